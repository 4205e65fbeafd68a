"""From the bytes of a text file or a workbook to rows of cells."""

from __future__ import annotations

import csv
import datetime
import io
import re
import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TypeVar

from petrisim.errors import Location, PetrisimError, suggestion
from petrisim.files import PathLike, marked_encoding, read_bytes
from petrisim.series.ambiguity import AmbiguityError, listed, quoted
from petrisim.series.numbers import EMPTY, NUMBER, STAMP, kind

DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}

_OTHER_FILES = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook; save it as .xlsx or CSV",
    b"\x1f\x8b": "a compressed file; unpack it first",
    b"%PDF": "a PDF file; export the data as CSV",
    b"\x89HDF": "an HDF or NetCDF file; export the data as CSV",
    b"CDF\x01": "a NetCDF file; export the data as CSV",
    b"PAR1": "a Parquet file; export the data as CSV",
}
_SPACED_CELL = r'"[^"]*"|\S+(?: \d\d?:\d\d\S*)?(?: [AaPp][Mm]\b)?(?: [(\[][^)\]]*[)\]])?'

Item = TypeVar("Item")


@dataclass
class Grid:
    """The rows of a file that are not empty, as trimmed cells, with the line on which each starts."""

    file: str
    rows: list[list[str]]
    lines: list[int]
    encoding: str = ""
    delimiter: str = ""
    sheet: str = ""
    notes: list[str] = field(default_factory=list)


def spread(items: Sequence[Item], count: int = 120) -> Sequence[Item]:
    """Return about `count` items from all over a sequence."""
    # An odd stride does not fall in step with alternating rows.
    return items[:: (len(items) // count) | 1]


def is_comment(row: list[str]) -> bool:
    """Whether a row is a remark or a code fence."""
    return row[0].startswith(("#", "//", "%", "```")) and kind(row[0]) != EMPTY


def read_grid(
    path: PathLike, encoding: str | None, delimiter: str | None, sheet: str | int | None, wanted: str | None
) -> Grid:
    """Read a file's cells. Of several sheets with data, the only one that names `wanted` is taken."""
    file = str(path)
    content = read_bytes(path)
    if content.startswith(b"PK\x03\x04"):
        return _read_workbook(file, content, sheet, wanted)
    for mark, advice in _OTHER_FILES.items():
        if content.startswith(mark):
            raise PetrisimError(f"this is {advice}", Location(file))
    if sheet is not None:
        raise PetrisimError(
            "this is not an Excel workbook, so it has no sheets; remove sheet", Location(file)
        )
    text, used = _decode(file, content, encoding)
    grid = _split(file, text, delimiter)
    grid.encoding = used
    if encoding is None and not used.startswith("utf"):
        grid.notes.append(f"the text is not UTF-8 and was read as {used}; if names look wrong, set encoding")
    return grid


def _decode(file: str, content: bytes, encoding: str | None) -> tuple[str, str]:
    used = encoding or marked_encoding(content)
    start = content[:400]
    # UTF-16 without its mark shows as a zero in every other byte.
    if not encoding and used == "utf-8-sig" and start.count(0) > len(start) / 4:
        used = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        try:
            text = content.decode(used)
        except UnicodeDecodeError:
            if encoding or used != "utf-8-sig":
                raise
            content = content.removeprefix(b"\xef\xbb\xbf")
            used = _code_page(content)
            text = content.decode(used, errors="replace")
    except UnicodeError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        cause = f"this line is not {used} text"
        raise AmbiguityError(cause, "set encoding", "save the file as UTF-8", Location(file, line)) from None
    except (LookupError, ValueError):
        raise PetrisimError(f"encoding {quoted(used)} is unknown; try 'cp1252'", Location(file)) from None
    # Loggers pad their files with zeros, and DOS ends them with Ctrl-Z.
    text = text.rstrip("\0\x1a")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise PetrisimError("this is not text; save the data as CSV or .xlsx", Location(file, line))
    if re.match(r"""\s*(\{\s*["']|\[\s*[\[{]|<[?!a-zA-Z].*>\s*<)""", text[:300]):
        raise PetrisimError(
            "this is JSON, HTML or XML, not a table; download the data as CSV", Location(file)
        )
    return text, used.removesuffix("-sig")


def _code_page(content: bytes) -> str:
    """Guess a code page. It decides only how names are spelt, never a number."""
    # Western text has single accented letters, too few for a detector; other scripts have runs of them.
    foreign = [line for line in content.splitlines()[:2000] if re.search(rb"[\x80-\xff]{3}", line)]
    if not foreign:
        return "cp1252"
    from charset_normalizer import from_bytes

    pages = ["cp1251", "cp1252", "cp1250", "cp1253", "cp1255", "cp1256", "cp932", "gb18030", "cp949", "cp950"]
    best = from_bytes(b"\n".join(foreign), cp_isolation=pages).best()
    return best.encoding if best else "cp1252"


def _split(file: str, text: str, delimiter: str | None) -> Grid:
    for unseen in "\ufeff\u200b\u200e\u200f":
        text = text.replace(unseen, "")
    lines = re.sub(r"\r+\n?", "\n", text).split("\n") if "\r" in text else text.split("\n")
    if declared := re.fullmatch(r'"?sep=(.)"?[,;\s]*', lines[0], re.I):
        delimiter = delimiter or declared[1]
        lines[0] = ""
    delimiter = delimiter or _find_delimiter(lines)
    rows = _cells(file, lines, delimiter)
    filled = [number for number, row in enumerate(rows, 1) if any(row)]
    return Grid(file, [rows[number - 1] for number in filled], filled, delimiter=delimiter)


def _cells(file: str, lines: Sequence[str], delimiter: str) -> list[list[str]]:
    """Return one row for each line. A quoted cell that spans lines leaves the later ones empty."""
    if delimiter == " ":
        return _spaced_cells(lines)
    text = "\n".join(lines)
    if '"' not in text:
        padding = {f" {delimiter}", f"{delimiter} ", "\t", "\f"} - {delimiter}
        if text.isascii() and not any(sign in text for sign in padding):
            return [line.strip(" ").split(delimiter) for line in lines]
        return [list(map(str.strip, line.split(delimiter))) for line in lines]
    rows: list[list[str]] = []
    while len(rows) < len(lines):
        line = lines[len(rows)]
        if '"' not in line or line.startswith("#"):
            rows.append(list(map(str.strip, line.split(delimiter))))
            continue
        span = 1
        if line.count('"') % 2:
            # Only a name may hold a line break: a stray quote must not swallow rows of data.
            following = lines[len(rows) + 1 : len(rows) + 60]
            for count, more in enumerate(following, 2):
                if kind(more.split(delimiter)[0].strip('" ')) in (NUMBER, STAMP):
                    break
                if more.count('"') % 2:
                    line = " ".join([line, *following[: count - 1]])
                    span = count
                    break
        try:
            row = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error as error:
            raise PetrisimError(f"cannot split this line: {error}", Location(file, len(rows) + 1)) from None
        rows += [list(map(str.strip, row)), *([] for _ in range(span - 1))]
    return rows


def _spaced_cells(lines: Sequence[str]) -> list[list[str]]:
    rows = [[cell.strip('"') for cell in re.findall(_SPACED_CELL, line)] for line in lines]
    width = Counter(len(row) for row in spread(rows) if row).most_common(1)
    for position, line in enumerate(lines[:200]):
        if width and len(rows[position]) > width[0][0]:
            # Aligned columns may have spaces inside their names; "Date Time" heads one joined cell.
            wide = re.split(r" {2,}", line.strip())
            joined = re.findall(r"(?i)date +time|" + _SPACED_CELL, line)
            rows[position] = next((row for row in (wide, joined) if len(row) == width[0][0]), rows[position])
    return rows


def _find_delimiter(lines: Sequence[str]) -> str:
    """Return the first delimiter that parts a number or a stamp from the rest in most lines of data."""
    filled = [line for line in lines if line.strip(" \t,;") and not line.startswith("#")]
    sample = [line[:2000] for line in spread(filled, 40)]
    scores = {}
    for delimiter in DELIMITERS:
        rows = (_cells("", [line], delimiter)[0] for line in sample if delimiter in line)
        scores[delimiter] = sum(len(row) > 1 and any(map(_is_whole_value, row)) for row in rows)
    lone_numbers = sum(kind(line.strip()) == NUMBER and " " not in line.strip() for line in sample)
    if not scores[","] and lone_numbers > scores[" "]:
        return ","
    best = max(scores.values())
    return next((delimiter for delimiter, score in scores.items() if score > best / 2), ",")


def _is_whole_value(cell: str) -> bool:
    held = kind(cell)
    return held == NUMBER or (held == STAMP and not re.search(r"[;\t|]|,[^\d\s]|,\S.*,", cell))


def _read_workbook(file: str, content: bytes, sheet: str | int | None, wanted: str | None) -> Grid:
    sheets = _workbook_cells(file, content)
    if sheet is not None:
        numbered = {str(number): name for number, name in enumerate(sheets, 1)}
        names = [name for name in sheets if name.casefold() == str(sheet).casefold()]
        names = names or [name for number, name in numbered.items() if number == str(sheet)]
        if not names:
            hint = suggestion(str(sheet), sheets) or f"; it has {listed(sheets)}"
            raise PetrisimError(f"the workbook has no sheet {quoted(str(sheet))}{hint}", Location(file))
    else:
        counts = {
            name: sum(any(kind(cell) == NUMBER for cell in row) for row in rows[:400])
            for name, rows in sheets.items()
        }
        # A cover sheet may hold a number or two.
        names = [name for name, count in counts.items() if count > min(2, max(counts.values()) / 5)]
        if wanted and len(names) > 1:
            naming = [name for name in names if any(wanted in row for row in sheets[name][:100])]
            names = naming or names
        names = names or list(sheets)[:1]
    if len(names) > 1:
        cause = f"several sheets hold data: {listed(names)}"
        raise AmbiguityError(
            cause, "set sheet to one of them", "save the one that is meant as CSV", Location(file)
        )
    if not names:
        raise PetrisimError("the workbook has no sheet of cells", Location(file))
    rows = sheets[names[0]]
    if all(not any(row[1:]) for row in rows) and any(
        row[0].count(";") or row[0].count(",") > 1 for row in rows[-1:] if row
    ):
        # CSV text that was pasted into column A.
        grid = _split(file, "\n".join(row[0] if row else "" for row in rows), None)
    else:
        filled = [number for number, row in enumerate(rows, 1) if any(row)]
        width = max(map(len, rows), default=0)
        grid = Grid(file, [rows[n - 1] + [""] * (width - len(rows[n - 1])) for n in filled], filled)
    grid.sheet = names[0]
    return grid


def _workbook_cells(file: str, content: bytes) -> dict[str, list[list[str]]]:
    import openpyxl

    sheets = {}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
            for page in openpyxl.load_workbook(
                io.BytesIO(content), read_only=True, data_only=True
            ).worksheets:
                page.reset_dimensions()  # some programs write a size that leaves rows out
                sheets[page.title] = [list(map(_cell_text, row)) for row in page.iter_rows(values_only=True)]
    except Exception:  # openpyxl passes on whatever its zip and XML readers raise
        cause = "this is a zip archive or a damaged workbook; unpack it, or save it as .xlsx or CSV"
        raise PetrisimError(cause, Location(file)) from None
    return sheets


def _cell_text(value: object) -> str:
    if isinstance(value, float):
        # An exponent keeps 1.234 from looking like a number with a thousands separator.
        return f"{value!r}e0" if re.fullmatch(r"-?\d+\.\d{3}", repr(value)) else repr(value)
    if isinstance(value, datetime.time):
        value = datetime.datetime.combine(datetime.date.min, value) - datetime.datetime.min
    if isinstance(value, datetime.datetime) and value.year <= 1900:
        value = value - datetime.datetime(1899, 12, 31)  # how a workbook holds 24:00
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, datetime.datetime):
        return (value + datetime.timedelta(seconds=0.5)).isoformat(" ", "seconds")
    return "" if value is None else " ".join(str(value).split())
