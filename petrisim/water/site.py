"""A desalination file, checked, with its climate and its turbine's curve read."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from petrisim.errors import Location, PetrisimError, Problem, suggestion
from petrisim.power.components.pv import Pv
from petrisim.power.components.wind import Wind
from petrisim.power.documents import Document, gathering, split_key
from petrisim.power.resources import HOURS, Cache, months, read_resources, resampled
from petrisim.power.turbines import Curve
from petrisim.series import Series
from petrisim.series.options import checked_options
from petrisim.water import sections
from petrisim.water.climate import DAYS, MonthlyMeans, read_climate


@dataclass(frozen=True)
class Site:
    document: Document
    tables: sections.Tables
    means: MonthlyMeans
    latitude: float
    wind_height_m: float
    curve: Curve
    cache: Cache = field(repr=False)

    @property
    def unit_kw(self) -> float:
        """The power that makes the day's water at a steady rate."""
        unit = self.tables.desalination
        return unit.water_m3_per_day / 24 * unit.energy_kwh_per_m3

    @property
    def load_kw(self) -> float:
        return self.unit_kw + self.tables.desalination.other_load_kw

    @property
    def diesel_kw(self) -> float:
        unit = self.tables.desalination
        return self.unit_kw + (unit.peak_other_load_kw or unit.other_load_kw)

    @property
    def project_water_m3(self) -> float:
        return self.tables.project.years * 365 * self.tables.desalination.water_m3_per_day

    @property
    def hub_speeds(self) -> np.ndarray:
        wind = self.tables.wind
        return self.means.wind_speed * (wind.hub_height_m / self.wind_height_m) ** wind.shear

    def turbine_output(self, hub_speed: np.ndarray) -> np.ndarray:
        """Return the kW from one kW of turbines, after losses."""
        return (1 - self.tables.wind.losses) * self.curve(hub_speed) / self.curve.rated_kw

    def error(self, key: str, message: str) -> PetrisimError:
        return PetrisimError([self.document.problem(split_key(key), message)])


def is_site_key(document: Document, name: str) -> bool:
    """Whether this dotted key can only be one of a desalination file, and not of its hourly plant."""
    table, *rest = split_key(name)
    if table not in sections.Tables.model_fields or (table == "weather" and table not in document.tables):
        return False
    keys = getattr(sections.Tables.model_fields[table].annotation, "model_fields", None)
    return not rest or keys is None or rest[0] in keys


def with_settings(document: Document, settings: Mapping[str, Any] | None) -> Document:
    """Override dotted keys. A bare key is refused with the table that it belongs in."""
    tables = sections.Tables.model_fields
    known = [
        f"{name}.{key}"
        for name, table in tables.items()
        for key in getattr(table.annotation, "model_fields", ())
    ]
    for name in settings or ():
        if split_key(name)[0] not in tables:
            ending = next((f"; did you mean '{each}'?" for each in known if each.endswith(f".{name}")), "")
            hint = ending or suggestion(str(name), known) or "; write a key with its table, such as pv.losses"
            raise PetrisimError(f"cannot set '{name}': there is no such key{hint}", Location(document.file))
    return document.with_settings(settings or {})


def read_site(document: Document) -> Site:
    """Check a desalination file, and read the files that it names."""
    tables = document.validated(sections.Tables)
    problems = list[Problem]()
    cache = Cache()
    wind = tables.wind
    climate = tables.climate
    # An array of 1 kW with no losses gives the irradiance on its plane, in kW/m².
    array = Pv(rated_kw=1, tilt=tables.pv.tilt, derating=1, temperature_coefficient=0)
    shape: dict[str, Any] = {
        "curve": wind.curve,
        "cut_in": wind.cut_in,
        "cut_out": wind.cut_out,
        "air_density": False,
    }
    # Without a table of points, the turbine is there only to ask for the wind.
    shape |= {"rated_kw": wind.turbine_kw} if wind.curve else {"polynomial": [1.0]}
    turbine = Wind.model_validate(shape)
    parts = [(("wind",), turbine), (("pv",), array)]
    resources = read_resources(document, None, (), tables.weather, parts, cache, problems)
    peak = _polynomial_curve(wind).peak_kw if wind.coefficients else 1
    if not peak > 0.7:
        cause = f"give at most {peak:.3g} of the rating between cut_in and cut_out, but must rise to 1"
        problems.append(document.problem(("wind", "coefficients"), cause))
    if climate:
        with gathering(problems):
            means = _table_means(document, climate)
    if problems:
        raise PetrisimError(problems)
    curve = _polynomial_curve(wind) if wind.coefficients else resources.curves["wind",]
    if climate:
        return Site(document, tables, means, climate.latitude, climate.wind_height_m, curve, cache)
    assert tables.weather
    given = tables.weather.wind
    latitude = tables.weather.latitude
    if given.weibull_shape:
        speeds = np.full(12, given.monthly_means or given.mean) * given.scale
    else:
        speeds = _monthly(resources.series["weather", "wind"])
    if latitude is None:
        columns = (each for each in cache.values() if isinstance(each, Series))
        latitude = next(each.latitude for each in columns if each.latitude is not None)
    means = MonthlyMeans(speeds, 24 * _monthly(resources.series["pv",]))
    return Site(document, tables, means, latitude, resources.wind_height_m, curve, cache)


def _polynomial_curve(wind: sections.Wind) -> Curve:
    """Return the share of the rating: a polynomial in the speed above cut-in, and 1 once it gets there."""
    assert wind.coefficients and wind.cut_in is not None and wind.cut_out
    rise = np.polynomial.Polynomial([0, *wind.coefficients])
    roots = np.asarray((rise - 1).roots(), complex)
    full = wind.cut_in + roots.real[(roots.real > 0) & (abs(roots.imag) < 1e-9)]
    in_speed = rise(np.polynomial.Polynomial([-wind.cut_in, 1]))
    curve = Curve(wind.cut_in, wind.cut_out, polynomial=tuple(in_speed.coef[::-1].tolist()))
    return replace(curve, rated_speed=float(min([*full, wind.cut_out])))


def _table_means(document: Document, climate: sections.Climate) -> MonthlyMeans:
    if climate.file is None:
        return MonthlyMeans(np.array(climate.wind_speed), np.array(climate.irradiation))
    path = document.existing(climate.file, ("climate", "file"))
    reading = climate.model_dump(include={"encoding", "delimiter", "decimal", "sheet"})
    reading["delimiter"] = checked_options(reading, document.problem(("climate",), "").location).delimiter
    return read_climate(path, climate.wind_column, climate.irradiation_column, **reading)


def _monthly(values: np.ndarray) -> np.ndarray:
    return np.bincount(months(HOURS), resampled(values, HOURS).mean(axis=0)) / (24 * DAYS)
