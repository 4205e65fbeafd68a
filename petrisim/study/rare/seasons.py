"""At what times of the horizon copies are worth making, as in the weeks of peak load."""

from __future__ import annotations

import numpy as np

from petrisim.study.rare.guide import PERIODS

_LEAST_SEASON = 0.1
"""No period is given up, for the pilot may have missed its failures by chance."""
_UNEVEN = 1.0
"""The variance between periods, over the square of their mean, from which they are told apart."""
_FEWEST_PAIRS = 40


def agreed_profile(profiles: np.ndarray) -> np.ndarray:
    """Return how the rewards are spread over the periods, as far as the rounds agree on it. The mean is 1."""
    cases = profiles.sum(axis=1)
    departures = profiles * PERIODS - cases[:, None]
    # Each round looks uneven by chance. What two rounds have in common is not chance.
    products = departures @ departures.T / PERIODS
    pairs = cases.sum() ** 2 - cases @ cases
    common = (products.sum() - products.trace()) / pairs if pairs > _FEWEST_PAIRS else 0.0
    if common < _UNEVEN:
        return np.ones(PERIODS)
    seen = products.sum() / cases.sum() ** 2
    return 1 + departures.sum(axis=0) / cases.sum() * min(1.0, 1.5 * common / seen)


def season_factors(profile: np.ndarray, lead: float) -> np.ndarray:
    """Return a factor for each period, from the rewards in it and in the `lead` periods or so after it."""
    if profile.min() == profile.max():
        return profile
    later = np.arange(PERIODS) - np.arange(PERIODS)[:, None]
    # The share of the excursions that end in a later period and have begun by this one.
    lead = max(1.5 * lead, 1e-3)
    covering = np.where(later > 0, min(lead, 1.0) * np.exp(-(later - 1).clip(min=0) / lead), later == 0)
    seasons = covering @ profile
    seasons = _LEAST_SEASON + (1 - _LEAST_SEASON) * seasons / seasons.mean()
    return 2 ** np.round(np.log2(seasons))
