"""Exact indices of a system on one node with nothing that stores energy.

Units fail independently, so the capacity in service in a step is the convolution of theirs. That of the
units which are alike in every step is worked out once.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from petrisim.adequacy.calendar import Calendar
from petrisim.adequacy.fleet import LOAD_LEVEL_CHANCES, LOAD_LEVELS, TINY, WATTS, Derating, Fleet, Unit
from petrisim.errors import Location, PetrisimError

INDICES = ("lole", "eens", "daily_peak_lole", "neue", "lolp")
"""Those that depend on each step alone, and not on how steps follow one another."""

# In additions, of which NumPy does some hundred million a second.
_MOST_WORK = 3e9
_MOST_POINTS = 5e6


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
        calendar = fleet.calendar
        self._firm = sum(
            (unit.mw * unit.present for unit in fleet.units if not unit.outage), np.zeros(calendar.steps)
        )
        states = [_states(unit, calendar) for unit in fleet.units if unit.outage]
        self._steady = [each for each in states if len(each.watts) == len(each.chances) == 1]
        self._varying = [each for each in states if len(each.watts) > 1 or len(each.chances) > 1]
        self._steps = _alike_steps(self._varying, calendar.steps)

        self._grid = int(np.gcd.reduce([0, *(np.gcd.reduce(each.watts, axis=None) for each in states)])) or 1
        self.grid_mw = 0.0
        steady, varying = (
            sum(float(each.watts.max()) for each in part) for part in (self._steady, self._varying)
        )
        # Units that vary are convolved for each kind of step, which is then looked up at every output.
        self._few = math.prod(each.watts.shape[1] for each in self._varying) <= 64
        work = steady * len(self._steady)
        if self._few:
            self._grid = (
                int(np.gcd.reduce([0, *(np.gcd.reduce(each.watts[0]) for each in self._steady)])) or 1
            )
            varying = 0.0
        work += varying * (len(self._varying) * len(self._steps) + 4 * calendar.steps)
        needed = max(work / _MOST_WORK, (steady + varying) / _MOST_POINTS)
        if needed > self._grid:
            # Capacities are mostly round numbers, and those on the grid stay exact.
            self._grid = next(
                size for power in range(20) for first in (1, 2, 5) if (size := first * 10**power) >= needed
            )
            self.grid_mw = self._grid / WATTS
        chances = self._convolved([(each.watts[0], each.chances[0]) for each in self._steady])
        # Summed from the rare end, so that tiny chances keep their digits.
        self._at_most = np.concatenate(([0.0], np.cumsum(chances)))
        self._area = np.concatenate(([0.0], np.cumsum(self._at_most[:-1]))) * (self._grid / WATTS)

    def _convolved(self, units: Sequence[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
        """Return the chance of each multiple of the grid. An output between two is shared by them."""
        total = np.ones(1)
        for watts, chances in units:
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

    def _risk(self, load: np.ndarray) -> np.ndarray:
        """Return the chance that the steady units fall short of each load, and the mean shortfall."""
        grid = self._grid / WATTS
        below = np.clip(np.ceil((load - TINY) / grid), 0, len(self._at_most) - 1).astype(np.intp)
        chance = self._at_most[below]
        return np.array([chance, self._area[below] + chance * (load - (below - 1) * grid)])

    @functools.cached_property
    def _outputs(self) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        return list(self._varying_outputs())

    def _varying_outputs(self) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Yield some steps, what the other units may give in them in MW, and with what chances."""
        if self._few:
            mw = np.zeros((1, 1))
            chances = np.ones((1, 1))
            for each in self._varying:
                mw = mw[:, :, None] + each.watts[:, None, :] / WATTS
                chances = chances[:, :, None] * each.chances[:, None, :]
                mw, chances = (values.reshape(len(values), -1) for values in (mw, chances))
            yield np.arange(len(self._firm)), mw, chances
            return
        for steps in self._steps:
            rows = [[values[min(steps[0], len(values) - 1)] for values in each] for each in self._varying]
            chances = self._convolved([(watts, chances) for watts, chances in rows])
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
                risk[:, steps] += weight * (self._risk(load[steps, None] - mw) * chances).sum(axis=2)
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


def _alike_steps(units: Sequence[_States], steps: int) -> list[np.ndarray]:
    """Group the steps in which all these units have the same outputs and chances."""
    kinds = np.zeros(steps, dtype=np.int64)
    for column in (column for unit in units for values in unit if len(values) > 1 for column in values.T):
        own = np.unique(column, return_inverse=True)[1]
        kinds = np.unique(kinds * steps + own, return_inverse=True)[1]
    order = np.argsort(kinds, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(kinds[order])) + 1)
