"""What a valid plant says that is seldom meant, and would quietly change its results."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from petrisim.errors import Location, Problem
from petrisim.power import years
from petrisim.power.components import Engine
from petrisim.power.nets import commitment
from petrisim.power.parts import Part, PlantFile, options
from petrisim.power.resources import HOURS, resampled
from petrisim.power.sections import BATTERY_RESERVE, CYCLE_CHARGING, FIXED_ORDER, PEAK_SHAVING

_HIDDEN_PEAK = 0.05
_SOURCES = ("wind", "pv", "hydro", "source")


def warn_of_slips(plant: PlantFile) -> None:
    checks = (
        _free_things,
        _odd_components,
        _short_outages,
        _hidden_peak,
        _idle_stores,
        _large_stores,
        _many_sets,
    )
    for check in checks:
        for problem in check(plant):
            plant.cache.warn(problem)


def _free_things(plant: PlantFile) -> Iterator[Problem]:
    free = [part.label for part in plant.parts if not part.keys.is_priced and not part.keys.is_a_load]
    if free and plant.has_costs:
        message = f"no cost is given for {', '.join(free)}, which the costs count as free"
        yield Problem(message, Location(plant.document.file))


def _odd_components(plant: PlantFile) -> Iterator[Problem]:
    for part in plant.parts:
        failure = part.keys.failure
        mostly_down = failure and failure.mttf_h and failure.mttr_h and failure.mttr_h > failure.mttf_h
        # A standby set seldom runs, so its repair may well outlast its running life.
        if mostly_down and not getattr(failure, "while_running", False):
            cause = "has mttr_h above mttf_h, so the unit is down most of the time; are they swapped?"
            yield plant.document.problem((*part.key, "failure"), cause)
        breaks = failure or getattr(part.keys, "start_failure", 0)
        if part.keys.cost and part.keys.cost.per_repair and not breaks:
            yield plant.document.problem(
                (*part.key, "cost", "per_repair"), "is never paid, as it has no failure"
            )
        yield from (plant.document.problem(*slip) for slip in part.keys.slips(part, plant))


def _outage_lengths(part: Part) -> Iterator[tuple[tuple[str | int, ...], float]]:
    """Yield the key of each kind of outage that a component has, and its mean length in hours."""
    keys = part.keys
    if keys.failure:
        yield ("failure",), keys.failure.mttr_h or keys.failure.time_to_repair.mean()
    if isinstance(keys, Engine) and keys.service:
        yield ("service",), keys.service.duration.mean()
    if isinstance(keys, Engine) and keys.start_failure and keys.start_repair:
        yield ("start_repair",), keys.start_repair.mean()
    for number, outage in enumerate(keys.planned_outages):
        yield ("planned_outages", number), outage.end - outage.start


def _short_outages(plant: PlantFile) -> Iterator[Problem]:
    slot = plant.project.slot_minutes
    for part in plant.parts:
        for key, hours in _outage_lengths(part):
            if (minutes := round(60 * hours, 6)) < slot:
                finer = max(each for each in (1, 2, 5, 10, 15, 20, 30) if each <= max(minutes, 1))
                cause = f"has outages of about {minutes:.3g} minutes"
                cause += f", but each is missed or counts as a slot of {slot:g}"
                yield plant.document.problem(
                    (*part.key, *key), f"{cause}; set project.slot_minutes = {finer}"
                )


def _hidden_peak(plant: PlantFile) -> Iterator[Problem]:
    slots = round(HOURS * 60 / plant.project.slot_minutes)
    for part in plant.loads:
        load = plant.resources.series[part.key]
        lost = 1 - resampled(load, min(slots, load.shape[1])).max() / load.max()
        if lost > _HIDDEN_PEAK:
            cause = f"is averaged over each slot, which lowers its peak by {lost:.0%}"
            fix = f"project.slot_minutes = {HOURS * 60 / load.shape[1]:g} keeps it"
            yield plant.document.problem(part.key, f"{cause}; {fix}")


def _is_built(part: Part) -> bool:
    sizes = (getattr(part.keys, key) for key in ("count", part.keys.size_key))
    return all(max(options(size)) != 0 for size in sizes)


def _has_surplus(plant: PlantFile, built: list[Part]) -> bool:
    """Return whether there can ever be more power than the load takes."""
    if any(part.kind in _SOURCES for part in built):
        return True
    floors = [
        part.keys.min_load * max(options(part.keys.rated_kw)) for part in built if part.kind == "generator"
    ]
    if floors and plant.dispatch.reserve == "generated":
        return True
    # A set at its minimum load makes a surplus when the load is lower, unless there is none to start it.
    least = 0.0
    for load in plant.loads:
        values = plant.resources.series[load.key]
        falls = load.keys.noise or load.keys.growth < 0
        least += (
            0 if falls else load.keys.scale * np.min(values[values > 0] if len(plant.loads) == 1 else values)
        )
    return max(floors, default=0) > least


def _idle_stores(plant: PlantFile) -> Iterator[Problem]:
    built = list(filter(_is_built, plant.parts))
    has_surplus = _has_surplus(plant, built)
    strategies = set(options(plant.dispatch.strategy))
    grid = next((part for part in built if part.kind == "grid"), None)
    has_engines = any(part.keys.burns not in ("", "hydrogen") for part in built)
    by_grid = any(part.keys.keep_battery_full for part in built if part.kind == "grid")
    by_grid |= bool(grid and strategies & {BATTERY_RESERVE, PEAK_SHAVING})
    is_charged = has_surplus or by_grid or (has_engines and strategies & {BATTERY_RESERVE, CYCLE_CHARGING})
    fix = "add a source of power"
    if grid:
        fix = f'set {grid.label}.keep_battery_full = true, or dispatch.strategy = "{BATTERY_RESERVE}"'
    elif has_engines:
        fix = f'set dispatch.strategy = "{BATTERY_RESERVE}" or "{CYCLE_CHARGING}"'
    for part in built:
        if part.kind == "battery" and not is_charged:
            yield plant.document.problem(part.key, f"can never be charged, since there is no surplus; {fix}")
        elif part.kind == "battery" and not part.keys.charge_rate:
            yield plant.document.problem((*part.key, "charge_rate"), "is 0, so it can never be charged")
        elif part.kind == "electrolyser" and not has_surplus:
            yield plant.document.problem(
                part.key, "can never run, since there is no surplus; add [pv] or [wind]"
            )


def _large_stores(plant: PlantFile) -> Iterator[Problem]:
    if plant.project.every_year is None and years.all_years(plant) and not years.changing_keys(plant):
        key = (*years.large_stores(plant)[0].key, "initial_charge")
        cause = "starts it with over a week of the load, which it gets only once, so every year is simulated"
        yield plant.document.problem(key, f"{cause}; project.every_year = true or false settles that")


def _many_sets(plant: PlantFile) -> Iterator[Problem]:
    count = commitment.combinations(plant.all(Engine))
    if count > commitment.MOST_COMBINATIONS and plant.dispatch.strategy != FIXED_ORDER:
        cause = f"its units can run in {count:,} combinations"
        cause += f", and at most {commitment.MOST_COMBINATIONS} are compared"
        effect = (
            "so they are committed by a priority list, which may burn a little more fuel than the best choice"
        )
        yield Problem(f"{cause}, {effect}", Location(plant.document.file))
