"""What both engines offer: a batch of replications in, a row of outputs for each out."""

from __future__ import annotations

import ctypes
import warnings
from typing import Protocol

import numpy as np

from petrisim.engine.interpreter import Interpreter
from petrisim.engine.model import Model
from petrisim.engine.rows import Batch as Batch
from petrisim.errors import PetrisimError, PetrisimWarning, suggestion

ENGINES = ("compiled", "interpreter")


class Engine(Protocol):
    model: Model
    block_size: int
    """A batch wastes nothing if its size is a multiple of this."""
    seconds_per_batch: float
    """How long a batch should take, for the cost of starting one not to matter."""

    @property
    def compile_seconds(self) -> float: ...

    def threads(self, wanted: int) -> int:
        """Return how many threads should run batches at once."""

    def run(self, seed: int, replications: np.ndarray, inputs: np.ndarray, cancel: ctypes.c_int32) -> Batch:
        """Run the replications with these numbers, each with its row of the model's inputs.

        Once `cancel` is set, return soon with those that have finished. Of several faults, raise that of
        the earliest row.
        """


class Wrapper:
    """The part of an engine that only passes on what another says."""

    def __init__(self, inner: Engine) -> None:
        self.inner = inner
        self.model = inner.model
        self.block_size = inner.block_size
        self.seconds_per_batch = max(inner.seconds_per_batch, 0.25)

    @property
    def compile_seconds(self) -> float:
        return self.inner.compile_seconds

    def threads(self, wanted: int) -> int:
        return self.inner.threads(wanted)


class InterpretingEngine:
    block_size = 1
    seconds_per_batch = 0.05
    compile_seconds = 0.0

    def __init__(self, model: Model) -> None:
        self.model = model
        self._interpreter = Interpreter(model)

    def threads(self, wanted: int) -> int:
        return 1

    def run(self, seed: int, replications: np.ndarray, inputs: np.ndarray, cancel: ctypes.c_int32) -> Batch:
        outputs = np.empty((len(replications), len(self.model.outputs)))
        records = np.full((len(replications), *self.model.record_shape), np.nan)

        def stop_if_cancelled() -> None:
            if cancel.value:
                raise _Cancelled

        self._interpreter.on_settled = stop_if_cancelled
        for row, replication in enumerate(replications.tolist()):
            try:
                outputs[row] = self._interpreter.run(seed, replication, inputs[row].tolist())
            except _Cancelled:
                return Batch(outputs[:row], records[:row])
            if recorded := self._interpreter.records:
                records[row, : len(recorded)] = recorded
        return Batch(outputs, records)


class _Cancelled(Exception):
    pass


def check_engine_name(name: str) -> None:
    if name not in ENGINES:
        raise PetrisimError(
            f"the engine must be {' or '.join(ENGINES)}, not {name!r}{suggestion(str(name), ENGINES)}"
        )


def make_engine(model: Model, name: str = "compiled") -> Engine:
    check_engine_name(name)
    if model.calls_python and name != "interpreter":
        notice = "this net calls a Python function, so it runs on the interpreter, which is far slower"
        if obstacle := model.untranslated:
            notice += f". It cannot be compiled, because at {obstacle.location} it {obstacle.message}"
        warnings.warn(notice, PetrisimWarning, stacklevel=2)
    if model.calls_python or name == "interpreter":
        return InterpretingEngine(model)
    # Imported late, because loading LLVM would slow every command that runs nothing.
    from petrisim.engine.compiler.ahead.engine import AheadEngine
    from petrisim.engine.compiler.ahead.parts import split
    from petrisim.engine.compiler.runner import CompiledEngine

    if parts := split(model):
        return AheadEngine(model, parts)
    return CompiledEngine(model)
