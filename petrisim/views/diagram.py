"""A net, or one subnet of it, as DOT text. Colours stay folded: one symbol stands for all of them."""

from __future__ import annotations

import functools
import itertools
import random
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from petrisim.net import elements
from petrisim.net.elements import Activity
from petrisim.net.expressions import ONE, Name
from petrisim.net.printing import joined
from petrisim.net.vocabulary import DISTRIBUTIONS
from petrisim.records.unfolded import UnfoldedNet
from petrisim.views import notation, structure
from petrisim.views.key import Key
from petrisim.views.notation import Line
from petrisim.views.structure import Link
from petrisim.views.text import short_number

if TYPE_CHECKING:
    import graphviz

_SYMBOLS = dict.fromkeys(("address", "lookup", "entry"), "database arc") | {
    kind: f"{kind} arc" for kind in ("test", "inhibitor", "flush", "set", "reading")
}
_MOST_COLOURS_LISTED = 24
_FEW_NODES = 16
_MANY_ARCS = 300
_WIDEST_FAN = 4
_MOST_TRIES = 10
_LONGEST_DELAY = 64  # Characters.
_MOST_LONG_READINGS = 16
_FEW_READINGS = 3
_PANEL_TRIES = 4
_ARCS_ON_A_BAR = 2
_EFFORT = 200_000  # Shared among the tries, each of which costs about the square of the graph's size.


class NetDrawing:
    """`marking` gives the places' values by label. Without it they show the initial marking."""

    def __init__(
        self,
        unfolded: UnfoldedNet,
        subnet: str | None = None,
        marking: Mapping[str, float] | None = None,
        readings: bool = True,
    ) -> None:
        self._net = unfolded.net
        self._subnet = subnet
        self._marking = marking
        every = structure.nodes(self._net)
        inside = {name for name, each in every.items() if subnet in (None, each.subnet)}
        arcs = structure.with_ranges(structure.links(self._net))
        self.links = [link for link in arcs if inside & {link.activity, link.end.name}]
        self._lists: dict[tuple[str, ...], list[str]] = defaultdict(list)
        if readings:
            self._add_readings(inside)
        shown = inside | {name for link in self.links for name in (link.activity, link.end.name)}
        self.nodes = {name: every[name] for name in structure.reading_order(unfolded) if name in shown}
        self._positions = {name: float(position) for position, name in enumerate(self.nodes)}
        self._homes = {name: each.subnet for name, each in self.nodes.items()}
        self._levels = {home: level for level, home in enumerate(dict.fromkeys(self._homes.values()))}
        if subnet is None and len(self.nodes) > _FEW_NODES:
            far = [link for link in self.links if link.kind == "reading" and not self._is_local(link)]
            # A few thin arcs across the page show how the subnets hang together, and many would hide it.
            whole = far if len(far) <= _MOST_LONG_READINGS else []
            self.links = [link if link in whole else self._shortened(link) for link in self.links]
        self._colours = defaultdict(list)
        for place in unfolded.places:
            self._colours[place.declaration.name].append(place)

    def _add_readings(self, inside: set[str]) -> None:
        """Many places of other subnets that one activity reads become one list, with one arc."""
        foreign: dict[str, list[Link]] = defaultdict(list)
        for link in structure.readings(self._net):
            if link.activity in inside:
                (self.links if link.end.name in inside else foreign[link.activity]).append(link)
        for activity, links in foreign.items():
            if len(links) > _FEW_READINGS:
                self._lists[tuple(link.end.name for link in links)].append(activity)
            else:
                self.links += links

    def _is_local(self, link: Link) -> bool:
        return self._homes[link.activity] == self._homes[link.end.name]

    def _shortened(self, link: Link) -> Link:
        """End a long arc between subnets on a grey copy of its place, unless tokens travel along it."""
        place = link.end.name
        home = self._homes[link.activity]
        descent = (self._levels[self._homes[place]] - self._levels[home]) * (1 if link.outward else -1)
        if descent in (0, 1) or self._symbol(link) in ("arc", "database arc"):
            return link
        copy = f"{place} for {self._levels[home]}"
        self.nodes[copy] = self.nodes[place]
        self._homes[copy] = home
        self._positions.setdefault(copy, self._positions[link.activity] + (0.5 if link.outward else -0.5))
        return replace(link, end=replace(link.end, name=copy))

    def _ends(self, link: Link) -> list[str]:
        """Return the names of a link's upper and lower end."""
        return sorted((link.activity, link.end.name), key=self._positions.__getitem__)

    def rows_crossed(self) -> int:
        """Return about how many rows of nodes all arcs pass, on which the time of the layout depends."""
        ends = [self._ends(link) for link in self.links]
        rows = dict.fromkeys(self.nodes, 0)
        for upper, lower in sorted(ends, key=lambda pair: self._positions[pair[0]]):
            rows[lower] = max(rows[lower], rows[upper] + 1)
        return sum(rows[lower] - rows[upper] for upper, lower in ends)

    @property
    def symbols(self) -> set[str]:
        """Those that its legend must explain."""
        used = {*map(notation.node_symbol, self.nodes.values()), *map(self._symbol, self.links)}
        used |= {"list", "reading arc"} if self._lists else set()
        return used if all(map(self._at_home, self.nodes)) else used | {"in grey"}

    def sheet(
        self, title: Sequence[Line], legend: bool, panels: Sequence[NetDrawing] = (), hurried: bool = False
    ) -> notation.Sheet:
        """Return the diagram's parts. With `panels`, its picture is made of those, under one key.

        If `hurried`, as one of many, fewer layouts are tried.
        """
        most_tries = _PANEL_TRIES if hurried else _MOST_TRIES
        key = Key(self._net, 40 if len(self.nodes) <= _FEW_NODES else 24)
        drawn = [panel._bodies(key, _PANEL_TRIES) for panel in panels]
        used = self.symbols.union(*(panel.symbols for panel in panels))
        return notation.Sheet(
            notation.label(title),
            [self._body(key, 0)] if panels else self._bodies(key, most_tries),
            notation.legend_graph(used) if legend and used else None,
            key.label(len(self.nodes) > _FEW_NODES),
            drawn,
        )

    def _bodies(self, key: Key, most_tries: int) -> list[graphviz.Digraph]:
        size = len(self.nodes) + len(self.links)
        tries = max(1, min(most_tries, size // 4, _EFFORT // (size * size + 1)))
        return [self._body(key, attempt) for attempt in range(tries if self.nodes else 0)]

    def _body(self, key: Key, attempt: int) -> graphviz.Digraph:
        """Return the graph. Each attempt has another order and spacing, which dot lays out differently."""
        graph = notation.new_graph()
        groups = defaultdict(list)
        shuffle = random.Random(attempt).shuffle if attempt else lambda _: None
        graph.attr(ranksep="0.36" if attempt % 2 else "0.28", nodesep="0.22" if attempt % 3 == 2 else "0.17")
        # From left to right, a wide fan of places becomes a column, which fits a page.
        sideways = attempt % 4 > 0 and self._widest_fan > _WIDEST_FAN + 1 and not self._stacking
        if sideways:
            graph.attr(rankdir="LR", nodesep="0.08", ranksep="0.4" if attempt % 2 else "0.2")
        if len(self.links) > _MANY_ARCS:
            graph.attr(mclimit="0.2", nslimit="1")  # Fewer rounds of dot's searches.
        for name, home in self._homes.items():
            # One subnet's neighbours stand inside its box: arcs to the outside would take long detours.
            groups[home if self._subnet is None else self._subnet].append(name)
        for number, (subnet, members) in enumerate(groups.items()):
            shuffle(members)
            with graph.subgraph(name=f"cluster_{number}" if subnet else "outside") as part:
                if subnet:
                    heading = notation.wrapped(self._net.subnets.get(subnet, ""), "aside", 26, 5)
                    part.attr(**notation.CLUSTER, label=notation.label([(subnet, "heading"), *heading]))
                for name in members:
                    self._add_node(part, name, key, sideways)
                self._add_lists(part)
        links = sorted(self.links, key=lambda link: self._positions[link.activity])
        shuffle(links)
        for link in links:
            self._add_link(graph, link, key, slack_tests=attempt % 5 < 4, staggered=not sideways)
        for bottoms, tops in self._stacking:  # Unseen arcs hold one subnet above another.
            for upper, lower in itertools.product(bottoms, tops):
                if upper == bottoms[-1] or lower == tops[0]:
                    main = (upper, lower) == (bottoms[-1], tops[0])
                    # A long stack drifts sideways unless these pull hard.
                    pull = max(1, 3 * (len(self._levels) - 5)) if main else 0
                    graph.edge(upper, lower, style="invis", weight=str(pull))
        return graph

    def _add_lists(self, graph: graphviz.Digraph) -> None:
        for number, (places, readers) in enumerate(self._lists.items()):
            lines = notation.wrapped(", ".join(places), "aside", 28, 40)
            graph.node(f"list {number}", **notation.NODES["list"], label=notation.label(lines))
            for reader in readers:
                graph.edge(f"list {number}", reader, **notation.ARCS["reading arc"])

    def _at_home(self, name: str) -> bool:
        return name == self.nodes[name].name and self._subnet in (None, self.nodes[name].subnet)

    def _add_node(self, graph: graphviz.Digraph, name: str, key: Key, sideways: bool) -> None:
        element = self.nodes[name]
        own = self._at_home(name)
        attributes = notation.NODES[notation.node_symbol(element)] | {"class": f"is-{element.name}"}
        lines = notation.wrapped(element.name, "name", 30, 4)
        details: list[str] = []
        if isinstance(element, elements.Place):
            inside, details = self._place_labels(element, key, own)
            attributes |= {"label": inside} | ({"fontsize": "17"} if "●" in inside else {})
        elif isinstance(element, elements.Transition) and element.immediate:
            attributes["sortv"] = f"{self._positions[name]:.0f}"
        if isinstance(element, Activity):
            # A longer bar keeps the heads of many arcs apart.
            busiest = max(self._fans[name, True], self._fans[name, False])
            attributes["width"] = f"{min(1.3, 0.5 + 0.2 * max(0, busiest - _ARCS_ON_A_BAR)):.2f}"
            if sideways:
                attributes["width"], attributes["height"] = attributes["height"], attributes["width"]
        if not own:
            black = attributes.get("fillcolor") == "black"
            attributes |= {"color": notation.FAINT, "fillcolor": notation.FAINT if black else "white"}
            attributes["class"] += " copy"
            lines = [(line, "aside") for line, _ in lines]
            details = [f"(in {element.subnet})"] if element.subnet else []
        else:
            key.describe(element)
            if isinstance(element, Activity):
                details = _activity_labels(element, key)
            colours = f"[{joined(element.binders)}]" if element.binders else ""
            details.insert(0, f"{colours} {element.unit}".strip())
        lines += [line for detail in details for line in notation.wrapped(detail, "aside", 40, 3)]
        notation.add_node(graph, name, lines, attributes)

    def _place_labels(self, place: elements.Place, key: Key, own: bool) -> tuple[str, list[str]]:
        """Return what stands inside a place, which is the sum over its colours, and what stands beside it."""
        details = ["signed"] if place.signed else []
        if place.capacity and own:
            details.append(key.short("capacity ", place.capacity))
        colours = self._colours[place.name]
        marking = self._marking
        given = [each.initial if marking is None else marking.get(each.label) for each in colours]
        values = [value for value in given if value is not None]
        if len(values) < len(given):
            if self._marking is None and own:  # The initial marking is random.
                return "?", [*details, key.short("starts at ", place.initial)]
            return "", details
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

    def _add_link(
        self, graph: graphviz.Digraph, link: Link, key: Key, slack_tests: bool, staggered: bool
    ) -> None:
        attributes = dict(notation.ARCS[self._symbol(link)])
        lines = []
        own_colours = tuple(Name(binder.name) for binder in self.nodes[link.activity].binders)
        if link.end.indices not in ((), own_colours) and link.kind != "lookup":
            lines.append(key.short("", *link.end.indices, brackets=True))
        if link.weight != ONE or link.kind == "set":
            sign = {"set": "= ", "test": "≥ ", "inhibitor": "< "}.get(link.kind, "")
            lines.append(key.short(sign, link.weight))
        written = [(" ".join(lines), "detail")] if lines else []
        if link.ceiling is not None:
            written = [*(written or [("≥ 1", "detail")]), (key.short("< ", link.ceiling), "detail")]
        ends = (link.activity, link.end.name) if link.outward else (link.end.name, link.activity)
        upward = self._positions[ends[0]] > self._positions[ends[1]]
        if upward:  # Dot ranks a tail above its head, so write the arc downward and turn its arrow round.
            ends = ends[::-1]
            attributes |= {"dir": "back", "arrowtail": attributes.pop("arrowhead", "normal")}
        slack = link.kind in ("inhibitor", "flush", "reading") or (link.kind == "test" and slack_tests)
        # Dot keeps heavy arcs short and straight: those along which tokens move down a subnet.
        attributes["weight"] = "4" if self._is_local(link) and not upward and not slack else "1"
        if staggered and link.end.name in self._lowered:
            attributes["minlen"] = "2"
        graph.edge(*ends, notation.label(written, 2) or None, **attributes)

    @functools.cached_property
    def _fans(self) -> Counter[tuple[str, bool]]:
        """How many arcs leave each activity, and how many reach it."""
        return Counter((link.activity, link.outward) for link in self.links)

    @property
    def _widest_fan(self) -> int:
        return max(self._fans.values(), default=0)

    @functools.cached_property
    def _lowered(self) -> set[str]:
        """Every second of many places that hang on one transition alone: two rows are narrower than one."""
        arcs = Counter(link.end.name for link in self.links)
        fans = defaultdict(list)
        for link in self.links:
            if arcs[link.end.name] == 1:
                fans[link.activity, link.outward].append(link.end.name)
        return {name for fan in fans.values() if len(fan) > _WIDEST_FAN for name in fan[1::2]}

    @functools.cached_property
    def _stacking(self) -> list[tuple[list[str], list[str]]]:
        """The lowest nodes of a subnet and the highest of one that uses it, to stack for a narrow net."""
        if self._subnet is not None or len(self.nodes) <= _FEW_NODES:
            return []
        inner = list(filter(self._is_local, self.links))
        uppers = {self._ends(link)[0] for link in inner}
        lowers = {self._ends(link)[1] for link in inner}
        members = defaultdict(list)
        for name, home in self._homes.items():
            members[self._levels[home]].append(name)
        pairs = set()
        for name, read in structure.names_read(self._net).items():
            for other in read & self.nodes.keys():
                pairs.add(tuple(sorted(self._levels[self._homes[each]] for each in (name, other))))
        pairs = {pair for pair in pairs if pair[0] != pair[1]}
        stacked = []
        for first, last in sorted(pairs):
            # Two subnets with a third stacked between them need nothing more.
            if not any((first, level) in pairs and (level, last) in pairs for level in range(first, last)):
                bottoms = [name for name in members[first] if name not in uppers]
                tops = [name for name in members[last] if name not in lowers]
                stacked.append((bottoms, tops))
        return stacked


def _activity_labels(activity: Activity, key: Key) -> list[str]:
    # A distribution is plainly a delay, so the word is left out unless the key's number stands in for it.
    delay = getattr(activity, "delay", None)
    clauses = {
        "delay": "" if getattr(delay, "function", "") in DISTRIBUTIONS else "delay ",
        "period": "every ",
        "offset": "offset ",
        "speed": "speed ",
        "rate": "rate ",
        "servers": "servers ",
        "priority": "priority ",
        "chance": "chance ",
    }
    given = {word: getattr(activity, field, None) for field, word in clauses.items()}
    details = [
        key.short(word, value, room=_LONGEST_DELAY if value is delay else 0)
        for word, value in given.items()
        if value
    ]
    details = [f"delay {each}" if each.startswith("#") else each for each in details]
    if memory := getattr(activity, "memory", None):
        details.append(f"memory {memory}")
    key.add_lets(activity)
    return details + [key.short("if ", guard) for guard in activity.guards]
