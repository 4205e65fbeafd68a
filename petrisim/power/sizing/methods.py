"""The methods of search by name, and the choice that `auto` makes."""

from __future__ import annotations

import time
from collections.abc import Callable

import numpy as np

from petrisim.errors import Location, PetrisimError
from petrisim.power.components import Engine
from petrisim.power.nets.commitment import MOST_COMBINATIONS, combinations
from petrisim.power.sizing import local_search
from petrisim.power.sizing.archive import Archive
from petrisim.power.sizing.evolution import evolve
from petrisim.power.sizing.mixes import search_mixes
from petrisim.power.sizing.space import Space

METHODS = ("auto", "exhaustive", "tabu", "genetic", "annealing", "genetic-tabu", "annealing-tabu", "pareto")
MOST_DEPENDABLE = "genetic-tabu"
LONGEST_ENUMERATION_SECONDS = 3600

_QUICK_WORK = 3e9
"""Slots to simulate, weighted by the dispatch's combinations: some seconds on one core."""
_ROWS_PER_ROUND = 4096
_POPULATION, _GENERATIONS = 64, 20
_FRONT_POPULATION, _FRONT_GENERATIONS = 96, 50
_TABU_ITERATIONS, _SHORT_TABU_ITERATIONS = 150, 20


def automatic(space: Space, years: int, objectives: int) -> str:
    """The choice rests on a count of work and not on a clock, so a seed gives one answer on any machine.

    `years` are those that it takes to screen one design.
    """
    plant = space.plant
    slots = 8760 * 60 / plant.project.slot_minutes * years
    compared = min(combinations(plant.all(Engine)), MOST_COMBINATIONS)
    if space.size <= max(2000, _QUICK_WORK / (slots * (2 + compared))):
        return "exhaustive"
    return "pareto" if objectives > 1 else MOST_DEPENDABLE


class Search:
    """One method at work."""

    def __init__(self, archive: Archive, method: str, effort: float, time_limit: float | None) -> None:
        self._archive, self._method, self._time_limit = archive, method, time_limit
        self._generator = np.random.default_rng(archive.seed)
        self._exact = archive.years == 1
        # Each design costs many years where the plant is random, and the race that follows goes on searching.
        self._effort = effort if self._exact else effort / 4
        self._chunk = max(1, _ROWS_PER_ROUND // archive.years)

    def run(self) -> None:
        plans: dict[str, Callable[[], object]] = {
            "exhaustive": self._exhaustive,
            "tabu": self._tabu,
            "genetic": self._genetic,
            "annealing": self._annealing,
            "genetic-tabu": lambda: self._refine(self._genetic()),
            "annealing-tabu": lambda: self._refine(self._annealing()),
            "pareto": self._pareto,
        }
        plans[self._method if self._archive.space.size > 1 else "exhaustive"]()

    def finish_mixes(self) -> None:
        """Search within each mix, if the method has not. The best design may come of it too."""
        if self._method in ("tabu", "genetic", "annealing") and self._archive.space.size > 1:
            search_mixes(self._archive)

    def _runs(self, usual: int) -> int:
        return max(1, round(usual * self._effort))

    def _exhaustive(self) -> None:
        archive, space = self._archive, self._archive.space
        if space.size > 10 * self._chunk:
            self._check_time()
        for designs in space.everything(self._chunk):
            archive.evaluate(designs)
            archive.thin_out()

    def _check_time(self) -> None:
        archive, sample = self._archive, max(1, 256 // self._archive.years)
        designs, started = archive.space.random(self._generator, sample), time.perf_counter()
        archive.simulator.run(designs, range(1, archive.years + 1), archive.seed)
        seconds = (time.perf_counter() - started) / sample * min(archive.space.size, 10**100)
        if seconds > max(LONGEST_ENUMERATION_SECONDS, self._time_limit or 0):
            hours = seconds / 3600
            length = f"{hours:.1f} hours" if hours < 72 else f"{hours / 24:,.0f} days"
            method = "pareto" if len(archive.objectives) > 1 else MOST_DEPENDABLE
            raise PetrisimError(
                f"to try all {archive.space.size:,} designs would take about {length}; "
                f"use --method {method} or coarser steps, or allow that long with --time-limit",
                Location(archive.space.plant.document.file),
            )

    def _tabu(self) -> None:
        starts = local_search.random_starts(self._archive, self._generator, self._runs(16))
        local_search.tabu(self._archive, starts, _TABU_ITERATIONS)

    def _genetic(self) -> np.ndarray:
        runs = range(self._runs(4))
        return np.array(
            [evolve(self._archive, self._generator, _POPULATION, _GENERATIONS, False) for _ in runs]
        )

    def _annealing(self) -> np.ndarray:
        return local_search.annealing(self._archive, self._generator, self._runs(16))

    def _refine(self, found: np.ndarray) -> None:
        """Go on from each run's best design and from the best of each mix of technologies."""
        archive = self._archive

        def leaders(count: int) -> np.ndarray:
            return archive.first_of_each_mix(archive.ranked())[: self._runs(count)]

        local_search.tabu(archive, np.append(found, leaders(8)), _SHORT_TABU_ITERATIONS)
        search_mixes(archive)
        local_search.polish(
            archive, self._generator, np.append(leaders(6), found[: self._runs(4)]), self._exact
        )

    def _pareto(self) -> None:
        archive = self._archive
        for _ in range(self._runs(2)):
            evolve(archive, self._generator, _FRONT_POPULATION, _FRONT_GENERATIONS, True)
        local_search.polish(
            archive,
            self._generator,
            archive.first_of_each_mix(archive.ranked())[: self._runs(3)],
            self._exact,
        )
        search_mixes(archive)
        local_search.extend_front(archive, wide=self._exact and len(archive.objectives) == 2)
