"""A series by day and time of day, as a plant would get it: what `series --plot` draws."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from petrisim.errors import PetrisimError, PetrisimWarning
from petrisim.series.intervals import to_intervals
from petrisim.series.reader import Series
from petrisim.series.stamps import DAY, HOUR
from petrisim.series.time_columns import COMMON_YEAR, LEAP_YEAR
from petrisim.series.years import local_utc_offset, resample

_MOST_DAYS = 50_000


@dataclass(frozen=True)
class Overview:
    """`values` is days × equal slots in `unit`, with NaN where there is none; or by row if `days` is None.

    `clock` says in words which time the slots are in, and `noon` is when the sun is highest on it, if known.
    """

    title: str
    unit: str
    values: NDArray[np.float64]
    days: NDArray[np.datetime64] | None = None
    has_years: bool = False
    clock: str = ""
    noon: float | None = None


def overview(series: Series) -> Overview:
    """Return a series on local standard time in its standard unit, or as written if that fails."""
    timeline = series.data_file.timeline
    title = f"{series.column} in {Path(series.file).name}"
    assumed = " (assumed)" if series.unit_assumed else ""
    if timeline.seconds is None or timeline.step is None or np.ptp(timeline.seconds) > _MOST_DAYS * DAY:
        return Overview(title, (series.unit or "") + assumed, series.values)
    noon = None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", PetrisimWarning)  # the summary has given them
            offset = series.utc_offset if timeline.is_local else local_utc_offset(series)
            intervals = to_intervals(series, offset, [])
        starts = intervals.starts
        ends = intervals.ends
        values = intervals.values
        unit = series.standard_unit
        clock = "local standard time" + ("" if offset is None else f", UTC{offset:+g}")
        if offset is not None and series.longitude is not None:
            noon = (12 + offset - series.longitude / 15) % 24
    except PetrisimError:
        present = ~np.isnan(series.values)
        starts, rows = np.unique(timeline.seconds[present], return_index=True)
        ends = starts + np.minimum(timeline.step, np.diff(starts, append=starts[-1] + timeline.step))
        values = series.values[present][rows]
        unit = series.unit
        clock = "time as written"
    slot = HOUR if timeline.step < DAY else DAY
    days = np.arange(starts[0] // DAY, -(-ends[-1] // DAY))
    sums, covered = resample(starts - days[0] * DAY, ends - days[0] * DAY, values, slot, len(days) * DAY)
    means = (sums / np.where(covered, covered, np.nan)).reshape(len(days), -1)
    dates = days.astype("datetime64[D]")
    # Files without a year, and typical years, have only a stand-in for one.
    is_stand_in = len(days) < 400 and dates[len(dates) // 2].item().year in (COMMON_YEAR, LEAP_YEAR)
    return Overview(title, (unit or "") + assumed, means, dates, not is_stand_in, clock, noon)
