"""Writes a short commented model that runs as it is, with first sizes from the user's own data."""

from __future__ import annotations

import contextlib
import math
import os
import re
import tomllib
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import tomli_w

from petrisim import series
from petrisim.errors import Location, PetrisimError, PetrisimWarning
from petrisim.models.toml_model import kind_of
from petrisim.power.documents import Document, FileSection, dotted, setting_values, split_key
from petrisim.views.commands import command_lines

SUFFIXES = {"plant": ".toml", "net": ".pn", "system": ".toml"}
_ROUND_NUMBERS = (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10)
_USUAL_PEAK_KW = {"plant": 100.0, "system": 500_000.0}
_USUAL_LOAD_FACTOR = 0.61  # That of the bundled shape.


@dataclass(frozen=True)
class _Table:
    """The keys of [load] or [weather], and the file that they name."""

    values: dict[str, Any]
    file: series.DataFile

    @property
    def keys(self) -> str:
        lines = (_line(key, value) for key, value in self.values.items())
        return "\n".join(lines)


def first_file(
    kind: str, path: Path, load: Path | None, weather: Path | None, settings: Mapping[str, str]
) -> str:
    """Return the text of a file that is to lie at `path`. `settings` are keys of [load] and [weather]."""
    if path.suffix.lower() != SUFFIXES[kind]:
        raise PetrisimError(f"a {kind}'s file ends in {SUFFIXES[kind]}", Location(str(path)))
    if (load and kind == "net") or (weather and kind != "plant"):
        raise PetrisimError(f"a new {kind} takes no {'--weather' if weather else '--load'} file")
    given: dict[str, dict[str, Any]] = {
        name: {} for name, file in (("load", load), ("weather", weather)) if file
    }
    for name, value in setting_values(settings).items():
        table, *key = split_key(name)
        if table not in given or not key:
            cause = "it takes keys of the files given, such as load.unit=kW; edit the new file for others"
            raise PetrisimError(f"cannot set '{name}' here: {cause}")
        given[table][dotted(tuple(key))] = value
    values: dict[str, Any] = {"file": _typed(path), "name": re.sub(r"[^\w-]", "-", path.stem)}
    # The files are read again when the model is checked below, and warn then.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PetrisimWarning)
        if kind != "net":
            with _advising():
                values |= _load_values(kind, _table(load, path, given["load"]) if load else None)
                values |= _weather_values(_table(weather, path, given["weather"]) if weather else None)
    text = _template(kind).render(values)
    if kind != "net":
        document = Document(tomllib.loads(text), str(path), path.resolve().parent, text).without_format()
        with _advising():
            kind_of(document)._of(document, None)
    return text


@contextlib.contextmanager
def _advising() -> Iterator[None]:
    """A reader's message may name a key, and there is no file yet to put it in."""
    try:
        yield
    except PetrisimError as error:
        *earlier, last = error.problems
        if "--set" in last.message or "cannot read" in last.message:
            raise
        advice = " (with 'new', give a key by --set, as in load.unit=kW or weather.wind.column=NAME)"
        raise PetrisimError([*earlier, replace(last, message=last.message + advice)]) from None


def _table(file: Path, model: Path, given: dict[str, Any]) -> _Table:
    try:
        name = Path(os.path.relpath(file.resolve(), model.resolve().parent))
    except ValueError:  # It is on another drive.
        name = file.resolve()
    own = {key: value for key, value in given.items() if key in FileSection.model_fields}
    options = Document({"table": own}).validated(FileSection, ("table",)).read_options()
    return _Table({"file": name.as_posix(), **given}, series.DataFile(file, **options))


def _load_values(kind: str, table: _Table | None) -> dict[str, Any]:
    peak = _USUAL_PEAK_KW[kind]
    mean = _USUAL_LOAD_FACTOR * peak
    if table:
        column = table.file.series(
            table.values.get("column"), standard_name="load", unit=table.values.get("unit")
        )
        if column.column in table.file.columns and len(table.file.columns) > 1:
            table.values.setdefault("column", column.column)
        hourly = series.whole_years(column, 60) * table.values.get("scale", 1)
        if kind == "system" and column.unit_assumed:
            # A system's reader takes such a column for MW, and says so, where a plant's takes it for kW.
            hourly = 1000 * hourly
        peak = float(np.max(hourly))
        mean = float(np.mean(hourly))
        if not mean > 0:
            raise PetrisimError("this load is never above zero", Location(column.file))
    turbine = _round_up(peak / 4)
    pv_step = _round_up(mean)
    battery_step = _round_up(2 * mean)
    return {
        "load": table,
        "peak_kw": _shown(peak),
        "mean_kw": _shown(mean),
        # The largest set carries the peak alone, and two of the smallest do.
        "diesel_kw": sorted({_round_up(0.55 * peak), _round_up(1.05 * peak)}),
        "turbine_kw": turbine,
        "turbine_price": 6000 if turbine < 50 else 4000 if turbine < 500 else 2000,
        "hub_height_m": 24 if turbine < 50 else 37 if turbine < 500 else 80,
        "pv_step_kw": pv_step,
        "pv_most_kw": _shown(4 * pv_step),
        "battery_step_kwh": battery_step,
        "battery_most_kwh": _shown(3 * battery_step),
        "peak_mw": _shown(peak / 1000),
        "steam_mw": _round_up(peak / 5000),
        "turbine_mw": _round_up(peak / 10_000),
    }


def _weather_values(table: _Table | None) -> dict[str, Any]:
    found: dict[str, Any] = {"weather": table, "wind": True, "sun": True}
    if table is None:
        return found
    for key, meaning in (("wind", "wind_speed"), ("sun", "ghi")):
        found[key] = f"{key}.column" in table.values or table.file.has(meaning)
    if not found["wind"] and not found["sun"]:
        cause = "no column is known as a wind speed or as sunlight on the horizontal"
        fix = "name one with --set weather.wind.column=NAME or --set weather.sun.column=NAME"
        raise PetrisimError(f"{cause}; {fix}", Location(table.values["file"]))
    return found


def _round_up(value: float) -> float:
    power = 10.0 ** math.floor(math.log10(value))
    return _shown(next(each * power for each in _ROUND_NUMBERS if each * power >= value * (1 - 1e-9)))


def _shown(value: float) -> float:
    rounded = float(f"{value:.3g}")
    return int(rounded) if rounded.is_integer() else rounded


def _line(key: str, value: Any) -> str:
    """Return `key = value` with the value quoted by the library, so that a user's text stays text."""
    written = tomli_w.dumps({"value": value}).strip()
    if not written.startswith("value = ") or not re.fullmatch(r"[\w.]+", key, re.ASCII):
        raise PetrisimError(f"cannot set '{key}' here; give one plain value for each key")
    return key + written.removeprefix("value")


def _typed(path: Path) -> str:
    name = re.sub(r"[\x00-\x1f\x7f]", "?", path.name)
    return next(iter(command_lines([name]).values()))


def _template(kind: str) -> jinja2.Template:
    source = (Path(__file__).with_name("templates") / f"{kind}{SUFFIXES[kind]}").read_text("utf-8")
    return jinja2.Template(
        source, trim_blocks=True, keep_trailing_newline=True, undefined=jinja2.StrictUndefined
    )
