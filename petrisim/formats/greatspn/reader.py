"""Reads a GSPN from a GreatSPN project."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from petrisim.errors import Location
from petrisim.formats.foreign import Names, chosen_net, combined, heading, listed, notify, original
from petrisim.formats.greatspn.expressions import CONDITION, DENSITY, INTEGER, REAL, Translation, Vocabulary
from petrisim.formats.greatspn.measures import Measures, template_value
from petrisim.formats.xml_tree import Tag
from petrisim.net.elements import Arc, Element, NetDefinition, Parameter, Place, Requirement, Transition
from petrisim.net.expressions import ONE, Call, Expression, Name, Number, walk
from petrisim.net.validation import validate

_INFINITE = Number(math.inf)
_ATTRIBUTES = {
    "place": ("marking", "type", "domain", "partition"),
    "transition": ("type", "delay", "nservers", "priority", "weight", "guard"),
    "constant": ("consttype", "value", "domain"),
    "template": ("type", "last-binding"),
    "arc": ("head", "tail", "kind", "type", "mult", "multiplicity"),
}
_DRAWING = ("name", "x", "y", "rotation", "magnets", "width", "height", "broken", "superposition-tags")
_LABELLING = ("shown-as", "alt-name-fn")
_DRAWING_ENDINGS = ("-x", "-y", "-k", "-magnet")
_COLOURED = "GreatSPN's coloured nets are not read: unfold the net there, or export it as PNML"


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
        for tag in section.children:
            if tag.name in ("color-class", "color-var") or tag.get("domain"):
                raise tag.fault(f"{tag} has colours; {_COLOURED}")
        section.allow("place", "transition", "constant", "template", "text-box")
        self._net = net
        self._pages = pages
        self._vocabulary = Vocabulary()
        self._nodes: dict[str, Tag] = {}
        for tag in section.all(*_ATTRIBUTES):
            _check(tag)
            if (first := self._nodes.setdefault(tag.need("name"), tag)) is not tag:
                raise tag.fault(f"the name '{tag.get('name')}' is already used on line {first.location.line}")
        if not section.all("place", "transition"):
            raise net.fault(f"{net} has no places and no transitions")
        self._names = Names(self._nodes)
        kinds = {"place": self._vocabulary.places, "transition": self._vocabulary.transitions}
        self._fields: dict[Tag, dict[str, Any]] = {}
        for written, tag in self._nodes.items():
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
        self._places = set(self._vocabulary.places.values())

    def statements(self) -> Iterator[Element]:
        for edges in self._net.all("edges"):
            edges.allow("arc")
            for arc in edges.children:
                self._arc(arc)
        section = self._net.child("nodes")
        for tag in section.all("constant", "template"):
            yield from self._parameter(tag)
        for tag in section.all("place"):
            if tag.get("type", "DISCRETE") != "DISCRETE":
                raise tag.fault(f"{tag} has the type {tag.get('type'):.60}; only DISCRETE places are read")
            yield Place(**self._fields[tag], initial=self._read(tag, "marking", "0", INTEGER))
        yield from map(self._transition, section.all("transition"))
        yield from Measures(self._pages, self._vocabulary, self._names).found.values()

    def _read(self, tag: Tag, attribute: str, default: str, kind: str) -> Expression:
        subject = f"the {attribute} of {tag}"
        return Translation(self._vocabulary, tag, subject, tag.get(attribute, default)).read(kind)

    def _parameter(self, tag: Tag) -> Iterator[Element]:
        fields = self._fields[tag]
        written = tag.need("value") if tag.name == "constant" else template_value(tag, self._pages)
        if written:
            translation = Translation(self._vocabulary, tag, f"the value of {tag}", written)
            yield Parameter(**fields, value=translation.read(_number_kind(tag)))
            return
        yield Parameter(**fields, value=_INFINITE)
        yield Requirement(
            value=combined("<", Name(fields["name"]), _INFINITE),
            description=f"the file gives this template no value; set one, as in --set {fields['name']}=2",
            location=tag.location,
        )

    def _arc(self, tag: Tag) -> None:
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
        weight = self._read(tag, "mult" if tag.get("mult") else "multiplicity", "1", INTEGER)
        self._arcs[transition, kind].append(Arc(reference, weight))

    def _transition(self, tag: Tag) -> Transition:
        guard = self._read(tag, "guard", "True", CONDITION)
        transition = Transition(
            **self._fields[tag],
            inputs=tuple(self._arcs[tag, "INPUT"]),
            outputs=tuple(self._arcs[tag, "OUTPUT"]),
            inhibitors=tuple(self._arcs[tag, "INHIBITOR"]),
            guards=() if guard == ONE else (guard,),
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
        if not isinstance(rate, Number | Name):
            notify(
                f"{tag} has {tag.get('nservers', 'infinite')} servers, as the file says, but GreatSPN's "
                "solvers use one where the rate is a formula; with a plain number or name the two agree",
                tag.location,
            )
        return servers


def _check(tag: Tag) -> None:
    tag.allow(*(["point"] if tag.name == "arc" else []))
    drawing = [name for name in tag.attributes if name.endswith(_DRAWING_ENDINGS)]
    tag.allow_attributes((*_ATTRIBUTES[tag.name], *_DRAWING, *_LABELLING, *drawing))


def _number_kind(tag: Tag) -> str:
    written = tag.get("consttype" if tag.name == "constant" else "type", "REAL")
    if written not in ("INTEGER", "REAL"):
        raise tag.fault(f"{tag} has the type {written:.60}, but a parameter is INTEGER or REAL")
    return INTEGER if written == "INTEGER" else REAL


def _unless_one(expression: Expression) -> Expression | None:
    return None if expression == ONE else expression
