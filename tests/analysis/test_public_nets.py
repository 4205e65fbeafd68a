"""Other people's files give the answers that their manifest states."""

import csv
import re

import pytest
from support import PUBLIC

import petrisim as ps

FOLDER = PUBLIC / "nets"
ANSWERS = {}
if FOLDER.is_dir():
    ANSWERS = {
        row["file"]: row["known_answer"]
        for row in csv.DictReader((FOLDER / "MANIFEST.csv").read_text().splitlines())
    }

pytestmark = [
    pytest.mark.skipif(not ANSWERS, reason="the public nets are not here"),
    pytest.mark.filterwarnings("ignore::petrisim.PetrisimWarning"),
]


def stated(file):
    return [float(number) for number in re.findall(r"=(\d+\.\d+)", ANSWERS[file])]


# Kanban, with its millions of states, is checked in the benchmark.
@pytest.mark.parametrize(
    "file", [file for file in ANSWERS if file.endswith(".pnml") and "Kanban" not in file]
)
def test_state_spaces(file):
    expected = {name: int(value) for name, value in re.findall(r"(\w+)=(\d+)", ANSWERS[file])}
    found = ps.analyse(FOLDER / file).to_dict()
    assert len(expected) == 4 and {name: found[name] for name in expected} == expected


def test_philosophers():
    file, stuck = "philosophers.4.PNPRO", "wait1 + wait2 + wait3 + wait4 == 4"
    found, solution = ps.analyse(FOLDER / file), ps.solve(FOLDER / file, measures=f"t = first({stuck})")
    assert found.deadlocks == 1 and found.deadlock["marking"] == {f"wait{n}": 1 for n in (1, 2, 3, 4)}
    assert ANSWERS[file].startswith(f"{found.states} states") and solution.states == found.states
    soon = ps.solve(FOLDER / file, measures=f"p = ever({stuck})", horizon=1)
    assert [solution["t"].mean, soon["p"].mean] == pytest.approx(stated(file), rel=1e-6)


def test_flexible_manufacturing():
    file, broken = "flexible-manufacturing.PNPRO", "M3on > 0 and M3go == 0"
    assert ANSWERS[file].startswith(f"N=3: {ps.analyse(FOLDER / file).states} states")
    solution = ps.solve(FOLDER / file, measures=[f"p = mean({broken})", f"t = first({broken})"])
    soon = ps.solve(FOLDER / file, measures=f"p = ever({broken})", horizon=1)
    # These come from the log of an iterative solver.
    assert [solution["p"].mean, solution["t"].mean, soon["p"].mean] == pytest.approx(stated(file), rel=1e-3)
