"""Which columns tell the time, and so when each row of a file falls."""

from __future__ import annotations

import datetime
import re
from dataclasses import dataclass, field

import numpy as np

from petrisim.errors import PetrisimError
from petrisim.series.clock import distinct, standard_offset
from petrisim.series.layout import Layout
from petrisim.series.names import words
from petrisim.series.numbers import STAMP, TEXT
from petrisim.series.options import ReadOptions, find_zone
from petrisim.series.stamps import DAY, HOUR, Seconds, Stamps, day_number
from petrisim.series.statements import Source, fixed_zone, zones_in
from petrisim.series.time_columns import COMMON_YEAR, ENDING, LEAP_YEAR, chosen_time, read_stamps, time_parts

# The west of China is three hours from its clock, and nowhere is further.
_FURTHEST_HOURS = 3.5


@dataclass
class Timeline:
    """When the rows fall, in file order. Without a date of their own they count from 1 January.

    `stamp_at` is as the option, or "within" where a stamp lies anywhere in an interval that starts on a step.
    `doubts` are warnings to give.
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
    doubts: list[str] = field(default_factory=list)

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
    found.zone = (
        find_zone(options.time_zone) if options.time_zone else next(iter(zones_in(label)), source.zone)
    )
    if options.step_minutes:
        found.step = round(options.step_minutes * 60)
    if stamps is None:
        _count_rows(found, len(layout.rows))
    else:
        found.seconds = stamps.seconds
        found.dated = stamps.dated
        found.offsets = _offsets_beside(layout, source) if stamps.offsets is None else stamps.offsets
        found.notes += [stamps.note] if stamps.note else []
        _find_step(found, stamps.seconds, layout)
        found.stamp_at = options.stamp_at or _stamp_place(stamps, found, source, label)
        if not stamps.dated:
            if "year" in parts and "month" not in parts and stamped:
                cause = "the day of each row is not found, so the rows are taken to start on 1 January"
                found.doubts.append(f"{cause}; if they do not, give the file columns month and day")
            found.seconds = stamps.seconds + _new_year(int(np.ptp(stamps.seconds)) + (found.step or 0))
    found.utc_offset = _site_offset(found, source, options)
    _check_site(found, source, options)
    _check_keys(found, source, options, stamps, label)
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
    steps = np.diff(distinct(seconds))
    if not len(steps):
        return
    steps.sort()
    step = int(steps[(len(steps) - 1) // 2])
    if step > 55 and abs(step - round(step / 60) * 60) <= 3:  # a logger's clock wavers
        step = round(step / 60) * 60
    if found.step and found.step != step:
        cause = f"step_minutes is {found.step / 60:g}, but the stamps are {step / 60:g} minutes apart"
        raise PetrisimError(f"{cause}; remove it, or set time_column to 'none'", layout.at())
    found.step = step


def _stamp_place(stamps: Stamps, found: Timeline, source: Source, label: str) -> str:
    step = found.step
    if stamps.intervals or not step or len(stamps.seconds) < 2:
        return "start"
    if source.stamp_at:
        return source.stamp_at
    if stamps.hour_ending or re.search(ENDING, words(label)):
        return "end"
    if re.search(r"\b(start|begin|beginning|from)\b", words(label)):
        return "start"
    # Whole days that run from 01:00 to midnight, in any order.
    earliest = stamps.seconds.argmin()
    if stamps.seconds[earliest] % DAY == step and stamps.seconds.max() % DAY == 0:
        if stamps.offsets is None or stamps.offsets[earliest] != step:
            return "end"
        cause = "these stamps may end the hours of local days, or start those of days in UTC"
        found.doubts.append(f"{cause}; the start is taken, and stamp_at settles it")
    return "middle" if 600 <= step <= HOUR and (stamps.seconds % step * 2 == step).all() else "start"


def _offsets_beside(layout: Layout, source: Source) -> Seconds | None:
    """Return each row's seconds east of UTC, if a column of its own names the clock."""
    for column, name in enumerate(layout.names):
        if layout.kinds[column] == TEXT and re.fullmatch(
            r"tz( cd)?|time ?zone|zeitzone|utc offset", words(name)
        ):
            offsets = {}
            for cell in layout.distinct(column):
                zone = (
                    fixed_zone(source.zone_letters[cell]) if cell in source.zone_letters else find_zone(cell)
                )
                if zone is None or (offset := zone.utcoffset(None)) is None:
                    return None
                offsets[cell] = round(offset.total_seconds())
            return np.array([offsets[cell] for block in layout.rows.blocks(column) for cell in block])
    return None


def _site_offset(found: Timeline, source: Source, options: ReadOptions) -> float | None:
    if options.utc_offset is not None:
        return float(options.utc_offset)
    if source.utc_offset is not None:
        return source.utc_offset
    if options.time_zone or (
        found.offsets is None and source.format not in ("NASA POWER", "Open-Meteo", "CAMS")
    ):
        start = 0 if found.seconds is None or not found.dated else int(found.seconds[len(found.seconds) // 2])
        return standard_offset(found.zone, min(1970 + start // (365 * DAY), 9000) if start > 0 else 2020)
    return float(found.offsets.min()) / HOUR if found.offsets is not None and found.offsets.any() else None


def _check_site(found: Timeline, source: Source, options: ReadOptions) -> None:
    """Hold the site's standard time against its longitude."""
    if source.longitude is None or found.utc_offset is None or options.utc_offset == 0:
        return
    if abs((found.utc_offset - source.longitude / 15 + 12) % 24 - 12) <= _FURTHEST_HOURS:
        return
    if found.utc_offset == 0:
        found.utc_offset = None  # the stamps are in UTC, which is not the site's time
    else:
        cause = f"longitude {source.longitude:g} does not lie in the zone UTC{found.utc_offset:+g}"
        found.doubts.append(f"{cause}; check the sign of each, and set utc_offset or the longitude")


def _check_keys(
    found: Timeline, source: Source, options: ReadOptions, stamps: Stamps | None, label: str
) -> None:
    """Speak up about a clock that is in doubt, and about keys that this file gives nothing to do."""
    if source.clock_doubt and not options.time_zone and found.offsets is None and not zones_in(label):
        found.doubts.append(f"{source.clock_doubt}; set time_zone to settle that")
    for key in ("stamp_at", "date_order"):
        if getattr(options, key) and stamps is None:
            found.doubts.append(f"{key} has no effect, since no stamps are read; remove it")
    if options.date_order in ("dmy", "mdy") and stamps is not None and "order" not in stamps.note:
        found.notes.append("date_order is not needed, since the dates can be read in one way only")
    if options.time_zone and found.zone is not None and found.offsets is not None:
        stated = float(found.offsets.min()) / HOUR
        named = standard_offset(found.zone) or 0
        # Beside stamps in UTC, the zone is taken as the site's.
        if named != stated and (found.offsets.any() or options.utc_offset not in (None, named)):
            cause = f"the stamps state their own clock, UTC{stated:+g}, so time_zone does not set it"
            found.doubts.append(f"{cause}; remove it, and give the site's standard time in utc_offset")
