"""What is known of a value before the run: enough to drop most checks, and to see dead transitions."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

from petrisim.engine.arithmetic import OPERATIONS


class Range(NamedTuple):
    """Bounds, both included. `whole`: never a fraction. `nan`: may also be NaN."""

    low: float
    high: float
    whole: bool = False
    nan: bool = False

    @property
    def constant(self) -> float | None:
        return self.low if self.low == self.high and not self.nan else None

    @property
    def finite(self) -> bool:
        return not self.nan and -math.inf < self.low and self.high < math.inf

    @property
    def truth(self) -> bool | None:
        """Whether every value counts as true, none does, or (None) it depends."""
        return False if self.constant == 0 else True if self.low > 0 or self.high < 0 else None

    def within(self, other: Range) -> Range:
        """Narrow to what also lies in `other`; to `other` itself if nothing does."""
        low, high = max(self.low, other.low), min(self.high, other.high)
        return Range(low, high, self.whole or other.whole, self.nan and other.nan) if low <= high else other


ANYTHING = Range(-math.inf, math.inf, nan=True)
ANY_NUMBER = Range(-math.inf, math.inf)
NOT_NEGATIVE = Range(0.0, math.inf)
TRUTH = Range(0.0, 1.0, whole=True)
UNIFORM = Range(2.0**-53, 1 - 2.0**-53)


def exactly(value: float) -> Range:
    if value != value:
        return ANYTHING
    return Range(value, value, whole=math.isinf(value) or value == math.floor(value))


def hull(ranges: Iterable[Range]) -> Range:
    """Return the narrowest range that holds all of these."""
    lows, highs, wholes, nans = zip(*ranges, strict=True)
    return Range(min(lows), max(highs), all(wholes), any(nans))


@functools.lru_cache(maxsize=4096)
def _corners(operation: str, x: Range, y: Range, whole: bool, nan: bool = False) -> Range:
    # These operations are monotonic in each operand, so their extremes lie at the corners.
    values = [OPERATIONS[operation](left, right) for left in x[:2] for right in y[:2]]
    nan |= x.nan or y.nan
    if any(value != value for value in values):
        never_negative = operation not in ("add", "subtract") and x.low >= 0 and y.low >= 0
        return Range(0.0 if never_negative else -math.inf, math.inf, whole, True)
    return Range(min(values), max(values), whole, nan)


def _multiply(x: Range, y: Range) -> Range:
    # Infinity times 0 is NaN, and that 0 need not be at a corner.
    nan = (not x.finite and y.low <= 0 <= y.high) or (not y.finite and x.low <= 0 <= x.high)
    return _corners("multiply", x, y, x.whole and y.whole, nan)


def _rounding(operation: str) -> Callable[[Range], Range]:
    return lambda x: Range(OPERATIONS[operation](x.low), OPERATIONS[operation](x.high), True, x.nan)


def _widened(bounds: Range) -> Range:
    """Allow for a polynomial that is not monotonic in its last digits. Signs are kept."""
    low = min(bounds.low, 1e300) * (1 - math.copysign(1e-9, bounds.low))
    high = max(bounds.high, -1e300) * (1 + math.copysign(1e-9, bounds.high))
    return Range(0.0 if 0 < low < 1e-300 else low, 1e-300 if 0 <= high < 1e-300 else high, *bounds[2:])


def _rising(operation: str, x: Range, start: float) -> Range:
    low, high = (OPERATIONS[operation](max(bound, start)) for bound in x[:2])
    return _widened(Range(low, high, nan=x.nan or x.low < start))


def _power(x: Range, y: Range) -> Range:
    whole = x.whole and y.whole and y.low >= 0 and y.high < 128
    if not y.finite or (x.low < 0 and not y.whole):
        return ANYTHING
    size = _widened(_corners("power", _absolute(x), y, whole))
    return size if x.low >= 0 else size._replace(low=-size.high)


def _absolute(x: Range) -> Range:
    return Range(max(0.0, x.low, -x.high), max(x.high, -x.low) + 0.0, x.whole, x.nan)


def _modulo(x: Range, y: Range) -> Range:
    if not (y.low > 0 and x.finite and y.finite):
        return ANYTHING
    whole = x.whole and y.whole
    return Range(0.0, y.high - whole, whole)


def _comparison(always: bool, never: bool, x: Range, y: Range) -> Range:
    return exactly(0.0) if never else exactly(1.0) if always and not (x.nan or y.nan) else TRUTH


def _extreme(pick: Callable[[float, float], float]) -> Callable[[Range, Range], Range]:
    def rule(x: Range, y: Range) -> Range:
        if x.nan or y.nan:
            return hull((x, y))
        return Range(pick(x.low, y.low), pick(x.high, y.high), x.whole and y.whole)

    return rule


RESULT_RANGES: dict[str, Callable[..., Range]] = {
    "add": lambda x, y: _corners("add", x, y, x.whole and y.whole),
    "subtract": lambda x, y: _corners("subtract", x, y, x.whole and y.whole),
    "multiply": _multiply,
    "divide": lambda x, y: ANYTHING if y.low <= 0 <= y.high else _corners("divide", x, y, False),
    "negate": lambda x: Range(-x.high, -x.low, x.whole, x.nan),
    "abs": _absolute,
    "staged": lambda x: x,
    **{operation: _rounding(operation) for operation in ("floor", "ceil", "round")},
    "sqrt": lambda x: _rising("sqrt", x, 0.0),
    "log": lambda x: _rising("log", x, 0.0),
    "exp": lambda x: _rising("exp", x, -math.inf),
    **dict.fromkeys(("sin", "cos"), lambda x: Range(-1.0, 1.0, nan=not x.finite)),
    "power": _power,
    "modulo": _modulo,
    "min": _extreme(min),
    "max": _extreme(max),
    "less": lambda x, y: _comparison(x.high < y.low, x.low >= y.high, x, y),
    "at_most": lambda x, y: _comparison(x.high <= y.low, x.low > y.high, x, y),
    "equal": lambda x, y: _comparison(
        x.low == x.high == y.low == y.high, x.low > y.high or x.high < y.low, x, y
    ),
    "not": lambda x: TRUTH if x.truth is None else exactly(float(not x.truth)),
    "redraw": lambda uniform, count: UNIFORM,
    # The least uniform draw, 2**-53, gives 8.6 standard deviations.
    "standard_normal": lambda uniform: Range(-9.0, 9.0),
    "standard_gamma": lambda shape, uniform: Range(0.0, 125 * max(shape.high, 1.0)),
}
"""For each operation, the range of its result from the ranges of its operands."""


def same_operand(operation: str, left: object, right: object, operand: Range) -> float | None:
    """Return what an operation on one value twice must give, where that is known."""
    if left != right or operand.nan or (operation == "subtract" and not operand.finite):
        return None
    return {"equal": 1.0, "at_most": 1.0, "less": 0.0, "subtract": 0.0}.get(operation)


def unchanged_operand(operation: str, *operands: Range) -> int | None:
    """Return which operand is itself the result, where the ranges show that one is."""
    x, y = operands[0], operands[-1]
    if operation == "staged":
        return 0
    if (operation in ("floor", "ceil", "round") and x.whole) or (operation == "abs" and x.low >= 0):
        return 0
    if operation in ("min", "max") and not (x.nan or y.nan) and (x.high <= y.low or y.high <= x.low):
        return int((x.high <= y.low) == (operation == "max"))
    left, right = _NEUTRAL.get(operation, (math.nan, math.nan))
    return 0 if y.constant == right else 1 if x.constant == left else None


# The left and the right operand that leave the other as it is. The sign of a zero never matters.
_NEUTRAL = {"add": (0, 0), "subtract": (math.nan, 0), "multiply": (1, 1), "divide": (math.nan, 1)}
