"""A plant's pictures: its worst week, its months, its years and its money."""

from __future__ import annotations

import calendar
import itertools
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from petrisim.records.estimates import Estimate
from petrisim.records.illustrations import Equipment, Week
from petrisim.records.plants import Economics, Readings
from petrisim.views.single_line import colours
from petrisim.views.style import (
    BLUE,
    INK,
    MUTED,
    RED,
    RULE,
    legend_above,
    lighter,
    new_figure,
    styled,
    wrapped,
)
from petrisim.views.text import with_unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_STACK = ("hydro", "source", "wind", "pv", "battery", "fuel_cell", "grid", "generator")
"""From the bottom up: what comes for nothing, then what is called on."""
_MOST_LAYERS = 8
_MOST_LANES = 8

Layer = tuple[str, str, np.ndarray]
"""A label, a colour, and a value for each slot, month or year."""


def _layers(equipment: Sequence[Equipment], values: Mapping[str, np.ndarray]) -> list[Layer]:
    """Return a layer for each component that has any value, or for each technology if they are many."""
    shades = colours(equipment)
    having = [each for each in equipment if each.name in values and np.any(values[each.name])]
    having.sort(key=lambda each: _STACK.index(each.kind) if each.kind in _STACK else len(_STACK))
    if len(having) <= _MOST_LAYERS:
        return [(each.title, shades[each.name], values[each.name]) for each in having]
    kinds = [list(members) for _, members in itertools.groupby(having, lambda each: each.kind)]
    return [
        (alike[0].technology, shades[alike[0].name], np.sum([values[each.name] for each in alike], axis=0))
        for alike in kinds
    ]


def _ending(equipment: Sequence[Equipment], table: Readings, suffix: str) -> dict[str, np.ndarray]:
    columns = table.columns
    return {
        each.name: columns[each.name + suffix]
        for each in equipment
        if each.kind != "load" and each.name + suffix in columns
    }


def date_text(table: Readings, row: int) -> str:
    return f"{table.columns['day'][row]} {calendar.month_abbr[table.columns['month'][row]]}"


@styled()
def week_figure(week: Week, equipment: Sequence[Equipment]) -> Figure:
    """Stack the supply against the load. What stores and the like take in is drawn below zero."""
    table = week.slots
    columns = table.columns
    shades = colours(equipment)
    charges = _ending(equipment, table, "_state_of_charge")
    outages = [each for each in equipment if week.out.get(each.name, np.zeros(1)).any()][:_MOST_LANES]
    heights = [2.5, *[0.55] * bool(charges), *[0.08 + 0.2 * len(outages)] * bool(outages)]
    figure, made = new_figure(wide=True, rows=len(heights), height=0.75 + sum(heights), ratios=heights)
    panels = list(np.atleast_1d(made))
    edges = columns["hour"][0] + np.arange(len(columns["hour"]) + 1) * week.slot_hours

    axes = panels[0]
    for sign, suffix in ((1, "_kw"), (-1, "_intake_kw")):
        base = np.zeros(len(edges) - 1)
        labelled = axes.get_legend_handles_labels()[1]
        for label, colour, values in _layers(equipment, _ending(equipment, table, suffix)):
            label = "" if label in labelled else label
            shade = colour if sign > 0 else lighter(colour, 0.35)
            axes.stairs(base + sign * values, edges, baseline=base, fill=True, color=shade, label=label, lw=0)
            base = base + sign * values
    load = columns["load_kw"]
    lost = columns["unserved_kw"]
    if lost.any():
        axes.stairs(load, edges, baseline=load - lost, fill=True, color=RED, label="Unserved", lw=0)
    axes.stairs(load, edges, baseline=None, color=INK, linewidth=1.2, label="Load")
    axes.axhline(0, color=MUTED, linewidth=0.6)
    axes.use_sticky_edges = False
    axes.margins(y=0.04)
    axes.set_ylabel("kW")
    legend_above(axes)

    if charges:
        for name, values in charges.items():
            panels[1].plot(edges[1:], 100 * values, color=shades[name], linewidth=1.2)
        panels[1].set(ylim=(0, 105), yticks=[0, 100], ylabel="Stored\n(%)")
    if outages:
        _outage_lanes(panels[-1], week, outages, edges, shades)
    midnights = np.flatnonzero(columns["hour_of_day"] == 0).tolist()
    panels[-1].set_xlim(edges[0], edges[-1])
    panels[-1].set_xticks(edges[midnights], [date_text(table, row) for row in midnights], ha="left")
    return figure


def _outage_lanes(
    axes: Axes, week: Week, outages: Sequence[Equipment], edges: np.ndarray, shades: Mapping[str, str]
) -> None:
    """A bar is as thick as the share of the units that is out, so that one of ten differs from all."""
    for lane, item in enumerate(outages):
        share = np.minimum(week.out[item.name] / max(item.count, 1), 1)
        half = np.where(share > 0, 0.08 + 0.34 * share, 0)
        axes.stairs(lane + half, edges, baseline=lane - half, fill=True, color=shades[item.name], lw=0)
    axes.set_yticks(
        range(len(outages)), [f"{wrapped(each.name, 12).splitlines()[0]} out" for each in outages]
    )
    axes.set_ylim(len(outages) - 0.5, -0.5)
    axes.tick_params(axis="y", length=0)


def _stacked_bars(axes: Axes, positions: np.ndarray, layers: Sequence[Layer]) -> None:
    above = np.zeros(len(positions))
    below = np.zeros(len(positions))
    for label, colour, values in layers:
        axes.bar(
            positions, values, 0.78, bottom=np.where(values < 0, below, above), color=colour, label=label
        )
        above = above + np.maximum(values, 0)
        below = below + np.minimum(values, 0)
    axes.use_sticky_edges = not below.any()
    axes.grid(axis="x", visible=False)


def _in_thousands(largest: float, names: Sequence[str]) -> tuple[float, str]:
    """Return a divisor that leaves at most four digits on an axis, and the name of the unit that it makes."""
    power = int(np.clip(np.log10(max(largest, 1) / 10) // 3, 0, len(names) - 1))
    return 1000.0**power, names[power]


@styled()
def months_figure(monthly: Readings, equipment: Sequence[Equipment]) -> Figure:
    sources = [each for each in equipment if each.role == "source" or each.kind == "grid"]
    layers = _layers(equipment, _ending(sources, monthly, "_energy"))
    demand = monthly.columns["demand"]
    divisor, unit = _in_thousands(demand.max(), ("kWh", "MWh", "GWh"))
    figure, axes = new_figure()
    months = np.arange(12)
    _stacked_bars(axes, months, [(label, colour, values / divisor) for label, colour, values in layers])
    axes.plot(months, demand / divisor, color=INK, marker="o", markersize=3, label="Load")
    axes.set_xticks(months, calendar.month_abbr[1:], size=8.5)
    axes.set_ylabel(unit)
    axes.margins(x=0.01)
    legend_above(axes)
    return figure


@styled()
def cash_flow_figure(economics: Economics, equipment: Sequence[Equipment]) -> Figure:
    from matplotlib.ticker import MaxNLocator

    flow = economics.cash_flow
    assert flow
    paid = {label: np.sum(list(kinds.values()), axis=0) for label, kinds in flow.components.items()}
    layers = _layers(equipment, {each.name: paid.pop(each.label) for each in equipment if each.label in paid})
    layers += [
        (label, RED if "unserved" in label else RULE, each) for label, each in paid.items() if each.any()
    ]
    money = economics.currency
    divisor, unit = _in_thousands(
        max(map(abs, flow.totals)), (money, f"thousand {money}", f"million {money}")
    )
    figure, axes = new_figure()
    years = np.arange(len(flow.totals))
    _stacked_bars(axes, years, [(label, colour, values / divisor) for label, colour, values in layers])
    axes.set(xlabel="Year", ylabel=wrapped(unit, 30))
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    axes.margins(x=0.01)
    if layers:
        legend_above(axes)
    return figure


@styled()
def curve_figure(
    across: Sequence[float], found: Sequence[Estimate], labels: tuple[str, str], limit: float | None = None
) -> Figure:
    """Plot estimates with their 95% band, as the loss of load in each year."""
    from matplotlib.ticker import MaxNLocator

    figure, axes = new_figure(height=2.6)
    mean, low, high = np.array([(each.mean, each.low, each.high) for each in found]).T
    axes.plot(across, mean, color=BLUE, marker="o", markersize=3)
    axes.fill_between(across, low, high, color=BLUE, alpha=0.18, linewidth=0)
    if limit is not None:
        axes.axhline(limit, color=RED, linestyle="--", linewidth=1, label="Limit")
        legend_above(axes)
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    axes.set(xlabel=labels[0], ylabel=with_unit(labels[1], found[0].unit))
    axes.set_ylim(bottom=0)
    return figure
