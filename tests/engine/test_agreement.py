"""On random nets, every compiled kernel gives the interpreter's numbers to the last bit, or its fault."""

import ctypes
from dataclasses import replace

import numpy as np
import pytest
from random_nets import RandomNet

import petrisim as ps
from petrisim.api.builder import definition
from petrisim.engine.batches import InterpretingEngine
from petrisim.engine.compiler.native import host_target
from petrisim.engine.compiler.runner import CompiledEngine
from petrisim.engine.lowering.build import build_model
from petrisim.engine.ranges import Range

REPLICATIONS = np.arange(1, 7)


def outcome(engine, inputs):
    try:
        return engine.run(5, REPLICATIONS, inputs, ctypes.c_int32()).outputs
    except ps.PetrisimError as error:
        return str(error)


def compare(seed, tame):
    """Return what the interpreter gave, having checked the compiler against it."""
    net = ps.Net.from_text(RandomNet(seed, tame).text())
    assert ps.Net.from_text(net.to_text()) == net
    model = build_model(definition(net), max_firings=60)
    inputs = np.empty((len(REPLICATIONS), 0))
    expected = outcome(InterpretingEngine(model), inputs)
    if seed % 3 == 0 and not isinstance(expected, str):
        model = build_model(definition(net), {"k": Range(1.0, 2.0)}, max_firings=60)
        inputs = np.full((len(REPLICATIONS), 1), 1.5)
    engine = CompiledEngine(model, lanes=4, optimistic=seed % 4 > 0)
    np.testing.assert_equal(outcome(engine, inputs), expected)
    np.testing.assert_equal(outcome(CompiledEngine(model, sparse=True), inputs), expected)
    return expected


@pytest.mark.parametrize("first", range(0, 32, 8))
def test_the_engines_agree_on_random_nets(first):
    outcomes = [compare(seed, tame=True) for seed in range(first, first + 8)]
    assert sum(isinstance(each, np.ndarray) for each in outcomes) >= 4


def test_the_engines_agree_on_the_faults_of_random_nets():
    outcomes = [compare(seed, tame=False) for seed in range(1000, 1012)]
    assert sum(isinstance(each, str) for each in outcomes) >= 4
