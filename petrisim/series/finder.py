"""Finding the table in a file: its preamble, names, units, rows of data and footer."""

from __future__ import annotations

import re
from collections import Counter

from petrisim.errors import Location, PetrisimError
from petrisim.files import PathLike
from petrisim.series.ambiguity import quoted
from petrisim.series.cells import Grid, is_comment, read_grid, spread
from petrisim.series.layout import Layout
from petrisim.series.lone_column import join_split_numbers
from petrisim.series.numbers import EMPTY, NUMBER, STAMP, TEXT, kind
from petrisim.series.units import is_unit_label, split_unit

_TOTAL = r"(?i)(grand |sub-?|annual |monthly |daily )?(totals?|totale|sum|summe|somme|suma|gesamt)\b"
_SUMMARY = _TOTAL + r"|(average|avg|mean|max(imum)?|min(imum)?|count)\b"


def read_layout(
    path: PathLike,
    *,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
    wanted: str | None = None,
    matrix: bool = False,
) -> Layout:
    """Read a file and find its table. With `matrix`, lines such as "1,5" are two cells and not one number."""
    grid = read_grid(path, encoding, delimiter, sheet, wanted)
    if delimiter is None:
        join_split_numbers(grid, decimal, matrix)
    _drop_margins(grid)
    return _Finder(grid).layout(decimal)


def _filled(row: list[str]) -> int:
    """Return the length of a row without its trailing empty cells."""
    length = len(row)
    while length and not row[length - 1]:
        length -= 1
    return length


def _drop_margins(grid: Grid) -> None:
    """Remove the empty columns to the left of a table."""
    while grid.rows and not any(row[0] for row in grid.rows):
        grid.rows = [row[1:] for row in grid.rows]


class _Finder:
    """Tells rows of data from the rest by what most rows of the file hold in each column."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.rows = grid.rows
        sample = [[kind(cell) for cell in row] for row in spread(self.rows, 60) if not is_comment(row)]
        sample = [row for row in sample if NUMBER in row or STAMP in row]
        if not sample:
            sample = [[kind(cell) for cell in row] for row in self.rows if not is_comment(row)]
            sample = [row for row in sample if NUMBER in row or STAMP in row]
        if not sample:
            cause = "this file holds no rows of numbers" if self.rows else "this file is empty"
            raise PetrisimError(cause, Location(grid.file))
        # In a short file the preamble may outnumber the data, so the later rows decide.
        later = sample[len(sample) // 2 :]
        leading = Counter(row[0] for row in later).most_common(1)[0][0]
        sample = later if len(later) > 7 else [row for row in sample if row[0] in (leading, EMPTY)]
        self.width = Counter(map(len, sample)).most_common(1)[0][0]
        self.kinds = []
        for column in range(self.width):
            seen = Counter(row[column] for row in sample if column < len(row))
            valued = max((NUMBER, STAMP), key=lambda of: seen[of])
            self.kinds.append(valued if seen[valued] >= max(1, seen[TEXT]) else TEXT if seen[TEXT] else EMPTY)
        self.valued = [column for column, of in enumerate(self.kinds) if of in (NUMBER, STAMP)] or [0]
        self.stamped = STAMP in self.kinds
        self.key = self.kinds.index(STAMP) if self.stamped else self.valued[0]

    def key_kind(self, row: list[str]) -> str:
        return kind(row[self.key]) if self.key < len(row) else EMPTY

    def is_data(self, row: list[str]) -> bool:
        """Whether a row holds a stamp or a number where most rows hold their first."""
        if self.key and (is_comment(row) or re.match(_TOTAL, row[0])):
            return False
        return self.key_kind(row) == self.kinds[self.key]

    def is_names(self, row: list[str]) -> bool:
        """Whether a row has text over most columns of values."""
        named = sum(kind(row[column]) == TEXT for column in self.valued if column < len(row))
        return named > len(self.valued) / 2 or (named > 0 and self.key_kind(row) == EMPTY)

    def is_damaged_data(self, row: list[str], above: list[str] | None) -> bool:
        """Whether a row just before the data belongs to it, though its first cell is empty or mistyped."""
        if is_comment(row) or self.is_units(row):
            return False
        held = [kind(row[column]) for column in self.valued if column < len(row)]
        key = row[self.key] if self.key < len(row) else ""
        if self.width == 1 and re.fullmatch(r"(?i)[-+]?inf(inity)?|\D{1,8}\d+[.,]\d+", key):
            return True
        if self.width == 1 and above and re.fullmatch(r"\D{1,8} (?!(19|20)\d\d$)\d+", key):
            return True
        if held and TEXT not in held and len(row) >= self.width:
            return not self.stamped or NUMBER in held
        if re.fullmatch(r"[-+.,\d]*\d[-+.,\d]*.?[-+.,\d]*", key) and (len(held) == 1 or NUMBER in held):
            return len(row) >= self.width and not re.fullmatch(r"\d+ ?m", key)
        mistyped = not self.stamped or re.search(r"\d", key) is not None
        return mistyped and NUMBER in held and above is not None and self.is_names(above)

    def is_units(self, row: list[str]) -> bool:
        cells = [row[column] for column in self.valued if column < len(row) and self.kinds[column] == NUMBER]
        if self.width > 1 and self.key_kind(row) != self.kinds[self.key] and set(cells) == {"-"}:
            return True
        cells = [cell for cell in cells if cell]
        labels = [cell for cell in cells if is_unit_label(cell)]
        return len(labels) >= len(cells) / 2 and any(kind(cell) == TEXT for cell in labels)

    def is_rule(self, row: list[str]) -> bool:
        longest_dash = 3 if self.width == 1 else 2  # up to this, dashes mean "no value"
        return max(map(len, row)) > longest_dash and re.fullmatch(r"[-=_+:| ]+", "".join(row)) is not None

    def first_row(self) -> int:
        def is_full(row: list[str]) -> bool:
            return self.is_data(row) and len(row) > self.valued[-1] and not self.is_names(row)

        rows = self.rows
        first = next((position for position, row in enumerate(rows) if is_full(row)), None)
        if first is None:
            raise PetrisimError(
                "no table was found in this file; check its delimiter", Location(self.grid.file)
            )
        # Lines such as "Latitude,45.0" or a padded "1,2018" resemble data, but the names come after them.
        for position in range(first + 1, min(first + 40, len(rows) - 1)):
            if (
                self.width > 1
                and self.is_names(rows[position])
                and any(map(is_full, rows[position + 1 : position + 5]))
            ):
                before = rows[first:position]
                if all(_filled(row) <= self.valued[-1] or not self.is_data(row) for row in before) or (
                    self.key and not self.stamped and not any(map(self.is_names, rows[:first]))
                ):
                    first = next(later for later in range(position + 1, len(rows)) if is_full(rows[later]))
                break
        # A damaged first row must give an error, and not pass for a title.
        while first and not self.is_rule(rows[first - 1]):
            row = rows[first - 1]
            if not (self.is_data(row) or self.is_damaged_data(row, rows[first - 2] if first > 1 else None)):
                break
            names_after_a_date = self.stamped and self.is_names(row) and len(self.valued) > 2
            if names_after_a_date and (first < 2 or not self.is_names(rows[first - 2])):
                break
            first -= 1
        return first

    def header(self, first: int) -> tuple[int | None, list[str], int]:
        """Return the row of names, the units under it, and where the preamble ends."""
        rows = self.rows
        units = []
        above = [
            position for position in range(max(0, first - 30), first) if not self.is_rule(rows[position])
        ]
        plain = [position for position in above if not is_comment(rows[position])]
        while len(plain) > 1 and self.is_units(rows[plain[-1]]) and self.is_names(rows[plain[-2]]):
            units = rows[plain.pop()]
        if plain and (self.is_names(rows[plain[-1]]) or _filled(rows[plain[-1]]) > max(1, self.valued[-1])):
            return plain[-1], units, plain[-1]
        # NumPy and others write the names in the last comment.
        row = rows[above[-1]] if above else [""]
        if is_comment(row) and not row[0].startswith("`"):
            names = [cell for cell in (row[0].lstrip("#/% "), *row[1:]) if cell]
            if len(names) == self.width and (self.width > 1 or len(split_unit(names[0])[0].split()) < 3):
                rows[above[-1]] = names
                return above[-1], [], above[-1]
        if self.stamped and self.width > 1:  # a logger that was started between two of its headers
            for position in range(first, len(rows)):
                if not self.is_data(rows[position]) and self.is_names(rows[position]):
                    return position, [], first
        return None, [], first

    def last_row(self, first: int) -> int:
        rows = self.rows
        lines = self.grid.lines
        last = next(
            position for position in range(len(rows) - 1, first - 1, -1) if self.is_data(rows[position])
        )
        once_a_day = last > first and self.key_kind(rows[last - 1]) == EMPTY
        while last + 1 < len(rows):
            row = rows[last + 1]
            text = next(cell for cell in row if cell)
            if self.stamped:
                closes = not text[0].isdigit() or (self.key_kind(row) == EMPTY and not once_a_day)
            else:
                prose = kind(text) == TEXT and re.search(r"[^\W\d]{2}.*[ :]", " ".join(row).strip())
                closes = lines[last + 1] > lines[last] + 1 and kind(text) == TEXT
                closes = closes or bool(prose and NUMBER not in map(kind, row[1:]))
            if closes or is_comment(row) or re.match(_SUMMARY, text) or self.is_rule(row):
                break
            last += 1
        return last

    def layout(self, decimal: str | None) -> Layout:
        grid = self.grid
        rows = self.rows
        first = self.first_row()
        header, units, preamble_end = self.header(first)
        last = self.last_row(first)
        names = [] if header is None else rows[header]
        width = len(names) or self.width
        found = Layout(grid, [], [], [], [], [], rows[:preamble_end], rows[last + 1 :], decimal)
        found.header_line = 0 if header is None else grid.lines[header]
        repeats = {tuple(map(str.casefold, row)) for row in (*rows[:first], names)}
        key = self.key
        stamped = self.stamped
        for row, line in zip(rows[first : last + 1], grid.lines[first : last + 1], strict=True):
            # A leading digit is enough here: each cell is checked when its column is read.
            plain = len(row) > key and row[key][:1].isdigit() and not (key and row[0][:1].isalpha())
            if not plain and not self.is_data(row):
                remark = is_comment(row) and not re.fullmatch("##+", row[0])  # a cell that was too narrow
                if remark or tuple(map(str.casefold, row)) in repeats or self.is_rule(row):
                    continue
                if stamped and self.width > 1 and self.is_names(row) and _filled(row) >= _filled(names):
                    cause = (
                        "these names differ from the first header; split the file, so that it holds one table"
                    )
                    raise PetrisimError(cause, Location(grid.file, line))
                if stamped and (re.match(_SUMMARY, row[0]) or NUMBER not in map(kind, row)):
                    found.stray.append((line, " ".join(row).strip()))
                    continue
            if len(row) != width:
                if _filled(row) > width:
                    others = "the header has" if names else "others have"
                    cause = f"this row has {_filled(row)} cells, but {others}"
                    hint = "; if numbers hold commas, put them in quotes" if grid.delimiter == "," else ""
                    raise PetrisimError(
                        f"{cause} {width}: {quoted(grid.delimiter.join(row))}{hint}",
                        Location(grid.file, line),
                    )
                if len(row) < min(width, self.valued[-1] + 1):
                    found.short.append(len(found.rows))
                row = (row + [""] * width)[:width]
            found.rows.append(row)
            found.lines.append(line)
        if not found.rows:
            raise PetrisimError("this file holds no rows of numbers", Location(grid.file))
        self.name_columns(found, names, units)
        return found

    def name_columns(self, found: Layout, names: list[str], units: list[str]) -> None:
        """Drop the empty columns on the right, and give each of the others its name, unit and kind."""
        width = len(found.rows[0])
        while (
            width > 1 and not any(names[width - 1 : width]) and not any(row[width - 1] for row in found.rows)
        ):
            width -= 1
        if width < len(found.rows[0]):
            found.rows = [row[:width] for row in found.rows]
        found.names = (names + [""] * width)[:width]
        found.units = (units + [""] * width)[:width]
        found.kinds = (self.kinds + [EMPTY] * width)[:width]
        for column in range(width):
            if found.kinds[column] == EMPTY:  # the sample may have missed the few cells that are filled
                held = set(map(kind, set(found.cells(column))))
                found.kinds[column] = next((each for each in (NUMBER, STAMP) if each in held), EMPTY)
