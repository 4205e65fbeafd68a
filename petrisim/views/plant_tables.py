"""A plant's costs and limits as rows, for the terminal and the report alike."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

from petrisim.records.estimates import Estimate
from petrisim.records.limits import Verdict, verdicts
from petrisim.records.plants import COST_KINDS, Economics, PlantFindings
from petrisim.views.text import columns, estimate_text

if TYPE_CHECKING:
    from petrisim.views.page import Page


def headlines(found: Mapping[str, Estimate], names: Iterable[str]) -> dict[str, str]:
    return {found[name].description: estimate_text(found[name]) for name in names if name in found}


def cost_title(economics: Economics) -> str:
    percent = 100 * economics.discount_rate
    return f"Present values in {economics.currency}, over {economics.years:g} years at {percent:g}%"


def cost_rows(economics: Economics) -> list[list[str]]:
    costs = economics.components
    totals = {key: sum(each[key] for each in costs.values()) for key in COST_KINDS}
    rows = [["component", "capital", "replacement", "O&M", "fuel", "salvage", "total"]]
    for label, items in {**costs, "total": totals}.items():
        rows.append(
            [label, *(f"{round(value):,}" if math.isfinite(value) else "" for value in items.values())]
        )
    return rows


def limit_rows(found: Sequence[Verdict]) -> list[list[str]]:
    rows = [[str(each.limit), estimate_text(each.estimate), each.words] for each in found]
    return [["limit", "value", ""], *rows]


def findings_text(plant: PlantFindings, found: Mapping[str, Estimate]) -> list[str]:
    """Return the blocks that follow the table of measures."""
    blocks = []
    if plant.economics:
        rows = cost_rows(plant.economics)
        blocks.append(f"{cost_title(plant.economics)}\n{columns(rows, right=range(1, len(rows[0])))}")
    if plant.limits:
        blocks.append(columns(limit_rows(verdicts(plant.limits, found))))
    return blocks


def add_findings(page: Page, plant: PlantFindings, found: Mapping[str, Estimate]) -> None:
    if plant.economics:
        heading, *rows = cost_rows(plant.economics)
        page.section("Costs", cost_title(plant.economics))
        page.facts(headlines(found, ("npc", "coe", "capital")))
        page.table(heading, rows, right=range(1, len(heading)))
    if plant.limits:
        heading, *rows = limit_rows(verdicts(plant.limits, found))
        page.section("Limits")
        page.table(heading, rows)
