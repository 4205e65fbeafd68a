"""What rests on few replications must not look certain."""

import math

import pytest
from scipy import stats
from support import assert_agrees, net

import petrisim as ps

LOSSES = """
    horizon 1000
    place up = 1
    fluid lost
    transition fail: up -> lost(uniform(0, 100))
        delay exponential(mean=3e5)
    measure failures = count(fail)
    measure loss = final(lost)
    measure each = loss / failures
    measure availability = mean(up)
"""


def first_with(failures):
    """Return a study of as many replications as hold this many failures."""
    counts = ps.simulate(net(LOSSES), 5000, seed=1).samples["failures"].cumsum()
    return ps.simulate(net(LOSSES), int(counts.index[counts == failures][-1]), seed=1)


def test_a_ratio_that_rests_on_one_replication_has_no_error_bar():
    results = first_with(1)
    assert math.isfinite(results["each"].mean) and math.isnan(results["each"].stderr)
    assert "too rare for an error bar" in str(results)


@pytest.mark.parametrize("failures", [2, 5])
def test_a_ratio_of_rare_things_has_the_interval_of_the_cases_that_were_seen(failures):
    results = first_with(failures)
    seen = results.samples.query("failures > 0")["loss"]
    each = results["each"]
    assert (each.mean, each.stderr) == pytest.approx((seen.mean(), stats.sem(seen)), rel=1e-6)
    assert each.high >= stats.t.interval(0.95, failures - 1, seen.mean(), stats.sem(seen))[1] * (1 - 1e-6)
    assert each.low >= 0 and each.few_cases


def test_precision_goes_on_until_there_is_an_error_bar():
    for seed in (1, 3, 4):
        each = ps.simulate(net(LOSSES), precision={"each": "20%"}, seed=seed)["each"]
        assert 0 < each.high - each.mean <= 0.2 * each.mean
        assert_agrees(each, 50)
    with pytest.warns(ps.PetrisimWarning, match="one did not reach the precision"):
        ps.simulate(net(LOSSES), 3000, precision={"one": "1%"}, measures="one = peak(up)", seed=1)


def test_a_limit_that_no_year_has_tested_is_not_called_met():
    sets = {"count": 2, "rated_kw": 10, "fuel_price": 1, "failure": {"mttf_h": 1e6, "mttr_h": 500}}
    results = ps.simulate(ps.Plant(load={"values": 5}, generator=sets, limits={"lole": 0.01}), 20, seed=1)
    assert "not shown: too few cases in 20 years" in str(results)
    assert [(each["met"], each["verdict"]) for each in results.to_dict()["limits"]] == [(False, "not shown")]


def test_a_scenario_in_which_a_measure_is_constant_does_not_hold_up_the_precision():
    model = net("horizon 1\nparam price = 0\nmeasure cost = 5 + price * luck\ntable luck = uniform(0, 1)")
    assert ps.sweep(model, {"price": [0, 1]}, precision={"cost": "5%"}, seed=1).replications == 256
