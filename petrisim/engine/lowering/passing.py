"""The events at which a gauge arrives on a threshold or a bound, and at which it passes a threshold."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence

from petrisim.engine import nodes
from petrisim.engine.lowering import bounds
from petrisim.engine.lowering.crossings import Consulted, Gauge, Threshold
from petrisim.engine.lowering.frames import View
from petrisim.engine.lowering.scope import Scope
from petrisim.engine.model import Effects, Rule, Transition
from petrisim.engine.nodes import FALSE, NEVER, Node, all_of, any_of, apply, where
from petrisim.engine.ranges import ANY_NUMBER, NOT_NEGATIVE, TRUTH, Range

_ARRIVE, _LEAN, _PASS = 0, 1, 2
_SWITCHING_ADVICE = (
    "A flow there switches itself on and off without end; let two transitions switch it at two levels"
)

Watched = dict[Gauge, list[tuple[Threshold, Node]]]
"""For each gauge its thresholds, each with the condition under which something looks at it."""


def add_event(scope: Scope, event: Transition, due: Node) -> None:
    """Add an event of the engine's own, whose clock follows the time `due`."""
    clock = scope.new_cell(NOT_NEGATIVE, initial=math.inf)
    event.clock = clock.data
    scope.model.scheduling.append(Rule(~due.equals(clock), {clock.data: due}, event.label))
    scope.model.timed.append(event)


class Passing:
    """`roots` are all the values that decide what fires. Those of measures are not among them."""

    def __init__(self, scope: Scope, roots: Sequence[Node]) -> None:
        self._scope = scope
        self._crossings = crossings = scope.crossings
        # A threshold behind a false `and` makes no event, which spares the run needless rounds.
        self._reached = self._watched(Consulted(crossings, crossings.thresholds), roots)
        self.deciding = self._watched(Consulted(crossings, crossings.thresholds, self._is_plain), roots)
        """The thresholds that can change what is enabled."""
        self._passing: dict[Gauge, bool] = {}
        self.gauges = [*crossings.levels.values(), *filter(self.deciding.get, crossings.composites.values())]

    def _is_plain(self, condition: Node) -> bool:
        crossings = self._crossings
        return not (condition.can_fault or crossings.moving(condition) or crossings.within(condition))

    def _watched(self, consulted: Consulted, roots: Sequence[Node]) -> Watched:
        found: Watched = {}
        for node, condition in consulted(*roots).items() if self._crossings.thresholds else ():
            threshold = self._crossings.thresholds[node]
            if threshold.view is not View.MEASURE:
                found.setdefault(threshold.gauge, []).append((threshold, condition))
        return found

    def add_events(self) -> None:
        self._unsettle_on_firing()
        if self._crossings.clock in self._reached:
            self._add_time_event()
        leaning = any_of(*(self._wants(gauge, leaning=True) for gauge in self.gauges))
        # A cell, so that with many levels the rules of each do not read all the others.
        leaning = self._remembered(nodes.truth(leaning), TRUTH, "the flows")
        for gauge in self.gauges:
            self._add_gauge_event(gauge, leaning)

    def _add_time_event(self) -> None:
        time = self._scope.time
        clock = self._crossings.clock
        woken = self._crossings.woken
        assert woken
        ahead = [
            where(all_of(consulted, each.value > time), each.value, NEVER)
            for each, consulted in self._reached[clock]
        ]
        due = apply("min", NEVER, NEVER, *dict.fromkeys(ahead))
        event = Transition("a comparison with 'time'", None, {})
        upon = [all_of(on, each.value.equals(time)) for each, on in self.deciding[clock] if each.strict]
        if upon:
            passes = self._remembered(all_of(any_of(*upon), ~woken.equals(time)), TRUTH, event.label)
            event.effects[woken.data] = where(passes, time, woken)
            due = where(passes, time, due)
        add_event(self._scope, event, due)

    def _remembered(self, value: Node, known: Range, subject: str) -> Node:
        """Return a cell with a value as it was when the event was scheduled."""
        if value.value is not None:
            return value
        cell = self._scope.new_cell(known)
        self._scope.model.scheduling.append(Rule(~value.equals(cell), {cell.data: value}, subject))
        return cell

    def _leans(self, gauge: Gauge) -> bool:
        return any(each.side is gauge.lean for each, _ in self.deciding.get(gauge, ()))

    def _wants(self, gauge: Gauge, leaning: bool) -> Node:
        """Tell whether a comparison would change, for the flows or for the rest, if the gauge passed."""
        flips = [
            all_of(consulted, each.near, ~each.holds_on(each.side).equals(each.holds_on(gauge.speed)))
            for each, consulted in self.deciding.get(gauge, ())
            if (each.side is gauge.lean) == leaning
        ]
        still = gauge.speed.equals(0)
        if leaning:
            # A flow that has stopped a level stays as it is, or it would start it again.
            return all_of(~still, any_of(*flips))
        return any_of(all_of(still, ~gauge.side.equals(0)), *flips) if self._passes(gauge) else FALSE

    def _passes(self, gauge: Gauge) -> bool:
        if gauge not in self._passing:
            watched = (pair for member in self._family(gauge) for pair in self.deciding.get(member, ()))
            self._passing[gauge] = any(each.side is not each.gauge.lean for each, _ in watched)
        return self._passing[gauge]

    def _family(self, gauge: Gauge) -> list[Gauge]:
        """Return the gauges that read a level in common with this one. They pass together."""
        own = self._crossings.moving(gauge.value)
        return list(dict.fromkeys([gauge, *(each for mover in own for each in self._readers.get(mover, ()))]))

    @functools.cached_property
    def _readers(self) -> dict[Node, list[Gauge]]:
        readers: dict[Node, list[Gauge]] = {}
        for gauge in self.gauges:
            for mover in self._crossings.moving(gauge.value):
                readers.setdefault(mover, []).append(gauge)
        return readers

    def _add_gauge_event(self, gauge: Gauge, any_leaning: Node) -> None:
        event = Transition(gauge.label, None, {}, location=gauge.location, advice=_SWITCHING_ADVICE)
        # Nothing passes until the flows have had their say on every level.
        passing = where(all_of(~any_leaning, self._wants(gauge, leaning=False)), _PASS, _ARRIVE)
        step = where(self._wants(gauge, leaning=True), _LEAN, passing)
        if step is FALSE and not gauge.straight:
            return
        step = self._remembered(step, Range(_ARRIVE, _PASS, whole=True), event.label)
        arrives = step.equals(_ARRIVE)
        for member in self._family(gauge):
            own = arrives if member is gauge else FALSE
            if self._passes(member):
                side = where(step.equals(_PASS), member.direction, member.side)
                event.effects[member.side.data] = where(own, 0, side)
            if self._leans(member):
                lean = where(any_of(arrives, member.speed.equals(0)), member.lean, member.direction)
                event.effects[member.lean.data] = where(own, 0, lean)
        arrival = NEVER
        if gauge.straight:
            target, arrival = self._next_arrival(gauge)
            # The level is set to the threshold itself, so rounding cannot leave it a hair short.
            goal = self._remembered(target, ANY_NUMBER, event.label)
            event.effects[gauge.value.data] = where(arrives, goal, gauge.value)
        add_event(self._scope, event, where(arrives, arrival, self._scope.time))

    def _next_arrival(self, level: Gauge) -> tuple[Node, Node]:
        """Return the next threshold or bound in the way of a straight level, and when it gets there."""
        assert level.place
        place = level.place
        direction = where(level.speed < 0, -1, 1)
        # Levels are multiplied by the direction, so that the least is the first to be reached.
        ahead = [
            where(
                all_of(consulted, ~each.near, (each.value - level.value) * direction > 0),
                each.value * direction,
                NEVER,
            )
            for each, consulted in self._reached.get(level, ())
        ]
        bound = where(level.speed < 0, NEVER if place.declaration.signed else FALSE, place.capacity or NEVER)
        on_bound = where(level.speed < 0, level.empty, level.full)
        target = apply("min", bound, *dict.fromkeys(ahead), NEVER) * direction
        no_target = any_of(level.speed.equals(0), on_bound, apply("abs", target).equals(NEVER))
        return target, where(no_target, NEVER, self._scope.time + (target - level.value) / level.speed)

    def forgetting(self, gauge: Gauge, stays: Node) -> Effects:
        """Return the assignments that take a gauge off its threshold, unless it `stays`."""
        cells = [gauge.side] if self._passes(gauge) else []
        cells += [gauge.lean] if self._leans(gauge) else []
        return {cell.data: where(stays, cell, 0) for cell in cells}

    def _unsettle_on_firing(self) -> None:
        """A gauge that drifts or jumps is no longer just past the threshold that it was on."""
        model = self._scope.model
        declared = [each for each in model.immediates + model.timed if each.declaration]
        for gauge in self.gauges:
            if gauge.straight:
                model.drift |= self.forgetting(gauge, bounds.near(model.drift[gauge.value.data], gauge.value))
            if not self.forgetting(gauge, FALSE):
                continue
            model.disturbed |= {cell: FALSE for cell in self.forgetting(gauge, FALSE) if not gauge.place}
            read = nodes.cells_read(gauge.value)
            leaning = [pair for pair in self.deciding.get(gauge, ()) if pair[0].side is gauge.lean]
            switches = nodes.cells_read(*(node for each, on in leaning for node in (each.value, on)))
            for transition in declared:
                effects = transition.effects
                if changed := read & effects.keys():
                    kept = (effects[cell].equals(self._scope.cell(cell)) for cell in sorted(changed))
                    effects |= self.forgetting(gauge, all_of(*kept))
                elif not switches.isdisjoint(effects):
                    # Other flows may now run, so they all have their say again.
                    effects[gauge.lean.data] = gauge.side
            if self._leans(gauge):
                model.disturbed[gauge.lean.data] = FALSE
