"""The state of a block of lanes while its code is written, and how masked changes are made to it."""

from __future__ import annotations

import functools
from collections import ChainMap
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass

from petrisim.engine import nodes
from petrisim.engine.compiler.code import Mask
from petrisim.engine.compiler.expressions import Evaluation, cost
from petrisim.engine.compiler.layout import RUNNING, SETTLING
from petrisim.engine.compiler.machine import Machine
from petrisim.engine.compiler.memory import Memory
from petrisim.engine.compiler.supplies import SlotSupply
from petrisim.engine.compiler.values import Operand, Value, Variable
from petrisim.engine.model import FIRINGS, TICK, TIME, Effects, Model, Rule, Transition
from petrisim.engine.nodes import Node
from petrisim.engine.ranges import TRUTH, Range

# In instructions: below this, working for no lane is cheaper than a branch that may be mispredicted.
_WORTH_A_BRANCH = 30
# Beyond this, LLVM's register allocation is slow, and nearly everything spills anyway.
_MOST_CELLS_IN_REGISTERS = 400


@dataclass(frozen=True)
class Speculation:
    """What an optimistic kernel takes for granted. It checks this as it runs, and gives up if it fails.

    Nothing faults, one sweep over the immediates settles each instant, and the `control` places are then
    empty. So their tokens never leave the mask registers.
    """

    control: frozenset[int]


class Lanes:
    """With no `speculation` the code is careful: a lane that faults freezes just before the fault."""

    def __init__(
        self, model: Model, machine: Machine, memory: Memory, speculation: Speculation | None
    ) -> None:
        self.model = model
        self.machine = machine
        self.code = machine.code
        self.memory = memory
        self.speculation = speculation
        self.block = machine.lift(0.0)
        self.stream_keys: dict[int, str] = {}
        self.changed: set[int] | None = None
        """The cells set since the lanes were last settled, or None if that is not known."""
        self.trouble = self.code.none
        """The lanes that have frozen or, when speculating, broken an assumption, since `forget`."""
        self.stage = Variable(machine, Range(RUNNING, len(model.timed), whole=True))
        in_registers = _cells_for_registers(model)
        self._variables = [
            Variable(machine, known)
            if cell in in_registers or known.constant is not None
            else memory.row("%state", cell, known)
            for cell, known in enumerate(model.cells)
        ]
        self.slot_supply: tuple[Mask, SlotSupply] | None = None
        """While a slot is written: its lanes, and what draws ahead for a firing in them all."""
        self._hoisted: dict[Node, Value] = {}
        self._values: dict[int, Value] = {}
        self._steady: dict[int, Value] = {}
        self._conditions: dict[Node, tuple[list[Value], Mask, Mask]] = {}
        self._cells_read: dict[Node, list[int]] = {}

    def get(self, cell: int) -> Value:
        if cell not in self._values:
            self._values[cell] = self._variables[cell].get()
        return self._values[cell]

    def set(self, cell: int, given: Operand, mask: Mask | None = None) -> None:
        # Lowering has checked the value, so the cell's range holds and spares later checks.
        value = self.machine.lift(given).within(self.model.cells[cell])
        if mask and not mask.always:
            value = self.machine.where(mask, value, self.get(cell))
        self._values[cell] = value
        self._variables[cell].set(value)
        if self.changed is not None:
            self.changed.add(cell)

    def known_cells(self) -> frozenset[int]:
        return frozenset(self._values)

    def may_have_changed(self, node: Node) -> bool:
        return self.changed is None or not self.changed.isdisjoint(self.cells_read(node))

    def make_stream_keys(self, replication_key: str) -> None:
        for node in nodes.walk(*self.model.roots()):
            if node.operation == "draw":
                self.stream_keys[node.data] = self.machine.words.stream_key(replication_key, node.data)

    def supply_slots(self, running: Mask, slot: Value) -> None:
        evaluating = functools.partial(self.evaluation, self.code.all)
        self.slot_supply = running, SlotSupply(self.machine, evaluating, self.stream_keys, slot)

    def hold_steady(self) -> None:
        """After the start: keep the cells that no longer change, and work out what rests on them alone."""
        model = self.model
        changing = {TIME, TICK, FIRINGS, model.until, *model.drift} | _written(model.immediates, model.timed)
        changing |= _written(model.observers, model.scheduling, model.looking())
        steady = set(range(len(model.cells))) - changing
        # Control places are empty whenever a loop comes round, so they count as the constant 0 there.
        self._steady = {
            cell: self.get(cell)
            for cell in sorted(steady | (self.speculation.control if self.speculation else set()))
        }
        evaluate = self.evaluation(self.code.all)
        invariant: dict[Node, bool] = {}

        def visit(node: Node) -> bool:
            if node not in invariant:
                within = [visit(operand) for operand in node.operands]
                own = node.operation not in ("draw", "index")
                if node.operation == "cell":
                    own = node.data in steady
                invariant[node] = own and all(within)
                # A check stays where it is written, for it must fault only if the run gets there.
                if invariant[node] and node.operands and not node.can_fault:
                    self._hoisted[node] = evaluate(node)[0]
            return invariant[node]

        for root in model.roots(with_start=False):
            visit(root)

    def check_speculation(self) -> None:
        if self.speculation:
            self.give_up(self.trouble, sorted(self.speculation.control))
            self.trouble = self.code.none

    def give_up(self, mask: Mask, cells: Sequence[int]) -> None:
        """Return from the kernel if the mask holds in any lane, leaving these cells in the state."""
        if not mask.never:
            values = {cell: self.get(cell) for cell in cells}
            with self.code.when(mask, rarely=True):
                for cell, value in values.items():
                    self.memory.row("%state", cell).set(value)
                self.memory.give_up(self.block)

    def forget(self, keeping: Collection[int] = ()) -> None:
        """Drop what is known of the state, as one must at the head of a loop and after it."""
        self._values = self._steady | {cell: self._values[cell] for cell in keeping if cell in self._values}
        self._conditions.clear()
        self.trouble = self.code.none

    def running(self) -> Mask:
        # No lane can stop or freeze, so the mask of running lanes drops out of all the code.
        if self.speculation and self.model.stop is nodes.FALSE:
            return self.code.all
        return self.machine.equal(self.stage.get(), RUNNING)

    def unfrozen(self, mask: Mask) -> Mask:
        return mask if self.speculation else mask & ~self.trouble

    def fail(self, mask: Mask, stage: int = SETTLING) -> None:
        mask = self.unfrozen(mask)
        if not self.speculation and not mask.never:
            self.stage.set(self.machine.where(mask, stage, self.stage.get()))
        self.trouble |= mask

    def cells_read(self, node: Node) -> list[int]:
        if node not in self._cells_read:
            self._cells_read[node] = sorted(nodes.cells_read(node))
        return self._cells_read[node]

    def evaluation(self, mask: Mask, given: Mapping[Node, Value] | None = None) -> Evaluation:
        known = ChainMap(dict(given), self._hoisted) if given else self._hoisted
        return Evaluation(self.machine, self.memory, self.stream_keys.__getitem__, mask, known, self.get)

    def condition(self, node: Node) -> tuple[Mask, Mask]:
        """Return where a node is true, and where evaluating it faults."""
        inputs = [self.get(cell) for cell in self.cells_read(node)]
        # The same mask comes back while its cells are unchanged, so the logic can relate its uses.
        if node not in self._conditions or self._conditions[node][0] != inputs:
            value, fault = self.evaluation(self.code.all)(node)
            self._conditions[node] = inputs, self.machine.truth(value), fault
        return self._conditions[node][1:]

    def holds(self, node: Node, mask: Mask, stage: int = SETTLING) -> Mask:
        """Evaluate a condition in the lanes of the mask, and return those in which it is true."""
        if mask.never:
            return self.code.none
        true, fault = self.condition(node)
        self.fail(mask & fault, stage)
        return self.unfrozen(mask & true)

    def values(
        self,
        roots: Iterable[Node],
        mask: Mask,
        stage: int = SETTLING,
        given: Mapping[Node, Value] | None = None,
    ) -> dict[Node, Value]:
        """Evaluate nodes for the lanes of the mask, behind a branch if they are costly."""

        def work(wanted: list[Node]) -> list[Value | Mask]:
            evaluate = self.evaluation(mask, given)
            fault = self.code.none
            found: list[Value | Mask] = []
            for node in wanted:
                value, faulty = evaluate(node)
                found.append(value)
                fault |= faulty
            return [*found, fault]

        roots = list(dict.fromkeys(roots))
        free = ChainMap(dict(given or {}), self._hoisted)
        costly = [root for root in roots if cost(root, free=free) > _WORTH_A_BRANCH / 4]
        costly = costly if cost(*costly, free=free) > _WORTH_A_BRANCH else []
        cheap = [root for root in roots if root not in costly]
        *values, fault = work(cheap)
        if costly:
            # Read before the branch, so that the values are in reach after it.
            for cell in nodes.cells_read(*costly):
                self.get(cell)
            *more, costly_fault = self.machine.lazily(mask, lambda: work(costly))
            values = values + more
            fault = fault | costly_fault
        self.fail(mask & fault, stage)  # type: ignore[operator]
        return dict(zip(cheap + costly, values, strict=True))  # type: ignore[arg-type]

    def assign(
        self, effects: Effects, mask: Mask, stage: int = SETTLING, given: Mapping[Node, Value] | None = None
    ) -> None:
        if mask.never:
            return
        if self.slot_supply and self.slot_supply[0].implies(mask) and not given:
            given = self.slot_supply[1].values(effects, mask)
        # All values come before any is set, because the assignments are simultaneous.
        values = self.values(effects.values(), mask, stage, given)
        mask = self.unfrozen(mask)
        for cell, node in effects.items():
            self.set(cell, values[node], mask)

    def apply(self, rule: Rule, mask: Mask) -> None:
        if not rule.repeats:
            return self.assign(rule.effects, self.holds(rule.condition, self.unfrozen(mask)))
        untouched = [cell for cell in self._values if cell not in rule.effects]
        # A mask cannot last around a loop, so it goes round as a number.
        troubled = Variable(self.machine, TRUTH)
        troubled.set(self.machine.indicator(self.trouble))
        with self.code.loop() as done:
            self.forget(keeping=untouched)
            self.trouble = self.machine.truth(troubled.get())
            due = self.holds(rule.condition, mask & ~self.trouble)
            troubled.set(self.machine.indicator(self.trouble))
            self.code.go_on_while(due & ~self.trouble, done)
            self.assign(rule.effects, due)
            troubled.set(self.machine.indicator(self.trouble))
        self.forget(keeping=untouched)
        self.trouble = self.machine.truth(troubled.get())

    def fire(self, transition: Transition, mask: Mask, stage: int = SETTLING) -> None:
        if self.speculation or mask.never:
            return self.assign(transition.effects, mask, stage)
        firings = self.get(FIRINGS)
        # The lane freezes before the firing, so the interpreter can watch the loop from there.
        self.fail(mask & (firings >= self.model.max_firings), stage)
        self.assign(transition.effects, self.unfrozen(mask), stage)
        self.set(FIRINGS, firings + 1, self.unfrozen(mask))


def _written(*groups: Sequence[Transition] | Sequence[Rule]) -> set[int]:
    changers = [changer for group in groups for changer in group]
    counters = {each.conflict.counter for each in changers if isinstance(each, Transition) and each.conflict}
    return counters.union(*(changer.effects for changer in changers))


def _cells_for_registers(model: Model) -> Collection[int]:
    """With ticks, what only the rarer events change stays in memory and leaves the registers to the rest."""
    periodic = [each for each in model.timed if each.period]
    cells = set(range(len(model.cells)))
    if periodic:
        cells -= _written(model.timed, model.scheduling) - _written(periodic, model.immediates)
    live = sum(model.cells[cell].constant is None for cell in cells)
    return cells if live <= _MOST_CELLS_IN_REGISTERS else ()
