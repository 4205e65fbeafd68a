"""A cluster and a checkpoint change where and when replications run, and never the result."""

import json
import os
import signal
import sqlite3
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest
from support import assert_mentions, net

import petrisim as ps
from petrisim.engine.compiler.runner import CompiledEngine

SMALL_SEARCH = {
    "params": {
        "wind.turbine.count": [0, 1, 2],
        "generator.diesel.rated_kw": [15, 20, 25],
        "generator.diesel.fuel_price": 1,
        "wind.turbine.cost": {"capital": 15_000},
        "limits.lole": 250,
    },
    "replications": 64,
}


@pytest.fixture
def rows_run(monkeypatch):
    """The size of each batch that this process simulates."""
    sizes, run = [], CompiledEngine.run
    monkeypatch.setattr(CompiledEngine, "run", lambda *given: sizes.append(len(given[2])) or run(*given))
    return sizes


def findings(results):
    def without_times(data):
        if isinstance(data, dict):
            return {key: without_times(value) for key, value in data.items() if key != "seconds"}
        return [without_times(each) for each in data] if isinstance(data, list) else data

    return without_times(results if isinstance(results, dict) else json.loads(results.to_json()))


def stored_batches(path):
    try:
        with sqlite3.connect(f"file:{path}?mode=ro", uri=True) as database:
            return database.execute("SELECT count(*) FROM batches").fetchone()[0]
    except sqlite3.OperationalError:
        return 0


def test_a_killed_study_resumes_with_its_seed_to_the_result_that_it_would_have_reached(cli, rows_run):
    arguments = ["run", "wind-diesel", "-n", "8000", "--workers", "1", "--json", "--checkpoint", "study.db"]
    with subprocess.Popen([sys.executable, "-m", "petrisim", *arguments]) as process:
        while stored_batches("study.db") < 3:
            assert process.poll() is None
            time.sleep(0.01)
        process.kill()
    resumed = json.loads(cli(*arguments).out)
    assert 0 < sum(rows_run) < 8000
    assert findings(resumed) == findings(ps.simulate("wind-diesel", 8000, seed=resumed["seed"]))


@pytest.mark.parametrize(
    "study",
    [
        lambda **more: ps.sweep(
            "wind-diesel",
            {"turbines": [1, 2], "diesel_kw": [15, 18]},
            precision={"lole": "1%"},
            horizon=900,
            **more,
        ),
        lambda **more: ps.size("wind-diesel-plant", "tabu", **SMALL_SEARCH, **more),
        lambda **more: ps.optimise(
            "maintenance",
            minimise="cost_rate",
            over={"service_interval": (100, 900)},
            replications=50,
            **more,
        ),
    ],
    ids=["sweep", "size", "optimise"],
)
def test_what_a_checkpoint_lacks_or_has_damaged_is_all_that_is_run_again(study, tmp_path, rows_run):
    path = tmp_path / "study.db"
    expected = findings(study(seed=3, checkpoint=path))
    everything = sum(rows_run)
    with sqlite3.connect(path) as database:
        database.execute("DELETE FROM batches WHERE rowid % 3 = 0")
        database.execute("UPDATE batches SET numbers = zeroblob(length(numbers)) WHERE rowid = 1")
    rows_run.clear()
    assert findings(study(checkpoint=path)) == expected
    assert 0 < sum(rows_run) < everything


def test_a_checkpoint_of_anything_else_is_refused_and_left_as_it_is(tmp_path):
    text, path = "horizon 1\ntable t = [1, 2]\ntable x = empirical(t)\nmeasure x = x", tmp_path / "study.db"
    first, content = ps.simulate(net(text), 9, seed=1, checkpoint=path), path.read_bytes()
    assert ps.simulate(net(f"# A comment.\n{text} {{kW}}"), 9, checkpoint=path).samples.equals(first.samples)
    for options, cause in (({"params": {"t": [1, 3]}}, "another model"), ({"seed": 2}, "seed 1, not 2")):
        with pytest.raises(ps.PetrisimError, match=f"study.db: .*{cause}"):
            ps.simulate(net(text), 9, checkpoint=path, **options)
    assert path.read_bytes() == content
    path.write_text("my notes, which are no database")
    with pytest.raises(ps.PetrisimError, match="not a petrisim checkpoint"):
        ps.simulate(net(text), 9, checkpoint=path)
    assert path.read_text() == "my notes, which are no database"


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0", "dashboard": False},
    }
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        cluster.get_client() as client,
    ):
        yield client


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_a_cluster_gives_this_machines_results_also_when_a_worker_is_killed(client, cli, rows_run):
    # The workers started in another folder, so they cannot see this net or its table.
    assert cli("examples", "rbts", "--copy", ".").code == 0
    for command in (["run", "rbts.pn"], ["sweep", "rbts.pn", "--vary", "peak_load=185,200"]):
        options = [*command, "-n", 300, "--seed", 1, "--json"]
        remote = cli(*options, "--scheduler", client.scheduler.address).out
        assert not rows_run
        assert findings(json.loads(remote)) == findings(json.loads(cli(*options).out))
        rows_run.clear()
    searches = [
        ps.size("wind-diesel-plant", "exhaustive", seed=1, client=each, **SMALL_SEARCH)
        for each in (client, None)
    ]
    assert findings(searches[0]) == findings(searches[1])
    with pytest.raises(ps.PetrisimError) as caught:
        ps.simulate("rbts.pn", 40, seed=1, client=client, measures="bad = final(1 / due)")
    assert_mentions(str(caught.value), "in replication 1: division by zero")

    address, victim = next(iter(client.run(os.getpid).items()))

    def kill_part_way():
        while stored_batches("study.db") < 6 or not client.processing().get(address):
            time.sleep(0.005)
        os.kill(victim, signal.SIGKILL)

    killer = threading.Thread(target=kill_part_way, daemon=True)
    killer.start()
    survived = ps.simulate("wind-diesel", 32_000, seed=2, client=client, checkpoint=Path("study.db"))
    assert not killer.is_alive()
    assert survived.samples.equals(ps.simulate("wind-diesel", 32_000, seed=2).samples)


def test_a_scheduler_that_cannot_be_named_is_bad_input(cli):
    code, _, err = cli("run", "pump", "--scheduler", "nonsense://")
    assert code == 2
    assert_mentions(err, "^error: .*(Dask scheduler|needs Dask)")


def test_a_client_that_has_been_closed_is_bad_input(client):
    (closed := type(client)(client.scheduler.address, set_as_default=False)).close()
    with pytest.raises(ps.PetrisimError, match="the cluster failed"):
        ps.simulate("pump", client=closed)
