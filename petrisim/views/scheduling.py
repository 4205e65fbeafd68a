"""The report of a day-ahead schedule."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from petrisim.power.scheduling import tables
from petrisim.power.scheduling.day import Day, Values
from petrisim.power.scheduling.planning import Plan
from petrisim.views.page import Page
from petrisim.views.style import (
    BLUE,
    COLOURS,
    GREEN,
    INK,
    MUTED,
    ORANGE,
    RED,
    legend_above,
    new_figure,
    styled,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_PURPLE = COLOURS[4]


def schedule_page(
    title: str,
    description: str,
    day: Day,
    plan: Plan,
    headlines: Sequence[tuple[str, str, str]],
    warnings: Sequence[str],
    params: Mapping[str, Any],
) -> Page:
    page = Page(title, description)
    page.facts({name.capitalize(): value for name, value, _ in headlines})
    page.text(" ".join(f"{name.capitalize()}: {meaning}." for name, _, meaning in headlines))
    for warning in filter(None, (*warnings, tables.caveat(day, plan))):
        page.warning(warning)
    if params:
        page.table(["Key", "Set to"], [(key, str(value)) for key, value in params.items()])

    page.section("The plan", "What each source is to supply if the forecast comes true.")
    page.figure(supply_figure(day, plan), "Supply and load", "Charging and export lie below zero.")
    heading, *rows = tables.overview(day, plan.dispatch)
    page.table(heading, rows, right=range(len(heading)), folded=f"The plan in numbers. {tables.legend(day)}")

    if plan.adjusted:
        page.section("Scenarios", "The plan is the heavy line. Each thin one is a scenario after adjusting.")
        _add_scenarios(page, day, plan)
    if day.feeder:
        page.section("Feeder", "Over the whole day, in the plan and in all its scenarios.")
        page.figure(_voltage_figure(day, plan), "Range of each bus's voltage")
        page.figure(_flow_figure(day, plan), "Greatest flow in each line")
    return page


def _edges(day: Day) -> Values:
    return np.linspace(0, day.slots * day.slot_hours, day.slots + 1)


def _label_time(axes: Axes, day: Day) -> None:
    from matplotlib.ticker import MaxNLocator

    axes.set(xlabel="Hours from the start", xlim=(0, _edges(day)[-1]))
    axes.xaxis.set_major_locator(MaxNLocator(8, steps=[1, 2, 3, 6, 10], integer=True))


@styled()
def supply_figure(day: Day, plan: Plan) -> Figure:
    dispatch, edges = plan.dispatch, _edges(day)
    figure, drawn = new_figure(wide=True, rows=1 + day.connected, height=3.2 + 1.2 * day.connected)
    axes = np.atleast_1d(drawn)
    sources = [
        ("Renewables", GREEN, (dispatch.scenario.renewables - dispatch.curtailed).sum(axis=0)),
        ("Generators", ORANGE, dispatch.generation.sum(axis=0)),
        ("Battery", _PURPLE, (dispatch.discharge - dispatch.charge).sum(axis=0)),
        ("Grid", BLUE, dispatch.net_import),
    ]
    above, below = np.zeros(day.slots), np.zeros(day.slots)
    for label, colour, power in sources:
        if power.any():
            bottom = np.where(power > 0, above, below)
            bars = axes[0].bar(
                edges[:-1] + day.slot_hours / 2, power, 0.9 * day.slot_hours, bottom, color=colour
            )
            bars.set_label(label)
            above, below = above + np.maximum(power, 0), below + np.minimum(power, 0)
    axes[0].stairs(dispatch.scenario.load, edges, baseline=None, color=INK, linewidth=1.6, label="Load")
    axes[0].use_sticky_edges = False
    axes[0].set_ylabel("MW")
    legend_above(axes[0])
    if day.connected:
        axes[0].get_gridspec().set_height_ratios([5, 2])
        axes[1].stairs(day.grid.price, edges, baseline=None, color=BLUE, linewidth=1.6, label="Price")
        costs = sorted({unit.cost + unit.emission_cost for unit in day.generators})
        if costs:
            axes[1].hlines(costs, 0, edges[-1], color=ORANGE, linestyle="--", label="Cost of generating")
        axes[1].set_ylabel(f"{day.currency}/MWh" if day.currency else "per MWh")
        legend_above(axes[1])
    _label_time(axes[-1], day)
    return figure


def _add_scenarios(page: Page, day: Day, plan: Plan) -> None:
    everyone = (plan.dispatch, *plan.adjusted)
    net_loads = [each.scenario.load - each.scenario.renewables.sum(axis=0) for each in everyone]
    page.figure(_spread_figure(day, net_loads, "MW", MUTED), "Load less renewables")
    if day.generators:
        outputs = [each.generation.sum(axis=0) for each in everyone]
        page.figure(_spread_figure(day, outputs, "MW", ORANGE), "Generators")
    if day.connected:
        page.figure(_spread_figure(day, [each.net_import for each in everyone], "MW", BLUE), "Import")
    if day.batteries:
        energies = [battery.energy for battery in day.batteries]
        initial = sum(battery.energy * battery.initial_soc for battery in day.batteries)
        stored = [np.append(initial, np.dot(energies, each.soc)) for each in everyone]
        page.figure(_spread_figure(day, stored, "MWh", _PURPLE), "Energy stored")
    rows = [
        (
            each.scenario.name,
            f"{each.scenario.probability:.4g}",
            *(tables.money(day, amount) for amount in (cost, plan.cost + cost)),
        )
        for each, cost in zip(plan.adjusted, plan.adjustment_costs, strict=True)
    ]
    page.table(["Scenario", "Probability", "Cost of adjusting", "Cost of the day"], rows, right=[1, 2, 3])


@styled()
def _spread_figure(day: Day, curves: Sequence[Values], unit: str, colour: str) -> Figure:
    """Draw the plan's curve over the scenarios'. A curve has a value for each slot, or for each edge."""
    figure, axes = new_figure()
    for position, curve in enumerate(curves):
        look = (
            {"color": colour, "linewidth": 0.7, "alpha": 0.6}
            if position
            else {"color": INK, "linewidth": 1.6, "zorder": 3}
        )
        if len(curve) == day.slots:
            axes.stairs(curve, _edges(day), baseline=None, **look)
        else:
            axes.plot(_edges(day), curve, **look)
    axes.set_ylabel(unit)
    _label_time(axes, day)
    return figure


@styled()
def _voltage_figure(day: Day, plan: Plan) -> Figure:
    assert day.feeder
    voltages = np.hstack([each.voltages(day) for each in (plan.dispatch, *plan.adjusted)])
    figure, axes = new_figure(wide=True)
    places, lowest, highest = range(len(voltages)), voltages.min(axis=1), voltages.max(axis=1)
    axes.vlines(places, lowest, highest, color=BLUE, linewidth=3)
    axes.plot(places, lowest, "_", places, highest, "_", color=BLUE, markersize=9)
    for limit in (day.feeder.min_voltage, day.feeder.max_voltage):
        axes.axhline(limit, color=RED, linestyle="--")
    _name_places(axes, day.feeder.buses, 0)
    axes.set(xlabel="Bus (the dashed lines are the limits)", ylabel="Voltage, per unit")
    return figure


@styled()
def _flow_figure(day: Day, plan: Plan) -> Figure:
    assert day.feeder
    flows = np.hstack([each.flows(day) for each in (plan.dispatch, *plan.adjusted)]).max(axis=1)
    figure, axes = new_figure(wide=True)
    axes.bar(range(len(flows)), flows, color=BLUE, label="Flow")
    if len(limited := np.flatnonzero(np.isfinite(day.feeder.limits))):
        axes.hlines(day.feeder.limits[limited], limited - 0.45, limited + 0.45, color=RED, label="Limit")
        legend_above(axes)
    _name_places(axes, day.feeder.lines, 90)
    axes.set(xlabel="Line", ylabel="MVA")
    return figure


def _name_places(axes: Axes, names: Sequence[object], rotation: float) -> None:
    every = 1 + len(names) // 40
    axes.set_xticks(range(0, len(names), every), [str(name) for name in names[::every]], rotation=rotation)
    axes.grid(False, axis="x")
