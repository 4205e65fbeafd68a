"""The dispatch rules and the random parts, on plants that are small enough to work out by hand."""

import itertools
import math

import numpy as np
import pytest
from scipy import optimize
from support import assert_agrees

import petrisim as ps
from petrisim.power.durations import Duration


def means(results, *names):
    return [results[name].mean for name in names]


def test_load_following_is_the_optimum_of_each_slot(watch):
    """A linear program for each set of running units, given the battery as the net left it."""
    random = np.random.default_rng(4)
    load, wind, sun = (random.uniform(-low, 1, 24).clip(0) * top for low, top in ((0, 60), (1, 25), (1, 25)))
    plant = ps.Plant(
        load={"values": load},
        source={"w": {"values": wind}, "s": {"values": sun, "bus": "dc"}},
        generator={"a": {"rated_kw": 25, "fuel_price": 1}, "b": {"rated_kw": 8, "fuel_price": 1.4}},
        fuel_cell={
            "f": {"fuel": "methanol", "rated_kw": 10, "fuel_price": 0.8, "cost": {"om_per_hour": 0.02}}
        },
        battery={
            "count": 12,
            "capacity_kwh": 7.5,
            "cost": {"per": "unit", "capital": 2400, "life_kwh": 9000},
        },
        converter={"rated_kw": 20},
        dispatch={"reserve_load": 0.1},
    )
    names = [
        "battery_stored",
        "battery_power",
        *(f"{unit}_{item}" for item in ("called", "power") for unit in "abf"),
    ]
    found = {name: values[0] for name, values in watch(plant, names, 24).items()}
    prices = [0.246, 0.246 * 1.4, 0.541 * 0.8, 2400 / 9000 / 0.8**0.5]
    idling = np.array([0.08415 * 25, 0.08415 * 8 * 1.4, 0.02 * 10])
    for hour, stored in enumerate([90, *found["battery_stored"][:-1]]):
        battery, outcomes = min(18, (stored - 18) * 0.8**0.5), []
        for on in itertools.product((0, 1), repeat=3):
            most = wind[hour] + 25 * on[0] + 8 * on[1] + min(20, 0.9 * (sun[hour] + 10 * on[2] + battery))
            bounds = [
                (7.5 * on[0], 25 * on[0]),
                (2.4 * on[1], 8 * on[1]),
                (0, 10 * on[2]),
                (0, battery),
                (0, 20),
            ]
            rows = [[-1, -1, 0, 0, -1], [0, 0, -0.9, -0.9, 1]]
            best = optimize.linprog(
                [*prices, 0], rows, [wind[hour] - min(load[hour], most), 0.9 * sun[hour]], bounds=bounds
            )
            outcomes.append((round(max(0, 1.1 * load[hour] - most), 9), best.fun + idling @ on))
        powers = [found[f"{unit}_power"][hour] for unit in ("a", "b", "f", "battery")]
        cost = np.dot(prices, powers) + idling @ [found[f"{unit}_called"][hour] for unit in "abf"]
        assert cost == pytest.approx(min(outcomes)[1], abs=1e-6)


def test_cycle_charging_runs_at_full_power_until_the_set_point(watch):
    plant = ps.Plant(
        load={"values": 4},
        generator={"rated_kw": 10, "fuel_price": 1},
        battery={"capacity_kwh": 40, "initial_charge": 0.2, "efficiency": 1},
        dispatch={"strategy": "cycle-charging", "set_point": 0.7},
    )
    found = watch(plant, ["generator_power", "battery_stored"], 12)
    assert found["generator_power"][0].tolist() == [10] * 4 + [0] * 6 + [10] * 2
    assert found["battery_stored"][0].tolist() == [14, 20, 26, 32, 28, 24, 20, 16, 12, 8, 14, 20]
    following = watch(plant.with_params({"dispatch.strategy": "load-following"}), ["generator_power"], 12)
    assert following["generator_power"][0].tolist() == [4] * 12


def test_the_fixed_order_ignores_prices():
    sets = {"dear": {"rated_kw": 10, "fuel_price": 2}, "cheap": {"rated_kw": 10, "fuel_price": 1}}
    plant = ps.Plant(load={"values": [6] * 12 + [14] * 12}, generator=sets)
    by_cost, in_order = ps.sweep(plant, {"dispatch.strategy": ["load-following", "fixed-order"]}, horizon=24)
    assert means(by_cost, "dear_energy", "cheap_energy") == pytest.approx([4 * 4380, 16 * 4380])
    assert means(in_order, "dear_energy", "cheap_energy") == pytest.approx([16 * 4380, 4 * 4380])


@pytest.mark.parametrize("strategy", ["load-following", "fixed-order"])
def test_other_units_pick_up_a_failed_start_in_the_same_slot(strategy):
    sets = {
        "a": {"count": 3, "rated_kw": 10, "start_failure": 0.5},
        "b": {"count": 2, "rated_kw": 10, "start_failure": 0.6},
    }
    plant = ps.Plant(load={"values": [5, 0] * 12}, generator=sets, dispatch={"strategy": strategy})
    results = ps.simulate(plant, 32, seed=1)
    assert_agrees(results["lole"], 4380 * 0.5**3 * 0.6**2)
    assert_agrees(results["a_failed_starts"], 4380 * (0.5 + 0.25 + 0.125))


def test_service_goes_by_running_hours_in_any_slot_length():
    plant = ps.Plant(
        load={"values": 5}, generator={"rated_kw": 10, "service": {"every_h": 20, "duration": 4}}
    )
    for results in ps.sweep(plant, {"project.slot_minutes": [60, 10]}, 16, seed=1):
        assert means(results, "lole", "longest_outage", "generator_hours") == pytest.approx([1460, 4, 7300])


@pytest.mark.parametrize(
    "life",
    ["weibull(shape=3, mean=30000)", 30_000, "lognormal(mean=30000, sd=20000)", "uniform(20000, 40000)"],
)
def test_a_year_starts_part_of_the_way_through_a_long_life(life):
    """Starting each year with new machines would give almost no failure."""
    failure = {"time_to_failure": life, "time_to_repair": "gamma(shape=4, mean=3000)"}
    plant = ps.Plant(load={"values": 1}, source={"values": 1, "failure": failure})
    assert_agrees(ps.simulate(plant, 4000, seed=1)["lolp"], 3000 / 33_000)


@pytest.mark.parametrize(
    ("written", "mean", "square"),
    [
        ("exponential(rate=0.5)", 2, 8),
        ("weibull(shape=2, scale=1)", math.gamma(1.5), 1),
        ("gamma(shape=3, scale=2)", 6, 48),
        ("lognormal(mean=3, sd=1)", 3, 10),
        ("normal(mean=9, sd=1)", 9, 82),
        ("triangular(low=0, mode=3, high=6)", 3, 10.5),
        ("integers(1, 3)", 2, 14 / 3),
        ("empirical([1, 5])", 3, 13),
    ],
)
def test_the_remaining_time_has_the_mean_of_renewal_theory(written, mean, square):
    duration = Duration.parse(written)
    chances, times = duration.remaining()
    assert duration.mean() == pytest.approx(mean, rel=1e-3)
    assert np.trapezoid(times, chances) == pytest.approx(square / (2 * mean), rel=0.01)


def test_failures_by_running_hours():
    failure = {"time_to_failure": "weibull(shape=2, mean=100)", "time_to_repair": 0.01, "while_running": True}
    plant = ps.Plant(load={"values": [5] * 6 + [0] * 18}, generator={"rated_kw": 10, "failure": failure})
    results = ps.simulate(plant, 200, seed=1, measures="failures = count(generator_fail)")
    assert_agrees(results["failures"], 2190 / 100)


def test_synthetic_wind_has_its_monthly_means_and_autocorrelation(watch):
    def speeds(**wind):
        turbine = {"curve": [[3, 0], [12, 10]]}
        plant = ps.Plant(load={"values": 1}, weather={"wind": {"weibull_shape": 2.4} | wind}, wind=turbine)
        return watch(plant, ["weather_speed"], replications=64)["weather_speed"]

    def close(samples, expected):
        return abs(samples.mean() - expected) < 4 * samples.std(ddof=1) / len(samples) ** 0.5

    steady = speeds(mean=6, autocorrelation=0.85) - 6
    variance = 36 * (math.gamma(1 + 2 / 2.4) / math.gamma(1 + 1 / 2.4) ** 2 - 1)
    assert close((steady**2).mean(axis=1), variance)
    assert close((steady[:, 1:] * steady[:, :-1] - 0.85 * steady[:, 1:] ** 2).mean(axis=1), 0)
    seasonal = speeds(monthly_means=list(range(1, 13)), diurnal_strength=0.4, peak_hour=12.5)
    assert close(seasonal[:, 744:1416].mean(axis=1), 2) and close(seasonal[:, -744:].mean(axis=1), 12)
    assert close(seasonal[:, -744 + 12 :: 24].mean(axis=1), 12 * 1.4)


def test_years_of_a_record_are_sampled_together(tmp_path):
    rows = "".join(f"{year},{year}\n" * 8760 for year in (1, 2, 6))
    (tmp_path / "years.csv").write_text("load (kW),power (kW)\n" + rows)
    file = {"file": tmp_path / "years.csv", "step_minutes": 60}
    results = ps.simulate(ps.Plant(load=file, source=file | {"column": "power (kW)"}), 300, seed=1)
    assert set(results.samples["demand"]) == {8760, 2 * 8760, 6 * 8760}
    assert_agrees(results["demand"], 3 * 8760)
    assert results["eens"].mean == 0


def test_hydrogen_makes_the_round_trip():
    plant = ps.Plant(
        load={"values": [0, 10] * 12},
        source={"values": [20, 0] * 12},
        electrolyser={"rated_kw": 8},
        hydrogen_tank={"capacity_kg": 5},
        fuel_cell={"fuel": "hydrogen", "rated_kw": 10},
    )
    results = ps.simulate(plant)
    given = 4380 * 8 * 0.65 / 39.4 / 0.06
    assert means(results, "fuel_cell_energy", "renewable_share") == pytest.approx([given, 1])
    assert results["co2"].mean == pytest.approx(20 * (0.011 * 4380 * 8 + 0.02 * given) / 1000)


def test_a_grid_trades_within_its_limits_and_has_outages():
    grid = {"import_kw": 8, "export_kw": 3, "price": [0.1] * 6 + [0.3] * 18, "export_price": 0.05}
    plant = ps.Plant(load={"values": 10}, source={"values": [0] * 12 + [15] * 12, "cost": {}}, grid=grid)
    results = ps.simulate(plant)
    bill = 365 * (8 * 6 * (0.1 + 0.3) - 3 * 12 * 0.05)
    assert means(results, "eens", "grid_exported", "grid_bill", "annual_cost") == pytest.approx(
        [2 * 4380, 3 * 4380, bill, bill]
    )
    failing = {"grid.failure": {"mttf_h": 95, "mttr_h": 5}, "grid.import_kw": 10}
    assert_agrees(ps.simulate(plant, 200, seed=1, params=failing)["lole"], 0.05 * 4380)


def test_a_battery_that_the_grid_keeps_full_bridges_short_outages():
    failure = {"time_to_failure": 96, "time_to_repair": 4}
    grid = {"import_kw": 15, "failure": failure, "keep_battery_full": True}
    plant = ps.Plant(load={"values": 10}, grid=grid, battery={"capacity_kwh": 60}, converter={"rated_kw": 12})
    kept, spent = ps.sweep(
        plant, {"grid.keep_battery_full": [True, False]}, 16, seed=1, params={"battery.capacity_kwh": 70}
    )
    assert kept["lole"].mean == 0 and spent["lole"].mean > 340
