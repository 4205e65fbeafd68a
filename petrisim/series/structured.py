"""Files that are not tables, written out as the tables that they hold: JSON, WAsP's .wtg and NEM12."""

from __future__ import annotations

import itertools
import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from petrisim.errors import Location, PetrisimError
from petrisim.series.ambiguity import quoted
from petrisim.series.rows import Rows

STANDARD_AIR_DENSITY = 1.225
Path = tuple[str, ...]


def json_rows(file: str, text: str) -> Rows:
    """Return the longest list of records or set of columns, with the file's other facts above it."""
    try:
        # Numbers stay text, with an exponent that keeps their point from passing for a thousands separator.
        document = json.loads(text, parse_float=lambda cell: cell if "e" in cell.lower() else f"{cell}e0")
        nodes = list(_nodes(document, ()))
    except (ValueError, RecursionError) as error:
        where = Location(file, getattr(error, "lineno", 0))
        raise PetrisimError("this JSON is damaged or cut short", where) from None
    tables = (_columns(node) for _, node in nodes)
    columns = max((table for table in tables if len(table) > 1), key=_length, default={})
    if not _length(columns):
        raise PetrisimError("this JSON holds no table; download the data as CSV", Location(file))
    leaves = {path: _cell(node) for path, node in nodes if path and not isinstance(node, dict | list)}
    # PVGIS writes variables.NAME.units, and Open-Meteo hourly_units.NAME.
    units = {path[-2]: cell for path, cell in leaves.items() if len(path) > 1 and path[-1] == "units"}
    units |= {path[-1]: cell for path, cell in leaves.items() if len(path) > 1 and path[-2].endswith("units")}
    facts = [
        [f"# {_cell(path[-1])}: {cell.removesuffix('e0')}"]
        for path, cell in leaves.items()
        if path[-1] not in ("units", "description", *columns)
    ]
    legend = [[f"# {_cell(name)}: ({units[name]})"] for name in columns if name in units]
    body = zip(*(map(_cell, column) for column in columns.values()), strict=True)
    rows = list(filter(any, [*facts[:150], *legend, list(map(_cell, columns)), *body]))
    return Rows.of(rows, np.zeros(len(rows)))


def _nodes(node: Any, path: Path) -> Iterator[tuple[Path, Any]]:
    yield path, node
    if isinstance(node, dict):
        for key, child in node.items():
            yield from _nodes(child, (*path, key))


def _columns(node: Any) -> dict[str, list[Any]]:
    if isinstance(node, list) and node and all(isinstance(record, dict) for record in node):
        names = dict.fromkeys(name for record in node for name in record)
        return {name: [record.get(name) for record in node] for name in names} if len(names) < 1000 else {}
    if isinstance(node, dict) and all(isinstance(column, list) for column in node.values()):
        return node if len(set(map(len, node.values()))) == 1 else {}
    return {}


def _length(columns: dict[str, list[Any]]) -> int:
    return len(next(iter(columns.values()), []))


def _cell(value: Any) -> str:
    return "" if value is None else " ".join(str(value).split())


def wtg_rows(file: str, text: str) -> Rows:
    """Return a WAsP turbine's points from cut-in to cut-out, each with the air density of its table."""
    from defusedxml import ElementTree

    rows = []
    try:
        root = ElementTree.fromstring(re.sub(r"^\s*<\?xml[^>]*>", "", text))
        tables = root.findall(".//{*}PerformanceTable")
        densities = [float(table.get("AirDensity", STANDARD_AIR_DENSITY)) for table in tables]
        for number, (table, density) in enumerate(zip(tables, densities, strict=True), 1):
            name = f"{density:g} kg/m3" + (f", table {number}" if densities.count(density) > 1 else "")
            rows += [[name, f"{speed:.15e}", f"{power:.15e}"] for speed, power in _points(table)]
    except (ValueError, KeyError, ElementTree.ParseError):
        raise PetrisimError("this WAsP turbine file is damaged or cut short", Location(file)) from None
    if not rows:
        raise PetrisimError("this WAsP turbine file holds no power curve", Location(file))
    return Rows.of([["air density", "wind speed (m/s)", "power (W)"], *rows], np.zeros(len(rows) + 1))


def _points(table: Any) -> list[tuple[float, float]]:
    points = [
        (float(point.attrib["WindSpeed"]), float(point.attrib["PowerOutput"]))
        for point in table.findall(".//{*}DataPoint")
    ]
    strategy = table.find("{*}StartStopStrategy")
    if strategy is None or not points:
        return points
    speeds, powers = zip(*points, strict=True)
    low = max(float(strategy.get("LowSpeedCutIn", 0)), min(speeds))
    high = float(strategy.get("HighSpeedCutOut", 0)) or max(speeds)
    points = [point for point in points if low <= point[0] <= high]
    if low not in speeds:
        points.insert(0, (low, float(np.interp(low, speeds, powers))))
    if high not in speeds:
        points.append((high, float(np.interp(high, speeds, powers))))
    return points


def nem12_delimiter(start: bytes) -> str | None:
    """Return the delimiter, if text opens with an Australian meter's records. Their lengths hide it."""
    found = re.search(rb'(?m)^"?200"?([,;\t]).*\s+"?300"?\1', start)
    return found[1].decode() if found else None


def is_nem12(rows: Rows) -> bool:
    """Whether these are an Australian meter's records. Some retailers leave out the first, 100."""
    return any(
        channel[0] == "200"
        and len(channel) > 8
        and channel[7][:1].isalpha()
        and day[0] == "300"
        and len(day) > 25
        for channel, day in itertools.pairwise(rows[:20])
    )


def nem12_rows(file: str, records: Rows) -> Rows:
    """Return a row for each interval. Record 200 opens a channel, 300 is a day, and 400 flags part of it."""
    meters = {record[1] for record in records if record[0] == "200" and len(record) > 1}
    rows = [["channel", "date", "start", "value", "unit"]]
    lines = [0]
    day: list[list[str]] = []
    times: list[str] = []
    for record, line in zip(records, records.lines.tolist(), strict=True):
        if record[0] == "200":
            minutes = int(record[8]) if len(record) > 8 and re.fullmatch("[1-9][0-9]?", record[8]) else 0
            if not minutes or 1440 % minutes:
                raise PetrisimError("this record 200 gives no interval length", Location(file, line))
            channel = f"{record[1]} {record[4]}" if len(meters) > 1 else record[4]
            unit = record[7]
            times = [f"{minute // 60:02}:{minute % 60:02}" for minute in range(0, 1440, minutes)]
        elif record[0] == "300" and times:
            flag, *_ = record[len(times) + 2 :] or [""]
            values = record[2 : len(times) + 2]
            if len(values) < len(times) or flag[:1].isdigit() or re.fullmatch(r"[A-Z]\d*", values[-1]):
                cause = f"this day does not have the {len(times)} values that its record 200 announces"
                raise PetrisimError(cause, Location(file, line))
            if not re.fullmatch("[0-9]{8}", record[1]):
                raise PetrisimError(f"{quoted(record[1])} is not a date as YYYYMMDD", Location(file, line))
            date = f"{record[1][:4]}-{record[1][4:6]}-{record[1][6:]}"
            # The flag N says that the zeros stand for no reading.
            day = [
                [channel, date, time, "" if flag == "N" else value, unit]
                for time, value in zip(times, values, strict=True)
            ]
            rows += day
            lines += [line] * len(day)
        elif record[0] == "400" and record[3:4] == ["N"]:
            if not re.fullmatch("[0-9]{1,4},[0-9]{1,4}", ",".join(record[1:3])):
                raise PetrisimError("this record 400 does not number its intervals", Location(file, line))
            for row in day[int(record[1]) - 1 : int(record[2])]:
                row[3] = ""
        elif times and record[0] not in ("100", "400", "500", "900", "```"):
            raise PetrisimError(f"{quoted(record[0])} opens no NEM12 record here", Location(file, line))
    return Rows.of(rows, lines)
