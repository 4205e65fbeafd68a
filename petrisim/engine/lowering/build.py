"""Puts a whole model together, and gathers all that is wrong with it."""

from __future__ import annotations

import contextlib
import graphlib
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from petrisim.engine import nodes, streams
from petrisim.engine.lowering.conflicts import conflict_sets
from petrisim.engine.lowering.flows import Flows
from petrisim.engine.lowering.frames import Frame, View
from petrisim.engine.lowering.functions.paths import Functions
from petrisim.engine.lowering.functions.symbols import Untranslatable
from petrisim.engine.lowering.long_shots import add_long_shots
from petrisim.engine.lowering.measures import Measures
from petrisim.engine.lowering.passage import add_passage, add_snapshots
from petrisim.engine.lowering.passing import Passing
from petrisim.engine.lowering.planning import add_planning
from petrisim.engine.lowering.scope import COUNT, FileCache, Scope
from petrisim.engine.lowering.transitions import Transitions
from petrisim.engine.model import Conflict, Model, Rule, Table, tick_count, tick_time
from petrisim.engine.nodes import Fault, Node
from petrisim.engine.ranges import Range
from petrisim.errors import Location, PetrisimError, Problem
from petrisim.limits import MAX_FIRINGS, MOST_ELEMENTS, MOST_RECORDED_TIMES, MOST_TERMS
from petrisim.net import elements
from petrisim.net.dependencies import dependency_graph, mentioned
from petrisim.net.elements import NetDefinition
from petrisim.net.expressions import Binder, Comprehension, Expression, Star
from petrisim.net.printing import number_text, text


@dataclass(frozen=True)
class Watch:
    """Expressions to write down at `period`, 2·`period`, ..., after all else at each of those instants."""

    expressions: Sequence[Expression]
    period: Expression
    plot: elements.Plot | None = None


@nodes.collector_paused()
def build_model(
    net: NetDefinition,
    varying: Mapping[str, Range] | None = None,
    *,
    files: FileCache | None = None,
    watch: Watch | None = None,
    at: Sequence[float] = (),
    max_firings: int = MAX_FIRINGS,
    translating: bool = True,
) -> Model:
    """Lower a valid net. The `varying` parameters become inputs, and must not be structural.

    `at` gives the rising times of a curve, which lie within the horizon.
    With `translating`, Python functions become nodes, and what they read from outside is read now.
    """
    build = _Build(net, varying or {}, {} if files is None else files)
    build.model.max_firings = max_firings
    build.scope.functions = Functions(net) if translating else None
    try:
        build.requirements()
        build.declarations()
        build.behaviour(watch, at)
    except Untranslatable as obstacle:
        # A function that stays in Python might change what the others read, so they all stay.
        model = build_model(
            net, varying, files=files, watch=watch, at=at, max_firings=max_firings, translating=False
        )
        model.untranslated = Problem(str(obstacle), obstacle.location or net.location)
        return model
    return build.model


def parameter_values(net: NetDefinition, files: FileCache | None = None) -> dict[str, Any]:
    """Check the requirements and return each parameter's value: a number, or the name of a choice."""
    build = _Build(net, {}, {} if files is None else files)
    build.requirements()
    values: dict[str, Any] = {}
    for parameter in net.all(elements.Parameter):
        value = build.scope.parameter(parameter.name).data
        members = getattr(build.scope.names.get(parameter.choices), "members", ())
        values[parameter.name] = members[int(value) - 1] if members else nodes.python_number(value)
    return values


class _Build:
    def __init__(self, net: NetDefinition, varying: Mapping[str, Range], files: FileCache) -> None:
        self.net = net
        self.scope = Scope(net, varying, files)
        self.model = self.scope.model
        self._problems: list[Problem] = []
        # Resolving names in dependency order keeps a long chain of them from recursing deeply.
        order = graphlib.TopologicalSorter(dependency_graph(net)).static_order()
        self._in_order = [self.scope.names[name] for name in order if name in self.scope.names]

    @contextlib.contextmanager
    def _gathering(self, location: Location) -> Iterator[None]:
        try:
            yield
        except PetrisimError as error:
            self._problems += error.problems
        except RecursionError:
            self._problems.append(Problem("this nests too deeply, with the names that it uses", location))

    def _raise_gathered(self) -> None:
        if self._problems:
            raise PetrisimError(sorted(self._problems, key=lambda problem: problem.location.line))

    def requirements(self) -> None:
        """A failed requirement comes alone, because it explains whatever else would go wrong."""
        with self._gathering(self.net.location):
            for element in self._in_order:
                if isinstance(element, elements.Parameter):
                    # A faulty parameter is reported below, unless a requirement explains it first.
                    with contextlib.suppress(PetrisimError):
                        self.scope.parameter(element.name)
        for requirement in self.net.all(elements.Requirement):
            with self._gathering(requirement.location):
                self._require(requirement)
        self._raise_gathered()
        for parameter in self.net.all(elements.Parameter):
            with self._gathering(parameter.location):
                self.scope.parameter(parameter.name)
        self._raise_gathered()

    def _require(self, requirement: elements.Requirement) -> None:
        scope = self.scope
        written = text(requirement.value)
        holds = scope.translate.number(requirement.value, Frame(written, at_start=True))
        reason = f": {requirement.description}" if requirement.description else ""
        if holds.value == 0:
            names = [
                name
                for name in mentioned(requirement.value)
                if isinstance(scope.names.get(name), elements.Parameter)
            ]
            values = [(name, scope.parameter(name).value) for name in names]
            shown = ", ".join(f"{name} = {number_text(value)}" for name, value in values if value is not None)
            given = f" with {shown}" if shown else ""
            raise PetrisimError(f"'require {written}' fails{given}{reason}", requirement.location)
        scope.at_start(
            nodes.checked(holds, holds, Fault(f"it fails{reason}", requirement.location)),
            f"'require {written}'",
        )

    def _refuse_too_large(self) -> None:
        """Count what the colours would unfold to, before any of it is made."""
        count = terms = 0

        def colours(binders: Sequence[Binder]) -> int:
            return math.prod(self.scope.shape(binders))

        def unrolled(part: Expression) -> int:
            inner = 1 + sum(map(unrolled, part.children()))
            if isinstance(part, Comprehension):
                # One over tables alone becomes a loop.
                marked = any(
                    isinstance(self.scope.names.get(name), elements.Place) for name in mentioned(part)
                )
                return inner * colours(part.binders) if marked else inner
            if isinstance(part, elements.Arc) and any(
                isinstance(index, Star | Binder) for index in part.place.indices
            ):
                declared = self.scope.names[part.place.name].binders
                spread = [
                    binder
                    for binder, index in zip(declared, part.place.indices, strict=True)
                    if isinstance(index, Star | Binder)
                ]
                return inner * colours(spread)
            return inner

        for element in self.net.elements:
            if isinstance(element, elements.Place | elements.Activity | elements.Measure):
                own = colours(element.binders)
                count = count + own
                terms = terms + own * sum(map(unrolled, element.expressions()))
                for found, most, things in (
                    (count, MOST_ELEMENTS, "coloured elements"),
                    (terms, MOST_TERMS, "terms"),
                ):
                    if found > most:
                        message = (
                            f"with this the net unfolds to {found:,} {things}, and the limit is {most:,}"
                        )
                        raise PetrisimError(message, element.location)

    def declarations(self) -> None:
        scope = self.scope
        with self._gathering(self.net.location):
            self._refuse_too_large()
        self._raise_gathered()
        resolvers = {
            elements.Colour: scope.colour_size,
            elements.Table: scope.table,
            elements.Place: scope.places,
        }
        with self._gathering(self.net.location):
            self.model.horizon = scope.horizon()
            scope.tolerance()
        for element in self._in_order:
            if resolve := resolvers.get(type(element)):
                with self._gathering(element.location):
                    resolve(element.name)  # type: ignore[operator]
        self._raise_gathered()
        self.model.places = [
            place for each in self.net.all(elements.Place) for place in scope.places(each.name)
        ]

    def behaviour(self, watch: Watch | None, at: Sequence[float]) -> None:
        scope = self.scope
        model = self.model
        transitions = Transitions(self.scope)
        for transition in self.net.all(elements.Transition):
            with self._gathering(transition.location):
                transitions.add(transition)
        if self.net.all(elements.Flow):
            flows = Flows(scope, transitions.nowhere)
            for flow in self.net.all(elements.Flow):
                with self._gathering(flow.location):
                    flows.add(flow)
            flows.finish()
        model.warmup = warmup = self._warmup()
        for stop in self.net.all(elements.Stop):
            with self._gathering(stop.location):
                frame = Frame("stop", watching=True, view=View.SETTLED)
                condition = scope.translate.number(stop.value, frame)
                condition = scope.crossings.watched(condition, frame, "'stop'", stop.location)
                model.stop = nodes.any_of(model.stop, condition)
        measures = Measures(scope, transitions, warmup)
        for measure in self.net.all(elements.Measure):
            with self._gathering(measure.location):
                model.measures += measures.instances(measure.name)
        self._raise_gathered()

        with self._gathering(self.net.location):
            for ordered in (model.immediates, model.timed):
                # The sort is stable, so equal priorities stay in the order of declaration.
                ordered.sort(key=lambda transition: -transition.priority)
            transitions.add_alerts()
            self._events(measures)
            if watch:
                self._watch(watch)
            elif at:
                measures.add_curve(at)
            add_passage(scope, measures.following)
        self._raise_gathered()
        self._conflicts()
        add_long_shots(scope)
        _drop_unread_tables(model)
        everything = list(nodes.walk(*model.roots()))
        filled = [step for step in model.start if isinstance(step, Table)]
        # A Python function may draw, for all that we know.
        drawn = any(node.operation in ("draw", "python") for node in everything)
        model.random = drawn or any(table.drawing for table in filled)
        model.tables = list(
            dict.fromkeys(filled + [node.data for node in everything if node.operation == "lookup"])
        )

    def _events(self, measures: Measures) -> None:
        """Add the engine's own events. They come late, when every comparison has been translated."""
        scope = self.scope
        model = self.model
        conditions = [rule.condition for rule in model.observers + model.scheduling]
        passing = Passing(scope, [model.stop, *conditions, *(each.enabled for each in model.immediates)])
        replanning = add_planning(scope, passing)
        passing.add_events()
        if model.warmup:
            # Last of all, so that whatever else happens at that instant is still warm-up.
            model.timed.append(measures.warmup_event)
        for transition in model.timed:
            transition.effects |= replanning
        stopping = scope.crossings.stopping
        if stopping and stopping is not nodes.FALSE:
            stops = nodes.truth(model.stop)
            model.observers.append(
                Rule(~stops.equals(stopping), {stopping.data: stops}, "the stop condition")
            )
        model.observers += measures.observers

    def _watch(self, watch: Watch) -> None:
        frame = Frame("watch", view=View.MEASURE)
        values = [self.scope.translate.value(each, frame) for each in watch.expressions]
        period = self.scope.span(watch.period, "the period of recording")
        count = tick_count(period, self.model.horizon)
        if not 0 < count <= MOST_RECORDED_TIMES:
            subject = f"plot '{watch.plot.name}'" if watch.plot else "a recording"
            raise PetrisimError(
                f"{subject} would have {count:,} samples in a replication, and it can have 1 to "
                f"{MOST_RECORDED_TIMES:,}; choose the time between them with every=",
                (watch.plot or self.net).location,
            )
        add_snapshots(self.scope, [tick_time(period, tick + 1) for tick in range(count)], values, None, None)

    def _warmup(self) -> float:
        for warmup in self.net.all(elements.Warmup):
            with self._gathering(warmup.location):
                if self.scope.fixed(warmup.value, "the warm-up") != 0:
                    length = float(self.scope.span(warmup.value, "the warm-up"))
                    if length >= self.model.horizon:
                        raise PetrisimError("the warm-up must be shorter than the horizon", warmup.location)
                    return length
        return 0.0

    def _conflicts(self) -> None:
        for members in conflict_sets(self.model.immediates):
            counter = self.scope.new_cell(COUNT)
            draw = nodes.draw(streams.text_key(f"{members[0].label}/choice"), counter)
            # The stream is named after the first member as written, even if the parameters disable that one.
            conflict = Conflict(
                [member for member in members if member.enabled.value != 0], draw, counter.data
            )
            for member in conflict.members if len(conflict.members) > 1 else ():
                member.conflict = conflict


def _drop_unread_tables(model: Model) -> None:
    def read(*roots: Node) -> set[Table]:
        return {node.data for node in nodes.walk(*roots) if node.operation == "lookup"}

    if any(isinstance(step, Table) for step in model.start):
        needed = read(*model.roots(with_tables=False))
        # Backwards, because a table reads only those before it.
        for table in reversed(model.start):
            if isinstance(table, Table) and table in needed:
                needed |= read(table.formula, *table.entries)
        model.start = [step for step in model.start if isinstance(step, Rule) or step in needed]
