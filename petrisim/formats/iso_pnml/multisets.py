"""The values of a symmetric net's terms, as expressions that are worked out for each binding."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from petrisim.errors import Location
from petrisim.formats.foreign import combined
from petrisim.formats.iso_pnml.sorts import Sort
from petrisim.net.elements import Arc, Place
from petrisim.net.expressions import ONE, ZERO, Call, Expression, Name, Star, walk

Indices = tuple[Expression, ...]


@dataclass(frozen=True)
class Scalar:
    """An integer, or a truth value."""

    value: Expression
    is_truth: bool = False


@dataclass(frozen=True)
class Token:
    sort: Sort
    indices: Indices


@dataclass(frozen=True)
class Share:
    """Part of a multiset. An index of None stands for every colour, and `weight` takes the colours meant."""

    indices: tuple[Expression | None, ...]
    weight: Callable[[Indices], Expression] = lambda _: ONE


@dataclass(frozen=True)
class Multiset:
    """A sum of shares. `cost` is about the size of the expression for one colour's multiplicity."""

    sort: tuple[Any, ...]
    """The colour set at each position of a tuple."""
    shares: tuple[Share, ...]
    cost: int = 1

    def multiplicity(self, at: Indices) -> Expression:
        def term(share: Share) -> Expression:
            pairs = zip(at, share.indices, strict=True)
            matches = [combined("==", colour, index) for colour, index in pairs if index]
            return combined("*", share.weight(at), combined("and", *matches))

        return combined("+", *map(term, self.shares))

    def arcs(self, place: Place, location: Location) -> Iterator[Arc]:
        """Yield the arcs that carry these tokens to or from a place."""
        for share in self.shares:
            pairs = list(zip(share.indices, place.binders, strict=True))
            weight = share.weight(tuple(index or Name(binder.name) for index, binder in pairs))
            used = {part.name for part in walk(weight) if isinstance(part, Name)}
            indices = tuple(index or (binder if binder.name in used else Star()) for index, binder in pairs)
            if weight != ZERO:
                yield Arc(Name(place.name, indices, location=location), weight)


Value = Scalar | Token | Multiset


def everything(sort: tuple[Any, ...]) -> Multiset:
    return Multiset(sort, (Share((None,) * len(sort)),))


def total(parts: Sequence[Multiset]) -> Multiset:
    shares = tuple(share for part in parts for share in part.shares)
    return Multiset(parts[0].sort, shares, sum(part.cost for part in parts))


def scaled(factor: Expression, factor_cost: int, multiset: Multiset) -> Multiset:
    def scale(share: Share) -> Share:
        return Share(share.indices, lambda at: combined("*", factor, share.weight(at)))

    if factor == ONE:
        return multiset
    shares = tuple(map(scale, multiset.shares))
    return Multiset(multiset.sort, shares, multiset.cost + factor_cost * len(shares))


def difference(whole: Multiset, removed: Multiset) -> Multiset:
    """No colour's multiplicity falls below zero."""

    def weight(at: Indices) -> Expression:
        return Call("max", (ZERO, combined("-", whole.multiplicity(at), removed.multiplicity(at))))

    return Multiset(whole.sort, (Share((None,) * len(whole.sort), weight),), whole.cost + removed.cost)


def product_cost(left: Multiset, right: Multiset) -> int:
    return left.cost * len(right.shares) + right.cost * len(left.shares)


def product(left: Multiset, right: Multiset) -> Multiset:
    cut = len(left.sort)

    def pair(first: Share, second: Share) -> Share:
        return Share(
            first.indices + second.indices,
            lambda at: combined("*", first.weight(at[:cut]), second.weight(at[cut:])),
        )

    shares = tuple(itertools.starmap(pair, itertools.product(left.shares, right.shares)))
    return Multiset(left.sort + right.sort, shares, product_cost(left, right))
