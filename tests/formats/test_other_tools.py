"""PIPE's files, GreatSPN's colours, and the formats that are only recognised."""

import csv
import re
from pathlib import Path

import pytest
from support import PUBLIC, assert_mentions, net

import petrisim as ps

SAMPLES = Path(__file__).parent / "samples"


def test_a_coloured_pipe_net_shares_its_capacity():
    solution = ps.solve(SAMPLES / "pipe" / "clinic.xml", measures="empty = mean(Queue[Rush] + Queue[1] == 0)")
    load = 1 / 2 + 0.5 / 3  # Erlang's loss system with two servers.
    assert solution["empty"].mean == pytest.approx(1 / (1 + load + load**2 / 2))
    assert "param pace = 2" in ps.load(SAMPLES / "pipe" / "clinic.xml").to_text()


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("#(P0, Rush)", "#(P9)", r":24:.*the rate of .*no place 'P9'"),
        ("<value>Rush,1</value>", "<value>Slow,1</value>", "the token 'Slow'"),
        ("<value>false</value></tagged>", "<value>no</value></tagged>", "must be true or false"),
        ("Walk in,1,Rush,0", "Walk in,1.5", "whole number"),
    ],
)
def test_pipe_refusals(tmp_path, old, new, words):
    path = tmp_path / "clinic.xml"
    path.write_text((SAMPLES / "pipe" / "clinic.xml").read_text().replace(old, new))
    with pytest.raises(ps.PetrisimError, match=words):
        ps.load(path)


@pytest.mark.skipif(not (PUBLIC / "pipe").is_dir(), reason="the public files are absent")
def test_pipes_own_examples():
    with (PUBLIC / "pipe" / "MANIFEST.csv").open(encoding="utf-8") as file:
        for row in csv.DictReader(file):
            found = ps.analyse(PUBLIC / "pipe" / row["file"])
            assert [found.states, found.edges] == list(map(int, re.findall("[0-9]+", row["known_answer"])))


@pytest.mark.parametrize("fast", [1, 2])
def test_a_coloured_greatspn_net_is_the_net_that_one_would_write(fast):
    written = net(f"""
        colour M = 1..{fast + 1}
        colour Kind = (worn, burnt)
        place up[m: M] = 1
        place down[m: M, k: Kind]
        place at[m: M] = m == 1
        transition fail[m: M, k: Kind]: up[m] -> down[m, k]
            delay exponential(rate=0.1 if m == size(M) else 0.2 * m)
        transition mend[m: M, k: Kind]: down[m, k] -> up[m]
            test at[m]
            delay exponential(rate=1 if k == burnt else 3)
        transition move[m: M]: at[m] -> at[m % size(M) + 1]
            test up[m]
            delay exponential(rate=5)
        measure working = mean(sum(up[m] for m in M))
    """)
    read = ps.solve(SAMPLES / "machines.pnpro", params={"K": fast})
    assert read.states == ps.solve(written).states
    assert read["working"].mean == pytest.approx(ps.solve(written)["working"].mean, rel=1e-12)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("&lt;m1&gt;", "&lt;worn&gt;", "'worn' is no colour, variable or subclass of M"),
        ("&lt;m1&gt;", "&lt;m1, worn&gt;", "is no tuple of <M>"),
        ("k == burnt", "k == x", "compared with another of its class"),
        ("M * Kind", "M * Kinds", "did you mean 'Kind'"),
    ],
)
def test_colour_refusals(tmp_path, old, new, words):
    path = tmp_path / "machines.pnpro"
    path.write_text((SAMPLES / "machines.pnpro").read_text().replace(old, new))
    with pytest.raises(ps.PetrisimError, match=words):
        ps.load(path)


def test_a_whole_number_as_a_rate_has_one_server(tmp_path):
    path = tmp_path / "whole.pnpro"
    path.write_text(
        """<project><gspn name="n"><nodes><constant name="k" consttype="INTEGER" value="2"/>
        <place name="A" marking="3" fill-color="red" textSize="9"/><place name="B"/>
        <transition name="go" type="EXP" delay="k"/><transition name="back" type="EXP" nservers="1"/>
        </nodes><edges><arc tail="A" head="go"/><arc tail="go" head="B"/><arc tail="B" head="back"/>
        <arc tail="back" head="A"/></edges></gspn></project>"""
    )
    with pytest.warns(ps.PetrisimWarning, match="INTEGER, so it has one server"):
        assert ps.solve(path)["mean_A"].mean == pytest.approx(11 / 15)


@pytest.mark.parametrize(
    ("name", "content", "tool"),
    [
        ("a.sm", "// a queue\nctmc\nmodule q\n x : [0..3];\nendmodule\n", "PRISM"),
        ("a.txt", "mdp\nmodule q\nendmodule\n", "PRISM"),
        ("a.jani", '{"name": "a"}', "JANI"),
        ("a.json", '{"jani-version": 1}', "JANI"),
        ("a.net", "net a\ntr t0 [0,w[ p0 -> p1\npl p0 (1)\n", "Tina"),
        (
            "a.cpn",
            '<!DOCTYPE workspaceElements PUBLIC "-//CPN//DTD CPNXML 1.0//EN" "cpn.dtd"><a/>',
            "CPN Tools",
        ),
        ("a.xml", '<net id="0" netclass="eDSPN"><place id="P"/></net>', "TimeNET"),
    ],
)
def test_a_known_format_gets_one_line(tmp_path, name, content, tool):
    (tmp_path / name).write_text(content)
    with pytest.raises(ps.PetrisimError) as caught:
        ps.load(tmp_path / name)
    assert len(caught.value.problems) == 1
    assert_mentions(str(caught.value), name, tool, r"does not read; .*(\.pn|PNML)")
