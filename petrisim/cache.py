"""Keeps on disk what is slow to make. A missing, damaged or unwritable cache only costs time."""

from __future__ import annotations

import contextlib
import functools
import hashlib
import io
import os
import pickle
import types
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from petrisim.errors import PetrisimError
from petrisim.files import write_atomically
from petrisim.version import __version__

_MOST_FILES = 300


def cache_folder() -> Path | None:
    """Return the folder that PETRISIM_CACHE names, none if that is "off", and else the user's own."""
    chosen = os.environ.get("PETRISIM_CACHE")
    if chosen:
        return None if chosen == "off" else Path(chosen)
    base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    try:
        return (Path(base) if base else Path.home() / ".cache") / "petrisim"
    except RuntimeError:
        return None


def cached(description: str, make: Callable[[], bytes], suffix: str = ".kernel") -> bytes:
    """Return the bytes for a description of all that they depend on, making them if need be."""
    folder = cache_folder()
    key = hashlib.sha256(description.encode()).digest()
    if folder is None:
        return make()
    path = folder / (key.hex() + suffix)
    with contextlib.suppress(OSError):
        # The file may be code that we will run, so it must be this user's own, and whole.
        own = not hasattr(os, "getuid") or path.stat().st_uid == os.getuid()
        stored = path.read_bytes()
        if own and stored[:32] == hashlib.sha256(key + stored[32:]).digest():
            # The least recently used files of a kind are the first to go.
            path.touch()
            return stored[32:]
    code = make()
    with contextlib.suppress(OSError, PetrisimError):
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        write_atomically(path, hashlib.sha256(key + code).digest() + code)
        for stale in sorted(folder.glob("*" + suffix), key=lambda file: -file.stat().st_mtime)[_MOST_FILES:]:
            stale.unlink()
    return code


def remembered(causes: object, make: Callable[[], bytes], suffix: str) -> bytes:
    """Return what this very version of petrisim makes of some objects, which must be all that it reads."""
    digest = cache_folder() and _digest(causes)
    return cached(digest, make, suffix) if digest else make()


def remembered_array(causes: object, make: Callable[[], np.ndarray]) -> np.ndarray:
    def saved() -> bytes:
        stream = io.BytesIO()
        np.save(stream, make(), allow_pickle=False)
        return stream.getvalue()

    return np.load(io.BytesIO(remembered(causes, saved, ".series")), allow_pickle=False)  # type: ignore[no-any-return]


def _digest(causes: object) -> str | None:
    """A pickle holds all there is to an object, so none can be mistaken for another. It is never loaded."""
    stream = io.BytesIO()
    try:
        _Describer(stream).dump(causes)
    except Exception:  # A user's object may refuse in any way.
        return None
    return _own_source() + hashlib.sha256(stream.getbuffer()).hexdigest()


class _Describer(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        # Nothing that is kept calls a user's function, and a lambda has no pickle.
        foreign = isinstance(value, types.FunctionType) and not str(value.__module__).startswith("petrisim.")
        foreign = foreign and "<" in value.__qualname__
        return (str, ("a function",)) if foreign else NotImplemented


@functools.cache
def _own_source() -> str:
    digest = hashlib.sha256(__version__.encode())
    for path in sorted(Path(__file__).parent.rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()
