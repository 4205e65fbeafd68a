"""Reads PNML place/transition nets and symmetric nets."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from petrisim.errors import Location
from petrisim.formats.foreign import UNTIMED_DELAY, Names, chosen_net, heading, listed, notify, original
from petrisim.formats.iso_pnml.document import FIELDS, TOOL, Document, title
from petrisim.formats.iso_pnml.plain import PlainNet, plain_net
from petrisim.formats.iso_pnml.symmetric import symmetric_elements
from petrisim.formats.iso_pnml.unfolding import unfolded
from petrisim.formats.pn_reader import parse_pn
from petrisim.formats.xml_tree import Tag
from petrisim.net.elements import Arc, Element, NetDefinition, Place, Transition
from petrisim.net.expressions import Name, Number
from petrisim.net.validation import validate


def read_pnml(root: Tag, wanted: str | None = None) -> NetDefinition:
    """Return the valid net in a <pnml> element."""
    root.allow("net", "toolspecific")
    if not (nets := root.all("net")):
        raise root.fault("this file holds no <net>")
    location = Location(root.location.file)
    tag = nets[chosen_net([title(net) for net in nets], wanted, location)]
    document = Document(tag)
    if not document.titles:
        raise tag.fault(f"{tag} has no places and no transitions")
    plain = None if document.coloured else plain_net(document)
    net = _carried_net(tag, plain)
    if net is None:
        net = _untimed_net(tag, document, plain)
        validate(net)
        notify("PNML has no timing, so every transition is given 'delay exponential(rate=1)'", location)
    if document.passed_over:
        notify(f"not read: {listed(document.passed_over)}", location)
    return net


def _carried_net(tag: Tag, plain: PlainNet | None) -> NetDefinition | None:
    """Return the whole net that the writer put beside its unfolding, unless the two no longer agree."""
    for data in tag.all("toolspecific"):
        if data.get("tool") == TOOL:
            source = data.child("source")
            file = tag.location.file
            # Blank lines in front make an error name the line of the PNML file.
            net = parse_pn("\n" * (source.location.line - 1) + source.text, file, Path(file).parent)
            if unfolded(net) == plain:
                return net
            notify(
                "this file was changed after petrisim wrote it, and its nodes and arcs no longer agree with "
                "<toolspecific>; they are read as they stand, without the timing, colours and measures there",
                data.location,
            )
    return None


def _untimed_net(tag: Tag, document: Document, plain: PlainNet | None) -> NetDefinition:
    names = Names(document.titles.values())
    pages = dict.fromkeys(document.pages.values())
    subnets = {page: heading(title(page)) for page in pages if len(pages) > 1}

    def fields(node: Tag) -> dict[str, Any]:
        name = names.claim(document.titles[node], node.name[0])
        return {
            "name": name,
            "description": original(title(node), name),
            "subnet": subnets.get(document.pages[node], ""),
            "location": node.location,
        }

    places = {node: Place(**fields(node)) for node in document.places}
    transitions = {node: Transition(**fields(node), delay=UNTIMED_DELAY) for node in document.transitions}
    if plain is None:
        statements = symmetric_elements(document, names, places, transitions)
    else:
        statements = _plain_elements(plain, places, transitions)
    written = title(tag) or Path(tag.location.file).stem
    return NetDefinition(
        heading(written),
        original(written, heading(written)),
        tuple(statements),
        {name: original(title(page), name) for page, name in subnets.items()},
        Location(tag.location.file),
    )


def _plain_elements(
    plain: PlainNet, places: Mapping[Tag, Place], transitions: Mapping[Tag, Transition]
) -> list[Element]:
    by_id = {tag.get("id"): place for tag, place in places.items()}
    arcs = defaultdict(list)
    for (transition, role, place), weight in plain.arcs.items():
        reference = Name(by_id[place].name, location=by_id[place].location)
        arcs[transition, role].append(Arc(reference, Number(float(weight))))
    statements: list[Element] = [
        replace(place, initial=Number(float(plain.markings[key]))) for key, place in by_id.items()
    ]
    for tag, declaration in transitions.items():
        clauses: dict[str, Any] = {field: tuple(arcs[tag.get("id"), role]) for role, field in FIELDS.items()}
        statements.append(replace(declaration, **clauses))
    return statements
