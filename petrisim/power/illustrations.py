"""What a plant's report shows beside its estimates: its equipment, and its worst week."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np

from petrisim.net.elements import NetDefinition
from petrisim.power.parts import Part, PlantFile
from petrisim.power.readings import time_series
from petrisim.records.illustrations import Equipment, Week
from petrisim.records.plants import Readings
from petrisim.records.runs import Run

_WEEK_HOURS = 168
_ON_THE_DC_BUS = ("battery", "fuel_cell", "electrolyser", "hydrogen_tank")
_STATES = ("working", "ready_units", "failed_start_count")


def equipment(plant: PlantFile, net: NetDefinition, values: Mapping[str, float | str]) -> list[Equipment]:
    """Return what the plant is built of, and its load. `values` has the parameters of its net."""
    declared = net.names()
    found = []
    for part in plant.parts:
        name = part.prefix
        count = int(values.get(f"{name}_count", 1))
        size = float(values.get(f"{name}_{part.keys.size_key}", math.inf))
        if not count or not size:
            continue
        gives, takes = (f"{name}_{flow}" in declared for flow in ("power", "intake"))
        role = {(True, True): "store", (True, False): "source", (False, True): "load"}.get(
            (gives, takes), "tank"
        )
        role = "link" if part.keys.links_buses else role
        # A series of the user's own that is called "pv" is shown as PV.
        kind = name if part.kind == "source" and name in ("pv", "wind", "hydro") else part.kind
        found.append(Equipment(name, part.label, kind, role, _bus(part), count, size, part.keys.size_unit))
    peak = float(values.get("peak_load", math.nan))
    return [*found, Equipment("load", "load", "load", "load", "ac", 1, peak, "kW peak")]


def _bus(part: Part) -> str:
    return str(getattr(part.keys, "bus", "dc" if part.kind in _ON_THE_DC_BUS else "ac"))


def worst_week(run: Run, machines: Sequence[Equipment]) -> Week:
    """Return the worst week of the worst replication; if no load is lost, that of the highest load."""
    assert run.net
    declared = run.net.names()
    plain = "eens" in run.samples and not run.estimates["eens"].accelerated
    replication = int(np.nan_to_num(run.samples["eens"]).argmax()) + 1 if plain else 1
    states = [name for each in machines for state in _STATES if (name := f"{each.name}_{state}") in declared]
    table = time_series(run, replication, ["slot_h", *states])
    columns = table.columns
    slot_hours = float(columns["slot_h"][0])
    lost = columns["unserved_kw"]
    shown = _busiest(lost if lost.any() else columns["load_kw"], round(24 / slot_hours))
    out = {
        each.name: _units_out(each, columns)[shown] for each in machines if f"{each.name}_working" in columns
    }
    week = Readings({name: values[shown] for name, values in columns.items()}, table.units, 1)
    return Week(replication, week, slot_hours, out, float(lost[shown].sum() * slot_hours))


def _busiest(values: np.ndarray, per_day: int) -> slice:
    """Return the seven whole days with the greatest sum. Of ties, the middle shows before and after."""
    length = min(len(values), per_day * _WEEK_HOURS // 24)
    starts = np.arange(0, len(values) - length + 1, per_day)
    running = np.append(0, values.cumsum())
    sums = running[starts + length] - running[starts]
    ties = np.append(np.isclose(sums, sums.max(), rtol=1e-9, atol=0), False)
    first = int(ties.argmax())
    start = int(starts[first + (int(ties[first:].argmin()) - 1) // 2])
    return slice(start, start + length)


def _units_out(machine: Equipment, columns: Mapping[str, np.ndarray]) -> np.ndarray:
    working = columns[f"{machine.name}_working"]
    out = machine.count - working
    if (ready := columns.get(f"{machine.name}_ready_units")) is not None:
        # The marking at the end of a slot says which sets are in service, or lack fuel, in the next one.
        out = out + np.append(0, (working - ready)[:-1])
    if (failed := columns.get(f"{machine.name}_failed_start_count")) is not None:
        out = out + np.diff(failed, prepend=0)
    return np.clip(out, 0, machine.count)
