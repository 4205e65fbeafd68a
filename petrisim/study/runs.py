"""Runs scenarios on common random numbers, for a count of replications or until they are precise enough."""

from __future__ import annotations

import math
import time
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from petrisim.engine import nodes
from petrisim.engine.interpreter import moment
from petrisim.engine.lowering.scope import FileCache
from petrisim.engine.model import Model
from petrisim.engine.timing_warnings import timing_warnings
from petrisim.errors import PetrisimError, PetrisimWarning, Problem, suggestion
from petrisim.limits import MOST_SLOTS
from petrisim.net.elements import Measure
from petrisim.records.estimates import rounded
from petrisim.study.options import Options
from petrisim.study.parallel import Interrupted, check_size, run_rows
from petrisim.study.progress import Progress
from petrisim.study.sampling import estimates, sampled_measures
from petrisim.study.scenarios import Scenario, grouped, naming

DEFAULT_REPLICATIONS = 1000
MOST_FOR_PRECISION = 1_000_000
_FIRST_ROUND = 256


@dataclass(frozen=True)
class Outcome:
    """One scenario's outputs, a row for each replication from the first, and how they were made."""

    scenario: Scenario
    model: Model
    outputs: np.ndarray
    options: Options
    seconds: dict[str, float]
    interrupted: bool
    warnings: tuple[str, ...]


def run_scenarios(scenarios: Sequence[Scenario], options: Options, files: FileCache) -> list[Outcome]:
    """Run all scenarios for the same replications. On Ctrl-C, keep those that all have finished."""
    started = time.perf_counter()
    study = _Study(scenarios, options, files)
    preparing = time.perf_counter() - started - study.compile_seconds()
    interrupted = False
    try:
        with Progress(options.progress) as progress:
            study.run(progress)
    except KeyboardInterrupt:
        if not study.finished():
            raise
        interrupted = True
        study.notes.append(f"interrupted: these results are from the first {study.finished():,} replications")
    compiling = preparing + study.compile_seconds()
    seconds = {"compile": compiling, "simulate": time.perf_counter() - started - compiling}
    outcomes, doubted = [], study.timing_warnings()
    for scenario, (model, outputs) in zip(scenarios, study.by_scenario(), strict=True):
        notes = (*doubted[id(model)], *alerts(model, outputs, scenario.label), *study.notes)
        outcomes.append(Outcome(scenario, model, outputs, options, seconds, interrupted, notes))
    for note in dict.fromkeys(note for outcome in outcomes for note in outcome.warnings):
        warnings.warn(note, PetrisimWarning, stacklevel=4)
    return outcomes


def check_runnable(model: Model) -> None:
    for each in model.timed:
        if each.period and model.horizon < math.inf and model.horizon / each.period > MOST_SLOTS:
            raise PetrisimError(
                f"'{each.label}' would have {model.horizon / each.period:.3g} slots in one replication, "
                f"and the limit is {MOST_SLOTS:,}; lengthen its period or shorten the horizon",
                each.location,
            )
    if math.isinf(model.horizon) and model.stop is nodes.FALSE:
        raise PetrisimError(
            "the net has no end: add a line such as 'horizon 8760' or a 'stop' condition, or give a finite "
            "--horizon",
            model.net.location,
        )


class _Study:
    def __init__(self, scenarios: Sequence[Scenario], options: Options, files: FileCache) -> None:
        self._options, self._scenarios = options, scenarios
        self._groups = grouped(scenarios, files, options.max_firings)
        for group in self._groups:
            check_runnable(group.model)
            if not group.model.net.all(Measure):
                raise PetrisimError(
                    "the net has no measure: add a line such as 'measure m = mean(PLACE)', or use --measure",
                    group.model.net.location,
                )
        labels = [measure.label for group in self._groups for measure in group.model.measures]
        for name in options.targets:
            if name and name not in labels:
                raise PetrisimError(
                    f"the precision is for '{name}', which is no measure{suggestion(name, labels)}"
                )
        self._engines = [options.engine_for(group.model) for group in self._groups]
        self._outputs = [
            np.empty((0, len(group.members), len(group.model.outputs))) for group in self._groups
        ]
        self.notes: list[str] = []

    def compile_seconds(self) -> float:
        return sum(engine.compile_seconds for engine in self._engines)

    def timing_warnings(self) -> dict[int, list[str]]:
        """Return the warnings about each model, by its `id`. Many scenarios may share one."""
        return {id(group.model): list(map(str, timing_warnings(group.model))) for group in self._groups}

    def finished(self) -> int:
        return min(map(len, self._outputs))

    def by_scenario(self) -> list[tuple[Model, np.ndarray]]:
        found = {
            member: (group.model, outputs[: self.finished(), position])
            for group, outputs in zip(self._groups, self._outputs, strict=True)
            for position, member in enumerate(group.members)
        }
        return [found[position] for position in range(len(found))]

    def run(self, progress: Progress) -> None:
        options, random = self._options, any(group.model.random for group in self._groups)
        if not options.targets or not random:
            return self._reach(options.replications or (DEFAULT_REPLICATIONS if random else 1), progress)
        most, wanted = options.replications or MOST_FOR_PRECISION, _FIRST_ROUND
        while True:
            self._reach(min(wanted, most), progress)
            shortfalls = self._shortfalls()
            if not shortfalls or self.finished() >= most:
                break
            wanted = math.ceil(
                self.finished() * min(10.0, 1.1 * max(shortfalls.values()) * max(shortfalls.values()))
            )
        if shortfalls:
            self.notes.append(
                f"{', '.join(shortfalls)} did not reach the precision in {most:,} replications; "
                "allow more with -n (replications=)"
            )

    def _reach(self, total: int, progress: Progress) -> None:
        """Run up to this count. Several groups take turns, so that Ctrl-C finds work finished in all."""
        for group, engine in zip(self._groups, self._engines, strict=True):
            check_size(engine, total * len(group.members))
        while (done := self.finished()) < total:
            stop = total if len(self._groups) == 1 else min(total, max(_FIRST_ROUND, 2 * done))
            for position in range(len(self._groups)):
                self._extend(position, np.arange(done + 1, stop + 1), total, progress)

    def _extend(self, position: int, replications: np.ndarray, total: int, progress: Progress) -> None:
        group, options, width = self._groups[position], self._options, len(self._groups[position].members)
        before = sum(outputs.shape[0] * outputs.shape[1] for outputs in self._outputs)

        def keep(rows: np.ndarray) -> None:
            whole = rows[: len(rows) // width * width].reshape(len(rows) // width, width, rows.shape[1])
            earlier = self._outputs[position]
            self._outputs[position] = np.concatenate([earlier, whole]) if len(earlier) else whole

        def show(rows: int) -> None:
            stuck = not rows and math.isinf(group.model.horizon)
            note = "none has met its 'stop' yet, and if it may never, give --horizon" * stuck
            progress.update((before + rows) // len(self._scenarios), total, note)

        assert options.seed is not None
        numbers, inputs = np.repeat(replications, width), np.tile(group.inputs, (len(replications), 1))
        try:
            with naming(group.label):
                keep(
                    run_rows(
                        self._engines[position], options.seed, numbers, inputs, options.workers, show
                    ).outputs
                )
        except Interrupted as interruption:
            keep(interruption.finished.outputs)
            raise

    def _shortfalls(self) -> dict[str, float]:
        """Return, for each measure that misses its target, how many times too wide its interval is.

        A measure that has never varied has no relative error. It keeps the run going only if it was asked
        for by name, or if nothing else has varied either.
        """
        targets, ratios = self._options.targets, dict[str, float]()
        unvaried, steady, varied = list[str](), list[str](), False
        for model, outputs in self.by_scenario():
            for name, estimate in estimates(
                model, sampled_measures(model, outputs), not model.random
            ).items():
                if not (target := targets.get(name, targets.get(""))):
                    continue
                if rounded(estimate)[1]:
                    varied, allowed = True, target * abs(estimate.mean)
                    ratio = (estimate.high - estimate.mean) / allowed if allowed else math.inf
                    ratios[name] = max(ratio, ratios.get(name, 0.0))
                elif not estimate.undefined_replications:
                    doubtful = estimate.nonzero_chance_bound or math.isnan(estimate.stderr)
                    (unvaried if doubtful else steady).append(name)
        # What is constant in one scenario and varies in another is taken to be switched off in the first.
        unvaried += [name for name in steady if name not in ratios]
        ratios |= {name: math.inf for name in unvaried if name in targets or not varied}
        return {name: ratio for name, ratio in ratios.items() if ratio > 1}


def alerts(model: Model, outputs: np.ndarray, label: str) -> list[str]:
    found = []
    for alert in model.alerts:
        rows = np.flatnonzero(np.isfinite(outputs[:, alert.column]))
        if len(rows):
            first = moment(outputs[rows[0], alert.column], rows[0] + 1)
            extent = f"{len(rows):,} of {len(outputs):,} replications{label and ', scenario ' + label}"
            found.append(str(Problem(f"{alert.message}, first {first} ({extent})", alert.location)))
    return found
