"""A net rewritten so that its measures, over a long horizon, estimate their long-run values."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from petrisim.errors import PetrisimError, Problem
from petrisim.net import elements
from petrisim.net.dependencies import following_horizon, measures_used, mentioned, reachable
from petrisim.net.elements import Measure, NetDefinition
from petrisim.net.expressions import ONE, Call, Chain, Expression, Name, Number, walk
from petrisim.net.vocabulary import OBSERVATIONS, TAILS

FIRINGS = "firings of "
"""Starts the name of a measure that is added to count a transition. No user's name has a space."""

_TOTALS = ("count", "integral")


def without_long_run_value(net: NetDefinition) -> list[Problem]:
    """Return a warning for each measure that is left out. Refuse a net that has no long run."""
    following = following_horizon(net)
    for element in net.elements:
        if isinstance(element, elements.Stop):
            raise PetrisimError("a net with a 'stop' ends, and so has no long run", element.location)
        shapes = not isinstance(element, Measure | elements.Plot | elements.Parameter | elements.Define)
        if shapes and not following.isdisjoint(mentioned(*element.expressions())):
            subject = f"{element.kind} '{element.name}'" if element.name else f"the {element.kind}"
            raise PetrisimError(
                f"{subject} depends on 'horizon', and the long run has none", element.location
            )
    problems = [
        Problem(f"measure '{measure.name}' is left out: {reason}", measure.location)
        for measure, reason in _left_out(net)
    ]
    if len(problems) == len(net.all(Measure)):
        raise PetrisimError([*problems, Problem("the long run needs a mean() or a count()", net.location)])
    return problems


def long_run_net(net: NetDefinition, warmup: float, horizon: float, counting: bool = False) -> NetDefinition:
    """Return the net over this horizon. With `counting`, it also measures how often each transition fires."""
    left_out = {measure.name for measure, _ in _left_out(net)}
    duration = Chain(("-",), (Name("horizon"), Number(warmup)))
    statements: list[elements.Element] = []
    for element in net.elements:
        if isinstance(element, Measure):
            statements += (
                [] if element.name in left_out else [_per_unit_of_time(element, duration, net.time_unit)]
            )
        elif not isinstance(element, elements.Horizon | elements.Warmup | elements.Plot):
            statements.append(element)
    for each in net.all(elements.Transition) if counting else ():
        rate = Chain(("/",), (Call("count", (Name(each.name),)), duration))
        statements.append(Measure(name=FIRINGS + each.name, value=rate, location=each.location))
    statements.append(elements.Horizon(value=Number(horizon), unit=net.time_unit, location=net.location))
    statements.append(elements.Warmup(value=Number(warmup), location=net.location))
    return replace(net, elements=tuple(statements))


def _kinds(measure: Measure) -> set[str]:
    calls = (part.function for part in walk(measure.value) if isinstance(part, Call))
    return set(calls).intersection((*OBSERVATIONS, *TAILS))


def _left_out(net: NetDefinition) -> Iterator[tuple[Measure, str]]:
    measures = {measure.name: measure for measure in net.all(Measure)}
    following = following_horizon(net)
    reasons = {}
    for name, measure in measures.items():
        kinds = _kinds(measure)
        by_horizon = following.intersection(mentioned(measure.value))
        if endless := sorted(kinds & {"ever", "first", "peak", *TAILS}):
            reasons[name] = f"{endless[0]}() depends on how long a run is"
        elif "final" in kinds and (len(kinds) > 1 or by_horizon or "time" in mentioned(measure.value)):
            reasons[name] = "it uses final() with a total or a time, and these grow for ever"
        elif by_horizon - {"horizon"}:
            reasons[name] = f"'{min(by_horizon - {'horizon'})}' depends on the horizon"
    graph = {name: measures_used(each, measures, net.names()) for name, each in measures.items()}
    for name, measure in measures.items():
        if name in reasons:
            yield measure, reasons[name]
        elif lacking := reachable(graph, [name]) & reasons.keys():
            yield measure, f"it rests on '{min(lacking)}'"


def _per_unit_of_time(measure: Measure, duration: Expression, time_unit: str) -> Measure:
    """Totals become rates, and so `horizon` becomes 1. A value at the end becomes its mean over time."""

    def rewritten(part: Expression) -> Expression | None:
        if isinstance(part, Call) and part.function in _TOTALS:
            return Chain(("/",), (part, duration), location=part.location)
        if isinstance(part, Call) and part.function == "final":
            return part.arguments[0]
        return ONE if part == Name("horizon") else None

    value = _replaced(measure.value, rewritten)
    if "final" in _kinds(measure):
        value = Call("mean", (value,), location=value.location)
    unit = measure.unit
    if isinstance(measure.value, Call) and measure.value.function in _TOTALS:
        unit = f"{unit or 1}/{time_unit or 'time'}"
    return replace(measure, value=value, unit=unit)


def _replaced(part: Any, replacement: Callable[[Expression], Expression | None]) -> Any:
    if isinstance(part, tuple):
        return tuple(_replaced(each, replacement) for each in part)
    if not isinstance(part, Expression) or not part.children():
        return (replacement(part) or part) if isinstance(part, Expression) else part
    fields = (field.name for field in dataclasses.fields(part) if field.compare)
    return replacement(part) or replace(
        part, **{name: _replaced(getattr(part, name), replacement) for name in fields}
    )
