"""Workbooks, and what goes wrong on Windows: open files, code pages and shells."""

import io
import json
import shlex
import sys
from pathlib import Path

import openpyxl
import pytest
from support import net

import petrisim as ps
from petrisim.records.workbooks import tables_in
from petrisim.views.commands import command_lines

ODD = 'horizon 1\nfluid x = uniform(0, 1)\nmeasure m = final(x) {°C} "=1+1"\nmeasure n = 2 * m {€} "#N/A"'


def sheets(path):
    return {sheet.title: list(sheet.values) for sheet in openpyxl.load_workbook(path)}


def test_a_workbook_has_every_table_and_keeps_text_as_text(tmp_path):
    results = ps.simulate(net(ODD), 5, seed=1, engine="interpreter")
    results.save(path := tmp_path / "r.xlsx")
    found = sheets(path)
    assert found["summary"][1][:2] == ("m", pytest.approx(results["m"].mean, rel=1e-15))
    assert [row[1] for row in found["samples"][1:]] == pytest.approx(results.samples["m"].tolist(), rel=1e-15)
    assert ("seed", 1) in found["study"]
    cells = [cell for sheet in openpyxl.load_workbook(path) for row in sheet for cell in row]
    assert {cell.data_type for cell in cells if cell.value in ("=1+1", "#N/A")} == {"s"}


def test_a_plants_workbook_has_its_costs_and_limits(cli):
    ps.Plant(load={"values": 5}, generator={"rated_kw": 6, "fuel_price": 1}, limits={"lole": 1}).save(
        "p.toml"
    )
    printed = json.loads(cli("run", "p.toml", "--json", "-o", "p.xlsx").out)
    found = sheets("p.xlsx")
    costs = dict(zip(*found["economics components"], strict=True))
    assert costs["name"] == "generator" and costs["npc"] == pytest.approx(printed["economics"]["npc"])
    assert found["limits"][1][:3] == (1, "lole", 1)


def test_tables_are_found_by_their_shape():
    curves = {"times": [1, 2], "measures": {"up": {"mean": [0.9, 0.8]}}}
    found = tables_in({"scenarios": [{"settings": {"n": 3}, "mix": ["a", "b"], "curves": curves}]})
    assert found["scenarios"] == [["scenario", "settings.n", "mix"], [1, 3, ["a", "b"]]]
    assert found["scenarios curves measures"][1:] == [[1, "up", 1, 0.9], [1, "up", 2, 0.8]]


def test_a_byte_order_mark_is_written_only_on_request(cli):
    net(ODD).save("odd.pn")
    for flag, start in (([], b""), (["--bom"], b"\xef\xbb\xbf")):
        cli("run", "odd.pn", "-n", 2, "--engine", "interpreter", "-o", "r.csv", "--samples", "s.csv", *flag)
        assert Path("r.csv").read_bytes().startswith(start + b"measure")
        assert Path("s.csv").read_bytes().startswith(start + b"replication")


def test_a_file_that_is_open_elsewhere_is_written_beside_itself(cli, monkeypatch):
    Path("r.csv").write_text("old")
    replace = Path.replace

    def as_on_windows(self, target):
        if Path(target).name == "r.csv":
            raise PermissionError(13, "Access is denied")
        return replace(self, target)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    finished = cli("run", "pump", "-n", 2, "-o", "r.csv", "--samples", "s.csv")
    assert finished.code == 0 and "r.csv cannot be replaced" in finished.err and "r-2.csv" in finished.err
    assert Path("r.csv").read_text() == "old" and "availability" in Path("r-2.csv").read_text()
    assert sorted(each.name for each in Path().iterdir()) == ["r-2.csv", "r.csv", "s.csv"]


@pytest.mark.parametrize("encoding", ["cp1252", "cp850", "ascii"])
def test_results_print_on_a_console_with_a_code_page(monkeypatch, encoding):
    monkeypatch.setattr(sys, "stdout", console := io.TextIOWrapper(io.BytesIO(), encoding))
    print(ps.analyse(net("place λ = 1\nplace b\ntransition t: λ -> b")), flush=True)
    assert "\\u03bb <= 1" in console.buffer.getvalue().decode(encoding)


def test_one_command_serves_every_shell_where_it_can():
    words = ["petrisim", "run", r"C:\my plants\a.toml", "--vary", "n=1,2", "--measure", "m = mean(up < 1)"]
    assert command_lines(words) == {
        "": r'petrisim run "C:\my plants\a.toml" --vary "n=1,2" --measure "m = mean(up < 1)"'
    }
    assert shlex.split(command_lines(words)[""]) == words


def test_a_command_with_quotes_is_given_for_each_shell():
    lines = command_lines(["--set", 't="it\'s.csv"', "5%"])
    assert shlex.split(lines["Linux and macOS"]) == ["--set", 't="it\'s.csv"', "5%"]
    assert lines["Windows PowerShell 7"] == """--set 't="it''s.csv"' '5%'"""
    assert lines["Windows Command Prompt"] == '''--set "t=""it's.csv""" "5"^%'''
