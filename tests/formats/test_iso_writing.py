"""Writing PNML, and `petrisim convert`."""

import random
import re
from xml.etree import ElementTree

import pytest
import support
from formats.making import SAMPLES, explored, quietly, saved
from support import assert_mentions

import petrisim as ps

CREW = """
    net crew "Pumps <&> one crew"
    horizon 100 {h}
    param pumps = 3
    colour Pump = 1..pumps
    colour Shift = (day, night)
    table spare = [2, 0, 1]
    define next[p: Pump] = p % size(Pump) + 1
    place up[p: Pump] = 1 if spare[p] > 0 else 0
    place down[p: Pump] = 1 - up[p]
    place on[s: Shift] = s == day
    place log capacity sum(spare[p] for p in Pump if p > 1) + 1
    transition fail[p: Pump]: up[p] -> down[p]
        delay weibull(shape=2, mean=40)
        test up[next[p]]
    transition repair[p: Pump, s: Shift]: down[p] -> up[p], log
        let urgent = 1 < p <= 2
        guard s == day or urgent
        test on[s]
        delay 3
    transition swap[s: Shift]: on[s], log(2) -> on[3 - s], log
        priority 2
    measure failures = count(fail)
"""


def as_other_tools_see(net, folder):
    quietly(net.save, folder / "whole.pnml")
    text = re.sub(
        "(?s)<toolspecific.*</toolspecific>", "", (folder / "whole.pnml").read_text(encoding="utf-8")
    )
    return quietly(ps.load, saved(folder, text))


def assert_same_behaviour(net, plain):
    """The places of the unfolding come in the same order, with those for capacities among them."""
    whole, unfolded = explored(net), explored(plain)
    kept = ["_room" not in name for name in re.findall(r"(?m)^place (\w+)", plain.to_text())]
    seen = {
        tuple(tokens for tokens, keep in zip(each, kept, strict=True) if keep) for each in unfolded.markings
    }
    assert (seen, len(unfolded.markings), unfolded.edges) == (
        whole.markings,
        len(whole.markings),
        whole.edges,
    )


def test_what_pnml_cannot_say_is_named_and_reads_back(tmp_path):
    net = support.net(CREW)
    with pytest.warns(ps.PetrisimWarning) as caught:
        net.save(tmp_path / "crew.pnml")
    words = ["delays of fail, repair", "priorities of swap", "immediate firing of swap", "measures failures"]
    assert_mentions(
        str(caught[0].message), *words, "horizon", "parameters pumps", "capacities.* log", "units"
    )
    assert ps.load(tmp_path / "crew.pnml") == net


def test_other_tools_get_the_same_firings(tmp_path):
    net = support.net(CREW)
    assert len(explored(net).markings) > 20
    assert_same_behaviour(net, as_other_tools_see(net, tmp_path))
    root = ElementTree.parse(tmp_path / "whole.pnml").getroot()
    assert root[0].get("type") == "http://www.pnml.org/version-2009/grammar/ptnet"
    ids = [each.get("id") for each in root.iter() if each.get("id")]
    assert len(ids) == len(set(ids))


def generated(rng):
    def arcs(most):
        indices = ["c", "c % 2 + 1", "1", "*"]
        chosen = (f"{rng.choice('pq')}[{rng.choice(indices)}]" for _ in range(rng.randint(1, most)))
        return ", ".join(f"{place}({rng.choice(['1', '1', '2', 'c - 1', '3 // c'])})" for place in chosen)

    lines = [
        "colour C = 1..2",
        "place p[c: C] = c capacity 3",
        "place q[c: C] = 2 capacity c + 1",
        "place r = 1",
    ]
    for number in range(3):
        lines.append(f"transition t{number}[c: C]: {arcs(1)} -> {arcs(2)}")
        clauses = [
            f"test {arcs(2)}",
            f"inhibit {arcs(1)}",
            "flush r",
            "test r",
            "chance c - 1",
            "guard c != 1",
        ]
        lines += [f"    {clause}" for clause in rng.sample(clauses, rng.randint(0, 2))]
    return ps.Net.from_text("\n".join(lines))


@pytest.mark.parametrize("seed", range(30))
def test_generated_nets_unfold_as_the_engine_runs_them(tmp_path, seed):
    net = generated(random.Random(seed))
    assert_same_behaviour(net, as_other_tools_see(net, tmp_path))


def test_a_data_file_sizes_and_marks_the_unfolding(tmp_path):
    saved(tmp_path, "spares\n4\n0\n7\n", "stock.csv")
    text = 'table stock = "stock.csv" column "spares"\ncolour C = 1..size(stock)\nplace p[c: C] = stock[c]'
    net = ps.Net.from_text(text, tmp_path)
    assert explored(as_other_tools_see(net, tmp_path)).first == {"p_1": 4, "p_3": 7}
    assert ps.load(tmp_path / "whole.pnml") == net


def test_a_symmetric_net_unfolds(tmp_path):
    net = quietly(ps.load, SAMPLES / "ring.pnml")
    assert_same_behaviour(net, as_other_tools_see(net, tmp_path))


def test_special_arcs_are_declared_and_named(tmp_path):
    with pytest.warns(ps.PetrisimWarning, match="inhibitor arcs of t need an extension"):
        support.net("place p\ntransition t: -> p\n inhibit p\n delay exponential(rate=1)").save(
            tmp_path / "a.pnml"
        )
    assert_mentions((tmp_path / "a.pnml").read_text(), "extensions/inhibitorptnet", "<arctype>inhibitor<")


def test_an_edit_in_another_tool_outranks_the_carried_net(tmp_path):
    quietly(support.net("param n = 2\nplace p = n").save, tmp_path / "a.pnml")
    edited = saved(tmp_path, (tmp_path / "a.pnml").read_text().replace("<text>2<", "<text>5<"))
    with pytest.warns(ps.PetrisimWarning) as caught:
        assert explored(ps.load(edited)).first == {"p": 5}
    assert "changed after petrisim wrote" in str(caught[0].message)


def test_a_fault_in_the_carried_net_has_its_line_in_the_file(tmp_path):
    quietly(support.net("param n = 2\nplace p = n").save, tmp_path / "a.pnml")
    text = (tmp_path / "a.pnml").read_text().replace("p = n", "p = m")
    line = text.splitlines().index("place p = m") + 1
    with pytest.raises(ps.PetrisimError, match=f"net.pnml:{line}:.*unknown name 'm'"):
        ps.load(saved(tmp_path, text))


def test_all_that_would_behave_otherwise_is_refused_at_once(tmp_path):
    net = support.net("""
        fluid tank
        place p = bernoulli(0.5)
        place q capacity 2
        transition a: q(q) ->
        transition b
            guard time > 1
        transition c
            set q = 1
        transition d
            flush q
        transition e: -> q(1 / 2)
        flow leak: tank ->
            rate 1
    """)
    with pytest.raises(ps.PetrisimError) as caught:
        net.save(tmp_path / "a.pnml")
    causes = ["fluid", "marking is random", "'q' depends on the marking", "guard depends on 'time'", "'set'"]
    causes += ["flushes 'q'", "is 0.5", "continuous"]
    assert [problem.location.line for problem in caught.value.problems] == [1, 2, 4, 5, 7, 9, 11, 12]
    for problem, cause in zip(caught.value.problems, causes, strict=True):
        assert cause in problem.message
    assert not list(tmp_path.iterdir())


def test_a_marking_that_would_take_for_ever_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr("petrisim.formats.iso_pnml.constants.MOST_STEPS", 1000)
    net = support.net("colour C = 1..90000\nplace p = sum(sum(a for b in C) for a in C)")
    with pytest.raises(ps.PetrisimError, match="more than 1,000 steps"):
        net.save(tmp_path / "a.pnml")


def test_convert_writes_settings_in(cli, tmp_path):
    done = cli("convert", SAMPLES / "queue.pnpro", "q.pn", "--set", "K=7", "--horizon", "50")
    assert (done.code, done.out) == (0, "q.pn\n")
    assert_mentions((tmp_path / "q.pn").read_text(), "param K = 7", "horizon 50")


def test_convert_there_and_back(cli, tmp_path):
    saved(tmp_path, support.net(CREW).to_text(), "crew.pn")
    assert_mentions(cli("convert", "crew.pn", "crew.pnml").err, "warning: crew.pnml: .*delays of fail")
    assert cli("convert", "crew.pnml", "again.pn") == (0, "again.pn\n", "")
    assert (tmp_path / "again.pn").read_text() == (tmp_path / "crew.pn").read_text()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["pump", "a.pnpro"], "ends in .pn or .pnml; GreatSPN's files are only read"),
        (["pump", "nowhere/a.pn"], "folder does not exist"),
        (["absent.pnml", "a.pn"], "no such file"),
        (["wind-diesel", "a.pnml"], "cannot hold the place 'load': it is fluid"),
        (["mine.pn", "./mine.pn"], "would replace this file"),
        (["mine.pn", "a.pn", "--net", "other"], "no net 'other'"),
    ],
)
def test_convert_refuses(cli, tmp_path, arguments, words):
    saved(tmp_path, "place p  # Mine.", "mine.pn")
    done = cli("convert", *arguments)
    assert (done.code, done.out) == (2, "")
    assert_mentions(done.err, words)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["place p  # Mine."]


def test_ids_are_xml_names(tmp_path):
    net = support.net("place µ_up = 1\nplace nº\ntransition t: µ_up -> nº")
    with pytest.warns(ps.PetrisimWarning, match="only petrisim will read them back"):
        net.save(tmp_path / "net.pnml")
    ids = [each.get("id") for each in ElementTree.parse(tmp_path / "net.pnml").iterfind(".//*[@id]")]
    assert [ElementTree.fromstring(f"<{each}/>").tag for each in ids] == ids
    assert set(ps.analyse(tmp_path / "net.pnml").bounds) == {"µ_up", "nº"}
