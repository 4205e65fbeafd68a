"""Shows how far a long run has come, on standard error."""

from __future__ import annotations

import contextlib
import sys
import time
from collections.abc import Callable, Iterator
from types import TracebackType

_QUIET_SECONDS = 2.0
_SECONDS_BETWEEN_LOG_LINES = 10.0
_BAR_WIDTH = 20


class Progress:
    """A bar on a terminal or in a notebook, and a line now and then in a log. A short run shows nothing."""

    def __init__(self, shown: bool, things: str = "replications") -> None:
        self._shown, self._things = shown, things
        self._started = time.monotonic()
        self._next = self._started + _QUIET_SECONDS
        self._width = 0

    def __enter__(self) -> Progress:
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        if self._width:
            print(f"\r{'':{self._width + 2}}\r", end="", file=sys.stderr, flush=True)

    def update(self, done: int, total: int = 0, note: str = "") -> None:
        now = time.monotonic()
        if not self._shown or now < self._next:
            return
        line = f"{done:,}{f' of {total:,}' if total else ''} {self._things}"
        if 0 < done < total:
            line += f", about {(now - self._started) * (total - done) / done:,.0f} s left"
        line += note and f"; {note}"
        if sys.stderr.isatty() or "ipykernel" in sys.modules:
            line = f"[{'#' * (_BAR_WIDTH * done // total):-<{_BAR_WIDTH}}] {line}" if total else line
            self._width = max(self._width, len(line))
            print(f"\r{line:{self._width}}", end="", file=sys.stderr, flush=True)
        else:
            print(line, file=sys.stderr, flush=True)
            self._next = now + _SECONDS_BETWEEN_LOG_LINES


@contextlib.contextmanager
def reporting(shown: bool) -> Iterator[Callable[[int, int, str], None]]:
    """Show the progress of work that has several stages, each of which counts its own things."""
    with contextlib.ExitStack() as stack:
        stages: dict[str, Progress] = {}

        def report(done: int, total: int, things: str) -> None:
            if things not in stages and shown:
                stack.close()
                stages.clear()
                stages[things] = stack.enter_context(Progress(shown, things))
            if shown:
                stages[things].update(done, total)

        try:
            yield report
        finally:
            shown = False
