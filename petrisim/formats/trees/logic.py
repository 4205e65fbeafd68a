"""Small expressions, in which what is always true or false is left out."""

from __future__ import annotations

from collections.abc import Iterable

from petrisim.formats.foreign import combined
from petrisim.net.expressions import ONE, ZERO, Call, Expression, Number, Unary


def every(conditions: Iterable[Expression]) -> Expression:
    kept = list(dict.fromkeys(conditions))
    return ZERO if ZERO in kept else combined("and", *kept)


def some(conditions: Iterable[Expression]) -> Expression:
    kept = list(dict.fromkeys(conditions))
    return ONE if ONE in kept else combined("or", *kept)


def unless(condition: Expression) -> Expression:
    if isinstance(condition, Number):
        return ZERO if condition.value else ONE
    return Unary("not", condition, location=condition.location)


def exponential(rate: Expression) -> Expression:
    return Call("exponential", keywords=(("rate", rate),), location=rate.location)


def bernoulli(chance: Expression) -> Expression:
    return Call("bernoulli", (chance,), location=chance.location)
