"""Days drawn around the forecast, and their reduction to a few that stand for the rest."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from petrisim.engine import streams
from petrisim.power.scheduling.day import Day, Scenario, Values


def drawn_day(day: Day, seed: int, number: int, purpose: str = "plan") -> Scenario:
    """Return the day with this number from 1. Every value is normal and independent, and is cut off at zero.

    Each forecast has its own stream, so adding a unit leaves the others' errors as they were.
    """
    from scipy.special import ndtri

    assert day.uncertainty
    key = streams.number(streams.seed_key(seed), number)
    names = ["load", *(f"renewable.{unit.name}" for unit in day.renewables)]
    sources = [streams.text_key(f"{purpose} {name}") for name in names]
    normal = ndtri([[streams.draw(key, source, slot) for slot in range(day.slots)] for source in sources])
    load = day.forecast.load * np.maximum(1 + day.uncertainty.load * normal[0], 0)
    renewables = day.forecast.renewables * np.maximum(1 + day.uncertainty.renewables * normal[1:], 0)
    return Scenario(f"draw {number}", 1 / day.uncertainty.draws, load, renewables)


def drawn_scenarios(day: Day, seed: int) -> list[Scenario]:
    """Return the days that are kept of those drawn, each with the probability of all that it stands for."""
    assert day.uncertainty
    days = [drawn_day(day, seed, number + 1) for number in range(day.uncertainty.draws)]
    points = np.array([np.append(each.load, each.renewables) for each in days])
    kept = reduced(points, np.ones(len(days)), day.uncertainty.keep)
    return [replace(days[position], probability=count / len(days)) for position, count in kept.items()]


def reduced(points: Values, weights: Values, keep: int) -> dict[int, float]:
    """Merge the nearest two rows of `points` into the weightier until `keep` remain; return their weights.

    Of equally near pairs the first is taken, and of equal weights the earlier row stays.
    """
    from scipy.spatial.distance import pdist

    kept = dict(enumerate(weights.tolist()))
    order = np.argsort(pdist(points), kind="stable")
    firsts, seconds = (side[order] for side in np.triu_indices(len(points), 1))
    for stays, goes in zip(map(int, firsts), map(int, seconds), strict=True):
        if len(kept) <= keep:
            break
        if stays in kept and goes in kept:
            if kept[goes] > kept[stays] and not math.isclose(kept[goes], kept[stays]):
                stays, goes = goes, stays
            kept[stays] += kept.pop(goes)
    return kept
