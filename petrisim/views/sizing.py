"""The report of a sizing study."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from petrisim.net.elements import Plot
from petrisim.power import listing
from petrisim.power.plant import PlantFile
from petrisim.power.sizing import wording
from petrisim.power.sizing.archive import SCREENING_YEARS
from petrisim.power.sizing.study import Sized
from petrisim.records.estimates import Estimate
from petrisim.study.runs import Outcome
from petrisim.views.declared import add_plots, declared_plots
from petrisim.views.page import Page
from petrisim.views.style import BLUE, MUTED, ORANGE, RED, RULE, legend_above, new_figure, styled, wrapped
from petrisim.views.text import with_unit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_UNFOLDED_ROWS = 25
_MOST_CASES_PLOTTED = 40


def sizing_page(
    plant: PlantFile,
    cases: Mapping[str, Sized],
    outcome: Outcome,
    found: Mapping[str, Estimate],
    command: Sequence[str],
    warnings: Sequence[str],
) -> Page:
    """`outcome` and `found` are the run of the first case's winner."""
    label, sized = next(iter(cases.items()))
    page = Page(plant.name, plant.description)
    headline = [name for name in dict.fromkeys([*sized.objectives, "coe", "npc", "lole"]) if name in found]
    page.facts({found[name].description: listing.estimate_text(found[name]) for name in headline})
    for warning in warnings:
        page.warning(f"Warning: {warning}.")
    heading = "The best design" if sized.feasible else "The nearest design"
    scope = f"For the first case ({label}). " * bool(label)
    page.section(heading, f"{scope}{wording.standing(sized)} {wording.confirmation(sized)}")
    page.table(["Variable", "Value"], wording.chosen_rows(sized)[: len(sized.chosen.design.design)])
    if sized.at_largest:
        page.text(wording.edges(sized))
    if sized.chosen.verdicts:
        names, *rows = wording.limit_rows(sized)
        page.table(names, rows)
    if sized.promised and sized.delivered:
        page.section(
            "Without failures", " ".join(wording.without_failures(sized, sized.promised, sized.delivered))
        )
    if len(cases) > 1:
        page.section("Cases", "The search was repeated for each.")
        best = {name: each.chosen.design if each.feasible else None for name, each in cases.items()}
        _add_table(page, wording.design_rows(sized, best, "case"))
        page.figure(_cases_figure(cases), "The best design's objective in each case")
    _add_designs(page, sized)
    if sized.history:
        page.section("The search")
        early = (
            f"Each figure here is from a design's first {SCREENING_YEARS} years."
            * sized.simulator.model.random
        )
        page.figure(_history_figure(sized), "The best design within the limits, as the search went on", early)
    page.section("That design in service")
    if plant.has_costs:
        page.text(listing.cost_title(plant))
        _add_table(page, listing.cost_rows(listing.cost_breakdown(plant, found)))
    add_plots(page, declared_plots(outcome, found, outcome.scenario.net.all(Plot)))
    page.section("Its measures")
    page.estimates(
        {name: each for name, each in found.items() if name not in listing.itemised_measures(plant)}
    )
    page.section("Inputs")
    if command:
        page.command(command)
    page.code(plant.document.to_toml(plant.document.folder), folded="Show the plant that was searched")
    return page


def _add_table(page: Page, rows: wording.Rows) -> None:
    folded = f"Show all {len(rows) - 1:,}" * (len(rows) > _UNFOLDED_ROWS + 1)
    page.table(rows[0], rows[1:], range(1, len(rows[0])), folded)


def _add_designs(page: Page, sized: Sized) -> None:
    if sized.front:
        page.section("The front", "No design that was tried beats one of these in every objective.")
        for pair in itertools.combinations(range(len(sized.objectives)), 2):
            page.figure(_front_figure(sized, *pair), " and ".join(sized.objectives[at] for at in pair))
        _add_table(page, wording.design_rows(sized, wording.numbered(sized.front), "point"))
    if len(sized.ranking) > 1:
        page.section("Runners-up")
        _add_table(page, wording.design_rows(sized, wording.numbered(sized.ranking), "rank"))
    if len(sized.mixes) > 1:
        page.section("Mixes", "The best design found with each mix of technologies.")
        _add_table(page, wording.design_rows(sized, wording.by_mix(sized.mixes), "mix"))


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
