"""What changes between events: `time`, and the levels that flows feed.

A comparison of one of them with a steady value is a *threshold*. Reaching it is an event, which comes
after all others of its instant, and from which on the comparison is judged just past the threshold.
"""

from __future__ import annotations

import math
from collections.abc import Container, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from petrisim.engine import nodes
from petrisim.engine.lowering import bounds
from petrisim.engine.model import TIME, Effects, Model, Place, Rule, Transition
from petrisim.engine.nodes import FALSE, NEVER, Node, all_of, any_of, where
from petrisim.engine.ranges import ANY_NUMBER, NOT_NEGATIVE, Range
from petrisim.errors import Location, PetrisimError
from petrisim.net import elements

if TYPE_CHECKING:
    from petrisim.engine.lowering.scope import Scope

_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "==": "==", "!=": "!="}
_SWITCHING_ADVICE = (
    "A flow there switches itself on and off without end; let two transitions switch it at two levels"
)


@dataclass(frozen=True, eq=False)
class Level:
    """A place that a flow joins, with its `speed` and `side`."""

    place: Place
    speed: Node
    side: Node

    @property
    def empty(self) -> Node:
        return FALSE if self.place.declaration.signed else bounds.near(self.place.marking, FALSE)

    @property
    def full(self) -> Node:
        capacity = self.place.capacity
        return all_of(capacity < NEVER, bounds.near(self.place.marking, capacity)) if capacity else FALSE


class Crossings:
    def __init__(self, scope: Scope) -> None:
        self._scope = scope
        self._thresholds = scope.model.thresholds
        self.levels: dict[Node, Level] = {}
        self._woken: Node | None = None
        self._arrivals: dict[Node, Node] = {}

    def add_level(self, place: Place) -> None:
        place.speed = self._scope.new_cell(Range(-1e200, 1e200))
        place.side = self._scope.new_cell(Range(-1.0, 1.0, whole=True))
        self.levels[place.marking] = Level(place, place.speed, place.side)

    def moving(self, root: Node) -> list[Node]:
        """Return the time and the levels that a value reads other than through thresholds."""
        parts = nodes.walk(root, skipping=self._thresholds)
        return [part for part in parts if part is self._scope.time or part in self.levels]

    def refuse_levels(self, root: Node, subject: str, location: Location) -> None:
        for level in filter(None, map(self.levels.get, self.moving(root)) if self.levels else ()):
            name = level.place.label
            raise PetrisimError(
                f"{subject} depends on '{name}', which flows between events; it may only compare that level "
                f"with a value that does not, as in {name} >= 10",
                location,
            )

    def compare(self, operator: str, left: Node, right: Node) -> Node | None:
        """Return the comparison if it is a threshold."""
        time = self._scope.time
        # What moves goes on the left, so that `10 <= tank` and `tank >= 10` are one threshold.
        if right is time or right in self.levels:
            operator, left, right = _MIRRORED[operator], right, left
        if not (left is time or left in self.levels) or self.moving(right):
            return None
        if left is time:
            self._woken = self._woken or self._scope.new_cell(Range(-1.0, math.inf), initial=-1.0)
            reached = time >= right
            # At the very instant, `time > t` turns true only once the crossing has had its turn.
            passed = where(self._woken.equals(time), reached, time > right)
        else:
            side = self.levels[left].side
            near = bounds.near(left, right)
            # Within the margin rounding could say either, so `side` decides.
            reached = where(near, side >= 0, left > right)
            passed = where(near, side > 0, left > right)
        self._thresholds.update((node, (left, right)) for node in (reached, passed) if node.value is None)
        at = all_of(reached, ~passed)
        if operator in ("==", "!=") and left not in self._arrivals:
            self._arrivals[left] = self._scope.new_cell(Range(-1.0, math.inf), initial=-1.0)
        return {">=": reached, ">": passed, "<": ~reached, "<=": ~passed, "==": at, "!=": ~at}[operator]

    def slope(self, node: Node) -> Node | None:
        """Return how fast a value changes until the next event, or None if not in a straight line."""
        if not self.moving(node):
            return FALSE
        if node.operation == "cell":
            return self.levels[node].speed if node in self.levels else nodes.TRUE
        operands = node.operands[:1] if node.operation == "check" else node.operands
        slopes = [slope for slope in map(self.slope, operands) if slope is not None]
        if len(slopes) < len(operands):
            return None
        match node.operation, [slope is FALSE for slope in slopes]:
            case ("add" | "subtract" | "negate", _):
                return nodes.apply(node.operation, *slopes)
            case ("check", _):
                return slopes[0]
            case ("multiply" | "divide", [_, True]):
                return nodes.apply(node.operation, slopes[0], operands[1])
            case ("multiply", [True, _]):
                return operands[0] * slopes[1]
            case ("if", [True, _, _]):
                return where(operands[0], *slopes[1:])
        return None

    def add_events(self, watched: Iterable[Node]) -> None:
        """Add the events at which a watched value may change, or a level reaches a bound."""
        if self._woken is None and not self.levels:
            return
        found: dict[Node, dict[Node, list[Node]]] = {}
        known: dict[Node, dict[Node, Node]] = {}
        for root in watched:
            for threshold, consulted in self._consulted(root, known).items():
                mover, value = self._thresholds[threshold]
                found.setdefault(mover, {}).setdefault(value, []).append(consulted)
        # A threshold behind a false `and` makes no event, which spares the run needless rounds.
        active = {
            mover: [(value, any_of(*dict.fromkeys(conditions))) for value, conditions in values.items()]
            for mover, values in found.items()
        }
        for marking, level in self.levels.items():
            self._add_level_event(level, active.get(marking, []))
        if self._woken:
            time = self._scope.time
            ahead = [
                where(all_of(on, where(self._woken.equals(time), value > time, value >= time)), value, NEVER)
                for value, on in active.get(time, [])
            ]
            event = Transition(
                "a comparison with 'time'", None, self._passing(time, self._woken, time, self._woken)
            )
            self._add_event(event, nodes.apply("min", NEVER, NEVER, *ahead))

    def _add_level_event(self, level: Level, thresholds: Sequence[tuple[Node, Node]]) -> None:
        place = level.place
        marking = level.place.marking
        direction = where(level.speed < 0, -1, 1)
        # Levels are multiplied by the direction, so that the least is the first to be reached.
        ahead = []
        for value, consulted in thresholds:
            approaching = (value - marking) * direction > 0
            to_pass = where(bounds.near(marking, value), ~level.side.equals(direction), approaching)
            ahead.append(where(all_of(consulted, to_pass), value * direction, NEVER))
        bound = where(level.speed < 0, NEVER if place.declaration.signed else FALSE, place.capacity or NEVER)
        on_bound = where(level.speed < 0, level.empty, level.full)
        target = nodes.apply("min", bound, *ahead, NEVER) * direction
        wait = where(bounds.near(marking, target), 0, (target - marking) / level.speed)
        no_target = any_of(level.speed.equals(0), on_bound, nodes.apply("abs", target).equals(NEVER))
        due = where(no_target, NEVER, self._scope.time + wait)
        # The target is remembered, because at the event itself it would already be the next one.
        goal = self._scope.new_cell(ANY_NUMBER)
        at_bound = (goal * direction).equals(bound)
        # The level is set to the threshold itself, so rounding cannot leave it a hair short.
        effects = {place.cell: goal} | self._passing(
            marking, level.side, where(at_bound, 0, direction), FALSE
        )
        flows = ", ".join(_flows_joining(self._scope.model, place))
        event = Transition(f"the level of '{place.label}' ({flows})", None, effects, advice=_SWITCHING_ADVICE)
        event.location = place.declaration.location
        self._scope.model.scheduling.append(Rule(~target.equals(goal), {goal.data: target}, event.label))
        self._add_event(event, due)

    def _passing(self, mover: Node, cell: Node, past: Node, upon: Node) -> Effects:
        """Go past a threshold. So that `==` can hold, what it compares first settles on the threshold."""
        arrival = self._arrivals.get(mover)
        time = self._scope.time
        if arrival is None:
            return {cell.data: past}
        return {cell.data: where(arrival.equals(time), past, upon), arrival.data: time}

    def _add_event(self, event: Transition, due: Node) -> None:
        clock = self._scope.new_cell(NOT_NEGATIVE, initial=math.inf)
        model = self._scope.model
        event.clock = clock.data
        model.scheduling.append(Rule(~due.equals(clock), {clock.data: due}, event.label))
        model.timed.append(event)

    def _consulted(self, node: Node, known: dict[Node, dict[Node, Node]]) -> dict[Node, Node]:
        """Return the thresholds in a node, each with the condition under which evaluation gets to it."""
        if node not in known:
            inner = [self._consulted(operand, known) for operand in node.operands]
            conditions: dict[Node, list[Node]] = {node: [nodes.TRUE]} if node in self._thresholds else {}
            for position, found in enumerate(inner):
                for threshold, condition in found.items():
                    conditions.setdefault(threshold, []).append(all_of(*_way_to(node, position), condition))
            known[node] = {threshold: any_of(*dict.fromkeys(ways)) for threshold, ways in conditions.items()}
        return known[node]


def _way_to(node: Node, position: int) -> list[Node]:
    if node.operation == "if" and position:
        return [node.operands[0] if position == 1 else ~node.operands[0]]
    if node.operation in ("and", "or"):
        return [operand if node.operation == "and" else ~operand for operand in node.operands[:position]]
    return []


def _flows_joining(model: Model, place: Place) -> Iterator[str]:
    for flow in model.net.all(elements.Flow):
        if any(arc.place.name == place.declaration.name for arc in flow.inputs + flow.outputs):
            yield f"flow '{flow.name}'"


def drifts(root: Node, thresholds: Container[Node]) -> bool:
    """Tell whether a value reads `time` outside the thresholds."""
    return any(
        node.operation == "cell" and node.data == TIME for node in nodes.walk(root, skipping=thresholds)
    )
