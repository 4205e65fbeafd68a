"""`solve` with `every` transitions, and with times that are cut off."""

import math

import pytest
from support import assert_agrees, net

import petrisim as ps

ONE_OUT_OF_TWO = """
    horizon 10 * T1
    param T1 = 8760
    param stagger = 0
    param ld = 2.5e-6
    colour Ch = 1..2
    place ok[c: Ch] = 1
    place hidden[c: Ch]
    place repairing[c: Ch]
    transition du[c: Ch]: ok[c] -> hidden[c]
        delay exponential(rate=0.9 * 0.1 * ld)
    transition dd[c: Ch]: ok[c] -> repairing[c]
        delay exponential(rate=0.95 * 0.9 * ld)
    transition ccf_du: -> hidden[c: Ch](ok[c])
        flush ok[*]
        delay exponential(rate=0.1 * 0.1 * ld)
    transition ccf_dd: -> repairing[c: Ch](ok[c])
        flush ok[*]
        delay exponential(rate=0.05 * 0.9 * ld)
    transition proof[c: Ch]: hidden[c] -> repairing[c]
        every T1 offset T1 - stagger * (c - 1)
    transition fix[c: Ch]: repairing[c] -> ok[c]
        delay exponential(mean=8)
    measure pfd = mean(ok[1] + ok[2] == 0)
    measure failed = final(ok[1] + ok[2] == 0)
"""
TESTED = """
    place up = 1
    place down
    transition fail: up -> down
        delay exponential(rate=0.1)
    transition inspect: down -> up
        every 2
    measure down_share = mean(down)
    measure found = count(inspect)
"""
MISSED = -math.expm1(-0.2)
BUSY = """
    horizon 7
    place up = 2
    place hidden
    place found
    place spares = 3
    transition fail: up -> hidden
        delay exponential(rate=0.4)
        servers infinite
    transition inspect: hidden -> found
        every 1.5 offset 0
    transition shock: up -> hidden
        guard up == 2
        every 3
    transition swap: found, spares -> up
        chance 3
    transition botch: found, spares -> hidden
    transition restock: -> spares(bernoulli(0.5))
        inhibit spares(2)
        every 1
    measure out = integral(up == 0)
    measure swaps = count(swap) + count(inspect)
    measure lost = ever(up + spares == 0)
    measure worst = peak(hidden)
    measure left = final(spares)
    measure lasted = min(first(up == 0), horizon)
    measure early = min(3, first(hidden == 2))
    measure late = min(first(hidden == 2), 20)
"""


@pytest.mark.parametrize(
    ("options", "measure", "exact"),
    [
        ({"horizon": 4380}, "failed", 1.1094503e-4),
        ({"horizon": 8759}, "failed", 2.2333774e-4),
        ({}, "pfd", 1.1135652e-4),
        ({"params": {"stagger": 4380}}, "pfd", 5.6259912e-5),
    ],
)
def test_proof_tests_of_one_out_of_two(options, measure, exact):
    assert ps.solve(net(ONE_OUT_OF_TWO), **options)[measure].mean == pytest.approx(exact, rel=1e-7)


@pytest.mark.parametrize("horizon", [2, 20, 2e3, 2e12, math.inf])
def test_any_number_of_whole_periods(horizon):
    solution = ps.solve(net(TESTED), horizon=horizon)
    assert solution["down_share"].mean == pytest.approx(1 - MISSED / 0.2, rel=1e-10)
    turns = horizon / 2 if horizon < math.inf else 1 / 2
    assert solution["found"].mean == pytest.approx(MISSED * turns, rel=1e-10)


def test_the_mean_time_until_a_tick_finds_a_fault():
    text = TESTED.replace("down -> up", "down -> gone") + "    place gone\n"
    solution = ps.solve(net(text), measures=["when = first(gone)", "exposed = integral(down)"])
    assert solution["when"].mean == pytest.approx(2 / MISSED, rel=1e-10)
    assert solution["exposed"].mean == pytest.approx(2 / MISSED - 10, rel=1e-10)


@pytest.mark.parametrize("more", ["warmup 3", "stop up + spares == 0"])
def test_runs_agree(more):
    model = net(f"{BUSY}    {more}\n")
    results = ps.simulate(model, 40_000, seed=1)
    for name, exact in ps.solve(model).items():
        assert_agrees(results[name], exact.mean)


def test_a_large_chain_is_stepped_from_tick_to_tick():
    text = """
        horizon 5
        place queue capacity 2500
        transition arrive: -> queue
            delay exponential(rate=3)
        transition clear: queue(queue) ->
            every 2
        measure length = mean(queue)
    """
    assert ps.solve(net(text))["length"].mean == pytest.approx((6 + 6 + 1.5) / 5, rel=1e-9)


def test_a_time_that_is_cut_off_at_the_horizon():
    solution = ps.solve(net(TESTED), horizon=7, measures="lasted = min(first(down), horizon)")
    assert solution["lasted"].mean == pytest.approx(-10 * math.expm1(-0.7), rel=1e-12)


@pytest.mark.parametrize("in_parts", [False, True])
@pytest.mark.parametrize("more", ["", "warmup 0.5"])
def test_a_curve_has_the_values_of_shorter_horizons(monkeypatch, in_parts, more):
    other = "place extra = 1\n    transition lose: extra ->\n        delay exponential(rate=0.3)"
    model = net(f"{BUSY}    {more}\n    {other}\n    measure both = mean(up * extra)\n")
    if in_parts:
        monkeypatch.setattr("petrisim.analysis.solving.LARGEST_WHOLE", 1)
    curves = ps.solve(model, at="1.5,3.2").to_dict()["curves"]
    monkeypatch.undo()
    for at, time in enumerate(curves["times"]):
        for name, alone in ps.solve(model, horizon=time).items():
            assert curves["measures"][name]["mean"][at] == pytest.approx(alone.mean, rel=1e-9), name


def test_a_curve_from_time_zero_to_the_horizon():
    solution = ps.solve(net(TESTED), horizon=4, measures="lasted = min(first(down), horizon)", at="0..4:2")
    assert list(solution.curves.loc["found", "mean"]) == pytest.approx(
        [0, MISSED, 2 * MISSED], rel=1e-12, abs=0
    )
    assert solution.curves.loc["lasted", "mean"].tolist() == pytest.approx(
        [0, 10 * MISSED, solution["lasted"].mean], rel=1e-12, abs=0
    )
    with pytest.raises(ps.PetrisimError, match="beyond the horizon"):
        ps.solve(net(TESTED), horizon=4, at=5)
