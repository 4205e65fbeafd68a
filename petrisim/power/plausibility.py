"""What a valid plant says that is seldom meant, and would quietly change its results."""

from __future__ import annotations

from collections.abc import Iterator

from petrisim.errors import Location, Problem
from petrisim.power.parts import PlantFile
from petrisim.power.resources import HOURS, resampled

_HIDDEN_PEAK = 0.05


def warn_of_slips(plant: PlantFile) -> None:
    for problem in (*_free_things(plant), *_odd_components(plant), *_hidden_peak(plant)):
        plant.cache.warn(problem)


def _free_things(plant: PlantFile) -> Iterator[Problem]:
    free = [part.label for part in plant.parts if not part.keys.is_priced]
    if free and plant.has_costs:
        message = f"no cost is given for {', '.join(free)}, which the costs count as free"
        yield Problem(message, Location(plant.document.file))


def _odd_components(plant: PlantFile) -> Iterator[Problem]:
    for part in plant.parts:
        failure = part.keys.failure
        if failure and failure.mttf_h and failure.mttr_h and failure.mttr_h > failure.mttf_h:
            cause = "has mttr_h above mttf_h, so the unit is down most of the time; are they swapped?"
            yield plant.document.problem((*part.key, "failure"), cause)
        yield from (plant.document.problem(*slip) for slip in part.keys.slips(part, plant))


def _hidden_peak(plant: PlantFile) -> Iterator[Problem]:
    load = plant.resources.series["load",]
    slots = round(HOURS * 60 / plant.project.slot_minutes)
    lost = 1 - resampled(load, min(slots, load.shape[1])).max() / load.max()
    if lost > _HIDDEN_PEAK:
        cause = f"is averaged over each slot, which lowers its peak by {lost:.0%}"
        fix = f"project.slot_minutes = {HOURS * 60 / load.shape[1]:g} keeps it"
        yield plant.document.problem(("load",), f"{cause}; {fix}")
