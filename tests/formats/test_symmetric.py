"""Each operator of PNML's symmetric nets, against the tokens and bindings that it should give."""

import itertools

import pytest
from formats.making import SAMPLES, explored, pnml, quietly, refusal, saved, structured, tag, term
from support import assert_mentions

import petrisim as ps


def sort(name):
    return tag("usersort", declaration=name)


def constant(name):
    return tag("useroperator", declaration=name)


def number(value):
    return tag("numberconstant", tag("positive"), value=value)


def level(value):
    return tag("finiteintrangeconstant", tag("finiteintrange", start=-1, end=1), value=value)


X, Y, K, PAIR, FLAG, ARGUMENT = (
    tag("variable", refvariable=name) for name in ("x", "y", "k", "w", "f", "arg")
)
A, B, C = map(constant, "abc")
ALL = tag("all", sort("S"))
DECLARATIONS = [
    tag("variabledecl", sort("P"), id="w", name="w"),
    tag("namedsort", tag("productsort", sort("S"), sort("L")), id="P", name="Pair"),
    tag("namedsort", tag("cyclicenumeration", *(tag("feconstant", id=c, name=c) for c in "abc")), id="S"),
    tag("namedsort", tag("finiteintrange", start=-1, end=1), id="L", name="Level"),
    tag("namedsort", tag("dot"), id="D", name="Dot"),
    tag("namedsort", tag("bool"), id="F", name="Flag"),
    *(tag("variabledecl", sort(kind), id=name, name=name) for name, kind in zip("xykf", "SSLF", strict=True)),
    tag(
        "partition",
        sort("S"),
        tag("partitionelement", A, C, id="ends"),
        tag("partitionelement", B, id="middle"),
        id="H",
    ),
    tag(
        "namedoperator",
        tag("parameter", tag("variabledecl", sort("S"), id="arg", name="arg")),
        tag("def", term("successor", term("successor", ARGUMENT))),
        id="skip",
    ),
]


def symmetric(kind="S", marking="", arc="", guard="", declarations=()):
    """Return a net with one place, and one transition that takes from it."""
    return pnml(
        tag(
            "place",
            structured("type", sort(kind)),
            marking and structured("hlinitialMarking", marking),
            id="p",
        ),
        tag("transition", guard and structured("condition", guard), id="t"),
        arc and tag("arc", structured("hlinscription", arc), id="pt", source="p", target="t"),
        structured("declaration", tag("declarations", *DECLARATIONS, *declarations)),
        kind="symmetricnet",
    )


def space(folder, **parts):
    net = quietly(ps.load, saved(folder, symmetric(**parts)))
    assert ps.Net.from_text(net.to_text()) == net
    return explored(net)


def times(count, tokens):
    return term("numberof", number(count), tokens)


@pytest.mark.parametrize(
    ("kind", "marking", "expected"),
    [
        ("S", ALL, {"p[a]": 1, "p[b]": 1, "p[c]": 1}),
        ("S", term("add", times(2, A), C, A), {"p[a]": 3, "p[c]": 1}),
        ("S", term("add", *[A, times(2, B)] * 6), {"p[a]": 6, "p[b]": 12}),
        ("S", term("subtract", times(2, ALL), times(5, B), C), {"p[a]": 2, "p[c]": 1}),
        ("S", term("scalarproduct", term("mult", number(2), number(3)), term("add", A, A)), {"p[a]": 12}),
        ("S", term("add", term("predecessor", A), times(2, term("successor", C))), {"p[c]": 1, "p[a]": 2}),
        ("S", term("useroperator", B, declaration="skip"), {"p[a]": 1}),
        ("S", tag("empty", sort("S")), {}),
        ("D", times(4, tag("dotconstant")), {"p": 4}),
        ("D", term("numberof", term("cardinality", term("add", ALL, A)), tag("dotconstant")), {"p": 4}),
        ("F", tag("booleanconstant", value="true"), {"p[true]": 1}),
        ("P", term("tuple", B, level(-1)), {"p[b,1]": 1}),
        ("P", term("add", *[term("tuple", C, level(0))] * 9), {"p[c,2]": 9}),
        ("P", term("tuple", term("subtract", ALL, B), times(2, level(1))), {"p[a,3]": 2, "p[c,3]": 2}),
    ],
)
def test_initial_markings(tmp_path, kind, marking, expected):
    assert space(tmp_path, kind=kind, marking=marking).first == expected


def pairs(condition):
    return {f"t[{x},{y}]" for x, y in itertools.product("abc", repeat=2) if condition(x, y)}


def part(colour):
    return term("partitionelementof", colour, refpartition="H")


@pytest.mark.parametrize(
    ("guard", "expected"),
    [
        (term("lessthan", X, Y), pairs(str.__lt__)),
        (term("lessthanorequal", X, Y), pairs(str.__le__)),
        (term("greaterthan", X, Y), pairs(str.__gt__)),
        (term("not", term("greaterthanorequal", X, Y)), pairs(str.__lt__)),
        (
            term("imply", term("equality", X, A), term("equality", Y, B)),
            pairs(lambda x, y: x != "a" or y == "b"),
        ),
        (
            term("or", term("equality", X, A), term("equality", Y, B)),
            pairs(lambda x, y: x == "a" or y == "b"),
        ),
        (term("inequality", term("tuple", X, Y), term("tuple", A, B)), pairs(lambda x, y: x + y != "ab")),
        (term("equality", term("add", X, Y), term("add", A, B)), {"t[a,b]", "t[b,a]"}),
        (term("contains", ALL, term("add", X, Y)), pairs(str.__ne__)),
        (term("gt", term("cardinalityof", term("add", A, A, B), X), number(1)), {"t[a]"}),
        (term("equality", part(X), constant("ends")), {"t[a]", "t[c]"}),
        (term("ltp", part(X), part(Y)), {"t[a,b]", "t[c,b]"}),
        (term("lessthan", K, level(1)), {"t[1]", "t[2]"}),
        (term("lt", K, number(0)), {"t[1]"}),
        (term("equality", PAIR, term("tuple", C, level(0))), {"t[c,2]"}),
        (term("and", FLAG, term("equality", X, B)), {"t[true,b]"}),
    ],
)
def test_guards(tmp_path, guard, expected):
    assert set(space(tmp_path, guard=guard).moves) == expected


def test_a_long_condition_in_pairs_is_not_too_deep(tmp_path):
    guard = term("equality", X, C)
    for _ in range(100):
        guard = term("or", term("equality", X, A), guard)
    assert set(space(tmp_path, guard=guard).moves) == {"t[a]", "t[c]"}


def test_an_arc_may_take_all_but_one_colour(tmp_path):
    moves = space(tmp_path, marking=ALL, arc=term("subtract", ALL, X)).moves
    assert moves == {f"t[{colour}]": {f"p[{colour}]": 1} for colour in "abc"}


def test_two_variables_bound_alike_need_two_tokens(tmp_path):
    moves = space(tmp_path, marking=term("add", times(2, A), B), arc=term("add", X, Y)).moves
    assert moves == {"t[a,a]": {"p[b]": 1}, "t[a,b]": {"p[a]": 1}, "t[b,a]": {"p[a]": 1}}


def doubling(levels):
    first = tag("namedoperator", tag("def", A), id="o0")
    sums = (term("add", constant(f"o{n}"), constant(f"o{n}")) for n in range(levels))
    return [first, *(tag("namedoperator", tag("def", each), id=f"o{n + 1}") for n, each in enumerate(sums))]


@pytest.mark.parametrize(
    ("parts", "words"),
    [
        ({"marking": tag("stringconstant")}, ":2:.*unknown construct <stringconstant>"),
        ({"marking": X}, "cannot use the variable"),
        ({"arc": K}, ":4:.*a colour of S is needed.*Level"),
        ({"arc": tag("variable", refvariable="z")}, "'z', which is no declared <variabledecl>"),
        ({"arc": term("successor", X, Y)}, "takes 1 subterms, not 2"),
        ({"guard": X}, "a condition is needed"),
        ({"kind": "L", "marking": level(2)}, "outside its range"),
        ({"declarations": [tag("namedsort", tag("integer"), id="Z")]}, "unknown construct <integer>"),
        ({"declarations": [tag("arbitrarysort", id="Z")]}, "unknown construct <arbitrarysort>"),
        ({"declarations": [tag("namedsort", sort("Z"), id="Z")]}, "defined by itself"),
        ({"declarations": [tag("namedsort", tag("finiteintrange", start=1, end=10**9), id="Z")]}, "100,000"),
        (
            {"kind": "Z", "declarations": [tag("namedsort", tag("productsort", sort("S") * 11), id="Z")]},
            "177,147",
        ),
        ({"marking": constant("o60"), "declarations": doubling(60)}, "more than 50,000 parts"),
        ({"marking": term("tuple", *[term("add", A, B, C)] * 25)}, "more than 50,000 parts"),
        (
            {
                "marking": constant("o"),
                "declarations": [tag("namedoperator", tag("def", constant("o")), id="o")],
            },
            "nests too deeply",
        ),
    ],
)
def test_refusals(tmp_path, parts, words):
    assert_mentions(refusal(saved(tmp_path, symmetric(**parts))), "net.pnml", words)


def test_a_label_needs_its_structure(tmp_path):
    text = pnml(tag("place", tag("type", tag("text", "S")), id="p"), kind="symmetricnet")
    assert_mentions(refusal(saved(tmp_path, text)), "needs a <structure>")


def test_the_sample_keeps_its_colours():
    net = quietly(ps.load, SAMPLES / "ring.pnml")
    assert "colour S = (a, b, c)" in net.to_text()
    assert explored(net).first == {"p[a,3]": 2, "p[c,3]": 2, "q[a]": 1, "q[b]": 1, "q[c]": 1}
