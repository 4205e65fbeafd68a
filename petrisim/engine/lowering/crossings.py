"""Comparisons with `time`. The moment at which one changes is an event, and is judged just after it."""

from __future__ import annotations

import math
from collections.abc import Container, Iterable
from typing import TYPE_CHECKING

from petrisim.engine import nodes
from petrisim.engine.model import TIME, Rule, Transition
from petrisim.engine.nodes import NEVER, Node
from petrisim.engine.ranges import NOT_NEGATIVE, Range

if TYPE_CHECKING:
    from petrisim.engine.lowering.scope import Scope

_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "==": "==", "!=": "!="}


class Crossings:
    """The thresholds that `time` is compared with, and the one event that wakes the run at each."""

    def __init__(self, scope: Scope) -> None:
        self._scope = scope
        self._thresholds = scope.model.thresholds
        self._woken: Node | None = None
        self._alarms: dict[Node, Node] = {}

    def compare(self, operator: str, left: Node, right: Node) -> Node | None:
        """Return the comparison if it is of `time` with something steady between events."""
        time = self._scope.time
        if right is time:
            operator, left, right = _MIRRORED[operator], right, left
        if left is not time or TIME in nodes.cells_read(right):
            return None
        if self._woken is None:
            self._woken = self._scope.new_cell(Range(-1.0, math.inf), initial=-1.0)
        reached = time >= right
        passed = nodes.where(self._woken.equals(time), reached, time > right)
        self._thresholds[reached] = self._thresholds[passed] = right
        at = nodes.all_of(reached, ~passed)
        return {">=": reached, ">": passed, "<": ~reached, "<=": ~passed, "==": at, "!=": ~at}[operator]

    def add_event(self, watched: Iterable[Node]) -> None:
        """Add the event that comes, after all others of its instant, when a watched value may change."""
        if self._woken is None:
            return
        due = nodes.apply("min", NEVER, NEVER, *map(self._alarm, watched))
        clock, model = self._scope.new_cell(NOT_NEGATIVE, initial=math.inf), self._scope.model
        subject = "a comparison with 'time'"
        model.scheduling.append(Rule(~due.equals(clock), {clock.data: due}, subject))
        effects = {self._woken.data: self._scope.time}
        model.timed.append(Transition(subject, None, effects, clock=clock.data))

    def _alarm(self, node: Node) -> Node:
        """Return the next time at which a node changes, evaluating only what the node itself would."""
        if node not in self._alarms:
            self._alarms[node] = self._new_alarm(node)
        return self._alarms[node]

    def _new_alarm(self, node: Node) -> Node:
        if node in self._thresholds:
            assert self._woken
            threshold, time = self._thresholds[node], self._scope.time
            ahead = nodes.where(self._woken.equals(time), threshold > time, threshold >= time)
            return nodes.where(ahead, threshold, NEVER)
        alarms = [self._alarm(operand) for operand in node.operands]
        if all(alarm is NEVER for alarm in alarms):
            return NEVER
        if node.operation == "if":
            alarms = [alarms[0], nodes.where(node.operands[0], alarms[1], alarms[2])]
        elif node.operation in ("and", "or"):
            going_on = [operand if node.operation == "and" else ~operand for operand in node.operands]
            alarms = [
                nodes.where(nodes.all_of(*going_on[:position]), alarm, NEVER)
                for position, alarm in enumerate(alarms)
                if alarm is not NEVER
            ]
        return nodes.apply("min", NEVER, *alarms)


def drifts(root: Node, thresholds: Container[Node]) -> bool:
    """Tell whether a value changes between events, by reading `time` outside the thresholds."""
    return any(
        node.operation == "cell" and node.data == TIME for node in nodes.walk(root, skipping=thresholds)
    )
