"""Seeds, intervals, precision and sweeps."""

import json
import math

import numpy as np
import pytest
from scipy import stats
from support import assert_agrees, assert_mentions, net

import petrisim as ps
from petrisim.records.estimates import Estimate
from petrisim.study import progress

DRAWS = """
    horizon 1
    param size = 2
    param risk = 0
    table x = exponential(mean=size)
    table extra = uniform(1, 2)
    table accident = bernoulli(risk)
    measure x = x {kW}
    measure y = final(x + extra)
    measure accidents = accident
    measure ratio = x / y
    measure safe = 1 - accidents
    measure per_accident = accidents / accidents
"""


def test_the_samples_do_not_depend_on_workers_or_on_how_many_are_run():
    options = {"seed": 3, "horizon": 500}
    expected = ps.simulate("wind-diesel", 203, workers=1, **options).samples
    assert ps.simulate("wind-diesel", 203, workers=5, **options).samples.equals(expected)
    assert ps.simulate("wind-diesel", 3, engine="interpreter", **options).samples.equals(expected[:3])
    assert not ps.simulate("wind-diesel", 203, seed=4, horizon=500).samples.equals(expected)


def test_adding_a_turbine_leaves_the_wind_and_the_first_turbine_as_they_were():
    measures = ["breeze = mean(speed)", "first_up = mean(up[1])", "first_failures = count(fail[1])"]
    one, two = (
        each.samples for each in ps.sweep("wind-diesel", {"turbines": [1, 2]}, 64, seed=1, measures=measures)
    )
    unchanged = ["breeze", "first_up", "first_failures"]
    assert one[unchanged].equals(two[unchanged])
    assert one.first_failures.std() > 0
    assert (two.wind_energy > one.wind_energy).all()


def test_a_drawn_seed_repeats_the_study():
    first, second = ps.simulate("pump", 5), ps.simulate("pump", 5)
    assert first.seed != second.seed
    assert ps.simulate("pump", 5, seed=first.seed).samples.equals(first.samples)


def test_over_400_seeds_the_intervals_cover_the_known_means():
    model, covered = net(DRAWS), {"x": 0, "ratio": 0}
    for seed in range(400):
        results = ps.simulate(model, 200, seed=seed, workers=1)
        for name, exact in {"x": 2, "ratio": 2 / 3.5}.items():
            covered[name] += results[name].low <= exact <= results[name].high
    assert all(0.92 <= count / 400 <= 0.98 for count in covered.values()), covered


def test_the_interval_is_near_students_and_a_ratio_has_the_delta_methods_error():
    results = ps.simulate(net(DRAWS), 12, seed=1)
    x, y = results.samples.x, results.samples.y
    assert results["x"].stderr == pytest.approx(stats.sem(x))
    # The sample is nearly symmetric, and its interval leans a little to the side of its skew.
    shifts = np.subtract(results["x"].interval, stats.t.interval(0.95, 11, x.mean(), stats.sem(x)))
    assert (np.sign(shifts) == np.sign(stats.skew(x))).all() and (abs(shifts) < 0.2 * stats.sem(x)).all()
    ratio = x.mean() / y.mean()
    assert results["ratio"].mean == pytest.approx(ratio)
    assert results["ratio"].stderr == pytest.approx(stats.sem(x - ratio * y) / y.mean())
    assert "ratio" not in results.samples


def test_a_measure_that_is_always_zero_gets_a_bound_and_zero_over_zero_is_undefined():
    results = ps.simulate(net(DRAWS), 1000, seed=1, params={"risk": 1e-9})
    assert results["accidents"].nonzero_chance_bound == pytest.approx(1 - 0.05 ** (1 / 1000))
    assert_mentions(str(results["accidents"]), "zero in all 1,000", "< 0.003")
    assert results["safe"].nonzero_chance_bound == results["accidents"].nonzero_chance_bound
    assert "0.003" in str(results)
    assert "± 0 " not in str(results)
    assert json.loads(results.to_json())["measures"]["per_accident"]["mean"] is None


def test_first_is_undefined_if_some_runs_never_get_there():
    results = ps.simulate("pump", 500, seed=1, horizon=400, measures="when = first(down)")
    missing = results.samples.when.isna().sum()
    assert abs(missing - 500 / math.e) <= 4 * math.sqrt(500 / math.e * (1 - 1 / math.e))
    assert math.isnan(results["when"].mean)
    assert f"{500 - missing} of 500" in str(results["when"])


def test_a_net_with_nothing_random_runs_once_and_is_exact():
    results = ps.simulate(net("horizon 5\nplace n\ntransition t: -> n\n  every 1\nmeasure n = final(n) {kg}"))
    assert (results.replications, str(results["n"]), results["n"].interval) == (1, "5 kg (exact)", (5, 5))


@pytest.mark.parametrize(
    ("mean", "half", "text"),
    [(729.69, 0.87, "729.7 ± 0.9"), (62019.9, 123, "62020 ± 120"), (1.2341e-9, 4e-12, "1.234e-9 ± 0.004e-9")],
)
def test_an_estimate_is_rounded_to_its_error(mean, half, text):
    assert str(Estimate(mean, half / 2, mean - half, mean + half, "h/yr")) == f"{text} h/yr"


def test_a_run_to_a_precision_reaches_it_without_much_waste_whatever_the_workers():
    one, two = (ps.simulate(net(DRAWS), precision="2%", seed=1, workers=workers) for workers in (1, 2))
    assert one["x"].high - one["x"].mean <= 0.02 * one["x"].mean
    assert one.replications == two.replications < 1.3 * (1.96 / 0.02) ** 2


def test_a_rare_measure_that_is_asked_for_keeps_the_run_going():
    results = ps.simulate(net(DRAWS), precision={"accidents": 0.5}, seed=1, params={"risk": 1e-4})
    assert_agrees(results["accidents"], 1e-4)
    assert results["accidents"].high <= 1.5 * results["accidents"].mean


def test_a_precision_that_is_not_reached_warns():
    with pytest.warns(ps.PetrisimWarning, match="x, y.* did not reach the precision in 300"):
        assert ps.simulate(net(DRAWS), 300, precision=0.001, seed=1).replications == 300


def test_each_scenario_of_a_sweep_has_the_samples_of_its_own_run():
    vary = {"turbines": [1, 2], "wind_shape": [2, 1.7], "peak_load": [20, 22], "start_failure": [0, 0.04]}
    swept = ps.sweep("wind-diesel", vary, 5, seed=2, horizon=300)
    assert len(swept) == 16
    for position in (0, 7, 10):
        alone = ps.simulate("wind-diesel", 5, seed=2, horizon=300, params=swept.scenarios[position])
        assert swept[position].samples.equals(alone.samples)
        assert swept[position]["system_minutes"].mean == pytest.approx(
            alone["system_minutes"].mean, rel=1e-14
        )


def test_differences_are_paired_and_so_far_tighter_than_the_means():
    swept = ps.sweep(net(DRAWS), [{}, {"size": 2.1}], 1000, seed=1)
    difference, paired = swept.differences[1]["x"], swept[1].samples.x - swept[0].samples.x
    assert (difference.mean, difference.stderr) == pytest.approx((paired.mean(), stats.sem(paired)))
    assert difference.stderr < swept[0]["x"].stderr / 10
    assert_agrees(difference, 0.1)
    assert_agrees(swept.differences[1]["ratio"], 2.1 / 3.6 - 2 / 3.5)
    row = swept.summary().query("measure == 'x'").iloc[1]
    assert (row["size"], row["difference_low"]) == (2.1, difference.low)


def test_named_choices_and_tables_can_be_set_and_swept(tmp_path):
    model = net("""
        horizon 1
        colour Rule = (start, mean)
        param rule: Rule = start
        table t = [1, 2]
        measure m = t[rule]
    """)
    (tmp_path / "t.csv").write_text("a,b\n5,7\n6,8\n")
    swept = ps.sweep(model, {"rule": ["start", "mean"]}, params={"t": np.array([3, 4])})
    assert [(each.params["rule"], each["m"].mean) for each in swept] == [("start", 3), ("mean", 4)]
    assert ps.simulate(model, params={"t": f'"{(tmp_path / "t.csv").as_posix()}" column "b"'})["m"].mean == 7


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"replications": 0}, "whole number, 1 or more"),
        ({"replications": 10**12}, "would take"),
        ({"seed": -1}, "seed must be"),
        ({"workers": 1.5}, "workers must be"),
        ({"precision": 5}, "such as 1%"),
        ({"precision": {"ration": "1%"}}, "did you mean 'ratio'"),
        ({"engine": "compile"}, "did you mean 'compiled'"),
        ({"params": {"sise": 1}}, "did you mean 'size'"),
        ({"params": {"size": math.nan}}, "a number is needed"),
        ({"params": {"size": "1 +"}}, "value given for 'size'.*syntax error"),
        ({"params": {"size": "__import__('os')"}}, "syntax error"),
        ({"horizon": -1}, "horizon is -1"),
        ({"measures": "m = final(q)"}, "unknown name 'q'"),
    ],
)
def test_bad_options(options, cause):
    with pytest.raises(ps.PetrisimError, match=cause):
        ps.simulate(net(DRAWS), **options)


def test_a_fault_in_a_sweep_names_its_scenario():
    with pytest.raises(ps.PetrisimError, match=r"with risk=2.*bernoulli"):
        ps.sweep(net(DRAWS), {"risk": [0.5, 2]}, 10)
    with pytest.raises(ps.PetrisimError, match=r"require.*scenario peak_load=0"):
        ps.sweep("wind-diesel", {"peak_load": [20, 0]})


def test_a_long_run_shows_its_progress_on_standard_error(capsys, monkeypatch):
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    ps.simulate("wind-diesel", 1, engine="interpreter", horizon=6000)
    assert capsys.readouterr() == ("", "0 of 1 replications\n")
