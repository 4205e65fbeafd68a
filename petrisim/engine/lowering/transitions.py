"""Transitions: their conditions, their chances, and the warning for an address beyond a table."""

from __future__ import annotations

import math
from dataclasses import replace

from petrisim.engine import nodes
from petrisim.engine.lowering import bounds
from petrisim.engine.lowering.arcs import Arcs, Overrun
from petrisim.engine.lowering.clocks import Clock
from petrisim.engine.lowering.frames import Frame, View
from petrisim.engine.lowering.scope import COUNT, Scope
from petrisim.engine.model import TICK, Alert, Place, Rule, Transition
from petrisim.engine.nodes import NEVER, Fault, Node
from petrisim.engine.ranges import NOT_NEGATIVE, Range
from petrisim.net import elements
from petrisim.net.expressions import Call


class Transitions:
    """Adds transitions to a model, and knows each one's colours and firing count."""

    def __init__(self, scope: Scope) -> None:
        self._scope = scope
        self._model = scope.model
        self.by_name: dict[str, dict[tuple[int, ...], Transition]] = {}
        self._counts: dict[Transition, Node] = {}
        self._overruns: dict[tuple[str, str], list[Overrun]] = {}
        # Stands in for a place whose index is always out of range, so that the arc can still fault.
        declaration = elements.Place(fluid=True, signed=True)
        marking = scope.new_cell(bounds.marking_range(declaration, None))
        self.nowhere = Place("", declaration, marking.data, marking, None)

    def add(self, declaration: elements.Transition) -> None:
        colourings = self._scope.colourings(declaration.binders)
        instances = {colours: self._instance(declaration, colours) for colours in colourings}
        self.by_name[declaration.name] = instances
        (self._model.immediates if declaration.immediate else self._model.timed).extend(instances.values())

    def count(self, transition: Transition) -> Node:
        """Return how often a transition has fired, which it counts from now on."""
        count = self._counts[transition]
        transition.effects[count.data] = count + 1
        return count

    def _instance(self, declaration: elements.Transition, colours: tuple[int, ...]) -> Transition:
        scope = self._scope
        label = self._scope.label(declaration, colours)
        lets = {let.name: let for let in declaration.lets}
        view = View.SETTLED if declaration.delay else View.IMMEDIATE
        frame = Frame(label, lets=lets, count=scope.new_cell(COUNT), view=view).bound(
            declaration.binders, colours
        )
        arcs = Arcs(scope, declaration, frame, self.nowhere)
        transition = Transition(label, declaration, arcs.effects, priority=1.0, footprint=arcs.footprint)
        transition.location = declaration.location
        self._counts[transition] = frame.count
        # The firing count is the position in the streams, so it is kept only if something draws or counts.
        if nodes.is_random(*arcs.effects.values()):
            self.count(transition)
        for overrun in arcs.overruns:
            self._overruns.setdefault((declaration.name, overrun.table.name), []).append(overrun)

        conditions = list(arcs.conditions)
        for place, fits in arcs.room:
            message = f"only the capacity of '{place.label}' holds it back, so it would silently skip a slot"
            fault = Fault(message + "; limit the weight with min(), or add a guard", declaration.location)
            conditions.append(nodes.checked(nodes.TRUE, fits, fault) if declaration.period else fits)
        if declaration.chance:
            chance = scope.translate.value(declaration.chance, replace(frame, watching=True))
            fault = Fault(f"the chance is {{}}, but it must {bounds.SIZE_RULE}", declaration.chance.location)
            valid = nodes.all_of(chance >= 0, chance <= bounds.LARGEST_WEIGHT)
            transition.chance = nodes.checked(chance, valid, fault, Range(0.0, bounds.LARGEST_WEIGHT))
            # A chance of 0 disables it, or it would still fire when it has no rival.
            conditions.append(transition.chance > 0)
        enabled = nodes.all_of(*conditions)
        if not declaration.period:
            watching = replace(frame, watching=True)
            enabled = scope.crossings.watched(
                enabled, watching, f"the enabling of '{label}'", declaration.location
            )
        transition.enabled = nodes.truth(enabled)

        if declaration.priority:
            transition.priority = scope.fixed(declaration.priority, f"the priority of '{label}'", frame)
        if declaration.period:
            transition.period = scope.span(declaration.period, f"the period of '{label}'", frame)
        if declaration.offset:
            offset = scope.span(declaration.offset, f"the offset of '{label}'", frame, may_be_zero=True)
            transition.offset = None if offset == transition.period else offset
        if declaration.delay:
            Clock(scope, transition, frame, arcs.degree() if declaration.servers else nodes.TRUE)
        return transition

    def add_alerts(self) -> None:
        """Note the first time that an address lies beyond its table, settled or about to be cleared.

        Also note when a run that only a `stop` should end comes to a deadlock, unless a measure tells that.
        """
        model = self._model
        time = self._scope.time
        for (name, table), overruns in self._overruns.items():
            # `slot` has no value outside a tick, so what depends on it cannot excuse an address.
            conditions = [_without_slot(overrun.condition) for overrun in overruns]
            first = self._scope.new_cell(NOT_NEGATIVE, initial=math.inf)
            new = nodes.all_of(nodes.any_of(*conditions), first.equals(NEVER))
            model.observers.append(Rule(new, {first.data: time}, f"transition '{name}'"))
            addresses = set().union(*(overrun.addresses for overrun in overruns))
            # An address that is cleared within the instant would never be seen by the observer.
            for other in model.immediates + model.timed:
                if addresses & (other.footprint.consumes | other.footprint.overwrites):
                    other.effects[first.data] = nodes.where(new, time, first)
            sizes = " by ".join(map(str, overruns[0].table.shape))
            message = (
                f"transition '{name}' was disabled by an address beyond table '{table}' ({sizes} entries)"
            )
            model.alerts.append(Alert(len(model.outputs), message, overruns[0].location))
            model.outputs.append(first)
        measured = [measure.value for measure in model.net.all(elements.Measure)]
        stops = [each for each in model.net.all(elements.Stop) if Call("ever", (each.value,)) not in measured]
        if math.isinf(model.horizon) and stops:
            message = "a run ends without meeting 'stop', because nothing more can fire"
            model.alerts.append(Alert(len(model.outputs), message, stops[0].location, at_deadlock=True))
            model.outputs.append(nodes.where(model.stop, NEVER, time))


def _without_slot(condition: Node) -> Node:
    parts = condition.operands if condition.operation == "and" else (condition,)
    return nodes.all_of(*(part for part in parts if TICK not in nodes.cells_read(part)))
