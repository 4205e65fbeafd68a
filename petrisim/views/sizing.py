"""The report of a sizing study."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from petrisim.errors import PetrisimError
from petrisim.records.estimates import margins
from petrisim.records.illustrations import Illustrations, PlantIllustrations
from petrisim.records.runs import Run
from petrisim.records.sizing import SCREENING_YEARS, Offer, Sized, TradeOff
from petrisim.views import plant_report, sizing_tables
from petrisim.views.answers import amount
from petrisim.views.inputs import add_source
from petrisim.views.page import Page
from petrisim.views.plant_summary import plant_tiles
from petrisim.views.report_parts import optional, recorded
from petrisim.views.style import BLUE, MUTED, ORANGE, RED, RULE, legend_above, new_figure, styled, wrapped
from petrisim.views.text import with_unit
from petrisim.views.trade_off import cheapest, trade_off_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_UNFOLDED_ROWS = 25
_MOST_CASES_PLOTTED = 40


def sizing_page(
    cases: Mapping[str, Sized],
    trade_off: TradeOff | PetrisimError | None,
    run: Run,
    shown: Illustrations,
    drawn: PlantIllustrations,
    warnings: Sequence[str],
) -> Page:
    """All but `cases` is of the first case and its winner. The source `shown` is what was searched."""
    label, sized = next(iter(cases.items()))
    page = Page(run.name, run.net.description if run.net else "")
    answer = sizing_tables.sizing_answer(sized)
    scope = f"This is the first case ({label}). " if label else ""
    standing = f"{scope}{sizing_tables.standing(sized)} {sizing_tables.confirmation(sized)}"
    page.answer(answer.adding(standing), plant_tiles(run.estimates))
    plant_report.add_single_line(page, drawn, "The best design" if sized.feasible else "The nearest design")
    points: list[Offer] = []
    if trade_off:
        with optional(page, "the cost of reliability"):
            trade_off = recorded(trade_off)
            points = cheapest(trade_off, sized)
            page.figure(
                trade_off_figure(trade_off, sized), "What reliability costs", _caption(trade_off, sized)
            )
    for warning in warnings:
        page.warning(f"Warning: {warning}.")
    page.section("The design")
    rows = sizing_tables.chosen_rows(sized)[: len(sized.chosen.design.design)]
    page.table((), rows, right=[1], title="Its variables", caption=sizing_tables.edges(sized), half=True)
    plant_report.add_causes(page, drawn)
    if sized.promised and sized.delivered:
        words = sizing_tables.without_failures(sized, sized.promised, sized.delivered)
        page.block("text", "If failures were ignored", text=" ".join(words))
    if sized.binding:
        names, *rows = sizing_tables.limit_rows(sized)
        page.table(names, rows)
    if len(cases) > 1:
        page.section("Cases", "The search was repeated for each.")
        best = {case: each.best for case, each in cases.items()}
        _add_table(page, sizing_tables.design_rows(sized, best, "case"))
        page.figure(_cases_figure(cases), "The best design's objective in each case")
    _add_designs(page, sized, points)
    plant_report.add_service(page, run, shown, drawn)
    if sized.history:
        page.section("The search", folded="How the best design improved")
        early = f"Each figure here is from a design's first {SCREENING_YEARS} years." if sized.random else ""
        page.figure(_history_figure(sized), "The best design within the limits, as the search went on", early)
    if sized.command:
        page.section("Repeat this study", folded="The command, with its seed")
        page.command([*sized.command, "--seed", str(sized.seed)])
    if shown.source:
        add_source(page, shown.source)
    return page


def _caption(trade_off: TradeOff, sized: Sized) -> str:
    caption = "The cheapest design that was found for each level"
    caption += ", within the other limits." if trade_off.constrained else "."
    if sized.random:
        caption += " A limit is met only if the whole 95% interval is within it."
    return caption


def _add_table(page: Page, rows: sizing_tables.Rows, title: str = "", folded: str = "") -> None:
    folded = folded or (f"Show all {len(rows) - 1:,}" if len(rows) > _UNFOLDED_ROWS + 1 else "")
    page.table(rows[0], rows[1:], range(1, len(rows[0])), folded, title=title)


def _add_designs(page: Page, sized: Sized, points: Sequence[Offer]) -> None:
    if sized.front:
        page.section("The front", "No design that was tried beats one of these in every objective.")
        for pair in itertools.combinations(range(len(sized.objectives)), 2):
            page.figure(_front_figure(sized, *pair), " and ".join(sized.objectives[at] for at in pair))
        _add_table(page, sizing_tables.design_rows(sized, sizing_tables.numbered(sized.front), "point"))
    if max(len(sized.mixes), len(sized.ranking), len(points)) > 1:
        page.section("Other designs")
    if len(sized.mixes) > 1:
        rows = sizing_tables.design_rows(sized, sizing_tables.by_mix(sized.mixes), "mix")
        _add_table(page, rows, "The best found with each mix of technologies")
    if len(sized.ranking) > 1:
        rows = sizing_tables.design_rows(sized, sizing_tables.numbered(sized.ranking), "rank")
        _add_table(page, rows, folded="Show the runners-up")
    if len(points) > 1:
        keys = sizing_tables.headings(list(dict.fromkeys(key for each in points for key in each.design)))
        rows = [
            [
                amount(each.risk),
                amount(each.cost),
                *(sizing_tables.setting(each.design.get(key, "")) for key in keys),
            ]
            for each in points
        ]
        heading = [points[0].risk.description, points[0].cost.description, *keys.values()]
        _add_table(page, [heading, *rows], folded="Show the cheapest for each level of reliability")


def _axis(sized: Sized, position: int) -> str:
    name = sized.objectives[position]
    return with_unit(name, sized.chosen.estimates[name].unit)


@styled()
def _front_figure(sized: Sized, across: int, up: int) -> Figure:
    figure, axes = new_figure(wide=len(sized.objectives) == 2)
    x, y = ([each.measures[sized.objectives[at]] for each in sized.front] for at in (across, up))
    axes.plot(x, y, "o", color=BLUE, markersize=4, label="Front")
    axes.plot(x[:1], y[:1], "o", color=ORANGE, markersize=7, label=f"Best {sized.objectives[0]}")
    axes.margins(0.15)
    limits = {"xlim": axes.get_xlim(), "ylim": axes.get_ylim()}
    axes.plot(
        *sized.cloud.T[[across, up]], ".", color=MUTED, alpha=0.25, zorder=1, label="Others within the limits"
    )
    axes.set(xlabel=_axis(sized, across), ylabel=_axis(sized, up), **limits)
    legend_above(axes)
    return figure


@styled()
def _history_figure(sized: Sized) -> Figure:
    figure, axes = new_figure(wide=True)
    counts, values = zip(*sized.history, strict=True)
    axes.step([*counts, sized.evaluations], [*values, values[-1]], where="post", color=BLUE)
    axes.plot(counts[-1:], values[-1:], "o", color=ORANGE)
    axes.set(
        xlabel="Designs simulated",
        ylabel=_axis(sized, 0),
        xscale="log" if sized.evaluations > 100 else "linear",
    )
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.tick_params(axis="x", which="minor", labelbottom=False)
    return figure


@styled()
def _cases_figure(cases: Mapping[str, Sized]) -> Figure:
    shown, first = list(cases.items())[:_MOST_CASES_PLOTTED], next(iter(cases.values()))
    figure, axes = new_figure(wide=True, height=1 + 0.35 * len(shown))
    for row, (_, sized) in enumerate(shown):
        estimate = sized.chosen.estimates.get(first.objectives[0])
        if sized.feasible and estimate:
            axes.errorbar(
                estimate.mean, row, xerr=[[each] for each in margins(estimate)], fmt="o", color=BLUE
            )
        else:
            axes.text(
                0.01, row, "none feasible", color=RED, va="center", transform=axes.get_yaxis_transform()
            )
    axes.set_yticks(range(len(shown)), [wrapped(label, 48) for label, _ in shown])
    axes.set(xlabel=_axis(first, 0), ylim=(len(shown) - 0.5, -0.5))
    axes.grid(axis="y", color=RULE)
    return figure
