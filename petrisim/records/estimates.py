"""A number with its error bar, and the one routine that works the error bar out."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

CONFIDENCE = 0.95
FEW_CASES = 12
"""With fewer cases than this, a sample says too little of its own spread for an interval to hold."""
_ROUNDING = 1e-11


@dataclass(frozen=True, repr=False)
class Estimate:
    """A measure's mean with its standard error and 95% interval. NaN stands for undefined.

    It prints as the mean ± half the interval, rounded to that error. The interval allows for skew, so the
    mean need not be in its middle.
    """

    mean: float
    stderr: float
    low: float
    high: float
    unit: str = ""
    description: str = ""
    replications: int = 0
    undefined_replications: int = 0
    """How many replications gave no value, as when `first` never happens. The mean is then undefined."""
    nonzero_chance_bound: float | None = None
    """If every replication gave zero: the 95% upper bound on the chance that one does not."""
    exact: bool = False
    """Whether nothing random went into it."""
    caution: str = ""
    """Why the interval cannot be trusted, if it cannot."""
    accelerated: bool = False
    """Whether it comes from splitting. Its samples then have the right mean, but are no possible runs."""

    @property
    def few_cases(self) -> bool:
        """Whether it rests on too few cases for its interval to be trusted. `caution` says why."""
        return bool(self.caution)

    @property
    def interval(self) -> tuple[float, float]:
        return self.low, self.high

    def __float__(self) -> float:
        return self.mean

    def __format__(self, specification: str) -> str:
        return format(self.mean, specification) if specification else str(self)

    def __repr__(self) -> str:
        mean, error, _ = rounded(self)
        note = remark(self)
        if self.few_cases and not note:
            note = f"few cases: {self.caution}"
        unit = self.unit if math.isfinite(self.mean) else ""
        parts = (mean, error and f"± {error}", unit, note and f"({note})")
        return " ".join(filter(None, parts))

    def to_dict(self) -> dict[str, Any]:
        """Return the estimate as in JSON, with None for what is undefined."""
        numbers = {name: getattr(self, name) for name in ("mean", "stderr", "low", "high")}
        return {name: value if math.isfinite(value) else None for name, value in numbers.items()} | {
            "unit": self.unit,
            "description": self.description,
            "undefined_replications": self.undefined_replications,
            "nonzero_chance_bound": self.nonzero_chance_bound,
            "exact": self.exact,
            "few_cases": self.few_cases,
            "caution": self.caution,
            "accelerated": self.accelerated,
        }


@dataclass(frozen=True)
class Sampled:
    """A mean, and one number for each replication that varies as the mean would with it.

    For a plain measure those are its samples. For a function of means they are its linearisation, which
    is the delta method. `zero` says that it rests on something that was zero in every replication.
    `support` is how many replications bear on it, if not all: a ratio of rare things rests on those that
    had any. `bounds` are the least and the most that the mean can be, and `exact` says that it cannot vary.
    `unseen` names a random event that bears on it and happened in only `seen` replications.
    """

    mean: float
    influence: np.ndarray
    zero: bool = False
    support: int | None = None
    bounds: tuple[float, float] = (-math.inf, math.inf)
    exact: bool = False
    unseen: str = ""
    seen: int = 0
    accelerated: bool = False

    @classmethod
    def of(cls, samples: np.ndarray, bounds: tuple[float, float] = (-math.inf, math.inf)) -> Sampled:
        if not np.isfinite(samples).all():
            return cls(math.nan, samples)
        alike = samples.min() == samples.max()
        mean = float(samples[0] if alike else samples.mean()) + 0.0
        return cls(mean, samples, zero=not samples.any(), bounds=bounds)

    def __sub__(self, other: Sampled) -> Sampled:
        """Return the difference, paired by replication."""
        with np.errstate(invalid="ignore"):
            paired = self.influence - other.influence
        doubtful = self if self.unseen else other
        return Sampled(
            self.mean - other.mean,
            paired,
            zero=self.mean == other.mean and not paired.any(),
            support=min(filter(None, (self.support, other.support)), default=None),
            bounds=(self.bounds[0] - other.bounds[1], self.bounds[1] - other.bounds[0]),
            exact=self.exact and other.exact,
            unseen=doubtful.unseen,
            seen=doubtful.seen,
            accelerated=self.accelerated or other.accelerated,
        )

    def estimate(self, exact: bool = False, unit: str = "", description: str = "") -> Estimate:
        """Return the mean with its interval, and with a caution if that rests on too little."""
        count = len(self.influence)
        undefined = int((~np.isfinite(self.influence)).sum())
        exact = exact or self.exact
        found = Estimate(self.mean, math.nan, math.nan, math.nan, unit, description, count, undefined)
        found = replace(found, exact=exact, accelerated=self.accelerated)
        if undefined or not math.isfinite(self.mean):
            return found
        if exact:
            return replace(found, stderr=0.0, low=self.mean, high=self.mean)
        if self.influence.min() == self.influence.max():
            return self._unvaried(found)
        if (self.support or count) < 2:
            return replace(found, caution=f"it rests on 1 of {count:,} replications")
        return self._varied(found)

    def _unvaried(self, found: Estimate) -> Estimate:
        count = found.replications
        chance = -math.expm1(math.log(1 - CONFIDENCE) / count)
        if (self.support or count) >= 2:
            found = replace(found, stderr=0.0, low=self.mean, high=self.mean)
        caution = self._unseen_event(0.0)
        if not self.zero and not (self.mean in self.bounds and self.mean in (0, 1)):
            return replace(found, caution=caution if count > 1 else "it rests on the one replication")
        # What has never left the end of its range may only be waiting for its first case.
        if found.stderr == 0 and math.isfinite(self.bounds[1] - self.bounds[0]):
            low, high = (self.mean + chance * (bound - self.mean) for bound in self.bounds)
            found = replace(found, low=low, high=high)
        value = "zero" if self.mean == 0 else "the same"
        caution = caution or f"it was {value} in {every_replication(count)}"
        return replace(found, nonzero_chance_bound=chance if self.zero else None, caution=caution)

    def _varied(self, found: Estimate) -> Estimate:
        from scipy.special import stdtrit

        count = found.replications
        support = self.support or count
        # Scaled, so that the powers of very small or very large samples stay within the floats.
        size = float(np.abs(self.influence).max())
        scaled = self.influence / size
        deviations = scaled - scaled.mean()
        squares = deviations * deviations
        spread = float(squares.sum())
        stderr = size * math.sqrt(spread * support / (support - 1)) / count
        student = float(stdtrit(support - 1, (1 + CONFIDENCE) / 2))
        # A sample that lacks its share of large values has too small a mean and too small an error at once.
        # So Student's interval is shifted by the first Cornish-Fisher term (Johnson, JASA 73, 1978). The
        # squared terms were fitted to keep 95% for sums of a few exponential or lognormal losses.
        skew = float((squares * deviations).sum()) / spread**1.5 if spread else 0.0
        longer = student * (1 + 0.74 * abs(skew)) + 4 * skew * skew
        shorter = student * (1 - 0.74 * abs(skew)) + skew * skew
        below, above = (shorter, longer) if skew > 0 else (longer, shorter)
        low = min(self.mean, max(self.mean - below * stderr, self.bounds[0]))
        high = max(self.mean, min(self.mean + above * stderr, self.bounds[1]))
        caution = self._unseen_event(student * stderr)
        if not caution and stderr > _ROUNDING * abs(self.mean) / count:
            cases = effective_cases(scaled)
            if cases < min(FEW_CASES, 0.4 * count):
                caution = f"it rests on about {max(round(cases), 1)} of {count:,} replications"
        return replace(found, stderr=stderr, low=low, high=high, caution=caution)

    def _unseen_event(self, margin: float) -> str:
        """Return the caution about a seldom event, unless at worst it is small beside the margin."""
        count = len(self.influence)
        missed = (3 + 2 * math.sqrt(self.seen)) / count
        worst = max(self.bounds[1] - self.mean, self.mean - self.bounds[0])
        if self.accelerated:
            return self.unseen
        if not self.unseen or missed * worst < margin / 2:
            return ""
        return f"{self.unseen} in {f'only {self.seen}' if self.seen else 'none'} of {count:,} replications"


def effective_cases(samples: np.ndarray) -> float:
    """Return how many equal departures from the usual value would be as telling as those in the samples."""
    departures = np.abs(samples - np.median(samples))
    squares = float((departures * departures).sum())
    return float(departures.sum()) ** 2 / squares if squares else 0.0


def margins(estimate: Estimate) -> tuple[float, float]:
    """Return how far the interval reaches below the mean, and above it."""
    return estimate.mean - estimate.low, estimate.high - estimate.mean


def rounded(estimate: Estimate) -> tuple[str, str, str]:
    """Return the mean, half the interval and the interval as text, with the digits that the error allows."""
    mean, half = estimate.mean, (estimate.high - estimate.low) / 2
    if not math.isfinite(mean):
        return "undefined", "", ""
    if math.isnan(half) and estimate.replications > 1:
        return f"{float(f'{mean:.2g}'):.12g}", "", ""
    # An accelerated availability may differ from 1 in its twelfth place, and mean it.
    least = 1e-16 if estimate.accelerated else _ROUNDING
    if not half > least * abs(mean) or not estimate.stderr:
        return f"{mean:.0f}" if 1e7 <= abs(mean) < 1e15 else f"{mean:.8g}", "", ""
    last_digit = math.floor(math.log10(half / 3))
    size = math.floor(math.log10(max(abs(mean), half)))
    exponent = 0 if -5 <= size < 10 else size

    def shown(value: float) -> str:
        digits = f"{round(value, -last_digit) / 10.0**exponent + 0.0:.{max(exponent - last_digit, 0)}f}"
        return f"{digits}e{exponent}" if exponent else digits

    return shown(mean), shown(half), f"{shown(estimate.low)} to {shown(estimate.high)}"


def every_replication(count: int) -> str:
    return f"all {count:,} replications" if count > 1 else "the one replication"


def remark(estimate: Estimate) -> str:
    """Return what must be said in place of an interval, or "" if there is one."""
    count = estimate.replications
    if estimate.undefined_replications:
        return f"{count - estimate.undefined_replications:,} of {count:,} replications gave a value"
    if not math.isfinite(estimate.mean):
        return ""
    if estimate.exact:
        return "exact"
    if estimate.nonzero_chance_bound is not None:
        seen = "zero" if estimate.mean == 0 else "the same"
        bound = f"chance of another value < {estimate.nonzero_chance_bound:.2g}"
        return f"{seen} in {every_replication(count)}; {bound}"
    if not math.isfinite(estimate.stderr):
        return "one replication gives no error bar" if count == 1 else "too rare for an error bar"
    return "" if rounded(estimate)[1] else "the same in every replication"
