"""A site's mean wind and sun in each month, from a table of twelve rows."""

from __future__ import annotations

import re
import unicodedata
from typing import NamedTuple

import numpy as np

from petrisim.errors import Location, PetrisimError, Problem
from petrisim.files import PathLike
from petrisim.power.resources import MONTH_DAYS
from petrisim.series.ambiguity import listed, quoted, warn
from petrisim.series.columns import likely_columns, settled_unit
from petrisim.series.finder import read_layout
from petrisim.series.layout import Layout
from petrisim.series.names import words
from petrisim.series.numbers import NUMBER, month_number, units_in
from petrisim.series.table import complete_column
from petrisim.series.units import find_unit

MONTHS = (
    *("January", "February", "March", "April", "May", "June"),
    *("July", "August", "September", "October", "November", "December"),
)
DAYS = np.array(MONTH_DAYS)
MOST_IRRADIATION = 16.0
"""kWh/m² a day: more than a plane that follows the sun gets anywhere."""
MOST_WIND = 30.0

_LEAST_SUNNY_MONTH = 1.0
_SUN = r"\b(irradiation|irradiance|radiation|insolation|sun|solar|poa|ghi|k?wh m2|mj m2)\b"
_WHOLE_YEAR = r"(year(ly)?|annual|total|sum|mean|average)\b.*"
_KWH = {"kwh": 1.0, "wh": 1e-3, "mj": 1 / 3.6}


class MonthlyMeans(NamedTuple):
    """From January: the mean wind speed in m/s, and the irradiation on the modules in kWh/m² a day."""

    wind_speed: np.ndarray
    irradiation: np.ndarray


def read_climate(
    path: PathLike,
    wind_column: str | int | None = None,
    irradiation_column: str | int | None = None,
    **reading: str | None,
) -> MonthlyMeans:
    """Read a row for each month, in any order. `reading` is as for `read_layout`."""
    layout = read_layout(path, **reading)  # type: ignore[arg-type]
    month_at = _month_column(layout)
    kept = [
        row for row, cell in enumerate(layout.cells(month_at)) if not re.fullmatch(_WHOLE_YEAR, words(cell))
    ]
    layout = layout.only(kept)
    rows = _rows_by_month(layout, month_at)
    valued = [at for at, kind in enumerate(layout.kinds) if kind == NUMBER and at != month_at]
    units = [layout.written_unit(at) for at in range(len(layout.names))]
    windy = likely_columns("wind_speed", layout, valued, units)
    sunny = [at for at in valued if re.search(_SUN, words(f"{layout.names[at]} {layout.units[at]}"))]
    wind_at = _column(layout, wind_column, windy, "wind speed", "wind_column")
    sun_at = _column(layout, irradiation_column, sunny, "irradiation", "irradiation_column")
    if irradiation_column is None and re.search(r"\b(ghi|horizontal)\b", words(layout.names[sun_at])):
        cause = f"{layout.described(sun_at)} is taken as the light on the tilted modules, not on the ground"
        warn(
            f"{cause}; set irradiation_column to confirm that", Location(layout.grid.file, layout.header_line)
        )
    written = units[wind_at] or next(iter(units_in(layout.cells(wind_at))), "")
    unit = find_unit(settled_unit(layout, wind_at, written, None, "m/s", "the unit in its name")[0] or "")
    wind = complete_column(layout, wind_at)[rows] * (unit.factor if unit else 1)
    sun = complete_column(layout, sun_at)[rows] * _daily_kwh(layout, sun_at)
    problems = [
        Problem(
            f"{MONTHS[month]}'s {subject.format(values[month])} is not from 0 to {most:g}{fix}",
            layout.at(rows[month]),
        )
        for values, most, subject, fix in (
            (wind, MOST_WIND, "mean wind speed, {:g} m/s,", ""),
            (
                sun,
                MOST_IRRADIATION,
                "irradiation, {:g} kWh/m2 a day,",
                "; name any other unit in the heading, as in (kWh/m2/month)",
            ),
        )
        for month in np.flatnonzero((values < 0) | (values > most))[:1]
    ]
    if 0 < sun.max() < _LEAST_SUNNY_MONTH:
        cause = f"{layout.described(sun_at)} gives at most {sun.max():.2g} kWh/m2 a day; check its unit"
        problems.append(Problem(cause, Location(layout.grid.file, layout.header_line)))
    if problems:
        raise PetrisimError(problems)
    return MonthlyMeans(wind, sun)


def _month(cell: str) -> int:
    whole = re.fullmatch(r"0?([1-9]|1[0-2])([.,]0*)?", cell)
    return int(whole[1]) if whole else month_number(cell)


def _month_column(layout: Layout) -> int:
    for at, name in enumerate(layout.names):
        if re.fullmatch("months?|monat|mois|mes|mese", words(name)):
            return at
    for at in range(len(layout.names)):
        if sum(bool(month_number(cell)) for cell in layout.cells(at)) > len(layout.rows) / 2:
            return at
    raise PetrisimError(
        "the climate table needs a column 'month', and each month's wind speed and irradiation in a row",
        Location(layout.grid.file, layout.header_line),
    )


def _rows_by_month(layout: Layout, column: int) -> list[int]:
    rows = dict[int, int]()
    problems = []
    for row, cell in enumerate(layout.cells(column)):
        month = _month(cell)
        if not month:
            problems.append(Problem(f"{quoted(cell)} is not a month's name or number", layout.at(row)))
        elif rows.setdefault(month, row) != row:
            cause = f"{MONTHS[month - 1]} stands twice, here and on line {layout.lines[rows[month]]}"
            problems.append(Problem(cause, layout.at(row)))
    problems = problems[:3]
    if missing := [name for month, name in enumerate(MONTHS, 1) if month not in rows]:
        cause = f"the climate table has no row for {', '.join(missing)}; it needs all twelve months"
        problems.append(Problem(cause, layout.at()))
    if problems:
        raise PetrisimError(problems)
    return [rows[month] for month in range(1, 13)]


def _column(layout: Layout, chosen: str | int | None, likely: list[int], subject: str, key: str) -> int:
    if chosen is not None:
        return layout.find(str(chosen))
    if len(likely) != 1:
        cause = (
            f"several columns may be the {subject}"
            if likely
            else f"no column of numbers is named as the {subject}"
        )
        names = listed(map(layout.label, likely or range(len(layout.names))))
        raise PetrisimError(
            f"{cause}; set climate.{key} to one of {names}", Location(layout.grid.file, layout.header_line)
        )
    return likely[0]


def _daily_kwh(layout: Layout, column: int) -> np.ndarray:
    """Return each month's factor to kWh/m² a day, from the unit that a column's heading names."""
    heading = unicodedata.normalize("NFKC", f"{layout.names[column]} {layout.units[column]}")
    named = set(words(re.sub(r"(?i)k[\s_]?w[\s_.·]?h", "kwh", heading)).split())
    if "w" in named and not named & _KWH.keys():
        return np.full(12, 24e-3)
    energy = next((factor for unit, factor in _KWH.items() if unit in named), 1.0)
    monthly = named & {"month", "mo", "monthly"} and not named & {"day", "d", "daily"}
    return energy / (DAYS if monthly else np.ones(12))
