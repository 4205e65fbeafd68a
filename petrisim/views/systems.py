"""The parts of a system's report: when the risk falls, where, and the worst events."""

from __future__ import annotations

import calendar
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from petrisim.errors import PetrisimError
from petrisim.records.estimates import Estimate
from petrisim.records.systems import Shortfalls, SystemFindings
from petrisim.views import system_tables
from petrisim.views.page import Page
from petrisim.views.style import BLUE, INK, new_figure, styled, wrapped
from petrisim.views.text import counted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_HEADLINES = {
    "lole": "Loss-of-load hours",
    "event_days": "Days with a shortfall",
    "eens": "Energy not supplied",
}
_MOST_REGIONS_DRAWN = 25


def headlines(estimates: Mapping[str, Estimate]) -> dict[str, str]:
    shown = {title: estimates[name] for name, title in _HEADLINES.items() if name in estimates}
    return {title: f"{system_tables.with_error(each)} {each.unit}" for title, each in shown.items()}


@styled()
def risk_figure(table: np.ndarray, unit: str) -> Figure:
    """Draw a table of months by hours. A cell with no risk stays blank."""
    figure, axes = new_figure()
    shown = np.where(table > 0, table, np.nan)
    image = axes.imshow(
        shown,
        cmap="YlOrRd",
        aspect="auto",
        interpolation="none",
        vmin=0,
        vmax=table.max() or 1,
        extent=(0, 24, 11.5, -0.5),
    )
    axes.set_yticks(range(12), calendar.month_abbr[1:])
    axes.set_xticks(range(0, 25, 3))
    axes.set_xlabel("Hour of the day")
    axes.grid(False)
    bar = figure.colorbar(image)
    bar.set_label(unit)
    bar.outline.set_visible(False)  # type: ignore[operator]
    return figure


@styled()
def _regions_figure(regions: Mapping[str, Estimate]) -> Figure:
    names = sorted(regions, key=lambda name: -regions[name].mean)[:_MOST_REGIONS_DRAWN]
    figure, axes = new_figure(height=1.0 + 0.26 * len(names))
    means, lows, highs = np.array([(regions[name].mean, *regions[name].interval) for name in names]).T
    errors = np.nan_to_num([means - lows, highs - means]).clip(0)
    axes.barh(
        range(len(names)), means, xerr=errors, color=BLUE, alpha=0.75, ecolor=INK, error_kw={"linewidth": 0.9}
    )
    axes.set_yticks(range(len(names)), [wrapped(name, 24) for name in names])
    axes.invert_yaxis()
    axes.grid(axis="y", visible=False)
    axes.set_xlim(left=0)
    axes.set_xlabel(regions[names[0]].unit)
    return figure


def add_findings(
    page: Page,
    system: SystemFindings,
    estimates: Mapping[str, Estimate],
    found: Shortfalls | PetrisimError | None,
) -> None:
    if rows := system_tables.region_rows(system, estimates):
        page.section("Regions", "A region serves its own load first. The system is short when any region is.")
        page.table(rows[0], rows[1:], right=range(1, len(rows[0])))
        regions = system.regional(estimates)
        for index in ("lole", "eens"):
            by_region = {name: indices[index] for name, indices in regions.items() if index in indices}
            if any(each.mean for each in by_region.values()):
                page.figure(_regions_figure(by_region), f"{_HEADLINES[index]}, by region")
    if isinstance(found, PetrisimError):
        page.section("Events", f"There is no list of events: {found}.")
    if not isinstance(found, Shortfalls):
        return
    events = found.system.events
    covered = counted(found.replications, "replication")
    if not len(events.step):
        return page.section("Events", f"No load was lost in {covered}.")
    assumed = "" if system.calendar.dated else " The data has no dates, and is taken to begin on 1 January."
    page.section("When load is lost", f"From {covered}. The cells add up to the index.{assumed}")
    for index in filter(estimates.__contains__, ("lole", "eens")):
        figure = risk_figure(getattr(found.system, index), estimates[index].unit)
        page.figure(figure, f"{_HEADLINES[index]}, by month and hour")
    count = counted(len(events.step), "event")
    page.section("Events", f"An event is an unbroken run of short steps. These are the {count} of {covered}.")
    heading, *rows = system_tables.spread_rows(events)
    page.table(heading, rows, right=range(1, len(heading)))
    page.text("The events that lost the most energy:")
    heading, *rows = system_tables.worst_rows(events, system.calendar)
    page.table(heading, rows, right=range(1, len(heading)))
