"""Continuous flows against closed forms, on both engines."""

import math

import pytest
from support import assert_agrees, assert_mentions, fault, means, net

import petrisim as ps


def test_a_level_moves_in_a_straight_line_and_stops_at_its_bounds():
    found = means("""
        horizon 100
        fluid upper = 30
        fluid lower capacity 21
        flow pour: upper -> lower
            rate 0.7
        measure left = final(upper)
        measure full_at = first(lower >= 21)
        measure area = integral(lower)
        measure full_share = mean(lower == 21)
        measure top = peak(2 * lower - upper)
    """)
    assert found == pytest.approx(
        {"left": 9, "full_at": 30, "area": 21 * 15 + 21 * 70, "full_share": 0.7, "top": 33}, rel=1e-12
    )


def test_a_thermostat_switches_at_its_exact_levels():
    found = means("""
        horizon 1000
        fluid tank = 2
        place on = 1
        flow fill: -> tank
            rate 3
            test on
        flow drain: tank ->
            rate 1
        transition stop: on ->
            test tank(8)
        transition start: -> on
            inhibit on, tank(2)
        measure starts = count(start)
        measure top = peak(tank)
        measure bottom = peak(-tank)
        measure last = final(tank)
    """)
    assert found == pytest.approx({"starts": 111, "top": 8, "bottom": -2, "last": 4}, rel=1e-9)


@pytest.mark.parametrize("clause", ["test tank(10)", "guard tank > 10", "guard 10 <= tank"])
def test_a_flow_that_disables_itself_stays_off(clause):
    text = (
        f"horizon 50\nfluid tank = 25\nflow drain: tank ->\n  rate 1\n  {clause}\nmeasure left = final(tank)"
    )
    assert means(text) == {"left": 10}


def test_a_transition_takes_from_a_rising_level_and_the_peak_sees_the_level_before():
    found = means("""
        horizon 100
        fluid bucket
        flow drip: -> bucket
            rate 1 / 3
        transition tip: bucket(2) ->
        measure tips = count(tip)
        measure top = peak(bucket)
        measure first_tip = first(bucket > 1.5)
        measure passing = first(bucket == 1) + mean(bucket == 1)
    """)
    assert found == pytest.approx({"tips": 16, "top": 2, "first_tip": 4.5, "passing": 3})


def test_a_transition_waits_for_room_in_a_falling_level():
    found = means("""
        horizon 10
        fluid silo = 10 capacity 10
        place trucks = 1
        flow use: silo ->
            rate 2
        transition unload: trucks -> silo(7)
        measure when = first(trucks == 0)
    """)
    assert found == pytest.approx({"when": 3.5})


def test_flows_are_cut_back_by_priority_and_then_in_proportion():
    found = means("""
        horizon 10
        fluid tank
        fluid a
        fluid b
        fluid c
        flow supply: -> tank
            rate 10
        flow first: tank -> a
            rate 4
            priority 2
        flow second: tank -> b
            rate 3
        flow third: tank -> c
            rate 9
        measure a = final(a)
        measure b = final(b)
        measure c = final(c)
    """)
    assert found == pytest.approx({"a": 40, "b": 15, "c": 45}, rel=1e-12)


def test_what_one_flow_cannot_deliver_is_left_to_the_other():
    found = means("""
        horizon 10
        fluid tank
        fluid narrow capacity 0
        fluid a
        fluid b
        flow supply: -> tank
            rate 10
        flow one: tank -> narrow
            rate 10
        flow outlet: narrow -> a
            rate 2
        flow other: tank -> b
            rate 10
        measure a = final(a)
        measure b = final(b)
        measure held = peak(tank)
    """)
    assert found == pytest.approx({"a": 20, "b": 80, "held": 0}, abs=1e-9)


def test_nothing_flows_from_an_empty_place_to_a_full_one():
    text = "horizon 1\nfluid a\nfluid b = 5 capacity 5\nflow f: a -> b\n  rate 1\nmeasure m = final(a + b)"
    assert means(text) == {"m": 5}


def test_a_chain_of_empty_tanks_passes_on_its_supply_with_weights():
    found = means("""
        horizon 8
        colour Stage = 1..4
        fluid tank[s: Stage]
        flow supply: -> tank[1]
            rate 16
        flow pass[s: Stage]: tank[s](2) -> tank[s + 1]
            guard s < 4
            rate 100
        measure out = final(tank[4])
    """)
    assert found == pytest.approx({"out": 16})


def test_a_signed_level_passes_zero_and_a_stop_comes_at_the_crossing():
    found = means("""
        signed fluid heat = 5
        flow cool: heat ->
            rate 0.25
        stop heat < -3
        measure end = final(time)
        measure average = mean(heat)
    """)
    assert found == pytest.approx({"end": 32, "average": 1})


def test_the_warm_up_cuts_a_moving_level_at_its_exact_time():
    text = (
        "horizon 10\nwarmup 4\nfluid x = 20\nflow f: x ->\n rate 1\nmeasure m = mean(x)\nmeasure p = peak(x)"
    )
    assert means(text) == pytest.approx({"m": 13, "p": 16})


def test_an_on_off_source_fills_a_buffer_as_the_fluid_queue_formula_says():
    # Anick, Mitra and Sondhi's queue with one source: on at rate 1, off at rate 2, peak 2, drain 1.
    model = net("""
        horizon 2000
        warmup 50
        place on
        fluid buffer
        transition start: -> on
            inhibit on
            delay exponential(rate=1)
        transition end: on ->
            delay exponential(rate=2)
        flow arrive: -> buffer
            rate 2 * on
        flow serve: buffer ->
            rate 1
        measure busy = mean(buffer > 0)
        measure above_one = mean(buffer > 1)
        measure level = mean(buffer)
    """)
    results = ps.simulate(model, 400, seed=1)
    for name, exact in {"busy": 2 / 3, "above_one": 2 / 3 / math.e, "level": 2 / 3}.items():
        assert_agrees(results[name], exact)


def test_a_flow_that_switches_without_end_is_reported_like_a_loop():
    message = fault(
        """
        horizon 10
        fluid tank
        flow fill: -> tank
            rate 2
            inhibit tank(5)
        flow drain: tank ->
            rate 1
        measure m = final(tank)
        """,
        max_firings=500,
    )
    assert_mentions(message, "<text>:2", "at time 5 ", "flow 'fill'", "without end")


@pytest.mark.parametrize(
    ("lines", "parts"),
    [
        ("flow g: tank ->\n  rate -1", ["flow 'g' at time 0", "rate is -1"]),
        ("flow g: tank -> n\n  rate 1", ["'n' is discrete"]),
        ("flow g: tank ->", ["needs an indented line 'rate"]),
        ("transition t: tank ->\n  delay 1\n  servers 2", ["busy servers of 't'", "level that flows"]),
    ],
)
def test_a_faulty_flow_is_refused(lines, parts):
    text = f"horizon 1\nplace n\nfluid tank\nflow f: -> tank\n  rate 1\nmeasure m = final(tank)\n{lines}"
    assert_mentions(fault(text), "<text>:[78]", *parts)
