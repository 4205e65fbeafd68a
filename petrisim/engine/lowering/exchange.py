"""`traded`: gathers the bids and links that its arguments name into one node, which all bids share."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from petrisim.engine import nodes
from petrisim.engine.exchange import Network
from petrisim.engine.lowering import tables
from petrisim.engine.lowering.bounds import LARGEST_WEIGHT, MARGIN
from petrisim.engine.lowering.frames import Frame
from petrisim.engine.nodes import Fault, Node
from petrisim.engine.ranges import ANYTHING, NOT_NEGATIVE, Range
from petrisim.errors import PetrisimError
from petrisim.net import elements
from petrisim.net.expressions import Call, Name, Number
from petrisim.net.printing import number_text

if TYPE_CHECKING:
    from petrisim.engine.lowering.scope import Scope

_FINITE = Range(-LARGEST_WEIGHT, LARGEST_WEIGHT)
_SAME_SIZE = {"at": "amount", "low": "amount", "high": "amount"}
_SAME_SIZE |= {"head": "tail", "forward": "tail", "backward": "tail"}


def traded(scope: Scope, call: Call, frame: Frame) -> Node:
    """Return what one bid sells, or with a minus sign what it buys."""
    key = (call.keywords, frame.outlook)
    # Every bid's colour asks for the same exchange, and a transition's `known_lets` outlast them all.
    if key not in frame.known_lets:
        frame.known_lets[key] = _Exchange(scope, call, frame).node()
    exchange = frame.known_lets[key]
    count = len(exchange.data.bids)
    colour = scope.translate.value(call.arguments[0], frame)
    bid = tables.checked_index(colour, count, "the bids of traded()", call.location)
    if tables.always_faults(bid):
        return bid

    def part(position: int) -> Node:
        known = exchange.operands[exchange.data.node_count + position].range
        return nodes.make("part", (exchange,), position, Range(min(known.low, 0.0), max(known.high, 0.0)))

    if bid.value is not None:
        return part(int(bid.value) - 1)
    return nodes.pick(bid - 1, [part(position) for position in range(count)])


class _Exchange:
    def __init__(self, scope: Scope, call: Call, frame: Frame) -> None:
        self._scope = scope
        self._frame = frame
        self._location = call.location
        self._names = {role: name for role, name in call.keywords if isinstance(name, Name)}
        self._values = {role: self._entries(name) for role, name in self._names.items()}

    def _entries(self, reference: Name) -> list[Node]:
        scope = self._scope
        declaration = self._frame.lets.get(reference.name) or scope.names[reference.name]
        is_table = isinstance(declaration, elements.Table)
        shape = scope.table(reference.name).shape if is_table else scope.shape(declaration.binders)
        if len(shape) != 1:
            raise PetrisimError(f"traded() needs '{reference.name}' to take one index", reference.location)
        entries = (replace(reference, indices=(Number(float(at)),)) for at in range(1, shape[0] + 1))
        return [scope.translate.value(entry, self._frame) for entry in entries]

    def node(self) -> Node:
        values = self._values
        for role, other in _SAME_SIZE.items():
            if role in values and len(values[role]) != len(values[other]):
                sizes = [f"'{self._names[each].name}' has {len(values[each])}" for each in (role, other)]
                cause = f"{role} and {other} of traded() need as many entries, but {' and '.join(sizes)}"
                raise PetrisimError(cause, self._location)
        if not values["spare"]:
            raise PetrisimError("traded() needs at least one node in spare", self._location)
        network = Network(len(values["spare"]), *map(self._node_numbers, ("at", "tail", "head")))
        for link, (tail, head) in enumerate(zip(network.tails, network.heads, strict=True), 1):
            if tail == head:
                raise PetrisimError(
                    f"link {link} of traded() joins node {tail + 1} to itself", self._location
                )
        lows = self._checked("low", _FINITE)
        highs = self._checked("high", _FINITE) or lows
        # A bid at one price gets a very short range, over which it shares in proportion with its equals.
        widths = (MARGIN * nodes.apply("max", 1, nodes.apply("abs", low)) for low in lows)
        shortest = (low + width for low, width in zip(lows, widths, strict=True))
        highs = [nodes.apply("max", *pair) for pair in zip(highs, shortest, strict=True)]
        limits = [*self._checked("forward", NOT_NEGATIVE), *self._checked("backward", NOT_NEGATIVE)]
        operands = [
            *self._checked("spare", _FINITE._replace(low=0.0)),
            *self._checked("amount", _FINITE),
            *lows,
            *highs,
            *(nodes.apply("min", limit, LARGEST_WEIGHT) for limit in limits),
        ]
        return nodes.make("exchange", operands, network, ANYTHING)

    def _node_numbers(self, role: str) -> tuple[int, ...]:
        count = len(self._values["spare"])
        numbers = []
        for entry in self._values.get(role, ()):
            subject = f"'{self._names[role].name}', as {role} of traded(),"
            if entry.value is None:
                raise PetrisimError(f"{subject} must be the same throughout every run", self._location)
            if entry.value not in range(1, count + 1):
                cause = f"{subject} holds {number_text(entry.value)}, but the nodes are 1 to {count}"
                raise PetrisimError(cause, self._location)
            numbers.append(int(entry.value) - 1)
        return tuple(numbers)

    def _checked(self, role: str, known: Range) -> list[Node]:
        if role not in self._values:
            return []
        rule = {_FINITE: "be finite", NOT_NEGATIVE: "not be negative"}.get(
            known, "be finite and not negative"
        )
        name = self._names[role].name
        fault = Fault(f"an entry of '{name}' is {{}}, but {role} of traded() must {rule}", self._location)
        return [
            nodes.checked(entry, nodes.all_of(entry >= known.low, entry <= known.high), fault, known)
            for entry in self._values[role]
        ]
