"""Valid timing that is seldom meant and would quietly change a result. Runs warn of it, as `check` does."""

from __future__ import annotations

import math
from collections.abc import Iterator

from petrisim.engine.lowering.crossings import FEWEST_SLOTS, drifts
from petrisim.engine.model import Model
from petrisim.errors import Problem
from petrisim.net import elements
from petrisim.net.dependencies import draws, mentioned
from petrisim.net.expressions import Call, Conditional
from petrisim.net.printing import text


def timing_warnings(model: Model) -> list[Problem]:
    return list(dict.fromkeys([*_unwatched_time(model), *_odd_delays(model)]))


def _unwatched_time(model: Model) -> Iterator[Problem]:
    periods = [float(each.period) for each in model.timed if each.period]
    if periods and min(periods) <= max(1, model.horizon / FEWEST_SLOTS if model.horizon < math.inf else 0):
        return
    when = "only when something else happens" + (
        f", such as the tick every {min(periods):g}" if periods else ""
    )
    unwatched = (
        f"uses 'time' other than in a plain comparison such as time >= start + 5, so it is looked at {when}"
    )
    for each in model.immediates + model.timed:
        declared = each.declaration
        if not declared or each.period:
            continue
        if drifts(each.enabled, model.thresholds):
            yield Problem(f"transition '{declared.name}' {unwatched}", declared.location)
        if each.rate and drifts(each.rate, model.thresholds):
            fix = "for ageing use a weibull delay, or add a transition with a short 'every'"
            yield Problem(f"the rate of '{declared.name}' follows 'time' {when}; {fix}", declared.location)
    watched = (each.watched for each in model.observations if each.kind in ("ever", "first"))
    if drifts(model.stop, model.thresholds):
        yield Problem(f"the condition that ends a run {unwatched}", model.net.all(elements.Stop)[0].location)
    elif any(drifts(each, model.thresholds) for each in watched):
        yield Problem(f"a condition in ever() or first() {unwatched}", model.net.location)


def _odd_delays(model: Model) -> Iterator[Problem]:
    places = {place.name for place in model.net.all(elements.Place)}
    for transition in model.net.all(elements.Transition):
        delay = transition.delay
        if isinstance(delay, Call) and delay.function == "exp" and not draws(delay):
            cause = f"the delay {text(delay)} is a fixed time, e to that power"
            yield Problem(f"{cause}; did you mean exponential(rate=...)?", delay.location)
        elif isinstance(delay, Conditional):
            branches = delay.then, delay.otherwise
            racing = all(isinstance(each, Call) and each.function == "exponential" for each in branches)
            if racing and not places.isdisjoint(mentioned(delay.condition)):
                cause = f"the delay of '{transition.name}' is chosen once, when it is enabled"
                yield Problem(
                    f"{cause}; to follow the marking, put the 'if' inside one exponential()", delay.location
                )
