"""Telling one column of numbers such as 1,5 or 1 453 from two columns."""

from __future__ import annotations

import re

import numpy as np

from petrisim.errors import Location
from petrisim.series.ambiguity import AmbiguityError, quoted
from petrisim.series.cells import Grid, is_comment
from petrisim.series.numbers import NUMBER, kind, parse
from petrisim.series.rows import Rows
from petrisim.series.units import find_unit


def join_split_numbers(grid: Grid, decimal: str | None, matrix: bool) -> None:
    """Undo the split of a lone column at its own separators. With `matrix`, bare numbers stay apart."""
    mark = grid.delimiter
    first = next((position for position, row in enumerate(grid.rows[:200]) if kind(row[0]) == NUMBER), None)
    if mark not in (",", " ") or first is None:
        return
    header = next((row for row in reversed(grid.rows[:first]) if not is_comment(row)), [])
    if grid.rows[0] == ["", "0"]:  # pandas wrote a series without a name
        return
    name_and_unit = len(header) == 2 and bool(find_unit(header[1])) and not find_unit(header[0])
    if len(header) > 1 and len(header) == len(grid.rows[first]) and (matrix or not name_and_unit):
        return
    split = []
    below = grid.rows[first:]
    for row in below[below.widths > 1]:
        if kind(row[0]) == NUMBER:
            if len(row) > 3 or all(parse([mark.join(row)], each)[1] for each in ".,"):
                return
            split.append(row)
    if split:
        data = [row for row in grid.rows[first:] if kind(row[0]) == NUMBER]
        if not _is_one_column(grid, data, split, header, name_and_unit, decimal, matrix):
            return
    elif not name_and_unit:
        return
    grid.rows = Rows.of(([mark.join(row)] for row in grid.rows), grid.rows.lines)
    grid.delimiter = ""


def _is_one_column(
    grid: Grid,
    data: list[list[str]],
    split: list[list[str]],
    header: list[str],
    name_and_unit: bool,
    decimal: str | None,
    matrix: bool,
) -> bool:
    mark = grid.delimiter
    if any("" in row for row in split) or (mark == "," and not header and any(len(row) > 2 for row in split)):
        return False
    steps = np.diff(parse([row[0] for row in data], ".")[0])
    counting = len(data) > 2 and set(steps) <= {1, -23}
    named_apart = len(header) == len(split[0])
    if named_apart and (matrix or not name_and_unit or counting or (steps > 0).all()):
        return False
    if decimal == mark and not matrix:
        return True
    if not header and (matrix or counting):
        return False
    signs_of_one = header or len(split) < len(data) or any(re.match(r"0\d", row[1]) for row in split)
    if signs_of_one and not (matrix or counting or named_apart):
        return True
    key = "decimal" if mark == "," else "delimiter"
    raise AmbiguityError(
        f"{quoted(mark.join(split[0]))} may be one number or two columns",
        f"set {key} to ',' for one number, or delimiter to '{mark}' for two columns",
        "give each column a name, and write numbers with a decimal point and no thousands separator",
        Location(grid.file, int(grid.rows.lines[grid.rows.index(split[0])])),
    )
