"""How every benchmark measures and reports."""

import time


def best_seconds(work, repeats=3):
    """Return the shortest wall time of several runs, which is the least disturbed one."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return min(times)


def report(subject, figure, target="", met=None):
    """Print one line of the benchmark table."""
    verdict = "" if met is None else "met" if met else "MISSED"
    print(f"{subject:<62} {figure:>24}  {target:<16} {verdict}".rstrip(), flush=True)
