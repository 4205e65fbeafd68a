"""The one root exception, and the pieces that its messages are made of."""

from __future__ import annotations

import difflib
from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Location:
    """A place in a user's file. Lines and columns count from 1; 0 means unknown."""

    file: str = ""
    line: int = 0
    column: int = 0

    def __str__(self) -> str:
        return ":".join(str(part) for part in (self.file, self.line, self.column) if part)


@dataclass(frozen=True)
class Problem:
    """One thing that is wrong or doubtful: its cause with a likely fix, and where it is."""

    message: str
    location: Location = Location()

    def __str__(self) -> str:
        return f"{self.location}: {self.message}" if str(self.location) else self.message


class PetrisimError(Exception):
    """Bad input or a fault in a run.

    Args:
        problems: One message, or everything that was found, in order. It is kept as `problems`.
        location: The file and the place in it, for one message.

    Example:
        >>> try:
        ...     ps.Net.from_text("place up = spares")
        ... except ps.PetrisimError as error:
        ...     print(error.problems[0].location.line)
        1
    """

    def __init__(self, problems: str | Iterable[Problem], location: Location | None = None) -> None:
        if isinstance(problems, str):
            problems = [Problem(problems, location or Location())]
        self.problems = tuple(dict.fromkeys(problems))
        super().__init__(self.problems)

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


class PetrisimWarning(UserWarning):
    """Something that gave a result but may not be what was meant.

    Example:
        >>> import warnings
        >>> with warnings.catch_warnings():
        ...     warnings.simplefilter("error", ps.PetrisimWarning)
        ...     results = ps.simulate("pump", 100, seed=1)
    """


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return "; did you mean 'x'?" for the known name nearest to `word`, or "" if none is near."""
    by_folded = {name.casefold(): name for name in known}
    nearest = difflib.get_close_matches(word.casefold(), by_folded, n=1)
    return f"; did you mean '{by_folded[nearest[0]]}'?" if nearest else ""
