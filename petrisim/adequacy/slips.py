"""What is allowed in a system but is more likely a slip, and would make it seem safer or worse than it is."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

import numpy as np

from petrisim.adequacy.entries import Entry
from petrisim.adequacy.fleet import Fleet
from petrisim.adequacy.outages import USUAL_REPAIR_HOURS, lacks_repair_time
from petrisim.errors import Location, Problem
from petrisim.power.documents import dotted
from petrisim.series.ambiguity import listed, quoted, warn

_STORING = r"(?i).*(storage|battery|batteries|bess|pumped).*|phs"
_WEATHER_DRIVEN = r"(?i)(.*[ _-])?(wind|onwind|offwind|solar|pv|rtpv|csp)([ _-].*)?"
_SAYS_HOW_IT_FAILS = {
    "forced_outage_rate",
    "mttf_h",
    "failure_rate",
    "outages_per_year",
    "failure_chance",
    "states_mw",
}
# Loads and capacities that differ by more times than this are likely in different units.
_UNLIKE = 100


def check_units(entries: Sequence[Entry], imported: bool, problems: list[Problem]) -> None:
    """Find units that would count for more than they can give. Those `imported` mean what they say."""
    units = [unit for unit in entries if not unit.unreadable and "mw" in unit.keys]
    steady = []
    for unit in units:
        mw = unit.get("mw")
        rating = unit.get("rating")
        if rating is not None and 0 < mw.max() <= 1 and rating.max() > 5:
            cause = f"never exceeds 1 MW, for a unit of {rating.max():g} MW; set per_unit = true for shares"
            problems.append(unit.keys["mw"].blame(cause))
        if mw.ndim or not mw or "capacity_factor" in unit.keys or rating is not None or imported:
            continue
        if any(re.fullmatch(_STORING, category) for category in unit.categories):
            fix = f"give [{dotted(('store', unit.name))}] its mwh, or name it in system.exclude"
            problems += unit.refuse(f"is a store, but would run without end as a unit; {fix}").problems
        elif any(re.fullmatch(_WEATHER_DRIVEN, category) for category in unit.categories):
            steady.append(unit)
    if steady:
        names = listed((unit.name for unit in steady), 3)
        cause = f"with no series, the full rating counts by day and night for {names}"
        warn(f"{cause}; give each a profile or a capacity_factor, or exclude it", steady[0].location)


def warn_of_slips(fleet: Fleet, entries: Mapping[str, Sequence[Entry]]) -> None:
    place = Location(fleet.file)
    assets = [entry for kind in ("unit", "line", "store", "demand_response") for entry in entries[kind]]
    if guessed := [entry for entry in assets if lacks_repair_time(entry) and not entry.never_fails]:
        names = listed((entry.name for entry in guessed), 3)
        cause = f"no mttr_h is given for {names}, so {USUAL_REPAIR_HOURS:g} h is taken"
        warn(f"{cause}; events, event-days and the worth of stores depend on it", guessed[0].location)
    sure = [
        entry
        for entry in entries["unit"]
        if not (entry.never_fails or entry.keys.keys() & _SAYS_HOW_IT_FAILS)
        and not entry.get("mw").ndim
        and not np.ndim(entry.get("capacity_factor", 1.0))
        and entry.get("mw").any()
    ]
    if sure:
        names = listed((entry.name for entry in sure), 3)
        category = sure[0].get("category")
        key = f"category.{category}" if category else f"unit.{sure[0].name}"
        fix = f"give one, such as {key}.forced_outage_rate = 0.05, or 0 if that is meant"
        warn(f"no outage rate is given for {names}, so no failure is counted; {fix}", sure[0].location)
    for asset in fleet.assets:
        if asset.outage and asset.outage.mean_share_out >= 0.5:
            fix = "write 0.5% as 0.005, and a failure_rate for each hour"
            warn(f"{asset.kind} {quoted(asset.name)} is out half the time or more; {fix}", place)
            break
    peak = fleet.load_scale * fleet.total_load.max()
    installed = sum(each.rating for each in (*fleet.units, *fleet.stores))
    if peak > 0 and installed > 0 and not 1 / _UNLIKE < installed / peak < _UNLIKE:
        cause = f"the peak load is {peak:,.6g} MW, and the capacity {installed:,.6g} MW"
        warn(f"{cause}; a column that names no unit is read as MW", place)
    if len(fleet.regions) > 1 and not entries["line"]:
        warn(
            "no line joins the regions, so each stands alone; system.one_node = true joins them all",
            place,
        )
    if fleet.calendar.hours > 8784 and not fleet.calendar.whole_years:
        cause = f"the data cover {fleet.calendar.hours:,g} h, which is not whole years"
        warn(f"{cause}, so the indices are for that whole period", place)
