"""Finds immediates of one priority whose order changes the result, though no `chance` says that it may."""

from __future__ import annotations

import collections
import contextlib
import itertools
import math

from petrisim.engine import nodes
from petrisim.engine.evaluation import Faulted
from petrisim.engine.interpreter import Interpreter
from petrisim.engine.model import Model, Transition
from petrisim.errors import Problem

_TRIAL_CHECKS = 400_000
"""The length of the trial run, in firings times transitions."""
_TRIAL_REPLICATIONS = 20
_TRIES_PER_PAIR = 30
_LONGEST_ALTERNATIVE = 2000

Pair = tuple[Transition, Transition]


def order_dependence(model: Model) -> list[Problem]:
    """Return the pairs that plainly compete, and those that a short run shows to, by trying both orders."""
    trial = _Trial(model)
    with contextlib.suppress(_TrialOver):
        for replication in range(1, _TRIAL_REPLICATIONS + 1 if model.random else 2):
            trial.run(0, replication)
    pairs = {_names(pair): pair for pair in reversed([*trial.found, *_structural_conflicts(model)])}
    return [_warning(*pair) for pair in pairs.values()]


def _names(pair: Pair) -> frozenset[str]:
    return frozenset(each.declaration.name for each in pair if each.declaration)


def _has_chance(transition: Transition) -> bool:
    return bool(transition.declaration and transition.declaration.chance)


def _structural_conflicts(model: Model) -> list[Pair]:
    """Return the pairs that are always enabled together and take the same tokens, however rarely."""
    alike: dict[object, list[Transition]] = {}
    for each in model.immediates:
        if each.conflict and each.footprint.consumes and not _has_chance(each):
            alike.setdefault((each.conflict, each.enabled, *sorted(each.footprint.consumes)), []).append(each)
    pairs = (pair for group in alike.values() for pair in itertools.pairwise(group))
    return [(first, second) for first, second in pairs if first.effects != second.effects]


def _warning(first: Transition, second: Transition) -> Problem:
    assert second.declaration
    if first.conflict and first.conflict is second.conflict:
        advice = "It is left to even odds: give one a higher priority, or write 'chance 1' if that is meant"
    else:
        advice = "The one written first goes first: give it a higher priority to say so"
    return Problem(
        f"the immediates '{first.label}' and '{second.label}' can be enabled together, and their order "
        f"changes the result. {advice}",
        second.declaration.location,
    )


class _TrialOver(Exception):
    pass


class _Trial(Interpreter):
    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self.found: list[Pair] = []
        self._tries: collections.Counter[frozenset[str]] = collections.Counter()
        # An event costs about one check of each transition, so a large net gets a shorter trial.
        self._events_left = _TRIAL_CHECKS // (len(model.immediates) + len(model.timed) + 20)
        self._visible = sorted({place.cell for place in model.places} | nodes.cells_read(*model.outputs))
        self.on_settled = self._count_event
        self.on_firing = lambda transition: self._spend()

    def _spend(self) -> None:
        self._events_left -= 1

    def _count_event(self) -> None:
        self._spend()
        if self._events_left <= 0:
            raise _TrialOver

    def choose(self, first: Transition) -> Transition:
        if self._events_left > 0:
            with contextlib.suppress(Faulted):
                self._compare_with_peers(first)
        return super().choose(first)

    def _compare_with_peers(self, first: Transition) -> None:
        peers = [
            each
            for each in self.model.immediates
            if each.priority == first.priority and self.is_enabled(each)
        ]
        by_chance = {each.conflict for each in peers if each.conflict and _has_chance(each)}
        seen = {first.conflict}
        for other in peers[1:]:
            # Of a set that `chance` decides, one member stands for all.
            decided = other.conflict in by_chance and other.conflict in seen
            seen.add(other.conflict)
            names = _names((first, other))
            if decided or self._tries[names] >= _TRIES_PER_PAIR:
                continue
            self._tries[names] += 1
            one = self._settled_after(first)
            two = self._settled_after(other)
            if not all(
                math.isclose(a, b, rel_tol=1e-9, abs_tol=1e-9) for a, b in zip(one, two, strict=False)
            ):
                self.found.append((first, other))
                self._tries[names] = _TRIES_PER_PAIR

    def _settled_after(self, start: Transition) -> list[float]:
        """Return what measures can see once `start` has fired and the rest have in their order."""
        before = list(self.cells)
        transition = start
        try:
            for _ in range(_LONGEST_ALTERNATIVE):
                self.assign(transition.effects)
                if not (following := self.first_enabled()):
                    return [self.cells[cell] for cell in self._visible]
                transition = following
            self._events_left = 0
            return []
        finally:
            self.evaluate.load(before)
