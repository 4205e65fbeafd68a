"""How the reader says that a file is ambiguous."""

from __future__ import annotations

import warnings
from collections.abc import Iterable

from petrisim.errors import Location, PetrisimError, PetrisimWarning, Problem


class Doubt(PetrisimError):
    """A file that can be read in two ways. `by_editing` is the fix for callers that take no keys."""

    by_editing = ""


def doubt(cause: str, by_key: str, by_editing: str, location: Location) -> Doubt:
    """Return the error for an ambiguity that either a key or an edit of the file settles."""
    error = Doubt(f"{cause}; {by_key}", location)
    error.by_editing = f"{cause}; {by_editing}"
    return error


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
