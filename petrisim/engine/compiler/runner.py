"""Runs replications on compiled kernels: an optimistic one, and a careful one where its speculation fails."""

from __future__ import annotations

import ctypes
import functools
import threading
import time
from collections.abc import Mapping

import numpy as np

from petrisim.engine.compiler.calling import Arrays, by_replication, given_rows, raise_fault
from petrisim.engine.compiler.control import likely_control_places
from petrisim.engine.compiler.kernel import kernel_text, lane_count
from petrisim.engine.compiler.lanes import Speculation
from petrisim.engine.compiler.layout import Layout
from petrisim.engine.compiler.native import NativeKernel, Target, host_target, written_kernel
from petrisim.engine.compiler.pilot import usual_slot
from petrisim.engine.compiler.servers import server_count
from petrisim.engine.compiler.sparse import sparse_kernel_text, suits_sparse
from petrisim.engine.model import Model, Table
from petrisim.engine.rows import Batch

_MOST_RECOMPILATIONS = 3
"""How often a speculation is narrowed and compiled again, before the careful kernel takes over."""
_LEAST_IDLE_SHARE = 0.85
"""With fewer idle slots than this, running them all in vector lanes is faster than skipping some."""
_SLOTS_TO_JUDGE_BY = 200_000
_SERVERS_THAT_COMPILE_SLOWLY = 24
_REPLICATIONS_TO_JUDGE_BY = 256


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
        self.sparse = suits_sparse(model, self._target.width) if sparse is None else sparse
        # A small net gets the sparse kernel to skip idle slots, or because many servers compile slowly in
        # lanes. If most slots then have to run, the vector kernel is tried too, and the faster one stays.
        idle = self._usual_slot is not None and self._usual_slot.share >= _LEAST_IDLE_SHARE
        crowded = server_count(model) > _SERVERS_THAT_COMPILE_SLOWLY
        self._on_trial = sparse is None and not (self.sparse or lanes) and (idle or crowded)
        self._slots_to_judge_by = _SLOTS_TO_JUDGE_BY * (50 if crowded else 1)
        self.sparse |= self._on_trial
        self.slots_passed = 0
        self.slots_run = 0
        """Of the slots that have passed in a sparse kernel that can skip, those that it did not skip."""
        self._rival: CompiledEngine | None = None
        self._seconds = 0.0
        self._replications = 0
        self.block_size = 1 if self.sparse else lanes or lane_count(model, self._target.width)
        self._layout = Layout(model)
        self._kernels: dict[Speculation | None, NativeKernel] = {}
        self._lock = threading.RLock()
        self._blocks_done = self._blocks_failed = 0
        self.speculation = (
            Speculation(likely_control_places(model)) if optimistic and not self.sparse else None
        )
        self._kernel(self.speculation)

    @property
    def skips_slots(self) -> bool:
        return self.sparse and self._usual_slot is not None

    def threads(self, wanted: int) -> int:
        return wanted

    def run(self, seed: int, replications: np.ndarray, inputs: np.ndarray, cancel: ctypes.c_int32) -> Batch:
        if self._rival and not self._rival._is_slower_than(self):
            return self._rival.run(seed, replications, inputs, cancel)
        started = time.thread_time() - self.compile_seconds
        given = given_rows(self._layout, seed, replications, inputs, self.block_size)
        outputs, records = self.run_blocks(seed, given, cancel)
        count = len(replications)
        with self._lock:
            self._seconds += time.thread_time() - self.compile_seconds - started
            self._replications += count
            self._judge_skipping()
        return Batch(by_replication(outputs)[:count], by_replication(records)[:count])

    def fixed_entries(self, values: Mapping[Table, np.ndarray]) -> np.ndarray:
        """Return the model's fixed tables for `run_blocks`, with other values at the start of some."""
        entries = self._layout.fixed_entries.copy()
        for table, own in values.items():
            if (offset := self._layout.offsets.get(table)) is not None:
                entries[offset : offset + table.size][: own.size] = own.ravel()
        return entries

    def run_blocks(
        self, seed: int, given: np.ndarray, cancel: ctypes.c_int32, fixed: np.ndarray | None = None
    ) -> tuple[np.ndarray, ...]:
        """Return the outputs and records of the blocks that finish. Arrays are by block, row and lane."""
        blocks = len(given)
        arrays = Arrays.of(self.model, self._layout, given)
        arrays = arrays if fixed is None else arrays._replace(fixed=fixed)
        state = arrays.state
        done = 0
        while done < blocks and not cancel.value:
            speculation = self.speculation
            finished = arrays.call(self._kernel(speculation), seed, cancel, done, blocks - done)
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
            if speculation and arrays.call(self._kernel(None), seed, cancel, done, 1):
                done += 1
                self._reconsider(speculation, occupied)
            elif not cancel.value:
                raise_fault(self.model, seed, given[done], state)
        if self.sparse:
            passed, run = state[-2:, 0].view(np.int64).tolist()
            with self._lock:
                self.slots_passed += passed
                self.slots_run += run
        return arrays.outputs[:done], arrays.records[:done]

    def _judge_skipping(self) -> None:
        busy = self.slots_run > (1 - _LEAST_IDLE_SHARE) * max(self.slots_passed, self._slots_to_judge_by)
        if self._on_trial and busy and not self._rival:
            self._rival = CompiledEngine(self.model, self._target, sparse=False)
            self.compile_seconds += self._rival.compile_seconds

    def _is_slower_than(self, other: CompiledEngine) -> bool:
        tried = self._replications >= _REPLICATIONS_TO_JUDGE_BY
        return tried and self._seconds * other._replications > other._seconds * self._replications

    def _kernel(self, speculation: Speculation | None) -> NativeKernel:
        with self._lock:
            if speculation not in self._kernels:
                started = time.perf_counter()
                usual = self._usual_slot and self._usual_slot.outline(self.model)
                causes = (
                    self.model,
                    self.sparse,
                    usual,
                    self.block_size,
                    speculation and sorted(speculation.control),
                )
                write = functools.partial(self._text, speculation)
                self._kernels[speculation] = written_kernel(causes, self._layout, self._target, write)
                self.compile_seconds += time.perf_counter() - started
            return self._kernels[speculation]

    def _text(self, speculation: Speculation | None) -> str:
        if self.sparse:
            return sparse_kernel_text(self.model, self._layout, self._usual_slot)
        return kernel_text(self.model, self._layout, self.block_size, speculation, self._target.wide_masks)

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
