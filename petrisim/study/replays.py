"""Runs one replication again, and keeps each step of it."""

from __future__ import annotations

import math
import numbers
import warnings
from typing import Any

from petrisim.engine.interpreter import moment
from petrisim.engine.model import Model
from petrisim.engine.steps import steps
from petrisim.errors import PetrisimError, PetrisimWarning, Problem
from petrisim.net.printing import number_text
from petrisim.records.replay import Fired, Replay
from petrisim.records.unfolded import UnfoldedNet, UnfoldedPlace
from petrisim.study.evaluator import check_runnable
from petrisim.study.options import whole_number
from petrisim.study.sampling import formula_value


def replay(
    model: Model,
    seed: int,
    replication: int,
    start: float = 0.0,
    until: float = math.inf,
    limit: float = math.inf,
) -> Replay:
    """Run a replication, and keep what happens from `start` to `until`, or up to `limit` firings."""
    found = steps(model, seed, replication, start, until, limit)
    outputs = found.outputs
    sampled = [each for each in model.measures if each.column is not None]
    alerts = [
        str(Problem(f"{alert.message}, first {moment(outputs[alert.column], replication)}", alert.location))
        for alert in model.alerts
        if outputs and math.isfinite(outputs[alert.column])
    ]
    named = {
        each: Fired(each.label, each.declaration.name) for each in {*found.fired} if each and each.declaration
    }
    return Replay(
        net=unfolded(model),
        seed=seed,
        replication=replication,
        times=found.times,
        fired=[named[each] if each else None for each in found.fired],
        starts=found.starts,
        places=found.places,
        values=found.values,
        end=float(found.times[-1]),
        finished=outputs is not None,
        measures={each.label: formula_value(each, outputs) for each in sampled} if outputs else {},
        alerts=tuple(alerts),
    )


def traced(
    model: Model, seed: int, replication: int, start: float, until: float | None, limit: int | None
) -> Replay:
    """Check the stretch that a user asks for, replay it, and warn as a study would."""
    replication = whole_number("the replication", replication, 1)
    start = checked_time("the start", start, model.horizon)
    end = math.inf if until is None else checked_time("'until'", until, math.inf)
    if end < start:
        raise PetrisimError(f"'until' ({number_text(end)}) comes before the start ({number_text(start)})")
    if until is None and limit is None:
        check_runnable(model)
    most = math.inf if limit is None else whole_number("the limit", limit, 1)
    seen = replay(model, seed, replication, start, end, most)
    for alert in seen.alerts:
        warnings.warn(alert, PetrisimWarning, stacklevel=3)
    return seen


def marking_at(model: Model, seed: int, replication: int, time: float) -> tuple[dict[str, float], str]:
    """Return the marking once all that happens at a time has happened, and a line that says which it is."""
    replication = whole_number("the replication", replication, 1)
    time = checked_time("the time", time, model.horizon)
    seen = replay(model, seed, replication, time, time)
    note = f"Marking at time {number_text(round(seen.end, 9))} {model.net.time_unit}".rstrip()
    if seen.end < time:
        note += ", when the run stopped,"
    if model.random:
        note += f" in replication {replication} of seed {seed}"
    return seen.marking_after(len(seen.times) - 1), note.rstrip(",")


def checked_time(subject: str, value: Any, horizon: float) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not 0 <= float(value) < math.inf:
        raise PetrisimError(f"{subject} must be a number, 0 or more, not {value!r}")
    if float(value) > horizon:
        raise PetrisimError(
            f"{subject} is {number_text(float(value))}, beyond the horizon of {number_text(horizon)}"
        )
    return float(value)


def unfolded(model: Model) -> UnfoldedNet:
    """Return as much of a model as a picture or a trace needs."""
    places = (
        UnfoldedPlace(place.label, place.declaration, place.initial.value, place.speed is not None)
        for place in model.places
    )
    priorities = {each.declaration.name: each.priority for each in model.immediates if each.declaration}
    return UnfoldedNet(model.net, tuple(places), priorities)
