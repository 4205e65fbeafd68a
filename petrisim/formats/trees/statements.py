"""Collects the statements of the net that a fault tree becomes."""

from __future__ import annotations

from typing import Any

from petrisim.formats.foreign import original
from petrisim.formats.trees.tree import FaultTree, Node
from petrisim.net.elements import Arc, Define, Element, Parameter, Place, Transition
from petrisim.net.expressions import ONE, ZERO, Expression, Name


class Statements:
    """Each statement belongs to a node of the tree, and takes its line and its name from that."""

    def __init__(self, tree: FaultTree) -> None:
        self._names = tree.names
        self._own = {name: tree.names.claim(name, "e") for name in tree.nodes}
        self.parameters = list(tree.parameters)
        self.components: list[Element] = []
        self.logic: list[Element] = []

    def name(self, node: Node) -> Name:
        return Name(self._own[node.name], location=node.location)

    def _fields(self, node: Node, role: str) -> dict[str, Any]:
        own = self._own[node.name]
        if role:
            return {"name": self._names.invent(f"{own}_{role}"), "location": node.location}
        description = node.description or original(node.name, own)
        return {"name": own, "description": description, "location": node.location}

    def _added(self, element: Element, section: list[Element]) -> Name:
        section.append(element)
        return Name(element.name, location=element.location)

    def parameter(self, node: Node, role: str, value: Expression, unit: str = "") -> Name:
        """Return a name for a value, so that it can be set. A parameter of the file's own keeps its name."""
        if isinstance(value, Name) and value.name != "horizon":
            return value
        return self._added(Parameter(**self._fields(node, role), value=value, unit=unit), self.parameters)

    def place(self, node: Node, role: str, initial: Expression = ZERO, unit: str = "") -> Name:
        return self._added(Place(**self._fields(node, role), initial=initial, unit=unit), self.components)

    def define(self, node: Node, role: str, value: Expression, unit: str = "") -> Name:
        return self._added(Define(**self._fields(node, role), value=value, unit=unit), self.logic)

    def transition(self, node: Node, role: str, *guards: Expression, **clauses: Any) -> None:
        kept = tuple(guard for guard in guards if guard != ONE)
        self._added(Transition(**self._fields(node, role), guards=kept, **clauses), self.components)

    def marks(self, node: Node, role: str, place: Name, *guards: Expression, **clauses: Any) -> None:
        """Add a transition that puts a token in an empty place."""
        self.transition(node, role, *guards, outputs=(Arc(place),), inhibitors=(Arc(place),), **clauses)
