"""The ways out that all kinds of result share: JSON, CSV and pandas."""

from __future__ import annotations

import json
import math
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from petrisim.errors import Location, PetrisimError
from petrisim.files import PathLike, check_writable, csv_text, write_atomically
from petrisim.net.printing import number_text
from petrisim.version import __version__

if TYPE_CHECKING:
    import pandas as pd

RESULTS_FORMAT = 1


class UnknownName(PetrisimError, KeyError):
    """Raised by results that are mappings, so that `in` and `get` work."""


def about(model: str) -> dict[str, Any]:
    """Return the keys with which every result's JSON starts."""
    return {"format": RESULTS_FORMAT, "version": __version__, "model": model}


def check_destination(path: PathLike) -> None:
    """Raise now what `save` would raise after the study has run."""
    if Path(path).suffix.lower() not in (".json", ".csv"):
        raise PetrisimError(
            "results are saved as .json or .csv; end the name with one of them", Location(str(path))
        )
    check_writable(path)


class Exported:
    """The ways out, for whatever gives a dictionary and a table of rows under a heading."""

    _command: Sequence[str] = ()
    """The words that were typed to get it, for its report."""

    def to_dict(self) -> dict[str, Any]:
        raise NotImplementedError

    def _rows(self) -> list[list[Any]]:
        raise NotImplementedError

    def to_json(self) -> str:
        """Return `to_dict()` as JSON text."""
        return json.dumps(self.to_dict(), indent=2, allow_nan=False) + "\n"

    def to_csv(self) -> str:
        """Return `summary()` as CSV text."""
        return csv_text(self._rows())

    def save(self, path: PathLike) -> None:
        """Write JSON or CSV, as the file's name ends."""
        check_destination(path)
        write_atomically(path, self.to_json() if Path(path).suffix.lower() == ".json" else self.to_csv())

    def _frame(self) -> pd.DataFrame:
        import pandas as pd

        names, *rows = self._rows()
        return pd.DataFrame(rows, columns=names)


def json_ready(value: Any) -> Any:
    """Return parameters' values as JSON can hold them."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, Mapping):
        return {name: json_ready(item) for name, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [json_ready(item) for item in value]
    if isinstance(value, float) and math.isinf(value):
        return number_text(value)
    return os.fspath(value) if isinstance(value, os.PathLike) else value
