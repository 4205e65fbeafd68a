"""The sheets of a workbook, or of a web page that is named like one, and the choice among them."""

from __future__ import annotations

import json
import re
import subprocess
import sys
from html.parser import HTMLParser
from pathlib import Path

from petrisim.errors import Location, PetrisimError, suggestion
from petrisim.series.ambiguity import AmbiguityError, listed, quoted
from petrisim.series.archives import ZIP, workbook_parts
from petrisim.series.numbers import NUMBER, kind
from petrisim.series.rows import Rows

_FORMULA_WITHOUT_VALUE = rb"(?:</f>|<f [^<>]*/>)(?:<v ?/>|<v></v>)?</c>"
_MOST_COLUMNS = 16384


def counts_from_1904(file: str, content: bytes) -> bool:
    """Whether a workbook numbers its days from 1904, as old Macs did."""
    if not content.startswith(ZIP):
        # The record DATEMODE with the value 1, soon after the record that opens the workbook.
        return (
            re.search(rb"(?s)\x09\x08..\x00[\x05\x06]\x05\x00.{0,4000}?\x22\0\x02\0\x01\0", content)
            is not None
        )
    parts = workbook_parts(file, content, r"xl/workbook\.xml|content\.xml")
    return any(re.search(rb"""date1904=["'](1|true)|null-date [^>]*1904""", part) for part in parts)


def has_unsaved_formulas(file: str, content: bytes) -> bool:
    """Whether a program wrote formulas into a workbook that no spreadsheet has worked out since."""
    for part in workbook_parts(file, content, r"xl/worksheets/[^/]*\.xml"):
        for found in re.finditer(_FORMULA_WITHOUT_VALUE, part):
            cell = part[part.rfind(b"<c ", 0, found.start()) : found.start()]
            if b't="str"' not in cell:  # a formula may have given an empty text
                return True
    return False


def workbook_sheets(file: str, content: bytes, from_1904: bool) -> tuple[dict[str, Rows], set[str]]:
    """Return the sheets of an Excel or OpenDocument workbook, and the names of the hidden ones."""
    program = Path(__file__).with_name("sheet_text.py")
    # -P keeps this folder's numbers.py from hiding Python's own.
    command = [sys.executable, "-P", str(program), "1904-01-01" if from_1904 else "1899-12-31"]
    damaged = "this workbook is damaged, has a password, or has a cell very far from the others"
    refusal = PetrisimError(f"{damaged}; save it as .xlsx or CSV", Location(file))
    try:
        patience = 120 + len(content) / 20_000  # seconds, some hundred times what a sound file takes
        done = subprocess.run(command, input=content, capture_output=True, check=False, timeout=patience)
    except subprocess.TimeoutExpired:
        raise refusal from None
    if b"ModuleNotFoundError" in done.stderr:
        raise PetrisimError("workbooks need python-calamine; install it with pip", Location(file))
    if done.returncode:
        raise refusal
    sheets = json.loads(done.stdout.splitlines()[-1])
    hidden = {name for name, visible, _ in sheets if not visible}
    return {name: Rows.from_text(text) for name, _, text in sheets}, hidden


def markup_sheets(text: str) -> dict[str, Rows]:
    """Return the tables of HTML, or of Excel's XML of 2003. Web sites send both under the name .xls."""
    parser = _Tables()
    try:
        parser.feed(text)
        parser.close()
    except AssertionError:  # how the parser refuses a damaged declaration
        return {}
    return {
        name: Rows.of([" ".join(cell.split()) for cell in row] for row in rows)
        for name, rows in parser.sheets.items()
    }


class _Tables(HTMLParser):
    """Gathers rows. The tables of a page form one sheet, since its title and names may have their own."""

    def __init__(self) -> None:
        super().__init__()
        self.sheets: dict[str, list[list[str]]] = {}
        self._name = "page"
        self._row: list[str] = []
        self._cell: int | None = None

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        given = {key.removeprefix("ss:"): value or "" for key, value in attrs}
        counts = {key: min(int(value), _MOST_COLUMNS) for key, value in given.items() if _is_count(value)}
        tag = tag.removeprefix("ss:")
        if tag == "worksheet":
            self._name = given.get("name", self._name)
        elif tag in ("tr", "row", "p", "h1", "h2", "h3", "caption") and (tag != "p" or self._cell is None):
            is_row = tag in ("tr", "row")
            self._row = [] if is_row else [""]
            self._cell = None if is_row else 0
            self.sheets.setdefault(self._name, []).append(self._row)
        elif tag in ("td", "th", "cell") and len(self._row) < _MOST_COLUMNS:
            self._row += [""] * (counts.get("index", 0) - 1 - len(self._row))
            self._cell = len(self._row)
            self._row += [""] * max(counts.get("colspan", 1), counts.get("mergeacross", 0) + 1)
        elif tag == "br":
            self.handle_data(" ")

    def handle_endtag(self, tag: str) -> None:
        if tag.removeprefix("ss:") in ("td", "th", "cell", "tr", "row", "table", "h1", "h2", "h3", "caption"):
            self._cell = None

    def handle_data(self, data: str) -> None:
        if self._cell is not None:
            self._row[self._cell] += data


def _is_count(text: str) -> bool:
    return text.isdecimal() and len(text) < 9


def choose_sheet(
    file: str, sheets: dict[str, Rows], hidden: set[str], sheet: str | int | None, wanted: str | None
) -> str:
    """Return the sheet that is asked for, or the only one with data, or the only one that names `wanted`."""
    if sheet is not None:
        names = [name for name in sheets if name.casefold() == str(sheet).casefold()]
        names = names or [name for number, name in enumerate(sheets, 1) if str(number) == str(sheet)]
        if not names:
            hint = suggestion(str(sheet), sheets) or f"; it has {listed(sheets)}"
            raise PetrisimError(f"the workbook has no sheet {quoted(str(sheet))}{hint}", Location(file))
        return names[0]
    if not sheets:
        raise PetrisimError("the workbook has no sheet of cells", Location(file))
    counts = {name: sum(NUMBER in map(kind, row) for row in rows[:400]) for name, rows in sheets.items()}
    # A cover sheet may hold a number or two.
    names = [name for name, count in counts.items() if count > min(2, max(counts.values()) / 5)]
    if wanted:
        names = [name for name in names if any(wanted in row for row in sheets[name][:100])] or names
    names = [name for name in names if name not in hidden] or names or list(sheets)[:1]
    if len(names) > 1:
        cause = f"several sheets hold data: {listed(names)}"
        raise AmbiguityError(
            cause, "set sheet to one of them", "save the one that is meant as CSV", Location(file)
        )
    return names[0]
