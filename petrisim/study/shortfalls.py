"""Finds when a system was short and by how much, by running again the replications that lost load."""

from __future__ import annotations

import numpy as np

from petrisim.engine import nodes
from petrisim.engine.batches import make_engine
from petrisim.engine.lowering.build import build_model
from petrisim.engine.model import TICK, Model, Transition
from petrisim.errors import PetrisimError
from petrisim.net.elements import NetDefinition
from petrisim.records.calendar import Calendar
from petrisim.records.runs import Run
from petrisim.records.systems import Events, Risk, Shortfalls, lists_events
from petrisim.study.parallel import run_rows
from petrisim.study.scenarios import without_measures

# In recorded numbers: all of them, which take a few seconds, and those held at once.
_MOST_VALUES = 200_000_000
_VALUES_AT_ONCE = 5_000_000
_FEWEST_REPLICATIONS = 16


def shortfalls(run: Run, net: NetDefinition) -> Shortfalls:
    """Return the shortfalls of as many of the run's first replications as a few seconds allow."""
    assert run.system
    calendar = run.system.calendar
    regions = run.system.regions
    if not lists_events(run.estimates, run.samples):
        raise PetrisimError("events are listed only for a plain run, without --rare and with its own eens")
    lossy = np.flatnonzero(run.samples["eens"]) + 1
    size = calendar.steps * len(regions)
    most = max(_MOST_VALUES // size, _FEWEST_REPLICATIONS)
    covered = run.replications if len(lossy) <= most else int(lossy[most]) - 1
    lossy = lossy[:most]

    # For the system and then each region: the replication, the step and the MW of every short step.
    found: list[list[np.ndarray]] = [[np.empty((3, 0))] for _ in range(1 + len(regions))]
    if len(lossy):
        engine = make_engine(_recording(run, net), run.engine)
        at_once = max(_VALUES_AT_ONCE // size, _FEWEST_REPLICATIONS)
        for numbers in np.split(lossy, range(at_once, len(lossy), at_once)):
            records = run_rows(engine, run.seed, numbers, np.empty((len(numbers), 0)), run.workers).records
            total = records.sum(axis=2)
            rows, steps = np.nonzero(total)
            for own, mw in zip(found, (total[rows, steps], *records[rows, steps].T), strict=True):
                own.append(np.array([numbers[rows], steps, mw])[:, mw > 0])
    system, *others = (_risk(np.concatenate(own, axis=1), calendar, covered) for own in found)
    return Shortfalls(covered, system, dict(zip(regions, others, strict=True)) if len(regions) > 1 else {})


def _recording(run: Run, net: NetDefinition) -> Model:
    """Return the model that writes down each region's shortfall after each step."""
    model = build_model(without_measures(net), files=run.files, max_firings=run.max_firings)
    (dispatch,) = (each for each in model.timed if each.period)
    step = next(place.marking for place in model.places if place.label == "step")
    # What `short` holds is that of the latest step in which anything had to be done.
    now = step.equals(nodes.make("cell", (), TICK, model.cells[TICK]))
    records = tuple(
        nodes.where(now, place.marking, 0) for place in model.places if place.declaration.name == "short"
    )
    model.timed.append(
        Transition("the recorded shortfall", None, {}, period=dispatch.period, records=records)
    )
    return model


def _risk(short_steps: np.ndarray, calendar: Calendar, covered: int) -> Risk:
    numbers, steps, mw = short_steps
    steps = steps.astype(np.intp)
    goes_on = (np.diff(numbers, prepend=-1) == 0) & (np.diff(steps, prepend=-2) == 1)
    firsts = np.flatnonzero(~goes_on)
    hours = calendar.step_hours
    events = Events(
        replication=numbers[firsts].astype(np.intp),
        step=steps[firsts],
        hours=np.diff(firsts, append=len(steps)) * hours,
        mwh=np.add.reduceat(mw, firsts) * hours,
        peak_mw=np.maximum.reduceat(mw, firsts),
    )
    cells = (24 * calendar.month + calendar.hour)[steps]
    yearly = hours / (covered * calendar.years)
    lole, eens = (np.bincount(cells, weights, 12 * 24).reshape(12, 24) * yearly for weights in (None, mw))
    return Risk(events, lole, eens)
