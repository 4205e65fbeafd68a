"""One sizing study from end to end: search, race, confirm, and compare with machines that never fail."""

from __future__ import annotations

import itertools
import math
import numbers
import time
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from petrisim.errors import Location, PetrisimError, suggestion
from petrisim.net.elements import Measure
from petrisim.power.dates import HOURS
from petrisim.power.findings import check_base_case, check_limits, flattered_share, plant_written
from petrisim.power.nets.build import Extension, plant_net
from petrisim.power.plant import PlantFile
from petrisim.power.sizing.archive import Archive
from petrisim.power.sizing.evidence import Evidence, evidence
from petrisim.power.sizing.methods import METHODS, Search, automatic
from petrisim.power.sizing.mixes import Passengers, descend
from petrisim.power.sizing.race import Race
from petrisim.power.sizing.simulator import OutOfTime, Simulator
from petrisim.power.sizing.space import Space, is_technology
from petrisim.power.years import key_years
from petrisim.records.sizing import SCREENING_YEARS, Checked, Design, Sized
from petrisim.study.options import Options
from petrisim.study.outcomes import named_samples
from petrisim.study.progress import Progress

CONFIRMING_YEARS = 4000
CONFIRMING_LIVES = 1000
"""The same where a replication is the whole life of the project."""
RUNNERS_UP = 10
_NEAR_MISS = 0.6
_RIVALS_IN_A_MIX = 3
_MOST_CONFIRMATIONS = 5
_MOST_SEARCHES = 12
_SEARCHES_IN_TURN = 5
_MOST_LISTING_ROUNDS = 48
_WORTH_TELLING = 0.005
"""An undecided design is named if it is better than the winner by this share."""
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

    def __post_init__(self) -> None:
        limit = 1 if self.time_limit is None else self.time_limit
        for name, value in (("effort", self.effort), ("time limit", limit)):
            if isinstance(value, bool) or not isinstance(value, numbers.Real) or not 0 < float(value) < 1e9:
                raise PetrisimError(f"the {name} must be a number above 0, not {value!r}")

    @property
    def is_default(self) -> bool:
        asked = self.objectives or self.options.replications or self.time_limit
        return self.method == "auto" and self.effort == 1 and not asked


def size_plant(plant: PlantFile, extension: Extension | None, request: Request, label: str = "") -> Sized:
    started = time.perf_counter()
    deadline = time.monotonic() + (request.time_limit or math.inf)
    study = _Study(plant, extension, request, deadline, label)
    sized = study.run()
    if plant.can_fail and not sized.stopped:
        try:
            sound = _Study(
                plant.without_failures(),
                extension,
                request,
                deadline,
                f"{label} without failures",
                is_comparison=True,
            )
            ideal = sound.run(listing=False)
            sized.stopped = "interrupted" if ideal.stopped == "interrupted" else ""
            if ideal.feasible and not ideal.stopped:
                sized.delivered = study.check_ideal(sound.chosen, sized.chosen.seed)
                sized.promised = ideal.chosen.design
            sized.years_run += ideal.years_run
            sized.compile_seconds += ideal.compile_seconds
        except KeyboardInterrupt:
            sized.stopped = "interrupted"
    sized.case = label
    sized.can_fail = plant.can_fail
    sized.seconds = time.perf_counter() - started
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
        self,
        plant: PlantFile,
        extension: Extension | None,
        request: Request,
        deadline: float,
        label: str,
        is_comparison: bool = False,
    ) -> None:
        self._request = request
        self._label = label.strip()
        built = plant_net(plant, extension)
        measures = [measure.name for measure in built.net.all(Measure)]
        check_limits(plant, measures)
        check_base_case(plant)
        objectives = _objectives(plant, request, measures)
        self._space = Space(plant)
        self._whole = self._simulator = Simulator(self._space, plant_written(plant, built), request.options)
        """It plays all the project's years. The search's own simulator may play only a few of them."""
        self._random = self._whole.model.random
        screening = (SCREENING_YEARS if self._random else 1) * max(len(built.years), 1)
        self._method = request.method
        if request.method == "auto":
            self._method = automatic(self._space, screening, len(objectives))
        is_proof = self._method == "exhaustive" and not self._random and not is_comparison
        if key_years(plant) != built.years and not is_proof:
            fewer = plant_net(plant, extension, key_years(plant))
            self._simulator = Simulator(self._space, plant_written(plant, fewer), request.options)
        self._simulator.deadline = deadline
        self._archive = Archive(
            self._space, self._simulator, objectives, built.limits, request.options.fixed_seed
        )
        usual = CONFIRMING_LIVES if built.years else CONFIRMING_YEARS
        self._years = max(request.options.replications or usual, 2) if self._random else 1
        self._passengers = Passengers(self._archive)
        self._challenged: set[int] = set()
        self._race = Race(self._archive, self._years, request.effort)
        self._confirmed: Checked | None = None
        self._winner: int | None = None
        self._checked: dict[int, Checked] = {}

    def run(self, listing: bool = True) -> Sized:
        archive = self._archive
        request = self._request
        stopped = ""
        method = self._method
        search = Search(archive, method, request.effort, request.time_limit)
        try:
            with Progress(request.options.progress, "designs") as progress:
                archive.on_round = lambda: self._show(progress, self._space.size * (method == "exhaustive"))
                search.run()
                if listing:
                    search.finish_mixes()
                if self._random:
                    self._confirm(listing)
                else:
                    self._settle_listed()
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
        years = f"{self._simulator.years_run:,} years" if self._random else ""
        progress.update(archive.evaluations, total, ", ".join(filter(None, [self._label, years, standing])))

    def _confirm(self, listing: bool) -> None:
        """A winner is picked partly for its luck, so it must keep the limits on fresh years too."""
        searches = 0
        for attempt in itertools.count(1):
            number = self._race.run()
            # The designs that will be shown need more years too, and may then overtake the leader.
            for _ in range(_MOST_LISTING_ROUNDS * listing):
                if not self._promote_listed():
                    break
                number = self._race.run()
            last_hope = number is None
            number = self._nearest() if number is None else number
            if number in self._checked:
                return
            seed = self._archive.seed + attempt
            found = evidence(
                self._whole, self._archive.limits, self._archive.designs[number], seed, self._years, True
            )
            checked = self._checked[number] = self._record(self._archive.designs[number], seed, found)
            if found.searched:
                # The race's plain years could not tell this design's rare measures.
                self._archive.revise([number], found.outputs[None], self._whole)
            if checked.met and not self._archive.misses[number, -1]:
                self._winner, self._confirmed = number, checked
                return
            self._race.reject(number)
            searches += found.searched
            if last_hope or attempt - searches >= _MOST_CONFIRMATIONS or searches >= _MOST_SEARCHES:
                return
            # Very many designs may look alike on plain years, so go through them in ever longer strides.
            if found.searched and searches > _SEARCHES_IN_TURN:
                self._race.set_aside(3 ** (searches - _SEARCHES_IN_TURN))

    def _nearest(self) -> int:
        """Return the design that comes nearest to the limits, of those that are not known to break one."""
        ranked = self._archive.ranked().tolist()
        return next(
            (each for each in ranked if each not in self._checked or not self._checked[each].broken),
            ranked[0],
        )

    def _promote_listed(self) -> bool:
        """Take one step towards a list that can be trusted. Return whether there was one to take."""
        race = self._race
        listed = self._listed(self._eligible(hopeful=True))
        shown = dict.fromkeys(np.concatenate(listed).tolist())
        if wanted := [each for each in shown if not race.is_settled(each)]:
            race.promote(wanted)
            return True
        if self._passengers.check({each: race.years(each) for each in shown}):
            if race.leader in self._passengers.carriers:
                race.reject(race.leader)
            return True
        leaders = [each for each in listed[1].tolist() if each not in self._challenged]
        self._challenge(leaders)
        return bool(leaders)

    def _challenge(self, leaders: list[int]) -> None:
        """Search around the best of each mix again, and give more years to cheaper near misses."""
        archive = self._archive
        self._challenged.update(leaders)
        descend(archive, leaders)
        mixes = archive.space.mixes(archive.designs)
        rivals = []
        for leader in leaders:
            better = (mixes == mixes[leader]) & (archive.scores[:, 0] < archive.scores[leader, 0])
            near = archive.ranked(np.flatnonzero(better & (archive.penalties < _NEAR_MISS))).tolist()
            rivals += [each for each in near if not self._race.is_settled(each)][:_RIVALS_IN_A_MIX]
        self._race.promote(rivals)

    def _settle_listed(self) -> None:
        """Where nothing is random: run the designs to be shown over all the years, and weed them."""
        archive = self._archive
        exact: set[int] = set()
        while True:
            shown = np.unique(np.concatenate(self._listed(self._eligible(hopeful=False)))).tolist()
            rough = [each for each in shown if each not in exact and self._simulator is not self._whole]
            if rough:
                exact.update(rough)
                outputs = self._whole.run(archive.designs[rough], range(1, 2), archive.seed)
                archive.revise(rough, outputs, self._whole)
            elif not self._passengers.check(dict.fromkeys(shown, 1)):
                return

    def _eligible(self, hopeful: bool) -> np.ndarray:
        """Return the designs within the limits, best first. If `hopeful`, a few years will do."""
        numbers, race = self._archive.feasible(), self._race
        numbers = numbers[~np.isin(numbers, list(self._passengers.carriers - {self._winner}))]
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

    def check_ideal(self, design: np.ndarray, seed: int) -> Checked:
        """Return the figures of the design that would be best without failures."""
        same = (
            each for number, each in self._checked.items() if (self._archive.designs[number] == design).all()
        )
        return next(same, None) or self.check(design, seed, self._years, patient=False)

    def check(self, design: np.ndarray, seed: int, years: int, patient: bool) -> Checked:
        return self._record(
            design, seed, evidence(self._whole, self._archive.limits, design, seed, years, patient)
        )

    def _record(self, design: np.ndarray, seed: int, found: Evidence) -> Checked:
        means = [found.estimates[name].mean for name in self._archive.names]
        samples = named_samples(self._whole.model, found.outputs)
        return Checked(
            self._design(design, means, len(found.outputs)), seed, samples, found.estimates, found.verdicts
        )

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
        number = self._nearest() if self._winner is None else self._winner
        self.chosen = archive.designs[number]
        fresh = (archive.seed + self._random, min(self._years, 256) if stopped else self._years)
        chosen = self._confirmed = self._checked.get(number) or self.check(self.chosen, *fresh, patient=False)
        within = archive.feasible()
        cloud = archive.scores[within[:: len(within) // _MOST_IN_CLOUD + 1]] * archive.signs
        sized = Sized(
            method=method,
            objectives=archive.objectives,
            designs=self._space.size,
            random=self._random,
            chosen=chosen,
            feasible=self._winner is not None,
            stopped=stopped,
            evaluations=archive.evaluations,
            history=archive.history,
            cloud=cloud,
            seed=archive.seed,
            horizon=self._whole.model.horizon,
        )
        undecided = [
            each for each, checked in self._checked.items() if not checked.met and not checked.broken
        ]
        undecided += [each for each in self._race.undecided() if each not in self._checked]
        to_beat = archive.scores[number, 0] - _WORTH_TELLING * abs(archive.scores[number, 0])
        better = [each for each in undecided if archive.scores[each, 0] < to_beat]
        if sized.feasible and better:
            sized.not_shown = self._archived(min(better, key=lambda each: archive.scores[each, 0]))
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
        sized.cautions = flattered_share(archive.limits, chosen.estimates)
        for simulator in {self._simulator, self._whole}:
            sized.years_run += simulator.years_run * round(simulator.model.horizon / HOURS)
            sized.compile_seconds += simulator.compile_seconds
        return sized
