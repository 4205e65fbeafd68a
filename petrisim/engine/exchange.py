"""Trade over links of limited capacity: what the language's `traded` works out, written once for all engines.

A bid at a node offers or asks for an amount, at a price that runs evenly over a range. All that is worth
trading is traded, as far as the links can carry it. The method is market splitting, which is Fujishige's
decomposition (Mathematics of Operations Research 5, 1980): clear a zone at one price, look for a flow that
carries the result, and if there is none, split the zone at the cut that holds the flow back.

A `machine` supplies arrays and loops, on floats, on NumPy's arrays or on vectors of generated code. A loop
goes on while any lane needs it, so every pass must leave a finished lane exactly as it is.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

Real = Any
Machine = Any

_FAR = 1e300
# As a share of all amounts together. A smaller imbalance is rounding, and is not passed on.
_DUST = 1e-14


class Network(NamedTuple):
    """The node of each bid, and the two nodes of each link. They count from 0."""

    node_count: int
    bids: tuple[int, ...]
    tails: tuple[int, ...]
    heads: tuple[int, ...]

    def parts(self, operands: Sequence[Real]) -> list[list[Real]]:
        """Split operands into spare amounts; the bids' amounts, low and high prices; and limits each way."""
        sizes = (self.node_count, *[len(self.bids)] * 3, *[len(self.tails)] * 2)
        edges = itertools.accumulate(sizes, initial=0)
        return [list(operands[start:end]) for start, end in itertools.pairwise(edges)]


def first_try(
    machine: Machine, network: Network, spare: list[Real], amounts: list[Real], limits: list[list[Real]]
) -> tuple[list[Real], list[list[Real]], Any]:
    """Meet every demand from what is spare at its own node or next door, which is usually enough.

    Returns each node's excess, the room left in the links each way, and whether some node still lacks.
    """
    excess = list(spare)
    forward, backward = map(list, limits)
    for node, amount in zip(network.bids, amounts, strict=True):
        excess[node] = excess[node] + machine.min(amount, 0.0)
    for link, (tail, head) in enumerate(zip(network.tails, network.heads, strict=True)):
        onward = machine.min(machine.min(excess[tail], -excess[head]), forward[link])
        back = machine.min(machine.min(excess[head], -excess[tail]), backward[link])
        moved = machine.max(onward, 0.0) - machine.max(back, 0.0)
        excess[tail] = excess[tail] - moved
        excess[head] = excess[head] + moved
        forward[link] = forward[link] - moved
        backward[link] = backward[link] + moved
    return excess, [forward, backward], functools.reduce(machine.min, excess) < 0.0


class Market:
    """Goes on from `first_try`. It is given arrays, and leaves what each bid trades in `traded`."""

    def __init__(self, machine: Machine, network: Network, arrays: Sequence[Any], traded: Any) -> None:
        self.machine = machine
        self.excess, self.amount, self.low, self.high, self.forward, self.backward = arrays
        self.traded = traded
        self.node_count = network.node_count
        self.bid_count = len(network.bids)
        self.link_count = len(network.tails)
        self.node_of = machine.indices(network.bids)
        self.tail_of = machine.indices(network.tails)
        self.head_of = machine.indices(network.heads)
        # Nodes with the same number above 0 are a zone that is still to be cleared.
        self.zone = machine.array(self.node_count)
        self.distance = machine.array(self.node_count)
        self.width = machine.array(self.bid_count)
        self.slope = machine.array(self.bid_count)
        self.dust = machine.array(1)

    def clear(self) -> None:
        machine = self.machine
        total = machine.array(1)
        for node in machine.each(self.node_count):
            self.zone[node] = 1.0
            total[0] = total[0] + abs(self.excess[node])
        for bid in machine.each(self.bid_count):
            self.traded[bid] = machine.min(self.amount[bid], 0.0)
            total[0] = total[0] + abs(self.amount[bid])
        self.dust[0] = total[0] * _DUST
        # Wherever something spare can still get to, every demand is met and no offer is needed.
        self._carry(1.0)
        lacking = self._lacking(1.0)
        for node in machine.each(self.node_count):
            self.zone[node] = machine.where(lacking & (self.distance[node] >= _FAR), 1.0, 0.0)
        for _ in machine.while_any(lambda: self._highest_zone() > 0.0):
            # A finished lane works on a zone that no node is in.
            zone = machine.max(self._highest_zone(), 1.0)
            self._balance(zone)
            self._carry(zone)
            self._split(zone)

    def _highest_zone(self) -> Real:
        highest = self.machine.array(1)
        for node in self.machine.each(self.node_count):
            highest[0] = self.machine.max(highest[0], self.zone[node])
        return highest[0]

    def _inside(self, node: Any, zone: Real) -> Any:
        return self.machine.equal(self.zone[node], zone)

    def _lacking(self, zone: Real, within: float = np.inf) -> Any:
        """Whether a node of the zone, at less than this distance from an excess, lacks anything."""
        machine = self.machine
        least = machine.array(1)
        for node in machine.each(self.node_count):
            counts = self._inside(node, zone) & (self.distance[node] < within)
            least[0] = machine.min(least[0], machine.where(counts, self.excess[node], 0.0))
        return least[0] < -self.dust[0]

    def _carry(self, zone: Real) -> None:
        """Make a maximum flow within a zone. Each lack moves toward the nearest excess, while it can."""

        def reachable_lack() -> Any:
            self._measure_distances(zone)
            return self._lacking(zone, within=_FAR)

        for _ in self.machine.while_any(reachable_lack):
            for _ in self.machine.while_any(self._pull):
                pass

    def _arcs(self) -> Iterator[tuple[Any, Any, Any, Any, Any]]:
        """Yield each link both ways: its number, where it starts and ends, and its room that way and back."""
        for link in self.machine.each(self.link_count):
            tail = self.tail_of[link]
            head = self.head_of[link]
            yield link, tail, head, self.forward, self.backward
            yield link, head, tail, self.backward, self.forward

    def _measure_distances(self, zone: Real) -> None:
        """Count the links with room that lead from the nearest excess to each node of the zone."""
        machine = self.machine
        distance = self.distance
        for node in machine.each(self.node_count):
            source = self._inside(node, zone) & (self.excess[node] > self.dust[0])
            distance[node] = machine.where(source, 0.0, _FAR)

        def shortened() -> Any:
            changed = machine.array(1)
            for link, start, end, room, _ in self._arcs():
                onward = distance[start] + 1.0
                shorter = self._inside(end, zone) & (room[link] > 0.0) & (onward < distance[end])
                distance[end] = machine.where(shorter, onward, distance[end])
                changed[0] = machine.where(shorter, 1.0, changed[0])
            return changed[0] > 0.0

        for _ in machine.while_any(shortened):
            pass

    def _pull(self) -> Any:
        """Let each node that lacks take from a neighbour that is nearer an excess. Tell whether any did."""
        machine = self.machine
        excess = self.excess
        most = machine.array(1)
        for link, start, end, room, room_back in self._arcs():
            nearer = (self.distance[start] < self.distance[end]) & (self.distance[end] < _FAR)
            wanted = nearer & (excess[end] < -self.dust[0])
            moved = machine.where(wanted, machine.min(-excess[end], room[link]), 0.0)
            excess[start] = excess[start] - moved
            excess[end] = excess[end] + moved
            room[link] = room[link] - moved
            room_back[link] = room_back[link] + moved
            most[0] = machine.max(most[0], moved)
        return most[0] > 0.0

    def _supplied(self, bid: Any, price: Real) -> Real:
        """What a bid sells at a price, or does without."""
        machine = self.machine
        part = machine.max((price - self.low[bid]) * self.slope[bid], 0.0)
        return machine.where(price >= self.high[bid], self.width[bid], machine.min(part, self.width[bid]))

    def _balance(self, zone: Real) -> None:
        """Find the one price at which the zone's offers equal its demands, and trade at it."""
        machine = self.machine
        needed, below, above, supplied_below, supplied_above = (machine.array(1) for _ in range(5))
        below[0] = -_FAR
        above[0] = _FAR
        for node in machine.each(self.node_count):
            needed[0] = needed[0] - machine.where(self._inside(node, zone), self.excess[node], 0.0)
        for bid in machine.each(self.bid_count):
            inside = self._inside(self.node_of[bid], zone)
            self.width[bid] = machine.where(inside, abs(self.amount[bid]), 0.0)
            self.slope[bid] = self.width[bid] / (self.high[bid] - self.low[bid])
            already = self.traded[bid] - machine.min(self.amount[bid], 0.0)
            needed[0] = needed[0] + machine.where(inside, already, 0.0)
            supplied_above[0] = supplied_above[0] + self.width[bid]
        # Supply bends only at the ends of the bids' ranges, so close in on the two around the answer.
        for bid in machine.each(self.bid_count):
            for price in (self.low[bid], self.high[bid]):
                between = (self.width[bid] > 0.0) & (below[0] < price) & (price < above[0])
                for _ in machine.if_any(between):
                    supplied = machine.array(1)
                    for other in machine.each(self.bid_count):
                        supplied[0] = supplied[0] + self._supplied(other, price)
                    for side, bound, total in (
                        (supplied[0] <= needed[0], below, supplied_below),
                        (supplied[0] > needed[0], above, supplied_above),
                    ):
                        bound[0] = machine.where(between & side, price, bound[0])
                        total[0] = machine.where(between & side, supplied[0], total[0])
        rise = supplied_above[0] - supplied_below[0]
        share = (needed[0] - supplied_below[0]) / machine.where(rise > 0.0, rise, 1.0)
        share = machine.min(machine.max(share, 0.0), 1.0)
        for bid in machine.each(self.bid_count):
            least = self._supplied(bid, below[0])
            supplied = machine.min(least + share * (self._supplied(bid, above[0]) - least), self.width[bid])
            before = self.traded[bid]
            after = machine.min(self.amount[bid], 0.0) + supplied
            after = machine.where(self.width[bid] > 0.0, after, before)
            node = self.node_of[bid]
            self.excess[node] = self.excess[node] + (after - before)
            self.traded[bid] = after

    def _split(self, zone: Real) -> None:
        """Close a zone whose trades the links carry. Otherwise those cut off become a new zone."""
        machine = self.machine
        nearest = machine.array(1)
        nearest[0] = _FAR
        for node in machine.each(self.node_count):
            nearest[0] = machine.min(nearest[0], self.distance[node])
        congested = self._lacking(zone) & (nearest[0] < _FAR)
        for node in machine.each(self.node_count):
            side = machine.where(self.distance[node] < _FAR, zone, zone + 1.0)
            following = machine.where(congested, side, 0.0)
            self.zone[node] = machine.where(self._inside(node, zone), following, self.zone[node])


class Floats:
    """The machine of the interpreter."""

    each = staticmethod(range)
    indices = staticmethod(tuple)
    anywhere: Callable[[Any], Any] = staticmethod(bool)
    min: Callable[..., Real] = staticmethod(min)
    max: Callable[..., Real] = staticmethod(max)

    def array(self, size: int) -> list[Real]:
        return [0.0] * size

    def where(self, condition: Any, then: Real, otherwise: Real) -> Real:
        return then if condition else otherwise

    def equal(self, left: Real, right: Real) -> Any:
        return left == right

    def if_any(self, condition: Any) -> range:
        return range(1 if self.anywhere(condition) else 0)

    def while_any(self, condition: Callable[[], Any]) -> Iterator[None]:
        while self.anywhere(condition()):
            yield


class Arrays(Floats):
    """The machine for many states at once."""

    anywhere = staticmethod(np.any)
    min = staticmethod(np.minimum)
    max = staticmethod(np.maximum)

    def where(self, condition: Any, then: Real, otherwise: Real) -> Real:
        return np.where(condition, then, otherwise)


def trade(machine: Floats, network: Network, operands: Sequence[Real]) -> list[Real]:
    """Return what each bid sells, or with a minus sign what it buys."""
    spare, amounts, lows, highs, *limits = network.parts(operands)
    excess, room, lacking = first_try(machine, network, spare, amounts, limits)
    traded = [machine.min(amount, 0.0) for amount in amounts]
    if machine.anywhere(lacking):
        Market(machine, network, [excess, amounts, lows, highs, *room], traded).clear()
    return traded
