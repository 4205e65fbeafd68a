"""A file of finished replications, so that a killed study or search need not run them again.

A row's outputs depend only on the model, the seed, the replication and the inputs. So a resumed study
simply starts over, finds its rows here, and reaches the result that it would have reached. The file is an
SQLite database, whose transactions survive a kill at any moment.
"""

from __future__ import annotations

import contextlib
import ctypes
import sqlite3
import threading
import zlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from petrisim.engine.batches import Batch, Engine, Wrapper
from petrisim.engine.fingerprint import fingerprint
from petrisim.engine.model import Model
from petrisim.errors import Location, PetrisimError
from petrisim.files import PathLike, check_writable

CHECKPOINT_FORMAT = 1
_APPLICATION = int.from_bytes(b"PnCk")
_SCHEMA = (
    f"PRAGMA application_id = {_APPLICATION}",
    f"PRAGMA user_version = {CHECKPOINT_FORMAT}",
    "CREATE TABLE study (seed TEXT)",
    "CREATE TABLE models (position INTEGER PRIMARY KEY, fingerprint TEXT, name TEXT)",
    "CREATE TABLE batches (model INTEGER, seed TEXT, numbers BLOB, checksum INTEGER)",
)
_FRESH_START = "; give another file, or delete this one to start afresh"


class Checkpoint:
    """`seed` is that of the study in the file. A seed that was only drawn gives way to it."""

    def __init__(self, path: PathLike, seed: int, seed_given: bool) -> None:
        self._path, self._lock = Path(path), threading.Lock()
        self._models: list[str] = []
        self.seed, self._begun = seed, False
        check_writable(path)
        if self._path.exists() and self._path.stat().st_size:
            with self._database() as database:
                self._read_heading(database)
        if seed_given and seed != self.seed:
            raise self._refusal(f"this checkpoint has the seed {self.seed}, not {seed}")

    def _refusal(self, cause: str) -> PetrisimError:
        return PetrisimError(cause + _FRESH_START, Location(str(self._path)))

    def _read_heading(self, database: sqlite3.Connection) -> None:
        application, version = (
            database.execute(f"PRAGMA {name}").fetchone()[0] for name in ("application_id", "user_version")
        )
        if application == _APPLICATION and version == CHECKPOINT_FORMAT:
            self.seed = int(database.execute("SELECT seed FROM study").fetchall()[0][0])
            self._begun = True
        elif application == _APPLICATION:
            raise self._refusal(
                f"this checkpoint has format {version}, but this petrisim reads {CHECKPOINT_FORMAT}"
            )
        elif self._path.stat().st_size:  # A kill in the first write is rolled back to an empty file.
            raise PetrisimError(
                "this is not a petrisim checkpoint; give another file", Location(str(self._path))
            )

    @contextlib.contextmanager
    def _database(self) -> Iterator[sqlite3.Connection]:
        """Make one transaction."""
        try:
            with (
                self._lock,
                contextlib.closing(sqlite3.connect(self._path, timeout=60)) as database,
                database,
            ):
                database.execute("BEGIN")
                yield database
        except sqlite3.OperationalError as error:
            raise PetrisimError(f"cannot use this checkpoint: {error}", Location(str(self._path))) from None
        except (sqlite3.Error, ValueError, TypeError, IndexError):
            raise PetrisimError(
                "this is not a petrisim checkpoint, or it is damaged; give another file",
                Location(str(self._path)),
            ) from None

    def register(self, model: Model, method: str) -> int:
        """Return the model's number in the file. A study must meet its models in the same order again."""
        if model.calls_python or any(table.drawing for table in model.tables):
            cause = (
                "a net with Python functions cannot have a checkpoint, since a change to them would go unseen"
            )
            raise PetrisimError(cause, model.net.location)
        digest = fingerprint(model) + method
        if digest not in self._models:
            with self._database() as database:
                if not self._begun:
                    for statement in _SCHEMA:
                        database.execute(statement)
                    database.execute("INSERT INTO study VALUES (?)", (str(self.seed),))
                position = len(self._models)
                database.execute(
                    "INSERT OR IGNORE INTO models VALUES (?, ?, ?)", (position, digest, model.net.name)
                )
                stored, name = database.execute(
                    "SELECT fingerprint, name FROM models WHERE position = ?", (position,)
                ).fetchone()
                if stored != digest:
                    raise self._refusal(
                        f"this checkpoint is from another model, or other settings or data (net '{name}')"
                    )
            self._begun = True
            self._models.append(digest)
        return self._models.index(digest)

    def rows(self, model: int, seed: int, width: int) -> np.ndarray:
        with self._database() as database:
            found = database.execute(
                "SELECT numbers, checksum FROM batches WHERE model = ? AND seed = ?", (model, str(seed))
            )
            sound = b"".join(numbers for numbers, checksum in found if zlib.crc32(numbers) == checksum)
            return np.frombuffer(sound, "<f8").reshape(-1, width)

    def add(self, model: int, seed: int, rows: np.ndarray) -> None:
        numbers = rows.astype("<f8").tobytes()
        with self._database() as database:
            database.execute(
                "INSERT INTO batches VALUES (?, ?, ?, ?)", (model, str(seed), numbers, zlib.crc32(numbers))
            )


class ResumingEngine(Wrapper):
    """Runs only the rows that the checkpoint lacks, and adds them to it.

    `method` tells accelerated rows from the plain ones of the same model.
    """

    def __init__(self, inner: Engine, checkpoint: Checkpoint, method: str = "") -> None:
        super().__init__(inner)
        self._checkpoint, self._number = checkpoint, checkpoint.register(inner.model, method)
        self._stored: dict[int, tuple[np.ndarray, np.ndarray]] = {}
        self._lock = threading.Lock()

    def run(self, seed: int, replications: np.ndarray, inputs: np.ndarray, cancel: ctypes.c_int32) -> Batch:
        given = np.column_stack([replications, inputs]).astype("<f8")
        keys, stored = self._sorted_rows(seed)
        outputs, missing = np.empty((len(given), len(self.model.outputs))), np.arange(len(given))
        if len(keys):
            nearest = np.searchsorted(keys, _keys(given)).clip(max=len(keys) - 1)
            outputs, missing = stored[nearest], np.flatnonzero(keys[nearest] != _keys(given))
        if len(missing):
            fresh = self.inner.run(seed, replications[missing], inputs[missing], cancel).outputs
            finished, unfinished = missing[: len(fresh)], missing[len(fresh) :]
            self._checkpoint.add(self._number, seed, np.column_stack([given[finished], fresh]))
            outputs[finished] = fresh
            outputs = outputs[: unfinished[0]] if len(unfinished) else outputs
        return Batch(outputs, np.empty((len(outputs), 0, 0)))

    def _sorted_rows(self, seed: int) -> tuple[np.ndarray, np.ndarray]:
        with self._lock:
            if seed not in self._stored:
                width = 1 + len(self.model.inputs)
                rows = self._checkpoint.rows(self._number, seed, width + len(self.model.outputs))
                order = np.argsort(keys := _keys(rows[:, :width]))
                self._stored[seed] = keys[order], rows[order, width:]
            return self._stored[seed]


def _keys(rows: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(rows).view(f"V{8 * rows.shape[1]}").ravel()
