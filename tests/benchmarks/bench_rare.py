"""Rare failures: the time to a precision, and with `--seeds N` the bias and coverage over so many seeds.

Times are processor seconds on one core, with compiling and the pilot.
"""

import argparse
import sys
import time
import warnings
from pathlib import Path

import numpy as np
from timing import report

import petrisim as ps

sys.path.insert(0, str(Path(__file__).parent.parent))
from rare_nets import CASES, case, generated

SETS = {"count": 3, "rated_kw": 10, "fuel_price": 1, "failure": {"mttf_h": 1880, "mttr_h": 20}}
WIND = {
    "weather": {"wind": {"weibull_shape": 2, "mean": 6}},
    "wind": {"rated_kw": 2, "cut_in": 3, "rated_speed": 12, "cut_out": 24},
}
THREE_SETS = 8760 * (20 / 1900) ** 3
QUIET = {"workers": 1, "progress": False}


def plant(sets, load=10, **more):
    return ps.Plant(load={"values": load}, generator={"diesel": sets}, **more)


def timed(*arguments, **options):
    started = time.process_time()
    results = ps.simulate(*arguments, **options, **QUIET)
    return results, time.process_time() - started


def speed():
    for name in ("groups", "spares", "tank"):
        model, _, exact = case(name)
        results, seconds = timed(model, rare="m", precision="10%", seed=1)
        right = abs(results["m"].mean - exact) < 4 * results["m"].stderr
        report(f"{name}, {exact:.2g}: to 10%", f"{seconds:.1f} s", "30 s", right and seconds < 30)
    for name, model, params in (
        ("three sets", plant(SETS), {}),
        ("three sets and wind", plant(SETS, **WIND), {}),
        ("rts79 at 2,000 MW", "rts79", {"peak_load": 2000}),
    ):
        results, seconds = timed(model, rare="lole", precision="5%", params=params, seed=1)
        lole = results["lole"]
        # Plain sampling would take too long to wait for, so its pace is measured and its count worked out.
        count = results.to_dict()["rare"]["plain_replications"] * (1.96 * lole.stderr / 0.05 / lole.mean) ** 2
        short, long = (timed(model, each, params=params, seed=1)[1] for each in (2000, 42_000))
        plain = short + (long - short) / 40_000 * count
        figure = f"{seconds:.1f} s, {plain / seconds:.1f} times"
        report(f"{name}: LOLE to 5%, plainly {plain:.0f} s", figure, "20 times", plain >= 20 * seconds)


def honesty(seeds):
    for name, model, params, measure, exact in (
        ("safety-function", "safety-function", {}, "pfd", 1.1135652e-4),
        ("three sets", plant(SETS), {}, "lole", THREE_SETS),
        ("rts79 at 2,000 MW", "rts79", {"peak_load": 2000}, "lole", 0.00397568),
        ("rts79 at 2,300 MW", "rts79", {"peak_load": 2300}, "lole", _rts79(2300)),
        ("rts79 at 2,850 MW", "rts79", {}, "lole", _rts79(2850)),
    ):
        found = [ps.simulate(model, params=params, seed=seed, **QUIET)[measure] for seed in range(seeds)]
        held = np.mean([each.few_cases or each.low <= exact <= each.high for each in found])
        figure = f"{held:.1%}, {np.mean([each.few_cases for each in found]):.0%} marked"
        report(f"{name}: plain interval holds or is marked", figure, "93%", held >= 0.93)


def _rts79(peak):
    """Return its LOLE from the table of capacity outages."""
    data = Path(__file__).parent.parent.parent / "data"
    units = np.genfromtxt(data / "rts79-units.csv", delimiter=",", names=True, comments="#")
    chances = np.ones(1)
    for unit in units:
        down = unit["mttr_h"] / (unit["mttf_h"] + unit["mttr_h"])
        own = np.zeros(int(unit["size_mw"]) + 1)
        own[[0, -1]] = down, 1 - down
        for _ in range(int(unit["count"])):
            chances = np.convolve(chances, own)
    load = peak * np.genfromtxt(data / "rts79-load.csv", delimiter=",", names=True)["share_of_peak"]
    return np.cumsum(chances)[np.ceil(load - 1e-9).astype(int) - 1].sum()


def _judge(name, found, exact):
    ratios = np.array([each.mean for each in found]) / exact
    errors = (ratios.mean() - 1) / (ratios.std(ddof=1) / len(ratios) ** 0.5)
    covered = np.mean([each.low <= value <= each.high for each, value in zip(found, exact, strict=True)])
    figure = f"{ratios.mean():.3f}, {errors:+.1f} s.e., {covered:.0%}"
    report(
        f"{name}: mean over exact, and coverage",
        figure,
        "4 s.e., 92-98%",
        abs(errors) < 4 and 0.92 <= covered <= 0.98,
    )


def bias(seeds, names):
    for name in names or [*CASES, "generated"]:
        cases = [generated(seed) for seed in range(seeds)] if name == "generated" else [case(name)] * seeds
        found = [
            ps.simulate(model, 1000, params=params, rare="m", seed=seed, **QUIET)["m"]
            for seed, (model, params, _) in enumerate(cases)
        ]
        _judge(name, found, np.array([exact for _, _, exact in cases]))


def sizing(seeds):
    slow = {"mttf_h": 9400, "mttr_h": 100}
    large = {"count": [4, 5], "rated_kw": 100, "failure": {"mttf_h": 950, "mttr_h": 50}}
    for name, sets, load, limit, right in (
        ("long repairs", {"count": [3, 4], "failure": slow}, 10, 0.007, 4),
        ("rare outages", {"count": [3, 4]}, 10, 0.009, 4),
        ("a close limit", large, 250, 11.5, 5),
    ):
        model = plant(SETS | sets | {"cost": {"capital": 400}}, load, limits={"lole": limit})
        found = [ps.size(model, seed=seed, **QUIET).to_dict() for seed in range(seeds)]
        good = sum(
            bool(each["best"]) and each["best"]["design"] == {"generator.diesel.count": right}
            for each in found
        )
        undecided = sum(not each["best"] and each["verdict"] == "not shown" for each in found)
        met = good + undecided == seeds and good >= 0.95 * seeds
        report(f"size, {name}", f"{good} right, {undecided} not shown", "95% right", met)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=0)
    parser.add_argument("only", nargs="*", help="honesty, sizing, or the names of nets")
    given = parser.parse_args()
    warnings.simplefilter("ignore", ps.PetrisimWarning)
    if not given.seeds:
        speed()
    for check in (honesty, sizing):
        if given.seeds and (check.__name__ in given.only or not given.only):
            check(given.seeds)
    nets = [name for name in given.only if name not in ("honesty", "sizing")]
    if given.seeds and (nets or not given.only):
        bias(given.seeds, nets)
