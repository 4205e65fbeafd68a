"""Code that skips idle slots. Its vector lanes hold successive slots of one replication."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from petrisim.engine import nodes, ranges
from petrisim.engine.arrays import ArrayEvaluator
from petrisim.engine.compiler.code import Code
from petrisim.engine.compiler.expressions import Evaluation, cost
from petrisim.engine.compiler.idle import IdleSlot, Substitution
from petrisim.engine.compiler.integers import Integer, Integers
from petrisim.engine.compiler.layout import Layout
from petrisim.engine.compiler.machine import Machine
from petrisim.engine.compiler.memory import Memory
from petrisim.engine.compiler.tasks import Tasks
from petrisim.engine.compiler.values import Value, Variable, bits
from petrisim.engine.model import TICK, Table
from petrisim.engine.nodes import Node
from petrisim.engine.ranges import ANYTHING

_MOST_TABULATED_ENTRIES = 4_000_000
# In instructions. A cheap test takes more slots at once, so that one round usually reaches the next event.
_CHEAP_TEST = 40
_DRAWING = ("draw", "redraw", "standard_normal", "standard_gamma")


def write_skip(memory: Memory, tasks: Tasks, idle: IdleSlot, next_event: Integer) -> None:
    """Pass the idle slots that come strictly before the next event and the horizon."""
    assert tasks.metronome
    machine = memory.machine
    code = machine.code
    tabulated = _Tabulation(idle.slot, memory.layout)
    busy, risky = ([*map(tabulated, group)] for group in (idle.busy, idle.risky))
    effects = {cell: tabulated(node) for cell, node in idle.effects.items()}
    _write_search(code.shared, memory.layout, tasks, idle.slot, busy, risky)
    time = Value(machine, code.pure(f"bitcast i64 {next_event.name} to double"), True, ANYTHING)
    limit = machine.min(time, tasks.model.horizon)
    name = code.result(
        f"call fastcc double @last_idle(ptr %state, ptr %fixed, ptr %filled, double {limit.name})"
    )
    last = Value(machine, name, True, idle.slot.range._replace(low=0.0))
    read = _reader(machine, tasks)
    with code.when(last > read(tasks.metronome.ticks.data)):
        evaluate = Evaluation(machine, memory, _keys(machine, tasks), code.all, {idle.slot: last}, read)
        values = {cell: evaluate(node)[0] for cell, node in effects.items()}
        for cell, value in values.items():
            memory.row("%state", cell).set(value)


def _reader(machine: Machine, tasks: Tasks) -> Callable[[int], Value]:
    state = Integers(machine.code, "%state")
    return lambda cell: Variable(machine, tasks.cells[cell], uniform=True, address=state.at(cell)).get()


def _keys(machine: Machine, tasks: Tasks) -> Callable[[int], str]:
    state = Integers(machine.code, "%state")
    return lambda source: machine.words.stream_key(machine.code.spread("i64", state[tasks.key].name), source)


def _write_search(
    shared: dict[str, str], layout: Layout, tasks: Tasks, slot: Node, busy: list[Node], risky: list[Node]
) -> None:
    """Add the function `last_idle`, which returns the number of the slot before the first that must run."""
    assert tasks.metronome
    roots = [*busy, *risky]
    moving = _resting_on(roots, lambda node: node is slot or node.operation == "index")
    steady = {node for node in nodes.walk(*roots) if node not in moving}
    lanes = 16 if cost(*roots, free=steady) <= _CHEAP_TEST else 4
    code = Code(lanes, shared)
    machine = Machine(code)
    memory = _SlotMemory(machine, layout)
    read = _reader(machine, tasks)
    keys = _keys(machine, tasks)
    # What does not depend on the slot is worked out once, before the loop.
    before = Evaluation(machine, memory, keys, code.all, {}, read)
    given = {node: before(node)[0] for node in nodes.walk(*roots) if node in steady and not node.can_fault}
    limit = Value(machine, "%limit", True, ANYTHING)
    passed = Variable(machine, tasks.metronome.ticks.range, uniform=True)
    passed.set(read(tasks.metronome.ticks.data))
    steps = ", ".join(f"double 0x{bits(float(lane)):016X}" for lane in range(1, lanes + 1))
    with code.loop():
        start = passed.get()
        numbers = start + Value(machine, f"<{steps}>", False, ranges.Range(1.0, lanes, whole=True))
        stopping = ~(tasks.metronome.time(numbers) < limit)
        memory.successive = {part for part in moving if _is_successive(part, slot, moving)}
        evaluate = _SlotEvaluation(
            machine, memory, keys, code.all, given | {slot: numbers.within(slot.range)}, read
        )
        for node in roots:
            value, fault = evaluate(node)
            stopping |= fault | (machine.truth(value) if node in busy else code.none)
        flags = code.spread("i1", stopping.name, stopping.uniform)
        word = code.pure(f"zext i{lanes} {code.pure(f'bitcast <{lanes} x i1> {flags} to i{lanes}')} to i64")
        with code.when(~Integer(code, word).equals(0)):
            lane = code.pure(f"sitofp i64 {Integer(code, word).lowest_bit().name} to double")
            code.give_back(f"double {(start + Value(machine, lane, True, ANYTHING)).name}")
        passed.set(start + lanes)
    code.write("unreachable")
    heading = "internal fastcc double @last_idle(ptr %state, ptr %fixed, ptr %filled, double %limit)"
    shared["last_idle"] = code.function(heading)


def _resting_on(roots: list[Node], is_source: Callable[[Node], bool]) -> set[Node]:
    found: set[Node] = set()
    for node in sorted(nodes.walk(*roots), key=lambda each: each.depth):
        if is_source(node) or not found.isdisjoint(node.operands):
            found.add(node)
    return found


def _is_successive(node: Node, slot: Node, moving: set[Node]) -> bool:
    """Tell whether a whole number rises by one from each slot to the next."""
    if node is slot or not (node.range.whole and node.operation in ("add", "subtract", "check")):
        return node is slot
    terms = node.operands[:1] if node.operation == "check" else node.operands
    varying = [term for term in terms if term in moving]
    small = all(term.range.whole and max(-term.range.low, term.range.high) < 2**50 for term in terms)
    added = node.operation == "add" or terms[0] in moving
    return small and added and len(varying) == 1 and _is_successive(varying[0], slot, moving)


class _SlotEvaluation(Evaluation):
    def _look_up(self, node: Node, position: Value) -> Value:
        assert isinstance(self._memory, _SlotMemory)
        return self._memory.entries(node.data, position, node.operands[0] in self._memory.successive)


class _SlotMemory(Memory):
    """All lanes belong to one replication, so they share the tables that it has filled."""

    def __init__(self, machine: Machine, layout: Layout) -> None:
        super().__init__(machine, layout)
        self.successive: set[Node] = set()

    def lookup(self, table: Table, position: Value) -> Value:
        return self.shared_entries("%filled" if table.values is None else "%fixed", table, position)

    def entries(self, table: Table, position: Value, successive: bool) -> Value:
        """Load successive entries at once, unless some of them lie outside the table."""
        machine = self.machine
        code = machine.code
        if not successive or position.uniform:
            return self.lookup(table, position)
        first = Value(machine, self.scalar(position), True, ANYTHING)
        inside = (first >= 0.0) & (first <= float(table.size - code.lanes))
        found = Variable(machine, table.range)
        with code.when(~inside, rarely=True):
            found.set(self.lookup(table, position))
        with code.when(inside):
            index = (
                Integer(code, code.pure(f"fptosi double {first.name} to i64")) + self.layout.offsets[table]
            )
            address = Integers(code, "%filled" if table.values is None else "%fixed").at(index)
            found.set(Variable(machine, table.range, address=address).get())
        return found.get()


class _Tabulation(Substitution):
    """Replaces each costly part that rests on the slot's number alone by a table, worked out now."""

    def __init__(self, slot: Node, layout: Layout) -> None:
        super().__init__(self._table_for)
        self._slot = slot
        self._layout = layout
        self._room = _MOST_TABULATED_ENTRIES
        self._alone: dict[Node, bool] = {}

    def _is_alone(self, node: Node) -> bool:
        if node not in self._alone:
            foreign = node.operation in ("cell", "index", *_DRAWING)
            foreign |= node.operation == "lookup" and node.data.values is None
            self._alone[node] = node is self._slot or (
                not foreign and all(map(self._is_alone, node.operands))
            )
        return self._alone[node]

    def _table_for(self, node: Node) -> Node | None:
        size = int(self._slot.range.high)
        if size > self._room or not self._is_alone(node) or cost(node) < 4:
            return None
        values, faulty = ArrayEvaluator({TICK: np.arange(1.0, size + 1)})(node)
        if np.any(faulty) or np.isnan(values).any():
            return None
        self._room -= size
        values = np.broadcast_to(values, size)
        known = node.range.within(ranges.Range(float(values.min()), float(values.max())))
        table = Table("slots", (size,), known, values)
        self._layout.add_fixed(table)
        return nodes.make("lookup", (self._slot - 1,), table, known)
