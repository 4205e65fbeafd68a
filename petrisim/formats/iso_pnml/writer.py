"""Writes PNML place/transition nets."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from xml.sax.saxutils import escape

from petrisim.errors import Location, PetrisimError
from petrisim.files import PathLike, write_atomically
from petrisim.formats.foreign import UNTIMED_DELAY, listed, notify
from petrisim.formats.iso_pnml.document import INHIBITOR, INPUT, OUTPUT, RESET, TOOL
from petrisim.formats.iso_pnml.plain import PlainNet
from petrisim.formats.iso_pnml.unfolding import NET_ID, PAGE_ID, unfolded
from petrisim.formats.pn_reader import FORMAT_VERSION
from petrisim.formats.pn_writer import pn_text
from petrisim.net import elements
from petrisim.net.elements import NetDefinition, Place, Transition

_STANDARD = "http://www.pnml.org/version-2009"
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_ROW = 10
"""Nodes in each row of the grid on which they are laid out."""
_CLAUSES = {
    "period": "the periods of",
    "speed": "the speeds of",
    "priority": "the priorities of",
    "chance": "the chances of",
    "servers": "the servers of",
    "memory": "the age memory of",
}
_STATEMENTS = {
    elements.Parameter: "the parameters",
    elements.Colour: "the colour sets (which are unfolded)",
    elements.Table: "the tables",
    elements.Define: "the named expressions",
    elements.Measure: "the measures",
    elements.Plot: "the plots",
    elements.Requirement: "the requirements",
    elements.Horizon: "the horizon",
    elements.Warmup: "the warm-up",
    elements.Tolerance: "the tolerance",
    elements.Stop: "the stop condition",
}


def write_pnml(net: NetDefinition, path: PathLike) -> None:
    """Save a net's unfolding and, where that says less, the whole net beside it."""
    plain = unfolded(net)
    unseen = _unseen(net)
    location = Location(str(path))
    if not plain.titles:
        raise PetrisimError("this net has no places and no transitions to write as PNML", net.location)
    special = [role for role in (RESET, INHIBITOR) if any(key[1] == role for key in plain.arcs)]
    kind = f"extensions/{''.join(special)}ptnet" if special else "grammar/ptnet"
    lines = [
        '<?xml version="1.0" encoding="UTF-8"?>',
        f'<pnml xmlns="{_STANDARD}/grammar/pnml">',
        f'  <net id="{NET_ID}" type="{_STANDARD}/{kind}">',
        f"    {_label('name', net.name)}",
        f'    <page id="{PAGE_ID}">',
        *(f"      {line}" for line in _objects(plain)),
        "    </page>",
    ]
    if unseen:
        source = escape(pn_text(net, Path(path).parent))
        lines.append(f'    <toolspecific tool="{TOOL}" version="{FORMAT_VERSION}"><source>')
        lines.append(f"{source}</source></toolspecific>")
    content = "\n".join([*lines, "  </net>", "</pnml>", ""])
    if found := _NOT_XML.search(content):
        message = f"XML cannot hold the character U+{ord(found[0]):04X} in a name or description of this net"
        raise PetrisimError(message, net.location)
    write_atomically(path, content)
    if unseen:
        notify(
            "PNML has no place for these, so only petrisim will read them back, and other tools will let any "
            f"enabled transition fire: {'; '.join(unseen)}",
            location,
        )
    if special:
        owners = listed(plain.titles[key[0]] for key in plain.arcs if key[1] in special)
        notify(
            f"the {' and '.join(special)} arcs of {owners} need an extension of PNML (<arctype>); "
            "a tool without it would take them for input arcs",
            location,
        )


def _unseen(net: NetDefinition) -> list[str]:
    """Return all that the unfolding does not say."""
    names: dict[str, list[str]] = defaultdict(list)
    for element in net.elements:
        if isinstance(element, Transition):
            found = [words for field, words in _CLAUSES.items() if getattr(element, field)]
            if element.immediate:
                found.append("the immediate firing of")
            if element.delay not in (None, UNTIMED_DELAY):
                found.append("the delays of")
        elif isinstance(element, Place):
            found = ["the capacities (which become places named ..._room) of"] if element.capacity else []
        else:
            found = [_STATEMENTS[type(element)]]
        for words in found:
            names[words].append(element.name)
    unseen = [f"{words} {listed(owners)}".strip() for words, owners in names.items()]
    labels = {
        "descriptions": net.description or any(element.description for element in net.elements),
        "units": any(element.unit for element in net.elements),
        "subnets": net.subnets,
    }
    return unseen + [word for word, present in labels.items() if present]


def _objects(plain: PlainNet) -> Iterator[str]:
    for number, (name, title) in enumerate(plain.titles.items()):
        kind = "transition" if name in plain.transitions else "place"
        marking = plain.markings.get(name)
        row, column = divmod(number, _ROW)
        graphics = f'<graphics><position x="{60 + 120 * column}" y="{60 + 120 * row}"/></graphics>'
        tokens = _label("initialMarking", marking) if marking else ""
        yield f'<{kind} id="{name}">{_label("name", title)}{graphics}{tokens}</{kind}>'
    special = any(role not in (INPUT, OUTPUT) for _, role, _ in plain.arcs)
    for number, ((transition, role, place), weight) in enumerate(plain.arcs.items(), 1):
        source, target = (transition, place) if role == OUTPUT else (place, transition)
        labels = _label("inscription", weight) if weight != 1 else ""
        if special:
            labels += f"<arctype>{'normal' if role in (INPUT, OUTPUT) else role}</arctype>"
        yield f'<arc id="arc-{number}" source="{source}" target="{target}">{labels}</arc>'


def _label(name: str, content: object) -> str:
    return f"<{name}><text>{escape(str(content))}</text></{name}>"
