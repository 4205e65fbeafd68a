"""Dates and times of day as people write them, as seconds since 1970 on their own clock."""

from __future__ import annotations

import datetime
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from petrisim.errors import Location, PetrisimError
from petrisim.series.ambiguity import AmbiguityError, quoted
from petrisim.series.numbers import month_number

HOUR = 3600
DAY = 86400
Seconds = NDArray[np.int64]
Place = Callable[[int], Location]
Parsed = TypeVar("Parsed")

_EPOCH = datetime.date(1970, 1, 1).toordinal()
_ZONES = {"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3}
_CLOCK = r"\d\d?[:h]\d\d(?::\d\d(?:[.,]\d+)?)?|\d\d?(?= ?[ap]\.? ?m\b)"
_TIME = (
    r"(?i)(\d\d?)(?:[:.h]?(\d\d)(?:[:.]?(\d\d)([.,]\d+)?)?)? ?(?:([ap])\.? ?m\.?)? ?(?:h|uhr)? ?"
    r"\(?([a-z]{1,4})?\)? ?(?:([-+])(\d\d?)(?::?(\d\d))?)?"
)
_INTERVAL = r"(.*?\d:\d\d.*?)(?: [-–] | to |/)(.*\d:\d\d.*)"
# Each pattern parts a date from a time of day.
_STAMP = (
    r"(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d(?::\d\d)?)",
    r"(\d{8})[:T _]?(\d\d.*)",
    rf"(?i)(.*?[\d日.])(?:[T_]|,? +(?:at |- )?)((?:{_CLOCK}).*)",
    r"(\d+[-/.]\d+[-/.]\d+)[ T]+(\d\d?(?:\.\d\d){0,2})",
    rf"(?i)()((?:{_CLOCK})(?: ?[ap]\.? ?m\.?)?(?: ?[-–] ?\d\d?:\d\d)?)",
)


class Stamps(NamedTuple):
    """A column of stamps. `offsets` are the seconds east of UTC that the stamps themselves state."""

    seconds: Seconds
    offsets: Seconds | None = None
    dated: bool = True
    intervals: bool = False
    note: str = ""
    hour_ending: bool = False


def is_hour_ending(times_of_day: Seconds) -> bool:
    """Whether days have a 24:00 and no 00:00."""
    return bool(times_of_day.max() >= DAY and times_of_day.min() > 0)


def day_number(year: int, month: int, day: int) -> int | None:
    """Return the days since 1970, or None if there is no such date between 1800 and 2200."""
    try:
        return datetime.date(year, month, day).toordinal() - _EPOCH if 1800 <= year <= 2200 else None
    except (ValueError, OverflowError):
        return None


def parse_stamps(cells: Sequence[str], date_order: str | None, at: Place) -> Stamps:
    """Read stamps with a date, a time or both. Of an interval, the start is taken."""
    dates = []
    times = []
    intervals = False
    patterns = [re.compile(pattern) for pattern in _STAMP]
    for cell in cells:
        if not cell.isascii():
            cell = " ".join(cell.split())  # no-break spaces
        interval = len(cell) > 19 and re.fullmatch(_INTERVAL, cell[:99])
        if interval:
            cell = interval[1]
            intervals = True
        for pattern in patterns:
            if found := pattern.fullmatch(cell[:99]):
                break
        dates.append(found[1] if found else cell)
        times.append(found[2] if found else "")
    # "00:00-01:00" is an interval, not an offset, if what follows the dash changes with the hour.
    if len({found[1] for time in set(times) if (found := re.search(r"[-–] ?(\d\d?:\d\d)$", time))}) > 2:
        times = [re.split(" ?[-–]", time)[0] for time in times]
        intervals = True
    clock = _each(times, _time_of_day, cells, at)
    seconds = np.array([time for time, _ in clock], dtype=np.int64)
    offsets = _offsets([offset for _, offset in clock], cells, at)
    if not any(dates):
        return Stamps(_running(seconds), offsets, False, intervals)
    days, note = _days(dates, date_order, cells, at)
    return Stamps(days * DAY + seconds, offsets, True, intervals, note, is_hour_ending(seconds))


def _running(seconds: Seconds) -> Seconds:
    """Return bare times of day as a running time, with a new day wherever the clock goes back."""
    return seconds + DAY * np.concatenate(([0], np.cumsum(np.diff(seconds) < -HOUR)))


def _each(
    parts: Sequence[str], read: Callable[[str], Parsed | None], cells: Sequence[str], at: Place
) -> list[Parsed]:
    known = {}
    for part in dict.fromkeys(parts):
        if (value := read(part)) is None:
            raise _unreadable(cells, parts.index(part), at)
        known[part] = value
    return [known[part] for part in parts]


def _unreadable(cells: Sequence[str], row: int, at: Place, how: str = "") -> PetrisimError:
    cause = f"{quoted(cells[row])} is not a date and time{how}" if cells[row] else "this row has no stamp"
    return PetrisimError(f"{cause}; correct it, or set time_column to another column or to 'none'", at(row))


def _time_of_day(text: str) -> tuple[int, int | None] | None:
    if not text:
        return 0, None
    found = re.fullmatch(_TIME, text)
    if not found:
        return None
    hour, minute, second = (int(part or 0) for part in found.group(1, 2, 3))
    if found[5]:
        if hour > 12:
            return None
        hour = hour % 12 + 12 * (found[5] in "pP")
    seconds = hour * HOUR + minute * 60 + second + round(float((found[4] or "0").replace(",", ".")))
    if minute > 59 or second > 60 or seconds > DAY:
        return None
    if found[7]:
        offset = int(found[8]) * HOUR + int(found[9] or 0) * 60
        return None if offset > 14 * HOUR else (seconds, offset if found[7] == "+" else -offset)
    # Other letters, such as EST or IST, name several zones; they are taken as the local clock.
    hours = _ZONES.get((found[6] or "").upper())
    return seconds, None if hours is None else hours * HOUR


def _offsets(offsets: list[int | None], cells: Sequence[str], at: Place) -> Seconds | None:
    stated = len(offsets) - offsets.count(None)
    if stated == len(offsets):
        return np.array(offsets, dtype=np.int64)
    if stated > len(offsets) / 2:
        row = offsets.index(None)
        raise PetrisimError(
            f"{quoted(cells[row])} lacks the UTC offset that other stamps have; add it", at(row)
        )
    return None  # at most the hours around a clock change are marked


def _date(text: str, order: str) -> int | None:
    digits = re.findall(r"\d+", text[:99])
    if len(digits) == 1 and len(digits[0]) in (6, 8):
        digits = [digits[0][:-4], digits[0][-4:-2], digits[0][-2:]]
        order = "ymd"
    elif len(digits) == 1 and (month := month_number(text)):
        digits = [digits[0], str(month), "2001"]
        order = "dmy"
    elif len(digits) == 2 and (month := month_number(text)):
        digits = [digits[0], str(month), digits[1]]
        order = "ymd" if order == "ymd" else "dmy"
    elif len(digits) == 2 and re.fullmatch(r"\d\d?/\d\d?", text) and order != "ymd":
        digits.append("2001")  # as EnergyPlus writes a typical year
    if len(digits) != 3:
        return None
    if len(digits[0]) == 4:
        order = "ymd"
    year, month, day = (int(digits[order.index(part)]) for part in "ymd")
    if len(digits[order.index("y")]) == 2:
        year += 2000 if year < 70 else 1900
    return day_number(year, month, day)


def _days(dates: list[str], order: str | None, cells: Sequence[str], at: Place) -> tuple[Seconds, str]:
    """Return day numbers in the one order of day, month and year that fits the whole column."""
    distinct = list(dict.fromkeys(dates))
    if order:
        orders = [order]
    elif re.fullmatch(r"\d\d?\.\d\d?\.\d{4}", distinct[0]) and all(_date(date, "dmy") for date in distinct):
        orders = ["dmy"]  # nobody puts the month first between points
    else:
        orders = ["dmy", "mdy", *(["ymd"] if re.fullmatch(r"\d\d-\d\d-\d\d", distinct[0]) else [])]
    readings = {each: [_date(date, each) for date in distinct] for each in orders}
    valid = {each: days for each, days in readings.items() if None not in days}
    if not valid:
        nearest = min(readings.values(), key=lambda days: days.count(None))
        row = dates.index(distinct[nearest.index(None)])
        raise _unreadable(cells, row, at, f" in the order {order}" if order else "")
    if len(distinct) > 12:
        # In the right order, most dates follow the day before.
        runs = {each: int((abs(np.diff(np.array(days))) == 1).sum()) for each, days in valid.items()}
        valid = {each: days for each, days in valid.items() if 2 * runs[each] >= max(runs.values())}
    (chosen, days), *others = valid.items()
    for other, other_days in others:
        if other_days != days:
            differs = next(
                n for n, pair in enumerate(zip(days, other_days, strict=True)) if pair[0] != pair[1]
            )
            row = dates.index(distinct[differs])
            cause = f"the order of day and month in {quoted(cells[row])} is doubtful"
            raise AmbiguityError(cause, f"set date_order to '{chosen}' or '{other}'", "", at(row))
    by_date = dict(zip(distinct, days, strict=True))
    numeric = re.match(r"\d\d?[-/.]\d", distinct[0]) and not others
    note = (
        f"dates are in the order {'-'.join({'d': 'day', 'm': 'month', 'y': 'year'}[part] for part in chosen)}"
    )
    return np.array([by_date[date] for date in dates], dtype=np.int64), note if numeric else ""
