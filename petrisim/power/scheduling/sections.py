"""The tables of a microgrid's file, with the rules that each can check alone."""

from __future__ import annotations

import contextlib
import datetime
from typing import Annotated, Any, Self

from pydantic import (
    BeforeValidator,
    Field,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    field_validator,
    model_validator,
)

from petrisim.power.documents import FileSection, Section, Share, shown

LARGEST = 1e9
"""For any power, energy or price. The solver's tolerances mean nothing far beyond it."""
MOST_HOURS = 168
MOST_DRAWS = 3000
MOST_SCENARIOS = 300
MOST_DECISIONS = 300_000
"""Slots × scenarios × units."""

Amount = Annotated[float, Field(ge=0, le=LARGEST)]
Size = Annotated[float, Field(ge=1e-9, le=LARGEST)]


class Column(FileSection):
    file: str

    @field_validator("max_gap_hours")
    @classmethod
    def _no_gaps(cls, value: Any) -> Any:
        raise ValueError("does not apply to a schedule, whose gaps are never filled")


def _profile(value: Any, as_column: ValidatorFunctionWrapHandler) -> Any:
    if isinstance(value, dict | str):
        return as_column({"file": value} if isinstance(value, str) else value)
    for number in value if isinstance(value, list) else [value]:
        if type(number) not in (int, float) or not abs(number) <= LARGEST:
            wanted = f"a number of size up to {LARGEST:g}, a list of them, or a file"
            raise ValueError(f"must be {wanted}, not {shown(number)}")
    return value


Profile = Annotated[Column, WrapValidator(_profile)]
"""A value for each slot: a `Column` of a file, or else the number or list as it was written."""


def _buses(value: Any) -> Any:
    if not all(type(bus) is int for bus in (value if isinstance(value, list) else [value])):
        raise ValueError(f"must be a bus's number or a list of them, not {shown(value)}")
    return value


def _moment(value: Any) -> datetime.datetime:
    with contextlib.suppress(ValueError):
        moment = datetime.datetime.fromisoformat(str(value))
        if moment.tzinfo is None:
            return moment
    wanted = "a date such as 2030-06-21, or a local time such as 2030-06-21T06:00:00"
    raise ValueError(f"must be {wanted}, not {shown(str(value))}")


class Schedule(Section):
    hours: int = Field(default=24, ge=1, le=MOST_HOURS)
    slot_minutes: int = Field(default=60, ge=5, le=60)
    start: Annotated[datetime.datetime | None, BeforeValidator(_moment)] = None
    currency: str = ""
    gap: Share = 1e-4
    time_limit_s: Size = 120

    @field_validator("slot_minutes")
    @classmethod
    def _divides_an_hour(cls, minutes: int) -> int:
        if 60 % minutes:
            raise ValueError(f"must divide an hour, as 60, 30 and 15 do, not {minutes}")
        return minutes


class Load(Section):
    forecast_mw: Profile
    scale: Amount = 1


class Grid(Section):
    price_per_mwh: Profile
    export_price_per_mwh: Profile | None = None
    import_limit_mw: Profile | None = None
    export_limit_mw: Profile | None = None
    deviation_factor: Amount = 2
    extra_import_price_per_mwh: Profile | None = None
    extra_export_price_per_mwh: Profile | None = None


class Units(Section):
    """Like units, all at one bus or each at its own."""

    count: int | None = Field(None, ge=0, le=1000)
    bus: Annotated[Any, BeforeValidator(_buses)] = None
    reactive_mvar: Amount = 0

    @model_validator(mode="after")
    def _a_bus_for_each(self) -> Self:
        if isinstance(self.bus, list) and (self.count or 0) > len(self.bus):
            raise ValueError(
                f"has a count of {self.count} but {len(self.bus)} buses; give one bus, or one for each"
            )
        return self

    def placed(self, name: str) -> list[tuple[str, int | None]]:
        """Return each unit's name and bus. A `count` below the number of buses takes the first of them."""
        count = 1 if self.count is None else self.count
        buses = self.bus[: self.count] if isinstance(self.bus, list) else [self.bus] * count
        return [(name + f"[{number}]" * (len(buses) > 1), bus) for number, bus in enumerate(buses, 1)]


class Generator(Units):
    rated_mw: Amount
    cost_per_mwh: Amount
    emission_cost_per_mwh: Amount = 0
    redispatch_factor: Amount = 1.25
    redispatch_cost_per_mwh: Amount | None = None

    @property
    def redispatch_cost(self) -> float:
        given = self.redispatch_cost_per_mwh
        return self.redispatch_factor * self.cost_per_mwh if given is None else given


class Battery(Units):
    power_mw: Amount
    energy_mwh: Size
    efficiency: float = Field(ge=0.01, le=1)
    initial_soc: Share
    min_soc: Share = 0
    max_soc: Share = 1
    final_soc: Share = 0

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        for low, high in (("min", "max"), ("min", "initial"), ("initial", "max"), ("final", "max")):
            least = getattr(self, f"{low}_soc")
            most = getattr(self, f"{high}_soc")
            if least > most:
                raise ValueError(f"has its {low}_soc of {least:g} above its {high}_soc of {most:g}")
        return self


class Renewable(Load):
    bus: int | None = None
    curtailable: bool = False


class Uncertainty(Section):
    load_error: Share = 0
    renewable_error: Share = 0
    draws: int = Field(100, ge=1, le=MOST_DRAWS)
    keep: int | None = Field(None, ge=1, le=MOST_SCENARIOS)

    @model_validator(mode="after")
    def _keeps_what_was_drawn(self) -> Self:
        if (self.keep or 0) > self.draws:
            raise ValueError(f"cannot keep {self.keep} of {self.draws} draws; lower keep or raise draws")
        return self


class Scenario(Section):
    probability: Annotated[float, Field(ge=1e-9, le=1)]
    load_error_mw: Profile | None = None
    renewable_error_mw: dict[str, Profile] = Field(default_factory=dict)


class Line(Section):
    start: int = Field(alias="from")
    end: int = Field(alias="to")
    r_ohm: Amount
    x_ohm: Amount
    load_weight: Amount
    limit_mva: Size | None = None


class Feeder(Section):
    enabled: bool = True
    file: str | None = None
    lines: list[Line] | None = None
    base_kv: Annotated[float, Field(ge=0.01, le=2000)]
    reactive_ratio: float = Field(ge=-10, le=10)
    grid_bus: int = 1
    grid_voltage: float = Field(1, ge=0, le=2)
    min_voltage: float = Field(0.95, ge=0, le=2)
    max_voltage: float = Field(1.05, ge=0, le=2)
    limit_mva: Size | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if bool(self.file) == bool(self.lines):
            raise ValueError("needs either lines or a file of them" + ", not both" * bool(self.file))
        if not self.min_voltage <= self.grid_voltage <= self.max_voltage:
            limits = f"min_voltage {self.min_voltage:g} to max_voltage {self.max_voltage:g}"
            raise ValueError(f"has its grid_voltage of {self.grid_voltage:g} outside {limits}")
        return self


class Microgrid(Section):
    name: str = ""
    description: str = ""
    schedule: Schedule = Schedule()
    load: Load
    grid: Grid | None = None
    generator: dict[str, Generator] = Field(default_factory=dict)
    battery: dict[str, Battery] = Field(default_factory=dict)
    renewable: dict[str, Renewable] = Field(default_factory=dict)
    uncertainty: Uncertainty | None = None
    scenario: dict[str, Scenario] = Field(default_factory=dict)
    feeder: Feeder | None = None
