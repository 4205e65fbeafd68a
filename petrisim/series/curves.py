"""The power curves of wind turbines."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from petrisim.errors import Location, PetrisimError, suggestion
from petrisim.files import PathLike
from petrisim.series.ambiguity import listed, quoted, warn
from petrisim.series.cells import read_grid
from petrisim.series.columns import general_unit, likely_columns, own_unit, settled_unit
from petrisim.series.finder import find_table
from petrisim.series.layout import Layout
from petrisim.series.names import MEANINGS, words
from petrisim.series.numbers import NUMBER
from petrisim.series.options import checked_options
from petrisim.series.reshaping import LARGEST_TURBINE_KW, curves_in_rows, find_channels
from petrisim.series.sources import identify
from petrisim.series.structured import STANDARD_AIR_DENSITY
from petrisim.series.table import complete_column
from petrisim.series.units import find_unit, split_unit


class PowerCurve(NamedTuple):
    """Power in kW at rising wind speeds in m/s. Nothing is added below the first speed or above the last."""

    wind_speed: NDArray[np.float64]
    power: NDArray[np.float64]


def read_power_curve(
    path: PathLike,
    column: str | int | None = None,
    *,
    speed_column: str | int | None = None,
    unit: str | None = None,
    speed_unit: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
) -> PowerCurve:
    """Read a turbine's power curve. `column` and `unit` are those of the power.

    Two columns without names are the speed and the power. Negative power, the turbine's own use, is kept.
    Where the curves lie in rows, or in the tables of a WAsP file, `column` names one of those.
    """
    given = {"encoding": encoding, "delimiter": delimiter, "decimal": decimal, "sheet": sheet}
    delimiter = checked_options(given, Location(str(path))).delimiter
    grid = read_grid(path, encoding, delimiter, sheet, None)
    layout = curves_in_rows(grid, decimal, True) or find_table(grid, delimiter, decimal, matrix=True)
    source = identify(layout)
    if layout.channel is not None:
        layout = _one_curve(layout, None if column is None else str(column))
        column = None
    columns = [position for position, kind in enumerate(layout.kinds) if kind == NUMBER]
    if len(columns) < 2 or len(layout.rows) < 2:
        raise PetrisimError(
            "a power curve needs two columns, speed and power, and two rows or more", layout.at()
        )
    units = [own_unit(layout, source, position) for position in range(len(layout.names))]
    speed_at = _choose(layout, speed_column, "wind_speed", "speed_column", columns, units)
    columns = [position for position in columns if position != speed_at]
    power_at = _choose(layout, column, "power", "column", columns, units)
    for at, meaning in ((speed_at, "wind_speed"), (power_at, "power")):
        units[at] = units[at] or layout.unit_in_cells(at) or general_unit(source, meaning, True)
    speeds = _converted(layout, speed_at, "wind_speed", units[speed_at], speed_unit, "speed_unit")
    power = _converted(layout, power_at, "power", units[power_at], unit, "unit")
    rows = np.arange(len(speeds))[:: -1 if speeds[0] > speeds[-1] else 1]
    speeds = speeds[rows]
    power = power[rows]
    # A speed may stand twice, for the drop at cut-out.
    for position in np.flatnonzero(np.diff(speeds) < 0) + 1:
        raise PetrisimError(
            "the wind speeds are not in order here; sort them, or set speed_column", layout.at(rows[position])
        )
    for position in np.flatnonzero(np.diff(speeds) == 0) + 1:
        if power[position] != 0 and power[position - 1] != 0:
            raise PetrisimError("this wind speed stands twice; remove one", layout.at(rows[position]))
        speeds[position] = np.nextafter(speeds[position - 1], np.inf)
    if speeds[0] < 0 or speeds[-1] > 70:
        cause = f"wind speeds from {speeds[0]:g} to {speeds[-1]:g} m/s cannot be right"
        raise PetrisimError(f"{cause}; set speed_unit or speed_column", layout.at())
    if not 0 < power.max() <= LARGEST_TURBINE_KW or power.min() < -power.max():
        cause = f"power from {power.min():g} to {power.max():g} kW cannot be one turbine's"
        raise PetrisimError(f"{cause}; set unit or column", layout.at())
    return PowerCurve(speeds, power)


def _one_curve(layout: Layout, name: str | None) -> Layout:
    """Return the points of the turbine, or of the air density, that is named or that alone can be meant."""
    curves = find_channels(layout, None)[0]
    is_wasp = layout.grid.form == "WAsP"
    standard = f"{STANDARD_AIR_DENSITY:g} kg/m3"
    if name is not None:
        spellings = (str, words, lambda label: words(split_unit(label)[0].removesuffix(" kg/m3")))
        matches = ([label for label in curves if spell(label) == spell(name)] for spell in spellings)
        likely = next(filter(None, matches), [])
        if not likely:
            hint = suggestion(name, curves) or f"; it has {listed(curves)}"
            raise PetrisimError(f"the file has no curve {quoted(name)}{hint}", layout.at())
    elif is_wasp:
        likely = [label for label in curves if label.startswith(standard)] or list(curves)
    else:
        # Rows of thrust or of the power coefficient may stand under the power.
        likely = [
            label for label in curves if not re.match(r"c ?[pt]\b|thrust|total$|.*coefficient", words(label))
        ]
    if len(likely) != 1:
        cause = f"this file holds the curves of several {'air densities or modes' if is_wasp else 'turbines'}"
        raise PetrisimError(f"{cause}; set column to one of {listed(likely or curves)}", layout.at())
    if is_wasp and not likely[0].startswith(standard):
        cause = f"this curve is for air of {likely[0]}, and a plant takes it as one for {standard}"
        warn(f"{cause}; set air_density = false if that is the site's air", layout.at())
    return layout.only(curves[likely[0]])


def _choose(
    layout: Layout, name: str | int | None, meaning: str, key: str, columns: list[int], units: list[str]
) -> int:
    if name is not None:
        return layout.find(str(name))
    likely = likely_columns(meaning, layout, columns, units)
    if len(likely) == 1:
        return likely[0]
    if not likely and meaning == "wind_speed":
        return next(
            (column for column in columns if not likely_columns("power", layout, [column], units)), columns[0]
        )
    if len(columns) == 1:
        return columns[0]
    names = listed(map(layout.label, likely or columns))
    cause = f"several columns may be the {meaning}; set {key} to one of {names}"
    raise PetrisimError(cause, Location(layout.grid.file, layout.header_line))


def _converted(
    layout: Layout, column: int, meaning: str, written: str, given: str | None, key: str
) -> NDArray[np.float64]:
    values = complete_column(layout, column)
    name, assumed = settled_unit(layout, column, written, given, MEANINGS[meaning].unit, key)
    unit = find_unit(name or "")
    if unit is None or unit.amount:
        raise PetrisimError(
            f"{layout.described(column)} is in {name}, which is not a power; set {key}", layout.at()
        )
    if assumed and meaning == "power":
        warn(
            f"{layout.described(column)} has no unit and is taken as kW; set unit to confirm or change that",
            layout.at(),
        )
    return np.clip(values, -1e30, 1e30) * unit.factor
