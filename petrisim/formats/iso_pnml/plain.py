"""A place/transition net as PNML holds it: ids and whole numbers."""

from __future__ import annotations

from dataclasses import dataclass, field

from petrisim.formats.iso_pnml.document import INPUT, OUTPUT, RESET, Document, label_text
from petrisim.formats.xml_tree import Tag


@dataclass
class PlainNet:
    """`arcs` gives each weight by transition, role and place. Nets that behave alike are equal."""

    markings: dict[str, int] = field(default_factory=dict)
    transitions: set[str] = field(default_factory=set)
    arcs: dict[tuple[str, str, str], int] = field(default_factory=dict)
    titles: dict[str, str] = field(default_factory=dict, compare=False)


def plain_net(document: Document) -> PlainNet:
    net = PlainNet(transitions={transition.get("id") for transition in document.transitions})
    for place in document.places:
        net.markings[place.get("id")] = _count(place, "initialMarking", "the initial marking", 0)
    for tag, role, place, transition in document.links:
        key = (transition.get("id"), role, place.get("id"))
        weight = _count(tag, "inscription", "the weight", 1)
        if key in net.arcs and role not in (INPUT, OUTPUT):
            raise tag.fault(f"{tag} is a second {role} arc between {place} and {transition}")
        net.arcs[key] = 1 if role == RESET else net.arcs.get(key, 0) + weight
    return net


def _count(owner: Tag, name: str, subject: str, least: int) -> int:
    label = owner.find(name)
    return label.whole_number(label_text(label), f"{subject} of {owner}", least) if label else least
