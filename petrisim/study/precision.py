"""When a study that runs to a precision may stop."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from petrisim.records.estimates import Estimate, Sampled, rounded

_PATIENCE = 20_000
"""A measure that has had no case in so many replications is given up, unless it was asked for by name."""
_AMPLY_PRECISE = 30
"""A marked measure is given up if its interval would still do at so many times its width."""


@dataclass
class Standing:
    """`shortfalls` has, for each measure that is not yet precise, how many times too wide its interval is."""

    shortfalls: dict[str, float] = field(default_factory=dict)
    marked: set[str] = field(default_factory=set)
    given_up: list[str] = field(default_factory=list)

    def notes(self, count: int, accelerated: bool) -> list[str]:
        """Say which measures are not known to the precision, now that the study ends."""
        notes = []
        if self.shortfalls:
            rare = [name for name in self.shortfalls if name in self.marked and not accelerated]
            notes.append(
                f"{', '.join(self.shortfalls)} did not reach the precision in {count:,} replications; "
                "allow more with -n (replications=)" + (f", or use --rare {rare[0]}" if rare else "")
            )
        if given_up := [name for name in dict.fromkeys(self.given_up) if name not in self.shortfalls]:
            notes.append(
                f"gave up on {', '.join(given_up)}, with too few cases in {count:,} replications to show the "
                "precision; to go on, name one, as in --precision NAME=5%, or use --rare NAME"
            )
        return notes


def standing(scenarios: Iterable[Mapping[str, Sampled]], targets: Mapping[str, float]) -> Standing:
    """Hold the measures of each scenario against the `targets`, of which "" is for every measure."""
    found = Standing()
    unvaried: list[str] = []
    varied: set[str] = set()
    for measures in scenarios:
        for name, sampled in measures.items():
            if not (target := targets.get(name, targets.get(""))):
                continue
            estimate = sampled.estimate()
            if rounded(estimate)[1]:
                varied.add(name)
            if estimate.exact or estimate.undefined_replications:
                continue
            ratio = _ratio(estimate, sampled, target)
            if estimate.few_cases or math.isnan(ratio):
                found.marked.add(name)
                no_case = not estimate.stderr > 0 and estimate.replications >= _PATIENCE
                if name not in targets and (no_case or 0 < ratio < 1 / _AMPLY_PRECISE):
                    found.given_up.append(name)
                    continue
                ratio = max(ratio, 2.0) if estimate.stderr > 0 else math.inf
            elif not rounded(estimate)[1]:
                unvaried.append(name)
            if ratio > 1:
                found.shortfalls[name] = max(ratio, found.shortfalls.get(name, 0.0))
    # What is constant in one scenario and varies in another is taken to be switched off in the first.
    for name in unvaried:
        if name not in varied and (name in targets or not varied):
            found.shortfalls[name] = math.inf
    return found


def _ratio(estimate: Estimate, sampled: Sampled, target: float) -> float:
    size = abs(estimate.mean)
    if estimate.accelerated:
        # Of an availability of 0.999999, it is the 0.000001 that is wanted to the precision.
        size = min(size, *(abs(estimate.mean - bound) for bound in sampled.bounds))
    half = (estimate.high - estimate.low) / 2
    return half / (target * size) if size else math.inf if half else 0.0
