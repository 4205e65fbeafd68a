"""Quantiles of a measure's samples, and their means beyond a quantile.

Each becomes a column whose mean is the estimate, and which varies between replications as the estimate
would: its influence function. So formulas, paired differences and intervals treat it as any other mean.
"""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from petrisim.engine.model import Model, Tail
from petrisim.errors import PetrisimError
from petrisim.records.estimates import CONFIDENCE, Estimate, Sampled


@dataclass(frozen=True)
class SampledQuantile(Sampled):
    """Its interval lies between two of the samples, and holds whatever their distribution is."""

    between: tuple[float, float] = (math.nan, math.nan)

    def estimate(self, exact: bool = False, unit: str = "", description: str = "") -> Estimate:
        count = len(self.influence)
        if exact or not math.isfinite(self.mean):
            return super().estimate(exact, unit, description)
        low, high = self.between
        if not math.isfinite(high - low):
            caution = f"{count:,} replications reach too little of this tail"
            return Estimate(
                self.mean, math.nan, math.nan, math.nan, unit, description, count, caution=caution
            )
        stderr = float(self.influence.std()) / math.sqrt(count)
        return Estimate(self.mean, stderr, low, high, unit, description, count)


def sampled_tail(samples: np.ndarray, tail: Tail) -> Sampled:
    """An infinite sample, as of a `first` that never came, counts as larger than all others."""
    from scipy.special import ndtri
    from scipy.stats import binom

    count = len(samples)
    ordered = np.sort(samples)
    # Rounding must not turn 0.07 of 100 into a hair more than 7.
    quantile = float(ordered[max(math.ceil(tail.share * count - 1e-9), 1) - 1])
    if np.isnan(ordered[-1]) or not math.isfinite(quantile):
        return Sampled(math.nan, samples)
    if tail.kind == "cvar":
        # Rockafellar and Uryasev's form, which is right where many samples equal the quantile too.
        return Sampled.of(quantile + np.maximum(samples - quantile, 0) / (1 - tail.share))
    outside = (1 - CONFIDENCE) / 2
    below, above = (int(binom.ppf(chance, count, tail.share)) for chance in (outside, 1 - outside))
    low = float(ordered[below - 1]) if below else math.nan
    high = float(ordered[above]) if above < count else math.nan
    stderr = (high - low) / (2 * float(ndtri(1 - outside)))
    if not math.isfinite(stderr):
        return SampledQuantile(quantile, np.full(count, quantile), support=1)
    # Of samples that tie with the quantile, some count as above it and some as below.
    beyond = np.where(samples == quantile, np.mean(samples <= quantile) - tail.share, samples > quantile)
    ties = np.count_nonzero(samples == quantile)
    beyond = np.where(samples == quantile, beyond * count / ties, beyond)
    spread = float(beyond.std())
    influence = (beyond - beyond.mean()) * (stderr * math.sqrt(count) / spread if spread else 0.0)
    return SampledQuantile(quantile, quantile + influence, between=(low, high))


def refuse_tails(model: Model, reason: str, labels: Collection[str] | None = None) -> None:
    """Refuse the measures with these labels, or any, that take a tail."""
    for measure in model.measures:
        columns = model.tails.keys() & measure.means.values()
        if columns and (labels is None or measure.label in labels):
            message = f"measure '{measure.label}' takes a {model.tails[min(columns)].kind}(), and {reason}"
            raise PetrisimError(message, measure.declaration.location)
