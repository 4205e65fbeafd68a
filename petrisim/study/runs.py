"""Runs scenarios on common random numbers, for a count of replications or until they are precise enough."""

from __future__ import annotations

import math
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from petrisim.engine.interpreter import moment
from petrisim.engine.model import Model
from petrisim.engine.timing_warnings import timing_warnings
from petrisim.errors import PetrisimError, PetrisimWarning, Problem, suggestion
from petrisim.net.elements import Measure
from petrisim.records.estimates import Sampled
from petrisim.study.curves import curve_warnings
from petrisim.study.evaluator import Evaluator
from petrisim.study.long_run import planned
from petrisim.study.options import Options
from petrisim.study.outcomes import Outcome
from petrisim.study.parallel import Interrupted, check_size
from petrisim.study.precision import standing
from petrisim.study.progress import Progress
from petrisim.study.rare.targets import named_measures, target_columns
from petrisim.study.sampling import sampled_measures
from petrisim.study.scenarios import Scenario
from petrisim.study.settings import Settings

if TYPE_CHECKING:
    from petrisim.study.rare.runner import Plan

DEFAULT_REPLICATIONS = 1000
_LONG_REPLICATIONS = 100
MOST_FOR_PRECISION = 1_000_000
_FIRST_ROUND = 256
RARE_PRECISION = 0.1
"""That of an accelerated measure, if neither a precision nor a count is given."""
# Unless -n says otherwise, an accelerated study ends after so many steps: some minutes, or some ten.
_STEPS_BY_DEFAULT = 3e7
_STEPS_FOR_PRECISION = 3e8


def run_scenarios(
    write: Callable[[Settings], Scenario], rows: Sequence[Settings], options: Options
) -> list[Outcome]:
    """Run each row of settings for the same replications. On Ctrl-C, keep those that all have finished."""
    long_run = planned([write(row) for row in rows], options) if options.long_run else None
    evaluator = Evaluator(long_run.applied(write) if long_run else write, rows, options)
    scenarios = evaluator.scenarios
    started = time.perf_counter()
    study = _Study(evaluator, options)
    study.notes += long_run.notes if long_run else ()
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
    for scenario, (model, outputs), plan in zip(scenarios, study.by_scenario(), study.plans, strict=True):
        notes = (*timing[id(model)], *alerts(model, outputs, scenario.label), *study.notes)
        outcomes.append(Outcome(scenario, model, outputs, options, seconds, interrupted, notes, plan))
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
        self._rare = (
            []
            if options.rare is None
            else [target_columns(each.model, options.rare) for each in self._groups]
        )
        self._engines = [] if self._rare else [group.kernel.engine for group in self._groups]
        self.plans: list[Plan | None] = [None] * len(self._scenarios)
        """How each scenario is accelerated."""
        self._outputs = [
            np.empty((0, len(group.members), len(group.model.outputs))) for group in self._groups
        ]
        self.notes: list[str] = []

    def timing_warnings(self) -> dict[int, list[str]]:
        """Return the warnings about each model, by its `id`. Many scenarios may share one."""
        return {
            id(model): [*map(str, timing_warnings(model)), *map(str, curve_warnings(model))]
            for model in (group.model for group in self._groups)
        }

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

        def show(steps: int) -> None:
            progress.update(0, 0, f"learning what leads to the failure, {steps:,} steps so far")

        for group, columns in zip(self._groups, self._rare, strict=False):
            engine, plans = group.kernel.accelerated(columns, options.fixed_seed, group.inputs, show)
            self._engines.append(engine)
            for member, inputs in zip(group.members.tolist(), group.inputs, strict=True):
                self.plans[member] = plans.of(inputs)
        random = any(group.model.random for group in self._groups)
        accelerated = [plan for plan in self.plans if plan and plan.columns]
        targets = self._targets(bool(accelerated))
        if not targets or not random:
            usual = _LONG_REPLICATIONS if options.long_run else DEFAULT_REPLICATIONS
            return self._reach(options.replications or (usual if random else 1), progress)
        steps = _STEPS_FOR_PRECISION if options.targets else _STEPS_BY_DEFAULT
        most = min([MOST_FOR_PRECISION, *(plan.most_replications(steps) for plan in accelerated)])
        most = options.replications or max(int(most), DEFAULT_REPLICATIONS)
        # Sums over copies are skewed, and a small sample of them may look more precise than it is.
        wanted = DEFAULT_REPLICATIONS if self._rare else _FIRST_ROUND
        while True:
            self._reach(min(wanted, most), progress)
            found = standing(self._sampled(), targets)
            if not found.shortfalls or self.finished() >= most:
                break
            worst = min(max(found.shortfalls.values()), 10.0)
            wanted = math.ceil(self.finished() * min(10.0, 1.1 * worst * worst))
        self.notes += found.notes(self.finished(), bool(self._rare))

    def _targets(self, accelerated: bool) -> dict[str, float]:
        """Return the precision by measure. With a rare measure, one that names none is for that alone."""
        options = self._options
        if options.rare is None:
            return options.targets
        by_default = (
            RARE_PRECISION if accelerated and not options.replications and not options.targets else None
        )
        share = options.targets.get("", by_default)
        labels = (each.label for group in self._groups for each in named_measures(group.model, options.rare))
        named = {name: each for name, each in options.targets.items() if name}
        return dict.fromkeys(labels, share) | named if share else named

    def _sampled(self) -> Iterator[dict[str, Sampled]]:
        for (model, outputs), plan in zip(self.by_scenario(), self.plans, strict=True):
            # No number of plain replications will find what the search could not.
            if not (plan and plan.learnt and not plan.columns):
                yield sampled_measures(model, outputs, accelerated=plan.columns if plan else None)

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
            keep(
                group.kernel.run(
                    self._options.fixed_seed, group.inputs, numbers, show, self._engines[position]
                )
            )
        except Interrupted as interruption:
            rows = interruption.finished.outputs
            count = len(rows) // width
            keep(rows[: count * width].reshape(count, width, rows.shape[1]))
            raise


def alerts(model: Model, outputs: np.ndarray, label: str) -> list[str]:
    found = []
    for alert in model.alerts:
        rows = np.flatnonzero(np.isfinite(outputs[:, alert.column]))
        if len(rows):
            first = moment(outputs[rows[0], alert.column], rows[0] + 1)
            extent = f"{len(rows):,} of {len(outputs):,} replications{label and ', scenario ' + label}"
            found.append(str(Problem(f"{alert.message}, first {first} ({extent})", alert.location)))
    return found
