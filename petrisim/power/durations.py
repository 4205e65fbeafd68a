"""Times to failure, repair and service: a number of hours, or one distribution of the net language."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from petrisim.errors import Location, PetrisimError, suggestion
from petrisim.formats.pn_parser import parse_expression
from petrisim.net.expressions import Call, Expression, ListLiteral, Number
from petrisim.net.printing import text
from petrisim.net.vocabulary import DISTRIBUTIONS, distribution_arguments
from petrisim.power.documents import shown

_USAGE = 'a number of hours or a distribution in quotes, such as "weibull(shape=1.5, mean=400)"'
_QUANTILES = 20_000
_KNOTS = np.concatenate([[0, 0.001, 0.01], np.linspace(0.03, 0.96, 32), [0.98, 0.99, 0.997, 0.9995, 1]])


@dataclass(frozen=True)
class Duration:
    """`written` is safe to put in a net. `function` is "" for a fixed time, which is `arguments["mean"]`."""

    written: str
    function: str
    arguments: dict[str, Any]

    @staticmethod
    def parse(given: Any) -> Duration:
        """Raise `ValueError` with the rest of a sentence that begins with the key."""
        if type(given) in (int, float):
            if not 0 < given < 1e15:
                raise ValueError(f"must be above 0 and finite, not {shown(given)}")
            return Duration(repr(given), "", {"mean": given})
        try:
            call = parse_expression(given, Location()) if isinstance(given, str) else None
            if isinstance(call, Number):
                return Duration.parse(call.value)
            known = [name for name in DISTRIBUTIONS if name != "bernoulli"]
            if not isinstance(call, Call) or call.function not in known:
                hint = suggestion(getattr(call, "function", ""), known)
                raise ValueError(f"must be {_USAGE}, not {shown(given)}{hint}")
            arguments = {name: _numbers(name, each) for name, each in distribution_arguments(call).items()}
        except PetrisimError as error:
            raise ValueError(f"must be {_USAGE}: {error.problems[0].message}") from None
        _check(call.function, arguments)
        written = f"max(0, {text(call)})" if call.function == "normal" else text(call)
        return Duration(written, call.function, arguments)

    def quantiles(self) -> np.ndarray:
        """Return the middles of many equally likely slices, in hours."""
        from scipy import special

        p = (np.arange(_QUANTILES) + 0.5) / _QUANTILES
        given = self.arguments
        mean, low, high, shape = (given.get(name, math.nan) for name in ("mean", "low", "high", "shape"))
        match self.function:
            case "":
                return np.full(1, float(mean))
            case "exponential":
                return -np.log1p(-p) * (1 / given["rate"] if "rate" in given else mean)
            case "weibull":
                scale = given.get("scale", mean / special.gamma(1 + 1 / shape))
                return scale * (-np.log1p(-p)) ** (1 / shape)
            case "gamma":
                return given.get("scale", mean / shape) * special.gammaincinv(shape, p)
            case "lognormal":
                variance = math.log1p((given["sd"] / mean) ** 2)
                return mean * np.exp(math.sqrt(variance) * special.ndtri(p) - variance / 2)
            case "normal":
                return np.maximum(0, mean + given["sd"] * special.ndtri(p))
            case "uniform":
                return low + (high - low) * p
            case "integers":
                return np.floor(low + (high + 1 - low) * p)
            case "triangular":
                rising = (high - low) * (given["mode"] - low)
                falling = (high - low) * (high - given["mode"])
                before = p * (high - low) < given["mode"] - low
                return np.where(before, low + np.sqrt(p * rising), high - np.sqrt((1 - p) * falling))
        return np.sort(given["table"])

    def mean(self) -> float:
        stated = self.function != "normal" and self.arguments.get("mean")
        return float(stated or self.quantiles().mean())

    def remaining(self) -> tuple[np.ndarray, np.ndarray]:
        """Return chances and times: the distribution of what is left of a spell met at a random moment."""
        times = np.concatenate([[0], self.quantiles()])
        chances = np.concatenate([[0], np.cumsum(np.diff(times) * np.arange(len(times) - 1, 0, -1))])
        return _KNOTS, np.interp(_KNOTS, chances / chances[-1], times)


def _numbers(name: str, argument: Expression) -> Any:
    items = argument.items if isinstance(argument, ListLiteral) else (argument,)
    values = [item.value for item in items if isinstance(item, Number) and 0 <= item.value < 1e15]
    if not values or len(values) < len(items) or isinstance(argument, ListLiteral) != (name == "table"):
        wanted = "a list of numbers" if name == "table" else f"a number for {name}"
        raise ValueError(f"needs {wanted}, not negative, but has {text(argument)[:60]}")
    return values if name == "table" else values[0]


def _check(function: str, arguments: dict[str, Any]) -> None:
    for name, value in arguments.items():
        least = 0.05 if name == "shape" else 1e-9
        if name not in ("low", "mode", "sd") and np.max(value) < least:
            raise ValueError(f"needs {name} to be above {0.05 if name == 'shape' else 0}")
    bounds = [arguments[name] for name in ("low", "mode", "high") if name in arguments]
    if bounds != sorted(bounds):
        raise ValueError(f"needs {' <= '.join(arguments)}")
    if function == "integers" and any(bound % 1 for bound in bounds):
        raise ValueError("needs whole numbers in integers(); uniform() takes any")
