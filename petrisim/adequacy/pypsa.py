"""Reads a network that PyPSA has exported as a folder of CSV files. Each bus is a region."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from petrisim.adequacy.entries import KEYS, Entry, Source
from petrisim.adequacy.fleet import Profile, profile
from petrisim.adequacy.tables import Table, read_column
from petrisim.errors import Location, PetrisimError, Problem
from petrisim.records.calendar import HOUR, Calendar
from petrisim.series.ambiguity import listed, quoted, warn

_ELECTRIC = ("", "ac", "dc", "low voltage", "electricity")
_SHEDDING = r"(?i)load|.*shed.*|voll|unserved.*|lost load"
_ADDED_COLUMNS = ("forced_outage_rate", "mttf_h", "mttr_h", "outages_per_year", "maintenance_weeks")
_MOST_STEPS = 1_000_000


def read_pypsa(folder: Path, problems: list[Problem]) -> Source:
    """Return a folder's steps and components. What is wrong with one of those adds to `problems`."""
    if not (folder / "buses.csv").is_file():
        cause = "this is a folder, not a model file; only an export of PyPSA, with buses.csv, is read as one"
        raise PetrisimError(cause, Location(str(folder)))
    return _Network(folder, problems).read()


class _Components:
    """One of PyPSA's lists, with its series. A column that is absent is at its default."""

    def __init__(self, network: _Network, name: str, kind: str) -> None:
        self._network = network
        self._name = name
        self._series: dict[str, Table | None] = {}
        self.table = table = network.table(name)
        self.entries: list[Entry] = []
        self._rows: dict[int, dict[str, str]] = {}
        if table is None:
            return
        entries = [Entry(kind, row[0], table.at(at)) for at, row in enumerate(table.rows)]
        for key in filter(KEYS[kind].__contains__, _ADDED_COLUMNS if entries else ()):
            for column in table.find(key, {})[:1]:
                read_column(table, column, key, entries, network.problems)
        for entry, row in zip(entries, table.rows, strict=True):
            self._rows[id(entry)] = dict(zip(table.names, row, strict=True))
            if self.text(entry, "active").casefold() not in ("false", "0"):
                self.entries.append(entry)
            if kind != "region":
                entry.give("category", self.text(entry, "carrier") or name, "carrier")

    def text(self, entry: Entry, column: str) -> str:
        return self._rows[id(entry)].get(column, "")

    def number(self, entry: Entry, column: str, default: float) -> float:
        cell = self.text(entry, column)
        try:
            return float(cell or default)
        except ValueError:
            cause = f"{column} of {entry} is {quoted(cell)}, which is not a number"
            self._network.problems.append(Problem(cause, entry.location))
            return default

    def size(self, entry: Entry, column: str) -> float:
        """Return a nominal size: the optimised one, once the network is solved."""
        solved = self._network.solved and self.text(entry, f"{column}_opt")
        return min(self.number(entry, f"{column}_opt" if solved else column, 0.0), 1e12)

    def varying(self, entry: Entry, column: str, default: float) -> Profile:
        if column not in self._series:
            self._series[column] = self._network.series_table(f"{self._name}-{column}")
        table = self._series[column]
        if table is None or entry.name not in table.names[1:]:
            return np.asarray(self.number(entry, column, default))
        position = table.names.index(entry.name, 1)
        values, _ = table.numbers(position)
        for row in np.flatnonzero(np.isnan(values))[:1]:
            cause = f"column {quoted(entry.name)} holds {quoted(table.rows[row][position])}, not a number"
            self._network.problems.append(Problem(cause, table.at(row)))
        return profile(np.repeat(np.nan_to_num(values), self._network.repeats))


class _Network:
    def __init__(self, folder: Path, problems: list[Problem]) -> None:
        self._folder = folder
        self.problems = problems
        self._calendar, self.repeats = self._snapshots()
        self._lists = {
            name: _Components(self, name, kind)
            for name, kind in {
                **dict.fromkeys(("buses", "loads"), "region"),
                "generators": "unit",
                **dict.fromkeys(("storage_units", "stores"), "store"),
                **dict.fromkeys(("lines", "transformers", "links"), "line"),
            }.items()
        }
        sized = [(each, entry) for each in self._lists.values() for entry in each.entries]
        # Older versions write the optimised sizes as zeros before any solving.
        self.solved = any(each.number(entry, f"{nom}_nom_opt", 0) for each, entry in sized for nom in "pse")
        extendable = [
            entry
            for each, entry in sized
            if any(each.text(entry, f"{nom}_nom_extendable").casefold() == "true" for nom in "pse")
        ]
        if extendable and not self.solved:
            cause = f"the network is not solved, so its {len(extendable)} extendable components"
            warn(f"{cause} have the sizes that they start from", Location(str(folder)))

    def table(self, name: str) -> Table | None:
        path = self._folder / f"{name}.csv"
        return Table(path, {"decimal": "."}, first_line_is_names=True) if path.is_file() else None

    def series_table(self, name: str) -> Table | None:
        table = self.table(name)
        if table and len(table.rows) != len(self.repeats):
            cause = f"this has {len(table.rows):,} rows, but there are {len(self.repeats):,} snapshots"
            self.problems.append(Problem(f"{cause}; all series need the same length", Location(table.file)))
            return None
        return table

    def _snapshots(self) -> tuple[Calendar, np.ndarray]:
        """Return equal steps, and how many of them each snapshot stands for."""
        table = self.table("snapshots")
        if table is None or not table.rows:
            return Calendar.regular(HOUR, 1), np.ones(1, dtype=int)
        names = table.names
        if "period" in names and len(set(table.cells(names.index("period")))) > 1:
            raise PetrisimError("there are several investment periods; export one of them", table.header)
        weights = next((names.index(each) for each in ("generators", "weightings") if each in names), None)
        hours = np.ones(len(table.rows)) if weights is None else table.numbers(weights)[0]
        for row in np.flatnonzero(~((hours >= 1 / HOUR) & (hours <= 1e6)))[:1]:
            raise PetrisimError("a snapshot must stand for a number of hours above 0", table.at(row))
        seconds = np.rint(hours * HOUR).astype(np.int64)
        step = int(np.gcd.reduce(seconds))
        if seconds.sum() // step > _MOST_STEPS:
            cause = "the snapshots' weightings have no common step, so they are no sequence in time"
            raise PetrisimError(cause, table.header)
        stamps = next((names.index(each) for each in ("snapshot", "timestep", "name") if each in names), 0)
        stamp = re.match(r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d)?", table.rows[0][stamps])
        try:
            start = int(np.datetime64(stamp[0], "s").astype(np.int64)) if stamp else None
        except ValueError:
            raise PetrisimError(f"{quoted(table.rows[0][stamps])} is no date", table.at(0)) from None
        return Calendar.regular(step, int(seconds.sum() // step), start), seconds // step

    def read(self) -> Source:
        stores = self._storage_units() + self._stores()
        entries = [*self._regions(), *self._generators(), *stores, *self._lines(), *self._links()]
        return Source(self._calendar, entries)

    def _regions(self) -> list[Entry]:
        buses = self._lists["buses"]
        loads = self._lists["loads"]
        totals = {bus.name: np.zeros(()) for bus in buses.entries}
        for load in loads.entries:
            at = loads.text(load, "bus")
            if at in totals:
                totals[at] = totals[at] - loads.number(load, "sign", -1) * loads.varying(load, "p_set", 0)
            else:
                cause = f"load {quoted(load.name)} is at the unknown bus {quoted(at)}"
                self.problems.append(Problem(cause, load.location))
        for bus in buses.entries:
            bus.give("load", totals[bus.name], "the load")
            if buses.text(bus, "carrier").casefold() not in _ELECTRIC:
                cause = f"bus {quoted(bus.name)} carries {quoted(buses.text(bus, 'carrier'))}"
                rule = "only electricity is studied, and a bus with nothing but a store and its links"
                self.problems.append(Problem(f"{cause}; {rule}", bus.location))
        return buses.entries

    def _generators(self) -> list[Entry]:
        generators = self._lists["generators"]
        units = []
        left_out = []
        for unit in generators.entries:
            sign = generators.number(unit, "sign", 1)
            if re.fullmatch(_SHEDDING, unit.get("category")) or sign < 0:
                left_out.append(unit)
                continue
            unit.give("region", generators.text(unit, "bus"), "bus")
            unit.give("mw", sign * generators.size(unit, "p_nom"), "p_nom")
            unit.give("capacity_factor", generators.varying(unit, "p_max_pu", 1), "p_max_pu")
            units.append(unit)
        if left_out:
            names = listed((unit.name for unit in left_out), 3)
            warn(f"generators that stand for shed load or a sink are left out: {names}", left_out[0].location)
        return units

    def _storage_units(self) -> list[Entry]:
        units = self._lists["storage_units"]
        for store in units.entries:
            power = units.size(store, "p_nom")
            energy = power * units.number(store, "max_hours", 1)
            store.give("region", units.text(store, "bus"), "bus")
            store.give("mw", power * units.varying(store, "p_max_pu", 1), "p_nom × p_max_pu")
            store.give("charge_mw", -power * units.varying(store, "p_min_pu", -1), "p_nom × -p_min_pu")
            store.give("mwh", energy, "p_nom × max_hours")
            store.give("self_discharge", units.varying(store, "standing_loss", 0), "standing_loss")
            charging = units.varying(store, "efficiency_store", 1)
            discharging = units.varying(store, "efficiency_dispatch", 1)
            # A reservoir that cannot pump has an efficiency of 0.
            if not charging.all():
                store.give("charge_mw", store.get("charge_mw") * (charging > 0), "p_nom × -p_min_pu")
                charging = np.where(charging == 0, 1.0, charging)
            store.give("charge_efficiency", charging, "efficiency_store")
            store.give("discharge_efficiency", discharging, "efficiency_dispatch")
            store.give("reservoir_inflow_mw", units.varying(store, "inflow", 0), "inflow")
            self._first_charge(units, store, energy, "cyclic_state_of_charge", "state_of_charge_initial")
        return units.entries

    def _first_charge(self, among: _Components, store: Entry, energy: float, cyclic: str, first: str) -> None:
        # A cyclic store that is held in reserve ends full, and so starts full.
        full = among.text(store, cyclic).casefold() == "true" or not energy
        store.give("initial", 1.0 if full else min(among.number(store, first, 0) / energy, 1.0), first)

    def _stores(self) -> list[Entry]:
        """A store on a bus of its own is charged and discharged by links, which give its power."""
        stores, links, buses = (self._lists[name] for name in ("stores", "links", "buses"))
        carriers = {bus.name: buses.text(bus, "carrier").casefold() for bus in buses.entries}
        busy = {
            self._lists[name].text(entry, "bus")
            for name in ("loads", "generators", "storage_units")
            for entry in self._lists[name].entries
        }
        for store in stores.entries:
            bus = stores.text(store, "bus")
            energy = stores.size(store, "e_nom")
            usable = stores.varying(store, "e_max_pu", 1) - stores.varying(store, "e_min_pu", 0)
            store.give("region", bus, "bus")
            store.give("mwh", energy * usable, "e_nom")
            store.give("mw", energy / self._calendar.step_hours, "e_nom")
            store.give("self_discharge", stores.varying(store, "standing_loss", 0), "standing_loss")
            self._first_charge(stores, store, energy, "e_cyclic", "e_initial")
            charging = [link for link in links.entries if links.text(link, "bus1") == bus]
            discharging = [link for link in links.entries if links.text(link, "bus0") == bus]
            ends = {links.text(link, end) for link in charging + discharging for end in ("bus0", "bus1")}
            if carriers.get(bus, "") in _ELECTRIC or bus in busy or len(ends) != 2:
                continue
            if len(charging) == len(discharging) == 1:
                inward, outward = (links.varying(link, "efficiency", 1) for link in charging + discharging)
                sizes = [
                    links.size(link, "p_nom") * links.varying(link, "p_max_pu", 1)
                    for link in charging + discharging
                ]
                store.give("region", links.text(charging[0], "bus0"), "bus")
                store.give("charge_mw", sizes[0], "the charging link")
                store.give("mw", sizes[1] * outward, "the discharging link")
                store.give("charge_efficiency", inward, "the charging link's efficiency")
                store.give("discharge_efficiency", outward, "the discharging link's efficiency")
                links.entries = [link for link in links.entries if link not in charging + discharging]
                buses.entries = [each for each in buses.entries if each.name != bus]
        return stores.entries

    def _ends(self, among: _Components, line: Entry, prefix: str) -> None:
        # PyPSA's lists may share names.
        line.name = f"{prefix}{line.name}"
        line.give("from", among.text(line, "bus0"), "bus0")
        line.give("to", among.text(line, "bus1"), "bus1")

    def _lines(self) -> list[Entry]:
        for name, prefix in (("lines", ""), ("transformers", "transformer ")):
            lines = self._lists[name]
            for line in lines.entries:
                line.give("mw", lines.size(line, "s_nom") * lines.varying(line, "s_max_pu", 1), "s_nom")
                self._ends(lines, line, prefix)
        return self._lists["lines"].entries + self._lists["transformers"].entries

    def _links(self) -> list[Entry]:
        links = self._lists["links"]
        taken = {line.name for line in self._lists["lines"].entries}
        lossy = []
        for link in links.entries:
            size = links.size(link, "p_nom")
            efficiency = links.varying(link, "efficiency", 1)
            if (efficiency != 1).any():
                lossy.append(link)
            forward = np.maximum(links.varying(link, "p_max_pu", 1), 0) * np.minimum(efficiency, 1)
            link.give("mw", size * forward, "p_nom")
            link.give("backward_mw", size * np.maximum(-links.varying(link, "p_min_pu", 0), 0), "p_nom")
            self._ends(links, link, "link " if link.name in taken else "")
        if lossy:
            cause = f"{len(lossy)} links have losses, which lower what they deliver at most but cost no power"
            warn(cause, lossy[0].location)
        return links.entries
