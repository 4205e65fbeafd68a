"""Continuous flows: their rates, how those are cut back at a bound, and the levels as time passes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

from petrisim.engine import nodes
from petrisim.engine.lowering import bounds
from petrisim.engine.lowering.arcs import Links
from petrisim.engine.lowering.crossings import Gauge
from petrisim.engine.lowering.frames import Frame, View
from petrisim.engine.lowering.integration import MOVING_RATE, Curved
from petrisim.engine.lowering.scope import COUNT, Scope
from petrisim.engine.model import Effects, Place, Rule
from petrisim.engine.nodes import Fault, Node, all_of, any_of, apply, total, where
from petrisim.engine.ranges import TRUTH, Range
from petrisim.errors import Location
from petrisim.net import elements
from petrisim.net.dependencies import reachable

_RATE = Range(0.0, bounds.LARGEST_WEIGHT)
_SHARE = Range(0.0, 1.0)
_SETTLED_SHARE = 1e-14
_ROUNDS_TOGETHER = 6
_MOST_ROUNDS = 50_000


@dataclass(eq=False)
class _Flow:
    """`rate` is what it asks for. `shares` holds, for each place that may cut it back, the part allowed."""

    priority: float
    rate: Node
    shares: dict[Gauge, list[Node]] = field(default_factory=dict)

    def share(self, apart_from: Gauge | None = None) -> Node:
        limits = (
            share for level, shares in self.shares.items() if level is not apart_from for share in shares
        )
        return apply("min", 1, 1, *limits)


Side = list[tuple[_Flow, Node]]
"""The flows into a place, or those out of it, each with its weight there."""


class Flows:
    """Adds the rules that keep each level's speed up to date. They come before any other observer."""

    def __init__(self, scope: Scope, nowhere: Place) -> None:
        self._scope = scope
        self._model = scope.model
        self._nowhere = nowhere
        self._drains: dict[Place, Side] = {}
        self._feeds: dict[Place, Side] = {}
        self._stale = scope.new_cell(TRUTH)
        self._moving: dict[Node, Node] = {}
        """For each cell with the present value of a rate or weight that moves, its expression."""

    def add(self, declaration: elements.Flow) -> None:
        for colours in self._scope.colourings(declaration.binders):
            self._instance(declaration, colours)

    def _instance(self, declaration: elements.Flow, colours: tuple[int, ...]) -> None:
        scope = self._scope
        label = self._scope.label(declaration, colours)
        subject = f"flow '{label}'"
        lets = {let.name: let for let in declaration.lets}
        steers = _steered(scope.model.net, declaration.name)
        frame = Frame(label, lets=lets, watching=True, view=View.FLOW, steers=steers)
        frame = frame.bound(declaration.binders, colours)
        links = Links(scope, declaration, frame, self._nowhere, watching=True)
        enabled = scope.crossings.watched(all_of(*links.conditions), frame, subject, declaration.location)
        assert declaration.rate
        rate = scope.translate.value(declaration.rate, frame)
        location = declaration.rate.location
        if not scope.crossings.moving(rate):
            fault = Fault(f"the rate is {{}}, but it must {bounds.SIZE_RULE}", location)
            rate = nodes.checked(rate, all_of(rate >= 0, rate <= _RATE.high), fault, _RATE)
        priority = 1.0
        if declaration.priority:
            priority = scope.fixed(declaration.priority, f"the priority of '{label}'", frame)
        flow = _Flow(priority, self._while_enabled(rate, enabled, subject, "the rate", location))
        for arcs, role, sides in (
            (declaration.inputs, "input", self._drains),
            (declaration.outputs, "output", self._feeds),
        ):
            for link, what in links.totals(links.links(arcs, role, frame), role, signed=False):
                weight = link.weight
                if weight.value is None:
                    weight = self._while_enabled(weight, enabled, subject, what, link.location)
                sides.setdefault(link.place, []).append((flow, weight))

    def _while_enabled(self, value: Node, enabled: Node, subject: str, what: str, location: Location) -> Node:
        """Return a cell with a rate or a weight, or with 0 while the flow is disabled."""
        if not self._scope.crossings.moving(value):
            return self._remember(where(enabled, value, 0), _RATE, subject)
        checked = self._scope.integration.checked_rate(value, enabled, what, location)
        cell = self._remember(where(all_of(self._scope.goes_on(), enabled), checked, 0), MOVING_RATE, subject)
        self._moving[cell] = where(enabled, value, 0)
        return cell

    def _remember(self, value: Node, known: Range, subject: str) -> Node:
        """Return a cell that follows a value. When it changes, the shares are worked out afresh."""
        if value.value is not None:
            return value
        cell = self._scope.new_cell(known)
        effects = {cell.data: value, self._stale.data: nodes.TRUE}
        self._model.observers.append(Rule(~value.equals(cell), effects, subject))
        return cell

    def finish(self) -> None:
        scope = self._scope
        model = self._model
        levels = self._scope.crossings.levels.values()
        if not levels:
            return
        self._find_curved()
        held = {
            level: [self._remember(at, TRUTH, "the flows") for at in (level.empty, level.full)]
            for level in levels
        }
        cuts = [cut for level in levels for cut in self._cuts(level, *held[level])]
        allowed = {cut[0]: self._allowed(*cut) for cut in cuts}
        self._share_out({share.data: better for share, better in allowed.items()}, list(allowed))
        in_full = nodes.Rewriter(self._moving.get)
        integration = scope.integration
        integration.shares = {cut[0]: in_full(allowed[cut[0]]) for cut in cuts if not cut[1].straight}
        for level in levels:
            place = level.place
            assert place
            empty, full = held[level]
            inflow, outflow = (_carried(sides.get(place, [])) for sides in (self._feeds, self._drains))
            speed = inflow - outflow
            rounding = 1e-11 * (inflow + outflow)
            # Flows that balance but for rounding must leave the level still, or it would creep off a bound.
            pinned = all_of(empty, speed <= rounding), all_of(full, speed >= -rounding)
            now = where(any_of(*pinned, apply("abs", speed) <= 1e-4 * rounding), 0, speed)
            if level.straight:
                model.observers.append(Rule(~now.equals(level.speed), {level.speed.data: now}, "the flows"))
                model.drift[place.cell] = bounds.clamped(place, place.marking + level.speed * scope.elapsed())
            else:
                is_cut = any_of(nodes.FALSE, *(cut[0] < 1 for cut in cuts if cut[1] is level))
                integration.levels.append(Curved(level, in_full(speed), now, is_cut))
        integration.move_levels()

    def _find_curved(self) -> None:
        """A level curves if a flow at it does. So does a flow that such a level can cut back."""
        joined: dict[_Flow, list[Place]] = {}
        curving = []
        for sides in (self._drains, self._feeds):
            for place, side in sides.items():
                for flow, weight in side:
                    joined.setdefault(flow, []).append(place)
                    if flow.rate in self._moving or weight in self._moving:
                        curving.append(place)
        while curving:
            place = curving.pop()
            level = self._scope.crossings.levels.get(place.marking)
            if level and level.straight:
                level.straight = False
                place.curves = True
                limited = [] if place.declaration.signed else self._drains.get(place, [])
                limited = limited + (self._feeds.get(place, []) if place.capacity else [])
                curving += [other for flow, _ in limited for other in joined[flow]]

    def _cuts(self, level: Gauge, empty: Node, full: Node) -> list[tuple]:
        """Give each priority at each bound its share. Return that with what `_allowed` needs for it."""
        assert level.place
        drains, feeds = self._drains.get(level.place, []), self._feeds.get(level.place, [])
        cuts = []
        for at_bound, limited, supplying in ((empty, drains, feeds), (full, feeds, drains)):
            if at_bound is nodes.FALSE:
                continue
            for priority in dict.fromkeys(flow.priority for flow, _ in limited):
                share = self._scope.new_cell(_SHARE, initial=1.0)
                own = [(flow, weight) for flow, weight in limited if flow.priority == priority]
                for flow, weight in own:
                    flow.shares.setdefault(level, []).append(where(weight > 0, share, 1))
                earlier = [(flow, weight) for flow, weight in limited if flow.priority > priority]
                cuts.append((share, level, at_bound, supplying, earlier, own))
        return cuts

    def _allowed(
        self, share: Node, level: Gauge, at_bound: Node, supplying: Side, earlier: Side, own: Side
    ) -> Node:
        """Return a better share, by one step of Newton's method.

        Flows get equal shares of their rates, but one that is held lower elsewhere leaves the rest more.
        """
        available = apply("max", _carried(supplying, level) - _carried(earlier, level), 0)
        asked = [(weight * flow.rate, flow.share(level)) for flow, weight in own]
        # Those held lower elsewhere take what they can, and the free ones share the rest.
        held = total([where(other < share, rate * other, 0) for rate, other in asked])
        free = total([where(other < share, 0, rate) for rate, other in asked])
        plain = available / total([rate for rate, _ in asked])
        better = apply("max", plain, where(free > 0, (available - held) / free, 0))
        return where(all_of(at_bound, _carried(own, level) > available), apply("min", better, 1), 1)

    def _share_out(self, better: Effects, shares: Sequence[Node]) -> None:
        rounds = self._scope.new_cell(COUNT)
        subject = "the flows"
        # Starting from full shares makes the result depend on the marking alone, and not on its past.
        afresh = dict.fromkeys(better, nodes.TRUE) | {self._stale.data: nodes.FALSE, rounds.data: nodes.FALSE}
        fault = Fault(
            "their rates at the places' bounds do not settle; give them priorities",
            self._model.net.all(elements.Flow)[0].location,
        )
        unsettled = any_of(*(apply("abs", better[share.data] - share) > _SETTLED_SHARE for share in shares))
        counted = nodes.checked(rounds + 1, rounds < _MOST_ROUNDS, fault)
        # Two places that limit one flow can forever each yield to the other, unless they take turns.
        turn = apply("modulo", rounds, max(len(shares), 1))
        stepped = {
            share.data: where(
                any_of(rounds < _ROUNDS_TOGETHER, turn.equals(position)), better[share.data], share
            )
            for position, share in enumerate(shares)
        }
        self._model.observers += [
            Rule(self._stale, afresh, subject),
            Rule(unsettled, stepped | {rounds.data: counted}, subject, repeats=True),
        ]


def _carried(side: Side, apart_from: Gauge | None = None) -> Node:
    return total([weight * flow.rate * flow.share(apart_from) for flow, weight in side])


def _steered(net: elements.NetDefinition, flow: str) -> frozenset[str]:
    """Return the places that a flow joins, and those of the flows that these places can cut back."""
    flows = net.all(elements.Flow)
    limited = {place.name for place in net.all(elements.Place) if place.capacity}
    graph: dict[str, list[str]] = {}
    for each in flows:
        inputs, outputs = ([arc.place.name for arc in arcs] for arcs in (each.inputs, each.outputs))
        graph[each.name] = inputs + outputs
        for place in inputs + [name for name in outputs if name in limited]:
            graph.setdefault(place, []).append(each.name)
    return frozenset(reachable(graph, [flow]) - {each.name for each in flows})
