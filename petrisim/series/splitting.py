"""From lines of text to rows of cells."""

from __future__ import annotations

import contextlib
import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import TypeVar

import numpy as np

from petrisim.errors import Location, PetrisimError
from petrisim.series.numbers import NUMBER, STAMP, kind
from petrisim.series.rows import SEPARATOR, Rows

DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}

_SPACED_CELL = r'"[^"]*"|\S+(?: \d\d?:\d\d\S*)?(?: [AaPp][Mm]\b)?(?: [(\[][^)\]]*[)\]])?'
_UNSEEN = "[\ufeff\u200b\u200e\u200f]"
# Blocks that fit the processor's cache are the quickest.
_BLOCK_BYTES = 2**18

Item = TypeVar("Item")


def spread(items: Sequence[Item], count: int = 120) -> Sequence[Item]:
    """Return about `count` items from all over a sequence."""
    # An odd stride does not fall in step with alternating rows.
    return items[:: (len(items) // count) | 1]


def split_text(file: str, content: bytes, delimiter: str | None) -> tuple[Rows, str]:
    """Return the rows of UTF-8 text and their delimiter, which is found unless it is given."""
    if b"\n" not in content[:_BLOCK_BYTES]:
        content = content.replace(b"\r", b"\n")
    first = next(_blocks(content), b"").partition(b"\n")[0].decode()
    declared = re.fullmatch(r'"?sep=(.)"?[,;\s]*', first, re.I)
    if declared:
        delimiter = delimiter or declared[1]
    if delimiter is None:
        step = max(_BLOCK_BYTES, len(content) // 4)
        samples = (next(_blocks(content, start), b"").decode() for start in range(0, len(content), step))
        delimiter = _find_delimiter([line for text in samples for line in spread(text.split("\n"), 2000)])
    rows = Rows.from_blocks(_separated(file, content, delimiter))
    return rows[1:] if declared and len(rows) and rows.lines[0] == 1 else rows, delimiter


def _blocks(content: bytes, start: int = 0) -> Iterator[bytes]:
    """Yield whole lines, some thousands at a time, from the first that begins at or after `start`."""
    if start:
        start = content.find(b"\n", start - 1) + 1 or len(content)
    while start < len(content):
        end = content.find(b"\n", start + _BLOCK_BYTES) + 1 or len(content)
        block = content[start:end]
        if b"\r" in block:
            block = re.sub(rb"\r+\n?", b"\n", block) if b"\r\r" in block else block.replace(b"\r\n", b"\n")
            block = block.replace(b"\r", b"\n")
        if not block.isascii() or SEPARATOR.encode() in block:
            block = re.sub(_UNSEEN, "", block.decode()).replace(SEPARATOR, " ").encode()
        yield block if block.endswith(b"\n") else block + b"\n"
        start = end


def _separated(file: str, content: bytes, delimiter: str) -> Iterator[bytes]:
    """Yield blocks of lines with trimmed cells and SEPARATOR between them."""
    sign = delimiter.encode()
    is_simple = len(sign) == 1 and delimiter != " "
    line = 1
    for block in _blocks(content):
        if is_simple and b'"' in block:
            block = _unquoted(block, sign)
        if is_simple and block.isascii() and not any(odd in block for odd in {*b'"\t\v\f'} - {*sign}):
            # Most files need no look at single lines.
            yield _trimmed(block.replace(sign, SEPARATOR.encode()))
        else:
            rows = _cells(file, block.decode().split("\n")[:-1], delimiter, line)
            yield ("\n".join(map(SEPARATOR.join, rows)) + "\n").encode()
        line += int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))


def _unquoted(block: bytes, delimiter: bytes) -> bytes:
    """Return lines without their quotes if each pair encloses one whole, plain cell, and else as they are."""
    letters = np.frombuffer(block, np.uint8)
    quotes = np.flatnonzero(letters == ord('"'))
    # The line break that ends the block serves as the edge before its first letter too.
    is_edge = (letters == ord("\n")) | (letters == ord(delimiter))
    if len(quotes) % 2 or not (is_edge[quotes[::2] - 1].all() and is_edge[quotes[1::2] + 1].all()):
        return block
    return block if np.logical_or.reduceat(is_edge, quotes)[::2].any() else block.replace(b'"', b"")


def _trimmed(block: bytes) -> bytes:
    """Return ASCII lines without the spaces around their cells."""
    letters = np.frombuffer(block, np.uint8)
    is_blank = letters <= ord(" ")
    if not is_blank[0] and not (is_blank[1:] & is_blank[:-1]).any():
        return block
    is_edge = (letters == ord("\n")) | (letters == ord(SEPARATOR))
    runs = np.flatnonzero(np.diff(letters == ord(" "), prepend=False)).reshape(-1, 2)
    runs = runs[is_edge[runs[:, 0] - 1] | is_edge[runs[:, 1]]]
    lengths = np.diff(runs.ravel(), prepend=0, append=len(letters))
    return letters[np.repeat(np.arange(len(lengths)) % 2 == 0, lengths)].tobytes()


def _cells(file: str, lines: Sequence[str], delimiter: str, first_line: int = 1) -> list[list[str]]:
    """Return one row for each line. A quoted cell that spans lines leaves the later ones empty."""
    if delimiter == " ":
        return _spaced_cells(lines)
    if not any(line.startswith("#") or line.count('"') % 2 for line in lines):
        with contextlib.suppress(csv.Error):
            reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
            whole = [list(map(str.strip, row)) for row in reader]
            if len(whole) == len(lines):
                return whole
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
            line_number = first_line + len(rows)
            raise PetrisimError(f"cannot split this line: {error}", Location(file, line_number)) from None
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
    filled = [line for line in lines if line.strip(" \t,;") and not re.match('#|"?sep=', line)]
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
