"""A microgrid's day as plain numbers. Power is in MW, energy in MWh, and prices are per MWh."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from petrisim.power.scheduling.feeder import Feeder

Values = NDArray[np.float64]


@dataclass(frozen=True)
class Generator:
    name: str
    bus: int | None
    rated: float
    reactive: float
    cost: float
    emission_cost: float
    redispatch_cost: float


@dataclass(frozen=True)
class Battery:
    """`efficiency` holds each way, and the states of charge are shares of `energy`."""

    name: str
    bus: int | None
    power: float
    reactive: float
    energy: float
    efficiency: float
    initial_soc: float
    min_soc: float
    max_soc: float
    final_soc: float


@dataclass(frozen=True)
class Renewable:
    name: str
    bus: int | None
    curtailable: bool


@dataclass(frozen=True, eq=False)
class Grid:
    """The connection, with a value for each slot. Both prices of deviating from the plan are costs."""

    price: Values
    export_price: Values
    extra_import_price: Values
    extra_export_price: Values
    import_limit: Values
    export_limit: Values


@dataclass(frozen=True, eq=False)
class Scenario:
    """One way in which the day may turn out: the load by slot, and the renewables by unit and slot."""

    name: str
    probability: float
    load: Values
    renewables: Values


@dataclass(frozen=True)
class Uncertainty:
    """The forecasts' relative standard deviations, how many days to draw, and how many of them to keep."""

    load: float
    renewables: float
    draws: int
    keep: int


@dataclass(frozen=True)
class SolverLimits:
    """The solver stops at this relative gap, or after this many seconds."""

    gap: float
    seconds: float


@dataclass(frozen=True, eq=False)
class Day:
    """All that is to be scheduled. An island has a `grid` whose limits are zero, and is not `connected`."""

    slot_minutes: int
    forecast: Scenario
    grid: Grid
    connected: bool
    generators: tuple[Generator, ...]
    batteries: tuple[Battery, ...]
    renewables: tuple[Renewable, ...]
    feeder: Feeder | None
    uncertainty: Uncertainty | None
    listed: tuple[Scenario, ...]
    limits: SolverLimits
    currency: str

    @property
    def slots(self) -> int:
        return len(self.forecast.load)

    @property
    def slot_hours(self) -> float:
        return self.slot_minutes / 60


def slot_name(slot: int, slot_minutes: int) -> str:
    """Return how messages name a slot, which counts from 0: "hour 18", or "hour 18 (minutes 15 to 30)"."""
    hour, minute = divmod(int(slot) * slot_minutes, 60)
    minutes = f" (minutes {minute} to {minute + slot_minutes})" if slot_minutes < 60 else ""
    return f"hour {hour + 1}{minutes}"


def by_unit(units: tuple[Generator, ...] | tuple[Battery, ...] | tuple[Renewable, ...], field: str) -> Values:
    """Return one field of each unit as a column, which spreads over slots."""
    return np.array([getattr(unit, field) for unit in units], dtype=float).reshape(-1, 1)
