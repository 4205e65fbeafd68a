"""Writes results as a workbook, with a sheet for each table.

The tables are found in the result's JSON by their shape, so a new table needs no code here.
"""

from __future__ import annotations

import io
import math
import re
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from petrisim.errors import PetrisimWarning

Rows = Sequence[Sequence[Any]]
"""The first is the heading."""
Record = dict[str, Any]

_MOST_ROWS = 1_048_576
_MOST_COLUMNS = 16_384
_LONGEST_NAME = 31
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def tables_in(content: Mapping[str, Any]) -> dict[str, Rows]:
    """Return each table of a result's JSON. The loose values at its top make the table "study"."""
    finder = _Finder()
    loose = {}
    for key, value in content.items():
        if _is_cell(value):
            loose[key] = value
        elif _is_flat(value):
            finder.tables[key] = [{"name": name, "value": item} for name, item in value.items()]
        else:
            finder.collect(key, value, {}, {})
    finder.tables["study"] = [{"name": name, "value": value} for name, value in loose.items()]
    return {name: _rows(records) for name, records in finder.tables.items() if records}


class _Finder:
    def __init__(self) -> None:
        self.tables: dict[str, list[Record]] = {}

    def collect(self, name: str, value: Any, keys: Record, axes: Mapping[str, list[Any]]) -> None:
        """`keys` say which row of the outer tables this belongs to. `axes` are lists that stand beside it."""
        if isinstance(value, Mapping) and all(isinstance(item, Mapping) for item in value.values()):
            for label, item in value.items():
                self._add(name, item, keys | {_unused("name", keys): label}, axes)
        elif isinstance(value, Mapping):
            self._add(name, value, keys, axes)
        else:
            column = _unused(name.rpartition(" ")[2].removesuffix("s"), keys)
            for number, item in enumerate(value, 1):
                if isinstance(item, Mapping):
                    self._add(name, item, keys | {column: number}, axes)
                else:
                    cells = dict(enumerate(item, 1)) if _is_column(item) else {"value": item}
                    self.tables.setdefault(name, []).append(
                        keys | {str(at): each for at, each in cells.items()}
                    )

    def _add(self, name: str, item: Mapping[str, Any], keys: Record, axes: Mapping[str, list[Any]]) -> None:
        lists = {key: value for key, value in item.items() if _is_column(value)}
        # Lists of numbers of one length are the columns of a table. A list of words is one cell.
        columns = {key: value for key, value in lists.items() if any(map(_is_number, value))}
        lengths = {len(value) for value in columns.values()}
        columns = {key: value for key, value in lists.items() if {len(value)} == lengths}
        row = dict(keys)
        for key, value in item.items():
            if key in columns:
                continue
            if _is_cell(value) or key in lists:
                row[_unused(key, row)] = value
            elif _is_flat(value):
                row |= {f"{key}.{inner}": each for inner, each in value.items()}
            else:
                self.collect(f"{name} {key}", value, keys, {**axes, **columns})
        table = self.tables.setdefault(name, [])
        if columns:
            columns = {key: value for key, value in axes.items() if {len(value)} == lengths} | columns
            table += [
                row | dict(zip(columns, cells, strict=True)) for cells in zip(*columns.values(), strict=True)
            ]
        elif len(row) > len(keys):
            table.append(row)


def _unused(name: str, taken: Mapping[str, Any]) -> str:
    return _unused(f"{name}_", taken) if name in taken else name


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float)


def _is_cell(value: Any) -> bool:
    return not isinstance(value, Mapping | list | tuple)


def _is_column(value: Any) -> bool:
    return isinstance(value, list | tuple) and all(map(_is_cell, value))


def _is_flat(value: Any) -> bool:
    return isinstance(value, Mapping) and all(map(_is_cell, value.values()))


def _rows(records: Sequence[Record]) -> Rows:
    names = list(dict.fromkeys(name for record in records for name in record))
    return [names, *([record.get(name) for name in names] for record in records)]


def workbook(tables: Mapping[str, Rows]) -> bytes:
    """Return an .xlsx file in which text is always text, and never a formula."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    book = Workbook(write_only=True)

    def cell(sheet: Any, value: Any, bold: bool = False) -> Any:
        value = _cell_value(value)
        if not isinstance(value, str):
            return value
        text = WriteOnlyCell(sheet, value)
        text.data_type = "s"
        # With this a spreadsheet keeps it as text even after the cell is edited.
        text.quotePrefix = value.lstrip().startswith(("=", "+", "-", "@"))
        if bold:
            text.font = Font(bold=True)
        return text

    for name, rows in tables.items():
        if len(rows) > _MOST_ROWS or len(rows[0]) > _MOST_COLUMNS:
            message = (
                f"the table '{name}' is too large for a workbook, and is left out; save it as .csv or .json"
            )
            warnings.warn(message, PetrisimWarning, stacklevel=3)
            rows = [["note"], [message]]
        sheet = book.create_sheet(_sheet_name(name, book.sheetnames))
        sheet.freeze_panes = "A2"
        for number, column in enumerate(zip(*rows[:50], strict=True), 1):
            longest = max(len(each) if isinstance(each, str) else 11 for each in column)
            sheet.column_dimensions[get_column_letter(number)].width = min(max(longest, 9) + 2, 60)
        for number, row in enumerate(rows):
            sheet.append([cell(sheet, value, bold=not number) for value in row])
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def _cell_value(value: Any) -> Any:
    value = value.item() if hasattr(value, "item") else value
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else "infinite" if value > 0 else "-infinite"
    if value is None or _is_number(value):
        return value
    text = ", ".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
    return _NOT_IN_XML.sub("\ufffd", text) or None


def _sheet_name(name: str, taken: Sequence[str]) -> str:
    stem = re.sub(r"[^\w .-]", " ", name).replace("_", " ").strip() or "table"
    used = {each.casefold() for each in taken}
    candidates = [
        stem[:_LONGEST_NAME],
        *(f"{stem[: _LONGEST_NAME - 4]} {n}" for n in range(2, len(used) + 2)),
    ]
    return next(each for each in candidates if each.casefold() not in used)
