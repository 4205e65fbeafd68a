"""On random nets, every compiled kernel gives the interpreter's numbers to the last bit, or its fault."""

import ctypes

import numpy as np
import pytest
from random_nets import RandomNet
from support import few_of

import petrisim as ps
from petrisim.engine.batches import InterpretingEngine
from petrisim.engine.compiler.layout import Layout
from petrisim.engine.compiler.runner import CompiledEngine
from petrisim.engine.compiler.sparse import sparse_kernel_text
from petrisim.engine.lowering.build import build_model
from petrisim.engine.ranges import Range
from petrisim.models.loading import prepared
from petrisim.models.net import definition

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


@pytest.mark.parametrize("first", few_of(range(0, 32, 8), 1))
def test_the_engines_agree_on_random_nets(first):
    outcomes = [compare(seed, tame=True) for seed in range(first, first + 8)]
    assert sum(isinstance(each, np.ndarray) for each in outcomes) >= 4


@pytest.mark.parametrize("count", few_of([3, 12], 1))
def test_the_engines_agree_on_the_faults_of_random_nets(count):
    outcomes = [compare(seed, tame=False) for seed in range(1000, 1000 + count)]
    assert sum(isinstance(each, str) for each in outcomes) >= count // 3


def test_a_large_net_gets_code_that_does_not_grow_with_its_colours_and_the_interpreters_numbers():
    net = ps.Net.from_text("""
horizon 30
param count = 40
colour C = 1..count
place up[c: C] = 1
place waiting[c: C]
place in_repair[c: C]
place crews = 3
transition fail[c: C]: up[c] -> waiting[c]
    delay weibull(shape=1.5, mean=20 + c)
transition begin[c: C]: waiting[c], crews -> in_repair[c]
    chance c
transition end[c: C]: in_repair[c] -> up[c], crews
    delay gamma(shape=2, mean=4)
measure working = mean(sum(c * up[c] for c in C))
measure power = mean(sum(sqrt(c) * up[c] for c in C) < 4 * count)
measure longest = mean(max(c / 7 * in_repair[c] for c in C))
measure whole = mean(all(up[c] for c in C))
measure queue = first(any(waiting[c] > 0 for c in C))
""")
    small, large, larger = (build_model(prepared(net, {"count": count})) for count in (75, 120, 360))
    engine, inputs = CompiledEngine(small), np.empty((len(REPLICATIONS), 0))
    assert engine.sparse
    np.testing.assert_equal(outcome(engine, inputs), outcome(InterpretingEngine(small), inputs))
    few, many = (sparse_kernel_text(model, Layout(model)).count("\n") for model in (large, larger))
    assert many < 1.1 * few


@pytest.mark.parametrize("term", ["(w if c == 1 or c == 300 else 1) * x[c]", "sqrt(c) + w * level[c]"])
def test_a_long_sum_is_added_in_one_order_whether_a_parameter_is_varied_or_fixed(term):
    net = ps.Net.from_text(f"""
horizon 1
param w = 0
colour C = 1..300
fluid x[c: C] = uniform(0, 1)
define level[c: C] = 2 * x[c]
measure total = final(sum({term} for c in C))
""")
    swept = ps.sweep(net, {"w": [0, 0.5]}, 9, seed=1, engine="interpreter")
    assert swept[0].samples.equals(ps.simulate(net, 9, seed=1, engine="interpreter").samples)
