"""Keeps compiled kernels on disk. A missing, damaged or unwritable cache only costs time."""

from __future__ import annotations

import contextlib
import hashlib
import os
from collections.abc import Callable
from pathlib import Path

from petrisim.errors import PetrisimError
from petrisim.files import write_atomically

_MOST_FILES = 300
_SUFFIX = ".kernel"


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


def cached(description: str, make: Callable[[], bytes]) -> bytes:
    """Return the machine code for a description of all that it depends on, making it if need be."""
    folder = cache_folder()
    key = hashlib.sha256(description.encode()).digest()
    if folder is None:
        return make()
    path = folder / (key.hex() + _SUFFIX)
    with contextlib.suppress(OSError):
        # The file is code that we will run, so it must be this user's own, and whole.
        own = not hasattr(os, "getuid") or path.stat().st_uid == os.getuid()
        stored = path.read_bytes()
        if own and stored[:32] == hashlib.sha256(key + stored[32:]).digest():
            # The least recently used kernels are the first to go.
            path.touch()
            return stored[32:]
    code = make()
    with contextlib.suppress(OSError, PetrisimError):
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        write_atomically(path, hashlib.sha256(key + code).digest() + code)
        for stale in sorted(folder.glob("*" + _SUFFIX), key=lambda file: -file.stat().st_mtime)[_MOST_FILES:]:
            stale.unlink()
    return code
