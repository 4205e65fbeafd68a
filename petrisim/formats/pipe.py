"""Reads the nets of PIPE, the Platform Independent Petri net Editor, whose files are a dialect of PNML."""

from __future__ import annotations

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from petrisim.errors import Location, PetrisimError, suggestion
from petrisim.formats.foreign import Names, chosen_net, combined, heading, listed, notify, original
from petrisim.formats.pn_parser import parse_expression
from petrisim.formats.xml_tree import Tag
from petrisim.net.dependencies import mentioned
from petrisim.net.elements import Arc, Colour, Element, NetDefinition, Parameter, Place, Transition
from petrisim.net.expressions import ONE, ZERO, Binder, Call, Comprehension, Expression, Name, Number, walk
from petrisim.net.printing import text
from petrisim.net.validation import validate

_DRAWING = ("graphics", "orientation", "arcpath", "labels", "toolspecific")
_WORDS = re.compile(
    r"(?P<function>\#|cap)\s*\((?P<place>[^(),]*)(,(?P<token>[^()]*))?\)"
    r"|(?P<number>([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?)|(?P<name>\w+)|(?P<other>[^-+*/()\s])"
)
_OUTSIDE_BRACKETS = re.compile(r",(?![^()]*\))")


def is_pipe(root: Tag) -> bool:
    """Whether a <pnml> element has what only PIPE writes."""
    nodes = [node for net in root.all("net") for node in net.children]
    return any(node.name in ("token", "tokenclass") or node.all("timed", "arcpath") for node in nodes)


def read_pipe(root: Tag, wanted: str | None = None) -> NetDefinition:
    """Return the valid net in a <pnml> element that PIPE wrote."""
    location = Location(root.location.file)
    nets = root.all("net")
    tag = nets[chosen_net([net.get("id") for net in nets], wanted, location)]
    # Every net of PIPE's has the same id, so the file's name says more.
    written = Path(location.file).stem
    statements = tuple(_Reader(tag).statements())
    net = NetDefinition(heading(written), original(written, heading(written)), statements, location=location)
    validate(net)
    if groups := tag.all("stategroup"):
        notify(f"not read: {listed(map(str, groups))}; write each as a measure", groups[0].location)
    if tagged := [node for node in tag.children if _flag(node, "tagged")]:
        notify("the tagged token is read as any other; to follow it, give it a colour", tagged[0].location)
    return net


def _value(owner: Tag, name: str, default: str = "") -> str:
    label = owner.find(name)
    inner = label and label.find("value", "text")
    return (inner.text.strip() if inner else label.get("value") if label else "") or default


def _flag(owner: Tag, name: str) -> bool:
    written = _value(owner, name, "false").lower()
    if written not in ("true", "false"):
        raise owner.fault(f"<{name}> of {owner} is {written!r:.60}, but it must be true or false")
    return written == "true"


class _Reader:
    def __init__(self, net: Tag) -> None:
        net.allow(
            "place", "transition", "arc", "token", "tokenclass", "definition", "stategroup", "name", *_DRAWING
        )
        self._net = net
        self._nodes: dict[str, Tag] = {}
        for tag in net.all("place", "transition"):
            if (first := self._nodes.setdefault(tag.need("id"), tag)) is not tag:
                raise tag.fault(f"the id '{tag.get('id')}' is already used on line {first.location.line}")
        if not self._nodes:
            raise net.fault(f"{net} has no places and no transitions")
        titles = {tag: _value(tag, "name", key) for key, tag in self._nodes.items()}
        repeats = Counter(titles.values())
        self._names = Names(titles.values())
        self._fields: dict[Tag, dict[str, Any]] = {}
        for tag, title in titles.items():
            name = self._names.claim(title if repeats[title] == 1 else tag.get("id"), tag.name[0])
            self._fields[tag] = {"name": name, "description": original(title, name), "location": tag.location}
        places = net.all("place")
        self._places = {titles[tag]: tag for tag in places} | {tag.get("id"): tag for tag in places}
        self._definitions = {tag.get("name") or tag.need("id"): tag for tag in net.all("definition")}
        self._parameters = {written: self._names.claim(written, "p") for written in self._definitions}
        declared = sorted(net.all("token", "tokenclass"), key=lambda tag: tag.get("enabled") == "false")
        self._tokens = list(dict.fromkeys(tag.need("id") for tag in declared)) or ["Default"]
        self._colours: dict[str, tuple[Name, ...]] = {self._tokens[0]: ()}
        self._binders: tuple[Binder, ...] = ()
        self._counter = self._names.invent("each")
        if len(self._tokens) > 1:
            self._binders = (Binder(self._names.invent("token"), self._names.invent("Token")),)
            self._colours = {token: (Name(self._names.claim(token, "token")),) for token in self._tokens}

    def statements(self) -> Iterator[Element]:
        for written, tag in self._definitions.items():
            value = self._expression(tag, "the value", tag.need("expression"))
            name = self._parameters[written]
            yield Parameter(
                name=name, value=value, description=original(written, name), location=tag.location
            )
        for binder in self._binders:
            members = tuple(index.name for (index,) in self._colours.values())
            yield Colour(name=binder.colour, members=members, location=self._net.location)
        yield from map(self._place, self._net.all("place"))
        arcs: dict[Tag, list[tuple[str, Tag, Tag]]] = defaultdict(list)
        for arc in self._net.all("arc"):
            role, place, transition = self._ends(arc)
            arcs[transition].append((role, place, arc))
        yield from (self._transition(tag, arcs[tag]) for tag in self._net.all("transition"))

    def _capacity(self, place: Tag) -> int:
        """Return a place's capacity, or 0 if it has none."""
        return place.whole_number(_value(place, "capacity", "0"), f"the capacity of {place}", 0)

    def _total(self, place: Tag) -> Expression:
        name = self._fields[place]["name"]
        if not self._binders:
            return Name(name)
        each = Binder(self._counter, self._binders[0].colour)
        return Comprehension("sum", Name(name, (Name(each.name),)), (each,))

    def _place(self, tag: Tag) -> Place:
        tag.allow("name", "initialMarking", "capacity", "tagged", *_DRAWING)
        counts = self._counts(tag, "the initial marking", _value(tag, "initialMarking", "0"))
        if (defined := self._defined(tag, "markingDefinition")) and len(counts) <= 1:
            counts = {next(iter(counts), self._tokens[0]): defined}
        if not self._binders:
            capacity = Number(float(self._capacity(tag))) if self._capacity(tag) else None
            return Place(**self._fields[tag], initial=combined("+", *counts.values()), capacity=capacity)
        own = Name(self._binders[0].name)
        shares = (
            combined("*", count, combined("==", own, *self._colours[at])) for at, count in counts.items()
        )
        return Place(**self._fields[tag], binders=self._binders, initial=combined("+", *shares))

    def _defined(self, node: Tag, attribute: str) -> Name | None:
        """Return the parameter that a node's marking or rate follows."""
        for tag in node.all("toolspecific"):
            if tag.get(attribute) in self._parameters:
                return Name(self._parameters[tag.get(attribute)], location=tag.location)
        return None

    def _ends(self, arc: Tag) -> tuple[str, Tag, Tag]:
        arc.allow("inscription", "type", "tagged", "name", *_DRAWING)
        for end in ("source", "target"):
            if arc.need(end) not in self._nodes:
                raise arc.fault(f"the {end} of {arc}, '{arc.get(end)}', is no place or transition")
        source = self._nodes[arc.get("source")]
        target = self._nodes[arc.get("target")]
        if source.name == target.name:
            raise arc.fault(f"{arc} joins two {source.name}s, but it must join a place and a transition")
        roles = {"normal": "inputs", "inhibitor": "inhibitors", "inhibition": "inhibitors", "test": "tests"}
        kind = _value(arc, "type", "normal")
        if kind not in roles or (source.name == "transition" and kind != "normal"):
            raise arc.fault(f"{arc} is of the type '{kind:.60}', which an arc from a {source.name} cannot be")
        return (roles[kind], source, target) if source.name == "place" else ("outputs", target, source)

    def _transition(self, tag: Tag, links: list[tuple[str, Tag, Tag]]) -> Transition:
        tag.allow("name", "rate", "timed", "infiniteServer", "priority", "tagged", *_DRAWING)
        clauses: dict[str, Any] = defaultdict(tuple)
        gains: dict[Tag, dict[str, list[Expression]]] = defaultdict(lambda: defaultdict(list))
        for role, place, arc in links:
            counts = self._counts(arc, "the weight", _value(arc, "inscription", "1"))
            if role == "inhibitors" and not counts:
                counts = dict.fromkeys(self._tokens, ONE)
            gains[place][role] += counts.values()
            for token, count in counts.items():
                end = Name(self._fields[place]["name"], self._colours[token], location=arc.location)
                clauses[role] += (Arc(end, count),)
                if role == "inputs" and end.name in mentioned(count):
                    # An arc that takes all that there is must not enable its transition on an empty place.
                    clauses["tests"] += (Arc(end),)
        for place, weights in gains.items():
            # A capacity is of all colours together.
            if self._binders and weights["outputs"] and (capacity := self._capacity(place)):
                after = combined(
                    "-", combined("+", self._total(place), *weights["outputs"]), *weights["inputs"]
                )
                clauses["guards"] += (combined("<=", after, Number(float(capacity))),)
        rate = self._defined(tag, "rateDefinition") or self._expression(
            tag, "the rate", _value(tag, "rate", "1")
        )
        if _flag(tag, "timed"):
            clauses["delay"] = Call("exponential", keywords=(("rate", rate),), location=tag.location)
            if _flag(tag, "infiniteServer") and clauses["inputs"]:
                clauses["servers"] = Number(math.inf)
        else:
            priority = tag.whole_number(_value(tag, "priority", "1"), f"the priority of {tag}")
            clauses["priority"] = None if priority == 1 else Number(float(priority))
            clauses["chance"] = None if rate == ONE else rate
        return Transition(**self._fields[tag], **clauses)

    def _counts(self, tag: Tag, subject: str, written: str) -> dict[str, Expression]:
        """Return what `2` or `Red,1,Blue,0` gives of each kind of token, leaving out the zeros."""
        parts = [part.strip() for part in _OUTSIDE_BRACKETS.split(written.rstrip(","))]
        if len(parts) == 1:
            parts.insert(0, "Default" if "Default" in self._tokens else self._tokens[0])
        if len(parts) % 2:
            raise tag.fault(f"{subject} of {tag}, {written!r:.60}, must be pairs of a token and a number")
        counts = {}
        for token, amount in zip(parts[::2], parts[1::2], strict=True):
            count = self._expression(tag, subject, amount)
            if isinstance(count, Number):
                tag.whole_number(amount, f"{subject} of {tag}", 0)
            elif any(
                isinstance(part, Number) or "/" in getattr(part, "operators", ()) for part in walk(count)
            ):
                count = Call("floor", (count,), location=tag.location)
            if count != ZERO:
                counts[self._token(tag, token)] = count
        return counts

    def _token(self, tag: Tag, written: str) -> str:
        if written not in self._colours:
            raise tag.fault(f"{tag} uses the token '{written:.60}', which the file does not declare")
        return written

    def _expression(self, tag: Tag, subject: str, written: str) -> Expression:
        """Translate a number, or a formula such as `2 * #(Queue, Red) / cap(Queue)`."""

        def fault(cause: str) -> PetrisimError:
            return tag.fault(f"{subject} of {tag}, {written!r:.80}: {cause}")

        def word(found: re.Match[str]) -> str:
            if found["number"] and math.isfinite(float(found[0])):
                return f" {float(found[0])!r} "
            if found["name"] in ("ceil", "floor", *self._parameters):
                return f" {self._parameters.get(found[0], found[0])} "
            if not found["function"]:
                raise fault(f"'{found[0]:.60}' is not known here{suggestion(found[0], self._parameters)}")
            place = self._places.get(found["place"].strip())
            if place is None:
                raise fault(f"there is no place '{found['place']:.60}'")
            if found["function"] == "cap":
                return f" {self._capacity(place)} "
            if found["token"] is None:
                return f" {text(self._total(place))} "
            colour = self._colours[self._token(tag, found["token"].strip())]
            return f" {text(Name(self._fields[place]['name'], colour))} "

        translated = _WORDS.sub(word, written).strip()
        try:
            return parse_expression(translated, tag.location)
        except PetrisimError:
            raise fault("this is no number and no formula") from None
