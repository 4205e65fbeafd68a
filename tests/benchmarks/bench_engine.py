"""The engine beside the C yardstick, gen_adequacy and rebop; and its start-up, memory and growth."""

import ctypes
import json
import os
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from timing import command_seconds, processor_seconds, report, side_by_side

import petrisim as ps
from petrisim.bundled import DATA_FOLDER
from petrisim.engine.batches import make_engine
from petrisim.engine.compiler.native import host_target
from petrisim.engine.compiler.runner import CompiledEngine
from petrisim.engine.lowering.build import build_model
from petrisim.models.loading import prepared

COMPONENTS = """
param components = 10
colour C = 1..components
place up[c: C] = 1
place down[c: C]
transition fail[c: C]: up[c] -> down[c]
    delay exponential(rate=0.01)
transition repair[c: C]: down[c] -> up[c]
    delay exponential(rate=0.1)
measure firings = count(fail) + count(repair)
measure availability = mean(sum(up[c] for c in C) >= 0.8 * components)
"""
FIRINGS_PER_COMPONENT_HOUR = 2 / 110
# Only a child that has no large parent reports its own peak memory.
MEASURING = """
import os, subprocess, sys
print(os.wait4(subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL).pid, 0)[2].ru_maxrss)
"""


def per_second(model, replications, workers=1, **options):
    runs = (
        ps.simulate(model, replications, seed=1, workers=workers, progress=False, **options) for _ in range(3)
    )
    return replications / min(results.seconds["simulate"] for results in runs)


def command_line(*arguments):
    return [sys.executable, "-m", "petrisim", *map(str, arguments), "--quiet"]


def peak_megabytes(*arguments):
    output = subprocess.check_output([sys.executable, "-c", MEASURING, *command_line(*arguments)])
    return int(output) / (2**20 if sys.platform == "darwin" else 2**10)


def batch(model, replications, params=None, horizon=None, make=make_engine):
    """Return the work of running replications on one core, with the net already compiled."""
    engine = make(build_model(prepared(model, params, horizon)))
    numbers = np.arange(1, replications + 1)
    return lambda: engine.run(1, numbers, np.empty((replications, 0)), ctypes.c_int32()).outputs


def beside_the_yardstick(subject, processor, make, target):
    shape = np.loadtxt(DATA_FOLDER / "rts79-load.csv", delimiter=",", skiprows=1, usecols=1)
    load = "\n".join(map(str, 20 * np.concatenate([shape, shape[-168:-144]])))
    work = batch("wind-diesel", 1600, make=make)
    ours = theirs = 0
    with tempfile.TemporaryDirectory() as folder:
        program = Path(folder) / "yardstick"
        source = Path(__file__).with_name("wind_diesel.c")
        subprocess.run(["cc", "-O3", f"-march={processor}", source, "-lm", "-o", program], check=True)
        for _ in range(10):
            ours = max(ours, 1600 / processor_seconds(work, 1))
            printed = subprocess.check_output([program, "400"], input=load, text=True)
            theirs = max(theirs, float(printed.split()[-1]))
    figure = f"{ours:,.0f} = {ours / theirs:.1f} x"
    report(f"{subject} (yardstick {theirs:,.0f})", figure, f"{target} x", ours >= target * theirs)


def wind_diesel():
    host = host_target()
    target = {8: 7, 4: 4.5}.get(host.width, 1)
    beside_the_yardstick("wind-diesel years/s, one core", "native", make_engine, target)
    if host.width == 8:
        narrow = replace(host, cpu="x86-64-v3", features="", width=4)
        beside_the_yardstick(
            "  both held to AVX2", "x86-64-v3", lambda model: CompiledEngine(model, narrow), 4.5
        )


def scale():
    gain = per_second("wind-diesel", 32_000, workers=2) / per_second("wind-diesel", 16_000)
    report("wind-diesel, two workers against one", f"{gain:.2f} x", "1.7 x", gain >= 1.7)
    seconds = command_seconds("run", "wind-diesel", "-n", 1000)
    report("  the whole command with -n 1000, no kernel cache", f"{seconds:.2f} s", "2 s", seconds <= 2)
    megabytes = peak_megabytes("run", "wind-diesel", "-n", 1_000_000)
    report("  peak memory for a million years", f"{megabytes:.0f} MB", "500 MB", megabytes < 500)


def rts():
    import gen_adequacy

    system = gen_adequacy.ieee_rts()
    generator = np.random.default_rng(1)

    def year():
        shortfall = system.load_profile - system.generation_trace(rng=generator)
        short = shortfall > 0
        return short.sum(), shortfall[short].sum(), (short[1:] & ~short[:-1]).sum()

    ours, theirs = side_by_side(batch("rts79", 4000), lambda: [year() for _ in range(100)], repeats=10)
    ours = 4000 / ours
    theirs = 100 / theirs
    figure = f"{ours:,.0f} = {ours / theirs:.1f} x"
    report(f"rts79 years/s, one core (gen_adequacy {theirs:,.0f})", figure, "50 x", ours >= 50 * theirs)


def events():
    import rebop

    peer = rebop.Gillespie()
    for unit in range(10):
        peer.add_reaction(0.01, [f"up{unit}"], [f"down{unit}"])
        peer.add_reaction(0.1, [f"down{unit}"], [f"up{unit}"])
    start = {f"up{unit}": 1 for unit in range(10)}
    # Like the peer, these runs only fire. Each has as many component-hours.
    net = ps.Net.from_text(COMPONENTS[: COMPONENTS.index("measure availability")])
    sizes = (10, 20, 100, 1000)
    works = [batch(net, 16, {"components": size}, 5e6 / size) for size in sizes]
    seconds = side_by_side(lambda: peer.run(start, 8e6, 1, rng=1, sparse=True), *works, repeats=10)
    theirs, *ours = np.array(seconds) * 1e9 / (8e7 * FIRINGS_PER_COMPONENT_HOUR)
    ten, twenty, hundred, thousand = ours
    figure = f"{ten:.0f} ns = {theirs / ten:.1f} x"
    report(f"A firing among 10 components (rebop {theirs:.0f} ns)", figure, "2 x as fast", 2 * ten <= theirs)
    for size, cost in ((20, twenty), (100, hundred)):
        report(
            f"  among {size}, against 10",
            f"{cost:.0f} ns = {cost / ten:.1f} x",
            "4 x at most",
            cost <= 4 * ten,
        )
    figure = f"{thousand:.0f} ns = {thousand / theirs:.1f} x"
    report("  among 1,000, against rebop's among 10", figure, "1 x at most", thousand <= theirs)
    seconds = processor_seconds(lambda: batch(net, 1, {"components": 1001}, 1), 1)
    report("  compiling 1,000", f"{seconds:.1f} s", "5 s", seconds < 5)


def costs(run):
    """Return a command's least seconds to compile and to simulate, and its peak memory."""
    seconds = [json.loads(subprocess.check_output(command_line(*run, "--json")))["seconds"] for _ in range(2)]
    return *(min(each[part] for each in seconds) for part in ("compile", "simulate")), peak_megabytes(*run)


def growth():
    with tempfile.TemporaryDirectory() as folder:
        (components := Path(folder) / "components.pn").write_text("horizon 20000" + COMPONENTS)
        cases = (
            ("horizon", "wind-diesel", 4000, [["--horizon", 8760 * factor] for factor in (1, 10)]),
            ("turbines", "wind-diesel", 2000, [["--set", f"turbines={count}"] for count in (3, 30)]),
            ("transitions", components, 40, [["--set", f"components={count}"] for count in (100, 1000)]),
        )
        for subject, model, count, settings in cases:
            runs = [["run", model, "-n", count, "--workers", 1, *each] for each in settings]
            small, large = (costs(run) for run in runs)
            ratios = [after / before for before, after in zip(small, large, strict=True)]
            report(
                f"Ten times the {subject}: compiling, simulating, memory",
                "{:.1f} x, {:.1f} x, {:.1f} x".format(*ratios),
                "about 10 x",
                max(ratios) <= 11,
            )


def main():
    os.environ["PETRISIM_CACHE"] = "off"
    for benchmark in (wind_diesel, rts, events, scale, growth):
        benchmark()


if __name__ == "__main__":
    main()
