"""A plant's costs and limits as rows, for the terminal and the report alike."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from petrisim.errors import PetrisimError
from petrisim.power.documents import unknown_key
from petrisim.power.nets.economics import COST_ITEMS
from petrisim.power.plant import Limit, PlantFile, is_priced
from petrisim.records.estimates import Estimate, rounded

_COST_KEYS = dict(zip(COST_ITEMS, ("capital", "replacement", "om", "fuel", "salvage", "npc"), strict=True))


def figure(value: float) -> str:
    return (
        "undefined" if not math.isfinite(value) else f"{value:,.0f}" if abs(value) >= 1e4 else f"{value:.5g}"
    )


def estimate_text(estimate: Estimate) -> str:
    """Return an estimate in short: with its margin if it has one, and never with a remark."""
    mean, error, _ = rounded(estimate)
    numbers = [figure(estimate.mean)]
    if error:
        numbers = [
            f"{int(each):,}" if each.isdigit() and estimate.mean >= 1e4 else each for each in (mean, error)
        ]
    return f"{' ± '.join(numbers)} {estimate.unit}".strip()


def itemised_measures(plant: PlantFile) -> set[str]:
    """Return the measures that the table of costs stands for."""
    return {f"{part.prefix}_{item}" for part in plant.parts for item in (*COST_ITEMS, "lives")} | {
        "unserved_npc"
    }


def cost_breakdown(plant: PlantFile, found: Mapping[str, Estimate]) -> dict[str, dict[str, float]]:
    """Return present values by component and kind. Whatever else adds to the total is under "other"."""
    owners = {part.label: part.prefix for part in plant.parts if is_priced(part)}
    owners |= {"unserved energy": "unserved"} if plant.project.unserved_price else {}
    costs = {
        label: {key: getattr(found.get(f"{name}_{item}"), "mean", 0.0) for item, key in _COST_KEYS.items()}
        for label, name in owners.items()
    }
    rest = found["npc"].mean - sum(each["npc"] for each in costs.values())
    if abs(rest) > 1e-9 * abs(found["npc"].mean):
        costs["other"] = dict.fromkeys(_COST_KEYS.values(), 0.0) | {"npc": rest}
    return costs


def cost_title(plant: PlantFile) -> str:
    project = plant.project
    percent = 100 * project.discount_rate
    return f"Present values in {project.currency}, over {project.years:g} years at {percent:g}%"


def cost_rows(costs: Mapping[str, Mapping[str, float]]) -> list[list[str]]:
    totals = {key: sum(each[key] for each in costs.values()) for key in _COST_KEYS.values()}
    rows = [["component", "capital", "replacement", "O&M", "fuel", "salvage", "total"]]
    for label, items in {**costs, "total": totals}.items():
        rows.append(
            [label, *(f"{round(value):,}" if math.isfinite(value) else "" for value in items.values())]
        )
    return rows


def check_limits(plant: PlantFile, measures: Collection[str]) -> None:
    problems = [
        plant.document.problem(("limits", limit.measure), unknown_key(limit.measure, list(measures)))
        for limit in plant.limits
        if limit.measure not in measures
    ]
    if problems:
        raise PetrisimError(problems)


@dataclass(frozen=True)
class Verdict:
    """A limit is met when the far end of the measure's 95% interval keeps it."""

    limit: Limit
    estimate: Estimate

    @property
    def cautious(self) -> float:
        return self.estimate.high if self.limit.is_upper else self.estimate.low

    @property
    def met(self) -> bool:
        unbounded = math.isnan(self.cautious) and not math.isnan(self.estimate.mean)
        return not unbounded and bool(self.limit.excess(self.cautious) == 0)

    @property
    def untested(self) -> bool:
        """Whether it is met only in that nothing was seen, which bounds the chance but not the amount."""
        return self.met and bool(self.estimate.nonzero_chance_bound)

    @property
    def words(self) -> str:
        if self.untested:
            return f"met, as far as {self.estimate.replications:,} years without one case can tell"
        missed = self.limit.excess(self.estimate.mean) > 0
        return "met" if self.met else "MISSED" if missed else "not sure: its 95% bound does not meet it"

    def to_dict(self) -> dict[str, Any]:
        bound = {"max" if self.limit.is_upper else "min": self.limit.bound}
        numbers = {name: self.estimate.to_dict()[name] for name in ("mean", "low", "high")}
        return {"measure": self.limit.measure, **bound, **numbers, "met": self.met}


def verdicts(limits: Sequence[Limit], found: Mapping[str, Estimate]) -> list[Verdict]:
    return [Verdict(limit, found[limit.measure]) for limit in limits]


def limit_rows(found: Sequence[Verdict]) -> list[list[str]]:
    rows = [[str(each.limit), estimate_text(each.estimate), each.words] for each in found]
    return [["limit", "value", ""], *rows]
