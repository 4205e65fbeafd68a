"""Runs scenarios on common random numbers, for a count of replications or until they are precise enough."""

from __future__ import annotations

import math
import time
import warnings
from collections.abc import Callable, Sequence

import numpy as np

from petrisim.engine.interpreter import moment
from petrisim.engine.model import Model
from petrisim.engine.timing_warnings import timing_warnings
from petrisim.errors import PetrisimError, PetrisimWarning, Problem, suggestion
from petrisim.net.elements import Measure
from petrisim.records.estimates import rounded
from petrisim.study.evaluator import Evaluator
from petrisim.study.options import Options
from petrisim.study.outcomes import Outcome
from petrisim.study.parallel import Interrupted, check_size
from petrisim.study.progress import Progress
from petrisim.study.sampling import estimates, sampled_measures
from petrisim.study.scenarios import Scenario
from petrisim.study.settings import Settings

DEFAULT_REPLICATIONS = 1000
MOST_FOR_PRECISION = 1_000_000
_FIRST_ROUND = 256


def run_scenarios(
    write: Callable[[Settings], Scenario], rows: Sequence[Settings], options: Options
) -> list[Outcome]:
    """Run each row of settings for the same replications. On Ctrl-C, keep those that all have finished."""
    evaluator = Evaluator(write, rows, options)
    scenarios = evaluator.scenarios
    started = time.perf_counter()
    study = _Study(evaluator, options)
    preparing = time.perf_counter() - started - evaluator.compile_seconds
    interrupted = False
    try:
        with Progress(options.progress) as progress:
            study.run(progress)
    except KeyboardInterrupt:
        if not study.finished():
            raise
        interrupted = True
        study.notes.append(f"interrupted: these results are from the first {study.finished():,} replications")
    compiling = preparing + evaluator.compile_seconds
    seconds = {"compile": compiling, "simulate": time.perf_counter() - started - compiling}
    outcomes = []
    timing = study.timing_warnings()
    for scenario, (model, outputs) in zip(scenarios, study.by_scenario(), strict=True):
        notes = (*timing[id(model)], *alerts(model, outputs, scenario.label), *study.notes)
        outcomes.append(Outcome(scenario, model, outputs, options, seconds, interrupted, notes))
    for note in dict.fromkeys(note for outcome in outcomes for note in outcome.warnings):
        warnings.warn(note, PetrisimWarning, stacklevel=3)
    return outcomes


class _Study:
    def __init__(self, evaluator: Evaluator, options: Options) -> None:
        self._options = options
        self._scenarios = evaluator.scenarios
        self._groups = evaluator.groups()
        for group in self._groups:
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
        self._engines = [group.kernel.engine for group in self._groups]
        self._outputs = [
            np.empty((0, len(group.members), len(group.model.outputs))) for group in self._groups
        ]
        self.notes: list[str] = []

    def timing_warnings(self) -> dict[int, list[str]]:
        """Return the warnings about each model, by its `id`. Many scenarios may share one."""
        return {id(group.model): list(map(str, timing_warnings(group.model))) for group in self._groups}

    def finished(self) -> int:
        return min(map(len, self._outputs))

    def by_scenario(self) -> list[tuple[Model, np.ndarray]]:
        found = {
            member: (group.model, outputs[: self.finished(), position])
            for group, outputs in zip(self._groups, self._outputs, strict=True)
            for position, member in enumerate(group.members.tolist())
        }
        return [found[position] for position in range(len(found))]

    def run(self, progress: Progress) -> None:
        options = self._options
        random = any(group.model.random for group in self._groups)
        if not options.targets or not random:
            return self._reach(options.replications or (DEFAULT_REPLICATIONS if random else 1), progress)
        most = options.replications or MOST_FOR_PRECISION
        wanted = _FIRST_ROUND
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
        group = self._groups[position]
        width = len(group.members)
        before = sum(outputs.shape[0] * outputs.shape[1] for outputs in self._outputs)

        def keep(whole: np.ndarray) -> None:
            earlier = self._outputs[position]
            self._outputs[position] = np.concatenate([earlier, whole]) if len(earlier) else whole

        def show(rows: int) -> None:
            stuck = not rows and math.isinf(group.model.horizon)
            note = "none has met its 'stop' yet, and if it may never, give --horizon" if stuck else ""
            progress.update((before + rows) // len(self._scenarios), total, note)

        numbers = np.broadcast_to(replications, (width, len(replications)))
        try:
            keep(group.kernel.run(self._options.fixed_seed, group.inputs, numbers, show))
        except Interrupted as interruption:
            rows = interruption.finished.outputs
            count = len(rows) // width
            keep(rows[: count * width].reshape(count, width, rows.shape[1]))
            raise

    def _shortfalls(self) -> dict[str, float]:
        """Return, for each measure that misses its target, how many times too wide its interval is.

        A measure that has never varied has no relative error. It keeps the run going only if it was asked
        for by name, or if nothing else has varied either.
        """
        targets = self._options.targets
        ratios: dict[str, float] = {}
        unvaried: list[str] = []
        steady: list[str] = []
        varied = False
        for model, outputs in self.by_scenario():
            for name, estimate in estimates(
                model, sampled_measures(model, outputs), not model.random
            ).items():
                if not (target := targets.get(name, targets.get(""))):
                    continue
                if rounded(estimate)[1]:
                    varied = True
                    allowed = target * abs(estimate.mean)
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
