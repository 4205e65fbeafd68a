"""What a study must know of a system beside its net: its keys, its exact indices, and how load is added."""

from __future__ import annotations

import functools
import json
import math
import time
import warnings
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from petrisim.adequacy.fleet import Fleet
from petrisim.adequacy.nets.build import region_colour
from petrisim.adequacy.nets.indices import index_labels
from petrisim.errors import Location, PetrisimError, PetrisimWarning
from petrisim.net.elements import Horizon, Measure, NetDefinition
from petrisim.records.estimates import Estimate
from petrisim.records.exact import Solved
from petrisim.records.systems import SystemFindings
from petrisim.study.causes import Cause, Causes
from petrisim.study.credit import Levers
from petrisim.study.scenarios import Scenario, Written

if TYPE_CHECKING:
    from petrisim.adequacy.convolution import Convolution

_MOST_SOLVED_CAUSES = 60
_MOST_SIMULATED_CAUSES = 20


def system_written(fleet: Fleet, net: NetDefinition, given: Mapping[str, Any], spared: Any) -> Written:
    """`given` has the keys that were set, and `spared` is the key `system.never_fail`."""

    def check(studied: NetDefinition) -> None:
        if studied.all(Horizon) != net.all(Horizon):
            cause = "a system's horizon is that of its data; run more replications for more years"
            raise PetrisimError(cause, Location(fleet.file))

    def solve(scenario: Scenario) -> Solved:
        check(scenario.net)
        if scenario.net.all(Measure) != net.all(Measure):
            raise PetrisimError("convolution gives a system's own indices; run it for other measures")
        return _solved(fleet, scenario)

    colours = {region.name: region_colour(region.name) for region in fleet.regions}
    findings = SystemFindings(colours, fleet.calendar, fleet.notes)
    keys = {"load.scale": "scale"} | (
        {"load.uncertainty": "load_uncertainty"} if fleet.load_uncertainty else {}
    )
    # Few keys are simply parameters of the net, so a result also lists those that were set.
    stated = {
        key: value if type(value) in (int, float, str) else json.dumps(value, default=str)
        for key, value in given.items()
    }
    return Written(
        net,
        keys,
        stated,
        given,
        check=check,
        causes=lambda: _causes(fleet, spared),
        findings=lambda _: {"system": findings},
        solve=solve,
    )


def _causes(fleet: Fleet, spared: Any) -> Causes:
    """Return the rows that can fail, or their categories where a study of each would take long."""
    from petrisim.adequacy.convolution import obstacle

    failing = [asset for asset in fleet.assets if asset.outage]
    most = _MOST_SIMULATED_CAUSES if obstacle(fleet) else _MOST_SOLVED_CAUSES
    groups: dict[str, dict[str, None]] = {}
    for label in (
        lambda asset: asset.row,
        lambda asset: asset.category or asset.row,
        lambda asset: asset.category or f"other {asset.kind.replace('_', ' ')}s",
    ):
        groups = {}
        for asset in failing:
            groups.setdefault(label(asset), {})[asset.row] = None
        if len(groups) <= most:
            break
    already = spared if isinstance(spared, list) else [spared] if spared else []
    components = [
        Cause(name, {"system.never_fail": [*already, *rows]}, [*rows]) for name, rows in groups.items()
    ]
    others = [Cause("load uncertainty", {"load.uncertainty": 0})] if fleet.load_uncertainty else []
    return Causes(components, others)


def _convolution(fleet: Fleet) -> tuple[Convolution, list[str]]:
    """Return a fleet's convolution, and what it has warned of."""
    from petrisim.adequacy.convolution import Convolution

    convolution = Convolution(fleet)
    notes = []
    if convolution.grid_mw:
        notes.append(
            f"the capacities have too many digits to convolve exactly, so each is shared between the "
            f"nearest multiples of {convolution.grid_mw:g} MW, and the last digits are approximate"
        )
        warnings.warn(notes[0], PetrisimWarning, stacklevel=4)
    return convolution, notes


def _solved(fleet: Fleet, scenario: Scenario) -> Solved:
    started = time.perf_counter()
    convolution, notes = _convolution(fleet)
    labels = index_labels(fleet.calendar)
    values = {
        name: Estimate(value, 0 * value, value, value, *labels[name], exact=True)
        for name, value in convolution.indices().items()
    }

    def no_markings() -> tuple[np.ndarray, np.ndarray]:
        raise PetrisimError("a system is solved by convolution, which lists no markings")

    return Solved(
        name=scenario.net.name,
        values=values,
        undefined={name: "there is no demand" for name, each in values.items() if math.isnan(each.mean)},
        states=convolution.levels,
        vanishing_states=0,
        horizon=fleet.calendar.hours,
        time_unit="h",
        stops=False,
        counts=False,
        params=scenario.params,
        seconds={"solve": time.perf_counter() - started},
        warnings=[*fleet.notes, *notes],
        places=[],
        probabilities=no_markings,
        convolved=True,
    )


def system_levers(fleet: Fleet, scenario: Callable[[], Scenario]) -> Levers:
    from petrisim.adequacy.convolution import INDICES, obstacle

    names = [region.name for region in fleet.regions]
    installed = {region.name: region.firm_mw for region in fleet.regions}
    for each in (*fleet.units, *fleet.stores, *fleet.demand_responses):
        installed[names[each.region]] += each.rating  # type: ignore[attr-defined]
    labels = index_labels(fleet.calendar)
    return Levers(
        scenario,
        "MW",
        peaks={
            each.name: max(fleet.load_scale * each.load.max() + each.extra_mw, 0) for each in fleet.regions
        },
        load={name: f"extra_mw_{region_colour(name)}" for name in names},
        firm={name: f"firm_mw_{region_colour(name)}" for name in names},
        installed=installed,
        exact_metrics={} if obstacle(fleet) else {name: labels[name] for name in INDICES},
        exact=lambda: functools.cache(_convolution(fleet)[0].indices),
    )
