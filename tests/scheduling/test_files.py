"""Users' files in, and results out."""

import csv
import json
import re
from pathlib import Path

import pandas as pd
import pytest

import petrisim as ps

HOURS = range(24)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(name, heading, rows):
    Path(name).write_text("\n".join([heading, *map(str, rows)]) + "\n", encoding="utf-8")
    return name


def stamped(start, values, step="h"):
    stamps = pd.date_range(start, periods=len(values), freq=step)
    return [f"{stamp.isoformat()},{value}" for stamp, value in zip(stamps, values, strict=True)]


@pytest.mark.parametrize(
    ("heading", "rows"),
    [
        ("Load (MW)", [5 + hour / 2 for hour in HOURS]),
        ("hour,Demand [kW],Price", [f"{hour + 1},{5000 + 500 * hour},3" for hour in HOURS]),
        ("hour;load_mw", [f"{hour};{5 + hour / 2}".replace(".", ",") for hour in HOURS]),
        ("time,Load (MW)", [f"{hour:02}:00,{5 + hour / 2}" for hour in HOURS]),
        ("time,Load (MW)", stamped("2030-06-21", [5 + hour / 2 for hour in HOURS])[::-1]),
        (
            "time,Load (kWh)",
            stamped("2030-06-21", [1250 + 125 * h + d for h in HOURS for d in (9, -9, 0, 0)], "15min"),
        ),
    ],
)
def test_a_load_file(flat, solve, heading, rows):
    table = solve(flat, {"load.forecast_mw": write("load.csv", heading, rows)}).summary()
    assert table.load_mw.tolist() == pytest.approx([5 + hour / 2 for hour in HOURS])


@pytest.mark.parametrize(
    ("heading", "unit", "factor"),
    [
        ("Price (EUR/MWh)", None, 1),
        ("price_eur_per_mwh", None, 1),
        ("price_per_kwh", None, 1000),
        ("Tariff [$/kWh]", None, 1000),
        ("Preis (ct/kWh)", None, 10),
        ("price_cents_per_kwh", None, 10),
        ("Price (c€/kWh)", None, 10),
        ("Price (EUR/MWh)", "p/kWh", 10),
    ],
)
def test_units_of_price(flat, solve, heading, unit, factor):
    column = {"file": write("price.csv", heading, [hour - 3 for hour in HOURS]), "unit": unit}
    prices = solve(flat, {"grid.price_per_mwh": column}).summary().price_per_mwh
    assert prices.tolist() == pytest.approx([factor * (hour - 3) for hour in HOURS])


def test_columns_without_units_are_warned_of(flat, solve):
    file = write("day.csv", "load,price", ["7,30"] * 24)
    with pytest.warns(ps.PetrisimWarning) as caught:
        table = solve(flat, {"load.forecast_mw": file, "grid.price_per_mwh": file}).summary()
    assert ["taken as MW" in str(caught[0].message), "per MWh" in str(caught[1].message)] == [True, True]
    assert (table.load_mw[1], table.price_per_mwh[1]) == (7, 30)


def test_only_the_load_and_the_price_are_found_among_several_columns(flat, refusal):
    file = write("day.csv", "Load (MW),Power (MW),Price ($/MWh)", ["7,1,30"] * 24)
    for key in ("renewable.wind.forecast_mw", "grid.import_limit_mw", "grid.export_price_per_mwh"):
        assert "set column to one of" in refusal(flat, {key: file})


def test_a_day_is_picked_from_longer_files_on_one_clock(flat, solve, refusal):
    load = write("load.csv", "time,Load (kW)", stamped("2030-01-20", range(1000, 1072)))
    price = write("price.csv", "time,Price (EUR/MWh)", stamped("2030-01-20T00:00Z", range(72)))
    params = {"load.forecast_mw": load, "grid.price_per_mwh": {"file": price, "utc_offset": 2}}
    assert "covers 72 hours, and the schedule 24; set schedule.start" in refusal(flat, params)
    result = solve(flat, params | {"schedule.start": "2030-01-21"})
    assert result.summary().loc[1, ["load_mw", "price_per_mwh"]].tolist() == pytest.approx([1.024, 22])
    assert json.loads(result.to_json())["params"]["schedule.start"] == "2030-01-21"
    assert "no value for hour 1, which starts at 2030-01-25 00:00" in refusal(
        flat, params | {"schedule.start": "2030-01-25"}
    )


@pytest.mark.parametrize(("month", "ahead"), [("01", 1), ("06", 2)])
def test_a_market_day_starts_at_midnight_on_the_wall(flat, solve, month, ahead):
    first = f"2030-{month}-20"
    params = {
        "schedule.start": f"2030-{month}-21",
        "grid.price_per_mwh": write("price.csv", "MTU (CET/CEST),Price [EUR/MWh]", stamped(first, range(72))),
        "load.forecast_mw": write("load.csv", "time,Load (kW)", stamped(first, range(72))),
        "renewable.wind.forecast_mw": write(
            "wind.csv", "time,Power (kW)", stamped(f"{first}T00:00Z", range(72))
        ),
    }
    row = solve(flat, params).summary().loc[1, ["price_per_mwh", "load_mw", "renewable.wind.mw"]]
    assert row.tolist() == pytest.approx([24, 0.024, (24 - ahead) / 1000])


def test_files_of_different_days_are_warned_of(flat, solve):
    load = write("load.csv", "time,Load (MW)", stamped("2030-01-20", [5] * 24))
    price = write("price.csv", "time,Price (EUR/MWh)", stamped("2030-01-21", HOURS))
    with pytest.warns(ps.PetrisimWarning, match="starts at 2030-01-21 00:00, but .*load.csv at 2030-01-20"):
        solve(flat, {"load.forecast_mw": load, "grid.price_per_mwh": price})


@pytest.mark.parametrize(
    ("heading", "rows", "message"),
    [
        ("Load (MW)", [5] * 23, "23 rows without stamps"),
        ("Load (MW)", [5] * 48, "48 rows without stamps"),
        ("Load (MW)", ["NaN"] + [5] * 23, "no value for hour 1$"),
        ("time,Load (MW)", stamped("2030-01-20", [5] * 9 + [""] + [5] * 14), "no value for hour 10,"),
        ("time,Load (MW)", stamped("2030-01-20", [5] * 20), "no value for hour 21,"),
        ("Load (MW)", [5] * 23 + [-2], "at least 0, not -2 in hour 24"),
        ("Load (m/s)", [5] * 24, "no column is known to be the load"),
    ],
)
def test_bad_files(flat, refusal, heading, rows, message):
    assert re.search(message, refusal(flat, {"load.forecast_mw": write("load.csv", heading, rows)}))


def test_the_command_prints_and_saves_one_result(cli):
    done = cli("schedule", "microgrid-day", "--seed", 1, "--set", "uncertainty.keep=2", "-o", "day.json")
    saved = json.loads(Path("day.json").read_text())
    assert (done.code, done.err) == (0, "")
    assert "so the expected cost is likely too low" in done.out
    assert "invented" in done.out and f"{saved['expected_cost']:,.2f} €" in done.out and "gap" in done.out
    assert saved["expected_cost"] == pytest.approx(
        sum(each["probability"] * each["cost"] for each in saved["scenarios"])
    )
    assert (saved["seed"], saved["params"], saved["status"]) == (1, {"uncertainty.keep": 2}, "optimal")

    printed = json.loads(cli("schedule", "microgrid-day", "--deterministic", "--json", "-o", "day.csv").out)
    rows = list(csv.DictReader(Path("day.csv").read_text().splitlines()))
    assert {name: [float(row[name]) for row in rows] for name in rows[0]} == printed["schedule"]
    assert (printed["expected_cost"], printed["seed"]) == (saved["deterministic_cost"], None)


def test_a_copied_example_and_its_report(cli):
    cli("examples", "microgrid-day", "--copy", "mine")
    settings = [
        "feeder.enabled=true",
        "feeder.min_voltage=0.9",
        "feeder.limit_mva=12",
        "uncertainty.keep=2",
        "name=<b>",
    ]
    done = cli(
        "schedule",
        "mine/microgrid-day.toml",
        "--seed=1",
        "--report=day.html",
        *(f"--set={each}" for each in settings),
    )
    page = Path("day.html").read_text(encoding="utf-8")
    assert done.code == 0 and re.search(r"expected cost +([\d,.]+)", done.out)[1] in page
    assert page.count("<img") == 7 and "&lt;b&gt;" in page and "<b>:" not in page


def test_overriding_leaves_the_microgrid_as_it_was(flat):
    microgrid = ps.Microgrid(flat)
    larger = microgrid.with_params({"load.scale": 1.1})
    assert ps.schedule(larger).summary().load_mw[1] == 11
    assert (ps.schedule(microgrid).summary().load_mw[1], microgrid.params) == (10, {})
