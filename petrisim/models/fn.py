"""The net language's functions, for nets that are built in Python: `from petrisim import fn`.

Each takes numbers, expressions or text in the net language, and returns an `Expression` that is worked out
when the net runs. A draw is in the unit of its arguments: for a delay, the net's unit of time.

`fn.time`, `fn.slot`, `fn.horizon` and `fn.infinite` are the language's values of those names.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from petrisim.models.expression import Binders, ColourSet, Expression, Value, binders, caller, wrap, written
from petrisim.net import expressions as syntax

__all__ = [
    "abs", "all", "any", "argmin", "bernoulli", "ceil", "clip", "cos", "count", "cvar", "empirical", "ever",
    "exp", "exponential", "final", "first", "floor", "gamma", "horizon", "infinite", "integers", "integral",
    "interp", "log", "lognormal", "max", "mean", "min", "normal", "peak", "quantile", "round", "sin", "size",
    "slot", "sqrt", "sum", "time", "traded", "triangular", "uniform", "weibull", "where",
]  # fmt: skip

time, slot, horizon = (wrap(syntax.Name(name)) for name in ("time", "slot", "horizon"))
infinite = wrap(syntax.Number(math.inf))


def _call(function: str, *arguments: Any, **keywords: Value | None) -> Expression:
    given = tuple(written(argument) for argument in arguments if argument is not None)
    named = tuple((name, written(value)) for name, value in keywords.items() if value is not None)
    return wrap(syntax.Call(function, given, named, location=caller()))


def _loop(function: str, values: Sequence[Value], over: Binders, condition: Value | None) -> Expression:
    keys = tuple(map(written, values))
    location = caller()
    body = keys[0] if len(keys) == 1 else syntax.TupleLiteral(keys, location=location)
    included = None if condition is None else written(condition)
    return wrap(syntax.Comprehension(function, body, binders(over), included, location=location))


def _one_argument(function: str, meaning: str, argument: str, example: str) -> Any:
    """Make a function of one argument, with its documentation."""

    def call(x: Value, /) -> Expression:
        """{meaning}

        Args:
            x: {argument}

        Returns:
            The expression `{function}(x)`.

        Example:
            >>> fn.{function}("{example}")
            {function}({example})
        """
        return _call(function, x)

    call.__name__ = call.__qualname__ = function
    template = call.__doc__ or ""  # python -OO drops docstrings.
    call.__doc__ = template.format(function=function, meaning=meaning, argument=argument, example=example)
    return call


abs = _one_argument("abs", "The absolute value of x.", "Any number.", "level - 5")
floor = _one_argument("floor", "x rounded down to a whole number.", "Any number.", "time / 24")
ceil = _one_argument("ceil", "x rounded up to a whole number.", "Any number.", "load / 50")
sqrt = _one_argument("sqrt", "The square root of x.", "A number that is not negative.", "head")
exp = _one_argument("exp", "e to the power x.", "Any number.", "-age / 100")
log = _one_argument("log", "The natural logarithm of x.", "A positive number.", "height / 10")
sin = _one_argument("sin", "The sine of x.", "An angle in radians.", "angle")
cos = _one_argument("cos", "The cosine of x.", "An angle in radians.", "angle")

final = _one_argument("final", "In a measure: x at the end.", "Any expression.", "tank")
mean = _one_argument("mean", "In a measure: the mean of x over time.", "Any expression.", "up")
integral = _one_argument("integral", "In a measure: x's integral over time.", "Any expression.", "up == 0")
peak = _one_argument("peak", "In a measure: the highest value of x.", "Any expression.", "queue")
count = _one_argument("count", "In a measure: how often x fires.", "A transition, or one colour.", "fail")
ever = _one_argument("ever", "In a measure: 1 if x ever holds, and 0 if not.", "A condition.", "up == 0")
first = _one_argument("first", "In a measure: the time at which x first holds.", "A condition.", "up == 0")


def where(condition: Value, then: Value, otherwise: Value) -> Expression:
    """Choose between two values, as `then if condition else otherwise` does.

    Args:
        condition: What decides.
        then: The value if it holds.
        otherwise: The value if it does not.

    Returns:
        An expression that evaluates only the chosen value.

    Example:
        >>> fn.where("up > 0", 5, 0)
        5 if up > 0 else 0
    """
    return wrap(syntax.Conditional(written(condition), written(then), written(otherwise), location=caller()))


def round(x: Value, digits: Value | None = None) -> Expression:
    """Round to the nearest number. A tie goes to the even one.

    Args:
        x: Any number.
        digits: How many decimals to keep. None are kept by default.

    Returns:
        An expression for the rounded number.

    Example:
        >>> fn.round("level", 1)
        round(level, 1)
    """
    return _call("round", x, digits)


def clip(x: Value, low: Value, high: Value) -> Expression:
    """Hold a value between two bounds.

    Args:
        x: Any number.
        low: The lower bound.
        high: The upper bound.

    Returns:
        An expression for `min(max(x, low), high)`.

    Example:
        >>> fn.clip("load - wind", 0, 15)
        clip(load - wind, 0, 15)
    """
    return _call("clip", x, low, high)


def interp(x: Value, xs: Expression | Sequence[float], ys: Expression | Sequence[float]) -> Expression:
    """Read a curve of straight lines through given points, which is level beyond its ends.

    Args:
        x: Where to read it, in the unit of `xs`.
        xs: The points' positions, in rising order: a list or a table.
        ys: The points' values.

    Returns:
        An expression in the unit of `ys`.

    Example:
        >>> fn.interp("speed", [3, 12], [0, 20])
        interp(speed, [3, 12], [0, 20])
    """
    return _call("interp", x, xs, ys)


def traded(bid: Value, **named: Value) -> Expression:
    """Find what one bid sells, or with a minus sign buys, when all bids trade over links of limited capacity.

    Args:
        bid: The bid's number or colour.
        named: Tables, places or named expressions of one index, given whole. For the bids: `amount`, `at`,
            `low` and perhaps `high`. For the nodes: `spare`. For any links: `tail`, `head`, `forward` and
            `backward`. The language reference says what each means.

    Returns:
        An expression in the unit of `amount`.

    Example:
        >>> fn.traded(1, amount="wanted", at="town", low="worth", spare="wells")
        traded(1, amount=wanted, at=town, low=worth, spare=wells)
    """
    return _call("traded", bid, **named)


def size(of: Expression | ColourSet | str, dimension: Value | None = None) -> Expression:
    """Count the colours of a set, or the entries along one dimension of a table.

    Args:
        of: The colour set or the table.
        dimension: The table's dimension, from 1. It is the first by default.

    Returns:
        An expression for the count.

    Example:
        >>> fn.size("demand", 2)
        size(demand, 2)
    """
    return _call("size", of.name if isinstance(of, ColourSet) else of, dimension)


def min(*values: Value, over: Binders | None = None, where: Value | None = None) -> Expression:
    """Take the least of several values, or of one value over colours.

    Args:
        *values: Several values, or one with `over`.
        over: The binders to run over.
        where: A condition that a colour must meet to be included.

    Returns:
        An expression for the least.

    Example:
        >>> fn.min("level[t]", over="t: Tank")
        min(level[t] for t in Tank)
    """
    return _call("min", *values, where=where) if over is None else _loop("min", values, over, where)


def max(*values: Value, over: Binders | None = None, where: Value | None = None) -> Expression:
    """Take the greatest of several values, or of one value over colours.

    Args:
        *values: Several values, or one with `over`.
        over: The binders to run over.
        where: A condition that a colour must meet to be included.

    Returns:
        An expression for the greatest.

    Example:
        >>> fn.max("level[t]", over="t: Tank")
        max(level[t] for t in Tank)
    """
    return _call("max", *values, where=where) if over is None else _loop("max", values, over, where)


def sum(value: Value, *, over: Binders, where: Value | None = None) -> Expression:
    """Add up a value over colours.

    Args:
        value: The term for each colour.
        over: The binders to run over.
        where: A condition that a colour must meet to be included.

    Returns:
        An expression for the sum.

    Example:
        >>> fn.sum("up[p]", over="p: Pump", where="p > 1")
        sum(up[p] for p in Pump if p > 1)
    """
    return _loop("sum", [value], over, where)


def any(condition: Value, *, over: Binders, where: Value | None = None) -> Expression:
    """Ask whether a condition holds for some colour.

    Args:
        condition: The condition on each colour.
        over: The binders to run over.
        where: A condition that a colour must meet to be included.

    Returns:
        An expression that is 1 if so, and 0 if not.

    Example:
        >>> fn.any("up[p]", over="p: Pump")
        any(up[p] for p in Pump)
    """
    return _loop("any", [condition], over, where)


def all(condition: Value, *, over: Binders, where: Value | None = None) -> Expression:
    """Ask whether a condition holds for every colour.

    Args:
        condition: The condition on each colour.
        over: The binders to run over.
        where: A condition that a colour must meet to be included.

    Returns:
        An expression that is 1 if so, and 0 if not.

    Example:
        >>> fn.all("up[p]", over="p: Pump")
        all(up[p] for p in Pump)
    """
    return _loop("all", [condition], over, where)


def argmin(key: Value, *tie_breakers: Value, over: Binders, where: Value | None = None) -> Expression:
    """Find the colour with the least key. The first of a tie wins.

    Args:
        key: The value to compare.
        *tie_breakers: Further values, compared in turn where the keys are equal.
        over: The binder to run over.
        where: A condition that a colour must meet to be included.

    Returns:
        An expression for the colour's number, from 1.

    Example:
        >>> fn.argmin("cost[u]", over="u: Unit")
        argmin(cost[u] for u in Unit)
    """
    return _loop("argmin", [key, *tie_breakers], over, where)


def exponential(*, mean: Value | None = None, rate: Value | None = None) -> Expression:
    """Draw from an exponential distribution. Give `mean` or `rate`.

    Args:
        mean: The mean, such as a mean time to failure.
        rate: One over the mean, such as failures per unit of time. A delay of rate 0 never ends.

    Returns:
        The draw, as an expression.

    Example:
        >>> fn.exponential(mean=400)
        exponential(mean=400)
    """
    return _call("exponential", mean=mean, rate=rate)


def weibull(*, shape: Value, scale: Value | None = None, mean: Value | None = None) -> Expression:
    """Draw from a Weibull distribution. Give `scale` or `mean`.

    Args:
        shape: Above 1 the hazard grows with age, and below 1 it falls.
        scale: The value that 63.2% of draws stay below.
        mean: The mean of the draws.

    Returns:
        The draw, as an expression.

    Example:
        >>> fn.weibull(shape=1.5, mean=3000)
        weibull(shape=1.5, mean=3000)
    """
    return _call("weibull", shape=shape, scale=scale, mean=mean)


def gamma(*, shape: Value, scale: Value | None = None, mean: Value | None = None) -> Expression:
    """Draw from a gamma distribution. Give `scale` or `mean`.

    Args:
        shape: If it is whole, the number of exponential stages that add up to a draw.
        scale: The mean of one stage.
        mean: The mean of the draws, which is `shape * scale`.

    Returns:
        The draw, as an expression.

    Example:
        >>> fn.gamma(shape=3, mean=24)
        gamma(shape=3, mean=24)
    """
    return _call("gamma", shape=shape, scale=scale, mean=mean)


def lognormal(*, mean: Value, sd: Value) -> Expression:
    """Draw from a lognormal distribution.

    Args:
        mean: The mean of the draw itself, not of its logarithm.
        sd: The standard deviation of the draw itself.

    Returns:
        The draw, as an expression.

    Example:
        >>> fn.lognormal(mean=8, sd=3)
        lognormal(mean=8, sd=3)
    """
    return _call("lognormal", mean=mean, sd=sd)


def normal(*, mean: Value, sd: Value) -> Expression:
    """Draw from a normal distribution. It is not truncated, and a negative delay is a fault.

    Args:
        mean: The mean.
        sd: The standard deviation.

    Returns:
        The draw, as an expression.

    Example:
        >>> fn.normal(mean=100, sd=5)
        normal(mean=100, sd=5)
    """
    return _call("normal", mean=mean, sd=sd)


def triangular(*, low: Value, mode: Value, high: Value) -> Expression:
    """Draw from a triangular distribution.

    Args:
        low: The least value.
        mode: The most likely value.
        high: The greatest value.

    Returns:
        The draw, as an expression.

    Example:
        >>> fn.triangular(low=2, mode=4, high=12)
        triangular(low=2, mode=4, high=12)
    """
    return _call("triangular", low=low, mode=mode, high=high)


def uniform(low: Value, high: Value) -> Expression:
    """Draw a real number, evenly between two bounds.

    Args:
        low: The lower bound.
        high: The upper bound.

    Returns:
        The draw, as an expression.

    Example:
        >>> fn.uniform(2, 7)
        uniform(2, 7)
    """
    return _call("uniform", low, high)


def integers(low: Value, high: Value) -> Expression:
    """Draw a whole number, all equally likely.

    Args:
        low: The least, which is included.
        high: The greatest, which is included too.

    Returns:
        The draw, as an expression.

    Example:
        >>> fn.integers(2, 7)
        integers(2, 7)
    """
    return _call("integers", low, high)


def bernoulli(p: Value) -> Expression:
    """Draw 1 or 0.

    Args:
        p: The chance of 1, from 0 to 1.

    Returns:
        The draw, as an expression.

    Example:
        >>> fn.bernoulli(0.98)
        bernoulli(0.98)
    """
    return _call("bernoulli", p)


def empirical(table: Expression | Sequence[float]) -> Expression:
    """Draw one of a table's entries, all equally likely.

    Args:
        table: A table or a list, such as recorded repair times.

    Returns:
        The draw, as an expression.

    Example:
        >>> fn.empirical([2, 3, 3, 10])
        empirical([2, 3, 3, 10])
    """
    return _call("empirical", table)


def quantile(measure: Value, share: Value) -> Expression:
    """In a measure: the value that another measure stays at or below in this share of the replications.

    Args:
        measure: The other measure, or its name.
        share: A number between 0 and 1.

    Returns:
        The expression.

    Example:
        >>> print(fn.quantile("loss", 0.95))
        quantile(loss, 0.95)
    """
    return _call("quantile", measure, share)


def cvar(measure: Value, share: Value) -> Expression:
    """In a measure: the mean of another measure beyond its quantile, or conditional value at risk.

    Args:
        measure: The other measure, or its name.
        share: A number between 0 and 1. With 0.95 it is the mean of the highest 5%.

    Returns:
        The expression.

    Example:
        >>> print(fn.cvar("loss", 0.95))
        cvar(loss, 0.95)
    """
    return _call("cvar", measure, share)
