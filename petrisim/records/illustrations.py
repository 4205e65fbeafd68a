"""What a report shows of a run beside its estimates, recorded by running some replications again."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from petrisim.errors import PetrisimError
from petrisim.net.elements import NetDefinition, Plot
from petrisim.net.expressions import Call, Expression
from petrisim.records.estimates import Estimate
from petrisim.records.explanations import Ways
from petrisim.records.importance import Ranking
from petrisim.records.plants import Readings
from petrisim.records.replay import Replay
from petrisim.records.systems import Shortfalls

FIRINGS_PLOTTED = 20_000
FIRINGS_PLAYED = 600


@dataclass(frozen=True)
class Stretch:
    """The worst part of a recording: `ticks` ticks from the one at `first`, in the replication at `row`."""

    row: int
    first: int
    ticks: int
    onset: float | None
    """The time at which its trouble begins, or None if there is no trouble in any replication."""


@dataclass(frozen=True)
class Recording:
    """What one `plot` statement names. A plot of bars needs no values but the run's estimates."""

    net: NetDefinition
    plot: Plot
    times: np.ndarray = field(default_factory=lambda: np.empty(0))
    period: float = 0.0
    values: dict[Expression, np.ndarray] = field(default_factory=dict)
    """Each expression's values, replication by tick. They are NaN after a stop."""
    flowing: bool = False
    """Whether levels change between ticks."""
    worst: Stretch | None = None

    @property
    def replications(self) -> int:
        return len(next(iter(self.values.values())))


@dataclass(frozen=True)
class Source:
    """A model's TOML file as its author wrote it, and the settings that changed it. None removes a key."""

    file: str
    text: str
    settings: dict[str, Any]


@dataclass(frozen=True)
class Equipment:
    """A component of a plant, or its load: `count` units, each of `size`."""

    name: str
    label: str
    """Its table in the plant's file, such as "wind.ridge"."""
    kind: str
    role: str
    """A "source", a "load", a "store" that is both, a "tank" that is neither, or a "link" between buses."""
    bus: str
    count: int
    size: float
    unit: str

    @property
    def technology(self) -> str:
        return "PV" if self.kind == "pv" else self.kind.replace("_", " ")

    @property
    def title(self) -> str:
        return self.name if self.kind in self.name else f"{self.name} ({self.technology})"


@dataclass(frozen=True)
class Week:
    """Seven days of one replication. `out` has how many of each component's units are out, slot by slot."""

    replication: int
    slots: Readings
    slot_hours: float
    out: dict[str, np.ndarray]
    lost_kwh: float


@dataclass(frozen=True)
class PlantIllustrations:
    """A part that could not be recorded is the error that says why, and one that does not apply is None."""

    equipment: list[Equipment]
    week: Week | PetrisimError
    monthly: Readings | PetrisimError | None
    causes: Ranking | PetrisimError | None


@dataclass(frozen=True)
class Illustrations:
    """A part that could not be recorded is the error that says why."""

    plots: dict[str, Recording | PetrisimError]
    convergence: dict[str, list[Estimate]]
    """For a few measures, their estimates from ever more replications."""
    markings: Replay | PetrisimError | None
    """The start of the first replication, for a net that declares no plot."""
    played: Replay | PetrisimError
    played_from: float
    values: list[dict[str, float | str]]
    """The net's parameters in each scenario."""
    shortfalls: Shortfalls | PetrisimError | None = None
    """Those of a system."""
    ways: Ways | None = None
    """How the rare measure comes about, if one was accelerated."""
    source: Source | None = None


def call_of(plot: Plot) -> Call:
    assert isinstance(plot.value, Call)
    return plot.value
