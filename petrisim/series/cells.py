"""From the bytes of any data file to rows of cells."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

from petrisim.errors import Location, PetrisimError
from petrisim.files import PathLike, decode, read_bytes
from petrisim.series.ambiguity import AmbiguityError, quoted, warn
from petrisim.series.archives import ZIP, unpack
from petrisim.series.numbers import EMPTY, kind
from petrisim.series.rows import Rows
from petrisim.series.splitting import split_text
from petrisim.series.structured import is_nem12, json_rows, nem12_delimiter, nem12_rows, wtg_rows

_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
_OTHER_FILES = {
    b"%PDF": "a PDF file",
    b"\x89HDF": "an HDF or NetCDF file",
    b"CDF\x01": "a NetCDF file",
    b"GRIB": "a GRIB file",
    b"PAR1": "a Parquet file",
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"Rar!": "a RAR archive",
}
UNSAVED_FORMULAS = "its formulas have no stored values; open it in a spreadsheet and save it again"


@dataclass
class Grid:
    """The rows of a file that are not empty.

    `form` names a file that is no table as written: "JSON", "WAsP" or "NEM12". The flags are a workbook's.
    """

    file: str
    rows: Rows
    encoding: str = ""
    delimiter: str = ""
    sheet: str = ""
    form: str = ""
    counts_from_1904: bool = False
    has_unsaved_formulas: bool = False
    notes: list[str] = field(default_factory=list)

    @property
    def lines(self) -> list[int]:
        """The line on which each row starts."""
        return self.rows.lines.tolist()

    def refusal(self, cause: str, line: int = 0) -> PetrisimError:
        """Return the error for values that are absent, with the true cause if formulas hide them."""
        if self.has_unsaved_formulas:
            cause = f"this workbook lacks values, because {UNSAVED_FORMULAS}"
        return PetrisimError(cause, Location(self.file, line))


def is_comment(row: list[str]) -> bool:
    """Whether a row is a remark or a code fence."""
    return row[0].startswith(("#", "//", "%", "```")) and kind(row[0]) != EMPTY


def read_grid(
    path: PathLike, encoding: str | None, delimiter: str | None, sheet: str | int | None, wanted: str | None
) -> Grid:
    """Read a file's cells, by its content and whatever its name. `wanted` is as for `choose_sheet`."""
    file = str(path)
    content, member = unpack(file, read_bytes(path), sheet)
    if member and str(sheet).casefold() in (member.casefold(), member.casefold().rpartition("/")[2]):
        sheet = None
    for mark, name in _OTHER_FILES.items():
        if content.startswith(mark):
            raise PetrisimError(f"this is {name}; export the data as CSV", Location(file))
    if content.startswith((ZIP, _OLD_WORKBOOK)):
        grid = _read_workbook(file, content, delimiter, sheet, wanted)
    else:
        content, used = _as_utf8(file, content, encoding)
        grid = _read_text(file, content, delimiter, sheet, wanted)
        grid.encoding = used
        if encoding is None and not used.startswith("utf"):
            grid.notes.append(
                f"the text is not UTF-8 and was read as {used}; if names look wrong, set encoding"
            )
    if sheet is not None and not grid.sheet and not (member and str(sheet).isdecimal()):
        raise PetrisimError(
            "this is not an Excel workbook, so it has no sheets; remove sheet", Location(file)
        )
    for key, given, used in (("encoding", encoding, grid.encoding), ("delimiter", delimiter, grid.delimiter)):
        if given and not used:
            warn(f"{key} has no effect on this kind of file; remove it", Location(file))
    if member:
        grid.notes.append(f"the table in the archive is {quoted(member)}")
    if is_nem12(grid.rows):
        grid.rows = nem12_rows(file, grid.rows)
        grid.form = "NEM12"
    return grid


def _as_utf8(file: str, content: bytes, encoding: str | None) -> tuple[bytes, str]:
    """Return text as UTF-8, and the encoding that it had."""
    used = "utf-8"
    # Loggers pad their files with zeros, and DOS ends them with Ctrl-Z.
    if encoding or not content.isascii() or b"\0" in content[:400]:
        try:
            text, used = decode(content, encoding)
            content = text.encode()
        except UnicodeError as error:
            line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
            cause = f"this line is not {encoding or 'Unicode'} text"
            raise AmbiguityError(
                cause, "set encoding", "save the file as UTF-8", Location(file, line)
            ) from None
        except (LookupError, ValueError):
            cause = f"encoding {quoted(str(encoding))} is unknown; try 'cp1252'"
            raise PetrisimError(cause, Location(file)) from None
    content = content.rstrip(b"\0\x1a")
    if b"\0" in content:
        line = content.count(b"\n", 0, content.index(b"\0")) + 1
        raise PetrisimError("this is not text; save the data as CSV or .xlsx", Location(file, line))
    return content, used


def _read_text(
    file: str, content: bytes, delimiter: str | None, sheet: str | int | None, wanted: str | None
) -> Grid:
    if re.match(rb"""\s*(\{\s*["']|\[\s*[\[{])""", content[:300]):
        return Grid(file, json_rows(file, content.decode()), form="JSON")
    if not re.match(rb"(?s)\s*<[?!a-zA-Z][^\t;]*>\s*<", content[:1000]):
        rows, delimiter = split_text(file, content, delimiter or nem12_delimiter(content[:2000]))
        return Grid(file, rows, delimiter=delimiter)
    if b"<WindTurbineGenerator" in content[:5000]:
        return Grid(file, wtg_rows(file, content.decode()), form="WAsP")
    from petrisim.series import workbooks

    sheets = workbooks.markup_sheets(content.decode())
    if not any(len(rows) and rows.widths.max() > 1 for rows in sheets.values()):
        raise PetrisimError("this HTML or XML holds no table; download the data as CSV", Location(file))
    name = workbooks.choose_sheet(file, sheets, set(), sheet, wanted)
    return Grid(file, sheets[name], sheet=name)


def _read_workbook(
    file: str, content: bytes, delimiter: str | None, sheet: str | int | None, wanted: str | None
) -> Grid:
    from petrisim.series import workbooks

    from_1904 = workbooks.counts_from_1904(file, content)
    sheets, hidden = workbooks.workbook_sheets(file, content, from_1904)
    name = workbooks.choose_sheet(file, sheets, hidden, sheet, wanted)
    rows = sheets[name]
    grid = Grid(file, rows, sheet=name, counts_from_1904=from_1904)
    grid.has_unsaved_formulas = workbooks.has_unsaved_formulas(file, content)
    if len(rows) and len(rows[-1]) == 1 and re.search(r";|,.*,|:\d\d,", rows[-1][0]):
        # CSV text that was pasted into column A.
        grid.rows, grid.delimiter = split_text(file, bytes(rows.content), delimiter)
    return grid
