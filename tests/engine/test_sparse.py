"""The sparse kernel skips only slots that are idle, and picks from a crowd as the interpreter does."""

import ctypes

import numpy as np
import pytest
from idle_nets import crew_net, slot_net

import petrisim as ps
from petrisim.engine.batches import InterpretingEngine
from petrisim.engine.compiler.runner import CompiledEngine
from petrisim.engine.lowering.build import build_model
from petrisim.models.net import definition


def outcome(engine, count=3):
    try:
        return engine.run(5, np.arange(1, count + 1), np.empty((count, 0)), ctypes.c_int32()).outputs
    except ps.PetrisimError as error:
        return str(error)


def compare(text):
    """Return the sparse engine, having checked it against the interpreter."""
    model = build_model(definition(ps.Net.from_text(text)))
    engine = CompiledEngine(model, sparse=True)
    np.testing.assert_equal(outcome(engine), outcome(InterpretingEngine(model)))
    return engine


def test_the_engines_agree_on_nets_whose_slots_are_idle_or_only_seem_so():
    engines = [compare(slot_net(seed)) for seed in range(12, 22)]
    assert sum(engine.slots_run < engine.slots_passed / 2 for engine in engines) >= 3
    assert sum(engine.slots_run > engine.slots_passed / 2 for engine in engines) >= 2


@pytest.mark.parametrize("seed", range(4))
def test_the_engines_agree_on_crowds_that_share_a_crew(seed):
    compare(crew_net(seed))
