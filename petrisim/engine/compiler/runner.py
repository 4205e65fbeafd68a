"""Runs replications on compiled kernels: an optimistic one, and a careful one where its hope fails."""

from __future__ import annotations

import ctypes
import threading
import time
from collections.abc import Iterator
from typing import NoReturn

import numpy as np

from petrisim.engine import nodes, streams
from petrisim.engine.batches import Batch
from petrisim.engine.compiler.kernel import kernel_text, lane_count
from petrisim.engine.compiler.lanes import Hope
from petrisim.engine.compiler.layout import FINISHING, Layout
from petrisim.engine.compiler.native import NativeKernel, Target, host_target, native_kernel
from petrisim.engine.compiler.sparse import sparse_kernel_text, suits_sparse
from petrisim.engine.interpreter import Interpreter
from petrisim.engine.model import Model

_SECOND_THOUGHTS = 3
"""How often a hope is narrowed and compiled again, before the careful kernel takes over."""


class CompiledEngine:
    """Which kernel runs a replication changes its speed and never its result."""

    seconds_per_batch = 0.05

    def __init__(
        self,
        model: Model,
        target: Target | None = None,
        optimistic: bool = True,
        sparse: bool | None = None,
        lanes: int | None = None,
    ) -> None:
        self.model = model
        self.compile_seconds = 0.0
        self._target = target or host_target()
        self.sparse = suits_sparse(model) if sparse is None else sparse
        self.block_size = 1 if self.sparse else lanes or lane_count(model, self._target.width)
        self._layout = Layout(model)
        self._kernels: dict[Hope | None, NativeKernel] = {}
        self._lock = threading.RLock()
        self._blocks_done = self._blocks_failed = 0
        self.hope = Hope(likely_control_places(model)) if optimistic and not self.sparse else None
        self._kernel(self.hope)

    def threads(self, wanted: int) -> int:
        return wanted

    def run(self, seed: int, replications: np.ndarray, inputs: np.ndarray, cancel: ctypes.c_int32) -> Batch:
        model, lanes = self.model, self.block_size
        blocks = -(-len(replications) // lanes)
        # Spare lanes repeat the last replication, so they can neither fault nor last longer on their own.
        rows = np.column_stack([replications, inputs, *self._drawn_tables(seed, replications)]).astype(float)
        rows = rows[np.arange(blocks * lanes).clip(max=len(replications) - 1)]
        given = np.ascontiguousarray(rows.reshape(blocks, lanes, -1).transpose(0, 2, 1))
        outputs = np.empty((blocks, len(model.outputs), lanes))
        records = np.full((blocks, *model.record_shape, lanes), np.nan)
        state, filled = (
            _aligned_rows(self._layout.state_rows, lanes),
            _aligned_rows(self._layout.filled_rows, lanes),
        )

        def call(hope: Hope | None, start: int, count: int) -> int:
            arrays = (
                state,
                self._layout.fixed_entries,
                filled,
                given[start:],
                outputs[start:],
                records[start:],
            )
            addresses = [array.ctypes.data for array in arrays]
            return self._kernel(hope).call(
                *addresses, ctypes.addressof(cancel), streams.seed_key(seed), count
            )

        done = 0
        while done < blocks and not cancel.value:
            hope = self.hope
            finished = call(hope, done, blocks - done)
            done += finished
            self._blocks_done += finished
            if done == blocks or cancel.value:
                break
            occupied = frozenset(cell for cell in hope.control if state[cell].any()) if hope else frozenset()
            if hope and call(None, done, 1):
                done += 1
                self._reconsider(hope, occupied)
            elif not cancel.value:
                self._raise_fault(seed, given[done], state)
        count = min(done * lanes, len(replications))
        return Batch(_by_replication(outputs)[:count], _by_replication(records)[:count])

    def _drawn_tables(self, seed: int, replications: np.ndarray) -> Iterator[np.ndarray]:
        for table in self._layout.drawn:
            assert table.drawing
            numbers, rows = np.unique(replications, return_inverse=True)
            with self._lock:  # A user's function need not be safe in threads.
                drawn = [table.drawing.entries(seed, int(number), table.shape).ravel() for number in numbers]
            yield np.array(drawn)[rows]

    def _kernel(self, hope: Hope | None) -> NativeKernel:
        with self._lock:
            if hope not in self._kernels:
                started = time.perf_counter()
                if self.sparse:
                    text = sparse_kernel_text(self.model, self._layout)
                else:
                    text = kernel_text(self.model, self._layout, self.block_size, hope)
                self._kernels[hope] = native_kernel(text, self._target)
                self.compile_seconds += time.perf_counter() - started
            return self._kernels[hope]

    def _reconsider(self, hope: Hope, occupied: frozenset[int]) -> None:
        """Hope for less, once more than about one block in ten has had to run twice."""
        with self._lock:
            self._blocks_failed += 1
            if hope is self.hope and self._blocks_failed > 2 + self._blocks_done / 10:
                retry = occupied and len(self._kernels) <= _SECOND_THOUGHTS + 1
                self.hope = Hope(hope.control - occupied) if retry else None
                self._blocks_done = self._blocks_failed = 0

    def _raise_fault(self, seed: int, given: np.ndarray, state: np.ndarray) -> NoReturn:
        *cells, stages = state[: len(self.model.cells) + 1]
        lane = int(np.argmax(stages >= FINISHING))
        stage, (replication, *inputs) = int(stages[lane]), given[: 1 + len(self.model.inputs), lane].tolist()
        frozen = [float(cell[lane]) for cell in cells]
        turn = self.model.timed[stage] if stage >= 0 else None
        Interpreter(self.model).resume(
            seed, int(replication), inputs, frozen, turn, finishing=stage == FINISHING
        )


def likely_control_places(model: Model) -> frozenset[int]:
    """Guess the places whose tokens only pass control between immediates, and so never outlast an instant."""
    consumed, lasting = set[int](), nodes.cells_read(model.stop, *model.outputs)
    for transition in model.immediates:
        consumed |= transition.footprint.consumes
        lasting |= transition.footprint.inhibits | transition.footprint.reads - transition.footprint.consumes
    for transition in model.timed:
        lasting |= nodes.cells_read(transition.enabled)
    return frozenset(
        place.cell
        for place in model.places
        if place.cell in consumed - lasting
        and place.initial is nodes.FALSE
        and not place.declaration.fluid
        and not _stocked(model, place.cell)
    )


def _stocked(model: Model, cell: int) -> bool:
    """Tell whether a place gets a random number of tokens, as a countdown does."""
    return any(cell in each.effects and nodes.is_random(each.effects[cell]) for each in model.immediates)


def _aligned_rows(rows: int, lanes: int) -> np.ndarray:
    spare = np.zeros(rows * lanes + 8)
    start = -spare.ctypes.data % 64 // 8
    return spare[start : start + rows * lanes].reshape(rows, lanes)


def _by_replication(blocks: np.ndarray) -> np.ndarray:
    return np.moveaxis(blocks, -1, 1).reshape(len(blocks) * blocks.shape[-1], *blocks.shape[1:-1])
