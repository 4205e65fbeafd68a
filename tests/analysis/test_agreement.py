"""`run` agrees with `solve` on generated Markovian nets."""

import math
import random

import pytest
from support import net

import petrisim as ps

REPLICATIONS = 4000


def markovian_net(seed):
    """Return a bounded net. Its immediates move tokens only to later places, so they cannot loop."""
    choose = random.Random(seed)
    places = ["p[1]", "p[2]", "q", "r", "s"]
    starts = ["0", "1", "2", "bernoulli(0.6)", "integers(0, 2)"]
    lines = [f"horizon {choose.choice([3, 8])}", "colour C = 1..2", "place p[c: C] = c capacity 3"]
    lines += [
        f"place {name} = {choose.choice(starts)} capacity {choose.randint(2, 3)}" for name in places[2:]
    ]

    def conditions():
        other, third = choose.sample(places, 2)
        options = [f"inhibit {other}(2)", f"test {other}", f"guard {other} <= {third} + 1", "", "", ""]
        return [f"  {option}" for option in [choose.choice(options)] if option]

    for number, source in enumerate(places + choose.sample(places, 2)):
        target, other = places[(places.index(source) + choose.randint(1, 4)) % 5], choose.choice(places)
        rate = f"{choose.uniform(0.3, 2):.2f}" + choose.choice(["", "", f" * (1 + {other})", f" * {other}"])
        lines += [f"transition t{number}: {source} -> {target}{choose.choice(['', '', '', '(2)'])}"]
        lines += [f"  delay exponential({choose.choice(['rate=' + rate, 'mean=0.8'])})", *conditions()]
        extras = [
            "servers 2",
            "servers infinite",
            "memory age",
            f"flush {other}",
            f"set {other} = integers(0, 1)",
        ]
        lines += [
            f"  {extra}" for extra in choose.sample(extras, choose.randint(0, 1)) if other[0] != target[0]
        ]
    lines += ["transition feed[c: C]: -> p[c]", "  delay exponential(rate=0.4 * c)", "transition drain: s ->"]
    lines += ["  delay exponential(mean=1)"]
    for number in range(choose.randint(1, 4)):
        source = choose.randint(1, 2)
        lines += [
            f"transition i{number}: {places[source]}(2) -> {choose.choice(places[source + 1 :])}",
            *conditions(),
        ]
        lines += [f"  priority {choose.choice([1, 1, 2])}", f"  chance {choose.choice(['1', '3', '1 + s'])}"]
    lines += ["warmup 1.5"] * (seed % 3 == 1)
    if seed % 4 == 2:
        lines += [
            "place over",
            "transition end: -> over",
            "  delay exponential(rate=0.1 + 0.2 * r)",
            "stop over",
        ]
        lines = lines[seed % 8 == 2 :]
    measures = [
        "mean(q + p[2])",
        "integral(r * s)",
        "final(p[1]) * final(s)",
        "count(t0) + 2 * count(i0) - count(feed[2])",
        "count(feed)",
        "ever(r >= 2)",
        "ever(q == 0) and not ever(s >= 2)",
        "peak(r + s)",
        "final(time)",
        "m3 / m4",
    ]
    return "\n".join(lines + [f"measure m{number} = {value}" for number, value in enumerate(measures)])


@pytest.mark.parametrize("seed", range(16))
def test_run_agrees_with_solve(seed):
    model = net(markovian_net(seed))
    exact, estimates = ps.solve(model), ps.simulate(model, REPLICATIONS, seed=seed)
    assert exact.states > 10
    for name, estimate in estimates.items():
        if math.isnan(exact[name].mean):
            assert math.isnan(estimate.mean), f"{name}: {exact.undefined[name]}"
        else:
            # What never varied has no standard error, but a rare other value may have been missed.
            allowed = 4 * estimate.stderr or 10 / REPLICATIONS
            assert abs(estimate.mean - exact[name].mean) <= allowed, (
                f"{name}: {estimate} against {exact[name]}"
            )
