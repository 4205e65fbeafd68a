import pytest

import petrisim as ps


def at(hour, value, otherwise):
    return [value if each == hour else otherwise for each in range(1, 25)]


def test_an_import_limit_names_its_worst_hour_and_the_others(flat, refusal):
    load = [10] * 16 + [12, 13, 12, 10, 12.5, 10, 10, 10]
    assert refusal(flat, {"load.forecast_mw": load, "grid.import_limit_mw": 5}) == (
        "no schedule is possible: in hour 18 the import is at best 7 MW, above grid.import_limit_mw = 5; "
        "this fails in hours 17 to 19, 21"
    )


def test_an_export_limit(flat, battery, refusal):
    message = refusal(flat | battery, {"renewable.wind.forecast_mw": at(3, 40, 2)})
    assert "in hour 3 the export is at best 29 MW, above grid.export_limit_mw = 20" in message


def test_an_island_that_is_short(flat, refusal):
    del flat["grid"]
    message = refusal(flat, {"load.forecast_mw": at(7, 6.5, 5), "schedule.slot_minutes": 30})
    assert "in hour 7 (minutes 0 to 30) the load exceeds all that the units can give by 0.5 MW" in message


def test_the_hour_in_which_the_battery_runs_out(flat, battery, refusal):
    """It can deliver 0.98 × 1.75 = 1.715 MWh, and 0.5 MW is lacking in each hour."""
    message = refusal(flat | battery, {"grid.import_limit_mw": 3.5})
    assert (
        "in hour 4 the import is at best 3.785 MW, above grid.import_limit_mw = 3.5, since the batteries"
        in message
    )


def test_a_final_charge_out_of_reach(flat, battery, refusal):
    message = refusal(flat | battery, {"grid.import_limit_mw": 4, "battery.store.final_soc": 0.9})
    assert (
        "after hour 24 the state of charge of 'store' is at best 0.7, below its final_soc of 0.9" in message
    )


def test_the_scenario_that_cannot_be_served(flat, refusal):
    flat["scenario"] = {
        "mild": {"probability": 0.9},
        "cold": {"probability": 0.1, "load_error_mw": at(9, 17, 0)},
    }
    assert "in scenario 'cold': in hour 9 the import is at best 21 MW" in refusal(flat)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        (
            {"scenario.a.probability": 0.5, "scenario.b.probability": 0.4},
            "probabilities sum to 0.9, not 1: a 0.5, b 0.4",
        ),
        ({"scenario.a.probability": 50}, "write 50% as 0.5"),
        ({"scenario.a.probability": 1, "scenario.a.renewable_error_mw.wnd": 1}, "did you mean 'wind'"),
        (
            {"scenario.a.probability": 1, "scenario.a.load_error_mw": at(5, -11, 0)},
            "below 0, to -1 in hour 5",
        ),
        ({"scenario.a.probability": 1, "uncertainty.load_error": 0.1}, "keep one of the two"),
        ({"uncertainty.draws": 5, "uncertainty.keep": 6}, "cannot keep 6 of 5 draws"),
        ({"load.forecast_mw": [1] * 23}, "load.forecast_mw has 23 values for 24 hours"),
        ({"load.forecast_mw": []}, "has 0 values"),
        ({"load.forecast_mw": at(2, -1, 1)}, "must be at least 0, not -1 in hour 2"),
        ({"load.forecast_mw": at(2, float("nan"), 1)}, "not nan"),
        ({"load.forecast_mw": True}, "not true"),
        ({"load.forecast_mw": {"file": "x.csv", "colum": 1}}, "did you mean 'column'"),
        ({"grid.price_per_mwh": "absent.csv"}, "does not exist"),
        ({"grid.export_price_per_mwh": 11}, "must not exceed price_per_mwh, but is 11 in hour 3"),
        ({"grid.extra_export_price_per_mwh": -21}, "add up to -1 in hour 3"),
        ({"generator.turbine.rated_kw": 1}, "did you mean 'rated_mw'"),
        ({"generator.turbine.bus": [1, 2]}, "count of 4 but 2 buses"),
        ({"battery.store.min_soc": 0.8}, "min_soc of 0.8 above its initial_soc of 0.7"),
        ({"generator.turbine.count": 1000, "uncertainty.keep": 50}, "24 slots × 50 scenarios × 1,002 units"),
        ({"schedule.slot_minutes": 45}, "must divide an hour"),
        ({"schedule.start": "21/06/2030"}, "must be a date such as"),
        ({"schedule.time_limit_s": 1e-9}, "raise schedule.time_limit_s"),
    ],
)
def test_faults_are_named(flat, battery, refusal, params, message):
    assert message in refusal(flat | battery, params)


def test_cheap_redispatch_is_warned_of(flat, solve):
    with pytest.warns(ps.PetrisimWarning, match="costs less to redispatch"):
        solve(flat, {"generator.turbine.redispatch_factor": 0.5, "scenario.only.probability": 1})


def test_all_of_a_files_faults_come_at_once_with_their_lines(cli, tmp_path):
    (tmp_path / "m.toml").write_text("[schedule]\nhour = 3\n[load]\nforecast_mw = 1\nscale = -1\n[gird]\n")
    done = cli("schedule", "m.toml")
    assert (done.code, done.out) == (2, "")
    assert done.err.splitlines() == [
        "error: m.toml:2: schedule.hour is not a known key; did you mean 'hours'?",
        "error: m.toml:5: load.scale must be at least 0, not -1",
        "error: m.toml:6: gird is not a known key; did you mean 'grid'?",
    ]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["pump"], "not a microgrid to schedule"),
        (["microgrid-dya"], "did you mean 'microgrid-day'"),
        (["microgrid-day", "-o", "plan.txt"], ".json, .csv or .xlsx"),
        (["microgrid-day", "--report", "no/plan.html"], "folder does not exist"),
        (["microgrid-day", "-n", "0"], "1 or more"),
        (["microgrid-day", "-n", "5", "--set", "uncertainty=none"], "[uncertainty]"),
    ],
)
def test_bad_commands(cli, arguments, message):
    done = cli("schedule", *arguments)
    assert (done.code, done.out) == (2, "") and message in done.err
