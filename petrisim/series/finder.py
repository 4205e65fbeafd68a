"""Finding the table in a file: its preamble, names, units, rows of data and footer."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np

from petrisim.errors import Location, PetrisimError
from petrisim.files import PathLike
from petrisim.series.ambiguity import quoted
from petrisim.series.cells import Grid, is_comment, read_grid
from petrisim.series.layout import Layout
from petrisim.series.lone_column import join_split_numbers
from petrisim.series.numbers import EMPTY, NUMBER, STAMP, TEXT, kind
from petrisim.series.splitting import spread
from petrisim.series.units import find_unit, is_unit_label, split_unit

_TOTAL = r"(?i)(grand |sub-?|annual |monthly |daily )?(totals?|totale|sum|summe|somme|suma|gesamt)\b"
_SUMMARY = _TOTAL + r"|(average|avg|mean|max(imum)?|min(imum)?|count)\b"
_HEIGHT = r"(?i)(\w+[ _])?(heights?|h(ö|oe)he|hauteur|altura)( ?[(\[_]m[)\]]?)?:?"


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
    return find_table(read_grid(path, encoding, delimiter, sheet, wanted), delimiter, decimal, matrix)


def find_table(grid: Grid, delimiter: str | None, decimal: str | None, matrix: bool = False) -> Layout:
    """Find the table among a file's rows; see `read_layout`."""
    if delimiter is None:
        join_split_numbers(grid, decimal, matrix)
    grid.rows = grid.rows.without_margin()
    if decimal == "," and not grid.delimiter and (grid.form or not grid.encoding):
        # A workbook's own numbers have no decimal mark to choose; only its text has.
        decimal = (
            decimal
            if any(re.fullmatch(r"[-\d. ]+,\d+", cell) for row in spread(grid.rows) for cell in row)
            else None
        )
    layout = _Finder(grid).layout(decimal)
    if grid.form in ("NEM12", "WAsP"):
        layout.channel = 0
    return layout


def _filled(row: list[str]) -> int:
    """Return the length of a row without its trailing empty cells."""
    length = len(row)
    while length and not row[length - 1]:
        length -= 1
    return length


@dataclass
class _Header:
    """The rows that head a table. `position` is that of the names, and the preamble ends at `top`."""

    top: int
    position: int | None = None
    names: list[str] = field(default_factory=list)
    units: list[str] = field(default_factory=list)
    heights: list[str] = field(default_factory=list)
    groups: list[str] = field(default_factory=list)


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
            raise grid.refusal(cause)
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
        # A leading digit is enough here: each cell is checked when its column is read.
        key_kind = self.kinds[self.key]
        self.plain = self.rows.has_digit(self.key, 0)
        others = np.flatnonzero(~self.plain)
        self.plain[others] = self.rows[others].where(self.key, lambda cell: kind(cell) == key_kind)
        if self.key:
            self.plain &= ~self.rows.where(0, lambda cell: is_comment([cell]) or re.match(_TOTAL, cell))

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

    def is_unlike_data(self, row: list[str]) -> bool:
        """Whether a row differs from stamped data in its width, or in what its cells hold."""
        pairs = set(zip(map(kind, row), self.kinds, strict=False))
        return self.stamped and (len(row) != self.width or bool(pairs & {(NUMBER, TEXT), (STAMP, NUMBER)}))

    def is_damaged_data(self, row: list[str], above: list[str] | None) -> bool:
        """Whether a row just before the data belongs to it, though its first cell is empty or mistyped."""
        if is_comment(row) or self.is_units(row) or self.is_heights(row) or self.is_numbered_header(row):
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

    def is_heights(self, row: list[str]) -> bool:
        """Whether a row gives measuring heights: "height, 2, 80" or ", 2 m, 80 m"."""
        cells = [cell for cell in row[1:] if kind(cell) != EMPTY]
        form = r"\d+(\.\d+)?( ?m| ?ft)?" if re.fullmatch(_HEIGHT, row[0]) else r"\d+(\.\d+)? ?(m|ft)"
        in_line = len(row) >= self.width > 1 and not self.is_data(row)
        return in_line and bool(cells) and all(re.fullmatch(form, cell) for cell in cells)

    def is_heading(self, row: list[str]) -> bool:
        """Whether a row may have a row of units under it. Its names may be times of day, or heights."""
        is_times = sum(kind(cell) == STAMP for cell in row) > 23
        return self.is_names(row) or self.is_heights(row) or is_times or self.is_numbered_header(row)

    def is_numbered_header(self, row: list[str]) -> bool:
        """Whether a row numbers the hours of a day, or is the ",0" that pandas writes for want of names."""
        if not self.is_data(row) and ",".join(map(str, range(1, 24))) in ",".join(row):
            return True
        return len(row) > 1 and row == ["", *map(str, range(len(row) - 1))] == self.rows[0]

    def is_rule(self, row: list[str]) -> bool:
        """Whether a row only parts the names from the data: dashes, stars, or USGS's widths of columns."""
        if self.width > 1 and (row == ["***"] or all(re.fullmatch(r"\d+[sdn]", cell) for cell in row)):
            return True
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
                # So does a line of facts that opens with a date, under names of its own.
                is_facts = (
                    first
                    and len(before) < 3
                    and self.is_unlike_data(rows[first])
                    and self.is_names(rows[first - 1])
                )
                is_facts = is_facts and rows[position] not in rows[:first]
                if (
                    is_facts
                    or all(_filled(row) <= self.valued[-1] or not self.is_data(row) for row in before)
                    or (self.key and not self.stamped and not any(map(self.is_names, rows[:first])))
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

    def header(self, first: int) -> _Header:
        """Return the row of names with the rows of units and heights around it."""
        rows = self.rows
        above = [
            position for position in range(max(0, first - 30), first) if not self.is_rule(rows[position])
        ]
        plain = [position for position in above if not is_comment(rows[position])]
        found = self.plain_header(plain)
        if found is None or (found.position != above[-1] and _filled(found.names) != self.width):
            found = self.comment_header(above) or found
        if found:
            return found
        if self.stamped and self.width > 1:  # a logger that was started between two of its headers
            for position in np.flatnonzero(~self.plain).tolist():
                if position >= first and not self.is_data(rows[position]) and self.is_names(rows[position]):
                    return _Header(first, position, rows[position])
        return _Header(first)

    def plain_header(self, plain: list[int]) -> _Header | None:
        rows = self.rows
        found = _Header(0)
        index_name = ""
        while len(plain) > 1 and self.is_heading(over := rows[plain[-2]]):
            row = rows[plain[-1]]
            if self.is_units(row):
                found.units = row
            elif self.is_heights(row):
                found.heights = row
            elif _filled(row) == 1 < self.width == len(row) == _filled(over):
                index_name = row[0]  # pandas gives it a row of its own, under several rows of names
            else:
                break
            plain.pop()
        names = rows[plain[-1]] if plain else []
        if not plain or not (
            self.is_names(names) or _filled(names) > max(1, self.valued[-1]) or self.is_numbered_header(names)
        ):
            return None
        found.top = found.position = plain[-1]
        found.names = [index_name or names[0], *names[1:]]
        over = rows[plain[-2]] if len(plain) > 1 and self.width > 1 else []
        if _filled(over) == _filled(names) and NUMBER not in map(kind, over):
            if self.is_units(over):
                found.units = found.units or over
            elif self.is_heights(over):
                found.heights = found.heights or over
            else:
                found.groups = over
        return found

    def comment_header(self, above: list[int]) -> _Header | None:
        """Return the names that NumPy and others write in the last comment, or over a comment of units."""
        fitting: list[list[str]] = []
        for position in reversed(above[-2:]):
            row = self.rows[position]
            cells = [cell for cell in (row[0].lstrip("#/% "), *row[1:]) if cell]
            if row[0] == "#" and len(row) == self.width:  # the name of a column that counts the rows
                cells = row
            if not is_comment(row) or row[0].startswith("`") or len(cells) != self.width:
                break
            fitting.insert(0, cells)
        units = [sum(bool(find_unit(cell)) for cell in cells) for cells in fitting]
        if len(fitting) == 2 and units[1] > units[0]:
            return _Header(above[-2], above[-2], *fitting)
        if fitting and (self.width > 1 or len(split_unit(fitting[-1][0])[0].split()) < 3):
            return _Header(above[-1], above[-1], fitting[-1])
        return None

    def last_row(self, first: int) -> int:
        rows = self.rows
        lines = rows.lines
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
            if once_a_day and is_comment(row):
                last += 1  # rows of the last day may follow
                continue
            if closes or is_comment(row) or re.match(_SUMMARY, text) or self.is_rule(row):
                break
            last += 1
        return last

    def layout(self, decimal: str | None) -> Layout:
        rows = self.rows
        first = self.first_row()
        header = self.header(first)
        last = self.last_row(first)
        width = len(header.names) or self.width
        found = Layout(self.grid, [], [], [], replace(rows[first : last + 1], width=width), decimal=decimal)
        # Facts stand at the top of a long preamble, and legends at its end.
        top = rows[: header.top]
        found.preamble = list(top) if len(top) <= 400 else [*top[:200], *top[-200:]]
        found.footer = list(rows[last + 1 : last + 101])
        found.header_line = 0 if header.position is None else int(rows.lines[header.position])
        kept = np.ones(len(found.rows), dtype=bool)
        repeats = {tuple(map(str.casefold, row)) for row in (*rows[:first], header.names)}
        for position in np.flatnonzero(~self.plain[first : last + 1]).tolist():
            row = rows[first + position]
            repeated = tuple(map(str.casefold, row)) in repeats
            kept[position] = not repeated and self.belongs(row, found, position, header.names)
        if not kept.all():
            found.rows = found.rows[kept]
        if not found.rows:
            raise self.grid.refusal("this file holds no rows of numbers")
        self.check_widths(found, width, bool(header.names))
        self.name_columns(found, header)
        return found

    def belongs(self, row: list[str], found: Layout, position: int, names: list[str]) -> bool:
        """Whether a row among the data that does not look like data is to be read as such."""
        remark = is_comment(row) and not re.fullmatch("##+", row[0])  # a cell that was too narrow
        if remark or self.is_rule(row):
            return False
        if self.stamped and self.width > 1 and self.is_names(row) and _filled(row) >= _filled(names):
            cause = "these names differ from the first header; split the file, so that it holds one table"
            raise PetrisimError(cause, found.at(position))
        if self.stamped and (re.match(_SUMMARY, row[0]) or NUMBER not in map(kind, row)):
            found.stray.append((found.at(position).line, " ".join(row).strip()))
            return False
        return True

    def check_widths(self, found: Layout, width: int, named: bool) -> None:
        """Refuse a row with cells beyond the last column, and note the rows that stop short."""
        written = replace(found.rows, width=0)
        widths = written.widths
        found.short = np.flatnonzero(widths < min(width, self.valued[-1] + 1)).tolist()
        for position in np.flatnonzero(widths > width).tolist():
            if _filled(row := written[position]) > width:
                cause = (
                    f"this row has {_filled(row)} cells, but {'the header has' if named else 'others have'}"
                )
                hint = "; if numbers hold commas, put them in quotes" if self.grid.delimiter == "," else ""
                text = quoted((self.grid.delimiter or " ").join(row))
                raise PetrisimError(f"{cause} {width}: {text}{hint}", found.at(position))

    def name_columns(self, found: Layout, header: _Header) -> None:
        """Drop the empty columns on the right, and give each of the others its name, unit and kind."""
        width = found.rows.width
        is_sampled = width <= self.width and EMPTY not in self.kinds[:width]
        filled = set(range(width)) if is_sampled else found.rows.filled_columns()
        while width > 1 and not any(header.names[width - 1 : width]) and width - 1 not in filled:
            width -= 1
        found.rows = replace(found.rows, width=width)
        found.names = (header.names + [""] * width)[:width]
        found.units = (header.units + [""] * width)[:width]
        found.kinds = (self.kinds + [EMPTY] * width)[:width]
        for column in range(width):
            # The sample may have missed the few cells that are filled.
            if found.kinds[column] == EMPTY and column in filled:
                held = (each for each in map(kind, found.distinct(column)) if each in (NUMBER, STAMP))
                found.kinds[column] = next(held, EMPTY)
        found.descriptions = {column: text for column, text in enumerate(header.groups[:width]) if text}
        found.add_heights(header.heights)
