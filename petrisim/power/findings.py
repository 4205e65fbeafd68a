"""What a study must know of a plant beside its net: its keys, its costs and its limits."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any

from petrisim.errors import PetrisimError
from petrisim.net.elements import Measure, NetDefinition
from petrisim.power.causes import plant_causes
from petrisim.power.documents import unknown_key
from petrisim.power.nets.writer import PlantNet
from petrisim.power.plant import PlantFile, is_priced
from petrisim.power.plausibility import warn_of_slips
from petrisim.records.estimates import Estimate
from petrisim.records.plants import COST_ITEMS, COST_KINDS, Economics, PlantFindings
from petrisim.study.scenarios import Written

_COST_KEYS = dict(zip(COST_ITEMS, COST_KINDS, strict=True))


def plant_written(plant: PlantFile, built: PlantNet) -> Written:
    def check(net: NetDefinition) -> None:
        check_limits(plant, [measure.name for measure in net.all(Measure)])
        warn_of_slips(plant)

    return Written(
        built.net,
        built.keys,
        stated={"dispatch.strategy": plant.dispatch.strategy},
        variables=design_variables(plant),
        check=check,
        causes=lambda: plant_causes(plant),
        findings=lambda estimates: {"plant": plant_findings(plant, estimates)},
    )


def design_variables(plant: PlantFile) -> dict[str, list[Any]]:
    """Return the values of each key that has several."""
    found: dict[str, dict[Any, None]] = {}
    for variable in plant.variables():
        for option in variable.options:
            for key, value in option.items():
                found.setdefault(key, {})[value] = None
    return {key: list(values) for key, values in found.items() if len(values) > 1}


def plant_findings(plant: PlantFile, found: Mapping[str, Estimate]) -> PlantFindings:
    project = plant.project
    economics = None
    if plant.has_costs:
        costs = cost_breakdown(plant, found)
        economics = Economics(project.currency, project.years, project.discount_rate, costs)
    return PlantFindings(plant.document, tuple(part.prefix for part in plant.parts), plant.limits, economics)


def cost_breakdown(plant: PlantFile, found: Mapping[str, Estimate]) -> dict[str, dict[str, float]]:
    """Return present values by component and kind. Whatever else adds to the total is under "other"."""
    owners = {part.label: part.prefix for part in plant.parts if is_priced(part)}
    owners |= {"unserved energy": "unserved"} if plant.project.unserved_price else {}
    costs = {
        label: {key: getattr(found.get(f"{name}_{item}"), "mean", 0.0) for item, key in _COST_KEYS.items()}
        for label, name in owners.items()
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
