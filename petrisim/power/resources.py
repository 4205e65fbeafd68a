"""A plant's series, read and aligned: the load, the weather, and what each source makes of them.

A series is an array of years × equal steps, at its own step. A constant is 1 × 1.
"""

from __future__ import annotations

import contextlib
import math
import warnings
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from petrisim import series
from petrisim.bundled import DATA_FOLDER
from petrisim.errors import PetrisimError, PetrisimWarning, Problem
from petrisim.power import dates, turbines
from petrisim.power.dates import HOURS
from petrisim.power.documents import Document, FileSection, Key, Section, dotted, gathering
from petrisim.power.sections import Load, Profile, Project, Weather

if TYPE_CHECKING:
    from petrisim.series import DataFile, Series

MONTH_DAYS = (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)
_WEATHER = {"wind": "wind_speed", "sun": "ghi", "temperature": "temp_air"}
_FOR_EVERY_FILE = ("time_zone", "utc_offset", "max_gap_hours", "missing")
_RANGES = {"wind_speed": (0, 120), "ghi": (-50, 2000), "temp_air": (-90, 70), None: (-math.inf, math.inf)}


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
    days: np.ndarray = field(default_factory=lambda: dates.days_of(dates.USUAL_YEAR))
    """The date of each day, as years × 365. It decides the weekdays."""


def read_resources(
    document: Document,
    project: Project | None,
    loads: Sequence[tuple[Key, Load]],
    weather: Weather | None,
    parts: Sequence[tuple[Key, Any]],
    cache: Cache,
    problems: list[Problem],
) -> Resources:
    """Read what the valid tables name, and add to `problems` all that is wrong with it."""
    reader = Reader(document, weather or Weather(), cache, problems)
    for key, load in loads:
        reader.want(key, load, "load")
    if weather:
        needs = [keys.weather_needs(weather) for _, keys in parts]
        reader.want_weather({name for each in needs for name in each})
    for key, keys in parts:
        keys.want_series(reader, key)
    reader.align()
    reader.set_calendar(project.calendar_year if project else None)
    for key, load in loads:
        if key in reader.found.series:
            with gathering(problems):
                reader.finish_load(key, load)
    for key, keys in parts:
        with gathering(problems):
            keys.derive_series(reader, key)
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


class Reader:
    """Gathers the series that the tables ask for, and then aligns them all at once."""

    def __init__(self, document: Document, weather: Weather, cache: Cache, problems: list[Problem]) -> None:
        self.document = document
        self.weather = weather
        self.cache = cache
        self._problems = problems
        self.found = Resources()
        self._columns: dict[Key, Series] = {}
        self.profiles: dict[Key, Profile] = {}
        self.utc_offset: float | None = weather.utc_offset

    def fault(self, key: Key, message: str) -> PetrisimError:
        return PetrisimError([self.document.problem(key, message)])

    def warn(self, key: Key, message: str) -> None:
        self.cache.warn(self.document.problem(key, message))

    @contextlib.contextmanager
    def reading(self, key: Key) -> Iterator[None]:
        """Say which table's file a fault of the data reader is in, and so where its keys belong."""
        try:
            yield
        except PetrisimError as error:
            faults = (self.document.problem(key, f"cannot be used: {each}") for each in error.problems)
            raise PetrisimError(faults) from None

    def _file(self, key: Key, written: str, options: dict[str, Any]) -> DataFile:
        path = self.document.existing(written, (*key, "file"))
        with self.reading(key):
            return self.cache.once((path, repr(options)), lambda: series.DataFile(path, **options))

    def want(self, key: Key, profile: Profile, meaning: str | None, named_at: Key = ()) -> None:
        """Ask for a series, which is in `found` after `align`. `meaning` picks a file's column."""
        self.profiles[key] = profile
        with gathering(self._problems):
            if profile.file is not None:
                file = self._file(named_at or key, profile.file, profile.read_options())
                with self.reading(key):
                    self._columns[key] = self.cache.once(
                        (file, profile.column, meaning, profile.unit),
                        lambda: file.series(profile.column, standard_name=meaning, unit=profile.unit),
                    )
            elif profile.values is not None:
                self.found.series[key] = self._listed((*key, "values"), profile.values, meaning)
            else:
                self.check_without_file(key, profile)
                shape = self.cache.once(
                    "rts79", lambda: series.read_table(DATA_FOLDER / "rts79-load.csv", "share_of_peak")
                )
                # The shape has 52 weeks from a Monday, so the last day repeats the last Monday.
                self.found.series[key] = np.append(shape, shape[-168:-144])[None]

    def _listed(self, key: Key, given: tuple[float, ...], meaning: str | None) -> np.ndarray:
        values = np.array(given, dtype=float)
        low, high = _RANGES.get(meaning, (0, math.inf))
        for position in np.flatnonzero((values < low) | (values > high)):
            rule = "not be negative" if math.isinf(high) else f"lie from {low} to {high}"
            raise self.fault(key, f"must {rule}, but has {values[position]:g} at {position + 1}")
        if len(values) in (24, 168):
            values = np.resize(values, HOURS)
        elif len(values) in (12, 365):
            values = np.repeat(values[months(365)] if len(values) == 12 else values, 24)
        elif len(values) != 1 and (not len(values) or len(values) % HOURS or 3600 % (len(values) // HOURS)):
            raise self.fault(
                key,
                f"does not cover the year with its {len(values):,} values; give 1, 12 (months), 24 (hours of "
                "a day), 168 (of a week), 365 (days), or one year's 8,760 hours or parts of hours",
            )
        return values[None]

    def want_weather(self, wanted: set[str]) -> None:
        """Ask for these kinds of weather. The temperature alone may be absent."""
        weather = self.weather
        needed = [name for name in ("wind", "sun") if name in wanted]
        shared = [name for name in needed if not _has_own(getattr(weather, name))]
        if len(shared) > 1 and (weather.column or weather.unit):
            message = "is ambiguous; put column and unit under [weather.wind] or [weather.sun]"
            self._problems += self.fault(
                ("weather", "column" if weather.column else "unit"), message
            ).problems
        for name in [name for name in _WEATHER if name in wanted]:
            key = ("weather", name)
            profile = getattr(weather, name)
            if _has_own(profile):
                with gathering(self._problems):
                    self.want(key, self._inheriting(key, profile), _WEATHER[name])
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
                self._problems += self.fault(key, message).problems
        self._check_weather_keys(wanted)

    def _inheriting(self, key: Key, profile: Profile) -> Profile:
        """Return a series that has its own file with the keys of [weather] that it does not set itself."""
        weather = self.weather
        if profile.file is None:
            return profile
        inherited = weather.read_options()
        if weather.file is not None:
            # The keys that say how a file is written belong to that file, and so does a clock of its own.
            inherited = {name: value for name, value in inherited.items() if name in _FOR_EVERY_FILE}
            if "time_zone" in inherited and profile.time_zone is None:
                options = profile.read_options()
                if not self._file(key, profile.file, options).timeline.is_local:
                    del inherited["time_zone"]
        elif sum(getattr(weather, name).file is not None for name in _WEATHER) == 1:
            inherited |= {"column": weather.column, "unit": weather.unit}
        return profile.model_copy(
            update={name: value for name, value in inherited.items() if getattr(profile, name) is None}
        )

    def check_without_file(self, key: Key, table: Section) -> None:
        """Warn of each key for reading a file in a table that reads none."""
        for name in sorted(
            table.model_fields_set & {*FileSection.model_fields, "speed_column", "speed_unit"}
        ):
            if getattr(table, name) is not None and not self._problems:
                self.warn((*key, name), "has no effect, since no file is read for this table; remove it")

    def _check_weather_keys(self, wanted: set[str]) -> None:
        """Warn of each key for reading a file that no file has taken."""
        weather = self.weather
        wanted = wanted | ({"wind"} if weather.wind.weibull_shape else set())
        for name in _WEATHER:
            if name in wanted and ("weather", name) not in self.profiles:
                self.check_without_file(("weather", name), getattr(weather, name))
        read = [profile for key, profile in self.profiles.items() if key[0] == "weather" and profile.file]
        for name in ("file", "column", "unit", *weather.read_options()) if wanted else ():
            value = getattr(weather, name)
            is_taken = any(getattr(profile, name) == value for profile in read)
            # The site's clock serves the load too.
            if value is not None and not is_taken and name != "utc_offset" and not self._problems:
                fix = "remove it" if name == "file" else "put it beside the file that it is for"
                self.warn(("weather", name), f"has no effect, since no series of the weather takes it; {fix}")

    def align(self) -> None:
        """Fit each file's column to whole years on one local clock. Apply each `scale` but the loads'."""
        columns = list(self._columns.values())
        with gathering(self._problems), self.reading(("weather",) if len(columns) > 1 else ("load",)):
            if self.utc_offset is None and columns:
                everything = ("clock", *map(id, columns))
                self.utc_offset = self.cache.once(everything, lambda: series.local_utc_offset(*columns))
            for key, column in self._columns.items():
                if self.profiles[key].utc_offset not in (None, self.utc_offset):
                    cause = (
                        f"has no effect, since weather.utc_offset puts the site at UTC{self.utc_offset:+g}"
                    )
                    self.warn((*key, "utc_offset"), f"{cause}; set time_zone for the clock of this file")
                with gathering(self._problems), self.reading(key):
                    self.found.series[key] = self._years(column)
        for key, values in self.found.series.items():
            profile = self.profiles[key]
            with gathering(self._problems):
                if key == ("weather", "wind"):
                    values = self._rescaled(
                        key, values, self.weather.wind.mean, self.weather.wind.monthly_means
                    )
                self.found.series[key] = values if key[0] == "load" else values * profile.scale
        measured = getattr(self._columns.get(("weather", "wind")), "height_m", None)
        self.found.wind_height_m = self.weather.wind.height_m or measured or 10.0

    def check_wind_height(self, hub_height_m: float | None) -> None:
        """Warn if a file's wind is raised to a hub from a height that is only assumed."""
        column = self._columns.get(("weather", "wind"))
        if hub_height_m and column and not (column.height_m or self.weather.wind.height_m):
            cause = f"is not given, and {Path(column.file).name} does not state the wind's height"
            self.warn(("weather", "wind", "height_m"), f"{cause}; 10 m is assumed")

    def _years(self, column: Series) -> np.ndarray:
        seconds = round(60 * (column.step_minutes or 60))
        if seconds < 60 or 3600 % seconds:
            # A step must divide an hour: hold longer ones hourly, and average odd ones by the minute.
            seconds = 3600 if seconds > 3600 else 60
        return self.cache.once(
            (id(column), self.utc_offset),
            lambda: series.whole_years(column, seconds / 60, utc_offset=self.utc_offset),
        )

    def _rescaled(self, key: Key, values: np.ndarray, mean: float | None, monthly: list | None) -> np.ndarray:
        if monthly:
            values = resampled(values, max(values.shape[1], HOURS))
            month = months(values.shape[1])
            present = np.bincount(month, values.mean(axis=0)) / np.bincount(month)
            if (present <= 0).any():
                raise self.fault(
                    (*key, "monthly_means"), "cannot be met, since a month of the series is zero"
                )
            return values * (monthly / present)[month]
        if mean and not values.any():
            raise self.fault(key, "is zero throughout, so it cannot be scaled")
        return values * (mean / values.mean()) if mean else values

    def set_calendar(self, year: int | None) -> None:
        """Take the weekdays from the first dated load or price, and put each weekly pattern on them."""
        dated = {
            key: self._days(column)
            for key, column in self._columns.items()
            if key[0] in ("load", "grid") and key in self.found.series and column.data_file.timeline.dated
        }
        leader = next(iter(dated), ("project", "calendar_year"))
        if dated or year:
            self.found.days = dated[leader] if dated else dates.days_of(year or dates.USUAL_YEAR)
        weekdays = dates.weekdays(self.found.days)
        others = dated | ({("project", "calendar_year"): dates.days_of(year)} if year else {})
        for key, days in others.items():
            if (dates.weekdays(days[0]) != weekdays[0]).any():
                cause = (
                    f"is for {str(days[0, 0])[:4]}, and {dotted(leader)} for {str(self.found.days[0, 0])[:4]}"
                )
                self.warn(key, f"{cause}, so their weekdays differ; the plant has those of {dotted(leader)}")
        for key, days in dated.items():
            if key[0] == "load" and not dates.is_leap_day(days).any():
                self._check_leap_day(key)
        # Day d of a pattern is weekday d % 7. Each day takes the nearest one of its own weekday.
        source = np.arange(365) + (weekdays - np.arange(365) + 3) % 7 - 3
        source = source + 7 * (source < 0) - 7 * (source > 364)
        for key, values in self.found.series.items():
            profile = self.profiles[key]
            is_weekly = len(profile.values or ()) == 168 or getattr(profile, "shape", None)
            if is_weekly and key[0] != "weather":
                self.found.series[key] = values.reshape(365, 24)[source].reshape(len(source), HOURS)

    def _days(self, column: Series) -> np.ndarray:
        from petrisim.series.years import calendar_days

        with warnings.catch_warnings():
            # Fitting its values to the year has said all this already.
            warnings.simplefilter("ignore", PetrisimWarning)
            return self.cache.once(
                (id(column), self.utc_offset, "days"), lambda: calendar_days(column, self.utc_offset)
            )

    def _check_leap_day(self, key: Key) -> None:
        column = self._columns[key]
        if column.stamps is None:
            return
        dropped = dates.is_leap_day(column.stamps)
        values = np.nan_to_num(column.values)
        if dropped.any() and values[dropped].max() > values[~dropped].max():
            peaks = [f"{values[rows].max():.4g} {column.unit}" for rows in (dropped, ~dropped)]
            cause = f"has its peak of {peaks[0]} on 29 February, which a year of 365 days leaves out"
            self.warn(key, f"{cause}; the other days reach {peaks[1]}. Swap it with another day to keep it")

    def finish_load(self, key: Key, load: Load) -> None:
        values = self.found.series[key]
        if values.min() < 0:
            raise self.fault(key, f"falls to {values.min():g} kW; give generation as a [source] instead")
        if not values.any():
            raise self.fault(key, "is zero throughout")
        mean = load.mean_kw or (load.annual_kwh or 0) / HOURS
        values = self._rescaled(key, values, mean, load.monthly_means)
        self.found.series[key] = values * (load.peak_kw / values.max()) if load.peak_kw else values

    def stated(self, name: str) -> float | None:
        """Return a fact about the site from [weather], or else from a weather file."""
        sources = [
            self.weather,
            *(self._columns.get(("weather", each)) for each in ("sun", "wind", "temperature")),
        ]
        values = (getattr(each, name, None) for each in sources)
        return next((value for value in values if value is not None), None)

    def air_for(self, other: np.ndarray | None) -> np.ndarray | None:
        """Return the temperature at another series' steps, and averaged if their years cannot be paired."""
        air = self.found.series.get(("weather", "temperature"))
        if air is None or other is None:
            return air
        air = air if len(air) == len(other) else air.mean(axis=0, keepdims=True)
        return resampled(air, other.shape[1])


def _has_own(profile: Profile) -> bool:
    return profile.file is not None or profile.values is not None
