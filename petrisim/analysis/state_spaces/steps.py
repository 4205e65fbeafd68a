"""Where a net may start, and what may fire in each of many markings and with what result."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from petrisim.analysis.state_spaces.draws import Draws
from petrisim.analysis.state_spaces.markings import Markings, narrowest
from petrisim.engine.arrays import Array
from petrisim.engine.model import Conflict, Effects, Model, Rule, Transition


class Firings(NamedTuple):
    """One transition's firings: from which rows, at what rate or with what probability, and to what."""

    transition: int
    rows: np.ndarray
    weights: np.ndarray
    results: np.ndarray


class Expansion(NamedTuple):
    vanishing: np.ndarray
    """Where an immediate transition is enabled."""
    stopped: np.ndarray
    firings: list[Firings]


def net_transitions(model: Model) -> list[Transition]:
    """Return the net's own transitions, immediates first, without the engine's events."""
    return [transition for transition in model.immediates + model.timed if transition.declaration]


def marking_effects(model: Model) -> dict[Transition, Effects]:
    """Return what each transition does to places, without what it does to clocks and counts."""
    cells = {place.cell for place in model.places}
    return {
        transition: {cell: value for cell, value in transition.effects.items() if cell in cells}
        for transition in net_transitions(model)
    }


class Stepper:
    """Follows the engines' rules. With `any_order`, any enabled immediate of top priority may fire."""

    def __init__(self, model: Model, most_outcomes: int, any_order: bool = False) -> None:
        self.model = model
        self._most = most_outcomes
        self._any_order = any_order
        self.transitions = net_transitions(model)
        self._numbers = {transition: number for number, transition in enumerate(self.transitions)}
        self._timed = [transition for transition in model.timed if transition.declaration]
        self._positions = {place.cell: position for position, place in enumerate(model.places)}
        alarms = {model.outputs[alert.column].data for alert in model.alerts}
        # An arc whose index is always out of range changes no place, but it must still fault.
        self._effects = {
            transition: {
                cell: value
                for cell, value in transition.effects.items()
                if cell in self._positions or (value.can_fault and cell not in alarms)
            }
            for transition in self.transitions
        }
        self._draws = {transition: Draws(effects.values()) for transition, effects in self._effects.items()}
        self.width = max(len(model.places), 1)

    def markings(self, rows: np.ndarray) -> Markings:
        return Markings(self.model, rows, self._positions)

    def initial(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the initial markings, not yet settled, and their probabilities."""
        # Rows of booleans tell a fault that there is no marking yet.
        states = self.markings(np.zeros((1, self.width), dtype=bool))
        chances = np.ones(1)
        fixed = {}
        for rule in self.model.start:
            for cell, value in rule.effects.items() if isinstance(rule, Rule) else ():
                if value.value is not None:
                    fixed[cell] = value.value
                    continue
                assert isinstance(rule, Rule)
                states, origins, shares = Draws([value]).outcomes(states, self._most)
                chances = chances[origins] * shares
                states = states.setting({cell: states.values(value, rule.subject)})
        columns = {
            self._positions[cell]: value
            for cell, value in (fixed | {**states.others}).items()
            if cell in self._positions
        }
        return _changed(np.zeros(states.rows.shape, np.uint8), columns), chances

    def expand(self, rows: np.ndarray) -> Expansion:
        markings = self.markings(rows)
        settled = np.ones(len(rows), dtype=bool)
        choices = list(
            self._top_priority(markings, settled) if self._any_order else self._chosen(markings, settled)
        )
        stopped = settled & (markings.values(self.model.stop, "the stop condition", settled) != 0)
        running = settled & ~stopped
        for transition in self._timed if running.any() else ():
            chosen = _enabled(transition, markings, running).nonzero()[0]
            if len(chosen) and transition.rate is None:
                choices.append((transition, chosen, np.ones(len(chosen))))
            elif len(chosen) and transition.rate is not None:
                wanted = transition.rate.can_fault and _enabled(transition, markings, running)
                rates = markings.values(transition.rate, transition.subject, wanted)[chosen]
                choices.append((transition, chosen[rates > 0], rates[rates > 0]))
        firings = [self._fire(markings, *choice) for choice in choices if len(choice[1])]
        return Expansion(~settled, stopped, firings)

    def _chosen(
        self, markings: Markings, settled: np.ndarray
    ) -> Iterator[tuple[Transition, np.ndarray, np.ndarray]]:
        """Yield the immediates that may fire, where, and how likely. Those rows are struck from `settled`."""
        conflicts: dict[Conflict, list[np.ndarray]] = {}
        for transition in self.model.immediates:
            first = _enabled(transition, markings, settled).nonzero()[0]
            settled[first] = False
            if transition.conflict is None:
                yield transition, first, np.ones(len(first))
            elif len(first):
                conflicts.setdefault(transition.conflict, []).append(first)
        for conflict, parts in conflicts.items():
            contested = np.zeros(len(markings), dtype=bool)
            contested[np.concatenate(parts)] = True
            totals = np.zeros(len(markings))
            rivals = []
            for member in conflict.members:
                enabled = _enabled(member, markings, contested)
                chances = markings.values(member.chance, member.subject, enabled)[enabled]
                totals[enabled] += chances
                rivals.append((member, enabled.nonzero()[0], chances))
            for member, rows, chances in rivals:
                yield member, rows, chances / totals[rows]

    def _top_priority(
        self, markings: Markings, settled: np.ndarray
    ) -> Iterator[tuple[Transition, np.ndarray, np.ndarray]]:
        priority = None
        undecided = settled
        for transition in self.model.immediates:
            if transition.priority != priority:
                priority = transition.priority
                undecided = settled.copy()
            rows = _enabled(transition, markings, undecided).nonzero()[0]
            settled[rows] = False
            yield transition, rows, np.ones(len(rows))

    def _fire(
        self, markings: Markings, transition: Transition, rows: np.ndarray, weights: np.ndarray
    ) -> Firings:
        before = markings[rows]
        if draws := self._draws[transition]:
            before, origins, chances = draws.outcomes(before, self._most)
            rows = rows[origins]
            weights = weights[origins] * chances
        after = {
            cell: before.values(value, transition.subject)
            for cell, value in self._effects[transition].items()
        }
        results = _changed(
            before.rows, {self._positions[cell]: after[cell] for cell in after if cell in self._positions}
        )
        if draws:
            # Outcomes that end in one marking are one edge.
            distinct, groups = np.unique(np.column_stack([rows, results]), axis=0, return_inverse=True)
            rows = distinct[:, 0].astype(rows.dtype)
            results = distinct[:, 1:].astype(results.dtype)
            weights = np.bincount(groups.ravel(), weights)
        return Firings(self._numbers[transition], rows, weights, results)


def _enabled(transition: Transition, markings: Markings, among: np.ndarray) -> np.ndarray:
    return among & (markings.values(transition.enabled, transition.subject, among) != 0)


def _changed(rows: np.ndarray, columns: dict[int, Array]) -> np.ndarray:
    """Return the rows with new values in some columns, in a wider type if need be. They are overwritten."""
    for position, values in columns.items():
        if (largest := np.max(values)) > 255:
            rows = rows.astype(np.promote_types(rows.dtype, narrowest(largest)), copy=False)
        rows[:, position] = values + 0.0
    return rows
