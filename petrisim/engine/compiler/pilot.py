"""Tries a few slots of a net on the interpreter, to learn what fires in one in which nothing happens.

What it finds only guides the compiler. The kernel proves of each slot that it skips that the slot is idle.
"""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass

from petrisim.engine import nodes
from petrisim.engine.compiler.tasks import fastest_periodic
from petrisim.engine.interpreter import Interpreter
from petrisim.engine.model import FIRINGS, TICK, TIME, Model, Table, Transition, tick_count, tick_time
from petrisim.engine.ranges import Range
from petrisim.errors import PetrisimError

_FEWEST_SLOTS = 64
_MOST_SLOTS = 2**40
# The first slots let stores fill, and do not count.
_SETTLING_SLOTS = 8
_TRIED_SLOTS = 24
_MOST_BUSY_SLOTS = 12
_MOST_FIRINGS = 20_000
_MOST_DRAWN_ENTRIES = 2000


@dataclass(frozen=True)
class UsualSlot:
    """The immediates that fire in `some` idle slots and in `all` of them, and the `share` that were idle."""

    some: frozenset[Transition]
    all: frozenset[Transition]
    share: float

    def outline(self, model: Model) -> list[tuple[bool, bool]]:
        """Return the same in a form that does not depend on the order of a set."""
        return [(each in self.some, each in self.all) for each in model.immediates]


def usual_slot(model: Model) -> UsualSlot | None:
    """Return what an idle slot looks like, or None if the net has too few of them."""
    tick = fastest_periodic(model)
    # Flows must move in the same strides as ever, or their levels would be rounded differently.
    if not (tick and tick.period) or tick.records or model.drift or len(model.passage) > 1:
        return None
    if model.horizon / tick.period > _MOST_SLOTS or any(map(_slow_to_fill, model.tables)):
        return None
    slots = tick_count(tick.period, model.horizon, tick.offset)
    if slots < _FEWEST_SLOTS:
        return None
    # An odd stride, so that the slots tried fall on different hours of the day.
    stride = ((slots - _SETTLING_SLOTS) // _TRIED_SLOTS - 1) | 1
    pilot = _Pilot(model, tick)
    paths: Counter[frozenset[Transition]] = Counter()
    try:
        pilot.start(0, 1, [_typical(model.cells[cell]) for cell in model.inputs.values()])
        pilot.fire_immediates()
        for slot in range(1, _SETTLING_SLOTS + 1):
            pilot.is_idle(slot)
        for tried in range(1, _TRIED_SLOTS + 1):
            if pilot.is_idle(_SETTLING_SLOTS + tried * stride):
                paths[frozenset(pilot.fired) - {tick}] += 1
            elif tried - paths.total() > _MOST_BUSY_SLOTS:
                return None
    except (PetrisimError, _TooLong):
        return None
    first, *others = paths
    return UsualSlot(first.union(*others), first.intersection(*others), paths.total() / _TRIED_SLOTS)


def _slow_to_fill(table: Table) -> bool:
    return bool(table.drawing) or (table.size > _MOST_DRAWN_ENTRIES and nodes.is_random(table.formula))


def _typical(known: Range) -> float:
    middle = (known.low + known.high) / 2 if known.finite else min(max(known.low, 1.0), known.high)
    return float(round(middle)) if known.whole else middle


class _TooLong(Exception):
    pass


class _Pilot(Interpreter):
    """Takes ticks with no other timed transition between them."""

    def __init__(self, model: Model, tick: Transition) -> None:
        super().__init__(model)
        self._tick = tick
        self._firings = 0
        self._overwritten: dict[Transition, set[int]] = {}
        self.fired: list[Transition] = []

    def fire(self, transition: Transition) -> None:
        self._firings += 1
        if self._firings > _MOST_FIRINGS:
            raise _TooLong
        super().fire(transition)
        self.fired.append(transition)
        if transition not in self._overwritten:
            effects = transition.effects.items()
            self._overwritten[transition] = {
                cell for cell, new in effects if cell not in nodes.cells_read(new)
            }

    def fire_immediates(self) -> None:
        while first := self.first_enabled():
            self.fire(self.choose(first))

    def is_idle(self, slot: int) -> bool:
        """Take a slot, and tell whether it did no more than overwrite cells and count."""
        assert self._tick.period
        before = list(self.cells)
        self.fired = []
        self._ticks[self._tick] = float(slot)
        self.take_turn(tick_time(self._tick.period, slot, self._tick.offset), self._tick)
        self.fire_immediates()
        changed = {cell for each in self.fired for cell in each.effects if self.cells[cell] != before[cell]}
        changed = changed.difference({TIME, TICK, FIRINGS}, *(self._overwritten[each] for each in self.fired))
        counting = all(self.model.cells[cell].whole for cell in changed)
        return counting and len(set(self.fired)) == len(self.fired)
