"""The numerical methods, each forced onto chains whose answers are known."""

import functools
from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse

import petrisim as ps
from petrisim.analysis.markov import multilevel, transient
from petrisim.analysis.markov.chains import Chain
from petrisim.analysis.markov.elimination import by_elimination
from petrisim.analysis.markov.multilevel import by_aggregation


def line(ups, downs):
    """Return a birth-death chain with its stationary distribution."""
    weights = np.cumprod([1, *np.divide(ups, downs)])
    return sparse.csr_array(
        sparse.diags_array([ups, downs], offsets=[1, -1], dtype=float)
    ), weights / weights.sum()


def independent(*parts):
    rates = functools.reduce(lambda a, b: sparse.csr_array(sparse.kronsum(b, a)), [part[0] for part in parts])
    rates.eliminate_zeros()
    return rates, functools.reduce(np.kron, [part[1] for part in parts])


TWO_WELLS = line([1e-9, 1e-9, 1], [1, 3e-9, 1e-9])
RING = sparse.csr_array(np.roll(np.eye(9), 1, axis=1)), np.full(9, 1 / 9)
CHAINS = {
    "wells that exchange at 1e-18": independent(TWO_WELLS, *[line([0.3], [0.7])] * 8),
    "a slow diffusion": independent(line([1] * 39, [1.02] * 39), line([1] * 29, [1.1] * 29)),
    "rings at three speeds": independent(*((RING[0] * speed, RING[1]) for speed in (1, 1e-4, 1e-9))),
    "probabilities that underflow": line([1e-9] * 999, [1] * 999),
}


@pytest.mark.parametrize("method", [by_elimination, by_aggregation])
@pytest.mark.parametrize("name", CHAINS)
def test_every_stationary_probability_is_accurate(method, name):
    rates, exact = CHAINS[name]
    held = exact > 1e-150
    np.testing.assert_allclose(method(rates)[held], exact[held], rtol=1e-9)


@pytest.mark.parametrize("seed", range(5))
def test_mean_times_match_rational_arithmetic(seed):
    random, count = np.random.default_rng(seed), 9
    rates = 10 ** random.uniform(-9, 0, (count, count)) * (random.random((count, count)) < 0.3)
    rates[:, -1] = 0
    rates += np.diag(10 ** random.uniform(-9, 0, count - 1), 1)
    np.fill_diagonal(rates, 0)
    rates[-1] = 0
    rows = [[-Fraction(rate) for rate in row[:-1]] + [Fraction(1)] for row in rates[:-1]]
    for state, row in enumerate(rows):
        row[state] = sum(map(Fraction, rates[state]))
    for state in reversed(range(1, count - 1)):
        for row in rows[:state]:
            factor = row[state] / rows[state][state]
            row[:] = [own - factor * other for own, other in zip(row, rows[state], strict=True)]
    times = Chain(sparse.csr_array(rates), np.eye(count)[0]).course(np.inf).times
    assert times.sum() == pytest.approx(float(rows[0][-1] / rows[0][0]), rel=1e-13)


@pytest.mark.parametrize("duration", [5000, 1e7, 1e10])
def test_stepping_and_squaring_agree_on_a_slowly_draining_chain(duration):
    rates = line([1e-4, 1e-4, 1e-3], [1, 1, 0.5])[0].tolil()
    rates[3] = 0
    rates, start = sparse.csr_array(rates), np.eye(4)[0]
    jumps = sparse.csr_array(rates / 2 + sparse.diags_array(1 - rates.sum(axis=1) / 2))
    stepped = transient._stepped(jumps, 2, start, duration, 1e5, lambda *_: None)
    squared = transient._squared(jumps, 2, start, duration, 46, lambda *_: None)
    np.testing.assert_allclose(stepped, squared, rtol=1e-9)
    assert stepped.times.sum() == pytest.approx(duration, rel=1e-10)


def wells(depth):
    """Return a chain whose two ends hold 3/4 and 1/4, behind a barrier of 1e-9 to the power `depth`."""
    ups, downs = [1e-9] * depth + [1] * depth, [1] * depth + [1e-9] * (depth - 1) + [3e-9]
    return sparse.csr_array(sparse.diags_array([ups, downs], offsets=[1, -1]))


@pytest.mark.parametrize("depth", [20, 50, 90, 200, 600])
def test_elimination_crosses_a_barrier_too_low_for_floats(depth):
    assert by_elimination(wells(depth))[[0, -1]] == pytest.approx([0.75, 0.25], rel=1e-7)


@pytest.mark.parametrize(("method", "depth"), [(by_elimination, 20_000), (by_aggregation, 50)])
def test_a_barrier_that_cannot_be_crossed_is_refused(method, depth):
    with pytest.raises(ps.PetrisimError, match="below 1e-290"):
        method(wells(depth))


def test_work_beyond_the_limits_is_refused(monkeypatch):
    monkeypatch.setattr(multilevel, "MOST_CYCLES", 3)
    with pytest.raises(ps.PetrisimError, match="did not converge"):
        by_aggregation(CHAINS["a slow diffusion"][0])
    monkeypatch.setattr(transient, "_LARGEST_DENSE", 2)
    monkeypatch.setattr(transient, "MOST_TRANSIENT_WORK", 1e9)
    with pytest.raises(ps.PetrisimError, match="Shorten the horizon"):
        transient.evolve(line([1, 1e-9], [1, 1e-9])[0], np.eye(3)[0], 1e9)
