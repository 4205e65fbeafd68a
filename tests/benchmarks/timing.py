"""How every benchmark measures and reports."""

import os
import subprocess
import sys
import time


def best_seconds(work, repeats=3):
    """Return the shortest wall time of several runs, which is the least disturbed one."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return min(times)


def side_by_side(*works, repeats=5):
    """Return the least processor seconds of each work. They take turns, so that all are disturbed alike."""

    def now():
        children = os.times()
        return time.process_time() + children.children_user + children.children_system

    def seconds(work):
        started = now()
        work()
        return now() - started

    return [min(times) for times in zip(*([*map(seconds, works)] for _ in range(repeats)), strict=True)]


def processor_seconds(work, repeats=3):
    return side_by_side(work, repeats=repeats)[0]


def command(*arguments, **environment):
    """Return the work of running `petrisim` in a process of its own."""
    line = [sys.executable, "-m", "petrisim", *map(str, arguments)]
    return lambda: subprocess.run(line, check=True, capture_output=True, env=os.environ | environment)


def command_seconds(*arguments, **environment):
    return processor_seconds(command(*arguments, **environment))


def report(subject, figure, target="", met=None):
    """Print one line of the benchmark table."""
    verdict = "" if met is None else "met" if met else "MISSED"
    print(f"{subject:<62} {figure:>24}  {target:<16} {verdict}".rstrip(), flush=True)
