"""A net as a graph to draw: its arcs, and an order of its nodes that follows the tokens."""

from __future__ import annotations

import heapq
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace

from petrisim.net import elements
from petrisim.net.dependencies import mentioned, reachable
from petrisim.net.elements import Activity, Element, NetDefinition
from petrisim.net.expressions import ONE, ZERO, Expression, Name
from petrisim.net.printing import text
from petrisim.records.unfolded import UnfoldedNet

_ARC_FIELDS = {
    "input": "inputs",
    "output": "outputs",
    "test": "tests",
    "inhibitor": "inhibitors",
    "flush": "flushes",
    "set": "sets",
}
_TAKING = ("input", "address")
_GIVING = ("output", "set", "entry")


@dataclass(frozen=True)
class Link:
    """An arc of an activity. A database arc has three parts: an address, a lookup and an entry."""

    kind: str
    activity: str
    end: Name
    weight: Expression = ONE
    ceiling: Expression | None = None
    """What the place must stay below, for a test that stands for an inhibitor arc too."""

    @property
    def outward(self) -> bool:
        """Whether it points away from the activity."""
        return self.kind in _GIVING


def links(net: NetDefinition) -> list[Link]:
    return [link for activity in net.all(Activity) for link in _links(activity)]


def readings(net: NetDefinition) -> list[Link]:
    """Return a link for each place that an activity reads in an expression, where no arc joins the two."""
    joined = {(link.activity, link.end.name) for link in links(net)}
    order = {each.name: position for position, each in enumerate(net.all(elements.Place))}
    return [
        Link("reading", activity, Name(place))
        for activity, read in names_read(net).items()
        for place in sorted(read & order.keys(), key=order.__getitem__)
        if (activity, place) not in joined
    ]


def with_ranges(every: list[Link]) -> list[Link]:
    """Join a test and an inhibitor of one place into one link: together they ask for a range."""
    ceilings = {(link.activity, text(link.end)): link for link in every if link.kind == "inhibitor"}
    found = []
    absorbed = set()
    for link in every:
        ceiling = ceilings.pop((link.activity, text(link.end)), None) if link.kind == "test" else None
        found.append(replace(link, ceiling=ceiling.weight) if ceiling else link)
        absorbed.add(id(ceiling))
    return [link for link in found if id(link) not in absorbed]


def _links(activity: Activity) -> Iterator[Link]:
    for kind, field in _ARC_FIELDS.items():
        for arc in getattr(activity, field, ()):
            yield Link(kind, activity.name, arc.place, arc.weight)
    for database in getattr(activity, "databases", ()):
        for address in database.table.indices:
            yield Link("address", activity.name, address)
        yield Link("lookup", activity.name, database.table)
        yield Link("entry", activity.name, database.target)


def nodes(net: NetDefinition) -> dict[str, Element]:
    """Return all that has a symbol: places, transitions, flows and the tables of database arcs."""
    tables = {arc.table.name for each in net.all(elements.Transition) for arc in each.databases}
    return {
        each.name: each
        for each in net.elements
        if isinstance(each, elements.Place | Activity)
        or (isinstance(each, elements.Table) and each.name in tables)
    }


def subnets(net: NetDefinition) -> list[str]:
    """Return the subnets that have something to draw, in the order written. "" is what lies outside all."""
    return list(dict.fromkeys(each.subnet for each in nodes(net).values()))


def names_read(net: NetDefinition) -> dict[str, set[str]]:
    """Return the names that each activity mentions, itself or through named expressions."""
    through = {each.name: mentioned(each.value) for each in net.all(elements.Define)}
    return {each.name: reachable(through, mentioned(*each.expressions())) for each in net.all(Activity)}


def reading_order(unfolded: UnfoldedNet) -> list[str]:
    """Return the nodes subnet by subnet, each transition after those that feed it or take precedence."""
    by_activity = defaultdict(list)
    for link in links(unfolded.net):
        by_activity[link.activity].append(link)
    members = defaultdict(list)
    for each in nodes(unfolded.net).values():
        members[each.subnet].append(each)
    priorities = unfolded.priorities
    return [name for group in members.values() for name in _in_order(group, by_activity, priorities)]


def _in_order(
    group: list[Element], by_activity: dict[str, list[Link]], priorities: dict[str, float]
) -> list[str]:
    """Order one subnet's nodes by playing it: an activity comes once the places it takes from are fed."""
    activities = [each.name for each in group if isinstance(each, Activity)]
    activities.sort(key=lambda name: -priorities.get(name, float("inf")))
    fed = {link.end.name for name in activities for link in by_activity[name] if link.kind in _GIVING}
    own = {each.name for each in group}
    empty = {each.name for each in group if each.name in fed and getattr(each, "initial", None) == ZERO}
    taken = [{link.end.name for link in by_activity[name] if link.kind in _TAKING} for name in activities]
    lacking = [places & empty for places in taken]
    takers = defaultdict(list)
    for position, places in enumerate(lacking):
        for place in places:
            takers[place].append(position)

    # An immediate transition keeps its turn, fed or not: the picture then reads down the priorities.
    unfed = {name for name, places in zip(activities, lacking, strict=True) if places}
    levels = {priorities[name] for name in activities if name in priorities}
    ranked = len(levels) > 1 and unfed <= priorities.keys()
    # Those that lack nothing come off the heap first. In a cycle all lack something, and the first goes.
    waiting = [(bool(places) and not ranked, position) for position, places in enumerate(lacking)]
    heapq.heapify(waiting)
    order: dict[str, None] = {}
    while waiting:
        name = activities[heapq.heappop(waiting)[1]]
        if name in order:
            continue
        touched = [link for link in by_activity[name] if link.end.name in own]
        order |= {link.end.name: None for link in touched if not link.outward and link.end.name not in empty}
        order[name] = None
        for place in (link.end.name for link in touched if link.outward):
            order[place] = None
            for position in takers.pop(place, ()):
                lacking[position].discard(place)
                if not lacking[position]:
                    heapq.heappush(waiting, (False, position))
    return list(order | dict.fromkeys(each.name for each in group))
