"""ELCC and EFC against exact values."""

import json

import pytest
from adequacy.systems import system_a, three_regions
from support import assert_agrees

import petrisim as ps


@pytest.mark.parametrize(
    ("mw", "rate", "credits"),
    [
        (
            100,
            0.04,
            {"daily_peak_lole": (94.350, 95.391), "lole": (93.792, 94.685), "eens": (94.237, 94.100)},
        ),
        (
            400,
            0.12,
            {"daily_peak_lole": (270.3, 246.0), "lole": (260.551, 237.741), "eens": (247.967, 224.986)},
        ),
    ],
)
def test_a_unit_added_to_rts79(mw, rate, credits):
    base = ps.load("rts79-system")
    new = base.with_params({"unit.new": {"mw": mw, "forced_outage_rate": rate, "mttr_h": 50}})
    for metric, values in credits.items():
        found = ps.credit(base, new, metric=metric)
        assert (found.elcc.mean, found.efc.mean) == pytest.approx(values, abs=6e-4)
        assert found.elcc.exact and found.to_dict()["method"] == "convolution"


def test_a_fourth_unit():
    found = ps.credit(system_a(), params={"unit.g.count": 4})
    assert (found.elcc.mean, found.efc.mean) == pytest.approx((7.373805, 8.237647), abs=6e-7)
    assert "73.7% of the change in capacity" in repr(found)


def test_a_sampled_credit_goes_where_the_capacity_changed():
    found = ps.credit(three_regions(), params={"unit.x.mw": 15}, precision="3%", seed=1)
    assert found.shares == {"X": 1}
    assert_agrees(found.elcc, 3.623524)
    assert_agrees(found.efc, 3.343156)
    assert found.replications > 2000 and found.elcc.high - found.elcc.low < 0.06 * found.elcc.mean


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "second model"),
        ({"new": "pump"}, "two systems or two plants"),
        ({"params": {"unit.g.count": 4}, "metric": "lol"}, "did you mean"),
        ({"params": {"unit.g.count": 4}, "regions": "north"}, "not a region"),
        ({"new": system_a(), "params": {"load.scale": 0.1}}, "no risk to hold"),
    ],
)
def test_mistakes(arguments, message):
    with pytest.raises(ps.PetrisimError, match=message):
        ps.credit(system_a(), **arguments)


def test_the_command(cli):
    code, out, _ = cli(
        "credit", "rts79-system", "--set", "region.all.firm_mw=80", "--metric", "lole", "--json"
    )
    found = json.loads(out)
    assert code == 0 and {"mean", "stderr", "low", "high"} <= found["efc"].keys()
    assert found["elcc"]["mean"] == pytest.approx(80) and found["added_capacity"] == 80


@pytest.mark.long
def test_importance_ranks_the_rows_of_the_table():
    ranking = ps.importance("rts79-system").to_dict()
    spared = ps.solve("rts79-system", params={"system.never_fail": "nuclear"})
    assert ranking["components"][0]["name"] == "nuclear 400"
    assert ranking["components"][0]["fall"]["mean"] == pytest.approx(1176.2985 - spared["eens"].mean)


@pytest.mark.long
def test_two_plants():
    def plant(count):
        sets = {"rated_kw": 10, "count": count, "failure": {"mttf_h": 90, "mttr_h": 10}}
        return ps.Plant(load={"values": 15}, generator=sets)

    found = ps.credit(plant(2), plant(3), replications=48, seed=1)
    # Two sets lose 0.18 * 5 + 0.01 * 15 = 1.05 kW on average. From a load of 20 kW, at which three lose
    # 0.29 kW, each kW more adds 0.271. Two that lose 0.15 kW, as three do now, carry 10 + 0.05 / 0.19 kW.
    assert_agrees(found.elcc, 5 + (1.05 - 0.29) / 0.271)
    assert_agrees(found.efc, 5 - 0.05 / 0.19)
    assert found.elcc.unit == "kW"
