"""Reads a GSPN from a GreatSPN project."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from petrisim.errors import Location
from petrisim.formats.foreign import (
    Names,
    chosen_net,
    combined,
    heading,
    listed,
    notify,
    original,
    unset_parameter,
)
from petrisim.formats.greatspn.colours import Colours
from petrisim.formats.greatspn.expressions import CONDITION, DENSITY, INTEGER, REAL, Translation, Vocabulary
from petrisim.formats.greatspn.measures import Measures, template_value
from petrisim.formats.greatspn.multisets import MultisetTranslation
from petrisim.formats.iso_pnml.multisets import Multiset
from petrisim.formats.xml_tree import Tag
from petrisim.net.elements import Arc, Element, NetDefinition, Parameter, Place, Transition
from petrisim.net.expressions import ONE, ZERO, Binder, Call, Comprehension, Expression, Name, Number, walk
from petrisim.net.validation import validate

_INFINITE = Number(math.inf)
_ATTRIBUTES = {
    "place": ("marking", "type", "domain", "partition"),
    "transition": ("type", "delay", "nservers", "priority", "weight", "guard"),
    "constant": ("consttype", "value", "domain"),
    "template": ("type", "last-binding"),
    "color-class": ("definition",),
    "color-var": ("domain",),
    "arc": ("head", "tail", "kind", "type", "mult", "multiplicity"),
}
_LABELLING = ("name", "alt-name-fn", "superposition-tags")


def read_pnpro(root: Tag, wanted: str | None = None) -> NetDefinition:
    """Return the valid net in a <project> element."""
    if not (nets := root.all("gspn")):
        raise root.fault("this project holds no <gspn>")
    location = Location(root.location.file)
    tag = nets[chosen_net([net.get("name") for net in nets], wanted, location)]
    pages = [page for page in root.all("measures") if page.get("gspn-name") == tag.get("name")]
    statements = _Reader(tag, pages).statements()
    written = tag.get("name", "net")
    description = root.get("name") or original(written, heading(written))
    net = NetDefinition(heading(written), description, tuple(statements), location=location)
    validate(net)
    if others := [page for page in root.children if page.name not in ("gspn", "measures", "resource-list")]:
        notify(f"not read: {listed(map(str, others))}", others[0].location)
    return net


class _Reader:
    def __init__(self, net: Tag, pages: list[Tag]) -> None:
        net.allow("nodes", "edges")
        section = net.child("nodes")
        section.allow("place", "transition", "constant", "template", "color-class", "color-var", "text-box")
        self._net = net
        self._pages = pages
        self._nodes: dict[str, Tag] = {}
        for tag in section.all(*_ATTRIBUTES):
            _check(tag)
            if (first := self._nodes.setdefault(tag.need("name"), tag)) is not tag:
                raise tag.fault(f"the name '{tag.get('name')}' is already used on line {first.location.line}")
        if not section.all("place", "transition"):
            raise net.fault(f"{net} has no places and no transitions")
        self._names = Names(self._nodes)
        self._colours = Colours(self._names)
        self._vocabulary = Vocabulary(self._colours)
        kinds = {"place": self._vocabulary.places, "transition": self._vocabulary.transitions}
        self._fields: dict[Tag, dict[str, Any]] = {}
        for written, tag in self._nodes.items():
            if tag.name == "constant" and tag.get("domain"):
                self._vocabulary.multisets[written] = tag.need("value")
            if tag.name.startswith("color") or written in self._vocabulary.multisets:
                continue
            name = self._names.claim(written, tag.name[0])
            kinds.get(tag.name, self._vocabulary.parameters)[written] = name
            self._fields[tag] = {
                "name": name,
                "description": original(written, name),
                "location": tag.location,
            }
            if tag.name not in kinds and _number_kind(tag) == REAL:
                self._vocabulary.reals.add(written)
        self._arcs: dict[tuple[Tag, str], list[Arc]] = defaultdict(list)
        self._guards: dict[Tag, list[Expression]] = defaultdict(list)
        self._variables: dict[Tag, dict[Binder, None]] = defaultdict(dict)
        self._places = set(self._vocabulary.places.values())

    def statements(self) -> Iterator[Element]:
        section = self._net.child("nodes")
        colour_sets = list(self._colours.declare(section, self._bound))
        for tag in section.all("place", "constant"):
            self._vocabulary.domains[tag.get("name")] = self._colours.domain(tag)
        for tag in section.all("constant", "template"):
            if tag in self._fields:
                yield from self._parameter(tag)
        yield from colour_sets
        places = {tag: self._place(tag) for tag in section.all("place")}
        yield from places.values()
        for edges in self._net.all("edges"):
            edges.allow("arc")
            for arc in edges.children:
                self._arc(arc, places)
        yield from map(self._transition, section.all("transition"))
        yield from Measures(self._pages, self._vocabulary, self._names).found.values()

    def _read(self, tag: Tag, attribute: str, default: str, kind: str) -> Expression:
        subject = f"the {attribute} of {tag}"
        return Translation(self._vocabulary, tag, subject, tag.get(attribute, default)).read(kind)

    def _bound(self, tag: Tag, written: str) -> Expression:
        return Translation(self._vocabulary, tag, f"an end of the range of {tag}", written).read(INTEGER)

    def _tokens(self, tag: Tag, attribute: str, place: Tag) -> Multiset:
        domain = self._colours.domain(place)
        subject = f"the {attribute} of {tag}"
        return MultisetTranslation(self._vocabulary, tag, subject, tag.need(attribute), domain).read()

    def _place(self, tag: Tag) -> Place:
        if tag.get("type", "DISCRETE") != "DISCRETE":
            raise tag.fault(f"{tag} has the type {tag.get('type'):.60}; only DISCRETE places are read")
        binders = self._colours.binders(self._colours.domain(tag), "c")
        if not binders or tag.get("marking", "0") == "0":
            return Place(
                **self._fields[tag], binders=binders, initial=self._read(tag, "marking", "0", INTEGER)
            )
        initial = self._tokens(tag, "marking", tag).multiplicity(tuple(Name(each.name) for each in binders))
        return Place(**self._fields[tag], binders=binders, initial=initial)

    def _parameter(self, tag: Tag) -> Iterator[Element]:
        fields = self._fields[tag]
        written = tag.need("value") if tag.name == "constant" else template_value(tag, self._pages)
        if written:
            translation = Translation(self._vocabulary, tag, f"the value of {tag}", written)
            yield Parameter(**fields, value=translation.read(_number_kind(tag)))
            return
        yield from unset_parameter("template", **fields)

    def _arc(self, tag: Tag, places: dict[Tag, Place]) -> None:
        _check(tag)
        for end in ("tail", "head"):
            if getattr(self._nodes.get(tag.need(end)), "name", "") not in ("place", "transition"):
                raise tag.fault(f"the {end} of this arc, '{tag.get(end)}', is no place or transition")
        tail = self._nodes[tag.get("tail")]
        head = self._nodes[tag.get("head")]
        if tail.name == head.name:
            raise tag.fault(f"this arc joins two {tail.name}s, but it must join a place and a transition")
        kind = tag.get("kind", tag.get("type", "INPUT_OR_OUTPUT"))
        if tag.get("type", kind) != kind:
            raise tag.fault(f"this arc has the kind {kind:.60} but the type {tag.get('type'):.60}")
        place, transition = (tail, head) if tail.name == "place" else (head, tail)
        allowed = ("INPUT", "INHIBITOR") if place is tail else ("OUTPUT",)
        kind = allowed[0] if kind == "INPUT_OR_OUTPUT" else kind
        if kind not in allowed:
            raise tag.fault(f"an arc from a {tail.name} is of kind {' or '.join(allowed)}, not {kind:.60}")
        reference = Name(self._fields[place]["name"], location=tag.location)
        if kind == "INHIBITOR" and any(arc.place == reference for arc in self._arcs[transition, kind]):
            raise tag.fault(f"this is a second inhibitor arc between {place} and {transition}")
        # Older versions of the editor spell the attribute out.
        attribute = "multiplicity" if tag.get("multiplicity") and not tag.get("mult") else "mult"
        self._colours.used = self._variables[transition]
        if not places[place].binders:
            self._arcs[transition, kind].append(Arc(reference, self._read(tag, attribute, "1", INTEGER)))
            return
        tokens = self._tokens(tag, attribute, place)
        arcs = list(tokens.arcs(places[place], tag.location))
        if kind != "INHIBITOR" or (len(arcs) == 1 and isinstance(arcs[0].weight, Number)):
            self._arcs[transition, kind] += arcs
            return
        # A colour that the multiset lacks does not inhibit, where an arc of weight 0 always would.
        at = tuple(Name(each.name) for each in places[place].binders)
        limit = tokens.multiplicity(at)
        below = combined(
            "or", combined("==", limit, ZERO), combined("<", replace(reference, indices=at), limit)
        )
        self._guards[transition].append(Comprehension("all", below, places[place].binders))

    def _transition(self, tag: Tag) -> Transition:
        used = self._colours.used = self._variables[tag]
        transition = self._without_binders(tag)
        binders = (binder for binder, _ in self._colours.variables.values() if binder in used)
        return replace(transition, binders=tuple(binders))

    def _without_binders(self, tag: Tag) -> Transition:
        guard = self._read(tag, "guard", "True", CONDITION)
        transition = Transition(
            **self._fields[tag],
            inputs=tuple(self._arcs[tag, "INPUT"]),
            outputs=tuple(self._arcs[tag, "OUTPUT"]),
            inhibitors=tuple(self._arcs[tag, "INHIBITOR"]),
            guards=tuple(each for each in (guard, *self._guards[tag]) if each != ONE),
        )
        match tag.need("type"):
            case "IMM":
                priority = self._read(tag, "priority", "1", INTEGER)
                chance = self._read(tag, "weight", "1", REAL)
                return replace(transition, priority=_unless_one(priority), chance=_unless_one(chance))
            case "GEN":
                return replace(transition, delay=self._read(tag, "delay", "1.0", DENSITY))
            case "EXP":
                rate = self._read(tag, "delay", "1.0", REAL)
                delay = Call("exponential", keywords=(("rate", rate),), location=tag.location)
                return replace(transition, delay=delay, servers=self._servers(tag, rate))
        raise tag.fault(f"{tag} has the type {tag.get('type'):.60}; EXP, IMM and GEN transitions are read")

    def _servers(self, tag: Tag, rate: Expression) -> Expression | None:
        infinite = tag.get("nservers", "Infinite").lower() == "infinite"
        servers = _INFINITE if infinite else self._read(tag, "nservers", "", INTEGER)
        if servers == ONE or not self._arcs[tag, "INPUT"]:
            return None
        # GreatSPN hands its solvers a single server wherever the rate is more than a number or a name.
        if any(isinstance(part, Name) and part.name in self._places for part in walk(rate)):
            notify(
                f"the rate of {tag} depends on the marking, so it has one server, as in GreatSPN's solvers; "
                'nservers="1" says so',
                tag.location,
            )
            return None
        whole = self._vocabulary.parameters.keys() - self._vocabulary.reals
        if isinstance(rate, Name) and rate.name in map(self._vocabulary.parameters.get, whole):
            notify(
                f"the rate of {tag} is an INTEGER, so it has one server, as in GreatSPN's solvers; make "
                f"'{rate.name}' REAL to keep its servers, or write nservers=\"1\"",
                tag.location,
            )
            return None
        if not isinstance(rate, Number | Name):
            notify(
                f"{tag} has {tag.get('nservers', 'infinite')} servers, as the file says, but GreatSPN's "
                "solvers use one where the rate is a formula; with a plain number or name the two agree",
                tag.location,
            )
        return servers


def _check(tag: Tag) -> None:
    tag.allow(*(["point"] if tag.name == "arc" else []))
    tag.allow_attributes((*_ATTRIBUTES[tag.name], *_LABELLING))


def _number_kind(tag: Tag) -> str:
    written = tag.get("consttype" if tag.name == "constant" else "type", "REAL")
    if written not in ("INTEGER", "REAL"):
        raise tag.fault(f"{tag} has the type {written:.60}, but a parameter is INTEGER or REAL")
    return INTEGER if written == "INTEGER" else REAL


def _unless_one(expression: Expression) -> Expression | None:
    return None if expression == ONE else expression
