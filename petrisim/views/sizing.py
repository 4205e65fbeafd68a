"""The report of a sizing study."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

from petrisim.records.illustrations import Recording
from petrisim.records.runs import Run
from petrisim.records.sizing import SCREENING_YEARS, Sized
from petrisim.views import plant_tables, sizing_tables
from petrisim.views.declared import add_plots, declared_plot
from petrisim.views.page import Page
from petrisim.views.style import BLUE, MUTED, ORANGE, RED, RULE, legend_above, new_figure, styled, wrapped
from petrisim.views.text import with_unit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_UNFOLDED_ROWS = 25
_MOST_CASES_PLOTTED = 40


def sizing_page(
    name: str,
    plant_text: str,
    cases: Mapping[str, Sized],
    run: Run,
    recordings: Iterable[Recording],
    warnings: Sequence[str],
) -> Page:
    """`run` and `recordings` are those of the first case's winner, and `plant_text` is what was searched."""
    label, sized = next(iter(cases.items()))
    page = Page(name, run.net.description if run.net else "")
    page.facts(plant_tables.headlines(run.estimates, [*sized.objectives, "coe", "npc", "lole"]))
    for warning in warnings:
        page.warning(f"Warning: {warning}.")
    heading = "The best design" if sized.feasible else "The nearest design"
    scope = f"For the first case ({label}). " if label else ""
    page.section(heading, f"{scope}{sizing_tables.standing(sized)} {sizing_tables.confirmation(sized)}")
    page.table(["Variable", "Value"], sizing_tables.chosen_rows(sized)[: len(sized.chosen.design.design)])
    if sized.at_largest:
        page.text(sizing_tables.edges(sized))
    if sized.chosen.verdicts:
        names, *rows = sizing_tables.limit_rows(sized)
        page.table(names, rows)
    if sized.promised and sized.delivered:
        page.section(
            "Without failures",
            " ".join(sizing_tables.without_failures(sized, sized.promised, sized.delivered)),
        )
    if len(cases) > 1:
        page.section("Cases", "The search was repeated for each.")
        best = {case: each.best for case, each in cases.items()}
        _add_table(page, sizing_tables.design_rows(sized, best, "case"))
        page.figure(_cases_figure(cases), "The best design's objective in each case")
    _add_designs(page, sized)
    if sized.history:
        page.section("The search")
        early = f"Each figure here is from a design's first {SCREENING_YEARS} years." if sized.random else ""
        page.figure(_history_figure(sized), "The best design within the limits, as the search went on", early)
    page.section("That design in service")
    if economics := run.plant and run.plant.economics:
        page.text(plant_tables.cost_title(economics))
        _add_table(page, plant_tables.cost_rows(economics))
    add_plots(page, (declared_plot(run, each) for each in recordings))
    page.section("Its measures")
    page.estimates(run.listed)
    page.section("Inputs")
    if sized.command:
        page.command([*sized.command, "--seed", str(sized.seed)])
    page.code(plant_text, folded="Show the plant that was searched")
    return page


def _add_table(page: Page, rows: sizing_tables.Rows) -> None:
    folded = f"Show all {len(rows) - 1:,}" if len(rows) > _UNFOLDED_ROWS + 1 else ""
    page.table(rows[0], rows[1:], range(1, len(rows[0])), folded)


def _add_designs(page: Page, sized: Sized) -> None:
    if sized.front:
        page.section("The front", "No design that was tried beats one of these in every objective.")
        for pair in itertools.combinations(range(len(sized.objectives)), 2):
            page.figure(_front_figure(sized, *pair), " and ".join(sized.objectives[at] for at in pair))
        _add_table(page, sizing_tables.design_rows(sized, sizing_tables.numbered(sized.front), "point"))
    if len(sized.ranking) > 1:
        page.section("Runners-up")
        _add_table(page, sizing_tables.design_rows(sized, sizing_tables.numbered(sized.ranking), "rank"))
    if len(sized.mixes) > 1:
        page.section("Mixes", "The best design found with each mix of technologies.")
        _add_table(page, sizing_tables.design_rows(sized, sizing_tables.by_mix(sized.mixes), "mix"))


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
            axes.errorbar(estimate.mean, row, xerr=estimate.high - estimate.mean, fmt="o", color=BLUE)
        else:
            axes.text(
                0.01, row, "none feasible", color=RED, va="center", transform=axes.get_yaxis_transform()
            )
    axes.set_yticks(range(len(shown)), [wrapped(label, 48) for label, _ in shown])
    axes.set(xlabel=_axis(first, 0), ylim=(len(shown) - 0.5, -0.5))
    axes.grid(axis="y", color=RULE)
    return figure
