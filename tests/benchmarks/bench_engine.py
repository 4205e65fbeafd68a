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
from timing import best_seconds, report

import petrisim as ps
from petrisim.bundled import DATA_FOLDER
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


def yardstick(processor):
    shape = np.loadtxt(DATA_FOLDER / "rts79-load.csv", delimiter=",", skiprows=1, usecols=1)
    load = "\n".join(map(str, 20 * np.concatenate([shape, shape[-168:-144]])))
    with tempfile.TemporaryDirectory() as folder:
        program, source = Path(folder) / "yardstick", Path(__file__).with_name("wind_diesel.c")
        subprocess.run(["cc", "-O3", f"-march={processor}", source, "-lm", "-o", program], check=True)
        return max(
            float(subprocess.check_output([program, "3000"], input=load, text=True).split()[-1])
            for _ in range(3)
        )


def wind_diesel():
    host = host_target()
    ours, theirs, target = (
        per_second("wind-diesel", 16_000),
        yardstick("native"),
        {8: 4, 4: 2}.get(host.width, 1),
    )
    report(
        f"wind-diesel years/s, one core (yardstick {theirs:,.0f})",
        f"{ours:,.0f} = {ours / theirs:.1f} x",
        f"{target} x",
        ours >= target * theirs,
    )
    if host.width == 8:
        engine = CompiledEngine(
            build_model(prepared("wind-diesel")), replace(host, cpu="x86-64-v3", features="", width=4)
        )
        narrow = 8000 / best_seconds(
            lambda: engine.run(1, np.arange(1, 8001), np.empty((8000, 0)), ctypes.c_int32())
        )
        theirs = yardstick("x86-64-v3")
        report(
            f"  both held to AVX2 (yardstick {theirs:,.0f})",
            f"{narrow:,.0f} = {narrow / theirs:.1f} x",
            "2 x",
            narrow >= 2 * theirs,
        )
    gain = per_second("wind-diesel", 32_000, workers=2) / ours
    report("  two workers against one", f"{gain:.2f} x", "1.7 x", gain >= 1.7)
    seconds = best_seconds(
        lambda: subprocess.run(
            command_line("run", "wind-diesel", "-n", 1000), check=True, stdout=subprocess.DEVNULL
        )
    )
    report("  the whole command with -n 1000, no kernel cache", f"{seconds:.2f} s", "2 s", seconds <= 2)
    megabytes = peak_megabytes("run", "wind-diesel", "-n", 1_000_000)
    report("  peak memory for a million years", f"{megabytes:.0f} MB", "500 MB", megabytes < 500)


def rts():
    import gen_adequacy

    system, generator = gen_adequacy.ieee_rts(), np.random.default_rng(1)

    def year():
        shortfall = system.load_profile - system.generation_trace(rng=generator)
        short = shortfall > 0
        return short.sum(), shortfall[short].sum(), (short[1:] & ~short[:-1]).sum()

    ours, theirs = per_second("rts79", 16_000), 1000 / best_seconds(lambda: [year() for _ in range(1000)])
    report(
        f"rts79 years/s, one core (gen_adequacy {theirs:,.0f})",
        f"{ours:,.0f} = {ours / theirs:.1f} x",
        "10 x",
        ours >= 10 * theirs,
    )


def events():
    import rebop

    peer, hours = rebop.Gillespie(), 5e7
    for unit in range(10):
        peer.add_reaction(0.01, [f"up{unit}"], [f"down{unit}"])
        peer.add_reaction(0.1, [f"down{unit}"], [f"up{unit}"])
    start = {f"up{unit}": 1 for unit in range(10)}
    theirs = (
        10
        * hours
        * FIRINGS_PER_COMPONENT_HOUR
        / best_seconds(lambda: peer.run(start, hours, 1, rng=1, sparse=True))
    )

    # Like the peer, these runs only fire.
    net = ps.Net.from_text(COMPONENTS[: COMPONENTS.index("measure availability")])
    ours = per_second(net, 256, horizon=5e5) * 10 * 5e5 * FIRINGS_PER_COMPONENT_HOUR
    report(
        f"10 components, million firings/s (rebop {theirs / 1e6:.1f})",
        f"{ours / 1e6:.1f} = {ours / theirs:.1f} x",
        "2 x",
        ours >= 2 * theirs,
    )
    large = {"horizon": 5e4, "params": {"components": 1000}}
    seconds = ps.simulate(net, 1, **large).seconds["compile"]
    ours = per_second(net, 8, **large) * 1000 * 5e4 * FIRINGS_PER_COMPONENT_HOUR
    report(
        "1,000 components: a firing against rebop's with ten",
        f"{1e9 / ours:.0f} ns = {theirs / ours:.1f} x",
        "4 x at most",
        theirs <= 4 * ours,
    )
    report("  compiling", f"{seconds:.1f} s", "5 s", seconds < 5)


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
    for benchmark in (wind_diesel, rts, events, growth):
        benchmark()


if __name__ == "__main__":
    main()
