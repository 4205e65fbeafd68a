"""Curves: the times that a user asks for, and the estimates at each."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

from petrisim.engine.model import Model
from petrisim.errors import PetrisimError, Problem
from petrisim.limits import MOST_CURVE_TIMES
from petrisim.net import elements
from petrisim.net.dependencies import following_horizon, mentioned
from petrisim.net.printing import number_text
from petrisim.records.curves import Curves
from petrisim.records.estimates import Estimate
from petrisim.study.settings import span_limits

Times = float | str | Iterable[float]
"""One time, several, or text: `"100,1000"`, `"0..1000:100"` or both, joined by commas."""

_NAME = "--at"


def curve_times(at: Times | None) -> tuple[float, ...]:
    """Return the times in rising order, each once."""
    if at is None:
        return ()
    given: Iterable[object] = (
        at.split(",") if isinstance(at, str) else at if isinstance(at, Iterable) else [at]
    )
    times: set[float] = set()
    for each in given:
        times.update(_span(each) if isinstance(each, str) and ".." in each else [_time(each)])
        if len(times) > MOST_CURVE_TIMES:
            raise _too_many()
    if not times:
        raise PetrisimError(f"{_NAME} needs at least one time")
    return tuple(sorted(times))


def check_times(times: Sequence[float], model: Model) -> None:
    """Refuse times beyond a model's horizon, or within its warm-up."""
    if times and times[-1] > model.horizon * (1 + 1e-14):
        raise PetrisimError(
            f"the time {number_text(times[-1])} in {_NAME} lies beyond the horizon of "
            f"{number_text(model.horizon)}; leave it out, or give a longer --horizon"
        )
    if times and model.warmup and times[0] <= model.warmup:
        raise PetrisimError(
            f"the time {number_text(times[0])} in {_NAME} lies within the warm-up, which ends at "
            f"{number_text(model.warmup)} and which the measures leave out"
        )


def _span(text: str) -> list[float]:
    low, high, step = span_limits(_NAME, text.strip())
    if not step:
        raise PetrisimError(
            f"a range of times needs its step too, as in {_NAME} {text.strip()}:{(high - low) / 10:g}"
        )
    count = round((high - low) / step)
    if count >= MOST_CURVE_TIMES:
        raise _too_many()
    # Fifteen digits turn 0.30000000000000004 back into the 0.3 that was meant.
    return [_time(float(f"{low + number * step:.15g}")) for number in range(count + 1)]


def _time(given: object) -> float:
    try:
        known = isinstance(given, str | numbers.Real) and not isinstance(given, bool)
        time = float(given) if known else math.nan  # type: ignore[arg-type]
    except (ValueError, OverflowError):
        time = math.nan
    if not 0 <= time < 1e100:
        raise PetrisimError(
            f"{_NAME} takes times from 0 on, as in 100,1000 or LOW..HIGH:STEP, and not {given!r:.60}"
        )
    return time + 0.0


def _too_many() -> PetrisimError:
    return PetrisimError(f"{_NAME} can have at most {MOST_CURVE_TIMES:,} times")


def _point_label(label: str, number: int) -> str:
    return f"{label} at point {number + 1}"


def curves_of(model: Model, estimated: Callable[[Model], dict[str, Estimate]]) -> Curves | None:
    """Return a model's curves. `estimated` gives the estimates of any model with the same outputs."""
    if not model.curve:
        return None
    points = [
        replace(measure, label=_point_label(measure.label, number))
        for number, measures in enumerate(model.curve.measures)
        for measure in measures
    ]
    found = estimated(replace(model, measures=points))
    numbers = range(len(model.curve.times))
    measures = {
        each.label: [found[_point_label(each.label, at)] for at in numbers] for each in model.measures
    }
    return Curves(model.curve.times, measures, model.net.time_unit)


def curve_warnings(model: Model) -> Iterator[Problem]:
    """Tell where a shorter horizon would change the run itself, which one pass cannot show."""
    following = following_horizon(model.net)
    for element in model.net.elements if model.curve else ():
        acts = isinstance(element, elements.Activity | elements.Stop | elements.Place | elements.Warmup)
        if acts and not following.isdisjoint(mentioned(*element.expressions())):
            subject = f"{element.kind} '{element.name}'" if element.name else f"'{element.kind}'"
            message = (
                f"{subject} depends on 'horizon', which keeps its full value at every time of the curves"
            )
            yield Problem(message, element.location)
