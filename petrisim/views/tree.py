"""Draws the fault tree that a net holds: its gates are the named expressions with a gate's kind as unit."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from petrisim.net import elements
from petrisim.net.dependencies import mentioned, reachable
from petrisim.net.elements import Element, NetDefinition
from petrisim.net.expressions import Call, Number
from petrisim.net.printing import number_text, text
from petrisim.net.vocabulary import FAILED
from petrisim.views import notation
from petrisim.views.composition import PREFERRED
from petrisim.views.notation import Line
from petrisim.views.style import BLUE, GREEN, ORANGE, RED

if TYPE_CHECKING:
    import graphviz

_STATIC = re.compile(r"and|or|not|nand|nor|xor|iff|imply|[0-9]+( to [0-9]+)? of [0-9]+")
_DYNAMIC = ("pand", "por", "spare", "seq", "mutex", "fdep", "pdep")
_ACTING = ("seq", "mutex", "fdep", "pdep")
_SHAPES = {
    "and": "house",
    "nand": "house",
    "pand": "house",
    "or": "triangle",
    "nor": "triangle",
    "por": "triangle",
}
_MEANING = (
    "Circles are basic events. Dynamic gates are orange, and a dashed arrow forces or holds back a failure."
)


def _is_node(element: Element) -> bool:
    if isinstance(element, elements.Define):
        return element.unit in _DYNAMIC or bool(_STATIC.fullmatch(element.unit))
    return (element.kind, element.unit) in (("place", FAILED), ("parameter", "house"))


class Tree:
    """`nodes` is empty unless the net has components that are labelled as failed, and gates over them."""

    def __init__(self, net: NetDefinition) -> None:
        self._net = net
        found = {each.name: each for each in net.elements if _is_node(each)}
        kinds = {each.kind for each in found.values()}
        self.nodes = found if {"place", "named expression"} <= kinds else {}
        self._values = {each.name: each.value for each in net.all(elements.Parameter)}
        self._helpers = {
            each.name: mentioned(each.value) for each in net.all(elements.Define) if each.name not in found
        }
        self.inputs = {name: self._inputs(each) for name, each in self.nodes.items()}
        self.arrows = list(dict.fromkeys(self._arrows()))

    def _inputs(self, element: Element) -> list[str]:
        if not isinstance(element, elements.Define):
            return []
        named = mentioned(element.value)
        behind = (sorted(reachable(self._helpers, [name])) for name in named)
        return list(dict.fromkeys(name for names in behind for name in names if name in self.nodes))

    def _arrows(self) -> Iterator[tuple[str, str]]:
        for transition in self._net.all(elements.Transition):
            acting = [name for name in mentioned(*transition.guards) if name in self.nodes]
            failed = [arc.place.name for arc in transition.outputs if arc.place.name in self.nodes]
            yield from (
                (name, place) for name in acting if self.nodes[name].unit in _ACTING for place in failed
            )

    @property
    def edges(self) -> int:
        return len(self.arrows) + sum(map(len, self.inputs.values()))

    def sheet(self, title: Sequence[Line], legend: bool) -> notation.Sheet:
        key = notation.label(notation.wrapped(_MEANING, "aside", 70)) if legend else ""
        # A tree that is too wide for a page is laid on its side, with the top gate at the left.
        return notation.Sheet(notation.label(title), [self._graph("TB"), self._graph("LR")], None, key)

    def _graph(self, direction: str) -> graphviz.Digraph:
        graph = notation.new_graph()
        graph.attr(
            nodesep="0.2" if direction == "TB" else "0.05", ranksep="0.5", ordering="out", rankdir=direction
        )
        graph.attr(comment=PREFERRED if direction == "TB" else "")
        laws = self._laws()
        # From the top gate down, since dot keeps the order in which it meets the nodes.
        for name in reversed(self.nodes):
            self._add(graph, self.nodes[name], laws.get(name, []))
            for each in self.inputs[name]:
                graph.edge(f"n {name}", f"n {each}", dir="none")
        for name, place in self.arrows:
            graph.edge(f"n {name}", f"n {place}", style="dashed", color=ORANGE)
        return graph

    def _add(self, graph: graphviz.Digraph, node: Element, laws: list[str]) -> None:
        lines = [
            *notation.wrapped(node.name, "name", 24, 3),
            *notation.wrapped(node.description, "aside", 24, 4),
        ]
        if isinstance(node, elements.Place):
            lines += [line for law in laws for line in notation.wrapped(law, "detail", 24, 3)]
            symbol = {"shape": "circle", "width": "0.32", "color": RED}
        elif isinstance(node, elements.Parameter):
            lines.append((f"house: {text(node.value)}", "detail"))
            symbol = {"shape": "house", "width": "0.36", "height": "0.32", "color": GREEN}
        else:
            symbol = {
                "shape": _SHAPES.get(node.unit, "box"),
                "width": f"{max(0.7, 0.09 * len(node.unit)):.2f}",
                "height": "0.5" if node.unit in _SHAPES else "0.3",
                "label": node.unit.upper().replace("OF", "of").replace("TO", "to"),
                "fontsize": "9",
                "color": ORANGE if node.unit in _DYNAMIC else BLUE,
            }
        notation.add_node(graph, f"n {node.name}", lines, symbol)

    def _laws(self) -> dict[str, list[str]]:
        """Return a few words on how each event fails and is mended."""
        laws: dict[str, list[str]] = {}
        for place in self._net.all(elements.Place):
            if isinstance(place.initial, Call) and place.initial.function == "bernoulli":
                laws[place.name] = [f"p = {self._shown(place.initial.children()[0])}"]
        for each in self._net.all(elements.Transition):
            failing = [arc.place.name for arc in each.outputs if not isinstance(arc.weight, Call)]
            mending = [arc.place.name for arc in each.inputs]
            keywords = dict(each.delay.keywords) if isinstance(each.delay, Call) else {}
            for names, letter in ((failing, "λ"), (mending, "μ")):
                if each.period and letter == "μ":
                    law = f"test every {self._shown(each.period)}"
                elif each.delay:
                    law = (
                        f"{letter} = {self._shown(keywords['rate'])}"
                        if "rate" in keywords
                        else self._shown(each.delay)
                    )
                else:
                    continue
                for name in names:
                    laws.setdefault(name, []).append(law)
        return laws

    def _shown(self, value: object) -> str:
        def number(found: re.Match[str]) -> str:
            given = self._values.get(found[0])
            return number_text(given.value) if isinstance(given, Number) else found[0]

        return re.sub(r"[^\W\d]\w*(?![\w=(])", number, text(value))  # type: ignore[arg-type]
