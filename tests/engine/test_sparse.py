"""The sparse kernel skips only slots that are idle, and picks from a crowd as the interpreter does."""

import ctypes

import numpy as np
import pytest
from idle_nets import crew_net, slot_net

import petrisim as ps
from petrisim.engine.batches import InterpretingEngine
from petrisim.engine.compiler.layout import Layout
from petrisim.engine.compiler.runner import CompiledEngine
from petrisim.engine.compiler.sparse import sparse_kernel_text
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


@pytest.mark.parametrize("seeds", [range(14, 19), pytest.param(range(40), marks=pytest.mark.long)])
def test_the_engines_agree_on_nets_whose_slots_are_idle_or_only_seem_so(seeds):
    engines = [compare(slot_net(seed)) for seed in seeds]
    assert sum(engine.slots_run < engine.slots_passed / 2 for engine in engines) >= 3
    assert sum(engine.slots_run > engine.slots_passed / 2 for engine in engines) >= 2


@pytest.mark.parametrize("seed", range(2))
def test_the_engines_agree_on_crowds_that_share_a_crew(seed):
    compare(crew_net(seed))


SERVERS = """
horizon 40
param units = 9
place up = units
place down
place open = 1
transition fail: up -> down
    servers infinite
    delay {}
transition repair: down -> up
    test open
    servers 7
    delay {}
transition steal: up(min(up, 3)) -> down(min(up, 3))
    delay exponential(mean=6)
transition shift:
    every 2.5
    set open = 1 - open
measure working = mean(up)
measure firings = count(fail) + 1000 * count(repair)
"""


@pytest.mark.parametrize("memory", ["", "\n    memory age"])
@pytest.mark.parametrize("delay", ["weibull(shape=2, mean=5)", "integers(1, 4)"])
def test_the_engines_agree_on_rows_of_servers_that_start_stop_and_tie(delay, memory):
    compare(SERVERS.format(delay + memory, delay + memory))


def test_the_code_for_a_row_of_servers_does_not_grow_with_their_number():
    text = SERVERS.format("uniform(1, 9)", "2").replace("up = units", "up = {}")
    models = (build_model(definition(ps.Net.from_text(text.format(units)))) for units in (70, 700))
    few, many = (sparse_kernel_text(model, Layout(model)).count("\n") for model in models)
    assert many < 1.1 * few


def test_a_net_whose_slots_turn_out_busy_moves_to_lanes_with_the_same_samples():
    model = build_model(definition(ps.Net.from_text(slot_net(23).replace("horizon 150", "horizon 1500"))))
    engine = CompiledEngine(model)
    first = outcome(engine, 40)
    slots = engine.slots_run
    assert engine.sparse
    np.testing.assert_equal(outcome(engine, 40), first)
    assert engine.slots_run == slots > 0
