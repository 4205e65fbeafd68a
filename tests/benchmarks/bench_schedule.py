"""A ten-scenario day on one bus, beside HiGHS's own time and the same day on the feeder."""

import os
import statistics
import subprocess
import sys
from unittest import mock

from timing import best_seconds, report

import petrisim as ps
from petrisim.power.scheduling import program

SEEDS = range(1, 11)
TARGET_SECONDS = 5
FEEDER = {"feeder.enabled": True, "feeder.min_voltage": 0.9, "feeder.limit_mva": 11}


def command_seconds(seed):
    command = [sys.executable, "-m", "petrisim", "schedule", "microgrid-day", "--seed", str(seed)]
    return best_seconds(lambda: subprocess.run(command, check=True, capture_output=True), repeats=1)


def solver_share():
    """Return the share of a schedule's time that is spent inside HiGHS."""
    inside, run = [], program._run

    def timed(*arguments):
        inside.append(best_seconds(lambda: run(*arguments), repeats=1))
        return False

    ps.schedule("microgrid-day", seed=1, progress=False)
    with mock.patch.object(program, "_run", timed):
        whole = best_seconds(lambda: ps.schedule("microgrid-day", seed=1, progress=False), repeats=1)
    return sum(inside) / whole


def main():
    before = sum(os.times()[2:4])
    times = [command_seconds(seed) for seed in SEEDS]
    processor = (sum(os.times()[2:4]) - before) / len(SEEDS)
    subject = "Ten-scenario day on one bus, whole command"
    report(f"{subject}, median seed", f"{statistics.median(times):.2f} s")
    report(
        f"{subject}, worst of {len(SEEDS)}",
        f"{max(times):.2f} s",
        f"< {TARGET_SECONDS} s",
        max(times) < TARGET_SECONDS,
    )
    report("  processor time, mean seed", f"{processor:.2f} s")
    report("  share of the solve spent inside HiGHS", f"{solver_share():.0%}")
    one_bus, feeder = (
        best_seconds(
            lambda params=params: ps.schedule("microgrid-day", params=params, seed=1, progress=False),
            repeats=1,
        )
        for params in ({}, FEEDER)
    )
    report("  on 33 buses with voltage and line limits", f"{feeder / one_bus:.1f} × one bus")


if __name__ == "__main__":
    main()
