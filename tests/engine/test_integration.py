"""Rates that read levels and time, hazards that vary, and wear, against closed forms."""

import ctypes
from math import e, exp, log, pi, sqrt

import numpy as np
import pytest
import simpy
from support import assert_agrees, assert_mentions, net

import petrisim as ps
from petrisim.engine.batches import InterpretingEngine
from petrisim.engine.compiler.runner import CompiledEngine
from petrisim.engine.lowering.build import build_model
from petrisim.models.loading import prepared


def values(text, **options):
    results = ps.simulate(net(text), 1, engine="interpreter", **options)
    return [estimate.mean for estimate in results.values()]


DECAY = "horizon 5\nfluid x = 10\nflow decay: x ->\n  rate x / 2\n"


def test_a_level_decays_and_measures_may_use_any_expression_of_it():
    exact = {
        "final(x)": 10 * exp(-2.5),
        "integral(x)": 20 * (1 - exp(-2.5)),
        "integral(x * x)": 100 * (1 - exp(-5)),
        "mean(log(x))": log(10) - 1.25,
        "first(x < 5)": 2 * log(2),
        "first(x * x == 4)": 2 * log(5),
        "integral(x > 3)": 2 * log(10 / 3),
        "integral(min(x, 5))": 10 * log(2) + 10 - 20 * exp(-2.5),
        "peak(x * time)": 20 / e,
        "ever(x <= 0)": 0,
    }
    lines = "".join(f"measure m{number} = {text}\n" for number, text in enumerate(exact))
    assert values(DECAY + lines) == pytest.approx(list(exact.values()), rel=3e-8)


@pytest.mark.parametrize("tolerance", [1e-4, 1e-12])
def test_the_tolerance_sets_the_error(tolerance):
    (found,) = values(f"{DECAY}tolerance {tolerance}\nmeasure left = final(x)")
    assert tolerance / 100 < abs(found / (10 * exp(-2.5)) - 1) < 10 * tolerance


@pytest.mark.parametrize(
    ("rate", "exact"),
    [
        ("1.5 * time ** 0.5", 8),
        ("4 * time ** 3 * exp(-time ** 4)", 1),
        ("exp(-(20 * (time - 3)) ** 2)", sqrt(pi) / 20),
        ("floor(time) + time % 1.5", 8.75),
        ("abs(time - 2.5) + interp(time, [0, 1, 3], [0, 2, 0])", 7.25),
        ("max(0, cos(time * 3.141592653589793))", 4 / pi),
        ("2 ** time", 15 / log(2)),
        ("2 if x < 3 else time", 3 + (16 - 1.5**2) / 2),
    ],
)
def test_a_rate_may_have_roots_pulses_corners_and_jumps(rate, exact):
    text = f"horizon 4\nfluid x\nflow f: -> x\n  rate {rate}\nmeasure m = final(x)"
    assert values(text) == pytest.approx([exact], rel=1e-7)


def test_a_table_by_the_hour_needs_no_entry_for_the_horizon_itself():
    found = values("""
        horizon 3
        table hourly = [1, 2, 4]
        define now = hourly[1 + floor(time)]
        fluid x
        flow f: -> x
            rate now
        transition t
            delay exponential(rate=now)
        measure x = final(x)
        measure area = integral(now)
    """)
    assert found == [7, 7]


def test_a_tank_drains_dry_by_torricellis_law_and_stays_dry():
    found = values("""
        horizon 10
        fluid tank = 4
        fluid out
        flow leak: tank -> out
            rate sqrt(tank)
        measure left = final(tank)
        measure out = final(out)
        measure dry_at = first(tank <= 0)
        measure area = integral(tank)
    """)
    assert found == pytest.approx([0, 4, 4, 16 / 3], rel=1e-5, abs=0)


def test_an_oscillator_keeps_its_phase_and_a_condition_on_two_levels_is_located():
    found = values("""
        horizon 20
        signed fluid x = 1
        signed fluid v
        place armed = 1
        flow up: -> x
            rate max(v, 0)
        flow down: x ->
            rate max(-v, 0)
        flow push: -> v
            rate max(-x, 0)
        flow pull: v ->
            rate max(x, 0)
        transition meet: armed ->
            guard v > x
        measure x = final(x)
        measure met = first(armed == 0)
    """)
    assert found == pytest.approx([np.cos(20), 3 * pi / 4], rel=1e-6)


def test_varying_flows_are_cut_back_at_a_bound():
    found = values("""
        horizon 2 * 3.141592653589793
        fluid pipe capacity 0
        fluid tank
        fluid passed
        fluid served
        flow wave: -> pipe
            rate 1 + sin(time)
        flow outlet: pipe -> passed
            rate 1
        flow ramp: -> tank
            rate time
        flow demand: tank -> served
            rate 3
        measure passed = final(passed)
        measure served = final(served)
        measure empty = integral(tank <= 0)
    """)
    assert found == pytest.approx([2 * pi - 2, 4.5 + 3 * (2 * pi - 3), 3], rel=1e-7)


def test_a_thermostat_switches_on_curves():
    found = values("""
        horizon 100
        fluid heat = 20
        place on = 1
        flow burn: -> heat
            rate 10
            test on
        flow lose: heat ->
            rate heat / 10
        transition off: on ->
            guard heat >= 60
        transition start: -> on
            inhibit on
            guard heat * heat < 1600
        measure starts = count(start)
        measure top = peak(heat)
        measure over = ever(heat > 60)
        measure cooled = first(heat <= 40 and not on)
    """)
    assert found == pytest.approx([1 + (100 - 10 * log(3)) // (20 * log(1.5)), 60, 0, 10 * log(3)], rel=1e-7)


def test_a_condition_on_time_is_watched_however_it_is_written():
    text = "horizon 30\nplace a = 1\ntransition t: a ->\n  guard {}\nmeasure m = first(a == 0)"
    conditions = {
        "time % 24 >= 8": 8,
        "2 * time - 1 > 5": 3,
        "sin(time) < -0.5": 7 * pi / 6,
        "floor(time / 7)": 7,
    }
    for condition, exact in conditions.items():
        assert values(text.format(condition)) == pytest.approx([exact], rel=1e-9)


def test_hazards_follow_time_and_levels_and_wear_follows_the_marking():
    results = ps.simulate(
        net("""
            horizon 2
            colour Case = 1..5
            place up[c: Case] = 1
            place partner = 1
            fluid x = 1
            flow fill: -> x
                rate 1
            transition lose: partner ->
                delay 0.5
            transition ageing: up[1] ->
                delay exponential(rate=0.3 * time ** 2)
            transition filling: up[2] ->
                delay exponential(mean=x)
            transition sharing: up[3] ->
                delay weibull(shape=2, scale=1)
                speed 0.1 if partner else 0.5
            transition standing_by: up[4] ->
                delay exponential(rate=1)
                speed 0 if partner else 1
            transition stressed: up[5] ->
                delay uniform(0, 8)
                speed x
            measure up[c: Case] = final(up[c])
        """),
        20_000,
        seed=1,
    )
    for estimate, exact in zip(results.values(), [exp(-0.8), 1 / 3, exp(-0.64), exp(-1.5), 0.5], strict=True):
        assert_agrees(estimate, exact)


def test_servers_and_age_memory_wear_at_the_speed():
    found = values("""
        horizon 30
        place jobs = 3
        place open = 1
        transition work: jobs ->
            test open
            delay 4
            servers 2
            memory age
            speed 0.5 if time < 2 else 2
        transition pause: open ->
            guard 3 <= time < 10
        transition resume: -> open
            guard time >= 10 and not open
        measure two_done = first(jobs == 1)
        measure all_done = first(jobs == 0)
    """)
    assert found == [10.5, 12.5]


def test_the_heated_tank_gives_the_published_chances_and_the_same_samples_on_both_engines():
    results = ps.simulate("heated-tank", 6000, seed=1, at=[500])
    for name, early, late in [("dry", 0.0912, 0.0960), ("overflow", 0.4616, 0.4879), ("hot", 0.1633, 0.1639)]:
        assert_agrees(results[name], late)
        point = results.curves.loc[name, 500]
        assert abs(point["mean"] - early) < 4 * point["stderr"]
    interpreted = ps.simulate("heated-tank", 3, seed=1, engine="interpreter")
    assert interpreted.samples.equals(results.samples.loc[:3])


@pytest.mark.long
def test_the_heated_tank_has_the_same_samples_in_the_sparse_kernel():
    measures = ["end = final(time)", "heat = final(temperature)"]
    model = build_model(prepared(ps.load("heated-tank"), None, 60, measures), at=[20, 40])
    _assert_kernels_agree(model, 4, [{"sparse": True}])


def _assert_kernels_agree(model, count, kinds):
    def outputs(engine):
        return engine.run(1, np.arange(1, count + 1), np.empty((count, 0)), ctypes.c_int32()).outputs

    expected = outputs(InterpretingEngine(model))
    for kind in kinds:
        np.testing.assert_equal(outputs(CompiledEngine(model, **kind)), expected)


@pytest.mark.long
def test_every_kernel_integrates_as_the_interpreter_does():
    text = """
        horizon 12
        warmup 1
        tolerance 1e-4
        place on = 1
        fluid x capacity 0.8
        transition stop: on ->
            delay exponential(rate=x)
        transition start: -> on
            inhibit on
            guard x < 0.6
            delay uniform(0, 1)
        flow fill: -> x
            rate on
        flow drain: x ->
            rate x
        measure level = mean(x)
        measure high = first(x > 0.7)
    """
    model = build_model(prepared(net(text)), at=[2, 5.5, 12])
    _assert_kernels_agree(model, 6, [{"sparse": False}, {"sparse": False, "optimistic": False}])


@pytest.mark.parametrize(
    ("flows", "parts"),
    [
        ("x * x", ["flow 'g' at time 1.0000", "runs away"]),
        ("5 - time", ["flow 'g' at time 5.000", "not negative"]),
        ("1e9\nflow h: x ->\n  rate 2e9 * x", ["at time", "flow 'g', flow 'h'", "too stiff"]),
        ("2 if x < 5 else 0\nflow h: x ->\n  rate x / 10", ["at time 2.36388", "flow 'g'", "without end"]),
        ("5 - floor(x)\nflow h: x ->\n  rate x / 10", ["at time 3.05289", "flow 'g'", "without end"]),
        ("x\ntolerance 0.5", ["tolerance is 0.5", "from 1e-13 to 0.01"]),
    ],
)
def test_what_cannot_be_integrated_stops_with_the_flow_the_time_and_the_cause(flows, parts):
    with pytest.raises(ps.PetrisimError) as caught:
        values(
            f"horizon 300\nfluid x = 1\nmeasure m = final(x)\nflow g: -> x\n  rate {flows}", max_firings=200
        )
    assert_mentions(str(caught.value), *parts)


@pytest.mark.parametrize(("start", "until"), [(0, None), (0.7, 3.3), (1, 1.01)])
def test_a_trace_follows_a_curved_level(start, until):
    markings = ps.trace(net(DECAY + "measure m = final(x)"), start=start, until=until).markings
    times = markings.index.to_numpy()
    assert [times[0], times[-1]] == [start, until or 5]
    assert np.diff(times).max() < 0.5
    assert markings["x"].tolist() == pytest.approx(10 * np.exp(-times / 2), rel=1e-7)


def test_a_simpy_process_may_look_at_a_curved_level_and_change_it():
    environment = simpy.Environment()
    running = ps.NetProcess(environment, net(DECAY + "measure area = integral(x)"))
    for time in (0.3, 0.4, 2):
        environment.run(until=time)
        assert running.marking("x") == pytest.approx(10 * exp(-time / 2), rel=1e-7)
    running.put("x", 10 - 10 / e)
    environment.run()
    assert running.measures()["area"] == pytest.approx(40 - 20 / e - 20 * exp(-1.5), rel=1e-7)
