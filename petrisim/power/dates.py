"""Days and times of the year as a plant file gives them: planned outages, holidays and weekdays."""

from __future__ import annotations

import datetime
import re
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, PlainValidator, model_validator

from petrisim.power.documents import Positive, Section, shown

HOURS = 8760
USUAL_YEAR = 2001
"""The calendar of a plant that has no dates. It begins on a Monday."""

_DATE = re.compile(r"(?:\d{4}-)?(\d\d?)-(\d\d?)(?:[ T](\d\d?):(\d\d)(?::00)?)?")


def _hour_of_year(given: Any) -> float:
    """Return the hours from New Year to a date. Its year, if it has one, is ignored."""
    found = _DATE.fullmatch(str(given)) if isinstance(given, str | datetime.date) else None
    if not found:
        raise ValueError(f'must be a month and a day, as in "06-15" or "06-15 08:00", not {shown(given)}')
    month, day, hour, minute = (int(each or 0) for each in found.groups())
    try:
        moment = datetime.datetime(USUAL_YEAR, month, day, hour, minute)
    except ValueError:
        cause = f"is {given}, which is outside the year of 365 days"
        raise ValueError(f'{cause}; write the month first, as in "06-15"') from None
    return (moment - datetime.datetime(USUAL_YEAR, 1, 1)) / datetime.timedelta(hours=1)


Date = Annotated[Any, PlainValidator(_hour_of_year)]


class PlannedOutage(Section):
    """It recurs every year. `start` is held as the hours from New Year."""

    start: Date
    hours: Positive | None = None
    days: Positive | None = None
    unit: Annotated[int, Field(ge=1)] | None = None

    @model_validator(mode="after")
    def _within_the_year(self) -> Self:
        if (self.hours is None) == (self.days is None):
            raise ValueError("needs its length, as either hours or days")
        if self.end > HOURS:
            cause = f"ends {self.end - HOURS:g} hours outside the year"
            raise ValueError(f'{cause}; shorten it, and give the rest as an outage from "01-01"')
        return self

    @property
    def end(self) -> float:
        return self.start + (self.hours or 24 * (self.days or 0))


def days_of(year: int) -> np.ndarray:
    """Return a year's dates without 29 February, as 1 × 365."""
    days = np.arange(f"{year}-01-01", f"{year + 1}-01-01", dtype="datetime64[D]")
    return (np.delete(days, 59) if len(days) > 365 else days)[None]


def weekdays(times: np.ndarray) -> np.ndarray:
    """Return the day of the week, with 0 for Monday."""
    # NumPy counts from a Thursday.
    return (times.astype("datetime64[D]").astype(int) + 3) % 7


def is_leap_day(times: np.ndarray) -> np.ndarray:
    months = times.astype("datetime64[M]")
    return (months.astype(int) % 12 == 1) & ((times.astype("datetime64[D]") - months).astype(int) == 28)
