"""Valid timing that is seldom meant and would quietly change a result. Runs warn of it, as `check` does."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping

from petrisim.engine import nodes
from petrisim.engine.lowering.crossings import FEWEST_SLOTS, drifts
from petrisim.engine.model import Model, Transition
from petrisim.errors import Problem
from petrisim.net import elements
from petrisim.net.dependencies import draws, mentioned, reachable
from petrisim.net.expressions import Call, Conditional, Expression, Name
from petrisim.net.printing import text


def timing_warnings(model: Model) -> list[Problem]:
    return list(dict.fromkeys([*unwatched_time(model), *_odd_delays(model)]))


def unwatched_time(model: Model) -> Iterator[Problem]:
    periods = [float(each.period) for each in model.timed if each.period]
    if periods and min(periods) <= max(1, model.horizon / FEWEST_SLOTS if model.horizon < math.inf else 0):
        return
    when = "only when something else happens" + (
        f", such as the tick every {min(periods):g}" if periods else ""
    )
    unwatched = (
        f"passes 'time' to a function that cannot be followed between events, so it is looked at {when}"
    )
    for each in model.immediates + model.timed:
        declared = each.declaration
        if not declared or each.period:
            continue
        if drifts(each.enabled, model.thresholds):
            yield Problem(f"transition '{declared.name}' {unwatched}", declared.location)
        if each.rate and drifts(each.rate, model.thresholds):
            fix = "write it as an expression, or add a transition with a short 'every'"
            yield Problem(f"the rate of '{declared.name}' follows 'time' {when}; {fix}", declared.location)
    watched = (each.watched for each in model.observations if each.kind in ("ever", "first"))
    if drifts(model.stop, model.thresholds):
        yield Problem(f"the condition that ends a run {unwatched}", model.net.all(elements.Stop)[0].location)
    elif any(drifts(each, model.thresholds) for each in watched):
        yield Problem(f"a condition in ever() or first() {unwatched}", model.net.location)


def _odd_delays(model: Model) -> Iterator[Problem]:
    names = model.net.names()
    graph = {each.name: mentioned(each.value) for each in model.net.all(elements.Define)}
    changing = _changing_arguments(model)
    for transition in model.net.all(elements.Transition):
        if not transition.delay:
            continue
        lets = {let.name: let for let in transition.lets}
        delay = _unnamed(transition.delay, names | lets)
        chosen_once = f"the delay of '{transition.name}' is chosen once, when it is enabled"
        if isinstance(delay, Call) and delay.function == "exp" and not draws(delay):
            cause = f"the delay {text(delay)} is a fixed time, e to that power"
            yield Problem(f"{cause}; did you mean exponential(rate=...)?", transition.delay.location)
            continue
        if isinstance(delay, Conditional):
            branches = (_unnamed(each, names | lets) for each in (delay.then, delay.otherwise))
            racing = all(isinstance(each, Call) and each.function == "exponential" for each in branches)
            local = {name: mentioned(let.value) for name, let in lets.items()}
            read = reachable(graph | local, mentioned(delay.condition))
            if racing and any(isinstance(names.get(name), elements.Place) for name in read):
                fix = "to follow the marking, put the 'if' inside one exponential()"
                yield Problem(f"{chosen_once}; {fix}", transition.delay.location)
                continue
        if place := changing.get(transition.name):
            yield Problem(
                f"{chosen_once}, and does not follow a later change of '{place}'; to wear faster or slower "
                "with the marking, keep its arguments fixed and add a clause such as "
                f"'speed 2 if {place} else 1', or add 'speed 1' if it is meant as it is",
                transition.delay.location,
            )


def _unnamed(expression: Expression, names: Mapping[str, elements.Element]) -> Expression:
    while isinstance(expression, Name) and isinstance(
        named := names.get(expression.name), elements.Define | elements.Let
    ):
        expression = named.value
    return expression


def _changing_arguments(model: Model) -> dict[str, str]:
    """Return the transitions whose random delay reads a place that can change meanwhile, with that place."""
    places = {place.cell: place for place in model.places}
    writers: dict[int, list[Transition]] = {}
    for each in model.immediates + model.timed:
        for cell in each.effects.keys() & places.keys():
            writers.setdefault(cell, []).append(each)
    found = {}
    for each in model.timed:
        delay = each.timer.delay if each.timer else nodes.FALSE
        if not each.declaration or each.declaration.speed or not nodes.is_random(delay):
            continue
        needed = each.footprint.consumes | each.footprint.tests
        for cell in sorted(nodes.cells_read(delay) & places.keys() - needed):
            # What also brings or takes its tokens starts or ends the delay, and does not change it midway.
            others = (one for one in writers.get(cell, ()) if one is not each)
            if places[cell].speed or any(needed.isdisjoint(one.effects) for one in others):
                found[each.declaration.name] = places[cell].label
    return found
