"""Comparisons of what changes between events: `time`, the levels that flows feed, and expressions of them.

Such a comparison is a *threshold*, and what moves in it is a *gauge*. A gauge first arrives on a threshold,
and then passes it, after all else of that instant. While it is on it, a cell says which side counts.
`passing.py` has the events.
"""

from __future__ import annotations

import contextlib
import functools
import math
import operator
from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from petrisim.engine import nodes
from petrisim.engine.lowering import bounds
from petrisim.engine.lowering.frames import Frame, View
from petrisim.engine.model import TIME, Place
from petrisim.engine.nodes import FALSE, NEVER, TRUE, Node, all_of, any_of, apply, where
from petrisim.engine.ranges import TRUTH, Range
from petrisim.errors import Location, PetrisimError
from petrisim.net import elements

if TYPE_CHECKING:
    from petrisim.engine.lowering.scope import Scope

FEWEST_SLOTS = 50
"""A clock that ticks so often in a run, or in each unit of time, is taken to be meant for watching `time`."""

_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "==": "==", "!=": "!="}
_SIGNS = {"less": "<", "at_most": "<=", "equal": "=="}
_JUMPING = ("modulo", "floor", "ceil", "round", "lookup")
_SIDE = Range(-1.0, 1.0, whole=True)
_SPEED = Range(-1e200, 1e200)
_TIME_ROUNDING = 2.0**-50
OPAQUE = ("python", "fold", "exchange", "part")


@dataclass(eq=False)
class Gauge:
    """Something that moves. `side` is 1 or -1 while it counts as just above or below a threshold.

    The flows that steer it look at `lean`, which is set first. So they can stop it on the threshold, and
    nothing else ever sees it pass. Of a gauge that does not go straight, `speed` has only the sign.
    """

    value: Node
    speed: Node
    side: Node
    lean: Node
    label: str
    location: Location
    place: Place | None = None
    straight: bool = False

    @property
    def direction(self) -> Node:
        return where(self.speed < 0, -1, self.speed > 0)

    @property
    def empty(self) -> Node:
        assert self.place
        if self.place.declaration.signed:
            return FALSE
        # A curve may only tend to a bound, and must not be held there before it arrives.
        return bounds.near(self.value, FALSE) if self.straight else self.value <= 0

    @property
    def full(self) -> Node:
        assert self.place
        capacity = self.place.capacity
        if capacity is None:
            return FALSE
        reached = bounds.near(self.value, capacity) if self.straight else self.value >= capacity
        return all_of(capacity < NEVER, reached)


@dataclass(frozen=True)
class Threshold:
    """`gauge > value` if `strict`, and else `gauge >= value`. Within the margin, `side` decides."""

    gauge: Gauge
    value: Node
    margin: Node
    strict: bool
    side: Node
    view: View

    @property
    def near(self) -> Node:
        return apply("abs", self.gauge.value - self.value) <= self.margin

    def holds_on(self, side: Node) -> Node:
        return side > 0 if self.strict else side >= 0

    def seen_from(self, side: Node) -> Node:
        return where(self.near, self.holds_on(side), self.gauge.value > self.value)


class Crossings:
    """Knows what moves, and makes the thresholds."""

    def __init__(self, scope: Scope) -> None:
        self._scope = scope
        self.thresholds: dict[Node, Threshold] = {}
        self.levels: dict[Node, Gauge] = {}
        self.composites: dict[Node, Gauge] = {}
        """The gauges that are expressions."""
        self.woken: Node | None = None
        """The last time at which `time` went past a threshold."""
        self.stopping: Node | None = None
        """Whether the run ends in this marking. Measures see a threshold as passed only then."""
        self._movers: dict[Node, frozenset[Node]] = {}

    @functools.cached_property
    def clock(self) -> Gauge:
        """The gauge that is `time`."""
        return Gauge(self._scope.time, TRUE, FALSE, FALSE, "'time'", Location(), straight=True)

    @functools.cached_property
    def slotted(self) -> bool:
        """Whether a short `every` keeps watch, so that expressions of `time` are looked at in its slots."""
        scope = self._scope
        horizon = scope.horizon()
        longest = max(1, horizon / FEWEST_SLOTS if horizon < math.inf else 0)
        for each in scope.model.net.all(elements.Transition):
            frame = Frame(each.name, lets={let.name: let for let in each.lets})
            for colours in scope.colourings(each.binders) if each.period else ():
                # A faulty period is reported with its transition.
                with contextlib.suppress(PetrisimError):
                    assert each.period
                    if scope.fixed(each.period, "", frame.bound(each.binders, colours)) <= longest:
                        return True
        return False

    def add_level(self, place: Place) -> None:
        joining = (
            f"flow '{flow.name}'"
            for flow in self._scope.model.net.all(elements.Flow)
            if any(arc.place.name == place.declaration.name for arc in flow.inputs + flow.outputs)
        )
        label = f"the level of '{place.label}' ({', '.join(joining)})"
        level = self._new_gauge(place.marking, label, place.declaration.location)
        level.place = place
        level.straight = True
        place.speed = level.speed
        place.side = level.side
        self.levels[place.marking] = level

    def _new_gauge(self, value: Node, label: str, location: Location) -> Gauge:
        speed, side, lean = map(self._scope.new_cell, (_SPEED, _SIDE, _SIDE))
        return Gauge(value, speed, side, lean, label, location)

    def moving(self, node: Node) -> frozenset[Node]:
        """Return the time and the levels that a value reads other than through thresholds."""
        if node in self.thresholds:
            return frozenset()
        if not node.operands:
            return frozenset([node] if node is self._scope.time or node in self.levels else [])
        if node not in self._movers:
            self._movers[node] = frozenset().union(*map(self.moving, node.operands))
        return self._movers[node]

    def reads_levels(self, node: Node) -> bool:
        return bool(self.levels) and not self.moving(node) <= {self._scope.time}

    def is_opaque(self, node: Node) -> bool:
        """Tell whether something that moves goes into a function that cannot be followed between events."""
        parts = nodes.walk(node, skipping=self.thresholds)
        return any(part.operation in OPAQUE and self.moving(part) for part in parts)

    def refuse_opaque(self, node: Node, subject: str, location: Location) -> None:
        if self.moving(node) and self.is_opaque(node):
            raise PetrisimError(
                f"{subject} passes {self.mover_name(node)}, which changes between events, to traded() or to "
                "a function that stays in Python; write it as an expression, or let a transition copy the "
                "value to another place",
                location,
            )

    def mover_name(self, node: Node) -> str:
        places = (level.place for mover, level in self.levels.items() if mover in self.moving(node))
        return next((f"'{place.label}'" for place in places if place), "'time'")

    def watched(self, condition: Node, frame: Frame, subject: str, location: Location) -> Node:
        """Return a condition in which all that moves is in thresholds, even where nothing is compared."""

        def as_threshold(node: Node) -> Node:
            if not self.moving(node):
                return node
            first, *rest = node.operands or (node,)
            match node.operation:
                case "not":
                    return ~as_threshold(first)
                case "and" | "or":
                    return (all_of if node.operation == "and" else any_of)(*map(as_threshold, node.operands))
                case "if":
                    return where(*map(as_threshold, node.operands))
                case "check" if not self.moving(first):
                    return node
                case "less" | "at_most" | "equal":
                    return self.compare(_SIGNS[node.operation], first, rest[0], frame, location) or node
            return self.compare("!=", node, FALSE, frame, location) or node

        condition = as_threshold(condition)
        if self.reads_levels(condition):
            self.refuse_opaque(condition, subject, location)
        return condition

    def compare(self, sign: str, left: Node, right: Node, frame: Frame, location: Location) -> Node | None:
        """Return the comparison if it is a threshold."""
        if not (frame.watching or self.levels) or not (self.moving(left) or self.moving(right)):
            return None
        on_levels = self.reads_levels(left) or self.reads_levels(right)
        if not (on_levels or frame.watching):
            return None
        # What moves goes on the left, so that `10 <= tank` and `tank >= 10` are one threshold.
        if not self.moving(left):
            sign, left, right = _MIRRORED[sign], right, left
        size = right
        if self.moving(right):
            size = apply("max", apply("abs", left), apply("abs", right))
            left, right = left - right, FALSE
        elif isolated := self._isolated(sign, left, right):
            sign, left, right = isolated
            size = right
        gauge = self.clock if left is self._scope.time else self.levels.get(left)
        if gauge is None:
            if not self.moving(left) or self.is_opaque(left) or (not on_levels and self._is_calendar(left)):
                return None
            if left not in self.composites:
                label = f"a comparison with {self.mover_name(left)} in '{frame.owner}'"
                self.composites[left] = self._new_gauge(left, label, location)
            gauge = self.composites[left]
        reached, passed = (self._threshold(gauge, right, size, strict, frame) for strict in (False, True))
        at = all_of(reached, ~passed)
        return {">=": reached, ">": passed, "<": ~reached, "<=": ~passed, "==": at, "!=": ~at}[sign]

    def _is_calendar(self, value: Node) -> bool:
        """Tell whether a value such as the hour of the day is left to the slots, which look at it anyway."""
        parts = nodes.walk(value, skipping=self.thresholds)
        return any(part.operation in _JUMPING and self.moving(part) for part in parts) and self.slotted

    def _isolated(self, sign: str, left: Node, right: Node) -> tuple[str, Node, Node] | None:
        """Solve for a lone level or `time`, so that `2 * tank > 20` is the threshold `tank > 10`."""
        if left.operation == "cell":
            return sign, left, right
        moving = [each for each in left.operands if self.moving(each)]
        steady = [each for each in left.operands if not self.moving(each)]
        if len(moving) != 1:
            return None
        (inner,) = moving
        leads = inner is left.operands[0]
        match left.operation:
            case "negate":
                return self._isolated(_MIRRORED[sign], inner, -right)
            case "add":
                return self._isolated(sign, inner, right - nodes.total(steady))
            case "subtract" if leads:
                return self._isolated(sign, inner, right + steady[0])
            case "subtract":
                return self._isolated(_MIRRORED[sign], inner, steady[0] - right)
            case "multiply" | "divide" if (leads or left.operation == "multiply") and steady[0].range.truth:
                undo = operator.truediv if left.operation == "multiply" else operator.mul
                sign = sign if steady[0].range.low > 0 else _MIRRORED[sign]
                return self._isolated(sign, inner, undo(right, steady[0]))
        return None

    def _threshold(self, gauge: Gauge, value: Node, size: Node, strict: bool, frame: Frame) -> Node:
        time = self._scope.time
        margin = apply("min", bounds.margin(size), bounds.LARGEST_WEIGHT)
        if gauge is self.clock:
            self.woken = self.woken or self._scope.new_cell(Range(-1.0, math.inf), initial=-1.0)
            # At the very instant, `time > t` turns true only once the crossing has had its turn.
            side = self.woken.equals(time)
            # An event comes at the very time compared with, but a measure finds that time by arithmetic.
            margin = time * _TIME_ROUNDING if frame.view is View.MEASURE else FALSE
        elif frame.view is View.FLOW and self._steered(gauge, frame):
            side = gauge.lean
        elif frame.view in (View.FLOW, View.IMMEDIATE):
            side = gauge.side
        else:
            # What stops on a threshold, or turns back from it, has not crossed it.
            side = where(gauge.side * gauge.speed > 0, gauge.side, 0)
        if frame.view is View.MEASURE:
            side = where(self._stopping(), side, 0)
        threshold = Threshold(gauge, value, margin, strict, side, frame.view)
        node = self._exactly(threshold) if margin is FALSE else threshold.seen_from(side)
        return self.register(node, threshold)

    def _exactly(self, threshold: Threshold) -> Node:
        time = self._scope.time
        reached = time >= threshold.value
        return where(threshold.side, reached, time > threshold.value) if threshold.strict else reached

    def register(self, node: Node, threshold: Threshold) -> Node:
        if node.value is None:
            # One node may serve several views. It must then wake the run, which a measure's does not.
            if node not in self.thresholds or threshold.view is not View.MEASURE:
                self.thresholds[node] = threshold
            self._scope.model.thresholds[node] = threshold.gauge.value, threshold.value
        return node

    def _steered(self, gauge: Gauge, frame: Frame) -> bool:
        places = (self.levels[mover].place for mover in self.moving(gauge.value) if mover in self.levels)
        return any(place and place.declaration.name in frame.steers for place in places)

    def _stopping(self) -> Node:
        if self.stopping is None:
            stops = self._scope.model.net.all(elements.Stop)
            self.stopping = self._scope.new_cell(TRUTH) if stops else FALSE
        return self.stopping

    def within(self, root: Node) -> list[Threshold]:
        """Return the thresholds that a value reads."""
        if not self.thresholds:
            return []
        return [self.thresholds[node] for node in nodes.walk(root) if node in self.thresholds]

    def slope(self, node: Node) -> Node | None:
        """Return how fast a value changes until the next event, or None if not in a straight line."""
        if not self.moving(node):
            return FALSE
        if node.operation == "cell":
            gauge = self.levels.get(node, self.clock)
            return gauge.speed if gauge.straight else None
        operands = node.operands[:1] if node.operation == "check" else node.operands
        slopes = [slope for slope in map(self.slope, operands) if slope is not None]
        if len(slopes) < len(operands):
            return None
        match node.operation, [slope is FALSE for slope in slopes]:
            case ("add" | "subtract" | "negate", _):
                return apply(node.operation, *slopes)
            case ("check", _):
                return slopes[0]
            case ("multiply" | "divide", [_, True]):
                return apply(node.operation, slopes[0], operands[1])
            case ("multiply", [True, _]):
                return operands[0] * slopes[1]
            case ("if", [True, _, _]):
                return where(operands[0], *slopes[1:])
        return None


class Consulted:
    """Finds the `targets` in a value, each with the condition under which it bears on that value.

    That is the condition under which evaluation gets to it. With `also_later`, the later parts of an `and`
    that this function accepts must hold too.
    """

    def __init__(
        self,
        crossings: Crossings,
        targets: Container[Node],
        also_later: Callable[[Node], bool] = lambda part: False,
    ) -> None:
        self._thresholds = crossings.thresholds
        self._targets = targets
        self._also_later = also_later
        self._known: dict[Node, dict[Node, Node]] = {}

    def __call__(self, *roots: Node) -> dict[Node, Node]:
        ways: dict[Node, list[Node]] = {}
        for root in roots:
            for target, condition in self._inside(root).items():
                ways.setdefault(target, []).append(condition)
        return {target: any_of(*dict.fromkeys(conditions)) for target, conditions in ways.items()}

    def _inside(self, node: Node) -> dict[Node, Node]:
        if node not in self._known:
            conditions: dict[Node, list[Node]] = {node: [TRUE]} if node in self._targets else {}
            threshold = self._thresholds.get(node)
            operands = (threshold.gauge.value, threshold.value) if threshold else node.operands
            for position, operand in enumerate(operands):
                found = self._inside(operand)
                way = self._way_to(node, position) if found and not threshold else ()
                for target, condition in found.items():
                    conditions.setdefault(target, []).append(all_of(*way, condition))
            self._known[node] = {target: any_of(*dict.fromkeys(ways)) for target, ways in conditions.items()}
        return self._known[node]

    def _way_to(self, node: Node, position: int) -> Sequence[Node]:
        earlier = node.operands[:position]
        if node.operation == "if" and position:
            return [node.operands[0] if position == 1 else ~node.operands[0]]
        if node.operation == "and":
            return [*earlier, *filter(self._also_later, node.operands[position + 1 :])]
        return [~operand for operand in earlier] if node.operation == "or" else []


def drifts(root: Node, thresholds: Container[Node]) -> bool:
    """Tell whether a value reads `time` outside the thresholds."""
    return any(
        node.operation == "cell" and node.data == TIME for node in nodes.walk(root, skipping=thresholds)
    )
