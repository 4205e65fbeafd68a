"""Projects whose years differ, against sums worked out year by year."""

import numpy as np
import pytest

import petrisim as ps

YEARS = np.arange(1, 21)
GROWING = {
    "load": {"values": 10, "growth": 0.03},
    "generator": {"diesel": {"rated_kw": 30, "fuel_price": 1.2, "fuel_escalation": 0.02}},
}


def by_year(results, name, count=20):
    return np.array([results[f"{name}_by_year[{year}]"].mean for year in range(1, count + 1)])


def test_fuel_of_a_growing_load_at_a_rising_price():
    results = ps.simulate(ps.Plant(GROWING))
    assert results["diesel_fuel_cost"].mean == pytest.approx(674_400.91, abs=0.005)
    demand = 87_600 * 1.03 ** (YEARS - 1)
    assert by_year(results, "demand") == pytest.approx(demand)
    assert results["demand"].mean == pytest.approx(demand.mean())
    assert results["coe"].mean == pytest.approx(674_400.91 / (demand / 1.08**YEARS).sum())


def test_a_plant_whose_years_are_alike_keeps_one_year():
    same = ps.Plant(GROWING).with_params({"load.growth": 0, "generator.diesel.fuel_escalation": 0})
    assert "horizon 8760 " in same.to_net().to_text()


@pytest.mark.long
@pytest.mark.parametrize(("years", "rate"), [(3.5, 0.08), (2, 0)])
def test_alike_years_cost_the_same_one_by_one(years, rate):
    cost = {"capital": 300, "om_per_hour": 0.01, "om_per_year": 4, "life_hours": 3700}
    plant = ps.Plant(
        project={"years": years, "discount_rate": rate, "unserved_price": 2},
        load={"values": [10, 40] * 12},
        generator={"rated_kw": 30, "fuel_price": 1, "cost": cost},
    )
    once, each = (ps.simulate(plant, params={"project.every_year": every}) for every in (False, True))
    # The set is started once: in every replication, and not in every year.
    names = once.keys() - {"generator_starts"}
    assert {name: each[name].mean for name in names} == pytest.approx(
        {name: once[name].mean for name in names}
    )


def test_indices_by_year_on_average_and_at_worst():
    results = ps.simulate(ps.Plant(GROWING), params={"generator.diesel.rated_kw": 10.5, "project.years": 5})
    short = np.maximum(10 * 1.03 ** np.arange(5) - 10.5, 0) * 8760
    assert by_year(results, "eens", 5) == pytest.approx(short)
    assert results["eens"].mean == pytest.approx(short.mean())
    assert results["eens_worst_year"].mean == pytest.approx(short[-1])
    assert results["lole"].mean == results["longest_outage"].mean == pytest.approx(8760 * 3 / 5)
    assert results["lole_worst_year"].mean == 8760


@pytest.mark.long
def test_replacements_come_sooner_as_the_use_grows():
    battery = {"capacity_kwh": 200, "efficiency": 1, "min_charge": 0, "charge_rate": 1, "discharge_rate": 1}
    plant = ps.Plant(
        project={"years": 6},
        load={"values": [10, 0] * 12, "growth": 0.3},
        source={"values": [0, 100] * 12, "cost": {}},
        battery=battery | {"cost": {"per": "unit", "capital": 1000, "life_kwh": 70_000}},
    )
    results = ps.simulate(plant)
    used = np.append(0, np.cumsum(43_800 * 1.3 ** np.arange(6))) / 70_000
    times = np.interp(np.arange(1, int(used[-1]) + 1), used, np.arange(7))
    assert results["battery_replacement"].mean == pytest.approx((1000 / 1.08**times).sum())
    assert results["battery_salvage"].mean == pytest.approx(-1000 * (-used[-1] % 1) / 1.08**6)


@pytest.mark.long
def test_degradation_and_fade_start_again_with_a_replacement():
    battery = {"capacity_kwh": 10, "efficiency": 1, "min_charge": 0, "charge_rate": 1, "discharge_rate": 1}
    plant = ps.Plant(
        project={"years": 8},
        load={"values": [20] + [0] * 23},
        source={"values": [0] * 23 + [50], "degradation": 0.01, "cost": {"life_years": 5}},
        battery=battery | {"fade": 0.05, "cost": {"per": "kwh", "life_cycles": 1000}},
        grid={"import_kw": 50, "price": 0.2, "price_escalation": 0.04},
        limits={"source_energy": 1e9},
    )
    results = ps.simulate(plant)
    assert by_year(results, "source_energy", 8) == pytest.approx(365 * 50 * 0.99 ** (np.arange(8) % 5))
    # 365 + 347 + 329 cycles use up the first bank in its third year.
    bought = 365 * (20 - 10 * 0.95 ** (np.arange(8) % 3))
    assert by_year(results, "grid_bill", 8) == pytest.approx(bought * 0.2 * 1.04 ** np.arange(8))


@pytest.mark.long
def test_a_rising_price_changes_the_merit_order():
    plant = ps.Plant(
        project={"years": 6},
        load={"values": 10},
        generator={"rated_kw": 10, "fuel_price": 1, "fuel_escalation": 0.1},
        grid={"import_kw": 10, "price": 0.42},
    )
    assert by_year(ps.simulate(plant), "generator_hours", 6).tolist() == [8760] * 3 + [0] * 3


@pytest.mark.parametrize(
    ("key", "value"),
    [("load.growth", 3), ("generator.diesel.fuel_escalation", 2), ("generator.diesel.fuel_escalation", 1)],
)
def test_a_percentage_typed_as_a_share(key, value):
    with pytest.raises(ps.PetrisimError, match=rf"{key} is a share a year.*write {value}% as 0.0{value}"):
        ps.Plant(GROWING).with_params({key: value})


@pytest.mark.long
def test_sizing_keeps_a_limit_in_the_last_year_and_lists_true_figures():
    sets = {
        "rated_kw": {"from": 10, "to": 30},
        "fuel_price": 1,
        "cost": {"capital": 500, "life_hours": 30_000},
    }
    plant = ps.Plant(
        project={"years": 8}, load={"values": 10, "growth": 0.1}, generator=sets, limits={"lole": 2000}
    )
    # 18 kW would do on average, and the last year needs 19.5.
    results = ps.size(plant, "tabu", objective="npc", seed=1)
    assert results.best.design == {"generator.rated_kw": 20}
    first, second, third = (each.npc for each in results.ranking[:3])
    # The cost is linear in the rating, so rough figures for the others would not line up with the winner's.
    assert second - first == pytest.approx(third - second, rel=1e-9)
    assert first == results.details["npc"].mean
