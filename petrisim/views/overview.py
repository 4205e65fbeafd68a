"""A net's subnets alone, joined by the places that they share."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence

from petrisim.net import elements
from petrisim.net.elements import NetDefinition
from petrisim.views import notation, structure
from petrisim.views.notation import Line
from petrisim.views.text import counted

_MOST_NAMES = 5


def overview_sheet(net: NetDefinition, title: Sequence[Line], legend: bool) -> notation.Sheet:
    graph = notation.new_graph()
    graph.attr(nodesep="0.4", ranksep="0.45")
    numbers = {subnet: number for number, subnet in enumerate(structure.subnets(net))}
    counts = Counter((each.subnet, each.kind) for each in structure.nodes(net).values())
    box = {"shape": "box", "fixedsize": "false", "margin": "0.14,0.08"}
    box |= {name: notation.CLUSTER[name] for name in ("style", "fillcolor", "color")}
    for subnet, number in numbers.items():
        kinds = [kind for kind in ("place", "transition", "flow") if counts[subnet, kind]]
        sizes = ", ".join(counted(counts[subnet, kind], kind) for kind in kinds)
        heading = subnet or ("outside the subnets" if len(numbers) > 1 else net.name)
        description = notation.wrapped(net.subnets.get(subnet, ""), "detail", 32, 5)
        lines = [(heading, "heading"), *description, (sizes, "aside")]
        graph.node(f"subnet {number}", notation.label(lines), **box)

    for (source, target, symbol), names in _shared(net).items():
        ends = [numbers[source], numbers[target]]
        attributes = dict(notation.ARCS[symbol])
        # Many subnets stay in one column only if neighbours pull hard on each other.
        attributes["weight"] = "20" if abs(ends[0] - ends[1]) == 1 and len(numbers) > 6 else "1"
        if ends[0] > ends[1]:
            attributes |= {"dir": "back"}
        more = len(names) - _MOST_NAMES
        shown = [*names[:_MOST_NAMES], f"and {more} more"] if more > 1 else names
        label = notation.label([(name, "detail") for name in shown], 3)
        graph.edge(*(f"subnet {end}" for end in sorted(ends)), label, **attributes)
    meaning = "A solid arrow changes the places named; a dashed one only reads them."
    key = notation.label([(meaning, "aside")]) if legend and len(numbers) > 1 else ""
    return notation.Sheet(notation.label(title), [graph] if numbers else [], None, key)


def _shared(net: NetDefinition) -> dict[tuple[str, str, str], list[str]]:
    """Return the places that pass from one subnet to another, by source, target and symbol."""
    found: dict[tuple[str, str, str], dict[str, None]] = defaultdict(dict)
    nodes = structure.nodes(net)
    changed = set()
    for link in structure.links(net):
        actor = nodes[link.activity].subnet
        owner = nodes[link.end.name].subnet
        if actor != owner and link.kind not in ("test", "inhibitor", "lookup"):
            source, target = (owner, actor) if link.kind in ("input", "address") else (actor, owner)
            found[source, target, "arc"][link.end.name] = None
            changed.add((actor, link.end.name))
    for activity, read in structure.names_read(net).items():
        actor = nodes[activity].subnet
        for name in sorted(read & nodes.keys()):
            place = nodes[name]
            if isinstance(place, elements.Place) and place.subnet != actor and (actor, name) not in changed:
                found[place.subnet, actor, "test arc"][name] = None
    return {ends: list(names) for ends, names in found.items()}
