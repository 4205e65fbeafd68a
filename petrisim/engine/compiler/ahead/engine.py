"""Runs replications on the kernel of a split model."""

from __future__ import annotations

import ctypes
import threading
import time

import numpy as np

from petrisim.engine.compiler.ahead.kernel import AheadKernel
from petrisim.engine.compiler.ahead.parts import Split
from petrisim.engine.compiler.calling import Arrays, by_replication, given_rows
from petrisim.engine.compiler.layout import Layout
from petrisim.engine.compiler.native import Target, host_target, written_kernel
from petrisim.engine.compiler.runner import CompiledEngine
from petrisim.engine.model import Model
from petrisim.engine.rows import Batch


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

        def write() -> str:
            return AheadKernel(model, split, self._layout, self.block_size, self._target.wide_masks).text()

        causes = "ahead", model, self.block_size
        self._kernel = written_kernel(causes, self._layout, self._target, write)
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
        given = given_rows(self._layout, seed, replications, inputs, self.block_size)
        arrays = Arrays.of(self.model, self._layout, given, vars(self._spare).pop("state", None))
        done = arrays.call(self._kernel, seed, cancel, 0, len(given))
        if done == len(given):
            self._spare.state = arrays.state
        elif not cancel.value:
            with self._lock:
                if not self.successor:
                    self.successor = CompiledEngine(self.model, self._target)
                    self.compile_seconds += self.successor.compile_seconds
            return self.successor.run(seed, replications, inputs, cancel)
        return Batch(*(by_replication(array[:done])[: len(replications)] for array in arrays[-2:]))
