"""Rows of cells, held as one text so that millions of them fit in memory."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, overload

import numpy as np
from numpy.typing import NDArray

SEPARATOR = "\x1f"
"""Stands between cells. No cell holds it, or a line break."""

RowNumbers = NDArray[np.int32]
Letters = NDArray[np.uint8]
"""Cells as UTF-8, one to a row and padded with zeros, so that NumPy can compare and cut them."""

_BLOCK_ROWS = 50_000
_BLOCK_BYTES = 2**22
_LONGEST_STAMP = 96


@dataclass(frozen=True, eq=False)
class Rows(Sequence[list[str]]):
    """Rows in file order. A row is split only when it is asked for, and a column comes in blocks.

    `starts` and `ends` are each row's place in `content`, `lines` its line in the file, and `widths` its
    number of cells as written. With a `width`, every row is cut or padded to that many cells.
    """

    content: bytes | bytearray
    starts: NDArray[np.uint32]
    ends: NDArray[np.uint32]
    lines: NDArray[np.int32]
    widths: NDArray[np.int32]
    width: int = 0

    @staticmethod
    def from_text(text: str) -> Rows:
        """Return the lines that are not empty. They have SEPARATOR between their cells."""
        return Rows.from_blocks([(text + "\n").encode(errors="replace")])

    @staticmethod
    def from_blocks(blocks: Iterable[bytes]) -> Rows:
        """Do as `from_text`, for blocks of UTF-8 that each end with a line break."""
        content = bytearray()
        found: list[tuple[NDArray[Any], ...]] = []
        line = 1
        for encoded in blocks:
            letters = np.frombuffer(encoded, np.uint8)
            marks = np.flatnonzero((letters == ord("\n")) | (letters == ord(SEPARATOR)))
            closing = np.flatnonzero(letters[marks] == ord("\n"))
            ends = marks[closing]
            starts = np.append(0, ends[:-1] + 1)
            widths = np.diff(closing, prepend=-1).astype(np.int32)
            filled = np.flatnonzero(ends - starts >= widths)
            places = [(each[filled] + len(content)).astype(np.uint32) for each in (starts, ends)]
            found.append((*places, (filled + line).astype(np.int32), widths[filled]))
            content += encoded
            line += len(ends)
        if not found:
            return Rows.from_text("")
        joined = [np.concatenate(each) for each in zip(*found, strict=True)]
        return Rows(content, starts=joined[0], ends=joined[1], lines=joined[2], widths=joined[3])

    @staticmethod
    def of(rows: Iterable[Sequence[str]], lines: Sequence[int] | NDArray[Any] | None = None) -> Rows:
        """Return rows of trimmed cells. Empty ones are left out, unless `lines` are given."""
        if lines is None:
            return Rows.from_text("\n".join(map(SEPARATOR.join, rows)))
        texts = [SEPARATOR.join(row).encode(errors="replace") + b"\n" for row in rows]
        edges = np.cumsum([0, *map(len, texts)]).astype(np.uint32)
        widths = np.array([text.count(SEPARATOR.encode()) + 1 for text in texts], dtype=np.int32)
        return Rows(b"".join(texts), edges[:-1], edges[1:] - 1, np.array(lines, dtype=np.int32), widths)

    def __len__(self) -> int:
        return len(self.starts)

    @overload
    def __getitem__(self, position: int | np.integer) -> list[str]: ...
    @overload
    def __getitem__(self, position: slice | NDArray[Any]) -> Rows: ...
    def __getitem__(self, position: Any) -> list[str] | Rows:
        if isinstance(position, slice | np.ndarray):
            arrays: tuple[Any, ...] = (self.starts, self.ends, self.lines, self.widths)
            starts, ends, lines, widths = (each[position] for each in arrays)
            return Rows(self.content, starts, ends, lines, widths, self.width)
        row = self.content[self.starts[position] : self.ends[position]].decode().split(SEPARATOR)
        return (row + [""] * self.width)[: self.width] if self.width else row

    def without_margin(self) -> Rows:
        """Return the rows without the empty columns to their left."""
        letters = np.frombuffer(self.content, np.uint8)
        rows = self
        while len(rows) and (letters[rows.starts] == ord(SEPARATOR)).all():
            rows = replace(rows, starts=rows.starts + 1, widths=rows.widths - 1)
        return rows

    def blocks(self, column: int) -> Iterator[list[str]]:
        """Yield a column's cells, some thousands at a time."""
        return (text.split("\n") for text in self.texts(column))

    def filled_columns(self) -> set[int]:
        """Return the columns in which some row has a cell, in one pass however many there are."""
        content = np.frombuffer(self.content, np.uint8)
        filled: set[int] = set()
        for block in self._in_blocks():
            letters = content[block.starts[0] : block.ends[-1] + 1]
            is_mark = (letters == ord(SEPARATOR)) | (letters == ord("\n"))
            marks = np.flatnonzero(is_mark) + block.starts[0]
            closing = np.flatnonzero(np.diff(marks, prepend=int(block.starts[0]) - 1) > 1)
            rows = np.searchsorted(block.ends, marks[closing])
            columns = closing - np.searchsorted(marks, block.starts)[rows]
            filled.update(np.unique(columns[columns >= 0]).tolist())  # the others are of rows left out
        return filled

    def has_digit(self, column: int, place: int) -> NDArray[np.bool_]:
        """Return which cells of a column have a digit first (`place` 0) or last (-1)."""
        content = np.frombuffer(self.content, np.uint8)
        places = self._places(column) if column or place else [(self.starts, self.ends)]
        letters = [content[ends - 1 if place else starts] for starts, ends in places]
        return np.concatenate([np.zeros(0, np.uint8), *letters]) - np.uint8(ord("0")) < 10

    def where(self, column: int, test: Callable[[str], object]) -> NDArray[np.bool_]:
        """Return which cells of a column pass a test that does not tell one digit from another."""
        passed = [np.zeros(0, bool)]
        for letters in self.letters(column):
            shapes, numbers = distinct_cells(shapes_of(letters))
            passed.append(np.array([bool(test(shape)) for shape in shapes])[numbers])
        return np.concatenate(passed)

    def texts(self, column: int) -> Iterator[str]:
        """Yield the same blocks as `blocks`, with a cell on each line."""
        content = np.frombuffer(self.content, np.uint8)
        for starts, ends in self._places(column):
            # Runs of bytes are taken and passed over in turn. Each cell is taken with the sign that ends it.
            runs = np.diff(np.column_stack((starts, ends + 1)).ravel())
            taken = np.repeat(np.arange(len(runs)) % 2 == 0, runs)
            cells = content[starts[0] : ends[-1] + 1][taken][:-1]
            yield cells.tobytes().decode().replace(SEPARATOR, "\n")

    def letters(self, column: int) -> Iterator[Letters]:
        """Yield the same blocks as `blocks`, as letters. A cell too long to be a stamp is cut short."""
        content = np.frombuffer(self.content, np.uint8)
        for starts, ends in self._places(column):
            lengths = ends - starts
            width = int(np.clip(lengths.max(), 1, _LONGEST_STAMP))
            padded = np.append(content[starts[0] : ends[-1]], np.zeros(width, np.uint8))
            # A cell is copied as one item, which is quicker than letter by letter.
            windows = np.ndarray(len(padded) - width + 1, f"V{width}", padded, strides=(1,))
            letters = windows[starts - starts[0]].view(np.uint8).reshape(-1, width)
            if lengths.min() < width:
                letters *= np.arange(width) < lengths[:, None]
            yield letters

    def _places(self, column: int) -> Iterator[tuple[NDArray[np.int64], NDArray[np.int64]]]:
        """Yield, block by block, where a column's cells start and end. A short row has empty cells."""
        content = np.frombuffer(self.content, np.uint8)
        for block in self._in_blocks():
            start = int(block.starts[0])
            starts = block.starts.astype(np.int64)
            ends = block.ends.astype(np.int64)
            marks = np.append(np.flatnonzero(content[start : ends[-1]] == ord(SEPARATOR)) + start, ends[-1])
            counts = block.widths - 1
            # Counting finds each row's first separator, unless rows between have been left out.
            is_whole = counts.sum() == len(marks) - 1
            first = np.cumsum(counts) - counts if is_whole else np.searchsorted(marks, starts)
            if column:
                starts = np.where(column <= counts, marks.take(first + column - 1, mode="clip") + 1, ends)
            yield starts, np.where(column < counts, marks.take(first + column, mode="clip"), ends)

    def _in_blocks(self) -> Iterator[Rows]:
        top = 0
        while top < len(self):
            block = self[top : top + _BLOCK_ROWS]
            block = block[: max(1, int(np.searchsorted(block.ends, int(block.starts[0]) + _BLOCK_BYTES)))]
            top += len(block)
            yield block


def as_letters(cells: Sequence[str]) -> Letters:
    """Return cells as letters."""
    packed = np.array([cell.encode() + b"\0" for cell in cells])
    return packed.view(np.uint8).reshape(len(cells), -1)


def shapes_of(letters: Letters) -> Letters:
    """Return cells with 1 for every digit. A column has few shapes, so each needs just one look."""
    digits = letters - np.uint8(ord("0"))
    return letters - (digits - np.uint8(1)) * (digits < 10)


def distinct_cells(letters: Letters) -> tuple[list[str], NDArray[np.intp]]:
    """Return each cell once, in order of first appearance, and for each row which of them it holds."""
    count, width = letters.shape
    if not width or letters.tobytes() == letters[0].tobytes() * count:
        firsts = np.zeros(1, np.intp)
        numbers = np.zeros(count, np.intp)
    else:
        # Eight letters at a time are sorted as one number, which is far quicker than sorting text.
        words = np.zeros((count, -(-width // 8)), np.uint64)
        words.view(np.uint8)[:, :width] = letters
        is_new = np.append(True, np.logical_or.reduce([word[1:] != word[:-1] for word in words.T]))
        heads = np.flatnonzero(is_new)
        words = words if is_new.all() else words[heads]
        order = np.argsort(words[:, 0]) if width <= 8 else np.lexsort(words.T)
        ordered = words.take(order, axis=0)
        opens = np.append(True, (ordered[1:] != ordered[:-1]).any(axis=1))
        firsts = heads[np.minimum.reduceat(order, np.flatnonzero(opens))]
        numbers = np.empty(len(heads), np.intp)
        numbers[order] = np.argsort(np.argsort(firsts))[np.cumsum(opens) - 1]
        numbers = np.repeat(numbers, np.diff(heads, append=count))
        firsts.sort()
    lines = np.column_stack((letters[firsts], np.full(len(firsts), ord("\n"), np.uint8)))
    cells = lines.tobytes().decode(errors="replace").split("\n")[:-1]
    return [cell.rstrip("\0") for cell in cells], numbers
