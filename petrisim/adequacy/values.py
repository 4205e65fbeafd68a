"""Turns what a file gives for a key into what the key holds: text, a number, a list or a series."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from petrisim.adequacy.entries import KEYS, Entry, Given, Rule, check_bounds
from petrisim.adequacy.fleet import profile
from petrisim.adequacy.profiles import Profiles
from petrisim.adequacy.sections import SeriesKeys
from petrisim.errors import Location, PetrisimError, Problem
from petrisim.power.documents import Document, FileSection, Key, dotted, shown
from petrisim.series.ambiguity import warn


@dataclass(frozen=True)
class Nested:
    """A table in the place of a value."""

    place: Key


@dataclass(frozen=True)
class Column:
    """A column of the file that `keys`, at `place` in the document, name."""

    keys: FileSection
    place: Key
    column: str | int | None


class Values:
    """A value that is wrong adds to `problems`. `regions` must be resolved first, for their temperatures."""

    def __init__(
        self, document: Document, profiles: Profiles, regions: Mapping[str, Entry], problems: list[Problem]
    ) -> None:
        self._document = document
        self._profiles = profiles
        self._regions = regions
        self._problems = problems

    def resolve(self, entry: Entry) -> None:
        """Turn each of an entry's values into what its key holds."""
        for key, given in list(entry.keys.items()):
            rule = KEYS[entry.kind].get(key, Rule("power"))
            try:
                if key != "maintenance":
                    entry.keys[key] = given._replace(value=self._value(given, rule, entry))
            except PetrisimError as error:
                self._problems += error.problems
                entry.unreadable = True
                del entry.keys[key]

    def _value(self, given: Given, rule: Rule, entry: Entry) -> Any:
        value = given.value
        if rule.holds == "text" and type(value) in (str, int):
            return str(value)
        if rule.holds == "flag" and type(value) is bool:
            return value
        series = rule.holds in ("power", "series", "temperature")
        if series and isinstance(value, Nested):
            values = self._nested(given, rule, entry)
        elif series and isinstance(value, Column):
            values = self._read(value, rule)
        elif series and isinstance(value, np.ndarray):
            values = value
        elif type(value) in (int, float, np.float64) and (series or rule.holds == "number"):
            values = _floats(value)
        elif isinstance(value, list) and (series or rule.holds == "list") and _is_numbers(value, not series):
            values = _floats(value)
            if series and values.ndim:
                values = self._profiles.listed(values, given, given.blame("").message)
        else:
            wanted = {"text": "text in quotes", "flag": "true or false", "number": "a number"}
            wanted |= {"list": "a list of numbers"}
            usual = "a number, a list of numbers or a table that names a file"
            written = "a table" if isinstance(value, Nested) else shown(value)
            hint = "; write 5% as 0.05" if isinstance(value, str) and value.endswith("%") else ""
            raise given.refuse(f"must be {wanted.get(rule.holds, usual)}, not {written}{hint}")
        check_bounds(given, rule, values)
        return profile(values) if series else float(values) if rule.holds == "number" else values

    def _nested(self, given: Given, rule: Rule, entry: Entry) -> np.ndarray:
        place = given.value.place
        keys = self._document.validated(SeriesKeys, place)
        if (keys.file is None) == (not keys.values):
            raise given.refuse("needs either a file or values")
        if keys.file is not None:
            values = self._read(Column(keys, place, keys.column), rule)
        elif keys.temperature_c is None:
            values = self._profiles.listed(np.array(keys.values), given, dotted(place))
        else:
            assert keys.values
            if len(keys.temperature_c) != len(keys.values) or (np.diff(keys.temperature_c) <= 0).any():
                raise given.refuse("needs temperatures that rise, and one value for each")
            check_bounds(given, rule._replace(holds="list"), np.array(keys.values))
            name = entry.name if entry.kind == "region" else entry.get("region", entry.get("from"))
            region = self._regions.get(name)
            if region is None or region.unreadable:
                raise PetrisimError([])
            if not isinstance(region.get("temperature"), np.ndarray):
                raise given.refuse(f"follows the temperature, so {dotted(('region', name))} needs one")
            values = np.asarray(np.interp(region.get("temperature"), keys.temperature_c, keys.values))
        if keys.peak_mw and values.max() > 0:
            values = values * (keys.peak_mw / values.max())
        return np.asarray(values * keys.scale)

    def _read(self, column: Column, rule: Rule) -> np.ndarray:
        file = self._profiles.data_file(column.keys, column.place)
        is_load = rule is KEYS["region"]["load"] and not getattr(column.keys, "peak_mw", None)
        if is_load and not column.keys.unit and not self._profiles.states_unit(file, column.column):
            cause = "this load has no unit and is taken as MW; set unit to confirm or change that"
            warn(cause, Location(file.layout.grid.file))
        by_year = getattr(column.keys, "years_in_columns", False)
        return self._profiles.read(
            file, file.columns if by_year else [column.column], column.keys.unit, rule.holds
        )


def _floats(value: Any) -> np.ndarray:
    """TOML's whole numbers can be too large for a float. Those become infinite, and are refused as that."""
    try:
        return np.array(value, dtype=float)
    except OverflowError:
        return np.asarray(np.inf)


def _is_numbers(value: list[Any], rows_allowed: bool) -> bool:
    if rows_allowed and value and all(isinstance(row, list) and len(row) == len(value[0]) for row in value):
        return all(_is_numbers(row, False) for row in value)
    return bool(value) and all(type(item) in (int, float) for item in value)
