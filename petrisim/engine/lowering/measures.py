"""Measures: the cells that watch a replication, and the formulas over their means."""

from __future__ import annotations

import math
from dataclasses import replace

from petrisim.engine import nodes
from petrisim.engine.lowering import tables
from petrisim.engine.lowering.frames import Frame
from petrisim.engine.lowering.scope import COUNT, Scope
from petrisim.engine.lowering.transitions import Transitions
from petrisim.engine.model import Effects, Measure, Observation, Rule, Transition
from petrisim.engine.nodes import NEVER, Fault, Node
from petrisim.engine.ranges import ANY_NUMBER, ANYTHING, NOT_NEGATIVE, Range
from petrisim.errors import PetrisimError
from petrisim.net import elements
from petrisim.net.dependencies import measures_used
from petrisim.net.expressions import Call, Name, Star

_FINITE = Range(-1e300, 1e300)


class Measures:
    """Adds measures to a model. `first` is infinite, and a quotient NaN, where it has no value."""

    def __init__(self, scope: Scope, transitions: Transitions, warmup: float) -> None:
        self._scope = scope
        self._model = scope.model
        self._transitions = transitions
        self._declarations = {measure.name: measure for measure in scope.model.net.all(elements.Measure)}
        self._lowered: dict[str, list[Measure]] = {}
        self._observed: dict[tuple[str, Node], Node] = {}
        self._warmup = warmup
        self._restart: Effects = {}
        self._warm = nodes.TRUE
        if warmup:
            clock = scope.new_cell(NOT_NEGATIVE, initial=warmup)
            self._restart[clock.data] = NEVER
            self._warm = clock.equals(NEVER)
            self.warmup_event = Transition("the end of the warm-up", None, self._restart, clock=clock.data)

    def instances(self, name: str) -> list[Measure]:
        """Return each colour of a measure."""
        if name not in self._lowered:
            declaration = self._declarations[name]
            colourings = self._scope.colourings(declaration.binders)
            self._lowered[name] = [self._instance(declaration, colours) for colours in colourings]
        return self._lowered[name]

    def _instance(self, declaration: elements.Measure, colours: tuple[int, ...]) -> Measure:
        label = self._scope.label(declaration, colours)
        used = measures_used(declaration, self._declarations, self._scope.names)

        def mean(reference: Name, frame: Frame) -> Node | None:
            return self._mean(reference, frame) if reference.name in used else None

        frame = Frame(label, observe=self._observe, measure=mean if used else None).bound(
            declaration.binders, colours
        )
        value = self._scope.translate.value(declaration.value, frame)
        if not used:
            return Measure(label, declaration, column=self._column(value))
        means: dict[Node, int] = {}
        self._find_means(value, declaration, means, set())
        return Measure(label, declaration, formula=value, means=means)

    def _column(self, value: Node) -> int:
        self._model.outputs.append(value)
        return len(self._model.outputs) - 1

    def _mean(self, reference: Name, frame: Frame) -> Node:
        shape = self._scope.shape(self._declarations[reference.name].binders)
        indices = self._scope.translate.indices(reference, shape, f"measure '{reference.name}'", frame)
        options = [
            measure.formula if measure.column is None else nodes.make("mean", (), measure.column, ANYTHING)
            for measure in self.instances(reference.name)
        ]
        if faulty := next(filter(tables.always_faults, indices), None):
            raise PetrisimError(faulty.data.describe(faulty.operands[0].range.low), reference.location)
        return nodes.pick(tables.flat_position(indices, shape), options)

    def _find_means(
        self, node: Node, owner: elements.Measure, means: dict[Node, int], seen: set[Node]
    ) -> None:
        """Find the leaves of a formula: measures, and values that differ between replications."""
        if node in seen:
            return
        seen.add(node)
        drawn_table = node.operation == "lookup" and node.data.values is None
        if node.operation == "mean":
            means[node] = node.data
        elif drawn_table and any(part.operation == "mean" for part in nodes.walk(node)):
            raise PetrisimError(
                "a mean cannot index a table that differs between replications", owner.location
            )
        elif drawn_table or node.operation == "cell":
            means[node] = self._column(node)
        else:
            for operand in node.operands:
                self._find_means(operand, owner, means, seen)

    def _observe(self, call: Call, frame: Frame) -> Node:
        function = call.function
        (argument,) = call.arguments
        # final() looks only at the end, so its comparisons need no events.
        frame = replace(frame, observe=None, measure=None, watching=function != "final")
        if function == "count":
            assert isinstance(argument, Name)
            counted = self._counted(argument, frame)
            firings = nodes.total([self._transitions.count(transition) for transition in counted])
            observation = Observation(function, self._once("count", firings, frame.owner), counted=counted)
        else:
            value = self._scope.translate.number(argument, frame)
            observation = Observation(function, self._watch(call, value, frame.owner), value)
        self._model.observations.append(observation)
        return observation.result

    def _watch(self, call: Call, value: Node, owner: str) -> Node:
        function = call.function
        crossings = self._scope.crossings
        if function == "final":
            return value
        if function in ("ever", "first"):
            crossings.refuse_levels(value, f"the condition in {function}()", call.location)
            first = self._once("first", nodes.truth(value), owner)
            return first if function == "first" else first < NEVER
        if crossings.slope(value) is None:
            raise PetrisimError(
                f"{function}() needs a value that is steady or moves in a straight line between events, "
                "so it may add, scale and plainly compare 'time' and flowing levels, and no more",
                call.location,
            )
        if function == "peak":
            return self._once("peak", value, owner)
        fault = Fault(f"the value in {function}() is {{}}, but it must be finite", call.location)
        # An infinite value over no time would make the area NaN.
        value = nodes.checked(value, nodes.apply("abs", value) <= _FINITE.high, fault, _FINITE)
        integral = self._once("integral", value, owner)
        duration = self._scope.time - self._warmup
        return (
            integral if function == "integral" else nodes.where(duration > 0, integral / duration, math.nan)
        )

    def _counted(self, reference: Name, frame: Frame) -> tuple[Transition, ...]:
        scope = self._scope
        wanted: dict[int, int] = {}
        shape = scope.shape(scope.names[reference.name].binders)
        for position, index in enumerate(reference.indices):
            if not isinstance(index, Star):
                colour = scope.fixed(index, "the colour that count() counts", frame)
                if colour not in range(1, shape[position] + 1):
                    message = f"transition '{reference.name}' has no colour {colour:g}"
                    raise PetrisimError(message, reference.location)
                wanted[position] = int(colour)
        instances = self._transitions.by_name.get(reference.name, {})
        if wanted and len(wanted) == len(shape) and instances:
            return (instances[tuple(wanted.values())],)
        chosen = (
            each for colours, each in instances.items() if all(colours[at] == wanted[at] for at in wanted)
        )
        return tuple(chosen)

    def _once(self, kind: str, value: Node, owner: str) -> Node:
        # Measures that watch the same value share its cells.
        if (kind, value) not in self._observed:
            self._observed[kind, value] = getattr(self, f"_{kind}")(value, f"measure '{owner}'")
        return self._observed[kind, value]

    def _count(self, firings: Node, subject: str) -> Node:
        if not self._warmup:
            return firings
        # The count also numbers the draws, so the warm-up is subtracted and the count never reset.
        before = self._scope.new_cell(COUNT)
        self._restart[before.data] = firings
        return nodes.where(self._warm, firings - before, 0)

    def _first(self, condition: Node, subject: str) -> Node:
        first = self._scope.new_cell(NOT_NEGATIVE, initial=math.inf)
        new = nodes.all_of(condition, first.equals(NEVER))
        self._model.observers.append(Rule(new, {first.data: self._scope.time}, subject))
        self._restart[first.data] = NEVER
        return nodes.where(self._warm, first, NEVER)

    def _peak(self, value: Node, subject: str) -> Node:
        peak = self._scope.new_cell(ANY_NUMBER, initial=-math.inf)
        self._restart[peak.data] = -NEVER
        if self._scope.crossings.slope(value) is nodes.FALSE:
            self._model.observers.append(Rule(value > peak, {peak.data: value}, subject))
            return nodes.where(self._warm, peak, math.nan)
        line = _Line(self._scope, value, started=-math.inf)
        # A straight line is highest at one of its ends.
        highest = nodes.apply("max", peak, line.level, line.level + line.rise)
        self._model.observers.append(Rule(line.bends, line.anew | {peak.data: highest}, subject))
        self._restart |= {line.since.data: self._scope.time, line.level.data: -NEVER}
        return nodes.where(self._warm, highest, math.nan)

    def _integral(self, value: Node, subject: str) -> Node:
        area = self._scope.new_cell(ANYTHING)
        line = _Line(self._scope, value)
        # The area grows only when the line bends, so an event that leaves the value alone costs one test.
        up_to_now = area + (line.level + line.rise / 2) * line.elapsed
        self._model.observers.append(Rule(line.bends, line.anew | {area.data: up_to_now}, subject))
        self._restart |= {
            line.since.data: self._scope.time,
            line.level.data: line.level + line.rise,
            area.data: nodes.FALSE,
        }
        return nodes.where(self._warm, up_to_now, 0)


class _Line:
    """The straight line that a watched value has followed since it last jumped or changed its slope."""

    def __init__(self, scope: Scope, value: Node, started: float = 0.0) -> None:
        self.level = scope.new_cell(ANY_NUMBER if started else _FINITE, started)
        self.since = scope.new_cell(scope.time.range)
        self.elapsed = scope.time - self.since
        self.rise = nodes.FALSE
        self.anew = {self.level.data: value, self.since.data: scope.time}
        self.bends = ~value.equals(self.level)
        slope = scope.crossings.slope(value)
        if slope and slope is not nodes.FALSE:
            followed = scope.new_cell(ANYTHING)
            self.anew[followed.data] = slope
            self.rise = followed * self.elapsed
            self.bends = nodes.any_of(self.bends, ~slope.equals(followed), self.elapsed > 0)
