"""Code for tasks and chains. Those that differ only in their cells, constants and streams share it.

So a thousand colours of a transition, or a thousand transitions written alike, cost what one does.
"""

from __future__ import annotations

import itertools
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from petrisim.engine import nodes, ranges
from petrisim.engine.compiler import integers, queues, servers
from petrisim.engine.compiler.chains import Mode, Step
from petrisim.engine.compiler.code import Code, Mask
from petrisim.engine.compiler.expressions import Evaluation
from petrisim.engine.compiler.integers import Integer, Integers, name_of
from petrisim.engine.compiler.memory import Memory
from petrisim.engine.compiler.tasks import Task
from petrisim.engine.compiler.values import Value, Variable, bits
from petrisim.engine.model import FIRINGS
from petrisim.engine.nodes import Node

NOT_DUE, DONE, FAULTED = 0, 1, 2
"""What the function `perform` returns. A fault leaves the state as it was."""

_VARIABLE_PARTS = ("cell", "constant", "draw")

Program = Sequence[Step]


class Form(NamedTuple):
    """A task's shape, its `leaves`, and its `words`: one for each leaf, effect and clock."""

    shape: int
    leaves: list[Node]
    words: list[int]
    size: int
    first_place: int


class Forms(dict[Task, Form]):
    def __init__(self) -> None:
        self._shapes: dict[Hashable, int] = {}

    def __missing__(self, task: Task) -> Form:
        roots = task.roots()
        parts = list(nodes.walk(*roots))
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
        targets = (
            len(task.effects),
            task.call and task.call.routine,
            *(array for array, _, _ in task.stores),
        )
        signature = (structure, tuple(map(numbers.get, roots)), targets)
        leaves = [node for node in parts if node.operation in _VARIABLE_PARTS]
        words = [bits(leaf.data) if leaf.operation == "constant" else leaf.data for leaf in leaves]
        words += [*task.effects, *((task.leaf.number, *task.leaf.ranks) if task.leaf else ())]
        places = (leaf.data for leaf in leaves if leaf.operation == "cell" and leaf.data > FIRINGS)
        shape = self._shapes.setdefault(signature, len(self._shapes))
        self[task] = Form(shape, leaves, words, len(parts), min(places, default=0))
        return self[task]

    def signature(self, program: Program) -> Hashable:
        return tuple((self[step.task].shape, step.mode, step.waking) for step in program)


@dataclass(frozen=True)
class Exits:
    """Where a program leaves for: at its end, at a fault, and if a task is not due or a chain breaks."""

    done: str
    faulted: str
    otherwise: str


class _Operand(NamedTuple):
    """A column of a table, or with no `table` a word that all members share and the code holds."""

    table: Integers | None
    number: int

    def __call__(self) -> Integer | int:
        if self.table is None:
            return self.number
        table = self.table
        word = table.code.pure(f"load {table.kind}, ptr {table.at(self.number)}")
        wide = word if table.kind == "i64" else table.code.pure(f"sext {table.kind} {word} to i64")
        return Integer(table.code, wide)


class Writer:
    """Writes programs into one function. `key` is the cell with the replication's key."""

    def __init__(self, memory: Memory, forms: Forms, key: int, waiting: Integers, tree: Integers) -> None:
        self._memory = memory
        self._machine = memory.machine
        self._code: Code = memory.machine.code
        self._forms = forms
        self._key = key
        self._waiting = waiting
        self._tree = tree
        self._state = Integers(self._code, "%state")
        self._woke = Integers.local(self._code)

    def write(
        self, name: str, programs: Sequence[Program], number: Integer, exits: Exits
    ) -> tuple[Integers, Integers]:
        """Write code that runs the program with this number, and leaves for one of the exits.

        Return the table of where each program's row of operands starts, and the table of those rows.
        """
        code = self._code
        forms = self._forms
        shapes: dict[Hashable, list[int]] = {}
        for member, program in enumerate(programs):
            shapes.setdefault(forms.signature(program), []).append(member)
        columns = []
        placed = []
        for shape, members in enumerate(shapes.values()):
            rows = ([word for step in programs[each] for word in forms[step.task].words] for each in members)
            columns.append(list(zip(*rows, strict=True)))
            narrow, wide = _varying(columns[-1])
            for position, member in enumerate(members):
                own_narrow = [column[position] for column in narrow]
                own_wide = [column[position] for column in wide]
                first_place = forms[programs[member][-1].task].first_place
                placed.append((first_place, member, shape, own_narrow, own_wide))
        # Tasks about one place run together, so their rows lie together and share cache lines.
        starts = [0] * len(programs)
        narrow_words: list[int] = []
        wide_words: list[int] = []
        for _, member, shape, own_narrow, own_wide in sorted(placed):
            starts[member] = len(narrow_words)
            narrow_words += [shape, len(wide_words), *own_narrow]
            wide_words += own_wide
        # Cells take 16 bits and constants 64, so each kind has its own table.
        narrow_table = Integers.constant(code, f"{name}.narrow", narrow_words)
        wide_table = Integers.constant(code, f"{name}.wide", wide_words)
        row_starts = Integers.constant(code, name, starts)
        row = replace(narrow_table, address=narrow_table.at(row_starts[number]))
        wide_row = replace(wide_table, address=wide_table.at(row[1]))

        labels = [code.fresh("shape") for _ in shapes]
        cases = " ".join(f"i64 {shape}, label %{label}" for shape, label in enumerate(labels))
        code.write(f"switch i64 {row[0].name}, label %{labels[0]} [{cases}]")
        for label, members, own_columns in zip(labels, shapes.values(), columns, strict=True):
            narrow, wide = _varying(own_columns)
            found = {column: _Operand(row, at) for at, column in enumerate(narrow, 2)}
            found |= {column: _Operand(wide_row, at) for at, column in enumerate(wide)}
            operands = (found.get(column) or _Operand(None, column[0]) for column in own_columns)
            code.begin(label)
            with code.out_of_reach_afterwards():
                self._write_program([programs[each] for each in members], operands, exits)
        return row_starts, narrow_table

    def _write_program(self, members: list[Program], operands: Iterator[_Operand], exits: Exits) -> None:
        code = self._code
        self._woke[0] = 0
        may_have_woken = False
        for alike in zip(*members, strict=True):
            step = alike[0]
            # What the queue holds may take precedence, but never over a part of the turn.
            if may_have_woken and step.mode is not Mode.TURN:
                self._leave_if(self._woke[0].equals(1), exits.otherwise)
                may_have_woken = False
            own = list(itertools.islice(operands, len(self._forms[step.task].words)))
            after = code.fresh("next")
            with code.out_of_reach_afterwards():
                self._write_step(alike, own, after, exits)
            code.begin(after, fall_through=True)
            may_have_woken |= any(step.waking) and step.mode is not Mode.ALONE
        if may_have_woken:
            self._leave_if(self._woke[0].equals(1), exits.otherwise)
        code.write(f"br label %{exits.done}")

    def _leave_if(self, mask: Mask, label: str, rarely: bool = False) -> None:
        if not mask.never:
            onward = self._code.fresh("onward")
            self._code.branch(mask, label, onward, rarely)
            self._code.begin(onward)

    def _cell(self, operand: _Operand, known: ranges.Range = ranges.ANYTHING) -> Variable:
        return Variable(self._machine, known, uniform=True, address=self._state.at(operand()))

    def _evaluation(self, alike: Sequence[Step], operands: list[_Operand]) -> Evaluation:
        machine = self._machine
        code = self._code
        values: dict[Node, Value] = {}
        sources: dict[int, _Operand] = {}
        tasks = dict.fromkeys(step.task for step in alike)
        columns = zip(*(self._forms[task].leaves for task in tasks), strict=True)
        for leaves, operand in zip(columns, operands, strict=False):
            leaf = leaves[0]
            known = ranges.hull({member.range for member in leaves})
            if leaf.operation == "cell":
                values[leaf] = self._cell(operand, known).get()
            elif leaf.operation == "draw":
                sources[leaf.data] = operand
            elif isinstance(word := operand(), Integer):
                values[leaf] = machine.value(code.pure(f"bitcast i64 {word.name} to double"), True, known)

        def stream_key(source: int) -> str:
            own = code.spread("i64", name_of(sources[source]()))
            return machine.words.stream_key(code.spread("i64", self._state[self._key].name), own)

        return Evaluation(machine, self._memory, stream_key, code.all, values, narrowing=False)

    def _write_step(self, alike: Sequence[Step], operands: list[_Operand], after: str, exits: Exits) -> None:
        machine = self._machine
        code = self._code
        task, mode, waking = alike[0]
        # After a turn, the queue finds a fault again and so knows its stage.
        at_fault = exits.faulted if mode in (Mode.ALONE, Mode.TURN) else exits.otherwise
        not_due = exits.otherwise if mode is Mode.ALONE else after
        evaluate = self._evaluation(alike, operands)
        for test in (task.gate, task.condition):
            value, fault = evaluate(test)
            self._leave_if(fault, at_fault, rarely=True)
            self._leave_if(~machine.truth(value), not_due)
        if mode is Mode.TEST:
            return code.leave_for(exits.otherwise)
        # Everything is evaluated before anything is stored, so a fault leaves the state as it was.
        for root in task.roots()[2:]:
            fault |= evaluate(root)[1]
        self._leave_if(fault, at_fault, rarely=True)
        for array, position, node in task.stores:
            self._memory.row(array, evaluate(position)[0]).set(evaluate(node)[0])
        if task.call:
            passed = [self._memory.scalar(evaluate(node)[0]) for node in task.call.arguments]
            servers.write_call(code, task.call.routine, passed)
        rest = operands[len(self._forms[task].leaves) :]
        for node, operand, wakes in zip(task.effects.values(), rest, waking, strict=False):
            target = Variable(machine, ranges.ANYTHING, address=self._state.at(operand()))
            value = evaluate(node)[0]
            if wakes:
                # An assignment that changes nothing wakes nobody.
                with code.when(~machine.equal(target.get(), value)):
                    wake(self._waiting, operand())
                    self._woke[0] = 1
            target.set(value)
        if task.leaf:
            self._enter([evaluate(clock)[0] for clock in task.leaf.clocks], *(each() for each in rest))

    def _enter(self, clocks: list[Value], leaf: Integer | int, *ranks: Integer | int) -> None:
        code = self._code
        time, *others = (Integer(code, code.pure(f"bitcast double {each.name} to i64")) for each in clocks)
        rank = ranks[0]
        for other_time, other_rank in zip(others, ranks[1:], strict=True):
            earlier = other_time < time
            time = integers.choose(earlier, other_time, time)
            rank = integers.choose(earlier, other_rank, rank)
        queues.enter(self._tree, leaf, time, rank)


def wake(waiting: Integers, group: Integer | int) -> None:
    """Make the readers of a cell wait. The numbers after the cells' stand for the tasks of the chains."""
    waiting.code.write(f"call fastcc void @wake(ptr {waiting.address}, i64 {name_of(group)})")


def _varying(columns: list[tuple[int, ...]]) -> tuple[list[tuple[int, ...]], list[tuple[int, ...]]]:
    """Return the columns that must be looked up, each once: those of small words, and the others."""
    varying = [column for column in dict.fromkeys(columns) if len(set(column)) > 1]
    return [each for each in varying if max(each) < 2**31], [each for each in varying if max(each) >= 2**31]
