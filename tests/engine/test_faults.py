"""Nothing goes wrong silently, and both engines say the same about it."""

import ctypes

import numpy as np
import pytest
from support import assert_mentions, fault, means, net

import petrisim as ps
from petrisim.engine.compiler.runner import CompiledEngine
from petrisim.engine.lowering.build import build_model
from petrisim.models.net import definition

CLOCK = """horizon 10
colour C = 1..2
table t = [4, 5]
place n
place go
place p capacity 3
place q[c: C]
fluid f
measure m = final(f + p + q[1])
transition tick: -> n, go
    every 1
"""


@pytest.mark.parametrize(
    ("transition", "time", "cause"),
    [
        (": go -> q[1](n / 2)", 1, r"'q\[1\]' is 0.5, a fraction"),
        (": go -> f(2 - n)", 3, "to 'f' is -1, but it must be finite and not negative"),
        (": go, f(1 - n) ->", 2, "from 'f' is -1"),
        (": go ->\n  delay 2.5 - n if n > 1 else 0.5", 3, "delay is -0.5"),
        (": go -> f(sqrt(2 - n))", 3, "'f' is NaN"),
        (": go ->\n  guard log(2 - n) < 9", 3, r"'log\(2 - n\)' is NaN"),
        (": go -> f(min(1, sqrt(2 - n)))", 3, "is NaN"),
        (": go -> f(exp(1000 * n))", 1, "'f' is infinite"),
        (": go -> f(1 / abs(n - 2))", 2, "division by zero"),
        (": go -> f(t[n])", 3, "index 3 is outside table 't'"),
        (": go -> f(t[1 + n / 2])", 1, "index 1.5 is outside table 't'"),
        (": go -> f(t[-1e30 * n])", 1, "outside table 't'"),
        (": go -> q[n]", 3, "index 3 is outside the colours of place 'q'"),
        (": go -> q[3]", 1, "index 3 is outside the colours of place 'q'"),
        (": go ->\n  set p = n", 4, "sets in 'p' is 4, which is above its capacity"),
        (": go ->\n  set f = 1 - n", 2, "sets in 'f' is -1"),
        (": -> p\n  every 1", 4, "only the capacity of 'p' holds it back"),
        (": go ->\n  chance 1 - n", 2, "chance is -1"),
        (": go -> f(bernoulli(n / 2))", 3, r"p of bernoulli\(\) is 1.5"),
        (": go -> f(uniform(n, 2))", 3, "must not be below the low"),
        (": go -> f(argmin(q[c] for c in C if c >= n))", 3, "no colour to choose from"),
    ],
)
def test_a_fault_names_the_transition_its_line_the_cause_the_time_and_the_replication(
    transition, time, cause
):
    message = fault(f"{CLOCK}transition bad{transition}")
    assert_mentions(
        message, "<text>:1[23]", r"transition 'bad' \(line 12\)", f"at time {time} in replication 1:", cause
    )


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("place x = -1", "place 'x'.*initial marking is -1"),
        ("place x = 0.5", "a fraction"),
        ("fluid x = 5 capacity 4", "above its capacity"),
        ("place x = integers(5, 6) capacity 4", "place 'x' at time 0 in replication 1.*above its capacity"),
        ("table x[c: C] = sqrt(uniform(0, 1) - c)", "table 'x' at time 0.*NaN"),
        ("table x[c: C] = 1 / (c - 2)", "table 'x': division by zero"),
        ("measure x = final(t[n])", "a measure at time 10.*index 10"),
        ("measure x = mean(t[n + 1])", "measure 'x' at time 2.*index 3"),
        ("stop t[n + 1] > 9", "the stop condition at time 2"),
    ],
)
def test_faults_outside_transitions(line, cause):
    assert_mentions(
        fault(CLOCK + line + "\nmeasure uses = final(x[1])" * line.startswith("table")), "<text>:12", cause
    )


@pytest.mark.parametrize("timing", ["", "\n  delay 0"])
def test_an_endless_loop_names_its_transitions(timing):
    loop = "place a\nplace b\ntransition enter: n(3) -> a\n"
    loop += f"transition ping: a -> b\ntransition pong: b -> a{timing}"
    message = fault(CLOCK + loop)
    assert_mentions(message, "<text>:1[56]", "more than 100,000 firings at time 3", "'ping'", "'pong'")
    assert "enter" not in message


def test_the_limit_on_firings_is_exact_and_adjustable():
    text = "horizon 1\nplace a = 50\ntransition t: a ->\nmeasure left = final(a)"
    assert means(text, max_firings=50) == {"left": 0}
    assert_mentions(fault(text, max_firings=49), "more than 49 firings", "'t'")


def test_the_earliest_faulty_replication_is_reported_whatever_the_workers():
    text = "horizon 9\nfluid f\ntransition t: -> f(uniform(-0.002, 1))\n  every 1\nmeasure m = final(f)"
    expected = fault(text, 2000)
    assert "replication 1:" not in expected
    for workers in (1, 3):
        with pytest.raises(ps.PetrisimError) as caught:
            ps.simulate(net(text), 2000, seed=1, workers=workers)
        assert str(caught.value) == expected


def test_lanes_that_are_masked_off_never_read_outside_a_table():
    text = """
        horizon 3
        colour C = 1..2
        table fixed = [1, 2]
        table drawn[c: C] = integers(c, c)
        signed fluid index = empirical([1, 2, 1e15, -1e15, 3e9, 1e99])
        fluid out
        transition t: -> out(fixed[index] + drawn[index] if 1 <= index <= 2 else 0)
            every 1
        measure right = final(out == (6 * index if 1 <= index <= 2 else 0))
    """
    assert means(text, 200) == {"right": 1}


def test_a_wrong_guess_about_control_places_costs_no_correctness_and_is_dropped():
    model = build_model(
        definition(
            net("""
                horizon 6
                place queue
                place server = 1
                transition arrive: -> queue
                    every 1
                transition serve: queue, server ->
                transition free: -> server
                    every 3
                measure served = count(serve)
            """)
        )
    )
    engine = CompiledEngine(model)
    assert engine.speculation.control
    outputs = engine.run(1, np.arange(1, 201), np.empty((200, 0)), ctypes.c_int32()).outputs
    assert (outputs == 3).all()
    assert engine.speculation.control == frozenset()
