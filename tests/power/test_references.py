"""Plants against values that were worked out elsewhere."""

import math

import numpy as np
import pytest
from benchmarks import ouessant
from power.published import TABLE
from support import assert_agrees

import petrisim as ps
from petrisim.power import solar
from petrisim.power.components.pv import Pv
from petrisim.power.components.wind import Wind

INDICES = ("lole", "eens", "lolf", "wind_energy", "diesel_energy", "surplus_energy")
WIND_DIESEL = [
    ({}, (843.33, 2776.19, 462.95, 62019.9, 69130.0, 26225.4)),
    ({"wind.turbine.count": 2}, (729.69, 3132.04, 472.13, 124039.8, 52987.1, 72458.4)),
    ({"wind.turbine.count": 3}, (648.55, 3043.50, 445.82, 186059.7, 45487.2, 126889.8)),
    (
        {"wind.turbine.count": 2, "wind.turbine.rated_kw": 10},
        (809.97, 2700.05, 472.68, 62019.9, 68562.6, 25582.0),
    ),
    ({"weather.wind.mean": 5}, (1040.34, 3311.19, 491.34, 42100.0, 77335.4, 15046.0)),
    ({"generator.diesel.rated_kw": 18}, (242.89, 2021.34, 110.93, 62019.9, 72648.4, 28989.0)),
]


def test_wind_diesel_plant_has_the_exact_values():
    swept = ps.sweep("wind-diesel-plant", [settings for settings, _ in WIND_DIESEL], 2000, seed=1)
    for results, (_, exact) in zip(swept, WIND_DIESEL, strict=True):
        for name, value in zip(INDICES, exact, strict=True):
            assert_agrees(results[name], value)
    assert swept[0]["demand"].mean == pytest.approx(107_700.62, abs=0.01)
    assert set(ps.simulate("wind-diesel", 2)) <= set(swept[0])


# Results of microgrids 0.3.1: generator energy, fuel, shed energy and hours, longest shedding, NPC, COE.
OUESSANT = {
    1800: (1672884.3618927454, 401492.24685426115, 0, 0, 0, 21890027.729086526, 0.22924812869928668),
    900: (
        1607825.1994139021,
        385878.0478593382,
        65059.16247884411,
        364,
        20,
        19548407.387251545,
        0.2067100016092461,
    ),
}


@pytest.mark.skipif(not ouessant.SERIES.exists(), reason="the public series are absent")
@pytest.mark.parametrize("generator_kw", OUESSANT)
def test_ouessant_equals_the_microgrids_package(generator_kw):
    results = ps.simulate(ouessant.plant(generator_kw))
    names = ("generator_energy", "generator_fuel", "eens", "lole", "longest_outage", "npc", "coe")
    expected = dict(zip(names, OUESSANT[generator_kw], strict=True)) | {
        "generator_hours": 3310,
        "battery_charged": 990433.7141140302,
        "battery_energy": 896106.6937222157,
        "surplus_energy": 1041263.9003006715,
        "battery_replacement": 841779.9216591974,
        "battery_salvage": -172259.95015702778,
        "generator_replacement": 973220.1517878099 * generator_kw / 900,
    }
    assert {name: results[name].mean for name in expected} == pytest.approx(expected, rel=1e-9)


def running_for(hours, kw):
    return np.where(np.arange(8760) < hours, kw, 0.0)


def annual(results, name):
    return results[name].mean * results["annual_cost"].mean / results["npc"].mean


def test_annual_costs_of_the_thesis():
    turbine = {"rated_kw": 10, "cut_in": 3, "rated_speed": 12, "cut_out": 24}
    plant = ps.Plant(
        project={"years": 20, "discount_rate": 0.08},
        load={"values": running_for(3000, 1)},
        weather={"wind": {"values": 0}},
        wind=turbine
        | {"cost": {"capital": 15000, "replacement": 12000, "om_per_year": 300, "life_years": 20}},
        source={"values": 0, "cost": {"capital": 5000, "replacement": 4500, "life_years": 25}},
        converter={"rated_kw": 1, "cost": {"capital": 1000, "life_years": 10}},
        generator={
            "used": {"rated_kw": 1, "fuel_price": 0, "cost": {"capital": 200, "life_hours": 20_000}},
            "idle": {"rated_kw": 1, "fuel_price": 0, "cost": {"capital": 300, "life_hours": 20_000}},
        },
    )
    results = ps.simulate(plant)
    expected = {"wind_npc": 1827.78, "source_npc": 489.59, "converter_npc": 149.03, "used_npc": 39.87}
    assert {name: annual(results, name) for name in expected} == pytest.approx(expected, abs=0.005)
    assert results["annual_cost"].mean / results["npc"].mean == pytest.approx(0.101852, abs=5e-7)
    assert results["idle_npc"].mean == pytest.approx(300 - 300 / 1.08**20)
    undiscounted = ps.simulate(plant, params={"project.discount_rate": 0})
    assert undiscounted["used_npc"].mean == pytest.approx(200 * 20 * 3000 / 20_000)
    assert undiscounted["annual_cost"].mean == pytest.approx(undiscounted["npc"].mean / 20)


def published_design(turbines, rating, hours, fuel, unserved):
    """Return the costs of a plant whose load is made to give these running hours, fuel and energies."""
    output = (fuel - 0.08415 * rating * hours) / 0.246
    load = running_for(hours, (output - rating) / (hours - 1))
    load[0] = rating + unserved
    windy = np.where(np.arange(8760) < hours, 0.0, 1.0)
    free = windy * (216_810 - load.sum()) / windy.sum()
    cost = {"per": "unit", "capital": 30_000, "replacement": 20_000, "om_per_year": 500, "life_years": 15}
    plant = ps.Plant(
        project={"years": 25, "discount_rate": 0.06, "unserved_price": 0.5},
        load={"values": load + free},
        source={"turbine": {"count": turbines, "values": free, "cost": cost}},
        generator={
            "rated_kw": rating,
            "fuel_price": 0.7,
            "cost": {"capital": 200, "om_per_hour": 0.01, "life_hours": 20_000},
        },
    )
    results = ps.simulate(plant)
    assert [results[name].mean for name in ("generator_hours", "generator_fuel", "eens")] == pytest.approx(
        [hours, fuel, unserved]
    )
    return results


def test_published_wind_diesel_costs():
    rows = {
        "G base": ((3, 47, 5659, 52502, 0), 52577, 672111, 0.2425),
        "G A": ((4, 51.5, 5385, 54796, 0), 57823, 739169, 0.2667),
        "G B": ((3, 30, 5691, 41852, 4314.5), 45241, 578326, 0.2129),
        "H base": ((3, 47, 5695, 52606, 0), 52685, 673488, 0.243),
        "H B": ((3, 26.5, 5695, 39064, 8287), 44851, 573350, 0.215),
    }
    found = {name: published_design(*row[0]) for name, row in rows.items()}
    for name, (design, cost, npc, coe) in rows.items():
        results = found[name]
        assert [results["annual_cost"].mean, results["npc"].mean] == pytest.approx([cost, npc], rel=1e-4)
        assert results["coe"].mean == pytest.approx(coe, abs=0.0001 if name[0] == "G" else 0.001)
        assert annual(results, "turbine_npc") / design[0] == pytest.approx(3378.12, abs=0.005)
        assert results["annual_cost"].mean / results["npc"].mean == pytest.approx(0.0782267, abs=5e-8)
    others = {"project.discount_rate": (0.05, 0.07, 0.08, 0.09, 0.1), "generator.fuel_price": (0.6, 0.8, 0.9)}
    cases = {"base": "base", "A": "generated-reserve", "B": "shortage"}
    compared = 0
    for name, (design, *_) in rows.items():
        tool, scenario = name.split()
        case = cases[scenario] + "-by-npc" * (name == "H B")
        for row in TABLE[TABLE["tool"].str.startswith(tool) & (TABLE["case"] == case)].itertuples():
            key = row.key.replace(".diesel", "")
            if row.value in others.get(key, ()) and (row.turbines, row.rated_kw) == design[:2]:
                coe = ps.simulate(found[name].plant, params={key: row.value})["coe"].mean
                assert coe == pytest.approx(row.coe, abs=0.0001 if tool == "G" else 0.001), row
                compared += 1
    assert compared == 25
    assert found["H B"]["npc"].mean < found["G B"]["npc"].mean
    assert found["G B"]["coe"].mean < found["H B"]["coe"].mean


@pytest.mark.parametrize(
    ("tracker", "expected"),
    [("fixed", 747.9), ("horizontal-axis", 748.1), ("vertical-axis", 870.8), ("two-axis", 892.3)],
)
def test_plane_of_array_irradiance(tracker, expected):
    array, slot = Pv(rated_kw=1, tracker=tracker), 79 * 144 + 61
    found = array.plane_irradiance(solar.Site(38, 23.7, 2, "cooper"), np.full((1, 52_560), 600.0))[0, slot]
    assert found == pytest.approx(expected, rel=0.01)
    cells = 15 + found / 1000 * (48 - 20) / 0.8
    by_hand = 0.8 * found / 1000 * (1 - 0.004 * (cells - 25))
    assert array.output_per_kw(np.array(found), np.array(15.0)) == pytest.approx(by_hand)


def test_arrays_face_the_equator_in_both_hemispheres():
    noon = (np.arange(8760) % 24 == 12) * 400.0
    north, south = (
        Pv(rated_kw=1).plane_irradiance(solar.Site(latitude, 0, 0), noon[None]).sum()
        for latitude in (35, -35)
    )
    assert south == pytest.approx(north, rel=0.03) and south > noon.sum()


def test_pitch_curve_shear_and_density():
    keys = {"rated_kw": 10, "cut_in": 3, "rated_speed": 13, "cut_out": 24}
    curve = Wind(**keys).power_curve()
    assert curve(np.array([2.9, 3, 8, 13, 23.9, 24])) == pytest.approx([0, 0, (8 / 13) ** 3, 1, 1, 0])
    assert curve(np.linspace(3, 13, 999)).min() == 0
    weather = {"altitude_m": 500, "wind": {"values": 8 / 3**0.2}, "temperature": {"values": 5}}
    stalling = keys | {"hub_height_m": 30, "control": "stall"}
    results = ps.simulate(ps.Plant(load={"values": 1}, weather=weather, wind=stalling))
    density = 95.491 / 101.325 * 288.15 / 278.15
    assert results["capacity_factor"].mean == pytest.approx((8 / 13) ** 3 * density, rel=1e-5)


@pytest.mark.parametrize(
    "curve",
    [
        {"rated_kw": 10, "cut_in": 3, "rated_speed": 12, "cut_out": 20},
        {"curve": [[3, 0], [9, 7], [12, 10], [20, 8]]},
    ],
)
def test_synthetic_wind_gives_the_energy_of_its_distribution(curve):
    quantiles = 7 / math.gamma(1 + 1 / 1.7) * (-np.log1p(-(np.arange(87_600) + 0.5) / 87_600)) ** (1 / 1.7)

    def run(wind, years):
        plant = ps.Plant(load={"values": 1}, weather={"wind": wind}, wind=curve | {"hub_height_m": 25})
        return ps.simulate(plant, years, seed=1)["wind_energy"]

    exact = run({"values": quantiles}, 1).mean
    assert_agrees(run({"weibull_shape": 1.7, "mean": 7}, 200), exact)
    assert_agrees(run({"weibull_shape": 1.7, "mean": 7, "autocorrelation": 0.9}, 200), exact)


def test_run_of_river():
    flows = np.repeat([0.4, 0.5, 1.0, 2.0], 6)
    hydro = {"values": flows, "nominal_flow": 1, "residual_flow": 0.1, "head_m": 50, "friction_m": 5}
    results = ps.simulate(ps.Plant(load={"values": 1}, hydro=hydro))
    assert results["hydro_energy"].mean == pytest.approx(
        0.8314 * 9.81 * 45 * (0 + 0.4 + 0.9 + 1.15) / 4 * 8760
    )
