"""Nets with a rare failure, each with its exact value: a closed form, or None where `solve` gives it."""

import math
import random
import textwrap

import petrisim as ps

GROUPS = """
    horizon 4000
    param eps = 1
    colour G = 1..2
    table lam = [5e-5, 1e-4]
    table mu = [0.1, 0.25]
    place up[g: G] = 4
    place down[g: G]
    transition fail[g: G]: up[g] -> down[g]
        delay exponential(rate=eps * lam[g] * up[g])
    transition repair[g: G]: down[g] -> up[g]
        guard g == 1 or down[1] == 0
        delay exponential(rate=mu[g])
    define lost = any(up[g] == 0 for g in G)
    stop lost
    measure m = ever(lost)
"""
SPARES = """
    horizon 8760
    param lam = 2e-3
    place good = 6
    place down
    transition fail: good -> down
        delay exponential(rate=lam)
    transition repair: down -> good
        delay 10
    stop good == 0
    measure m = ever(good == 0)
"""
TANK = """
    horizon 8760
    param volume = 50
    place up = 1
    place down
    fluid tank = volume capacity volume
    transition fail: up -> down
        delay exponential(rate=0.01)
    transition repair: down -> up
        delay exponential(rate=0.5)
    flow fill: -> tank
        rate 2
        test up
    flow draw: tank ->
        rate 1
    stop tank <= 0
    measure m = ever(tank <= 0)
"""
WEAR = """
    horizon 3000
    colour U = 1..3
    place up[u: U] = 1
    transition wear[u: U]: up[u] ->
        delay weibull(shape=2, scale=1e5)
    measure m = ever(sum(up[u] for u in U) == 0)
"""
LOGNORMAL_WEAR = """
    horizon 1000
    place up = 4
    transition wear: up ->
        servers 4
        delay lognormal(mean=5000, sd=3000)
    measure m = final(up == 0)
"""
QUEUE = """
    horizon 1000
    place waiting
    transition arrive: -> waiting
        guard waiting < 30
        delay exponential(rate=0.4)
    transition serve: waiting ->
        delay exponential(rate=1)
    measure m = ever(waiting == 30)
"""
TANDEM = """
    horizon 200
    place first capacity 20
    place second capacity 14
    transition arrive: -> first
        delay exponential(rate=1)
    transition pass_on: first -> second
        delay exponential(rate=2)
    transition leave: second ->
        delay exponential(rate=4)
    measure m = integral(second == 14)
"""
TWO_ROUTES = """
    horizon 1000
    place up = 4
    place down
    place shaken
    place broken capacity 1
    transition fail: up -> down
        delay exponential(rate=1e-4 * up)
    transition repair: down -> up
        delay exponential(rate=0.1)
    transition quake: -> shaken
        inhibit shaken
        delay exponential(rate=1e-8)
    transition settle: shaken ->
        delay exponential(rate=1)
    transition collapse: shaken -> broken
        delay exponential(rate=2e-4)
    measure m = ever(up == 0 or broken)
"""
GRACE = """
    place down = 1
    place lost
    transition repair: down ->
        delay exponential(mean=2)
    transition run_out: down -> lost
        delay 40
    stop lost or not down
    measure m = ever(lost)
"""
DEMAND = """
    horizon 1000
    place up = 1
    place called
    place waiting
    place lost
    transition trip: up -> called
        delay exponential(rate=1e-4)
    transition start: called -> up
        chance 0.999
    transition stall: called -> waiting
        chance 0.001
    transition restore: waiting -> up
        delay exponential(rate=1)
    transition give_out: waiting -> lost
        delay exponential(rate=1e-5)
    measure m = count(give_out)
"""
AT_THE_START = """
    horizon 1
    colour U = 1..8
    place failed[u: U] = bernoulli(1e-3)
    measure m = final(sum(failed[u] for u in U) >= 3)
"""
AT_THE_END = """
    horizon 2000
    colour U = 1..3
    place up[u: U] = 1
    place down[u: U]
    transition fail[u: U]: up[u] -> down[u]
        delay exponential(rate=1e-3)
    transition repair[u: U]: down[u] -> up[u]
        delay exponential(rate=0.2)
    define working = sum(up[u] for u in U)
    measure m = final(working == 0)
    measure availability = mean(working > 0)
"""
# A gamma of shape 1 is an exponential that the engine keeps as it keeps any delay with a memory.
CREWS = """
    horizon 500
    place up = 5
    place down
    place day = 1
    place night
    transition fail: up -> down
        delay exponential(rate=1e-3 * up)
    transition repair: down -> up
        servers 2
        memory age
        test day
        delay gamma(shape=1, mean=4)
    transition dusk: day -> night
        delay exponential(mean=16)
    transition dawn: night -> day
        delay exponential(mean=8)
    measure m = ever(up == 0)
"""
DRAWN_RATES = """
    horizon 100
    colour U = 1..3
    table stress[u: U] = uniform(0, 2)
    place up = 3
    transition fail: up ->
        delay exponential(rate=1e-5 * stress[1])
    measure m = ever(up == 0)
"""
MANY_GROUPS = """
    horizon 1000
    colour G = 1..4
    colour U = 1..3
    place up[g: G, u: U] = 1
    place down[g: G, u: U]
    transition fail[g: G, u: U]: up[g, u] -> down[g, u]
        delay exponential(rate=1e-4 * g)
    transition repair[g: G, u: U]: down[g, u] -> up[g, u]
        delay exponential(rate=0.2)
    measure m = ever(any(all(down[g, u] for u in U) for g in G))
"""


# What a loss adds to this measure depends on when the run stops, long after it.
CUT_SHORT = """
    horizon 1000
    place up = 3
    place down
    place retired
    transition fail: up -> down
        delay exponential(rate=1e-3 * up)
    transition repair: down -> up
        delay exponential(rate=0.5 * down)
    transition retire: -> retired
        delay 250
    stop retired
    measure m = mean(up == 0)
"""


def _cut_short():
    from scipy import integrate

    return integrate.quad(lambda time: (-math.expm1(-0.501 * time) / 501) ** 3 / 250, 0, 250, epsabs=0)[0]


def _lognormal_chance(time, mean, deviation):
    variance = math.log(1 + (deviation / mean) ** 2)
    return math.erfc((math.log(mean / time) - variance / 2) / math.sqrt(2 * variance)) / 2


def _drawn_rates():
    from scipy import integrate, stats

    return integrate.quad(lambda stress: stats.poisson.sf(2, 1e-3 * stress) / 2, 0, 2, epsabs=0)[0]


CASES = {
    "groups": (GROUPS, {}, 1.2523605e-9),
    "spares": (SPARES, {}, 5.3860e-10),
    "tank": (TANK, {}, 1.87746e-9),
    "common groups": (GROUPS, {"eps": 50}, 0.019612565),
    "common spares": (SPARES, {"lam": 0.03}, 0.0211160),
    "common tank": (TANK, {"volume": 15}, 0.0515454),
    "wear": (WEAR, {}, (-math.expm1(-9e-4)) ** 3),
    "lognormal wear": (LOGNORMAL_WEAR, {}, _lognormal_chance(1000, 5000, 3000) ** 4),
    "queue": (QUEUE, {}, None),
    "tandem": (TANDEM, {}, None),
    "two routes": (TWO_ROUTES, {}, None),
    "grace": (GRACE, {}, math.exp(-20)),
    "demand": (DEMAND, {}, None),
    "at the start": (
        AT_THE_START,
        {},
        sum(math.comb(8, k) * 1e-3**k * 0.999 ** (8 - k) for k in range(3, 9)),
    ),
    "at the end": (AT_THE_END, {}, (1e-3 / 0.201) ** 3),
    "crews": (CREWS, {}, None),
    "drawn rates": (DRAWN_RATES, {}, _drawn_rates()),
    "cut short": (CUT_SHORT, {}, _cut_short()),
    "many groups": (MANY_GROUPS, {}, None),
}


def case(name):
    """Return a net with its parameters and the exact value of its measure `m`."""
    text, params, exact = CASES[name]
    text = textwrap.dedent(text)
    if exact is None:
        markovian = text.replace("gamma(shape=1, ", "exponential(").replace("    memory age\n", "")
        exact = ps.solve(ps.Net.from_text(markovian))["m"].mean
    return ps.Net.from_text(text), params, exact


def generated(seed):
    """Return a Markovian net of a few groups of units with shared crews and common causes, as `case` does."""
    draw = random.Random(seed)
    sizes = [draw.randint(2, 4) for _ in range(draw.randint(2, 4))]
    lines = [f"horizon {draw.choice([20, 500, 5000])}"]
    for at, size in enumerate(sizes):
        rate = 10 ** draw.uniform(-5, -3)
        lines += [f"place up{at} = {size}", f"place down{at}", f"transition fail{at}: up{at} -> down{at}"]
        # Units are hot spares, cold spares, or strained by the failures of the group before.
        kinds = [f"up{at}", "1", f"(1 + 20 * down{max(at - 1, 0)})"]
        lines.append(f"    delay exponential(rate={rate} * {draw.choice(kinds)})")
        if draw.random() < 0.8:
            lines.append(f"transition repair{at}: down{at} -> up{at}")
            lines += [f"    inhibit down{at - 1}"] if at and draw.random() < 0.4 else []
            lines.append(f"    delay exponential(rate={10 ** draw.uniform(-1.5, 0)})")
        if draw.random() < 0.4:
            lines.append(f"transition shock{at}: up{at}(2) -> down{at}(2)")
            lines.append(f"    delay exponential(rate={rate * 10 ** draw.uniform(-4, -2)})")
    first, second = draw.sample(range(len(sizes)), 2)
    lost = f"up{first} == 0 and down{second} > 0 or " + " + ".join(f"down{at}" for at in range(len(sizes)))
    lost += f" > {max(sizes)}"
    lines.append(f"measure m = {draw.choice(['ever', 'ever', 'mean', 'integral', 'final'])}({lost})")
    model = ps.Net.from_text("\n".join(lines))
    return model, {}, ps.solve(model)["m"].mean
