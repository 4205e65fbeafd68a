"""`every P offset Q`."""

import ctypes

import numpy as np
import pytest
from support import assert_mentions, fault, means, net

from petrisim.engine.compiler.runner import CompiledEngine
from petrisim.engine.lowering.build import build_model
from petrisim.models.net import definition

STAGGERED = """
    horizon 10
    colour C = 1..4
    table start = [0, 1.5, 10, 11]
    fluid last[c: C]
    place number[c: C]
    transition check[c: C]
        every 4 offset start[c]
        set last[c] = time
        set number[c] = slot
    measure n[c: C] = count(check[c])
    measure last[c: C] = final(last[c])
    measure number[c: C] = final(number[c])
"""


def test_each_colour_starts_at_its_own_offset_in_every_kernel():
    expected = [3, 3, 1, 0, 8, 9.5, 10, 0, 3, 3, 1, 0]
    assert list(means(STAGGERED).values()) == expected
    sparse = CompiledEngine(build_model(definition(net(STAGGERED))), sparse=True)
    assert sparse.run(1, np.array([1]), np.empty((1, 0)), ctypes.c_int32()).outputs[0].tolist() == expected


def test_ticks_that_are_equal_as_fractions_go_by_priority():
    found = means("""
        horizon 30
        place a
        transition late: a ->
            every 0.3
        transition early: -> a
            every 0.1 offset 0.2
            guard slot % 3 == 2
            priority 2
        measure n = count(late)
        measure waited = integral(a)
    """)
    assert found == {"n": 100, "waited": 0}


def test_offset_is_still_a_name_and_the_clause_is_written_back():
    model = net("horizon 9\nparam offset = 2\ntransition t\n  every offset offset offset + 1")
    assert "every offset offset offset + 1" in model.to_text()
    assert net(model.to_text()) == model


@pytest.mark.parametrize(
    ("offset", "cause"),
    [("-1", "offset of 't' is -1"), ("p", "cannot depend on the marking"), ("", "offset FIRST")],
)
def test_a_bad_offset_is_refused(offset, cause):
    text = f"horizon 1\nplace p\ntransition t\n  every 1 offset {offset}\nmeasure n = count(t)"
    assert_mentions(fault(text), "<text>:4", cause)
