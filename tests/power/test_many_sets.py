"""More sets than can be compared in all their combinations."""

import numpy as np
import pytest

import petrisim as ps


def least_cost(load, ratings, idle, slopes):
    """Return the cost of the best of all combinations of sets, which have a minimum load of 30%."""
    on = (np.arange(2 ** len(ratings))[:, None] >> np.arange(len(ratings)) & 1).astype(float)
    on = on[on @ ratings >= load]
    cost = on @ ((idle + 0.3 * slopes) * ratings)
    rest = np.maximum(load - 0.3 * on @ ratings, 0)
    for at in np.argsort(slopes):
        share = np.minimum(rest, 0.7 * ratings[at] * on[:, at])
        cost += share * slopes[at]
        rest -= share
    return cost.min()


def test_a_priority_list_comes_near_the_best_of_all_combinations():
    random = np.random.default_rng(1)
    ratings = random.uniform(20, 300, 12).round()
    idle = random.uniform(0.05, 0.1, 12)
    slopes = random.uniform(0.22, 0.3, 12)
    loads = np.linspace(10, ratings.sum(), 24)
    sets = {
        f"g{at}": {
            "rated_kw": ratings[at],
            "fuel_intercept": idle[at],
            "fuel_slope": slopes[at],
            "fuel_price": 1,
        }
        for at in range(12)
    }
    with pytest.warns(ps.PetrisimWarning, match="4,096 combinations.*priority list"):
        results = ps.simulate(
            ps.Plant(load={"values": loads}, generator=sets), horizon=24, engine="interpreter"
        )
    best = 365 * sum(least_cost(load, ratings, idle, slopes) for load in loads)
    assert results["eens"].mean == 0
    assert best <= results["annual_cost"].mean < 1.01 * best
