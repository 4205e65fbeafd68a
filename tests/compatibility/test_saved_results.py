"""Files of format 1 must load for ever. Never write the samples here again."""

import base64
import json
import math
import shutil
import struct
import zlib
from pathlib import Path

import pytest
from support import assert_mentions, net

import petrisim as ps

HERE = Path(__file__).parent
MODEL = """
    horizon 40 {h}
    param mttf = 9 {h}
    param limit = infinite
    colour Pump = 1..2
    table gain = "gain.csv" column "gain"
    table luck[p: Pump] = uniform(1, 2)
    place up[p: Pump] = 1
    transition fail[p: Pump]: up[p] ->
        delay exponential(mean=mttf * gain[p])
    measure share[p: Pump] = mean(up[p]) {fraction} "Share of time up"
    measure lost = first(up[2] < 1) {h}
    measure ratio = luck[1] * share[1] / share[2]
    plot running = timeline(up[1], every=4)
"""


@pytest.fixture
def model(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("gain.csv").write_text("gain\n0.7\n3.1\n")
    return net(MODEL)


def assert_alike(loaded, original):
    assert isinstance(loaded, type(original))
    assert (loaded.to_dict(), repr(loaded), loaded.to_csv()) == (
        original.to_dict(),
        repr(original),
        original.to_csv(),
    )


def test_a_table_is_saved_and_replayed_as_it_was_run_though_its_file_has_changed(model):
    swept = ps.sweep(model, {"mttf": [9, 12]}, 5, seed=1)
    Path("gain.csv").write_text("gain\n70\n31\n")
    swept.save("study.json")
    for results in (swept[1], ps.load_results("study.json")[1]):
        assert results.trace(2).measures["share[1]"] == swept[1].samples.loc[2, "share[1]"] < 1


def assert_saves_the_same(path):
    ps.load_results(path).save(again := Path(path).with_name("again.json"))
    assert json.loads(again.read_text()) == json.loads(Path(path).read_text())


def line(figure):
    return figure.axes[0].lines[0].get_xydata().tolist()


def test_a_run_comes_back_whole_without_its_data_file(model):
    (results := ps.simulate(model, 30, seed=3)).save("run.json")
    running = line(results.plot("running"))
    Path("gain.csv").unlink()
    assert_alike(loaded := ps.load_results("run.json"), results)
    assert loaded.samples.equals(results.samples)
    assert loaded.params == {"mttf": 9, "limit": math.inf}
    assert loaded.trace(7).to_csv() == results.trace(7).to_csv()
    assert line(loaded.plot("running")) == running
    assert line(loaded.plot_convergence("ratio")) == line(results.plot_convergence("ratio"))
    assert_saves_the_same("run.json")


def test_a_sweep_comes_back_with_one_copy_of_its_net(model):
    (sweep := ps.sweep(model, [{"mttf": 5}, {"mttf": "2 * 10"}, {}], 20, seed=3)).save("sweep.json")
    assert len(json.loads(Path("sweep.json").read_text())["saved"]["nets"]) == 1
    assert_alike(loaded := ps.load_results("sweep.json"), sweep)
    for again, original in zip(loaded, sweep, strict=True):
        assert again.trace(2).to_csv() == original.trace(2).to_csv()
    assert_saves_the_same("sweep.json")
    loaded[1].save("second.json")
    assert_alike(ps.load_results("second.json"), sweep[1])


def test_a_plant_comes_back_without_its_data_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("load.csv").write_text("kw\n" + "10\n" * 8760)
    generator = {
        "fuel_price": 0,
        "rated_kw": 12,
        "failure": {"mttf_h": 20, "mttr_h": 2},
        "cost": {"capital": 500, "life_years": 10},
    }
    plant = ps.Plant(load={"file": "load.csv"}, generator={"set": generator}, limits={"lole": 24})
    (results := ps.simulate(plant, 4, seed=1, horizon=48)).save("plant.json")
    assert ps.load_results("plant.json").plant.to_dict() == plant.to_dict()
    Path("load.csv").unlink()
    assert_alike(loaded := ps.load_results("plant.json"), results)
    assert loaded.costs().equals(results.costs())
    assert loaded.trace(2).measures == results.trace(2).measures
    assert_saves_the_same("plant.json")


def test_a_net_with_python_in_it_keeps_its_numbers(tmp_path):
    model = net("horizon 1\nfluid x = uniform(0, 1)\nmeasure m = final(x)")
    model.define("twice", lambda x: 2 * x)
    results = ps.simulate(model, 5, seed=1, engine="interpreter")
    with pytest.warns(ps.PetrisimWarning, match="without their net"):
        results.save(tmp_path / "r.json")
    loaded = ps.load_results(tmp_path / "r.json")
    assert loaded.samples.equals(results.samples)
    with pytest.raises(ps.PetrisimError, match="saved without it"):
        loaded.trace()


@pytest.mark.parametrize("name", ["run", "sweep", "plant", "system"])
def test_format_1_loads(name, tmp_path, recwarn):
    path = Path(shutil.copy(HERE / f"results-1-{name}.json", tmp_path))
    stored, loaded = json.loads(path.read_text()), ps.load_results(path)
    saved, last = stored.pop("saved"), loaded[-1] if name == "sweep" else loaded
    assert loaded.to_dict() == stored
    for measure, packed in saved["scenarios"][-1]["samples"].items():
        values = struct.unpack(f"<{last.replications}d", zlib.decompress(base64.b64decode(packed)))
        assert last.samples[measure].tolist() == list(values)
        assert last[measure].mean == pytest.approx(sum(values) / len(values))
    assert last.trace(2).measures == last.samples.loc[2].to_dict()
    assert not [each for each in recwarn if each.category is ps.PetrisimWarning]
    assert_saves_the_same(path)


def test_loaded_results_make_a_report(tmp_path):
    ps.load_results(HERE / "results-1-sweep.json").report(tmp_path / "r.html")
    assert_mentions(page := (tmp_path / "r.html").read_text("utf-8"), "Differences", 'id="player"')
    assert 'class="warning"' not in page


def test_a_replay_that_differs_from_the_samples_is_told(tmp_path):
    (tmp_path / "r.json").write_text((HERE / "results-1-run.json").read_text().replace("mean=400", "mean=40"))
    with pytest.warns(ps.PetrisimWarning, match="differs from the samples"):
        ps.load_results(tmp_path / "r.json").trace(1)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"format": 1', '"format": 2', "format 2.*later petrisim"),
        ('"format": 1', '"kind": 1', "does not hold petrisim's results"),
        ('"saved"', '"other"', "as --json prints it"),
        ('"replications": 8', '"replications": 9', "does not have 9 samples"),
        ('"replications": 8', '"replications": 8000000000000', "cannot be 8,000"),
        ('"availability": "e', '"availability": "f', "'availability' cannot be unpacked"),
        ('"exact": false', '"exact": 0', "estimate of 'availability', 'exact' cannot be 0"),
        ('"net": 0', '"net": 3', "no net 3"),
        ('"max_firings"', "", r"r.json:\d+:\d+: this JSON is damaged"),
    ],
)
def test_damage_is_named(tmp_path, old, new, message):
    (tmp_path / "r.json").write_text((HERE / "results-1-run.json").read_text().replace(old, new))
    with pytest.raises(ps.PetrisimError, match=message):
        ps.load_results(tmp_path / "r.json")


def test_no_wrong_value_anywhere_gives_a_traceback(tmp_path):
    content, path = json.loads((HERE / "results-1-run.json").read_text()), tmp_path / "r.json"

    def places(table):
        for key, value in list(table.items() if isinstance(table, dict) else enumerate(table)):
            yield table, key
            yield from places(value) if isinstance(value, dict | list) else ()

    refused = 0
    for table, key in places(content):
        kept = table[key]
        for table[key] in (None, "x", -1, [[]], {}):
            path.write_text(json.dumps(content))
            try:
                loaded = ps.load_results(path)
                repr(loaded), loaded.to_json()
            except ps.PetrisimError:
                refused += 1
        table[key] = kept
    assert refused > 100


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("trace pump -o r.json", "a trace"),
        ("solve pump -o r.json", "an exact solution"),
        ("run pump -n 2 -o r.csv", "CSV"),
    ],
)
def test_other_files_are_recognised(cli, command, message):
    assert cli(*command.split()).code == 0
    with pytest.raises(ps.PetrisimError, match=message):
        ps.load_results(command.split()[-1])


@pytest.mark.parametrize(
    ("name", "path", "value", "message"),
    [
        ("run", "measures.availability.mean", 0.5, "interval does not hold the mean"),
        ("run", "measures.availability.stderr", -1, "'stderr' cannot be -1"),
        ("run", "measures.availability.undefined_replications", 3, "not the mean of its samples"),
        ("run", "seconds.compile", "long", "in seconds, 'compile' cannot be 'long'"),
        ("run", "warnings", [1], "item 1 cannot be 1"),
        ("run", "horizon", -5, "'horizon' cannot be -5"),
        ("run", "saved.nets.0", "place up = ", "the net:1"),
        ("run", "saved.nets.0", "place up\nmeasure other = mean(up)", "not the stored ones"),
        ("run", "saved.scenarios.0.values", {"nothing": "1"}, "no parameter 'nothing'"),
        ("sweep", "scenarios.1.differences", None, "'differences' cannot be None"),
        ("plant", "economics.npc", 1.0, "'npc' of the economics"),
        ("plant", "limits.0.met", True, "said to be met"),
        ("plant", "saved.scenarios.0.plant.text", "[load", "not valid TOML"),
    ],
)
def test_parts_that_contradict_each_other_are_refused(tmp_path, name, path, value, message):
    content = table = json.loads((HERE / f"results-1-{name}.json").read_text())
    *outer, last = (int(key) if key.isdigit() else key for key in path.split("."))
    for key in outer:
        table = table[key]
    table[last] = value
    (tmp_path / "r.json").write_text(json.dumps(content))
    with pytest.raises(ps.PetrisimError, match=f"r.json: these saved results are damaged: .*{message}"):
        ps.load_results(tmp_path / "r.json")


@pytest.mark.parametrize("name", ["rare", "curves", "long-run", "years"])
def test_further_parts_of_format_1_load(name, tmp_path):
    path = Path(shutil.copy(HERE / f"results-1-{name}.json", tmp_path))
    stored, loaded = json.loads(path.read_text()), ps.load_results(path)
    assert loaded.to_dict() == {key: value for key, value in stored.items() if key != "saved"}
    assert stored["model"] in repr(loaded)
    assert_saves_the_same(path)
