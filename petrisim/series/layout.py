"""A file's table: its columns by name, and their numbers."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from petrisim.errors import Location, PetrisimError, suggestion
from petrisim.series import numbers
from petrisim.series.ambiguity import AmbiguityError, NotANumberError, listed, quoted
from petrisim.series.cells import Grid, spread
from petrisim.series.numbers import NUMBER, kind
from petrisim.series.units import find_unit, split_unit


@dataclass
class Layout:
    """A file's table. Every row has one cell for each name; a column without a name has ""."""

    grid: Grid
    names: list[str]
    units: list[str]
    kinds: list[str]
    rows: list[list[str]]
    lines: list[int]
    preamble: list[list[str]]
    footer: list[list[str]]
    decimal: str | None
    header_line: int = 0
    stray: list[tuple[int, str]] = field(default_factory=list)
    short: list[int] = field(default_factory=list)

    def at(self, row: int | np.integer | None = None) -> Location:
        """Return the place of a row of data, or of the whole file."""
        return Location(self.grid.file, 0 if row is None else self.lines[row])

    def label(self, column: int) -> str:
        """Return a column's name, or "column 3" if it has none."""
        return self.names[column] or f"column {column + 1}"

    def written_unit(self, column: int) -> str:
        """Return the unit in a column's name or under it, "A or B" if the two differ, or ""."""
        # Loggers write the kind of statistic where others write the unit.
        under = re.sub(r"(?i)^[(\[](.*)[)\]]$|^(avg|smp|std|min|max|tot)$", r"\1", self.units[column])
        under = under.strip("-")
        inside = split_unit(self.names[column])[1]
        if find_unit(under) and find_unit(inside) and find_unit(under) != find_unit(inside):
            return f"{inside} or {under}"
        return inside if find_unit(inside) else under or inside

    def cells(self, column: int) -> list[str]:
        """Return a column as written."""
        return [row[column] for row in self.rows]

    def empty_lines(self) -> list[int]:
        """Return the empty lines inside a lone column, each of which may stand for a missing value."""
        if len(self.names) > 1 or set(np.diff(self.lines)) == {2}:
            return []
        if self.lines[-1] - (self.header_line or self.lines[0] - 1) == len(self.lines):
            return []
        return sorted(set(range(self.header_line or self.lines[0], self.lines[-1])) - set(self.grid.lines))

    def namesakes(self, name: str) -> list[int]:
        """Return the columns with this name, in any letter case and with or without its unit, or number."""
        labels = [self.label(column) for column in range(len(self.names))]
        for spell in (str, _folded, lambda label: _folded(split_unit(label)[0])):
            wanted = name if spell is str else _folded(name)
            if found := [column for column, label in enumerate(labels) if spell(label) == wanted]:
                return found
        number = re.fullmatch(r"(?:column )?([0-9]{1,6})", name)
        return [int(number[1]) - 1] if number and 1 <= int(number[1]) <= len(labels) else []

    def find(self, name: str) -> int:
        """Return the one column with this name."""
        found = self.namesakes(name)
        if not found:
            raise self.unknown(name)
        if len(found) > 1:
            numbered = " or ".join(f"{column + 1} for {quoted(self.label(column))}" for column in found)
            cause = f"several columns are called {quoted(name)}; choose one by its number: {numbered}"
            raise PetrisimError(cause, Location(self.grid.file, self.header_line))
        return found[0]

    def unknown(self, name: str, also: tuple[str, ...] = ()) -> PetrisimError:
        """Return the error for a column that the file does not have."""
        labels = [self.label(column) for column in range(len(self.names))]
        hint = suggestion(name, [*also, *labels, *(split_unit(label)[0] for label in labels)])
        hint = hint or f"; the columns are {listed(labels)}"
        return PetrisimError(
            f"there is no column {quoted(name)}{hint}", Location(self.grid.file, self.header_line)
        )

    def numbers(self, column: int, no_value: frozenset[str] = frozenset()) -> NDArray[np.float64]:
        """Return a column's values, NaN where a cell is empty or in `no_value`. Other text is an error."""
        cells = self.cells(column)
        if no_value:
            cells = ["" if cell.casefold() in no_value else cell for cell in cells]
        values, bad = numbers.parse(cells, self.decimal or self._decimal_mark(cells))
        if bad:
            cause = f"{quoted(cells[bad[0]])} in {self.described(column)} is not a number"
            cause += f" (nor are {len(bad) - 1} more cells)" if len(bad) > 1 else ""
            by_key = "correct it, or set missing to it if it means no value"
            if kind(cells[bad[0]]) == NUMBER:
                by_key = "correct it, or set decimal to the mark that the file uses"
            raise NotANumberError(cause, by_key, "correct it", self.at(bad[0]))
        if len(written := numbers.units_in(cells)) > 1:
            cause = f"{self.described(column)} mixes the units {listed(sorted(written))}; use one"
            raise PetrisimError(cause, self.at())
        return values

    def described(self, column: int) -> str:
        """Return how a message calls a column."""
        return f"column {quoted(self.names[column]) if self.names[column] else column + 1}"

    def _decimal_mark(self, cells: list[str]) -> str:
        joined = "".join(cells)
        if "," not in joined and "." not in joined:
            return "."
        marks = numbers.shown_marks(spread(cells)) or numbers.shown_marks(cells)
        two_way = None if marks else numbers.two_way_number(cells)
        if two_way is None:
            if len(marks) == 2:  # the commoner mark wins, so that the error names the odd cell
                return "," if joined.count(",") > joined.count(".") else "."
            return marks.pop() if marks else "."
        marks = numbers.shown_marks(
            cell
            for row in spread(self.rows)
            for cell, of in zip(row, self.kinds, strict=True)
            if of == NUMBER
        )
        mark = "," if "," in two_way else "."
        usual = mark == ("," if self.grid.delimiter == ";" else ".")
        # Beside 987, a cell 1.234 is more likely above a thousand than near one.
        if self.grid.delimiter != "," or len(self.names) == 1:
            usual = usual and not any(re.fullmatch(r"-?\d{3}", cell) for cell in cells)
        if len(marks) == 1 or (usual and not marks):
            return marks.pop() if marks else mark
        cause = f"{quoted(two_way)} may have a decimal mark or a thousands separator"
        by_editing = (
            "save the file as CSV with commas between cells, decimal points and no thousands separators"
        )
        raise AmbiguityError(cause, "set decimal to '.' or ','", by_editing, self.at(cells.index(two_way)))


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().replace("_", " ").split())
