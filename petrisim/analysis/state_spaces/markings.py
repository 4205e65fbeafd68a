"""Many markings at once: a set that numbers them, and expressions evaluated on all of them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from petrisim.engine.arrays import Array, ArrayEvaluator
from petrisim.engine.evaluation import Evaluator, Faulted
from petrisim.engine.model import Model
from petrisim.engine.nodes import Node

_PLACES_SHOWN = 12
_REHASHED_AT_ONCE = 65536


def narrowest(largest: float) -> np.dtype:
    """Return the smallest type that holds markings up to this."""
    return np.min_scalar_type(int(largest)) if largest < 2**32 else np.dtype(float)


def marked(model: Model, marking: Sequence[float] | np.ndarray) -> dict[str, int]:
    """Return the tokens in each place that has any."""
    return {place.label: int(tokens) for place, tokens in zip(model.places, marking, strict=False) if tokens}


def marking_text(tokens: Mapping[str, int], most: int | None = _PLACES_SHOWN) -> str:
    shown = [f"{label}={count}" for label, count in tokens.items()]
    if most and len(shown) > most:
        shown[most:] = [f"and {len(shown) - most} more"]
    return ", ".join(shown) or "no tokens"


class MarkingSet:
    """Numbers markings from 0 as they are added: a hash table that looks up a whole batch at once."""

    def __init__(self, width: int) -> None:
        self._width = width
        self._count = 0
        # Rows are padded to whole 64-bit words, which are what is hashed and compared.
        self._rows = np.zeros((0, -(-width // 8) * 8), dtype=np.uint8)
        self._slots = np.empty(0, dtype=np.int32)
        self._factors = (
            np.random.default_rng(0).integers(2**64, size=self._rows.shape[1], dtype=np.uint64) | 1
        )

    def __len__(self) -> int:
        return self._count

    @property
    def rows(self) -> np.ndarray:
        return self._rows[: self._count, : self._width]

    @property
    def bytes(self) -> int:
        return 2 * self.rows.nbytes + self._slots.nbytes

    def add(self, markings: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each marking's number, and for each new number a position at which its marking comes."""
        if self._count + len(markings) > len(self._rows) or markings.itemsize > self._rows.itemsize:
            self._rebuild(self._count + len(markings), np.promote_types(markings.dtype, self._rows.dtype))
        padded = np.zeros((len(markings), self._rows.shape[1]), self._rows.dtype)
        padded[:, : self._width] = markings
        words = padded.view(np.uint64)
        stored = self._rows.view(np.uint64)
        numbers = np.empty(len(words), np.int32)
        waiting = np.arange(len(words))
        slots = self._hashed(words)
        new = [waiting[:0]]
        while len(waiting):
            occupants = self._slots[slots]
            free = (occupants < 0).nonzero()[0]
            if len(free):
                # Rows that want one slot all write to it; the last wins, and the others probe on.
                self._slots[slots[free]] = free
                won = free[self._slots[slots[free]] == free]
                self._slots[slots[won]] = np.arange(self._count, self._count + len(won))
                stored[self._count : self._count + len(won)] = words[won]
                self._count += len(won)
                new.append(waiting[won])
                occupants[free] = self._slots[slots[free]]
            numbers[waiting] = occupants
            others = (stored.take(occupants, axis=0) != words).any(axis=1)
            waiting = waiting[others]
            words = words[others]
            slots = (slots[others] + 1) % len(self._slots)
        return numbers, np.concatenate(new)

    def _hashed(self, words: np.ndarray) -> np.ndarray:
        mixed = (words ^ (words >> 32)) @ self._factors[: words.shape[1]]
        mixed = (mixed ^ (mixed >> 32)) * self._factors[0]
        return (mixed >> (65 - len(self._slots).bit_length())).astype(np.intp)

    def _rebuild(self, least: int, kind: np.dtype) -> None:
        size = 1 << max(least.bit_length(), 10)
        known = self._rows[: self._count]
        self._rows = np.zeros((size, known.shape[1]), kind)
        self._slots = np.full(2 * size, -1, np.int32)
        self._rows[: self._count] = known
        for first in range(0, self._count, _REHASHED_AT_ONCE):
            waiting = np.arange(first, min(first + _REHASHED_AT_ONCE, self._count))
            slots = self._hashed(self._rows[waiting].view(np.uint64))
            while len(waiting):
                free = self._slots[slots] < 0
                self._slots[slots[free]] = waiting[free]
                others = self._slots[slots] != waiting
                waiting = waiting[others]
                slots = (slots[others] + 1) % len(self._slots)


class _Columns(dict[int, Array]):
    """Reads a place's column when it is first needed. Cells that are given no value hold 0."""

    def __init__(self, rows: np.ndarray, positions: Mapping[int, int], others: Mapping[int, Array]) -> None:
        super().__init__(others)
        self._rows = rows
        self._positions = positions

    def __missing__(self, cell: int) -> Array:
        self[cell] = self._rows[:, self._positions[cell]].astype(float) if cell in self._positions else 0.0
        return self[cell]


class Markings:
    """A row for each marking and a column for each place. `others` gives cells that are no places.

    `leaves` names the cell that stands for a node, as for the evaluators.
    """

    def __init__(
        self,
        model: Model,
        rows: np.ndarray,
        positions: Mapping[int, int] | None = None,
        others: Mapping[int, Array] | None = None,
        leaves: Mapping[Node, int] | None = None,
    ) -> None:
        self.model = model
        self.rows = rows
        self.others = others or {}
        self.leaves = leaves or {}
        self.positions = positions or {place.cell: position for position, place in enumerate(model.places)}
        self.evaluate = ArrayEvaluator(_Columns(rows, self.positions, self.others), self.leaves)

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, chosen: np.ndarray) -> Markings:
        others = {cell: value[chosen] if np.ndim(value) else value for cell, value in self.others.items()}
        return Markings(self.model, self.rows[chosen], self.positions, others, self.leaves)

    def setting(self, values: Mapping[int, Array]) -> Markings:
        return Markings(self.model, self.rows, self.positions, {**self.others, **values}, self.leaves)

    def assuming(self, values: Mapping[Node, Array]) -> Markings:
        """Return these markings, in which the given nodes have the given values."""
        first = len(self.model.cells) + len(self.leaves)
        cells = {node: cell for cell, node in enumerate(values, first)}
        others = {**self.others, **{cells[node]: value for node, value in values.items()}}
        return Markings(self.model, self.rows, self.positions, others, {**self.leaves, **cells})

    def values(self, node: Node, subject: str, wanted: Array = True) -> np.ndarray:
        """Return a node's value in each marking. A fault where it is `wanted` is raised."""
        values, faulty = self.evaluate(node)
        if node.can_fault and len(self) and np.any(faulty & wanted):
            self._raise_fault(node, subject, int(np.argmax(faulty & wanted)))
        return values if values.ndim else np.full(len(self), values)

    def _raise_fault(self, node: Node, subject: str, row: int) -> None:
        evaluate = Evaluator(len(self.model.cells) + len(self.leaves), self.leaves)
        for cell, position in self.positions.items():
            evaluate.assign(cell, float(self.rows[row, position]))
        for cell, value in self.others.items():
            evaluate.assign(cell, float(value[row] if np.ndim(value) else value))
        try:
            evaluate(node)
        except Faulted as fault:
            shown = marking_text(marked(self.model, self.rows[row]))
            where = "at the start" if self.rows.dtype == bool else f"in the marking ({shown})"
            raise fault.about(f"{subject} {where}") from None
        raise AssertionError("a fault on many markings is none on one")
