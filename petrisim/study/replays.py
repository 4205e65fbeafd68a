"""Runs one replication again, and keeps each step of it."""

from __future__ import annotations

import contextlib
import math
import numbers
import warnings
from array import array
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from petrisim.engine.interpreter import Interpreter, moment
from petrisim.engine.model import TIME, Model, Transition
from petrisim.errors import PetrisimError, PetrisimWarning, Problem
from petrisim.net.printing import number_text
from petrisim.records.replay import Fired, Replay
from petrisim.records.unfolded import UnfoldedNet, UnfoldedPlace
from petrisim.study.evaluator import check_runnable
from petrisim.study.options import whole_number
from petrisim.study.sampling import formula_value

MOST_STEPS = 5_000_000
_FIRINGS_BEFORE_FAULT = 8


def replay(
    model: Model,
    seed: int,
    replication: int,
    start: float = 0.0,
    until: float = math.inf,
    limit: float = math.inf,
) -> Replay:
    """Run a replication, and keep what happens from `start` to `until`, or up to `limit` firings."""
    recorder = _Recorder(model, start, until, limit)
    outputs = None
    try:
        with contextlib.suppress(_Enough):
            outputs = recorder.run(seed, replication)
    except PetrisimError as error:
        last = ", ".join(each.label for each in recorder.recent)
        first, *others = error.problems
        told = replace(first, message=f"{first.message} (the last firings were {last})") if last else first
        raise PetrisimError([told, *others]) from None
    if recorder.too_long:
        raise PetrisimError(
            f"this replication has more than {MOST_STEPS:,} firings; trace a part of it, with start, "
            "until or limit (--start, --until, --limit)"
        )
    if not recorder.times:
        recorder.begin(recorder.cells[TIME])
    if outputs is not None and recorder.cells[TIME] > recorder.times[-1]:
        recorder.add_step(recorder.cells[TIME], None, [])
    sampled = [each for each in model.measures if each.column is not None]
    alerts = [
        str(Problem(f"{alert.message}, first {moment(outputs[alert.column], replication)}", alert.location))
        for alert in model.alerts
        if outputs and math.isfinite(outputs[alert.column])
    ]
    named = {
        each: Fired(each.label, each.declaration.name)
        for each in {*recorder.fired}
        if each and each.declaration
    }
    return Replay(
        net=unfolded(model),
        seed=seed,
        replication=replication,
        times=np.array(recorder.times),
        fired=[named[each] if each else None for each in recorder.fired],
        starts=np.array([*recorder.starts, len(recorder.places)]),
        places=np.array(recorder.places),
        values=np.array(recorder.values),
        end=recorder.times[-1],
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


class _Enough(Exception):
    pass


class _Recorder(Interpreter):
    def __init__(self, model: Model, start: float, until: float, limit: float) -> None:
        super().__init__(model)
        self._start = start
        self._until = until
        self._left = limit
        self._positions = {place.cell: position for position, place in enumerate(model.places)}
        self._flowing = [place.cell for place in model.places if place.speed is not None]
        self._touched: dict[Transition, list[int]] = {}
        self._known: dict[int, float] = {}
        self.times = array("d")
        self.starts = array("q")
        self.places = array("q")
        self.values = array("d")
        self.fired: list[Transition | None] = []
        self.recent: deque[Transition] = deque(maxlen=_FIRINGS_BEFORE_FAULT)
        self.too_long = False

    def start(self, seed: int, replication: int, inputs: Sequence[float] = ()) -> None:
        super().start(seed, replication, inputs)
        if self._start <= 0:
            self.begin(0.0)

    def begin(self, time: float, levels: Sequence[tuple[int, float]] = ()) -> None:
        marking = {cell: self.cells[cell] for cell in self._positions} | dict(levels)
        self.add_step(time, None, list(marking.items()))

    def add_step(self, time: float, fired: Transition | None, cells: Sequence[tuple[int, float]]) -> None:
        self.times.append(time)
        self.starts.append(len(self.places))
        self.fired.append(fired)
        for cell, value in cells:
            if self._known.get(cell) != value:
                self._known[cell] = value
                self.places.append(self._positions[cell])
                self.values.append(value + 0.0)

    def advance(self, time: float) -> None:
        # Time passes in the same strides as in a study, or the levels would be rounded differently.
        then = self.cells[TIME]
        before = [self.cells[cell] for cell in self._flowing]
        super().advance(time)
        if time == then or time < self._start:
            return

        def levels(moment: float) -> list[tuple[int, float]]:
            left = (time - moment) / (time - then)
            pairs = zip(self._flowing, before, strict=True)
            return [(cell, self.cells[cell] + left * (old - self.cells[cell])) for cell, old in pairs]

        if not self.times:
            self.begin(self._start, levels(self._start))
        if time > self._until:
            if self._until > self.times[-1]:
                self.add_step(self._until, None, levels(self._until))
            raise _Enough
        if self._flowing and time > self.times[-1]:
            self.add_step(time, None, levels(time))

    def fire(self, transition: Transition) -> None:
        named = transition if transition.declaration else None
        if named and self.times and self._left <= 0:
            raise _Enough
        super().fire(transition)
        if named:
            self.recent.append(named)
        if not self.times:
            return
        if transition not in self._touched:
            self._touched[transition] = sorted(transition.effects.keys() & self._positions.keys())
        cells = [(cell, self.cells[cell]) for cell in self._touched[transition]]
        if named or any(self._known[cell] != value for cell, value in cells):
            self.add_step(self.cells[TIME], named, cells)
        self._left -= bool(named)
        if len(self.times) > MOST_STEPS:
            self.too_long = True
            raise _Enough

    def finish(self) -> list[float]:
        if not self.stopped and self.model.horizon == math.inf > self._until:
            self.advance(2 * self._until + 1)
        return super().finish()
