"""System files and their tables: what is understood, what is refused, and what is warned of."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from adequacy.systems import firm, system_a, unit
from support import assert_agrees, assert_mentions

import petrisim as ps

pytestmark = pytest.mark.filterwarnings("error::petrisim.PetrisimWarning")

UNITS = "name,mw,for,mttr\nA,100,0.04,40\nB,50,0.1,50\n"


def system(table=UNITS, **tables):
    Path("units.csv").write_text(table, encoding="utf-8")
    return ps.System({"units": {"file": "units.csv"}, "load": {"values": 120}} | tables)


def refusal(*arguments, **tables):
    with pytest.raises(ps.PetrisimError) as caught:
        system(*arguments, **tables)
    return str(caught.value)


def stamped(file, start, step="h", **columns):
    count = len(next(iter(columns.values())))
    pd.DataFrame(columns, pd.date_range(start, periods=count, freq=step, name="time")).to_csv(file)
    return {"file": file}


@pytest.mark.parametrize(
    "table",
    [
        "Unit Name,Capacity (kW),FOR (%),MTTR (h)\nA,100000,4,40\nB,50000,10,50\n",
        "Unit,Size,FOR,MTTR\n-,kW,%,h\nA,100000,4,40\nB,50000,10,50\n",
        "Our fleet\n\nGEN UID;PMax MW;MTTF Hr;MTTR Hr\nA;100,0;960;40\nB;50;450;50\n",
        "unit\tsize_mw\tmttf_days\tEFORd\nA\t100\t40\t0.04\nB\t50\t18.75\t0.1\n",
        ",id,Rating,Failure rate (1/yr),Repair rate (1/yr)\n0,A,100,9.125,219\n1,B,50,19.4666667,175.2\n",
    ],
)
def test_columns_are_found_by_their_names(table):
    units = system(table).units()
    assert units[["mw", "forced_outage_rate"]].to_numpy() == pytest.approx(np.array([[100, 0.04], [50, 0.1]]))
    assert [float(each.outage.repair) for each in system(table)._fleet.units] == pytest.approx(
        [1 / 40, 1 / 50]
    )


def test_all_faults_are_told_at_once():
    Path("load.csv").write_text("North (MW),South (MW)\n" + "100,50\n" * 48)
    Path("wind.csv").write_text("W\n" + "10\n" * 47)
    table = """Name,Area,MW,FOR,MTTF,MTTR
        A,North,100,4,960,40
        B,Nrth,100,0.04,960,40
        C,South,50,0.2,960,40
        D,South,lots,0.04,,40
        D,South,20,5%,,40
        W,South,50,,,
    """
    message = refusal(table, load={"file": "load.csv"}, profiles={"file": "wind.csv"})
    assert_mentions(
        message,
        r"units.csv:2: 'FOR' of unit 'A' is 4, which looks like per cent; write 4% as 0.04",
        r"units.csv:3: 'Area' of unit 'B' is 'Nrth', an unknown region; did you mean 'North'",
        r"units.csv:4: 'FOR' of unit 'C' is 0.2, which contradicts an MTTF of 960 h and an MTTR of 40 h",
        r"units.csv:5: 'MW' of unit 'D' is 'lots', which is not a number",
        r"units.csv:6: 'FOR' of unit 'D' is in per cent",
        r"units.csv:6: unit 'D' is already listed on line 5",
        r"wind.csv: column 'W' covers 47 h .*load.csv covers 48 h",
    )


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"unit": {"a": {"mttr_h": 5}}}, "needs its mw; did you mean 'A'"),
        ({"unit": {"A": {"for": 0.1}}}, "did you mean 'forced_outage_rate'"),
        ({"unit": {"A": {"mw": "big"}}}, "must be a number, a list"),
        ({"unit": {"A": {"maintenance": [60]}}}, "weeks from 1 to 53"),
        ({"unit": {"A": {"states_mw": [100, 0], "state_chances": [0.9, 0.2]}}}, "add up to 1.1"),
        ({"unit": {"A": {"failure_rate": {"temperature_c": [0, 1], "values": [0, 1]}}}}, "needs one"),
        ({"unit": {"A": {"mw": [1, 2, 3]}, "B": {"mw": [1, 2]}}}, "has 2 values, but unit.A.mw has 3"),
        ({"unit": {"C": {"mw": 5, "category": "Battery"}}}, "would run without end"),
        ({"category": {"coal": {"mttr_h": 5}}}, "has no members"),
        ({"store": {"s": {"mw": 5}}}, "needs its energy"),
        ({"system": {"exclude": ["Z"]}}, "no name or category"),
        ({"load": {}}, "load is missing"),
        ({"load": {"values": 120, "uncertainty": 5}}, "write 5% as 0.05"),
        ({"lods": {}}, "did you mean 'load'"),
    ],
)
def test_mistakes_are_named(tables, message):
    assert_mentions(refusal(**tables), message)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("name,mw,for\nA,100,0.04\n", "24 h is taken"),
        ("name,mw\nA,100\n", "no outage rate is given for 'A'"),
        ("name,mw,for,type\nA,100,0,wind\n", "by day and night"),
        ("name,mw,for,mttr\nA,100,0.7,40\n", "half the time"),
        ("name,kw,for,mttr\nA,100,0.04,40\n", "the capacity 0.1 MW"),
        ("name,mw,for,mttr,maintenance weeks\nA,100,0.04,40,2\n", "none are placed"),
        (UNITS + "Total,150,,\n", "taken for a total"),
    ],
)
def test_likely_slips_are_warned_of_once(table, message):
    with pytest.warns(ps.PetrisimWarning, match=message):
        doubtful = system(table)
    doubtful.with_params({"load.scale": 1})


def test_series_are_put_on_the_steps_of_the_load():
    load = stamped("load.csv", "2020-02-28", load_kw=np.full(72, 120_000))
    wind = stamped("wind.csv", "2020-02-28", "30min", B=np.tile([0.2, 0.6], 72))
    found = system(load=load, profiles=wind | {"per_unit": True})
    assert found.units().loc["B", ["mw", "mean_mw"]].tolist() == pytest.approx([50, 20])
    assert ps.solve(found)["lole"].mean == pytest.approx(72 * (1 - 0.96 * 0.9))
    assert "per_unit = true" in refusal(load=load, profiles=wind)
    late = stamped("late.csv", "2020-02-29", B=np.full(72, 30))
    assert "begins at 2020-02-29 00:00" in refusal(load=load, profiles=late)


def test_indices_are_for_a_year_and_stores_carry_over():
    load = np.zeros((2, 8760))
    load[:, 100:102] = 3
    pd.DataFrame(load.T, columns=["dry", "wet"]).to_csv("years.csv", index=False)
    tables = {
        "load": {"file": "years.csv", "years_in_columns": True, "unit": "MW"},
        "store": {"s": {"mw": 3, "mwh": 8}},
    }
    results = ps.simulate(ps.System(tables), 40, seed=1)
    # The first year takes 6 of the 8 MWh, and so the second lacks 4.
    found = [results[name].mean for name in ("eens", "lole", "event_days", "annual_lolp", "lolf")]
    assert found == [2, 1, 0.5, 0.5, 0.5]
    assert results["lole"].unit == "h/yr"
    assert results["cvar"].mean == 4
    assert results.to_dict()["events"]["worst"][0]["start"] == "5 Jan 04:00 of year 2"


@pytest.mark.long
def test_years_without_their_leap_day_are_whole():
    stamps = pd.date_range("2019-01-01", "2020-12-31 23:00", freq="h", name="time")
    pd.DataFrame({"load_mw": 120}, stamps[stamps.strftime("%m%d") != "0229"]).to_csv("load.csv")
    assert ps.solve(system(load={"file": "load.csv"}))["lole"].mean == pytest.approx(8760 * (1 - 0.96 * 0.9))


def test_other_units_keep_their_outages():
    def histories(table, **tables):
        measures = [f"{name} = integral(down[u_{name}])" for name in "AB"]
        found = system(table, system={"hours": 2000}, **tables)
        return ps.simulate(found, 5, seed=1, measures=measures, engine="interpreter").samples[["A", "B"]]

    alone = histories(UNITS)
    others = histories(
        "name,mw,for,mttr\nB,50,0.1,50\n0,9,0.3,9\nA,100,0.04,40\n", unit={"AA": unit(5, count=2)}
    )
    assert alone.equals(others) and alone.to_numpy().any()


def test_names_stay_text():
    name = 'A"\n{x} <b>'
    found = ps.System(
        name="1 <i>",
        region={name: {"load": [5]}, "time": {"load": [1]}},
        unit={name: firm(4, region=name)},
        line={"]": {"from": name, "to": "time", "mw": 0}},
    )
    assert ps.simulate(found, engine="interpreter").regions[name]["eens"].mean == 1


@pytest.mark.long
def test_events_of_the_roy_billinton_test_system():
    rbts = ps.load("rts79-system").with_params({"units.file": "petrisim:rbts-units.csv", "load.peak_mw": 185})
    assert ps.solve(rbts)["daily_peak_lole"].mean == pytest.approx(0.146503, abs=6e-7)
    results = ps.simulate(rbts, 20_000, seed=1)
    exact = {"event_days": 0.192089, "annual_lolp": 0.129331, "lolf": 0.217466}
    lengths = {2: 0.192510, 4: 0.107176, 8: 0.044989, 12: 0.029788}
    exact |= {f"events_lasting[at_least_{hours}_h]": value for hours, value in lengths.items()}
    for name, value in exact.items():
        assert_agrees(results[name], value)
    events = results.events()
    assert (events["hours"] >= 4).sum() == round(20_000 * results["events_lasting[at_least_4_h]"].mean)
    assert results.risk("eens").to_numpy().sum() == pytest.approx(results["eens"].mean)


def test_saved_results_and_files_open_again():
    results = ps.simulate(system_a(), 50, seed=1, params={"unit.f.mw": [5, 6, 7, 7]})
    results.save("run.json")
    loaded = ps.load_results("run.json")
    assert loaded.to_dict() == results.to_dict() and loaded.events().equals(results.events())
    system_a().save("a.toml")
    assert ps.solve("a.toml")["eens"].mean == pytest.approx(1.59)
    with pytest.raises(ps.PetrisimError, match="horizon is that of its data"):
        ps.simulate(system_a(), horizon=2)
