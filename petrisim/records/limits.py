"""Limits on a plant's measures, and whether an estimate meets one."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from petrisim.records.estimates import Estimate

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
    """A limit is met when the far end of the measure's 95% interval keeps it."""

    limit: Limit
    estimate: Estimate

    @property
    def met(self) -> bool:
        cautious = self.estimate.high if self.limit.is_upper else self.estimate.low
        unbounded = math.isnan(cautious) and not math.isnan(self.estimate.mean)
        return not unbounded and bool(self.limit.excess(cautious) == 0)

    @property
    def untested(self) -> bool:
        """Whether it is met only in that nothing was seen, which bounds the chance but not the amount."""
        return self.met and bool(self.estimate.nonzero_chance_bound)

    @property
    def words(self) -> str:
        if self.untested:
            return f"met, as far as {self.estimate.replications:,} years without one case can tell"
        if self.met:
            return "met"
        if self.limit.excess(self.estimate.mean) > 0:
            return "MISSED"
        return "not sure: its 95% bound does not meet it"

    def to_dict(self) -> dict[str, Any]:
        bound = {"max" if self.limit.is_upper else "min": self.limit.bound}
        numbers = {name: self.estimate.to_dict()[name] for name in ("mean", "low", "high")}
        return {"measure": self.limit.measure, **bound, **numbers, "met": self.met}


def verdicts(limits: Iterable[Limit], found: Mapping[str, Estimate]) -> list[Verdict]:
    return [Verdict(limit, found[limit.measure]) for limit in limits]
