"""The calendar: typical years and leap days, and a zone's standard time."""

from __future__ import annotations

import calendar
import datetime

import numpy as np

from petrisim.series.stamps import DAY, Seconds, day_number

YEAR = 365 * DAY
_1970 = datetime.datetime(1970, 1, 1)


def moment(seconds: int | np.integer) -> datetime.datetime:
    """Return seconds since 1970 as a date and time."""
    return _1970 + datetime.timedelta(seconds=int(seconds))


def new_year(year: int) -> int:
    """Return the seconds from 1970 to 1 January of a year."""
    return (datetime.datetime(year, 1, 1) - _1970).days * DAY


def distinct(seconds: Seconds) -> Seconds:
    """Return the times in order, each once. It is far quicker than `np.unique` where most are in order."""
    ordered = seconds if (seconds[1:] >= seconds[:-1]).all() else np.sort(seconds, kind="stable")
    is_new = np.append(True, ordered[1:] != ordered[:-1])
    return ordered if is_new.all() else ordered[is_new]


def standard_offset(zone: datetime.tzinfo | None, year: int = 2020) -> float | None:
    """Return a zone's winter time in hours east of UTC, or None for UTC, which says nothing of a site."""
    if zone is None or zone == datetime.UTC or str(zone).removeprefix("Etc/") in ("UTC", "GMT"):
        return None
    offsets = (zone.utcoffset(datetime.datetime(year, month, 15)) for month in (1, 7))
    return min(offset.total_seconds() for offset in offsets if offset is not None) / 3600


def typical_year(starts: Seconds) -> Seconds | None:
    """Return the times within one year, if the file's months come from different years."""
    present = np.unique(distinct(starts // DAY).astype("datetime64[D]").astype("datetime64[M]")).astype(
        np.int64
    )
    if len(present) != 12 or len(set(present % 12)) != 12 or np.ptp(present) == 11:
        return None
    months = starts.astype("datetime64[s]").astype("datetime64[M]")
    within = starts - months.astype("datetime64[s]").astype(np.int64)
    numbers = months.astype(np.int64) % 12
    year = 2004 if (within[numbers == 1] >= 28 * DAY).any() else 2001
    return np.array([(day_number(year, month, 1) or 0) * DAY for month in range(1, 13)])[numbers] + within


def leap_days(first: int, last: int) -> list[int]:
    """Return the start of every 29 February in the years from one time to another."""
    years = range(moment(first).year, moment(last).year + 1)
    return [new_year(year) + 59 * DAY for year in years if calendar.isleap(year)]


def cut_out(seconds: Seconds, days: list[int]) -> Seconds:
    """Return rising times on a calendar from which whole days are cut out."""
    left = seconds.copy()
    for day in days:
        first, last = np.searchsorted(seconds, [day, day + DAY])
        left[first:last] -= seconds[first:last] - day
        left[last:] -= DAY
    return left
