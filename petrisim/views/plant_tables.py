"""A plant's costs and limits as rows, for the terminal and the report alike."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from petrisim.records.estimates import Estimate
from petrisim.records.plants import COST_KINDS, Economics, PlantFindings
from petrisim.views.text import columns, estimate_text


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


def cash_flow_columns(economics: Economics) -> dict[str, list[float]]:
    """Return the cash flow by its headings, without the costs that are nothing in every year."""
    flow = economics.cash_flow
    assert flow
    found: dict[str, list[float]] = {"year": list(range(len(flow.present_values)))}
    for label, kinds in flow.components.items():
        found |= {f"{label} {kind}": amounts for kind, amounts in kinds.items() if any(amounts)}
    found |= {"total": flow.totals, "present_value": flow.present_values}
    return found | ({"saving": economics.returns.savings} if economics.returns else {})


def returns_facts(economics: Economics) -> dict[str, str]:
    """Return what a plant gains against its base case, in words."""
    returns = economics.returns
    assert returns

    def time(years: float | None) -> str:
        return "never" if years is None else f"{years:.1f} years"

    return {
        "Net present value": f"{round(returns.npv):,} {economics.currency}",
        "Internal rate of return": "none" if returns.irr is None else f"{returns.irr:.1%}",
        "Payback": time(returns.payback_years),
        "Discounted payback": time(returns.discounted_payback_years),
    }


def returns_text(economics: Economics) -> str:
    return f"Against the base case:\n{columns(list(returns_facts(economics).items()))}"


def year_rows(by_year: Mapping[str, Sequence[Estimate]]) -> list[list[str]]:
    """Return the main indices of each year, and those of each load."""
    names = [name for name in by_year if name in ("demand", "lole", "eens") or name.endswith("_lole")]
    names.sort(key=lambda name: name != "demand")
    rows = [["year", *(f"{name} ({by_year[name][0].unit})" for name in names)]]
    for year, estimates in enumerate(zip(*(by_year[name] for name in names), strict=True), 1):
        rows.append([str(year), *(estimate_text(replace(each, unit="")) for each in estimates)])
    return rows


def findings_text(plant: PlantFindings, found: Mapping[str, Estimate]) -> list[str]:
    """Return the blocks that follow the table of measures."""
    blocks = []
    if by_year := plant.by_year(found):
        rows = year_rows(by_year)
        title = "Yearly measures above are averages over the project. Year by year:"
        blocks.append(f"{title}\n{columns(rows, right=range(len(rows[0])))}")
    if plant.economics:
        rows = cost_rows(plant.economics)
        blocks.append(f"{cost_title(plant.economics)}\n{columns(rows, right=range(1, len(rows[0])))}")
    if plant.economics and plant.economics.returns:
        blocks.append(returns_text(plant.economics))
    return blocks
