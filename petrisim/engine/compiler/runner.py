"""Runs replications on compiled kernels: an optimistic one, and a careful one where its speculation fails."""

from __future__ import annotations

import ctypes
import threading
import time
from collections.abc import Iterator
from typing import NoReturn

import numpy as np

from petrisim.engine import streams
from petrisim.engine.batches import Batch
from petrisim.engine.compiler.control import likely_control_places
from petrisim.engine.compiler.kernel import kernel_text, lane_count
from petrisim.engine.compiler.lanes import Speculation
from petrisim.engine.compiler.layout import FINISHING, Layout
from petrisim.engine.compiler.native import NativeKernel, Target, host_target, native_kernel
from petrisim.engine.compiler.pilot import usual_slot
from petrisim.engine.compiler.sparse import sparse_kernel_text, suits_sparse
from petrisim.engine.interpreter import Interpreter
from petrisim.engine.model import Model

_MOST_RECOMPILATIONS = 3
"""How often a speculation is narrowed and compiled again, before the careful kernel takes over."""
_LEAST_IDLE_SHARE = 0.85
"""With fewer idle slots than this, running them all in vector lanes is faster than skipping some."""
_SLOTS_TO_JUDGE_BY = 200_000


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
        started = time.perf_counter()
        self._target = target or host_target()
        self._usual_slot = None if sparse is False or lanes else usual_slot(model)
        self.compile_seconds = time.perf_counter() - started
        self.sparse = suits_sparse(model) if sparse is None else sparse
        # A small net gets the sparse kernel only to skip idle slots, and loses it if too few turn out idle.
        self._on_trial = (
            not self.sparse and self._usual_slot is not None and self._usual_slot.share >= _LEAST_IDLE_SHARE
        )
        self.sparse |= self._on_trial
        self.slots_passed = 0
        self.slots_run = 0
        """Of the slots that have passed in a sparse kernel that can skip, those that it did not skip."""
        self._successor: CompiledEngine | None = None
        self.block_size = 1 if self.sparse else lanes or lane_count(model, self._target.width)
        self._layout = Layout(model)
        self._kernels: dict[Speculation | None, NativeKernel] = {}
        self._lock = threading.RLock()
        self._blocks_done = self._blocks_failed = 0
        self.speculation = (
            Speculation(likely_control_places(model)) if optimistic and not self.sparse else None
        )
        self._kernel(self.speculation)

    def threads(self, wanted: int) -> int:
        return wanted

    def run(self, seed: int, replications: np.ndarray, inputs: np.ndarray, cancel: ctypes.c_int32) -> Batch:
        if self._successor:
            return self._successor.run(seed, replications, inputs, cancel)
        rows = np.column_stack([replications, inputs, *self._drawn_tables(seed, replications)])
        given = in_blocks(rows, self.block_size)
        outputs, records = self.run_blocks(seed, given, cancel)
        self._judge_skipping()
        count = len(replications)
        return Batch(by_replication(outputs)[:count], by_replication(records)[:count])

    def run_blocks(self, seed: int, given: np.ndarray, cancel: ctypes.c_int32) -> tuple[np.ndarray, ...]:
        """Return the outputs and records of the blocks that finish. Arrays are by block, row and lane."""
        model = self.model
        blocks, _, lanes = given.shape
        outputs = np.empty((blocks, len(model.outputs), lanes))
        records = np.full((blocks, *model.record_shape, lanes), np.nan)
        state = aligned_rows(self._layout.state_rows, lanes)
        filled = aligned_rows(self._layout.filled_rows, lanes)

        def call(speculation: Speculation | None, start: int, count: int) -> int:
            by_block = given[start:], outputs[start:], records[start:]
            arrays = state, self._layout.fixed_entries, filled, *by_block
            addresses = [array.ctypes.data for array in arrays]
            return self._kernel(speculation).call(
                *addresses, ctypes.addressof(cancel), streams.seed_key(seed), count
            )

        done = 0
        while done < blocks and not cancel.value:
            speculation = self.speculation
            finished = call(speculation, done, blocks - done)
            done += finished
            self._blocks_done += finished
            if done == blocks or cancel.value:
                break
            # A block has given up. The careful kernel runs it again, and fails only at a true fault.
            occupied = (
                frozenset(cell for cell in speculation.control if state[cell].any())
                if speculation
                else frozenset()
            )
            if speculation and call(None, done, 1):
                done += 1
                self._reconsider(speculation, occupied)
            elif not cancel.value:
                self._raise_fault(seed, given[done], state)
        if self.sparse:
            passed, run = state[-2:, 0].view(np.int64).tolist()
            with self._lock:
                self.slots_passed += passed
                self.slots_run += run
        return outputs[:done], records[:done]

    def _judge_skipping(self) -> None:
        with self._lock:
            busy = self.slots_run > (1 - _LEAST_IDLE_SHARE) * max(self.slots_passed, _SLOTS_TO_JUDGE_BY)
            if self._on_trial and busy and not self._successor:
                self._successor = CompiledEngine(self.model, self._target, sparse=False)
                self.compile_seconds += self._successor.compile_seconds

    def _drawn_tables(self, seed: int, replications: np.ndarray) -> Iterator[np.ndarray]:
        for table in self._layout.drawn:
            assert table.drawing
            # In a sweep many rows share a replication, whose table is drawn once.
            numbers, rows = np.unique(replications, return_inverse=True)
            with self._lock:  # A user's function need not be safe in threads.
                drawn = [table.drawing.entries(seed, int(number), table.shape).ravel() for number in numbers]
            yield np.array(drawn)[rows]

    def _kernel(self, speculation: Speculation | None) -> NativeKernel:
        with self._lock:
            if speculation not in self._kernels:
                started = time.perf_counter()
                if self.sparse:
                    text = sparse_kernel_text(self.model, self._layout, self._usual_slot)
                else:
                    text = kernel_text(self.model, self._layout, self.block_size, speculation)
                self._kernels[speculation] = native_kernel(text, self._target)
                self.compile_seconds += time.perf_counter() - started
            return self._kernels[speculation]

    def _reconsider(self, speculation: Speculation, occupied: frozenset[int]) -> None:
        """Assume less, once more than about one block in ten has had to run twice."""
        with self._lock:
            self._blocks_failed += 1
            if speculation is self.speculation and self._blocks_failed > 2 + self._blocks_done / 10:
                # If tokens stayed in control places, try without those. Any other failure would only come
                # again.
                retry = occupied and len(self._kernels) <= _MOST_RECOMPILATIONS + 1
                self.speculation = Speculation(speculation.control - occupied) if retry else None
                self._blocks_done = self._blocks_failed = 0

    def _raise_fault(self, seed: int, given: np.ndarray, state: np.ndarray) -> NoReturn:
        *cells, stages = state[: len(self.model.cells) + 1]
        # The first frozen lane is the earliest replication, so the error does not depend on the lanes.
        lane = int(np.argmax(stages >= FINISHING))
        stage = int(stages[lane])
        replication, *inputs = given[: 1 + len(self.model.inputs), lane].tolist()
        frozen = [float(cell[lane]) for cell in cells]
        turn = self.model.timed[stage] if stage >= 0 else None
        Interpreter(self.model).resume(
            seed, int(replication), inputs, frozen, turn, finishing=stage == FINISHING
        )


def in_blocks(rows: np.ndarray, lanes: int) -> np.ndarray:
    """Return each replication's row of inputs, by block, row and lane."""
    # Rounded up.
    blocks = -(-len(rows) // lanes)
    # Spare lanes repeat the last replication, so they can neither fault nor last longer on their own.
    rows = rows.astype(float)[np.arange(blocks * lanes).clip(max=len(rows) - 1)]
    # Lanes come last, so that one vector load reads a value for a whole block.
    return np.ascontiguousarray(rows.reshape(blocks, lanes, -1).transpose(0, 2, 1))


def aligned_rows(rows: int, lanes: int) -> np.ndarray:
    # Rows start on a cache line, so that no vector load straddles two.
    spare = np.zeros(rows * lanes + 8)
    start = -spare.ctypes.data % 64 // 8
    return spare[start : start + rows * lanes].reshape(rows, lanes)


def by_replication(blocks: np.ndarray) -> np.ndarray:
    return np.moveaxis(blocks, -1, 1).reshape(len(blocks) * blocks.shape[-1], *blocks.shape[1:-1])
