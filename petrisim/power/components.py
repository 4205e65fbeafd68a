"""The components of a plant file. Power is in kW, energy in kWh and time in hours."""

from __future__ import annotations

import math
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from petrisim.power.documents import Efficiency, NotNegative, Positive, Section, Share
from petrisim.power.sections import Choices, Count, Hours, Profile, Size, at_most_one, exactly_one

Bus = Literal["ac", "dc"]


class Failure(Section):
    mttf_h: Positive | None = None
    mttr_h: Positive | None = None
    time_to_failure: Hours = None
    time_to_repair: Hours = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        exactly_one(self, "mttf_h", "time_to_failure")
        exactly_one(self, "mttr_h", "time_to_repair")
        return self


class EngineFailure(Failure):
    while_running: bool = False


class Cost(Section):
    """Amounts are for each of `per`: a unit, or a kW, kWh or kg of its size."""

    per: Literal["unit", "kw", "kwh", "kg"] | None = None
    capital: NotNegative = 0
    replacement: NotNegative | None = None
    om_per_year: NotNegative = 0
    life_years: Annotated[float, Field(ge=0.01, le=1e6)] | None = None
    subsidy: Share = 0


class EngineCost(Cost):
    om_per_hour: NotNegative = 0
    life_hours: Annotated[float, Field(ge=1, le=1e15)] | None = None


class BatteryCost(Cost):
    life_cycles: Positive | None = None
    life_kwh: Positive | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        at_most_one(self, "life_cycles", "life_kwh")
        if self.per is None:
            raise ValueError('needs per = "kwh" or per = "unit", to say what its prices are for')
        return self


class Component(Section):
    """`count` alike units. `size_key` names the key of their size, which `size_per` is the unit of."""

    size_key: ClassVar[str] = "rated_kw"
    size_per: ClassVar[str] = "kw"
    default_per: ClassVar[str] = "kw"

    count: Count = 1
    failure: Failure | None = None
    cost: Cost | None = None
    co2_kg_per_kwh: NotNegative | None = None

    @model_validator(mode="after")
    def _priced_by_its_size(self) -> Self:
        if self.cost and self.cost.per not in (None, "unit", self.size_per):
            raise ValueError(f'needs cost.per to be "unit" or "{self.size_per}", not "{self.cost.per}"')
        return self

    @property
    def co2(self) -> float:
        """Life-cycle emissions in kg of CO2 equivalent for each kWh produced or stored."""
        return self.usual_co2() if self.co2_kg_per_kwh is None else self.co2_kg_per_kwh

    def usual_co2(self) -> float:
        return 0.0


class CurveTable(Section):
    file: str | None = None
    points: list[Annotated[list[float], Field(min_length=2, max_length=2)]] | None = None
    column: Any = None
    speed_column: Any = None
    unit: str | None = None
    speed_unit: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    sheet: Any = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        exactly_one(self, "file", "points")
        speeds = [speed for speed, _ in self.points or ()]
        if self.points is not None and (len(speeds) < 2 or speeds != sorted(set(speeds))):
            raise ValueError("needs two or more pairs [m/s, kW], with rising speeds")
        if self.points and not 0 < max(power for _, power in self.points) < 1e12:
            raise ValueError("gives no power at any speed")
        return self


def curve_table(given: Any) -> Any:
    return (
        {"file": given} if isinstance(given, str) else {"points": given} if isinstance(given, list) else given
    )


class Wind(Component):
    default_per = "unit"

    curve: Annotated[CurveTable | None, BeforeValidator(curve_table)] = None
    polynomial: Annotated[list[float], Field(min_length=1, max_length=16)] | None = None
    rated_speed: Positive | None = None
    cut_in: NotNegative | None = None
    cut_out: Annotated[float, Field(gt=0, le=100)] | None = None
    rated_kw: Size = None
    curve_kw: Positive | None = None
    hub_height_m: Annotated[float, Field(gt=0, le=1000)] | None = None
    shear: Share = 0.2
    air_density: bool | None = None
    losses: Share = 0
    bus: Bus = "ac"

    @model_validator(mode="after")
    def _complete(self) -> Self:
        exactly_one(self, "curve", "polynomial", "rated_speed")
        at_most_one(self, "rated_speed", "curve_kw")
        needed = [] if self.curve else ["cut_in", "cut_out", *["rated_kw"] * bool(self.rated_speed)]
        if missing := [key for key in needed if getattr(self, key) is None]:
            raise ValueError(f"needs {' and '.join(missing)} for this kind of power curve")
        speeds = [speed for speed in (self.cut_in, self.rated_speed, self.cut_out) if speed is not None]
        if speeds != sorted(set(speeds)):
            raise ValueError(f"needs cut_in < {'rated_speed < ' * bool(self.rated_speed)}cut_out")
        if isinstance(self.rated_kw, Choices) and not (self.curve_kw or self.rated_speed):
            raise ValueError("needs curve_kw, the rating that its curve is for, to scale it to each rated_kw")
        return self

    def usual_co2(self) -> float:
        return 0.011


class Pv(Component):
    rated_kw: Size
    tracker: Literal["fixed", "horizontal-axis", "vertical-axis", "two-axis"] = "fixed"
    tilt: Annotated[float, Field(ge=0, le=90)] | None = None
    azimuth: Annotated[float, Field(ge=0, le=360)] | None = None
    technology: Literal["monocrystalline", "polycrystalline", "amorphous"] = "monocrystalline"
    derating: Efficiency = 0.8
    noct: Annotated[float, Field(ge=20, le=100)] = 48
    temperature_coefficient: Annotated[float, Field(ge=-0.02, le=0.02)] | None = None
    albedo: Share = 0.2
    bus: Bus = "dc"

    def usual_co2(self) -> float:
        return {"monocrystalline": 0.045, "polycrystalline": 0.037, "amorphous": 0.030}[self.technology]


class Hydro(Component, Profile):
    """Its series is the river's flow in m3/s."""

    size_key = "nominal_flow"

    nominal_flow: Size
    residual_flow: NotNegative = 0
    head_m: Positive
    friction_m: NotNegative = 0
    efficiency: Efficiency = 0.8314
    bus: Bus = "ac"

    @model_validator(mode="after")
    def _complete(self) -> Self:
        exactly_one(self, "file", "values")
        if self.friction_m > 0.2 * self.head_m:
            raise ValueError("has friction_m above 20% of head_m")
        return self

    def usual_co2(self) -> float:
        return 0.025


class Source(Component, Profile):
    """Its series is one unit's power."""

    rated_kw: Size = None
    series_kw: Positive | None = None
    daily_noise: Annotated[float, Field(ge=0, le=0.57)] = 0
    renewable: bool = True
    reserve: Share = 0
    bus: Bus = "ac"

    @model_validator(mode="after")
    def _complete(self) -> Self:
        exactly_one(self, "file", "values")
        if self.rated_kw is not None and self.series_kw is None:
            raise ValueError("needs series_kw, the rating that its series is for, to scale it to rated_kw")
        return self


class Service(Section):
    every_h: Annotated[float, Field(ge=1, le=1e15)]
    duration: Hours


class Engine(Component):
    """What is started and stopped, and burns fuel while it runs."""

    rated_kw: Size
    fuel_price: NotNegative = 0
    fuel_slope: Annotated[float, Field(ge=1e-9, le=10)] | None = None
    start_failure: Share = 0
    start_repair: Hours = None
    service: Service | None = None
    failure: EngineFailure | None = None
    cost: EngineCost | None = None
    fuel: str

    @property
    def slope(self) -> float:
        """Litres of fuel, or kg of hydrogen, for each kWh."""
        usual = {"diesel": 0.246, "biodiesel": 0.2706, "methanol": 0.541, "hydrogen": 0.06}
        return self.fuel_slope or usual[self.fuel]

    def usual_co2(self) -> float:
        return {"diesel": 0.880, "biodiesel": 0.191, "methanol": 0.664, "hydrogen": 0.020}[self.fuel]


class Generator(Engine):
    fuel: Literal["diesel", "biodiesel"] = "diesel"
    fuel_intercept: NotNegative | None = None
    min_load: Share = 0.3

    @property
    def intercept(self) -> float:
        """Litres in a running hour for each kW of the rating."""
        usual = {"diesel": 0.08415, "biodiesel": 0.092565}[self.fuel]
        return usual if self.fuel_intercept is None else self.fuel_intercept


class FuelCell(Engine):
    fuel: Literal["methanol", "hydrogen"]
    tank: str | None = None

    @model_validator(mode="after")
    def _one_supply(self) -> Self:
        if self.fuel == "hydrogen" and self.fuel_price:
            raise ValueError("has a fuel_price, but its hydrogen comes from the plant's own tank")
        if self.fuel != "hydrogen" and self.tank:
            raise ValueError("has a tank, which only a hydrogen cell draws on")
        return self


class Battery(Component):
    size_key, size_per = "capacity_kwh", "kwh"

    capacity_kwh: Size
    min_charge: Share = 0.2
    initial_charge: Share = 1
    efficiency: Efficiency = 0.8
    charge_efficiency: Efficiency | None = None
    discharge_efficiency: Efficiency | None = None
    charge_rate: NotNegative = 0.2
    discharge_rate: NotNegative = 0.2
    cost: BatteryCost | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.initial_charge < self.min_charge:
            raise ValueError(f"has initial_charge below min_charge, which is {self.min_charge:g}")
        one_way = self.model_fields_set & {"charge_efficiency", "discharge_efficiency"}
        if len(one_way) == 1 or (one_way and "efficiency" in self.model_fields_set):
            raise ValueError("needs either efficiency, or both charge_efficiency and discharge_efficiency")
        return self

    @property
    def efficiencies(self) -> tuple[float, float]:
        each_way = math.sqrt(self.efficiency)
        return self.charge_efficiency or each_way, self.discharge_efficiency or each_way

    def usual_co2(self) -> float:
        return 0.028


class Electrolyser(Component):
    rated_kw: Size
    efficiency: Efficiency = 0.65
    tank: str | None = None

    def usual_co2(self) -> float:
        return 0.011


class Tank(Component):
    size_key, size_per, default_per = "capacity_kg", "kg", "kg"

    capacity_kg: Size
    initial_charge: Share = 0


class Converter(Component):
    rated_kw: Size
    efficiency: Efficiency = 0.9


def _price_table(given: Any) -> Any:
    return given if isinstance(given, dict) else {"values": given}


class Grid(Component):
    size_key, default_per = "import_kw", "unit"

    import_kw: Size
    export_kw: Size = 0
    price: Annotated[Profile | None, BeforeValidator(_price_table)] = None
    export_price: Annotated[Profile | None, BeforeValidator(_price_table)] = None
    keep_battery_full: bool = False

    @field_validator("price", "export_price")
    @classmethod
    def _has_values(cls, price: Profile) -> Profile:
        exactly_one(price, "file", "values")
        return price


KINDS: dict[str, type[Component]] = {
    "wind": Wind,
    "pv": Pv,
    "hydro": Hydro,
    "source": Source,
    "generator": Generator,
    "fuel_cell": FuelCell,
    "battery": Battery,
    "electrolyser": Electrolyser,
    "hydrogen_tank": Tank,
    "converter": Converter,
    "grid": Grid,
}
