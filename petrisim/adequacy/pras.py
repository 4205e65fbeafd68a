"""Reads the HDF5 files of PRAS, the Probabilistic Resource Adequacy Suite."""

from __future__ import annotations

import datetime
import io
import re
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from petrisim.adequacy.entries import Entry, Source
from petrisim.adequacy.fleet import profile
from petrisim.errors import Location, PetrisimError, Problem
from petrisim.files import read_bytes
from petrisim.records.calendar import DAY, HOUR, Calendar
from petrisim.series.ambiguity import listed, quoted

_VERSIONS = ((0, 5), (0, 6), (0, 7), (0, 8))
_PREFIXES = {"k": 1e-3, "M": 1.0, "G": 1e3, "T": 1e6}
_UNITS: dict[str, dict[str, float]] = {
    "timestep_unit": {"sec": 1, "min": 60, "h": HOUR, "d": DAY},
    "power_unit": {f"{prefix}W": factor for prefix, factor in _PREFIXES.items()},
    "energy_unit": {f"{prefix}Wh": factor for prefix, factor in _PREFIXES.items()},
}
_OUTAGES = {"failureprobability": "failure_chance", "repairprobability": "repair_chance"}
_LIMITS = {"forwardcapacity": "mw", "backwardcapacity": "backward_mw"}
_STORES = {
    "chargecapacity": "charge_mw",
    "dischargecapacity": "mw",
    "energycapacity": "mwh",
    "chargeefficiency": "charge_efficiency",
    "dischargeefficiency": "discharge_efficiency",
    "carryoverefficiency": "self_discharge",
    **_OUTAGES,
}
_INFLOW = {
    "inflow": "inflow_mw",
    "gridinjectioncapacity": "injection_mw",
    "gridwithdrawalcapacity": "withdrawal_mw",
}
_DEMAND_RESPONSES = {
    "borrowcapacity": "mw",
    "paybackcapacity": "payback_mw",
    "energycapacity": "mwh",
    "borrowefficiency": "borrow_efficiency",
    "paybackefficiency": "payback_efficiency",
    "allowablepaybackperiod": "window_h",
    "borrowedenergyinterest": "interest",
    **_OUTAGES,
}
_PLACED = ("name", "category", "region")
# For each group: the kind of its members, the fields of `_core`, and the key that each array gives.
_GROUPS = {
    "regions": ("region", ("name",), {"load": "load"}),
    "generators": ("unit", _PLACED, {"capacity": "mw", **_OUTAGES}),
    "storages": ("store", _PLACED, _STORES),
    "generatorstorages": ("store", _PLACED, _STORES | _INFLOW),
    "demandresponses": ("demand_response", _PLACED, _DEMAND_RESPONSES),
    "interfaces": ("interface", ("region_from", "region_to"), _LIMITS),
    "lines": ("line", ("name", "category", "region_from", "region_to"), _LIMITS | _OUTAGES),
}
_OPTIONAL = ("borrowefficiency", "paybackefficiency")


def read_pras(path: Path, problems: list[Problem]) -> Source:
    """Return a file's steps and members. What is wrong within a group adds to `problems`."""
    location = Location(str(path))
    content = read_bytes(path)
    if content.startswith(b"version https://git-lfs"):
        raise PetrisimError("this only points to a file in Git LFS; fetch it with 'git lfs pull'", location)
    try:
        with h5py.File(io.BytesIO(content), "r") as file:
            return _Reader(file, location, problems).read()
    except (OSError, RuntimeError, KeyError, ValueError, TypeError, OverflowError) as error:
        cause = f"this is not a .pras file, or it is damaged: HDF5 cannot read it ({str(error)[:80]})"
        raise PetrisimError(cause, location) from None


def _text(value: Any) -> str:
    value = value.item() if isinstance(value, np.ndarray) and value.size == 1 else value
    return (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip("\0 ")


class _Reader:
    def __init__(self, file: h5py.File, location: Location, problems: list[Problem]) -> None:
        self._file = file
        self._location = location
        self._problems = problems
        self._faults: list[Problem] = []

    def _report(self, message: str) -> None:
        self._faults.append(Problem(message, self._location))

    def _attribute(self, name: str, pattern: str, expected: str) -> str:
        written = _text(self._file.attrs.get(name, ""))
        if name not in self._file.attrs:
            self._report(f"the root group has no attribute {name}")
        elif not re.fullmatch(pattern, written):
            self._report(f"{name} of the root group is {quoted(written)}, but {expected}")
        return written

    def read(self) -> Source:
        versions = "|".join(rf"{major}\.{minor}" for major, minor in _VERSIONS)
        span = " to ".join("{}.{}".format(*_VERSIONS[end]) for end in (0, -1))
        known = f"that version is unknown; petrisim reads versions {span}"
        self._attribute("pras_dataversion", rf"v?({versions})\.\d+\S*", known)
        count, length = (
            self._attribute(name, r"[1-9]\d{0,7}", "it must be a whole number above 0")
            for name in ("timestep_count", "timestep_length")
        )
        seconds, self._mw, self._mwh = (
            units.get(self._attribute(name, "|".join(units), f"it must be one of {listed(units)}"), 1)
            for name, units in _UNITS.items()
        )
        start = self._attribute(
            "start_timestamp", r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d.*", "it must be a date and time"
        )
        if "regions" not in self._file:
            self._report("there is no group 'regions'")
        if self._faults:
            raise PetrisimError(self._faults)

        # Days are those of the file's own clock, so its offset from UTC is not needed.
        begins = datetime.datetime.fromisoformat(start[:16]).replace(tzinfo=datetime.UTC)
        self._calendar = Calendar.regular(int(length) * int(seconds), int(count), int(begins.timestamp()))
        entries = [entry for name in _GROUPS if name in self._file for entry in self._members(name)]
        if self._faults and not any(entry.kind == "region" for entry in entries):
            raise PetrisimError(self._faults)
        self._problems += self._faults
        stores: set[str] = set()
        for entry in entries:
            # PRAS keeps its two kinds of store apart, so they may share a name.
            if entry.kind == "store" and entry.name in stores and "inflow_mw" in entry.keys:
                entry.name += " (with inflow)"
            stores.add(entry.name if entry.kind == "store" else "")
        return Source(self._calendar, entries)

    def _members(self, name: str) -> list[Entry]:
        kind, fields, arrays = _GROUPS[name]
        group = self._file[name]
        core = group.get("_core") if isinstance(group, h5py.Group) else None
        if not isinstance(core, h5py.Dataset) or not set(fields) <= set(core.dtype.names or ()):
            self._report(f"group '{name}' needs a list '_core' with the fields {', '.join(fields)}")
            return []
        entries = []
        for record in np.ravel(core[()]):
            said = {field: _text(record[field]) for field in fields}
            own = said.pop("name", None) or " to ".join(said.values())
            entries.append(Entry(kind, own, self._location))
            for field, value in said.items():
                entries[-1].give(field.removeprefix("region_"), value, f"{name}/_core {field}")
            if kind == "store":
                entries[-1].give("initial", 0.0, "the first charge")
        # PRAS's manual spells some names with underscores that its files lack.
        stored = {each.replace("_", ""): each for each in group}
        shape = (self._calendar.steps, len(entries))
        for array, key in arrays.items():
            dataset = group[stored[array]] if array in stored else None
            if dataset is None and (array in _OPTIONAL or not entries):
                continue
            if not isinstance(dataset, h5py.Dataset) or dataset.dtype.kind not in "iuf":
                self._report(f"group '{name}' has no array of numbers '{array}'")
            elif dataset.shape != shape:
                size = " by ".join(map("{:,}".format, dataset.shape))
                self._report(
                    f"{name}/{array} is {size}, but there are {shape[0]:,} steps and {shape[1]:,} members"
                )
            else:
                for entry, values in zip(entries, dataset[()].T, strict=True):
                    entry.give(key, self._converted(key, profile(values)), f"{name}/{array}")
                continue
            for entry in entries:
                entry.unreadable = True
        return entries

    def _converted(self, key: str, values: np.ndarray) -> np.ndarray:
        """Return values in MW, MWh and hours."""
        hours = self._calendar.step_hours
        if key == "self_discharge":
            # A share outside 0 to 1 stays outside, to be refused.
            return np.asarray(1 - np.sign(values) * abs(values) ** (1 / hours))
        if key == "interest":
            return np.asarray(np.sign(1 + values) * abs(1 + values) ** (1 / hours) - 1)
        factors = {"mwh": self._mwh, "window_h": hours, "load": self._mw}
        return np.asarray(values * factors.get(key, self._mw if key.endswith("mw") else 1.0))
