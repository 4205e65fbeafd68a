"""What is found without sampling: a net's exact measures, and its state space."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from petrisim.records.command import typed_command
from petrisim.records.curves import Curves
from petrisim.records.estimates import Estimate


@dataclass(frozen=True)
class Solved:
    name: str
    values: dict[str, Estimate]
    undefined: dict[str, str]
    """For each measure that has no value, why."""
    states: int
    vanishing_states: int
    horizon: float
    time_unit: str
    stops: bool
    """Whether the net has a stop condition."""
    counts: bool
    """Whether a measure counts firings."""
    params: dict[str, Any]
    seconds: dict[str, float]
    warnings: list[str]
    places: Sequence[str]
    probabilities: Callable[[], tuple[np.ndarray, np.ndarray]]
    """Gives the tangible markings, a row for each, and their probabilities, which can take long."""
    parts: int = 1
    """How many independent parts were solved apart."""
    curves: Curves | None = None
    convolved: bool = False
    """Whether these are a system's indices. Its `states` are then levels of the capacity in service."""
    command: tuple[str, ...] = field(default_factory=typed_command)


@dataclass(frozen=True)
class Reachability:
    """The graph of a net's markings. The first `initial` of them are those that it can start in."""

    places: Sequence[str]
    transitions: Sequence[str]
    markings: np.ndarray
    vanishing: np.ndarray
    initial: int
    sources: np.ndarray
    targets: np.ndarray
    fired: np.ndarray
    """For each edge, its position in `transitions`."""

    @property
    def bounds(self) -> dict[str, int]:
        return dict(zip(self.places, map(int, self.markings.max(axis=0)), strict=False))

    @property
    def most_in_place(self) -> int:
        return int(self.markings.max())

    @property
    def most_in_marking(self) -> int:
        return int(self.markings.sum(axis=1).max())

    def marking(self, state: int) -> dict[str, int]:
        """Return the tokens in each place that has any."""
        tokens = zip(self.places, self.markings[state].tolist(), strict=False)
        return {place: int(count) for place, count in tokens if count}


@dataclass(frozen=True)
class Analysed:
    """The fields are described at `petrisim.Analysis`."""

    name: str
    graph: Reachability
    params: dict[str, Any]
    deadlocks: int
    deadlock: dict[str, Any] | None
    dead_transitions: list[str]
    p_invariants: list[dict[str, Any]] | None
    t_invariants: list[dict[str, int]] | None
    notes: list[str]


def abridged(items: Sequence[str], most: int = 20, joint: str = ", ", last_joint: str = " and ") -> str:
    """Return the first items of a list as text, and how many more there are."""
    more = f"{last_joint}{len(items) - most:,} more" if len(items) > most else ""
    return joint.join(items[:most]) + more or "none"
