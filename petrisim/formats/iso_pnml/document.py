"""What all kinds of PNML net share: pages of places, transitions and arcs, and their labels."""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

from petrisim.formats.xml_tree import Tag

TOOL = "petrisim"
INPUT = "input"
OUTPUT = "output"
INHIBITOR = "inhibitor"
READ = "read"
RESET = "reset"
FIELDS = {INPUT: "inputs", OUTPUT: "outputs", INHIBITOR: "inhibitors", READ: "tests", RESET: "flushes"}
"""The field of a transition that holds the arcs in each role."""

_PLAIN_TYPES = ("ptnet", "pnmlcoremodel", "inhibitorptnet", "resetptnet", "resetinhibitorptnet", "ptnetb")
_OLDER_TYPES = ("", "p/t net", "ptnet")
_COLOURED_TYPES = ("symmetricnet", "pt-hlpng", "highlevelnet")
_ANYWHERE = ("name", "graphics", "toolspecific")
_REFERENCES = {"referencePlace": "place", "referenceTransition": "transition"}
_OBJECTS = ("page", "place", "transition", "arc", *_REFERENCES)
_PLAIN_LABELS = {"place": ("initialMarking",), "arc": ("inscription", "arctype", "type")}
_COLOURED_LABELS = {
    "place": ("type", "hlinitialMarking"),
    "transition": ("condition",),
    "arc": ("hlinscription", "arctype", "type"),
}


class Link(NamedTuple):
    """An arc, with references to places and transitions followed."""

    tag: Tag
    role: str
    place: Tag
    transition: Tag


class Document:
    """One <net>, checked for structure. `passed_over` names the data that has no bearing on behaviour."""

    def __init__(self, net: Tag) -> None:
        written = net.get("type").lower()
        kind = written.rstrip("/").rpartition("/")[2].removesuffix(".pntd")
        self.coloured = kind in _COLOURED_TYPES
        if not self.coloured and kind not in _PLAIN_TYPES and written not in _OLDER_TYPES:
            raise net.fault(
                f"unknown net type {net.get('type')!r:.100}; place/transition and symmetric nets can be read"
            )
        self.places: list[Tag] = []
        self.transitions: list[Tag] = []
        self.declarations: list[Tag] = []
        self.pages: dict[Tag, Tag] = {}
        self.passed_over: list[str] = []
        self._arcs: list[Tag] = []
        self._nodes: dict[str, Tag] = {}
        self._page(net)
        self.links = [self._link(arc) for arc in self._arcs]
        nodes = self.places + self.transitions
        shown = {node: title(node) for node in nodes}
        repeats = Counter(shown.values())
        self.titles = {node: shown[node] if repeats[shown[node]] == 1 else node.get("id") for node in nodes}
        """What to call each place and transition: its name, or its id where names repeat."""

    def _page(self, page: Tag) -> None:
        page.allow(*_ANYWHERE, *_OBJECTS, "finalmarkings", *(["declaration"] if self.coloured else []))
        self._note_tools(page)
        for child in page.children:
            if child.name == "page":
                self._page(child)
            elif child.name == "declaration":
                self.declarations.append(child)
            elif child.name == "finalmarkings":
                self.passed_over.append("<finalmarkings>")
            elif child.name in _OBJECTS:
                self._object(child, page)

    def _object(self, tag: Tag, page: Tag) -> None:
        tag.allow(*_ANYWHERE, *(_COLOURED_LABELS if self.coloured else _PLAIN_LABELS).get(tag.name, ()))
        self._note_tools(tag)
        if tag.name == "arc":
            tag.allow_attributes(("id", "source", "target", "type"))
            self._arcs.append(tag)
            return
        tag.allow_attributes(("id", "ref") if tag.name in _REFERENCES else ("id",))
        if (first := self._nodes.setdefault(tag.need("id"), tag)) is not tag:
            raise tag.fault(f"the id '{tag.get('id')}' is already used on line {first.location.line}")
        if tag.name not in _REFERENCES:
            (self.places if tag.name == "place" else self.transitions).append(tag)
            self.pages[tag] = page

    def _note_tools(self, tag: Tag) -> None:
        for data in tag.all("toolspecific"):
            if data.get("tool") != TOOL:
                self.passed_over.append(f"<toolspecific> data of '{data.get('tool')}'")

    def _node(self, owner: Tag, attribute: str) -> Tag:
        followed: list[str] = []
        while len(followed) <= len(self._nodes):
            node = self._nodes.get(owner.need(attribute))
            if node is None:
                raise owner.fault(
                    f"the {attribute} of {owner}, '{owner.get(attribute)}', is no place or transition"
                )
            if _REFERENCES.get(node.name, node.name) != _REFERENCES.get(owner.name) and followed:
                raise owner.fault(f"{owner} refers to {node}, which is of the other kind")
            if node.name not in _REFERENCES:
                self._nodes |= dict.fromkeys(followed, node)
                return node
            followed.append(node.get("id"))
            owner = node
            attribute = "ref"
        raise owner.fault(f"{owner} refers to itself")

    def _link(self, arc: Tag) -> Link:
        source = self._node(arc, "source")
        target = self._node(arc, "target")
        if source.name == target.name:
            raise arc.fault(f"{arc} joins two {source.name}s, but it must join a place and a transition")
        label = arc.find("arctype", "type")
        kind = (label.get("value") or label_text(label) if label else arc.get("type", "normal")).lower()
        kind = READ if kind == "test" else kind
        if kind not in ("normal", *(() if self.coloured else (INHIBITOR, READ, RESET))):
            where = f"{arc} of a symmetric net" if self.coloured else arc
            raise arc.fault(f"unknown arc type '{kind:.60}' in {where}")
        if source.name == "place":
            return Link(arc, INPUT if kind == "normal" else kind, source, target)
        if kind not in ("normal", RESET):
            raise arc.fault(f"{arc} is of type '{kind}', so it must lead from a place to a transition")
        return Link(arc, OUTPUT if kind == "normal" else kind, target, source)


def label_text(label: Tag) -> str:
    """Return a label's text. Files from before the standard have it in <value>."""
    label.allow("text", "value", "graphics", "toolspecific")
    return (label.find("text", "value") or label).text.strip()


def structure(label: Tag) -> Tag:
    """Return the sort, term or declarations in a label of a symmetric net."""
    label.allow("text", "structure", "graphics", "toolspecific")
    if not label.find("structure"):
        raise label.fault(f"{label} needs a <structure>; its <text> is only a comment in PNML")
    return label.child("structure").only_child()


def title(tag: Tag) -> str:
    name = tag.find("name")
    return (label_text(name) if name else "") or tag.get("id")
