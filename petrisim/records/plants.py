"""What a run of a plant finds beside its measures: its costs, and whether it keeps its limits."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from petrisim.records.estimates import Estimate
from petrisim.records.limits import Limit, verdicts

COST_KINDS = ("capital", "replacement", "om", "fuel", "salvage", "npc")
COST_ITEMS = ("capital", "replacement", "om", "fuel_cost", "salvage", "npc")
"""How the measure for each kind of cost ends, as in `diesel_fuel_cost`."""


@dataclass(frozen=True)
class Economics:
    """`components` has present values in `currency`, by component and then by `COST_KINDS`."""

    currency: str
    years: float
    discount_rate: float
    components: dict[str, dict[str, float]]


@dataclass(frozen=True)
class PlantFindings:
    document: Any
    """The plant's tables, as a `power.documents.Document`."""
    prefixes: tuple[str, ...]
    """The word with which each component's measures start."""
    limits: tuple[Limit, ...]
    economics: Economics | None

    @property
    def itemised(self) -> set[str]:
        """The measures that the table of costs stands for."""
        return {f"{prefix}_{item}" for prefix in self.prefixes for item in (*COST_ITEMS, "lives")} | {
            "unserved_npc"
        }

    def to_dict(self, estimates: Mapping[str, Estimate]) -> dict[str, Any]:
        found: dict[str, Any] = {}
        if self.limits:
            found["limits"] = [each.to_dict() for each in verdicts(self.limits, estimates)]
        if self.economics:
            totals = ("npc", "coe", "annual_cost", "capital")
            found["economics"] = {name: estimates[name].to_dict()["mean"] for name in totals}
            found["economics"] |= vars(self.economics)
        return found
