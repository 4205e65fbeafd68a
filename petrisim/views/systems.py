"""A system's report: its indices, when the risk falls, where, and the worst events."""

from __future__ import annotations

import calendar
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from petrisim.errors import PetrisimError
from petrisim.records.estimates import Estimate
from petrisim.records.illustrations import Illustrations
from petrisim.records.runs import Run
from petrisim.records.systems import LONG_EVENTS, Shortfalls, SystemFindings
from petrisim.views import report_parts, system_tables
from petrisim.views.curves import add_curves
from petrisim.views.inputs import add_inputs
from petrisim.views.page import Bar, Page
from petrisim.views.report_parts import Diagrams
from petrisim.views.style import new_figure, styled
from petrisim.views.system_tables import HEADLINES
from petrisim.views.text import counted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_REGIONS_DRAWN = 10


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


def system_page(run: Run, shown: Illustrations, diagrams: Diagrams) -> Page:
    system = run.system
    assert system
    page = Page(run.name, diagrams.net.description)
    answer = system_tables.system_answer(run.estimates)
    page.answer(answer.adding(report_parts.basis(run)), system_tables.system_tiles(run.estimates))
    report_parts.add_warnings(page, [run])
    report_parts.add_ways(page, run, shown)
    found = shown.shortfalls
    if isinstance(found, Shortfalls) and len(found.system.events.step):
        _add_risk(page, system, run.estimates, found)
    _add_regions(page, system, run.estimates)
    _add_events(page, system, run.estimates, found)
    if shown.plots:
        page.section("Plots")
        report_parts.add_declared(page, run, shown)
    page.section("All measures", report_parts.how_to_read(run), folded="Each with its name and its interval")
    page.estimates(run.listed)
    add_curves(page, run.scenario_curves, list(run.listed))
    report_parts.add_spread(page, run, shown)
    report_parts.add_net(page, shown, diagrams, folded=True)
    add_inputs(page, [run], [diagrams.net], shown, swept=False)
    return page


def _add_risk(
    page: Page, system: SystemFindings, estimates: Mapping[str, Estimate], found: Shortfalls
) -> None:
    caption = f"From {counted(found.replications, 'replication')}. The cells add up to the index."
    caption += "" if system.calendar.dated else " The data has no dates, and is taken to begin on 1 January."
    for index in filter(estimates.__contains__, ("lole", "eens")):
        figure = risk_figure(getattr(found.system, index), estimates[index].unit)
        page.figure(figure, f"{HEADLINES[index]}, by month and hour", caption)
        caption = ""


def _add_regions(page: Page, system: SystemFindings, estimates: Mapping[str, Estimate]) -> None:
    if not (rows := system_tables.region_rows(system, estimates)):
        return
    page.section("Regions", "A region serves its own load first. The system is short when any region is.")
    regions = system.regional(estimates)
    for index in ("lole", "eens"):
        bars = [Bar(name, indices[index]) for name, indices in regions.items() if index in indices]
        bars.sort(key=lambda bar: -bar.estimate.mean)
        if any(bar.estimate.mean for bar in bars):
            some = f"The {_MOST_REGIONS_DRAWN} highest of {len(bars)}." * (len(bars) > _MOST_REGIONS_DRAWN)
            page.bars(bars[:_MOST_REGIONS_DRAWN], title=HEADLINES[index], caption=some, half=True)
    marked = any(cell.endswith("*") for row in rows[1:] for cell in row[1:])
    folded = f"Show all {len(regions)} regions" * (len(regions) > _MOST_REGIONS_DRAWN)
    page.table(rows[0], rows[1:], range(1, len(rows[0])), folded, caption=system_tables.FEW_CASES * marked)


def _add_events(
    page: Page,
    system: SystemFindings,
    estimates: Mapping[str, Estimate],
    found: Shortfalls | PetrisimError | None,
) -> None:
    if isinstance(found, PetrisimError):
        page.section("Events", f"There is no list of events: {found}.")
    if not isinstance(found, Shortfalls):
        return
    events = found.system.events
    covered = counted(found.replications, "replication")
    if not len(events.step):
        return page.section("Events", f"No load was lost in {covered}.")
    count = counted(len(events.step), "event")
    page.section("Events", f"An event is an unbroken run of short steps. These are the {count} of {covered}.")
    heading, *rows = system_tables.spread_rows(events)
    page.table(heading, rows, range(1, len(heading)), title="How large they are", half=True)
    lasting = [
        Bar(label.partition("[")[2].rstrip("]").replace("_", " "), each)
        for label, each in estimates.items()
        if label.startswith(LONG_EVENTS)
    ]
    page.bars(lasting, title="How often they last", half=True)
    heading, *rows = system_tables.worst_rows(events, system.calendar)
    page.table(heading, rows, range(1, len(heading)), title="The events that lost the most energy")
