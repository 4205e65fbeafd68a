"""Valid input that is seldom meant gets a warning, from a run as well as from `check`."""

from pathlib import Path

import numpy as np
import pytest
from support import assert_mentions, net

import petrisim as ps

UNIT = "horizon 8760\nplace up = 1\nmeasure down = ever(up == 0)\ntransition fail: up ->\n  "
SHARING = "place partner = 1\ntransition lose: partner ->\n  delay 1\n" + UNIT + "delay "
SET = {"rated_kw": 100}
SAND_POINT = {"file": "pvlib:703165TY.csv"}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (SHARING + "weibull(shape=1, scale=100 if partner else 1)", "later change of 'partner'.*speed"),
        (SHARING + "life\ndefine life = 2 * exponential(mean=1 + partner)", "later change of 'partner'"),
        (UNIT + "delay life\ndefine life = exp(0.1)", "fixed time.*did you mean exponential"),
        (UNIT + "delay exp(0.1)", "fixed time.*did you mean exponential"),
        (UNIT + "delay exponential(mean=9) if up else exponential(mean=1)", "put the 'if' inside"),
    ],
)
def test_timing(text, cause):
    with pytest.warns(ps.PetrisimWarning, match=cause):
        ps.simulate(net(text), 2, seed=1)
    assert_mentions(" ".join(ps.check(net(text))), cause)


def test_a_short_clock_watches_time():
    assert not ps.simulate(net(UNIT + "guard time % 24 >= 8\ntransition tick\n  every 1")).warnings


def test_a_deadlock_in_place_of_the_stop():
    with pytest.warns(ps.PetrisimWarning, match="without meeting 'stop'.*at time 3"):
        ps.simulate(net(UNIT.removeprefix("horizon 8760") + "delay 3\nstop up == 2"))
    with pytest.warns(ps.PetrisimWarning, match="without meeting 'stop'.*in the marking"):
        ps.solve(net(UNIT.removeprefix("horizon 8760") + "delay exponential(mean=3)\nstop up == 2"))


def test_explain_expects_runs_that_end_without_its_condition():
    assert not ps.explain(net(UNIT.removeprefix("horizon 8760") + "delay 3"), "up == 2").warnings


def test_a_colour_of_another_set():
    text = "colour Season = (winter, summer)\ncolour Mode = (idle, busy)\nplace p[s: Season]\n"
    assert_mentions(" ".join(ps.check(net(text + "measure m = final(p[busy])"))), "of Mode.*takes Season")


def test_missing_brackets_in_python():
    pumps, valve = ps.Expression("pumps"), ps.Expression("valve")
    with pytest.raises(ps.PetrisimError, match="put brackets around each comparison"):
        ps.fn.mean(pumps >= 2 & valve)


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"generator": {"rated_kw": 9, "cost": {"capital": 1}}}, "has no fuel_price"),
        ({"generator": SET | {"failure": {"mttf_h": 24, "mttr_h": 2000}}}, "swapped"),
        ({"load": {"values": np.tile([60, 120], 8760)}}, "lowers its peak by 25%.*slot_minutes = 30"),
        ({"weather": {"wind": {"values": 5}}, "wind": {"curve": [[3, 0], [12, 50]]}}, "ends at 12 m/s"),
        *(
            ({"weather": SAND_POINT | slip, "pv": {"rated_kw": 1}}, "does not fit the site")
            for slip in ({"latitude": -55.3}, {"longitude": 160.5}, {"longitude": -16.05})
        ),
    ],
)
def test_plants(tables, cause, tmp_path):
    with pytest.warns(ps.PetrisimWarning, match=cause):
        (plant := ps.Plant({"load": {"values": 5}, "generator": SET} | tables)).save(tmp_path / "plant.toml")
        ps.simulate(plant, 2, seed=1, horizon=24)
    assert_mentions(" ".join(ps.check(tmp_path / "plant.toml")), cause)


@pytest.mark.parametrize(
    "name", ["island-sizing", "hybrid-sizing", "wind-diesel-sizing", "wind-diesel-plant"]
)
def test_the_bundled_plants_raise_no_doubt(name):
    assert ps.check(name) == []


@pytest.mark.parametrize(
    ("rows", "value", "cause"),
    [
        (slice(99, 100), 5000, "csv:101: .*5000 here, far above"),
        (slice(99, 339), 0, "csv:101: .*0 for 10 days"),
    ],
)
def test_a_faulty_meter(rows, value, cause, tmp_path):
    load = np.tile([40.0, 60.0], 4380)
    load[rows] = value
    np.savetxt(tmp_path / "load.csv", load, "%g", header="load (kW)", comments="")
    with pytest.warns(ps.PetrisimWarning, match=cause):
        ps.Plant(load={"file": tmp_path / "load.csv"}, generator=SET)


def test_a_table_in_another_unit_or_with_a_code(cli):
    Path("river.csv").write_text("Flow (m3/s)\n35\n-999\n")
    err = cli("run", "hydro-reservoir", "--set", "inflow=river.csv").err
    assert_mentions(err, "is in m3/s, but the table is in hm3", "river.csv:3: -999 often means no value")
