"""Continuous flows: their rates, how those are cut back at a bound, and the levels as time passes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

from petrisim.engine import nodes
from petrisim.engine.lowering import bounds
from petrisim.engine.lowering.arcs import Links
from petrisim.engine.lowering.crossings import Level
from petrisim.engine.lowering.frames import Frame
from petrisim.engine.lowering.scope import COUNT, Scope
from petrisim.engine.model import Effects, Place, Rule
from petrisim.engine.nodes import Fault, Node, all_of, any_of, apply, total, where
from petrisim.engine.ranges import TRUTH, Range
from petrisim.errors import PetrisimError
from petrisim.net import elements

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
    shares: dict[Level, list[Node]] = field(default_factory=dict)

    def share(self, apart_from: Level | None = None) -> Node:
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

    def add(self, declaration: elements.Flow) -> None:
        for colours in self._scope.colourings(declaration.binders):
            self._instance(declaration, colours)

    def _instance(self, declaration: elements.Flow, colours: tuple[int, ...]) -> None:
        scope = self._scope
        label = self._scope.label(declaration, colours)
        subject = f"flow '{label}'"
        lets = {let.name: let for let in declaration.lets}
        frame = Frame(label, lets=lets).bound(declaration.binders, colours)
        links = Links(scope, declaration, frame, self._nowhere, watching=True)
        enabled = all_of(*links.conditions)
        scope.crossings.refuse_levels(enabled, subject, declaration.location)
        assert declaration.rate
        rate = scope.translate.value(declaration.rate, frame)
        fault = Fault("the rate is {}, but it must be finite and not negative", declaration.rate.location)
        rate = nodes.checked(rate, all_of(rate >= 0, rate <= _RATE.high), fault, _RATE)
        priority = 1.0
        if declaration.priority:
            priority = scope.fixed(declaration.priority, f"the priority of '{label}'", frame)
        flow = _Flow(priority, self._remember(where(enabled, rate, 0), _RATE, subject))
        steady = [rate]
        for arcs, role, sides in (
            (declaration.inputs, "input", self._drains),
            (declaration.outputs, "output", self._feeds),
        ):
            for link, _ in links.totals(links.links(arcs, role, frame), role, signed=False):
                steady.append(link.weight)
                weight = link.weight
                if weight.value is None:
                    weight = self._remember(where(enabled, weight, 0), _RATE, subject)
                sides.setdefault(link.place, []).append((flow, weight))
        if movers := [mover for value in steady for mover in scope.crossings.moving(value)]:
            level = scope.crossings.levels.get(movers[0])
            raise PetrisimError(
                f"{subject} must be steady between events, so its rate and weights cannot read "
                f"'{level.place.label if level else 'time'}'; let a transition copy that to another place",
                declaration.rate.location,
            )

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
        held = {
            level: [self._remember(at, TRUTH, "the flows") for at in (level.empty, level.full)]
            for level in levels
        }
        cuts = [cut for level in levels for cut in self._cuts(level, *held[level])]
        self._share_out({cut[0].data: self._allowed(*cut) for cut in cuts}, [cut[0] for cut in cuts])
        until = scope.new_cell(scope.time.range)
        model.until = until.data
        elapsed = until - scope.time
        for level in levels:
            place = level.place
            empty, full = held[level]
            inflow, outflow = (_carried(sides.get(place, [])) for sides in (self._feeds, self._drains))
            speed = inflow - outflow
            rounding = 1e-11 * (inflow + outflow)
            # Flows that balance but for rounding must leave the level still, or it would creep off a bound.
            pinned = all_of(empty, speed <= rounding), all_of(full, speed >= -rounding)
            speed = where(any_of(*pinned, apply("abs", speed) <= 1e-4 * rounding), 0, speed)
            model.observers.append(Rule(~speed.equals(level.speed), {level.speed.data: speed}, "the flows"))
            known = place.marking.range
            # The event at a bound comes at a rounded time, so the level may overshoot by a hair.
            moved = apply("max", place.marking + level.speed * elapsed, known.low)
            moved = apply("min", moved, place.capacity or known.high, known.high)
            model.drift |= {
                place.cell: moved,
                level.side.data: where(bounds.near(moved, place.marking), level.side, 0),
            }

    def _cuts(self, level: Level, empty: Node, full: Node) -> list[tuple]:
        """Give each priority at each bound its share. Return that with what `_allowed` needs for it."""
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
        self, share: Node, level: Level, at_bound: Node, supplying: Side, earlier: Side, own: Side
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


def _carried(side: Side, apart_from: Level | None = None) -> Node:
    return total([weight * flow.rate * flow.share(apart_from) for flow, weight in side])
