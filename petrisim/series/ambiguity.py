"""How the reader says that a file is ambiguous."""

from __future__ import annotations

import warnings
from collections.abc import Iterable

from petrisim.errors import Location, PetrisimError, PetrisimWarning, Problem


class AmbiguityError(PetrisimError):
    """A file that can be read in two ways. `by_editing` is the message for callers that take no keys."""

    def __init__(self, cause: str, by_key: str, by_editing: str, location: Location) -> None:
        super().__init__(f"{cause}; {by_key}", location)
        self.by_editing = f"{cause}; {by_editing}"

    def __reduce__(self) -> tuple[type, tuple]:
        return PetrisimError, (self.problems,)  # a worker process sends its errors back pickled


class NotANumberError(AmbiguityError):
    """Text in a column of numbers: a slip, a word for "no value", or a column that was not meant."""


Doubt = AmbiguityError


def warn(message: str, location: Location) -> None:
    """Warn about a place in a data file."""
    warnings.warn(str(Problem(message, location)), PetrisimWarning, stacklevel=3)


def quoted(text: str) -> str:
    """Return a user's text in quotes, short and printable enough for a message."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(names: Iterable[str], most: int = 12) -> str:
    """Return names in quotes with commas between them, cut off after `most`."""
    shown = [quoted(name) for name in names]
    return ", ".join(shown[:most]) + (f" and {len(shown) - most} more" if len(shown) > most else "")
