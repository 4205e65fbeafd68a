"""From the outputs of a study to its records."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING
from warnings import warn

import numpy as np

from petrisim.engine.model import Model
from petrisim.errors import PetrisimWarning
from petrisim.net.elements import Parameter
from petrisim.records.acceleration import NO_GUIDE, Acceleration
from petrisim.records.estimates import Estimate, Sampled
from petrisim.records.runs import Run, Sweep
from petrisim.study.curves import curves_of
from petrisim.study.options import Options
from petrisim.study.rare.targets import target_columns
from petrisim.study.sampling import estimates, sampled_measures
from petrisim.study.scenarios import Scenario

if TYPE_CHECKING:
    from petrisim.study.rare.runner import Plan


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
    plan: Plan | None = None
    """How its rare measure was run, if it has one."""

    def sampled(self, model: Model | None = None) -> dict[str, Sampled]:
        """Return its measures, or those of another model with the same outputs."""
        accelerated = self.plan.columns if self.plan else None
        return sampled_measures(model or self.model, self.outputs, accelerated=accelerated)

    def _estimates(self, model: Model) -> dict[str, Estimate]:
        return estimates(model, self.sampled(model), not model.random)

    def _acceleration(self) -> Acceleration | None:
        plan = self.plan
        if not plan or self.options.rare is None:
            return None
        unreached = bool(plan.learnt and not plan.columns)
        # Plain replications may come upon what the search did not, as when a table decides it.
        seen = unreached and np.ptp(self.outputs[:, target_columns(self.model, self.options.rare)[0]]) > 0
        return Acceleration(
            self.options.rare,
            self.options.importance or "",
            NO_GUIDE if seen else plan.reason,
            reached=bool(seen or not unreached),
            pilot_steps=plan.learnt.steps if plan.learnt else 0,
            plain_replications=plan.plain_replications(self.outputs),
        )

    def record(self) -> Run:
        found = self._estimates(self.model)
        cautions = self.scenario.written.cautions(found)
        for message in cautions:
            warn(message, PetrisimWarning, stacklevel=3)
        run = run_record(
            self.scenario,
            found,
            named_samples(self.model, self.outputs),
            self.options,
            replications=len(self.outputs),
            horizon=self.model.horizon,
            seconds=self.seconds,
            interrupted=self.interrupted,
            warnings=[*self.warnings, *cautions],
            rare=self._acceleration(),
        )
        warmup = self.model.warmup if self.options.long_run else None
        return replace(run, curves=curves_of(self.model, self._estimates), found_warmup=warmup)


def named_samples(model: Model, outputs: np.ndarray) -> dict[str, np.ndarray]:
    samples = {each.label: outputs[:, each.column] for each in model.measures if each.column is not None}
    # A view would keep all the columns of the curve in memory.
    return {name: column.copy() for name, column in samples.items()} if model.curve else samples


def run_record(
    scenario: Scenario,
    found: Mapping[str, Estimate],
    samples: dict[str, np.ndarray],
    options: Options,
    *,
    replications: int,
    horizon: float,
    seconds: dict[str, float],
    interrupted: bool = False,
    warnings: Sequence[str] = (),
    rare: Acceleration | None = None,
) -> Run:
    net = scenario.net
    units = {each.name: each.unit for each in net.all(Parameter)}
    return Run(
        name=net.name,
        settings=scenario.shown_settings,
        params=scenario.params,
        estimates=dict(found),
        samples=samples,
        replications=replications,
        seed=options.fixed_seed,
        horizon=horizon,
        time_unit=net.time_unit,
        max_firings=options.max_firings,
        seconds=seconds,
        interrupted=interrupted,
        warnings=list(warnings),
        rare=rare,
        net=net,
        files=scenario.files,
        units={key: units[name] for key, name in scenario.keys.items()},
        engine=options.engine,
        workers=options.workers,
        **{"model": scenario.model, **scenario.written.findings(found)},
    )


def sweep_record(outcomes: Sequence[Outcome]) -> Sweep:
    """Return the runs, each with its differences from the first."""
    base = outcomes[0].sampled()
    exact = not any(each.model.random for each in outcomes)
    differences: list[dict[str, Estimate]] = [{}]
    for other in outcomes[1:]:
        paired = {name: sampled - base[name] for name, sampled in other.sampled().items() if name in base}
        differences.append(estimates(other.model, paired, exact))
    return Sweep([each.record() for each in outcomes], differences)
