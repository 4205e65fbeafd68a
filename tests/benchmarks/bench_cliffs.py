"""What it costs to leave the tuned path: a crew, Python functions, explanations, servers, a new process."""

import tempfile
from pathlib import Path

from bench_engine import batch
from timing import command, processor_seconds, report, side_by_side

import petrisim as ps

# The crew is busy four fifths of the time, whatever the number of components.
CREW = """
horizon 50000
param components = 200
colour C = 1..components
place up[c: C] = 1
place waiting[c: C]
place in_repair[c: C]
place crew = 1
transition fail[c: C]: up[c] -> waiting[c]
    delay exponential(rate=0.001)
transition begin[c: C]: waiting[c], crew -> in_repair[c]
transition repair[c: C]: in_repair[c] -> up[c], crew
    delay exponential(rate=0.00125 * components)
measure repairs = count(repair)
"""
SERVERS = """
horizon 1000
param units = 1
place up = units
place down
transition fail: up -> down
    servers infinite
    delay weibull(shape=2, mean=200)
transition repair: down -> up
    servers infinite
    delay lognormal(mean=20, sd=5)
measure working = mean(up)
"""
TURBINE = """
horizon 8760
param rating = 20
place due
fluid speed
fluid energy
transition blow: -> due
    every 1
    set speed = weibull(shape=2, mean=7)
measure produced = final(energy)
"""


def output(speed, rating):
    if speed < 3 or speed >= 25:
        return 0
    if speed > 12:
        return rating
    return rating * (speed / 12) ** 3


def crew():
    net = ps.Net.from_text(CREW)
    small, large = side_by_side(batch(net, 10), batch(net, 1, {"components": 2000}), repeats=15)
    ratio = large / (small / 10)
    report("One crew, from 200 components to 2,000", f"{ratio:.1f} x the time", "15 x at most", ratio <= 15)


def python_function():
    written = "0 if speed < 3 or speed >= 25 else rating if speed > 12 else rating * (speed / 12) ** 3"
    works = []
    for weight in (output, written):
        net = ps.Net.from_text(TURBINE)
        net.transition("generate", net["due"], net["energy"](weight))
        works.append(batch(net, 1600))
    python, language = side_by_side(*works)
    ratio = python / language
    report(
        "A power curve in Python, against the language", f"{ratio:.2f} x the time", "2 x at most", ratio <= 2
    )


def explanations():
    options = {"seed": 1, "workers": 1, "progress": False}
    cases = (("wind-diesel", "interrupted"), ("wind-diesel", "unserved > 500"), ("rts79", "interrupted"))
    for model, condition in cases:
        explaining, plain = side_by_side(
            lambda: ps.explain(model, condition, 10_000, **options),  # noqa: B023
            lambda: ps.simulate(model, 10_000, **options),  # noqa: B023
            repeats=2,
        )
        ratio = explaining / plain
        report(f"explain {model} '{condition}', against run", f"{ratio:.1f} x", "5 x at most", ratio <= 5)
    seconds = processor_seconds(lambda: ps.trace("wind-diesel", seed=1, horizon=87_600))
    report("trace of ten years of wind-diesel", f"{10 / seconds:.0f} years/s")


def servers():
    net = ps.Net.from_text(SERVERS)
    for units in (20, 200, 1000):
        seconds = processor_seconds(lambda: batch(net, 1, {"units": units}), 1)  # noqa: B023
        report(f"Compiling servers infinite for {units:,} units", f"{seconds:.2f} s", "1 s", seconds < 1)


def new_process():
    with tempfile.TemporaryDirectory() as folder:
        page = Path(folder, "island.html")
        lines = (["wind-diesel"], ["island"], ["island", "--report", page])
        for cache, subject in ((folder, "kernels cached"), ("off", "no cache")):
            works = [command("run", *line, "--seed", 1, PETRISIM_CACHE=cache) for line in lines]
            base, island, reported = side_by_side(*works, repeats=3 if cache == folder else 1)
            report(f"run wind-diesel in a new process, {subject}", f"{base:.1f} s")
            for name, seconds, most in (("run island", island, 2), ("with a report", reported, 4)):
                figure = f"{seconds:.1f} s = {seconds / base:.1f} x"
                report(f"  {name}", figure, f"{most} x at most", seconds <= most * base)


def main():
    for benchmark in (crew, python_function, explanations, servers, new_process):
        benchmark()


if __name__ == "__main__":
    main()
