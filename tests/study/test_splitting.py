"""Splitting against closed forms and `solve`. The benchmark has more nets, and many seeds."""

import json

import numpy as np
import pytest
from rare_nets import CASES, case
from support import assert_agrees, assert_mentions, net

import petrisim as ps

SETS = {"count": 3, "rated_kw": 10, "fuel_price": 1, "failure": {"mttf_h": 1880, "mttr_h": 20}}
OTHERS = ["spares", "tank", "crews", "two routes", "grace", "drawn rates", "many groups", "cut short"]


@pytest.mark.parametrize(
    "name", ["wear", "at the start", *(pytest.param(name, marks=pytest.mark.long) for name in OTHERS)]
)
def test_a_rare_chance_agrees_with_its_exact_value(name):
    model, params, exact = case(name)
    found = ps.simulate(model, 300, params=params, rare="m", seed=1)["m"]
    assert found.accelerated and not found.few_cases and found.stderr < 0.15 * exact
    assert_agrees(found, exact)


def test_one_seed_gives_one_answer_and_a_checkpoint_and_a_saved_file_keep_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    alone = ps.simulate("safety-function", 600, rare="pfd", seed=1, workers=1, checkpoint="a.db")
    assert_agrees(alone["pfd"], 1.1135652e-4)
    assert alone.to_dict()["rare"]["plain_replications"] > 100 * 600
    shared = ps.simulate("safety-function", 600, rare="pfd", seed=1, workers=2)
    assert alone.samples.equals(shared.samples)
    with pytest.raises(ps.PetrisimError, match="another model, or other settings"):
        ps.simulate("safety-function", 600, seed=1, checkpoint="a.db")
    alone.save("r.json")
    assert str(ps.load_results("r.json")) == str(alone)
    assert "pfd is from splitting, as precise as about" in str(alone)


@pytest.mark.long
def test_sizing_turns_to_splitting_where_a_limit_rests_on_few_cases():
    # Three sets give 0.010217 h/yr, and four 0.000108.
    sets = SETS | {"count": [3, 4], "cost": {"capital": 400}}
    plant = ps.Plant(load={"values": 10}, generator={"diesel": sets}, limits={"lole": 0.007})
    found = ps.size(plant, replications=300, seed=87).to_dict()
    assert found["best"]["design"] == {"generator.diesel.count": 4} and found["verdict"] == "met"
    lole, eens = found["measures"]["lole"], found["measures"]["eens"]
    assert lole["accelerated"] and abs(lole["mean"] - 8760 * (20 / 1900) ** 4) < 4 * lole["stderr"]
    assert eens["mean"] == pytest.approx(10 * lole["mean"])
    assert not found["measures"]["diesel_starts"]["accelerated"]


def test_sizing_asks_for_more_years_where_a_limit_is_too_close_to_tell():
    # Five sets give 10.15 h/yr.
    sets = {"count": [4, 5], "rated_kw": 100, "fuel_price": 1, "failure": {"mttf_h": 950, "mttr_h": 50}}
    plant = ps.Plant(load={"values": 250}, generator=sets | {"cost": {"capital": 500}}, limits={"lole": 11.5})
    with pytest.warns(ps.PetrisimWarning, match="not shown: .* Give it more years"):
        found = ps.size(plant, replications=100, seed=1)
    assert found.best is None and found.to_dict()["verdict"] == "not shown"
    assert found.nearest.design == {"generator.count": 5}


@pytest.mark.long
def test_explain_shows_both_routes_to_a_rare_failure():
    model, _, exact = case("two routes")
    why = ps.explain(model, "up == 0 or broken", seed=1)
    assert why.reached == 0
    assert_agrees(why.probability, exact)
    # A quake comes with chance 1e-5, and then a collapse with chance 2e-4.
    assert_agrees(why.sequences["quake", "collapse"], 2e-9 / exact)
    assert_agrees(why.sequences[("fail ×4",)], 1 - 2e-9 / exact)


def test_an_impossible_failure_is_not_reached_and_has_a_bound(cli):
    code, out, _ = cli(
        "run", "pump", "--measure", "m = ever(up == 2)", "--rare", "m", "--json", "--seed", "1"
    )
    found = json.loads(out)
    assert code == 0 and not found["rare"]["reached"] and "not reached" in found["rare"]["reason"]
    assert found["measures"]["m"]["few_cases"] and found["measures"]["m"]["high"] == pytest.approx(
        0.003, rel=0.01
    )


def test_a_common_measure_is_sampled_plainly():
    plain = ps.simulate("pump", 50, seed=1)
    asked = ps.simulate("pump", 50, seed=1, rare="availability")
    assert asked.samples.equals(plain.samples) and "sampled plainly: it is common" in str(asked)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"rare": "mm"}, "'mm' is no measure.*did you mean 'm'"),
        ({"rare": "p", "measures": "p = peak(down)"}, r"rests on peak\(\).*ever\(x >= level\)"),
        ({"rare": "f", "measures": "f = min(first(down > 1), 5)"}, r"rests on first\(\)"),
        ({"rare": ["m"]}, "one measure"),
        ({"importance": "down"}, "name the rare measure too"),
        ({"rare": "m", "importance": "dwon"}, "the importance 'dwon'.*did you mean 'down'"),
        ({"rare": "m", "importance": "3"}, "reads no place"),
        ({"rare": "m", "engine": "interpreter"}, "compiled engine"),
    ],
)
def test_bad_input_is_refused_with_the_reason(options, cause):
    with pytest.raises(ps.PetrisimError) as caught:
        ps.simulate(net(CASES["spares"][0]), **options)
    assert_mentions(str(caught.value), cause)


def test_an_unseen_cause_is_named_and_marks_only_what_it_bears_on():
    model = net("""
        horizon 1000
        place up = 1
        place down
        place calls
        transition trip: up -> down
            delay exponential(mean=100)
        transition reset: down -> up
            delay 1
        transition flood: up ->
            delay exponential(rate=1e-8)
        transition call: -> calls
            delay exponential(mean=50)
        measure lost = integral(up == 0)
        measure called = final(calls)
        measure fixed = 7 * horizon
    """)
    results = ps.simulate(model, seed=1)
    assert results["lost"].caution == "'flood' fired in none of 1,000 replications"
    assert not results["called"].few_cases and results["fixed"].exact
    assert "--rare lost" in str(results)


def test_the_intervals_of_a_reliable_plant_are_marked_and_keep_within_their_ranges():
    results = ps.simulate(ps.Plant(load={"values": 10}, generator={"diesel": SETS}), seed=1023)
    assert results["lole"].mean > 0 and results["lole"].few_cases
    assert results["lole"].low == 0 == results["eiu"].low and results["eir"].high == 1
    assert results["demand"].exact and results["capital"].exact and not results["diesel_starts"].few_cases


def test_precision_goes_on_for_a_marked_measure_or_says_that_it_gave_up():
    model = net("""
        horizon 1
        table luck = uniform(0, 1)
        measure common = luck
        measure seldom = luck < 0.002
        measure never = luck < 1e-12
    """)
    with pytest.warns(ps.PetrisimWarning, match="gave up on never"):
        results = ps.simulate(model, precision="20%", seed=1)
    assert not results["seldom"].few_cases and results["seldom"].stderr < 0.11 * results["seldom"].mean
    assert ps.simulate(model, precision={"common": "20%"}, seed=1).replications == 256


def test_the_interval_of_a_few_skewed_losses_holds_the_mean_or_is_marked():
    from petrisim.records.estimates import Sampled

    generator = np.random.default_rng(1)
    for cases in (5, 20, 60):
        samples = (generator.random((400, 1000)) < cases / 1000) * generator.exponential(size=(400, 1000))
        found = [Sampled.of(row).estimate() for row in samples]
        assert np.mean([each.few_cases or each.low <= cases / 1000 <= each.high for each in found]) > 0.92
    assert not any(each.few_cases for each in found)
