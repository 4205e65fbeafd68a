"""A series as values in standard units, each over an interval of local standard time."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from petrisim.errors import PetrisimError
from petrisim.series import clock
from petrisim.series.ambiguity import listed, quoted, warn
from petrisim.series.daylight_saving import standard_shifts
from petrisim.series.names import IRRADIANCES, MEANINGS
from petrisim.series.reader import Series
from petrisim.series.rows import RowNumbers
from petrisim.series.stamps import DAY, HOUR, Seconds
from petrisim.series.units import find_unit


@dataclass
class Intervals:
    """The values that are present, in order of time and without overlap. `rows` are their rows in the file.

    `calendar_shift` is what must be taken from a time to get back to the file's own calendar.
    """

    starts: Seconds
    ends: Seconds
    values: NDArray[np.float64]
    rows: RowNumbers
    calendar_shift: int


def to_intervals(series: Series, utc_offset: float | None, notes: list[str]) -> Intervals:
    """Place a series on local standard time, `utc_offset` hours east of UTC, and convert its unit."""
    timeline = series.data_file.timeline
    layout = series.data_file.layout
    if timeline.seconds is None or timeline.step is None:
        cause = f"{series.rows:,} rows without stamps do not cover a year of 8,760 hours"
        raise PetrisimError(f"{cause}; set step_minutes if they are whole years at some step", layout.at())
    step = timeline.step
    rows, starts, shift = _starts(series, _in_order(timeline.seconds, step, notes), utc_offset, notes)
    if (starts[1:] < starts[:-1]).any():
        order = np.argsort(starts, kind="stable")
        starts = starts[order]
        rows = rows[order]
    distinct = clock.distinct(starts)
    lengths = _lengths(distinct, step)
    if len(distinct) < len(starts):
        lengths = lengths[np.searchsorted(distinct, starts)]
    present = ~np.isnan(series.values)[rows]
    if len(distinct) < len(starts):
        present[present] = _without_repeats(series, starts[present], rows[present])
    del distinct
    if not present.all():
        starts = starts[present]
        lengths = lengths[present]
        rows = rows[present]
    values = _standard_values(series, rows, lengths)
    lengths += starts
    return Intervals(starts, lengths, values, rows, shift)


def _in_order(seconds: Seconds, step: int, notes: list[str]) -> RowNumbers:
    """Return the rows with their days in order. Within a day they stay, since a clock may go back there."""
    rows = np.arange(len(seconds), dtype=np.int32)
    if (seconds[1:] >= seconds[:-1]).all():
        return rows
    gaps = np.diff(seconds)
    if (gaps < 0).sum() > (gaps > 0).sum():
        rows = rows[::-1]
        gaps = -gaps[::-1]
    firsts = np.flatnonzero(np.append(True, abs(gaps) > step + 2 * HOUR))
    begins = seconds[rows[firsts]]
    if (np.diff(begins) >= 0).all():
        return rows
    if clock.typical_year(seconds - step // 2) is None:
        notes.append("the rows are put in order of time")
    return rows[np.argsort(np.repeat(begins, np.diff(firsts, append=len(rows))), kind="stable")]


def _starts(
    series: Series, rows: RowNumbers, utc_offset: float | None, notes: list[str]
) -> tuple[RowNumbers, Seconds, int]:
    """Return the rows that stand for a time, when each starts, and how far most of them were moved."""
    timeline = series.data_file.timeline
    assert timeline.seconds is not None and timeline.step is not None
    step = timeline.step
    written = timeline.seconds.take(rows)
    starts = written - {"end": step, "middle": step // 2}.get(timeline.stamp_at, 0)
    if timeline.stamp_at == "within":
        starts = written - written % step
    if timeline.stamp_at in ("end", "middle"):
        notes.append(f"each stamp marks the {timeline.stamp_at} of its interval")
    local = round((utc_offset or 0) * HOUR)
    shifts, real = standard_shifts(series, rows, starts, written, local)
    if not real.all():
        notes.append("the rows that fill the hour which the clock skips are left out")
        rows = rows[real]
        starts, written, shifts = (each[real] for each in (starts, written, shifts))
    if np.ptp(shifts):
        notes.append("daylight saving is taken out")
    if not timeline.is_local and shifts.max():
        notes.append(f"times are moved by {shifts.max() / HOUR:+g} h, to UTC{local / HOUR:+g}")
    written -= starts
    shifts += _irradiance_shift(series, written, step)
    del written
    if (typical := clock.typical_year(starts)) is not None:
        notes.append("the months come from different years and are joined as a typical year")
        starts = typical
    starts += shifts
    return rows, starts, int(np.median(shifts, overwrite_input=True) if np.ptp(shifts) else shifts[0])


def _irradiance_shift(series: Series, to_stamp: Seconds, step: int) -> Seconds | int:
    """Return the seconds that centre a format's irradiance on the time at which it was sampled."""
    source = series.data_file.source
    options = series.data_file.options
    sunny = series.standard_name in IRRADIANCES or series.standard_unit == "W/m2"
    if options.stamp_at or not (sunny or (source.format == "PVGIS" and series.standard_name == "power")):
        return 0
    if source.irradiance_minutes is not None and abs(source.irradiance_minutes) <= 120:
        return to_stamp + round(source.irradiance_minutes * 60) - step // 2
    if source.irradiance_steps is not None:
        steps = 0 if "instant" in series.column else source.irradiance_steps
        return to_stamp + round(steps * step) - step // 2
    return 0


def _lengths(starts: Seconds, step: int) -> Seconds:
    """Return how long each row lasts: until the next, unless rows are left out there."""
    if len(starts) == 1:
        return np.array([step])
    gaps = np.diff(starts)
    if (gaps == step).all():
        return np.append(gaps, step)
    lengths = np.where(gaps <= 1.5 * step, gaps, step)
    # A day or more at another regular step is a change of step, not a run of gaps.
    edges = np.concatenate(([0], np.flatnonzero(np.diff(gaps)) + 1, [len(gaps)]))
    runs = np.diff(edges)
    regular = np.repeat(runs * gaps[edges[:-1]] >= DAY, runs) & (gaps <= HOUR)
    lengths[regular] = gaps[regular]
    return np.append(lengths, gaps[-1] if regular[-1] else step)


def _without_repeats(series: Series, starts: Seconds, rows: RowNumbers) -> NDArray[np.bool_]:
    layout = series.data_file.layout
    repeats = np.flatnonzero(np.diff(starts) == 0) + 1
    for position in repeats[series.values[rows[repeats]] != series.values[rows[repeats - 1]]]:
        cause = (
            f"this row falls at the same time as line {layout.lines[rows[position - 1]]}, with another value"
        )
        if series.data_file.channels:
            fix = f"set column to one of {listed(series.data_file.columns)}"
            raise PetrisimError(f"{cause}; {fix}", layout.at(rows[position]))
        fix = "remove one, or set time_zone if the clock changes, or time_column to 'none' and step_minutes"
        raise PetrisimError(f"{cause}; {fix}", layout.at(rows[position]))
    if len(repeats):
        warn(
            f"this row repeats an earlier one and is left out ({len(repeats):,} in all)",
            layout.at(rows[repeats[0]]),
        )
    keep = np.ones(len(starts), dtype=bool)
    keep[repeats] = False
    return keep


def _standard_values(series: Series, rows: RowNumbers, lengths: Seconds) -> NDArray[np.float64]:
    layout = series.data_file.layout
    values = series.values[rows]
    name = f"column {quoted(series.column)}"
    if unit := find_unit(series.unit or ""):
        never_falls = len(values) > 49 and (values[1:] >= values[:-1]).mean() > 0.995
        if unit.amount and never_falls and (values[1:] > values[:-1]).mean() > 0.2:
            cause = f"{name} only rises, like a meter's register; give the energy of each interval"
            raise PetrisimError(cause, layout.at())
        values *= unit.factor
        values += unit.zero
        if unit.amount:
            values /= lengths / HOUR
    if series.standard_name is None:
        return values
    meaning = MEANINGS[series.standard_name]
    for position in np.flatnonzero((values < meaning.low) | (values > meaning.high)):
        cause = (
            f"{series.values[rows[position]]:g} {series.unit} in {name} cannot be the {series.standard_name}"
        )
        raise PetrisimError(
            f"{cause}; set unit, or set missing to it if it means no value", layout.at(rows[position])
        )
    if series.standard_name in IRRADIANCES:
        if 0 < values.max() < 5 and len(values) > 1000:
            raise PetrisimError(
                f"{name} never exceeds {values.max():.2g} W/m2; set unit, perhaps to 'kW/m2'", layout.at()
            )
        return np.maximum(values, 0)  # a pyranometer reads a little below zero at night
    return values
