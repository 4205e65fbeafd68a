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

_BLOCK_ROWS = 50_000
_BLOCK_BYTES = 2**22
_ONES = str.maketrans("023456789", "1" * 9)


@dataclass(frozen=True, eq=False)
class Rows(Sequence[list[str]]):
    """Rows in file order. A row is split only when it is asked for, and a column comes in blocks.

    `starts` and `ends` are each row's place in `content`, and `lines` its line in the file. With a `width`,
    every row is cut or padded to that many cells.
    """

    content: bytes | bytearray
    starts: NDArray[np.uint32]
    ends: NDArray[np.uint32]
    lines: NDArray[np.int32]
    width: int = 0

    @staticmethod
    def from_text(blocks: Iterable[str]) -> Rows:
        """Return the rows that are not empty. Each block is whole lines, with SEPARATOR between cells."""
        content = bytearray()
        found: list[tuple[NDArray[Any], ...]] = []
        line = 1
        for block in blocks:
            encoded = (block + "\n").encode(errors="replace")
            letters = np.frombuffer(encoded, np.uint8)
            ends = np.flatnonzero(letters == ord("\n"))
            starts = np.append(0, ends[:-1] + 1)
            is_text = (letters != ord(SEPARATOR)) & (letters != ord("\n"))
            filled = np.flatnonzero(np.logical_or.reduceat(is_text, starts))
            places = [(each[filled] + len(content)).astype(np.uint32) for each in (starts, ends)]
            found.append((*places, (filled + line).astype(np.int32)))
            content += encoded
            line += len(ends)
        if not found:
            return Rows.from_text([""])
        return Rows(content, *map(np.concatenate, zip(*found, strict=True)))

    @staticmethod
    def of(rows: Iterable[Sequence[str]], lines: Sequence[int] | NDArray[Any] | None = None) -> Rows:
        """Return rows of trimmed cells. Empty ones are left out, unless `lines` are given."""
        if lines is None:
            return Rows.from_text(["\n".join(map(SEPARATOR.join, rows))])
        texts = [SEPARATOR.join(row).encode(errors="replace") + b"\n" for row in rows]
        edges = np.cumsum([0, *map(len, texts)]).astype(np.uint32)
        return Rows(b"".join(texts), edges[:-1], edges[1:] - 1, np.array(lines, dtype=np.int32))

    def __len__(self) -> int:
        return len(self.starts)

    @overload
    def __getitem__(self, position: int | np.integer) -> list[str]: ...
    @overload
    def __getitem__(self, position: slice | NDArray[Any]) -> Rows: ...
    def __getitem__(self, position: Any) -> list[str] | Rows:
        if isinstance(position, slice | np.ndarray):
            starts = self.starts[position]
            return replace(self, starts=starts, ends=self.ends[position], lines=self.lines[position])
        row = self.content[self.starts[position] : self.ends[position]].decode().split(SEPARATOR)
        return (row + [""] * self.width)[: self.width] if self.width else row

    def widths(self) -> NDArray[np.int32]:
        """Return how many cells each row has as written."""
        counts = [(last - first + 1).astype(np.int32) for _, _, first, last in self._separators()]
        return np.concatenate(counts) if counts else np.zeros(0, np.int32)

    def without_margin(self) -> Rows:
        """Return the rows without the empty columns to their left."""
        letters = np.frombuffer(self.content, np.uint8)
        starts = self.starts
        while len(starts) and (letters[starts] == ord(SEPARATOR)).all():
            starts = starts + 1
        return replace(self, starts=starts)

    def blocks(self, column: int) -> Iterator[list[str]]:
        """Yield a column's cells, some thousands at a time."""
        return (text.split("\n") for text in self.texts(column))

    def where(self, column: int, test: Callable[[str], object]) -> NDArray[np.bool_]:
        """Return which cells of a column pass a test that does not tell one digit from another."""
        passed = [np.zeros(0, bool)]
        for text in self.texts(column):
            shapes = shapes_of(text)
            verdicts = {shape: bool(test(shape)) for shape in set(shapes)}
            if len(set(verdicts.values())) == 1:
                passed.append(np.full(len(shapes), verdicts[shapes[0]]))
            else:
                passed.append(np.fromiter(map(verdicts.__getitem__, shapes), bool, len(shapes)))
        return np.concatenate(passed)

    def texts(self, column: int) -> Iterator[str]:
        """Yield the same blocks as `blocks`, with a cell on each line."""
        letters = np.frombuffer(self.content, np.uint8)
        for block, marks, first, last in self._separators():
            ends = block.ends.astype(np.int64)
            starts = block.starts.astype(np.int64)
            if column:
                before = marks[np.minimum(first + column - 1, last)]
                starts = np.where(first + column <= last, before + 1, ends)
            ends = np.where(first + column < last, marks[np.minimum(first + column, last)], ends)
            # Runs of bytes are taken and passed over in turn. Each cell is taken with the sign that ends it.
            runs = np.diff(np.column_stack((starts, ends + 1)).ravel())
            taken = np.repeat(np.arange(len(runs)) % 2 == 0, runs)
            cells = letters[starts[0] : ends[-1] + 1][taken][:-1]
            yield cells.tobytes().decode().replace(SEPARATOR, "\n")

    def _separators(self) -> Iterator[tuple[Rows, NDArray[np.intp], NDArray[np.intp], NDArray[np.intp]]]:
        """Yield each block, the places of its separators, and where each row's begin and end among them."""
        letters = np.frombuffer(self.content, np.uint8)
        top = 0
        while top < len(self):
            block = self[top : top + _BLOCK_ROWS]
            start = int(block.starts[0])
            block = block[: max(1, int(np.searchsorted(block.ends, start + _BLOCK_BYTES)))]
            end = int(block.ends[-1])
            marks = np.append(np.flatnonzero(letters[start:end] == ord(SEPARATOR)) + start, end)
            yield block, marks, np.searchsorted(marks, block.starts), np.searchsorted(marks, block.ends)
            top += len(block)


def shapes_of(text: str) -> list[str]:
    """Return each line with 1 for every digit. A column has few shapes, so each needs just one look."""
    return text.translate(_ONES).split("\n")
