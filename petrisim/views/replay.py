"""One replication, step by step: what fired, when, and which places it changed."""

from __future__ import annotations

import contextlib
import functools
import math
from array import array
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from petrisim.engine.interpreter import Interpreter
from petrisim.engine.model import TIME, Model, Transition
from petrisim.errors import PetrisimError

MOST_STEPS = 5_000_000
_FIRINGS_BEFORE_FAULT = 8


@dataclass(frozen=True)
class Replay:
    """Step 0 gives every place's marking at the start. Each later step is a firing, or else flows at work."""

    model: Model
    seed: int
    replication: int
    times: np.ndarray
    fired: list[Transition | None]
    starts: np.ndarray
    """Where each step's changes begin in `places` and `values`, and where the last step's end."""
    places: np.ndarray
    values: np.ndarray
    end: float
    outputs: list[float] | None
    """The model's outputs, if the replication was followed to its end."""

    def changes(self, step: int) -> Iterator[tuple[int, float]]:
        """Yield the position of each place that a step changed, with its new marking."""
        part = slice(self.starts[step], self.starts[step + 1])
        return zip(self.places[part].tolist(), self.values[part].tolist(), strict=True)

    def firings(self) -> Iterator[tuple[float, Transition, list[tuple[str, float, float]]]]:
        """Yield each firing's time, transition and changes: a place's label, its old marking and its new."""
        marking = [value for _, value in self.changes(0)]
        for step, transition in enumerate(self.fired):
            changes = []
            for place, value in self.changes(step):
                changes.append((self.model.places[place].label, marking[place], value))
                marking[place] = value
            if transition:
                yield float(self.times[step]), transition, changes

    def markings(self, steps: np.ndarray, places: Sequence[int] | None = None) -> np.ndarray:
        """Return a row for each of these steps, with the marking of these places (or all) after it."""
        places = range(len(self.model.places)) if places is None else places
        table = np.empty((len(steps), len(places)))
        order, bounds = self._by_place
        for column, place in enumerate(places):
            own = order[bounds[place] : bounds[place + 1]]
            table[:, column] = self.values[own[np.searchsorted(own, self.starts[steps + 1]) - 1]]
        return table

    def marking_after(self, step: int) -> dict[str, float]:
        values = self.markings(np.array([step]))[0].tolist()
        return {place.label: value for place, value in zip(self.model.places, values, strict=True)}

    def settled_steps(self) -> np.ndarray:
        """Return the last step of each instant, and the first too where a flowing level then jumps."""
        later = np.diff(self.times) > 0
        last, first = np.flatnonzero(np.append(later, True)), np.flatnonzero(np.append(True, later))
        flowing = [at for at, place in enumerate(self.model.places) if place.speed is not None]
        jumps = (self.markings(first, flowing) != self.markings(last, flowing)).any(1)
        return np.union1d(last, first[1:][jumps[1:]])

    @functools.cached_property
    def _by_place(self) -> tuple[np.ndarray, np.ndarray]:
        order = np.argsort(self.places, kind="stable")
        return order, np.searchsorted(self.places[order], np.arange(len(self.model.places) + 1))


def replay(
    model: Model,
    seed: int,
    replication: int,
    start: float = 0.0,
    until: float = math.inf,
    limit: float = math.inf,
) -> Replay:
    """Run a replication, and keep what happens from `start` to `until`, or up to `limit` firings."""
    recorder, outputs = _Recorder(model, start, until, limit), None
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
    starts = np.array([*recorder.starts, len(recorder.places)])
    times, places, values = map(np.array, (recorder.times, recorder.places, recorder.values))
    return Replay(
        model, seed, replication, times, recorder.fired, starts, places, values, recorder.times[-1], outputs
    )


class _Enough(Exception):
    pass


class _Recorder(Interpreter):
    def __init__(self, model: Model, start: float, until: float, limit: float) -> None:
        super().__init__(model)
        self._start, self._until, self._left = start, until, limit
        self._positions = {place.cell: position for position, place in enumerate(model.places)}
        self._flowing = [place.cell for place in model.places if place.speed is not None]
        self._touched: dict[Transition, list[int]] = {}
        self._known: dict[int, float] = {}
        self.times, self.starts, self.places, self.values = array("d"), array("q"), array("q"), array("d")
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
        then, before = self.cells[TIME], [self.cells[cell] for cell in self._flowing]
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
