"""Limits on a plant's measures, and whether an estimate meets one."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from petrisim.records.estimates import Estimate

_CLEARLY = 1.7
"""So many margins of a 95% interval leave about one chance in two thousand."""
_WANTED_HIGH = re.compile(
    r"(renewable(_load)?_share|eir|capacity_factor|served_energy|survival_\d+h)(_worst_year|_best_year)?"
)


def is_wanted_high(measure: str) -> bool:
    """Return whether more of a plant's measure is better, so that a limit on it is a minimum."""
    return bool(_WANTED_HIGH.fullmatch(measure))


@dataclass(frozen=True)
class Limit:
    measure: str
    bound: float
    is_upper: bool

    def __str__(self) -> str:
        return f"{self.measure} {'<=' if self.is_upper else '>='} {self.bound:.10g}"

    def excess(self, values: Any) -> Any:
        """Return by how much values miss the limit, beyond rounding.

        What is undefined, as the length of outages is without any, keeps a maximum and misses a minimum.
        """
        over = (values - self.bound) if self.is_upper else (self.bound - values)
        over = np.where(np.isnan(over), 0.0 if self.is_upper else math.inf, over)
        return np.where(over <= 1e-12 * abs(self.bound), 0.0, over)


@dataclass(frozen=True)
class Verdict:
    """Whether a limit is shown to be met, shown to be broken, or neither.

    It is met when the far end of the measure's 95% interval keeps it. An interval that rests on few cases
    must keep it with an `allowance` to spare, for the cases that were not seen.
    """

    limit: Limit
    estimate: Estimate
    allowance: float = math.inf
    unreached: bool = False
    """Whether a search for rare cases found none either."""

    def _kept_at(self, margins: float) -> bool:
        """Whether it is kept so many of the interval's margins beyond the mean, on the side of the limit."""
        estimate = self.estimate
        if math.isnan(estimate.mean):
            return bool(self.limit.excess(estimate.mean) == 0)
        toward = 1 if self.limit.is_upper else -1
        far = estimate.high if toward * margins > 0 else estimate.low
        value = estimate.mean + abs(margins) * (far - estimate.mean)
        if margins > 0 and estimate.few_cases:
            value += toward * self.allowance
        return margins < 0 if math.isnan(value) else bool(self.limit.excess(value) == 0)

    @property
    def untested(self) -> bool:
        """Whether it is met only in that nothing was seen, where no number of years could show more."""
        estimate = self.estimate
        if not estimate.nonzero_chance_bound or self.limit.excess(estimate.mean) > 0 or self._kept_at(1):
            return False
        return self.unreached or estimate.mean == self.limit.bound

    @property
    def met(self) -> bool:
        return self._kept_at(1) or self.untested

    @property
    def amply_met(self) -> bool:
        return self._kept_at(_CLEARLY)

    @property
    def broken(self) -> bool:
        estimate = self.estimate
        # One case is enough to break a limit that allows none.
        allows_none = self.limit.is_upper and self.limit.bound == 0 and estimate.low >= 0 < estimate.mean
        return allows_none or not self._kept_at(-_CLEARLY)

    @property
    def standing(self) -> str:
        return "met" if self.met else "broken" if self.broken else "not shown"

    @property
    def words(self) -> str:
        years = f"{self.estimate.replications:,} years"
        if self.untested:
            tried = f"{years} and a search" if self.unreached else years
            return f"met, as far as {tried} without one case can tell"
        if self.met:
            return "met"
        if self.broken:
            return "MISSED"
        return (
            f"not shown: too few cases in {years}"
            if self.estimate.few_cases
            else f"not shown: too close to tell in {years}"
        )

    def to_dict(self) -> dict[str, Any]:
        bound = {"max" if self.limit.is_upper else "min": self.limit.bound}
        numbers = {name: self.estimate.to_dict()[name] for name in ("mean", "low", "high", "few_cases")}
        return {"measure": self.limit.measure, **bound, **numbers, "met": self.met, "verdict": self.standing}


def verdicts(limits: Iterable[Limit], found: Mapping[str, Estimate]) -> list[Verdict]:
    return [Verdict(limit, found[limit.measure], _allowance(limit.measure, found)) for limit in limits]


def _allowance(measure: str, found: Mapping[str, Estimate]) -> float:
    """Return what three years that were not seen would add to a mean, if each had a month with no supply."""
    estimate = found[measure]
    if estimate.unit in ("h/yr", "h", "1/yr"):
        worst_year = 8760.0
    elif estimate.unit == "fraction":
        worst_year = 1.0
    elif "demand" in found and estimate.unit == found["demand"].unit:
        worst_year = found["demand"].mean
    else:
        worst_year = abs(estimate.mean) if estimate.stderr < 0.01 * abs(estimate.mean) else math.inf
    return 3 * worst_year / 12 / max(estimate.replications, 1)
