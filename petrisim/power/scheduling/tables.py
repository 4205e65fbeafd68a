"""A plan as rows and columns, for text, files and the report alike."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from petrisim.power.scheduling.day import Day, Values
from petrisim.power.scheduling.operation import Dispatch
from petrisim.power.scheduling.planning import Plan
from petrisim.records.estimates import Estimate


def slot_columns(day: Day, dispatch: Dispatch) -> dict[str, Values]:
    """Return everything about one dispatch by slot. Supply is positive, so a charging battery is negative."""
    scenario = dispatch.scenario
    columns = {
        "hour": _hours(day),
        "price_per_mwh": day.grid.price,
        "load_mw": scenario.load,
        "import_mw": dispatch.net_import,
    }
    for generator, output in zip(day.generators, dispatch.generation, strict=True):
        columns[f"generator.{generator.name}.mw"] = output
    for at, battery in enumerate(day.batteries):
        columns[f"battery.{battery.name}.mw"] = dispatch.discharge[at] - dispatch.charge[at]
        columns[f"battery.{battery.name}.soc"] = dispatch.soc[at]
    for at, renewable in enumerate(day.renewables):
        columns[f"renewable.{renewable.name}.mw"] = scenario.renewables[at] - dispatch.curtailed[at]
        if renewable.curtailable:
            columns[f"renewable.{renewable.name}.curtailed_mw"] = dispatch.curtailed[at]
    if day.feeder:
        units = [f"generator.{unit.name}" for unit in day.generators]
        units += [f"battery.{unit.name}" for unit in day.batteries]
        columns |= {f"{unit}.mvar": given for unit, given in zip(units, dispatch.reactive, strict=True)}
        voltages = dispatch.voltages(day)
        columns |= {"min_voltage": voltages.min(axis=0), "max_voltage": voltages.max(axis=0)}
    return columns


def overview(day: Day, dispatch: Dispatch) -> list[list[str]]:
    """Return a heading and a row of text for each slot, with the units of each kind added up."""
    energies = [battery.energy for battery in day.batteries]
    shown: list[tuple[str, object, Values]] = [
        ("price", day.connected, day.grid.price),
        ("load", True, dispatch.scenario.load),
        ("renewables", day.renewables, (dispatch.scenario.renewables - dispatch.curtailed).sum(axis=0)),
        ("curtailed", dispatch.curtailed.any(), dispatch.curtailed.sum(axis=0)),
        ("generators", day.generators, dispatch.generation.sum(axis=0)),
        ("battery", day.batteries, (dispatch.discharge - dispatch.charge).sum(axis=0)),
        ("import", day.connected, dispatch.net_import),
        ("soc", day.batteries, np.dot(energies, dispatch.soc) / (sum(energies) or 1)),
    ]
    if day.feeder:
        shown.append(("lowest voltage", True, dispatch.voltages(day).min(axis=0)))
    # Four digits of the peak load show, however small the microgrid is.
    power_decimals = max(3, 3 - int(np.floor(np.log10(dispatch.scenario.load.max() or 1))))
    decimals = {"price": 2, "soc": 2, "lowest voltage": 4}
    cells = [
        [name, *(f"{value:z.{decimals.get(name, power_decimals)}f}" for value in values)]
        for name, present, values in shown
        if present
    ]
    hours = ["hour", *(f"{hour:.4g}" for hour in _hours(day))]
    return [list(row) for row in zip(hours, *cells, strict=True)]


def legend(day: Day) -> str:
    """Return the units of `overview`."""
    price = f", the price in {day.currency}/MWh" if day.currency else ", the price per MWh"
    charging = " A battery is negative while it charges." * bool(day.batteries)
    return f"Power is in MW{price * day.connected}.{charging}"


def headlines(
    day: Day, plan: Plan, forecast_cost: float, trial: Sequence[Estimate]
) -> list[tuple[str, str, str]]:
    """Return the main figures as name, value and meaning."""
    rows = [("cost", money(day, plan.cost), "if the forecast comes true")]
    if plan.adjusted:
        adjusting = money(day, plan.expected_cost - plan.cost)
        rows = [
            (
                "expected cost",
                money(day, plan.expected_cost),
                f"{money(day, plan.cost)} planned, {adjusting} to adjust",
            ),
            ("deterministic cost", money(day, forecast_cost), "the least cost if the forecast were certain"),
        ]
    rows.append(
        ("solver's gap", f"{100 * plan.gap:.2g}%" if np.isfinite(plan.gap) else "unknown", plan.status)
    )
    for name, estimate in zip(("cost on fresh days", "saving on fresh days"), trial, strict=False):
        rows.append((name, str(estimate), estimate.description))
    return rows


def caveat(day: Day, plan: Plan) -> str:
    """Return what must be said of a plan that is fitted mostly to one drawn day, or ""."""
    most = max((each.scenario.probability for each in plan.adjusted), default=0)
    if not day.uncertainty or most <= 0.5 or plan.expected_cost == plan.cost:
        return ""
    return f"One drawn day has {most:.0%} of the probability, so the expected cost is likely too low."


def money(day: Day, amount: float) -> str:
    return f"{amount:z,.2f} {day.currency}".rstrip()


def _hours(day: Day) -> Values:
    """Return the time at which each slot ends, which numbers whole hours from 1."""
    ends = np.arange(1, day.slots + 1)
    return ends * (1 if day.slot_minutes == 60 else day.slot_hours)  # type: ignore[return-value]
