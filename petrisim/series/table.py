"""Numbers from a file exactly as written, for the tables of a net."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from petrisim.errors import Location, PetrisimError
from petrisim.files import PathLike
from petrisim.series.ambiguity import AmbiguityError, NotANumberError, quoted, warn
from petrisim.series.cells import is_comment
from petrisim.series.codes import sentinels
from petrisim.series.finder import read_layout
from petrisim.series.layout import Layout
from petrisim.series.numbers import NUMBER, kind
from petrisim.series.units import find_unit


def read_table(path: PathLike, column: str | None = None, unit: str = "") -> NDArray[np.float64]:
    """Return one column of a file, or all of it as rows × columns (one dimension if it has one column).

    Values are as written: no unit is converted and nothing is resampled. A row of names is skipped.
    A missing value is an error, because leaving a row out would shift every address after it.
    It warns if a column states another `unit` than the one given, or holds a code such as -999.
    """
    try:
        layout = read_layout(path, wanted=column, matrix=column is None)
        check_rows(layout, whole=column is None)
        positions = range(len(layout.names)) if column is None else [layout.find(column)]
        columns = [complete_column(layout, position) for position in positions]
    except AmbiguityError as error:
        message = error.by_editing
        if column is None and isinstance(error, NotANumberError):
            message += '; choose one column with "FILE" column "NAME"'
        raise PetrisimError(message, error.problems[0].location) from None
    if len(columns) > 1:
        return np.column_stack(columns)
    _check_meaning(layout, positions[0], columns[0], unit)
    return columns[0]


def _check_meaning(layout: Layout, column: int, values: NDArray[np.float64], unit: str) -> None:
    unit = unit.strip()
    written = layout.written_unit(column)
    stated = [found for text in written.split(" or ") if (found := find_unit(text))]
    # A table in "kW each" or "kW/unit" is in kW.
    declared = [find_unit(text) for text in (unit, unit.partition(" ")[0], unit.partition("/")[0])]
    if unit and any(each not in declared for each in stated):
        names = " or ".join(each.name for each in stated)
        cause = f"{layout.described(column)} is in {names}, but the table is in {unit}"
        warn(f"{cause}, and nothing is converted", Location(layout.grid.file, layout.header_line))
    for row in np.flatnonzero(np.isin(values, [code for code in sentinels(values, None) if code < -99]))[:1]:
        warn(f"{values[row]:g} often means no value, but a table takes it as written", layout.at(row))


def check_rows(layout: Layout, whole: bool) -> None:
    file = layout.grid.file
    for row in layout.short:
        written = quoted(layout.grid.delimiter.join(layout.rows[row]).rstrip(layout.grid.delimiter))
        raise PetrisimError(f"this row has fewer than {len(layout.names)} cells: {written}", layout.at(row))
    for line, text in layout.stray:
        raise PetrisimError(f"{quoted(text)} is not a row of data; remove it", Location(file, line))
    for line in layout.empty_lines():
        raise PetrisimError("this line is empty; write its value or remove it", Location(file, line))
    above = (
        layout.preamble[-1] if layout.preamble and layout.header_line - 1 in layout.grid.rows.lines else []
    )
    if whole and sum(map(bool, above)) == len(layout.names) and not is_comment(above):
        cause = f"{quoted(layout.names[0])} is not a number, and there are names above it"
        raise PetrisimError(f"{cause}; correct it or choose a column", Location(file, layout.header_line))
    if whole and NUMBER in map(kind, layout.names):
        text = next((name for name in layout.names if kind(name) != NUMBER), "")
        cause = (
            f"{quoted(text)} is not a number, and this row is not all names; correct it or choose a column"
        )
        raise PetrisimError(cause, Location(file, layout.header_line))


def complete_column(layout: Layout, column: int) -> NDArray[np.float64]:
    """Return a column in which no value may be missing."""
    values = layout.numbers(column)
    for row in np.flatnonzero(np.isnan(values)):
        cell = layout.rows[row][column]
        held = f"holds {quoted(cell)}" if cell else "is empty"
        cause = f"{layout.described(column)} {held} here; a table needs every value"
        raise layout.grid.refusal(cause, layout.at(row).line)
    return values
