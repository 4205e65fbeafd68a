"""A file's table: its columns by name, and their numbers."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from petrisim.errors import Location, PetrisimError, suggestion
from petrisim.series import numbers
from petrisim.series.ambiguity import AmbiguityError, NotANumberError, listed, quoted
from petrisim.series.cells import Grid
from petrisim.series.numbers import NUMBER, kind
from petrisim.series.rows import Rows
from petrisim.series.splitting import spread
from petrisim.series.units import find_unit, split_unit

_NO_WORDS: Mapping[str, str] = {}
_ONES_AND_ZEROS = str.maketrans("23456789", "1" * 8)


@dataclass
class Layout:
    """A file's table. Every row has one cell for each name; a column without a name has "".

    By column, `descriptions` holds what the file says of it elsewhere, and `aliases` the other names by which
    it can be chosen. `channel` is the column that says to which of several series a row belongs.
    """

    grid: Grid
    names: list[str]
    units: list[str]
    kinds: list[str]
    rows: Rows
    preamble: list[list[str]] = field(default_factory=list)
    footer: list[list[str]] = field(default_factory=list)
    decimal: str | None = None
    header_line: int = 0
    stray: list[tuple[int, str]] = field(default_factory=list)
    short: list[int] = field(default_factory=list)
    descriptions: dict[int, str] = field(default_factory=dict)
    aliases: dict[int, tuple[str, ...]] = field(default_factory=dict)
    channel: int | None = None

    @property
    def lines(self) -> NDArray[np.int32]:
        """The line of each row in the file."""
        return self.rows.lines

    def only(self, rows: Any) -> Layout:
        """Return the table with only these rows, given as rising numbers or as a mask."""
        return replace(self, rows=self.rows[np.arange(len(self.rows))[rows]], stray=[], short=[])

    def at(self, row: int | np.integer | None = None) -> Location:
        """Return the place of a row of data, or of the whole file."""
        return Location(self.grid.file, 0 if row is None else int(self.lines[row]))

    def add_heights(self, heights: list[str]) -> None:
        """Join a row of measuring heights to the names, as in "Speed at 80 m"."""
        for column, height in enumerate(heights[: len(self.names)]):
            if self.kinds[column] == NUMBER and height[:1].isdigit():
                self.aliases[column] = (self.names[column], height)
                metres = f"{height.removesuffix('.0')} m" if height[-1].isdigit() else height
                self.names[column] = f"{self.names[column]} at {metres}"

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
        return [cell for block in self.rows.blocks(column) for cell in block]

    def distinct(self, column: int) -> Iterator[str]:
        """Yield each of a column's cells once."""
        seen: set[str] = set()
        for block in self.rows.blocks(column):
            yield from (cell for cell in dict.fromkeys(block) if cell not in seen)
            seen.update(block)

    def empty_lines(self) -> list[int]:
        """Return the empty lines inside a lone column, each of which may stand for a missing value."""
        if len(self.names) > 1 or (len(self.lines) > 1 and (np.diff(self.lines) == 2).all()):
            return []
        if self.lines[-1] - (self.header_line or self.lines[0] - 1) == len(self.lines):
            return []
        spanned = np.arange(self.header_line or self.lines[0], self.lines[-1])
        return spanned[~np.isin(spanned, self.grid.rows.lines)].tolist()

    def namesakes(self, name: str) -> list[int]:
        """Return the columns with this name, in any letter case and with or without its unit, or number."""
        labels = [self.label(column) for column in range(len(self.names))]
        for spell in (str, _folded, lambda label: _folded(split_unit(label)[0])):
            wanted = name if spell is str else _folded(name)
            if found := [column for column, label in enumerate(labels) if spell(label) == wanted]:
                return found
        if found := [column for column, others in self.aliases.items() if wanted in map(_folded, others)]:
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

    def numbers(self, column: int, words: Mapping[str, str] = _NO_WORDS) -> NDArray[np.float64]:
        """Return a column's values, NaN where a cell is empty. Other text is an error.

        `words` gives, by lower-case text, what stands for a cell: a number, or "" for no value.
        """
        values = np.empty(len(self.rows))
        mark = self.decimal
        bad: list[int] = []
        units: set[str] = set()
        top = 0
        for letters in self.rows.letters(column):
            block = slice(top, top + len(letters))
            top = block.stop
            if mark is None and ((letters == ord(",")) | (letters == ord("."))).any():
                mark = self._decimal_mark(column)
            if (plain := numbers.parse_plain(letters, mark or ".")) is not None:
                values[block] = plain
                continue
            cells = [cell for each in self.rows[block].blocks(column) for cell in each]
            if words:
                cells = [words.get(cell.casefold(), cell) for cell in cells]
            values[block], unread = numbers.parse(cells, mark or ".")
            bad += [block.start + row for row in unread]
            units |= numbers.units_in(cells)
        if bad:
            cell = self.rows[bad[0]][column]
            cause = f"{quoted(cell)} in {self.described(column)} is not a number"
            cause += f" (nor are {len(bad) - 1} more cells)" if len(bad) > 1 else ""
            by_key = "correct it, or set missing to it if it means no value"
            if kind(cell) == NUMBER:
                by_key = "correct it, or set decimal to the mark that the file uses"
            raise NotANumberError(cause, by_key, "correct it", self.at(bad[0]))
        if len(units) > 1:
            cause = f"{self.described(column)} mixes the units {listed(sorted(units))}; use one"
            raise PetrisimError(cause, self.at())
        return values

    def unit_in_cells(self, column: int) -> str:
        """Return the unit that stands after a column's numbers, as in "12.5 kW", or ""."""
        lettered = self.rows[~self.rows.has_digit(column, -1)]
        return next((unit for text in lettered.texts(column) for unit in numbers.units_in([text])), "")

    def described(self, column: int) -> str:
        """Return how a message calls a column."""
        return f"column {quoted(self.names[column]) if self.names[column] else column + 1}"

    def _decimal_mark(self, column: int) -> str:
        marks = numbers.shown_marks(row[column] for row in spread(self.rows))
        if len(marks) == 1:
            return marks.pop()
        # Only a zero tells more than another digit: "0.125" has no thousands.
        shapes: set[str] = set()
        commas = 0
        for text in self.rows.texts(column):
            shapes.update(text.translate(_ONES_AND_ZEROS).split("\n"))
            commas += text.count(",") - text.count(".")
        marks = numbers.shown_marks(shapes)
        if len(marks) == 2:  # the commoner mark wins, so that the error names the odd cell
            return "," if commas > 0 else "."
        two_way = None if marks else numbers.two_way_number(sorted(shapes))
        if two_way is None:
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
            usual = usual and not any(re.fullmatch(r"-?\d{3}", cell) for cell in shapes)
        if len(marks) == 1 or (usual and not marks):
            return marks.pop() if marks else mark
        cells = self.cells(column)
        two_way = numbers.two_way_number(cells) or ""
        cause = f"{quoted(two_way)} may have a decimal mark or a thousands separator"
        by_editing = (
            "save the file as CSV with commas between cells, decimal points and no thousands separators"
        )
        raise AmbiguityError(cause, "set decimal to '.' or ','", by_editing, self.at(cells.index(two_way)))


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().replace("_", " ").split())
