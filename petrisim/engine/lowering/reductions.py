"""`sum`, `min`, `max`, `any`, `all` and `argmin` over a colour set."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from petrisim.engine.nodes import (
    GROUP,
    LONGEST_ROW,
    Fault,
    Node,
    all_of,
    any_of,
    apply,
    checked,
    constant,
    truth,
    where,
)
from petrisim.errors import Location


class Term(NamedTuple):
    """One pass of the loop: whether its `if` lets it in, and its value or, for argmin, its keys."""

    included: Node
    values: tuple[Node, ...]


def reduce_terms(function: str, terms: Sequence[Term], location: Location, grouped: bool) -> Node:
    """`grouped` must follow from the text alone, since it sets the order in which numbers are added."""
    if function == "sum":
        return _combined("add", 0.0, [where(included, value, 0) for included, (value,) in terms], grouped)
    if function == "any":
        return truth(any_of(*(truth(all_of(included, value)) for included, (value,) in terms)))
    if function == "all":
        return truth(all_of(*(truth(any_of(~included, value)) for included, (value,) in terms)))
    if function == "argmin":
        entrants = [
            Term(included, (*(where(included, key, 0) for key in keys), constant(colour)))
            for colour, (included, keys) in enumerate(terms, 1)
        ]
        value = _winner(entrants).values[-1] if terms else constant(0)
    else:
        neutral = math.inf if function == "min" else -math.inf
        values = [where(included, value, neutral) for included, (value,) in terms]
        value = _combined(function, neutral, values, grouped) if values else constant(0)
    fault = Fault(f"{function}() has no colour to choose from", location)
    return checked(value, any_of(*(term.included for term in terms)), fault)


def _combined(operation: str, neutral: float, values: list[Node], grouped: bool) -> Node:
    """Combine many places in a tree of groups, so that a change of one need not redo the rest.

    A sum of whole numbers is the same in any order, so it stays in a row.
    """
    whole = operation == "add" and all(value.range.whole for value in values)
    if grouped and len(values) > LONGEST_ROW and not whole:
        while len(values) > GROUP:
            groups = (values[start : start + GROUP] for start in range(0, len(values), GROUP))
            values = [apply(operation, neutral, *group) for group in groups]
    return apply(operation, neutral, *values) if values else constant(neutral)


def _winner(entrants: Sequence[Term]) -> Term:
    """Return the first entrant with the least keys, by a tournament, which keeps the nodes shallow."""
    if len(entrants) == 1:
        return entrants[0]
    earlier, later = _winner(entrants[: len(entrants) // 2]), _winner(entrants[len(entrants) // 2 :])
    less = constant(0)
    for old, new in reversed(list(zip(earlier.values[:-1], later.values[:-1], strict=True))):
        less = any_of(new < old, all_of(new.equals(old), less))
    better = all_of(later.included, any_of(~earlier.included, less))
    values = (where(better, new, old) for old, new in zip(earlier.values, later.values, strict=True))
    return Term(any_of(earlier.included, later.included), tuple(values))
