"""One replication, step by step: what fired, when, and which places it changed."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from petrisim.records.unfolded import UnfoldedNet


class Fired(NamedTuple):
    """A transition with its colour, such as "fail[2]", and its name alone."""

    label: str
    name: str


@dataclass(frozen=True)
class Replay:
    """Step 0 gives every place's marking at the start. Each later step is a firing, or else flows at work."""

    net: UnfoldedNet
    seed: int
    replication: int
    times: np.ndarray
    fired: list[Fired | None]
    starts: np.ndarray
    """Where each step's changes begin in `places` and `values`, and where the last step's end."""
    places: np.ndarray
    values: np.ndarray
    end: float
    finished: bool
    """Whether the replication was followed to its end."""
    measures: dict[str, float]
    """If it was: its value of each measure that has samples."""
    alerts: tuple[str, ...]
    """What a study would warn of in it."""

    def changes(self, step: int) -> Iterator[tuple[int, float]]:
        """Yield the position of each place that a step changed, with its new marking."""
        part = slice(self.starts[step], self.starts[step + 1])
        return zip(self.places[part].tolist(), self.values[part].tolist(), strict=True)

    def firings(self) -> Iterator[tuple[float, Fired, list[tuple[str, float, float]]]]:
        """Yield each firing's time, transition and changes: a place's label, its old marking and its new."""
        marking = [value for _, value in self.changes(0)]
        for step, transition in enumerate(self.fired):
            changes = []
            for place, value in self.changes(step):
                changes.append((self.net.places[place].label, marking[place], value))
                marking[place] = value
            if transition:
                yield float(self.times[step]), transition, changes

    def markings(self, steps: np.ndarray, places: Sequence[int] | None = None) -> np.ndarray:
        """Return a row for each of these steps, with the marking of these places (or all) after it."""
        places = range(len(self.net.places)) if places is None else places
        table = np.empty((len(steps), len(places)))
        order, bounds = self._by_place
        for column, place in enumerate(places):
            own = order[bounds[place] : bounds[place + 1]]
            table[:, column] = self.values[own[np.searchsorted(own, self.starts[steps + 1]) - 1]]
        return table

    def marking_after(self, step: int) -> dict[str, float]:
        values = self.markings(np.array([step]))[0].tolist()
        return {place.label: value for place, value in zip(self.net.places, values, strict=True)}

    def settled_steps(self) -> np.ndarray:
        """Return the last step of each instant, and the first too where a flowing level then jumps."""
        later = np.diff(self.times) > 0
        last = np.flatnonzero(np.append(later, True))
        first = np.flatnonzero(np.append(True, later))
        flowing = [at for at, place in enumerate(self.net.places) if place.flowing]
        jumps = (self.markings(first, flowing) != self.markings(last, flowing)).any(1)
        return np.union1d(last, first[1:][jumps[1:]])

    @functools.cached_property
    def _by_place(self) -> tuple[np.ndarray, np.ndarray]:
        order = np.argsort(self.places, kind="stable")
        return order, np.searchsorted(self.places[order], np.arange(len(self.net.places) + 1))
