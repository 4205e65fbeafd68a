"""Draws that the vector kernel makes ahead are those that the interpreter makes when they are needed."""

import pytest
from support import means

SLOTS = """
    horizon 300
    place due
    place toss
    fluid total
    place heads
    transition tick: -> due, toss(slot % 3 > 0)
        every 1
    transition blow: due -> total(weibull(shape=2, mean=6) + uniform(0, 1))
    transition head: toss -> heads
        chance 0.3
    transition tail: toss ->
        chance 0.7
    measure energy = final(total)
    measure share = final(heads) / 200
"""


@pytest.mark.parametrize(
    "disturbance",
    ["", "transition extra: -> due, toss\n        delay exponential(mean=45)", "stop total > 1500"],
)
def test_variates_and_tosses_keep_their_order_around_other_firings(disturbance):
    found = means(f"{SLOTS}    {disturbance}", 20)
    assert found["energy"] > 1500
    assert 0.2 < found["share"] < 0.35
