"""Fault trees as nets, against closed forms."""

import math
from pathlib import Path

import pytest
from support import PUBLIC, assert_agrees, assert_mentions

import petrisim as ps

SAMPLES = Path(__file__).parent / "samples" / "trees"
EVENTS = "A lambda=1; B lambda=2; C lambda=3;"
TIME = "<system-mission-time/>"


def galileo(folder, text):
    path = folder / "tree.dft"
    path.write_text("toplevel T;\n" + text.replace("; ", ";\n"))
    return path


def openpsa(folder, formula, more="", **laws):
    events = "".join(
        f'<define-basic-event name="{name}">{law}</define-basic-event>\n' for name, law in laws.items()
    )
    path = folder / "tree.xml"
    path.write_text(
        f'<opsa-mef><define-fault-tree name="t">\n<define-gate name="T">{formula}</define-gate>\n'
        f"{more}{events}</define-fault-tree></opsa-mef>"
    )
    return path


def floats(*values):
    return "".join(f'<float value="{value}"/>' for value in values)


def inputs(names):
    return "".join(f'<event name="{name}"/>' for name in names)


def chance(path, **options):
    return ps.solve(path, **options)["unreliability"].mean


@pytest.mark.parametrize(
    ("text", "mean_time"),
    [
        (f"T and A B; {EVENTS}", 1 + 1 / 2 - 1 / 3),
        (f"T 2of3 A B C; {EVENTS}", 1 / 3 + 1 / 4 + 1 / 5 - 2 / 6),
        (f"T csp A B C; {EVENTS}", 1 + 1 / 2 + 1 / 3),
        (f"T hsp A B; {EVENTS}", 1 + 1 / 2 - 1 / 3),
        ("T wsp A B; A lambda=1; B lambda=2 dorm=0.5;", 1 + 1 / 2 * 1 / 2),
        (f"T csp A M; M and B C; {EVENTS}", 1 + 1 / 2 + 1 / 3 - 1 / 5),
        (f"T or L R; L csp A C; R csp B C; {EVENTS}", 1 / 3 + 1 / 3 * 1 / 5 + 2 / 3 * 1 / 4),
        (f"T and A B; S seq A B; {EVENTS}", 1 + 1 / 2),
        (f"T seq A B C; {EVENTS}", 1 + 1 / 2 + 1 / 3),
        (f"T and A G; G or B C; S seq A G; {EVENTS}", 1 + 1 / 5),
        (f"T or A D; D fdep B A; {EVENTS}", 1 / 3),
        (f"T or A; D pdep=0.25 B A; {EVENTS}", 0.25 / 3 + 0.75),
        (f"T and A B; D fdep A B; E fdep B A; {EVENTS}", 1 / 3),
        ("T lambda=2 phases=3;", 3 / 2),
        ("T and A B; A lambda=1 repair=5; B lambda=1 repair=5;", (3 + 5) / 2),
        ("T csp A B; A lambda=1 repair=5; B lambda=1 repair=5;", 2 + 5),
        ("param x; T lambda=2*x^2;", 1 / 18),
    ],
)
def test_mean_times_to_failure(tmp_path, text, mean_time):
    params = {"x": 3} if "param" in text else {}
    top = "T_lost" if "T_lost" in ps.load(galileo(tmp_path, text)).to_text() else "T"
    solution = ps.solve(
        galileo(tmp_path, text), params=params, horizon=math.inf, measures=f"mttf = first({top})"
    )
    assert solution["mttf"].mean == pytest.approx(mean_time, rel=1e-9)


@pytest.mark.parametrize(
    ("text", "in_the_end"),
    [
        ("T pand A B C", 1 / 6 * 2 / 5),
        ("T por A B C", 1 / 6),
        ("T and A B; M mutex A B", 0),
        ("T or A; M mutex A B", 1 / 3),
        # A fails both inputs at one instant.
        ("T pand A G; G or A B", 1 / 3),
        ("T pand< A G; G or A B", 0),
        # A trigger fails before its dependents.
        ("T pand B A; D fdep A B", 2 / 3),
        ("T pand A B; D fdep A B", 1 / 3),
    ],
)
def test_orders_of_failure(tmp_path, text, in_the_end):
    assert chance(galileo(tmp_path, f"{text}; {EVENTS}"), horizon=math.inf) == pytest.approx(in_the_end)


@pytest.mark.parametrize(
    ("text", "said", "in_the_end"),
    [
        ("T pand A B; D fdep C A B", "'A', 'B' .* order in which the file lists them", 4 / 6),
        ("T pand A B; D fdep C B A", "'B', 'A' .* order in which the file lists them", 1 / 6),
        ("T por L R; L csp A B; R csp G B; G or A", "the order taken is 'L', 'R'", 0),
    ],
)
def test_an_open_order_is_told(tmp_path, text, said, in_the_end):
    with pytest.warns(ps.PetrisimWarning, match=said):
        assert chance(galileo(tmp_path, f"{text}; {EVENTS}"), horizon=math.inf) == pytest.approx(in_the_end)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("T and A G; G or A T; A lambda=1;", ":2: the tree has a cycle: 'T' -> 'G' -> 'T'"),
        ("T or G; G and Pump Pmup; Pump lambda=1;", ":3: 'Pmup'.* not defined; did you mean 'Pump'"),
        ("T or A; I 2insp4 A; A lambda=1;", ":3: .*'2insp4', which is not read"),
        ("T lambda=1 cov=0.9;", ":2: .*'cov'"),
        ("T lambda=-1;", ":2: lambda is -1"),
        ("T lambda=0,5;", ":2: lambda is '0,5'"),
        ("T 3of3 A B; A lambda=1; B lambda=1;", ":2: 'T' is 3of3, but it has 2 inputs"),
        ("T or A\nA lambda=1;", ":2: .*is a ; missing"),
        ("T lambda=1; T lambda=2;", ":3: 'T' is already defined on line 2"),
    ],
)
def test_galileo_refusals(tmp_path, text, words):
    with pytest.raises(ps.PetrisimError, match="tree.dft" + words):
        ps.load(galileo(tmp_path, text))


@pytest.mark.parametrize(
    ("gate", "exact"),
    [
        (f"<nand>{inputs('AB')}</nand>", 0.98),
        (f"<nor>{inputs('AB')}</nor>", 0.72),
        (f"<xor>{inputs('AB')}</xor>", 0.26),
        (f"<iff>{inputs('AB')}</iff>", 0.74),
        (f"<imply>{inputs('AB')}</imply>", 0.92),
        (f'<cardinality min="1" max="1">{inputs("AB")}</cardinality>', 0.26),
        (f'<and>{inputs("A")}<not>{inputs("B")}</not><constant value="true"/></and>', 0.08),
    ],
)
def test_openpsa_gates(tmp_path, gate, exact):
    assert chance(openpsa(tmp_path, gate, A=floats(0.1), B=floats(0.2))) == pytest.approx(exact)


@pytest.mark.parametrize(
    ("law", "time", "exact"),
    [
        (f"<exponential>{floats(1e-3)}{TIME}</exponential>", 100, -math.expm1(-0.1)),
        (f"<exponential>{floats(1e-12, 5)}</exponential>", 100, 5e-12),
        (f"<GLM>{floats(0.5, 0.01, 0.03)}{TIME}</GLM>", 25, 0.25 + 0.25 / math.e),
        (f"<periodic-test>{floats(1e-3, 40, 10)}{TIME}</periodic-test>", 100, -math.expm1(-0.01)),
        # At the time of a test, it is yet to come.
        (f"<periodic-test>{floats(1e-3, 50, 0)}{TIME}</periodic-test>", 100, -math.expm1(-0.05)),
        (f"<periodic-test>{floats(7e-4, 4020, 4740)}{TIME}</periodic-test>", 8760, -math.expm1(-7e-4 * 4020)),
        # A value that SCRAM publishes.
        (f"<periodic-test>{floats(7e-4, 4e-4, 4020, 4740)}{TIME}</periodic-test>", 8760, 0.817508),
        (f"<div><sub>{floats(1, 0.5, 0.25)}</sub>{TIME}</div>", 100, 0.0025),
    ],
)
def test_openpsa_laws(tmp_path, law, time, exact):
    assert chance(openpsa(tmp_path, inputs("A"), A=law), horizon=time) == pytest.approx(
        exact, rel=1e-6, abs=0
    )


@pytest.mark.parametrize("timed", [False, True])
@pytest.mark.parametrize(
    ("model", "factors", "alone", "both"),
    [
        ("beta-factor", [0.1], 0.9, 0.1),
        ("MGL", [0.1], 0.9, 0.1),
        ("alpha-factor", [0.9, 0.1], 0.9 / 1.1, 0.2 / 1.1),
        ("phi-factor", [0.7, 0.3], 0.7, 0.3),
    ],
)
def test_common_causes(tmp_path, timed, model, factors, alone, both):
    law = f"<exponential>{floats(math.log(2) / 8760)}{TIME}</exponential>" if timed else floats(0.5)
    group = (
        f'<define-CCF-group name="G" model="{model}"><members><basic-event name="A"/><basic-event name="B"/>'
        f"</members><distribution>{law}</distribution><factors>"
        + "".join(f"<factor>{floats(each)}</factor>" for each in factors)
        + "</factors></define-CCF-group>"
    )
    exact = both / 2 + (1 - both / 2) * (alone / 2) ** 2
    assert chance(openpsa(tmp_path, f"<and>{inputs('AB')}</and>", group)) == pytest.approx(exact)


@pytest.mark.parametrize(
    ("formula", "more", "words"),
    [
        (inputs("Z"), "", r":2:\d+: 'Z', an input of 'T', is not defined"),
        (inputs("G"), f'<define-gate name="G">{inputs("T")}</define-gate>', "cycle: 'T' -> 'G' -> 'T'"),
        (f"<pand>{inputs('A')}</pand>", "", ":2:.*<pand>"),
        (inputs("A"), '<define-substitution name="s"/>', ":3:.*<define-substitution"),
        (inputs("A"), '<include file="../other.xml"/>', "only a file in this one's folder"),
    ],
)
def test_openpsa_refusals(tmp_path, formula, more, words):
    with pytest.raises(ps.PetrisimError) as caught:
        ps.load(openpsa(tmp_path, formula, more, A=floats(0.1)))
    assert_mentions(str(caught.value), "tree.xml", words)


def test_slips_in_published_files_are_read_with_a_warning(tmp_path):
    path = galileo(tmp_path, "T 2of4 A B; A lambda=1 phases=1 interval=1; B lambda=1 cov=0 res=0 repl=1;")
    with pytest.warns(ps.PetrisimWarning) as heard:
        assert chance(path) == pytest.approx(math.expm1(-1) ** 2)
    assert_mentions(" ".join(str(each.message) for each in heard), "'T' is 2of4", "cov=0 .* for 'B'")


def test_events_may_be_in_another_file(tmp_path):
    data = (
        f'<opsa-mef><model-data><define-basic-event name="A">{floats(0.3)}</define-basic-event></model-data>'
    )
    (tmp_path / "data.xml").write_text(data + "</opsa-mef>")
    assert chance(openpsa(tmp_path, inputs("A"), '<include file="data.xml"/>')) == pytest.approx(0.3)


@pytest.mark.parametrize("name", ["cooling.dft", "repaired.dft"])
def test_runs_agree_and_the_net_can_be_saved(tmp_path, name):
    tree = ps.load(SAMPLES / name)
    tree.save(tmp_path / "tree.pn")
    assert ps.load(tmp_path / "tree.pn") == tree
    results = ps.simulate(tree, 20_000, seed=1)
    for measure, exact in ps.solve(tree).items():
        assert_agrees(results[measure], exact.mean)


@pytest.mark.skipif(not (PUBLIC / "trees").is_dir(), reason="the public files are absent")
@pytest.mark.parametrize(
    ("name", "published", "tolerance"),
    [
        ("cas.dft", 0.6579003, 1e-7),
        ("hecs.false-1-1.dft", 1.09993954e-4, 1e-6),
        ("HIPPS.xml", 0.0016209, 1e-5),
    ],
)
def test_published_trees(name, published, tolerance):
    assert chance(PUBLIC / "trees" / name) == pytest.approx(published, rel=tolerance, abs=0)


def test_a_warm_spare_with_a_weibull_life_wears_more_slowly(tmp_path):
    # With a shape of 1 it is the exponential spare, which can be solved.
    exact = chance(galileo(tmp_path, "T wsp A B; A lambda=1; B lambda=2 dorm=0.3;"))
    worn = galileo(tmp_path, "T wsp A B; A lambda=1; B rate=0.5 shape=1 dorm=0.3;")
    assert_agrees(ps.simulate(worn, 3000, seed=1, engine="interpreter")["unreliability"], exact)
