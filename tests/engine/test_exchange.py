"""`traded` against linear programming, and the engines against one another."""

import numpy as np
import pytest
from scipy.optimize import linprog
from support import assert_agrees, assert_mentions, fault, means, net

import petrisim as ps
from petrisim.engine import exchange

CALL = "traded(b, amount=amount, at=at, low=low, high=high, spare=spare, tail=tail, head=head, forward=ahead, backward=back)"  # noqa: E501


def generated(random):
    count = int(random.integers(1, 8))
    links = [random.choice(count, 2, replace=False) for _ in range(random.integers(0, 12) * (count > 1))]
    bids = random.integers(0, count, random.integers(1, 12))
    network = exchange.Network(count, tuple(bids), *(tuple(link[end] for link in links) for end in (0, 1)))
    low = random.permutation(len(bids)) + 1.0
    spare = random.uniform(-10, 10, count).clip(0)
    limits = random.uniform(-1, 5, 2 * len(links)).clip(0)
    return network, [*spare, *random.uniform(-10, 6, len(bids)), *low, *(low + 0.5), *limits]


def test_trades_are_those_of_a_linear_program():
    random = np.random.default_rng(1)
    for _ in range(150):
        network, operands = generated(random)
        spare, amounts, lows, _, forward, backward = network.parts(operands)
        nodes = np.eye(network.node_count)
        balance = [*nodes[list(network.bids)], *nodes]
        balance += [
            nodes[head] - nodes[tail] for tail, head in zip(network.tails, network.heads, strict=True)
        ]
        bounds = [sorted((0, amount)) for amount in amounts + spare]
        bounds += [(-back, ahead) for back, ahead in zip(backward, forward, strict=True)]
        costs = lows + [0] * (len(bounds) - len(lows))
        best = linprog(costs, A_eq=np.transpose(balance), b_eq=np.zeros(len(nodes)), bounds=bounds)
        found = exchange.trade(exchange.Floats(), network, operands)
        assert found == pytest.approx(best.x[: len(amounts)], abs=1e-7)


def test_equal_bids_share_in_proportion_as_far_as_links_allow():
    found = means(f"""
        horizon 1
        table spare = [12, 0, 0, 0]
        table amount = [-10, -20, -10]
        table at = [2, 3, 4]
        table low = [1, 1, 1]
        table high = [1, 1, 1]
        table tail = [1, 1, 1]
        table head = [2, 3, 4]
        table ahead = [infinite, 50, 1.5]
        table back = [0, 0, 0]
        colour Bid = 1..3
        measure deal[b: Bid] = {CALL}
    """)
    assert list(found.values()) == pytest.approx([-3.5, -7, -1.5])


RANDOM = f"""
    horizon 6
    colour Node = 1..4
    colour Bid = 1..6
    colour Link = 1..5
    table at = [1, 2, 3, 4, 2, 3]
    table tail = [1, 2, 3, 4, 1]
    table head = [2, 3, 4, 1, 3]
    signed fluid total[b: Bid]
    transition trade: -> total[b: Bid]({CALL})
        every 1
        let spare[n: Node] = max(0, uniform(-8, 12))
        let amount[k: Bid] = uniform(-6, 3)
        let low[k: Bid] = integers(1, 3)
        let high[k: Bid] = low[k] + bernoulli(0.7)
        let ahead[l: Link] = uniform(0, 3)
        let back[l: Link] = 2 * bernoulli(0.5)
    measure deal[b: Bid] = final(total[b])
"""


def test_the_engines_agree_to_the_bit():
    assert len(set(means(RANDOM, 40).values())) == 6


def test_solve_takes_a_net_that_trades():
    model = net("""
        horizon 50
        colour Node = 1..2
        place up[n: Node] = 1
        transition fail[n: Node]: up[n] ->
            delay exponential(mean=40)
        define spare[n: Node] = 5 * up[n]
        table amount = [-4, -4]
        table at = [1, 2]
        table low = [1, 2]
        measure served = final(-traded(1, amount=amount, at=at, low=low, spare=spare,
            tail=tail, head=head, forward=limit, backward=limit))
        table tail = [1]
        table head = [2]
        table limit = [3]
    """)
    up = np.exp(-50 / 40)
    exact = 4 * up * up + 2 * up * (1 - up) + 1 * up * (1 - up)
    assert ps.solve(model)["served"].mean == pytest.approx(exact)
    assert_agrees(ps.simulate(model, 2000, seed=1)["served"], exact)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (", backward=back", "", "for links all of"),
        ("at = [1, 2, 3, 4, 2, 3]", "at = [1, 2, 3, 4, 2, 9]", "holds 9, but the nodes are 1 to 4"),
        ("head = [2, 3, 4, 1, 3]", "head = [2, 3]", "'head' has 2 and 'tail' has 5"),
        ("head = [2,", "head = [1,", "joins node 1 to itself"),
        ("max(0, uniform(-8, 12))", "uniform(-8, 12)", "spare of traded.. must be finite and not negative"),
        ("low=low", "low=2", "bare name"),
    ],
)
def test_mistakes_are_named(old, new, message):
    assert_mentions(fault(RANDOM.replace(old, new)), message)
