"""The tables of a desalination file. Power is in kW, energy in kWh and water in m³."""

from __future__ import annotations

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from petrisim.power.components.engine import EngineFailure, Service
from petrisim.power.documents import Efficiency, NotNegative, Positive, Section, Share
from petrisim.power.sections import Correlation, Failure, Hours, Weather, exactly_one
from petrisim.power.turbines import CurveTable, curve_table
from petrisim.water.climate import MONTHS, MOST_IRRADIATION, MOST_WIND

Losses = Annotated[float, Field(ge=0, lt=1)]
Height = Annotated[float, Field(ge=0.1, le=1000)]


class Project(Section):
    years: Annotated[float, Field(ge=1, le=200)] = 20
    currency: Annotated[str, Field(max_length=12)] = "€"


class Unit(Section):
    """The reverse-osmosis unit."""

    water_m3_per_day: Positive
    energy_kwh_per_m3: Positive
    other_load_kw: NotNegative = 0
    peak_other_load_kw: NotNegative | None = None
    capital: NotNegative
    membrane_share: Annotated[float, Field(ge=0, le=10)] = 0.233
    chemicals_per_m3: NotNegative = 0.05
    failure: Failure | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.peak_other_load_kw is not None and self.peak_other_load_kw < self.other_load_kw:
            raise ValueError("has peak_other_load_kw below other_load_kw, which is that load's mean")
        return self


class Ratings(Section):
    min: Positive | None = None
    max: Positive | None = None


class Method(Section):
    wind_shares: Annotated[list[Share], Field(min_length=1, max_length=101)] = Field(
        default=[0, 0.25, 0.5, 0.75, 1]
    )
    wind_sizing: Literal["mean-speed", "weibull"] = "mean-speed"
    wind_kw: Ratings = Field(default_factory=Ratings)
    battery: Literal["largest-surplus", "design-month"] = "largest-surplus"
    derate_strings: bool = False
    energy: Literal["typical-day", "weibull"] = "typical-day"

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if len({design_name("", share) for share in self.wind_shares}) < len(self.wind_shares):
            raise ValueError("has one of its wind_shares twice")
        if self.energy == "weibull" and self.wind_shares != [1]:
            raise ValueError('has energy = "weibull", which is for wind alone; set wind_shares = [1]')
        return self


class Climate(Section):
    latitude: Annotated[float, Field(ge=-90, le=90)]
    wind_height_m: Height = 10
    file: str | None = None
    wind_column: str | int | None = None
    irradiation_column: str | int | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: Literal[".", ","] | None = None
    sheet: str | int | None = None
    wind_speed: list[Annotated[float, Field(ge=0, le=MOST_WIND)]] | None = None
    irradiation: list[Annotated[float, Field(ge=0, le=MOST_IRRADIATION)]] | None = None

    @field_validator("wind_speed", "irradiation")
    @classmethod
    def _twelve(cls, values: list[float]) -> list[float]:
        if len(values) != 12:
            lacking = (
                f", which leaves none for {', '.join(MONTHS[len(values) :])}" if len(values) < 12 else ""
            )
            raise ValueError(f"needs 12 values, from January, but has {len(values)}{lacking}")
        return values

    @model_validator(mode="after")
    def _complete(self) -> Self:
        exactly_one(self, "file", "wind_speed")
        exactly_one(self, "file", "irradiation")
        return self


class Wind(Section):
    turbine_kw: Positive
    hub_height_m: Height
    shear: Share = 0.14
    losses: Losses = 0.28
    curve: Annotated[CurveTable | None, BeforeValidator(curve_table)] = None
    coefficients: Annotated[list[float], Field(min_length=1, max_length=8)] | None = None
    cut_in: NotNegative | None = None
    cut_out: Annotated[float, Field(gt=0, le=100)] | None = None
    weibull_shape: Annotated[float, Field(ge=0.5, le=20)] = 2
    diurnal_strength: Share = 0
    peak_hour: Annotated[float, Field(ge=0, le=24)] = 15
    cost_coefficient: NotNegative = 8347
    cost_exponent: Annotated[float, Field(gt=0, le=2)] = 0.686
    failure: Failure | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        exactly_one(self, "curve", "coefficients")
        if self.coefficients and (self.cut_in is None or self.cut_out is None):
            raise ValueError("needs cut_in and cut_out with its coefficients")
        if odd := [each for each in self.coefficients or () if each and not 1e-15 <= abs(each) <= 1e3]:
            raise ValueError(f"needs coefficients of 0, or from 1e-15 to 1000 in size, not {odd[0]:g}")
        if (self.cut_in or 0) >= (self.cut_out or 100):
            raise ValueError("needs cut_in < cut_out")
        return self


class Pv(Section):
    module_kw: Positive = 0.14
    module_m2: Positive = 1.176
    efficiency: Efficiency = 0.119
    losses: Losses = 0.28
    tilt: Annotated[float, Field(ge=0, le=90)] | None = None
    capital_per_kw: NotNegative = 4400
    failure: Failure | None = None

    @property
    def derating(self) -> float:
        """The kW that each kW of the rating gives under 1 kW/m²."""
        return (1 - self.losses) * self.efficiency * self.module_m2 / self.module_kw

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        rating = self.efficiency * self.module_m2
        if not 0.8 < rating / self.module_kw < 1.25:
            raise ValueError(
                f"has module_kw = {self.module_kw:g}, but its efficiency and module_m2 give {rating:.3g} kW "
                "at 1 kW/m²; give all three for one module"
            )
        return self


class Battery(Section):
    string_kwh: Positive = 38.4
    efficiency: Efficiency = 0.9
    depth_of_discharge: Efficiency = 1
    life_years: Annotated[float, Field(ge=0.01, le=1e6)] = 5
    capital_per_kwh: NotNegative = 300
    failure: Failure | None = None


class Diesel(Section):
    efficiency: Efficiency = 0.3
    fuel_kwh_per_litre: Positive = 10.7
    fuel_price: NotNegative = 1
    capital_per_kw: NotNegative = 175
    start_failure: Share = 0
    start_repair: Hours = None
    service: Service | None = None
    failure: EngineFailure | None = None


class Hourly(Section):
    design: str | None = None
    sizes: Literal["installed", "unrounded"] = "installed"
    tank_m3: NotNegative | None = None
    spare_capacity: Annotated[float, Field(ge=0, le=10)] = 0.1
    demand: Annotated[list[NotNegative], Field(min_length=24, max_length=24)] | None = None
    diesel_kw: NotNegative | None = None
    wind_autocorrelation: Correlation = 0.85
    sun_variability: Annotated[float, Field(ge=0, le=0.5)] = 0.2

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.demand is not None and not any(self.demand):
            raise ValueError("has a demand that is zero in every hour")
        return self


class Tables(Section):
    name: str = ""
    description: str = ""
    project: Project = Field(default_factory=Project)
    desalination: Unit
    method: Method = Field(default_factory=Method)
    climate: Climate | None = None
    weather: Weather | None = None
    wind: Wind
    pv: Pv = Field(default_factory=Pv)
    battery: Battery = Field(default_factory=Battery)
    diesel: Diesel = Field(default_factory=Diesel)
    hourly: Hourly = Field(default_factory=Hourly)

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.climate is None) == (self.weather is None):
            raise ValueError("give either [climate], with monthly means, or [weather], with an hourly file")
        if self.climate and self.pv.tilt is not None:
            raise ValueError(
                "pv.tilt is for [weather]; the irradiation in [climate] is already on the modules"
            )
        return self


def design_name(rule: str, wind_share: float) -> str:
    return f"{rule}-{100 * wind_share:g}"
