"""A Markov chain over the cells of a grid, fitted to the pilot's segments, and the guides that it suggests.

The model need not be Markovian in those cells. The nearer it is, the better the guides.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from petrisim.study.rare.guide import Grid

_END = -1
_LEAK = 1e-9
_LEAST_VISITS = 1e-60
_WELL_KNOWN = 5
"""A cell is known once so many runs have left it, or have had their chance to."""
_SPARE_SHARE = 0.15
"""For unseen routes, this share of the work goes evenly to all cells, and as much to all transitions."""
_MOST_FORCINGS_IN_A_VISIT = 16
_WELL_TRIED = 20
_LEAST_WORK = 120.0
"""Segments in a replication. With fewer, a thousand replications would seldom meet a minor route."""
_MOST_WORK = 3000.0


@dataclass
class Round:
    """One round of the pilot, with an entry for each segment. Amounts are for one replication.

    A segment went from the features `before` to those `after`. It stands for `mass` runs, and its last step
    for `last_mass`, which is 0 if it took no step. `fired` numbers that step's transition from 1, if it can
    be forced. `gains` are those of the targets on the way, and `last_gains` those of the step. All
    amounts include the factor `shares`, which is large where a round grew too big and was thinned.
    """

    before: np.ndarray
    after: np.ndarray
    ended: np.ndarray
    shares: np.ndarray
    mass: np.ndarray
    last_mass: np.ndarray
    fired: np.ndarray
    durations: np.ndarray
    periods: np.ndarray
    gains: np.ndarray
    last_gains: np.ndarray
    starts: np.ndarray
    start_mass: np.ndarray
    trust: np.ndarray
    """Small for a segment from the edge of its grid, which may have passed over cells of a wider one."""
    cases: float = 0.0
    """How many independent excursions carry its gains."""

    def rewards(self, scales: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the gains on the way and in the last step, each as one number for all the targets."""
        return self.gains @ scales, self.last_gains @ scales


@dataclass(frozen=True)
class Steering:
    """A guide's tables, and the segments that a replication is expected to take under it.

    In a trial its copies take `trial_work`, since they halt in every cell.
    """

    importance: np.ndarray
    rows: np.ndarray
    forcing: np.ndarray
    work: float = 0.0
    trial_work: float = 0.0

    def scaled(self, factor: float) -> Steering:
        """Return the guide with so many times the copies."""
        return replace(self, importance=self.importance * factor, forcing=self.forcing * factor)


class Chain:
    """`visits` are those of one replication to each known cell, and `sojourns` the time that each lasts.

    `hopes` is the reward to be expected from a cell before the run is next in its commonest one.
    `families` numbers the transitions that can be forced, alike for the colours of one.
    """

    def __init__(self, grid: Grid, rounds: Sequence[Round], scales: np.ndarray, families: np.ndarray) -> None:
        self._grid = grid
        self._families = families
        self._transitions = len(families)
        located = [
            (
                grid.cells(each.before),
                grid.cells(np.where(each.ended[:, None], each.before, each.after)),
                grid.cells(each.starts),
            )
            for each in rounds
        ]
        self.cells = np.flatnonzero(
            np.bincount(np.concatenate([cells for each in located for cells in each]))
        )
        count = len(self.cells)
        numbers = np.zeros(self.cells[-1] + 1, dtype=np.intp)
        numbers[self.cells] = np.arange(count)
        parts = []
        starts = np.zeros(count)
        for each, (before, after, started) in zip(rounds, located, strict=True):
            source = numbers[before]
            # In each cell a round counts by its number of segments there, whatever importance it gave them.
            # Thinning says nothing of what happens next, and its few heavy survivors would only add noise.
            masses = np.bincount(source, each.mass / each.shares, count).clip(1e-300)
            scale = (np.bincount(source, each.trust, count) / masses)[source] / each.shares
            target = np.where(each.ended, _END, numbers[after])
            amounts = (each.last_mass, each.mass * each.durations, *each.rewards(scales))
            parts.append((source, target, each.fired, *(amount * scale for amount in amounts)))
            starts += np.bincount(numbers[started], each.start_mass, count) / len(rounds)
        source, target, fired, flows, times, on_the_way, at_once = map(
            np.concatenate, zip(*parts, strict=True)
        )
        self._source = source
        self._target = target
        self._fired = fired
        self._flows = flows
        self._at_once = at_once
        leaving = flows * (source != target)
        self._exits = np.bincount(source, leaving, count)
        self._exits[self._exits == 0] = 1
        self.samples = np.bincount(source, minlength=count)
        self.sojourns = np.bincount(source, times, count) / self._exits
        self._earned = np.bincount(source, on_the_way, count) / self._exits
        rewards = self._earned + np.bincount(source, at_once, count) / self._exits
        inner = (leaving > 0) & (target != _END)
        chances = (1 - _LEAK) * leaving[inner] / self._exits[source[inner]]
        self.visits = _solved(chances, target[inner], source[inner], starts).clip(_LEAST_VISITS)
        self.mean = float(self.visits @ rewards)
        self._home = int(np.argmax(self.visits))
        self.hopes = _solved(chances * (target[inner] != self._home), source[inner], target[inner], rewards)
        rewarded = (at_once > 0) & (flows > 0)
        step = float(at_once[rewarded].sum() / flows[rewarded].sum()) if rewarded.any() else 0.0
        self._best = max(float(self.hopes.max()), step)
        """About the most that a run may gain from any cell."""

    @property
    def unknown_share(self) -> float:
        """How much the cells that are hardly known might add at worst, as a share of the mean."""
        unknown = float(self.visits[self.samples < _WELL_KNOWN].sum())
        return unknown * self._best / self.mean if self.mean else math.inf

    @property
    def depth(self) -> float:
        """The visits to the rarest cell that has been reached."""
        return float(self.visits.min(where=self.visits > _LEAST_VISITS, initial=1.0))

    @property
    def is_closed(self) -> bool:
        """Whether every cell that was reached is known."""
        return not (self.samples < _WELL_KNOWN)[self.visits > _LEAST_VISITS].any()

    @property
    def lead_time(self) -> float:
        """How long before a reward its run has left the commonest cell, on average."""
        away = np.arange(len(self.cells)) != self._home
        return float((self.visits * self.sojourns * self.hopes)[away].sum()) / self.mean

    def exploring(self, work: float) -> Steering:
        """Spread so many segments of a replication evenly over the cells and transitions that can matter."""
        importance, forcing = self._even(work)
        source, distance = self._grid.nearest(self.cells)
        # An unseen cell is likely to be rarer than its neighbour, so runs are encouraged to go on.
        return self._steering(importance[source] * 2 ** distance.clip(max=4), source, forcing)

    def _even(self, work: float) -> tuple[np.ndarray, np.ndarray]:
        negligible = 0.03 * self.mean / self._best if self.mean else 0.0
        visits = np.maximum(self.visits, negligible)
        each = work / float((self.visits / visits).sum())
        importance = 0.5 * each / visits
        # Each forced firing takes two segments. A transition that fires often anyway needs none.
        rate = 0.25 * each / max(self._transitions, 1) / np.maximum(visits * self.sojourns, 1e-300)
        forcing = rate[:, None] - self._by_transition(self._flows) * np.maximum(importance, 1)[:, None]
        return importance, forcing.clip(min=0) * (self.sojourns > 0)[:, None]

    def _by_transition(self, amounts: np.ndarray) -> np.ndarray:
        """Return a sum for each cell and each transition that can be forced, over the time spent there."""
        width = self._transitions + 1
        sums = np.bincount(self._source * width + self._fired, amounts, len(self.cells) * width)
        return sums.reshape(-1, width)[:, 1:] / np.maximum(self.sojourns * self._exits, 1e-300)[:, None]

    def _pooled(self, amounts: np.ndarray, rates: np.ndarray) -> np.ndarray:
        """Return the amounts for one firing. A colour that has seldom fired borrows from the others."""
        width = self._transitions + 1
        firings = np.bincount(self._source * width + self._fired, minlength=len(self.cells) * width)
        own_share = (firings / (firings + _WELL_TRIED)).reshape(-1, width)[:, 1:]
        means = amounts / rates.clip(1e-300)
        for family in np.unique(self._families):
            members = self._families == family
            tried = own_share[:, members]
            common = (means[:, members] * tried).sum(axis=1) / tried.sum(axis=1).clip(1e-300)
            means[:, members] = tried * means[:, members] + (1 - tried) * common[:, None]
        return means

    def aiming(self, time_cost: float, season: float) -> Steering:
        """Give each cell the runs, and each transition the forcing, that buy the most precision for the work.

        Effort goes as the root of variance over cost (Neyman's allocation). A segment costs 1, and a unit of
        time `time_cost`. `season` is the factor on the importance at the times when rewards come.
        """
        count = len(self.cells)
        onward = np.append(np.where(np.arange(count) == self._home, 0, self.hopes), 0.0)[self._target]
        outcomes = (self._at_once / self._flows.clip(1e-300) * (self._flows > 0) + onward) / self.mean
        hopes = self.hopes / self.mean
        steps_up = (outcomes - hopes[self._source]).clip(min=0) ** 2 * self._flows
        by_chance = np.bincount(self._source, steps_up * (self._fired == 0), count) / self._exits
        costs = 1 + time_cost * self.sojourns
        spreads = np.sqrt(hopes**2 + (self._earned / self.mean) ** 2 + by_chance)
        rates = self._by_transition(self._flows)
        rises = np.sqrt(self._pooled(self._by_transition(steps_up), rates) / 2)
        unit_work = float(
            self.visits @ (spreads * np.sqrt(costs) + 2 * self.sojourns * (rates * rises).sum(axis=1))
        )
        own_work = 3 + float(self.visits @ (0.1 + time_cost * self.sojourns))
        # The copies should not be much more precise than the replication's own path, nor cost far less.
        effort = max(math.sqrt(own_work), unit_work / 10, _LEAST_WORK / unit_work)
        effort = min(effort, _MOST_WORK / unit_work)
        importance = effort * spreads / np.sqrt(costs)
        forcing = rates * (effort * rises + np.minimum(importance - 1 / season, 0)[:, None]).clip(min=0)
        work = effort * unit_work
        spare_importance, spare_forcing = self._even(2 * _SPARE_SHARE * work)
        importance = np.maximum(importance, spare_importance)
        forcing = np.maximum(forcing, spare_forcing)
        importance = np.maximum(importance, forcing.sum(axis=1) * self.sojourns / _MOST_FORCINGS_IN_A_VISIT)
        source, _ = self._grid.nearest(self.cells)
        trial_work = float(self.visits @ (importance + 2 * self.sojourns * forcing.sum(axis=1)))
        return replace(
            self._steering(importance[source], source, forcing), work=work + own_work, trial_work=trial_work
        )

    def _steering(self, importance: np.ndarray, source: np.ndarray, forcing: np.ndarray) -> Steering:
        # Region 0 is that of runs that are done, with no importance and the row of no forcing.
        nothing = np.zeros((1, self._transitions))
        tables = np.append(0.0, importance.clip(max=1e80)), np.append(0, source + 1)
        return Steering(*tables, np.vstack([nothing, forcing.clip(max=1e80)]))


def _solved(chances: np.ndarray, rows: np.ndarray, columns: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Solve x = right + Px. Without pivoting only like signs are added, so even 1e-30 keeps its digits."""
    from scipy import sparse
    from scipy.sparse.linalg import splu

    count = len(right)
    matrix = sparse.identity(count, format="csc") - sparse.csc_matrix(
        (chances, (rows, columns)), (count, count)
    )
    return splu(matrix, diag_pivot_thresh=0.0, options={"SymmetricMode": True}).solve(right).clip(min=0)
