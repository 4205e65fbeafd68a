"""The heated tank and its curve; with `--long`, closed forms at a million replications, and coverage."""

import math
import sys

from timing import report, side_by_side

import petrisim as ps

TANK = {500: (0.0912, 0.4616, 0.1633), 1000: (0.0960, 0.4879, 0.1639)}
SOURCE = """
horizon 150
warmup 50
place on = 1
transition stop: on ->
    delay exponential(rate=1)
transition start: -> on
    inhibit on
    delay exponential(rate=2)
fluid x
flow fill: -> x
    rate on
flow drain: x ->
    rate x
measure level = mean(x)
measure high = mean(x > 0.9)
"""
DECAY = """
horizon 2
fluid x = 1
place open = 1
place young = 1
flow decay: x ->
    rate x * open
transition shut: open ->
    delay exponential(rate=1)
transition age: young ->
    delay exponential(rate=0.3 * time ** 2)
measure left = final(x)
measure young = final(young)
"""
QUEUE = """
place waiting
transition arrive: -> waiting
    delay exponential(rate=0.9)
transition serve: waiting ->
    delay lognormal(mean=1, sd=1)
measure length = mean(waiting)
"""


def speed():
    def run(at=None):
        return lambda: ps.simulate("heated-tank", 100_000, seed=1, workers=1, at=at, progress=False)

    # The first round compiles, and the least of the rounds counts.
    plain, curve = side_by_side(run(), run("10..1000:10"), repeats=3)
    report("heated tank, 100,000 runs on one core", f"{plain:.1f} s", "at most 5 s", plain <= 5)
    report(
        "the same with a curve of 100 times", f"{curve / plain:.2f} times", "at most 2", curve <= 2 * plain
    )


def agreement(subject, mean, stderr, exact):
    errors = (mean - exact) / stderr
    report(
        f"{subject}: {mean:.5f} against {exact:.5f}", f"{errors:+.1f} errors", "within 4", abs(errors) <= 4
    )


def closed_forms():
    curves = ps.simulate("heated-tank", 10**6, seed=1, at=list(TANK), progress=False).curves
    for time, values in TANK.items():
        for name, exact in zip(("dry", "overflow", "hot"), values, strict=True):
            agreement(f"heated tank, {name} by {time} h", *curves.loc[name, time][["mean", "stderr"]], exact)
    forms = [(SOURCE, [2 / 3, 0.19]), (DECAY, [(1 + math.exp(-4)) / 2, math.exp(-0.8)])]
    for text, values in forms:
        results = ps.simulate(ps.Net.from_text(text), 10**6, seed=1, progress=False)
        for (name, each), exact in zip(results.items(), values, strict=True):
            agreement(name, each.mean, each.stderr, exact)


def coverage(seeds=400):
    queue = ps.Net.from_text(QUEUE)
    found = (ps.simulate(queue, seed=seed, long_run=True, progress=False)["length"] for seed in range(seeds))
    share = sum(each.low <= 9 <= each.high for each in found) / seeds
    report(
        f"long run of M/G/1 at 90% load: coverage, {seeds} seeds",
        f"{share:.1%}",
        "92 to 98%",
        0.92 <= share <= 0.98,
    )


if __name__ == "__main__":
    for part in (closed_forms, coverage) if "--long" in sys.argv else (speed,):
        part()
