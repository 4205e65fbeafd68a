"""From a file's own clock to local standard time: zones, daylight saving, typical years and leap days."""

from __future__ import annotations

import calendar
import datetime

import numpy as np

from petrisim.series.stamps import DAY, HOUR, Seconds, day_number

YEAR = 365 * DAY
_1970 = datetime.datetime(1970, 1, 1)


def moment(seconds: int | np.integer) -> datetime.datetime:
    """Return seconds since 1970 as a date and time."""
    return _1970 + datetime.timedelta(seconds=int(seconds))


def new_year(year: int) -> int:
    """Return the seconds from 1970 to 1 January of a year."""
    return (datetime.datetime(year, 1, 1) - _1970).days * DAY


def zone_offsets(seconds: Seconds, zone: datetime.tzinfo) -> Seconds:
    """Return each stamp's seconds east of UTC. File order tells a repeated hour's two passes apart."""
    if (fixed := zone.utcoffset(None)) is not None:
        return np.full(len(seconds), round(fixed.total_seconds()))
    again = np.concatenate(([False], seconds[1:] <= np.maximum.accumulate(seconds)[:-1]))
    # Clocks change on a half hour, so the zone is asked once for each half hour and pass.
    keys, positions = np.unique(seconds // 1800 * 2 + again, return_inverse=True)
    offsets = [zone.utcoffset(moment(key // 2 * 1800).replace(fold=key % 2)) for key in keys.tolist()]
    return np.array([round(offset.total_seconds()) if offset else 0 for offset in offsets])[positions]


def clock_changes(seconds: Seconds, step: int) -> list[tuple[int, int]]:
    """Return the rows at which a local clock seems to go forward (+1) or back (-1) by an hour."""
    changes = []
    jumps = np.diff(seconds) - step
    for row in np.flatnonzero(abs(abs(jumps) - HOUR) < min(step, HOUR) / 2) + 1:
        when = moment(seconds[row])
        # Clocks change in spring or autumn, at night, and around a weekend.
        if (
            when.month in (3, 4, 9, 10, 11)
            and (when.hour <= 4 or when.hour == 23)
            and when.weekday() in (4, 5, 6, 0)
        ):
            changes.append((int(row), 1 if jumps[row - 1] > 0 else -1))
    return changes


def summer_time(seconds: Seconds, step: int) -> Seconds | None:
    """Return how far each stamp is ahead of standard time, if skipped and repeated hours alternate."""
    changes = clock_changes(seconds, step)
    signs = [sign for _, sign in changes]
    apart = np.diff(seconds[[row for row, _ in changes]])
    if len(changes) < 2 or (np.diff(signs) == 0).any() or (apart < 90 * DAY).any():
        return None
    ahead = np.zeros(len(seconds), dtype=np.int64)
    for row, sign in changes:
        ahead[row] = sign * HOUR
    return np.cumsum(ahead) + (HOUR if signs[0] < 0 else 0)


def typical_year(starts: Seconds) -> Seconds | None:
    """Return the times within one year, if the file's months come from different years."""
    months = starts.astype("datetime64[s]").astype("datetime64[M]")
    distinct = np.unique(months).astype(np.int64)
    if len(distinct) != 12 or len(set(distinct % 12)) != 12 or np.ptp(distinct) == 11:
        return None
    within = starts - months.astype("datetime64[s]").astype(np.int64)
    numbers = months.astype(np.int64) % 12
    year = 2004 if (within[numbers == 1] >= 28 * DAY).any() else 2001
    return np.array([(day_number(year, month, 1) or 0) * DAY for month in range(1, 13)])[numbers] + within


def leap_days(first: int, last: int) -> list[int]:
    """Return the start of every 29 February in the years from one time to another."""
    years = range(moment(first).year, moment(last).year + 1)
    return [new_year(year) + 59 * DAY for year in years if calendar.isleap(year)]


def cut_out(seconds: Seconds, days: list[int]) -> Seconds:
    """Return times on a calendar from which whole days are cut out."""
    return seconds - sum((np.clip(seconds - day, 0, DAY) for day in days), np.zeros_like(seconds))
