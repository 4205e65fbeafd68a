"""Measures: the cells that watch a replication, and the formulas over their means."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

from petrisim.engine import nodes
from petrisim.engine.lowering import tables
from petrisim.engine.lowering.crossings import Threshold
from petrisim.engine.lowering.following import Following
from petrisim.engine.lowering.frames import Frame, View
from petrisim.engine.lowering.passage import add_snapshots
from petrisim.engine.lowering.scope import COUNT, Scope
from petrisim.engine.lowering.transitions import Transitions
from petrisim.engine.model import Curve, Effects, Measure, Observation, Rule, Tail, Transition
from petrisim.engine.nodes import NEVER, Fault, Node
from petrisim.engine.ranges import ANY_NUMBER, ANYTHING, NOT_NEGATIVE, Range
from petrisim.errors import Location, PetrisimError
from petrisim.net import elements
from petrisim.net.dependencies import measures_used, mentioned
from petrisim.net.expressions import Call, Expression, Name, Star
from petrisim.net.printing import number_text
from petrisim.net.vocabulary import TAILS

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
        self._firsts: dict[Node, Node] = {}
        self._warmup = warmup
        self._restart: Effects = {}
        self._warm = nodes.TRUE
        self.following: Following | None = None
        self.observers: list[Rule] = []
        """They come after all other observers, whose work they see."""
        self._outputs = scope.model.outputs
        self._tails = scope.model.tails
        self._horizon: Node | None = None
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

        frame = Frame(label, observe=self._observe, measure=mean if used else None, horizon=self._horizon)
        frame = frame.bound(declaration.binders, colours)
        value = self._scope.translate.value(declaration.value, frame)
        if not used:
            return Measure(label, declaration, column=self._column(value))
        means: dict[Node, int] = {}
        self._find_means(value, declaration, means, set())
        return Measure(label, declaration, formula=value, means=means)

    def _column(self, value: Node) -> int:
        self._outputs.append(value)
        return len(self._outputs) - 1

    def add_curve(self, times: Sequence[float]) -> None:
        """Give every measure columns for each of these times, as if the horizon were that time."""
        scope = self._scope
        model = self._model
        self._lowered = {}
        self._outputs = []
        self._tails = {}
        # It stands for the time of a snapshot, whose cell does not exist yet.
        self._horizon = horizon = scope.new_cell(NOT_NEGATIVE)
        measures = [measure for name in self._declarations for measure in self.instances(name)]
        width = len(self._outputs)
        starts = [len(model.outputs) + number * width for number in range(len(times))]
        add_snapshots(scope, times, self._outputs, horizon, starts[0])
        # The engines do not evaluate these, but they tell what each column is.
        model.outputs += self._outputs * len(times)
        model.tails |= {start + column: tail for start in starts for column, tail in self._tails.items()}
        model.curve = Curve(tuple(times), [[each.moved(start) for each in measures] for start in starts])

    def _tail(self, call: Call, frame: Frame) -> Node:
        """Give a measure's samples a second column, of which a tail is taken in place of the mean."""
        measure, written = call.arguments
        mean = self._scope.translate.value(measure, frame)
        if mean.operation != "mean" or mean.data in self._tails:
            raise PetrisimError(
                f"{call.function}() needs a measure with a value in each replication, and not one that is "
                "worked out from other measures",
                call.location,
            )
        share = self._scope.fixed(written, f"the share in {call.function}()", frame)
        if not 0 < share < 1:
            message = (
                f"the share in {call.function}() is {number_text(share)}, but it must lie between 0 and 1"
            )
            raise PetrisimError(f"{message}, as in {call.function}(loss, 0.95)", written.location)
        column = self._column(self._outputs[mean.data])
        self._tails[column] = Tail(call.function, share)
        return nodes.make("mean", (), column, ANYTHING)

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
        if function in TAILS:
            return self._tail(call, frame)
        (argument,) = call.arguments
        # final() looks only at the end, so it need not follow its comparisons.
        watching = function != "final"
        frame = replace(frame, observe=None, measure=None, watching=watching, view=View.MEASURE)
        if frame.horizon and watching:
            self._refuse_horizon(argument, function)
        if function == "count":
            assert isinstance(argument, Name)
            counted = self._counted(argument, frame)
            firings = nodes.total([self._transitions.count(transition) for transition in counted])
            observation = Observation(function, self._once("count", firings, frame.owner), counted=counted)
        else:
            value = self._scope.translate.number(argument, frame)
            observation = Observation(function, self._watch(call, value, frame), value)
        if not frame.horizon:
            self._model.observations.append(observation)
        return observation.result

    def _refuse_horizon(self, argument: Expression, function: str) -> None:
        if not self._scope.following_horizon.isdisjoint(mentioned(argument)):
            raise PetrisimError(
                f"a curve cannot be made in one pass, because 'horizon' is used inside {function}(); "
                "move it outside, or write a number",
                argument.location,
            )

    def _watch(self, call: Call, value: Node, frame: Frame) -> Node:
        function = call.function
        crossings = self._scope.crossings
        if function == "final":
            return value
        if function in ("ever", "first"):
            condition = crossings.watched(value, frame, f"the condition in {function}()", call.location)
            first = self._once("first", nodes.truth(condition), frame.owner)
            if self._may_turn_true_unseen(condition, call, frame):
                first = self._once("first_between_events", nodes.truth(condition), frame.owner, call.location)
            return first if function == "first" else first < NEVER
        crossings.refuse_opaque(value, f"the value in {function}()", call.location)
        if function == "peak":
            return self._once("peak", value, frame.owner, call.location)
        fault = Fault(f"the value in {function}() is {{}}, but it must be finite", call.location)
        # An infinite value over no time would make the area NaN.
        value = nodes.checked(value, nodes.apply("abs", value) <= _FINITE.high, fault, _FINITE)
        integral = self._once("integral", value, frame.owner, call.location)
        duration = self._scope.time - self._warmup
        return (
            integral if function == "integral" else nodes.where(duration > 0, integral / duration, math.nan)
        )

    def _may_turn_true_unseen(self, condition: Node, call: Call, frame: Frame) -> bool:
        """Tell whether a condition can begin to hold where nothing else makes an event."""
        scope = self._scope
        thresholds = scope.crossings.within(condition)
        if not thresholds:
            return False
        # A level that is empty or full has got there by an event.
        closed = condition.operands[0] if condition.operation == "not" else condition
        if (only := scope.crossings.thresholds.get(closed)) and _is_at_bound(only):
            return not (only.strict == (closed is not condition) == (only.value is nodes.FALSE))
        settled = replace(frame, view=View.SETTLED)
        stop = self._model.stop
        return scope.translate.number(call.arguments[0], settled) not in (stop, *_alternatives(stop))

    def _followed(self) -> Following:
        self.following = self.following or Following(self._scope, self._restart)
        return self.following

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

    def _once(self, kind: str, value: Node, owner: str, *more: Location) -> Node:
        # Measures that watch the same value share its cells.
        if (kind, value) not in self._observed:
            self._observed[kind, value] = getattr(self, f"_{kind}")(value, f"measure '{owner}'", *more)
        return self._observed[kind, value]

    def _count(self, firings: Node, subject: str) -> Node:
        if not self._warmup:
            return firings
        # The count also numbers the draws, so the warm-up is subtracted and the count never reset.
        before = self._scope.new_cell(COUNT)
        self._restart[before.data] = firings
        return nodes.where(self._warm, firings - before, 0)

    def _first(self, condition: Node, subject: str) -> Node:
        first = self._firsts[condition] = self._scope.new_cell(NOT_NEGATIVE, initial=math.inf)
        new = nodes.all_of(condition, first.equals(NEVER))
        self.observers.append(Rule(new, {first.data: self._scope.time}, subject))
        self._restart[first.data] = NEVER
        return nodes.where(self._warm, first, NEVER)

    def _first_between_events(self, condition: Node, subject: str, location: Location) -> Node:
        self._followed().first(condition, self._firsts[condition])
        return self._followed().completed(self._observed["first", condition], location)

    def _peak(self, value: Node, subject: str, location: Location) -> Node:
        crossings = self._scope.crossings
        peak = self._scope.new_cell(ANY_NUMBER, initial=-math.inf)
        self._restart[peak.data] = -NEVER
        slope = None if crossings.within(value) else crossings.slope(value)
        if slope is None or slope is nodes.FALSE:
            self.observers.append(Rule(value > peak, {peak.data: value}, subject))
            highest = (
                peak if slope else self._followed().completed(self._followed().peak(value, peak), location)
            )
            return nodes.where(self._warm, highest, math.nan)
        line = _Line(self._scope, value, started=-math.inf)
        # A straight line is highest at one of its ends.
        highest = nodes.apply("max", peak, line.level, line.level + line.rise)
        self.observers.append(Rule(line.bends, line.anew | {peak.data: highest}, subject))
        self._restart |= {line.since.data: self._scope.time, line.level.data: -NEVER}
        return nodes.where(self._warm, highest, math.nan)

    def _integral(self, value: Node, subject: str, location: Location) -> Node:
        crossings = self._scope.crossings
        if crossings.slope(value) is None or not all(map(_is_at_bound, crossings.within(value))):
            if value.can_fault:
                # The pieces cannot fault, so the value is checked at the events.
                seen = self._scope.new_cell(_FINITE)
                differs = nodes.all_of(self._scope.goes_on(), ~value.equals(seen))
                self.observers.append(Rule(differs, {seen.data: value}, subject))
            area = self._followed().completed(self._followed().integral(value), location)
            return nodes.where(self._warm, area, 0)
        area = self._scope.new_cell(ANYTHING)
        line = _Line(self._scope, nodes.Rewriter(self._just_after)(value) if crossings.thresholds else value)
        # The area grows only when the line bends, so an event that leaves the value alone costs one test.
        up_to_now = area + (line.level + line.rise / 2) * line.elapsed
        self.observers.append(Rule(line.bends, line.anew | {area.data: up_to_now}, subject))
        self._restart |= {
            line.since.data: self._scope.time,
            line.level.data: line.level + line.rise,
            area.data: nodes.FALSE,
        }
        return nodes.where(self._warm, up_to_now, 0)

    def _just_after(self, node: Node) -> Node | None:
        """Return a threshold of a straight level as it is from this instant until the next event."""
        crossings = self._scope.crossings
        threshold = crossings.thresholds.get(node)
        if threshold is None:
            return None
        return crossings.register(threshold.seen_from(threshold.gauge.speed), threshold)


def _is_at_bound(threshold: Threshold) -> bool:
    """Tell whether a threshold is a straight level's own bound, where it has an event anyway."""
    place = threshold.gauge.place
    if not (place and threshold.gauge.straight):
        return False
    return threshold.value is place.capacity or (
        threshold.value is nodes.FALSE and not place.declaration.signed
    )


def _alternatives(condition: Node) -> tuple[Node, ...]:
    return condition.operands if condition.operation == "or" else ()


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
