"""Lays a grid over the features, wide enough for what the pilot has seen and a little more."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from petrisim.study.rare.features import DISTANCE, Feature
from petrisim.study.rare.guide import MOST_CELLS, Grid

_STEPS_OF_A_LEVEL = 18
_MOST_STEPS = 256
_LOG_ODDS_IN_A_STEP = 0.7
_RESTLESS = 0.1
_LEAST_WEIGHT = 0.05
"""As a share of the largest on its axis: a feature that no failure has shown may lie on an unseen route."""


class Axes:
    """Each feature has an axis of its own if there are enough. If not, those of one name share one.

    A shared axis adds up how far its features are from their usual values.
    """

    def __init__(self, features: Sequence[Feature], count: int, origin: np.ndarray, seen: np.ndarray) -> None:
        """`origin` has the usual value of each feature, and `seen` rows of them from plain runs."""
        self._features = features
        self.origin = origin
        self._groups = _grouped(features, count - 1, (seen != origin).mean(axis=0))
        self._weights = np.zeros((count, len(features)))
        self._steps = np.zeros(count)
        """The size of a step on each axis, or 0 to take a part of its span."""
        self._coarseness = np.ones(count)
        for axis, group in enumerate(self._groups):
            for at in group:
                feature = features[at]
                # What is usually stocked goes wrong by running out.
                sign = 1.0 if len(group) == 1 or origin[at] <= max(feature.low, 0) else -1.0
                size = 1.0 if feature.whole or len(group) == 1 else _extent(feature, origin[at])
                self._weights[axis, at] = sign / size
                if len(group) > 1 and feature.whole:
                    # The last axis tells four failures in one group from one in each of four.
                    self._weights[-1, at] = sign
            self._steps[axis] = all(features[at].whole for at in group)
        self._steps[-1] = 1

    @property
    def are_shared(self) -> bool:
        return any(len(group) > 1 for group in self._groups)

    def weigh(self, usual: tuple[np.ndarray, np.ndarray], failing: tuple[np.ndarray, np.ndarray]) -> None:
        """Weigh the features of each shared axis by how much further out they are in a failure.

        Each argument is rows of features, with their weights.
        """
        signs = np.sign(self._weights[:-1].sum(axis=0))
        away = [((rows - self.origin) * signs).clip(min=0) for rows, _ in (usual, failing)]
        before, after = (
            np.average(rows, 0, weights) + 1e-300
            for rows, (_, weights) in zip(away, (usual, failing), strict=True)
        )
        farthest = away[0].max(axis=0)
        # The exponential tilt that moves the mean so: of a Poisson count, or of a geometric queue or a level.
        counts = np.log(after / before)
        whole = np.array([each.whole for each in self._features])
        tilts = np.where(farthest <= 6, counts, np.log1p(1 / before) - np.log1p(1 / after))
        tilts = np.where(whole, tilts, counts / np.maximum(farthest, 1e-300)).clip(min=0)
        for axis, group in enumerate(self._groups):
            if len(group) > 1 and (largest := tilts[group].max()) > 0:
                self._weights[axis, group] = signs[group] * np.maximum(tilts[group], _LEAST_WEIGHT * largest)
                self._steps[axis] = min(_LOG_ODDS_IN_A_STEP, largest) if whole[group].all() else 0
                self._coarseness[axis] = 1
        shared = away[1] * (self._weights[-1] != 0)
        gathered = shared.max(axis=1) / np.maximum(shared.sum(axis=1), 1e-300)
        if np.average(gathered, weights=failing[1]) < 0.7:
            self._weights[-1] = 0

    def grid(self, seen: np.ndarray, most_seen: int) -> Grid:
        """Return a grid in which the rows of features `seen` take up no more than `most_seen` cells."""
        count = len(self._weights)
        scores = Grid(self._weights, np.zeros(count), np.ones(count), self.origin).scores(seen)
        spans = [self._span(axis, scores[:, axis]) for axis in range(count)]
        while True:
            steps = np.array(
                [
                    self._step(axis, max(float(np.ptp(scores[:, axis])), (high - low) / 5))
                    for axis, (low, high) in enumerate(spans)
                ]
            )
            # The usual value lies in the middle of a step, and so does every whole number if a step is 1.
            first, last = np.floor(np.array(spans).T / steps + 0.5)
            grid = Grid(
                self._weights / steps[:, None], 0.5 - first, (last - first + 1).astype(int), self.origin
            )
            if (
                math.prod(map(int, grid.sizes)) <= MOST_CELLS
                and np.count_nonzero(np.bincount(grid.cells(seen))) <= most_seen
            ):
                return grid
            self._coarseness[np.argmax(grid.sizes)] *= 1.5

    def _step(self, axis: int, span: float) -> float:
        if not self._steps[axis]:
            return (span or 1.0) / _STEPS_OF_A_LEVEL * self._coarseness[axis]
        return self._steps[axis] * math.ceil(
            max(self._coarseness[axis], span / self._steps[axis] / _MOST_STEPS)
        )

    def _span(self, axis: int, scores: np.ndarray) -> tuple[float, float]:
        weights = self._weights[axis]
        used = np.flatnonzero(weights).tolist()
        if not used:
            return 0.0, 0.0
        low, high = float(scores.min(initial=0.0)), float(scores.max(initial=0.0))
        room = (0.6 if self._steps[axis] else 2) * (high - low)
        if self._steps[axis]:
            room = max(room, 2 * float(np.abs(weights).max()))
        elif not room:
            room = sum(abs(weights[at]) * _extent(self._features[at], self.origin[at]) for at in used)
        ends = np.array([[self._features[at].low, self._features[at].high] for at in used]).clip(
            -1e100, 1e100
        )
        least, most = np.sort((ends - self.origin[used, None]) * weights[used, None], axis=1).sum(axis=0)
        below = low - room if len(used) == 1 and axis < len(self._weights) - 1 else low
        return min(max(below, least), low), max(min(high + room, most), high)


def _extent(feature: Feature, origin: float) -> float:
    """Guess how far a level may move."""
    width = feature.high - feature.low
    return width if 0 < width < 1e15 else abs(origin) or 1.0


def _grouped(features: Sequence[Feature], count: int, unusual: np.ndarray) -> list[list[int]]:
    if len(features) <= count:
        return [[at] for at in range(len(features))]
    families: dict[tuple[str, bool], list[int]] = {}
    for at, feature in enumerate(features):
        families.setdefault((feature.family, feature.whole), []).append(at)
    # What each unit keeps for itself and changes all the time, such as its running hours, is only noise.
    groups = [
        group
        for group in families.values()
        if len(group) == 1 or not features[group[0]].routine or unusual[group].mean() < _RESTLESS
    ] or list(families.values())
    while len(groups) > count:
        # Neighbours in the text tend to belong together. Counts and levels stay apart if they can.
        def unfit(at: int) -> tuple[bool, int]:
            first, second = features[groups[at][0]], features[groups[at + 1][0]]
            mixed = first.whole != second.whole or first.label == DISTANCE
            return mixed, len(groups[at]) + len(groups[at + 1])

        at = min(range(len(groups) - 1), key=unfit)
        groups[at : at + 2] = [groups[at] + groups[at + 1]]
    return groups
