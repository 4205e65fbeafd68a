"""Nets made with other tools, against the answers published with them."""

import csv
import re

import pytest
from formats.making import explored, quietly
from support import PUBLIC, assert_agrees

import petrisim as ps

FOLDER = PUBLIC / "nets"
pytestmark = pytest.mark.skipif(not FOLDER.is_dir(), reason="the public nets are not here")


def answers():
    if not FOLDER.is_dir():
        return {}
    rows = csv.DictReader((FOLDER / "MANIFEST.csv").read_text(encoding="utf-8").splitlines())
    return {row["file"]: row["known_answer"] for row in rows}


ANSWERS = answers()
COUNTS = {
    name: [int(count) for count in re.findall(r"=(\d+)", answer)]
    for name, answer in ANSWERS.items()
    if name.endswith(".pnml")
}


@pytest.mark.parametrize("name", [name for name, counts in COUNTS.items() if counts[0] < 5000])
def test_state_spaces(name):
    space = explored(quietly(ps.load, FOLDER / name))
    found = [len(space.markings), space.edges, max(map(max, space.markings)), max(map(sum, space.markings))]
    assert found == COUNTS[name]


@pytest.mark.parametrize("name", ANSWERS)
@pytest.mark.parametrize("suffix", [".pn", ".pnml"])
def test_each_reads_back_the_same(tmp_path, name, suffix):
    net, path = quietly(ps.load, FOLDER / name), tmp_path / f"copy{suffix}"
    quietly(net.save, path)
    assert quietly(ps.load, path) == net


def test_the_time_to_a_breakdown_needs_infinite_servers():
    name, broken = "flexible-manufacturing.PNPRO", "M3on > 0 and M3go == 0"
    net = ps.Net.from_text(f"{ps.load(FOLDER / name).to_text()}stop {broken}\nmeasure wait = first({broken})")
    results = ps.simulate(net, 1000, seed=1, horizon=1e6)
    assert_agrees(results["wait"], float(re.search(r"E\[time to it\]=([\d.]+)", ANSWERS[name])[1]))
