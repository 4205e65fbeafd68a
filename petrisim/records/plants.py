"""What a run of a plant finds beside its measures: its costs, and whether it keeps its limits."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from petrisim.records.estimates import Estimate
from petrisim.records.exports import json_ready
from petrisim.records.limits import Limit, verdicts

COST_KINDS = ("capital", "replacement", "om", "fuel", "salvage", "npc")
COST_ITEMS = ("capital", "replacement", "om", "fuel_cost", "salvage", "npc")
"""How the measure for each kind of cost ends, as in `diesel_fuel_cost`."""


@dataclass(frozen=True)
class CashFlow:
    """Costs in each year, from year 0, which is the start. A salvage is a negative cost."""

    components: dict[str, dict[str, list[float]]]
    """What is paid, not discounted, by component and then by each of `COST_KINDS` but the last."""
    present_values: list[float]
    """Each year's total, discounted. Together they are the net present cost."""

    @property
    def totals(self) -> list[float]:
        rows = (amounts for kinds in self.components.values() for amounts in kinds.values())
        return [math.fsum(year) for year in zip(*rows, strict=True)]


@dataclass(frozen=True)
class Returns:
    """What a plant saves against its base case. None stands for a rate or a time that does not exist."""

    base_npc: float
    npv: float
    """The base case's net present cost less the plant's."""
    irr: float | None
    payback_years: float | None
    discounted_payback_years: float | None
    savings: list[float]
    """The base case's costs less the plant's, in each year from year 0."""


@dataclass(frozen=True)
class Economics:
    """`components` has present values in `currency`, by component and then by `COST_KINDS`."""

    currency: str
    years: float
    discount_rate: float
    components: dict[str, dict[str, float]]
    cash_flow: CashFlow | None = None
    returns: Returns | None = None


@dataclass(frozen=True)
class Readings:
    """A table of numbers over time. The columns that tell the time have no entry in `units`."""

    columns: dict[str, np.ndarray]
    units: dict[str, str]
    replications: int
    """How many of the run's replications it is the mean of."""


@dataclass(frozen=True)
class PlantFindings:
    document: Any
    """The plant's tables, as a `power.documents.Document`."""
    prefixes: tuple[str, ...]
    """The word with which the measures of each component, and of each named load, start."""
    limits: tuple[Limit, ...]
    economics: Economics | None

    def is_itemised(self, measure: str) -> bool:
        """Whether a table of costs or of years stands for this measure, or it is only bookkeeping."""
        if "_by_year[" in measure or measure.startswith("drills_of_"):
            return True
        owners = (*self.prefixes, "unserved", "project")
        return any(measure == f"{owner}_{item}" for owner in owners for item in (*COST_ITEMS, "lives"))

    def by_year(self, estimates: Mapping[str, Estimate]) -> dict[str, list[Estimate]]:
        """Return each measure's estimates from year 1 on, if the years differ. Costs are in the cash flow."""
        found: dict[str, list[Estimate]] = {}
        for label, estimate in estimates.items():
            name, by_year, _ = label.partition("_by_year[")
            if by_year and not self.is_itemised(name.removesuffix("_so_far")):
                found.setdefault(name, []).append(estimate)
        return found

    def to_dict(self, estimates: Mapping[str, Estimate]) -> dict[str, Any]:
        found: dict[str, Any] = {}
        if self.limits:
            found["limits"] = [each.to_dict() for each in verdicts(self.limits, estimates)]
        if self.economics:
            totals = ("npc", "coe", "annual_cost", "capital")
            found["economics"] = {name: estimates[name].to_dict()["mean"] for name in totals}
            found["economics"] |= json_ready(asdict(self.economics))
        if by_year := self.by_year(estimates):
            found["by_year"] = {
                name: [each.to_dict()["mean"] for each in years] for name, years in by_year.items()
            }
        return found
