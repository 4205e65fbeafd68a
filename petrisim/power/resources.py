"""A plant's series, read and aligned: the load, the weather, and what each source makes of them.

A series is an array of years × equal steps, at its own step. A constant is 1 × 1.
"""

from __future__ import annotations

import contextlib
import math
import warnings
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from petrisim import series
from petrisim.bundled import DATA_FOLDER
from petrisim.errors import PetrisimError, PetrisimWarning, Problem
from petrisim.power import components, solar, turbines
from petrisim.power.documents import Document, Key, dotted, gathering
from petrisim.power.sections import Load, Profile, Weather

if TYPE_CHECKING:
    from petrisim.series import DataFile, Series

HOURS = 8760
MONTH_DAYS = (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)
_WEATHER = {"wind": "wind_speed", "sun": "ghi", "temperature": "temp_air"}
_RANGES = {"wind_speed": (0, 120), "ghi": (-50, 2000), "temp_air": (-90, 70), None: (-math.inf, math.inf)}
_FINEST_WEATHER = HOURS * 12
_MOST_IMPOSSIBLE_LIGHT = 0.015


class Cache(dict):
    """What has been read or worked out, shared by the variants of one plant. Each thing warns only once."""

    def once(self, key: Hashable, work: Callable[[], Any]) -> Any:
        if key not in self:
            self[key] = work()
        return self[key]

    def warn(self, problem: Problem) -> None:
        self.once(problem.message, lambda: warnings.warn(str(problem), PetrisimWarning, stacklevel=2))


@dataclass
class Resources:
    """`series` is by key: kW for the load, before its `scale`; m3/s for a river; a grid's prices; and for
    other sources, kW for each kW of the rating. With synthetic wind a turbine has only its density ratio."""

    series: dict[Key, np.ndarray] = field(default_factory=dict)
    curves: dict[Key, turbines.Curve] = field(default_factory=dict)
    wind_height_m: float = 10.0


def read_resources(
    document: Document,
    load: Load | None,
    weather: Weather | None,
    parts: Sequence[tuple[Key, components.Component]],
    cache: Cache,
    problems: list[Problem],
) -> Resources:
    """Read what the valid tables name, and add to `problems` all that is wrong with it."""
    reader = _Reader(document, weather or Weather(), cache, problems)
    if load:
        reader.want(("load",), load, "load")
    if weather:
        reader.want_weather([keys for _, keys in parts])
    for key, keys in parts:
        if isinstance(keys, components.Hydro | components.Source):
            reader.want(key, keys, "flow" if key[0] == "hydro" else "power")
        for name in ("price", "export_price"):
            if price := getattr(keys, name, None):
                reader.want((*key, name), price, None)
    reader.align()
    if load and ("load",) in reader.found.series:
        with gathering(problems):
            reader.finish_load(load)
    for key, keys in parts:
        with gathering(problems):
            if isinstance(keys, components.Wind):
                reader.turbine(key, keys)
            elif isinstance(keys, components.Pv):
                reader.array(key, keys)
    return reader.found


def resampled(values: np.ndarray, steps: int) -> np.ndarray:
    """Return a series with this many steps in a year, and the same mean over each."""
    common = math.lcm(values.shape[1], steps)
    if values.shape[1] == steps:
        return values
    return np.repeat(values, common // values.shape[1], axis=1).reshape(len(values), steps, -1).mean(axis=2)


def months(steps: int) -> np.ndarray:
    """Return the month, from 0, of each of a year's equal steps."""
    return np.repeat(np.arange(12), np.array(MONTH_DAYS) * (steps // 365))


class _Reader:
    def __init__(self, document: Document, weather: Weather, cache: Cache, problems: list[Problem]) -> None:
        self._document, self._weather, self._cache, self._problems = document, weather, cache, problems
        self.found = Resources()
        self._columns: dict[Key, Series] = {}
        self._profiles: dict[Key, Profile] = {}
        self._utc_offset: float | None = weather.utc_offset

    def _fault(self, key: Key, message: str) -> PetrisimError:
        return PetrisimError([self._document.problem(key, message)])

    @contextlib.contextmanager
    def _reading(self, key: Key) -> Iterator[None]:
        """Say which table's file a fault of the data reader is in, and so where its keys belong."""
        try:
            yield
        except PetrisimError as error:
            faults = (self._document.problem(key, f"cannot be used: {each}") for each in error.problems)
            raise PetrisimError(faults) from None

    def _file(self, key: Key, written: str, options: dict[str, Any]) -> DataFile:
        path = self._document.existing(written, (*key, "file"))
        with self._reading(key):
            return self._cache.once((path, repr(options)), lambda: series.DataFile(path, **options))

    def want(self, key: Key, profile: Profile, meaning: str | None, named_at: Key = ()) -> None:
        self._profiles[key] = profile
        with gathering(self._problems):
            if profile.file is not None:
                file = self._file(named_at or key, profile.file, profile.read_options())
                with self._reading(key):
                    self._columns[key] = self._cache.once(
                        (file, profile.column, meaning, profile.unit),
                        lambda: file.series(profile.column, standard_name=meaning, unit=profile.unit),
                    )
            elif profile.values is not None:
                self.found.series[key] = self._listed((*key, "values"), profile.values, meaning)
            else:
                shape = self._cache.once(
                    "rts79", lambda: series.read_table(DATA_FOLDER / "rts79-load.csv", "share_of_peak")
                )
                self.found.series[key] = np.append(shape, shape[-168:-144])[None]

    def _listed(self, key: Key, given: tuple[float, ...], meaning: str | None) -> np.ndarray:
        values, (low, high) = np.array(given, dtype=float), _RANGES.get(meaning, (0, math.inf))
        for position in np.flatnonzero((values < low) | (values > high)):
            rule = "not be negative" if math.isinf(high) else f"lie from {low} to {high}"
            raise self._fault(key, f"must {rule}, but has {values[position]:g} at {position + 1}")
        if len(values) in (24, 168):
            values = np.resize(values, HOURS)
        elif len(values) in (12, 365):
            values = np.repeat(values[months(365)] if len(values) == 12 else values, 24)
        elif len(values) != 1 and (not len(values) or len(values) % HOURS or 3600 % (len(values) // HOURS)):
            raise self._fault(
                key,
                f"does not cover the year with its {len(values):,} values; give 1, 12 (months), 24 (hours of "
                "a day), 168 (of a week), 365 (days), or one year's 8,760 hours or parts of hours",
            )
        return values[None]

    def want_weather(self, parts: list[components.Component]) -> None:
        weather = self._weather
        wind = [each for each in parts if isinstance(each, components.Wind)]
        sunny = any(isinstance(each, components.Pv) for each in parts)
        needed = ["wind"] * bool(wind and not weather.wind.weibull_shape) + ["sun"] * sunny
        shared = [name for name in needed if not _has_own(getattr(weather, name))]
        if len(shared) > 1 and (weather.column or weather.unit):
            message = "is ambiguous; put column and unit under [weather.wind] or [weather.sun]"
            self._problems += self._fault(
                ("weather", "column" if weather.column else "unit"), message
            ).problems
        warmed = sunny or any(each.air_density is not False for each in wind)
        for name in needed + ["temperature"] * warmed:
            key, profile = ("weather", name), getattr(weather, name)
            if _has_own(profile):
                offset = {"utc_offset": weather.utc_offset} if profile.utc_offset is None else {}
                self.want(key, profile.model_copy(update=offset), _WEATHER[name])
            elif weather.file is not None:
                inherited = {"file": weather.file, **weather.read_options()}
                inherited |= {"column": weather.column, "unit": weather.unit} if shared == [name] else {}
                own = {field: value for field, value in profile if value is not None}
                merged = profile.model_copy(update=inherited | own)
                with gathering(self._problems):
                    file = self._file(("weather",), weather.file, merged.read_options())
                    if name in needed or profile.column or file.has(_WEATHER[name]):
                        self.want(key, merged, _WEATHER[name], ("weather",))
            elif name in needed:
                other = "weibull_shape and mean" if name == "wind" else "values"
                message = f"is missing; give [weather] a file, or [weather.{name}] a file or {other}"
                self._problems += self._fault(key, message).problems

    def align(self) -> None:
        """Fit each file's column to whole years on one local clock. Apply each `scale` but the load's."""
        columns = list(self._columns.values())
        with gathering(self._problems), self._reading(("weather",) if len(columns) > 1 else ("load",)):
            if self._utc_offset is None and columns:
                everything = ("clock", *map(id, columns))
                self._utc_offset = self._cache.once(everything, lambda: series.local_utc_offset(*columns))
            for key, column in self._columns.items():
                with gathering(self._problems), self._reading(key):
                    self.found.series[key] = self._years(column)
        for key, values in self.found.series.items():
            profile = self._profiles[key]
            with gathering(self._problems):
                if key == ("weather", "wind"):
                    values = self._rescaled(
                        key, values, self._weather.wind.mean, self._weather.wind.monthly_means
                    )
                self.found.series[key] = values if key == ("load",) else values * profile.scale
        measured = getattr(self._columns.get(("weather", "wind")), "height_m", None)
        self.found.wind_height_m = self._weather.wind.height_m or measured or 10.0

    def _years(self, column: Series) -> np.ndarray:
        seconds = round(60 * (column.step_minutes or 60))
        minutes = (seconds if seconds >= 60 and 3600 % seconds == 0 else 3600 if seconds > 3600 else 60) / 60
        return self._cache.once(
            (id(column), self._utc_offset),
            lambda: series.whole_years(column, minutes, utc_offset=self._utc_offset),
        )

    def _rescaled(self, key: Key, values: np.ndarray, mean: float | None, monthly: list | None) -> np.ndarray:
        if monthly:
            values = resampled(values, max(values.shape[1], HOURS))
            month = months(values.shape[1])
            present = np.bincount(month, values.mean(axis=0)) / np.bincount(month)
            if (present <= 0).any():
                raise self._fault(
                    (*key, "monthly_means"), "cannot be met, since a month of the series is zero"
                )
            return values * (monthly / present)[month]
        if mean and not values.any():
            raise self._fault(key, "is zero throughout, so it cannot be scaled")
        return values * (mean / values.mean()) if mean else values

    def finish_load(self, load: Load) -> None:
        values = self.found.series["load",]
        if values.min() < 0:
            raise self._fault(
                ("load",), f"falls to {values.min():g} kW; give generation as a [source] instead"
            )
        if not values.any():
            raise self._fault(("load",), "is zero throughout")
        mean = load.mean_kw or (load.annual_kwh or 0) / HOURS
        values = self._rescaled(("load",), values, mean, load.monthly_means)
        self.found.series["load",] = values * (load.peak_kw / values.max()) if load.peak_kw else values

    def _stated(self, name: str) -> float | None:
        """Return a fact about the site from [weather], or else from a weather file."""
        sources = [
            self._weather,
            *(self._columns.get(("weather", each)) for each in ("sun", "wind", "temperature")),
        ]
        return next((value for each in sources if (value := getattr(each, name, None)) is not None), None)

    def _air_for(self, other: np.ndarray | None) -> np.ndarray | None:
        """Return the temperature at another series' steps, and averaged if their years cannot be paired."""
        air = self.found.series.get(("weather", "temperature"))
        if air is None or other is None:
            return air
        air = air if len(air) == len(other) else air.mean(axis=0, keepdims=True)
        return resampled(air, other.shape[1])

    def turbine(self, key: Key, turbine: components.Wind) -> None:
        table, points = turbine.curve, None
        if table and table.file is not None:
            path = self._document.existing(table.file, (*key, "curve"))
            options = table.model_dump(exclude={"file", "points"})
            with self._reading((*key, "curve")):
                read = self._cache.once(
                    (path, repr(options)), lambda: series.read_power_curve(path, **options)
                )
            points = np.column_stack(read)
        elif table:
            points = np.array(table.points)
        curve = self.found.curves[key] = turbines.power_curve(turbine, points)
        if not 0 < curve.peak_kw < 1e12:
            raise self._fault(key, "has a power curve that gives no usable power from cut_in to cut_out")
        if not 0.7 < curve.peak_kw / curve.rated_kw < 1.3:
            cause = f"has a curve that peaks at {curve.peak_kw:.4g} kW, for a rating of {curve.rated_kw:g} kW"
            self._cache.warn(
                self._document.problem(key, f"{cause}; rated_kw scales a curve only with curve_kw")
            )
        speed = self.found.series.get(("weather", "wind"))
        speed = None if speed is None else resampled(speed, max(speed.shape[1], HOURS))
        altitude, air = self._stated("altitude_m"), self._air_for(speed)
        if turbine.air_density and altitude is None and air is None:
            raise self._fault((*key, "air_density"), "needs weather.altitude_m or a temperature series")
        output = np.ones((1, 1)) if turbine.air_density is False else turbines.density_ratio(altitude, air)
        if speed is not None:
            output = (
                output * curve(speed * turbines.speed_up(turbine, self.found.wind_height_m)) / curve.rated_kw
            )
        self.found.series[key] = output

    def array(self, key: Key, array: components.Pv) -> None:
        if (ghi := self.found.series.get(("weather", "sun"))) is None:
            return
        latitude, longitude = self._stated("latitude"), self._stated("longitude")
        if latitude is None or longitude is None:
            raise self._fault(("weather",), f"needs latitude and longitude for {dotted(key)}")
        site = solar.Site(latitude, longitude, round(longitude / 15))
        if self._utc_offset is None:
            cause = f"is not given, so the clock is taken as UTC{site.utc_offset:+g}, from the longitude"
            self._cache.warn(self._document.problem(("weather", "utc_offset"), cause))
        else:
            site = site._replace(utc_offset=self._utc_offset)
        if ghi.max() < 2 and ghi.any():
            raise self._fault(("weather", "sun"), f"peaks at {ghi.max():g} W/m²; is it in kW/m²?")
        ghi = resampled(ghi, min(max(ghi.shape[1], HOURS), _FINEST_WEATHER))
        repeated = len(self._profiles["weather", "sun"].values or ()) in (24, 168)
        if not repeated and (share := solar.impossible_share(site, ghi)) > _MOST_IMPOSSIBLE_LIGHT:
            where = (
                f"latitude {site.latitude:g}, longitude {site.longitude:g} and utc_offset {site.utc_offset:g}"
            )
            cause = (
                f"does not fit the site: {share:.0%} of its light is more than the sun can give at {where}"
            )
            self._cache.warn(
                self._document.problem(("weather", "sun"), f"{cause}; check these and their signs")
            )
        irradiance = solar.plane_irradiance(array, site, ghi)
        # NumPy's last digits depend on the CPU, and a study's samples and its checkpoint must not.
        self.found.series[key] = solar.output_per_kw(array, irradiance, self._air_for(ghi)).round(7)


def _has_own(profile: Profile) -> bool:
    return profile.file is not None or profile.values is not None
