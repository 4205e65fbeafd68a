"""Makes a fleet's regions, units, lines and stores from entries whose values have been checked one by one."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from petrisim.adequacy.entries import Entry
from petrisim.adequacy.fleet import (
    DemandResponse,
    Fleet,
    Interface,
    Line,
    Profile,
    Region,
    Store,
    Unit,
    profile,
)
from petrisim.adequacy.maintenance import levelled, outside_weeks
from petrisim.adequacy.outages import read_outage
from petrisim.errors import Location, Problem
from petrisim.power.documents import gathering
from petrisim.records.calendar import Calendar
from petrisim.series.ambiguity import warn

NO_LIMIT = 1e15
_ZERO = np.zeros(())
_ONE = np.ones(())

Made = TypeVar("Made")


class Assembly:
    """On `one_node` all regions are one, and there are no lines. `extra_mw` is added in each region."""

    def __init__(
        self,
        entries: Mapping[str, Sequence[Entry]],
        calendar: Calendar,
        one_node: bool,
        extra_mw: float,
        problems: list[Problem],
    ) -> None:
        self._entries = {kind: sorted(found, key=lambda entry: entry.name) for kind, found in entries.items()}
        self._calendar = calendar
        self._problems = problems
        self._interfaces: dict[tuple[int, int], Interface] = {}
        self._weeks: dict[str, float] = {}
        self.regions = [
            Region(
                entry.name,
                np.broadcast_to(entry.get("load", _ZERO), calendar.steps),
                extra_mw + entry.get("extra_mw", 0.0),
                entry.get("firm_mw", 0.0),
            )
            for entry in entries["region"]
        ]
        self._numbers = {region.name: 0 if one_node else at for at, region in enumerate(self.regions)}
        if one_node and len(self.regions) > 1:
            load = np.sum([region.load for region in self.regions], axis=0)
            extra = sum(region.extra_mw for region in self.regions)
            firm = sum(region.firm_mw for region in self.regions)
            self.regions = [Region(self.regions[0].name, load, extra, firm)]

    def fleet(self, level_maintenance: bool | None, **facts: Any) -> Fleet:
        """Return the fleet with these further fields. It is incomplete if any problems were added."""
        self._made("interface", self._interface)
        lines = self._made("line", self._line)
        units = self._made("unit", self._units)
        names = [unit.name for unit in units]
        for name in sorted(
            {name for name in names if names.count(name) > 1} if len(set(names)) < len(names) else ()
        ):
            cause = f"a count gives a second unit the name {name!r}; rename one"
            self._problems.append(Problem(cause, Location(facts["file"])))
        if self._weeks and level_maintenance is None:
            cause = "maintenance weeks are given, but none are placed"
            warn(f"{cause}; set system.level_maintenance to true, or to false", Location(facts["file"]))
        if self._weeks and level_maintenance:
            loads = [facts["scale"] * facts["peak_factor"] * region.load for region in self.regions]
            units = levelled(units, self._weeks, loads, self._calendar)
        used = sorted({line.interface for line in lines})
        for entry in self._entries["interface"] if not self._problems else ():
            ends = self._ends(entry)[0]
            if ends[0] != ends[1] and list(self._interfaces).index(ends) not in used:
                warn(
                    f"{entry} carries nothing, since it only limits lines and there are none", entry.location
                )
        interfaces = list(self._interfaces.values())
        return Fleet(
            calendar=self._calendar,
            regions=tuple(self.regions),
            units=tuple(sorted(units, key=lambda unit: unit.name)),
            stores=tuple(self._made("store", self._store)),
            demand_responses=tuple(self._made("demand_response", self._demand_response)),
            lines=tuple(replace(line, interface=used.index(line.interface)) for line in lines),
            interfaces=tuple(interfaces[at] for at in used),
            **facts,
        )

    def _made(self, kind: str, make: Callable[[Entry], list[Made]]) -> list[Made]:
        made = []
        for entry in self._entries[kind]:
            with gathering(self._problems):
                if entry.unreadable:
                    continue
                if "mw" not in entry.keys:
                    raise entry.refuse(f"needs its mw{entry.near}")
                if not entry.unplaced:
                    made += make(entry)
                elif kind != "interface":
                    # It lies in no known region, which does not hide what else is wrong with it.
                    self._asset(entry)
        return made

    def _asset(self, entry: Entry) -> dict[str, Any]:
        weeks = entry.keys.get("maintenance")
        return {
            "kind": entry.kind,
            "name": entry.name,
            "row": entry.name,
            "category": entry.get("category", ""),
            "rating": float(entry.get("rating", entry.get("mw")).max()),
            "outage": None if entry.never_fails else read_outage(entry, self._calendar.step_hours),
            "present": outside_weeks(weeks, self._calendar) if weeks else _ONE,
        }

    def _units(self, entry: Entry) -> list[Unit]:
        count = entry.get("count", 1.0)
        if count % 1:
            raise entry.keys["count"].refuse(f"is {count:g}, but it must be a whole number")
        mw = profile(entry.get("mw") * entry.get("capacity_factor", _ONE))
        unit = Unit(region=self._numbers[entry.get("region")], mw=mw, **self._asset(entry))
        # The first keeps the plain name, so that raising a count leaves its outages as they were.
        names = [entry.name, *(f"{entry.name} #{number}" for number in range(2, int(count) + 1))][
            : int(count)
        ]
        if entry.get("maintenance_weeks") and "maintenance" not in entry.keys:
            self._weeks |= dict.fromkeys(names, entry.get("maintenance_weeks"))
        return [replace(unit, name=name) for name in names if mw.any()]

    def _store(self, entry: Entry) -> list[Store]:
        mw = entry.get("mw")
        if not entry.keys.keys() & {"mwh", "hours"}:
            raise entry.refuse("needs its energy, as mwh or as hours at full power")
        mwh = profile(entry.get("mwh") if "mwh" in entry.keys else mw * entry.get("hours"))
        each_way = np.sqrt(entry.get("round_trip_efficiency", _ONE))
        charge_mw = entry.get("charge_mw", mw)
        behind_limits = entry.keys.keys() & {"inflow_mw", "injection_mw", "withdrawal_mw"}
        store = Store(
            region=self._numbers[entry.get("region")],
            mw=mw,
            charge_mw=charge_mw,
            mwh=mwh,
            charge_efficiency=entry.get("charge_efficiency", np.asarray(each_way)),
            discharge_efficiency=entry.get("discharge_efficiency", np.asarray(each_way)),
            kept=profile((1 - entry.get("self_discharge", _ZERO)) ** self._calendar.step_hours),
            initial_mwh=entry.get("initial", 1.0) * float(mwh.flat[0]),
            inflow_mw=entry.get("inflow_mw", _ZERO) if behind_limits else None,
            injection_mw=entry.get("injection_mw", mw),
            withdrawal_mw=entry.get("withdrawal_mw", charge_mw),
            reservoir_inflow_mw=entry.get("reservoir_inflow_mw", _ZERO),
            **self._asset(entry),
        )
        return [store] if mw.any() or np.any(store.inflow_mw) else []

    def _demand_response(self, entry: Entry) -> list[DemandResponse]:
        if "window_h" not in entry.keys:
            raise entry.refuse("needs window_h, the hours within which load that is put off must be served")
        mw = entry.get("mw")
        hours = self._calendar.step_hours
        window = np.floor(entry.get("window_h") / hours + 1e-9)
        if entry.get("window_h").any() and not window.any():
            raise entry.keys["window_h"].refuse(f"is shorter than one step of {hours:g} h")
        response = DemandResponse(
            region=self._numbers[entry.get("region")],
            mw=mw,
            payback_mw=entry.get("payback_mw", mw),
            mwh=entry.get("mwh", np.asarray(mw.max() * hours * (window.max() + 1))),
            window=profile(window),
            growth=profile((1 + entry.get("interest", _ZERO)) ** hours),
            borrow_efficiency=entry.get("borrow_efficiency", _ONE),
            payback_efficiency=entry.get("payback_efficiency", _ONE),
            **self._asset(entry),
        )
        return [response] if mw.any() else []

    def _ends(self, entry: Entry) -> tuple[tuple[int, int], Profile, Profile]:
        """Return the two regions with the earlier first, and the limits from it and toward it."""
        tail, head = (self._numbers[entry.get(end)] for end in ("from", "to"))
        forward = entry.get("mw")
        backward = entry.get("backward_mw", forward)
        return ((tail, head), forward, backward) if tail < head else ((head, tail), backward, forward)

    def _interface(self, entry: Entry) -> list[None]:
        ends, forward, backward = self._ends(entry)
        if ends in self._interfaces and ends[0] != ends[1]:
            raise entry.refuse("joins two regions that already have an interface")
        self._interfaces[ends] = Interface(*ends, forward, backward)
        return []

    def _line(self, entry: Entry) -> list[Line]:
        ends, forward, backward = self._ends(entry)
        asset = self._asset(entry)
        # A region is one node, so the lines within it limit nothing.
        if ends[0] == ends[1] or not (forward.any() or backward.any()):
            return []
        self._interfaces.setdefault(ends, Interface(*ends, np.asarray(NO_LIMIT), np.asarray(NO_LIMIT)))
        interface = list(self._interfaces).index(ends)
        return [Line(interface=interface, forward_mw=forward, backward_mw=backward, **asset)]
