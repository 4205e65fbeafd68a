"""Parts that run ahead give the samples of the interpreter, and those that only seem apart stay."""

import ctypes
import textwrap
from pathlib import Path

import numpy as np
import pytest
from support import assert_mentions, fault

from petrisim.engine.batches import make_engine
from petrisim.engine.compiler.ahead import kernel
from petrisim.engine.compiler.ahead.engine import AheadEngine
from petrisim.engine.compiler.ahead.parts import split
from petrisim.engine.lowering.build import build_model
from petrisim.engine.ranges import Range
from petrisim.formats.pn_reader import parse_pn

FLEET = """
    horizon 40.1
    param mttf = 9
    colour Unit = 1..5
    place up[u: Unit] = bernoulli(0.8)
    place down[u: Unit] = 1 - up[u]
    place swaps[u: Unit]
    place due
    fluid lost
    transition fail[u: Unit]: up[u] -> down[u]
        delay exponential(mean=mttf * u)
    transition repair[u: Unit]: down[u] -> up[u]
        delay 2 if u == 1 else weibull(shape=2, mean=3)
    transition swap[u: Unit]: -> swaps[u]
        delay 2.5 * u
    define supply = 3 + sum(u * up[u] * (1 + swaps[u] % 2) for u in Unit)
    transition tick: -> due
        every 1/3 offset 0.5
    transition short: due -> lost((22 - supply) / 7)
        priority 2
        guard supply < 22
    transition fine: due ->
    measure energy = final(lost)
    measure failures = count(fail)
    measure at_the_end = final(supply)
"""


def lowered(text):
    return build_model(parse_pn(textwrap.dedent(text), "fleet", Path()), {"mttf": Range(1.0, 20.0)})


def samples(engine):
    return engine.run(3, np.arange(19), np.linspace(1, 20, 19)[:, None], ctypes.c_int32(0)).outputs


def test_samples_are_those_of_the_interpreter(monkeypatch):
    # Several windows, of which the last is cut short.
    monkeypatch.setattr(kernel, "_TABLE_BYTES", 1)
    monkeypatch.setattr(kernel, "_FEWEST_SLOTS", 25)
    model = lowered(FLEET)
    engine = make_engine(model)
    expected = samples(make_engine(model, "interpreter"))
    for _ in range(2):
        assert np.array_equal(samples(engine), expected)
    assert isinstance(engine, AheadEngine) and not engine.successor


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("final(supply)", "mean(supply)"),
        ("mean=mttf * u", "mean=mttf + lost"),
        ("mean=mttf * u", "mean=mttf + time"),
        ("transition fine: due ->", "transition fine: due -> down[1]"),
        ("transition fine: due ->", "transition fine: due ->\n    transition alarm: swaps[1] -> lost"),
        ("offset 0.5", "offset 0.5\n        priority 2"),
        ("horizon 40.1", "horizon 40.1\n    stop lost > 3"),
        ("horizon 40.1", "horizon 40.1\n    warmup 3"),
        ("place swaps", "fluid swaps"),
    ],
)
def test_parts_that_are_tied_to_the_rest_stay(old, new):
    assert split(lowered(FLEET.replace(old, new))) is None


def test_a_fault_in_a_part_is_put_into_words():
    assert_mentions(fault(FLEET.replace("2.5 * u", "2.5 * u - 2 * time")), r"swap\[1\].*delay is -2.5")
