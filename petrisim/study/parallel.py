"""Runs rows of replications on threads. A row's result does not depend on how the rows are shared out."""

from __future__ import annotations

import ctypes
import os
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait

import numpy as np

from petrisim.engine.batches import Batch, Engine
from petrisim.errors import PetrisimError
from petrisim.limits import MOST_SAMPLE_BYTES


class Interrupted(KeyboardInterrupt):
    """Ctrl-C, with the leading rows that had finished."""

    def __init__(self, finished: Batch) -> None:
        self.finished = finished


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def check_size(engine: Engine, rows: int) -> None:
    """Refuse a study whose samples could not be kept in memory."""
    model = engine.model
    size = 8 * rows * (len(model.outputs) + len(model.inputs) + 1 + int(np.prod(model.record_shape)))
    if size > MOST_SAMPLE_BYTES:
        raise PetrisimError(
            f"the samples of {rows:,} replications would take {size / 2**30:,.0f} GB, and the limit is "
            f"{MOST_SAMPLE_BYTES // 2**30} GB; run fewer, with a longer horizon or several seeds"
        )


def run_rows(
    engine: Engine,
    seed: int,
    replications: np.ndarray,
    inputs: np.ndarray,
    workers: int | None = None,
    on_progress: Callable[[int], None] = lambda rows: None,
) -> Batch:
    """Run each replication with its row of inputs. Of several faults, raise the earliest row's."""
    check_size(engine, len(replications))
    workers = engine.threads(workers or available_cores())
    workers = max(1, min(workers, -(-len(replications) // engine.block_size)))
    work = _Work(engine, seed, replications, inputs, workers)
    try:
        with ThreadPoolExecutor(workers) as pool:
            try:
                threads = [pool.submit(work.work) for _ in range(workers)]
                while wait(threads, timeout=0.1).not_done:
                    on_progress(sum(work.finished.copy().values()))
            except BaseException:
                work.cancel.value = 1
                raise
    except KeyboardInterrupt:
        raise Interrupted(work.leading_rows()) from None
    for thread in threads:
        thread.result()
    if work.faults:
        raise work.faults[min(work.faults)]
    return work.results


class _Work:
    def __init__(
        self, engine: Engine, seed: int, replications: np.ndarray, inputs: np.ndarray, workers: int
    ) -> None:
        self._engine, self._seed, self._replications, self._inputs = engine, seed, replications, inputs
        self._workers, self._handed_out, self._lock = workers, 0, threading.Lock()
        rows, model = len(replications), engine.model
        # A curve has hundreds of columns, and the statistics read each several times, so each lies together.
        outputs = np.empty((rows, len(model.outputs)), order="F" if model.curve else "C")
        self.results = Batch(outputs, np.empty((rows, *model.record_shape)))
        self.cancel = ctypes.c_int32()
        self.finished: dict[int, int] = {}
        self.faults: dict[int, PetrisimError] = {}

    def work(self) -> None:
        blocks = 1
        while rows := self._next_rows(blocks):
            part, started = slice(rows.start, rows.stop), time.perf_counter()
            try:
                batch = self._engine.run(
                    self._seed, self._replications[part], self._inputs[part], self.cancel
                )
            except PetrisimError as fault:
                self.faults[rows.start] = fault
                return
            for whole, piece in zip(self.results, batch, strict=True):
                whole[rows.start : rows.start + len(piece)] = piece
            self.finished[rows.start] = len(batch.outputs)
            blocks = (
                min(2 * blocks, 4096)
                if time.perf_counter() - started < self._engine.seconds_per_batch
                else blocks
            )

    def _next_rows(self, blocks: int) -> range:
        with self._lock:
            start, size = self._handed_out, self._engine.block_size
            left = 0 if self.cancel.value or self.faults else len(self._replications) - start
            # Tasks shrink toward the end, so that the workers finish together.
            self._handed_out += min(left, size * min(blocks, left // (2 * self._workers * size) + 1))
            return range(start, self._handed_out)

    def leading_rows(self) -> Batch:
        count = 0
        while self.finished.get(count):
            count += self.finished[count]
        return Batch(self.results.outputs[:count], self.results.records[:count])
