"""How long work tells its caller of its progress."""

from __future__ import annotations

from collections.abc import Callable

Reporter = Callable[[int, int, str], None]
"""Is told how much is done, of how much (0 if that is unknown), and of what."""


def silent(done: int, total: int, things: str) -> None:
    """Report no progress."""
