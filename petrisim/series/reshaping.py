"""Tables that run across the page, or hold several series one under another."""

from __future__ import annotations

import itertools
import re
from dataclasses import replace

import numpy as np

from petrisim.errors import Location, PetrisimError
from petrisim.series import numbers
from petrisim.series.ambiguity import warn
from petrisim.series.cells import Grid, is_comment
from petrisim.series.clock import distinct
from petrisim.series.layout import Layout
from petrisim.series.names import words
from petrisim.series.numbers import EMPTY, NUMBER, STAMP, TEXT, kind
from petrisim.series.rows import RowNumbers, Rows
from petrisim.series.stamps import HOUR, Seconds, time_of_day
from petrisim.series.time_columns import ENDING, time_parts
from petrisim.series.units import find_unit, split_unit

LARGEST_TURBINE_KW = 30_000
_PER_DAY = (24, 48, 96, 144, 288)
_MOST_CHANNELS = 1000
_IDENTIFIER = r"(.* )?(id|customer|station|stn|site( no)?|meter|nmi|mpan|zone|channel|param)"
_SLOT = r"|h|he|hr|hh|t|p|sp|v|q|int|interval|period|hour( end.*)?|hora|heure|stunde|ora|value|[km]wh?|load"
_CURVES = r"(?i)turbine|speed|wind|m/s|model|^v\b"


def unfold_days(layout: Layout) -> Layout | None:
    """Return a table with a row for each day as one with a row for each interval, or None if it is not."""
    if len(layout.names) < 24:
        return None
    layout = _days_as_rows(layout)
    parts = time_parts(layout)
    slots = _named_slots(layout) if any(layout.names) else _unnamed_slots(layout)
    if slots is None:
        return None
    hours, ending = slots
    parts = {part: column for part, column in parts.items() if column not in hours}
    stamped = [column for column, of in enumerate(layout.kinds) if of == STAMP]
    # Numbered columns beside a time of day are buses or sites, not hours.
    timed = any(
        re.search(r"[1-9]\d?:\d\d|:[1-9]", row[column]) for row in layout.rows[:9] for column in stamped[:1]
    )
    dated = stamped or parts.keys() & {"day", "day_of_year", "time"}
    if timed or parts.keys() & {"hour", "period"} or not (dated or len(layout.rows) in (365, 366)):
        return None
    kept = sorted({*stamped[:1], *parts.values(), *_labels(layout)} - hours.keys()) if dated else []
    if not any(layout.names):
        cause = f"each row is taken as a day, and its {len(hours)} columns as the times of that day"
        warn(f"{cause}; if they are series of their own, set column to a number", layout.at())
    # A column for the hour that autumn repeats is empty on all other days.
    repeats = {
        column for column in hours if sum(bool(row[column]) for row in layout.rows) * 20 < len(layout.rows)
    }
    repeats = {column for column in repeats if len(hours) not in _PER_DAY}
    rows = []
    lines = []
    for day, (row, line) in enumerate(zip(layout.rows, layout.lines.tolist(), strict=True), 1):
        date = [row[column] for column in kept] if dated else [str(day)]
        for column, hour in hours.items():
            if row[column] or column not in repeats:
                rows.append([*date, f"{hour:.6f}", row[column]])
                lines.append(line)
    first = next(iter(hours))
    names = [layout.names[column] for column in kept] if dated else ["day of year"]
    kinds = [layout.kinds[column] for column in kept] if dated else [NUMBER]
    said = [layout.written_unit(first), *(split_unit(name)[1] for name in names)]
    unit = next(filter(find_unit, said), "")
    layout.grid.notes.append(f"each day's {len(hours) - len(repeats)} values are put one after another")
    return replace(
        layout,
        names=[*names, "hour ending" if ending else "hour", layout.descriptions.get(first, "value")],
        units=[*[""] * (len(names) + 1), unit],
        kinds=[*kinds, NUMBER, NUMBER],
        rows=Rows.of(rows, lines),
        descriptions={},
        aliases={},
    )


def _days_as_rows(layout: Layout) -> Layout:
    """Turn a table that has a column for each day and a row for each time of day."""
    days = [column for column, name in enumerate(layout.names) if kind(name) == STAMP and len(name) > 7]
    is_dated = len(days) > 23 and all(
        re.search(r"\d[-/. ]\w+[-/. ]\d", layout.names[column]) for column in days
    )
    if not is_dated or days[0] != 1 or not 24 <= len(layout.rows) <= 300:
        return layout
    names = ["date", *layout.cells(0)]
    rows = ([layout.names[column], *layout.cells(column)] for column in days)
    kinds = [STAMP, *[NUMBER] * len(layout.rows)]
    units = [layout.written_unit(0), *[layout.written_unit(1)] * len(layout.rows)]
    turned = replace(Rows.of(rows, [layout.header_line] * len(days)), width=len(names))
    return replace(layout, names=names, units=units, kinds=kinds, rows=turned, descriptions={})


def _named_slots(layout: Layout) -> tuple[dict[int, float], bool] | None:
    """Return the hour of each column that is named for a time of day, and whether they mark its end."""
    clocks: dict[int, float] = {}
    counts: dict[int, float] = {}
    prefixes = set()
    for column, label in enumerate(layout.names):
        name = split_unit(label)[0].removesuffix("e0")
        clock = re.search(r"(?i)\d\d?(?:[:h]\d\d(?::\d\d)?(?: ?[ap]m)?| ?[ap]m)", name)
        count = re.fullmatch(
            r"(?i)([^\W\d]*[ _.]?(?:end(?:ing)? ?)?)(\d{1,4})(?: ?[-–] ?\d+)?(?: ?h|[abx*]| ?\(?dst\)?)?",
            name,
        )
        if layout.kinds[column] in (TEXT, STAMP):
            continue
        if clock and (time := time_of_day(clock[0])):
            clocks[column] = time[0] / HOUR
        elif count:
            counts[column] = int(count[2])
            prefixes.add(words(count[1]))
    if len(clocks) < 24 and len(counts) >= 24 and len(prefixes) == 1:
        if not re.fullmatch(_SLOT, prefixes.pop()):
            return None
        return _counted_slots(counts)
    hours = list(clocks.values())
    if len(hours) < 24:
        return None
    if hours[-1] == 0 and hours[-2] == max(hours):
        clocks[max(clocks)] = 24  # the midnight that closes the day
    steps = np.diff(np.unique(list(clocks.values())))
    if len(steps) + 1 not in _PER_DAY or np.ptp(steps) > 1e-6:
        return None
    # A market's day may run from 06:00 to 05:00.
    wrapped = np.array(list(clocks.values()))
    wrapped += 24 * np.append(0, np.cumsum(np.diff(wrapped) < -22))
    if wrapped.max() > 25:
        raise PetrisimError(
            "these days run past midnight; give each value a row with its own stamp", layout.at()
        )
    ending = re.search(ENDING.replace("|to", "").replace("|bis", ""), words(layout.names[min(clocks)]))
    return clocks, bool(ending)


def _counted_slots(counts: dict[int, float]) -> tuple[dict[int, float], bool] | None:
    """Read columns that are numbered from 0 or 1, or named 0030, 0100 and so on."""
    present = sorted(set(counts.values()))
    if present[-1] >= 2300:
        hours = {column: count // 100 + count % 100 / 60 for column, count in counts.items()}
        return (hours, False) if len(present) in _PER_DAY and present[-1] <= 2400 else None
    per_day = next((each for each in _PER_DAY if len(present) in (each, each + each // 24)), 0)
    if not per_day or present[0] > 1 or present[-1] - present[0] + 1 != len(present):
        return None
    return {column: count * 24 / per_day for column, count in counts.items()}, present[0] == 1


def _unnamed_slots(layout: Layout) -> tuple[dict[int, float], bool] | None:
    columns = [column for column, of in enumerate(layout.kinds) if of == NUMBER]
    if len(columns) not in _PER_DAY or len(layout.rows) not in (365, 366):
        return None
    return {column: slot * 24 / len(columns) for slot, column in enumerate(columns)}, False


def _labels(layout: Layout) -> list[int]:
    """Return the columns that may say to which series a row belongs."""
    return [
        column
        for column, of in enumerate(layout.kinds)
        if of == TEXT or (of == NUMBER and re.fullmatch(_IDENTIFIER, words(layout.names[column])))
    ]


def find_channels(layout: Layout, seconds: Seconds | None) -> tuple[dict[str, RowNumbers], tuple[int, ...]]:
    """Return the rows of each series that a table holds one under another, and the columns that name them."""
    if layout.channel is not None:
        return _rows_by_label(layout, (layout.channel,)), (layout.channel,)
    if seconds is None or len(distinct(seconds)) > 0.7 * len(seconds):
        return {}, ()
    labels = [column for column in _labels(layout)[:6] if len(_rows_by_label(layout, (column,))) > 1]
    for columns in (*itertools.combinations(labels, 1), *itertools.combinations(labels, 2)):
        channels = _rows_by_label(layout, columns)
        # Within one series, at most the hour that autumn repeats stands twice.
        times = sum(len(distinct(seconds[rows])) for rows in channels.values())
        if times > 0.99 * len(seconds) and len(channels) < len(seconds):
            return channels, columns
    return {}, ()


def _rows_by_label(layout: Layout, columns: tuple[int, ...]) -> dict[str, RowNumbers]:
    labels: dict[str, int] = {}
    numbered = []
    for blocks in zip(*map(layout.rows.blocks, columns), strict=True):
        cells = map(" ".join, zip(*blocks, strict=True))
        numbered.append(np.array([labels.setdefault(cell, len(labels)) for cell in cells], dtype=np.int32))
        if len(labels) > _MOST_CHANNELS and layout.channel is None:
            return {}
    codes = np.concatenate(numbered)
    order = np.argsort(codes, kind="stable").astype(np.int32)
    return dict(zip(labels, np.split(order, np.cumsum(np.bincount(codes))[:-1]), strict=True))


def curves_in_rows(grid: Grid, decimal: str | None, is_curve: bool) -> Layout | None:
    """Return power curves with a row of speeds over a row for each turbine as a row for each point.

    Unless the file is known to hold a curve, the row of speeds must say what it is.
    """
    rows = grid.rows.without_margin()
    if len(rows) > 5000:
        return None
    for top, head in enumerate(rows[: min(20, len(rows) - 1)]):
        first = next((column for column, cell in enumerate(head) if kind(cell) == NUMBER), len(head))
        cells = [cell for cell in head[first:] if cell]
        mark = decimal or ("," if "," in "".join(cells) else ".")
        speeds = numbers.parse(cells, mark)[0]
        if len(speeds) < 3 or not (np.diff(speeds) > 0).all() or speeds[0] < 0 or is_comment(head):
            continue
        below = [row for row in rows[top + 1 :] if not is_comment(row) and NUMBER in map(kind, row[first:])]
        if top and sum(map(bool, rows[top - 1])) == sum(map(bool, head)):
            continue  # a row of data, under its names
        title = " ".join(head[:first])
        is_labelled = first and below and all(kind(row[0]) == TEXT for row in below)
        is_bare_pair = is_curve and not first and not top and len(rows) == 2 and len(speeds) > 4
        if (is_labelled and (is_curve or re.search(_CURVES, title))) or (is_bare_pair and below):
            return _points(grid, rows, top, first, decimal)
    return None


def _points(grid: Grid, rows: Rows, top: int, first: int, decimal: str | None) -> Layout:
    head = rows[top]
    points = []
    lines = []
    for row, line in zip(rows[top + 1 :], rows.lines[top + 1 :].tolist(), strict=True):
        if any(row[len(head) :]) and not is_comment(row):
            raise PetrisimError("this row has more values than there are speeds", Location(grid.file, line))
        label = " ".join(filter(None, row[:first])) or "power"
        unit = find_unit(split_unit(label)[1])
        for speed, power in zip(head[first:], row[first:], strict=False):
            if speed and kind(power) != EMPTY and not is_comment(row):
                points.append([label, speed, power, unit.name if unit and unit.standard == "kW" else ""])
                lines.append(line)
    stated = split_unit(" ".join(head[:first]))[1]
    is_speed = (unit := find_unit(stated)) is not None and unit.standard == "m/s"
    layout = Layout(
        grid,
        ["turbine", "wind speed", "power", "unit"],
        ["", stated if is_speed else "", stated if unit and not is_speed else "", ""],
        [TEXT, NUMBER, NUMBER, TEXT],
        Rows.of(points, lines),
        list(rows[:top]),
        decimal=decimal,
        header_line=int(rows.lines[top]),
        channel=0,
    )
    # No turbine gives that many kW, and a list of turbines has one unit for all.
    if (
        not layout.units[2]
        and not any(point[3] for point in points)
        and layout.numbers(2).max() > LARGEST_TURBINE_KW
    ):
        layout.units[2] = "W"
        grid.notes.append("the power is taken as W, since no turbine gives so many kW")
    return layout
