"""One scheduling study from end to end: plan on the forecast, plan on scenarios, and try on fresh days."""

from __future__ import annotations

import math
import time
import warnings
from collections.abc import Sequence

import numpy as np

from petrisim.errors import Location, PetrisimError, PetrisimWarning, Problem
from petrisim.power.scheduling.day import Day, Scenario
from petrisim.power.scheduling.outcome import Scheduled
from petrisim.power.scheduling.planning import Plan, best_plan, cost_on
from petrisim.power.scheduling.program import INTERRUPTED, TIME_LIMIT
from petrisim.power.scheduling.scenarios import drawn_day, drawn_scenarios
from petrisim.records.estimates import Estimate, Sampled
from petrisim.study.options import Options
from petrisim.study.progress import Progress

_PATIENT_SECONDS = 10


def scheduled(day: Day, deterministic: bool, options: Options, place: Location) -> Scheduled:
    """`options.replications` is the number of fresh days, and `place` is where errors are said to be."""
    started = time.perf_counter()
    seed = options.fixed_seed
    if options.replications and not day.uncertainty:
        raise PetrisimError("fresh days are drawn from an [uncertainty] table, and this microgrid has none")
    plan = on_forecast = _planned(day, (), options.progress, place)
    if not deterministic and (day.uncertainty or day.listed):
        if plan.status == INTERRUPTED:
            raise KeyboardInterrupt
        plan = _planned(day, day.listed or drawn_scenarios(day, seed), options.progress, place)
    trial: list[Sampled] = []
    if options.replications and plan.status != INTERRUPTED:
        plans = list(dict.fromkeys((plan, on_forecast)))
        trial = _tried(day, plans, seed, options.replications, options.progress)
    tried = len(trial[0].influence) if trial else 0

    notes = []
    cost: Estimate | None = None
    saving: Estimate | None = None
    if trial:
        cost = trial[0].estimate(unit=day.currency, description=f"this plan on {tried:,} newly drawn days")
        if failed := cost.undefined_replications:
            notes.append(
                f"on {failed:,} of {tried:,} fresh days no adjustment keeps the limits, "
                "so their mean cost is undefined"
            )
    if len(trial) > 1:
        meaning = "against the deterministic plan on the same days"
        saving = (trial[1] - trial[0]).estimate(unit=day.currency, description=meaning)
    if TIME_LIMIT in (plan.status, on_forecast.status):
        notes.append(
            f"the solver stopped after {day.limits.seconds:g} s, so a cheaper plan may exist; "
            "raise schedule.time_limit_s"
        )
    for note in notes:
        warnings.warn(note, PetrisimWarning, stacklevel=3)
    return Scheduled(
        day=day,
        plan=plan,
        deterministic_cost=on_forecast.cost,
        fresh_cost=cost,
        fresh_saving=saving,
        replications=tried,
        seed=seed if day.uncertainty and (plan.adjusted or trial) else None,
        seconds=time.perf_counter() - started,
        interrupted=plan.status == INTERRUPTED or tried < (options.replications or 0),
        warnings=notes,
    )


def _planned(day: Day, scenarios: Sequence[Scenario], progress: bool, place: Location) -> Plan:
    with Progress(progress, "seconds allowed") as shown:

        def watch(seconds: float, gap: float) -> None:
            note = (
                f"the gap is {100 * gap:.2g}%, and Ctrl-C keeps the best plan" if math.isfinite(gap) else ""
            )
            if seconds > _PATIENT_SECONDS:
                shown.update(round(seconds), math.ceil(day.limits.seconds), note)

        try:
            return best_plan(day, scenarios, watch)
        except PetrisimError as error:
            raise PetrisimError(Problem(each.message, place) for each in error.problems) from None


def _tried(day: Day, plans: Sequence[Plan], seed: int, count: int, progress: bool) -> list[Sampled]:
    """Return each plan's costs on the same fresh days. After Ctrl-C, on those that were done."""
    costs: list[list[float]] = []
    with Progress(progress, "fresh days") as shown:
        try:
            for number in range(1, count + 1):
                fresh = drawn_day(day, seed, number, "trial")
                costs.append([cost_on(day, plan, fresh) for plan in plans])
                shown.update(number, count)
        except KeyboardInterrupt:
            if not costs:
                raise
    return [Sampled.of(samples) for samples in np.array(costs).T]
