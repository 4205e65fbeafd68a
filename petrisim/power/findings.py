"""What a study must know of a plant beside its net: its keys, its costs and its limits."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from typing import Any

from petrisim.errors import PetrisimError
from petrisim.net.elements import Measure, NetDefinition
from petrisim.power.cash_flow import cash_flow
from petrisim.power.causes import plant_causes
from petrisim.power.documents import unknown_key
from petrisim.power.nets.writer import PlantNet
from petrisim.power.plant import PlantFile, is_priced, read_plant
from petrisim.power.plausibility import warn_of_slips
from petrisim.records.estimates import Estimate
from petrisim.records.limits import Limit
from petrisim.records.plants import COST_ITEMS, COST_KINDS, Economics, PlantFindings
from petrisim.study.scenarios import Written

_COST_KEYS = dict(zip(COST_ITEMS, COST_KINDS, strict=True))
_CLOSE_SHARE = 0.01


def plant_written(plant: PlantFile, built: PlantNet) -> Written:
    def check(net: NetDefinition) -> None:
        check_limits(plant, [measure.name for measure in net.all(Measure)])
        check_base_case(plant)
        warn_of_slips(plant)

    return Written(
        built.net,
        built.keys,
        stated={"dispatch.strategy": plant.dispatch.strategy},
        variables=design_variables(plant),
        check=check,
        causes=lambda: plant_causes(plant),
        cautions=lambda estimates: flattered_share(built.limits, estimates),
        findings=lambda estimates: {"plant": plant_findings(plant, built.limits, estimates)},
    )


def design_variables(plant: PlantFile) -> dict[str, list[Any]]:
    """Return the values of each key that has several."""
    found: dict[str, dict[Any, None]] = {}
    for variable in plant.variables():
        for option in variable.options:
            for key, value in option.items():
                found.setdefault(key, {})[value] = None
    return {key: list(values) for key, values in found.items() if len(values) > 1}


def plant_findings(
    plant: PlantFile, limits: tuple[Limit, ...], found: Mapping[str, Estimate]
) -> PlantFindings:
    project = plant.project
    economics = None
    if plant.has_costs:
        costs = cost_breakdown(plant, found)
        economics = Economics(project.currency, project.years, project.discount_rate, costs)
        if math.isfinite(found["npc"].mean):
            economics = replace(economics, cash_flow=cash_flow(economics, _payers(plant), found))
    prefixes = tuple(part.prefix for part in (*plant.parts, *plant.loads) if part.prefix != "load")
    return PlantFindings(plant.document, prefixes, limits, economics)


def _payers(plant: PlantFile) -> dict[str, str]:
    """Return the prefix of the measures for each row of the table of costs."""
    owners = {part.label: part.prefix for part in plant.parts if is_priced(part)}
    owners |= {"project": "project"} if plant.project.cost else {}
    return owners | ({"unserved energy": "unserved"} if plant.project.unserved_price else {})


def flattered_share(limits: Iterable[Limit], found: Mapping[str, Estimate]) -> list[str]:
    """Return a warning if a limit on `renewable_share` is met only by counting energy that is dumped."""
    for limit in limits:
        if limit.measure.startswith("renewable_share") and not limit.is_upper:
            served = found["renewable_load_share"].mean
            if served < limit.bound - _CLOSE_SHARE and found[limit.measure].mean >= limit.bound:
                cause = f"{limit} is met by counting energy that is dumped, lost or sold"
                return [
                    f"{cause}: renewables serve {served:.0%} of the load; limit renewable_load_share instead"
                ]
    return []


def base_settings(plant: PlantFile) -> dict[str, Any]:
    """Return the settings that give the base case, of which only the costs are wanted."""
    settings = dict(plant.base_case or {})
    unwanted = [key for key in ("base_case", "limits", "resilience") if key in plant.document.tables]
    return settings | dict.fromkeys(unwanted)


def check_base_case(plant: PlantFile) -> None:
    if plant.base_case is None:
        return
    document = plant.document
    if not plant.base_case:
        cause = "is empty; give the keys that make it differ, such as pv.rated_kw = 0"
        raise PetrisimError([document.problem(("base_case",), cause)])
    try:
        base = read_plant(document, base_settings(plant), plant.cache)
    except PetrisimError as error:
        faults = (
            document.problem(("base_case",), f"cannot be used: {each.message}") for each in error.problems
        )
        raise PetrisimError(faults) from None
    for key in ("years", "discount_rate", "currency"):
        if getattr(base.project, key) != getattr(plant.project, key):
            raise PetrisimError([document.problem(("base_case",), f"must keep the plant's project.{key}")])
    if not (plant.has_costs and base.has_costs):
        raise PetrisimError([document.problem(("base_case",), "needs costs, in the plant and in itself")])
    if open_keys := design_variables(base).keys() - design_variables(plant).keys():
        raise PetrisimError([document.problem(("base_case",), f"must give {min(open_keys)} one value")])


def cost_breakdown(plant: PlantFile, found: Mapping[str, Estimate]) -> dict[str, dict[str, float]]:
    """Return present values by component and kind. Whatever else adds to the total is under "other"."""
    costs = {
        label: {key: getattr(found.get(f"{name}_{item}"), "mean", 0.0) for item, key in _COST_KEYS.items()}
        for label, name in _payers(plant).items()
    }
    rest = found["npc"].mean - sum(each["npc"] for each in costs.values())
    if abs(rest) > 1e-9 * abs(found["npc"].mean):
        costs["other"] = dict.fromkeys(_COST_KEYS.values(), 0.0) | {"npc": rest}
    return costs


def check_limits(plant: PlantFile, measures: Collection[str]) -> None:
    problems = [
        plant.document.problem(("limits", limit.measure), unknown_key(limit.measure, list(measures)))
        for limit in plant.limits
        if limit.measure not in measures
    ]
    if problems:
        raise PetrisimError(problems)
