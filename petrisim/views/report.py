"""The report of a net's study, and that of any sweep."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

from petrisim.records.estimates import Estimate, remark, rounded
from petrisim.records.exact import abridged
from petrisim.records.exports import json_ready
from petrisim.records.illustrations import Illustrations
from petrisim.records.runs import Run, Sweep
from petrisim.views import plots, report_parts
from petrisim.views.answers import Answer, Tone, amount, caution, measure_tiles, measures_answer
from petrisim.views.curves import add_curves
from petrisim.views.inputs import add_inputs
from petrisim.views.page import Bar, Page
from petrisim.views.plant_summary import groups, plant_answer
from petrisim.views.report_parts import Diagrams
from petrisim.views.text import counted, separated, with_unit

Estimates = Mapping[str, Estimate]

_MOST_BARS = 12
_MOST_SCENARIOS_ACROSS = 6
_MOST_TABLE_ROWS = 3000


def study_page(run: Run, shown: Illustrations, diagrams: Diagrams) -> Page:
    """The report of a net or a fault tree."""
    page = Page(run.name, diagrams.net.description)
    page.answer(measures_answer(run.listed, report_parts.basis(run)), measure_tiles(run.listed))
    report_parts.add_warnings(page, [run])
    report_parts.add_ways(page, run, shown)
    report_parts.add_tree(page, diagrams)
    page.section("Measures", report_parts.how_to_read(run))
    page.estimates(run.listed)
    add_curves(page, run.scenario_curves, list(run.listed))
    if shown.plots:
        page.section("Plots")
        report_parts.add_declared(page, run, shown)
    report_parts.add_net(page, shown, diagrams, folded=bool(diagrams.tree))
    report_parts.add_markings(page, shown)
    report_parts.add_spread(page, run, shown)
    add_inputs(page, [run], [diagrams.net], shown, swept=False)
    return page


def sweep_page(sweep: Sweep, shown: Illustrations, diagrams: Diagrams) -> Page:
    runs = sweep.runs
    labels = sweep.labels
    measures = {name: estimate for run in runs for name, estimate in _in_order(run).items()}
    page = Page(runs[0].name, diagrams.net.description)
    _add_answer(page, sweep)
    report_parts.add_warnings(page, runs)
    page.section("Measures", report_parts.how_to_read(runs[0]))
    _add_comparison(page, measures, labels, [run.estimates for run in runs], "")
    if len(runs) > 1:
        page.section(
            "Differences",
            f"Each scenario minus the first ({labels[0]}). All ran on the same random numbers, so a "
            "difference is often known more closely than either mean.",
        )
        _add_comparison(page, measures, labels[1:], sweep.differences[1:], "+")
        _add_trends(page, runs, measures)
    add_curves(page, sweep.scenario_curves, list(measures))
    if shown.plots:
        page.section("Plots of the first scenario", folded=labels[0])
        report_parts.add_declared(page, runs[0], shown)
    scope = ", in the first scenario" if len(runs) > 1 else ""
    report_parts.add_net(page, shown, diagrams, scope, folded=bool(runs[0].plant or runs[0].system))
    report_parts.add_markings(page, shown, scope)
    report_parts.add_spread(page, runs[0], shown, f"In the first scenario ({labels[0]}). ")
    add_inputs(page, runs, [run.net for run in runs if run.net], shown, swept=True)
    return page


def _in_order(run: Run) -> dict[str, Estimate]:
    if not run.plant:
        return run.listed
    return {name: each for group in groups(run, everything=True).values() for name, each in group.items()}


def _add_answer(page: Page, sweep: Sweep) -> None:
    """Say how far the first measure ranges, and show it in each scenario."""
    runs = sweep.runs
    lines: list[tuple[Tone, str]] = [
        ("plain", f"{counted(len(runs), 'scenario')}. {report_parts.basis(runs[0])}")
    ]
    name = next(iter(_in_order(runs[0])), "")
    pairs = [(label, run.estimates.get(name)) for label, run in zip(sweep.labels, runs, strict=True)]
    bars = [Bar(label, each) for label, each in pairs if each and math.isfinite(each.mean)]
    if len(bars) < 2:
        return page.answer(measures_answer(_in_order(runs[0]), lines[0][1]))
    low, *_, high = sorted(bars, key=lambda bar: bar.estimate.mean)
    headline = f"{name} is {amount(low.estimate)} in every scenario."
    if low.estimate.mean < high.estimate.mean:
        headline = f"{name} ranges from {amount(low.estimate)} to {amount(high.estimate)}."
        lines.insert(0, ("plain", f"The lowest mean is with {low.label}, and the highest with {high.label}."))
    if all(run.plant and run.plant.limits for run in runs):
        meeting = [
            label for label, run in zip(sweep.labels, runs, strict=True) if plant_answer(run).tone == "met"
        ]
        lines.insert(
            0, ("met" if meeting else "missed", f"The limits are met with: {abridged(meeting, 6, '; ')}.")
        )
    doubtful = [bar.label for bar in bars if caution(bar.estimate)]
    if doubtful:
        lines.insert(0, ("unsure", f"Too few cases for a sure interval with: {abridged(doubtful, 6, '; ')}."))
    page.answer(Answer("unsure" if doubtful else "plain", headline, lines))
    if len(bars) <= _MOST_BARS:
        page.bars(bars, title=report_parts.plot_title(name, low.estimate))


def _add_comparison(
    page: Page, measures: Estimates, labels: Sequence[str], found: Sequence[Estimates], plus: str
) -> None:
    def cell(each: Estimates, name: str) -> str:
        if name not in each:
            return ""
        mean, error, _ = map(separated, rounded(estimate := each[name]))
        sign = plus if estimate.mean > 0 else ""
        if error:
            return f"{sign}{mean} ±\N{NO-BREAK SPACE}{error}" + " (few cases)" * bool(caution(estimate))
        doubtful = math.isnan(estimate.stderr) or estimate.nonzero_chance_bound
        aside = remark(estimate).partition(";")[0] if doubtful and not plus else ""
        return f"{sign}{mean} ({aside})" if aside else sign + mean

    if len(labels) <= _MOST_SCENARIOS_ACROSS:
        rows = [
            [name, estimate.description, estimate.unit, *(cell(each, name) for each in found)]
            for name, estimate in measures.items()
        ]
        page.block("comparison", labels=labels, rows=rows)
        return
    if not plus:
        page.table(("Measure", "Meaning"), [(name, each.description) for name, each in measures.items()])
    heading = ["Scenario", *(with_unit(name, estimate.unit) for name, estimate in measures.items())]
    shown = list(zip(labels, found, strict=True))[: max(1, 10 * _MOST_TABLE_ROWS // len(heading))]
    rows = [[label, *(cell(each, name) for name in measures)] for label, each in shown]
    folded = f"Show {len(rows):,} of {len(labels):,} scenarios" if len(labels) > 30 else ""
    page.table(heading, rows, range(1, len(heading)), folded)


def _add_trends(page: Page, runs: Sequence[Run], measures: Estimates) -> None:
    found = [run.estimates for run in runs]
    moving = [
        name
        for name in measures
        if all(name in each for each in found) and len({repr(each[name].mean) for each in found}) > 1
    ]
    chosen = sorted(moving, key=lambda name: name not in runs[0].samples)[: report_parts.MOST_PLOTS]
    if chosen:
        page.section(
            "Trends",
            "Means with their 95% intervals, which may be too small to see." + report_parts.the_rest(moving),
        )
    scenarios = [json_ready(run.settings) for run in runs]
    for name in filter(chosen.__contains__, moving):
        figure = plots.sweep(name, scenarios, [each[name] for each in found], runs[0].units)
        page.figure(figure, report_parts.plot_title(name, measures[name]))
