"""Finds the highest score in a box, for many problems at once, with no need of slopes.

It scans a grid, then closes in on the few highest peaks of the scan, and at last on the highest alone.
All problems advance together, so that each round is one large batch for the engine.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from petrisim.records.optima import Axis

Score = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""From each candidate's problem, and its row of values, to its score. NaN is worse than any number."""

_PEAKS = 3
_MOST_ROUNDS = 300
_BRACKET = np.array([[-0.25], [0.25], [-0.5], [0.5], [-0.75], [0.75]])


@dataclass(frozen=True)
class Found:
    best: np.ndarray
    """A row of values for each problem."""
    scores: np.ndarray
    """Its score; minus infinity if no candidate had one."""
    scan: np.ndarray
    """The scores on the grid: by problem, then by each axis."""
    evaluations: np.ndarray


def scan_size(axes: Sequence[Axis]) -> int:
    return math.prod(min(axis.points, axis.last + 1) for axis in axes)


def search(axes: Sequence[Axis], problems: int, score: Score) -> Found:
    """Return each problem's best candidate. One problem's answer does not depend on the others."""
    from scipy.ndimage import maximum_filter

    evaluations = np.zeros(problems, dtype=np.int64)

    def values(positions: np.ndarray) -> np.ndarray:
        return np.column_stack([axis.values(positions[:, at]) for at, axis in enumerate(axes)])

    def scored(owners: np.ndarray, positions: np.ndarray) -> np.ndarray:
        evaluations[:] += np.bincount(owners, minlength=problems)
        found = score(owners, values(positions)) if len(owners) else np.empty(0)
        return np.where(np.isnan(found), -np.inf, found)

    lines = [axis.scanned() for axis in axes]
    grid = np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1).reshape(-1, len(axes))
    flat = scored(np.repeat(np.arange(problems), len(grid)), np.tile(grid, (problems, 1)))
    scan = flat.reshape(problems, *map(len, lines))
    is_peak = scan == maximum_filter(scan, size=(1, *[3] * len(axes)), mode="nearest")
    heights = np.where(is_peak, scan, -np.inf).reshape(problems, -1)
    highest = np.argsort(-heights, axis=1, kind="stable")[:, :_PEAKS]
    climbers = _Climbers(axes, grid[highest], np.take_along_axis(heights, highest, axis=1), scored)
    climbers.climb()
    leaders = np.arange(problems), climbers.scores.argmax(axis=1)
    return Found(values(climbers.centres[leaders]), climbers.scores[leaders], scan, evaluations)


class _Climbers:
    """The best point so far near each peak, by problem and peak, and how far around it to look next."""

    def __init__(self, axes: Sequence[Axis], centres: np.ndarray, scores: np.ndarray, score: Score) -> None:
        self.centres, self.scores, self._score = centres, scores, score
        self._last = np.array([axis.last for axis in axes])
        self._spacing = np.array([np.diff(axis.scanned()).max() for axis in axes], dtype=float)
        self._scales, self._strides = np.ones(scores.shape), np.zeros(centres.shape)
        self._active = np.isfinite(scores) & bool((self._spacing > 1).any())

    def climb(self) -> None:
        # The directions are the same in every search, so that a seed repeats it.
        generator = np.random.default_rng(0)
        for _ in range(_MOST_ROUNDS):
            if not self._active.any():
                break
            if len(self._last) == 1:
                self._narrow()
            else:
                self._poll(generator)
            behind = np.arange(self.scores.shape[1]) != self.scores.argmax(axis=1)[:, None]
            self._active &= ~(behind & (self._scales <= 1 / 16))

    def _radii(self) -> np.ndarray:
        return np.ceil(self._scales[self._active][:, None] * self._spacing)

    def _narrow(self) -> None:
        """On a line: divide the stretch between a point's worse neighbours, and keep a quarter of it."""
        radii = self._radii()
        self._try(radii[:, None] * _BRACKET)
        self._scales[self._active] /= 4
        self._active[self._active] = radii[:, 0] > 4

    def _poll(self, generator: np.random.Generator) -> None:
        """Look along the axes, in new directions each round, and onward, which follows a sharp ridge."""
        size, radii, active = len(self._last), self._radii(), self._active.copy()
        directions = np.vstack([np.eye(size), generator.uniform(-1, 1, (3 * size, size))])
        around = radii[:, None] * np.vstack([directions, -directions])
        onward = self._strides[active][:, None] + around[:, size : 4 * size] / 4
        moves = self._try(np.concatenate([around, onward, self._strides[active][:, None]], axis=1))
        moved = moves.any(axis=1)
        self._strides[active] = self._strides[active] / 2 + moves
        self._scales[active] *= np.where(moved, 1.0, 0.5)
        self._active[active] = moved | (radii > 1).any(axis=1)

    def _try(self, offsets: np.ndarray) -> np.ndarray:
        """Move each active climber by the best of its offsets, if that gains, and return the moves."""
        centres, active = self.centres[self._active], self._active
        points = (centres[:, None] + offsets.round().astype(np.int64)).clip(0, self._last)
        repeated = np.tril((points[:, :, None] == points[:, None]).all(axis=3), -1).any(axis=2)
        new = (points != centres[:, None]).any(axis=2) & ~repeated
        scores = np.full(new.shape, -np.inf)
        scores[new] = self._score(np.nonzero(active)[0][np.nonzero(new)[0]], points[new])
        winners = np.arange(len(centres)), scores.argmax(axis=1)
        gains = scores[winners] > self.scores[active]
        self.centres[active] = np.where(gains[:, None], points[winners], centres)
        self.scores[active] = np.where(gains, scores[winners], self.scores[active])
        return self.centres[active] - centres
