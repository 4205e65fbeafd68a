"""What a valid plant says that is seldom meant, and would quietly change its results."""

from __future__ import annotations

from collections.abc import Iterator

from petrisim.errors import Location, Problem
from petrisim.power import components
from petrisim.power.plant import PlantFile, is_priced
from petrisim.power.resources import HOURS, resampled

_LOWEST_CUT_OUT = 20
_HIDDEN_PEAK = 0.05


def warn_of_slips(plant: PlantFile) -> None:
    for problem in (*_free_things(plant), *_odd_components(plant), *_hidden_peak(plant)):
        plant.cache.warn(problem)


def _free_things(plant: PlantFile) -> Iterator[Problem]:
    if not plant.has_costs:
        return
    if free := [part.label for part in plant.parts if not is_priced(part)]:
        message = f"no cost is given for {', '.join(free)}, which the costs count as free"
        yield Problem(message, Location(plant.document.file))
    for part in plant.all(components.Engine):
        if (
            is_priced(part)
            and part.keys.fuel != "hydrogen"
            and "fuel_price" not in part.keys.model_fields_set
        ):
            yield plant.document.problem(part.key, "has no fuel_price, so its fuel is free; write 0 if it is")


def _odd_components(plant: PlantFile) -> Iterator[Problem]:
    for part in plant.parts:
        failure = part.keys.failure
        if failure and failure.mttf_h and failure.mttr_h and failure.mttr_h > failure.mttf_h:
            cause = "has mttr_h above mttf_h, so the unit is down most of the time; are they swapped?"
            yield plant.document.problem((*part.key, "failure"), cause)
    for turbine in plant.all(components.Wind):
        curve = plant.resources.curves[turbine.key]
        if turbine.keys.curve and not turbine.keys.cut_out and curve.cut_out < _LOWEST_CUT_OUT:
            cause = f"ends at {curve.cut_out:g} m/s, and gives nothing in stronger wind"
            yield plant.document.problem((*turbine.key, "curve"), f"{cause}; extend it, or give cut_out")


def _hidden_peak(plant: PlantFile) -> Iterator[Problem]:
    load, slots = plant.resources.series["load",], round(HOURS * 60 / plant.project.slot_minutes)
    if load.shape[1] > slots and (lost := 1 - resampled(load, slots).max() / load.max()) > _HIDDEN_PEAK:
        cause = f"is averaged over each slot, which lowers its peak by {lost:.0%}"
        fix = f"project.slot_minutes = {HOURS * 60 / load.shape[1]:g} keeps it"
        yield plant.document.problem(("load",), f"{cause}; {fix}")
