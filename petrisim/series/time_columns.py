"""Finding the columns that tell the time, and reading them in whichever form they have."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from petrisim.errors import PetrisimError
from petrisim.series.ambiguity import quoted
from petrisim.series.layout import Layout
from petrisim.series.names import words
from petrisim.series.numbers import NUMBER, TEXT, month_number
from petrisim.series.rows import Letters, as_letters, distinct_cells
from petrisim.series.splitting import spread
from petrisim.series.stamps import DAY, HOUR, Stamps, day_number, is_hour_ending, parse_stamps

_PARTS = {
    "year": "year|yr|yy|(.* in )?yyyy|jahr|annee|ano",
    "month": "month|mo|mon|monat|mois|mes",
    "day": "day|dy|dd|tag|jour|dia|day of month",
    "day_of_year": "doy|day of year|julian day",
    "hour": r"(hours?|hrs?|hh?|hh24|hh ?mm|he|stunde|heure|hora)"
    r"( (end(ing)?|beginning|of( the)? (day|year)|no))?",
    "minute": "minutes?|min|mi( format.*)?|mn",
    "period": "(settlement |trading )?(period|interval)|periodo",
    "second": "seconds?|sec",
    "time": r"t|yyyymmdd\w*|(local |unix |utc |mess |settlement )?"
    r"(date|time|date ?time|time ?stamp|epoch|datum|zeit|fecha)"
    r"( (utc|gmt|local|start|end|h|hours?|min|minutes|s|ms))?",
    "counter": "|index|no|nr|n|id|row|record|step|time ?step|slot|unnamed 0",
}
_WITHIN_A_DAY = ("hour", "minute", "time", "period")
ENDING = r"\b(end|ending|ende|he|bis|fin|to)\b"
# Stand-ins for files that name no year.
COMMON_YEAR = 2001
LEAP_YEAR = 2004
_EXCEL_1970 = 25569
_FROM_1900_TO_1904 = 1462
_MIDNIGHT = r"(?m)[ T](00?:00(:00)?|12:00(:00)? AM)$"


def time_parts(layout: Layout) -> dict[str, int]:
    """Return the columns of numbers that tell the time or count the rows."""
    parts: dict[str, int] = {}
    for column, name in enumerate(layout.names):
        month_in_words = layout.kinds[column] == TEXT and re.fullmatch(_PARTS["month"], words(name))
        if month_in_words and all(map(month_number, layout.distinct(column))):
            parts.setdefault("month", column)
        if layout.kinds[column] != NUMBER or len(layout.names) == 1:
            continue
        plain = words(re.sub(r"[(\[].*", "", name) or name)
        part = next((part for part, pattern in _PARTS.items() if re.fullmatch(pattern, plain)), None)
        if plain == "mm":  # "MM DD hh mm"
            following = [words(each) for each in layout.names[max(column - 1, 0) : column + 2]]
            part = "minute" if "hour" in parts else "month" if "dd" in following else None
        if plain in ("m", "d") and column - 1 == parts.get("year" if plain == "m" else "month"):
            part = "month" if plain == "m" else "day"
        if plain == "dd" and "time" in parts:  # the wind's direction, beside a whole date
            continue
        # Without an hour before it, "min" is a minimum.
        if part == "minute" and "hour" not in parts and plain == "min":
            continue
        # RTS-GMLC and others number the steps within each day.
        if plain in ("period", "interval") and "day" in parts and "hour" not in parts:
            part = "period"
        # So short a name may be a temperature or a head, unless it leads the row and counts.
        if part == "counter" or (part and plain in ("t", "h")):
            if column or not layout.rows.where(column, str.isdecimal).all():
                continue
            steps = np.diff(layout.numbers(column))
            if len(plain) < 2 and not (len(steps) and (steps == 1).mean() > 0.9):
                continue
        if part == "period" and not layout.rows.where(column, str.isdecimal).all():
            continue
        if part:
            parts.setdefault("hour" if part == "time" and part in parts else part, column)
    return parts


def chosen_time(layout: Layout, name: str, stamped: list[int]) -> tuple[list[int], dict[str, int]]:
    """Return the columns of stamps and of numbers that the key time_column stands for."""
    column = layout.find(name)
    if layout.kinds[column] == NUMBER:
        return [], {"time": column}
    return [column, *(later for later in stamped if later == column + 1)], {}


def read_stamps(
    layout: Layout, stamped: list[int], parts: dict[str, int], order: str | None
) -> tuple[list[int], Stamps | None]:
    """Return the columns that were used and their stamps, or None if the file tells no time."""
    if stamped:
        return _from_text(layout, stamped, parts, order)
    if {"month", "day"} <= parts.keys() or "day_of_year" in parts or {"day", "hour"} <= parts.keys():
        dates = _from_parts(layout, parts)
        return list(parts.values()), _spread_over_days(dates) if "period" in parts else dates
    if "time" in parts and (stamps := _from_serial(layout, parts)):
        return [parts[part] for part in ("time", "hour", "period") if part in parts], stamps
    for part in ("hour", "time", "minute", "counter", "period"):
        if part in parts:
            return [parts[part]], _from_count(layout, parts, part)
    return [], None


def _from_text(
    layout: Layout, stamped: list[int], parts: dict[str, int], order: str | None
) -> tuple[list[int], Stamps]:
    # Of a start and an end the start is taken, and a stated zone before a local clock.
    def rank(column: int) -> tuple[bool, bool]:
        return bool(re.search(ENDING, words(layout.names[column]))), "local" in words(layout.names[column])

    stamped = sorted(stamped, key=rank)
    some = {column: [row[column] for row in layout.rows[:30]] for column in stamped}
    clocks = [
        column
        for column in stamped
        if any(re.match(r"\d\d?(:\d\d| ?[AaPp]\.?[Mm])", cell) for cell in some[column])
    ]
    first = next((column for column in stamped if column not in clocks), clocks[0] if clocks else stamped[0])
    used = [first]
    for other in stamped:
        namesake = other != first and layout.names[other] == layout.names[first] != ""
        if namesake and list(layout.rows.texts(other)) != list(layout.rows.texts(first)):
            cause = (
                f"columns {first + 1} and {other + 1} hold different stamps; set time_column to one number"
            )
            raise PetrisimError(cause, layout.at())
    if hint := re.search(
        r"(?i)\b(?:(d)d.(m)m.(y)y|(m)m.(d)d.(y)y)", f"{layout.names[first]} {layout.units[first]}"
    ):
        order = order or "".join(filter(None, hint.groups())).casefold()
    if first in clocks:
        stamps = _parsed(layout, [first], order)
        of_date = {part: column for part, column in parts.items() if part not in _WITHIN_A_DAY}
        date = _from_parts(layout, of_date) if "day" in parts else None
        date = date or (_from_serial(layout, {"time": parts["time"]}) if "time" in parts else None)
        if date is None:
            return used, stamps
        late = np.array([cell.startswith("24") for block in layout.rows.blocks(first) for cell in block])
        return used, stamps._replace(
            seconds=date.seconds + stamps.seconds % DAY + np.where(late, DAY, 0), dated=date.dated
        )
    # A workbook gives every date a time of 00:00.
    timed = any(":" in re.sub(_MIDNIGHT, "", cell) for cell in layout.distinct(first))
    if timed or not (clocks or _numbers_the_day(layout, parts)):
        return used, _spread_over_days(_parsed(layout, [first], order))
    if clocks:
        return [first, clocks[0]], _parsed(
            layout, [first, clocks[0]], order, _joined(layout, first, clocks[0])
        )
    stamps = _parsed(layout, [first], order, _dates(layout, first))
    if "time" in parts:
        parts = {"hour": parts["time"]} | parts
    return [first, parts.get("hour", parts.get("period", 0))], _with_hours(stamps, layout, parts)


def _numbers_the_day(layout: Layout, parts: dict[str, int]) -> bool:
    """Whether a column of numbers tells the time of day."""
    return bool(parts.keys() & {"hour", "time"}) or _periods_a_day(layout, parts) > 0


def _periods_a_day(layout: Layout, parts: dict[str, int]) -> int:
    """Return into how many numbered periods a market cuts its day, or 0. A long day has an hour's more."""
    periods = layout.numbers(parts["period"]) if "period" in parts else np.zeros(1)
    last = periods.max() + (periods.min() == 0)
    return next((count for count in (24, 48, 96, 144, 288) if last in (count, count + count // 24)), 0)


def _parsed(
    layout: Layout, columns: list[int], order: str | None, blocks: Iterator[Letters] | None = None
) -> Stamps:
    def cell(row: int) -> str:
        return " ".join(layout.rows[row][column] for column in columns).strip()

    return parse_stamps(blocks or layout.rows.letters(columns[0]), order, cell, layout.at)


def _dates(layout: Layout, column: int) -> Iterator[Letters]:
    """Yield blocks of dates without a time of 00:00. A date may stand once for its day."""
    last = ""
    for letters in layout.rows.letters(column):
        cells, numbers = distinct_cells(letters)
        dates = [*(re.sub(_MIDNIGHT, "", cell) for cell in cells), last]
        stated = np.maximum.accumulate(np.where(letters[:, 0], np.arange(len(letters)), -1))
        numbers = np.where(stated < 0, -1, numbers[stated])
        last = dates[numbers[-1]]
        yield as_letters(dates)[numbers]


def _joined(layout: Layout, date_column: int, time_column: int) -> Iterator[Letters]:
    top = 0
    for dates, times in zip(_dates(layout, date_column), layout.rows.letters(time_column), strict=True):
        if not times[:, 0].all():
            raise PetrisimError("this row has no time of day; add it", layout.at(top + times[:, 0].argmin()))
        top += len(times)
        yield np.hstack((dates, times))


def _spread_over_days(stamps: Stamps) -> Stamps:
    """Give times to rows that have only a date, if each day has enough of them for 23 to 25 hours."""
    days = stamps.seconds
    if (days % DAY).any():
        return stamps
    firsts = np.flatnonzero(np.diff(days, prepend=days[0] - 1))
    counts = np.diff(firsts, append=len(days))
    if (np.diff(days[firsts]) < 0).all() and len(firsts) > 1:
        return stamps  # newest first, and nothing says which way a day's own rows run
    usual = int(np.median(counts))
    if usual % 24 or DAY % usual or not np.isin(counts, (usual * 23 // 24, usual, usual * 25 // 24)).all():
        return stamps
    within = (np.arange(len(days)) - np.repeat(firsts, counts)) * (DAY // usual)
    return stamps._replace(
        seconds=days + within, note=f"the {usual} rows of each date are spread over its day"
    )


def _values(layout: Layout, column: int, high: float) -> NDArray[np.float64]:
    if layout.kinds[column] == TEXT:
        return np.array([month_number(cell) for cell in layout.cells(column)], dtype=np.float64)
    values = layout.numbers(column)
    for row in np.flatnonzero(~((values >= 0) & (values <= high))):
        cause = f"{quoted(layout.rows[row][column])} in {layout.described(column)} is not a time"
        raise PetrisimError(
            f"{cause}; correct it, or set time_column to another column or to 'none'", layout.at(row)
        )
    return values


def _with_hours(dates: Stamps, layout: Layout, parts: dict[str, int]) -> Stamps:
    if "hour" not in parts:
        if not (count := _periods_a_day(layout, parts)):
            return dates
        periods = layout.numbers(parts["period"]).astype(np.int64)
        seconds = dates.seconds + (periods - min(periods.min(), 1)) * (DAY // count)
        return dates._replace(seconds=seconds, intervals=True, note=f"each day has {count} numbered periods")
    hours = _values(layout, parts["hour"], 8784)
    if hours.max() > 25:
        is_clock = hours.max() <= 2400 and (hours % 100 < 60).all()  # 1330 for 13:30
        hours = hours // 100 + hours % 100 / 60 if is_clock else (hours - hours[0]) % 24  # of the year
    elif 0 < hours.max() < 1:  # a workbook's fraction of a day
        hours = hours * 24
    minutes = _values(layout, parts["minute"], 60) if "minute" in parts else np.zeros(1)
    if "minute" in parts and hours.min() == 1 and hours.max() == 24 and minutes.any():
        hours = hours - 1  # minutes within the hour that ends then
    seconds = np.rint(hours * 60 + minutes).astype(np.int64) * 60
    if "second" in parts and "minute" in parts:
        seconds += np.rint(_values(layout, parts["second"], 60)).astype(np.int64)
    return dates._replace(seconds=dates.seconds + seconds, hour_ending=is_hour_ending(seconds))


def _from_parts(layout: Layout, parts: dict[str, int]) -> Stamps:
    count = len(layout.rows)
    days = _values(layout, parts["day" if "day" in parts else "day_of_year"], 40000)
    by_month = "month" in parts and "day" in parts
    months = _values(layout, parts["month"], 12) if by_month else np.ones(count)
    leap = ((months == 2) & (days == 29)).any() or days.max() == 366
    years = _values(layout, parts["year"], 9999) if "year" in parts else np.zeros(count)
    dated = bool(years.min() >= 1800)
    if not dated:
        years = years - years[0] + (LEAP_YEAR if leap else COMMON_YEAR)
    # Each run of rows with one date is worked out once.
    firsts = np.flatnonzero(
        np.append(True, (np.diff(days) != 0) | (np.diff(months) != 0) | (np.diff(years) != 0))
    )
    numbers = []
    first_day = int(days.min() > 0)
    for row in firsts.tolist():
        year, month, day = int(years[row]), int(months[row]), int(days[row])
        number = day_number(year, month, day if by_month else 1)
        if number is None:
            cause = f"there is no day {day} in month {month} of {year}"
            raise PetrisimError(f"{cause}; correct it, or set time_column to 'none'", layout.at(row))
        numbers.append(number if by_month else number + day - first_day)
    del years, months, days
    seconds = np.repeat(np.array(numbers, dtype=np.int64) * DAY, np.diff(firsts, append=count))
    return _with_hours(Stamps(seconds, note="" if dated else "the file names no year"), layout, parts)


def _from_serial(layout: Layout, parts: dict[str, int]) -> Stamps | None:
    """Read stamps that are single numbers: 2021013118, a workbook's day number, or Unix time."""
    values = _values(layout, parts["time"], 1e15)
    cells = [row[parts["time"]] for row in spread(layout.rows)]
    low = values.min()
    high = values.max()
    if all(re.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d([0-2]\d(\d\d){0,2})?", cell) for cell in cells):
        stamps = _parsed(layout, [parts["time"]], "ymd")
    elif low > 15000 and high < 80000:
        seconds = (values - _EXCEL_1970 + (_FROM_1900_TO_1904 if layout.grid.counts_from_1904 else 0)) * DAY
        # Such numbers are often cut to five decimals, which is nearly a second.
        whole = 60 if len(seconds) < 2 or np.median(abs(np.diff(seconds))) > 55 or "hour" in parts else 1
        stamps = Stamps(
            np.rint(seconds / whole).astype(np.int64) * whole, note="stamps are spreadsheet day numbers"
        )
    elif low > 1e8 and high < 5e12 and (high < 5e9 or low > 1e11):
        unix = np.rint(values / (1000 if low > 1e11 else 1)).astype(np.int64)
        return Stamps(unix, np.zeros_like(unix), note="stamps are Unix time")
    else:
        return None
    if (stamps.seconds % DAY).any():
        return stamps
    return _with_hours(stamps, layout, parts)


def _from_count(layout: Layout, parts: dict[str, int], part: str) -> Stamps | None:
    """Read a column that counts hours, minutes or rows from the start of the year."""
    values = _values(layout, parts[part], 1e8)
    label = f"{layout.names[parts[part]]} {layout.units[parts[part]]}"
    if part == "hour":
        length = HOUR
        if "minute" in parts:
            values = values + _values(layout, parts["minute"], 60) / 60
    elif part == "minute" or re.search(r"\bmin", words(label)):
        length = 60
    elif stated := re.search(r"\b(h|hrs?|hours?|s|sec|seconds)\b", words(label)):
        length = HOUR if stated[1][0] == "h" else 1
    else:
        return None
    seconds = np.rint(values * length / min(length, 60)).astype(np.int64) * min(length, 60)
    if (back := np.diff(seconds) < -HOUR).any():  # hours of the day, or of each year
        cycle = -(-int(np.ptp(seconds)) // DAY) * DAY
        seconds = seconds + cycle * np.concatenate(([0], np.cumsum(back)))
    return Stamps(seconds, dated=False)
