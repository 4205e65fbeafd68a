"""The functions beyond + - * / and sqrt, written once for both engines.

Each takes a `machine` that supplies the primitives, on Python floats or on vectors of generated code. So
the engines agree to the last bit, on any CPU, and no lane calls the C library.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

Real = Any
Machine = Any

GAMMA_ATTEMPTS = 64

_SMALLEST_NORMAL = 2.0**-1022
_LOG_TWO = Fraction("0.693147180559945309417232121458176568075500134360255254")
_HALF_PI = Fraction("1.570796326794896619231321691639751442098584699687552910")


def _pieces(constant: Fraction, count: int) -> list[float]:
    """Split a constant so that each piece but the last, times a whole number below 2**20, is exact."""
    pieces = []
    for position in range(1, count):
        piece = Fraction(math.floor(constant * 2 ** (32 * position)), 2 ** (32 * position))
        pieces.append(float(piece))
        constant -= piece
    return [*pieces, float(constant)]


_LOG_TWO_PIECES = _pieces(_LOG_TWO, 2)
_HALF_PI_PIECES = _pieces(_HALF_PI, 3)
_ARTANH_SERIES = [2 / (2 * order + 3) for order in range(10)]
_EXP_SERIES = [1 / math.factorial(order + 2) for order in range(12)]
_SIN_SERIES = [(-1) ** (order + 1) / math.factorial(2 * order + 3) for order in range(8)]
_COS_SERIES = [(-1) ** (order + 1) / math.factorial(2 * order + 2) for order in range(8)]


def _polynomial(coefficients: Sequence[float], x: Real) -> Real:
    """Evaluate an even number of coefficients, lowest first, in two halves that a CPU can overlap."""
    square = x * x
    even, odd = coefficients[-2], coefficients[-1]
    for order in range(len(coefficients) - 4, -1, -2):
        even = even * square + coefficients[order]
        odd = odd * square + coefficients[order + 1]
    return even + odd * x


def log(machine: Machine, x: Real) -> Real:
    ordinary = (x > 0.0) & (x < math.inf)
    tiny = x < _SMALLEST_NORMAL
    # A subnormal number has no leading bit to split at, so it is scaled up first.
    mantissa, exponent = machine.split(machine.where(ordinary, machine.where(tiny, x * 2.0**54, x), 1.0))
    exponent = exponent - machine.where(tiny, 54.0, 0.0)
    offset = mantissa - 1.0
    # log(m) = 2·artanh((m - 1)/(m + 1)), whose series converges fast near 1.
    ratio = offset / (mantissa + 1.0)
    square = ratio * ratio
    near_one = offset - ratio * (offset - square * _polynomial(_ARTANH_SERIES, square))
    value = exponent * _LOG_TWO_PIECES[0] + (near_one + exponent * _LOG_TWO_PIECES[1])
    special = machine.where(x > 0.0, math.inf, machine.where(x >= 0.0, -math.inf, math.nan))
    return machine.where(ordinary, value, special)


def exp(machine: Machine, x: Real) -> Real:
    # Beyond these bounds the result is 0 or infinite anyway.
    bounded = machine.where(x > -750.0, machine.where(x < 710.0, x, 710.0), -750.0)
    twos = machine.round(bounded * float(1 / _LOG_TWO))
    rest = bounded - twos * _LOG_TWO_PIECES[0] - twos * _LOG_TWO_PIECES[1]
    value = 1.0 + (rest + rest * rest * _polynomial(_EXP_SERIES, rest))
    # In two factors, since 2**twos alone may overflow where the product does not.
    half = machine.floor(twos * 0.5)
    value = value * machine.power_of_two(half) * machine.power_of_two(twos - half)
    return machine.where(machine.equal(x, x), value, math.nan)


def _wave(machine: Machine, x: Real, quarter_turns: float) -> Real:
    turns = machine.round(x * float(1 / _HALF_PI))
    rest = x
    # Cody and Waite's reduction: taking π/2 off in exact pieces keeps the digits of the rest.
    for piece in _HALF_PI_PIECES:
        rest = rest - turns * piece
    rest = machine.where(rest > 1.0, 1.0, machine.where(rest < -1.0, -1.0, rest))
    square = rest * rest
    sine = rest + rest * square * _polynomial(_SIN_SERIES, square)
    cosine = 1.0 + square * _polynomial(_COS_SERIES, square)
    turns = turns + quarter_turns
    value = machine.where(_is_odd(machine, turns), cosine, sine)
    return machine.where(_is_odd(machine, machine.floor(turns * 0.5)), -value, value)


def _is_odd(machine: Machine, whole: Real) -> Real:
    return whole > 2.0 * machine.floor(whole * 0.5)


def sin(machine: Machine, x: Real) -> Real:
    return _wave(machine, x, 0.0)


def cos(machine: Machine, x: Real) -> Real:
    return _wave(machine, x, 1.0)


def power(machine: Machine, x: Real, y: Real) -> Real:
    whole = machine.equal(machine.floor(y), y)

    # Exact for small whole powers, so 10 ** 2 is 100 and can count tokens.
    def by_squaring() -> Real:
        value = 1.0
        square = x
        left = abs(y)
        for _ in range(7):
            value = machine.where(_is_odd(machine, left), value * square, value)
            square = square * square
            left = machine.floor(left * 0.5)
        return machine.where(y < 0.0, machine.divide(1.0, value), value)

    def by_logarithm() -> Real:
        size = machine.exp(y * machine.log(abs(x)))
        signed = machine.where(whole, machine.where(_is_odd(machine, y), -size, size), math.nan)
        return machine.where(x < 0.0, signed, size)

    return machine.choose(
        machine.equal(y, 0.5),
        lambda: machine.sqrt(x),
        lambda: machine.choose(whole & (abs(y) < 128.0), by_squaring, by_logarithm),
    )


def modulo(machine: Machine, x: Real, y: Real) -> Real:
    """Return the remainder with the sign of `y`."""
    x = machine.where(y < 0.0, -x, x)
    size = abs(y)
    rest = x - machine.floor(machine.divide(x, size)) * size
    # The quotient was rounded, so the rest may lie just outside its range.
    rest = machine.where(rest < 0.0, rest + size, rest)
    rest = machine.where((rest < 0.0) | (rest >= size), 0.0, rest)
    return machine.where(y < 0.0, -rest, rest)


def standard_normal(machine: Machine, uniform: Real) -> Real:
    """Box and Muller's transform."""
    angle = machine.redraw(uniform, 0.0) * (2 * math.pi)
    return machine.sqrt(-2.0 * machine.log(uniform)) * machine.cos(angle)


def standard_gamma(machine: Machine, shape: Real, uniform: Real) -> Real:
    """Marsaglia and Tsang's rejection method, for a shape of 1 or more."""
    centre = machine.where((shape >= 1.0) & (shape < math.inf), shape, 1.0) - 1 / 3
    spread = 1.0 / machine.sqrt(9.0 * centre)

    def attempt(count: Real) -> tuple[Real, Real]:
        normal = standard_normal(machine, machine.redraw(uniform, 2.0 * count))
        root = 1.0 + spread * normal
        cube = root * root * root
        bound = 0.5 * normal * normal + centre * (1.0 - cube + machine.log(cube))
        return machine.log(machine.redraw(uniform, 2.0 * count + 1.0)) < bound, centre * cube

    return machine.first_accepted(attempt)


FUNCTIONS: dict[str, Callable[..., Real]] = {
    function.__name__: function
    for function in (log, exp, sin, cos, power, modulo, standard_normal, standard_gamma)
}
