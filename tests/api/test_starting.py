"""First files, the schema, colours for editors, and turbines by name."""

import json
import re
import shutil
import tomllib
from pathlib import Path

import jsonschema
import numpy as np
import pytest
from pygments.token import Keyword, Name, String
from support import ROOT, assert_mentions

import petrisim as ps
from petrisim.bundled import bundled_models
from petrisim.formats.highlighting import NetLexer, textmate_grammar
from petrisim.power import turbine_models
from petrisim.power.documents import Document
from petrisim.starting.schema import toml_schema


def write_load(path, heading="load (kW)", scale=1):
    hours = np.arange(8760)
    values = scale * (40 + 20 * np.sin(np.pi * (hours % 24) / 24))
    Path(path).write_text(heading + "\n" + "\n".join(f"{each:.4f}" for each in values) + "\n")


@pytest.mark.parametrize(("kind", "file"), [("net", "my net.pn"), ("plant", "a.toml"), ("system", "a.toml")])
def test_a_new_file_is_sound_as_it_is_and_is_never_replaced(cli, kind, file):
    assert cli("new", kind, file).code == 0
    assert type(ps.load(file)).__name__.lower() == kind and ps.check(file) == []
    Path(file).write_text("mine")
    refused = cli("new", kind, file)
    assert refused.code == 2 and "never replaces" in refused.err and Path(file).read_text() == "mine"


@pytest.mark.long
def test_two_files_give_a_sized_plant_with_no_editing(cli):
    Path("data").mkdir()
    Path("plans").mkdir()
    write_load("data/my 'load'.csv", "load (MW)", 0.001)
    shutil.copy(Document({}).path("pvlib:703165TY.csv"), "data/weather.csv")
    made = cli(
        "new", "plant", "plans/a.toml", "--load", "data/my 'load'.csv", "--weather", "data/weather.csv"
    )
    assert made.code == 0 and "60 kW at its peak" in ps.load("plans/a.toml").description
    search = ("--method", "tabu", "--effort", 0.1, "-n", 64, "--seed", 1)
    found = json.loads(cli("size", "plans/a.toml", *search, "--report", "a.html", "--json").out)
    assert found["limits"][0]["met"] and found["best"]["design"]["generator.diesel.count"] >= 2
    assert found["measures"]["demand"]["mean"] == pytest.approx(8760 * (40 + 20 * 2 / np.pi), rel=1e-3)
    assert "generator.diesel.count" in Path("a.html").read_text("utf-8")


def test_a_weather_file_with_wind_alone_gives_no_pv_and_keys_go_into_the_file(cli):
    write_load("load.csv", "x")
    write_load("wind.csv", "wind speed 30 m (m/s)", 0.1)
    assert (
        cli(
            "new", "plant", "a.toml", "--load", "load.csv", "--weather", "wind.csv", "--set", "load.unit=W"
        ).code
        == 0
    )
    tables = ps.load("a.toml").to_dict()
    assert (
        "pv" not in tables
        and tables["load"]["unit"] == "W"
        and tables["generator"]["diesel"]["rated_kw"] == 0.08
    )


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("plants a.toml", "did you mean 'plant'"),
        ("net a.toml", "ends in .pn"),
        ("net a.pn --load load.csv", "takes no --load"),
        ("plant a.toml --load nothing.csv", "nothing.csv"),
        ("plant a.toml --weather load.csv", "weather.wind.column"),
        ("plant a.toml --set pv.tilt=3", "keys of the files given"),
        ("plant a.toml --load load.csv --set load.colour=red", "load.colour is not a known key"),
    ],
)
def test_a_bad_start_writes_nothing(cli, words, message):
    write_load("load.csv")
    finished = cli("new", *words.split())
    assert finished.code == 2 and [each.name for each in Path().iterdir()] == ["load.csv"]
    assert_mentions(finished.err, message)


@pytest.fixture(scope="module")
def schema():
    jsonschema.Draft7Validator.check_schema(found := json.loads(json.dumps(toml_schema())))
    return jsonschema.Draft7Validator(found)


def test_the_schema_takes_every_bundled_stored_and_documented_file(schema):
    paths = [*bundled_models().values(), *(ROOT / "tests" / "compatibility").glob("*.toml")]
    texts = [path.read_text("utf-8") for path in paths if path.suffix == ".toml"]
    for page in (ROOT / "docs").glob("*.md"):
        texts += re.findall(
            r'^```toml title=".*?"\n(.*?)^```', page.read_text("utf-8"), re.MULTILINE | re.DOTALL
        )
    assert len(texts) > 12
    assert [error.message[:300] for text in texts for error in schema.iter_errors(tomllib.loads(text))] == []


@pytest.mark.parametrize(
    "text",
    [
        "[generator.diesel]\nrated_kw = 5\nfuel_prise = 1",
        "[generator]\nrated_kw = 5\nmin_load = 30",
        "[wind.a]\nmodel = 3",
        "[project]\nyears = 'ten'",
        "[unit.a]\nmegawatts = 5",
        "[schedule]\nslot = 1",
        "[batery]",
        "[pv]\nrated_kw = { from = 0, until = 5 }",
        "[dispatch]\nstrategy = 'load-follow'",
    ],
)
def test_the_schema_finds_slips(schema, text):
    assert not schema.is_valid(tomllib.loads(text))


def test_the_lexer_keeps_all_text_and_knows_words_only_where_they_count():
    for path in (path for path in bundled_models().values() if path.suffix == ".pn"):
        text = path.read_text("utf-8")
        assert "".join(piece for _, piece in NetLexer().get_tokens(text)) == text
    tokens = {
        *NetLexer().get_tokens('param rate = 1 {1/h} "a # b"\nflow f: a ->\n    guard delay > exp(1)\n')
    }
    assert {(Keyword, "guard"), (Name.Class, "rate"), (Name, "delay"), (Name.Builtin, "exp")} <= tokens
    assert {(String.Double, '"a # b"'), (String.Other, "{1/h}")} <= tokens


def test_the_editors_grammar_is_current():
    stored = json.loads((ROOT / "editors" / "vscode" / "pn.tmLanguage.json").read_text("utf-8"))
    assert stored == textmate_grammar(), "delete it, and write it again with 'petrisim new grammar'"


def turbine(**keys):
    weather = {"wind": {"values": 14, "height_m": 30}}
    return ps.Plant(load={"values": 1000}, weather=weather, wind={"hub_height_m": 30, **keys})


def test_a_turbine_by_name_gives_its_published_power():
    pytest.importorskip("turbine_models")
    from turbine_models.parser import Turbines

    table = Turbines().table("NPS100C-24_95kW_24.4", "distributed").set_index("wind_speed_ms")
    found = ps.simulate(turbine(model="nps 100C-24"), horizon=24, engine="interpreter")
    assert found["wind_energy"].mean == pytest.approx(8760 * table.loc[14, "power_kw"])
    assert found.params["wind.rated_kw"] == 95
    with pytest.raises(ps.PetrisimError, match=r"choose one of NPS100C-28_90kW_27\.6, NPS100C-28_90kW_28"):
        turbine(model="NPS100C-28")
    with pytest.raises(ps.PetrisimError, match="both model and curve"):
        turbine(model="NPS100C-24", curve=[[3, 0], [9, 5]])


@pytest.mark.filterwarnings("ignore::petrisim.PetrisimWarning")
def test_every_turbine_of_the_library_can_be_named():
    pytest.importorskip("turbine_models")
    names = list(turbine_models._library())
    assert len(names) > 50 and all(turbine(model=name) for name in names)
