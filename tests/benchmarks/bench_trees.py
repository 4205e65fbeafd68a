"""Fault trees with their cut sets, and the cost of ranking a plant. Each run is a whole command."""

import math
from pathlib import Path

from bench_states import command
from timing import report

PUBLIC = Path(__file__).parents[3] / "shared" / "public" / "trees"
PUBLISHED = {"baobab1": (1.01708e-4, 46_188), "das9209": (1.05800e-13, 82_000_000_000)}


def main():
    for name, (chance, count) in PUBLISHED.items() if PUBLIC.is_dir() else ():
        answer, _, processor, _ = command("importance", PUBLIC / f"{name}.xml")
        right = (
            math.isclose(answer["value"]["mean"], chance, rel_tol=1e-5) and answer["cut_set_count"] == count
        )
        report(f"importance {name}: minimal cut sets", f"{answer['cut_set_count']:,}", "as published", right)
        report(f"importance {name}: processor time", f"{processor:.1f} s", "under 5 s", processor < 5)
    plain = command("run", "island", "--seed", 1)[2]
    for words, subject in ((["--no-elasticities"], "ranking"), ([], "ranking and elasticities")):
        answer, _, processor, _ = command("importance", "island", "--seed", 1, *words)
        rows = len(answer["components"]) + len(answer["causes"]) + 1
        allowed = rows + 2 * len(answer["elasticities"])
        runs = processor / plain
        report(
            f"importance island, {subject}: in plain runs",
            f"{runs:.1f}",
            f"at most {allowed}",
            runs <= allowed,
        )


if __name__ == "__main__":
    main()
