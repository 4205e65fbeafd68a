"""What the tests share."""

import re
import textwrap
from pathlib import Path

import pytest

import petrisim as ps

ROOT = Path(__file__).parent.parent
PUBLIC = ROOT.parent / "shared" / "public"
ENGINES = ("compiled", "interpreter")


def net(text):
    """Read a net from indented text. Its first statement is on line 1."""
    return ps.Net.from_text(textwrap.dedent(text).lstrip("\n"))


def means(text, replications=1, **options):
    """Run a net on both engines, insist that they agree, and return its measures' means."""
    compiled, interpreted = (
        ps.simulate(net(text), replications, seed=1, engine=engine, **options) for engine in ENGINES
    )
    assert compiled.samples.equals(interpreted.samples)
    return {name: estimate.mean for name, estimate in compiled.items()}


def fault(text, replications=1, **options):
    """Return the message with which both engines refuse a net."""
    messages = []
    for engine in ENGINES:
        with pytest.raises(ps.PetrisimError) as caught:
            ps.simulate(net(text), replications, seed=1, engine=engine, **options)
        messages.append(str(caught.value))
    assert messages[0] == messages[1]
    return messages[0]


def assert_agrees(estimate, exact):
    assert abs(estimate.mean - exact) <= 4 * estimate.stderr, f"{estimate} against {exact}"


def assert_mentions(message, *parts):
    for part in parts:
        assert re.search(part, message), f"{part!r} is not in {message!r}"


def few_of(cases, count):
    """Return a test's cases, with all but the first `count` left to `pytest -m long`."""
    return [
        pytest.param(each, marks=[pytest.mark.long] if at >= count else []) for at, each in enumerate(cases)
    ]
