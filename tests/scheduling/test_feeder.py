import math
import re

import numpy as np
import pytest

import petrisim as ps
from petrisim.bundled import DATA_FOLDER

ON = {"feeder.enabled": True}
STANDARD = {"file": "petrisim:feeder-33.csv", "base_kv": 12.66, "reactive_ratio": 0.3287, "min_voltage": 0}


def line(start, end, **more):
    return {"from": start, "to": end, "r_ohm": 1, "x_ohm": 1, "load_weight": 1} | more


@pytest.fixture
def two_buses():
    """A load of 4 MW and a dear generator at the end of one line."""
    return {
        "schedule": {"hours": 1},
        "load": {"forecast_mw": 4},
        "grid": {"price_per_mwh": 10},
        "generator": {"gas": {"bus": 2, "rated_mw": 5, "cost_per_mwh": 50}},
        "feeder": {"lines": [line(1, 2)], "base_kv": 10, "reactive_ratio": 0.5},
    }


def test_lowest_voltage_of_the_standard_feeder(solve):
    tables = {
        "schedule": {},
        "load": {"forecast_mw": 3.715},
        "grid": {"price_per_mwh": 1},
        "feeder": STANDARD,
    }
    voltages = solve(tables).voltages().loc[1]
    assert (voltages.idxmin(), voltages.min()) == (18, pytest.approx(0.9294, abs=1e-4))


def test_the_published_peak_hour_cannot_hold_its_voltage():
    """Its 2.69 MW of wind are shared in proportion to the units' peaks."""
    forecasts = {"wind1": 2.69 / 3, "wind2": 2.69 / 4, "wind3": 2.69 * 1.25 / 3, "pv": 0}
    peak = {"schedule.hours": 1, "load.forecast_mw": 12.3, "grid.price_per_mwh": 110}
    peak |= {f"renewable.{name}.forecast_mw": power for name, power in forecasts.items()}
    best = []
    for upper in (2, 1.05):
        with pytest.raises(ps.PetrisimError, match=r"bus 33 .* below feeder.min_voltage = 0.95") as caught:
            ps.schedule("microgrid-day", params=ON | peak | {"feeder.max_voltage": upper})
        best.append(float(re.search(r"at best ([\d.]+)", str(caught.value))[1]))
    assert best[0] == pytest.approx(0.934, abs=5e-4)
    assert best[1] < best[0]  # With every unit at its most, bus 18 stands at 1.077.


def test_a_feeder_without_limits_costs_what_one_bus_does():
    free = ps.schedule("microgrid-day", params=ON | {"feeder.min_voltage": 0}, deterministic=True)
    assert free.expected_cost == pytest.approx(ps.schedule("microgrid-day", deterministic=True).expected_cost)
    assert not free.summary().filter(like="mvar").any(axis=None)


def test_voltages_and_flows_against_a_walk_along_the_lines():
    params = ON | {"feeder.min_voltage": 0.91, "uncertainty.keep": 2, "uncertainty.load_error": 0.02}
    result = ps.schedule("microgrid-day", params=params, seed=1)
    lines = np.loadtxt(DATA_FOLDER / "feeder-33.csv", delimiter=",", skiprows=1)
    buses = {f"generator.microturbine[{number}]": bus for number, bus in enumerate((8, 13, 16, 25), 1)}
    buses |= {"battery.store": 19, "renewable.pv": 11}
    buses |= {f"renewable.wind{number}": bus for number, bus in enumerate((14, 16, 31), 1)}
    for scenario in (None, *result.scenarios().index):
        table = result.summary(scenario)
        flow = {1: 0} | {end: table.load_mw * weight / 3715 * (1 + 0.3287j) for _, end, _, _, weight in lines}
        for unit, bus in buses.items():
            flow[bus] = flow[bus] - table[f"{unit}.mw"] - 1j * table.get(f"{unit}.mvar", 0)
        for start, end, *_ in lines[::-1]:
            flow[start] = flow[start] + flow[end]
        voltage = {1: np.ones(24)}
        for start, end, r, x, _ in lines:
            voltage[end] = voltage[start] - (r * np.real(flow[end]) + x * np.imag(flow[end])) / 12.66**2
        assert np.allclose(result.voltages(scenario).T, list(voltage.values()))
        assert np.allclose(result.flows(scenario).T, [abs(flow[end]) for end in lines[:, 1]])
        assert np.min(list(voltage.values())) == pytest.approx(0.91)


def test_voltage_is_held_by_reactive_power_before_fuel(two_buses, solve):
    """The drop is (4 + 2) / 100, so 1 MW or 1 MVAr must come from the far end."""
    assert solve(two_buses).expected_cost == pytest.approx(3 * 10 + 50)
    assert solve(two_buses, {"generator.gas.reactive_mvar": 0.25}).expected_cost == pytest.approx(32.5 + 37.5)
    row = solve(two_buses, {"generator.gas.reactive_mvar": 3}).summary().loc[1]
    assert (row["generator.gas.mw"], row["generator.gas.mvar"]) == pytest.approx((0, 1))


def test_the_upper_voltage_caps_export(two_buses, solve):
    result = solve(two_buses, {"load.forecast_mw": 0, "grid.price_per_mwh": 90, "feeder.max_voltage": 1.02})
    assert result.summary().import_mw[1] == pytest.approx(-2)


@pytest.mark.parametrize("limit", [2.1, 2.5, 3, 4])
def test_a_line_stays_just_inside_its_circle(two_buses, solve, limit):
    two_buses["feeder"] |= {"lines": [line(1, 2, limit_mva=limit)], "min_voltage": 0}
    flow = math.hypot(solve(two_buses).summary().import_mw[1], 2)
    assert 0.995 * limit <= flow <= limit + 1e-9


def test_an_overloaded_line_is_named(two_buses, refusal):
    two_buses["feeder"] |= {"lines": [line(1, 2, limit_mva=1.5)], "min_voltage": 0}
    assert re.search(
        r"in hour 1 line 1-2 carries at best 2(\.0\d*)? MVA, above its limit_mva of 1.5", refusal(two_buses)
    )


def test_a_feeder_without_units_is_still_held_to_its_limits(two_buses, refusal):
    del two_buses["generator"]
    assert "in hour 1 the voltage at bus 2 is at best 0.94, below feeder.min_voltage = 0.95" in refusal(
        two_buses
    )


def test_lines_may_come_in_any_order_and_direction(two_buses, solve):
    two_buses["feeder"] |= {
        "lines": [line(2, 3, load_weight=0), line(3, 1, load_weight=0), line(2, 7)],
        "min_voltage": 0,
    }
    assert solve(two_buses).voltages().loc[1].to_dict() == pytest.approx({1: 1, 3: 0.94, 2: 0.88, 7: 0.82})


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ([line(1, 2), line(2, 3), line(3, 1)], "not radial: line 3-1 closes a loop through buses 3, 2, 1"),
        ([line(1, 2), line(1, 2)], "not radial: line 1-2 closes a loop"),
        ([line(1, 2), line(2, 2)], "not radial: line 2-2 joins a bus to itself"),
        ([line(1, 2), line(3, 4)], "no line joins buses 3, 4 to bus 1"),
        ([line(2, 3)], "no line reaches bus 1"),
        ([line(1, 3)], "the feeder has no bus 2"),
        ([line(1, 2, load_weight=0)], "load_weight"),
        ([line(1, 2, r_ohm=-1)], "r_ohm"),
    ],
)
def test_bad_feeders(two_buses, refusal, lines, message):
    two_buses["feeder"]["lines"] = lines
    assert message in refusal(two_buses)


def test_lines_from_a_spreadsheet(two_buses, solve, refusal, tmp_path):
    path = tmp_path / "lines.csv"
    two_buses["feeder"] |= {"lines": None, "file": str(path), "min_voltage": 0}
    text = "Name;From;To;R (ohm);X (ohm);Load weight;Limit (MVA)\nA;1;2;0,5;0,25;1;\nB;2;3;1;1;1;9\n"
    path.write_text(text, "utf-16")
    assert solve(two_buses).voltages().loc[1].tolist() == pytest.approx([1, 0.975, 0.945])
    path.write_text(text.replace("B;2;3;1", "B;2;3;-1"))
    assert re.search(r"lines.csv:3: .*r_ohm", refusal(two_buses))
    path.write_text(text.replace("MVA", "kVA"))
    assert "did you mean 'limit_mva'" in refusal(two_buses)
