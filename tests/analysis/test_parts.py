"""`solve` on independent parts, against the joint chain and closed forms."""

import math
from pathlib import Path

import pytest
from scipy import stats
from support import PUBLIC, assert_agrees, net

import petrisim as ps
from petrisim.analysis import solving
from petrisim.analysis.parts import diagrams

UNITS = """
    horizon 100
    param n = 120
    param mu = 0.1
    colour Unit = 1..n
    place up[u: Unit] = 1
    place down[u: Unit]
    transition fail[u: Unit]: up[u] -> down[u]
        delay exponential(rate=1e-3)
    transition repair[u: Unit]: down[u] -> up[u]
        delay exponential(rate=mu)
    define out = sum(down[u] for u in Unit)
"""
MIXED = """
    place a = 2
    place a_down
    place b = bernoulli(0.9)
    place c
    place limit = 1
    transition a_fails: a -> a_down
        delay exponential(rate=0.3)
        servers infinite
    transition a_mended: a_down -> a
        delay exponential(rate=40)
    transition b_fails: b ->
        delay exponential(rate=0.2 * limit)
    transition c_fails: -> c
        inhibit c(2)
        delay exponential(rate=0.5 * limit)
    transition c_tested: c ->
        every 1.5 offset 1
    measure at_end = final(a + b - c >= 2)
    measure level = final(max(a, c) * b + a_down)
    measure share = 1 - mean(a > 0 and b or c == 0)
    measure lost = ever(a == 0 or not b and c == 2)
    measure safe = 1 - ever(not b)
    measure lasted = min(first(a == 0 or c == 2), 3)
    measure events = count(a_fails) + count(c_tested)
    measure worst = peak(c + a_down)
"""


@pytest.mark.parametrize(
    "ending", ["horizon 4", "horizon 4\n    warmup 1", "measure until = first(a * 2 == 0 or not b)"]
)
def test_parts_give_what_the_joint_chain_does(monkeypatch, ending):
    model = net(f"{MIXED}    {ending}\n")
    joint = ps.solve(model)
    monkeypatch.setattr(solving, "LARGEST_WHOLE", 1)
    apart = ps.solve(model)
    assert (joint.parts, apart.parts) == (1, 4)
    for name in joint:
        assert apart[name].mean == pytest.approx(joint[name].mean, rel=1e-9, abs=1e-15), name
    assert apart.probabilities().equals(joint.probabilities())


def test_more_components_than_a_joint_chain_could_hold():
    solution = ps.solve(net(UNITS), horizon=math.inf, measures=["many = mean(out >= 30)", "some = mean(out)"])
    assert solution["many"].mean == pytest.approx(stats.binom.sf(29, 120, 1 / 101), rel=1e-9, abs=0)
    assert solution["some"].mean == pytest.approx(120 / 101)
    assert solution.states == 2**120


def test_the_mean_time_until_three_of_many_have_failed():
    solution = ps.solve(
        net(UNITS), params={"n": 40, "mu": 0}, horizon=math.inf, measures="t = first(out >= 3)"
    )
    assert solution["t"].mean == pytest.approx(1000 * (1 / 40 + 1 / 39 + 1 / 38), rel=1e-9)


def test_a_lifetime_that_is_not_exponential():
    text = """
        horizon 3
        colour Unit = 1..2
        place up[u: Unit] = 1
        transition wear[u: Unit]: up[u] ->
            delay 1 + weibull(shape=0.5, scale=2 * u)
        measure lost = ever(up[1] + up[2] == 0)
        measure worked = integral(up[1])
    """
    solution = ps.solve(net(text))
    assert solution["lost"].mean == pytest.approx(math.expm1(-1) * math.expm1(-(0.5**0.5)), rel=1e-12)
    assert solution["worked"].mean == pytest.approx(1 + 4 * (1 - 2 / math.e), rel=1e-9)


def test_runs_agree_on_every_kind_of_event():
    tree = ps.load(Path(__file__).parent.parent / "formats" / "samples" / "trees" / "dosing.xml")
    results = ps.simulate(tree, 100_000, seed=1)
    for name, exact in ps.solve(tree).items():
        assert_agrees(results[name], exact.mean)


def test_a_diagram_past_the_limit_advises_a_run(monkeypatch):
    monkeypatch.setattr(diagrams, "MOST_DIAGRAM_NODES", 200)
    with pytest.raises(
        ps.PetrisimError, match=r"'many': its decision diagram .* limit of 200 nodes; simulate"
    ):
        ps.solve(net(UNITS), params={"n": 40}, measures="many = final(out >= 20)")


@pytest.mark.skipif(not (PUBLIC / "trees").is_dir(), reason="the public files are absent")
def test_a_published_mean_time():
    solution = ps.solve(PUBLIC / "trees" / "spare3.dft", horizon=math.inf, measures="mttf = first(A)")
    assert solution["mttf"].mean == pytest.approx(14 / 11)


def test_gates_that_are_shared_at_every_level(tmp_path):
    gates = (f"g{at} or e{at} g{at + 1} g{at + 2}; e{at} prob=0.01;" for at in range(22))
    (tmp_path / "shared.dft").write_text(f"toplevel g0; {' '.join(gates)} g22 prob=0; g23 prob=0;")
    assert ps.solve(tmp_path / "shared.dft")["unreliability"].mean == pytest.approx(1 - 0.99**22)
