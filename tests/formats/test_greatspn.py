"""GreatSPN projects, against closed forms and values worked out from its rules."""

import math
from xml.sax.saxutils import escape

import pytest
from formats.making import SAMPLES, explored, refusal, saved, tag
from support import assert_agrees, assert_mentions

import petrisim as ps
from petrisim.engine.lowering.build import parameter_values
from petrisim.models.net import definition

QUEUE = (SAMPLES / "queue.pnpro").read_text(encoding="utf-8")
TAKE = tag("arc", tail="P", head="T", kind="INPUT")


def project(folder, *nodes, edges="", after=""):
    """Save a project whose first node is on line 2."""
    net = tag("gspn", tag("nodes", "\n", "\n".join(nodes), "\n"), tag("edges", edges), name="g")
    return saved(folder, tag("project", net, after), "net.PNPRO")


def place(marking):
    return tag("place", name="P", marking=escape(str(marking)))


def transition(kind="EXP", **attributes):
    return tag("transition", name="T", type=kind, **{key: escape(value) for key, value in attributes.items()})


def run(path, measure, **options):
    return ps.simulate(path, 4000, seed=1, horizon=1e9, measures=f"m = {measure}", **options)["m"]


def test_a_queue_with_feedback_has_its_closed_form():
    arrivals, service = 1.5, 2 * (1 - 0.25)
    odds = [1.0]
    for jobs in (1, 2, 3):
        odds.append(odds[-1] * arrivals / (service * min(jobs, 2)))
    share = [each / sum(odds) for each in odds]
    jobs, leaving = sum(n * each for n, each in enumerate(share)), arrivals * (1 - share[3])
    expected = {"mean_Jobs": jobs, "count_leave": 5000 * leaving, "measure_3": share[3]}
    expected["measure_5"] = 5000 * (2 * leaving / 0.75 - leaving)
    with pytest.warns(ps.PetrisimWarning, match=r"X\{\} is read as count"):
        results = ps.simulate(SAMPLES / "queue.pnpro", 20, seed=1, horizon=5000)
    for name, value in expected.items():
        assert_agrees(results[name], value)
    assert_agrees(results["measure_4"], jobs / (1 - share[0]))


@pytest.mark.parametrize(
    ("attributes", "mean"),
    [
        ({}, 1 / 3 + 1 / 2 + 1),
        ({"nservers": "Infinite", "delay": "2"}, (1 / 3 + 1 / 2 + 1) / 2),
        ({"nservers": "1"}, 3),
        ({"nservers": "2"}, 1 / 2 + 1 / 2 + 1),
        ({"nservers": "1", "delay": "#P / 2"}, 2 / 3 + 1 + 2),
    ],
)
def test_servers(tmp_path, attributes, mean):
    assert_agrees(
        run(project(tmp_path, place(3), transition(**attributes), edges=TAKE), "first(P == 0)"), mean
    )


@pytest.mark.parametrize(
    ("rate", "words", "mean"),
    [("#P * #P", "so it has one server", 1 / 4 + 1), ("1 / 2", "infinite servers, as the file says", 1 + 2)],
)
def test_servers_with_a_formula_for_a_rate_are_pointed_out(tmp_path, rate, words, mean):
    with pytest.warns(ps.PetrisimWarning, match=words):
        net = ps.load(project(tmp_path, place(2), transition(delay=rate), edges=TAKE))
    assert_agrees(run(net, "first(P == 0)"), mean)


@pytest.mark.parametrize(
    ("density", "mean"),
    [
        ("I[2.5]", 2.5),
        ("Uniform[1, 4]", 2.5),
        ("Triangular[1, 4]", 2.5),
        ("Erlang[4, 3]", 3 / 4),
        ("TruncatedExp[2, 1]", (1 - math.exp(-2)) / 2),
        ("Pareto[2, 5]", 2 * 5 / 4),
    ],
)
def test_general_delays(tmp_path, density, mean):
    path = project(tmp_path, place(1), transition("GEN", delay=density), edges=TAKE)
    assert_agrees(run(path, "first(P == 0)"), mean)


def test_priority_comes_before_weight(tmp_path):
    odds = {"A": (1, 100), "B": (2, 3), "C": (2, 1)}
    nodes = [tag("transition", name=name, type="IMM", priority=p, weight=w) for name, (p, w) in odds.items()]
    edges = "".join(tag("arc", tail="P", head=name, type="INPUT") for name in odds)
    assert_agrees(run(project(tmp_path, place(1), *nodes, edges=edges), "count(B)"), 0.75)


@pytest.mark.parametrize(
    ("kind", "written", "value"),
    [
        ("REAL", "7/2 + .5e1 - -1", 9.5),
        ("INTEGER", "7/2*2", 6),
        ("INTEGER", "(1 - 8)/2", -3),
        ("INTEGER", "Mod[-7, 2] * 10 + Mod[7, 4]", -7),
        ("INTEGER", "Round[2.5] + Ceil[1/2] + Floor[1.9] + Fract[7, 2]", 8),
        ("REAL", "Pow[-2, 2] + Sqrt[Abs[-9]] + Max[1, Min[2, 3]] + Exp[0] + Tan[0]", 10),
        ("REAL", "If[3/2 == 1, 1, 0] + If[3/2.0 == 1.5, 2, 0]", 3),
        ("INTEGER", "when 1 > 2: 1; when !1 > 2 && (False || True): 2; ever 3;", 2),
        ("INTEGER", "If[False -> False, 1, 0] + If[1 < 2 <-> 2 < 1, 2, 0]", 1),
    ],
)
def test_expressions(tmp_path, kind, written, value):
    net = ps.load(
        project(tmp_path, place(0), tag("constant", name="time", consttype=kind, value=escape(written)))
    )
    assert parameter_values(definition(net)) == {"c_time": value}
    assert ps.Net.from_text(net.to_text()) == net


def test_a_template_is_a_parameter(tmp_path):
    path = project(tmp_path, place("N"), tag("template", name="N", type="INTEGER", last_binding=4))
    assert explored(ps.load(path)).first == {"P": 4}
    path = project(tmp_path, place("N"), tag("template", name="N", type="INTEGER"))
    with pytest.raises(ps.PetrisimError, match=r"net.PNPRO:3:.*no value.*--set N="):
        run(path, "final(P)")
    assert run(path, "final(P)", params={"N": 6}).mean == 6


def test_what_is_not_read_is_named(tmp_path):
    text = QUEUE.replace('"SINGLE_VALUE" single-val="3"', '"RANGE" range-from="2" range-to="9"')
    text = text.replace('language="STAT"', 'language="CTL" expr="EF deadlock"').replace(
        "X{leave}", "X{leave/True}"
    )
    text = text.replace("</project>", '<dta name="clock"/><gspn name="second"/></project>')
    with pytest.warns(ps.PetrisimWarning) as caught:
        assert "param K = 2" in ps.load(saved(tmp_path, text, "q.pnpro")).to_text()
    words = [
        "not 'second'",
        "'K' is given several values",
        "CTL formula 'EF deadlock'",
        "X{leave/True}",
        "<dta",
    ]
    assert_mentions("\n".join(str(each.message) for each in caught), *words)


def test_convert_takes_a_net_by_name(cli, tmp_path):
    project(tmp_path, place(1), after=tag("gspn", tag("nodes", place(2)), name="the other"))
    assert cli("convert", "net.PNPRO", "a.pn", "--net", "the other").err == ""
    assert explored(ps.load(tmp_path / "a.pn")).first == {"P": 2}


@pytest.mark.parametrize(
    ("node", "edges", "words"),
    [
        (
            transition(delay="2 *"),
            "",
            ":3:.*the delay of <transition name=\"T\">, '2 \\*': syntax error at its end",
        ),
        (transition(delay="P"), "", "'P' is no constant or template; its marking is #P"),
        (transition(delay="#Q"), "", "'Q' is no place"),
        (transition(delay="Factorial[3]"), "", "unknown function Factorial"),
        (transition(delay="Min[3]"), "", "Min takes 2 arguments"),
        (transition(delay="P{True}"), "", "belong in a measure"),
        (transition(delay="Tan[" * 40 + "1" + "]" * 40), "", "more than 20,000 parts"),
        (transition(delay="Abs[" * 2000 + "1" + "]" * 2000), "", "nests too deeply"),
        (transition(guard="#P"), "", "a condition is needed"),
        (transition(nservers="#P"), TAKE, "'servers' cannot depend on the marking"),
        (transition("GEN", delay="2"), "", r"must be one of I\["),
        (transition("CONT"), "", "type CONT"),
        (transition(policy="age"), "", "unknown attribute 'policy'"),
        (transition(), tag("arc", tail="T", head="P", kind="INHIBITOR"), "of kind OUTPUT, not INHIBITOR"),
        (transition(), tag("arc", tail="P", head="T", kind="RESET"), "not RESET"),
        (
            transition(),
            tag("arc", tail="P", head="T", kind="INPUT", type="INHIBITOR"),
            "but the type INHIBITOR",
        ),
        (transition(), tag("arc", tail="P", head="U"), "'U', is no place or transition"),
        (place(2), "", "already used on line 2"),
        (tag("place", name="F", type="CONTINUOUS"), "", "type CONTINUOUS"),
        (tag("color-class", name="C"), "", "<color-class.*needs the attribute 'definition'"),
        (tag("clock", name="x"), "", "unknown construct <clock>"),
    ],
    ids=lambda value: value[-30:],
)
def test_refusals(tmp_path, node, edges, words):
    assert_mentions(refusal(project(tmp_path, place(1), node, edges=edges)), "net.PNPRO", words)
