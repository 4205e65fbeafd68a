"""A system file: gathers what it and the files that it names say, and reports all faults at once."""

from __future__ import annotations

import datetime
import functools
import re
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from petrisim.adequacy.assets import Assembly
from petrisim.adequacy.entries import KEYS, Entry, Given, Rule, folded
from petrisim.adequacy.fleet import Fleet
from petrisim.adequacy.profiles import Profiles
from petrisim.adequacy.sections import LoadKeys, ProfileKeys, SystemKeys, TableKeys
from petrisim.adequacy.slips import check_units, warn_of_slips
from petrisim.adequacy.tables import Table, read_buses, read_entries
from petrisim.adequacy.values import Column, Nested, Values
from petrisim.errors import Location, PetrisimError, PetrisimWarning, Problem, suggestion
from petrisim.power.documents import (
    Document,
    FileSection,
    Key,
    gathering,
    shown,
    unknown_key,
)
from petrisim.series.ambiguity import listed, quoted, warn
from petrisim.series.units import split_unit

_TABLES = {"units": "unit", "lines": "line", "stores": "store"}
_TOP = ["name", "description", "system", "load", *_TABLES, "buses", "profiles", "category", *KEYS]
_MOST_PROBLEMS = 100


def read_fleet(document: Document, cache: dict[Any, Any]) -> Fleet:
    """Return the system that a document describes. `cache` keeps the files that have been read."""
    problems: list[Problem] = []
    with warnings.catch_warnings(record=True) as heard, gathering(problems):
        warnings.simplefilter("always", PetrisimWarning)
        fleet = _Reader(document, cache, problems).read()
    # Each scenario of a study reads the system anew, and would warn of the same things again.
    warned = cache.setdefault("warned", {})
    for each in heard:
        if str(each.message) not in warned:
            warnings.warn(each.message, stacklevel=2)
        warned[str(each.message)] = True
    problems = sorted(dict.fromkeys(problems), key=lambda each: (each.location.file, each.location.line))
    if len(problems) > _MOST_PROBLEMS:
        more = Problem(f"and {len(problems) - _MOST_PROBLEMS:,} more faults", Location(document.file))
        problems = [*problems[:_MOST_PROBLEMS], more]
    if problems:
        raise PetrisimError(problems)
    return replace(fleet, notes=tuple(dict.fromkeys(str(each.message) for each in heard)))


class _Reader:
    def __init__(self, document: Document, cache: dict[Any, Any], problems: list[Problem]) -> None:
        self._document = document
        self._cache = cache
        self._problems = problems
        self._entries: dict[str, dict[str, Entry]] = {kind: {} for kind in KEYS}
        self._buses: dict[str, str] = {}
        self._complete = True

    def _refuse(self, key: Key, message: str) -> PetrisimError:
        return PetrisimError([self._document.problem(key, message)])

    def _report(self, key: Key, message: str) -> None:
        self._problems.append(self._document.problem(key, message))

    def read(self) -> Fleet:
        document = self._document
        self._check_outline()
        self._system = self._section(SystemKeys, "system")
        self._load = self._section(LoadKeys, "load")
        self._profiles = Profiles(
            document, self._cache, self._system.step_minutes, self._start(), self._system.hours
        )
        if self._system.file:
            self._import(self._system.file)
        self._read_tables()
        self._apply_keys()
        for entry in self._named_by("never_fail"):
            entry.never_fails = True
        for entry in list(self._named_by("exclude")):
            self._entries[entry.kind].pop(entry.name, None)
        self._find_regions()
        values = Values(document, self._profiles, self._entries["region"], self._problems)
        # Loads come first, because the first series sets the steps, and temperatures before their uses.
        for entry in self._of_kinds("region"):
            values.resolve(entry)
        self._attach_profiles()
        for entry in self._of_kinds(*(kind for kind in KEYS if kind != "region")):
            self._place(entry)
            values.resolve(entry)
        if not any(self._entries[kind] for kind in ("unit", "store")) and not self._problems:
            self._report((), "this system has no units; name their table with [units] file = ...")
        check_units(self._of_kinds("unit"), bool(self._system.file), self._problems)

        calendar = self._profiles.settle()
        entries = {kind: list(found.values()) for kind, found in self._entries.items()}
        assembly = Assembly(entries, calendar, self._system.one_node, self._load.extra_mw, self._problems)
        peak = float(np.sum([region.load for region in assembly.regions], axis=0).max())
        peak_factor = self._load.peak_mw / peak if self._load.peak_mw and peak > 0 else 1.0
        if self._load.uncertainty > 1 / 3:
            self._report(("load", "uncertainty"), "must be at most 1/3, or the lowest load would be negative")
        if peak <= 0 and not self._problems and not any(region.extra_mw > 0 for region in assembly.regions):
            self._report(("load",), "is missing or never above 0; give it a file or values")
        fleet = assembly.fleet(
            self._system.level_maintenance,
            name=document.tables.get("name") or _stem(document.file),
            description=document.tables.get("description", ""),
            file=document.file,
            scale=self._load.scale,
            peak_factor=peak_factor,
            load_uncertainty=self._load.uncertainty,
            tail_level=self._system.tail_level,
        )
        if not self._problems:
            warn_of_slips(fleet, entries)
        return fleet

    def _check_outline(self) -> None:
        """Faults in the file's very outline come alone, since nothing under them can be read."""
        faults: list[Problem] = []
        for name, value in self._document.tables.items():
            if name not in _TOP:
                self._report((name,), unknown_key(name, _TOP))
            elif name in ("name", "description"):
                if not isinstance(value, str):
                    faults.append(
                        self._document.problem((name,), f"must be text in quotes, not {shown(value)}")
                    )
            elif not isinstance(value, dict):
                hint = f"; write [{name}] and under it file = ..." if isinstance(value, str) else ""
                faults.append(self._document.problem((name,), f"must be a table, not {shown(value)}{hint}"))
        if faults:
            raise PetrisimError(faults)

    def _section(self, kind: type[Any], name: str) -> Any:
        """Return a table's keys. Those that are wrong are reported, and the rest are still used."""
        with gathering(self._problems):
            return self._document.validated(kind, (name,))
        sound = {}
        for key, value in self._document.tables[name].items():
            with gathering([]):
                Document({name: {key: value}}).validated(kind, (name,))
                sound[key] = value
        return kind.model_validate(sound)

    def _start(self) -> int | None:
        if self._system.start is None:
            return None
        try:
            start = datetime.datetime.fromisoformat(str(self._system.start))
        except ValueError:
            self._report(
                ("system", "start"), f"must be a date such as 2030-01-01, not {shown(self._system.start)}"
            )
            return None
        return int(start.replace(tzinfo=datetime.UTC).timestamp())

    def _of_kinds(self, *kinds: str) -> list[Entry]:
        return [entry for kind in kinds for entry in self._entries[kind].values()]

    def _add(self, entries: list[Entry]) -> None:
        for entry in entries:
            # The cached entry stays as its file has it.
            own = replace(entry, keys=dict(entry.keys))
            first = self._entries[entry.kind].setdefault(entry.name, own)
            if first is not own:
                also = f" on line {first.location.line}" if first.location.line else ""
                cause = f"{entry} is already listed{also}; each needs a name of its own"
                self._problems.append(Problem(cause, entry.location))

    def _import(self, written: str) -> None:
        path = self._document.path(written)
        if path not in self._cache:
            faults: list[Problem] = []
            if path.is_dir():
                from petrisim.adequacy.pypsa import read_pypsa

                source = read_pypsa(path, faults)
            else:
                from petrisim.adequacy.pras import read_pras

                source = read_pras(self._document.existing(written, ("system", "file")), faults)
            self._cache[path] = source, faults
        source, faults = self._cache[path]
        self._problems += faults
        for key in ("step_minutes", "start", "hours"):
            if getattr(self._system, key) is not None:
                self._report(("system", key), f"cannot be set, because {path.name} has its own steps")
        self._profiles.calendar = source.calendar
        self._profiles.set_by = path.name
        self._add(source.entries)

    def _read_tables(self) -> None:
        for name in ("buses", *_TABLES):
            if name not in self._document.tables:
                continue
            found = None
            with gathering(self._problems):
                keys = self._document.validated(TableKeys, (name,))
                path = self._document.existing(keys.file, (name, "file"))
                known = (name, path, repr(keys))
                if known not in self._cache:
                    options = FileSection.model_construct(
                        **keys.model_dump(exclude={"columns"})
                    ).read_options()
                    table = Table(path, options)
                    faults: list[Problem] = []
                    if name == "buses":
                        self._cache[known] = read_buses(table, keys.columns), faults
                    else:
                        self._cache[known] = read_entries(table, _TABLES[name], keys.columns, faults), faults
                found, faults = self._cache[known]
                self._problems += faults
            if found is None:
                self._complete = False
            elif name == "buses":
                self._buses = found
            else:
                self._add(found)
        if not self._complete:
            # Without a table's rows, most of what the file says about them would seem wrong too.
            raise PetrisimError([])

    def _named_tables(self, name: str) -> Iterator[tuple[str, dict[str, Any]]]:
        for own, table in self._document.tables.get(name, {}).items():
            if isinstance(table, dict):
                yield own, table
            else:
                self._report((name, own), f"must be a table; give each a name, as in [{name}.NAME]")

    def _given(self, key: Key, table: dict[str, Any], known: dict[str, Rule]) -> dict[str, Given]:
        found = {}
        for name, value in table.items():
            if name in known:
                place = (*key, name)
                blame = functools.partial(self._document.problem, place)
                found[name] = Given(Nested(place) if isinstance(value, dict) else value, blame)
            else:
                hint = "is not a known key; did you mean 'forced_outage_rate'?"
                self._report(
                    (*key, name), hint if folded(name) in ("for", "efor") else unknown_key(name, [*known])
                )
        return found

    def _apply_keys(self) -> None:
        """A category's keys go over those of a table's rows, and a thing's own keys over both."""
        own: list[tuple[Entry, dict[str, Given]]] = []
        for kind, entries in self._entries.items():
            for name, table in self._named_tables(kind):
                keys = self._given((kind, name), table, KEYS[kind])
                if kind == "store" and name in self._entries["unit"] and name not in entries:
                    # Fleet tables list their batteries among the units.
                    row = self._entries["unit"].pop(name)
                    kept = {key: given for key, given in row.keys.items() if key in KEYS[kind]}
                    entries[name] = replace(row, kind=kind, keys=kept)
                if name not in entries:
                    location = self._document.problem((kind, name), "").location
                    entries[name] = Entry(kind, name, location, near=suggestion(name, entries))
                entries[name].override({key: keys[key] for key in keys.keys() & {"category"}})
                own.append((entries[name], keys))
        assets = self._of_kinds("unit", "store", "demand_response", "line")
        rules = {
            key: rule
            for kind in ("line", "demand_response", "store", "unit")
            for key, rule in KEYS[kind].items()
        }
        for name, table in self._named_tables("category"):
            keys = self._given(("category", name), table, rules)
            members = [entry for entry in assets if folded(name) in map(folded, entry.categories)]
            if not members:
                known = sorted({category for entry in assets for category in entry.categories})
                hint = suggestion(name, known) or (f"; there are {listed(known)}" if known else "")
                self._report(("category", name), f"has no members{hint}")
            for key in (
                keys.keys() - {key for entry in members for key in KEYS[entry.kind]} if members else ()
            ):
                self._report(("category", name, key), "is a key of none of its members")
            for entry in members:
                entry.override({key: given for key, given in keys.items() if key in KEYS[entry.kind]})
        for entry, keys in own:
            entry.override(keys)

    def _named_by(self, key: str) -> Iterator[Entry]:
        """Yield what a key of [system] lists, by name or by category."""
        given = getattr(self._system, key) or []
        assets = self._of_kinds("unit", "store", "demand_response", "line")
        by_name: dict[str, list[Entry]] = {}
        for entry in assets if given else ():
            for name in (entry.name, *entry.categories):
                by_name.setdefault(folded(name), []).append(entry)
        for name in map(str, given if isinstance(given, list) else [given]):
            if folded(name) not in by_name:
                hint = suggestion(name, by_name)
                self._report(("system", key), f"names {quoted(name)}, which is no name or category{hint}")
            yield from by_name.get(folded(name), ())

    def _find_regions(self) -> None:
        """Give each region its load. The columns of the load's file are regions if anything lies in them."""
        regions = self._entries["region"]
        load = self._load
        blame = functools.partial(self._document.problem, ("load",))
        mentioned = [
            self._buses.get(str(entry.get(key)), str(entry.get(key)))
            for entry in self._of_kinds(*KEYS)
            for key in ("region", "from", "to")
            if key in entry.keys
        ]
        used = {*mentioned, *self._buses.values()}
        mentioned = list(dict.fromkeys([*regions, *mentioned, *self._buses.values()]))
        if load.file and load.values is not None:
            raise self._refuse(("load",), "has both a file and values; give one of them")
        whole = None if load.values is None else Given(load.values, blame)
        if load.file:
            file = self._profiles.data_file(load, ("load",))
            columns = (
                {}
                if load.column is not None or load.years_in_columns
                else _columns_of(file.columns, mentioned)
            )
            for name, column in columns.items():
                entry = regions.setdefault(name, Entry("region", name, Location(file.layout.grid.file)))
                entry.keys.setdefault("load", Given(Column(load, ("load",), column), blame))
            spare = [column for column in file.columns if column not in columns.values()]
            if not columns:
                whole = Given(Column(load, ("load",), load.column), blame)
            elif spare := [each for each in spare if not re.search(r"(?i)total|sum|system|temp", each)]:
                cause = f"nothing lies in a region {listed(spare)}, so that load is left out"
                warn(cause, Location(file.layout.grid.file))
        if whole is None:
            for name in regions.keys() - used:
                if "load" not in regions[name].keys:
                    hint = suggestion(name, regions.keys() - {name})
                    self._report(("region", name), f"has no load, and nothing lies in it{hint}")
            if not regions:
                raise self._refuse(("load",), "is missing; give it a file or values")
            return
        if len(regions) > 1 or any("load" in entry.keys for entry in regions.values()):
            fix = "give each region a load, or give the file a column for each"
            raise self._refuse(("load",), f"is one series, but the regions need their own; {fix}")
        if len(mentioned) > 1 and not regions and not self._system.one_node:
            fix = "give each region its load, or set system.one_node = true"
            raise self._refuse(
                ("load",), f"is one series, but the units lie in {listed(mentioned, 5)}; {fix}"
            )
        if not regions:
            name = mentioned[0] if len(mentioned) == 1 else "system"
            regions[name] = Entry("region", name, Location(self._document.file))
            self._buses = dict.fromkeys([*mentioned, *self._buses], name)
        next(iter(regions.values())).keys["load"] = whole

    def _attach_profiles(self) -> None:
        """Give each unit the column that has its name, or the one that it names as its profile."""
        tables = self._document.tables.get("profiles", {})
        places: list[Key] = (
            [("profiles", name) for name, _ in self._named_tables("profiles")]
            if "file" not in tables
            else [("profiles",)]
        )
        columns: dict[str, tuple[Column, bool]] = {}
        for place in places:
            with gathering(self._problems):
                keys = self._document.validated(ProfileKeys, place)
                for label in self._profiles.data_file(keys, place).columns:
                    for spelling in {label, split_unit(label)[0]}:
                        columns[folded(spelling)] = Column(keys, place, label), keys.per_unit
        used = set()
        for unit in self._of_kinds("unit"):
            name = folded(str(unit.get("profile", unit.name)))
            if name in columns and "capacity_factor" not in unit.keys:
                column, per_unit = columns[name]
                used.add(column.place)
                blame = functools.partial(self._about_column, column)
                if not per_unit and "mw" in unit.keys:
                    unit.keys["rating"] = unit.keys["mw"]
                unit.keys["capacity_factor" if per_unit else "mw"] = Given(column, blame)
            elif "profile" in unit.keys and name not in columns:
                hint = suggestion(name, columns)
                self._problems.append(
                    unit.keys["profile"].blame(f"is no column of any [profiles] file{hint}")
                )
        if not self._system.exclude:
            for place in {column.place for column, _ in columns.values()} - used:
                self._report(
                    place, "has no column with the name of a unit, or that a unit names as its profile"
                )

    def _about_column(self, column: Column, words: str) -> Problem:
        return self._document.problem(column.place, f"column {quoted(str(column.column))} {words}")

    def _place(self, entry: Entry) -> None:
        """Turn each bus into its region, and check that the regions exist."""
        regions = self._entries["region"]
        for key in KEYS[entry.kind].keys() & {"region", "from", "to"}:
            if key not in entry.keys:
                if key == "region" and (len(regions) == 1 or self._system.one_node):
                    entry.give(key, next(iter(regions)), key)
                    continue
                self._problems += entry.refuse(f"needs the key '{key}'{entry.near}").problems
                entry.unplaced = True
                continue
            given = entry.keys[key]
            name = self._buses.get(str(given.value), str(given.value))
            alike = (
                [each for each in regions if folded(each) == folded(name)] if name not in regions else [name]
            )
            if len(alike) == 1:
                entry.keys[key] = given._replace(value=alike[0])
            else:
                what = "bus or region" if self._buses else "region"
                hint = suggestion(name, regions) or f"; the regions are {listed(regions)}"
                self._problems.append(given.blame(f"is {quoted(name)}, an unknown {what}{hint}"))
                entry.unplaced = True


def _columns_of(labels: list[str], regions: list[str]) -> dict[str, str]:
    """Return the column of each region that has one, such as "North", "north_mw" or "Load North"."""
    by_name = {folded(region): region for region in reversed(regions)}
    found = {}
    for label in labels:
        bare = folded(split_unit(label)[0])
        spellings = (
            folded(label),
            bare,
            re.sub(r"\b(load|demand|area|region|zone)\b", "", bare).strip(" -:."),
        )
        if name := next((by_name[each] for each in spellings if each in by_name), None):
            found[name] = label
    return found


def _stem(file: str) -> str:
    return re.split(r"[\\/]", file.rstrip("\\/"))[-1].rsplit(".", 1)[0] or "system"
