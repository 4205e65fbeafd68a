"""Forecasts and prices from users' files, as one value for each slot of the day."""

from __future__ import annotations

import datetime
import re
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from petrisim.errors import Location, PetrisimError, PetrisimWarning
from petrisim.power.scheduling.day import Values, slot_name
from petrisim.series.ambiguity import listed, quoted, warn
from petrisim.series.intervals import Intervals, to_intervals
from petrisim.series.reader import DataFile, Series
from petrisim.series.stamps import HOUR
from petrisim.series.years import local_utc_offset

_MWH_IN = {"wh": 1e-6, "kwh": 1e-3, "mwh": 1.0, "gwh": 1e3}
_ENERGY = r"(?i)(?<![a-z])[kmg]?wh(?![a-z])"
_CENTS = r"(?i)((?<![a-z])(c|ct|cts|p|pence|(euro? ?)?cents?|[øö]re|rp)|¢)[€$]?[ _]*(/|per|_)[ _]*[kmg]?wh"


class Clock(NamedTuple):
    """Standard time in hours east of UTC, if it is known, and whether daylight saving is in force."""

    utc_offset: float | None
    summer: bool


class Profiles:
    """Reads each file once, and places its columns on a day of `hours`, from `start` if that is given."""

    def __init__(self, hours: int, slot_minutes: int, start: datetime.datetime | None) -> None:
        self._hours = hours
        self._slot_minutes = slot_minutes
        self._start = None if start is None else int(np.datetime64(start, "s").astype(np.int64))
        self._slots = hours * 60 // slot_minutes
        self._files: dict[str, DataFile] = {}
        self._first: tuple[int, str] | None = None

    def spread(self, numbers: float | list[float]) -> Values | None:
        """Return a number, or a list by slot or by hour, for each slot. Any other length gives None."""
        if not isinstance(numbers, list):
            return np.full(self._slots, float(numbers))
        fits = len(numbers) in (self._slots, self._hours)
        return np.repeat(np.array(numbers, dtype=float), self._slots // len(numbers)) if fits else None

    def column(
        self, path: Path, column: str | int | None, unit: str | None, options: Mapping[str, Any], meaning: str
    ) -> Series:
        """Read a column that is wanted as the "load", a "power", the "price" or some "other price"."""
        key = repr((path, options))
        if key not in self._files:
            self._files[key] = self._opened(path, dict(options))
        data = self._files[key]
        if column is None and len(data.columns) > 1 and meaning != "load":
            prices = [name for name in data.columns if re.search("(?i)price|tariff", name)]
            if meaning != "price" or len(prices) != 1:
                cause = f"several columns may be the {meaning.split()[-1]} that is wanted"
                raise PetrisimError(
                    f"{cause}; set column to one of {listed(data.columns)}", Location(str(path))
                )
            column = prices[0]
        if meaning in ("load", "power"):
            series = data.series(column, standard_name=meaning, unit=unit)
            if series.unit_assumed:
                cause = f"column {quoted(series.column)} has no unit and is taken as MW"
                warn(f"{cause}; set unit to confirm or change that", Location(series.file))
            # The sign is checked by the caller, since a forecast's error may be negative.
            return replace(series, standard_name=None, unit="MW" if series.unit_assumed else series.unit)
        series = data.series(column)
        return replace(
            series, values=series.values * _price_factor(series, unit), standard_name=None, unit=None
        )

    def clock(self, columns: Iterable[Series]) -> Clock:
        """Return the clock that the columns share."""
        dated = [each for each in columns if each.stamps is not None]
        offset = local_utc_offset(*dated)
        return Clock(offset, any(self._saves_daylight(each, offset) for each in dated))

    def placed(self, series: Series, clock: Clock) -> Values:
        """Return a column's mean over each slot, in MW or per MWh."""
        intervals = self._intervals(series, clock)
        # Missing values at the top must not pass for a later start.
        filled = replace(series, values=np.nan_to_num(series.values))
        written = self._intervals(filled, clock) if series.missing and not self._dated(series) else intervals
        edges = self._beginning(series, written) + 60 * self._slot_minutes * np.arange(self._slots + 1)
        shares = np.minimum(intervals.ends, edges[1:, None]) - np.maximum(intervals.starts, edges[:-1, None])
        shares = np.maximum(shares, 0) / (60 * self._slot_minutes)
        for slot in np.flatnonzero(shares.sum(axis=1) < 0.95).tolist():
            cause = f"column {quoted(series.column)} has no value for {slot_name(slot, self._slot_minutes)}"
            if series.stamps is not None:
                first = _time(intervals.starts[0])
                last = _time(intervals.ends[-1])
                cause += f", which starts at {_time(edges[slot])}; it runs from {first} to {last}"
            cause += "".join(f"; {note}" for note in series.notes if "taken as missing" in note)
            raise PetrisimError(cause, Location(series.file))
        return shares @ intervals.values / shares.sum(axis=1) / (1000 if series.unit else 1)

    def _opened(self, path: Path, options: dict[str, Any]) -> DataFile:
        data = DataFile(path, **options)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", PetrisimWarning)
            stamped = data.timeline.step is not None
            rows = len(data.layout.rows)
            if stamped:
                return data
            if rows in (self._slots, self._hours):
                return DataFile(path, **options | {"step_minutes": self._hours * 60 / rows})
        cause = f"there are {rows:,} rows without stamps for a day of {self._hours} hours"
        fix = "give one row for each hour, or set step_minutes or schedule.hours"
        raise PetrisimError(f"{cause}; {fix}", Location(str(path)))

    def _intervals(self, series: Series, clock: Clock) -> Intervals:
        """Place a column on the clock on the wall at the day's start, by which markets count their days."""
        intervals = to_intervals(series, clock.utc_offset, [])
        tied_to_utc = not series.data_file.timeline.is_local
        if clock.summer and (tied_to_utc or self._saves_daylight(series, clock.utc_offset)):
            return replace(intervals, starts=intervals.starts + HOUR, ends=intervals.ends + HOUR)
        return intervals

    def _saves_daylight(self, series: Series, offset: float | None) -> bool:
        """Whether a file's own clock is an hour ahead of standard time when the day starts."""
        timeline = series.data_file.timeline
        in_utc = timeline.zone == datetime.UTC or (
            timeline.offsets is not None and not timeline.offsets.any()
        )
        if series.stamps is None or in_utc:
            return False
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", PetrisimWarning)
            intervals = to_intervals(series, offset, [])
        at = int(abs(intervals.starts - self._start).argmin()) if self._start is not None else 0
        written = series.stamps[intervals.rows[at]].astype(np.int64)
        length = intervals.ends[at] - intervals.starts[at]
        into_row = {"end": length, "middle": length // 2}.get(timeline.stamp_at, 0)
        return bool(written - into_row - intervals.starts[at] == HOUR)

    def _dated(self, series: Series) -> bool:
        return self._start is not None and series.stamps is not None

    def _beginning(self, series: Series, intervals: Intervals) -> int:
        """Return the second at which the day starts in a file."""
        if self._start is not None and self._dated(series):
            return self._start
        first = int(intervals.starts[0])
        spanned = (intervals.ends[-1] - first) / HOUR
        if round(spanned, 1) > self._hours:
            fix = "set schedule.start to the day that is wanted" if series.stamps is not None else "cut it"
            cause = f"this file covers {spanned:g} hours, and the schedule {self._hours}"
            raise PetrisimError(f"{cause}; {fix}, or set schedule.hours", Location(series.file))
        if series.stamps is not None:
            self._first = self._first or (first, series.file)
            if first != self._first[0]:
                cause = f"this file starts at {_time(first)}, but {self._first[1]} at {_time(self._first[0])}"
                warn(f"{cause}; both are taken to start with hour 1", Location(series.file))
        return first


def _price_factor(series: Series, unit: str | None) -> float:
    """Return what makes a price per MWh of one in EUR/kWh, ct/kWh and the like."""
    for text in [unit] if unit else [f"{series.column} {series.unit or ''}"]:
        if energy := re.search(_ENERGY, text):
            return (0.01 if re.search(_CENTS, text) else 1) / _MWH_IN[energy[0].lower()]
    if unit:
        cause = f"unit is {quoted(unit)}, which is not a price of energy"
        raise PetrisimError(
            f"{cause}; write one such as 'EUR/MWh', '$/kWh' or 'ct/kWh'", Location(series.file)
        )
    cause = f"column {quoted(series.column)} has no unit of energy and is taken as a price per MWh"
    warn(f"{cause}; set unit to one such as 'EUR/MWh' or 'ct/kWh'", Location(series.file))
    return 1


def _time(seconds: int) -> str:
    return str(np.datetime64(int(seconds), "s"))[:-3].replace("T", " ")
