"""The commands as a user meets them."""

import csv
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from support import assert_mentions

import petrisim as ps

INDICES = """lolp lole eens eiu eir system_minutes lolf outage_duration ens_per_outage
load_curtailed wind_energy diesel_energy surplus_energy demand capacity_factor"""


def test_the_main_job_prints_every_index_with_unit_and_interval_and_a_seed_that_repeats_it(cli):
    code, out, err = cli("run", "wind-diesel", "-n", 64)
    title, _, _, *rows = out.splitlines()
    assert (code, err, [row.split()[0] for row in rows]) == (0, "", INDICES.split())
    assert_mentions(rows[1], r"lole +[\d.]+ +± [\d.]+ +h/yr +[\d.]+ to [\d.]+ ")
    assert cli("run", "wind-diesel", "-n", 64, "--seed", title.split()[-1]).out == out


def test_json_csv_and_samples_agree_with_python(cli):
    options = [
        "-n",
        20,
        "--seed",
        1,
        "--set",
        "turbines=4/2",
        "--horizon",
        "24*7",
        "--measure",
        "top = peak(wind) {=kW}",
    ]
    data = json.loads(cli("run", "wind-diesel", *options, "--json", "-o", "a.csv", "--samples", "s.csv").out)
    results = ps.simulate(
        "wind-diesel", 20, seed=1, params={"turbines": 2}, horizon=168, measures="top = peak(wind)"
    )
    assert (data["replications"], data["seed"], data["params"]["turbines"]) == (20, 1, 2)
    assert data["seconds"].keys() == {"compile", "simulate"}
    top = results["top"]
    assert [data["measures"]["top"][key] for key in ("mean", "stderr", "low", "high", "unit")] == [
        top.mean,
        top.stderr,
        *top.interval,
        "=kW",
    ]
    last = list(csv.DictReader(Path("a.csv").read_text().splitlines()))[-1]
    assert (last["measure"], float(last["mean"]), last["unit"]) == ("top", top.mean, "'=kW")
    assert [
        float(row["top"]) for row in csv.DictReader(Path("s.csv").read_text().splitlines())
    ] == results.samples.top.tolist()


def test_sweep_takes_a_grid_or_scenarios(cli):
    common = ["sweep", "wind-diesel", "-n", 16, "--seed", 1, "--horizon", 200, "--json"]
    grid = json.loads(cli(*common, "--vary", "diesel_kw=15,max(1, 18)").out)["scenarios"]
    listed = json.loads(cli(*common, "--scenario", "diesel_kw=18,turbines=1").out)["scenarios"]
    assert [each["settings"] for each in grid] == [{"diesel_kw": 15}, {"diesel_kw": 18}]
    assert grid[1]["differences"] == listed[1]["differences"]
    assert grid[1]["differences"]["lole"]["high"] < 0


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["run", "wind-disel"], "did you mean 'wind-diesel'"),
        (["run", "."], "a folder, not a model file"),
        (["run", "wind-diesel", "--set", "turbins=2"], "wind-diesel.pn.*did you mean 'turbines'"),
        (["run", "wind-diesel", "--set", "turbines"], "NAME=VALUE"),
        (
            ["run", "wind-diesel", "--set", "start_failure=2"],
            r"wind-diesel.pn:\d+: 'require .*start_failure = 2",
        ),
        (["run", "wind-diesel", "--set", "load_shape=gone.csv"], r"wind-diesel.pn:\d+: .*gone.csv"),
        (["run", "pump", "-o", "no/folder.json"], "folder does not exist"),
        (["run", "pump", "-o", "a.txt"], r"\.json, \.csv or \.xlsx"),
        (["run", "pump", "--horizon", "infinite"], "no end"),
        (["sweep", "pump"], "--vary"),
        (["examples", "pomp"], "did you mean 'pump'"),
    ],
)
def test_bad_input_exits_with_2_and_one_message(cli, arguments, cause):
    code, out, err = cli(*arguments)
    assert (code, out, len(err.splitlines())) == (2, "", 1)
    assert_mentions(err, "^error: ", cause)


def test_check_lists_errors_or_warnings(cli):
    Path("a.pn").write_text("horizon 1\nplace a = b\nplace c = 1 +\n")
    code, _, err = cli("check", "a.pn")
    assert (code, [line[:14] for line in err.splitlines()]) == (2, ["error: a.pn:2:", "error: a.pn:3:"])
    Path("a.pn").write_text("horizon 1\nplace a\n")
    assert cli("check", "a.pn") == (
        0,
        "a.pn: no errors, 1 warning\n",
        "warning: a.pn:2: the place 'a' is never used\n",
    )


def test_a_copied_example_runs_alike_and_an_edited_one_is_not_replaced(cli):
    assert_mentions(cli("examples").out, "wind-diesel +Reliability", "pump +A pump")
    assert cli("examples", "rbts", "--copy", "mine").code == 0
    assert "petrisim:" not in Path("mine/rbts.pn").read_text()
    options = ["-n", 8, "--seed", 1]
    assert cli("run", "mine/rbts.pn", *options) == cli("run", "rbts", *options)
    Path("mine/rbts.pn").write_text("edited")
    assert cli("examples", "rbts", "--copy", "mine").code == 2
    assert Path("mine/rbts.pn").read_text() == "edited"


def test_version(cli):
    assert cli("--version").out == f"petrisim {ps.__version__}\n"


def test_the_main_job_loads_no_heavy_library():
    script = "import sys, petrisim.cli as c\ntry: c.main(['run', 'wind-diesel', '-n', '2'])\n"
    script += "finally: print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    ).stdout.split()
    assert "llvmlite" in loaded
    assert {"pandas", "matplotlib", "pvlib", "networkx", "distributed", "scipy.stats"}.isdisjoint(loaded)


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_ctrl_c_prints_what_has_finished():
    command = [
        sys.executable,
        "-m",
        "petrisim",
        "run",
        "wind-diesel",
        "-n",
        "3000000",
        "--seed",
        "1",
        "--json",
    ]
    with subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        assert "of 3,000,000 replications" in process.stderr.readline()
        process.send_signal(signal.SIGINT)
        out, err = process.communicate()
    data = json.loads(out)
    assert (process.returncode, data["interrupted"]) == (130, True)
    assert_mentions(err, "^warning: interrupted")
    assert (
        data["measures"]["lole"]["mean"]
        == ps.simulate("wind-diesel", data["replications"], seed=1)["lole"].mean
    )


def test_redirected_output_is_utf8_whatever_the_code_page(tmp_path):
    command = [sys.executable, "-m", "petrisim", "examples", "microgrid-day"]
    text = subprocess.check_output(command, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert "€" in text.decode("utf-8")


@pytest.mark.parametrize(
    "command",
    [
        "run net.pn --samples data.csv",
        "run pump -o data.csv --report data.html --samples ./data.csv",
        "trace net.pn -o data.csv",
        "solve net.pn -o data.csv",
        "run wind-diesel-plant --set load.shape=none --set load.file=data.csv -o data.csv",
        "schedule microgrid-day --set load.forecast_mw=data.csv -o data.csv",
        "convert net.pn net.pn",
    ],
)
def test_no_output_replaces_an_input(cli, command):
    files = {"data.csv": "x\n1\n", "net.pn": 'horizon 1\ntable t = "data.csv"\nmeasure m = t[1]'}
    for name, text in files.items():
        Path(name).write_text(text)
    code, _, err = cli(*command.split())
    assert code == 2 and "would replace" in err
    assert {name: Path(name).read_text() for name in files} == files


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("load.csv", "1\n" * 9000, "'petrisim series'"),
        ("load.txt", "1\n" * 9000, "this is not a net"),
        ("net.pn", "place p\n// note", "a comment starts with #"),
        ("net.pn", "param p = 1e−3", "plain -"),
        ("plant.toml", '[load]\nfile = "C:\\Users\\load.csv"', "write a path with /"),
        ("plant.toml", "[generator]\nfuel_price = 1,3", "decimal point"),
        ("plant.toml", "[generator]\n[generator]", r"\[generator.small\]"),
        ("plant.toml", "[load]\nvalues = 1\n[storage]", "did you mean 'battery'"),
        ("plant.toml", "[load]\nvalues = 1\n[grid]\nimport_kw = 1\n[limits]\neir = 99", "99% as 0.99"),
    ],
    ids=range(9),
)
def test_common_slips_get_one_helpful_line(cli, name, text, cause):
    Path(name).write_text(text, encoding="utf-8")
    code, _, err = cli("run", name)
    assert code == 2 and len(err.splitlines()) == 1
    assert_mentions(err, name, cause)


def test_vary_takes_a_range(cli):
    swept = json.loads(cli("sweep", "rbts", "--vary", "peak_load=180..200:10", "-n", 2, "--json").out)
    assert [each["settings"]["peak_load"] for each in swept["scenarios"]] == [180, 190, 200]


def test_the_samples_of_a_sweep_are_those_of_its_runs(cli):
    study = ["rbts", "-n", 2, "--seed", 1, "--samples"]
    cli("sweep", *study, "all.csv", "--vary", "peak_load=180,220")
    cli("run", *study, "one.csv", "--set", "peak_load=220")
    (heading, *rows), swept = (Path(name).read_text().splitlines() for name in ("one.csv", "all.csv"))
    assert [swept[0], *swept[3:]] == [f"scenario,{heading}", *(f"2,{row}" for row in rows)]
