"""Kinds of cost, the cash flow and the returns, and the tables behind a plant's results."""

import io

import numpy as np
import numpy_financial
import pandas as pd
import pytest

import petrisim as ps

SUN = {"values": [0] * 8 + [1] * 8 + [0] * 8, "series_kw": 1, "rated_kw": 30}
PLANT = {
    "project": {"years": 12, "discount_rate": 0.05, "cost": {"capital": 5000, "om_per_year": 700}},
    "load": {"values": 10},
    "source": SUN | {"cost": {"capital": [[10, 20_000], [50, 60_000]], "life_years": 8, "om_per_kwh": 0.01}},
    "grid": {"import_kw": 20, "price": 0.4},
    "base_case": {"source": {"rated_kw": 0}},
}


@pytest.fixture(scope="module")
def results():
    return ps.simulate(ps.Plant(PLANT))


def test_the_cash_flow_by_year_and_component(results):
    flow = results.cash_flow()
    assert flow["source capital"].tolist() == pytest.approx([40_000] + [0] * 12)
    assert flow["source replacement"].tolist() == pytest.approx([0] * 8 + [40_000] + [0] * 4)
    assert flow.loc[12, "source salvage"] == pytest.approx(-20_000)
    assert flow.loc[3, ["source om", "project om", "grid fuel"]].tolist() == pytest.approx([876, 700, 23_360])
    assert results["capital"].mean == pytest.approx(45_000)
    assert numpy_financial.npv(0.05, flow["total"]) == pytest.approx(results["npc"].mean)
    assert flow["present_value"].sum() == pytest.approx(results["npc"].mean)


def test_returns_against_the_base_case(results, tmp_path):
    savings = np.array([-40_000] + [11_680 - 876] * 12, dtype=float)
    savings[[8, 12]] += [-40_000, 20_000]
    assert results.returns.savings == pytest.approx(savings)
    assert results.returns.irr == pytest.approx(numpy_financial.irr(savings))
    assert results.returns.npv == pytest.approx(numpy_financial.npv(0.05, savings))
    assert results.returns.payback_years == pytest.approx(40_000 / 10_804)
    assert 4 < results.returns.discounted_payback_years < 5
    results.save(tmp_path / "saved.json")
    loaded = ps.load_results(tmp_path / "saved.json")
    assert loaded.returns == results.returns and repr(loaded) == repr(results)
    assert loaded.cash_flow().equals(results.cash_flow())


def test_a_base_case_with_a_wrong_key():
    with pytest.raises(ps.PetrisimError, match=r"base_case cannot be used.*source.rated"):
        ps.simulate(ps.Plant(PLANT | {"base_case": {"source": {"rated": 0}}}))


@pytest.mark.long
def test_repairs_and_the_tables_of_a_random_plant_that_grows(cli, tmp_path):
    failure = {"time_to_failure": 700, "time_to_repair": 30}
    cost = {"capital": 100, "per_repair": 250, "life_hours": 5000}
    ps.Plant(
        project={"years": 2.5, "discount_rate": 0.1, "unserved_price": 3},
        load={"ward": {"values": 2, "priority": 1}, "homes": {"values": 8, "growth": 0.2, "noise": 0.1}},
        source=SUN | {"bus": "dc", "cost": {}},
        battery={"capacity_kwh": 50, "cost": {"per": "kwh"}},
        converter={"rated_kw": 9, "cost": {}},
        generator={"rated_kw": 12, "fuel_price": 1, "failure": failure, "cost": cost},
    ).save(tmp_path / "plant.toml")
    files = {name: tmp_path / f"{name}.csv" for name in ("timeseries", "monthly", "cash-flow")}
    options = [word for name, path in files.items() for word in (f"--{name}", path)]
    cli("run", tmp_path / "plant.toml", "-n", 3, "--seed", 1, "-o", tmp_path / "run.json", *options)
    results = ps.load_results(tmp_path / "run.json")
    slots, months, flow = (pd.read_csv(io.StringIO(path.read_text())) for path in files.values())

    assert len(slots) == 3 * 8760
    supply = slots[["source_kw", "generator_kw", "battery_kw", "unserved_kw"]].sum(axis=1)
    use = slots[["load_kw", "battery_intake_kw", "converter_loss_kw", "surplus_kw"]].sum(axis=1)
    assert supply.to_numpy() == pytest.approx(use)
    lost = slots.groupby("year")["unserved_kw"].sum()
    assert lost[2] == pytest.approx(results.samples["eens_by_year[2]"][1])
    for name in ("demand", "lole", "eens", "generator_fuel", "ward_eens", "battery_energy"):
        assert months[name].sum() == pytest.approx(results[name].mean)
    assert results["generator_repairs"].mean == 12
    assert flow["generator om"].tolist() == pytest.approx([0, 3000, 3000, 1500])
    assert flow["present_value"].sum() == pytest.approx(results["npc"].mean)
