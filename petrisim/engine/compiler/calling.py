"""The caller's side of a kernel: its arrays, and the words for a fault at which it gave up."""

from __future__ import annotations

import ctypes
import threading
from collections.abc import Iterator
from typing import NamedTuple, NoReturn

import numpy as np

from petrisim.engine import streams
from petrisim.engine.compiler.layout import FINISHING, Layout
from petrisim.engine.compiler.native import NativeKernel
from petrisim.engine.interpreter import Interpreter
from petrisim.engine.model import Model

# A user's function need not be safe in threads.
_drawing = threading.RLock()


class Arrays(NamedTuple):
    """Those of `layout.ARRAYS`. The last three are by block, row and lane."""

    state: np.ndarray
    fixed: np.ndarray
    filled: np.ndarray
    given: np.ndarray
    outputs: np.ndarray
    records: np.ndarray

    @classmethod
    def of(cls, model: Model, layout: Layout, given: np.ndarray, state: np.ndarray | None = None) -> Arrays:
        blocks, _, lanes = given.shape
        return cls(
            _aligned_rows(layout.state_rows, lanes) if state is None else state,
            layout.fixed_entries,
            _aligned_rows(layout.filled_rows, lanes),
            given,
            np.empty((blocks, len(model.outputs), lanes)),
            np.full((blocks, *model.record_shape, lanes), np.nan),
        )

    def call(self, kernel: NativeKernel, seed: int, cancel: ctypes.c_int32, start: int, count: int) -> int:
        """Run `count` blocks from `start` on, and return how many finished."""
        arrays = (*self[:3], *(by_block[start:] for by_block in self[3:]))
        addresses = [array.ctypes.data for array in arrays]
        return int(kernel.call(*addresses, ctypes.addressof(cancel), streams.seed_key(seed), count))


def given_rows(
    layout: Layout, seed: int, replications: np.ndarray, inputs: np.ndarray, lanes: int
) -> np.ndarray:
    """Return the replications' numbers, inputs and drawn tables, by block, row and lane."""
    # Rounded up.
    blocks = -(-len(replications) // lanes)
    rows = np.column_stack([replications, inputs, *_drawn_tables(layout, seed, replications)]).astype(float)
    # Spare lanes repeat the last replication, so they can neither fault nor last longer on their own.
    rows = rows[np.arange(blocks * lanes).clip(max=len(replications) - 1)]
    # Lanes come last, so that one vector load reads a value for a whole block.
    return np.ascontiguousarray(rows.reshape(blocks, lanes, -1).transpose(0, 2, 1))


def _drawn_tables(layout: Layout, seed: int, replications: np.ndarray) -> Iterator[np.ndarray]:
    for table in layout.drawn:
        assert table.drawing
        # In a sweep many rows share a replication, whose table is drawn once.
        numbers, rows = np.unique(replications, return_inverse=True)
        with _drawing:
            drawn = [table.drawing.entries(seed, int(number), table.shape).ravel() for number in numbers]
        yield np.array(drawn)[rows]


def raise_fault(model: Model, seed: int, given: np.ndarray, state: np.ndarray) -> NoReturn:
    *cells, stages = state[: len(model.cells) + 1]
    # The first frozen lane is the earliest replication, so the error does not depend on the lanes.
    lane = int(np.argmax(stages >= FINISHING))
    stage = int(stages[lane])
    replication, *inputs = given[: 1 + len(model.inputs), lane].tolist()
    frozen = [float(cell[lane]) for cell in cells]
    turn = model.timed[stage] if stage >= 0 else None
    Interpreter(model).resume(seed, int(replication), inputs, frozen, turn, finishing=stage == FINISHING)


def _aligned_rows(rows: int, lanes: int) -> np.ndarray:
    # Rows start on a cache line, so that no vector load straddles two.
    spare = np.zeros(rows * lanes + 8)
    start = -spare.ctypes.data % 64 // 8
    return spare[start : start + rows * lanes].reshape(rows, lanes)


def by_replication(blocks: np.ndarray) -> np.ndarray:
    return np.moveaxis(blocks, -1, 1).reshape(len(blocks) * blocks.shape[-1], *blocks.shape[1:-1])
