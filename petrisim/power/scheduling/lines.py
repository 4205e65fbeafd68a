"""A feeder's lines from a table with a row for each."""

from __future__ import annotations

import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from petrisim.errors import Location, PetrisimError, suggestion
from petrisim.series.ambiguity import AmbiguityError, quoted
from petrisim.series.finder import read_layout
from petrisim.series.table import check_rows, complete_column

_REQUIRED = ("from", "to", "r_ohm", "x_ohm", "load_weight")
_OPTIONAL = "limit_mva"


def read_lines(path: Path) -> list[tuple[Location, dict[str, Any]]]:
    """Return each row with its place, by the same keys as a line written in the microgrid's file."""
    try:
        layout = read_layout(path, wanted="r_ohm")
        check_rows(layout, whole=False)
        names = [re.sub(r"\W+", "_", name.casefold()).strip("_") for name in layout.names]
        header = Location(str(path), layout.header_line)
        for name, written in zip(names, layout.names, strict=True):
            near = suggestion(name, [known for known in (*_REQUIRED, _OPTIONAL) if known not in names])
            if name not in (*_REQUIRED, _OPTIONAL) and (near or "limit" in name):
                raise PetrisimError(f"a feeder has no column {quoted(written)}{near}", header)
            if name in (*_REQUIRED, _OPTIONAL) and names.count(name) > 1:
                raise PetrisimError(f"several columns are called {quoted(written)}; keep one", header)
        if absent := [name for name in _REQUIRED if name not in names]:
            wanted = f"a feeder needs {', '.join(_REQUIRED)}, and may have {_OPTIONAL}"
            raise PetrisimError(f"there is no column '{absent[0]}'; {wanted}", header)
        columns = {name: complete_column(layout, names.index(name)) for name in _REQUIRED}
        if _OPTIONAL in names:
            columns[_OPTIONAL] = layout.numbers(names.index(_OPTIONAL))
    except AmbiguityError as error:
        raise PetrisimError(error.by_editing, error.problems[0].location) from None
    return [
        (
            layout.at(row),
            {
                name: _plain(value)
                for name, value in zip(columns, values, strict=True)
                if not math.isnan(value)
            },
        )
        for row, values in enumerate(np.column_stack(list(columns.values())).tolist())
    ]


def _plain(value: float) -> float | int:
    return int(value) if value.is_integer() else value
