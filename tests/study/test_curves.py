"""Curves, tails and the long run."""

import json
from math import exp, log

import numpy as np
import pytest
from support import assert_agrees, assert_mentions, net

import petrisim as ps

UNIT = """
horizon 100 {h}
param mttf = 40
param spans = horizon / 10
place up = 1
fluid made
transition fail: up ->
    delay exponential(mean=mttf)
transition repair: -> up
    inhibit up
    delay uniform(5, 15)
flow make: -> made
    rate 0.3 * up
measure reliability = 1 - ever(up == 0)
measure available = final(up)
measure share = mean(up)
measure failures = count(fail)
measure life = min(first(up == 0), horizon)
measure output = final(made) / spans
measure stocked = integral(made > 4)
measure between = share * horizon / failures
measure early = quantile(life, 0.3)
"""


@pytest.mark.parametrize("ending", ["", "stop made >= 12", "warmup 5"])
def test_each_point_is_the_run_with_that_horizon_and_the_run_itself_is_unchanged(ending):
    model = net(UNIT + ending)
    options = {"seed": 1, "engine": "interpreter"}
    results = ps.simulate(model, 30, at="20..100:40,33.3", **options)
    assert results.samples.equals(ps.simulate(model, 30, **options).samples)
    for time in (20, 33.3, 60, 100):
        for name, each in ps.simulate(model, 30, horizon=time, **options).items():
            expected = [each.mean, each.stderr, each.low, each.high]
            assert results.curves.loc[name, time].tolist() == pytest.approx(expected, rel=1e-7, nan_ok=True)


def test_a_run_that_comes_to_a_deadlock_with_no_horizon_goes_on_for_its_curve():
    text = "place a = 1\ntransition t: a ->\n  delay 2\nstop a == 2\nmeasure m = mean(a)\n"
    with pytest.warns(ps.PetrisimWarning, match="without meeting"):
        results = ps.simulate(net(text + "measure late = integral(time > 3)"), at=[1, 4, 8])
    assert results.curves["mean"].tolist() == pytest.approx([0, 1, 5, 1, 0.5, 0.25])
    assert results["m"].mean == 1


def test_curves_in_json_text_csv_files_and_plots(cli, tmp_path):
    (tmp_path / "unit.pn").write_text(UNIT)
    saved, table = tmp_path / "saved.json", tmp_path / "curves.csv"
    options = ["--at", "0..100:50", "-n", 2000, "--seed", 1, "-o", saved, "--curves", table]
    out = cli("sweep", tmp_path / "unit.pn", "--vary", "mttf=40,80", *options).out
    assert_mentions(out, r"time \(h\) +reliability", r"2: mttf=80")
    assert table.read_text().startswith("scenario,measure,time,mean,stderr,low,high")
    for scenario, mttf in zip(json.loads(saved.read_text())["scenarios"], (40, 80), strict=True):
        assert scenario["curves"]["times"] == [0, 50, 100]
        curve = scenario["curves"]["measures"]["reliability"]
        for at, time in enumerate((0, 50, 100)):
            assert abs(curve["mean"][at] - exp(-time / mttf)) <= 4 * curve["stderr"][at]
            assert curve["low"][at] <= curve["mean"][at] <= curve["high"][at]
    loaded = ps.load_results(saved)
    lines = loaded.plot_curves("reliability").axes[0].lines
    assert lines[1].get_ydata().tolist() == loaded.curves.loc[2, "reliability"]["mean"].tolist()


@pytest.mark.parametrize(
    ("more", "at", "message"),
    [
        ("", [50, 101], "101 in --at lies beyond the horizon of 100"),
        ("", "1..50", "needs its step"),
        ("", "5,soon", "not 'soon'"),
        ("", -1, "from 0 on"),
        ("", "0..100:0.001", "at most 10,000"),
        ("warmup 10", 10, "within the warm-up"),
        ("measure late = integral(time > horizon / 2)", 10, r"'horizon' is used inside integral\(\)"),
    ],
)
def test_times_that_cannot_be_given(more, at, message):
    with pytest.raises(ps.PetrisimError, match=message):
        ps.simulate(net(UNIT + more), 2, at=at)


LOSS = """
horizon 1
fluid x = exponential(mean=1)
measure loss = final(x)
measure value_at_risk = quantile(loss, 0.95)
measure shortfall = cvar(loss, 0.95)
measure beyond = shortfall - value_at_risk
measure some = final(x > 3)
measure worst_tenth = cvar(some, 0.9)
"""


def test_tails_agree_with_closed_forms_and_their_intervals_cover():
    exact = {"value_at_risk": log(20), "shortfall": log(20) + 1, "beyond": 1, "worst_tenth": 10 * exp(-3)}
    studies = [ps.simulate(net(LOSS), 2000, seed=seed) for seed in range(60)]
    for name, value in exact.items():
        assert_agrees(studies[0][name], value)
        covered = np.mean([each[name].low <= value <= each[name].high for each in studies])
        assert covered >= 0.95 - 4 * (0.95 * 0.05 / len(studies)) ** 0.5
    losses = studies[0].samples["loss"]
    assert studies[0]["value_at_risk"].mean == np.quantile(losses, 0.95, method="inverted_cdf")
    assert studies[0]["shortfall"].mean == pytest.approx(losses.nlargest(100).mean())


def test_a_quantile_of_lives_that_mostly_outlast_the_run_and_one_beyond_the_samples():
    measures = ["life = first(up == 0)", "b10 = quantile(life, 0.1)", "late = quantile(life, 0.9)"]
    measures += ["most = quantile(failures, 0.9999)"]
    results = ps.simulate(net(UNIT), 2000, seed=1, horizon=30, measures=measures)
    assert_agrees(results["b10"], -40 * log(0.9))
    assert np.isnan(results["late"].mean)
    assert results["most"].few_cases and np.isnan(results["most"].high)


@pytest.mark.parametrize(
    ("measure", "message"),
    [
        ("q = quantile(loss, 95)", "between 0 and 1"),
        ("q = cvar(final(x), 0.9)", "name of another measure"),
        ("q = cvar(beyond, 0.9)", "a value in each replication"),
    ],
)
def test_tails_that_cannot_be_taken(measure, message):
    with pytest.raises(ps.PetrisimError, match=message):
        ps.simulate(net(LOSS), 2, measures=[measure])


def test_solve_does_not_give_a_mean_for_a_tail():
    with pytest.raises(ps.PetrisimError, match=r"takes a quantile\(\)"):
        ps.solve("pump", measures=["q = quantile(failures, 0.9)"])


QUEUE = """
param load = 0.9
place waiting = 60
transition arrive: -> waiting
    delay exponential(rate=load)
transition serve: waiting ->
    delay uniform(0, 2)
measure length = mean(waiting)
measure served = count(serve)
measure idle = final(waiting == 0)
"""


def test_the_long_run_of_a_queue_that_starts_full_is_pollaczek_and_khinchines():
    with pytest.warns(ps.PetrisimWarning, match="'top' is left out"):
        results = ps.simulate(net(QUEUE + "measure top = peak(waiting)"), seed=1, long_run=True)
    for name, exact in {"length": 0.9 + 0.81 * 4 / 3 / 0.2, "served": 0.9, "idle": 0.1}.items():
        assert_agrees(results[name], exact)
    # The 60 that wait at the start take about 600 to clear.
    assert 1000 <= results.to_dict()["long_run"]["warmup"] <= 20_000
    assert "after a warm-up of" in str(results)


def test_what_has_no_long_run_is_refused(monkeypatch):
    monkeypatch.setattr("petrisim.study.long_run._MOST_FIRINGS", 1e5)
    with pytest.raises(ps.PetrisimError, match="'length' has not settled"):
        ps.simulate(net(QUEUE), seed=1, long_run=True, params={"load": 1.1})
    with pytest.raises(ps.PetrisimError, match="'stop' ends"):
        ps.simulate(net(QUEUE + "stop waiting > 99"), long_run=True)
