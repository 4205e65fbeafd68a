"""What stands in for Python's and NumPy's functions of numbers while a function is translated."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from petrisim.engine import nodes
from petrisim.engine.lowering.functions.symbols import (
    Path,
    Symbol,
    Untranslatable,
    node_of,
    power,
    product_error,
)
from petrisim.engine.nodes import NEVER, Node, apply, where
from petrisim.engine.ranges import ANY_NUMBER, NOT_NEGATIVE

_DOMAIN = "ValueError: math domain error"
_LARGEST_EXPONENT = 709.782712893384

STAND_INS: dict[Any, Callable[..., Any]] = {
    function: function
    for function in (abs, enumerate, filter, len, list, map, range, reversed, sorted, tuple, zip)
}
"""Those that only use the operators of their arguments stand for themselves."""


def _of_numbers(original: Callable[..., Any], work: Callable[..., Node]) -> None:
    def stand_in(*arguments: Any) -> Any:
        symbol = next((each for each in arguments if isinstance(each, Symbol)), None)
        if symbol is None:
            if not all(isinstance(each, int | float | str) for each in arguments):
                raise Untranslatable(f"calls {original.__name__} on something that is not one number")
            result = original(*arguments)
            return result.item() if isinstance(result, np.generic | np.ndarray) else result
        return Symbol(symbol.path, work(symbol.path, *map(node_of, arguments)))

    STAND_INS[original] = stand_in


def _of_a_list(original: Callable[..., Any], work: Callable[[list[Node]], Node]) -> None:
    def stand_in(items: Iterable[Any], *more: Any, **options: Any) -> Any:
        if original in (min, max) and more:
            items = (items, *more)
            more = ()
        # What is left in `more` is the start of a sum.
        items = [*more, *items]
        symbol = next((each for each in items if isinstance(each, Symbol)), None)
        if symbol is None or options.keys() - {"default"}:
            return original(items[len(more) :], *more, **options)
        return Symbol(symbol.path, work([node_of(each) for each in items]))

    STAND_INS[original] = stand_in


def _stopping_early(original: Callable[..., bool], combine: Callable[..., Node]) -> None:
    def stand_in(items: Iterable[Any]) -> Any:
        result: Any = original(())
        for item in items:
            if not isinstance(item, Symbol):
                if bool(item) != original(()):
                    return not original(())
                continue
            result = Symbol(item.path, combine(node_of(result), nodes.truth(item.node)))
            # Python would not reach the later items, so their checks must not be made either.
            if item.path.checks and bool(result) != original(()):
                return not original(())
        return result

    STAND_INS[original] = stand_in


def _finite(path: Path, x: Node) -> Node:
    return path.checked(x, apply("abs", x) < NEVER, "an infinity or NaN is not a whole number", ANY_NUMBER)


def _truncate(path: Path, x: Node) -> Node:
    x = _finite(path, x)
    return where(x < 0, apply("ceil", x), apply("floor", x))


def _round(path: Path, x: Node, digits: Node | None = None) -> Node:
    if digits is None:
        return apply("round", _finite(path, x))
    if digits.value not in range(16):
        raise Untranslatable("rounds to digits other than a fixed number from 0 to 15")
    scale = nodes.constant(10.0**digits.data)
    scaled = x * scale
    error = product_error(x, scale)
    # A half that only the rounding of the product has made is no tie: round(2.675, 2) is 2.67.
    below = apply("floor", scaled)
    false_tie = nodes.all_of((scaled - below).equals(0.5), ~error.equals(0))
    return where(false_tie, below + (error > 0), apply("round", scaled)) / scale


def _log(path: Path, x: Node, base: Node | None = None) -> Node:
    logarithm = apply("log", path.checked(x, ~(x <= 0), _DOMAIN, NOT_NEGATIVE._replace(nan=True)))
    if base is None:
        return logarithm
    return logarithm / _log(path, path.checked(base, ~base.equals(1), "ZeroDivisionError: division by zero"))


def _interpolate(x: Any, xs: Iterable[Any], ys: Iterable[Any]) -> Any:
    """NumPy's formula, so that the digits are NumPy's too."""
    points = [(node_of(left), node_of(right)) for left, right in zip(xs, ys, strict=True)]
    if not isinstance(x, Symbol):
        raise Untranslatable("interpolates at a plain number")
    result = points[0][1]
    for (start, level), (end, next_level) in itertools.pairwise(points):
        result = where(
            x.node < start, result, (next_level - level) / (end - start) * (x.node - start) + level
        )
    return Symbol(x.path, where(x.node >= points[-1][0], points[-1][1], result))


def _plainly(operation: str) -> Callable[..., Node]:
    return lambda path, *operands: apply(operation, *operands)


def _register() -> None:
    numbers: dict[Any, Callable[..., Node]] = {
        bool: lambda path, x: nodes.truth(x),
        float: lambda path, x: x,
        np.float64: lambda path, x: x,
        int: _truncate,
        round: _round,
        pow: power,
        math.pow: power,
        math.trunc: _truncate,
        math.floor: lambda path, x: apply("floor", _finite(path, x)),
        math.ceil: lambda path, x: apply("ceil", _finite(path, x)),
        math.fabs: _plainly("abs"),
        math.sqrt: lambda path, x: apply("sqrt", path.checked(x, ~(x < 0), _DOMAIN)),
        math.exp: lambda path, x: apply(
            "exp",
            path.checked(
                x, nodes.any_of(~(x > _LARGEST_EXPONENT), x.equals(NEVER)), "OverflowError: math range error"
            ),
        ),
        math.log: _log,
        math.sin: _plainly("sin"),
        math.cos: _plainly("cos"),
        math.radians: lambda path, x: x * (math.pi / 180),
        math.degrees: lambda path, x: x * (180 / math.pi),
        math.isnan: lambda path, x: ~x.equals(x),
        math.isinf: lambda path, x: apply("abs", x).equals(NEVER),
        math.isfinite: lambda path, x: apply("abs", x) < NEVER,
        # NumPy hands a NaN on, whichever operand it is.
        np.minimum: lambda path, x, y: where(y.equals(y), apply("min", x, y), y),
        np.maximum: lambda path, x, y: where(y.equals(y), apply("max", x, y), y),
        np.clip: lambda path, x, low, high: apply("min", apply("max", x, low), high),
        np.where: lambda path, condition, then, otherwise: where(condition, then, otherwise),
        np.power: _plainly("power"),
    }
    for name in ("abs", "floor", "ceil", "sqrt", "exp", "log", "sin", "cos"):
        numbers[getattr(np, name)] = _plainly(name)
    for original, work in numbers.items():
        _of_numbers(original, work)
    _of_a_list(sum, nodes.total)
    _of_a_list(math.prod, lambda factors: functools.reduce(Node.__mul__, factors))
    for extreme in (min, max):
        _of_a_list(extreme, functools.partial(_extreme, extreme.__name__))
    _stopping_early(any, nodes.any_of)
    _stopping_early(all, nodes.all_of)
    STAND_INS[divmod] = lambda x, y: (x // y, x % y)
    STAND_INS[np.interp] = _interpolate


def _extreme(operation: str, items: list[Node]) -> Node:
    return apply(operation, *items) if len(items) > 1 else items[0]


_register()
