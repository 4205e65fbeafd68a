"""Convolution against the published and enumerated values of the usual test systems."""

import itertools

import numpy as np
import pytest
from adequacy.systems import FILES, firm, rts_gmlc, system_a, system_b
from support import assert_agrees

import petrisim as ps
from petrisim.adequacy import convolution

pytestmark = pytest.mark.filterwarnings("error::petrisim.PetrisimWarning")
public = pytest.mark.skipif(not FILES.is_dir(), reason="the public files are absent")

NUCLEAR = {"states_mw": [400, 200, 0], "state_odds": [1100, 100, 100]}
COAL = {"states_mw": [350, 175, 0], "state_odds": [1150, 60, 70]}
WEEKS_AWAY = {
    400: ["10-15", "35-40"],
    350: ["31-35"],
    197: ["8-11", "15-18", "40-43"],
    155: ["6-9", "11-14", "26-29", "36-39"],
    100: ["20-22", "27-29", "41-43"],
    76: ["3-5", "15-17", "30-32", "34-36"],
    50: ["16-17", "21-22", "27-28", "31-32", "38-39", "41-42"],
    20: ["9-10", "12-13", "12-13", "33-34"],
    12: ["9-10", "26-27", "33-34", "38-39", "41-42"],
}


@pytest.fixture(scope="module")
def rts():
    return ps.load("rts79-system")


def maintained(rts):
    units = rts.units()
    rate = units["forced_outage_rate"]
    listed = {
        name: {"mw": mw, "forced_outage_rate": rate[name], "mttr_h": 50, "maintenance": [weeks]}
        for mw, spells in WEEKS_AWAY.items()
        for name, weeks in zip(units.index[units["mw"] == mw], spells, strict=True)
    }
    return ps.System(unit=listed, load=rts.to_dict()["load"])


def assert_indices(system, daily_peak_lole, lole, eens):
    exact = ps.solve(system)
    assert exact["daily_peak_lole"].mean == pytest.approx(daily_peak_lole, abs=6e-7)
    assert exact["lole"].mean == pytest.approx(lole, abs=6e-7)
    assert exact["eens"].mean == pytest.approx(eens, abs=6e-5)


ONE_DERATED = {"unit.nuclear 400.count": 1, "unit.other": {"mw": 400, "mttr_h": 150, **NUCLEAR}}


@pytest.mark.parametrize(
    ("params", "values"),
    [
        ({}, (1.368863, 9.394175, 1176.2985)),
        (ONE_DERATED, (1.161242, 7.767243, 941.2810)),
        ({"category.nuclear": NUCLEAR}, (0.969859, 6.329591, 744.2596)),
        ({"category.nuclear": NUCLEAR, "unit.coal 350": COAL}, (0.882577, 5.665974, 650.7505)),
        ({"load.uncertainty": 0.02}, (1.451098, 10.019622, 1270.7085)),
        ({"load.uncertainty": 0.05}, (1.911288, 13.552291, 1842.0910)),
    ],
)
def test_rts79(rts, params, values):
    assert_indices(rts.with_params(params), *values)


def test_rts79_with_maintenance(rts):
    assert_indices(maintained(rts), 2.666587, 17.911573, 2092.6358)


@pytest.mark.long
def test_a_run_agrees_with_every_kind_of_outage_at_once(rts):
    cold = {"temperature_c": [-10, 10], "values": [0.02, 0.001]}
    changes = {
        "load.uncertainty": 0.05,
        "unit.nuclear 400": {
            "mw": 400,
            "mttr_h": 150,
            "maintenance": ["10-15"],
            "starts_up": True,
            **NUCLEAR,
        },
        "unit.oil_steam 197.failure_rate": cold,
        "unit.oil_steam 197.forced_outage_rate": None,
        "unit.coal 350.capacity_factor": {"temperature_c": [-10, 10], "values": [1, 0.7]},
        "region.all.temperature": 15 * np.sin(np.arange(8736) / 300),
    }
    system = maintained(rts).with_params(changes)
    results = ps.simulate(system, 1500, seed=1)
    for name, exact in ps.solve(system).items():
        assert_agrees(results[name], exact.mean)


@pytest.mark.long
def test_levelled_maintenance_keeps_the_least_reserve(rts):
    weeks = {400: 6, 350: 5, 197: 4, 155: 4, 100: 3, 76: 3, 50: 2, 20: 2, 12: 2}
    rows = {name: mw for name, mw in rts.units()["mw"].items() if "#" not in name}
    changes = {f"unit.{name}.maintenance_weeks": weeks[mw] for name, mw in rows.items()}
    system = rts.with_params(changes | {"system.level_maintenance": True})
    units = system._fleet.units
    assert [(unit.present == 0).sum() for unit in units] == [168 * weeks[unit.rating] for unit in units]
    reserve = sum(unit.mw * unit.present for unit in units) - 2850 * system._fleet.total_load
    assert reserve.min() == pytest.approx(3405 - 2850)


def test_small_systems():
    for system, values in ((system_a(), (0.355, 1.59)), (system_b(), (0.96, 7.11))):
        exact = ps.solve(system)
        assert (exact["lole"].mean, exact["eens"].mean) == pytest.approx(values)
    fine = ps.solve(system_a().with_params({"system.step_minutes": 5}))
    assert (fine["lole"].mean, fine["eens"].mean) == pytest.approx((0.355 / 12, 1.59 / 12))


@pytest.mark.long
def test_a_rate_that_varies():
    rate = np.where((np.arange(200) >= 100) & (np.arange(200) < 148), 0.05, 0.001)
    keys = {"mw": 1, "failure_rate": rate, "mttr_h": 50, "starts_up": True}
    system = ps.System(unit={"g": keys}, load={"values": [1] * 200})
    results = ps.simulate(system, 20_000, seed=1, measures="down = integral(down_varying[1])")
    assert_agrees(results["down"], 50.615217)
    # The indices see the unit at the end of each hour, which adds half an hour's chance at the last.
    assert ps.solve(system)["lole"].mean == pytest.approx(50.743844, abs=1e-6)
    assert_agrees(results["lole"], 50.743844)


@pytest.mark.parametrize("seasons", [400, 2])
def test_many_varying_units_against_enumeration(monkeypatch, seasons):
    monkeypatch.setattr(convolution, "_MOST_SEASONS", seasons)
    random = np.random.default_rng(1)
    mw = random.integers(1, 90, (9, 5)) / 10
    out = random.uniform(0.05, 0.3, (9, 5))
    load = random.uniform(25, 40, 5)
    units = {
        f"u{at}": {"mw": mw[at], "failure_chance": out[at], "repair_chance": 1 - out[at]} for at in range(9)
    }
    exact = ps.solve(ps.System(unit=units | {"f": firm(2.5)}, load={"values": load}))
    up = np.array(list(itertools.product((0, 1), repeat=9)))[:, :, None]
    chances = np.where(up, 1 - out, out).prod(axis=1)
    short = np.maximum(load - 2.5 - (up * mw).sum(axis=1), 0)
    assert exact["eens"].mean == pytest.approx((chances * short).sum(), rel=1e-10)
    assert exact["lole"].mean == pytest.approx((chances * (short > 0)).sum(), rel=1e-10)


def test_solve_says_why_it_cannot():
    with pytest.raises(ps.PetrisimError, match="2 regions"):
        ps.solve("rts79-two-areas")
    with pytest.raises(ps.PetrisimError, match="'b' carries energy"):
        ps.solve(system_a(), params={"store.b": {"mw": 1, "mwh": 1}})


@pytest.mark.long
@public
def test_rts_gmlc():
    system = rts_gmlc()
    exact = ps.solve(system)
    assert (exact["lole"].mean, exact["eens"].mean) == pytest.approx((9.491280, 2034.457), rel=2e-7)
    exact = ps.solve(system, params={"load.scale": 1})
    assert (exact["lole"].mean, exact["eens"].mean) == pytest.approx((0.001898, 0.233809), abs=6e-7)


@pytest.mark.long
def test_tails():
    for system, var, cvar in ((system_a(), 10, 13.132837), (system_b(), 23, 31.234696)):
        results = ps.simulate(system, 100_000, seed=1)
        assert results["var"].mean == var
        assert_agrees(results["cvar"], cvar)
