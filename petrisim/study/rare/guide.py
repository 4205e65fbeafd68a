"""What steers the splitting: regions of the state space, and the importance of each.

Nothing here can bias an estimate. A poor guide only makes it slow.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

PERIODS = 64
"""The horizon is cut into so many parts, each with a factor on the importance."""
MOST_CELLS = 2**16
DONE = 0
"""The region of a run that has nothing more to give."""


@dataclass(frozen=True)
class Grid:
    """Each axis is a weighted sum of the features plus an offset, cut into `sizes` steps of 1.

    The last axis takes the largest of its terms, and no sum. Every feature counts from its `origin`.
    """

    weights: np.ndarray
    offsets: np.ndarray
    sizes: np.ndarray
    origin: np.ndarray

    @property
    def strides(self) -> np.ndarray:
        return np.cumprod([1, *self.sizes[:0:-1]])[::-1]

    def scores(self, features: np.ndarray) -> np.ndarray:
        """Return where each row of features lies on each axis, before the offsets."""
        away = features - self.origin
        largest = (away * self.weights[-1]).max(axis=1, initial=0.0)
        return np.column_stack([away @ self.weights[:-1].T, largest])

    def cells(self, features: np.ndarray) -> np.ndarray:
        steps = np.floor(self.scores(features) + self.offsets).clip(0, self.sizes - 1)
        return (steps @ self.strides).astype(np.intp)

    def edges(self, features: np.ndarray) -> np.ndarray:
        """Return on how many axes each row is in a first or last step, which takes in all beyond it too."""
        steps = np.floor(self.scores(features) + self.offsets)
        return ((steps <= 0) | (steps >= self.sizes - 1))[:, self.sizes > 1].sum(axis=1)

    def nearest(self, known: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return, for every cell, the position of the nearest of the `known` cells, and how far away it is.

        Of cells that are equally near, the last is taken.
        """
        source = np.full(math.prod(self.sizes), -1)
        source[known] = np.arange(len(known))
        source = source.reshape([size for size in self.sizes if size > 1] or [1])
        distance = np.zeros(source.shape)
        while (unknown := source < 0).any():
            distance += unknown
            spread = source.copy()
            for axis in range(source.ndim):
                into, out_of = np.swapaxes(spread, 0, axis), np.swapaxes(source, 0, axis)
                np.maximum(into[1:], out_of[:-1], out=into[1:])
                np.maximum(into[:-1], out_of[1:], out=into[:-1])
            source = np.where(unknown, spread, source)
        return source.ravel(), distance.ravel()


@dataclass(frozen=True)
class Guide:
    """A run in a state of importance I counts for 1/I, and I times as many runs are there as by chance.

    The importance is the cell's `importance` times the period's entry in `seasons`, and at least 1. A cell's
    entry in `rows` picks its row of `forcing`: how fast, for each transition, copies are made in which it
    fires at once, in all the runs of one replication together. `usual` has each observation's usual value,
    `gradual` says whether a `final` one is scored as it changes, and `baselines` has each scored column's
    usual value. With `stepping`, a run halts at every change of cell or period.
    """

    grid: Grid
    importance: np.ndarray
    rows: np.ndarray
    forcing: np.ndarray
    seasons: np.ndarray
    usual: np.ndarray
    gradual: np.ndarray
    baselines: np.ndarray
    stepping: bool = False

    @property
    def next_periods(self) -> np.ndarray:
        """For each period, the next one at whose start a run must look at its importance again."""
        changes = [
            at for at in range(1, PERIODS) if self.stepping or self.seasons[at] != self.seasons[at - 1]
        ]
        return np.array([min((at for at in changes if at > now), default=PERIODS) for now in range(PERIODS)])
