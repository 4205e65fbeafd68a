import json

import pandas as pd
import pytest
from support import assert_mentions, net

import petrisim as ps

CYCLE = """
    horizon 10 {h}
    place up = 1
    place down
    place called
    fluid cost
    transition fail: up -> down, called
        delay 3
    transition pay: called -> cost(2.5)
    transition repair: down -> up
        delay 1
    measure share = mean(up)
"""
TANK = """
    horizon 10
    fluid tank = 1 capacity 9
    flow fill: -> tank
        rate 2
    transition empty
        every 6
        flush tank
    measure level = mean(tank)
"""


def rows(table):
    return [list(row) for row in table.itertuples()]


def test_firings_and_markings_of_a_known_run():
    trace = ps.trace(net(CYCLE))
    assert list(zip(trace.firings.time, trace.firings.transition, strict=True)) == [
        (3, "fail"), (3, "pay"), (4, "repair"), (7, "fail"), (7, "pay"), (8, "repair"),
    ]  # fmt: skip
    assert trace.firings.changes[2] == "called 1 -> 0, cost 0 -> 2.5"
    assert trace.to_csv().splitlines() == [
        "time,up,down,called,cost", "0,1,0,0,0", "3,0,1,0,2.5", "4,1,0,0,2.5", "7,0,1,0,5",
        "8,1,0,0,5", "10,1,0,0,5",
    ]  # fmt: skip
    assert trace.markings.loc[7].tolist() == [0, 1, 0, 5]
    assert trace.markings.up.dtype == "int64"
    assert trace.marking_after(1) == {"up": 0, "down": 1, "called": 1, "cost": 0}
    assert trace.measures == {"share": 0.8}


def test_a_stretch_includes_both_its_ends():
    trace = ps.trace(net(CYCLE), start=4, until=7)
    assert trace.firings.transition.tolist() == ["repair", "fail", "pay"]
    assert trace.marking_after(0)["down"] == 1
    assert (trace.start, trace.end, trace.measures) == (4, 7, {})
    assert rows(ps.trace(net(CYCLE), start=5, until=6).markings[["up"]]) == [[5, 1], [6, 1]]
    assert ps.trace(net(CYCLE), start=3.5, limit=2).firings.time.tolist() == [4, 7]


def test_flowing_levels_are_straight_between_rows():
    assert rows(ps.trace(net(TANK)).markings) == [[0, 1], [4, 9], [6, 9], [6, 0], [10, 8]]
    assert rows(ps.trace(net(TANK), start=1, until=2.5).markings) == [[1, 3], [2.5, 6]]
    endless = net("fluid tank\nflow fill: -> tank\n    rate 2")
    assert rows(ps.trace(endless, until=4).markings) == [[0, 0], [4, 8]]


def test_an_untimed_net_can_be_played_for_some_firings():
    loop = net("place a = 1\nplace b\ntransition t: a -> b\ntransition u: b -> a")
    assert ps.trace(loop, limit=3).firings.transition.tolist() == ["t", "u", "t"]
    with pytest.raises(ps.PetrisimError, match="no end"):
        ps.trace(loop)


def test_the_worst_year_replays_with_the_measures_that_the_compiled_study_recorded(base_study):
    worst = base_study.samples["eens"].idxmax()
    trace = base_study.trace(worst)
    assert trace.measures == base_study.samples.loc[worst].to_dict()
    assert (trace.firings.transition == "fall_short").sum() == trace.measures["lole"]
    assert trace.markings.unserved.iloc[-1] == trace.measures["eens"]
    assert len(trace.markings) > 8760


@pytest.mark.parametrize("model", ["tank", "maintenance", "k-out-of-n"])
def test_replays_of_other_kinds_of_net(model):
    results = ps.simulate(model, 20, seed=5)
    expected = results.samples.loc[17].to_dict()
    assert ps.trace(model, 17, seed=5).measures == pytest.approx(expected, rel=0, abs=0, nan_ok=True)


def test_a_scenario_of_a_sweep_replays_with_its_own_parameters():
    sweep = ps.sweep("wind-diesel", {"diesel_kw": [12, 18]}, 4, seed=2, horizon=300)
    assert [each.trace(3).measures for each in sweep] == [each.samples.loc[3].to_dict() for each in sweep]
    assert sweep[0].trace(3).measures != sweep[1].trace(3).measures


def test_a_fault_tells_what_led_to_it():
    with pytest.raises(ps.PetrisimError, match=r"time 3.*the last firings were fail\)"):
        ps.trace(net(CYCLE.replace("cost(2.5)", "cost(up - 1)")))


def test_the_command_finds_and_saves_a_replication(cli):
    samples = ps.simulate("pump", 50, seed=4).samples
    common = ("trace", "pump", "--seed", 4, "-n", 50, "--json")
    best = json.loads(cli(*common, "--highest", "availability").out)
    worst = json.loads(cli(*common, "--lowest", "availability", "-o", "m.csv", "--firings", "f.csv").out)
    assert (best["replication"], worst["replication"]) == (
        samples.availability.idxmax(),
        samples.availability.idxmin(),
    )
    assert worst["measures"] == samples.loc[worst["replication"]].to_dict()
    assert worst["firings"][0]["changes"] == {"up": 0, "down": 1}
    assert (pd.read_csv("f.csv").transition == "fail").sum() == worst["measures"]["failures"]
    markings = pd.read_csv("m.csv")
    assert (markings.up * -markings.time.diff(-1)).sum() / 8760 == pytest.approx(samples.availability.min())


def test_the_command_prints_a_chosen_stretch_whole(cli):
    assert "more; choose a stretch" in cli("trace", "wind-diesel", "--horizon", 24).out
    assert cli("trace", "wind-diesel", "--until", 24).out.count(" tick ") == 24


def test_no_csv_cell_starts_a_formula():
    risky = ps.Net()
    risky.horizon(1)
    risky.measure("m", 1, unit="@SUM(A1)", description="=1+1")
    assert ",'@SUM(A1),'=1+1," in ps.simulate(risky).to_csv()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--replication 0", "1 or more"),
        ("--start 9 --until 3", "comes before"),
        ("--start 9000", "beyond the horizon"),
        ("--until -1", "0 or more"),
        ("--limit 0", "1 or more"),
        ("--highest ens -n 2", "did you mean 'eens'"),
        ("--highest lolp -n 2", "these have: lole, eens"),
        ("--highest eens --replication 2", "only one"),
        ("-n 5", "--replication"),
        ("-o trace.txt", r"\.json, \.csv or \.xlsx"),
        ("--firings missing/f.csv", "its folder does not exist"),
        ("-o a.csv --firings a.csv", "another output"),
    ],
)
def test_bad_input(cli, arguments, message):
    finished = cli("trace", "wind-diesel", *arguments.split())
    assert (finished.code, finished.out) == (2, "")
    assert_mentions(finished.err, message)
