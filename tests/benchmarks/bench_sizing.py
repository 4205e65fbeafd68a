"""How fast sizing is. `--methods` adds how dependable, and `--published` the thesis's tables."""

import statistics
import sys
import time
from pathlib import Path
from unittest import mock

import numpy as np
from timing import report

import petrisim as ps
from petrisim.power.sizing.simulator import Simulator

REDUCED_GRID = {
    "pv.rated_kw": [0, 4, 8, 16],
    "generator.diesel.rated_kw": [0, 10, 20, 25, 30, 35, 40],
    "generator.biodiesel.rated_kw": [0, 3, 5, 10, 20],
    "fuel_cell.methanol.rated_kw": [0, 4, 8],
    "battery.count": [0, 30, 60, 90, 120, 150],
    "converter.rated_kw": [10, 20, 30, 40, 50],
    "dispatch.set_point": 0.8,
}
SEARCHES = ("tabu", "genetic", "annealing", "genetic-tabu", "annealing-tabu")
SEEDS = range(1, 21)


def remembering(outputs):
    """Simulate each design once for all methods and seeds. The searches themselves are not told."""
    simulate = Simulator._simulate

    def recall(self, seed, replications, inputs):
        keys = [row.tobytes() for row in inputs]
        if new := [at for at, key in enumerate(keys) if key not in outputs]:
            found = simulate(self, seed, replications[new], inputs[new])
            outputs.update(zip([keys[at] for at in new], found, strict=True))
        return np.array([outputs[key] for key in keys])

    return mock.patch.object(Simulator, "_simulate", recall)


def points(results):
    return np.array([[design.measures[name] for name in results.objectives] for design in results.front])


def dependability(outputs):
    from pymoo.indicators.hv import HV

    plant = ps.Plant.load("hybrid-sizing", REDUCED_GRID)
    with remembering(outputs):
        truth = ps.size(plant, "exhaustive", objective=["coe", "co2"], progress=False)
        report("reduced grid of hybrid-sizing, enumerated", f"{truth.evaluations:,} designs")
        for method in SEARCHES:
            runs = [ps.size(plant, method, seed=seed, progress=False) for seed in SEEDS]
            hits = sum(run.best.coe <= truth.best.coe for run in runs)
            figure = f"{hits}/20 in {statistics.mean(run.evaluations for run in runs):,.0f} designs"
            target = ("19/20", hits >= 19) if method == "genetic-tabu" else ()
            report(f"{method}: seeds that find its optimum", figure, *target)
        front = points(truth)
        low, span = front.min(axis=0), np.ptp(front, axis=0)
        volume = HV(ref_point=np.array([1.1, 1.1]))
        runs = [ps.size(plant, "pareto", seed=seed, progress=False) for seed in SEEDS]
        worst = min(volume((points(run) - low) / span) for run in runs) / volume((front - low) / span)
        figure = f"{worst:.2%} in {statistics.mean(run.evaluations for run in runs):,.0f} designs"
        report(f"pareto: worst share of the hypervolume ({len(front)} points)", figure, "99%", worst >= 0.99)


def timed(name, seed, **options):
    started = time.perf_counter()
    results = ps.size(name, seed=seed, workers=2, progress=False, **options)
    return results, time.perf_counter() - started


def hybrid():
    runs, seconds = zip(*(timed("hybrid-sizing", seed) for seed in range(1, 6)), strict=True)
    report(
        "hybrid-sizing, slowest of five seeds, two cores", f"{max(seconds):.1f} s", "30 s", max(seconds) < 30
    )
    spread = np.ptp([run.best.coe for run in runs]) / min(run.best.coe for run in runs)
    report("hybrid-sizing, spread of their COE", f"{spread:.3%}", "0.1%", spread <= 0.001)
    _, seconds = timed("hybrid-sizing", 1, params={"project.slot_minutes": 10})
    report("hybrid-sizing at ten-minute slots", f"{seconds:.1f} s")


def island():
    results, seconds = timed("island-sizing", 1)
    report("island-sizing, two cores", f"{seconds:.1f} s", "120 s", seconds < 120)
    lole = ps.simulate(results.plant, 20_000, seed=987_654, progress=False)["lole"]
    limit = results.plant.to_dict()["limits"]["lole"]
    report("its winner's LOLE in 20,000 other years", str(lole), f"{limit} h/yr", lole.high <= limit)
    _, growing = timed("island-sizing", 1, params={"load.growth": 0.02})
    ratio = growing / seconds
    report(
        "island-sizing with 2% growth over 20 years, over that without", f"{ratio:.1f} times", "5", ratio <= 5
    )


def published():
    sys.path.append(str(Path(__file__).parents[1]))
    from power.published import TABLE, disagreements

    agreeing = len(TABLE) - len(misses := disagreements(TABLE))
    report(
        "wind-diesel-sizing: published optima that it comes near", f"{agreeing}", f"{len(TABLE)}", not misses
    )
    for miss in misses:
        print(*miss)


def main():
    hybrid()
    island()
    if "--methods" in sys.argv:
        dependability({})
    if "--published" in sys.argv:
        published()


if __name__ == "__main__":
    main()
