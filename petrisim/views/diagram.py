"""A net, or one subnet of it, as DOT text. Colours stay folded: one symbol stands for all of them."""

from __future__ import annotations

import functools
import random
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from petrisim.engine.model import Model
from petrisim.net import elements
from petrisim.net.elements import Activity, Element
from petrisim.net.expressions import ONE, Name
from petrisim.net.printing import joined
from petrisim.views import notation, structure
from petrisim.views.key import Key
from petrisim.views.notation import Line
from petrisim.views.structure import Link
from petrisim.views.text import short_number

if TYPE_CHECKING:
    import graphviz

_SYMBOLS = dict.fromkeys(("address", "lookup", "entry"), "database arc") | {
    kind: f"{kind} arc" for kind in ("test", "inhibitor", "flush", "set")
}
_MOST_COLOURS_LISTED = 24
_MOST_TRIES, _EFFORT = 24, 200_000


class NetDrawing:
    """`marking` gives the places' values by label. Without it they show the initial marking."""

    def __init__(
        self, model: Model, subnet: str | None = None, marking: Mapping[str, float] | None = None
    ) -> None:
        self._model, self._net, self._subnet, self._marking = model, model.net, subnet, marking
        every = structure.nodes(self._net)
        inside = {name for name, each in every.items() if subnet in (None, each.subnet)}
        self.links = [link for link in structure.links(self._net) if inside & {link.activity, link.end.name}]
        shown = inside | {name for link in self.links for name in (link.activity, link.end.name)}
        self.nodes = {name: every[name] for name in structure.reading_order(model) if name in shown}
        self._positions = {name: position for position, name in enumerate(self.nodes)}
        self._colours = defaultdict(list)
        for place in model.places:
            self._colours[place.declaration.name].append(place)

    def sheet(self, title: Sequence[Line], legend: bool) -> notation.Sheet:
        key, size = Key(self._net), len(self.nodes) + len(self.links)
        tries = max(1, min(_MOST_TRIES, size // 4, _EFFORT // (size * size + 1)))
        used = {*map(notation.node_symbol, self.nodes.values()), *map(self._symbol, self.links)}
        return notation.Sheet(
            notation.label(title),
            [self._body(key, attempt) for attempt in range(tries)],
            notation.legend_graph(used) if legend and used else None,
            key.label(len(self.nodes) > 12),
        )

    def _body(self, key: Key, attempt: int) -> graphviz.Digraph:
        graph, groups = notation.new_graph(), defaultdict(list)
        shuffle = random.Random(attempt).shuffle if attempt else lambda _: None
        for each in self.nodes.values():
            groups[each.subnet if self._subnet in (None, each.subnet) else ""].append(each)
        for number, (subnet, members) in enumerate(groups.items()):
            shuffle(members)
            with graph.subgraph(name=f"cluster_{number}" if subnet else "outside") as part:
                if subnet:
                    heading = notation.wrapped(self._net.subnets.get(subnet, ""), "aside", 26, 5)
                    part.attr(**notation.CLUSTER, label=notation.label([(subnet, "heading"), *heading]))
                for each in members:
                    self._add_node(part, each, key)
        links = sorted(self.links, key=lambda link: self._positions[link.activity])
        shuffle(links)
        for link in links:
            self._add_link(graph, link, key)
        for upper, lower in self._stacking:
            graph.edge(upper, lower, style="invis")
        return graph

    def _add_node(self, graph: graphviz.Digraph, element: Element, key: Key) -> None:
        attributes = notation.NODES[notation.node_symbol(element)] | {"id": f"node-{element.name}"}
        lines = notation.wrapped(element.name, "name", 30, 4)
        details: list[str] = []
        if isinstance(element, elements.Place):
            inside, details = self._place_labels(element, key)
            attributes["label"] = inside
        if self._subnet not in (None, element.subnet):
            black = attributes.get("fillcolor") == "black"
            attributes |= {"color": notation.FAINT, "fillcolor": notation.FAINT if black else "white"}
            lines = [(line, "aside") for line, _ in lines]
            details = [f"in {element.subnet}"] if element.subnet else []
        else:
            key.describe(element)
            if isinstance(element, Activity):
                details = _activity_labels(element, key)
            colours = f"[{joined(element.binders)}]" if element.binders else ""
            details.insert(0, f"{colours} {element.unit}".strip())
        lines += [line for detail in details for line in notation.wrapped(detail, "aside", 30, 3)]
        notation.add_node(graph, element.name, lines, attributes)

    def _place_labels(self, place: elements.Place, key: Key) -> tuple[str, list[str]]:
        """Return what stands inside a place, which is the sum over its colours, and what stands beside it."""
        own = self._subnet in (None, place.subnet)
        details = ["signed"] * place.signed
        if place.capacity and own:
            details.append(key.short("capacity ", place.capacity))
        colours = self._colours[place.name]
        given = [
            each.initial.value if self._marking is None else self._marking.get(each.label) for each in colours
        ]
        values = [value for value in given if value is not None]
        if len(values) < len(given):
            drawn = self._marking is None and own
            return "?" * drawn, details + [
                key.short("starts at ", place.initial)
            ] * drawn if drawn else details
        if len(values) > 1 and any(values) and own:
            if len(set(values)) == 1:
                details.append(f"{len(values)} × {short_number(values[0])}")
            elif len(values) <= _MOST_COLOURS_LISTED:
                details.append(f"({', '.join(map(short_number, values))})")
        blank = not values or (self._marking is None and not any(values))
        return "" if blank else notation.marking_text(sum(values), place.fluid), details

    def _symbol(self, link: Link) -> str:
        fluid = getattr(self.nodes[link.end.name], "fluid", False)
        return _SYMBOLS.get(link.kind, "fluid arc" if fluid else "arc")

    def _add_link(self, graph: graphviz.Digraph, link: Link, key: Key) -> None:
        attributes = dict(notation.ARCS[self._symbol(link)])
        lines = []
        own_colours = tuple(Name(binder.name) for binder in self.nodes[link.activity].binders)
        if link.end.indices not in ((), own_colours) and link.kind != "lookup":
            lines.append(key.short("", *link.end.indices, brackets=True))
        if link.weight != ONE or link.kind == "set":
            sign = {"set": "= ", "test": "≥ ", "inhibitor": "< "}.get(link.kind, "")
            lines.append(key.short(sign, link.weight))
        ends = (link.activity, link.end.name) if link.outward else (link.end.name, link.activity)
        if upward := self._positions[ends[0]] > self._positions[ends[1]]:
            ends = ends[::-1]
            attributes |= {"dir": "back", "arrowtail": attributes.pop("arrowhead", "normal")}
        local = self.nodes[link.activity].subnet == self.nodes[link.end.name].subnet
        attributes["weight"] = (
            "4" if local and not upward and link.kind not in ("inhibitor", "flush") else "1"
        )
        shown = " ".join(lines)
        graph.edge(*ends, notation.label([(shown, "detail")], 2) if shown else None, **attributes)

    @functools.cached_property
    def _stacking(self) -> list[tuple[str, str]]:
        """Unseen arcs that put each subnet below the earlier ones that it uses, for a narrow picture."""
        if self._subnet is not None:
            return []
        below, depths = defaultdict(list), dict.fromkeys(self.nodes, 0)
        for link in self.links:
            upper, lower = sorted((link.activity, link.end.name), key=self._positions.__getitem__)
            if self.nodes[upper].subnet == self.nodes[lower].subnet:
                below[upper].append(lower)
        members = defaultdict(list)
        for name, each in self.nodes.items():
            members[each.subnet].append(name)
            for lower in below[name]:
                depths[lower] = max(depths[lower], depths[name] + 1)
        order, pairs = list(members), set[tuple[int, ...]]()
        for name, read in structure.names_read(self._net).items():
            for other in read & self.nodes.keys():
                pairs.add(tuple(sorted(order.index(self.nodes[each].subnet) for each in (name, other))))
        pairs = {pair for pair in pairs if pair[0] != pair[1]}
        unseen = []
        for first, last in sorted(pairs):
            if not any(
                (first, between) in pairs and (between, last) in pairs for between in range(first, last)
            ):
                bottom = max(members[order[first]], key=depths.__getitem__)
                unseen += [(bottom, top) for top in members[order[last]] if not depths[top]]
        return unseen


def _activity_labels(activity: Activity, key: Key) -> list[str]:
    clauses = {
        "delay": "delay ",
        "period": "every ",
        "rate": "rate ",
        "servers": "servers ",
        "priority": "priority ",
        "chance": "chance ",
    }
    details = [
        key.short(word, value) for field, word in clauses.items() if (value := getattr(activity, field, None))
    ]
    if memory := getattr(activity, "memory", None):
        details.append(f"memory {memory}")
    key.add_lets(activity)
    return details + [key.short("if ", guard) for guard in activity.guards]
