"""Ordinary plants that once gave a wrong or misleading answer, each with its right value."""

import warnings

import numpy as np
import pandas as pd
import pytest

import petrisim as ps
from petrisim.power import solar
from petrisim.power.components.pv import Pv
from petrisim.power.plausibility import warn_of_slips

IDEAL = {"min_charge": 0, "efficiency": 1, "charge_rate": 1, "discharge_rate": 1}
TURBINE = {"rated_kw": 100, "cut_in": 3, "rated_speed": 12, "cut_out": 25}
FAILURE = {"mttf_h": 100, "mttr_h": 2}


def slips(**tables):
    """Return what a plant warns of before it is run."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warn_of_slips(ps.Plant(tables)._file)
    return "\n".join(str(each.message) for each in caught)


def series(plant, *key):
    return plant._file.resources.series[key]


def load_file(path, first, last, value):
    times = pd.date_range(first, last, freq="h", inclusive="left", name="time")
    pd.DataFrame({"Load [kW]": value(times)}, times).to_csv(path)
    return {"file": path}


def test_a_grid_that_keeps_the_battery_full_still_gives_way_to_cheaper_fuel():
    plant = ps.Plant(
        load={"values": 100},
        grid={"import_kw": 200, "price": 0.6, "keep_battery_full": True},
        battery={"capacity_kwh": 10, "cost": {"per": "kwh"}},
        generator={"rated_kw": 100, "fuel_price": 1},
    )
    assert ps.simulate(plant)["annual_cost"].mean == pytest.approx(289_211.4)


@pytest.mark.parametrize(
    ("first", "last", "bill"),
    [
        ("2024-01-01", "2025-01-01", 62_640),
        ("2022-01-01", "2023-01-01", 62_400),
        ("2023-07-05", "2024-07-05", 62_640),
    ],
)
def test_a_weekly_price_follows_the_weekdays_of_a_dated_load(first, last, bill, tmp_path):
    load = load_file(tmp_path / "load.csv", first, last, lambda times: 10.0 * (times.weekday < 5))
    plant = ps.Plant(load=load, grid={"import_kw": 20, "price": [1] * 120 + [0] * 48})
    assert (series(plant, "load") * series(plant, "grid", "price")).sum() == bill


def test_a_dropped_leap_day_with_the_peak_is_told_of(tmp_path):
    load = load_file(tmp_path / "load.csv", "2020", "2021", lambda times: 8.0 + 4 * (times.dayofyear == 60))
    assert "peak of 12 kW on 29 February" in slips(load=load, generator={"rated_kw": 10})


@pytest.mark.parametrize(("altitude", "air", "density"), [(0, -30, 1.1847), (3000, 15, 0.6918)])
def test_density_shifts_the_speed_of_a_pitch_controlled_turbine(altitude, air, density):
    def share(speed, **keys):
        weather = {"altitude_m": altitude, "wind": {"values": speed}, "temperature": {"values": air}}
        return series(ps.Plant(load={"values": 1}, weather=weather, wind=TURBINE | keys), "wind").mean()

    assert share(18) == share(24.9) == 1
    assert share(25) == 0
    assert share(7.5 / density ** (1 / 3)) == pytest.approx((7.5 / 12) ** 3, rel=1e-3)
    assert share(18, control="stall") == pytest.approx(density, rel=1e-3)


@pytest.mark.long
def test_a_synthetic_wind_meets_the_density_in_the_same_way(watch):
    weather = {"altitude_m": 3000, "wind": {"weibull_shape": 2, "mean": 12}}
    plant = ps.Plant(load={"values": 1}, weather=weather, wind=TURBINE)
    found = watch(plant, ["weather_speed", "wind_power"], 500)
    curve = plant._file.resources.curves["wind",]
    assert found["wind_power"] == pytest.approx(
        100 * curve.in_air(found["weather_speed"], series(plant, "wind"))
    )


def test_the_store_that_lasts_longest_goes_first():
    batteries = {
        "a": IDEAL | {"capacity_kwh": 10},
        "b": IDEAL | {"capacity_kwh": 40, "charge_rate": 0.25, "discharge_rate": 0.25},
    }
    plant = ps.Plant(load={"values": [0] * 20 + [30, 30, 40, 0]}, source={"values": 20}, battery=batteries)
    assert ps.simulate(plant)["lole"].mean == 0


def test_a_battery_in_reserve_meets_the_peak():
    tables = {
        "load": {"values": [5] * 18 + [14] + [5] * 5},
        "generator": {"rated_kw": 10, "fuel_price": 1},
        "battery": IDEAL | {"capacity_kwh": 10, "cost": {"per": "kwh"}},
    }
    assert '"battery-reserve"' in slips(**tables)
    assert ps.simulate(ps.Plant(tables, dispatch={"strategy": "battery-reserve"}))["lole"].mean == 0


def test_outages_shorter_than_a_slot_are_told_of():
    grid = {"import_kw": 50, "failure": {"time_to_failure": 23.75, "time_to_repair": 0.25}}
    assert "project.slot_minutes = 15" in slips(load={"values": 10}, grid=grid)
    assert not slips(load={"values": 10}, grid=grid, project={"slot_minutes": 15})


def test_a_store_that_nothing_can_charge_is_told_of():
    tables = {"load": {"values": 10}, "battery": {"capacity_kwh": 100}}
    grid = {"import_kw": 50, "failure": FAILURE}
    assert "battery can never be charged" in (told := slips(**tables, grid=grid))
    assert "grid.keep_battery_full" in told
    assert not slips(**tables, grid=grid | {"keep_battery_full": True})
    # A set's minimum load of 12 kW leaves a surplus.
    assert not slips(**tables, generator={"rated_kw": 40})
    cell = {"fuel": "hydrogen", "rated_kw": 10}
    assert "[electrolyser]" in slips(load={"values": 10}, hydrogen_tank={"capacity_kg": 5}, fuel_cell=cell)


def test_dumped_energy_does_not_count_in_the_share_of_the_load():
    sun = {
        "values": [0] * 8 + [1] * 8 + [0] * 8,
        "series_kw": 1,
        "rated_kw": [10, 200],
        "cost": {"capital": 500},
    }
    plant = ps.Plant(
        load={"values": 10},
        source=sun,
        generator={"rated_kw": 10, "fuel_price": 1},
        limits={"renewable_share": 0.9},
    )
    with pytest.warns(ps.PetrisimWarning, match="dumped.*33%.*renewable_load_share"):
        results = ps.size(plant)
    assert results.details["renewable_load_share"].mean == pytest.approx(1 / 3)


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:.*can never be filled")
def test_a_full_tank_is_given_only_once():
    plant = ps.Plant(
        project={"years": 3},
        load={"values": 1},
        hydrogen_tank={"capacity_kg": [0, 600], "initial_charge": 1, "cost": {"capital": 1}},
        fuel_cell={"rated_kw": 1, "fuel": "hydrogen", "cost": {"capital": 1000}},
        generator={"rated_kw": [0, 1], "fuel_price": 1},
        limits={"eiu": 0},
    )
    with pytest.warns(ps.PetrisimWarning, match="hydrogen_tank.initial_charge.*every year is simulated"):
        results = ps.size(plant)
    assert results.best.design["generator.rated_kw"] == 1
    assert 3 * results.details["fuel_cell_fuel"].mean == pytest.approx(600)


def test_co2_of_the_fuel_burnt():
    plant = ps.Plant(project={"years": 1}, load={"values": 30}, generator={"rated_kw": 100})
    results = ps.simulate(plant)
    assert [round(results[name].mean) for name in ("co2", "fuel_co2")] == [231, 371]


def test_hourly_sun_is_made_from_monthly_means():
    means = np.array([60, 100, 150, 200, 240, 260, 255, 220, 170, 110, 70, 50])
    site = solar.Site(45, 30, 2)
    month = np.repeat(np.arange(12), [31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
    days = solar.hourly_from_means(site, means[month], month).reshape(365, 24)
    assert np.bincount(month, days.mean(axis=1)) / np.bincount(month) == pytest.approx(means)
    assert solar.impossible_share(site, days.reshape(1, -1)) < 1e-3
    assert days[:31].sum(axis=1).min() < 0.4 * days[:31].sum(axis=1).max()
    weather = {"latitude": -1, "longitude": 30, "utc_offset": 2, "sun": {"values": [210] * 12}}
    tables = {"load": {"values": 0.1}, "weather": weather, "pv": {"rated_kw": 1}}
    output = series(ps.Plant(tables), "pv").reshape(365, 24)
    assert not slips(**tables) and not output[:, :5].any() and not output[:, 19:].any()
    assert output.sum() == pytest.approx(0.8 * 0.21 * 8760, rel=0.01)


def test_a_tilted_array_in_the_north_gets_the_light_of_exact_sun_positions():
    import pvlib

    data, about = pvlib.iotools.read_tmy3(ps.Plant.load("island")._document.path("pvlib:703165TY.csv"))
    ghi = data["ghi"].to_numpy(float)
    site = solar.Site(about["latitude"], about["longitude"], about["TZ"])
    times = pd.date_range("2001-01-01 00:30", periods=8760, freq="h", tz="Etc/GMT+9")
    sun = pvlib.solarposition.get_solarposition(times, site.latitude, site.longitude)
    zenith = sun["zenith"].to_numpy()
    height = np.cos(np.radians(zenith))
    beam = pvlib.irradiance.erbs(ghi, zenith, times.dayofyear.to_numpy())["dni"].clip(max=1400) * (
        height > 0.05
    )
    exact = pvlib.irradiance.get_total_irradiance(
        55,
        180,
        zenith,
        sun["azimuth"].to_numpy(),
        beam,
        ghi,
        ghi - beam * height,
        1367,
        albedo=0.2,
        model="reindl",
    )["poa_global"]
    found = Pv(rated_kw=1, tilt=55).plane_irradiance(site, ghi[None]).sum()
    assert found == pytest.approx(np.nansum(exact), rel=0.01)


@pytest.mark.long
def test_another_component_leaves_the_outages_of_a_set_as_they_were():
    failing = {"rated_kw": 10, "failure": FAILURE, "start_failure": 0.1, "start_repair": "uniform(1, 9)"}
    plant = ps.Plant(load={"values": 1000}, generator={"diesel": failing})
    others = {"battery": {"diesel": {"capacity_kwh": 0, "failure": FAILURE}}, "generator.b": {"rated_kw": 0}}
    alone = ps.simulate(plant, 2, seed=1, horizon=500).samples["diesel_hours"]
    together = ps.simulate(plant, 2, seed=1, horizon=500, params=others).samples["generator_diesel_hours"]
    assert alone.tolist() == together.tolist() and alone.max() < 8760


@pytest.mark.long
def test_many_sets_in_a_fixed_order():
    sets = {f"g{number}": {"rated_kw": 10 + number} for number in range(34)}
    plant = ps.Plant(load={"values": 100}, generator=sets, dispatch={"strategy": "fixed-order"})
    results = ps.simulate(plant, horizon=1, engine="interpreter")
    assert [results[f"{name}_hours"].mean for name in sets] == [8760] * 8 + [0] * 26
