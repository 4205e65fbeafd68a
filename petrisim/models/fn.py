"""The net language's functions, for nets that are built in Python: `from petrisim import fn`."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from petrisim.models.expression import Binders, ColourSet, Expression, Value, binders, caller, wrap, written
from petrisim.net import expressions as syntax

__all__ = [
    "abs", "all", "any", "argmin", "bernoulli", "ceil", "clip", "cos", "count", "empirical", "ever", "exp",
    "exponential", "final", "first", "floor", "gamma", "horizon", "infinite", "integers", "integral",
    "interp", "log", "lognormal", "max", "mean", "min", "normal", "peak", "round", "sin", "size", "slot",
    "sqrt", "sum", "time", "triangular", "uniform", "weibull", "where",
]  # fmt: skip

time, slot, horizon = (wrap(syntax.Name(name)) for name in ("time", "slot", "horizon"))
infinite = wrap(syntax.Number(math.inf))


def _call(function: str, *arguments: Any, **keywords: Value | None) -> Expression:
    given = tuple(written(argument) for argument in arguments if argument is not None)
    named = tuple((name, written(value)) for name, value in keywords.items() if value is not None)
    return wrap(syntax.Call(function, given, named, location=caller()))


def _loop(function: str, values: Sequence[Value], over: Binders, condition: Value | None) -> Expression:
    keys, location = tuple(map(written, values)), caller()
    body = keys[0] if len(keys) == 1 else syntax.TupleLiteral(keys, location=location)
    included = None if condition is None else written(condition)
    return wrap(syntax.Comprehension(function, body, binders(over), included, location=location))


def _one_argument(function: str, meaning: str) -> Any:
    def call(x: Value, /) -> Expression:
        return _call(function, x)

    call.__name__, call.__qualname__, call.__doc__ = function, function, meaning
    return call


abs = _one_argument("abs", "The size of x.")
floor = _one_argument("floor", "The greatest whole number that is not above x.")
ceil = _one_argument("ceil", "The least whole number that is not below x.")
sqrt = _one_argument("sqrt", "The square root of x.")
exp = _one_argument("exp", "e to the power x.")
log = _one_argument("log", "The natural logarithm of x.")
sin = _one_argument("sin", "The sine of x, in radians.")
cos = _one_argument("cos", "The cosine of x, in radians.")

final = _one_argument("final", "In a measure: x at the end.")
mean = _one_argument("mean", "In a measure: the mean of x over time.")
integral = _one_argument("integral", "In a measure: the integral of x over time.")
peak = _one_argument("peak", "In a measure: the highest value of x.")
count = _one_argument("count", "In a measure: how often transition x fires.")
ever = _one_argument("ever", "In a measure: 1 if condition x ever holds, and 0 if not.")
first = _one_argument("first", "In a measure: the time at which condition x first holds.")


def where(condition: Value, then: Value, otherwise: Value) -> Expression:
    """`then if condition else otherwise`."""
    return wrap(syntax.Conditional(written(condition), written(then), written(otherwise), location=caller()))


def round(x: Value, digits: Value | None = None) -> Expression:
    """The nearest whole number, or number with so many decimals. A tie goes to the even one."""
    return _call("round", x, digits)


def clip(x: Value, low: Value, high: Value) -> Expression:
    """`min(max(x, low), high)`."""
    return _call("clip", x, low, high)


def interp(x: Value, xs: Expression | Sequence[float], ys: Expression | Sequence[float]) -> Expression:
    """Straight lines through the points, level beyond their ends."""
    return _call("interp", x, xs, ys)


def size(of: Expression | ColourSet | str, dimension: Value | None = None) -> Expression:
    """The number of colours in a set, or of entries along one dimension of a table (the first by default)."""
    return _call("size", of.name if isinstance(of, ColourSet) else of, dimension)


def min(*values: Value, over: Binders | None = None, where: Value | None = None) -> Expression:
    """The least of several values, or of one value `over` colours."""
    return _call("min", *values, where=where) if over is None else _loop("min", values, over, where)


def max(*values: Value, over: Binders | None = None, where: Value | None = None) -> Expression:
    """The greatest of several values, or of one value `over` colours."""
    return _call("max", *values, where=where) if over is None else _loop("max", values, over, where)


def sum(value: Value, *, over: Binders, where: Value | None = None) -> Expression:
    """`sum(value for binder in Colour if where)`."""
    return _loop("sum", [value], over, where)


def any(condition: Value, *, over: Binders, where: Value | None = None) -> Expression:
    """Whether the condition holds for some colour."""
    return _loop("any", [condition], over, where)


def all(condition: Value, *, over: Binders, where: Value | None = None) -> Expression:
    """Whether the condition holds for every colour."""
    return _loop("all", [condition], over, where)


def argmin(key: Value, *tie_breakers: Value, over: Binders, where: Value | None = None) -> Expression:
    """The first colour with the least key."""
    return _loop("argmin", [key, *tie_breakers], over, where)


def exponential(*, mean: Value | None = None, rate: Value | None = None) -> Expression:
    """An exponential draw. Give `mean` or `rate`."""
    return _call("exponential", mean=mean, rate=rate)


def weibull(*, shape: Value, scale: Value | None = None, mean: Value | None = None) -> Expression:
    """A Weibull draw. Give `scale` or `mean`."""
    return _call("weibull", shape=shape, scale=scale, mean=mean)


def gamma(*, shape: Value, scale: Value | None = None, mean: Value | None = None) -> Expression:
    """A gamma draw. Give `scale` or `mean`."""
    return _call("gamma", shape=shape, scale=scale, mean=mean)


def lognormal(*, mean: Value, sd: Value) -> Expression:
    """A lognormal draw. `mean` and `sd` are those of the draw itself, not of its logarithm."""
    return _call("lognormal", mean=mean, sd=sd)


def normal(*, mean: Value, sd: Value) -> Expression:
    """A normal draw."""
    return _call("normal", mean=mean, sd=sd)


def triangular(*, low: Value, mode: Value, high: Value) -> Expression:
    """A triangular draw."""
    return _call("triangular", low=low, mode=mode, high=high)


def uniform(low: Value, high: Value) -> Expression:
    """A real number between `low` and `high`."""
    return _call("uniform", low, high)


def integers(low: Value, high: Value) -> Expression:
    """A whole number from `low` to `high`, both included."""
    return _call("integers", low, high)


def bernoulli(p: Value) -> Expression:
    """1 with chance `p`, and otherwise 0."""
    return _call("bernoulli", p)


def empirical(table: Expression | Sequence[float]) -> Expression:
    """One of a table's entries, all equally likely."""
    return _call("empirical", table)
