"""Sizing against enumeration, against `simulate`, and against published optima."""

import json
import math
from unittest import mock

import numpy as np
import pytest
from power.published import STAND_IN_CURVE, TABLE, disagreements
from support import assert_mentions

import petrisim as ps
from petrisim.engine.compiler.runner import CompiledEngine
from petrisim.power.sizing import archive, evolution
from petrisim.power.sizing.simulator import Simulator

SMALL_GRID = {
    "wind.turbine.count": [4, 8, 10],
    "pv.rated_kw": [0, 10],
    "generator.diesel.rated_kw": [20, 25, 30, 35],
    "generator.biodiesel.rated_kw": [0, 5, 10, 20],
    "fuel_cell": None,
    "limits.methanol_fuel": None,
    "battery.count": [0, 60, 120],
    "converter.rated_kw": [20, 40, 50],
    "dispatch.set_point": 0.9,
}


def sizes(results):
    return list(results.best.design.values())


def test_optima_of_the_wind_diesel_study():
    cases = ps.size("wind-diesel-sizing", params=STAND_IN_CURVE).cases
    expected = {
        "base": (3, 47, 5614, 51470, 0.23954),
        "spinning-reserve": (4, 51.5, 5326, 51069, 0.25499),
        "generated-reserve": (4, 51.5, 5326, 53511, 0.26289),
        "shortage": (3, 29, 5614, 40498, 0.20717),
        "shortage-by-npc": (3, 25.5, 5614, 37649, 0.20967),
    }
    assert [each.case for each in cases] == list(expected)
    for results, (turbines, rating, hours, fuel, coe) in zip(cases, expected.values(), strict=True):
        assert results.proven and sizes(results) == [turbines, rating]
        assert results.details["diesel_hours"].mean == hours
        assert results.details["diesel_fuel"].mean == pytest.approx(fuel, abs=0.5)
        assert results.best.coe == pytest.approx(coe, abs=1e-5)
    assert cases[0].details["wind_energy"].mean / 3 == pytest.approx(58_907, abs=0.5)
    assert cases[4].best.npc < cases[3].best.npc and cases[3].best.coe < cases[4].best.coe


def test_published_optima_at_a_dear_fuel():
    """The benchmark compares every published row."""
    assert disagreements(TABLE.query("key.str.endswith('fuel_price') and value == 1.2")) == []


def test_a_generated_reserve_is_a_larger_load():
    generated = {"dispatch.reserve_load": 0.1, "dispatch.reserve": "generated"}
    reserve, larger = ps.size(
        "wind-diesel-sizing", vary=[generated, {"load.scale": 1.1}], params={"case": None}
    ).cases
    assert sizes(reserve) == sizes(larger)
    assert reserve.best.coe == pytest.approx(1.1 * larger.best.coe, rel=1e-9)


@pytest.fixture(scope="module")
def grid():
    return ps.Plant.load("hybrid-sizing", SMALL_GRID)


@pytest.fixture(scope="module")
def enumerated(grid):
    outputs, simulate = {}, Simulator._simulate

    def noting(self, seed, replications, inputs):
        found = simulate(self, seed, replications, inputs)
        outputs.update(zip(map(bytes, inputs), found, strict=True))
        return found

    with mock.patch.object(Simulator, "_simulate", noting):
        return ps.size(grid, objective=["coe", "co2"]), outputs


@pytest.fixture
def truth(enumerated, monkeypatch):
    """The enumeration of the grid. Further searches of it look up its outputs, which saves time."""
    results, outputs = enumerated
    monkeypatch.setattr(
        Simulator, "_simulate", lambda *given: np.array([outputs[bytes(row)] for row in given[-1]])
    )
    return results


def test_the_bundled_spaces():
    assert (
        math.prod(len(each.options) for each in ps.load("hybrid-sizing")._file.variables()) == 2_108_722_176
    )


@pytest.mark.parametrize("method", ["tabu", "genetic", "annealing", "genetic-tabu", "annealing-tabu"])
def test_each_method_finds_the_enumerated_optimum(grid, truth, method):
    results = ps.size(grid, method, seed=1, effort=0.5)
    assert truth.proven and not results.proven and "not proven" in repr(results)
    assert results.best.coe == truth.best.coe and results.evaluations < truth.evaluations == 1728
    assert [value for _, value in results.history] == sorted({value for _, value in results.history})[::-1]


@pytest.mark.long
def test_pareto_finds_the_enumerated_front(grid, truth, tmp_path):
    results = ps.size(grid, "pareto", seed=1, effort=0.5)
    points = np.array([[each.coe, each.measures["co2"]] for each in results.front])
    assert points.tolist() == [[each.coe, each.measures["co2"]] for each in truth.front]
    assert len(points) > 3 and (np.diff(points, axis=0) * [1, -1] > 0).all()
    results.report(tmp_path / "front.html")
    assert_mentions(
        (tmp_path / "front.html").read_text(), "The front", "as the search went on", "State of charge"
    )


def test_a_design_costs_the_same_under_size_and_run(grid, enumerated):
    truth, _ = enumerated
    cycling = ps.size(
        grid, params={"limits.capital": None, "dispatch.strategy": ["cycle-charging", "fixed-order"]}
    )
    for each in [truth.mixes[-1], *cycling.ranking[:2]]:
        alone = ps.simulate(grid, params=each.design)
        assert each.measures == {name: alone[name].mean for name in each.measures}


def test_one_model_is_compiled_and_no_design_is_simulated_twice(grid):
    rows, simulate, start = [], Simulator._simulate, CompiledEngine.__init__

    def noting(self, seed, replications, inputs):
        rows.extend(map(bytes, inputs))
        return simulate(self, seed, replications, inputs)

    with (
        mock.patch.object(Simulator, "_simulate", noting),
        mock.patch.object(CompiledEngine, "__init__", autospec=True, side_effect=start) as compiling,
    ):
        results = ps.size(grid, "genetic-tabu", seed=5, effort=0.25, workers=1)
    assert compiling.call_count == 1 and len(set(rows)) == len(rows) - 1 == results.evaluations
    assert results.history == ps.size(grid, "genetic-tabu", seed=5, effort=0.25, workers=2).history


def test_a_long_enumeration_forgets_nothing_that_is_shown(grid, truth, monkeypatch):
    monkeypatch.setattr(archive, "_KEPT", 20)
    monkeypatch.setattr("petrisim.power.sizing.methods._ROWS_PER_ROUND", 256)
    thinned = ps.size(grid, objective=["coe", "co2"])
    assert (thinned.front, thinned.mixes, thinned.binding) == (truth.front, truth.mixes, truth.binding)


def test_gray_codes_reach_every_option_by_single_steps():
    codes = np.array([[(number ^ number >> 1) >> bit & 1 for bit in (3, 2, 1, 0)] for number in range(16)])
    options = evolution.decoded(codes, [4], np.array([11]))[:, 0]
    assert set(np.diff(options)) == {0, 1} and (options[0], options[-1]) == (0, 10)


def failing_sets(limit):
    """n sets of 10 kW, each down 5% of the time, under 15 kW: load is lost unless two work."""
    sets = {"count": {"from": 1, "to": 6}, "rated_kw": 10, "failure": {"mttf_h": 190, "mttr_h": 10}}
    sets |= {"fuel_price": 1, "cost": {"capital": 500}}
    return ps.Plant(load={"values": 15}, generator=sets, limits={"lole": limit})


def test_sizing_with_failures_finds_the_binomial_answer(tmp_path):
    lole = {n: 8760 * (0.05**n + n * 0.95 * 0.05 ** (n - 1)) for n in range(1, 7)}
    assert lole[4] < 6 < lole[3]
    results = ps.size(failing_sets(6), seed=1, replications=1000)
    assert sizes(results) == [4] and results.binding == ["lole <= 6"] and not results.proven
    assert results.failure_free.design == {"generator.count": 2}
    assert results.failure_free.measures["lole"] == pytest.approx(lole[2], rel=0.02)
    assert_mentions(repr(results), "It misses lole <= 6: it promises 0", "1,000 fresh years, with seed 2")
    results.plant.save(tmp_path / "winner.toml")
    alone = ps.simulate(tmp_path / "winner.toml", 1000, seed=2)
    assert alone.samples.equals(results.details.samples) and alone["coe"].mean == results.best.coe


def test_a_limit_needs_its_bound_and_not_only_its_mean():
    exact = 8760 * (0.05**4 + 4 * 0.95 * 0.05**3)
    results = ps.size(failing_sets(exact * 1.01), seed=3, replications=256)
    assert sizes(results) == [5] and results.details["lole"].high <= exact


def test_nothing_feasible_names_the_limit_and_the_nearest_design(cli):
    finished = cli(
        "size", "wind-diesel-sizing", "--set", "case=none", "--set", "generator.diesel.rated_kw=[20,30]"
    )
    assert finished.code == 2 and len(finished.err.splitlines()) == 1
    assert_mentions(finished.err, "no design keeps the limits: shortage_share <= 0 fails in all")
    assert_mentions(
        finished.out, r"The nearest:\nwind.turbine.count +10\ngenerator.diesel.rated_kw +30", "MISSED"
    )


def test_limits_that_conflict(grid, truth):
    with pytest.warns(ps.PetrisimWarning, match="keeps the limits together: the nearest misses"):
        results = ps.size(grid, params={"limits.capital": 100_000, "limits.renewable_share": 0.8})
    assert results.best is None and results.to_dict()["nearest"]["design"] == results.nearest.design


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (
            ["hybrid-sizing", "--method", "exhaustive"],
            "2,108,722,176 designs would take about .*genetic-tabu",
        ),
        (["wind-diesel-sizing", "--method", "tabo"], "did you mean 'tabu'"),
        (["wind-diesel-sizing", "--objective", "npv"], "did you mean 'npc'"),
        (["wind-diesel-sizing", "--objective", "coe,co2", "--method", "tabu"], "takes one objective"),
        (["wind-diesel-sizing", "--vary", "load.scale=1,-1"], "load.scale must be at least 0"),
        (["wind-diesel-sizing", "--winner", "best.txt"], "end the name with .toml"),
        (["wind-diesel-plant"], "no design variable"),
        (["wind-diesel"], "not a plant"),
    ],
)
def test_bad_requests(cli, arguments, message):
    finished = cli("size", *arguments)
    assert finished.code == 2
    assert_mentions(finished.err, message)


def test_ctrl_c_keeps_the_best_so_far(grid, cli, tmp_path):
    grid.save(tmp_path / "grid.toml")
    calls, simulate = iter(range(10**6)), Simulator._simulate

    def interrupting(*arguments):
        if next(calls) == 3:
            raise KeyboardInterrupt
        return simulate(*arguments)

    with mock.patch.object(Simulator, "_simulate", interrupting):
        finished = cli(
            "size", "grid.toml", "--method", "genetic", "--seed", 1, "--json", "--winner", "best.toml"
        )
    found = json.loads(finished.out)
    assert finished.code == 130 and found["interrupted"] and "best design so far" in finished.err
    assert json.loads(cli("run", "best.toml", "--json").out)["economics"]["coe"] == found["best"]["coe"]


def test_ctrl_c_between_cases_says_how_many_were_done():
    plant = ps.Plant(load={"values": 5}, generator={"rated_kw": [5, 9], "fuel_price": 1}, limits={"lole": 0})
    simulate, calls = Simulator._simulate, iter(range(10**6))

    def interrupting(self, seed, replications, inputs):
        if len(inputs) == 2 and next(calls) == 1:
            raise KeyboardInterrupt
        return simulate(self, seed, replications, inputs)

    with (
        mock.patch.object(Simulator, "_simulate", interrupting),
        pytest.warns(ps.PetrisimWarning, match="interrupted after 1 of 3 cases"),
    ):
        assert ps.size(plant, vary={"generator.fuel_price": [1, 2, 3]}).interrupted


def test_a_time_limit_stops_the_search(grid):
    with pytest.warns(ps.PetrisimWarning, match="out of time"):
        results = ps.size(grid, "genetic", seed=1, time_limit=1e-3)
    assert results.evaluations <= 64 and results.best


def test_sensitivity_cases(cli, tmp_path):
    vary = ("--vary", "weather.wind.scale=0.8,1.2", "--vary", "wind.turbine.cost.subsidy=0,0.5")
    found = json.loads(
        cli("size", "wind-diesel-sizing", "--set", "case=none", *vary, "--json", "-o", "c.csv").out
    )
    costs = [case["best"]["coe"] for case in found["cases"]]
    assert found["best"] == found["cases"][0]["best"] and costs[0] > costs[1] > costs[3] < costs[2] < costs[0]
    assert len((tmp_path / "c.csv").read_text().splitlines()) == 5


@pytest.mark.long
def test_each_mix_is_searched_and_no_design_carries_a_passenger():
    sun = {"values": [0] * 8 + [1] * 8 + [0] * 8, "series_kw": 1, "bus": "dc", "cost": {"capital": 900}}
    plant = ps.Plant(
        load={"values": [8] * 12 + [15] * 12},
        source=sun | {"rated_kw": {"from": 0, "to": 60, "step": 5}},
        generator={"rated_kw": {"from": 0, "to": 30, "step": 2}, "fuel_price": 1, "cost": {"capital": 300}},
        battery={"capacity_kwh": {"from": 0, "to": 80, "step": 20}, "cost": {"per": "kwh", "capital": 200}},
        converter={"rated_kw": {"from": 0, "to": 20, "step": 4}, "cost": {"capital": 1}},
        limits={"eens": 0},
    )
    searched, proven = (ps.size(plant, method, seed=1, effort=0.25) for method in ("genetic", "exhaustive"))
    assert [each.design for each in searched.mixes] == [each.design for each in proven.mixes]
    assert len(proven.mixes) == 4
    for each in proven.mixes + proven.ranking:
        assert (each.design["converter.rated_kw"] > 0) == (each.mix != ("generator",))
