"""What `--report` adds to the base study, as a user meets it: whole commands, from a cold start."""

import subprocess
import sys
import tempfile
from pathlib import Path

from timing import best_seconds, report

STUDY = ("run", "wind-diesel", "--replications", "10000", "--seed", "1")


def seconds(*arguments):
    command = [sys.executable, "-m", "petrisim", *map(str, arguments)]
    return best_seconds(lambda: subprocess.run(command, check=True, capture_output=True))


def main():
    with tempfile.TemporaryDirectory() as folder:
        page = Path(folder, "study.html")
        alone = seconds(*STUDY)
        added, megabytes = seconds(*STUDY, "--report", page) - alone, page.stat().st_size / 1e6
        drawing = seconds("draw", "wind-diesel", "-o", Path(folder, "net.svg"))
    report("Report of the base study: size", f"{megabytes:.2f} MB", "under 3 MB", megabytes < 3)
    report("Report of the base study: time added", f"{added:.1f} s to {alone:.1f} s", "under 5 s", added < 5)
    report("Diagram of wind-diesel", f"{drawing:.1f} s")


if __name__ == "__main__":
    main()
