"""A transition's arcs and local values, from the arguments of `Net.transition`."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from petrisim.errors import PetrisimError
from petrisim.formats import pn_parser
from petrisim.models.expression import Expression, Value, caller, several, written
from petrisim.net.elements import Arc, DatabaseArc, Let
from petrisim.net.expressions import ONE, Binder, Name

Arcs = Expression | str | Iterable[Expression | str]
Pairs = Mapping[Any, Value]


def arcs(given: Arcs, own: Iterable[Binder], weighted: bool = True) -> tuple[Arc, ...]:
    found: list[Arc] = []
    for item in several(given):
        if isinstance(item, str):
            if item.strip():
                found += pn_parser.parse(pn_parser.ARCS, item, caller(), "PLACE(WEIGHT), ...")
            continue
        arc = getattr(item, "_syntax", None)
        if isinstance(arc, Name):  # A bare place is an arc of weight 1.
            arc = Arc(replace(arc, location=caller()))
        if not isinstance(arc, Arc):
            raise PetrisimError(f"an arc is a place or place(weight), not {item!r}", caller())
        found.append(replace(arc, place=_spreading(arc.place, own)))
    if not weighted and any(arc.weight != ONE for arc in found):
        raise PetrisimError("a place is needed here, without a weight", caller())
    return tuple(found)


def shared(
    own: Iterable[Binder],
    inputs: Arcs,
    outputs: Arcs,
    test: Arcs,
    inhibit: Arcs,
    let: Pairs | None,
    guard: Any,
) -> dict[str, Any]:
    """Return the fields that transitions and flows have in common."""
    given = {"inputs": inputs, "outputs": outputs, "tests": test, "inhibitors": inhibit}
    conditions = {"lets": _lets(let, own), "guards": tuple(map(written, several(guard)))}
    return {field: arcs(each, own) for field, each in given.items()} | conditions


def sets(given: Pairs | None, own: Iterable[Binder]) -> tuple[Arc, ...]:
    return tuple(
        replace(arc, weight=written(value))
        for place, value in _items(given, "set={place: value}")
        for arc in arcs(place, own, weighted=False)
    )


def databases(given: Pairs | None, own: Iterable[Binder]) -> tuple[DatabaseArc, ...]:
    return tuple(
        DatabaseArc(table.place, target.place, location=caller())
        for lookup, place in _items(given, "database={table[address]: place}")
        for table in arcs(lookup, own, weighted=False)
        for target in arcs(place, own, weighted=False)
    )


def _lets(given: Pairs | None, own: Iterable[Binder]) -> tuple[Let, ...]:
    found = []
    for name, value in _items(given, "let={name: value}"):
        for arc in arcs(name, own, weighted=False):
            binders = tuple(index for index in arc.place.indices if isinstance(index, Binder))
            if len(binders) != len(arc.place.indices):
                raise PetrisimError(
                    f"the indices of the let '{arc.place.name}' must be new binders", caller()
                )
            found.append(Let(name=arc.place.name, binders=binders, value=written(value), location=caller()))
    return tuple(found)


def _items(given: Pairs | None, usage: str) -> Iterable[tuple[Any, Any]]:
    if not isinstance(given, Mapping | None):
        raise PetrisimError(f"write this as {usage}", caller())
    return given.items() if given else ()


def _spreading(place: Name, own: Iterable[Binder]) -> Name:
    """Read an index that is a binder, but not one of the transition's own, as every colour of its set."""
    names = {binder.name for binder in own}
    indices = []
    for index in place.indices:
        binder = getattr(index, "binder", None)
        indices.append(binder if binder and binder.name not in names else index)
    return replace(place, indices=tuple(indices))
