"""The reservoir's table of 150 optima on one series. With --tables, its mean over 100 series against the
published one, which takes some minutes."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from timing import best_seconds, report

import petrisim as ps

GRID = {"capacity": "200..3000:200", "turbine_limit": "100..1000:100"}
PARAMS = {"hurst": 0.7, "head_rule": "mean"}
SEARCH = {
    "maximise": "benefit",
    "over": {"target": (0, 160)},
    "hindsight": True,
    "seed": 1,
    "progress": False,
}


def command():
    arguments = (
        "optimise hydro-reservoir --maximise benefit --over target=0..160 --hindsight -n 1 --seed 1 -q"
    )
    options = [f"--vary={name}={values}" for name, values in GRID.items()]
    options += [f"--set={name}={value}" for name, value in PARAMS.items()]
    subprocess.run(
        [sys.executable, "-m", "petrisim", *arguments.split(), *options], check=True, capture_output=True
    )


def numpy_benefits(inflows, capacity, limit, target):
    """The peer: the same steps written by hand, over arrays of candidates."""
    storage, total = np.full(len(target), 350.0), 0.0
    level = 60 * np.cbrt(storage / capacity)
    for inflow in inflows:
        water = storage + inflow
        firm = np.minimum(np.minimum(water, target / (0.0025 * (30 + level))), limit)
        storage = np.minimum(capacity, water - firm)
        before, level = level, 60 * np.cbrt(storage / capacity)
        excess = 0.0025 * (30 + (before + level) / 2) * np.minimum(water - storage, limit) - target
        total += target + np.where(excess > 0, 0.5, 11) * excess
    return total / len(inflows)


def table(replications, years=1000):
    vary = GRID | {"block": range(1, 1000 // years + 1)}
    found = ps.optimise(
        "hydro-reservoir", vary=vary, params=PARAMS | {"years": years}, replications=replications, **SEARCH
    )
    means = found.summary().groupby(list(GRID))[["benefit", "target", "failure_rate"]].mean()
    return means, sum(each.evaluations for each in found)


def main():
    seconds = best_seconds(command)
    report("reservoir: 150 optima on 1,000 years, whole command", f"{seconds:.2f} s", "< 10 s", seconds < 10)
    found, evaluations = table(1)
    cells = found.reset_index()[[*GRID, "target"]].to_numpy(float)
    inflows = ps.hurst_inflows(1000, 0.7, seed=1)
    gap = np.abs(numpy_benefits(inflows, *cells.T) - found["benefit"]).max()
    report("reservoir: largest difference from the NumPy loop", f"{gap:.1e}", "< 1e-9", gap < 1e-9)
    candidates = np.ascontiguousarray(np.resize(cells, (evaluations, 3)).T)
    peer = best_seconds(lambda: numpy_benefits(inflows, *candidates))
    report(f"reservoir: command's time over NumPy's for {evaluations:,} candidates", f"{seconds / peer:.2f}")


def published_tables():
    published = pd.read_csv(Path(__file__).parents[1] / "water" / "reservoir-published.csv", index_col=[0, 1])
    found = table(100)[0].assign(benefit_100_years=table(100, years=100)[0]["benefit"])
    gaps = (found / published - 1).abs()
    for column, most_limit, allowed in [
        ("benefit", 300, 0.02),
        ("benefit", 1000, 0.08),
        ("target", 100, 0.001),
        ("target", 300, 0.04),
        ("target", 1000, None),
        ("benefit_100_years", 1000, 0.03),
    ]:
        gap = gaps[column][gaps.index.get_level_values("turbine_limit") <= most_limit].max()
        verdict = (f"< {allowed:.1%}", gap < allowed) if allowed else ()
        report(f"reservoir: largest gap in {column}, turbine limit to {most_limit}", f"{gap:.2%}", *verdict)


if __name__ == "__main__":
    published_tables() if "--tables" in sys.argv else main()
