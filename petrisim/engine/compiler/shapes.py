"""Code for tasks. Those that differ only in their cells, constants and streams share one piece of it.

So a thousand colours of a transition, or a thousand transitions written alike, cost what one does.
"""

from __future__ import annotations

import functools
from collections.abc import Hashable
from dataclasses import dataclass, field, replace

from petrisim.engine import nodes, ranges
from petrisim.engine.compiler.code import Code
from petrisim.engine.compiler.expressions import Evaluation
from petrisim.engine.compiler.integers import Integer, Integers, name_of
from petrisim.engine.compiler.layout import ARRAY_PARAMETERS, ARRAYS, Layout
from petrisim.engine.compiler.machine import Machine
from petrisim.engine.compiler.memory import Memory
from petrisim.engine.compiler.tasks import Task, Tasks
from petrisim.engine.compiler.values import Value, Variable, bits
from petrisim.engine.model import FIRINGS
from petrisim.engine.nodes import Node

NOT_DUE, DONE, FAULTED = 0, 1, 2

_VARIABLE_PARTS = ("cell", "constant", "draw")


@dataclass
class _Shape:
    """`task` is the first of its shape. Each member has its own `leaves`, and a row of operands for them."""

    task: Task
    members: list[int] = field(default_factory=list)
    leaves: list[list[Node]] = field(default_factory=list)
    rows: list[list[int]] = field(default_factory=list)

    @functools.cached_property
    def varying(self) -> list[tuple[int, ...]]:
        """The columns of operands that must be looked up, each once. The others are written into the code."""
        return [column for column in dict.fromkeys(zip(*self.rows, strict=True)) if len(set(column)) > 1]


def perform(code: Code, task: Integer | int, waiting: Integers) -> Integer:
    """Call a task, and return NOT_DUE, DONE or FAULTED. A fault leaves the state as it was."""
    arrays = ", ".join(f"ptr %{name}" for name in ARRAYS)
    return Integer(
        code, code.result(f"call fastcc i64 @perform({arrays}, ptr {waiting.address}, i64 {name_of(task)})")
    )


def write_performer(shared: dict[str, str], tasks: Tasks, layout: Layout, watched: set[int]) -> None:
    """Add the function behind `perform`. It calls `wake` for each `watched` cell that it changes."""
    shapes: dict[Hashable, _Shape] = {}
    for number, task in enumerate(tasks.all):
        signature, leaves = _signature(task, watched)
        shape = shapes.setdefault(signature, _Shape(task))
        shape.members.append(number)
        shape.leaves.append(leaves)
        words = [bits(leaf.data) if leaf.operation == "constant" else leaf.data for leaf in leaves]
        shape.rows.append([*words, *task.effects])
    starts = [0] * len(tasks.all)
    operands: list[int] = []
    # Tasks about one place run together, so their rows lie together and share cache lines.
    placed = []
    for number, shape in enumerate(shapes.values()):
        for position, member in enumerate(shape.members):
            row = [number, *(column[position] for column in shape.varying)]
            placed.append((_first_place(shape.leaves[position]), member, row))
    for _, member, row in sorted(placed):
        starts[member] = len(operands)
        operands += row

    code = Code(1, shared)
    machine = Machine(code)
    machine.inline_budget = 4
    start = Integers.constant(code, "starts", starts)[Integer(code, "%task")]
    table = Integers.constant(code, "operands", operands)
    row_here = replace(table, address=table.at(start))
    cases = " ".join(f"i64 {number}, label %shape{number}" for number in range(len(shapes)))
    code.write(f"switch i64 {row_here[0].name}, label %shape0 [{cases}]")
    for number, shape in enumerate(shapes.values()):
        code.begin(f"shape{number}")
        with code.out_of_reach_afterwards():
            _write_shape(machine, Memory(machine, layout), tasks, shape, row_here, watched)
    shared["perform"] = code.function(
        f"internal fastcc i64 @perform({ARRAY_PARAMETERS}, ptr noalias %waiting, i64 %task)"
    )


def _first_place(leaves: list[Node]) -> int:
    return min((leaf.data for leaf in leaves if leaf.operation == "cell" and leaf.data > FIRINGS), default=0)


def _signature(task: Task, watched: set[int]) -> tuple[Hashable, list[Node]]:
    parts = list(nodes.walk(*task.roots()))
    numbers = {node: number for number, node in enumerate(parts)}
    # Cells, constants, streams and messages are left out, since they may differ within a shape.
    structure = tuple(
        (
            node.operation,
            None if node.operation in (*_VARIABLE_PARTS, "check") else node.data,
            *map(numbers.get, node.operands),
        )
        for node in parts
    )
    targets = (*(cell in watched for cell in task.effects), *(array for array, _, _ in task.stores))
    leaves = [node for node in parts if node.operation in _VARIABLE_PARTS]
    return (structure, tuple(map(numbers.get, task.roots())), targets), leaves


def _write_shape(
    machine: Machine, memory: Memory, tasks: Tasks, shape: _Shape, row: Integers, watched: set[int]
) -> None:
    code = machine.code
    task = shape.task
    state = Integers(machine.code, "%state")
    # What all members share is written into the code. The rest is read from the task's row.
    operands: list[Integer | int] = [
        row[shape.varying.index(column) + 1] if column in shape.varying else column[0]
        for column in zip(*shape.rows, strict=True)
    ]

    def cell_at(operand: Integer | int, known: ranges.Range = ranges.ANYTHING) -> Variable:
        return Variable(machine, known, uniform=True, address=state.at(operand))

    values: dict[Node, Value] = {}
    sources: dict[int, Integer | int] = {}
    for alike, operand in zip(zip(*shape.leaves, strict=True), operands, strict=False):
        leaf = alike[0]
        known = ranges.hull(member.range for member in alike)
        if leaf.operation == "cell":
            values[leaf] = cell_at(operand, known).get()
        elif leaf.operation == "draw":
            sources[leaf.data] = operand
        elif isinstance(operand, Integer):
            values[leaf] = machine.value(code.pure(f"bitcast i64 {operand.name} to double"), True, known)

    def stream_key(source: int) -> str:
        own = code.spread("i64", name_of(sources[source]))
        return machine.words.stream_key(code.spread("i64", state[tasks.key].name), own)

    evaluate = Evaluation(machine, memory, stream_key, code.all, values, narrowing=False)
    condition, fault = evaluate(task.condition)
    for leaving, outcome in ((fault, FAULTED), (~machine.truth(condition), NOT_DUE)):
        with code.when(leaving, rarely=outcome == FAULTED):
            code.give_back(f"i64 {outcome}")
    # Everything is evaluated before anything is stored, so a fault leaves the state as it was.
    for root in task.roots():
        fault |= evaluate(root)[1]
    with code.when(fault, rarely=True):
        code.give_back(f"i64 {FAULTED}")
    for array, position, node in task.stores:
        memory.row(array, evaluate(position)[0]).set(evaluate(node)[0])
    for (cell, node), operand in zip(task.effects.items(), operands[len(shape.leaves[0]) :], strict=True):
        target = Variable(machine, ranges.ANYTHING, address=state.at(operand))
        value = evaluate(node)[0]
        if cell in watched:
            # An assignment that changes nothing wakes nobody.
            with code.when(~machine.equal(target.get(), value)):
                code.write(f"call fastcc void @wake(ptr %waiting, i64 {name_of(operand)})")
        target.set(value)
    code.write(f"ret i64 {DONE}")
