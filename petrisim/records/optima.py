"""What a search for an optimum was asked, and what it found."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np

from petrisim.net.printing import plain_number
from petrisim.records.estimates import Estimate, Sampled
from petrisim.records.exports import json_ready
from petrisim.records.runs import Run


@dataclass(frozen=True)
class Axis:
    """The values `low`, `low + step`, ... up to `high`, of which the scan tries `points`."""

    name: str
    low: float
    high: float
    step: float
    points: int

    @property
    def last(self) -> int:
        return math.ceil((self.high - self.low) / self.step - 1e-6)

    @property
    def whole(self) -> bool:
        return not (self.low % 1 or self.high % 1 or self.step % 1)

    def values(self, positions: np.ndarray) -> np.ndarray:
        """Return the values as they would be typed: 0.3, not 0.1 + 0.2."""
        decimals = max(-int(Decimal(repr(each)).as_tuple().exponent) for each in (self.low, self.step))
        values = self.low + positions * self.step
        values = values.round(decimals) if 0 < decimals < 23 else values
        return np.where(positions < self.last, values.clip(self.low, self.high), self.high) + 0.0

    def scanned(self) -> np.ndarray:
        return np.linspace(0, self.last, min(self.points, self.last + 1)).round().astype(np.int64)


@dataclass(frozen=True)
class Goal:
    """With `hindsight`, each replication gets the values that are best for its own random numbers."""

    measure: str
    maximise: bool
    axes: Sequence[Axis]
    hindsight: bool = False


@dataclass(frozen=True)
class Optimised:
    """What the search found for one scenario."""

    goal: Goal
    settings: dict[str, Any]
    """What sets the scenario apart, without the values that were searched."""
    run: Run
    """All measures at the best values."""
    values: np.ndarray
    """The best values: one row, or with hindsight a row for each replication."""
    scan: np.ndarray
    """The measure's mean on the grid that was scanned, with a dimension for each axis."""
    alike: np.ndarray | None
    """The least and the greatest of the values tried that were within sampling error of the best."""
    evaluations: int
    search_seed: int
    keys: Mapping[str, str]
    """The parameter of the net that stands for each setting."""

    @property
    def objective(self) -> Estimate:
        return self.run.estimates[self.goal.measure]

    @property
    def has_spread(self) -> bool:
        """Whether each of several replications has best values of its own."""
        return len(self.values) > 1

    @property
    def choices(self) -> dict[str, Estimate]:
        """The best value of each searched setting, or its mean over the replications."""
        return {
            axis.name: Sampled.of(column).estimate(not self.has_spread, self.unit(axis.name))
            for axis, column in zip(self.goal.axes, self.values.T, strict=True)
        }

    @property
    def best(self) -> dict[str, float]:
        return {name: plain_number(estimate.mean) for name, estimate in self.choices.items()}

    @property
    def at_ends(self) -> dict[tuple[str, str], int]:
        """How many rows of `values` lie at an end of a range, by the setting and "low" or "high"."""
        counts = {
            (axis.name, end): int((column == getattr(axis, end)).sum())
            for axis, column in zip(self.goal.axes, self.values.T, strict=True)
            for end in ("low", "high")
        }
        return {end: count for end, count in counts.items() if count}

    @property
    def on_bound(self) -> dict[str, str]:
        return {name: end for (name, end), count in self.at_ends.items() if count == len(self.values)}

    @property
    def alike_spans(self) -> dict[str, tuple[float, float]]:
        spans = () if self.alike is None else zip(self.goal.axes, self.alike.T.tolist(), strict=True)
        return {axis.name: (plain_number(low), plain_number(high)) for axis, (low, high) in spans}

    def heading(self) -> dict[str, Any]:
        """Return the part of the JSON that all scenarios share."""
        goal = self.goal
        return self.run.heading() | {
            "search_seed": self.search_seed,
            "maximise" if goal.maximise else "minimise": goal.measure,
            "over": {
                each.name: {"low": each.low, "high": each.high, "step": each.step} for each in goal.axes
            },
            "hindsight": goal.hindsight,
        }

    def findings(self) -> dict[str, Any]:
        """Return the part of the JSON that is this scenario's own."""
        own = dict(zip(self.best, self.values.T.tolist(), strict=True))
        return {
            "best": self.best,
            "objective": self.objective.to_dict(),
            "on_bound": self.on_bound,
            "alike": json_ready(self.alike_spans),
            "best_by_replication": own if self.goal.hindsight else None,
            "evaluations": self.evaluations,
        } | self.run.findings()

    def unit(self, name: str) -> str:
        return self.run.units.get(name, "")

    def column(self, name: str) -> str:
        """Return a setting's heading in a table, which must differ from the other headings."""
        taken = (*self.run.estimates, "measure", "mean", "stderr", "low", "high", "unit", "on_bound")
        return f"param_{name}" if name in taken else name


def varied_values(optima: Sequence[Optimised]) -> list[dict[str, Any]]:
    """Return each scenario's value of every setting that any scenario changes."""
    names = dict.fromkeys(name for each in optima for name in each.settings)
    return [{name: each.settings.get(name, each.run.params.get(name)) for name in names} for each in optima]
