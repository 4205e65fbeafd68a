"""What `size` returns."""

from __future__ import annotations

import functools
import warnings
from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any

from petrisim.errors import PetrisimWarning
from petrisim.files import PathLike
from petrisim.models.base_case import with_returns
from petrisim.models.cases import Case, built_as
from petrisim.models.plant import Plant
from petrisim.records.exports import Exported, about
from petrisim.records.plants import Economics
from petrisim.records.sizing import Sized
from petrisim.results.runs import PlantResults
from petrisim.study.options import Options
from petrisim.study.outcomes import run_record
from petrisim.study.scenarios import Subject
from petrisim.views import plant_tables, sizing_tables

if TYPE_CHECKING:
    import pandas as pd


def sizing_results(
    cases: Sequence[Case], done: Sequence[Sized], interrupted: bool, options: Options
) -> SizingResults:
    """Return the first case's results, which lead to the others, and give the warnings of all."""
    every = [SizingResults(sized, plant, options) for sized, (_, _, plant) in zip(done, cases, strict=False)]
    first = every[0]
    first.cases = every
    first.interrupted = every[-1].interrupted = interrupted
    notes = [f"{note} ({each.case})" if each.case else note for each in every for note in each.warnings]
    if len(done) < len(cases):
        notes.append(f"interrupted after {len(done):,} of {len(cases):,} cases")
        first.warnings.insert(0, notes[-1])
    for note in notes:
        warnings.warn(note, PetrisimWarning, stacklevel=3)
    return first


class SizingResults(Exported):
    """What a search found. A design has `design` (values by key), `coe`, `npc`, `measures`, `mix`, `years`.

    Attributes:
        best: The winner, or None if no design keeps the limits. On a front, the best in the first objective.
        nearest: If there is no winner, the design that misses the limits least.
        proven: Whether every design was tried and nothing is random.
        ranking: The winner and the runners-up.
        mixes: The best design of each mix of technologies.
        front: With several objectives, the designs that no other beats in all of them.
        binding: The limits that bar a better design.
        failure_free: The design that is best if nothing fails, with its figures when things do; or None.
        history: The count of evaluations at each new best design, with its objective.
        evaluations: How many different designs were simulated.
        possible_designs: How many there are.
        cases: The results of each sensitivity case, of which these are the first.
        case: This case's label.
        settings: The keys that this case overrides.
        method: The method that was used.
        objectives: The measures that were minimised.
        seed: The seed, given or drawn, that repeats the search.
        seconds: The wall time to "compile" and to "simulate".
        interrupted: Whether Ctrl-C cut the search short.
        warnings: What the search warned of.

    Example:
        >>> sets = {"rated_kw": [4, 6, 8], "fuel_price": 1}
        >>> results = ps.size(ps.Plant(load={"values": 5}, generator=sets, limits={"lole": 0}))
        >>> results.best.design
        {'generator.rated_kw': 6}
    """

    def __init__(self, sized: Sized, searched: Plant, options: Options) -> None:
        self._sized = sized
        self._searched = searched
        self._options = options
        self.best = sized.best
        self.nearest = None if sized.feasible else sized.chosen.design
        self.proven = sized.proven
        self.ranking = sized.ranking
        self.mixes = sized.mixes
        self.front = sized.front
        self.binding = [str(limit) for limit in sized.binding]
        self.failure_free = sized.delivered.design if sized.delivered else None
        self.history = sized.history
        self.evaluations = sized.evaluations
        self.possible_designs = sized.designs
        self.cases = [self]
        self.case = sized.case
        self.settings = sized.settings
        self.method = sized.method
        self.objectives = sized.objectives
        self.seed = sized.seed
        self.seconds = sized.timings
        self.interrupted = sized.stopped == "interrupted"
        self.warnings = sizing_tables.warnings_of(sized)

    @functools.cached_property
    def plant(self) -> Plant:
        """The winner, or else the nearest design, as a plant of its own to run or save."""
        return built_as(self._searched, self._sized.chosen.design)

    @functools.cached_property
    def details(self) -> PlantResults:
        """Every measure of that plant: what `simulate` gives with the confirming seed and years."""
        chosen = self._sized.chosen
        run = run_record(
            Subject(self.plant).as_written(),
            chosen.estimates,
            chosen.samples,
            self._options,
            replications=chosen.design.years,
            horizon=self._sized.horizon,
            seconds=self.seconds,
        )
        return PlantResults(with_returns(replace(run, seed=chosen.seed, command=()), self._options))

    def summary(self) -> pd.DataFrame:
        """Tabulate the designs.

        Returns:
            A row for each case's winner; or, for one case, for each design of the front or ranking.

        Example:
            >>> sets = {"rated_kw": [4, 6, 8], "fuel_price": 1}
            >>> results = ps.size(ps.Plant(load={"values": 5}, generator=sets, limits={"lole": 0}))
            >>> results.summary()["generator.rated_kw"].tolist()
            [6, 8]
        """
        return self._frame()

    def to_dict(self) -> dict[str, Any]:
        """Give the findings as plain data.

        Returns:
            What `--json` prints. With several cases, the top level is the first one's.

        Example:
            >>> sets = {"rated_kw": [4, 6, 8], "fuel_price": 1}
            >>> results = ps.size(ps.Plant(load={"values": 5}, generator=sets, limits={"lole": 0}))
            >>> results.to_dict()["proven"]
            True
        """
        cases = [each._findings() for each in self.cases] if len(self.cases) > 1 else []
        return about(self._searched.name) | {"seed": self.seed} | self._findings() | {"cases": cases}

    def report(self, path: PathLike) -> None:
        """Write one web page that works offline, with the winner, what reliability costs, and the rest.

        Args:
            path: The file, ending in `.html`.

        Example:
            >>> sets = {"rated_kw": [4, 6, 8], "fuel_price": 1}
            >>> results = ps.size(ps.Plant(load={"values": 5}, generator=sets, limits={"lole": 0}))
            >>> results.report("sizes.html")  # doctest: +SKIP
        """
        from petrisim.results.reports import sizing_page
        from petrisim.views.page import check_report_path

        check_report_path(path)
        cases = {each.case: each._sized for each in self.cases}
        sizing_page(self._searched, cases, self.details._run, self._options, self.warnings).save(path)

    def __repr__(self) -> str:
        text = sizing_tables.sizing_text(
            self._searched.name, self._sized, [each._sized for each in self.cases]
        )
        if (economics := self._economics()) and economics.returns:
            text += f"\n\n{plant_tables.returns_text(economics)}"
        return text

    def _economics(self) -> Economics | None:
        """Return the winner's, if it has a base case to be compared with."""
        plant = self.details._run.plant if self._searched._file.base_case and self.best else None
        return plant.economics if plant else None

    def _findings(self) -> dict[str, Any]:
        found = self._sized.to_dict() | {"interrupted": self.interrupted, "warnings": self.warnings}
        economics = self._economics()
        return found | {"returns": asdict(economics.returns)} if economics and economics.returns else found

    def _rows(self) -> list[list[Any]]:
        return sizing_tables.sizing_rows(self._sized, [each._sized for each in self.cases])
