"""`check` warns of likely mistakes, and of nothing else."""

import pytest
from support import assert_mentions, net

import petrisim as ps
from petrisim.bundled import bundled_models

CLOCK = "horizon 50\nplace go\nplace a\nmeasure a = final(a)\ntransition tick: -> go\n  every 1\n"


@pytest.mark.parametrize("name", [name for name, path in bundled_models().items() if path.suffix == ".pn"])
def test_bundled_nets_are_clean(name):
    assert ps.check(name) == []


@pytest.mark.parametrize(
    ("lines", "warning"),
    [
        ("param p = 1", "parameter 'p' is never used"),
        ("place p", "place 'p' is never used"),
        ("transition t: go ->\n  let x = 1", "let 'x' is never used"),
        ("transition t: a -> go", "'t' can never fire: 'a' is never marked"),
        ("place b capacity 2 \ntransition t: go -> b\ntransition u: b(3) ->", "'u' can never fire"),
        ("transition t: go ->\n  inhibit a(0)", "'t' can never fire"),
        ("transition t\n  every 60", "longer than the horizon"),
        ("transition t: go ->\ntransition u: go -> a\n  delay 1", "'u' can never fire: the immediate 't'"),
        ("transition t: go ->\ntransition u: go -> a", "'t' and 'u' can be enabled together.*even odds"),
        ("transition t: go(999) ->\ntransition u: go(999) -> a", "'t' and 'u' can be enabled together"),
        (
            "transition t: go -> a\n  guard time > 5\ntransition u: go ->\n  guard time > 3",
            "order changes the result",
        ),
        (
            "place b\nplace c\ntransition more: -> b\n  delay 0.5\n  inhibit b, go\ntransition t: go -> c\n"
            "transition u: c ->\n  priority 2\n  flush b\ntransition v: b -> a\n  guard time == floor(time)",
            "'t' and 'v'.*written first",
        ),
    ],
)
def test_warnings(lines, warning):
    (found,) = ps.check(net(CLOCK + lines))
    assert_mentions(found, r"^<text>:\d+: ", warning)


@pytest.mark.parametrize(
    "lines",
    [
        "transition t: go ->\n  chance 1\ntransition u: go -> a\n  chance 2",
        "transition t: go ->\n  priority 2\n  guard time > 5\ntransition u: go -> a",
        "transition t: go -> a\n  inhibit a(3)\ntransition u: go -> a(2)\n  test a(3)",
        "colour C = 1..3\nplace due[c: C]\ntransition t: go -> due[*]\ntransition u[c: C]: due[c] -> a(c)",
    ],
)
def test_no_warning_where_the_order_is_said_or_does_not_matter(lines):
    assert ps.check(net(CLOCK + lines)) == []


def test_an_early_fault_is_an_error():
    with pytest.raises(ps.PetrisimError, match="a fraction"):
        ps.check(net(CLOCK + "transition t: go -> a(0.5)"))
