"""Every operation on Python floats, with the results that IEEE 754 hardware gives and no exceptions."""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Callable

from petrisim.engine import mathematics, streams

ROOT_HALF = math.sqrt(0.5)


def _rounding(to_whole: Callable[[float], int]) -> Callable[[float], float]:
    return lambda x: float(to_whole(x)) if math.isfinite(x) else x


class _Floats:
    """The machine on which the interpreter runs `mathematics`."""

    equal = staticmethod(operator.eq)
    floor = staticmethod(_rounding(math.floor))
    round = staticmethod(_rounding(round))
    redraw = staticmethod(streams.redraw)
    log = mathematics.log
    exp = mathematics.exp
    cos = mathematics.cos

    def where(self, condition: bool, then: float, otherwise: float) -> float:
        return then if condition else otherwise

    def choose(self, condition: bool, then: Callable[[], float], otherwise: Callable[[], float]) -> float:
        return then() if condition else otherwise()

    def divide(self, x: float, y: float) -> float:
        # Python raises where the hardware gives an infinity or NaN.
        return x / y if y else x * math.copysign(math.inf, y)

    def sqrt(self, x: float) -> float:
        return math.sqrt(x) if x >= 0 else math.nan

    def split(self, x: float) -> tuple[float, float]:
        """Return m and e, where x = m·2**e and m is in [√½, √2)."""
        mantissa, exponent = math.frexp(x)
        return (2 * mantissa, exponent - 1.0) if mantissa < ROOT_HALF else (mantissa, float(exponent))

    def power_of_two(self, exponent: float) -> float:
        return math.ldexp(1.0, int(exponent))

    def first_accepted(self, attempt: Callable[[float], tuple[bool, float]]) -> float:
        for count in range(mathematics.GAMMA_ATTEMPTS):
            accepted, value = attempt(float(count))
            if accepted:
                return value
        return 0.0


_FLOATS = _Floats()

OPERATIONS: dict[str, Callable[..., float]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": _FLOATS.divide,
    "negate": operator.neg,
    "abs": abs,
    "staged": operator.pos,
    "floor": _FLOATS.floor,
    "ceil": _rounding(math.ceil),
    "round": _FLOATS.round,
    "sqrt": _FLOATS.sqrt,
    # Spelt as the compare and select that the kernels use, so that NaN comes out alike.
    "min": lambda x, y: y if y < x else x,
    "max": lambda x, y: y if x < y else x,
    "less": operator.lt,
    "at_most": operator.le,
    "equal": operator.eq,
    "not": operator.not_,
    "redraw": streams.redraw,
    **{name: functools.partial(function, _FLOATS) for name, function in mathematics.FUNCTIONS.items()},
}
"""Operations that evaluate all their operands. `add`, `min` and `max` take any number, from the left."""
