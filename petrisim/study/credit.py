"""Capacity credit: how much flat load a resource can carry (ELCC), or firm capacity it stands for (EFC).

Both are the amount at which two risks are equal. Sampled risks are compared on common random numbers, and
the interval holds every amount at which their paired difference could be zero (Fieller's method). That
needs no slope, so it also serves an index that rises in steps.
"""

from __future__ import annotations

import math
import time
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from petrisim.engine.ranges import Range
from petrisim.errors import PetrisimError, PetrisimWarning, suggestion
from petrisim.records.credits import Credited
from petrisim.records.estimates import Estimate, Sampled
from petrisim.study.evaluator import Kernel
from petrisim.study.options import Options
from petrisim.study.progress import Progress
from petrisim.study.sampling import sampled_measures
from petrisim.study.scenarios import Scenario

_USUAL_REPLICATIONS = 2000
_MOST_REPLICATIONS = 1_000_000
# Half of a 95% interval, in standard errors.
_ERRORS = 1.959964
# As shares of the peak load: the first step of a search, how far it goes, and how closely it ends.
_FIRST_STEP = 0.02
_FARTHEST = 4.0
_FINEST = 1e-11
# Finer than this, a credit would show the margin within which a shortfall counts as rounding.
_DECIMALS = 6
# Risks that differ by less than this share are equal but for rounding.
_ROUNDING = 1e-11

ExactIndices = Callable[[float, float], Mapping[str, float]]
"""Gives the indices with this much more flat load, and this much more firm capacity."""


@dataclass(frozen=True)
class Levers:
    """How a model takes flat load and firm capacity, in `unit`. The mappings go by region.

    `load` and `firm` name parameters of the net. With no `firm`, firm capacity is load taken away.
    """

    scenario: Callable[[], Scenario]
    unit: str
    peaks: Mapping[str, float]
    load: Mapping[str, str]
    firm: Mapping[str, str] = field(default_factory=dict)
    installed: Mapping[str, float] = field(default_factory=dict)
    exact_metrics: Mapping[str, tuple[str, str]] = field(default_factory=dict)
    """The unit and the description of each index that `exact` gives."""
    exact: Callable[[], ExactIndices] | None = None


class _Risk(Protocol):
    def __call__(self, load: float, firm: float) -> Sampled: ...


def credited(
    name: str,
    base: Levers,
    new: Levers,
    metric: str,
    regions: Mapping[str, float],
    options: Options,
    exact: bool,
) -> Credited:
    """`regions` gives the shares of what is added. With `exact`, convolution is used if it can be."""
    started = time.perf_counter()
    shares = _shares(base, new, regions)
    peak = sum(base.peaks.values())
    notes: list[str] = []
    if exact and metric in base.exact_metrics and metric in new.exact_metrics:
        count = 0
        labels = base.exact_metrics[metric]
        found = _credits(_exact_risk(base, metric), _exact_risk(new, metric), peak, metric, exact=True)
    else:
        count = min(
            options.replications or _USUAL_REPLICATIONS, _USUAL_REPLICATIONS if options.targets else math.inf
        )  # type: ignore[assignment]
        with Progress(options.progress) as bar:
            sampled = [_SampledRisk(each, metric, shares, peak, options, bar) for each in (base, new)]
            labels = sampled[0].labels
            if not any(each.kernel.model.random for each in sampled):
                count = 1
            while True:
                for each in sampled:
                    each.use(count)
                certain = not any(each.kernel.model.random for each in sampled)
                found = _credits(sampled[0], sampled[1], peak, metric, exact=certain)
                if not (more := _needed(found, count, options, notes)):
                    break
                count = more
    for note in notes:
        warnings.warn(note, PetrisimWarning, stacklevel=3)
    about = {
        "elcc": "Flat load that it carries at the old risk",
        "efc": "Firm capacity that gives the new risk",
    }
    estimates = {
        key: replace(each, unit=base.unit, description=about[key])
        if key in about
        else replace(each, unit=labels[0], description=labels[1])
        for key, each in found.items()
    }
    added = sum(new.installed.values()) - sum(base.installed.values())
    return Credited(
        name=name,
        metric=metric,
        **estimates,  # type: ignore[arg-type]
        shares=shares if len(base.peaks) > 1 else {},
        added=round(added, 9) or None,
        replications=count,
        seed=options.fixed_seed if count else None,
        seconds={"credit": time.perf_counter() - started},
        warnings=notes,
    )


def _shares(base: Levers, new: Levers, given: Mapping[str, float]) -> dict[str, float]:
    """By default, the regions share as their capacity changed, or else as their peak loads do."""
    if len(base.peaks) == len(new.peaks) == 1 and not given:
        return dict.fromkeys({*base.peaks, *new.peaks}, 1.0)
    common = [name for name in base.peaks if name in new.peaks]
    for name, share in given.items():
        if name not in common:
            hint = suggestion(name, common) or f"; they have {', '.join(common) or 'none in common'}"
            raise PetrisimError(f"'{name}' is not a region of both systems{hint}")
        if not 0 <= share < math.inf or not any(given.values()):
            raise PetrisimError(f"the share of region '{name}' must be a number above 0, not {share!r}")
    changes = {
        name: round(abs(new.installed.get(name, 0) - base.installed.get(name, 0)), 9) for name in common
    }
    weights = given or (changes if any(changes.values()) else {name: base.peaks[name] for name in common})
    if not (total := sum(weights.values())) > 0:
        raise PetrisimError("the two systems have no region with a load in common")
    return {name: weight / total for name, weight in weights.items() if weight}


def _exact_risk(levers: Levers, metric: str) -> _Risk:
    assert levers.exact
    indices = levers.exact()
    return lambda load, firm: Sampled(indices(load, firm)[metric], np.zeros(1))


class _SampledRisk:
    """A model's metric at any added load and firm capacity. One kernel serves them all."""

    def __init__(
        self,
        levers: Levers,
        metric: str,
        shares: Mapping[str, float],
        peak: float,
        options: Options,
        bar: Progress,
    ) -> None:
        scenario = levers.scenario()
        self._metric = metric
        self._seed = options.fixed_seed
        self._bar = bar
        self._count = self._done = 0
        self._known: dict[tuple[float, float], Sampled] = {}
        # For each parameter: its own value, and what it gains for each unit of load and of firm capacity.
        rows = {}
        for region in shares.keys() & levers.load.keys():
            rows[levers.load[region]] = shares[region], 0.0 if levers.firm else -shares[region]
            if levers.firm:
                rows[levers.firm[region]] = 0.0, shares[region]
        names = sorted(rows)
        self._inputs = np.array([(scenario.values[name], *rows[name]) for name in names], dtype=float)
        reach = 2 * _FARTHEST * peak
        varying = {
            name: Range(own - reach, own + reach)
            for name, own in zip(names, self._inputs[:, 0].tolist(), strict=True)
        }
        self.kernel = Kernel(scenario, varying, "", options)
        measures = {each.label: each.declaration for each in self.kernel.model.measures}
        if metric not in measures:
            hint = suggestion(metric, measures) or f"; there are {', '.join(measures):.200}"
            raise PetrisimError(f"there is no index '{metric}'{hint}")
        self.labels = measures[metric].unit, measures[metric].description

    def use(self, count: int) -> None:
        self._count = count
        self._known.clear()

    def __call__(self, load: float, firm: float) -> Sampled:
        if (load, firm) not in self._known:
            inputs = (self._inputs @ (1.0, load, firm))[None, :]
            numbers = np.arange(1, self._count + 1)[None, :]
            outputs = self.kernel.run(
                self._seed, inputs, numbers, lambda done: self._bar.update(self._done + done)
            )
            self._done += self._count
            self._known[load, firm] = sampled_measures(self.kernel.model, outputs[:, 0], [self._metric])[
                self._metric
            ]
        return self._known[load, firm]


def _credits(base: _Risk, new: _Risk, peak: float, metric: str, exact: bool) -> dict[str, Estimate]:
    old_risk = base(0.0, 0.0)
    new_risk = new(0.0, 0.0)
    if not old_risk.mean or not math.isfinite(old_risk.mean) or not math.isfinite(new_risk.mean):
        count = len(old_risk.influence)
        seen = "" if exact else f" in {count:,} replications"
        fix = "raise load.scale until there is some risk" + ("" if exact else ", or run more")
        state = "0" if old_risk.mean == 0 else "undefined"
        raise PetrisimError(f"{metric} is {state}{seen}, so there is no risk to hold; {fix}")
    # Some indices, such as a share of energy served, fall as the risk rises.
    rises = [base(step * _FIRST_STEP * peak, 0.0).mean - old_risk.mean for step in (1, 10)]
    falls = rises[0] < 0 or (rises[0] == 0 and rises[1] < 0)
    slack = _ROUNDING * abs(old_risk.mean)

    def worse(first: Sampled, second: Sampled) -> Estimate:
        return (second - first if falls else first - second).estimate(exact)

    # EFC is sought as capacity taken away, so that both risks rise with the amount.
    elcc = _Search(lambda load: worse(new(load, 0.0), old_risk), slack, peak, metric).estimate(1.0)
    slack = _ROUNDING * abs(new_risk.mean)
    efc = _Search(lambda taken: worse(base(0.0, -taken), new_risk), slack, peak, metric).estimate(-1.0)
    risks = {"base": old_risk.estimate(exact), "new": new_risk.estimate(exact)}
    # A credit can be trusted no more than the risk that it holds.
    held = {"elcc": (elcc, risks["base"].caution), "efc": (efc, risks["new"].caution)}
    return risks | {
        key: replace(found, caution=why and f"for {metric}, {why}") for key, (found, why) in held.items()
    }


class _Search:
    """Finds the greatest amount at which a rising difference is not above 0, and how far off that may be."""

    def __init__(
        self, difference: Callable[[float], Estimate], slack: float, peak: float, metric: str
    ) -> None:
        self._difference = difference
        self._slack = slack
        self._peak = peak
        self._metric = metric
        self._seen: dict[float, Estimate] = {}

    def _excess(self, amount: float, field: str) -> float:
        if amount not in self._seen:
            self._seen[amount] = self._difference(amount)
        found = self._seen[amount]
        value = getattr(found, field)
        # With no interval the mean is all there is, and with no mean there was no loss to divide by.
        value = value if math.isfinite(value) else found.mean if math.isfinite(found.mean) else -self._peak
        return value - self._slack if value != self._slack else -math.ulp(0.0)

    def _crossing(self, field: str, tolerance: float, near: float = 0.0) -> float:
        """Return where a field of the difference crosses 0, or NaN if it does not within reach."""
        from scipy.optimize import brentq

        within = self._excess(near, field) < 0
        direction = 1.0 if within else -1.0
        known = sorted(
            (each for each in self._seen if (each - near) * direction > 0), key=lambda each: each * direction
        )
        step = _FIRST_STEP * self._peak
        last = near
        while abs(last) < _FARTHEST * self._peak:
            amount = known.pop(0) if known else last + direction * step
            if (self._excess(amount, field) < 0) != within:
                return float(brentq(self._excess, last, amount, args=(field,), xtol=tolerance, maxiter=500))
            step = min(max(step, abs(amount - near)), _FARTHEST * self._peak)
            last = amount
        return math.nan

    def estimate(self, sign: float) -> Estimate:
        self._excess(0.0, "mean")
        first = self._seen[0.0]
        tolerance = (_FINEST if first.exact else 1e-5) * self._peak
        while True:
            mean = self._crossing("mean", tolerance)
            if math.isnan(mean):
                cause = f"no amount up to {_FARTHEST:g} times the peak makes the two {self._metric} equal"
                raise PetrisimError(f"{cause}; choose an index that rises with the load, or other regions")
            if first.exact:
                mean = round(sign * mean, _DECIMALS) + 0.0
                return Estimate(mean, 0.0, mean, mean, replications=first.replications, exact=True)
            low, high = (self._crossing(field, tolerance, mean) for field in ("high", "low"))
            # An interval that is not much wider than the search's own error needs a finer search.
            if not high - low < 30 * tolerance or tolerance < 1e-8 * self._peak:
                break
            tolerance /= 100
        margin = max(tolerance, 10.0**-_DECIMALS)
        ends = (low - margin, high + margin) if sign > 0 else (-high - margin, -low + margin)
        stderr = (ends[1] - ends[0]) / (2 * _ERRORS)
        return Estimate(round(sign * mean, _DECIMALS) + 0.0, stderr, *ends, replications=first.replications)


def _needed(found: Mapping[str, Estimate], count: int, options: Options, notes: list[str]) -> int:
    """Return how many replications the wanted precision calls for, or 0 if these are enough or the most."""
    for name in options.targets.keys() - {"", "elcc", "efc"}:
        raise PetrisimError(f"a credit's precision is that of elcc or efc, not of '{name}'")
    growth = 1.0
    for name in ("elcc", "efc"):
        each = found[name]
        if (share := options.targets.get(name) or options.targets.get("")) and not each.exact:
            off = (each.high - each.low) / 2 / (share * abs(each.mean)) if each.mean else 0.0
            growth = max(growth, 4.0 if each.caution or math.isnan(off) else off * off)
    most = options.replications or _MOST_REPLICATIONS
    if growth > 1 and count >= most:
        notes.append(f"the precision was not reached in {count:,} replications")
    return min(math.ceil(count * min(1.2 * growth, 30)), most) if growth > 1 and count < most else 0
