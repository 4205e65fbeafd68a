"""Tables with a row for each unit, line, store or bus, whose columns are found by their names."""

from __future__ import annotations

import contextlib
import re
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from petrisim.adequacy.entries import KEYS, Entry, folded
from petrisim.errors import Location, PetrisimError, Problem, suggestion
from petrisim.series import numbers
from petrisim.series.ambiguity import listed, quoted, warn
from petrisim.series.cells import is_comment, read_grid
from petrisim.series.names import words
from petrisim.series.units import find_unit, is_unit_label, split_unit

_THING = "(gen|generator|generating unit|unit|plant|resource|asset|line|branch|store|storage)"
_REPAIR_RATE = "repair rate|mu|μ"
_POWER = (
    "p ?max|p nom|(installed|rated|nameplate|net|max|maximum|unit|dependable) (capacity|power|size)",
    "capacity|cap|size|rating|nameplate|power|cont rating|s nom|limit|transfer (limit|capacity)|forward",
    "mw|kw|gw",
)
# For each key, patterns over the words of a column's name without its unit. An earlier one goes first.
_NAMES = {
    "name": (f"({_THING} )?(name|uid)", f"{_THING}|({_THING} )?(id|no|number)|label"),
    "region": ("(region|area)( name| id)?", "zone|(bidding|load) zone|country|island|node"),
    "bus": ("bus( id| no| number)?", "bus name"),
    "category": ("category", "(unit |plant )?type|technology|tech|carrier|kind", "fuel( type)?"),
    "mw": _POWER,
    "backward_mw": ("(backward|reverse)( capacity| limit| rating)?",),
    "count": ("(unit )?count|units|(number|no|num|n) (of )?units|quantity|qty",),
    "forced_outage_rate": ("for|forced outage rate", "e?for ?d?|outage rate|unavailability|line for"),
    "mttf_h": ("mttf|mean time to fail(ure)?",),
    "mttr_h": ("mttr( line)?|mean time to repair|(mean )?repair time|(mean )?outage duration", _REPAIR_RATE),
    "failure_rate": ("lambda|λ",),
    "outages_per_year": ("perm out ?rate|(outages|failures) (per|a) (year|yr)",),
    "maintenance_weeks": ("(scheduled |planned )?maint(enance)? weeks( per year)?",),
    "from": ("from( region| area| zone| bus)?|(region|area|bus) from|bus0",),
    "to": ("to( region| area| zone| bus)?|(region|area|bus) to|bus1",),
    "mwh": ("energy( capacity)?|storage capacity|max volume|e nom", "mwh|kwh|gwh|capacity"),
    "hours": ("hours|max hours|duration",),
    "round_trip_efficiency": ("(storage )?round ?trip( efficiency)?|rte|efficiency",),
}
_HOURS = {
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 1.0),
    **dict.fromkeys(("d", "day", "days"), 24.0),
    **dict.fromkeys(("yr", "year", "years"), 8760.0),
    **{"weeks": 168.0, "min": 1 / 60, "minutes": 1 / 60},
}
_TIME_UNIT = f"( (1|f|r|occ|failures|repairs))?( in| per)? ({'|'.join(_HOURS)})$"
_PER_CENT = r"(?i)%|per ?cent|\bpct\b|_pct\b"
# A column with one of these words that is not understood may well say how a unit fails.
_ABOUT_OUTAGES = r"\b(mtbf|outage|availability|failure|repair|derat\w+|lambda)\b"
_HEADER_WITHIN = 30


class Table:
    """The rows under a file's line of names, which is the first of those with the most cells."""

    def __init__(self, path: Path, options: Mapping[str, Any], first_line_is_names: bool = False) -> None:
        grid = read_grid(path, options.get("encoding"), options.get("delimiter"), options.get("sheet"), None)
        self.file = grid.file
        kept = [
            (row, line)
            for row, line in zip(grid.rows, grid.lines, strict=True)
            if any(row) and not _is_remark(row)
        ]
        if not kept:
            raise PetrisimError("this file is empty", Location(self.file))
        # An index written by pandas has no name, so empty cells on the left count too.
        widths = [max(at for at, cell in enumerate(row) if cell) + 1 for row, _ in kept[:_HEADER_WITHIN]]
        usual = max(Counter(widths).most_common(1)[0][0], min(2, max(widths)))
        header = next(
            position for position, width in enumerate(widths) if width >= usual or first_line_is_names
        )
        names, header_line = kept[header]
        self.names = names[: widths[header]]
        self.header = Location(self.file, header_line)
        body = [(row, line) for row, line in kept[header + 1 :] if row != names]
        width = len(self.names)
        if body and not first_line_is_names and _is_units(body[0][0]):
            under = body.pop(0)[0] + [""] * width
            self.names = [
                f"{name} ({unit.strip('()[]')})" if unit.strip("-") and unit not in name else name
                for name, unit in zip(self.names, under, strict=False)
            ]
        too_long = f"this row has more cells than the {width} names above it; put text with a comma in quotes"
        if long := [Problem(too_long, Location(self.file, line)) for row, line in body if any(row[width:])]:
            raise PetrisimError(long)
        self.rows = [(row + [""] * width)[:width] for row, _ in body]
        self.lines = [line for _, line in body]
        self._decimal = options.get("decimal")
        self._usual_decimal = "," if grid.delimiter == ";" else "."

    def at(self, row: int) -> Location:
        return Location(self.file, self.lines[row])

    def cells(self, column: int) -> list[str]:
        return [row[column] for row in self.rows]

    def numbers(self, column: int) -> tuple[np.ndarray, list[int]]:
        """Return a column's values, NaN where it has none, and the rows that hold something else."""
        cells = self.cells(column)
        return numbers.parse(cells, self._decimal or self._decimal_mark(cells))

    def _decimal_mark(self, cells: list[str]) -> str:
        """Return the mark that the column shows, or else the file's other numbers do."""
        everywhere = (cell for row in self.rows for cell in row)
        marks = numbers.shown_marks(cells) or numbers.shown_marks(everywhere)
        if len(marks) == 1:
            return marks.pop()
        unusual = numbers.two_way_number(cell for cell in cells if self._usual_decimal not in cell)
        if unusual is not None:
            cause = f"{quoted(unusual)} may have a decimal mark or a thousands separator"
            raise PetrisimError(f"{cause}; set decimal to '.' or ','", self.at(cells.index(unusual)))
        return self._usual_decimal

    def find(self, key: str, chosen: Mapping[str, Any], kind: str = "") -> list[int]:
        """Return the columns that may hold a key, the likeliest first. `chosen` names some outright."""
        if key in chosen:
            wanted = folded(str(chosen[key]))
            named = [
                at for at, name in enumerate(self.names) if wanted in map(folded, (name, split_unit(name)[0]))
            ]
            if not named and wanted != "none":
                hint = suggestion(wanted, self.names) or f"; the columns are {listed(self.names, 20)}"
                raise PetrisimError(f"there is no column {quoted(str(chosen[key]))}{hint}", self.header)
            return named[:1]
        patterns = [re.escape(words(key)), *_NAMES.get(key, ())]
        if key == "mw":
            # Its own name is a unit, and says less than "capacity" does.
            patterns = patterns[1:]
        if (kind, key) == ("line", "mttr_h"):
            patterns.append("duration")
        if (kind, key) == ("line", "mw"):
            patterns.append("load")
        found: list[int] = []
        for pattern in patterns:
            alike = [
                at for at, name in enumerate(self.names) if at not in found and _fits(pattern, name, key)
            ]
            if len(alike) > 1 and not found and key != "category":
                names = listed(self.names[at] for at in alike)
                cause = f"several columns may be the {key}: {names}; choose one with columns.{key}"
                raise PetrisimError(cause, self.header)
            found += alike
        return found

    def needed(self, key: str, chosen: Mapping[str, Any]) -> int:
        for column in self.find(key, chosen):
            return column
        cause = f"no column is known to be the {key}; set columns.{key} to one of {listed(self.names, 20)}"
        raise PetrisimError(cause, self.header)


def _is_units(row: list[str]) -> bool:
    labels = [cell for cell in row if cell.strip("-")]
    return bool(labels) and all(is_unit_label(cell) or cell.split("/")[-1] in _HOURS for cell in labels)


def _is_remark(row: list[str]) -> bool:
    # A unit may well be called "#1".
    return is_comment(row) and not (re.fullmatch(r"#\s?\d+\w*", row[0]) and len(row) > 1)


def _fits(pattern: str, label: str, key: str) -> bool:
    name, unit = split_unit(re.sub(_PER_CENT, "", label))
    known = find_unit(unit)
    if known and key.endswith(("mw", "mwh")) and known.amount != key.endswith("mwh"):
        return False
    spellings = [words(label), words(name)]
    if key.endswith(("_h", "hours", "failure_rate")):
        spellings.append(re.sub(_TIME_UNIT, "", words(label)))
    return any(re.fullmatch(pattern, spelling) for spelling in spellings)


def _factor(label: str, key: str) -> float:
    """Return what a column's values are multiplied by, for the unit in its name."""
    if key.endswith(("mw", "mwh")):
        unit = find_unit(split_unit(label)[1]) or find_unit(label)
        return unit.factor / 1000 if unit else 1.0
    if key.endswith(("_h", "hours", "failure_rate")):
        hours = _HOURS.get(words(label).rpartition(" ")[2], 1.0)
        return 1 / hours if key == "failure_rate" else hours
    return 0.01 if re.search(_PER_CENT, label) else 1.0


def read_buses(table: Table, chosen: Mapping[str, Any]) -> dict[str, str]:
    """Return each bus's region."""
    regions = table.cells(table.needed("region", chosen))
    buses = table.find("bus", chosen) or [table.needed("name", chosen)]
    return dict(zip(table.cells(buses[0]), regions, strict=True))


def read_entries(table: Table, kind: str, chosen: Mapping[str, Any], problems: list[Problem]) -> list[Entry]:
    """Return a table's rows. A cell that is wrong adds to `problems`, and the rest is still read."""
    rules = KEYS[kind]
    known = ["name", *rules, *(["bus"] if "region" in rules else [])]
    for key in chosen.keys() - set(known):
        raise PetrisimError(f"columns.{key} is not a known key{suggestion(key, known)}", table.header)
    found = {key: columns for key in known if (columns := table.find(key, chosen, kind))}
    for key in ("mw", *(("from", "to") if kind == "line" else ())):
        if key not in found:
            table.needed(key, chosen)
    if bus := found.pop("bus", None):
        found.setdefault("region", bus)
    if not table.rows:
        raise PetrisimError("there are no rows under these names", table.header)
    _warn_of_unread(table, found, chosen)

    names = table.cells(found.pop("name")[0]) if "name" in found else [""] * len(table.rows)
    entries = [Entry(kind, name, table.at(row)) for row, name in enumerate(names)]
    for entry, row in zip(entries, table.rows, strict=True):
        entry.tags = tuple(row[column] for column in found.get("category", ())[1:] if row[column])
        if not entry.name:
            # A name must not follow from the row's position, or sorting the table would change the outages.
            said = (row[found[key][0]] for key in ("region", "from", "to", "category", "mw") if key in found)
            entry.name = " ".join(filter(None, said))
    if not any(names):
        _number_namesakes(entries, table.rows)
    for key, (column, *_) in found.items():
        read_column(table, column, key, entries, problems)
    totals = [entry for entry in entries if re.fullmatch(r"(?i)(grand )?(totals?|sum)\b[\d\W]*", entry.name)]
    for entry in totals:
        warn(f"the row {quoted(entry.name)} is taken for a total, and left out", entry.location)
    return [entry for entry in entries if entry not in totals]


def _number_namesakes(entries: list[Entry], rows: list[list[str]]) -> None:
    seen: Counter[str] = Counter()
    for _, entry in sorted(zip(rows, entries, strict=True), key=lambda pair: pair[0]):
        seen[entry.name] += 1
        if seen[entry.name] > 1:
            entry.name += f" ({seen[entry.name]})"


def _warn_of_unread(table: Table, found: Mapping[str, list[int]], chosen: Mapping[str, Any]) -> None:
    if found.keys() & {"forced_outage_rate", "mttf_h", "failure_rate", "outages_per_year", "failure_chance"}:
        return
    used = {column for columns in found.values() for column in columns}
    for column, name in enumerate(table.names):
        if column not in used and not chosen and re.search(_ABOUT_OUTAGES, words(name)):
            fix = "name it with columns.forced_outage_rate or columns.mttf_h, if it is one of those"
            warn(f"column {quoted(name)} is not read; {fix}", table.header)


def read_column(table: Table, column: int, key: str, entries: list[Entry], problems: list[Problem]) -> None:
    """Give each entry its row's value for a key."""
    label = table.names[column]
    holds = KEYS[entries[0].kind][key].holds
    cells = table.cells(column)
    if holds in ("text", "flag", "list"):
        for entry, cell in zip(entries, cells, strict=True):
            if cell:
                entry.give(key, cell if holds == "text" else _parsed(cell, holds), quoted(label))
        return
    values, bad = table.numbers(column)
    is_rate = key == "mttr_h" and _fits(_REPAIR_RATE, label, key)
    if (
        (is_rate or key == "failure_rate")
        and not re.search(_TIME_UNIT, words(label))
        and np.nanmax([0, *values]) > 0.1
    ):
        cause = f"column {quoted(label)} may be a rate for each hour or each year"
        raise PetrisimError(f"{cause}; end its name with (1/h) or (1/yr)", table.header)
    if is_rate:
        values = np.divide(1, values, out=values * 0, where=values != 0)
    for row, (entry, value) in enumerate(zip(entries, values.tolist(), strict=True)):
        written = numbers.units_in([cells[row]])
        factor = _factor(written.pop() if written else label, key)
        if row in bad:
            cause = f"{quoted(label)} of {entry} is {quoted(cells[row])}, which is not a number"
            with contextlib.suppress(ValueError):
                share = float(cells[row].removesuffix("%").replace(",", ".")) / 100
                if cells[row].endswith("%"):
                    cause = f"{quoted(label)} of {entry} is in per cent; write {cells[row]} as {share:g}"
            problems.append(Problem(cause, entry.location))
            entry.unreadable = True
        elif value == value:
            entry.give(key, value * factor, quoted(label))


def _parsed(cell: str, holds: str) -> Any:
    """Return a flag, or a list such as "400; 200; 0" or "10-12 35". Other text is left to be refused."""
    if holds == "flag":
        return {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}.get(
            folded(cell), cell
        )
    items = re.split(r"[;,/|\s]+", re.sub(r"\s*[-–]\s*", "-", cell.strip("[] ")))
    try:
        return [item if re.fullmatch(r"\d+-\d+", item) else float(item) for item in items]
    except ValueError:
        return cell
