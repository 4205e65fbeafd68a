"""The bundled nets against exact expectations."""

import csv
import math

import numpy as np
import pytest
import wind_diesel_chain
from support import ROOT, assert_agrees

import petrisim as ps

WIND_DIESEL_MEASURES = ("lole", "eens", "lolf", "wind_energy", "diesel_energy", "surplus_energy")


@pytest.mark.parametrize(
    ("params", "tabled"),
    [
        ({}, (843.33, 2776.19, 462.95, 62019.9, 69130.0, 26225.4)),
        ({"turbines": 2}, (729.69, 3132.04, 472.13, 124039.8, 52987.1, 72458.4)),
        ({"turbines": 3}, (648.55, 3043.50, 445.82, 186059.7, 45487.2, 126889.8)),
        ({"turbines": 2, "turbine_kw": 10}, (809.97, 2700.05, 472.68, 62019.9, 68562.6, 25582.0)),
        ({"wind_mean": 5}, (1040.34, 3311.19, 491.34, 42100.0, 77335.4, 15046.0)),
        ({"diesel_kw": 18}, (242.89, 2021.34, 110.93, 62019.9, 72648.4, 28989.0)),
    ],
)
def test_wind_diesel(params, tabled):
    exact = wind_diesel_chain.expectations(**params)
    # The manual and the plants' tests quote the table, which holds to one unit of its last digit.
    computed = [exact[name] for name in WIND_DIESEL_MEASURES]
    assert computed[:3] == pytest.approx(tabled[:3], abs=0.01)
    assert computed[3:] == pytest.approx(tabled[3:], abs=0.1)

    results = ps.simulate("wind-diesel", 10_000, seed=1, params=params)
    for name, value in exact.items():
        assert_agrees(results[name], value)
    lole, eens, lolf, wind = computed[:4]
    demand = 107_700.62
    rating = results.params["turbines"] * results.params["turbine_kw"]
    assert results["demand"].mean == pytest.approx(demand, abs=0.005)
    ratios = {
        "lolp": lole / 8760, "eiu": eens / demand, "eir": 1 - eens / demand, "system_minutes": 3 * eens,
        "outage_duration": lole / lolf, "ens_per_outage": eens / lolf, "load_curtailed": eens / lole,
        "capacity_factor": wind / 8760 / rating,
    }  # fmt: skip
    for name, value in ratios.items():
        assert_agrees(results[name], value)


@pytest.mark.parametrize(
    ("name", "exact"), [("rts79", (9.394175, 1176.298, 1.913131)), ("rbts", (1.088051, 9.823233, 0.217466))]
)
def test_generating_systems(name, exact):
    results = ps.simulate(name, 10_000, seed=1)
    for measure, value in zip(("lole", "eens", "lolf"), exact, strict=True):
        assert_agrees(results[measure], value)


def test_pump():
    failure, repair, year = 1 / 400, 1 / 8, 8760
    total = failure + repair
    availability = repair / total + failure / total**2 * (1 - math.exp(-total * year)) / year
    results = ps.simulate("pump", 200_000, seed=1)
    assert_agrees(results["availability"], availability)
    assert_agrees(results["failures"], availability * failure * year)


def test_wind_diesel_without_turbines_balances_and_has_no_capacity_factor():
    results = ps.simulate("wind-diesel", 32, seed=1, params={"turbines": 0})
    samples = results.samples
    np.testing.assert_allclose(samples.diesel_energy + samples.eens - samples.surplus_energy, samples.demand)
    assert results.to_dict()["measures"]["capacity_factor"]["mean"] is None


def test_the_bundled_load_is_the_product_of_the_published_tables():
    def table(name):
        return list(csv.DictReader((ROOT / "data" / f"rts79-{name}.csv").read_text().splitlines()))

    expected = [
        float(week["percent_of_annual_peak"]) * float(day["percent_of_weekly_peak"])
        * float(hour[f"{week['season']}_{day['day_type']}"]) / 1e6
        for week in table("weekly") for day in table("daily") for hour in table("hourly")
    ]  # fmt: skip
    np.testing.assert_allclose([float(row["share_of_peak"]) for row in table("load")], expected, rtol=1e-14)
