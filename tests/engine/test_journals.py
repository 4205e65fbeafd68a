"""Traces and explanations are the same whether the interpreter or a kernel keeps their journal."""

import math

import numpy as np
import pytest
from idle_nets import crew_net
from random_nets import RandomNet
from support import net

import petrisim as ps
from petrisim.analysis.sequences import Follower
from petrisim.engine import journal
from petrisim.engine.interpreter import Interpreter
from petrisim.engine.lowering.build import build_model
from petrisim.engine.steps import steps
from petrisim.models.net import definition

TANK = """
    fluid level capacity 1000
    place pulses
    flow fill: -> level
        rate 2
    transition pulse: -> pulses
        guard pulses < 3
        delay 4
"""


@pytest.fixture(autouse=True)
def compile_at_once(monkeypatch):
    monkeypatch.setattr(journal, "_WORK_WORTH_COMPILING", -1e9)


def traced(model, engine, **stretch):
    try:
        found = steps(model, 1, 2, engine=engine, **stretch)
    except ps.PetrisimError as error:
        return str(error)
    return found._replace(fired=[each and each.label for each in found.fired])


@pytest.mark.parametrize("seed", [0, 1001])
def test_both_engines_trace_a_random_net_alike(seed):
    model = build_model(definition(ps.Net.from_text(RandomNet(seed, seed < 1000).text())), max_firings=60)
    for stretch in ({}, {"start": 4.5, "until": 7.3}, {"start": 3, "limit": 5}):
        np.testing.assert_equal(traced(model, "compiled", **stretch), traced(model, "interpreter", **stretch))


@pytest.mark.parametrize("engine", ["compiled", "interpreter"])
def test_a_stretch_has_the_levels_at_both_its_ends(engine):
    found = traced(build_model(definition(net(TANK))), engine, start=5, until=13.5)
    assert found.times.tolist() == [5, 8, 8, 12, 12, 13.5]
    assert found.fired == [None, None, "pulse", None, "pulse", None]
    assert found.values[found.places == 0].tolist() == pytest.approx([10, 16, 24, 27])


def test_a_trace_that_outgrows_its_journal_has_every_firing(monkeypatch):
    monkeypatch.setattr("petrisim.engine.steps._FIRST_ROOM", 50)
    model = build_model(definition(ps.Net.from_text(crew_net(1))))
    interpreter = Interpreter(model)
    fired = []
    interpreter.on_firing = lambda transition: fired.append(transition.label)
    outputs = interpreter.run(1, 2)
    found = traced(model, "compiled")
    assert list(filter(None, found.fired)) == fired
    assert found.outputs == outputs


def test_both_engines_find_the_same_sequences():
    model = build_model(definition(ps.Net.from_text(crew_net(1) + "measure when = first(done > 9)")))
    reached = [number for number in range(1, 9) if Interpreter(model).run(1, number)[-1] < math.inf]
    compiled, interpreted = (
        list(Follower(model, model.observations[-1], True, engine).sequences(1, reached))
        for engine in ("compiled", "interpreter")
    )
    assert compiled == interpreted
    assert len(set(compiled)) > 3
