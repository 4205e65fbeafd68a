"""The report of a study or a sweep."""

from __future__ import annotations

import base64
import contextlib
import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from petrisim.errors import PetrisimError, PetrisimWarning
from petrisim.net import elements
from petrisim.net.printing import number_text
from petrisim.records.estimates import Estimate, remark, rounded
from petrisim.records.exports import json_ready
from petrisim.records.illustrations import FIRINGS_PLOTTED, Illustrations
from petrisim.records.runs import Run, Sweep
from petrisim.records.unfolded import UnfoldedNet
from petrisim.views import plant_tables, plots, structure, systems
from petrisim.views.declared import add_plots, declared_plot
from petrisim.views.inputs import add_inputs
from petrisim.views.page import Page
from petrisim.views.picture import net_picture, overview_picture
from petrisim.views.player import player_data
from petrisim.views.text import counted, with_unit
from petrisim.views.timelines import markings_figure

Estimates = Mapping[str, Estimate]
Part = TypeVar("Part")

_MOST_PLOTS = 12
_MOST_SCENARIOS_ACROSS = 6
_MOST_TABLE_ROWS = 3000


class Diagrams:
    """A net's diagram and its overview. They are laid out on another thread, while the rest is made."""

    def __init__(self, unfolded: UnfoldedNet) -> None:
        self.net = net = unfolded.net
        pool = ThreadPoolExecutor(1)
        self.whole = pool.submit(
            lambda: net_picture(unfolded, marking={}, titled=False).svg if structure.nodes(net) else ""
        )
        self.overview: Future[str] | None = None
        if len(structure.subnets(net)) > 2:
            self.overview = pool.submit(lambda: overview_picture(net, titled=False).svg)
        pool.shutdown(wait=False)


def study_page(run: Run, shown: Illustrations, diagrams: Diagrams) -> Page:
    page = _start([run], diagrams)
    if run.plant:
        page.facts(plant_tables.headlines(run.estimates, ("lole", "eens", "coe")))
    if run.system:
        page.facts(systems.headlines(run.estimates))
    page.section("Measures", _how_to_read(run))
    page.estimates(run.listed)
    if run.system:
        systems.add_findings(page, run.system, run.estimates, shown.shortfalls)
    if run.plant:
        plant_tables.add_findings(page, run.plant, run.estimates)
    _add_declared(page, run, shown, "Plots")
    _add_spread(page, run, shown)
    _add_net(page, shown, diagrams)
    add_inputs(page, [run], [diagrams.net], shown.values, swept=False)
    return page


def sweep_page(sweep: Sweep, shown: Illustrations, diagrams: Diagrams) -> Page:
    runs = sweep.runs
    labels = sweep.labels
    measures = {name: estimate for run in runs for name, estimate in run.listed.items()}
    page = _start(runs, diagrams)
    page.section("Measures", _how_to_read(runs[0]))
    _add_comparison(page, measures, labels, [run.estimates for run in runs], "")
    if len(runs) > 1:
        page.section(
            "Differences",
            f"Each scenario minus the first ({labels[0]}). All ran on the same random numbers, so a "
            "difference is often known more closely than either mean.",
        )
        _add_comparison(page, measures, labels[1:], sweep.differences[1:], "+")
        _add_trends(page, runs, measures)
    _add_declared(page, runs[0], shown, "Plots of the first scenario")
    _add_spread(page, runs[0], shown, f"In the first scenario ({labels[0]}). ")
    _add_net(page, shown, diagrams, ", in the first scenario" if len(runs) > 1 else "")
    add_inputs(page, runs, [run.net for run in runs if run.net], shown.values, swept=True)
    return page


def _start(runs: Sequence[Run], diagrams: Diagrams) -> Page:
    first = runs[0]
    page = Page(first.name, diagrams.net.description)
    facts: dict[str, object] = {"Scenarios": f"{len(runs):,}"} if len(runs) > 1 else {}
    facts["Replications"] = f"{first.replications:,}"
    if first.horizon < math.inf and all(each.horizon == first.horizon for each in runs):
        facts["Horizon"] = f"{number_text(first.horizon)} {first.time_unit}"
    page.facts(facts | {"Seed": first.seed})
    for note in dict.fromkeys(note for each in runs for note in each.warnings):
        page.warning(note)
    return page


def _how_to_read(run: Run) -> str:
    if not run.random:
        return "Nothing in this net is random, so one run gives exact values."
    return (
        "Each value is a mean over the replications, and ± gives its 95% confidence interval. Four times the "
        "replications would halve that margin, which does not cover errors in the inputs."
    )


def _add_comparison(
    page: Page, measures: Estimates, labels: Sequence[str], found: Sequence[Estimates], plus: str
) -> None:
    def cell(each: Estimates, name: str) -> str:
        if name not in each:
            return ""
        mean, error, _ = rounded(estimate := each[name])
        sign = plus if estimate.mean > 0 else ""
        if error:
            return f"{sign}{mean} ±\N{NO-BREAK SPACE}{error}"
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
    chosen = sorted(moving, key=lambda name: name not in runs[0].samples)[:_MOST_PLOTS]
    if chosen:
        page.section(
            "Trends", "Means with their 95% intervals, which may be too small to see." + _rest(moving)
        )
    scenarios = [json_ready(run.settings) for run in runs]
    for name in filter(chosen.__contains__, moving):
        figure = plots.sweep(name, scenarios, [each[name] for each in found], runs[0].units)
        page.figure(figure, _title(name, measures[name]))


def _add_spread(page: Page, run: Run, shown: Illustrations, scope: str = "") -> None:
    if not (varying := run.varying):
        return
    page.section(
        "Spread",
        f"{scope}How single replications differ. This spread is the system's own, and more replications "
        f"would not narrow it.{_rest(varying)}",
    )
    for name in varying[:_MOST_PLOTS]:
        page.figure(plots.histogram(run, name), _title(name, run.estimates[name]))
    if shown.convergence:
        page.section("Convergence", f"{scope}How the means settled as replications were added.")
    for name, so_far in shown.convergence.items():
        page.figure(plots.convergence(name, so_far), _title(name, run.estimates[name]))


def _title(label: str, estimate: Estimate) -> str:
    _, bracket, colours = label.partition("[")
    return f"{estimate.description} {bracket}{colours}".rstrip() if estimate.description else label


def _rest(things: Sequence[object]) -> str:
    if len(things) <= _MOST_PLOTS:
        return ""
    return f" These are {_MOST_PLOTS} of the {len(things):,} measures that vary."


@contextlib.contextmanager
def _optional(page: Page, part: str) -> Iterator[None]:
    """A part that cannot be made is said to be missing. The study itself has been run, and is kept."""
    try:
        yield
    except PetrisimError as error:
        page.warning(message := f"The report lacks {part}: {error}")
        warnings.warn(message, PetrisimWarning, stacklevel=2)


def _recorded(part: Part | PetrisimError) -> Part:
    if isinstance(part, PetrisimError):
        raise part
    return part


def _add_declared(page: Page, run: Run, shown: Illustrations, heading: str) -> None:
    if shown.plots:
        page.section(heading)
    figures = []
    for name, recording in shown.plots.items():
        with _optional(page, f"plot '{name}'"):
            figures.append(declared_plot(run, _recorded(recording)))
    add_plots(page, figures)


def _add_net(page: Page, shown: Illustrations, diagrams: Diagrams, scope: str = "") -> None:
    if shown.markings is not None:
        page.section("Markings over time")
        with _optional(page, "the markings over time"):
            seen = _recorded(shown.markings)
            part = "" if seen.finished else f", up to its first {FIRINGS_PLOTTED:,} firings"
            page.figure(markings_figure(seen), caption=f"Replication 1{scope}{part}.")
    page.section("The net", _size(diagrams.net))
    if diagrams.overview:
        with _optional(page, "the overview"):
            page.block("picture", content=base64.b64encode(diagrams.overview.result().encode()).decode())
    diagram = ""
    with _optional(page, "the diagram"):
        diagram = diagrams.whole.result()
    with _optional(page, "the player"):
        seen = _recorded(shown.played)
        data = player_data(seen)
        span = f"from time {data['steps'][0]['time']} to {data['steps'][-1]['time']} {data['unit']}".rstrip()
        at_start = seen.replication == 1 and not shown.played_from
        where = "" if at_start else ", in the worst stretch plotted above"
        page.text(
            f"Step through replication {seen.replication}{scope}, {span}{where}. The transition "
            "that has just fired is orange, and so are the places that it changed. A coloured place "
            "shows the sum of its colours."
        )
        page.block(
            "player", diagram=diagram, data=data, replication=seen.replication, start=shown.played_from
        )


def _size(net: elements.NetDefinition) -> str:
    kinds = (elements.Place, elements.Transition, elements.Flow)
    counts = [counted(count, kind.kind) for kind in kinds if (count := len(net.all(kind)))]
    return f"It has {' and '.join(filter(None, [', '.join(counts[:-1]), *counts[-1:]])) or 'no places'}."
