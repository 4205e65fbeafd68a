"""Solves a net as a whole where that is small, and part by part where it is not."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

from petrisim.analysis.limits import LARGEST_WHOLE, LARGEST_WHOLE_BEYOND_FAILURE
from petrisim.analysis.markov.expectations import Expectations, Means
from petrisim.analysis.markov.rewards import Plan
from petrisim.analysis.parts.expectations import PartwiseExpectations
from petrisim.analysis.parts.joining import Parts
from petrisim.analysis.progress import Reporter, silent
from petrisim.analysis.state_spaces.obstacles import against_exploring, against_timing
from petrisim.analysis.state_spaces.steps import marking_effects
from petrisim.engine import nodes
from petrisim.engine.lowering.build import build_model
from petrisim.engine.lowering.scope import FileCache
from petrisim.engine.model import Model
from petrisim.errors import PetrisimError
from petrisim.net import elements
from petrisim.net.dependencies import mentioned
from petrisim.net.expressions import Number


def exact_means(model: Model, max_states: int, files: FileCache, report: Reporter = silent) -> Means:
    """Return the mean of each output, or raise every reason why the net cannot be solved."""
    parts = independent_parts(model, max_states, files, report)
    if parts and _pays(parts):
        return PartwiseExpectations(parts)
    return Expectations(model, max_states, report)


def independent_parts(
    model: Model, max_states: int, files: FileCache, report: Reporter = silent
) -> Parts | None:
    """Return a net's parts, unless something holds them all together or its markings cannot be listed."""
    stop = nodes.truth(model.stop)
    # To stop at the very condition that is awaited changes no measure.
    awaited = all(
        each.kind in ("ever", "first") and nodes.truth(each.watched) is stop for each in model.observations
    )
    if model.stop is not nodes.FALSE and (model.warmup or not awaited):
        return None
    if any(not alert.at_deadlock for alert in model.alerts) or any(against_exploring(model)):
        return None
    return Parts(replace(model, stop=nodes.FALSE, alerts=[]), max_states, files, report)


def _pays(parts: Parts) -> bool:
    model = parts.model
    if any(Plan(model).reasons()):
        return False
    if any(against_timing(model)):
        others = (number for number in range(parts.count) if not parts.is_markovian(number))
        return all(len(parts.submodel([at]).timed) == 1 and _has_lifetime(parts, at) for at in others)
    only_arrivals = all(each.kind in ("ever", "first") for each in model.observations) and not model.warmup
    if parts.count < 2 and not only_arrivals:
        return False
    room = min(LARGEST_WHOLE if parts.count > 1 else LARGEST_WHOLE_BEYOND_FAILURE, parts.max_states)
    for number in range(parts.count):
        try:
            room //= len(parts.part(number, room))
        except PetrisimError:
            # Whatever is wrong besides its size will be met again.
            return True
        if not room:
            return True
    return False


def _has_lifetime(parts: Parts, number: int) -> bool:
    try:
        return parts.part(number, LARGEST_WHOLE).solvable
    except PetrisimError:
        return False


def means_over_time(
    solved: Means, model: Model, times: Sequence[float], max_states: int, files: FileCache
) -> Iterator[tuple[Model, Means]]:
    """Yield the model and its means as if the horizon were each of some rising times."""
    net = model.net
    others = tuple(each for each in net.elements if not isinstance(each, elements.Horizon))
    named = any("horizon" in mentioned(*each.expressions()) for each in others)
    for time in times:
        shorter = replace(model, horizon=time)
        if named:
            horizon = elements.Horizon(value=Number(time), unit=net.time_unit)
            shorter = build_model(replace(net, elements=(horizon, *others)), files=files)
        if not named or _behaviour(shorter) == _behaviour(model):
            yield shorter, solved.at(shorter)
        else:
            yield shorter, exact_means(shorter, max_states, files)


def _behaviour(model: Model) -> list[object]:
    """Return all that decides a model's chain. Equal nodes are one object, so two can be compared."""
    transitions = [
        (
            each.label,
            each.enabled,
            each.chance,
            each.rate,
            each.period,
            each.offset,
            each.timer and each.timer.delay,
            effects,
        )
        for each, effects in marking_effects(model).items()
    ]
    starts = [getattr(step, "effects", step) for step in model.start]
    return [model.warmup, model.stop, starts, transitions]
