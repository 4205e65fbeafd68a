import json
import math

import numpy as np
import pytest
from support import ENGINES, assert_agrees

import petrisim as ps
from petrisim.water import typical_day
from petrisim.water.climate import DAYS

SOUND = {
    **{f"{table}.failure": None for table in ("desalination", "wind", "pv", "diesel")},
    "diesel.start_failure": 0,
    "hourly.sun_variability": 0,
}
UNIT_FAILS = SOUND | {"hourly.design": "max-0", "desalination.failure": {"mttf_h": 400, "mttr_h": 20}}


def run(params, replications=None, **options):
    return ps.simulate("desalination", replications, seed=1, params=params, progress=False, **options)


@pytest.mark.parametrize("name", ["max-0", "min-0"])
def test_without_failures_clouds_or_losses_it_agrees_with_the_typical_days(name):
    results = run(SOUND | {"hourly.design": name, "hourly.sizes": "unrounded", "battery.efficiency": 1})
    design = ps.load("desalination").size()[name]
    assert (results["water_not_supplied"].mean, results["days_short"].mean) == (0, 0)
    assert results["water_supplied"].mean == pytest.approx(8760)
    # The year starts with a full battery.
    assert results["diesel_energy"].mean == pytest.approx(design["diesel_kwh"], abs=design["battery_kwh"])
    assert results["water_cost"].mean == pytest.approx(design["water_cost"], abs=0.002)


def test_a_plant_without_diesel_against_a_plain_loop():
    demand = [0] * 6 + [2] * 6 + [1] * 12
    keys = {"design": "max-0", "diesel_kw": 0, "tank_m3": 30, "spare_capacity": 0.5, "demand": demand}
    params = SOUND | {"hourly": keys | {"sun_variability": 0}, "desalination.other_load_kw": 0.5}
    study = ps.Desalination.load("desalination", params)
    design = study.size()["max-0"]
    days = design["modules"] * 0.14 * typical_day.pv_power(study._site).reshape(12, 24, -1).mean(axis=2)
    full, each_way = design["strings"] * 38.4, math.sqrt(0.9)
    stored, tank, short = full, 30, np.zeros((365, 24))
    for (day, hour), sun in np.ndenumerate(np.repeat(days, DAYS, axis=0)):
        asked = min(3.92 * (30 - tank + demand[hour]), np.clip(sun - 0.5, 3.92, 1.5 * 3.92))
        spare = sun - asked - 0.5
        lost = max(0, -spare - stored * each_way)
        stored = np.clip(stored + (spare * each_way if spare > 0 else spare / each_way), 0, full)
        tank += max(0, asked - lost) / 3.92 - demand[hour]
        short[day, hour], tank = max(0, -tank), max(0, tank)
    results = ps.simulate(study)
    assert 50 < (short > 1e-9).any(axis=1).sum() == results["days_short"].mean < 365
    assert results["hours_short"].mean == (short > 1e-9).sum()
    assert results["water_not_supplied"].mean == pytest.approx(short.sum())


def test_without_a_tank_water_is_short_while_the_unit_is_down():
    results = run(UNIT_FAILS | {"hourly.tank_m3": 0}, 200)
    down = 20 / 420
    stays_up = 1 - down + down * math.exp(-(1 / 400 + 1 / 20))
    assert_agrees(results["water_not_supplied"], 8760 * down)
    assert_agrees(results["days_short"], 365 * (1 - (1 - down) * stays_up**23))
    assert results["lole"].mean == 0


def test_a_larger_tank_never_leaves_more_water_unsupplied():
    sizes = {"hourly.tank_m3": [0, 24, 96]}
    short = [
        each.samples["water_not_supplied"]
        for each in ps.sweep("desalination", sizes, 32, seed=1, params=UNIT_FAILS)
    ]
    assert (np.diff(short, axis=0) <= 1e-6).all()
    assert short[2].mean() < short[0].mean() / 2


def test_synthetic_weather_keeps_the_climates_means():
    study = ps.Desalination.load(
        "desalination", SOUND | {"hourly.sun_variability": 0.2, "wind.diurnal_strength": 0}
    )
    results, site = ps.simulate(study, 100, seed=1), study._site
    assert_agrees(results["pv_energy"], 118 * 0.14 * DAYS @ typical_day.daily_pv_yield(site))
    assert_agrees(
        results["wind_energy"], 2 * 16.02 * 24 * DAYS @ typical_day._weibull_outputs(site).mean(axis=1)
    )


def test_a_weather_file_is_played_as_it_is():
    study = ps.Desalination.load(
        "desalination", SOUND | {"climate": None, "weather.file": "pvlib:703165TY.csv"}
    )
    results, design = ps.simulate(study), study.size()["min-50"]
    yearly = design["modules"] * 0.14 * DAYS @ typical_day.daily_pv_yield(study._site)
    assert results["pv_energy"].exact
    assert results["pv_energy"].mean == pytest.approx(yearly)


def test_both_engines_agree():
    compiled, interpreted = (
        run({"hourly.diesel_kw": 1, "hourly.tank_m3": 1}, 2, horizon=300, engine=each) for each in ENGINES
    )
    assert compiled.samples.equals(interpreted.samples)


def test_the_tank_can_be_optimised():
    worth = "cost = 10 * water_not_supplied + 20 * tank_m3"
    options = {"measures": worth, "params": UNIT_FAILS, "replications": 16, "seed": 1}
    found = ps.optimise("desalination", minimise="cost", over={"hourly.tank_m3": (0, 200, 10)}, **options)
    swept = ps.sweep("desalination", {"hourly.tank_m3": [0, found.best["tank_m3"], 200]}, **options)
    assert swept[0]["cost"].mean > swept[1]["cost"].mean == found.objective.mean < swept[2]["cost"].mean


def test_the_command(cli):
    done = cli("run", "desalination", "--set", "hourly.design=max-100", "-n", 16, "--seed", 1, "--json")
    assert (done.code, done.err) == (0, "")
    assert json.loads(done.out)["measures"]["days_short"]["mean"] > 0
    wrong = cli("run", "desalination", "--set", "hourly.design=min-55")
    assert wrong.code == 2
    assert "hourly.design must be one of min-0, min-25" in wrong.err
