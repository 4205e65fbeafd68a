"""Dates and times of day as people write them, as seconds since 1970 on their own clock."""

from __future__ import annotations

import datetime
import re
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from petrisim.errors import Location, PetrisimError
from petrisim.series.ambiguity import AmbiguityError, quoted
from petrisim.series.numbers import month_number
from petrisim.series.rows import Letters, distinct_cells, shapes_of

HOUR = 3600
DAY = 86400
Seconds = NDArray[np.int64]
Cell = Callable[[int], str]
Place = Callable[[int], Location]

_EPOCH = datetime.date(1970, 1, 1).toordinal()
ZONES = {"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3}
ZONES |= {"MEZ": 1, "MESZ": 2}
"""Hours east of UTC. Other letters, such as CST or IST, name several zones."""
_CLOCK = r"\d\d?[:h]\d\d(?::\d\d(?:[.,]\d+)?)?|\d\d?(?= ?[ap]\.? ?m\b)"
_TIME = (
    r"(?i)(\d\d?)(?:[:.h]?(\d\d)(?:[:.]?(\d\d)([.,]\d+)?)?)? ?(?:([ap])\.? ?m\.?)? ?(?:h|uhr)? ?"
    r"\(?([a-z]{1,4})?\)? ?(?:([-+])(\d\d?)(?::?(\d\d))?)?"
)
_INTERVAL = r"(.*?\d:\d\d.*?)(?: [-–] | to |/)(.*\d:\d\d.*)"
# Each pattern parts a date from a time of day.
_STAMP = (
    r"(\d{4}-\d\d-\d\d)(?:T| +)(\d\d:\d\d(?::\d\d)?)",
    r"(\d{8})(?:[:T_]| *)(\d\d.*)",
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


class _Parts(dict[str, int]):
    """The dates, or the times of day, of a column. Each distinct one has a number, and is read only once."""

    def __init__(self) -> None:
        self._blocks: list[NDArray[np.int32]] = []

    def __missing__(self, part: str) -> int:
        self[part] = len(self)
        return self[part]

    def add(self, letters: Letters, groups: list[tuple[Any, slice]]) -> None:
        """Add a block of stamps. `groups` pairs the rows of each shape with where they have the part."""
        if len(groups) > 1:
            parts = np.zeros_like(letters)
            for rows, place in groups:
                part = letters[rows, place]
                parts[rows, : part.shape[1]] = part
        else:
            parts = letters[:, groups[0][1]]
        cells, numbers = distinct_cells(parts)
        known = [
            self[cell if cell.isascii() else " ".join(cell.split())] for cell in cells
        ]  # no-break spaces
        self._blocks.append(np.array(known, dtype=np.int32)[numbers])

    def by_row(self, values: list[int]) -> Seconds:
        """Return, for each row, the value of its part."""
        return np.array(values, dtype=np.int64)[np.concatenate(self._blocks)]

    def first_row(self, number: int) -> int:
        return int((np.concatenate(self._blocks) == number).argmax())


def parse_stamps(blocks: Iterable[Letters], date_order: str | None, cell: Cell, at: Place) -> Stamps:
    """Read stamps with a date, a time or both. Of an interval, the start is taken.

    `cell` and `at` give a row's stamp and place, for errors.
    """
    dates = _Parts()
    times = _Parts()
    intervals = False
    for letters in blocks:
        shapes, numbers = distinct_cells(shapes_of(letters))
        cuts = [_cut(shape) for shape in shapes]
        intervals |= any(cut.is_interval for cut in cuts)
        rows = np.split(np.argsort(numbers, kind="stable"), np.cumsum(np.bincount(numbers))[:-1])
        dates.add(letters, [(each, cut.date) for each, cut in zip(rows, cuts, strict=True)])
        times.add(letters, [(each, cut.time) for each, cut in zip(rows, cuts, strict=True)])
    written = list(times)
    # "00:00-01:00" is an interval, not an offset, if what follows the dash changes with the hour.
    if len({found[1] for time in written if (found := re.search(r"[-–] ?(\d\d?:\d\d)$", time))}) > 2:
        written = [re.split(" ?[-–]", time)[0] for time in written]
        intervals = True
    clock = []
    for number, time in enumerate(written):
        if (read := time_of_day(time)) is None:
            raise _unreadable(cell, times.first_row(number), at)
        clock.append(read)
    seconds = times.by_row([time for time, _ in clock])
    offsets = _offsets([offset for _, offset in clock], times, cell, at)
    if not any(dates):
        return Stamps(_running(seconds), offsets, False, intervals)
    hour_ending = is_hour_ending(seconds)
    days, note = _days(dates, date_order, len(clock) > 1, cell, at)
    seconds += dates.by_row([day * DAY for day in days])
    return Stamps(seconds, offsets, True, intervals, note, hour_ending)


class _Cut(NamedTuple):
    """Where among its bytes a stamp has its date and its time of day."""

    date: slice
    time: slice
    is_interval: bool


def _cut(stamp: str) -> _Cut:
    plain = re.sub(r"[\s\0]", " ", stamp)
    interval = re.fullmatch(_INTERVAL, plain) if len(plain) > 19 else None
    plain = interval[1] if interval else plain
    found = next(filter(None, (re.fullmatch(pattern, plain) for pattern in _STAMP)), None)
    edges = (*found.span(1), *found.span(2)) if found else (0, len(plain), 0, 0)
    places = [len(stamp[:edge].encode()) for edge in edges]
    return _Cut(slice(*places[:2]), slice(*places[2:]), bool(interval))


def _running(seconds: Seconds) -> Seconds:
    """Return bare times of day as a running time, with a new day wherever the clock goes back."""
    return seconds + DAY * np.concatenate(([0], np.cumsum(np.diff(seconds) < -HOUR)))


def _unreadable(cell: Cell, row: int, at: Place, how: str = "") -> PetrisimError:
    cause = f"{quoted(cell(row))} is not a date and time{how}" if cell(row) else "this row has no stamp"
    return PetrisimError(f"{cause}; correct it, or set time_column to another column or to 'none'", at(row))


def time_of_day(text: str) -> tuple[int, int | None] | None:
    """Return the seconds since midnight and those east of UTC, if stated; or None if it is no time."""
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
    hours = ZONES.get((found[6] or "").upper())
    return seconds, None if hours is None else hours * HOUR


def _offsets(offsets: list[int | None], times: _Parts, cell: Cell, at: Place) -> Seconds | None:
    if None not in offsets:
        return times.by_row([offset or 0 for offset in offsets])
    if set(offsets) != {None} and times.by_row([offset is None for offset in offsets]).mean() < 0.5:
        row = times.first_row(offsets.index(None))
        if not cell(row):
            raise _unreadable(cell, row, at)
        cause = f"{quoted(cell(row))} lacks the UTC offset that other stamps have; add it"
        raise PetrisimError(cause, at(row))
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


def _days(dates: _Parts, order: str | None, timed: bool, cell: Cell, at: Place) -> tuple[list[int], str]:
    """Return day numbers in the one order of day, month and year that fits the whole column."""
    distinct = list(dates)
    if order:
        orders = [order]
    elif all(date[:4].isdecimal() for date in distinct):
        orders = ["ymd"]
    elif re.fullmatch(r"\d\d?\.\d\d?\.\d{4}", distinct[0]) and all(_date(date, "dmy") for date in distinct):
        orders = ["dmy"]  # nobody puts the month first between points
    else:
        orders = ["dmy", "mdy", *(["ymd"] if re.fullmatch(r"\d\d([-/])\d\d\1\d\d", distinct[0]) else [])]
    readings = {each: [_date(date, each) for date in distinct] for each in orders}
    valid = {each: [day or 0 for day in days] for each, days in readings.items() if None not in days}
    if not valid:
        nearest = min(readings.values(), key=lambda days: days.count(None))
        raise _unreadable(
            cell, dates.first_row(nearest.index(None)), at, f" in the order {order}" if order else ""
        )
    (chosen, days), *others = _running_on(valid, timed).items()
    for other, other_days in others:
        if other_days != days:
            row = dates.first_row(int((np.array(days) != other_days).argmax()))
            cause = f"the order of day and month in {quoted(cell(row))} is doubtful"
            raise AmbiguityError(cause, f"set date_order to '{chosen}' or '{other}'", "", at(row))
    if others or not re.match(r"\d\d?[-/.]\d", distinct[0]):
        return days, ""
    parts = {"d": "day", "m": "month", "y": "year"}
    return days, f"dates are in the order {'-'.join(parts[part] for part in chosen)}"


def _running_on(readings: dict[str, list[int]], timed: bool) -> dict[str, list[int]]:
    """Return the readings in which day follows day, if that tells them from the others."""
    count = len(next(iter(readings.values())))
    if not timed:
        # Without times of day, the firsts of the months run on as well as days do.
        for order, days in readings.items():
            if all(datetime.date.fromordinal(day + _EPOCH).day == 1 for day in days):
                return readings if count <= 12 else {order: days}
    runs = {order: int((np.diff(np.unique(days)) == 1).sum()) for order, days in readings.items()}
    unbroken = {order: days for order, days in readings.items() if runs[order] == len(set(days)) - 1}
    if unbroken or count <= 12:
        return unbroken or readings
    # Some days are missing. In the right order, most dates still follow the one above.
    runs = {order: int((abs(np.diff(days)) == 1).sum()) for order, days in readings.items()}
    return {order: days for order, days in readings.items() if 2 * runs[order] >= max(runs.values())}
