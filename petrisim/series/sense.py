"""Warnings about a series that reads well but looks wrong."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from petrisim.errors import Location, PetrisimError
from petrisim.series.ambiguity import quoted, warn
from petrisim.series.names import IRRADIANCES
from petrisim.series.reader import Series
from petrisim.series.stamps import DAY

_SPIKE = 10
_DEAD_HOURS = 72
# An hour's slip must show, and half an hour's, from where a stamp lies in its hour, need not.
_NOON_SLACK_HOURS = 0.75


def check_sense(series: Series, values: NDArray[np.float64], slot: int, utc_offset: float | None) -> None:
    """Speak up about what was assumed and could not be checked, and about what looks wrong."""
    timeline = series.data_file.timeline
    place = Location(series.file)
    name = f"column {quoted(series.column)}"
    minutes = series.step_minutes or 0
    if timeline.step_is_guess:
        years = round(60 / minutes)
        cause = f"{series.rows:,} rows without stamps may be one year in steps of {minutes:g} minutes"
        cause += f" or {years} hourly years"
        # The right step shows as a daily cycle in the spectrum.
        rhythm = abs(np.fft.rfft(np.nan_to_num(series.values - series.mean)))
        if rhythm[round(series.rows / 24)] > rhythm[round(series.rows / 24 / years)]:
            raise PetrisimError(f"{cause}; set step_minutes to {minutes:g} or 60", place)
        warn(f"{cause}; the first is taken, and step_minutes settles it", place)
    if minutes > 60 and series.standard_name != "flow":
        if minutes > 1440 or (minutes > 180 and series.standard_name in IRRADIANCES):
            raise PetrisimError(f"a step of {minutes / 60:g} hours is too coarse; give hourly values", place)
        warn(f"each value is held for its step of {minutes / 60:g} hours, which hides the peaks", place)
    if series.unit_assumed and series.standard_name not in (*IRRADIANCES, "temp_air"):
        warn(f"{name} has no unit and is taken as {series.unit}; set unit to confirm or change that", place)
    if series.standard_name in ("load", "wind_speed"):
        _check_meter(series, name)
    if series.standard_name in IRRADIANCES and minutes <= 60:
        offset = series.utc_offset if utc_offset is None else utc_offset
        _check_daylight(series, values.reshape(-1, 365, DAY // slot), offset, name)


def _noon(days: NDArray[np.float64]) -> float | None:
    """Return the middle of the light in hours, taken on a circle so that a day may wrap round midnight."""
    day = days.reshape(-1, days.shape[-1]).mean(axis=0)
    turn = (day * np.exp(2j * np.pi * (np.arange(len(day)) + 0.5) / len(day))).sum()
    return float(np.angle(turn) / np.pi * 12 % 24) if abs(turn) > day.sum() / 4 else None


def _clock_time(hours: float) -> str:
    return f"{int(hours):02}:{int(hours % 1 * 60):02}"


def _check_daylight(series: Series, days: NDArray[np.float64], utc_offset: float | None, name: str) -> None:
    """Hold the light against the clock, the longitude and the latitude."""
    place = Location(series.file)
    # The clearest of any ten days shows the sun's course, whatever clouds gather in the afternoons.
    clear = days[:, :360].reshape(len(days), 36, 10, -1).max(axis=2)
    lit = clear > 0.01 * clear.max()
    noon = _noon(clear)
    if noon is None:
        return
    cause = f"the sun in {name} is highest at about {_clock_time(noon)} local time"
    is_whole_day = lit.mean() > 0.3
    if series.longitude is not None and utc_offset is not None and is_whole_day:
        expected = (12 + utc_offset - series.longitude / 15) % 24
        if abs((noon - expected + 12) % 24 - 12) > _NOON_SLACK_HOURS:
            cause += f", but at longitude {series.longitude:g} noon is at {_clock_time(expected)}"
            warn(f"{cause}; check time_zone, stamp_at and the longitude", place)
            return
    elif not 10.5 < noon < 14.5:
        warn(f"{cause}; check time_zone and utc_offset", place)
        return
    # May to July, and late November to January: the sun's own swing of a quarter of an hour cancels in each.
    june = slice(12, 21)
    december = [0, 1, 2, 32, 33, 34, 35]
    noons = [_noon(clear[:, season]) for season in (june, december)]
    if is_whole_day and noons[0] and noons[1] and abs(noons[0] - noons[1]) > _NOON_SLACK_HOURS:
        cause = f"the sun in {name} is highest at {_clock_time(noons[0])} in June"
        cause += f" and at {_clock_time(noons[1])} in December"
        warn(f"{cause}; if the clock has daylight saving, set time_zone to its name", place)
    longer_in_june = 24 * (lit[:, june].mean() - lit[:, december].mean())
    if series.latitude is not None and longer_in_june * np.sign(series.latitude) < -1:
        cause = f"the days in {name} are longest in {'June' if longer_in_june > 0 else 'December'}"
        warn(f"{cause}, which does not fit latitude {series.latitude:g}; check its sign", place)


def _check_meter(series: Series, name: str) -> None:
    """Warn of a lone spike and of days of zeros, which a faulty meter gives more often than a site does."""
    values = series.values
    layout = series.data_file.layout
    fix = "if it means no value, set missing to it"
    row = int(np.nanargmax(values))
    if values[row] > _SPIKE * np.nanquantile(values, 0.995) > 0:
        warn(f"{name} has {values[row]:g} here, far above the rest; {fix}", layout.at(row))
    edges = np.flatnonzero(np.diff(values == 0, prepend=False, append=False)).reshape(-1, 2)
    hours = np.diff(edges).ravel() * (series.step_minutes or 60) / 60
    if len(edges) and hours.max() >= _DEAD_HOURS:
        warn(
            f"{name} is 0 for {hours.max() / 24:.3g} days from here; {fix}",
            layout.at(edges[hours.argmax(), 0]),
        )
