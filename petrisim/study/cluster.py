"""Runs batches on a Dask cluster. Workers get the lowered model with its tables, and compile it."""

from __future__ import annotations

import concurrent.futures
import contextlib
import ctypes
import pickle
import threading
import uuid
import warnings
import zlib
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from petrisim.engine.batches import Batch, Engine, make_engine
from petrisim.engine.model import Model
from petrisim.errors import PetrisimError, PetrisimWarning
from petrisim.version import __version__

if TYPE_CHECKING:
    from petrisim.study.rare.runner import Plans

_CONNECTION_SECONDS = 10
_MOST_TASKS_IN_FLIGHT = 512
_PIECE_BYTES = 2**20
_MODELS_KEPT_BY_A_THREAD = 32
_on_this_thread = threading.local()


@contextlib.contextmanager
def connected(address: str | None) -> Iterator[Any]:
    """Yield a client of the scheduler at this address, or None if there is no address."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise PetrisimError(
            '--scheduler needs Dask; install petrisim with pip install ".[cluster]"'
        ) from None
    try:
        if not address.strip():
            raise ValueError("the address is empty")
        client = Client(address, timeout=_CONNECTION_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise PetrisimError(f"cannot reach a Dask scheduler at '{address}': {error}") from None
    with client:
        yield client


@contextlib.contextmanager
def _failing_plainly() -> Iterator[None]:
    try:
        yield
    except (Exception, concurrent.futures.CancelledError) as error:
        raise PetrisimError(f"the cluster failed: {type(error).__name__}: {error}") from error


class RemoteEngine:
    """Each call waits for one task. Dask runs a task again if its worker dies, to the same numbers."""

    block_size = 32
    seconds_per_batch = 0.5
    compile_seconds = 0.0

    def __init__(self, model: Model, name: str, client: Any, plans: Plans | None = None) -> None:
        if not hasattr(client, "nthreads"):
            raise PetrisimError(f"client must be a dask.distributed.Client, not {client!r:.60}")
        import cloudpickle

        self.model, self._client = model, client
        # Tasks, not scattered data, hold the model, so that it too can be made again after a worker dies.
        # It goes in pieces, because the scheduler does nothing else while it takes in one task.
        pickled = zlib.compress(cloudpickle.dumps((model, plans)), 1)
        self.block_size = 256 if plans else self.block_size
        key = f"petrisim-model-{uuid.uuid4().hex}"
        with _failing_plainly():
            pieces = [
                client.submit(bytes, pickled[start : start + _PIECE_BYTES], key=f"{key}-{start}")
                for start in range(0, len(pickled), _PIECE_BYTES)
            ]
            self._parcel = client.submit(_parcel, __version__, name, pieces, key=key)

    def threads(self, wanted: int) -> int:
        """Keep two tasks under way for each of the cluster's threads, so that none waits on the network."""
        with _failing_plainly():
            available = sum(self._client.nthreads().values())
        if not available:
            warnings.warn("the cluster has no workers yet; waiting for one", PetrisimWarning, stacklevel=2)
        return min(2 * max(available, 2), _MOST_TASKS_IN_FLIGHT)

    def run(self, seed: int, replications: np.ndarray, inputs: np.ndarray, cancel: ctypes.c_int32) -> Batch:
        with _failing_plainly():
            task = self._client.submit(
                _run_here,
                self._parcel,
                uuid.UUID(self._parcel.key[-32:]),
                seed,
                replications,
                inputs,
                pure=False,
            )
            ended = threading.Event()
            task.add_done_callback(lambda _: ended.set())
            while not ended.wait(0.1) and self._client.status == "running":
                if cancel.value:
                    task.cancel()
                    return Batch(
                        np.empty((0, len(self.model.outputs))), np.empty((0, *self.model.record_shape))
                    )
            outcome = task.result()
        if isinstance(outcome, PetrisimError):
            raise outcome
        return outcome


def _parcel(version: str, engine: str, pieces: list[bytes]) -> tuple[str, str, bytes]:
    return version, engine, zlib.decompress(b"".join(pieces))


def _run_here(
    parcel: tuple[str, str, bytes], token: uuid.UUID, seed: int, replications: np.ndarray, inputs: np.ndarray
) -> Batch | PetrisimError:
    version, name, pickled = parcel
    if version != __version__:
        return PetrisimError(
            f"a worker has petrisim {__version__}, but this is {version}; install one version on all"
        )
    engines: dict[uuid.UUID, Engine] = vars(_on_this_thread).setdefault("engines", {})
    if token not in engines:
        if len(engines) >= _MODELS_KEPT_BY_A_THREAD:
            del engines[next(iter(engines))]
        model, plans = pickle.loads(pickled)
        engines[token] = make_engine(model, name)
        if plans:
            from petrisim.study.rare.runner import RareEngine

            engines[token] = RareEngine(engines[token], plans)
    try:
        return engines[token].run(seed, replications, inputs, ctypes.c_int32())
    except PetrisimError as fault:
        return fault
