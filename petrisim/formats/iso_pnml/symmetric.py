"""The places and transitions of a symmetric net. Colours stay colours, and variables become binders."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace

from petrisim.formats.foreign import Names
from petrisim.formats.iso_pnml import multisets
from petrisim.formats.iso_pnml.document import INPUT, OUTPUT, Document, Link, structure
from petrisim.formats.iso_pnml.multisets import Multiset
from petrisim.formats.iso_pnml.sorts import Sort, Sorts, sort_text
from petrisim.formats.iso_pnml.terms import Terms
from petrisim.formats.xml_tree import Tag
from petrisim.limits import MOST_COLOURS
from petrisim.net.elements import Arc, Element, Place, Table, Transition
from petrisim.net.expressions import ONE, Binder, Expression, Name, Number, literal

_LONGEST_SUM = 8
"""An initial marking with more terms than this is written as a table."""


def symmetric_elements(
    document: Document, names: Names, places: Mapping[Tag, Place], transitions: Mapping[Tag, Transition]
) -> list[Element]:
    """Return the colour sets, and the given places and transitions with their colours and arcs."""
    reader = _Reader(document, names)
    links = defaultdict[Tag, list[Link]](list)
    for link in document.links:
        links[link.transition].append(link)
    nodes: list[Element] = [reader.place(tag, place) for tag, place in places.items()]
    nodes += [reader.transition(tag, transition, links[tag]) for tag, transition in transitions.items()]
    return [*reader.sorts.elements, *nodes]


class _Reader:
    def __init__(self, document: Document, names: Names) -> None:
        self.sorts = Sorts(document.declarations, names)
        self._names = names
        self._terms = Terms(self.sorts, names)
        self._places: dict[Tag, tuple[Place, Sort]] = {}
        self._binder_names: list[str] = []

    def place(self, tag: Tag, place: Place) -> Place:
        label = tag.find("type")
        sort = self.sorts.sort(structure(label)) if label else ()
        _check_size(tag, math.prod(factor.size for factor in sort), "colours")
        while len(self._binder_names) < len(sort):
            self._binder_names.append(self._names.invent(f"c{len(self._binder_names) + 1}"))
        pairs = zip(self._binder_names, sort, strict=False)
        place = replace(
            place, binders=tuple(Binder(name, factor.name, location=tag.location) for name, factor in pairs)
        )
        if marking := tag.find("hlinitialMarking"):
            self._terms.variables.clear()
            tokens = self._terms.tokens(structure(marking), sort)
            for variable in self._terms.variables:
                raise marking.fault(f"the initial marking of {tag} cannot use the variable {variable}")
            place = replace(place, initial=self._initial(place, tokens))
        self._places[tag] = place, sort
        return place

    def _initial(self, place: Place, tokens: Multiset) -> Expression:
        at = tuple(Name(binder.name) for binder in place.binders)
        if not at or len(tokens.shares) <= _LONGEST_SUM:
            return tokens.multiplicity(at)
        members = [self.sorts.members(factor) for factor in tokens.sort]
        known = [set(each) for each in members]
        counts = Counter[tuple[Expression | None, ...]]()
        for share in tokens.shares:
            weight = share.weight(at)
            if not isinstance(weight, Number) or not all(map(set.__contains__, known, share.indices)):
                return tokens.multiplicity(at)
            counts[share.indices] += int(weight.value)

        def entries(*chosen: Expression) -> object:
            if len(chosen) == len(at):
                return counts[chosen]
            return [entries(*chosen, member) for member in members[len(chosen)]]

        name = self._names.invent(f"initial_{place.name}")
        source = literal(entries(), place.location)
        self.sorts.elements.append(Table(name=name, source=source, location=place.location))
        return Name(name, at, location=place.location)

    def transition(self, tag: Tag, transition: Transition, links: list[Link]) -> Transition:
        self._terms.variables.clear()
        arcs = {
            role: tuple(arc for link in links if link.role == role for arc in self._arcs(link))
            for role in (INPUT, OUTPUT)
        }
        guard = self._terms.condition(structure(label)) if (label := tag.find("condition")) else ONE
        variables = self._terms.variables
        sizes = (factor.size for variable in variables for factor in self.sorts.sort(variable.only_child()))
        _check_size(tag, math.prod(sizes), "bindings")
        return replace(
            transition,
            binders=tuple(binder for variable in variables for binder in self.sorts.binders(variable)),
            inputs=arcs[INPUT],
            outputs=arcs[OUTPUT],
            guards=() if guard == ONE else (guard,),
        )

    def _arcs(self, link: Link) -> Iterator[Arc]:
        (place, sort) = self._places[link.place]
        label = link.tag.find("hlinscription")
        if sort and not label:
            raise link.tag.fault(f"{link.tag} needs an <hlinscription>, as its place holds {sort_text(sort)}")
        tokens = self._terms.tokens(structure(label), sort) if label else multisets.everything(())
        return tokens.arcs(place, link.tag.location)


def _check_size(tag: Tag, size: int, noun: str) -> None:
    if size > MOST_COLOURS:
        shown = f"{size:,}" if size < 10**15 else "far too many"
        raise tag.fault(f"{tag} has {shown} {noun}, and the limit is {MOST_COLOURS:,}")
