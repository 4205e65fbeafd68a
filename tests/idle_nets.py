"""Seeded random nets with slots that are idle or only seem so, and with crowds that share a crew."""

import random

DELAYS = ("exponential(mean={})", "weibull(shape=1.5, mean={})", "{}", "integers(1, {})", "uniform(0, {})")

# Each looks harmless in most slots, and matters in some.
TRAPS = (
    "transition odd: due -> marks\n    priority 5\n    guard time == 77 or time % 61 == 60",
    "transition late: due -> marks\n    priority 5\n    guard time > 90.5 and marks < 3",
    "transition rare: due -> marks\n    priority 5\n    guard noise > 0.97",
    "transition toss: due -> marks\n    chance 0.02",
    "transition wrap: hours(50) -> marks\n    priority 7",
    "transition watch: -> marks\n    guard load > 8.5\n    delay 1.5",
    "transition pulse: -> marks\n    test due\n    delay 0",
    "transition race: -> marks\n    delay exponential(rate=0.01 * (1 + (load > 8)))",
    "transition week: -> marks(load > 5)\n    every 24",
    "transition early: -> marks(hours % 2)\n    every 7\n    priority 9",
    "transition leak: store(min(store, 1.1)) ->\n    delay exponential(mean=40)",
    "transition spare: -> due\n    delay exponential(mean=30)",
    "transition echo: -> marks(hours > 2 * marks)\n    delay 10",
    "transition broken: due -> marks(1 / floor(time - 131) > 0)\n    priority 5\n    guard time > 129",
    "stop marks > 2 or hours > 140",
    "stop load > 9.5 and time > 60",
    "warmup 30.5",
    "warmup 20",
    "measure average = mean(load)",
    "measure area = integral(supply)",
    "measure highest = peak(load - supply)",
    "measure when = first(load > 8.8 and hours > 20)",
    "measure seen = ever(hours == 99 and short == 0)",
    "measure tired = mean(hours > 45)",
)
TICK_CLAUSES = (
    "set noise = uniform(0, 1)",
    "set before = load",
    "set store = min(store + 0.3, 2)",
    "guard slot % 5 != 0",
    "guard up[1] or slot < 40",
    "priority 3",
)


def slot_net(seed):
    chooser = random.Random(seed)
    one = chooser.choice
    shape = [round(3 + 7 * chooser.random() ** 6, 2) for _ in range(one((24, 37, 500)))]
    load = one(("shape[1 + (slot - 1) % size(shape)]", "6 + 3 * sin(time / 9)", "own[1 + slot % 30]", "4"))
    counted = one(("", ", hours", ", hours(2)", ", energy(load)", ", energy(0.1)", ", hours(short == 0)"))
    period = one(("1", "1", "1 / 3", "0.7", "1 offset 0", "1 offset 2.5"))
    traps = dict.fromkeys(chooser.sample(TRAPS, one((0, 1, 1, 2, 3))))
    # A net has one stop condition and one warm-up.
    traps = {each if each[0] in "tm" else each[0]: each for each in traps}
    tick = "\n    ".join(
        [f"every {period}", f"set load = {load}", *chooser.sample(TICK_CLAUSES, one((0, 0, 1, 2)))]
    )
    return f"""
horizon {one((150, 150.5, 200))}
colour Unit = 1..{one((3, 4, 40))}
colour Thirty = 1..30
table shape = {shape}
table own[h: Thirty] = 3 + 7 * uniform(0, 1) ** 4
place up[u: Unit] = bernoulli(0.9)
place down[u: Unit] = 1 - up[u]
place due
place hours
place marks
place short capacity 1
fluid load
fluid before
fluid noise
fluid store
fluid energy
fluid unserved
define supply = {one((12, 15))} * sum(up[u] for u in Unit) / size(Unit)
transition fail[u: Unit]: up[u] -> down[u]
    delay {one(DELAYS).format(90)}
transition repair[u: Unit]: down[u] -> up[u]
    delay {one(DELAYS).format(9)}
transition tick: -> due{counted}
    {tick}
transition fall_short: due -> unserved(load - supply)
    priority 2
    guard load > supply{one(("", "", " and before > 3", " + store"))}
    set short = 1
transition serve: due ->
    flush short
{chr(10).join(traps.values())}
measure shortfalls = count(fall_short)
{one(("", "measure served = count(serve) + 1000 * count(tick)"))}
measure marked = final(marks + 1000 * hours)
measure last = final(load + before + noise + store + short)
measure totals = final(energy + unserved)
"""


def crew_net(seed):
    chooser = random.Random(seed)
    one = chooser.choice
    choice = one(("", "", "chance c", "chance 1 / c", "chance 1 + done % 3", "priority c", "priority c % 3"))
    extra = one(("", "", "guard c % 7 or done > 3", "inhibit night", "test spares", "guard time > c / 9"))
    rival = one(("", "transition rest: crews -> away\n    test night\n    chance 2.5"))
    return f"""
horizon 25
colour C = 1..{one((12, 13, 30, 70))}
place up[c: C] = bernoulli(0.8)
place waiting[c: C] = {one(("1 - up[c]", "2 * (1 - up[c])"))}
place busy[c: C]
place crews = {one((1, 1, 3))}
place away
place night capacity 1
place spares = 4
place done
transition fail[c: C]: up[c] -> waiting[c]
    delay {one(DELAYS).format(20)}
transition begin[c: C]: waiting[c], crews{one(("", "", "(1 + (c > 8))", ", spares"))} -> busy[c]
    {choice}
    {extra}
transition end[c: C]: busy[c] -> up[c], crews, done
    delay {one(DELAYS).format(one((1, 2)))}
{rival}
transition back: away -> crews
    delay 0.5
transition turn: -> spares
    {one(("every 2", "delay exponential(mean=2)"))}
    set night = 1 - night
measure working = mean(sum(c * up[c] for c in C))
measure queue = peak(sum(waiting[c] for c in C))
measure repairs = count(end)
"""
