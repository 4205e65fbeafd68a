"""A translated Python function gives what Python gives, and one that cannot be translated says why."""

import dataclasses
import functools
import math
import random

import numpy as np
import pytest

import petrisim as ps
from petrisim.engine.batches import make_engine
from petrisim.engine.evaluation import Evaluator, Faulted
from petrisim.engine.lowering.build import build_model
from petrisim.models.net import definition

PRICES = [3, 1.5, 4, 1]
GRID = np.arange(12.0).reshape(4, 3)
RATES = {0: 0.5, 2: 7, "other": 9}


@dataclasses.dataclass
class Turbine:
    rating: float = 20

    @property
    def half(self):
        return self.rating / 2

    def output(self, x):
        return min(self.half, x * x)


TURBINE = Turbine()


def steps(x, n):
    if x < -1:
        return 0
    elif 0 < x <= 2 and n != 3:
        result = x / n
    elif x > 2:
        result = x if n else -x
    return result


def strict(x, n):
    if n == 4:
        raise RuntimeError
    if x > 5:
        raise ValueError(f"{x:.1f} is too much")
    if x > 0:
        return x


def unused(x, n):
    _ = x / n
    return 1


def counting(up, x):
    total = 0
    for position, working in enumerate(up):
        if working and x > position:
            total += PRICES[position]
    return total


def long_sum(x):
    total = 0
    for term in range(300):
        total += x * term
    return total


EXACT = [
    steps,
    strict,
    unused,
    counting,
    long_sum,
    TURBINE.output,
    functools.partial(steps, n=2),
    lambda x, y: x // y + 1000 * (x % y),
    lambda x, n: divmod(x, 0.1)[0] + x % 0.1 + n // 2 + -n % 3,
    lambda x, y: round(x, 2) + round(y) + int(x) + math.ceil(y) + abs(x),
    lambda x, y, n: max(x, y, 1) - min([x, n]) + (x or y) + (n and x) + (not n),
    lambda x, y: (x > 0) & (y > 0) | (x < -2) ^ (y < 1),
    lambda x, n: n in (1, 3) or math.sqrt(x),
    lambda n: PRICES[n] + PRICES[-n] + GRID[n, 1],
    lambda n: [5, 6, 7][n],
    lambda n: RATES[n],
    lambda n, up: (n in {1, 4}) + 2 * up.count(n),
    lambda n, up: RATES.get(n, RATES["other"]) + {0: 2, 1: 3}[up[0] > 0],
    lambda n, up: up[n] + len(up) + sum(each > 0 for each in up[1:]) + sorted(up)[1],
    lambda up, x: any(x / each > 1 for each in up) + 2 * all(each for each in up),
    lambda x, y: (
        np.interp(x, [0, 1.5, 4], [0, 7, 3]) + np.clip(y, 0, 1) + np.where(x > y, np.float64(2) * x, 1)
    ),
    lambda x, scale=2.5: x * scale * TURBINE.rating,
]
NEARLY = [
    lambda x, y: x**3 + y**2,
    lambda x, y: x**y,
    lambda x, y: math.exp(-x) * math.sin(y) + math.log(x) + math.log(y, 10) + np.cos(x),
]


def net_with(function):
    net = ps.Net()
    net.horizon(1)
    for name in "xy":
        net.fluid(name, signed=True)
    net.place("n")
    net.place("up", over=net.colour("Unit", 3).binder("u"))
    net.measure("value", ps.fn.final(function))
    return net


def value_or_failure(net, translating, markings):
    model = build_model(definition(net), translating=translating)
    assert model.calls_python is not translating, model.untranslated
    evaluate = Evaluator(len(model.cells))
    for marking in markings:
        for place, value in zip(model.places, marking, strict=True):
            evaluate.assign(place.cell, float(value))
        try:
            yield evaluate(model.observations[0].watched)
        except (ps.PetrisimError, Faulted):
            yield math.nan


@pytest.mark.parametrize("function", EXACT + NEARLY)
def test_a_translated_function_gives_pythons_value_and_fails_where_python_does(function):
    chooser = random.Random(1)
    awkward = [0, 1, -1, 2, 0.1, 0.3, 2.675, 0.125, 1.005, 2.5, -2.5, 1.5, 4, 6]
    reals = [*awkward, *(chooser.uniform(-4, 6) for _ in range(10))]
    markings = [
        [*chooser.choices(reals, k=2), chooser.randrange(6), *chooser.choices(range(3), k=3)]
        for _ in range(400)
    ]
    translated, called = (
        list(value_or_failure(net_with(function), each, markings)) for each in (True, False)
    )
    assert not np.isnan(called).all()
    np.testing.assert_allclose(translated, called, rtol=0 if function in EXACT else 1e-13)


def queue(delay):
    net = ps.Net()
    net.horizon(50)
    waiting = net.place("waiting")
    net.transition("arrive", outputs=waiting, delay="exponential(mean=1)")
    net.transition("serve", waiting, delay=delay, guard=lambda waiting: waiting > 1)
    net.measure("length", ps.fn.mean(waiting))
    return net


def test_a_net_keeps_its_samples_when_its_functions_are_translated():
    def service(waiting):
        return 0.4 if waiting > 3 else 2 / waiting

    seen = []
    with pytest.warns(ps.PetrisimWarning, match="runs on the interpreter"):
        called = ps.simulate(queue(lambda waiting: seen.append(1) or service(waiting)), 9, seed=1)
    assert ps.simulate(queue(service), 9, seed=1).samples.equals(called.samples)


def test_a_fault_in_a_compiled_function_is_worded_as_pythons():
    with pytest.raises(ps.PetrisimError, match=r"test_functions.py:\d+: .*'serve'.*ZeroDivisionError"):
        ps.simulate(queue(lambda waiting: 1 / (3 - waiting)), 9, seed=1)


CALLS = 0


def tallying(x):
    global CALLS
    CALLS += 1
    return CALLS


def drawing(x):
    half = x / 2
    return half + random.uniform(0, 1)


def forgiving(x):
    try:
        return 1 / x
    except ZeroDivisionError:
        return 0


def draining(x):
    while x > 0:
        x -= 1
    return x


def writing(x):
    PRICES[0] = 3
    return x


@pytest.mark.parametrize(
    ("function", "lines_down", "reason"),
    [
        (tallying, 2, "changes 'CALLS'"),
        (drawing, 2, "of random.uniform"),
        (forgiving, 2, "uses 'try'"),
        (draining, 1, "loops or branches"),
        (writing, 1, "uses 'PRICES'"),
        (lambda x: (x > 0) is True, 0, "compares with 'is'"),
        (lambda x: isinstance(x, int), 0, "calls isinstance"),
        (lambda x: f"{x}" == "0", 0, "into text"),
        (lambda x: math.erf(x), 0, "calls math.erf"),
    ],
)
def test_a_function_that_stays_in_python_is_named_with_its_line(function, lines_down, reason):
    line = function.__code__.co_firstlineno + lines_down
    with pytest.warns(ps.PetrisimWarning, match=f"interpreter.*test_functions.py:{line} it .*{reason}"):
        make_engine(build_model(definition(net_with(function))))


def test_a_list_is_not_read_ahead_when_a_tables_function_might_change_it():
    latest = [0.0]

    def draw(generator):
        latest[0] = generator.random()
        return latest

    net = net_with(lambda x: latest[0])
    net.measure("drawn", net.table("noise", draw)[1])
    with pytest.warns(ps.PetrisimWarning, match="reads 'latest'"):
        samples = ps.simulate(net, 3, seed=1).samples
    assert samples["value"].equals(samples["drawn"])
