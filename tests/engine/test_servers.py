"""`servers` and `memory age` against closed forms, on both engines."""

import math

import pytest
from support import assert_agrees, assert_mentions, fault, means, net

import petrisim as ps


@pytest.mark.parametrize(("servers", "end"), [("1", 20), ("2", 12), ("3", 8), ("infinite", 4)])
def test_servers_work_side_by_side(servers, end):
    text = f"""
        horizon 100
        place jobs = 10
        transition work: jobs(2) ->
            delay 4
            servers {servers}
        measure end = first(jobs == 0)
    """
    assert means(text) == {"end": end}


def test_each_server_keeps_its_own_clock_and_the_latest_is_the_first_to_stop():
    found = means("""
        horizon 20
        place jobs
        place done
        place thief = 1
        transition arrive: -> jobs
            every 1
            guard slot <= 3
        transition work: jobs -> done
            delay 10
            servers infinite
        transition steal: thief, jobs ->
            guard time >= 5
        measure one = first(done == 1)
        measure two = first(done == 2)
        measure all = final(done)
    """)
    assert found == {"one": 11, "two": 12, "all": 2}


@pytest.mark.parametrize(("memory", "count"), [("memory age", 3), ("", 0)])
def test_age_memory_keeps_the_progress_of_a_disabled_transition(memory, count):
    found = means(f"""
        horizon 30
        place on = 1
        transition switch
            every 2
            set on = 1 - on
        transition wear
            test on
            delay 5
            {memory}
        measure count = count(wear)
    """)
    assert found == {"count": count}


def test_a_pool_with_age_memory_resumes_each_server_where_it_paused():
    found = means("""
        horizon 30
        place jobs
        transition arrive: -> jobs
            every 1
            guard slot <= 2
        transition work: jobs ->
            guard time < 3 or time >= 10
            delay 5
            servers 2
            memory age
        measure one = first(jobs == 1 and time > 2)
        measure two = first(jobs == 0 and time > 2)
    """)
    assert found == {"one": 13, "two": 14}


@pytest.mark.parametrize("delay", ["exponential(mean=2)", "lognormal(mean=2, sd=3)", "2"])
def test_infinite_servers_hold_a_poisson_number_whatever_the_delay(delay):
    model = net(f"""
        horizon 700
        warmup 200
        place busy
        transition arrive: -> busy
            delay exponential(rate=1.5)
        transition leave: busy ->
            delay {delay}
            servers infinite
        measure busy = mean(busy)
        measure idle = mean(busy == 0)
    """)
    results = ps.simulate(model, 200, seed=2)
    assert_agrees(results["busy"], 3)
    assert_agrees(results["idle"], math.exp(-3))


def test_a_loss_system_with_three_servers_blocks_as_erlang_b_says():
    model = net("""
        horizon 500
        warmup 30
        place busy capacity 3
        transition arrive: -> busy
            delay exponential(rate=2)
        transition leave: busy ->
            delay weibull(shape=2, mean=1)
            servers 3
        measure blocked = mean(busy == 3)
    """)
    assert_agrees(ps.simulate(model, 200, seed=3)["blocked"], (8 / 6) / (1 + 2 + 2 + 8 / 6))


def test_running_out_of_clocks_is_a_fault_that_says_what_to_write():
    text = """
        horizon 100
        place jobs
        transition arrive: -> jobs(65)
            every 50
        transition work: jobs ->
            delay 1
            servers infinite
        measure m = mean(jobs)
    """
    assert_mentions(fault(text), "<text>:5", "65 servers", "at time 50", "servers N")
