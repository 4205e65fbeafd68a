"""Finds the parameters that make a measure greatest or least, on common random numbers.

The best of many noisy means is too good on average. So the search has a seed of its own, and the values
that it finds are then run on the study's seed, whose replications had no part in the choice.
"""

from __future__ import annotations

import math
import re
import time
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from petrisim.engine.lowering.build import build_model
from petrisim.engine.lowering.scope import FileCache
from petrisim.engine.model import Measure, Model
from petrisim.engine.nodes import python_number
from petrisim.errors import PetrisimError, PetrisimWarning, suggestion
from petrisim.net import elements
from petrisim.net.dependencies import dependency_graph, measures_used, reachable
from petrisim.net.elements import NetDefinition
from petrisim.records.estimates import Sampled
from petrisim.study.optimum.lanes import Family, Lanes, families
from petrisim.study.optimum.search import Axis, Found, scan_size, search
from petrisim.study.options import Options
from petrisim.study.progress import Progress
from petrisim.study.runs import DEFAULT_REPLICATIONS, Outcome, alerts
from petrisim.study.sampling import formula_values, sampled_measures
from petrisim.study.scenarios import Scenario, make_scenario, naming, settings_label

SEARCH_SEED_OFFSET = 10**12
_ROWS_IN_A_SCAN = 2**21


@dataclass(frozen=True)
class Goal:
    """With `hindsight`, each replication gets the values that are best for its own random numbers."""

    measure: str
    maximise: bool
    axes: Sequence[Axis]
    hindsight: bool = False


@dataclass(frozen=True)
class Answer:
    """What the search found for one scenario."""

    goal: Goal
    settings: Mapping[str, Any]
    outcome: Outcome
    values: np.ndarray
    """The best values: one row, or with hindsight a row for each replication."""
    scan: np.ndarray
    """The measure's mean on the grid that was scanned, with a dimension for each axis."""
    alike: np.ndarray | None
    """The least and the greatest of the values tried that were within sampling error of the best."""
    evaluations: int


@dataclass(frozen=True)
class _Finding:
    values: np.ndarray
    scan: np.ndarray
    alike: np.ndarray | None
    evaluations: int


def find_optima(
    net: NetDefinition, goal: Goal, settings: Sequence[Mapping[str, Any]], options: Options
) -> list[Answer]:
    """Search each scenario, and run all of the net's measures at what is found."""
    try:
        answers = _answers(net, goal, settings, options)
    except PetrisimError as error:
        fractional = next((axis for axis in goal.axes if not axis.whole), None)
        if not fractional or not re.search("whole|fraction", str(error)):
            raise
        ends = f"{math.ceil(fractional.low)}..{math.floor(fractional.high)}"
        advice = f"; to try only whole numbers, give the range a step, as in {fractional.name}={ends}:1"
        raise PetrisimError(replace(each, message=each.message + advice) for each in error.problems) from None
    for note in dict.fromkeys(note for answer in answers for note in answer.outcome.warnings):
        warnings.warn(note, PetrisimWarning, stacklevel=3)
    return answers


def _answers(
    net: NetDefinition, goal: Goal, settings: Sequence[Mapping[str, Any]], options: Options
) -> list[Answer]:
    started, files = time.perf_counter(), FileCache()
    groups = families(net, settings)
    random = [_checked_model(net, family.settings[0], goal, files).random for family in groups]
    options = replace(
        options, replications=(options.replications or DEFAULT_REPLICATIONS) if any(random) else 1
    )
    assert options.seed is not None
    searching = options if goal.hindsight else replace(options, seed=options.seed + SEARCH_SEED_OFFSET)
    seconds, answers = {"compile": 0.0, "simulate": 0.0}, dict[int, Answer]()
    with Progress(options.progress, "runs of the scan") as progress:
        meter = _Meter(progress, len(settings) * scan_size(goal.axes) * (options.replications or 1))
        for family in groups:
            trials = Lanes(_measuring_only(net, goal.measure), family, goal.axes, searching, files)
            findings = _Search(trials, family, goal, searching, meter).findings()
            lanes = Lanes(net, family, goal.axes, options, files)
            for member, finding in enumerate(findings):
                model, outputs = _run_best(lanes, member, finding.values, options.replications or 1)
                given = family.settings[member]
                scenario = make_scenario(net, lanes.settings(member, finding.values[0]), files)
                if len(finding.values) > 1:
                    scenario = _without_searched(scenario, goal)
                notes = tuple(alerts(model, outputs, settings_label(given)))
                outcome = Outcome(scenario, model, outputs, options, seconds, False, notes)
                answers[family.positions[member]] = Answer(goal, given, outcome, **vars(finding))
            seconds["compile"] += trials.compile_seconds + lanes.compile_seconds
    seconds["simulate"] = time.perf_counter() - started - seconds["compile"]
    return [answers[position] for position in range(len(settings))]


def _without_searched(scenario: Scenario, goal: Goal) -> Scenario:
    """Leave out the parameters that have no one value, because each replication ran with its own."""
    graph, searched = dependency_graph(scenario.net), {axis.name for axis in goal.axes}
    kept = {name: value for name, value in scenario.params.items() if not reachable(graph, [name]) & searched}
    return replace(scenario, params=kept)


def _checked_model(net: NetDefinition, settings: Mapping[str, Any], goal: Goal, files: FileCache) -> Model:
    """Return a scenario's model, if it has the measure and its requirements hold at the ranges' ends."""
    for end in ("low", "high"):
        corner = {axis.name: python_number(getattr(axis, end)) for axis in goal.axes}
        scenario = make_scenario(net, {**settings, **corner}, files)
    with naming(scenario.label):
        model = build_model(scenario.net, files=files)
    _measure(model, goal.measure)
    return model


def _measure(model: Model, label: str) -> Measure:
    known = {measure.label: measure for measure in model.measures}
    if label not in known:
        listed = f"; it has {', '.join(known)}" if known else "; add one with --measure (measures=)"
        raise PetrisimError(
            f"the net has no measure '{label}'{suggestion(label, known) or listed}", model.net.location
        )
    return known[label]


def _measuring_only(net: NetDefinition, label: str) -> NetDefinition:
    """Return the net without the measures that this one has no need of, which is quicker to run."""
    measures, names = {each.name: each for each in net.all(elements.Measure)}, net.names()
    uses = {name: measures_used(each, measures, names) for name, each in measures.items()}
    kept = reachable(uses, [label.partition("[")[0]])
    return replace(
        net,
        elements=tuple(
            each
            for each in net.elements
            if not isinstance(each, elements.Measure | elements.Plot)
            or (isinstance(each, elements.Measure) and each.name in kept)
        ),
    )


def _run_best(lanes: Lanes, member: int, values: np.ndarray, count: int) -> tuple[Model, np.ndarray]:
    """Run every replication at the one row of values, or each at its own."""
    parts: list[tuple[Model, np.ndarray, np.ndarray]] = []
    replications = np.arange(1, count + 1).reshape(len(values), -1)
    lanes.run(np.full(len(values), member), values, replications, lambda *part: parts.append(part))
    model = parts[0][0]
    if len({tuple(each.label for each in other.measures) for other, _, _ in parts}) > 1:
        raise PetrisimError(
            "hindsight needs the same measures at every value, but a searched one adds colours"
        )
    outputs = np.empty((*replications.shape, len(model.outputs)))
    for _, positions, part in parts:
        outputs[positions] = part
    return model, outputs.reshape(count, -1)


class _Meter:
    """Counts the runs of the scans, whose number is known. Closing in adds about half as many again."""

    def __init__(self, progress: Progress, total: int) -> None:
        self._progress, self._total, self.done = progress, total, 0

    def show(self, scanning: int, note: str = "") -> None:
        self._progress.update(self.done + scanning, self._total, note)


class _Search:
    """A family's problems: one for each scenario, or with hindsight for each scenario and replication."""

    def __init__(self, lanes: Lanes, family: Family, goal: Goal, options: Options, meter: _Meter) -> None:
        self._lanes, self._family, self._goal, self._meter = lanes, family, goal, meter
        self._count = options.replications or 1
        self._each = self._count if goal.hindsight else 1
        self._sign = 1 if goal.maximise else -1

    def findings(self) -> list[_Finding]:
        members = np.arange(len(self._family.settings))
        together = max(1, _ROWS_IN_A_SCAN // (scan_size(self._goal.axes) * self._count))
        return [each for start in members[::together] for each in self._find(members[start:][:together])]

    def _find(self, members: np.ndarray) -> list[_Finding]:
        goal, lanes, each = self._goal, self._lanes, self._each
        tried: list[list[tuple[np.ndarray, Sampled]]] = [[] for _ in members]
        before, scanning = lanes.rows, len(members) * scan_size(goal.axes) * self._count

        def show(rows: int) -> None:
            self._meter.show(min(rows - before, scanning), "closing in" * (rows - before > scanning))

        def score(owners: np.ndarray, values: np.ndarray) -> np.ndarray:
            scores = np.empty(len(owners))

            def reduce(model: Model, positions: np.ndarray, outputs: np.ndarray) -> None:
                measure = _measure(model, goal.measure)
                with np.errstate(invalid="ignore", over="ignore"):
                    scores[positions] = self._sign * formula_values(measure, outputs.mean(axis=1))
                if outputs.shape[1] > 1 and model.random:
                    alone = replace(model, measures=[measure])
                    for position, rows in zip(positions, outputs, strict=True):
                        sampled = sampled_measures(alone, rows)[goal.measure]
                        tried[owners[position]].append((values[position], sampled))

            every = np.broadcast_to(np.arange(1, self._count + 1), (len(owners), self._count))
            replications = owners[:, None] % each + 1 if goal.hindsight else every
            lanes.run(members[owners // each], values, replications, reduce, show)
            return scores

        found = search(goal.axes, len(members) * each, score)
        self._meter.done += scanning
        return [
            self._finding(found, slice(at * each, (at + 1) * each), member, tried[at])
            for at, member in enumerate(members)
        ]

    def _finding(
        self, found: Found, own: slice, member: int, tried: Sequence[tuple[np.ndarray, Sampled]]
    ) -> _Finding:
        if not np.isfinite(found.scores[own]).all():
            label = settings_label(self._family.settings[member])
            raise PetrisimError(
                f"'{self._goal.measure}' is undefined at every value that was tried"
                f"{label and f' (scenario {label})'}; it must have a value in every replication"
            )
        scan = self._sign * np.where(np.isfinite(found.scan[own]), found.scan[own], math.nan).mean(axis=0)
        values = found.best[own]
        return _Finding(values, scan, _alike(values[0], tried), int(found.evaluations[own].sum()))


def _alike(best: np.ndarray, tried: Sequence[tuple[np.ndarray, Sampled]]) -> np.ndarray | None:
    """Return the span of the candidates whose paired difference from the best may be zero."""
    reference = next((sampled for values, sampled in tried if (values == best).all()), None)
    if reference is None:
        return None
    differences = ((values, (sampled - reference).estimate()) for values, sampled in tried)
    alike = np.array([best, *(values for values, each in differences if each.low <= 0 <= each.high)])
    return np.array([alike.min(axis=0), alike.max(axis=0)])
