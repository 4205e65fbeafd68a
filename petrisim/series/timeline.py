"""Which columns tell the time, and so when each row of a file falls."""

from __future__ import annotations

import datetime
import re
from dataclasses import dataclass, field

import numpy as np

from petrisim.errors import PetrisimError
from petrisim.series.layout import Layout
from petrisim.series.names import words
from petrisim.series.numbers import STAMP
from petrisim.series.options import ReadOptions, find_zone
from petrisim.series.sources import Source, standard_offset
from petrisim.series.stamps import DAY, HOUR, Seconds, Stamps, day_number
from petrisim.series.time_columns import COMMON_YEAR, ENDING, LEAP_YEAR, chosen_time, read_stamps, time_parts

_CLOCK_NAMES = {"CET/CEST": "Europe/Brussels", "EET/EEST": "Europe/Athens", "WET/WEST": "Europe/Lisbon"}


@dataclass
class Timeline:
    """When the rows fall, in file order. Without a date of their own they count from 1 January.

    `stamp_at` is as the option, or "within" where a stamp lies anywhere in an interval that starts on a step.
    """

    columns: set[int] = field(default_factory=set)
    seconds: Seconds | None = None
    dated: bool = False
    offsets: Seconds | None = None
    zone: datetime.tzinfo | None = None
    utc_offset: float | None = None
    step: int | None = None
    step_is_guess: bool = False
    stamp_at: str = "start"
    notes: list[str] = field(default_factory=list)

    @property
    def is_local(self) -> bool:
        """Whether nothing ties the stamps to UTC, so that they are taken as the site's own time."""
        return self.zone is None and self.offsets is None


def read_timeline(layout: Layout, source: Source, options: ReadOptions) -> Timeline:
    """Find and read the stamps of a file, its step and its clock."""
    parts = time_parts(layout)
    stamped = [column for column, kind in enumerate(layout.kinds) if kind == STAMP]
    found = Timeline({*stamped, *parts.values()})
    used: list[int] = []
    stamps = None
    if options.time_column is None or str(options.time_column).casefold() != "none":
        if options.time_column is not None:
            stamped, parts = chosen_time(layout, str(options.time_column), stamped)
            found.columns |= {*stamped, *parts.values()}
        used, stamps = read_stamps(layout, stamped, parts, options.date_order or source.date_order)
    label = " ".join(f"{layout.names[column]} {layout.units[column]}" for column in used)
    found.zone = find_zone(options.time_zone) if options.time_zone else source.zone or _zone_in(label)
    if options.step_minutes:
        found.step = round(options.step_minutes * 60)
    if stamps is None:
        _count_rows(found, len(layout.rows))
    else:
        found.seconds = stamps.seconds
        found.dated = stamps.dated
        found.offsets = stamps.offsets
        found.notes += [stamps.note] if stamps.note else []
        _find_step(found, stamps.seconds, layout)
        found.stamp_at = options.stamp_at or _stamp_place(stamps, found.step, source, label)
        if not stamps.dated:
            found.seconds = stamps.seconds + _new_year(int(np.ptp(stamps.seconds)) + (found.step or 0))
    found.utc_offset = _site_offset(found, source, options)
    return found


def _new_year(span: int) -> int:
    """Return the start of a year that suits a series without dates that lasts `span` seconds."""
    return (day_number(LEAP_YEAR if span == 366 * DAY else COMMON_YEAR, 1, 1) or 0) * DAY


def _count_rows(found: Timeline, rows: int) -> None:
    if found.step is None:
        per_hour = next((rows // hours for hours in (8760, 8784) if rows % hours == 0), 0)
        if not per_hour or 60 % per_hour:
            return
        found.step = HOUR // per_hour
        found.step_is_guess = per_hour > 1
        found.notes.append(f"there are no stamps; {rows:,} rows are taken as one year from 1 January 00:00")
    found.seconds = _new_year(rows * found.step) + found.step * np.arange(rows, dtype=np.int64)


def _find_step(found: Timeline, seconds: Seconds, layout: Layout) -> None:
    steps = np.diff(np.unique(seconds))
    if not len(steps):
        return
    step = int(np.sort(steps)[(len(steps) - 1) // 2])
    if step > 55 and abs(step - round(step / 60) * 60) <= 3:  # a logger's clock wavers
        step = round(step / 60) * 60
    if found.step and found.step != step:
        cause = f"step_minutes is {found.step / 60:g}, but the stamps are {step / 60:g} minutes apart"
        raise PetrisimError(f"{cause}; remove it, or set time_column to 'none'", layout.at())
    found.step = step


def _stamp_place(stamps: Stamps, step: int | None, source: Source, label: str) -> str:
    if stamps.intervals or not step or len(stamps.seconds) < 2:
        return "start"
    if source.stamp_at:
        return source.stamp_at
    if stamps.hour_ending or re.search(ENDING, words(label)):
        return "end"
    if re.search(r"\b(start|begin|beginning|from)\b", words(label)):
        return "start"
    # Whole days that run from 01:00 to midnight, forwards or backwards.
    ends = {int(stamps.seconds[0]) % DAY, int(stamps.seconds[-1]) % DAY}
    forwards = np.median(np.diff(stamps.seconds)) >= 0
    # So do days of UTC that are written on a clock one hour ahead of it.
    utc_days = stamps.offsets is not None and stamps.offsets[0] == step
    if ends == {0, step} and stamps.seconds[-1 if forwards else 0] % DAY == 0 and not utc_days:
        return "end"
    return "middle" if step <= HOUR and (stamps.seconds % step * 2 == step).all() and step >= 600 else "start"


def _zone_in(label: str) -> datetime.tzinfo | None:
    for name, zone in _CLOCK_NAMES.items():
        if name in label.upper():
            return find_zone(zone)
    found = re.search(r"(?i)(?<![a-z])(?:UTC|GMT)(?: ?[-+] ?\d[\d:]*)?(?![a-z])", label)
    return find_zone(found[0]) if found else None


def _site_offset(found: Timeline, source: Source, options: ReadOptions) -> float | None:
    if options.utc_offset is not None:
        return float(options.utc_offset)
    if source.utc_offset is not None:
        return source.utc_offset
    if options.time_zone or (found.offsets is None and source.format not in ("NASA POWER", "Open-Meteo")):
        start = 0 if found.seconds is None or not found.dated else int(found.seconds[len(found.seconds) // 2])
        return standard_offset(found.zone, min(1970 + start // (365 * DAY), 9000) if start > 0 else 2020)
    return float(found.offsets.min()) / HOUR if found.offsets is not None and found.offsets.any() else None
