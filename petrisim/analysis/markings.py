"""Many markings at once: a set that numbers them, and expressions evaluated on all of them."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from petrisim.engine.arrays import Array, ArrayEvaluator
from petrisim.engine.evaluation import Evaluator, Faulted
from petrisim.engine.model import Model
from petrisim.engine.nodes import Node

_PLACES_SHOWN = 12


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
    """Numbers markings from 0 in the order in which they are first added."""

    def __init__(self, width: int) -> None:
        self._rows = np.empty((1024, width), dtype=np.uint8)
        self._numbers: defaultdict[bytes, int] = defaultdict(itertools.count().__next__)

    def __len__(self) -> int:
        return len(self._numbers)

    @property
    def rows(self) -> np.ndarray:
        return self._rows[: len(self)]

    @property
    def bytes(self) -> int:
        return 2 * self.rows.nbytes + 120 * len(self)

    def add(self, markings: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each marking's number, and the positions at which new ones first come."""
        known = len(self)
        if markings.itemsize > self._rows.itemsize:
            self._rows = self.rows.astype(markings.dtype)
            self._numbers = defaultdict(
                itertools.count(known).__next__, zip(_keys(self._rows), range(known), strict=True)
            )
        markings = markings.astype(self._rows.dtype, copy=False)
        numbers = np.fromiter(map(self._numbers.__getitem__, _keys(markings)), np.int32, len(markings))
        new = np.maximum.accumulate(np.maximum(numbers, known - 1)).searchsorted(np.arange(known, len(self)))
        if len(self) > len(self._rows):
            rows, self._rows = self._rows, np.empty((2 * len(self), markings.shape[1]), markings.dtype)
            self._rows[:known] = rows[:known]
        self._rows[known : len(self)] = markings[new]
        return numbers, new


def _keys(markings: np.ndarray) -> list[bytes]:
    whole_row = np.dtype((np.void, markings.shape[1] * markings.itemsize))
    return np.ascontiguousarray(markings).view(whole_row).ravel().tolist()


class _Columns(dict[int, Array]):
    """Reads a place's column when it is first needed. Cells that are given no value hold 0."""

    def __init__(self, rows: np.ndarray, positions: Mapping[int, int], others: Mapping[int, Array]) -> None:
        super().__init__(others)
        self._rows, self._positions = rows, positions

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
        self.model, self.rows, self.others, self.leaves = model, rows, others or {}, leaves or {}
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
        if node.can_fault and np.any(faulty := np.broadcast_to(faulty & wanted, len(self))):
            self._raise_fault(node, subject, int(faulty.argmax()))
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
            if self.rows.dtype == bool:
                raise fault.about(f"{subject} at the start") from None
            raise fault.about(
                f"{subject} in the marking ({marking_text(marked(self.model, self.rows[row]))})"
            ) from None
        raise AssertionError("a fault on many markings is none on one")
