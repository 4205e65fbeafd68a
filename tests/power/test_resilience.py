"""Priorities, loads that can wait, planned outages, fuel tanks and the survival of grid outages."""

import math

import numpy as np
import pytest
from support import assert_agrees

import petrisim as ps

IDEAL = {"min_charge": 0, "efficiency": 1, "charge_rate": 1, "discharge_rate": 1}


def means(results, *names):
    return [results[name].mean for name in names]


def test_loads_are_shed_from_the_lowest_priority():
    loads = {
        "homes": {"values": 6, "priority": 2},
        "clinic": {"values": 4, "priority": 1},
        "shops": {"values": 2, "priority": 2},
        "ice": {"values": 5},
    }
    results = ps.simulate(ps.Plant(load=loads, source={"values": [20, 14, 8, 3] * 6}))
    lost = {"ice": 3 + 5 + 5, "homes": 3 + 6, "shops": 1 + 2, "clinic": 1, "critical": 1}
    assert {name: results[f"{name}_eens"].mean / 2190 for name in lost} == pytest.approx(lost)
    assert means(results, "lole", "homes_lole", "clinic_lole", "critical_lole") == [6570, 4380, 2190, 2190]
    assert results["eens"].mean == pytest.approx(2190 * 26)


def test_the_critical_share_of_one_load():
    results = ps.simulate(
        ps.Plant(load={"values": 10, "critical_share": 0.4}, source={"values": [7, 3] * 12})
    )
    assert means(results, "lole", "critical_lole", "critical_eens") == pytest.approx([8760, 4380, 4380])


@pytest.mark.long
def test_a_pump_waits_for_the_sun_as_long_as_its_tank_allows():
    plant = ps.Plant(
        load={"values": 1},
        source={"values": [0] * 18 + [21] * 6},
        grid={"import_kw": 10},
        deferrable={"pump": {"daily_kwh": 48, "rated_kw": 12, "storage_kwh": 40}},
    )
    large, small, cut_off = ps.sweep(
        plant,
        [{}, {"deferrable.pump.storage_kwh": 20}, {"deferrable.pump.storage_kwh": 20, "grid.import_kw": 1}],
    )
    assert means(large, "grid_energy", "pump_energy", "eens") == pytest.approx([365 * 18, 365 * 48, 0])
    assert means(small, "grid_energy", "eens") == pytest.approx([365 * (18 + 16), 0])
    assert means(cut_off, "pump_eens", "eens", "pump_lole") == pytest.approx([365 * 16, 365 * 16, 365 * 8])
    assert cut_off["demand"].mean == pytest.approx(365 * (24 + 48))


def test_planned_outages_take_out_one_unit_or_all():
    outages = [{"start": "03-01", "days": 2, "unit": 2}, {"start": "12-31 18:00", "hours": 6}]
    plant = ps.Plant(
        load={"values": 20},
        generator={"count": 2, "rated_kw": 8, "planned_outages": outages},
        source={"values": 4, "planned_outages": [{"start": "03-02", "hours": 30}]},
    )
    assert means(ps.simulate(plant), "lole", "eens") == pytest.approx([54 + 6, 48 * 8 + 30 * 4 + 6 * 16])


@pytest.mark.parametrize(
    "outage", [{"start": "02-30", "days": 1}, {"start": "13-01", "days": 1}, {"start": "12-30", "days": 3}]
)
def test_an_outage_outside_the_year(outage):
    with pytest.raises(ps.PetrisimError, match=r"generator.planned_outages\[1\].* outside the year"):
        ps.Plant(load={"values": 1}, generator={"rated_kw": 2, "planned_outages": [outage]})


def test_a_tank_runs_dry_while_a_delivery_is_late():
    # The set burns 5 L/h, so the tank lasts 90 of the 73 hours between deliveries.
    generator = {"rated_kw": 20, "fuel_intercept": 0.1, "fuel_slope": 0.3}
    tank = {"capacity_l": 450, "delivery_every_h": 73, "delay": 27, "delay_chance": 0.25}
    results = ps.simulate(ps.Plant(load={"values": 10}, generator=generator, fuel_tank=tank), 64, seed=1)
    # Ten hours are lost when a late delivery follows a timely one. The year begins with a timely one.
    assert_agrees(results["lole"], 10 * 0.25 * (1 + 118 * 0.75))
    assert results["generator_fuel"].mean == pytest.approx(5 * (8760 - results["lole"].mean))


def test_a_battery_in_reserve_is_refilled_by_a_set_that_is_started_for_it():
    plant = ps.Plant(
        load={"values": [0] * 18 + [14] + [0] * 5},
        generator={"rated_kw": 10},
        battery=IDEAL | {"capacity_kwh": 10},
        dispatch={"strategy": "battery-reserve"},
    )
    assert means(ps.simulate(plant), "lole", "battery_energy", "generator_hours") == [0, 365 * 4, 730]


@pytest.mark.parametrize("sets", [1, 2])
def test_survival_with_standby_sets_has_its_closed_form(sets):
    failure = {"mttf_h": 150, "time_to_repair": 1e6, "while_running": True}
    plant = ps.Plant(
        load={"values": 25, "critical_share": 0.4},
        grid={"import_kw": 50, "price": 0.1},
        generator={"count": sets, "rated_kw": 12, "fuel_price": 1, "start_failure": 0.1, "failure": failure},
        resilience={"outage_hours": [1, 24, 72]},
    )
    results = ps.simulate(plant, 400, seed=1)
    for hours in (1, 24, 72):
        x = hours / 150
        # The second set stands cold until the first fails to start or stops.
        exact = 0.9 * math.exp(-x) * (1 if sets == 1 else 1 + 0.1 + 0.9 * x)
        assert_agrees(results[f"survival_{hours}h"], exact)
    assert means(results, "lole", "generator_hours") == [0, 0]


@pytest.mark.long
def test_survival_depends_on_the_hour_and_on_what_the_stores_hold():
    load = np.array([2] * 12 + [10] * 12)
    plant = ps.Plant(
        load={"values": load},
        grid={"import_kw": 50, "keep_battery_full": True},
        battery=IDEAL | {"capacity_kwh": 30},
        generator={"rated_kw": 10, "min_load": 0, "fuel_intercept": 0, "fuel_slope": 0.25},
        fuel_tank={"capacity_l": 5},
        limits={"survival_8h": 0.9},
    )
    results = ps.simulate(plant, 64, seed=1)
    carried = np.mean([np.roll(load, -start)[:8].sum() <= 30 + 20 for start in range(24)])
    assert_agrees(results["survival_8h"], carried)
    assert [limit["met"] for limit in results.to_dict()["limits"]] == [False]
