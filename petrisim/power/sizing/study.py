"""One sizing study from end to end: search, race, confirm, and compare with machines that never fail."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from petrisim.errors import Location, PetrisimError, suggestion
from petrisim.net.elements import Measure
from petrisim.power.listing import Verdict, check_limits, verdicts
from petrisim.power.nets.build import Extension, plant_net
from petrisim.power.plant import Limit, PlantFile
from petrisim.power.sizing.archive import Archive
from petrisim.power.sizing.methods import METHODS, Search, automatic
from petrisim.power.sizing.race import Race
from petrisim.power.sizing.simulator import OutOfTime, Simulator
from petrisim.power.sizing.space import Space, is_technology
from petrisim.records.estimates import Estimate
from petrisim.study.options import Options
from petrisim.study.progress import Progress
from petrisim.study.sampling import estimates, sampled_measures

CONFIRMING_YEARS = 4000
RUNNERS_UP = 10
_MOST_CONFIRMATIONS = 5
_MOST_LISTING_ROUNDS = 16
_MOST_MIXES = 12
_MOST_IN_CLOUD = 1500


@dataclass(frozen=True)
class Request:
    """What is asked, beside the plant. `options.replications` is the number of confirming years."""

    method: str
    objectives: tuple[str, ...]
    effort: float
    time_limit: float | None
    options: Options


@dataclass(frozen=True)
class Design:
    """One design with its main figures.

    Attributes:
        design: The value of each design variable, by its key.
        measures: The means of its objectives, its limited measures and a few more.
        mix: The technologies that it has.
        years: How many simulated years the means rest on.
    """

    design: dict[str, Any]
    measures: dict[str, float]
    mix: tuple[str, ...]
    years: int

    @property
    def coe(self) -> float:
        return self.measures.get("coe", math.nan)

    @property
    def npc(self) -> float:
        return self.measures.get("npc", math.nan)

    def to_dict(self) -> dict[str, Any]:
        """Return the design as in JSON, with None for what is undefined."""
        measures = {name: value if math.isfinite(value) else None for name, value in self.measures.items()}
        costs = {name: measures.get(name) for name in ("coe", "npc")}
        return {
            "design": self.design,
            **costs,
            "measures": measures,
            "mix": list(self.mix),
            "years": self.years,
        }


@dataclass(frozen=True)
class Checked:
    """A design with every measure, from a run of its own."""

    design: Design
    seed: int
    outputs: np.ndarray
    estimates: dict[str, Estimate]
    verdicts: list[Verdict]

    @property
    def met(self) -> bool:
        return all(each.met for each in self.verdicts)


@dataclass
class Sized:
    """`chosen` is the winner if `feasible`, and else the design that comes nearest.

    `binding` gives, for each limit that bars a better design, the best such design met. `unreached` are the
    limits that no design met, with the nearest value. `promised` is the optimum of the plant without
    failures, and `delivered` is that design with them. `cloud` has the objectives of a sample of designs.
    """

    method: str
    objectives: list[str]
    designs: int
    simulator: Simulator
    chosen: Checked
    feasible: bool
    stopped: str
    evaluations: int
    history: list[tuple[int, float]]
    cloud: np.ndarray
    ranking: list[Design] = field(default_factory=list)
    mixes: list[Design] = field(default_factory=list)
    front: list[Design] = field(default_factory=list)
    binding: dict[Limit, Design] = field(default_factory=dict)
    unreached: dict[Limit, float] = field(default_factory=dict)
    at_largest: list[str] = field(default_factory=list)
    promised: Design | None = None
    delivered: Checked | None = None
    years_run: int = 0
    compile_seconds: float = 0.0

    @property
    def proven(self) -> bool:
        return self.method == "exhaustive" and not self.stopped and not self.simulator.model.random


def size_plant(plant: PlantFile, extension: Extension | None, request: Request, label: str = "") -> Sized:
    deadline = time.monotonic() + (request.time_limit or math.inf)
    study = _Study(plant, extension, request, deadline, label)
    sized = study.run()
    if plant.can_fail and not sized.stopped:
        try:
            sound = _Study(
                plant.without_failures(), extension, request, deadline, f"{label} without failures"
            )
            ideal = sound.run(listing=False)
            sized.stopped = "interrupted" if ideal.stopped == "interrupted" else ""
            if ideal.feasible and not ideal.stopped:
                sized.delivered = study.check(sound.chosen, sized.chosen.seed, len(sized.chosen.outputs))
                sized.promised = ideal.chosen.design
            sized.years_run += ideal.years_run
            sized.compile_seconds += ideal.compile_seconds
        except KeyboardInterrupt:
            sized.stopped = "interrupted"
    return sized


def _objectives(plant: PlantFile, request: Request, measures: Sequence[str]) -> list[str]:
    place = Location(plant.document.file)
    if request.method not in METHODS:
        hint = suggestion(str(request.method), METHODS)
        raise PetrisimError(f"the method must be one of {', '.join(METHODS)}, not {request.method!r}{hint}")
    given = request.objectives or plant.search.objective or ("coe",)
    names = list(
        dict.fromkeys(
            "coe" if name.lower() == "cost" else name if name in measures else name.lower() for name in given
        )
    )
    if request.method == "pareto" and len(names) == 1:
        names.append("coe" if names[0] == "co2" else "co2")
    for name in names:
        if name in ("coe", "npc") and not plant.has_costs:
            raise PetrisimError(f"the objective is {name}, but no component has a cost", place)
        if name not in measures:
            hint = suggestion(name, measures) or "; use one such as coe, npc, co2, eens or lole"
            raise PetrisimError(f"the objective '{name}' is no measure of the plant{hint}", place)
    if len(names) > 3:
        raise PetrisimError(f"a front has two or three objectives, not {len(names)}", place)
    if len(names) > 1 and request.method not in ("auto", "exhaustive", "pareto"):
        cause = f"the method {request.method} takes one objective, not {' and '.join(names)}"
        raise PetrisimError(f"{cause}; use pareto or exhaustive, or give one --objective", place)
    return names


class _Study:
    def __init__(
        self, plant: PlantFile, extension: Extension | None, request: Request, deadline: float, label: str
    ) -> None:
        built, self._request, self._label = plant_net(plant, extension), request, label.strip()
        measures = [measure.name for measure in built.net.all(Measure)]
        check_limits(plant, measures)
        objectives = _objectives(plant, request, measures)
        self._space = Space(plant)
        self._simulator = Simulator(self._space, built, request.options)
        self._simulator.deadline = deadline
        assert request.options.seed is not None
        self._archive = Archive(self._space, self._simulator, objectives, plant.limits, request.options.seed)
        self._random = self._simulator.model.random
        self._years = max(request.options.replications or CONFIRMING_YEARS, 2) if self._random else 1
        self._race = Race(self._archive, self._years, request.effort)
        self._confirmed: Checked | None = None
        self._winner: int | None = None

    def run(self, listing: bool = True) -> Sized:
        archive, request, stopped = self._archive, self._request, ""
        method = automatic(archive) if request.method == "auto" else request.method
        search = Search(archive, method, request.effort, request.time_limit)
        try:
            with Progress(request.options.progress, "designs") as progress:
                archive.on_round = lambda: self._show(progress, self._space.size * (method == "exhaustive"))
                search.run()
                if self._random:
                    self._confirm(listing)
        except (KeyboardInterrupt, OutOfTime) as cause:
            if not len(archive):
                raise
            stopped = "interrupted" if isinstance(cause, KeyboardInterrupt) else "out of time"
        self._simulator.deadline = math.inf
        return self._sized(method, stopped)

    def _show(self, progress: Progress, total: int) -> None:
        archive, leader = self._archive, self._race.leader
        best = archive.history[-1][1] if archive.history else None
        best = best if leader is None else archive.values[leader, 0]
        standing = (
            "none within the limits yet" if best is None else f"best {archive.objectives[0]} {best:.6g}"
        )
        years = f"{self._simulator.years_run:,} years" * self._random
        progress.update(archive.evaluations, total, ", ".join(filter(None, [self._label, years, standing])))

    def _confirm(self, listing: bool) -> None:
        """A winner is picked partly for its luck, so it must keep the limits on fresh years too."""
        for attempt in range(1, _MOST_CONFIRMATIONS + 1):
            number = self._race.run()
            # The designs that will be shown need more years too, and may then overtake the leader.
            for _ in range(_MOST_LISTING_ROUNDS * listing):
                if not self._promote_listed():
                    break
                number = self._race.run()
            if number is None:
                return
            checked = self.check(self._archive.designs[number], self._archive.seed + attempt, self._years)
            if checked.met:
                self._winner, self._confirmed = number, checked
                return
            self._race.reject(number)

    def _promote_listed(self) -> bool:
        shown = dict.fromkeys(np.concatenate(self._listed(self._eligible(hopeful=True))).tolist())
        self._race.promote(wanted := [each for each in shown if not self._race.is_settled(each)])
        return bool(wanted)

    def _eligible(self, hopeful: bool) -> np.ndarray:
        """Return the designs within the limits, best first. If `hopeful`, a few years will do."""
        numbers, race = self._archive.feasible(), self._race
        if not self._random:
            return numbers
        kept = [
            each == self._winner or (race.keeps_limits(each) if race.is_settled(each) else hopeful)
            for each in numbers.tolist()
        ]
        return numbers[np.array(kept, dtype=bool)]

    def _listed(self, numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the ranking, the best of each mix, and the front."""
        archive = self._archive
        front = archive.front(numbers) if len(archive.objectives) > 1 else numbers[:0]
        if self._winner is not None:
            numbers = np.append(self._winner, numbers[numbers != self._winner])
        leading = numbers[: 100 * RUNNERS_UP]
        # Designs with the same figures, as with either strategy and no battery, are listed once.
        distinct = np.unique(np.nan_to_num(archive.values[leading]), axis=0, return_index=True)[1]
        return (
            leading[np.sort(distinct)][: RUNNERS_UP + 1],
            archive.first_of_each_mix(numbers)[:_MOST_MIXES],
            front,
        )

    def check(self, design: np.ndarray, seed: int, years: int) -> Checked:
        model = self._simulator.model
        outputs = self._simulator.run(design[None], range(1, years + 1), seed)[0]
        found = estimates(model, sampled_measures(model, outputs), not self._random)
        shown = self._design(design, [found[name].mean for name in self._archive.names], years)
        return Checked(shown, seed, outputs, found, verdicts(self._archive.limits, found))

    def _design(self, design: np.ndarray, values: Sequence[float], years: int) -> Design:
        mix = tuple(
            label for label, has in self._space.built(design[None]).items() if has[0] and is_technology(label)
        )
        return Design(
            self._space.settings(design), dict(zip(self._archive.names, values, strict=True)), mix, years
        )

    def _archived(self, number: int) -> Design:
        if number == self._winner and self._confirmed:
            return self._confirmed.design
        archive = self._archive
        return self._design(
            archive.designs[number], archive.values[number].tolist(), self._race.years(number)
        )

    def _sized(self, method: str, stopped: str) -> Sized:
        archive = self._archive
        eligible = self._eligible(hopeful=bool(stopped))
        if self._winner is None and (stopped or not self._random) and len(eligible):
            self._winner = int(eligible[0]) if self._race.leader is None else self._race.leader
        number = int(archive.ranked()[0]) if self._winner is None else self._winner
        self.chosen = archive.designs[number]
        fresh = (archive.seed + self._random, min(self._years, 256) if stopped else self._years)
        chosen = self._confirmed = self._confirmed or self.check(self.chosen, *fresh)
        within = archive.feasible()
        cloud = archive.scores[within[:: len(within) // _MOST_IN_CLOUD + 1]] * archive.signs
        about = (
            method,
            archive.objectives,
            self._space.size,
            self._simulator,
            chosen,
            self._winner is not None,
        )
        sized = Sized(*about, stopped, archive.evaluations, archive.history, cloud)
        if sized.feasible:
            sized.at_largest = self._space.at_largest(self.chosen)
            sized.ranking, sized.mixes, sized.front = (
                [self._archived(each) for each in numbers.tolist()] for numbers in self._listed(eligible)
            )
        for position, limit in enumerate(archive.limits):
            barred = archive.barred_only_by(position)[:1].tolist()
            if sized.feasible and barred and archive.scores[barred[0], 0] < archive.scores[number, 0]:
                sized.binding[limit] = self._archived(barred[0])
            if archive.misses[nearest := archive.misses[:, position].argmin(), position] > 0:
                sized.unreached[limit] = float(archive.values[nearest, archive.names.index(limit.measure)])
        sized.years_run, sized.compile_seconds = self._simulator.years_run, self._simulator.compile_seconds
        return sized
