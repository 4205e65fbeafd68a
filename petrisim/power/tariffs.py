"""The periods of a time-of-use tariff, and the slots of the real calendar that each covers."""

from __future__ import annotations

import calendar
import datetime
import zoneinfo
from typing import Annotated, Any, Self

import numpy as np
from pydantic import PlainValidator, model_validator

from petrisim.power import dates
from petrisim.power.documents import NotNegative, Section, shown

_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_GROUPS = {"weekdays": range(5), "weekends": range(5, 7), "all": range(7)}
_SUNDAY = 6


def _days(given: Any) -> tuple[int, ...]:
    days: list[int] = []
    for name in given if isinstance(given, list) and given else [given]:
        word = str(name).lower()
        named = [number for number, day in enumerate(_DAYS) if word in (day, day[:3])]
        if not named and word not in _GROUPS:
            usage = '"weekdays", "weekends" or a list such as ["mon", "sat"]'
            raise ValueError(f"must be {usage}, not {shown(name)}")
        days += named or _GROUPS[word]
    return tuple(days)


def _months(given: Any) -> tuple[int, ...]:
    months = given if isinstance(given, list) else [given]
    if not months or any(type(month) is not int or not 1 <= month <= 12 for month in months):
        raise ValueError(f"must list months from 1 to 12, as in [6, 7, 8], not {shown(given)}")
    return tuple(months)


def _hours(given: Any) -> tuple[float, float]:
    is_pair = isinstance(given, list) and len(given) == 2
    if not is_pair or any(
        type(hour) not in (int, float) or not 0 <= hour <= 24 or hour % 0.25 for hour in given
    ):
        usage = "[from, to] in hours or quarters from 0 to 24, as in [8, 20] or [22.5, 6]"
        raise ValueError(f"must be {usage}, not {shown(given)}")
    if given[0] == given[1]:
        raise ValueError("covers no time; write [0, 24] for the whole day")
    return given[0], given[1]


def _zone(given: Any) -> zoneinfo.ZoneInfo:
    try:
        return zoneinfo.ZoneInfo(given)
    except (KeyError, ValueError, TypeError, OSError):
        raise ValueError(f'must name a time zone, such as "Europe/Athens", not {shown(given)}') from None


Zone = Annotated[Any, PlainValidator(_zone)]


class Period(Section):
    """Some hours of some days of some months, with what is charged in them."""

    hours: Annotated[Any, PlainValidator(_hours)] = (0, 24)
    days: Annotated[Any, PlainValidator(_days)] = tuple(range(7))
    months: Annotated[Any, PlainValidator(_months)] = tuple(range(1, 13))
    price: float | None = None
    export_price: float | None = None
    demand_charge: NotNegative = 0

    @model_validator(mode="after")
    def _charges_something(self) -> Self:
        if self.price is None and self.export_price is None and not self.demand_charge:
            raise ValueError("needs price, export_price or demand_charge")
        return self


class Clock:
    """What a calendar and a clock on the wall show in each step of a plant's years.

    Args:
        days: The date of each day, as years × 365.
        per_hour: Steps in an hour.
        holidays: Hours from New Year to each day that counts as a Sunday.
        zone: Where the clocks change for the summer, if they do.
    """

    def __init__(
        self, days: np.ndarray, per_hour: int, holidays: list[float], zone: zoneinfo.ZoneInfo | None
    ) -> None:
        minutes = np.arange(0, 1440, 60 // per_hour).astype("timedelta64[m]")
        times = days[..., None] + minutes
        if zone:
            noons = (datetime.datetime.combine(day, datetime.time(12)) for day in days.ravel().tolist())
            offsets = np.array([zone.utcoffset(noon) for noon in noons], dtype="timedelta64[m]")
            # A plant runs on standard time, which is the least offset of the year.
            times = times + (offsets - offsets.min()).reshape(*days.shape, 1)
        times = times.reshape(len(days), -1)
        self.hours = (times - times.astype("datetime64[D]")).astype(int) / 60
        self.months = times.astype("datetime64[M]").astype(int) % 12 + 1
        self.weekdays = dates.weekdays(times)
        day_of_month = (times.astype("datetime64[D]") - times.astype("datetime64[M]")).astype(int) + 1
        for hour in holidays:
            day = dates.days_of(dates.USUAL_YEAR)[0, int(hour // 24)].item()
            self.weekdays[(self.months == day.month) & (day_of_month == day.day)] = _SUNDAY

    def within(self, period: Period) -> np.ndarray:
        """Return which steps a period covers."""
        first, last = period.hours
        after = self.hours >= first
        before = self.hours < last
        hours = after & before if first < last else after | before
        return hours & np.isin(self.weekdays, period.days) & np.isin(self.months, period.months)

    def first_of(self, steps: np.ndarray) -> str:
        """Return the first of some steps in words."""
        at = np.flatnonzero(steps)[0]
        hour = self.hours.flat[at]
        day = _DAYS[self.weekdays.flat[at]].title()
        month = calendar.month_name[self.months.flat[at]]
        return f"{int(hour):02}:{round(hour % 1 * 60):02} on a {day} in {month}"
