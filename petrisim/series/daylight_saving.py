"""From a file's own clock to local standard time, through skipped, padded and repeated hours."""

from __future__ import annotations

import datetime

import numpy as np
from numpy.typing import NDArray

from petrisim.series.ambiguity import warn
from petrisim.series.clock import moment, standard_offset
from petrisim.series.reader import Series
from petrisim.series.rows import RowNumbers
from petrisim.series.stamps import DAY, HOUR, Seconds

Mask = NDArray[np.bool_]
Change = tuple[int, int]
"""The first row after a change of clock, with +1 if it goes forward and -1 if it goes back."""


def standard_shifts(
    series: Series, rows: RowNumbers, starts: Seconds, written: Seconds, local: int
) -> tuple[Seconds, Mask]:
    """Return what moves each row to standard time, `local` seconds east of UTC, and which rows are real.

    A row is not real if it only fills the hour that the clock skips. `rows` are in order of their days,
    `starts` are when they start on the file's clock, and `written` are their stamps.
    """
    timeline = series.data_file.timeline
    zone = timeline.zone
    step = timeline.step or HOUR
    if timeline.offsets is not None:
        return local - timeline.offsets[rows], np.ones(len(rows), dtype=bool)
    blank = ((series.values == 0) | np.isnan(series.values))[rows]
    winter = local - round((standard_offset(zone, moment(written[0]).year) or 0) * HOUR) if zone else 0
    may_change = timeline.dated and step <= HOUR and zone != datetime.UTC
    changes, real = _by_stamps(written, blank, step) if may_change else ([], np.ones(len(rows), dtype=bool))
    shifts = np.full(len(rows), winter)
    is_shown = _alternate(written, changes)
    if is_shown:
        # Summer runs from each skipped hour to the next repeated one, and may have begun before the file.
        edges = [0, *(row for row, _ in changes), len(rows)]
        for season in range(changes[0][1] > 0, len(changes) + 1, 2):
            shifts[edges[season] : edges[season + 1]] -= HOUR
    if zone is None or zone.utcoffset(None) is not None:
        if may_change:
            _doubt(series, rows, written, blank, changes)
        return shifts, real
    # Stamps at the end of an interval change their clock either at its start or at its end, and numbered
    # hours change it at midnight.
    readings = [
        _by_zone(times, zone, local, step) for times in (starts, written)[: 1 + (timeline.stamp_at == "end")]
    ]
    readings += [(shifts, real)] if is_shown else []
    shifts, real = min(readings, key=lambda reading: _misfits(starts, reading[0], reading[1], blank, step))
    for row in rows[~real & ~blank][:1]:
        cause = f"the clock of {zone} skips this time, so the row is left out"
        fix = "if the stamps have no daylight saving, set time_zone to their offset from UTC"
        warn(f"{cause}; {fix}", series.data_file.layout.at(row))
    return shifts, real


def _by_stamps(written: Seconds, blank: Mask, step: int) -> tuple[list[Change], Mask]:
    """Return the changes of clock that the stamps show, and which rows are real."""
    changes = _changes(written, step)
    real = np.ones(len(written), dtype=bool)
    repeats = {_half_year(written[row]) for row, sign in changes if sign < 0}
    if repeats and not _alternate(written, changes):
        skips = [
            row for row in _padded_hours(written, blank, step) if _half_year(written[row]) not in repeats
        ]
        if _alternate(written, with_padding := sorted(changes + [(row, 1) for row in skips])):
            changes = with_padding
            for row in skips:
                real[row : row + HOUR // step] = False
    return changes, real


def _doubt(series: Series, rows: RowNumbers, written: Seconds, blank: Mask, changes: list[Change]) -> None:
    """Warn of signs of daylight saving that no zone explains. A lone repeated hour is refused later."""
    timeline = series.data_file.timeline
    at = series.data_file.layout.at
    if _alternate(written, changes):
        if timeline.zone is not None:
            cause = f"the clock changes here, so {timeline.zone} is taken as its winter time"
            warn(f"{cause}; set time_zone to a name such as 'Europe/Paris'", at(rows[changes[0][0]]))
    elif series.data_file.options.time_zone:
        return
    elif changes and changes[0][1] > 0:
        warn(
            "the clock skips an hour here; if that is daylight saving, set time_zone", at(rows[changes[0][0]])
        )
    elif not changes and timeline.zone is None and blank.mean() < 0.001:
        padded = _padded_hours(written, blank, timeline.step or HOUR)
        for row in [row for row in padded if moment(written[row]).weekday() == 6][:1]:
            cause = "this empty hour falls when clocks go forward"
            warn(f"{cause}; if the stamps have daylight saving, set time_zone", at(rows[row]))


def _by_zone(seconds: Seconds, zone: datetime.tzinfo, local: int, step: int) -> tuple[Seconds, Mask]:
    """Return each time's shift, and whether it exists. Their order tells a repeated hour's passes apart."""
    again = np.append(False, seconds[1:] <= np.maximum.accumulate(seconds)[:-1])
    # Clocks change on a half hour, so the zone is asked once for each half hour and pass.
    keys = seconds // 1800 * 2 + again
    firsts = np.flatnonzero(np.append(True, keys[1:] != keys[:-1]))
    times = [moment(key // 2 * 1800) for key in keys[firsts].tolist()]
    early = np.array([_offset(zone, time) for time in times])
    late = np.array([_offset(zone, time.replace(fold=1)) for time in times])
    counts = np.diff(firsts, append=len(keys))
    shifts = local - np.where(again[firsts], late, early)
    # A row of a day or more is real even if the clock skips its midnight.
    return np.repeat(shifts, counts), np.repeat(
        (late <= early) | (step > HOUR) | (late > early).all(), counts
    )


def _offset(zone: datetime.tzinfo, time: datetime.datetime) -> int:
    return round((zone.utcoffset(time) or datetime.timedelta()).total_seconds())


def _misfits(starts: Seconds, shifts: Seconds, real: Mask, blank: Mask, step: int) -> int:
    """Count the jumps that a reading leaves, and the values that it throws away."""
    return int((np.diff((starts + shifts)[real]) != step).sum() + (~real & ~blank).sum())


def _is_change_time(seconds: np.integer) -> bool:
    """Clocks change in spring or autumn, at night, and around a weekend."""
    when = moment(seconds)
    at_night = when.hour <= 4 or when.hour == 23
    return when.month in (3, 4, 9, 10, 11) and at_night and when.weekday() in (4, 5, 6, 0)


def _half_year(seconds: np.integer) -> int:
    return moment(seconds).month // 7


def _changes(seconds: Seconds, step: int) -> list[Change]:
    """Return the rows at which a local clock seems to go forward (+1) or back (-1) by an hour."""
    gaps = np.diff(seconds)
    odd = np.flatnonzero(gaps != step)
    odd = odd[abs(abs(gaps[odd] - step) - HOUR) < step / 2].tolist()
    return [(row + 1, 1 if gaps[row] > step else -1) for row in odd if _is_change_time(seconds[row + 1])]


def _padded_hours(seconds: Seconds, blank: Mask, step: int) -> list[int]:
    """Return the first rows of each lone hour of zeros or empty cells at a time when clocks change."""
    runs = np.flatnonzero(np.diff(blank, prepend=False, append=False)).reshape(-1, 2)
    firsts = runs[(runs[:, 1] - runs[:, 0]) * step == HOUR, 0]
    return [row for row in firsts.tolist() if _is_change_time(seconds[row])]


def _alternate(seconds: Seconds, changes: list[Change]) -> bool:
    """Whether skipped and repeated hours take turns, a season apart."""
    signs = [sign for _, sign in changes]
    apart = np.diff(seconds[[row for row, _ in changes]])
    return len(changes) > 1 and not (np.diff(signs) == 0).any() and not (apart < 90 * DAY).any()
