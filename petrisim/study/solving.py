"""Solves a scenario exactly, and records what was found."""

from __future__ import annotations

import math
import time
import warnings
from collections.abc import Sequence
from dataclasses import replace

from petrisim.analysis.markov.expectations import Means
from petrisim.analysis.progress import Reporter
from petrisim.analysis.solving import exact_means, means_over_time
from petrisim.engine import nodes
from petrisim.engine.lowering.build import build_model
from petrisim.engine.lowering.scope import FileCache
from petrisim.engine.model import Measure, Model
from petrisim.errors import PetrisimError, PetrisimWarning
from petrisim.net import elements
from petrisim.net.elements import NetDefinition
from petrisim.net.expressions import Call, Name
from petrisim.records.curves import Curves
from petrisim.records.estimates import Estimate
from petrisim.records.exact import Solved
from petrisim.study.curves import Times, check_times, curve_times
from petrisim.study.options import whole_number
from petrisim.study.progress import reporting
from petrisim.study.sampling import formula_value
from petrisim.study.scenarios import Scenario
from petrisim.study.tails import refuse_tails

_A_MOMENT = 1e-90


def solved(scenario: Scenario, max_states: int, progress: bool, at: Times | None = None) -> Solved:
    max_states = whole_number("max_states", max_states, 1)
    times = curve_times(at)
    if scenario.written.solve and times:
        raise PetrisimError("a convolution gives no curves; 'run' takes --at")
    if scenario.written.solve:
        return scenario.written.solve(scenario)
    started = time.perf_counter()
    model = build_model(_with_measures(scenario.net), files=scenario.files)
    refuse_tails(model, "solve gives means alone; 'run' can estimate it")
    check_times(times, model)
    with reporting(progress) as report:
        expectations = exact_means(model, max_states, scenario.files, report)
        curves = _curves(expectations, model, times, max_states, scenario.files, report) if times else None
    values = {measure.label: exact_value(measure, expectations) for measure in model.measures}
    undefined = [measure for measure in model.measures if math.isnan(values[measure.label].mean)]
    notes = [str(problem) for problem in expectations.alerts()]
    for note in notes:
        warnings.warn(note, PetrisimWarning, stacklevel=3)
    return Solved(
        name=model.net.name,
        values=values,
        undefined={measure.label: why_undefined(measure, expectations) for measure in undefined},
        states=expectations.states,
        vanishing_states=expectations.vanishing_states,
        horizon=model.horizon,
        time_unit=model.net.time_unit,
        stops=model.stop is not nodes.FALSE,
        counts=any(each.kind == "count" for each in model.observations),
        params=scenario.params,
        seconds={"solve": time.perf_counter() - started},
        warnings=notes,
        places=[place.label for place in model.places],
        probabilities=expectations.final_probabilities,
        parts=expectations.parts,
        curves=curves,
    )


def _curves(
    whole: Means, model: Model, times: Sequence[float], max_states: int, files: FileCache, report: Reporter
) -> Curves:
    # A horizon cannot be 0. A moment later, a mean over time is its value at the start.
    horizons = [min(time, model.horizon) or _A_MOMENT for time in times]
    points: dict[str, list[Estimate]] = {measure.label: [] for measure in model.measures}
    for done, (shorter, means) in enumerate(means_over_time(whole, model, horizons, max_states, files)):
        report(done, len(times), "times")
        found = {measure.label: exact_value(measure, means) for measure in shorter.measures}
        if found.keys() != points.keys():
            raise PetrisimError("the colours of its measures follow 'horizon', so they have no curves")
        for label, value in found.items():
            nothing = not times[done] and abs(value.mean) < _A_MOMENT**0.5
            points[label].append(replace(value, mean=0.0, low=0.0, high=0.0) if nothing else value)
    return Curves(times, points, model.net.time_unit)


def exact_value(measure: Measure, expectations: Means) -> Estimate:
    means = expectations.means
    value = formula_value(measure, means) if measure.column is None else means[measure.column]
    written = measure.declaration
    # The error of an undefined value is undefined too.
    return Estimate(value, 0 * abs(value), value, value, written.unit, written.description, exact=True)


def why_undefined(measure: Measure, expectations: Means) -> str:
    if measure.column is not None:
        return expectations.remarks[measure.column]
    if expectations.remarks.keys() & measure.means.values():
        return "it rests on a value that is undefined"
    return "its formula has no finite value"


def _with_measures(net: NetDefinition) -> NetDefinition:
    """Give a net with no measure each place's mean and each transition's count."""
    if net.all(elements.Measure):
        return net
    added = [
        elements.Measure(
            name=f"{function}_{each.name}",
            binders=each.binders,
            value=Call(function, (Name(each.name, tuple(Name(binder.name) for binder in each.binders)),)),
            location=each.location,
        )
        for function, kind in (("mean", elements.Place), ("count", elements.Transition))
        for each in net.all(kind)
    ]
    return replace(net, elements=(*net.elements, *added))
