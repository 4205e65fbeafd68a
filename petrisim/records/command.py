"""The words that were typed to start a study, so that its report can say how to repeat it."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Sequence
from contextvars import ContextVar

_typed: ContextVar[tuple[str, ...]] = ContextVar("typed", default=())


def typed_command() -> tuple[str, ...]:
    """Return the command that is being run, or nothing in a Python program."""
    return _typed.get()


@contextlib.contextmanager
def running(words: Sequence[str]) -> Iterator[None]:
    """Give these words to every record that is made meanwhile."""
    token = _typed.set(tuple(words))
    try:
        yield
    finally:
        _typed.reset(token)
