"""Follows one replication up to a condition, and tells which of its random events still matter then.

Firings that together leave the marking as it was, such as a failure and its repair, are struck out.
"""

from __future__ import annotations

import itertools
import math
import statistics
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from petrisim.analysis.state_spaces.steps import marking_effects, net_transitions
from petrisim.engine import nodes
from petrisim.engine.interpreter import Interpreter
from petrisim.engine.model import Model, Observation, Transition

LONGEST_SEQUENCE = 12
_LONGEST_CYCLE = 1000
_TRIAL_STARTS = 101
_NOTHING = 1e-9


@dataclass(eq=False)
class _Change:
    """What a firing added to each place that is followed, and the random events that it stands for."""

    events: list[str]
    amounts: dict[int, float]


class _History:
    """The changes that no later ones have undone, in order."""

    def __init__(self) -> None:
        self.standing: dict[_Change, None] = {}
        self._by_effect: dict[tuple[int, bool], dict[_Change, None]] = defaultdict(dict)

    def add(self, change: _Change) -> None:
        if (cycle := self._undone_by(change)) is None:
            self.standing[change] = None
            for cell, amount in change.amounts.items():
                self._by_effect[cell, amount > 0][change] = None
        for undone in cycle or ():
            del self.standing[undone]
            for cell, amount in undone.amounts.items():
                del self._by_effect[cell, amount > 0][undone]

    def _undone_by(self, change: _Change) -> list[_Change] | None:
        """Trace the tokens that a change takes back to where they were made, until the sum is nothing."""
        left = dict(change.amounts)
        cycle: list[_Change] = []
        earlier: dict[tuple[int, bool], Iterable[_Change]] = {}
        while left and len(cycle) < _LONGEST_CYCLE:
            cell = min(left, key=lambda each: left[each] > 0)
            effect = cell, left[cell] < 0
            candidates = earlier.setdefault(effect, reversed(self._by_effect[effect]))
            if not (cause := next((each for each in candidates if each not in cycle), None)):
                return None
            cycle.append(cause)
            for cell, amount in cause.amounts.items():
                left[cell] = left.get(cell, 0) + amount
                if abs(left[cell]) <= _NOTHING * abs(amount):
                    del left[cell]
        return None if left else cycle


class _Reached(Exception):
    pass


class Follower(Interpreter):
    """`reaching` is the model's `first` of the condition. Without `colours`, events go by bare names."""

    def __init__(self, model: Model, reaching: Observation, colours: bool) -> None:
        super().__init__(model)
        self._reaching = reaching
        self._colours = colours
        effects = marking_effects(model)
        discrete = {place.cell for place in model.places if not place.declaration.fluid}
        drawing = {rule.subject for rule in model.scheduling if nodes.is_random(*rule.effects.values())}
        delayed = {transition for transition in effects if transition.subject in drawing}
        self._random_switches = {
            transition
            for transition in model.immediates
            if transition.conflict
            and any(getattr(each.declaration, "chance", None) for each in transition.conflict.members)
        }
        drawn = {
            transition: {
                cell for cell, value in changes.items() if cell in discrete and nodes.is_random(value)
            }
            for transition, changes in effects.items()
        }
        self._random = delayed | {transition for transition, cells in drawn.items() if cells}
        asked = nodes.cells_read(reaching.watched)
        changed = (asked & discrete).union(
            *drawn.values(), *(effects[each] for each in delayed | self._random_switches)
        )
        self._followed = changed & _relevant_places(model, asked, delayed | self._random_switches)
        self._touched = {
            each: [cell for cell in changes if cell in self._followed] for each, changes in effects.items()
        }
        self._usual = self._usual_start()
        self._switched = False
        self._history = _History()
        self._unsettled: list[_Change] = []
        self._control_places: set[int] = set()
        self.on_settled = self._settled

    def sequence(self, seed: int, replication: int) -> tuple[str, ...]:
        """Return the events that led to the condition, in a replication that reaches it."""
        try:
            self.run(seed, replication)
        except _Reached:
            changes = (*self._history.standing, *self._unsettled)
            return _shortened(event for change in changes for event in change.events)
        raise AssertionError("a replication that reached the condition does not when it is followed")

    def _usual_start(self) -> dict[int, float]:
        """Return the median of each random initial marking, from which a start may differ."""
        drawn = [
            each for each in self.model.places if each.cell in self._followed and each.initial.value is None
        ]
        starts = []
        for replication in range(_TRIAL_STARTS if drawn else 0):
            super().start(0, replication + 1)
            starts.append([self.cells[place.cell] for place in drawn])
        return {
            place.cell: statistics.median(values)
            for place, values in zip(drawn, zip(*starts, strict=True), strict=True)
        }

    def start(self, seed: int, replication: int, inputs: Sequence[float] = ()) -> None:
        super().start(seed, replication, inputs)
        self._history = _History()
        self._unsettled = []
        self._control_places = {
            cell for cell in self._followed if not self.cells[cell] and cell not in self._usual
        }
        excess = {
            cell: self.cells[cell] - usual for cell, usual in self._usual.items() if self.cells[cell] != usual
        }
        # A token that is missing from one place is usually the one that has turned up in another.
        fuller = any(amount > 0 for amount in excess.values())
        for place in self.model.places if excess else ():
            if amount := excess.get(place.cell):
                name = place.label if self._colours else place.declaration.name
                event = f"starts with {'more' if amount > 0 else 'less'} in {name}"
                events = [event] if amount > 0 or not fuller else []
                self._history.add(_Change(events, {place.cell: amount}))

    def choose(self, first: Transition) -> Transition:
        draws = first.conflict and self.cells[first.conflict.counter]
        chosen = super().choose(first)
        drew = draws != (first.conflict and self.cells[first.conflict.counter])
        self._switched = drew and chosen in self._random_switches
        return chosen

    def fire(self, transition: Transition) -> None:
        cells = self.cells
        switched = self._switched
        self._switched = False
        before = [(cell, cells[cell]) for cell in self._touched.get(transition, ())]
        super().fire(transition)
        change = _Change([], {cell: cells[cell] - old for cell, old in before if cells[cell] != old})
        if transition.declaration and (switched or transition in self._random):
            change.events.append(transition.label if self._colours else transition.declaration.name)
        if change.events or change.amounts:
            self._unsettled.append(change)

    def _settled(self) -> None:
        if self.evaluate(self._reaching.result) < math.inf:
            raise _Reached
        if not self._unsettled:
            return
        # Control tokens, which no settled marking has ever held, are no lasting change.
        touched = {cell for change in self._unsettled for cell in change.amounts}
        self._control_places -= {cell for cell in touched if self.cells[cell]}
        lasting: list[_Change] = []
        waiting: list[str] = []
        for change in self._unsettled:
            amounts = {
                cell: amount for cell, amount in change.amounts.items() if cell not in self._control_places
            }
            if amounts:
                lasting.append(_Change(waiting + change.events, amounts))
                waiting = []
            else:
                (lasting[-1].events if lasting else waiting).extend(change.events)
        self._unsettled = []
        for change in lasting:
            self._history.add(change)


def _relevant_places(model: Model, asked: set[int], random: set[Transition]) -> set[int]:
    """Return the places that can matter, without the levels that move on their own and so never come back."""
    relevant = set(asked)
    moved: set[int] = set()
    for transition in net_transitions(model):
        touched = transition.footprint
        relevant |= touched.consumes | touched.tests | touched.inhibits | touched.reads | touched.fills
        moved |= set() if transition in random else touched.consumes | touched.adds
    rules = [part for rule in model.scheduling for part in (rule.condition, *rule.effects.values())]
    relevant |= nodes.cells_read(model.stop, *rules)
    return {
        place.cell
        for place in model.places
        if place.cell in relevant and not (place.declaration.fluid and (place.speed or place.cell in moved))
    }


def _shortened(events: Iterable[str]) -> tuple[str, ...]:
    runs = [(event, len(list(repeats))) for event, repeats in itertools.groupby(events)]
    shown = [f"{event} ×{count}" if count > 1 else event for event, count in runs]
    return ("…", *shown[-LONGEST_SEQUENCE:]) if len(shown) > LONGEST_SEQUENCE else tuple(shown)
