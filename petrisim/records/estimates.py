"""A number with its error bar, and the one routine that works the error bar out."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

CONFIDENCE = 0.95


@dataclass(frozen=True, repr=False)
class Estimate:
    """A measure's mean with its standard error and 95% interval. NaN stands for undefined.

    It prints as the mean ± half the interval, rounded to that error.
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
        parts = (mean, error and f"± {error}", self.unit * math.isfinite(self.mean), note and f"({note})")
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
        }


@dataclass(frozen=True)
class Sampled:
    """A mean, and one number for each replication that varies as the mean would with it.

    For a plain measure those are its samples. For a function of means they are its linearisation, which
    is the delta method. `zero` says that it rests on something that was zero in every replication.
    `support` is how many replications bear on it, if not all: a ratio of rare things rests on those that
    had any.
    """

    mean: float
    influence: np.ndarray
    zero: bool = False
    support: int | None = None

    @classmethod
    def of(cls, samples: np.ndarray) -> Sampled:
        if not np.isfinite(samples).all():
            return cls(math.nan, samples)
        alike = samples.min() == samples.max()
        return cls(float(samples[0] if alike else samples.mean()) + 0.0, samples, zero=not samples.any())

    def __sub__(self, other: Sampled) -> Sampled:
        """Return the difference, paired by replication."""
        with np.errstate(invalid="ignore"):
            paired = self.influence - other.influence
        support = min(filter(None, (self.support, other.support)), default=None)
        return Sampled(self.mean - other.mean, paired, self.mean == other.mean and not paired.any(), support)

    def estimate(self, exact: bool = False, unit: str = "", description: str = "") -> Estimate:
        """Return the mean with Student's interval."""
        from scipy.special import stdtrit

        count, undefined = len(self.influence), int((~np.isfinite(self.influence)).sum())
        support = self.support or count
        if not math.isfinite(self.mean) or undefined or (support < 2 and not exact):
            stderr = math.nan
        elif exact or self.influence.min() == self.influence.max():
            stderr = 0.0
        else:
            size = float(np.abs(self.influence).max())
            stderr = size * float((self.influence / size).std()) * math.sqrt(support / (support - 1) / count)
        half = stderr and stderr * float(stdtrit(support - 1, (1 + CONFIDENCE) / 2))
        unseen = self.zero and not exact and not stderr > 0 and math.isfinite(self.mean)
        bound = -math.expm1(math.log(1 - CONFIDENCE) / count) if unseen else None
        low, high = self.mean - half, self.mean + half
        return Estimate(self.mean, stderr, low, high, unit, description, count, undefined, bound, exact)


def rounded(estimate: Estimate) -> tuple[str, str, str]:
    """Return the mean, half the interval and the interval as text, with the digits that the error allows."""
    mean, half = estimate.mean, (estimate.high - estimate.low) / 2
    if not math.isfinite(mean):
        return "undefined", "", ""
    if math.isnan(half) and estimate.replications > 1:
        return f"{float(f'{mean:.2g}'):.12g}", "", ""
    if not half > 1e-11 * abs(mean):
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
