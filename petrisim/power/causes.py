"""What can cost a plant its load, each with the settings under which it never happens."""

from __future__ import annotations

from typing import Any

from petrisim.power.parts import Part, PlantFile
from petrisim.study.causes import Cause, Causes

_NEVER_H = 1e15
_SHARED = {
    "failed starts": ("start_failure", 0),
    "service": ("service", "none"),
    "planned outages": ("planned_outages", "none"),
    "late fuel": ("delay", "none"),
}
"""Causes that several machines may have, each with its key and the value that removes it."""


def plant_causes(plant: PlantFile) -> Causes:
    machines = [
        Cause(part.label, _sound(part)) for part in plant.parts if getattr(part.keys, "failure", None)
    ]
    others = [
        Cause(name, settings)
        for name, (key, never) in _SHARED.items()
        if (
            settings := {
                f"{part.label}.{key}": never for part in plant.parts if getattr(part.keys, key, None)
            }
        )
    ]
    weather = {"wind": "wind", "pv": "sun", "hydro": "water"}
    lacking = [word for kind, word in weather.items() if any(part.kind == kind for part in plant.parts)]
    price = plant.project.unserved_price
    return Causes(
        machines,
        others,
        remainder="lack of " + " or ".join(filter(None, [", ".join(lacking), "capacity"])),
        sound={f"{each.name}.failure": "none" for each in machines}
        | {key: value for each in others for key, value in each.settings.items()},
        cost="annual_cost" if plant.has_costs else "",
        price=("eens", price) if price else None,
    )


def _sound(part: Part) -> dict[str, Any]:
    # An endless mean life leaves the net as it is, so that the run shares the plant's compiled kernel.
    if part.keys.failure.mttf_h:
        return {f"{part.label}.failure.mttf_h": _NEVER_H}
    return {f"{part.label}.failure": "none"}
