"""Finds the parameters that make a measure greatest or least, on common random numbers.

The best of many noisy means is too good on average. So the search has a seed of its own, and the values
that it finds are then run on the study's seed, whose replications had no part in the choice.
"""

from __future__ import annotations

import math
import re
import time
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from petrisim.engine.model import Measure, Model
from petrisim.errors import PetrisimError, PetrisimWarning, suggestion
from petrisim.net import elements
from petrisim.net.dependencies import dependency_graph, measures_used, reachable
from petrisim.net.elements import NetDefinition
from petrisim.net.printing import plain_number
from petrisim.records.estimates import Sampled
from petrisim.records.optima import Goal, Optimised
from petrisim.records.runs import Run, settings_label
from petrisim.study.evaluator import Evaluator
from petrisim.study.optimum.axes import variable
from petrisim.study.optimum.search import Found, scan_size, search
from petrisim.study.options import Options
from petrisim.study.outcomes import Outcome
from petrisim.study.progress import Progress
from petrisim.study.runs import DEFAULT_REPLICATIONS, alerts
from petrisim.study.sampling import formula_values, sampled_measures
from petrisim.study.scenarios import Scenario, Subject
from petrisim.study.settings import Settings, naming
from petrisim.study.tails import refuse_tails

SEARCH_SEED_OFFSET = 10**12
_ROWS_IN_A_SCAN = 2**21


@dataclass(frozen=True)
class _Finding:
    """The fields are those of `Optimised`."""

    values: np.ndarray
    scan: np.ndarray
    alike: np.ndarray | None
    evaluations: int


def find_optima(subject: Subject, goal: Goal, rows: Sequence[Settings], options: Options) -> list[Optimised]:
    """Search under each row of settings, and run all of the net's measures at what is found."""
    try:
        optima = _optima(subject, goal, rows, options)
    except PetrisimError as error:
        fractional = next((axis for axis in goal.axes if not axis.whole), None)
        if not fractional or not re.search("whole|fraction", str(error)):
            raise
        ends = f"{math.ceil(fractional.low)}..{math.floor(fractional.high)}"
        advice = f"; to try only whole numbers, give the range a step, as in {fractional.name}={ends}:1"
        raise PetrisimError(replace(each, message=each.message + advice) for each in error.problems) from None
    for note in dict.fromkeys(note for each in optima for note in each.run.warnings):
        warnings.warn(note, PetrisimWarning, stacklevel=3)
    return optima


def _optima(subject: Subject, goal: Goal, rows: Sequence[Settings], options: Options) -> list[Optimised]:
    started = time.perf_counter()
    variables = [variable(axis) for axis in goal.axes]
    highest = np.array([[axis.high for axis in goal.axes]] * len(rows))
    # These kernels are lowered but never compiled. They tell what is random, and which measures there are.
    whole = Evaluator(subject.scenario, rows, options, variables).groups(np.arange(len(rows)), highest)
    for group in whole:
        _measure(group.model, goal.measure)
    random = any(group.model.random for group in whole)
    options = replace(options, replications=(options.replications or DEFAULT_REPLICATIONS) if random else 1)
    searching = options if goal.hindsight else replace(options, seed=options.fixed_seed + SEARCH_SEED_OFFSET)

    def trial(settings: Settings) -> Scenario:
        scenario = subject.scenario(settings)
        return replace(scenario, net=_measuring_only(scenario.net, goal.measure))

    trials = Evaluator(trial, rows, searching, variables, shared_tables=True)
    with Progress(options.progress, "runs of the scan") as progress:
        meter = _Meter(progress, len(rows) * scan_size(goal.axes) * (options.replications or 1))
        findings = _Search(trials, rows, goal, searching, meter).findings()
    best = [
        {
            **row,
            **{
                axis.name: plain_number(value)
                for axis, value in zip(goal.axes, each.values[0].tolist(), strict=True)
            },
        }
        for row, each in zip(rows, findings, strict=True)
    ]
    if goal.hindsight:
        final = Evaluator(subject.scenario, rows, options, variables, shared_tables=True)
        scenarios = [subject.scenario(settings) for settings in best]
        ran = [_run_each_at_its_own(final, row, each.values, options) for row, each in enumerate(findings)]
    else:
        # The best values are written in as any setting is, so the figures are those of `simulate`.
        final = Evaluator(subject.scenario, best, options, shared_tables=True)
        scenarios = final.scenarios
        ran = _run_rows(final, options)
    compiling = trials.compile_seconds + final.compile_seconds
    seconds = {"compile": compiling, "simulate": time.perf_counter() - started - compiling}
    optima = []
    for row, scenario, finding, (model, outputs) in zip(rows, scenarios, findings, ran, strict=True):
        notes = tuple(alerts(model, outputs, settings_label(row)))
        run = Outcome(scenario, model, outputs, options, seconds, False, notes).record()
        if len(finding.values) > 1:
            run = _without_searched(run, scenario, subject, goal)
        settings = {key: run.settings[key] for key in row}
        seed = searching.fixed_seed
        optima.append(Optimised(goal, settings, run, search_seed=seed, keys=scenario.keys, **vars(finding)))
    return optima


def _without_searched(run: Run, scenario: Scenario, subject: Subject, goal: Goal) -> Run:
    """Leave out the settings that have no one value, because each replication ran with its own."""
    graph = dependency_graph(scenario.net)
    searched = {scenario.keys.get(axis.name) for axis in goal.axes}
    ends = [
        subject.scenario(
            {**scenario.settings, **{axis.name: plain_number(getattr(axis, end)) for axis in goal.axes}}
        )
        for end in ("low", "high")
    ]

    def is_fixed(key: str) -> bool:
        follows = key in scenario.keys and reachable(graph, [scenario.keys[key]]) & searched
        return not follows and ends[0].params.get(key) == ends[1].params.get(key)

    return replace(run, params={key: value for key, value in run.params.items() if is_fixed(key)})


def _measure(model: Model, label: str) -> Measure:
    known = {measure.label: measure for measure in model.measures}
    if label not in known:
        listed = f"; it has {', '.join(known)}" if known else "; add one with --measure (measures=)"
        raise PetrisimError(
            f"the net has no measure '{label}'{suggestion(label, known) or listed}", model.net.location
        )
    refuse_tails(model, "a search compares means alone; sweep over the values instead", [label])
    return known[label]


def _measuring_only(net: NetDefinition, label: str) -> NetDefinition:
    """Return the net without the measures that this one has no need of, which is quicker to run."""
    measures = {each.name: each for each in net.all(elements.Measure)}
    names = net.names()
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


def _run_rows(evaluator: Evaluator, options: Options) -> list[tuple[Model, np.ndarray]]:
    """Run every replication of each row."""
    rows = np.arange(len(evaluator.scenarios))
    count = options.replications or 1
    replications = np.broadcast_to(np.arange(1, count + 1), (len(rows), count))
    parts = evaluator.run(options.fixed_seed, rows, np.empty((len(rows), 0)), replications)
    found = {
        row: (model, own)
        for model, positions, outputs in parts
        for row, own in zip(positions.tolist(), outputs, strict=True)
    }
    return [found[row] for row in rows.tolist()]


def _run_each_at_its_own(
    evaluator: Evaluator, row: int, values: np.ndarray, options: Options
) -> tuple[Model, np.ndarray]:
    """Run each replication at its own row of values."""
    replications = np.arange(1, len(values) + 1)[:, None]
    parts = list(evaluator.run(options.fixed_seed, np.full(len(values), row), values, replications))
    model = parts[0][0]
    if len({tuple(each.label for each in other.measures) for other, _, _ in parts}) > 1:
        raise PetrisimError(
            "hindsight needs the same measures at every value, but a searched one adds colours"
        )
    outputs = np.empty((len(values), len(model.outputs)))
    for _, positions, part in parts:
        outputs[positions] = part[:, 0]
    return model, outputs


class _Meter:
    """Counts the runs of the scans, whose number is known. Closing in adds about half as many again."""

    def __init__(self, progress: Progress, total: int) -> None:
        self._progress = progress
        self._total = total
        self.done = 0

    def show(self, scanning: int, note: str = "") -> None:
        self._progress.update(self.done + scanning, self._total, note)


class _Search:
    """The problems to solve: one for each row, or with hindsight for each row and replication."""

    def __init__(
        self, evaluator: Evaluator, rows: Sequence[Settings], goal: Goal, options: Options, meter: _Meter
    ) -> None:
        self._evaluator = evaluator
        self._rows = rows
        self._goal = goal
        self._meter = meter
        self._seed = options.fixed_seed
        self._count = options.replications or 1
        self._problems_per_row = self._count if goal.hindsight else 1
        self._sign = 1 if goal.maximise else -1

    def findings(self) -> list[_Finding]:
        rows = np.arange(len(self._rows))
        together = max(1, _ROWS_IN_A_SCAN // (scan_size(self._goal.axes) * self._count))
        return [each for start in rows[::together] for each in self._find(rows[start:][:together])]

    def _find(self, rows: np.ndarray) -> list[_Finding]:
        goal = self._goal
        each = self._problems_per_row
        tried: list[list[tuple[np.ndarray, Sampled]]] = [[] for _ in rows]
        before = self._evaluator.rows_run
        scanning = len(rows) * scan_size(goal.axes) * self._count

        def show(done: int) -> None:
            self._meter.show(min(done - before, scanning), "closing in" if done - before > scanning else "")

        def score(owners: np.ndarray, values: np.ndarray) -> np.ndarray:
            scores = np.empty(len(owners))
            every = np.broadcast_to(np.arange(1, self._count + 1), (len(owners), self._count))
            replications = owners[:, None] % each + 1 if goal.hindsight else every
            parts = self._evaluator.run(self._seed, rows[owners // each], values, replications, show)
            with naming(f"seed {self._seed}"):
                for model, positions, outputs in parts:
                    measure = _measure(model, goal.measure)
                    # Summing in one order of memory keeps a tie a tie, however the lanes were laid out.
                    outputs = np.ascontiguousarray(outputs)
                    with np.errstate(invalid="ignore", over="ignore"):
                        scores[positions] = self._sign * formula_values(measure, outputs.mean(axis=1))
                    if outputs.shape[1] > 1 and model.random:
                        alone = replace(model, measures=[measure])
                        for position, own in zip(positions, outputs, strict=True):
                            sampled = sampled_measures(alone, own)[goal.measure]
                            tried[owners[position]].append((values[position], sampled))
            return scores

        found = search(goal.axes, len(rows) * each, score)
        self._meter.done += scanning
        return [
            self._finding(found, slice(at * each, (at + 1) * each), row, tried[at])
            for at, row in enumerate(rows)
        ]

    def _finding(
        self, found: Found, own: slice, row: int, tried: Sequence[tuple[np.ndarray, Sampled]]
    ) -> _Finding:
        if not np.isfinite(found.scores[own]).all():
            label = settings_label(self._rows[row])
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
