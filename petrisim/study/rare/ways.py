"""How a rare failure comes about: the histories of the copies that reach it, each with its weight."""

from __future__ import annotations

import ctypes
from collections.abc import Callable, Sequence

import numpy as np

from petrisim.engine.model import Model, Observation, Transition
from petrisim.study.rare.branching import Brancher, Runs
from petrisim.study.rare.guide import DONE
from petrisim.study.rare.runner import Planner
from petrisim.study.rare.segments import Halt, Segments
from petrisim.study.rare.targets import observations, target_columns

_FIRST_REPLICATIONS = 32
_MOST_SEGMENTS = 600_000
_ENOUGH_REPLICATIONS = 300
"""So many that have a failure among their copies give shares to a few percent."""
_MOST_HISTORIES = 1500

History = list[tuple[Sequence[Transition], dict[int, float]]]
"""The markings of a run by cell, from its start, each with the transitions that fired to give it."""


def weighted_histories(
    model: Model, name: str, seed: int, reader: Callable[[Observation], Callable[[History], tuple[str, ...]]]
) -> tuple[dict[tuple[str, ...], np.ndarray], int]:
    """Return what each kind of history adds to a measure, by replication, and how many those are.

    `reader` gives, for what the measure observes, the function that tells a history's kind. There are none
    if the measure is not rare, or is not reached.
    """
    planner = Planner(model, telling=True)
    plan = planner.plans(target_columns(model, name), seed, np.zeros((1, 0))).of(np.zeros(0))
    if not (planner.splitter and plan.learnt and plan.learnt.guide):
        return {}, 0
    segments = planner.splitter.segments
    if not (observed := observations(model, segments.scored[0])):
        return {}, 0
    brancher = Brancher(segments, planner.splitter.engine, plan.learnt.guide, seed)
    tree = _Tree(segments)
    count = 0
    while (
        tree.size < _MOST_SEGMENTS * min(1, 50 / len(segments.marked)) and tree.failing < _ENOUGH_REPLICATIONS
    ):
        more = np.arange(count, max(_FIRST_REPLICATIONS, 3 * count // 2))
        tree.grow(brancher, more)
        count += len(more)
    kind_of = reader(observed[0])
    found: dict[tuple[str, ...], np.ndarray] = {}
    for owner, weight, history in tree.sample():
        found.setdefault(kind_of(history), np.zeros(count))[owner] += weight
    return found, count


class _Tree:
    """Every segment of some replications, with its parent."""

    def __init__(self, segments: Segments) -> None:
        self._segments = segments
        self._rounds: list[tuple[np.ndarray, ...]] = []
        self._failing: set[int] = set()
        self._first_owner = 0
        self._last_start = 0
        self.size = 0

    @property
    def failing(self) -> int:
        return len(self._failing)

    def grow(self, brancher: Brancher, numbers: np.ndarray) -> None:
        cancel = ctypes.c_int32()
        self._first_owner = int(numbers[0])
        started, natural, _ = brancher.start(numbers + 1, np.zeros(0), cancel)
        self._note(started, None, started.rows)
        runs, parents = brancher.first_runs(started, natural, 1000)
        brancher.grow(
            runs, len(numbers), 1000, _MOST_SEGMENTS / _FIRST_REPLICATIONS, cancel, self._note, parents
        )

    def _note(self, runs: Runs, parents: np.ndarray | None, outputs: np.ndarray) -> None:
        at, spans = self._segments.layout.at, self._segments.layout.spans
        weights = np.abs(outputs[:, spans["gains"].start]) * runs.shares
        owners = runs.owners + self._first_owner
        over = (outputs[:, at["halt"]] == Halt.ENDED) | (outputs[:, at["region"]] == DONE)
        # A gain that builds up while the system is down is not the doing of the repair that ends it.
        by_last_step = (outputs[:, spans["last_gains"].start] != 0) & (over | (outputs[:, at["fired"]] > 0))
        before = np.full(len(runs), -1) if parents is None else parents + self._last_start
        told, marked = outputs[:, spans["told"]].astype(int), outputs[:, spans["markings"]].copy()
        self._rounds.append((before, owners, weights, by_last_step | (before < 0), told, marked))
        self._failing.update(owners[weights > 0].tolist())
        self._last_start = self.size
        self.size += len(runs)

    def sample(self) -> list[tuple[int, float, History]]:
        """Return histories that end in a gain, drawn by its size, each with its replication and weight."""
        parents, owners, weights, by_last_step, told, marked = map(
            np.concatenate, zip(*self._rounds, strict=True)
        )
        if not weights.any():
            return []
        points = (np.arange(_MOST_HISTORIES) + 0.5) / _MOST_HISTORIES * weights.sum()
        chosen, counts = np.unique(np.searchsorted(np.cumsum(weights), points), return_counts=True)
        transitions = self._segments.told
        found = []
        for last, count in zip(chosen.tolist(), counts.tolist(), strict=True):
            path = [last if by_last_step[last] else parents[last]]
            while parents[path[-1]] >= 0:
                path.append(parents[path[-1]])
            path.reverse()
            # Whatever came before the run was last as it began has been undone.
            returned = np.flatnonzero((marked[path[:-1]] == marked[path[0]]).all(axis=1))
            path = path[:1] + path[returned[-1] + 1 :] if len(returned) else path
            history: History = [
                (
                    [transitions[number - 1] for number in told[step] if number],
                    dict(zip(self._segments.marked, marked[step].tolist(), strict=True)),
                )
                for step in path
            ]
            found.append((int(owners[last]), float(count), history))
        return found
