"""Measures: the cells that watch a replication, and the formulas over their means."""

from __future__ import annotations

import math
from dataclasses import replace

from petrisim.engine import nodes
from petrisim.engine.lowering import tables
from petrisim.engine.lowering.crossings import drifts
from petrisim.engine.lowering.frames import Frame
from petrisim.engine.lowering.scope import COUNT, Scope
from petrisim.engine.lowering.transitions import Transitions
from petrisim.engine.model import Effects, Measure, Rule, Transition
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
        self._scope, self._model, self._transitions = scope, scope.model, transitions
        self._declarations = {measure.name: measure for measure in scope.model.net.all(elements.Measure)}
        self._lowered: dict[str, list[Measure]] = {}
        self._observed: dict[tuple[str, Node], Node] = {}
        self._warmup = warmup
        self._restart: Effects = {}
        self._warm = nodes.TRUE
        if warmup:
            clock = scope.new_cell(NOT_NEGATIVE, initial=warmup)
            self._restart[clock.data], self._warm = NEVER, clock.equals(NEVER)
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

        frame = Frame(label, observe=self._observe, measure=mean).bound(declaration.binders, colours)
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
        function, (argument,) = call.function, call.arguments
        frame = replace(frame, observe=None, measure=None, watching=function != "final")
        if function == "count":
            assert isinstance(argument, Name)
            return self._once("count", self._firings(argument, frame), frame.owner)
        value = self._scope.translate.number(argument, frame)
        if function == "final":
            return value
        if function in ("ever", "first"):
            first = self._once("first", nodes.truth(value), frame.owner)
            return first if function == "first" else first < NEVER
        if drifts(value, self._model.thresholds):
            raise PetrisimError(
                f"{function}() needs a value that is steady between events, so it may use 'time' only in a "
                "plain comparison such as time > 10",
                call.location,
            )
        if function == "peak":
            return self._once("peak", value, frame.owner)
        fault = Fault(f"the value in {function}() is {{}}, but it must be finite", call.location)
        value = nodes.checked(value, nodes.apply("abs", value) <= _FINITE.high, fault, _FINITE)
        integral, duration = self._once("integral", value, frame.owner), self._scope.time - self._warmup
        return (
            integral if function == "integral" else nodes.where(duration > 0, integral / duration, math.nan)
        )

    def _firings(self, reference: Name, frame: Frame) -> Node:
        scope, wanted = self._scope, dict[int, int]()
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
            return self._transitions.count(instances[tuple(wanted.values())])
        chosen = (
            each for colours, each in instances.items() if all(colours[at] == wanted[at] for at in wanted)
        )
        return nodes.total([self._transitions.count(transition) for transition in chosen])

    def _once(self, kind: str, value: Node, owner: str) -> Node:
        if (kind, value) not in self._observed:
            self._observed[kind, value] = getattr(self, f"_{kind}")(value, f"measure '{owner}'")
        return self._observed[kind, value]

    def _count(self, firings: Node, subject: str) -> Node:
        if not self._warmup:
            return firings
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
        self._model.observers.append(Rule(value > peak, {peak.data: value}, subject))
        self._restart[peak.data] = -NEVER
        return nodes.where(self._warm, peak, math.nan)

    def _integral(self, value: Node, subject: str) -> Node:
        scope = self._scope
        area, level, since = (
            scope.new_cell(ANYTHING),
            scope.new_cell(_FINITE),
            scope.new_cell(scope.time.range),
        )
        up_to_now = area + level * (scope.time - since)
        effects = {area.data: up_to_now, level.data: value, since.data: scope.time}
        self._model.observers.append(Rule(~value.equals(level), effects, subject))
        self._restart |= {area.data: nodes.FALSE, since.data: scope.time}
        return nodes.where(self._warm, up_to_now, 0)
