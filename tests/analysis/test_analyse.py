import itertools
import json

import networkx as nx
import numpy as np
import pytest
from support import assert_mentions, net

import petrisim as ps
from petrisim.analysis import limits
from petrisim.analysis.state_spaces import invariants
from petrisim.analysis.state_spaces.markings import MarkingSet

LOCKS = """
    colour Job = 1..2
    place idle[j: Job] = 1
    place holding[j: Job]
    place working[j: Job]
    place lock[j: Job] = 1
    transition take[j: Job]: idle[j], lock[j] -> holding[j]
    transition take_other[j: Job]: holding[j], lock[3 - j] -> working[j]
    transition release[j: Job]: working[j] -> idle[j], lock[*]
    transition both: working[*] -> idle[*], lock[*](2)
"""
QUEUE = """
    place queue
    place idle = 1
    place busy
    transition arrive: -> queue
        delay exponential(rate=1)
    transition begin: queue, idle -> busy
    transition leave: busy -> idle
        delay exponential(rate=2)
"""


def refusal(function, model, **options):
    with pytest.raises(ps.PetrisimError) as caught:
        function(model, **options)
    return str(caught.value)


def test_two_locks_taken_in_opposite_orders():
    found = ps.analyse(net(LOCKS))
    assert (found.states, found.edges, found.deadlocks, found.dead_transitions) == (6, 8, 1, ["both"])
    assert (found.max_tokens_in_place, found.max_tokens_per_marking) == (1, 4)
    assert found.deadlock["marking"] == {"holding[1]": 1, "holding[2]": 1}
    assert sorted(found.deadlock["sequence"]) == ["take[1]", "take[2]"]
    assert {
        "weights": {"holding[1]": 1, "working[1]": 1, "working[2]": 1, "lock[1]": 1},
        "total": 1,
    } in found.p_invariants
    assert len(found.p_invariants) == 4
    assert {"take[2]": 1, "take_other[2]": 1, "release[2]": 1} in found.t_invariants


def test_the_graph_carries_the_way_to_the_deadlock():
    found = ps.analyse(net(LOCKS))
    graph, state = found.graph(), 0
    assert isinstance(graph, nx.MultiDiGraph) and (len(graph), graph.size()) == (6, 8)
    assert graph.nodes[0]["initial"] and graph.nodes[0]["marking"] == found.deadlock["start"]
    for label in found.deadlock["sequence"]:
        (state,) = (target for _, target, name in graph.out_edges(state, data="transition") if name == label)
    assert graph.out_degree(state) == 0 and graph.nodes[state]["marking"] == found.deadlock["marking"]


def test_priorities_chances_rates_and_stops_cut_the_graph():
    found = ps.analyse(
        net("""
        colour C = 1..3
        place a = 1
        place b
        place c
        transition first: a -> b
            priority 2
        transition outranked: a -> c
        transition no_chance: b -> c
            chance a
        transition no_rate: b -> a
            delay exponential(rate=c)
        transition go[k: C]: b -> c
            guard k == 2
            delay 5
        transition too_late: c -> a
            every 1
        stop c
        """)
    )
    assert (found.states, found.vanishing_states, found.edges, found.deadlocks) == (3, 1, 2, 0)
    assert found.dead_transitions == ["outranked", "no_chance", "no_rate", "too_late"]
    assert "may never come" in found.notes[0]


def test_invariants_with_weights_and_with_effects_that_vary():
    found = ps.analyse(
        net("""
        place h = 2 * integers(2, 3)
        place o = 2
        place water
        place ice
        transition burn: h(2), o -> water
        transition part: water -> h(2), o
        transition freeze: -> ice(water)
            flush water
        """)
    )
    assert found.p_invariants == [
        {"weights": {"h": 1, "water": 2, "ice": 2}, "total": None},
        {"weights": {"o": 1, "water": 1, "ice": 1}, "total": 2},
    ]
    assert found.t_invariants == [{"burn": 1, "part": 1}]
    assert "freeze" in found.notes[0]


@pytest.mark.parametrize("seed", range(20))
def test_semiflows_are_the_minimal_ones_found_by_trying_every_support(seed):
    from scipy.linalg import null_space

    matrix = np.random.default_rng(seed).choice([-2, -1, -1, 0, 0, 0, 1, 1, 3], (3, 7))
    expected = set()
    for size in range(1, 5):
        for support in itertools.combinations(range(7), size):
            kernel = null_space(matrix[:, support])
            if kernel.shape[1] == 1 and (kernel * np.sign(kernel[0]) > 1e-9).all():
                expected.add(support)
    found = invariants.semiflows(
        [{at: value for at, value in enumerate(column) if value} for column in matrix.T.tolist()]
    )
    assert sorted(map(tuple, found)) == sorted(expected)
    for flow in found:
        assert (
            not (matrix[:, list(flow)] @ list(flow.values())).any()
            and np.gcd.reduce(list(flow.values())) == 1
        )


def test_too_many_invariants_are_said_to_be(monkeypatch):
    monkeypatch.setattr(invariants, "MOST_INVARIANT_WORK", 10)
    found = ps.analyse(net(LOCKS))
    assert found.p_invariants is None and found.t_invariants is None
    assert_mentions(repr(found), "too many P-invariants")


def test_the_marking_set_numbers_like_a_dictionary_while_it_grows_and_widens():
    markings, random, known = MarkingSet(9), np.random.default_rng(1), {}
    for largest, kind in ((2, np.uint8), (255, np.uint8), (60_000, np.uint16), (2, np.uint8), (2**50, float)):
        batch = (random.integers(3, size=(3000, 9)) * (largest // 2)).astype(kind)
        before = len(markings)
        numbers, new = markings.add(batch)
        assert (markings.rows[numbers] == batch).all() and (
            numbers[new] == range(before, len(markings))
        ).all()
        assert all(
            known.setdefault(tuple(row), number) == number
            for row, number in zip(batch.tolist(), numbers, strict=True)
        )
    assert len(markings) == len(known)


def test_large_markings_and_nets_with_no_place():
    assert ps.analyse(net("place a = 1\ntransition t: -> a(a)\n  guard a < 1e12")).bounds == {"a": 2**40}
    lone = net("transition t\n  delay exponential(rate=3)")
    assert (ps.analyse(lone).states, ps.analyse(lone).edges, ps.solve(lone)["count_t"].mean) == (
        1,
        1,
        pytest.approx(3),
    )


@pytest.mark.parametrize("function", [ps.analyse, ps.solve])
def test_an_unbounded_net_is_shown_to_be(function):
    assert_mentions(
        refusal(function, net(QUEUE)),
        ":1: the net is unbounded: 'queue'",
        "arrive",
        "5,000,000",
        "--max-states",
    )


@pytest.mark.parametrize(
    "bounded",
    [
        QUEUE.replace("place queue", "place queue capacity 40"),
        QUEUE.replace("rate=1", "rate=40 - queue"),
        QUEUE + "    transition spill: queue(40) ->",
        QUEUE + "    stop queue >= 40",
    ],
)
def test_growth_that_ends_is_not_taken_for_unbounded(bounded):
    assert ps.analyse(net(bounded)).bounds["queue"] == 40


def test_the_limit_is_stated_and_can_be_moved(monkeypatch):
    assert ps.analyse("kanban", max_states=4600).states == 4600
    assert_mentions(refusal(ps.analyse, "kanban", max_states=4599), "limit of 4,599 states", "--max-states")
    assert_mentions(refusal(ps.analyse, "kanban", max_states=0), "whole number")
    monkeypatch.setattr(limits, "STATES_PER_STEP", 50_000)
    slowing = net(QUEUE.replace("rate=1)", "rate=1)\n        guard queue != 0.5"))
    assert_mentions(refusal(ps.analyse, slowing), "more than 100 firings", "fullest place so far is 'queue'")
    monkeypatch.setattr(limits, "BYTES_PER_STATE", 0.01)
    assert_mentions(refusal(ps.analyse, "kanban"), "GB")


def test_the_command(cli):
    answer = json.loads(cli("analyse", "kanban", "--set", "cards=1", "--json").out)
    keys = ("states", "edges", "deadlocks", "max_tokens_in_place", "max_tokens_per_marking")
    assert [answer[key] for key in keys] == [160, 616, 0, 1, 4]
    refused = cli("analyse", "kanban", "--max-states", 100)
    assert refused.code == 2 and "limit of 100 states" in refused.err
    assert "'level' is a fluid place" in cli("analyse", "tank").err


def test_a_frontier_with_many_outcomes_is_taken_in_parts(monkeypatch):
    monkeypatch.setattr(limits, "STATES_PER_OUTCOME", 100_000)
    found = ps.analyse(net("place a = integers(1, 20)\nplace b\ntransition t\n  set b = integers(1, 10)"))
    assert (found.states, found.edges) == (220, 2200)
