"""Runs replications on the kernel of a split model."""

from __future__ import annotations

import ctypes
import threading
import time

import numpy as np

from petrisim.engine import streams
from petrisim.engine.batches import Batch
from petrisim.engine.compiler.ahead.kernel import AheadKernel
from petrisim.engine.compiler.ahead.parts import Split
from petrisim.engine.compiler.layout import Layout
from petrisim.engine.compiler.native import Target, host_target, native_kernel
from petrisim.engine.compiler.runner import CompiledEngine, aligned_rows, by_replication, in_blocks
from petrisim.engine.model import Model


class AheadEngine:
    """Once its kernel has given up, the `successor` runs everything. Their samples are the same."""

    seconds_per_batch = CompiledEngine.seconds_per_batch

    def __init__(
        self, model: Model, split: Split, target: Target | None = None, lanes: int | None = None
    ) -> None:
        started = time.perf_counter()
        self.model = model
        self._target = target or host_target()
        self.block_size = lanes or 2 * self._target.width
        self._layout = Layout(split.rest)
        self._kernel = native_kernel(
            AheadKernel(model, split, self._layout, self.block_size).text(), self._target
        )
        self.compile_seconds = time.perf_counter() - started
        self.successor: CompiledEngine | None = None
        self._lock = threading.Lock()
        # A kernel that finishes leaves its table empty, so each thread keeps its state for the next batch.
        self._spare = threading.local()

    def threads(self, wanted: int) -> int:
        return wanted

    def run(self, seed: int, replications: np.ndarray, inputs: np.ndarray, cancel: ctypes.c_int32) -> Batch:
        if self.successor:
            return self.successor.run(seed, replications, inputs, cancel)
        lanes = self.block_size
        given = in_blocks(np.column_stack([replications, inputs]), lanes)
        outputs = np.empty((len(given), len(self.model.outputs), lanes))
        records = np.full((len(given), *self.model.record_shape, lanes), np.nan)
        state = vars(self._spare).pop("state", None)
        if state is None:
            state = aligned_rows(self._layout.state_rows, lanes)
        arrays = state, self._layout.fixed_entries, aligned_rows(self._layout.filled_rows, lanes)
        addresses = [array.ctypes.data for array in (*arrays, given, outputs, records)]
        done = self._kernel.call(*addresses, ctypes.addressof(cancel), streams.seed_key(seed), len(given))
        if done == len(given):
            self._spare.state = state
        elif not cancel.value:
            with self._lock:
                if not self.successor:
                    self.successor = CompiledEngine(self.model, self._target)
                    self.compile_seconds += self.successor.compile_seconds
            return self.successor.run(seed, replications, inputs, cancel)
        return Batch(*(by_replication(array[:done])[: len(replications)] for array in (outputs, records)))
