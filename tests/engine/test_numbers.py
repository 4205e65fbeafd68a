"""The mathematics against the C library, the generator against its published outputs, and the ranges."""

import math
import random

import numpy as np
import pytest
from scipy import stats
from support import means, net

import petrisim as ps
from petrisim.engine import nodes, streams
from petrisim.engine.arithmetic import OPERATIONS
from petrisim.engine.arrays import ArrayEvaluator
from petrisim.engine.ranges import ANYTHING, RESULT_RANGES, exactly, hull, unchanged_operand

EDGES = [
    0.0,
    1.0,
    -1.0,
    0.5,
    2.0,
    -3.0,
    7.0,
    1e-310,
    5e-324,
    1e300,
    -1e300,
    709.9,
    -745.2,
    math.inf,
    -math.inf,
]


def test_the_stream_is_splitmix64():
    published = [6457827717110365317, 3203168211198807973, 9817491932198370423, 4593380528125082431]
    assert [streams.number(1234567, count) for count in (1, 2, 3, 4)] == published


@pytest.mark.parametrize(
    ("name", "sample"),
    [
        ("log", lambda rng: 10 ** rng.uniform(-320, 308)),
        ("log", lambda rng: rng.uniform(0.5, 2)),
        ("exp", lambda rng: rng.uniform(-700, 700)),
        ("sin", lambda rng: rng.uniform(-1e5, 1e5)),
        ("cos", lambda rng: rng.uniform(-10, 10)),
    ],
)
def test_functions_are_within_two_units_in_the_last_place(name, sample):
    rng = random.Random(1)
    for x in (sample(rng) for _ in range(5000)):
        exact = getattr(math, name)(x)
        assert abs(OPERATIONS[name](x) - exact) <= 2 * math.ulp(exact), x


def test_powers_and_remainders_follow_python():
    rng = random.Random(2)
    for _ in range(2000):
        x, y, n = rng.uniform(0, 50), rng.uniform(-9, 9), rng.randint(-30, 30)
        assert OPERATIONS["power"](x, y) == pytest.approx(x**y, rel=1e-13)
        assert OPERATIONS["power"](-x, float(n)) == pytest.approx((-x) ** n, rel=1e-14)
        assert OPERATIONS["modulo"](float(n), 7.0) == n % 7
        assert OPERATIONS["modulo"](x, y) == pytest.approx(x % y, abs=1e-13)
    assert (OPERATIONS["power"](10.0, 15.0), OPERATIONS["power"](0.0, 0.3)) == (1e15, 0)


@pytest.mark.parametrize("name", sorted(OPERATIONS.keys() - {"redraw", "standard_normal", "standard_gamma"}))
def test_ranges_hold_every_result_and_arrays_give_the_same_bits(name):
    rng, arity = random.Random(name), RESULT_RANGES[name].__code__.co_argcount
    rows = []
    for _ in range(1500):
        pools = [
            [rng.choice([*EDGES, math.nan, rng.uniform(-9, 9)]) for _ in range(rng.randint(1, 3))]
            for _ in range(arity)
        ]
        bounds, operands = [hull(map(exactly, pool)) for pool in pools], [rng.choice(pool) for pool in pools]
        result, known = float(OPERATIONS[name](*operands)), RESULT_RANGES[name](*bounds)
        assert known.nan if math.isnan(result) else known.low <= result <= known.high, (operands, bounds)
        assert not known.whole or not math.isfinite(result) or result == round(result)
        if (kept := unchanged_operand(name, *bounds)) is not None:
            np.testing.assert_equal(result + 0.0, operands[kept] + 0.0)
        rows.append([*operands, result])
    *columns, results = np.array(rows).T
    node = nodes.apply(name, *(nodes.make("cell", (), cell, ANYTHING) for cell in range(arity)))
    np.testing.assert_array_equal(ArrayEvaluator(dict(enumerate(columns)))(node)[0], results)


def test_both_engines_give_the_same_bits_over_the_whole_range_of_floats():
    text = "horizon 1\ntable x = 10 ** uniform(-322, 308)\ntable y = uniform(-750, 750)\n"
    calls = [
        "log(x)",
        "exp(y)",
        "sin(y)",
        "cos(x)",
        "x ** (y / 700)",
        "(-x) ** round(y / 4)",
        "x % y",
        "round(y)",
    ]
    found = means(text + "".join(f"measure m{at} = {call}\n" for at, call in enumerate(calls)), 300)
    assert abs(found["m2"]) < 1


@pytest.mark.parametrize(
    ("written", "exact"),
    [
        ("exponential(mean=3)", stats.expon(scale=3)),
        ("exponential(rate=4)", stats.expon(scale=0.25)),
        ("weibull(shape=2, scale=5)", stats.weibull_min(2, scale=5)),
        ("weibull(shape=0.7, mean=5)", stats.weibull_min(0.7, scale=5 / math.gamma(1 + 1 / 0.7))),
        ("lognormal(mean=8, sd=3)", stats.lognorm(math.sqrt(math.log(73 / 64)), scale=64 / math.sqrt(73))),
        ("normal(mean=-2, sd=3)", stats.norm(-2, 3)),
        ("gamma(shape=0.3, scale=2)", stats.gamma(0.3, scale=2)),
        ("gamma(shape=1, scale=2)", stats.gamma(1, scale=2)),
        ("gamma(shape=7.5, mean=3)", stats.gamma(7.5, scale=0.4)),
        ("triangular(low=1, mode=2, high=5)", stats.triang(0.25, 1, 4)),
        ("triangular(low=1, mode=1, high=5)", stats.triang(0, 1, 4)),
        ("uniform(-1, 4)", stats.uniform(-1, 5)),
        ("integers(2, 7)", stats.randint(2, 8)),
        ("bernoulli(0.04)", stats.bernoulli(0.04)),
        ("empirical([1, 5, 5, 9])", stats.rv_discrete(values=([1, 5, 9], [0.25, 0.5, 0.25]))),
    ],
)
def test_each_distribution_has_its_law(written, exact):
    count = 200_000
    samples = ps.simulate(net(f"horizon 1\ntable x = {written}\nmeasure x = x"), count, seed=1).samples["x"]
    assert abs(samples.mean() - exact.mean()) <= 4 * exact.std() / math.sqrt(count)
    for point in exact.ppf([0.001, 0.1, 0.3, 0.5, 0.7, 0.9, 0.999]):
        share = exact.cdf(point)
        assert abs((samples <= point).mean() - share) <= 4 * math.sqrt(share * (1 - share) / count)


def test_streams_are_uncorrelated_across_colours_firings_and_replications():
    model = net("""
        horizon 2
        colour C = 1..2
        signed fluid now[c: C]
        signed fluid before[c: C]
        transition t[c: C]
            every 1
            set before[c] = now[c]
            set now[c] = uniform(-1, 1)
        measure now[c: C] = final(now[c])
        measure before[c: C] = final(before[c])
    """)
    samples = ps.simulate(model, 100_000, seed=1).samples.to_numpy()
    correlations = np.corrcoef(np.hstack([samples[1:], samples[:-1]]).T) - np.eye(8)
    assert np.abs(correlations).max() <= 4 / math.sqrt(len(samples))
