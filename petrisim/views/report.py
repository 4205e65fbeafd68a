"""The report of a study or a sweep."""

from __future__ import annotations

import base64
import contextlib
import math
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import numpy as np

from petrisim.engine.lowering.build import build_model
from petrisim.engine.model import Measure, Model
from petrisim.errors import PetrisimError, PetrisimWarning
from petrisim.net import elements
from petrisim.net.printing import number_text
from petrisim.records.estimates import Estimate, remark, rounded
from petrisim.study.runs import Outcome
from petrisim.study.scenarios import settings_label
from petrisim.views import plots, structure
from petrisim.views.declared import add_plots, declared_plots
from petrisim.views.inputs import add_inputs
from petrisim.views.page import Page
from petrisim.views.picture import net_picture, overview_picture
from petrisim.views.player import MOST_FIRINGS, player_data
from petrisim.views.replay import replay
from petrisim.views.text import counted, with_unit
from petrisim.views.timelines import markings_figure

Estimates = Mapping[str, Estimate]

_MOST_PLOTS = 12
_MOST_SCENARIOS_ACROSS = 6
_MOST_TABLE_ROWS = 3000
_FIRINGS_PLOTTED = 20_000
# The player starts where a plot found trouble only if the interpreter gets there in this many checks.
_FARTHEST_PLAYER_START = 1_500_000


def model_of(outcome: Outcome) -> Model:
    """Return a scenario's own model. In a sweep, several may have shared one."""
    if not outcome.model.inputs:
        return outcome.model
    return build_model(
        outcome.scenario.net, files=outcome.scenario.files, max_firings=outcome.options.max_firings
    )


def study_page(
    outcome: Outcome,
    found: Estimates,
    listed: Estimates,
    command: Sequence[str],
    add_more: Callable[[Page], None],
    headlines: Mapping[str, str],
) -> Page:
    """`listed` is the part of `found` that has a place in the table and among the histograms."""
    with ThreadPoolExecutor(1) as pool:
        report = _Report([outcome], pool)
        page = report.page
        if headlines:
            page.facts(headlines)
        page.section("Measures", _how_to_read(outcome))
        page.estimates(listed)
        add_more(page)
        report.add_declared(found, "Plots")
        _add_spread(page, outcome, listed)
        report.add_net()
    add_inputs(page, [outcome], [], command)
    return page


def sweep_page(
    outcomes: Sequence[Outcome],
    found: Sequence[Estimates],
    listed: Sequence[Estimates],
    scenarios: Sequence[Mapping[str, Any]],
    differences: Sequence[Estimates],
    command: Sequence[str],
) -> Page:
    labels = [settings_label(each) or "as written" for each in scenarios]
    measures = {name: estimate for each in listed for name, estimate in each.items()}
    with ThreadPoolExecutor(1) as pool:
        report = _Report(outcomes, pool)
        page = report.page
        page.section("Measures", _how_to_read(outcomes[0]))
        _add_comparison(page, measures, labels, found, "")
        if len(found) > 1:
            page.section(
                "Differences",
                f"Each scenario minus the first ({labels[0]}). All ran on the same random numbers, so a "
                "difference is often known more closely than either mean.",
            )
            _add_comparison(page, measures, labels[1:], differences[1:], "+")
            _add_trends(page, outcomes[0], measures, scenarios, found)
        report.add_declared(found[0], "Plots of the first scenario")
        _add_spread(page, outcomes[0], listed[0], f"In the first scenario ({labels[0]}). ")
        report.add_net()
    add_inputs(page, outcomes, scenarios, command)
    return page


def _how_to_read(outcome: Outcome) -> str:
    if not outcome.model.random:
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
        doubt = (
            (math.isnan(estimate.stderr) or estimate.nonzero_chance_bound) and not plus and remark(estimate)
        )
        aside = (
            f" ±\N{NO-BREAK SPACE}{error}"
            if error
            else f" ({remark(estimate).partition(';')[0]})"
            if doubt
            else ""
        )
        return plus * (estimate.mean > 0) + mean + aside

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


def _add_trends(
    page: Page,
    first: Outcome,
    measures: Estimates,
    scenarios: Sequence[Mapping[str, Any]],
    found: Sequence[Estimates],
) -> None:
    sampled = {each.label for each in first.model.measures if each.column is not None}
    moving = [
        name
        for name in measures
        if all(name in each for each in found) and len({repr(each[name].mean) for each in found}) > 1
    ]
    chosen = sorted(moving, key=lambda name: name not in sampled)[:_MOST_PLOTS]
    if chosen:
        page.section(
            "Trends", "Means with their 95% intervals, which may be too small to see." + _rest(moving)
        )
    units = {each.name: each.unit for each in first.scenario.net.all(elements.Parameter)}
    for name in filter(chosen.__contains__, moving):
        figure = plots.sweep(name, scenarios, [each[name] for each in found], units)
        page.figure(figure, _title(name, measures[name]))


def _add_spread(page: Page, outcome: Outcome, found: Estimates, scope: str = "") -> None:
    outputs = outcome.outputs
    distinct: dict[int, Measure] = {}
    for each in outcome.model.measures:
        if each.label in found and each.column is not None and _varies(outputs[:, each.column]):
            distinct.setdefault(hash(outputs[:, each.column].tobytes()), each)
    varying = list(distinct.values())
    if not varying:
        return
    page.section(
        "Spread",
        f"{scope}How single replications differ. This spread is the system's own, and more replications "
        f"would not narrow it.{_rest(varying)}",
    )
    for each in varying[:_MOST_PLOTS]:
        page.figure(plots.histogram(each, outputs, found[each.label]), _title(each.label, found[each.label]))
    if converging := [each for each in varying if found[each.label].stderr > 0][:2]:
        page.section("Convergence", f"{scope}How the means settled as replications were added.")
    for each in converging:
        page.figure(plots.convergence(outcome.model, each, outputs), _title(each.label, found[each.label]))


def _title(label: str, estimate: Estimate) -> str:
    _, bracket, colours = label.partition("[")
    return f"{estimate.description} {bracket}{colours}".rstrip() if estimate.description else label


def _varies(samples: np.ndarray) -> bool:
    """Tell whether samples differ by more than rounding."""
    finite = samples[np.isfinite(samples)]
    return bool(len(finite) and np.ptp(finite) > 1e-9 * np.abs(finite).max())


def _rest(things: Sequence[object]) -> str:
    return f" These are {_MOST_PLOTS} of the {len(things):,} measures that vary." * (
        len(things) > _MOST_PLOTS
    )


class _Report:
    """The parts that a study's and a sweep's reports share. Diagrams are laid out while the rest is made."""

    def __init__(self, outcomes: Sequence[Outcome], pool: ThreadPoolExecutor) -> None:
        self._outcome = first = outcomes[0]
        self._model, net = model_of(first), first.scenario.net
        self._moment = (1, 0.0)
        self._scope = ", in the first scenario" * (len(outcomes) > 1)
        self._diagram = pool.submit(
            lambda: net_picture(self._model, marking={}, titled=False).svg if structure.nodes(net) else ""
        )
        self._overview: Future[str] | None = None
        if len(structure.subnets(net)) > 2:
            self._overview = pool.submit(lambda: overview_picture(net, titled=False).svg)
        self.page = Page(net.name, net.description)
        facts: dict[str, object] = {"Scenarios": f"{len(outcomes):,}"} if len(outcomes) > 1 else {}
        facts["Replications"] = f"{len(first.outputs):,}"
        if first.model.horizon < math.inf and all(
            each.model.horizon == first.model.horizon for each in outcomes
        ):
            facts["Horizon"] = f"{number_text(first.model.horizon)} {net.time_unit}"
        self.page.facts(facts | {"Seed": first.options.seed})
        for note in dict.fromkeys(note for each in outcomes for note in each.warnings):
            self.page.warning(note)

    @contextlib.contextmanager
    def _optional(self, part: str) -> Iterator[None]:
        """A part that cannot be made is said to be missing. The study itself has been run, and is kept."""
        try:
            yield
        except PetrisimError as error:
            self.page.warning(message := f"The report lacks {part}: {error}")
            warnings.warn(message, PetrisimWarning, stacklevel=2)

    def add_declared(self, found: Estimates, heading: str) -> None:
        if not (chosen := self._outcome.scenario.net.all(elements.Plot)):
            return
        self.page.section(heading)
        try:
            figures = list(declared_plots(self._outcome, found, chosen))
        except PetrisimError:
            figures = []
            for plot in chosen:
                with self._optional(f"plot '{plot.name}'"):
                    figures += declared_plots(self._outcome, found, [plot])
        add_plots(self.page, figures)
        periods = [float(each.period) for each in self._model.timed if each.period]
        pace = (len(self._model.immediates) + len(self._model.timed)) / min(periods, default=math.inf)
        moments = (shown.moment for shown in figures if shown.moment)
        self._moment = next(
            (each for each in moments if each[1] * pace < _FARTHEST_PLAYER_START), self._moment
        )

    def add_net(self) -> None:
        page, model, seed = self.page, self._model, self._outcome.options.seed
        assert seed is not None
        if model.places and not model.net.all(elements.Plot):
            page.section("Markings over time")
            with self._optional("the markings over time"):
                seen = replay(model, seed, 1, limit=_FIRINGS_PLOTTED)
                part = "" if seen.outputs else f", up to its first {_FIRINGS_PLOTTED:,} firings"
                page.figure(markings_figure(seen), caption=f"Replication 1{self._scope}{part}.")
        page.section("The net", _size(model))
        if self._overview:
            with self._optional("the overview"):
                page.block("picture", content=base64.b64encode(self._overview.result().encode()).decode())
        diagram = ""
        with self._optional("the diagram"):
            diagram = self._diagram.result()
        with self._optional("the player"):
            replication, start = self._moment
            data = player_data(seen := replay(model, seed, replication, start, limit=MOST_FIRINGS))
            span = (
                f"from time {data['steps'][0]['time']} to {data['steps'][-1]['time']} {data['unit']}".rstrip()
            )
            where = ", in the worst stretch plotted above" * (self._moment != (1, 0.0))
            page.text(
                f"Step through replication {seen.replication}{self._scope}, {span}{where}. The transition "
                "that has just fired is orange, and so are the places that it changed. A coloured place "
                "shows the sum of its colours."
            )
            page.block("player", diagram=diagram, data=data, replication=replication, start=start)


def _size(model: Model) -> str:
    kinds = (elements.Place, elements.Transition, elements.Flow)
    counts = [counted(count, kind.kind) for kind in kinds if (count := len(model.net.all(kind)))]
    return f"It has {' and '.join(filter(None, [', '.join(counts[:-1]), *counts[-1:]])) or 'no places'}."
