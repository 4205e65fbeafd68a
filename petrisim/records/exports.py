"""What all kinds of result share: the ways out to JSON, CSV and pandas, and looking things up."""

from __future__ import annotations

import json
import math
import os
import sys
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, overload

from petrisim.errors import Location, PetrisimError, suggestion
from petrisim.files import PLAINER, PathLike, check_writable, csv_text, write_atomically, write_csv
from petrisim.net.printing import number_text
from petrisim.records.workbooks import Rows, tables_in, workbook
from petrisim.version import __version__

if TYPE_CHECKING:
    import pandas as pd

RESULTS_FORMAT = 1

Item = TypeVar("Item")


class UnknownName(PetrisimError, KeyError):
    """Raised by results that are mappings, so that `in` and `get` work."""


def about(model: str) -> dict[str, Any]:
    """Return the keys with which every result's JSON starts."""
    return {"format": RESULTS_FORMAT, "version": __version__, "model": model}


def check_destination(path: PathLike) -> None:
    """Raise now what `save` would raise after the study has run."""
    if Path(path).suffix.lower() not in (".json", ".csv", ".xlsx"):
        raise PetrisimError(
            "results are saved as .json, .csv or .xlsx; end the name with one of them", Location(str(path))
        )
    check_writable(path)


class Exported:
    """The ways out, for whatever gives a dictionary and a table of rows under a heading."""

    def to_dict(self) -> dict[str, Any]:
        raise NotImplementedError

    def _rows(self) -> list[list[Any]]:
        raise NotImplementedError

    def _saved_json(self, folder: Path) -> str:
        """Return the JSON for a file in `folder`, which may hold more than `to_json` does."""
        return self.to_json()

    def to_json(self) -> str:
        """Give the findings as JSON, as `--json` prints them.

        Returns:
            `to_dict()` as text.

        Example:
            >>> print(ps.solve("pump").to_json())
            {
              "format": 1,
            ...
        """
        return json_text(self.to_dict())

    def to_csv(self) -> str:
        """Give the main table as CSV: `summary()`, or for a trace its `markings`.

        Returns:
            Text with one line of headings.

        Example:
            >>> ps.solve("pump").to_csv().splitlines()[0]
            'measure,mean,unit,description'
        """
        return csv_text(self._rows())

    def save(self, path: PathLike, *, bom: bool = False) -> None:
        """Write a file. The JSON of a run or a sweep also holds the net and the samples, for `load_results`.

        Args:
            path: The file. Its ending gives the format: `.json`, `.csv` for the main table, or `.xlsx` for a
                workbook with every table.
            bom: Start a CSV file with a byte-order mark, which Excel needs to show signs such as € and °.

        Example:
            >>> ps.solve("pump").save("pump.csv")
        """
        check_destination(path)
        suffix = Path(path).suffix.lower()
        if suffix == ".csv":
            write_csv(path, self.to_csv(), bom)
        elif suffix == ".xlsx":
            write_atomically(path, workbook(self._tables()))
        else:
            write_atomically(path, self._saved_json(Path(path).parent))

    def __str__(self) -> str:
        # Printing must not fail on a console whose code page lacks a sign.
        encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
        return repr(self).encode(encoding, PLAINER).decode(encoding)

    def _tables(self) -> dict[str, Rows]:
        """Return the sheets of a workbook."""
        return {"summary": self._rows(), **tables_in(self.to_dict())}

    def _frame(self) -> pd.DataFrame:
        import pandas as pd

        names, *rows = self._rows()
        return pd.DataFrame(rows, columns=names)


class ByName(Mapping[str, Item]):
    """A result that is a mapping, and suggests the nearest name for one that it lacks."""

    _NAMES_OF = "measure"
    _named: Mapping[str, Item]

    def __getitem__(self, name: str) -> Item:
        if name not in self._named:
            hint = suggestion(str(name), self._named) or f"; there are {', '.join(self._named):.300}"
            raise UnknownName(f"there is no {self._NAMES_OF} {name!r}{hint}")
        return self._named[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._named)

    def __len__(self) -> int:
        return len(self._named)


class ByScenario(Sequence[Item]):
    """A result with one part for each scenario."""

    _parts: Sequence[Item]

    @overload
    def __getitem__(self, position: int) -> Item: ...
    @overload
    def __getitem__(self, position: slice) -> Sequence[Item]: ...
    def __getitem__(self, position: int | slice) -> Item | Sequence[Item]:
        return self._parts[position]

    def __len__(self) -> int:
        return len(self._parts)


def frame_rows(table: pd.DataFrame) -> Rows:
    """Return a data frame's heading and rows, with its index in front."""
    flat = table.reset_index(allow_duplicates=True)
    return [list(flat.columns), *flat.itertuples(index=False, name=None)]


def json_text(content: Mapping[str, Any]) -> str:
    return json.dumps(content, indent=2, allow_nan=False) + "\n"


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
