"""Whether one design keeps the limits: on plain years, and on accelerated ones if those are too thin."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from petrisim.errors import PetrisimError
from petrisim.power.sizing.simulator import Simulator
from petrisim.records.estimates import Estimate
from petrisim.records.limits import Limit, Verdict, verdicts
from petrisim.study.rare.targets import target_columns
from petrisim.study.sampling import estimates, sampled_measures

_MOST_DOUBLINGS = 3
_STEPS_FOR_A_YEAR = 1000
"""For each confirming year, acceleration may take about so many steps."""


@dataclass(frozen=True)
class Evidence:
    outputs: np.ndarray
    estimates: dict[str, Estimate]
    verdicts: list[Verdict]
    searched: bool = False
    """Whether it took a search for rare cases."""


def evidence(
    simulator: Simulator, limits: Sequence[Limit], design: np.ndarray, seed: int, years: int, patient: bool
) -> Evidence:
    """Run a design for so many years. If `patient`, go on by splitting while a limit rests on few cases."""
    model = simulator.model

    def weighed(outputs: np.ndarray, accelerated: dict[int, str] | None = None) -> Evidence:
        found = estimates(model, sampled_measures(model, outputs, accelerated=accelerated), not model.random)
        return Evidence(outputs, found, verdicts(limits, found), searched=accelerated is not None)

    plain = weighed(simulator.run(design[None], range(1, years + 1), seed)[0])
    open_limits = [each for each in plain.verdicts if each.untested or not each.met]
    columns = _columns(simulator, open_limits)
    if not (patient and columns) or any(each.broken for each in plain.verdicts):
        return plain
    plan, run = simulator.accelerated(design, columns, seed)
    if not plan.columns:
        # A failure that a search cannot find, and no year has had, is as absent as can be told.
        unreached = [replace(each, unreached=True) if plan.learnt else each for each in plain.verdicts]
        return replace(plain, verdicts=unreached, searched=bool(plan.learnt))
    most = max(years, min(years * 2**_MOST_DOUBLINGS, int(plan.most_replications(years * _STEPS_FOR_A_YEAR))))
    outputs = run(range(1, years + 1))
    while True:
        found = weighed(outputs, plan.columns)
        # Stopping at the first 95% verdict would give luck several chances, so an early one must be clear.
        clear = all(each.amply_met for each in found.verdicts) or any(each.broken for each in found.verdicts)
        if clear or len(outputs) >= most:
            return found
        outputs = np.concatenate([outputs, run(range(len(outputs) + 1, min(2 * len(outputs), most) + 1))])


def _columns(simulator: Simulator, open_limits: Sequence[Verdict]) -> list[int]:
    columns: dict[int, None] = {}
    for verdict in open_limits:
        try:
            columns |= dict.fromkeys(target_columns(simulator.model, verdict.limit.measure))
        except PetrisimError:
            # Acceleration cannot serve this measure, so its verdict stays as the plain years left it.
            continue
    return list(columns)
