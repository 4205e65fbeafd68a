"""Every reason why a net's markings cannot be listed, or why it is no Markov chain."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from petrisim.analysis.draws import Draws
from petrisim.analysis.steps import marking_effects, net_transitions
from petrisim.engine import nodes
from petrisim.engine.model import TICK, TIME, Model, Rule, Table
from petrisim.engine.nodes import Node
from petrisim.errors import PetrisimError, Problem
from petrisim.net import elements
from petrisim.net.expressions import Call
from petrisim.net.printing import text

_FINITE_DRAWS = "only bernoulli, integers and empirical have finitely many outcomes"


def refuse(problems: Iterable[Problem], model: Model, verdict: str) -> None:
    """If there are any problems, raise them all, in the order of their lines, under a verdict."""
    if found := sorted(dict.fromkeys(problems), key=lambda problem: problem.location.line):
        count = "one reason" if len(found) == 1 else f"{len(found)} reasons"
        heading = Problem(f"{verdict}, for {count}; 'run' can simulate it", model.net.location)
        raise PetrisimError([heading, *found])


class Dependence:
    """Tells what a value depends on besides the marking."""

    def __init__(self, model: Model) -> None:
        self._places = {place.cell for place in model.places}
        self._drawn = {
            cell: step.subject
            for step in model.start
            if isinstance(step, Rule)
            for cell, value in step.effects.items()
            if value.value is None and cell not in self._places
        }

    def of(self, *roots: Node, at_start: bool = False) -> Iterator[str]:
        for node in nodes.walk(*roots):
            if node.operation == "cell" and node.data in (TIME, TICK):
                yield f"depends on '{'time' if node.data == TIME else 'slot'}', which is no part of a marking"
            elif node.operation == "cell" and node.data in self._drawn and not at_start:
                yield f"depends on what is drawn at the start for {self._drawn[node.data]}, such as a capacity"
            elif node.operation == "python":
                yield "calls a Python function"


def against_exploring(model: Model) -> Iterator[Problem]:
    dependence, names = Dependence(model), model.net.names()
    for place in model.net.all(elements.Place):
        if place.fluid:
            yield Problem(f"'{place.name}' is a fluid place, and places must be discrete", place.location)
    for flow in model.net.all(elements.Flow):
        yield Problem(f"'{flow.name}' is a continuous flow", flow.location)
    by_subject = {f"place '{place.label}'": place.declaration for place in model.places}
    for step in model.start:
        if isinstance(step, Table):
            location = getattr(names.get(step.name), "location", model.net.location)
            yield Problem(f"table '{step.name}' is drawn anew for each replication", location)
        elif (place := by_subject.get(step.subject)) and not place.fluid:  # type: ignore[assignment]
            values = step.effects.values()
            faults = list(dependence.of(*values, at_start=True))
            faults += (
                [] if Draws(values).finite else [f"draws from a continuous distribution; {_FINITE_DRAWS}"]
            )
            yield from (
                Problem(f"the start of place '{place.name}' {fault}", place.location) for fault in faults
            )
    discrete = {place.cell for place in model.places if not place.declaration.fluid}
    for transition, effects in marking_effects(model).items():
        assert transition.declaration
        values = [value for cell, value in effects.items() if cell in discrete]  # type: ignore[assignment]
        faults = list(dependence.of(transition.enabled, transition.rate or nodes.TRUE, *values))
        faults += [] if Draws(values).finite else [f"draws from a continuous distribution; {_FINITE_DRAWS}"]
        for fault in faults:
            yield Problem(
                f"transition '{transition.declaration.name}' {fault}", transition.declaration.location
            )
    for fault in dependence.of(model.stop):
        yield Problem(f"'stop' {fault}", model.net.all(elements.Stop)[0].location)


def against_timing(model: Model) -> Iterator[Problem]:
    """Yield each transition that is neither immediate nor exponential."""
    for transition in net_transitions(model):
        written = transition.declaration
        if not written or written.immediate or transition.rate is not None:
            continue
        if written.period:
            fault = f"fires 'every {text(written.period)}', and delays must be exponential"
        elif isinstance(written.delay, Call) and written.delay.function == "exponential":
            fault = "has an exponential delay whose rate is itself random"
        else:
            assert written.delay
            fault = f"has the delay {text(written.delay)}, and delays must be a bare exponential(...)"
        yield Problem(f"transition '{written.name}' {fault}", written.location)
