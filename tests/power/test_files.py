"""Plant files as users write them, and the commands on them."""

import json
import textwrap
from unittest import mock

import numpy as np
import pytest
from support import assert_mentions

import petrisim as ps
from petrisim.study.options import Options

SMALL = """\
[load]
file = "load.csv"

[generator.diesel]
rated_kw = 15
fuel_price = 1
cost = { capital = 200, life_hours = 20000 }
"""


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "load.csv").write_text("load (kW)\n" + "10\n20\n" * 4380)
    (tmp_path / "short.csv").write_text("wind speed (m/s)\n" + "5\n6\n" * 100)
    (tmp_path / "plant.toml").write_text(SMALL)
    return tmp_path


def test_every_fault_is_reported_at_once(cli, folder):
    (folder / "bad.toml").write_text(
        textwrap.dedent("""\
        [load]
        file = "lod.csv"
        [weather]
        file = "short.csv"
        step_minutes = 60
        [wind.north]
        curve = [[3, 0], [12, 10]]
        [generator.diesel]
        rated_kw = -15
        min_lod = 0.3
        start_failure = "4%"
        failure = { mttf_h = 100, time_to_repair = "weibul(shape=2, mean=3)" }
        [battery.bank]
        capacity_kwh = 10
        efficiency = 90
        [convertor]
        """)
    )
    finished = cli("run", "bad.toml")
    assert finished.code == 2 and len(finished.err.splitlines()) == 8
    assert_mentions(
        finished.err,
        "bad.toml:2: load.file .*did you mean 'load.csv'",
        r"bad.toml:3: weather.wind .*short.csv.*do not cover a year",
        "bad.toml:9: generator.diesel.rated_kw must not be negative",
        "bad.toml:10: generator.diesel.min_lod .*did you mean 'min_load'",
        "bad.toml:11: generator.diesel.start_failure must be a number",
        "bad.toml:12: generator.diesel.failure.time_to_repair .*did you mean 'weibull'",
        "bad.toml:15: battery.bank.efficiency must be at most 1, not 90; write 90% as 0.9",
        "bad.toml:16: convertor .*did you mean 'converter'",
    )


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("generator.desel.rated_kw=18", "did you mean 'generator.diesel.rated_kw'"),
        ("rated_kw=18", "did you mean 'generator.diesel.rated_kw'"),
        ("generator.diesel.rated=18", "did you mean 'rated_kw'"),
        ("generator.diesel.rated_kw=[15,18]", "several values; search them with 'petrisim size'"),
        ("generator.diesel.rated_kw=nan", "rated_kw must"),
        ("generator.diesel.count=1.5", "whole number"),
        ("generator.diesel.count=300", "300 units"),
        ("generator.diesel.start_repair=uniform(1, x)", "needs a number for high"),
        ("project.slot_minutes=7", "divide an hour"),
        ("limits.lolee=3", "did you mean 'lole'"),
        ("pv={rated_kw=5}", "weather.sun is missing"),
        ("electrolyser={rated_kw=5}", r"needs a \[hydrogen_tank\]"),
        ("battery={capacity_kwh=5, cost={capital=1}}", 'needs per = "kwh"'),
        ("source={values=[1,2,3]}", "does not cover the year"),
    ],
)
def test_bad_settings(cli, folder, setting, message):
    finished = cli("run", "plant.toml", "--set", setting)
    assert finished.code == 2
    assert_mentions(finished.err, message)


def test_a_later_format_and_broken_toml_are_refused(cli, folder):
    (folder / "plant.toml").write_text("format = 2\n" + SMALL)
    assert "plant.toml:1: format is 2" in cli("check", "plant.toml").err
    (folder / "plant.toml").write_text(SMALL + "min_load = 0,3\n")
    assert "plant.toml:8: this is not valid TOML" in cli("check", "plant.toml").err


def test_json_has_the_economics_and_the_limits(cli, folder):
    found = json.loads(cli("run", "plant.toml", "--json", "--set", "limits.lole=24").out)
    economics = found["economics"]
    assert (
        economics["npc"]
        == found["measures"]["npc"]["mean"]
        == economics["components"]["generator.diesel"]["npc"]
    )
    assert economics["coe"] == pytest.approx(economics["annual_cost"] / (4380 * 25))
    assert found["limits"][0] | {"max": 24, "mean": 4380, "met": False} == found["limits"][0]
    assert found["params"]["generator.diesel.rated_kw"] == 15
    assert "economics" not in json.loads(cli("run", "wind-diesel-plant", "-n", 2, "--json").out)


def test_a_sweep_over_parameters_shares_one_model(folder):
    with mock.patch.object(Options, "engine_for", autospec=True, side_effect=Options.engine_for) as compiling:
        swept = ps.sweep(folder / "plant.toml", {"generator.diesel.rated_kw": ["15", "18", "20"]})
    assert [results["eens"].mean for results in swept] == pytest.approx([5 * 4380, 2 * 4380, 0])
    assert swept.scenarios[1] == {"generator.diesel.rated_kw": 18}
    assert compiling.call_count == 1


def test_python_equals_the_file_and_saves_anywhere(folder):
    diesel = {"rated_kw": 15, "fuel_price": 1, "cost": {"capital": 200, "life_hours": 20000}}
    built = ps.Plant(load={"values": np.tile([10, 20], 4380)}, generator={"diesel": diesel})
    (folder / "elsewhere").mkdir()
    ps.load(folder / "plant.toml").save(folder / "elsewhere" / "copy.toml")
    built.save(folder / "built.toml")
    runs = [ps.simulate(each) for each in (built, folder / "built.toml", folder / "elsewhere" / "copy.toml")]
    assert runs[0].samples.equals(runs[1].samples) and runs[0].samples.equals(runs[2].samples)
    assert runs[0].costs().loc["generator.diesel", "capital"] == 3000


def test_awkward_names_stay_apart_and_stay_text():
    names = ["load", "diesel", "output", "2 nd", 'x"\n<b>', "ντίζελ"]
    plant = ps.Plant(
        description='"\\\nhorizon 1',
        project={"currency": '}"'},
        load={"values": 6},
        generator={name: {"rated_kw": 1, "fuel_price": 1} for name in names},
        dispatch={"strategy": "fixed-order"},
    )
    results = ps.simulate(plant)
    assert results["diesel_energy"].mean == 6 * 8760 and results["generator_diesel_energy"].mean == 8760
    assert results["npc"].unit == '}"' and len(results.costs()) == 6


def test_an_unpriced_component_is_named(folder):
    with pytest.warns(ps.PetrisimWarning, match="no cost is given for source"):
        ps.simulate(folder / "plant.toml", params={"source": {"values": 1}})


def test_the_net_behind_a_plant(cli, folder):
    assert cli("check", "hydrogen-sizing").code == 0
    assert cli("draw", "plant.toml", "-o", "plant.dot").code == 0
    assert "diesel_run" in (folder / "plant.dot").read_text()
    assert cli("convert", "plant.toml", "plant.pn").code == 0
    (folder / "load.csv").unlink()
    assert json.loads(cli("run", "plant.pn", "--json").out)["measures"]["lole"]["mean"] == 4380


def test_the_report_has_the_mix_the_charge_and_the_costs(cli, folder):
    battery = 'battery={capacity_kwh=20, cost={per="kwh", capital=300}}'
    settings = ("--set", battery, "--set", "dispatch.strategy=cycle-charging")
    assert cli("run", "plant.toml", *settings, "--horizon", 336, "--report", "r.html").err == ""
    assert_mentions((folder / "r.html").read_text(), "Energy mix", "State of charge", "Net present cost by")


def test_a_day_ahead_schedule_is_sent_to_its_command(cli):
    assert "petrisim schedule" in cli("run", "microgrid-day").err


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_polynomial_that_overflows_gets_only_its_error():
    turbine = {"polynomial": [1e308, 1, 1], "cut_in": 3, "cut_out": 24}
    with pytest.raises(ps.PetrisimError, match="no usable power"):
        ps.Plant(load={"values": 1}, weather={"wind": {"values": 5}}, wind=turbine)
