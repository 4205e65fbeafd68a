"""Every reason why a net's markings cannot be listed, or why it is no Markov chain."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from petrisim.analysis.state_spaces.draws import Draws
from petrisim.analysis.state_spaces.steps import marking_effects, net_transitions
from petrisim.engine import nodes
from petrisim.engine.model import TICK, TIME, Model, Table
from petrisim.engine.nodes import Node
from petrisim.errors import PetrisimError, Problem
from petrisim.net import elements
from petrisim.net.expressions import Call
from petrisim.net.printing import text


def refuse(problems: Iterable[Problem], model: Model, verdict: str) -> None:
    """If there are any problems, raise them all, in the order of their lines, under a verdict."""
    if found := sorted(dict.fromkeys(problems), key=lambda problem: problem.location.line):
        count = "one reason" if len(found) == 1 else f"{len(found)} reasons"
        heading = Problem(f"{verdict}, for {count}; 'run' can simulate it", model.net.location)
        raise PetrisimError([heading, *found])


def beyond_the_marking(*roots: Node) -> Iterator[str]:
    """Say what some values depend on besides the marking."""
    for node in nodes.walk(*roots):
        if node.operation == "cell" and node.data in (TIME, TICK):
            yield f"depends on '{'time' if node.data == TIME else 'slot'}', which is no part of a marking"
        elif node.operation == "python":
            yield "calls a Python function"


def _endless_outcomes(values: Iterable[Node]) -> Iterator[str]:
    if not Draws(values).finite:
        yield (
            "draws from a continuous distribution, or once for each of very many colours; only a few draws "
            "from bernoulli, integers and empirical can be followed"
        )


def against_exploring(model: Model) -> Iterator[Problem]:
    for declared in model.net.all(elements.Place):
        if declared.fluid:
            yield Problem(
                f"'{declared.name}' is a fluid place, and places must be discrete", declared.location
            )
    for flow in model.net.all(elements.Flow):
        yield Problem(f"'{flow.name}' is a continuous flow", flow.location)
    discrete = {place.cell: place for place in model.places if not place.declaration.fluid}
    drawn = {place.initial.data: place for place in discrete.values() if place.initial.operation == "cell"}
    for step in model.start:
        if isinstance(step, Table):
            location = model.net.names().get(step.name, model.net).location
            yield Problem(f"table '{step.name}' is drawn anew for each replication", location)
            continue
        for cell in step.effects.keys() & drawn.keys():
            declared = drawn[cell].declaration
            value = step.effects[cell]
            for fault in (*beyond_the_marking(value), *_endless_outcomes([value])):
                yield Problem(f"the start of place '{declared.name}' {fault}", declared.location)
    for transition, effects in marking_effects(model).items():
        assert transition.declaration
        values = [value for cell, value in effects.items() if cell in discrete]
        faults = beyond_the_marking(transition.enabled, transition.rate or nodes.TRUE, *values)
        for fault in (*faults, *_endless_outcomes(values)):
            yield Problem(f"transition '{transition.declaration.name}' {fault}", transition.location)
    for fault in beyond_the_marking(model.stop):
        yield Problem(f"'stop' {fault}", model.net.all(elements.Stop)[0].location)


def against_timing(model: Model) -> Iterator[Problem]:
    """Yield each transition that is not immediate, exponential or periodic."""
    for transition in net_transitions(model):
        written = transition.declaration
        if not written or written.immediate or written.period or transition.rate is not None:
            continue
        if transition.timer and transition.timer.forget:
            fault = "has a rate that changes between events, with 'time' or a level"
        elif isinstance(written.delay, Call) and written.delay.function == "exponential":
            fault = "has an exponential delay whose rate is itself random"
        else:
            assert written.delay
            fault = f"has the delay {text(written.delay)}, and delays must be a bare exponential(...)"
        yield Problem(f"transition '{written.name}' {fault}", written.location)
