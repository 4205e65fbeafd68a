"""Series as whole years of equal slots on the site's standard time."""

from __future__ import annotations

from numbers import Real

import numpy as np
from numpy.typing import NDArray

from petrisim.errors import Location, PetrisimError
from petrisim.series import clock
from petrisim.series.ambiguity import quoted, warn
from petrisim.series.clock import YEAR
from petrisim.series.intervals import Intervals, to_intervals
from petrisim.series.options import faults
from petrisim.series.reader import Series
from petrisim.series.rows import RowNumbers
from petrisim.series.sense import check_sense
from petrisim.series.stamps import DAY, HOUR, Seconds

_STRAIGHT_FILL = 3 * HOUR
_MOST_MISSING = 0.25
_BLOCK_ROWS = 50_000


def local_utc_offset(*series: Series) -> float | None:
    """Return the standard time, in hours east of UTC, on which these series of one site are to be aligned.

    The key `utc_offset` comes first, then what a file states, then, with a warning, the longitude.
    None means that all of them are on a local clock about which nothing more is known.
    """
    keyed = [each for each in series if each.data_file.options.utc_offset is not None]
    stated = keyed or [each for each in series if each.utc_offset is not None]
    for other in stated[1:]:
        if other.utc_offset != stated[0].utc_offset:
            cause = f"this file is for UTC{other.utc_offset:+g}"
            cause += f", but {stated[0].file} for UTC{stated[0].utc_offset:+g}"
            raise PetrisimError(f"{cause}; set utc_offset to the site's standard time", Location(other.file))
    if stated:
        return stated[0].utc_offset
    for each in series:
        if each.longitude is not None:
            hours = round(each.longitude / 15)
            cause = f"local standard time is taken as UTC{hours:+d}, from the longitude"
            warn(f"{cause}; set utc_offset if it is not", Location(each.file))
            return float(hours)
    on_utc = [each for each in series if not each.data_file.timeline.is_local]
    if not on_utc:
        return None
    cause = "the stamps are in UTC, and the site's own time is unknown"
    if len(on_utc) < len(series):
        raise PetrisimError(f"{cause}; set utc_offset to its hours east of UTC", Location(on_utc[0].file))
    warn(f"{cause}, so UTC is kept; set utc_offset to change that", Location(on_utc[0].file))
    return 0.0


def whole_years(
    series: Series, slot_minutes: float = 60, *, utc_offset: float | None = None
) -> NDArray[np.float64]:
    """Return a series as years × slots in its `standard_unit`, each year 365 days from 1 January 00:00.

    A slot holds the mean over its interval of local standard time, so energy is kept. To align several
    series, give each the `utc_offset` that `local_utc_offset` finds for all of them. Gaps up to the series'
    `max_gap_hours` are filled with a warning; a longer one, or less than a year of data, is an error.
    """
    return fit_years(series, slot_minutes, utc_offset, [])


def fit_years(
    series: Series, slot_minutes: float, utc_offset: float | None, notes: list[str]
) -> NDArray[np.float64]:
    """Do the work of `whole_years`, and add to `notes` what was done."""
    slot = round(slot_minutes * 60) if isinstance(slot_minutes, Real) and 0 < slot_minutes <= 60 else 0
    if not slot or HOUR % slot or abs(slot - slot_minutes * 60) > 1e-6:
        raise PetrisimError(f"slot_minutes must divide an hour, as 60, 15 and 10 do, not {slot_minutes!r}")
    for fault in faults("utc_offset", utc_offset) if utc_offset is not None else ():
        raise PetrisimError(fault)
    if utc_offset is None and not series.data_file.timeline.is_local:
        utc_offset = local_utc_offset(series)
    intervals = to_intervals(series, utc_offset, notes)
    years, begin, phase = _window(series, intervals, notes)
    span = years * YEAR
    # Ten years of minutes are large, so the times are changed in place.
    for times in (intervals.starts, intervals.ends):
        times -= begin
        np.clip(times, 0, span, out=times)
        times += phase
    inside = intervals.ends > intervals.starts
    starts = intervals.starts[inside]
    ends = intervals.ends[inside]
    values = intervals.values[inside]
    rows = intervals.rows[inside]
    del intervals, times
    _check_gaps(series, starts, ends, rows, span)
    sums, covered = resample(starts, ends, values, slot, span)
    values = _fill(sums, covered, slot).reshape(years, -1)
    check_sense(series, values, slot, utc_offset)
    return values


def calendar_days(series: Series, utc_offset: float | None) -> NDArray[np.datetime64]:
    """Return the date from which `whole_years` takes each day of a dated series, as years × 365."""
    intervals = to_intervals(series, utc_offset, [])
    written = intervals.starts
    years, begin, phase = _window(series, intervals, [])
    noons = begin + (np.arange(years * 365) * DAY + DAY // 2 - phase) % (years * YEAR)
    rows = np.maximum(np.searchsorted(intervals.starts, noons, side="right") - 1, 0)
    # Each noon moves on by the leap days that were cut out before it.
    days = (noons + written[rows] - intervals.starts[rows]) // DAY
    return days.astype("datetime64[D]").reshape(years, 365)


def _window(series: Series, intervals: Intervals, notes: list[str]) -> tuple[int, int, int]:
    """Cut leap days out of `intervals`; return the number of years, their start, and its time of year."""
    timeline = series.data_file.timeline
    options = series.data_file.options
    place = Location(series.file)
    first = int(intervals.starts[0])
    last = int(intervals.ends[-1])
    # A missing end is a gap like any other, but cannot be most of a year.
    slack = min(round(options.max_gap_hours * HOUR), YEAR // 2)
    leap_days = clock.leap_days(first, last)
    cut = []
    for day in leap_days:
        # A file on another clock leaves out its own 29 February, which is not quite the site's.
        own = day + intervals.calendar_shift
        left_out = (
            first < own < last and not ((intervals.starts >= own) & (intervals.starts < own + DAY)).any()
        )
        cut.append(own if left_out else day)
    length = int(np.diff(clock.cut_out(np.array([first, last]), cut))[0])
    years = (length + slack) // YEAR
    # Some files fill a leap year's 8,760 hours by stopping on 30 December.
    runs_on = last - first >= YEAR and (last - first) % YEAR == 0 and length < last - first
    if cut == leap_days and (runs_on or (last - first + slack) // YEAR > years):
        if timeline.dated:
            notes.append("29 February is kept, since the file has 365 days with it")
        years = (last - first + slack) // YEAR
        length = last - first
        cut = []
    elif length < last - first:
        notes.append("29 February is left out")
    # Without dates there is no telling which rows are lacking or spare.
    assert timeline.seconds is not None and timeline.step is not None
    written = int(np.ptp(timeline.seconds)) + timeline.step
    if not years or (not timeline.dated and written % YEAR and written != YEAR + DAY):
        days = f"{length / DAY:.4g}"
        cause = "one day's values" if days == "1" else f"the {days} days of values"
        if timeline.dated:
            cause += f" from {clock.moment(first):%Y-%m-%d} to {clock.moment(last - 1):%Y-%m-%d}"
        cause += " do not cover whole years" if years else " do not cover a year"
        fix = "raise max_gap_hours if little is missing" if timeline.dated else "check step_minutes"
        if length in (DAY, 7 * DAY):
            fix += "; a plant takes one day or week as a list, in values"
        raise PetrisimError(f"{cause}; give 365 days, or {fix}", place)
    intervals.starts = clock.cut_out(intervals.starts, cut)
    intervals.ends = clock.cut_out(intervals.ends, cut)
    begin = int(intervals.starts[0])
    phase = (begin - clock.new_year(clock.moment(first).year)) % YEAR
    if length - (YEAR - phase) % YEAR >= years * YEAR:  # calendar years are there, so nothing need be moved
        begin = begin + (YEAR - phase) % YEAR
        phase = 0
    elif phase > YEAR - 2 * DAY:  # a few hours before New Year belong at the end
        phase += (years - 1) * YEAR
    if 2 * DAY < phase < YEAR - 2 * DAY:
        notes.append(
            f"the values begin on {clock.moment(first):%Y-%m-%d}; their last part is moved to January"
        )
    if (spare := length - years * YEAR) >= DAY:
        warn(
            f"{spare / DAY:.4g} days beyond {years} whole {'years' if years > 1 else 'year'} are left out",
            place,
        )
    return years, begin, phase


def _check_gaps(series: Series, starts: Seconds, ends: Seconds, rows: RowNumbers, span: int) -> None:
    layout = series.data_file.layout
    limit = series.data_file.options.max_gap_hours
    name = f"column {quoted(series.column)}"
    if not len(starts):
        raise PetrisimError(f"{name} has no values within a whole year", layout.at())
    gaps = np.append(starts[1:], starts[0] + span) - ends
    longest = int(gaps.argmax())
    total = int(gaps[gaps > 0].sum())
    hours = gaps[longest] / HOUR
    place = layout.at(rows[longest])
    if hours > limit:
        cause = f"{name} has no values for {hours:.4g} hours after this row"
        raise PetrisimError(
            f"{cause}; supply them, or raise max_gap_hours from {limit:g} to have them filled", place
        )
    if total > max(_MOST_MISSING * span, limit * HOUR):
        cause = f"{name} has no values for {total / span:.0%} of the time, which is too much to fill"
        raise PetrisimError(f"{cause}; supply them, or raise max_gap_hours to {-(-total // HOUR)}", place)
    if total:
        count = int((gaps > 0).sum())
        cause = f"{count:,} {'gaps' if count > 1 else 'gap'} in {name} filled, {total / HOUR:.4g} h in all"
        warn(f"{cause}; the longest, {hours:.4g} h, follows this row", place)


def resample(
    starts: Seconds, ends: Seconds, values: NDArray[np.float64], slot: int, span: int
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return each slot's sum of value × share of the slot, and the share covered. Time wraps round `span`."""
    count = span // slot
    sums = np.zeros(count)
    covered = np.zeros(count)
    for top in range(0, len(starts), _BLOCK_ROWS):
        first = starts[top : top + _BLOCK_ROWS]
        last = ends[top : top + _BLOCK_ROWS]
        parts = values[top : top + _BLOCK_ROWS]
        seconds = last - first
        if (first // slot != (last - 1) // slot).any():
            # Rows are cut at the slots' edges. Between two edges there is one row's value and one slot.
            cuts = np.arange(first[0] // slot * slot, last[-1], slot)
            edges = clock.distinct(np.concatenate((first, last, cuts)))
            source = np.searchsorted(first, edges[:-1], side="right") - 1
            seconds = np.where((source >= 0) & (edges[:-1] < last[source]), np.diff(edges), 0)
            parts = parts[source]
            first = edges[:-1]
        slots = first // slot
        slots -= slots // count * count  # quicker than %
        np.add.at(sums, slots, parts * (seconds / slot))
        np.add.at(covered, slots, seconds.astype(np.float64))
    covered /= slot
    return sums, covered


def _fill(sums: NDArray[np.float64], covered: NDArray[np.float64], slot: int) -> NDArray[np.float64]:
    """Fill short gaps along a straight line, and longer ones from the same time on the nearest days."""
    if covered.all():
        return sums / covered
    known = np.flatnonzero(covered > 0)
    empty = np.flatnonzero(covered == 0)
    values = sums / np.where(covered > 0, covered, 1)
    count = len(values)
    per_day = DAY // slot
    values[empty] = np.interp(empty, known, values[known], period=count)
    after = np.searchsorted(known, empty)
    long = empty[(known[after % len(known)] - known[after - 1] - 1) % count * slot > _STRAIGHT_FILL]
    for time in np.unique(long % per_day):
        others = known[known % per_day == time]
        wanted = long[long % per_day == time]
        if len(others):
            values[wanted] = np.interp(wanted, others, values[others], period=count)
    return values
