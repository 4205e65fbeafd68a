"""Each distribution as a function of one uniform number."""

from __future__ import annotations

import math
from collections.abc import Mapping

from petrisim.engine.nodes import Fault, Node, all_of, apply, checked, is_whole, where
from petrisim.engine.ranges import NOT_NEGATIVE, Range
from petrisim.errors import Location

_POSITIVE = Range(math.ulp(0.0), 1e100)
_SLOWEST_RATE = 1e-305  # Not subnormal, because every lane divides by it and CPUs are slow at that.
_FINITE = Range(-1e100, 1e100)
_STIRLING_SERIES = (-691 / 360360, 1 / 1188, -1 / 1680, 1 / 1260, -1 / 360, 1 / 12)


class Distribution:
    """A distribution with its arguments, each checked as it is used."""

    def __init__(self, name: str, arguments: Mapping[str, Node], location: Location) -> None:
        self._name = name
        self._arguments = arguments
        self._location = location

    def sample(self, uniform: Node) -> Node:
        return getattr(self, f"_{self._name}")(uniform)

    def exponential_mean(self) -> Node:
        """Return the mean of an exponential distribution, which is infinite at a rate of 0."""
        if "mean" in self._arguments:
            return self._argument("mean", NOT_NEGATIVE, "not be negative")
        rate = self.exponential_rate()
        assert rate
        return where(rate > 0, 1 / apply("max", rate, _SLOWEST_RATE), math.inf)

    def exponential_rate(self) -> Node | None:
        """Return the rate, if that is what was given."""
        return self._argument("rate", NOT_NEGATIVE, "not be negative") if "rate" in self._arguments else None

    def given(self) -> Node:
        """Return the one argument of an exponential distribution, unchecked."""
        (argument,) = self._arguments.values()
        return argument

    def plain_rate(self) -> Node:
        """Return the rate of an exponential distribution, unchecked, whichever argument was given."""
        return self.given() if "rate" in self._arguments else 1 / self.given()

    def _fault(self, name: str, rule: str) -> Fault:
        return Fault(f"the {name} of {self._name}() is {{}}, but it must {rule}", self._location)

    def _argument(self, name: str, allowed: Range = _FINITE, rule: str = "be a finite number") -> Node:
        value = self._arguments[name]
        condition = all_of(value >= allowed.low, value <= allowed.high)
        return checked(value, condition, self._fault(name, rule), allowed)

    def _positive(self, name: str) -> Node:
        return self._argument(name, _POSITIVE, "be above 0 and finite")

    def _size(self, name: str) -> Node:
        return self._argument(name, _POSITIVE._replace(low=0.0), "be finite and not negative")

    def _above(self, name: str, lower_name: str, lower: Node) -> Node:
        value = self._argument(name)
        return checked(value, value >= lower, self._fault(name, f"not be below the {lower_name}"))

    def _exponential(self, uniform: Node) -> Node:
        return -apply("log", uniform) * self.exponential_mean()

    def _weibull(self, uniform: Node) -> Node:
        exponent = 1 / self._positive("shape")
        if "scale" in self._arguments:
            scale = self._size("scale")
        else:
            scale = self._size("mean") / _gamma_function(1 + exponent)
        return scale * apply("power", -apply("log", uniform), exponent)

    def _normal(self, uniform: Node) -> Node:
        return self._argument("mean") + self._size("sd") * apply("standard_normal", uniform)

    def _lognormal(self, uniform: Node) -> Node:
        mean = self._positive("mean")
        ratio = self._size("sd") / mean
        # Of the logarithm, from the mean and deviation of the draw itself.
        variance = apply("log", 1 + ratio * ratio)
        return mean * apply("exp", apply("sqrt", variance) * apply("standard_normal", uniform) - variance / 2)

    def _gamma(self, uniform: Node) -> Node:
        shape = self._positive("shape")
        scale = self._size("scale") if "scale" in self._arguments else self._size("mean") / shape
        # The method needs a shape of 1 or more. Gamma(a) is Gamma(a + 1) times U**(1/a).
        value = apply("standard_gamma", where(shape < 1, shape + 1, shape), apply("redraw", uniform, 0))
        return scale * value * where(shape < 1, apply("power", uniform, 1 / shape), 1)

    def _triangular(self, uniform: Node) -> Node:
        low = self._argument("low")
        mode = self._above("mode", "low", low)
        high = self._above("high", "mode", mode)
        rising = low + apply("sqrt", uniform * (high - low) * (mode - low))
        falling = high - apply("sqrt", (1 - uniform) * (high - low) * (high - mode))
        return where(uniform * (high - low) < mode - low, rising, falling)

    def _uniform(self, uniform: Node) -> Node:
        low = self._argument("low")
        return low + uniform * (self._above("high", "low", low) - low)

    def _integers(self, uniform: Node) -> Node:
        low = self._argument("low")
        low, high = (
            checked(end, is_whole(end), self._fault(name, "be a whole number"), _FINITE._replace(whole=True))
            for name, end in (("low", low), ("high", self._above("high", "low", low)))
        )
        return low + apply("floor", uniform * (high - low + 1))

    def _bernoulli(self, uniform: Node) -> Node:
        return uniform < self._argument("p", Range(0.0, 1.0), "be from 0 to 1")


def _gamma_function(x: Node) -> Node:
    """Euler's gamma function from 1 upward, by Stirling's series at x + 8."""
    shifted = x + 8
    product = x
    for step in range(1, 8):
        product = product * (x + step)
    # The shift makes the series accurate, and dividing by the product undoes it.
    series: Node | float = 0.0
    for coefficient in _STIRLING_SERIES:
        series = series / (shifted * shifted) + coefficient
    logarithm = (
        (shifted - 0.5) * apply("log", shifted) - shifted + math.log(2 * math.pi) / 2 + series / shifted
    )
    return apply("exp", logarithm) / product
