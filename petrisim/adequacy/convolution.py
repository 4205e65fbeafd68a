"""Exact indices of a system on one node with nothing that stores energy.

Units fail independently, so the capacity in service in a step is the convolution of theirs. That of the
*slow* units, which are alike in many steps, is worked out once for all those steps.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from petrisim.adequacy.fleet import LOAD_LEVEL_CHANCES, LOAD_LEVELS, TINY, WATTS, Derating, Fleet, Unit
from petrisim.errors import Location, PetrisimError
from petrisim.records.calendar import Calendar

INDICES = ("lole", "eens", "daily_peak_lole", "neue", "lolp")
"""Those that depend on each step alone, and not on how steps follow one another."""

# In additions, of which NumPy does some hundred million a second.
_MOST_WORK = 3e9
_MOST_POINTS = 2e7
_MOST_SEASONS = 400
# With no more combinations of states than this, the fast units' are listed, and need no grid.
_MOST_LISTED = 64


class _States(NamedTuple):
    """A unit's outputs in watts and their chances: a row for each step, or one row for all."""

    watts: np.ndarray
    chances: np.ndarray


def obstacle(fleet: Fleet) -> str:
    """Return why convolution cannot take a system, or "" if it can."""
    if holders := [*fleet.stores, *fleet.demand_responses]:
        return f"'{holders[0].name}' carries energy from one step to the next"
    if len(fleet.regions) > 1:
        return f"it has {len(fleet.regions)} regions"
    return ""


class Convolution:
    """`grid_mw` is 0 if the result is exact, and otherwise the grid that the capacities were spread over."""

    def __init__(self, fleet: Fleet) -> None:
        if cause := obstacle(fleet):
            raise PetrisimError(f"there is no exact answer, because {cause}", Location(fleet.file))
        self._fleet = fleet
        steps = fleet.calendar.steps
        sure = (unit.mw * unit.present for unit in fleet.units if not unit.outage)
        self._firm = sum(sure, np.zeros(steps))
        states = [_states(unit, fleet.calendar) for unit in fleet.units if unit.outage]

        # Steps of one season share a table for the slow units, such as those that only go into maintenance.
        self._season = self._kind = np.zeros(steps, dtype=np.intp)
        slow: list[_States] = []
        self._fast: list[_States] = []
        for own, unit in sorted(
            ((_kinds(unit, steps), unit) for unit in states), key=lambda pair: pair[0].max()
        ):
            seasons = _refined(self._season, own)
            if seasons.max() < _MOST_SEASONS:
                self._season = seasons
                slow.append(unit)
            else:
                self._kind = _refined(self._kind, own)
                self._fast.append(unit)
        self._listed = math.prod(unit.watts.shape[1] for unit in self._fast) <= _MOST_LISTED
        self._choose_grid(slow, [] if self._listed else self._fast)

        tables = [self._convolved(slow, step) for step in np.unique(self._season, return_index=True)[1]]
        chances = np.array([np.pad(table, (1, max(map(len, tables)) - len(table))) for table in tables])
        self.levels = int(chances.any(axis=0).sum())
        # Summed from the rare end, so that tiny chances keep their digits.
        self._at_most = chances.cumsum(axis=1)
        self._area = np.pad(self._at_most[:, :-1].cumsum(axis=1), ((0, 0), (1, 0))) * (self._grid / WATTS)

    def _choose_grid(self, slow: Sequence[_States], fast: Sequence[_States]) -> None:
        """Take the greatest step that divides all outputs, or a coarser one if that would take too long."""
        self._grid = (
            int(np.gcd.reduce([0, *(np.gcd.reduce(unit.watts, axis=None) for unit in (*slow, *fast))])) or 1
        )
        self.grid_mw = 0.0
        slow_watts, fast_watts = (sum(float(unit.watts.max()) for unit in units) for units in (slow, fast))
        entries = slow_watts * (self._season.max() + 1)
        work = entries * len(slow) + fast_watts * (len(fast) * (self._kind.max() + 1) + 4 * len(self._kind))
        needed = max(work / _MOST_WORK, (entries + fast_watts) / _MOST_POINTS)
        if needed > self._grid:
            # Capacities are mostly round numbers, and those on the grid stay exact.
            round_sizes = (first * 10**power for power in range(30) for first in (1, 2, 5))
            self._grid = next(size for size in round_sizes if size >= needed)
            self.grid_mw = self._grid / WATTS

    def _convolved(self, units: Sequence[_States], step: int) -> np.ndarray:
        """Return the chance of each multiple of the grid. An output between two is shared by them."""
        total = np.ones(1)
        for unit in units:
            watts, chances = (rows[min(step, len(rows) - 1)] for rows in unit)
            lower, rest = np.divmod(watts, self._grid)
            result = np.zeros(len(total) + int(lower.max()) + bool(rest.any()))
            for point, upper_share, chance in zip(
                lower.tolist(), (rest / self._grid).tolist(), chances.tolist(), strict=True
            ):
                result[point : point + len(total)] += chance * (1 - upper_share) * total
                if upper_share:
                    result[point + 1 : point + 1 + len(total)] += chance * upper_share * total
            total = result
        return total

    def _risk(self, steps: np.ndarray, load: np.ndarray) -> np.ndarray:
        """Return the chance that the slow units fall short of each step's loads, and the mean shortfall."""
        grid = self._grid / WATTS
        size = self._at_most.shape[1]
        below = np.clip(np.ceil((load - TINY) / grid), 0, size - 1)
        entries = below.astype(np.intp) + size * self._season[steps, None]
        chance = self._at_most.take(entries)
        return np.array([chance, self._area.take(entries) + chance * (load - (below - 1) * grid)])

    @functools.cached_property
    def _outputs(self) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        return list(self._fast_outputs())

    def _fast_outputs(self) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Yield some steps, what the fast units may give in them in MW, and with what chances."""
        if self._listed:
            mw = np.zeros((1, 1))
            chances = np.ones((1, 1))
            for each in self._fast:
                mw = mw[:, :, None] + each.watts[:, None, :] / WATTS
                chances = chances[:, :, None] * each.chances[:, None, :]
                mw, chances = (values.reshape(len(values), -1) for values in (mw, chances))
            yield np.arange(len(self._firm)), mw, chances
            return
        order = np.argsort(self._kind, kind="stable")
        for steps in np.split(order, np.flatnonzero(np.diff(self._kind[order])) + 1):
            chances = self._convolved(self._fast, steps[0])
            # What is left out is far below the last digit of any chance that can be printed beside it.
            points = np.flatnonzero(chances > 1e-40)
            # In pieces, so that the arrays stay in the cache.
            for piece in np.array_split(steps, math.ceil(len(steps) * len(points) / 50_000)):
                yield piece, points[None, :] * (self._grid / WATTS), chances[None, points]

    def by_step(self, added_mw: float = 0.0) -> np.ndarray:
        """Return each step's chance of a shortfall and mean shortfall in MW, with this much more load."""
        fleet = self._fleet
        (region,) = fleet.regions
        flat = region.extra_mw + added_mw - region.firm_mw - self._firm
        levels = [(0.0, 1.0)]
        if fleet.load_uncertainty:
            levels = list(zip(LOAD_LEVELS * fleet.load_uncertainty, LOAD_LEVEL_CHANCES, strict=True))
        risk = np.zeros((2, len(flat)))
        for error, weight in levels:
            load = fleet.load_scale * (1 + error) * region.load + flat
            for steps, mw, chances in self._outputs:
                risk[:, steps] += weight * (self._risk(steps, load[steps, None] - mw) * chances).sum(axis=2)
        return risk

    def indices(self, extra_mw: float = 0.0, firm_mw: float = 0.0) -> dict[str, float]:
        """Return each of `INDICES`, with this much more flat load and capacity that never fails."""
        fleet = self._fleet
        calendar = fleet.calendar
        (region,) = fleet.regions
        chance, shortfall = self.by_step(extra_mw - firm_mw)
        demand = fleet.load_scale * region.load.sum() + (region.extra_mw + extra_mw) * calendar.steps
        return {
            "lole": float(chance.sum() * calendar.step_hours / calendar.years),
            "eens": float(shortfall.sum() * calendar.step_hours / calendar.years),
            "daily_peak_lole": float(chance[calendar.daily_peaks(region.load)].sum() / calendar.years),
            "neue": float(1e6 * shortfall.sum() / demand) if demand > 0 else math.nan,
            "lolp": float(chance.mean()),
        }


def _states(unit: Unit, calendar: Calendar) -> _States:
    outage = unit.outage
    assert outage
    if isinstance(outage, Derating):
        shares = outage.shares
        chances = outage.first_chances[None, :]
        generator = outage.rates - np.diag(outage.rates.sum(axis=1))
        if not np.allclose(chances @ generator, 0, atol=1e-12 * outage.rates.max()):
            one_step = expm(generator * calendar.step_hours)
            rows = [chances[0]]
            for _ in range(calendar.steps):
                rows.append(rows[-1] @ one_step)
            chances = np.array(rows[1:])
    else:
        shares = np.array([1.0, 0.0])
        both = outage.failure + outage.repair
        long_run = np.divide(outage.failure, both, out=np.zeros_like(both), where=both > 0)
        down = np.atleast_1d(long_run)
        if outage.varies or outage.starts_up:
            # In each step the chance of being down goes this share of the way to that of the long run.
            pulls = both if outage.stepwise else -np.expm1(-both * calendar.step_hours)
            chance = 1 - outage.first_chance_up
            down = np.empty(calendar.steps)
            targets, pulls = (np.broadcast_to(each, calendar.steps).tolist() for each in (long_run, pulls))
            for step, (target, pull) in enumerate(zip(targets, pulls, strict=True)):
                chance = down[step] = chance + pull * (target - chance)
        chances = np.column_stack([1 - down, down])
    watts = np.outer(unit.mw * unit.present, shares * WATTS)
    return _States(np.rint(watts).astype(np.int64), chances)


def _kinds(unit: _States, steps: int) -> np.ndarray:
    """Number the steps from 0, alike where the unit's outputs and chances are alike."""
    kinds = np.zeros(steps, dtype=np.intp)
    for column in (column for rows in unit if len(rows) > 1 for column in rows.T):
        kinds = _refined(kinds, np.unique(column, return_inverse=True)[1])
    return kinds


def _refined(kinds: np.ndarray, others: np.ndarray) -> np.ndarray:
    return np.unique(kinds * len(kinds) + others, return_inverse=True)[1] if others.any() else kinds
