"""Series from lists and data files, fitted to a system's steps. The first one read sets those steps."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from petrisim.adequacy.entries import Given
from petrisim.errors import Location, PetrisimError
from petrisim.power.documents import Document, FileSection, Key
from petrisim.records.calendar import DAY, HOUR, Calendar
from petrisim.series import DataFile, Series
from petrisim.series.ambiguity import quoted, warn
from petrisim.series.intervals import to_intervals
from petrisim.series.units import find_unit

_KW_PER_MW = 1000


@dataclass(frozen=True)
class _Column:
    """A column with no gaps, in MW if it is a power. It has `starts` if the file has dates."""

    values: np.ndarray
    step_seconds: int | None
    starts: np.ndarray | None
    called: str
    location: Location


class Profiles:
    """`step_minutes`, `start` and `hours` are what the system file says of its steps, if anything."""

    def __init__(
        self,
        document: Document,
        cache: dict[Any, Any],
        step_minutes: float | None,
        start: int | None,
        hours: float | None,
    ) -> None:
        self._document = document
        self._cache = cache
        self._step_seconds = step_minutes and round(step_minutes * 60)
        self._start = start
        self._utc_offset: float | None = None
        self.calendar: Calendar | None = None
        self.set_by = "system.hours"
        if hours:
            self.settle(hours)

    def settle(self, hours: float = 8760) -> Calendar:
        """Return the calendar. If no series has set one, it is this many hours."""
        if self.calendar is None:
            step = int(self._step_seconds or HOUR)
            self.calendar = Calendar.regular(step, max(round(hours * HOUR / step), 1), self._start)
        return self.calendar

    def data_file(self, keys: FileSection, key: Key) -> DataFile:
        assert keys.file is not None
        path = self._document.existing(keys.file, (*key, "file"))
        known = (path, repr(keys.read_options()))
        if known not in self._cache:
            self._cache[known] = DataFile(path, **keys.read_options())
        return self._cache[known]

    def listed(self, values: np.ndarray, given: Given, called: str) -> np.ndarray:
        """Return a list with a value for each step. One of a day or a week is repeated."""
        if self.calendar is None:
            self.calendar = Calendar.regular(int(self._step_seconds or HOUR), len(values), self._start)
            self.set_by = called
        steps = self.calendar.steps
        if len(values) < steps and len(values) * self.calendar.step_seconds in (DAY, 7 * DAY):
            return np.resize(values, steps)
        if len(values) != steps:
            raise given.refuse(f"has {len(values):,} values, but {self.set_by} has {steps:,} steps")
        return values

    def read(
        self, file: DataFile, columns: Sequence[str | int | None], unit: str | None, holds: str
    ) -> np.ndarray:
        """Return a column, or several years in a row. It `holds` "power", "temperature" or "series"."""
        found, *later = (self._column(file, column, unit, holds) for column in columns)
        if later:
            step = found.step_seconds or int(self._step_seconds or HOUR)
            values = np.concatenate([each.values for each in (found, *later)])
            found = replace(
                found,
                values=values,
                starts=None,
                step_seconds=step,
                called=f"the row of {len(columns)} years",
            )
        if self.calendar is None:
            self.calendar = self._calendar_of(found)
            self.set_by = f"{found.called} of {found.location.file}"
        return self._fitted(found, self.calendar)

    def states_unit(self, file: DataFile, column: str | int | None) -> bool:
        """Whether a column, or with none named any of the file's, says what its unit is."""
        layout = file.layout
        columns = range(len(layout.names)) if column is None else layout.namesakes(str(column))
        return not columns or any(find_unit(layout.written_unit(each)) for each in columns)

    def _column(self, file: DataFile, column: str | int | None, unit: str | None, holds: str) -> _Column:
        known = (file, column, unit, holds, self._utc_offset)
        if known not in self._cache:
            wanted = {"temperature": "temp_air"}.get(holds)
            if column is None and holds == "power" and file.has("load"):
                wanted = "load"
            series = file.series(column, standard_name=wanted, unit=unit)
            offset = series.utc_offset if self._utc_offset is None else self._utc_offset
            self._cache[known] = _complete(series, holds, offset), offset
        found, self._utc_offset = self._cache[known]
        return found

    def _calendar_of(self, column: _Column) -> Calendar:
        own = column.step_seconds or self._step_seconds
        if own is None and len(column.values) in (
            2 * 8760,
            4 * 8760,
            6 * 8760,
            12 * 8760,
            2 * 8784,
            4 * 8784,
        ):
            minutes = 60 // (len(column.values) // 8760)
            cause = f"{len(column.values):,} rows without stamps may be hourly years, or one year"
            raise PetrisimError(f"{cause}; set step_minutes to 60 or {minutes}", column.location)
        own = int(own or HOUR)
        step = int(self._step_seconds or own)
        steps = max(len(column.values) * own // step, 1)
        if column.starts is None or self._start is not None:
            return Calendar.regular(step, steps, self._start)
        seconds = step * np.arange(steps)
        return Calendar(step, column.starts[seconds // own] + seconds % own)

    def _fitted(self, column: _Column, calendar: Calendar) -> np.ndarray:
        values = column.values
        own = column.step_seconds or calendar.step_seconds
        step = calendar.step_seconds
        if len(values) * own != calendar.steps * step:
            cause = f"{column.called} covers {len(values) * own / HOUR:,g} h in {len(values):,} values"
            cause += f", but {self.set_by} covers {calendar.hours:,g} h"
            raise PetrisimError(f"{cause}; all series need the same length", column.location)
        if column.starts is not None and calendar.dated and column.starts[0] != calendar.starts[0]:
            begins = str(column.starts[0].astype("datetime64[s]")).replace("T", " ")[:16]
            cause = f"{column.called} begins at {begins}, but {self.set_by} at {calendar.moment(0)}"
            if begins[4:] != calendar.moment(0)[4:]:
                fix = "cut them alike, or set stamp_at or time_zone"
                raise PetrisimError(f"{cause}; {fix}", column.location)
            warn(f"{cause}, so they do not share their weather", column.location)
        if own == step:
            return values
        # The mean over each step, which holds a longer step's value and keeps the energy.
        fine = np.gcd(own, step)
        return np.repeat(values, own // fine).reshape(calendar.steps, -1).mean(axis=1)


def _complete(series: Series, holds: str, utc_offset: float | None) -> _Column:
    called = f"column {quoted(series.column)}"
    location = Location(series.file)
    layout = series.data_file.layout
    timeline = series.data_file.timeline
    written = "" if series.unit_assumed else series.unit or ""
    unit = find_unit(written)
    factor = 1.0
    if holds == "power" and written and not (unit and unit.standard == "kW"):
        raise PetrisimError(
            f"{called} is in {quoted(written)}, which is no power; set unit to 'MW'", location
        )
    if holds == "power" and written not in ("", "MW"):
        factor = 1 / _KW_PER_MW
    elif holds != "temperature":
        # MW and plain numbers stay as they are written, to the last bit.
        factor = 0.01 if written == "%" else 1.0
        series = replace(series, unit=None)
    series = replace(series, standard_name=None)

    stated = timeline.columns or series.data_file.options.step_minutes
    step = timeline.step if stated and not timeline.step_is_guess else None
    if timeline.dated and timeline.step:
        intervals = to_intervals(series, utc_offset, [])
        values, starts, rows = _on_grid(intervals.starts, intervals.values, intervals.rows, timeline.step)
        # Empty cells at either end are gaps too, and do not shorten the series.
        if np.isnan(series.values[[0, -1]]).any():
            row = 0 if np.isnan(series.values[0]) else series.rows - 1
            raise PetrisimError(f"{called} has no value in its first or last row", layout.at(row))
    else:
        values, starts, rows = series.values, None, np.arange(series.rows)
        if unit := find_unit(series.unit or ""):
            values = (values * unit.factor + unit.zero) / ((step or HOUR) / HOUR if unit.amount else 1)

    missing = np.isnan(values)
    if missing.any():
        edges = np.flatnonzero(np.diff(missing, prepend=False, append=False)).reshape(-1, 2)
        first, end = edges[np.diff(edges).argmax()]
        hours = (end - first) * (step or HOUR) / HOUR
        place = layout.at(rows[first])
        limit = series.data_file.options.max_gap_hours
        if hours > limit:
            fix = f"supply them, or raise max_gap_hours from {limit:g} to have them filled"
            raise PetrisimError(f"{called} has no values for {hours:.4g} hours from here; {fix}", place)
        warn(f"{missing.sum():,} missing values of {called} are filled in a straight line, as here", place)
        values = np.interp(np.arange(len(values)), np.flatnonzero(~missing), values[~missing])
    return _Column(values * factor, step, starts, called, location)


def _on_grid(starts: np.ndarray, values: np.ndarray, rows: np.ndarray, step: int) -> tuple[np.ndarray, ...]:
    """Return the values at equal steps with NaN in the gaps, those steps' starts, and a row for each."""
    positions = np.rint((starts - starts[0]) / step).astype(np.intp)
    counts = np.bincount(positions)
    with np.errstate(invalid="ignore"):
        means = np.bincount(positions, values) / counts
    grid = starts[0] + step * np.arange(len(means))
    near = rows[np.searchsorted(positions, np.arange(len(means)), side="right") - 1]
    # Records of many years often leave out 29 February, or the last day of a leap year.
    dates = grid.astype("datetime64[s]").astype("datetime64[D]")
    years = dates.astype("datetime64[Y]")
    leap = (years + 1).astype("datetime64[D]") - years.astype("datetime64[D]") == np.timedelta64(366, "D")
    spare = leap & np.isin((dates - years.astype("datetime64[D]")).astype(int), (59, 365))
    kept = ~spare | np.isin(dates, dates[spare & (counts > 0)])
    return means[kept], grid[kept], near[kept]
