"""Each bundled classic gives its known answer, which its file states."""

import math

import pytest
from scipy import integrate, optimize
from support import ROOT, assert_agrees

import petrisim as ps


def source(name):
    return (ROOT / "nets" / f"{name}.pn").read_text()


@pytest.mark.parametrize("name", ["k-out-of-n", "cold-standby", "maintenance", "tank", "kanban"])
def test_check_has_no_warning(name):
    assert ps.check(name) == []


def birth_and_death(n=5, k=3, crews=2, mttf=1000, mttr=50):
    weights = [1]
    for j in range(1, n + 1):
        weights.append(weights[-1] * (n - j + 1) / mttf / (min(j, crews) / mttr))
    first = sum(sum(weights[: j + 1]) * mttf / ((n - j) * weights[j]) for j in range(n - k + 1))
    return sum(weights[n - k + 1 :]) / sum(weights), first


@pytest.mark.parametrize("params", [{}, {"n": 8, "k": 2, "crews": 3, "mttf": 1e9, "mttr": 1}])
def test_k_out_of_n(params):
    exact = ps.solve("k-out-of-n", params=params, horizon=math.inf, measures="t = first(failed)")
    assert (exact["unavailability"].mean, exact["t"].mean) == pytest.approx(
        birth_and_death(**params), rel=1e-12, abs=0
    )


def test_k_out_of_n_as_written():
    assert "{:.6g} and {:,.1f} h".format(*birth_and_death()) in source("k-out-of-n")
    exact = ps.solve("k-out-of-n")
    for name, estimate in ps.simulate("k-out-of-n", 4000, seed=1).items():
        assert_agrees(estimate, exact[name].mean)


def test_cold_standby():
    a, b, p = 1 / 1000, 1 / 50, 0.98
    lifetime = (a + b + p * a) / (a * (a + b - p * b))
    assert f"{lifetime:,.1f} h" in source("cold-standby")
    assert ps.solve("cold-standby")["lifetime"].mean == pytest.approx(lifetime, rel=1e-12)
    assert ps.solve("cold-standby", params={"mttr": math.inf})["lifetime"].mean == pytest.approx(
        1980, rel=1e-12
    )
    assert_agrees(ps.simulate("cold-standby", 20_000, seed=1)["lifetime"], lifetime)


def test_maintenance():
    def survival(age):
        return math.exp(-((age / 1000) ** 2.5))

    def cost_rate(interval):
        kept = survival(interval)
        return (450 * kept + 4000 * (1 - kept)) / (
            integrate.quad(survival, 0, interval)[0] + 4 * kept + 24 * (1 - kept)
        )

    best = optimize.minimize_scalar(cost_rate, bounds=(50, 2000))
    assert f"{cost_rate(500):.4f} per hour. It is least, {best.fun:.4f}, at T = {best.x:.0f} h" in source(
        "maintenance"
    )
    intervals = [100, 373, 500, 3000]
    for interval, results in zip(
        intervals, ps.sweep("maintenance", {"service_interval": intervals}, 500, seed=1), strict=True
    ):
        assert_agrees(results["cost_rate"], cost_rate(interval))


@pytest.mark.parametrize("volume", [60, 10])
def test_tank(volume):
    a, b, rise, fall = 1 / 100, 1 / 10, 2, 3
    g, decay = a * fall / (b * rise), math.exp(-(b / fall - a / rise) * volume)
    dry = a / (a + b) * (1 - g) / (1 - g * decay) * decay
    assert (f"dry = {dry:.5g}" in source("tank")) == (volume == 60)
    assert_agrees(ps.simulate("tank", 300, seed=1, params={"volume": volume})["dry"], dry)


@pytest.mark.parametrize("n", [1, 2, 3])
def test_kanban_markings(n):
    joined = (3 * n**5 + 30 * n**4 + 115 * n**3 + 210 * n**2 + 182 * n + 60) // 60
    assert ps.analyse("kanban", params={"cards": n}).states == math.comb(n + 3, 3) ** 2 * joined


def test_kanban_throughput():
    # Storm's result in rational arithmetic, from the Quantitative Verification Benchmark Set.
    published, one_card = 0.0925846346333826, {"cards": 1}
    assert str(published) in source("kanban")
    exact = ps.solve("kanban", params=one_card, horizon=math.inf)
    assert exact["throughput"].mean == pytest.approx(published, rel=1e-13)
    assert_agrees(ps.simulate("kanban", 100, seed=1, params=one_card)["throughput"], published)
