"""Costs on one bus, against closed forms, known optima and a search."""

import itertools
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import petrisim as ps

COST = "generator.turbine.cost_per_mwh"
UP_OR_DOWN = {
    "scenario": {
        "up": {"probability": 0.5, "load_error_mw": 0.5},
        "down": {"probability": 0.5, "load_error_mw": -0.5},
    }
}
RENEWABLES = ("wind1", "wind2", "wind3", "pv")


def cents(amount):
    return pytest.approx(amount, abs=0.01)


def bundled(cost=50, scale=1, store=True, params=(), **options):
    params = {
        "generator.microturbine.cost_per_mwh": cost,
        "battery.store.count": int(store),
        **{f"renewable.{name}.scale": scale for name in RENEWABLES},
        **dict(params),
    }
    return ps.schedule("microgrid-day", params=params, **options)


@pytest.mark.parametrize(
    ("cost", "without", "with_battery"),
    [(50, 8362.88, 8092.12), (75, 9345.44, 9074.68), (100, 9740.48, 9469.72)],
)
def test_deterministic_optima(flat, battery, solve, cost, without, with_battery):
    assert solve(flat, {COST: cost}).expected_cost == cents(without)
    assert solve(flat | battery, {COST: cost}).expected_cost == cents(with_battery)


def test_two_stage_optima(flat, battery, solve):
    assert solve(flat | UP_OR_DOWN).expected_cost == cents(9168.44)
    result = solve(flat | battery | UP_OR_DOWN)
    assert result.expected_cost == cents(8751.97)
    assert result.deterministic_cost == cents(8092.12)
    assert result.status == "optimal" and result.gap <= 1e-4


def test_one_hour_keeps_headroom(flat, solve):
    hour = {"schedule.hours": 1, "grid.price_per_mwh": 60}
    for deterministic, output, cost in ((False, 3.5, 476.46), (True, 4, 440.24)):
        result = solve(flat | UP_OR_DOWN, hour, deterministic=deterministic)
        assert result.summary().filter(like="generator").to_numpy().sum() == pytest.approx(output)
        assert result.expected_cost == cents(cost)


def test_prices_of_adjusting_may_be_given_outright(flat, solve):
    doubled = [2 * price for price in flat["grid"]["price_per_mwh"]]
    params = {
        "generator.turbine.redispatch_cost_per_mwh": 62.5,
        "generator.turbine.redispatch_factor": 9,
        "grid.deviation_factor": 9,
        "grid.extra_import_price_per_mwh": doubled,
        "grid.extra_export_price_per_mwh": doubled,
    }
    assert solve(flat | UP_OR_DOWN, params).expected_cost == cents(9168.44)


@pytest.mark.parametrize("scale", [1, 1.2])
def test_closed_form_and_published_steps(scale):
    costs = []
    for cost in (50, 75, 100):
        result = bundled(cost, scale, store=False, deterministic=True)
        table = result.summary()
        price, net_load = table.price_per_mwh, table.load_mw - table.filter(like="renewable").sum(axis=1)
        assert result.expected_cost == cents(
            (price * net_load - 4 * np.maximum(0, price - cost - 0.06)).sum()
        )
        costs.append(result.expected_cost)
    assert np.diff(costs) == cents([982.56, 395.04])


def test_turbines_run_in_the_dear_half_of_the_day():
    output = bundled(deterministic=True).summary().filter(regex="generator").sum(axis=1)
    assert output.tolist() == [0] * 12 + [4] * 12


def test_the_battery_is_worth_the_same_whatever_else_there_is():
    for cost, scale, load in ((50, 1, 1), (100, 1.2, 1), (75, 1, 0.5)):
        without, stored = (
            bundled(cost, scale, store, {"load.scale": load}, deterministic=True).expected_cost
            for store in (False, True)
        )
        assert without - stored == cents(8362.88 - 8092.12)


def test_bundled_forecasts_have_the_published_totals():
    table = bundled(deterministic=True).summary()
    renewables = table.filter(like="renewable")
    assert renewables.sum().tolist() == pytest.approx([18.58, 13.56, 23.225, 7.3475])
    assert renewables.max().tolist() == [1, 0.75, 1.25, 0.75]
    assert (table.load_mw.sum(), table.load_mw[18], renewables.loc[18].sum()) == pytest.approx(
        (260.71, 12.3, 2.69)
    )


def test_invariants_and_trends():
    def expected(cost=50, scale=1, store=False, **changes):
        params = {key.replace("__", "."): value for key, value in changes.items()}
        result = bundled(cost, scale, store, params, seed=4)
        assert result.expected_cost >= result.deterministic_cost - 0.01
        assert result.scenarios().probability.sum() == pytest.approx(1)
        return result.expected_cost, result.expected_cost - result.deterministic_cost

    base, premium = expected()
    assert expected(store=True, uncertainty__load_error=0, uncertainty__renewable_error=0)[1] == cents(0)
    assert base < expected(75)[0] < expected(100)[0]
    assert base <= expected(generator__microturbine__redispatch_factor=1.5)[0]
    assert (
        expected(scale=1.2)[0]
        < base
        < expected(uncertainty__load_error=0.08, uncertainty__renewable_error=0.2)[0]
    )
    stored, stored_premium = expected(store=True)
    assert stored < base and 0 < stored_premium < premium


def test_every_scenario_obeys_the_rules_and_costs_what_is_said():
    result = bundled(params={"uncertainty.keep": 3}, seed=2)
    plan, scenarios = result.summary(), result.scenarios()
    turbines = plan.filter(like="generator").columns
    assert result.planned_cost == cents(
        50.06 * plan[turbines].to_numpy().sum() + plan.price_per_mwh @ plan.import_mw
    )
    for name in (None, *scenarios.index):
        table = result.summary(name)
        assert np.allclose(table.filter(regex=r"\.mw$").sum(axis=1) + table.import_mw, table.load_mw)
        power, soc = table["battery.store.mw"], table["battery.store.soc"]
        assert np.allclose(
            np.diff(soc, prepend=0.7), -np.where(power < 0, 0.98 * power, power / 0.98) / 2.5, atol=1e-5
        )
        assert soc.between(0, 1).all() and power.between(-1, 0.98).all()
        moved = table - plan
        adjusting = (62.5 * moved[turbines].abs() + 0.06 * moved[turbines]).to_numpy().sum()
        adjusting += 2 * plan.price_per_mwh @ moved.import_mw.abs()
        assert name is None or scenarios.cost[name] == cents(result.planned_cost + adjusting)
    assert result.expected_cost == cents(scenarios.probability @ scenarios.cost)


def test_a_battery_against_a_search_with_negative_prices(solve):
    """A battery that could charge and discharge at once would burn energy for pay here."""
    prices = np.array([-40, -50, -45, 30, 80])
    store = {"power_mw": 2, "energy_mwh": 2, "efficiency": 0.5, "initial_soc": 0.5}
    tables = {
        "schedule": {"hours": 5},
        "load": {"forecast_mw": 0},
        "grid": {"price_per_mwh": prices},
        "battery": {"store": store},
    }
    steps = np.diff(list(itertools.product((0, 1, 2), repeat=5)), prepend=1)
    bought = np.where(steps > 0, steps / 0.5, steps * 0.5)[(steps <= 1).all(axis=1)]
    assert solve(tables).expected_cost == cents((bought @ prices).min())


def test_short_slots_cost_the_same_for_hourly_values(flat, battery, solve):
    result = solve(flat | battery, {"schedule.slot_minutes": 15})
    assert result.expected_cost == cents(8092.12)
    assert result.summary().index[:2].tolist() == [0.25, 0.5]
    assert solve(flat | UP_OR_DOWN, {"schedule.slot_minutes": 30}).expected_cost == cents(9168.44)


def test_limits_on_the_state_of_charge(flat, battery, solve):
    limits = {"min_soc": 0.2, "max_soc": 0.9, "final_soc": 0.7}
    table = solve(flat | battery, {f"battery.store.{key}": value for key, value in limits.items()}).summary()
    soc = table["battery.store.soc"]
    assert (soc.min(), soc.max(), soc[24]) == pytest.approx((0.2, 0.9, 0.7))


def test_a_lower_export_price_stops_selling(flat, solve):
    params = {"schedule.hours": 1, "grid.price_per_mwh": 60, "load.forecast_mw": 3}
    assert solve(flat, params).expected_cost == cents(4 * 50.06 - 3 * 60)
    assert solve(flat, params | {"grid.export_price_per_mwh": 55}).expected_cost == cents(4 * 50.06 - 3 * 55)
    assert solve(flat, params | {"grid.export_price_per_mwh": 40}).expected_cost == cents(50.06)


def test_an_island_curtails(flat, solve):
    del flat["grid"]
    params = {"schedule.hours": 2, "load.forecast_mw": [0.5, 5], "renewable.wind.curtailable": True}
    result = solve(flat, params)
    assert result.expected_cost == cents(3 * 50.06)
    assert result.summary()["renewable.wind.curtailed_mw"].tolist() == [1.5, 0]


def test_schedules_can_be_made_in_several_threads(flat, battery, solve):
    with ThreadPoolExecutor(2) as pool:
        costs = set(pool.map(lambda _: solve(flat | battery).expected_cost, range(8)))
    assert costs == {solve(flat | battery).expected_cost}
