"""Whether a plant's years differ, so that a replication must go through them, and which to simulate."""

from __future__ import annotations

import math

import numpy as np

from petrisim.power.dates import HOURS
from petrisim.power.parts import Part, PlantFile

_RISING = ("growth", "fuel_escalation", "price_escalation")
_DECLINING = ("degradation", "fade")
_LARGEST_GIFT = 1 / 52
"""A store may begin each year with this share of the year's demand, since that changes little."""


def changing_keys(plant: PlantFile) -> list[str]:
    """Return the keys that make one year differ from the next."""
    return [
        f"{part.label}.{key}"
        for part in (*plant.loads, *plant.parts)
        for key in (*_RISING, *_DECLINING)
        if getattr(part.keys, key, 0)
    ]


def large_stores(plant: PlantFile) -> list[Part]:
    """Return the stores that begin with too much to be given it anew every year."""
    demand = HOURS * sum(load.keys.scale * plant.resources.series[load.key].mean() for load in plant.loads)
    return [part for part in plant.parts if part.keys.initial_kwh > _LARGEST_GIFT * demand > 0]


def all_years(plant: PlantFile) -> tuple[int, ...]:
    """Return the project's years, from 1, or none if one year stands for all of them."""
    wanted = plant.project.every_year
    if wanted is None:
        wanted = bool(changing_keys(plant) or (plant.project.years > 1 and large_stores(plant)))
    return tuple(range(1, math.ceil(plant.project.years) + 1)) if wanted else ()


def key_years(plant: PlantFile) -> tuple[int, ...]:
    """Return the few years between which all others lie, or all years if there are no such few.

    They are the first, the middle, the last, and those on either side of a fading part's renewal.
    """
    years = all_years(plant)
    if len(years) < 4 or large_stores(plant):
        return years
    chosen = {1, (years[-1] + 1) // 2, years[-1]}
    for part in plant.parts:
        cost = part.keys.cost
        if cost and any(getattr(part.keys, key, 0) for key in _DECLINING):
            # Its use decides when it is renewed, and only the years themselves tell its use.
            if getattr(cost, "life_cycles", None) or getattr(cost, "life_kwh", None):
                return years
            life = cost.life_years or math.inf
            for year in years[1:]:
                if (year - 1) % life < 1:
                    chosen |= {year - 1, year}
    return tuple(sorted(chosen))


def blend(simulated: tuple[int, ...]) -> np.ndarray:
    """Return the weight of each simulated year in each of the project's, as years × simulated years."""
    years = np.arange(1, simulated[-1] + 1)
    each_alone = np.eye(len(simulated))
    if len(simulated) == 3:
        # Growth compounds, which a parabola follows far better than two straight lines.
        others = [np.delete(simulated, at) for at in range(3)]
        columns = [
            np.prod(years[:, None] - rest, axis=1) / np.prod(own - rest)
            for own, rest in zip(simulated, others, strict=True)
        ]
        return np.column_stack(columns) + 0.0
    return np.column_stack([np.interp(years, simulated, alone) for alone in each_alone])
