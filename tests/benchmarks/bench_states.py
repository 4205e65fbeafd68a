"""The Kanban net with five cards: its 2,546,432 markings, in time and memory. Each run is a whole command."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

from timing import report

PUBLIC = Path(__file__).parents[3] / "shared" / "public" / "nets" / "Kanban-PT-00005.pnml"
KNOWN = {"states": 2_546_432, "edges": 24_460_016, "max_tokens_in_place": 5, "max_tokens_per_marking": 20}


def command(*arguments):
    """Return a command's JSON, its wall and processor seconds, and its peak memory in GB."""
    started = time.perf_counter()
    line = [sys.executable, "-W", "ignore", "-m", "petrisim", *map(str, arguments), "--json", "--quiet"]
    with subprocess.Popen(line, stdout=subprocess.PIPE) as process:
        output = process.stdout.read()
        usage = os.wait4(process.pid, 0)[2]
    gigabytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
    return json.loads(output), time.perf_counter() - started, usage.ru_utime + usage.ru_stime, gigabytes


def main():
    name, model = (
        ("Kanban-PT-00005", [PUBLIC])
        if PUBLIC.exists()
        else ("kanban, 5 cards", ["kanban", "--set", "cards=5"])
    )
    answer, wall, processor, gigabytes = command("analyse", *model)
    right = {key: answer[key] for key in KNOWN} == KNOWN
    report(
        f"analyse {name}: states, edges", f"{answer['states']:,}, {answer['edges']:,}", "as published", right
    )
    report(
        f"analyse {name}: wall time (processor time)",
        f"{wall:.1f} s ({processor:.1f} s)",
        "under 60 s",
        wall < 60,
    )
    report(f"analyse {name}: peak memory", f"{gigabytes:.2f} GB", "under 2 GB", gigabytes < 2)
    answer, wall, _, gigabytes = command("solve", "kanban", "--set", "cards=3", "--horizon", "infinite")
    report(
        f"solve kanban, 3 cards: long run of {answer['states']:,} states", f"{wall:.1f} s, {gigabytes:.2f} GB"
    )


if __name__ == "__main__":
    main()
