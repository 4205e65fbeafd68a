"""Wind turbines, on a measured or a synthetic wind."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from petrisim import series
from petrisim.power.components.base import Component, Fault
from petrisim.power.documents import Key, NotNegative, Positive, Share
from petrisim.power.nets import buses, units
from petrisim.power.nets import weather as synthetic
from petrisim.power.nets.economics import Usage
from petrisim.power.nets.writer import Writer, total
from petrisim.power.parts import Part, PlantFile
from petrisim.power.resources import HOURS, Reader, resampled
from petrisim.power.sections import (
    Bus,
    Choices,
    Decline,
    Size,
    Weather,
    at_most_one,
    exactly_one,
)
from petrisim.power.turbine_models import with_model
from petrisim.power.turbines import Curve, CurveTable, curve_table, density_ratio

_LOWEST_CUT_OUT = 20


class Wind(Component):
    default_per = "unit"
    usual_co2 = 0.011

    curve: Annotated[CurveTable | None, BeforeValidator(curve_table)] = None
    model: str | None = None
    polynomial: Annotated[list[float], Field(min_length=1, max_length=16)] | None = None
    rated_speed: Positive | None = None
    cut_in: NotNegative | None = None
    cut_out: Annotated[float, Field(gt=0, le=100)] | None = None
    rated_kw: Size = None
    curve_kw: Positive | None = None
    hub_height_m: Annotated[float, Field(gt=0, le=1000)] | None = None
    shear: Share = 0.2
    air_density: bool | None = None
    control: Literal["pitch", "stall"] = "pitch"
    losses: Share = 0
    degradation: Decline = 0
    bus: Bus = "ac"

    @model_validator(mode="after")
    def _complete(self) -> Self:
        exactly_one(self, "curve", "polynomial", "rated_speed")
        at_most_one(self, "rated_speed", "curve_kw")
        needed = [] if self.curve else ["cut_in", "cut_out"]
        if self.rated_speed:
            needed.append("rated_kw")
        if missing := [key for key in needed if getattr(self, key) is None]:
            raise ValueError(f"needs {' and '.join(missing)} for this kind of power curve")
        speeds = [speed for speed in (self.cut_in, self.rated_speed, self.cut_out) if speed is not None]
        if speeds != sorted(set(speeds)):
            raise ValueError(f"needs cut_in < {'rated_speed < ' if self.rated_speed else ''}cut_out")
        if isinstance(self.rated_kw, Choices) and not (self.curve_kw or self.rated_speed):
            raise ValueError("needs curve_kw, the rating that its curve is for, to scale it to each rated_kw")
        return self

    _named = model_validator(mode="before")(staticmethod(with_model))

    def power_curve(self, points: np.ndarray | None = None) -> Curve:
        """Return its curve. `points` are its table's rows of speed and power, if it has one."""
        cut_in = self.cut_in or 0.0
        cut_out = self.cut_out or np.inf
        if self.rated_speed:
            # The parabola meets the cubic law half-way between cut-in and the rated speed.
            middle = (cut_in + self.rated_speed) / 2
            through = [cut_in, middle, self.rated_speed], [0, (middle / self.rated_speed) ** 3, 1]
            parabola = tuple(np.linalg.solve(np.vander(through[0]), through[1]).tolist())
            return Curve(cut_in, cut_out, polynomial=parabola, rated_speed=self.rated_speed)
        shape: dict = {"polynomial": tuple(self.polynomial or ())}
        if points is not None:
            speeds, powers = map(tuple, points.T.tolist())
            shape = {"speeds": speeds, "powers": powers}
            cut_in = max(cut_in, speeds[0])
            cut_out = self.cut_out or float(np.nextafter(speeds[-1], np.inf))
        rating = self.curve_kw or self.rated_kw or Curve(cut_in, cut_out, **shape).peak_kw
        return Curve(cut_in, cut_out, rating, **shape)

    def weather_needs(self, weather: Weather) -> list[str]:
        needs = [] if weather.wind.weibull_shape else ["wind"]
        return needs if self.air_density is False else [*needs, "temperature"]

    def _points(self, reader: Reader, key: Key) -> np.ndarray | None:
        if self.curve is None:
            return None
        if self.curve.file is None:
            reader.check_without_file((*key, "curve"), self.curve)
            return np.array(self.curve.points)
        path = reader.document.existing(self.curve.file, (*key, "curve"))
        options = self.curve.model_dump(exclude={"file", "points"})
        with reader.reading((*key, "curve")):
            read = reader.cache.once((path, repr(options)), lambda: series.read_power_curve(path, **options))
        return np.column_stack(read)

    def derive_series(self, reader: Reader, key: Key) -> None:
        """Its series is kW for each kW of the rating; with synthetic wind, only the density ratio."""
        curve = reader.found.curves[key] = self.power_curve(self._points(reader, key))
        if not 0 < curve.peak_kw < 1e12:
            raise reader.fault(key, "has a power curve that gives no usable power from cut_in to cut_out")
        if not 0.7 < curve.peak_kw / curve.rated_kw < 1.3:
            cause = f"has a curve that peaks at {curve.peak_kw:.4g} kW, for a rating of {curve.rated_kw:g} kW"
            reader.warn(key, f"{cause}; rated_kw scales a curve only with curve_kw")
        speed = reader.found.series.get(("weather", "wind"))
        speed = None if speed is None else resampled(speed, max(speed.shape[1], HOURS))
        altitude = reader.stated("altitude_m")
        air = reader.air_for(speed)
        if self.air_density and altitude is None and air is None:
            raise reader.fault((*key, "air_density"), "needs weather.altitude_m or a temperature series")
        output = np.ones((1, 1)) if self.air_density is False else density_ratio(altitude, air)
        if speed is not None:
            reader.check_wind_height(self.hub_height_m)
            measured = reader.found.wind_height_m
            at_hub = speed * ((self.hub_height_m or measured) / measured) ** self.shear
            if self.control == "stall":
                output = output * curve(at_hub) / curve.rated_kw
            else:
                output = curve.in_air(at_hub, output) / curve.rated_kw
        reader.found.series[key] = output

    def slips(self, part: Part, plant: PlantFile) -> Iterator[Fault]:
        curve = plant.resources.curves[part.key]
        if self.curve and not self.cut_out and curve.cut_out < _LOWEST_CUT_OUT:
            cause = f"ends at {curve.cut_out:g} m/s, and gives nothing in stronger wind"
            yield (*part.key, "curve"), f"{cause}; extend it, or give cut_out"

    def write(self, writer: Writer, part: Part) -> Usage:
        name = part.prefix
        curve = writer.plant.resources.curves[part.key]
        values = writer.plant.resources.series[part.key]
        is_synthetic = writer.plant.weather.wind.weibull_shape
        if is_synthetic and not writer.declares("weather_speed"):
            synthetic.wind(writer)
        units.begin(writer, part, "Wind turbines", curve.rated_kw if self.rated_kw is None else None)
        losses = writer.part_param(part, "losses", "", "Share of the output that is lost")
        if is_synthetic:
            density = writer.series(f"{name}_density", values, "", "Air density, as a share of the standard")
            if self.control == "stall" or (values == 1).all():
                share = f"{_curve(writer, part, curve)} * {density}"
            else:
                share = _curve(writer, part, curve, density)
        else:
            share = writer.series(f"{name}_series", values, "kW/kW", "Output for each kW of the rating")
        power = f"{share} * ({name}_rated_kw * (1 - {losses})) * {name}_working"
        return buses.produce(
            writer, part, power, self.bus, "reserve_wind", foreseen=None if is_synthetic else values
        )

    @classmethod
    def write_totals(cls, writer: Writer, parts: list[Part]) -> None:
        buses.group_energy(writer, "wind", parts)
        rating = total(f"{part.prefix}_count * {part.prefix}_rated_kw" for part in parts)
        about = "Capacity factor of the turbines"
        writer.measure("capacity_factor", f"wind_energy / (8760 * ({rating}))", "fraction", about)


def _curve(writer: Writer, part: Part[Wind], curve: Curve, density: str = "") -> str:
    """Return the expression for the output at this slot's wind speed, for each kW of the rating.

    With a `density`, the curve is read as `Curve.in_air` reads it.
    """
    name = part.prefix
    measured = writer.plant.resources.wind_height_m
    height = writer.part_param(
        part, "hub_height_m", "m", "Height of the hub", part.keys.hub_height_m or measured
    )
    shear = writer.part_param(part, "shear", "", "Exponent of the wind's power law")
    speed = writer.define(f"{name}_speed", f"weather_speed * ({height} / {measured!r}) ** {shear}", "m/s")
    true_speed = speed
    if density:
        shifted = f"min({speed} * {density} ** (1 / 3), {curve.cut_out!r})"
        speed = writer.define(
            f"{name}_equivalent_speed", shifted, "m/s", "The speed that gives as much in standard air"
        )
    if curve.speeds:
        speeds = writer.table(f"{name}_curve_speeds", curve.speeds, "m/s")
        power = f"interp({speed}, {speeds}, {writer.table(f'{name}_curve_powers', curve.powers, 'kW')})"
    else:
        power = repr(curve.polynomial[0])
        for coefficient in curve.polynomial[1:]:
            power = f"({power} * {speed} {'-' if coefficient < 0 else '+'} {abs(coefficient)!r})"
    if curve.rated_speed:
        power = f"min({power}, 1) if {speed} < {curve.rated_speed!r} else 1"
    value = f"max(0, {power}) if {curve.cut_in!r} <= {speed} and {true_speed} < {curve.cut_out!r} else 0"
    scaled = bool(curve.rated_speed or part.keys.curve_kw)
    rating = repr(float(curve.rated_kw)) if scaled or not curve.rated_kw else f"{name}_rated_kw"
    return f"{writer.define(f'{name}_curve', value, '', 'The power curve')} * (1 / {rating})"
