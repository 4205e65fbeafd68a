"""A data file, read once, and the series in its columns."""

from __future__ import annotations

import copy
import re
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from petrisim.errors import Location, PetrisimError, suggestion
from petrisim.files import PathLike
from petrisim.series import numbers
from petrisim.series.ambiguity import listed, quoted, warn
from petrisim.series.cells import UNSAVED_FORMULAS, read_grid
from petrisim.series.codes import sentinels
from petrisim.series.columns import general_unit, likely_columns, own_unit, settled_unit, unit_nearby
from petrisim.series.finder import find_table
from petrisim.series.layout import Layout
from petrisim.series.names import MEANINGS, fit, height_in, words
from petrisim.series.options import checked_options
from petrisim.series.reshaping import curves_in_rows, find_channels, unfold_days
from petrisim.series.rows import Rows
from petrisim.series.sources import identify
from petrisim.series.stamps import HOUR
from petrisim.series.timeline import read_timeline
from petrisim.series.units import find_unit

_USUAL = ("load", "ghi", "power", "wind_speed", "flow")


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
    """A file that is parsed once and gives any column. `options` are those of `ReadOptions`.

    `channels` holds the rows of each series, if the table has several one under another.
    """

    def __init__(self, path: PathLike, **options: Any) -> None:
        self.options = checked = checked_options(options, Location(str(path)))
        grid = read_grid(path, checked.encoding, checked.delimiter, checked.sheet, None)
        layout = curves_in_rows(grid, checked.decimal, False) or find_table(
            grid, checked.delimiter, checked.decimal
        )
        self.source = identify(layout)
        self._by_day = layout if (unfolded := unfold_days(layout)) else None
        self._notes = _layout_notes(layout)
        self._take(unfolded or layout)
        for doubt in self.timeline.doubts:
            warn(doubt, layout.at())
        self.channels, naming = find_channels(self.layout, self.timeline.seconds)
        for column in set(naming) & set(self._valued):
            self._valued.remove(column)

    def _take(self, layout: Layout) -> None:
        self.layout = layout
        # Each channel has a step of its own.
        is_mixed = layout.channel is not None
        self.timeline = read_timeline(
            layout, self.source, replace(self.options, step_minutes=None) if is_mixed else self.options
        )
        self._valued: list[int] = [
            column
            for column, kind in enumerate(layout.kinds)
            if kind == numbers.NUMBER and column not in self.timeline.columns
        ]
        self._units = [own_unit(layout, self.source, column) for column in range(len(layout.names))]

    def _part(self, layout: Layout) -> DataFile:
        """Return this file as if it held only another table."""
        part = copy.copy(self)
        part.channels = {}
        part._by_day = None
        part._take(replace(layout, channel=None))
        for doubt in part.timeline.doubts:
            if doubt not in self.timeline.doubts:
                warn(doubt, layout.at())
        return part

    @property
    def columns(self) -> list[str]:
        """The file's own names of its columns of values, or of its channels."""
        return list(self.channels) or [self.layout.label(column) for column in self._valued]

    def has(self, standard_name: str) -> bool:
        """Whether the name of at least one column has this standard meaning."""
        standard_name = self._checked_name(standard_name)
        return bool(self._candidates(standard_name)) or any(
            fit(standard_name, name, "") for name in self.channels
        )

    def series(
        self, column: str | int | None = None, *, standard_name: str | None = None, unit: str | None = None
    ) -> Series:
        """Return one column; see `read_series`."""
        name = None if column is None else str(column)
        if standard_name is not None:
            standard_name = self._checked_name(standard_name)
        if self.channels and (chosen := self._channel(name, standard_name)):
            label, name = chosen
            return self._channel_part(label).series(name, standard_name=standard_name, unit=unit)
        if self._by_day and name and self._by_day.namesakes(name) and name not in self.layout.names:
            return self._part(self._by_day).series(name, standard_name=standard_name, unit=unit)
        notes = [*self._notes, *self.timeline.notes]
        position, chosen_as = self._choose(name, standard_name, notes)
        return self._column(position, standard_name or chosen_as or self._meaning(position), unit, notes)

    def _column(
        self, position: int, standard_name: str | None, given: str | None, notes: list[str]
    ) -> Series:
        layout = self.layout
        timeline = self.timeline
        source = self.source
        label = layout.label(position)
        unit, assumed = self._unit(position, standard_name, given, notes)
        values = self._values(position, standard_name, notes)
        if (filled := self._filled_rows(values)) is not None:
            part = self._part(layout.only(filled))
            minutes = (part.timeline.step or 0) / 60
            cause = f"{layout.described(position)} has a value only every {minutes:g} minutes"
            if (known := find_unit(unit or "")) and known.amount:
                taken = f"so each is taken as the {unit} of that time"
                warn(f"{cause}, {taken}; set step_minutes to keep the gaps", layout.at())
            part_notes = [*self._notes, *part.timeline.notes, f"{cause}; the empty rows between are left out"]
            return part._column(position, standard_name, given, part_notes)
        height = None
        if standard_name in ("wind_speed", "temp_air"):
            height = height_in(label) or height_in(layout.descriptions.get(position, ""))
        stamps = timeline.seconds if timeline.dated else None
        return Series(
            file=layout.grid.file,
            format=source.format,
            encoding=layout.grid.encoding or None,
            column=label,
            standard_name=standard_name,
            unit=unit,
            unit_assumed=assumed,
            values=values,
            stamps=None if stamps is None else stamps.view("datetime64[s]"),
            step_minutes=timeline.step and timeline.step / 60,
            latitude=source.latitude,
            longitude=source.longitude,
            altitude_m=source.altitude_m,
            utc_offset=timeline.utc_offset,
            height_m=height or (source.wind_height_m if standard_name == "wind_speed" else None),
            notes=tuple(notes),
            data_file=self,
        )

    def _filled_rows(self, values: NDArray[np.float64]) -> NDArray[np.bool_] | None:
        """Return the rows on a longer step, up to an hour, if all the others are empty."""
        timeline = self.timeline
        present = ~np.isnan(values)
        if (
            not timeline.dated
            or timeline.seconds is None
            or self.options.step_minutes
            or present.mean() > 0.67
        ):
            return None
        times = timeline.seconds[present]
        step = int(np.gcd.reduce(np.append(np.diff(times), HOUR)))
        on_step = (timeline.seconds - times[0]) % step == 0
        is_regular = len(times) > 1 and not on_step.all() and present[on_step].mean() > 0.5
        return on_step if is_regular and step > (timeline.step or HOUR) else None

    def _channel(self, name: str | None, standard_name: str | None) -> tuple[str, str | None] | None:
        """Return the channel that is meant and the column in it, or None for a column of the whole table."""
        layout = self.layout
        if name is not None:
            for label in sorted(self.channels, key=lambda label: (label != name, -len(label))):
                if re.match(rf"(?i){re.escape(label)}($|: )", name):
                    return label, name[len(label) + 2 :] or None
            if name not in MEANINGS and layout.namesakes(name) and layout.channel is None:
                return None
            if name not in MEANINGS and not layout.namesakes(name):
                hint = suggestion(name, self.channels) or f"; it has {listed(self.channels)}"
                raise PetrisimError(f"the file has no column {quoted(name)}{hint}", layout.at())
        wanted = name if name in MEANINGS else standard_name
        fitting = [label for label in self.channels if wanted and fit(wanted, label, "")]
        if len(fitting := fitting or list(self.channels)) == 1:
            return fitting[0], name
        what = "turbine" if "turbine" in layout.names else "series"
        cause = f"this file holds several {'turbines' if what == 'turbine' else what}"
        raise PetrisimError(f"{cause}; set column to one of {listed(fitting)}", layout.at())

    def _channel_part(self, label: str) -> DataFile:
        layout = self.layout.only(self.channels[label])
        valued = self._valued
        if len(valued) == 1 and self._meaning(valued[0]) is None:
            # The column is called "value" or the like, and the channel says what it is.
            unit = own_unit(layout, self.source, valued[0])
            layout.names = [
                label if column == valued[0] else name for column, name in enumerate(layout.names)
            ]
            layout.units = [unit if column == valued[0] else name for column, name in enumerate(layout.units)]
        part = self._part(layout)
        part._valued = valued
        part._notes = [*self._notes, f"the rows of {quoted(label)} are taken"]
        return part

    def _checked_name(self, name: str) -> str:
        if name not in list(MEANINGS):
            hint = suggestion(str(name), MEANINGS) or f"; they are {listed(MEANINGS)}"
            raise PetrisimError(f"{name!r} is not a standard name{hint}", self.layout.at())
        return name

    def _candidates(self, standard_name: str) -> list[int]:
        likely = likely_columns(standard_name, self.layout, self._valued, self._units)
        if not any(map(self._is_bare_letter, likely)):
            return likely
        # Beside a temperature, a bare P or Q may well be the pressure, the rain or the sun.
        is_weather = any(words(name) == "t" or fit("temp_air", name, "") for name in self.columns)
        return [column for column in likely if not (is_weather and self._is_bare_letter(column))]

    def _is_bare_letter(self, column: int) -> bool:
        return len(self.layout.names[column]) == 1 and not self._units[column]

    def _meaning(self, column: int) -> str | None:
        if self._is_bare_letter(column) and len(self._valued) > 1:
            return None
        for text in (self.layout.names[column], words(self.layout.descriptions.get(column, ""))):
            fits = {name: fit(name, text, self._units[column]) for name in MEANINGS}
            best = max(fits, key=lambda name: fits[name])
            if fits[best] or not find_unit(self._units[column]):
                return best if fits[best] else None
        return None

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
            raise layout.grid.refusal("this file has no column of values beside its times")
        place = Location(layout.grid.file, layout.header_line)
        if standard_name is None:
            if len(self._valued) == 1:
                return self._valued[0], None
            clear = (each for each in _USUAL if not all(map(self._is_bare_letter, self._candidates(each))))
            standard_name = next(clear, None)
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
        written = self._units[column] or self.layout.unit_in_cells(column)
        if not written and (written := general_unit(self.source, standard_name, len(self._valued) == 1)):
            notes.append(f"the text around the table gives the unit {written}")
        standard = MEANINGS[standard_name].unit if standard_name else None
        unit, assumed = settled_unit(self.layout, column, written, given, standard, "unit")
        if assumed and (nearby := unit_nearby(self.layout, str(standard))):
            cause = f"{self.layout.described(column)} has no unit, but the file mentions {nearby}"
            raise PetrisimError(f"{cause}; set unit to {nearby!r} or {standard!r}", self.layout.at())
        if assumed:
            notes.append(f"the file gives no unit; {unit} is assumed")
        elif given and written and find_unit(given) != find_unit(written):
            notes.append(f"the unit {unit} replaces the file's {written}")
        return unit, assumed

    def _values(self, column: int, standard_name: str | None, notes: list[str]) -> NDArray[np.float64]:
        layout = self.layout
        stated = (*self.source.codes, *self.source.missing.get(layout.names[column].casefold(), ()))
        given = [str(code) for code in (*self.options.missing, *stated)]
        # A number is found by its value, however it is written.
        codes = numbers.parse([" ".join(code.split()) for code in given], ".")[0]
        cells = {numbers.CALM: "0"} if standard_name == "wind_speed" else {}
        cells |= {text.casefold(): "" for text, code in zip(given, codes, strict=True) if np.isnan(code)}
        values = layout.numbers(column, cells)
        if layout.grid.has_unsaved_formulas and 0 < np.isnan(values).mean() < 1:
            warn(
                f"values are missing, perhaps because {UNSAVED_FORMULAS}",
                layout.at(np.isnan(values).argmax()),
            )
        for code in (*codes[~np.isnan(codes)], *sentinels(values, standard_name)):
            if count := int((values == code).sum()):
                values[values == code] = np.nan
                notes.append(f"{code:g} is taken as missing ({count:,} of {len(values):,} rows)")
        if np.isnan(values).all():
            raise layout.grid.refusal(f"{layout.described(column)} holds no values; set column to another")
        for row in np.flatnonzero(abs(values) > 1e30):
            cause = f"{quoted(layout.rows[row][column])} is too large; set missing to it if it means no value"
            raise PetrisimError(cause, layout.at(row))
        values += 0.0  # without -0.0
        return values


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


def _layout_notes(layout: Layout) -> list[str]:
    """Warn about the rows that are not as the others, and return notes on the rest."""
    file = layout.grid.file
    notes = list(layout.grid.notes)
    if layout.grid.sheet:
        notes.append(f"the sheet is {quoted(layout.grid.sheet)}")
    if layout.lines[0]:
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
        layout.header_line = layout.at(0).line
        layout.rows = layout.rows[1:]
    if empty := layout.empty_lines():
        if any((len(layout.rows) + len(empty)) % hours == 0 for hours in (8760, 8784)):
            cells = dict(zip(layout.lines.tolist(), layout.rows, strict=True)) | {
                line: [""] for line in empty
            }
            layout.rows = Rows.of([cells[line] for line in sorted(cells)], sorted(cells))
            notes.append(f"{len(empty):,} empty lines count as missing values, as they complete the year")
        else:
            warn(
                f"this empty line is left out ({len(empty)} in all); write NaN for a missing value",
                Location(file, empty[0]),
            )
    return notes
