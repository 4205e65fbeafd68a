"""How a series was understood, as facts and as text."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np

from petrisim.errors import PetrisimError
from petrisim.series.ambiguity import listed
from petrisim.series.reader import Series
from petrisim.series.years import fit_years

_AS_WRITTEN = ("file", "format", "encoding", "column", "standard_name", "unit", "unit_assumed")
_SITE = {
    "latitude": "latitude {:g}",
    "longitude": "longitude {:g}",
    "altitude_m": "altitude {:g} m",
    "utc_offset": "UTC{:+g}",
    "height_m": "measured at {:g} m",
}


def summarise(series: Series) -> dict[str, Any]:
    """Return the facts of a series as written, and how many whole years a plant would get from it."""
    notes = list(series.notes)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* has no unit and is taken as")  # the facts say so
        try:
            years = len(fit_years(series, 60, None, notes))
        except PetrisimError as error:
            years = 0
            problem = error.problems[0]
            line = f" (line {problem.location.line})" if problem.location.line else ""
            notes.append(f"not usable as a plant's series{line}: {problem.message}")
    stamps = series.stamps
    step = series.step_minutes
    facts = {name: getattr(series, name) for name in (*_AS_WRITTEN, "rows", "missing", "mean")}
    facts |= {
        "min": float(np.nanmin(series.values)),
        "max": float(np.nanmax(series.values)),
        "step_minutes": int(step) if step and step == int(step) else step,
        "first": None if stamps is None else str(stamps[0]),
        "last": None if stamps is None else str(stamps[-1]),
        "years": years,
    }
    facts |= {name: getattr(series, name) for name in _SITE}
    return facts | {"columns": series.data_file.columns, "notes": notes}


def describe(facts: dict[str, Any]) -> str:
    """Return the facts of `summarise` as lines for a terminal."""
    meaning = facts["standard_name"]
    lines = [
        ("file", facts["file"]),
        ("format", ", ".join(filter(None, (facts["format"], facts["encoding"])))),
        ("column", facts["column"] + (f", read as {meaning}" if meaning else "")),
        ("unit", f"{facts['unit']} (assumed)" if facts["unit_assumed"] else facts["unit"] or "not given"),
        ("rows", f"{facts['rows']:,}"),
        ("missing", f"{facts['missing']:,}"),
        ("mean", f"{facts['mean']:.6g} (from {facts['min']:.6g} to {facts['max']:.6g})"),
        ("step", f"{facts['step_minutes']:g} min" if facts["step_minutes"] else "unknown"),
        ("stamps", f"{facts['first']} to {facts['last']}".replace("T", " ") if facts["first"] else ""),
        ("years", str(facts["years"])),
        ("site", ", ".join(form.format(facts[key]) for key, form in _SITE.items() if facts[key] is not None)),
        ("others", listed((name for name in facts["columns"] if name != facts["column"]), most=8)),
        *(("note", note) for note in facts["notes"]),
    ]
    return "\n".join(f"{label:<8} {_printable(value)}" for label, value in lines if value)


def _printable(text: str) -> str:
    """Keep a file's control characters from reaching the terminal."""
    return "".join(letter if letter.isprintable() else " " for letter in text)
