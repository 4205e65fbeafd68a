"""Integrates over time a value that rests on the probabilities of some parts."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Collection
from typing import NamedTuple

import numpy as np

from petrisim.analysis.parts.part import Part
from petrisim.errors import PetrisimError

Curve = Callable[[np.ndarray], np.ndarray]
"""Gives a value for each of some rising times."""

_TOLERANCE = 1e-10
_MOST_POINTS = 5_000_000
_POINTS_AT_ONCE = 50_000
_FINE = np.polynomial.legendre.leggauss(12)
_COARSE = np.polynomial.legendre.leggauss(8)


class Rule(NamedTuple):
    """Times, and weights with which values at those times add up to an integral."""

    times: np.ndarray
    weights: np.ndarray
    total: float


def _pace(parts: Collection[Part]) -> float:
    return sum(part.pace for part in parts)


def _edges(parts: Collection[Part], start: float, end: float) -> np.ndarray:
    """Cut at each jump. What follows one may settle at the fastest rate, so the pieces start short."""
    breaks = np.unique(np.concatenate([[0.0, end], *(part.breaks(end) for part in parts)]))
    breaks = breaks[breaks <= end]
    longest = np.diff(breaks).max() * _pace(parts)
    steps = 4.0 ** np.arange(1, math.log(max(longest, 1), 4)) / (_pace(parts) or 1)
    inner = breaks[:-1, None] + steps
    edges = np.unique(np.concatenate([[start], breaks, inner[inner < breaks[1:, None]]]))
    return edges[edges >= start]


def integrated(curve: Curve, parts: Collection[Part], start: float, end: float) -> Rule:
    """Halve the pieces on which two Gauss rules differ, until none does."""
    if end <= start:
        return Rule(np.empty(0), np.empty(0), 0.0)
    edges = _edges(parts, start, end)
    lows = edges[:-1]
    highs = edges[1:]
    points = np.concatenate([_FINE[0], _COARSE[0]])
    fine = len(_FINE[0])
    kept = []
    total = size = 0.0
    used = 0
    for depth in itertools.count():
        halves = (highs - lows)[:, None] / 2
        times = lows[:, None] + halves * (points + 1)
        used += times.size
        if used > _MOST_POINTS or depth > 60:
            raise PetrisimError(
                "its mean over time could not be integrated accurately; 'run' can simulate it"
            )
        distinct, positions = np.unique(times, return_inverse=True)
        batches = np.split(distinct, range(_POINTS_AT_ONCE, len(distinct), _POINTS_AT_ONCE))
        values = np.concatenate([curve(batch) for batch in batches])[positions].reshape(times.shape) * halves
        better = values[:, :fine] @ _FINE[1]
        errors = np.abs(better - values[:, fine:] @ _COARSE[1])
        allowed = _TOLERANCE * np.maximum(np.abs(better), (size + np.abs(better).sum()) / len(edges) / 10)
        done = errors <= allowed
        kept.append((times[done, :fine].ravel(), (halves[done] * _FINE[1]).ravel()))
        total += better[done].sum()
        size += np.abs(better[done]).sum()
        if done.all():
            break
        middles = (lows + highs)[~done] / 2
        lows = np.concatenate([lows[~done], middles])
        highs = np.concatenate([middles, highs[~done]])
    times, weights = map(np.concatenate, zip(*kept, strict=True))
    order = np.argsort(times)
    return Rule(times[order], weights[order], float(total))


def time_to_die_out(curve: Curve, parts: Collection[Part]) -> float:
    """Return a time after which a value that falls to 0 adds nothing to its integral."""
    time = 1 / (_pace(parts) or 1)
    largest = 0.0
    while time < 1e280:
        times = time * 2.0 ** np.arange(4)
        areas = curve(times) * times
        largest = max(largest, areas.max())
        if areas[-1] <= 1e-14 * largest:
            return times[np.argmax((areas <= 1e-14 * largest) & (times >= times[areas.argmax()]))]
        time = 2 * times[-1]
    raise PetrisimError("the mean time is too long for floating-point numbers")
