"""A data file, read once, and the series in its columns."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from petrisim.errors import Location, PetrisimError, suggestion
from petrisim.files import PathLike
from petrisim.series import numbers
from petrisim.series.ambiguity import listed, quoted, warn
from petrisim.series.codes import sentinels
from petrisim.series.finder import read_layout
from petrisim.series.layout import Layout
from petrisim.series.names import MEANINGS, fit, height_in
from petrisim.series.options import checked_options
from petrisim.series.sources import identify
from petrisim.series.timeline import read_timeline
from petrisim.series.units import find_unit, unit_names


@dataclass(frozen=True, eq=False)
class Series:
    """One column of a data file as it is written, and how it was understood.

    `values` are in `unit` and in file order, with NaN where one is missing. `stamps` are on the file's own
    clock, and None if it has no dates. `column` is the file's name for the column. The site's `latitude` and
    `longitude` are in degrees north and east, `utc_offset` is its standard time in hours east of UTC, and
    `height_m` is the measuring height; each is None unless the file or an option gives it.
    """

    file: str
    format: str
    encoding: str | None
    column: str
    standard_name: str | None
    unit: str | None
    unit_assumed: bool
    values: NDArray[np.float64] = field(repr=False)
    stamps: NDArray[np.datetime64] | None = field(repr=False)
    step_minutes: float | None
    latitude: float | None
    longitude: float | None
    altitude_m: float | None
    utc_offset: float | None
    height_m: float | None
    notes: tuple[str, ...]
    data_file: DataFile = field(repr=False)

    @property
    def rows(self) -> int:
        """The number of rows of data."""
        return len(self.values)

    @property
    def missing(self) -> int:
        """The number of rows without a value. Rows that the file leaves out are not counted."""
        return int(np.isnan(self.values).sum())

    @property
    def mean(self) -> float:
        """The mean of the values that are present, in `unit`."""
        return float(np.nanmean(self.values))

    @property
    def standard_unit(self) -> str | None:
        """The unit of `whole_years`: kW, m/s, W/m2, °C or m3/s, or else `unit` as it is."""
        known = find_unit(self.unit or "")
        return known.standard if known else self.unit


class DataFile:
    """A file that is parsed once and gives any column. `options` are those of `ReadOptions`."""

    def __init__(self, path: PathLike, **options: Any) -> None:
        self.options = checked = checked_options(options, Location(str(path)))
        self.layout = read_layout(
            path,
            encoding=checked.encoding,
            delimiter=checked.delimiter,
            decimal=checked.decimal,
            sheet=checked.sheet,
        )
        self.source = identify(self.layout)
        self._notes = _layout_notes(self.layout)
        self.timeline = read_timeline(self.layout, self.source, checked)
        self._valued = [
            column
            for column, kind in enumerate(self.layout.kinds)
            if kind == numbers.NUMBER and column not in self.timeline.columns
        ]
        self._units = [self.layout.written_unit(column) for column in range(len(self.layout.names))]
        for column, name in enumerate(self.layout.names):
            self._units[column] = self._units[column] or self.source.units.get(name.casefold(), "")

    @property
    def columns(self) -> list[str]:
        """The file's own names of its columns of values."""
        return [self.layout.label(column) for column in self._valued]

    def has(self, standard_name: str) -> bool:
        """Whether the name of at least one column has this standard meaning."""
        return bool(self._candidates(self._checked_name(standard_name)))

    def series(
        self, column: str | int | None = None, *, standard_name: str | None = None, unit: str | None = None
    ) -> Series:
        """Return one column; see `read_series`."""
        layout = self.layout
        timeline = self.timeline
        source = self.source
        notes = [*self._notes, *timeline.notes]
        if standard_name is not None:
            standard_name = self._checked_name(standard_name)
        position, chosen_as = self._choose(None if column is None else str(column), standard_name, notes)
        label = layout.label(position)
        standard_name = standard_name or chosen_as or self._meaning(position)
        unit, assumed = self._unit(position, standard_name, unit, notes)
        height = height_in(label) if standard_name in ("wind_speed", "temp_air") else None
        stamps = timeline.seconds if timeline.dated else None
        return Series(
            file=layout.grid.file,
            format=source.format,
            encoding=layout.grid.encoding or None,
            column=label,
            standard_name=standard_name,
            unit=unit,
            unit_assumed=assumed,
            values=self._values(position, standard_name, notes),
            stamps=None if stamps is None else stamps.astype("datetime64[s]"),
            step_minutes=timeline.step and timeline.step / 60,
            latitude=source.latitude,
            longitude=source.longitude,
            altitude_m=source.altitude_m,
            utc_offset=timeline.utc_offset,
            height_m=height or (source.wind_height_m if standard_name == "wind_speed" else None),
            notes=tuple(notes),
            data_file=self,
        )

    def _checked_name(self, name: str) -> str:
        if name not in list(MEANINGS):
            hint = suggestion(str(name), MEANINGS) or f"; they are {listed(MEANINGS)}"
            raise PetrisimError(f"{name!r} is not a standard name{hint}", self.layout.at())
        return name

    def _candidates(self, standard_name: str) -> list[int]:
        return likely_columns(standard_name, self.layout, self._valued, self._units)

    def _meaning(self, column: int) -> str | None:
        fits = {name: fit(name, self.layout.names[column], self._units[column]) for name in MEANINGS}
        best = max(fits, key=lambda name: fits[name])
        return best if fits[best] else None

    def _choose(
        self, name: str | None, standard_name: str | None, notes: list[str]
    ) -> tuple[int, str | None]:
        """Return the column that is meant, and the standard name by which it was found."""
        layout = self.layout
        if name is not None:
            standard_name = re.sub("[ -]", "_", name.casefold())
            standard_name = standard_name if standard_name in MEANINGS else None
            namesakes = layout.namesakes(name)
            if len(namesakes) == 1 or (namesakes and standard_name is None):
                return layout.find(name), standard_name
            if standard_name is None:
                raise layout.unknown(name, tuple(filter(self.has, MEANINGS)))
        if not self._valued:
            raise PetrisimError("this file has no column of values beside its times", layout.at())
        place = Location(layout.grid.file, layout.header_line)
        if standard_name is None:
            if len(self._valued) == 1:
                return self._valued[0], None
            standard_name = next(filter(self.has, ("load", "ghi", "power", "wind_speed")), None)
            if standard_name is None:
                raise PetrisimError(
                    f"there are several columns; set column to one of {listed(self.columns)}", place
                )
            notes.append(f"no column was named, so the {standard_name} is taken; set column for another")
        candidates = self._candidates(standard_name)
        if len(candidates) > 1:
            labels = [layout.label(column) for column in candidates]
            likely = listed(
                labels if len(set(labels)) == len(labels) else (str(column + 1) for column in candidates)
            )
            raise PetrisimError(
                f"several columns may be the {standard_name}; set column to one of {likely}", place
            )
        if candidates:
            return candidates[0], standard_name
        alike = {"load": "power", "power": "load"}.get(standard_name)
        if len(self._valued) == 1 and self._meaning(self._valued[0]) in (None, alike):
            notes.append(f"the only column of values is taken as the {standard_name}")
            return self._valued[0], standard_name
        cause = f"no column is known to be the {standard_name}; set column to one of {listed(self.columns)}"
        raise PetrisimError(cause, place)

    def _unit(
        self, column: int, standard_name: str | None, given: str | None, notes: list[str]
    ) -> tuple[str | None, bool]:
        written = self._units[column] or next(iter(numbers.units_in(self.layout.cells(column))), "")
        standard = MEANINGS[standard_name].unit if standard_name else None
        unit, assumed = settled_unit(self.layout, column, written, given, standard, "unit")
        if assumed and (nearby := _unit_nearby(self.layout, str(standard))):
            cause = f"{self.layout.described(column)} has no unit, but the file mentions {nearby}"
            raise PetrisimError(f"{cause}; set unit to {nearby!r} or {standard!r}", self.layout.at())
        if assumed:
            notes.append(f"the file gives no unit; {unit} is assumed")
        elif given and written and find_unit(given) != find_unit(written):
            notes.append(f"the unit {unit} replaces the file's {written}")
        return unit, assumed

    def _values(self, column: int, standard_name: str | None, notes: list[str]) -> NDArray[np.float64]:
        layout = self.layout
        given = [str(code) for code in self.options.missing]
        values = layout.numbers(column, frozenset(map(str.casefold, given)))
        codes = [
            *numbers.parse(given, ".")[0],
            self.source.missing.get(layout.names[column].casefold(), np.nan),
        ]
        for code in (*codes, *sentinels(values, standard_name)):
            if count := int((values == code).sum()):
                values[values == code] = np.nan
                notes.append(f"{code:g} is taken as missing ({count:,} of {len(values):,} rows)")
        if np.isnan(values).all():
            raise PetrisimError(
                f"{layout.described(column)} holds no values; set column to another", layout.at()
            )
        for row in np.flatnonzero(abs(values) > 1e30):
            cause = f"{quoted(layout.rows[row][column])} is too large; set missing to it if it means no value"
            raise PetrisimError(cause, layout.at(row))
        return values + 0.0  # without -0.0


def read_series(
    path: PathLike,
    column: str | int | None = None,
    *,
    standard_name: str | None = None,
    unit: str | None = None,
    **options: Any,
) -> Series:
    """Read one column of a data file as it is written; `whole_years` makes it ready for a plant.

    `column` is the file's own name, a standard name or a number from 1. `standard_name` says what the column
    is wanted as: it finds the column if none is named, and the unit must fit it. `unit` supplies or replaces
    the file's unit. `options` are those of `ReadOptions`. For several columns of one file, use `DataFile`.
    """
    return DataFile(path, **options).series(column, standard_name=standard_name, unit=unit)


written_unit = Layout.written_unit


def _unit_nearby(layout: Layout, standard: str) -> str | None:
    """Return a unit other than the standard one that a title, a footer or a column of text mentions."""
    text = ", ".join(cell for row in (*layout.preamble, layout.rows[0], *layout.footer) for cell in row)
    for word in re.findall(r"(?<![\w/°])(?<!\d )[^\W\d][\w/]+", text):
        if (unit := find_unit(word)) and unit.standard == standard != unit.name:
            return word
    return None


def likely_columns(standard_name: str, layout: Layout, columns: list[int], units: list[str]) -> list[int]:
    """Return those of `columns` that fit a standard name best."""
    fits = {column: fit(standard_name, layout.names[column], units[column]) for column in columns}
    return [column for column in columns if fits[column] == max(1, *fits.values())]


def settled_unit(
    layout: Layout, column: int, written: str, given: str | None, standard: str | None, key: str
) -> tuple[str | None, bool]:
    """Return a column's unit in its usual spelling, and whether it is only assumed."""
    text = str(given or written)
    known = find_unit(text)
    if not text:
        return standard, standard is not None
    if known and standard in (None, known.standard):
        return known.name, False
    if standard is None:
        return text, False
    cause = f"{key} is {quoted(text)}" if given else f"{layout.described(column)} is in {quoted(text)}"
    fix = f"set {key} to one of {listed(unit_names(standard))}"
    raise PetrisimError(
        f"{cause}, which does not convert to {standard}; {fix}",
        Location(layout.grid.file, layout.header_line),
    )


def _layout_notes(layout: Layout) -> list[str]:
    """Warn about the rows that are not as the others, and return notes on the rest."""
    file = layout.grid.file
    notes = list(layout.grid.notes)
    if layout.grid.sheet:
        notes.append(f"the sheet is {quoted(layout.grid.sheet)}")
    notes.append(f"the data are on lines {layout.lines[0]:,} to {layout.lines[-1]:,}")
    if layout.stray:
        line, text = layout.stray[0]
        warn(
            f"{quoted(text)} is not a row of data and is left out ({len(layout.stray)} in all)",
            Location(file, line),
        )
    if layout.short:
        cause = f"this row has too few cells, so its last ones count as missing ({len(layout.short)} in all)"
        warn(cause, layout.at(layout.short[0]))
    if layout.header_line and layout.rows[0] == ["-"] and len(layout.rows) > 1 and len(layout.rows) % 24:
        warn("this dash is taken as 'no unit' and left out; write NaN for a missing value", layout.at(0))
        layout.header_line = layout.lines[0]
        del layout.rows[0], layout.lines[0]
    if empty := layout.empty_lines():
        if any((len(layout.rows) + len(empty)) % hours == 0 for hours in (8760, 8784)):
            cells = dict(zip(layout.lines, layout.rows, strict=True)) | {line: [""] for line in empty}
            layout.lines = sorted(cells)
            layout.rows = [cells[line] for line in layout.lines]
            notes.append(f"{len(empty):,} empty lines count as missing values, as they complete the year")
        else:
            warn(
                f"this empty line is left out ({len(empty)} in all); write NaN for a missing value",
                Location(file, empty[0]),
            )
    return notes
