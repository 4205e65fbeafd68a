"""`size`: the best design of a plant, or its front; and `SizingResults`."""

from __future__ import annotations

import copy
import functools
import numbers
import time
import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from petrisim.api.desalination import Desalination
from petrisim.api.exports import Exported, about, json_ready
from petrisim.api.models import ModelLike, resolved
from petrisim.api.plants import Plant, PlantResults
from petrisim.engine.lowering.build import parameter_values
from petrisim.errors import Location, PetrisimError, PetrisimWarning
from petrisim.files import PathLike
from petrisim.limits import MAX_FIRINGS
from petrisim.models.expression import several
from petrisim.models.net import Net
from petrisim.power.documents import setting_values
from petrisim.power.plausibility import warn_of_slips
from petrisim.power.sections import Choices
from petrisim.power.sizing import wording
from petrisim.power.sizing.study import Design, Request, Sized, size_plant
from petrisim.study.layout import columns
from petrisim.study.options import Options
from petrisim.study.runs import Outcome
from petrisim.study.scenarios import Scenario, Variation, check_given_once, expand, naming, settings_label

if TYPE_CHECKING:
    import pandas as pd

_MOST_FRONT_ROWS = 25


def size(
    plant: ModelLike,
    method: str = "auto",
    *,
    objective: str | Sequence[str] = (),
    vary: Variation | None = None,
    replications: int | None = None,
    effort: float = 1,
    time_limit: float | None = None,
    seed: int | None = None,
    params: Mapping[str, Any] | None = None,
    workers: int | None = None,
    engine: str = "compiled",
    progress: bool = True,
    client: Any = None,
    checkpoint: PathLike | None = None,
) -> Any:
    """Search a plant's design variables for the best design within its limits, and return `SizingResults`.

    Args:
        plant: A plant, its file's path or a bundled plant's name. For a `Desalination` the result is that
            of its own `size`.
        method: "auto", "exhaustive", "tabu", "genetic", "annealing", "genetic-tabu", "annealing-tabu" or
            "pareto".
        objective: The measure to minimise, or two or three for a front. By default it is the plant's
            `search.objective`, or else "coe".
        vary: Sensitivity cases, as in `sweep`. The search is repeated for each.
        replications: For a random plant, the fresh years that confirm the winner, and the most that any
            design gets in the search: 4,000 by default.
        effort: Multiplies the number of independent runs that a method makes.
        time_limit: Seconds after which each search stops and gives its best design so far.

    The other arguments are those of `simulate`. On Ctrl-C it warns and returns the best design so far. If
    no design keeps the limits it warns, and the results have `nearest` in place of `best`.
    """
    options = Options(replications, None, seed, workers, engine, MAX_FIRINGS, progress, client, checkpoint)
    for name, value in (("effort", effort), ("time limit", 1 if time_limit is None else time_limit)):
        if isinstance(value, bool) or not isinstance(value, numbers.Real) or not 0 < float(value) < 1e9:
            raise PetrisimError(f"the {name} must be a number above 0, not {value!r}")
    found = resolved(plant, params)
    if isinstance(found, Desalination):
        if method != "auto" or objective or vary or replications or effort != 1 or time_limit:
            raise PetrisimError(
                f"{found.name} is sized on typical days, so it takes no option of a search, such as "
                "--vary or --method; change a key with --set, or compare hourly runs with 'petrisim sweep'"
            )
        return found.size()
    if not isinstance(found, Plant):
        other = "optimise" if isinstance(found, Net) else "schedule"
        raise PetrisimError(f"{found.name} is not a plant, so it has no sizes; use 'petrisim {other}'")
    request = Request(method, tuple(map(str, several(objective))), effort, time_limit, options)
    results: list[SizingResults] = []
    cases = _cases(found, vary, params)
    try:
        for label, settings, case in cases:
            with naming(label):
                results.append(SizingResults(case, request, label, settings))
            if results[-1].interrupted:
                break
    except KeyboardInterrupt:
        if not results:
            raise
        results[-1].interrupted = True
    first = results[0]
    first.cases, first.interrupted = results, results[-1].interrupted
    notes = [note + f" ({each.case})" * bool(each.case) for each in results for note in each.warnings]
    if len(results) < len(cases):
        notes.append(f"interrupted after {len(results):,} of {len(cases):,} cases")
        first.warnings.insert(0, notes[-1])
    for note in notes:
        warnings.warn(note, PetrisimWarning, stacklevel=2)
    return first


def _cases(
    plant: Plant, vary: Variation | None, params: Mapping[str, Any] | None
) -> list[tuple[str, dict[str, Any], Plant]]:
    """Return every case's label, settings and plant, so that all are checked before the first is searched."""
    scenarios = [{}] if vary is None else expand(vary)
    check_given_once(params, scenarios)
    cases = []
    for name, own in (plant._file.cases or {"": {}}).items():
        for scenario in scenarios:
            label = ", ".join(filter(None, [name, settings_label(scenario)]))
            settings = {key: value for key, value in own.items() if key not in (params or ())} | scenario
            with naming(label):
                cases.append((label, setting_values(settings), plant.with_params(settings)))
    for _, _, case in cases:
        file = case._file
        warn_of_slips(file)
        if not file.limits and not file.project.unserved_price and len(file.search.objective) < 2:
            cause = "with no [limits] and no price on unserved energy, a plant that serves little may win"
            file.cache.warn(file.document.problem((), cause))
    if not any(case.variables for _, _, case in cases):
        fix = "give a size as a list such as [15, 20] or a range such as { from = 0, to = 10 }"
        raise PetrisimError(f"the plant has no design variable; {fix}", Location(plant._file.document.file))
    return cases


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
        evaluations: How many different designs were simulated, out of `possible_designs`.
        cases: The results of each sensitivity case, of which these are the first.
        case, settings: This case's label, and the keys that it overrides.
        method, objectives, seed, seconds, interrupted, warnings: How the search went.
    """

    def __init__(self, plant: Plant, request: Request, case: str, settings: dict[str, Any]) -> None:
        started = time.perf_counter()
        self._sized: Sized = size_plant(plant._file, plant._extension, request, case)
        self._searched, self._options, sized = plant, request.options, self._sized
        self.case, self.settings, self.cases = case, settings, [self]
        self.best = sized.chosen.design if sized.feasible else None
        self.nearest = None if sized.feasible else sized.chosen.design
        self.ranking, self.mixes, self.front = sized.ranking, sized.mixes, sized.front
        self.binding = [str(limit) for limit in sized.binding]
        self.failure_free = sized.delivered.design if sized.delivered else None
        self.method, self.objectives, self.proven = sized.method, sized.objectives, sized.proven
        self.history, self.evaluations = sized.history, sized.evaluations
        self.possible_designs = sized.designs
        self.seed, self.interrupted = request.options.seed, sized.stopped == "interrupted"
        simulating = time.perf_counter() - started - sized.compile_seconds
        self.seconds = {"compile": sized.compile_seconds, "simulate": simulating}
        self.warnings = [f"{sized.stopped}: this is the best design so far"] * bool(sized.stopped)
        self.warnings += (
            wording.untested(sized) * plant._file.can_fail if sized.feasible else [wording.failure(sized)]
        )

    @functools.cached_property
    def plant(self) -> Plant:
        """The winner, or else the nearest design, as a plant of its own to run or save."""
        file, settings = self._searched._file, dict(self._sized.chosen.design.design)
        if isinstance(file.dispatch.set_point, Choices):
            settings.setdefault("dispatch.set_point", None)
        return self._searched.with_params(settings | dict.fromkeys({"case"} & file.document.tables.keys()))

    @functools.cached_property
    def details(self) -> PlantResults:
        """Every measure of that plant: what `simulate` gives with the confirming seed and years."""
        chosen, net = self._sized.chosen, self.plant._net.net
        options = copy.copy(self._options)
        options.seed, options.replications = chosen.seed, len(chosen.outputs)
        scenario, model = Scenario({}, net, parameter_values(net)), self._sized.simulator.model
        return PlantResults(
            Outcome(scenario, model, chosen.outputs, options, self.seconds, False, ()), self.plant
        )

    def summary(self) -> pd.DataFrame:
        """Return a row for each case's winner; or, for one case, for each design of the front or ranking."""
        return self._frame()

    def to_dict(self) -> dict[str, Any]:
        """Return the findings as plain data. With several cases, the top level is the first one's."""
        cases = [each._findings() for each in self.cases] if len(self.cases) > 1 else []
        return about(self._searched.name) | {"seed": self.seed} | self._findings() | {"cases": cases}

    def report(self, path: PathLike) -> None:
        """Write one HTML page that works offline, with the designs, the front and the search's history."""
        from petrisim.views.page import check_report_path
        from petrisim.views.sizing import sizing_page

        check_report_path(path)
        cases = {each.case: each._sized for each in self.cases}
        winner = self.details
        sizing_page(self._searched._file, cases, winner._outcome, winner, self._command, self.warnings).save(
            path
        )

    def _findings(self) -> dict[str, Any]:
        sized, chosen = self._sized, self._sized.chosen
        ideal = None
        if sized.promised and sized.delivered:
            limits = [each.to_dict() for each in sized.delivered.verdicts]
            ideal = sized.delivered.design.to_dict() | {
                "promised": sized.promised.to_dict()["measures"],
                "limits": limits,
            }
        return {
            "case": self.case,
            "settings": json_ready(self.settings),
            "method": self.method,
            "objectives": self.objectives,
            "proven": self.proven,
            "interrupted": self.interrupted,
            "possible_designs": self.possible_designs,
            "evaluations": self.evaluations,
            "years_simulated": sized.years_run,
            "seconds": dict(self.seconds),
            "best": self.best and self.best.to_dict(),
            "nearest": self.nearest and self.nearest.to_dict(),
            "confirmation": {"seed": chosen.seed, "replications": len(chosen.outputs)},
            "measures": {name: estimate.to_dict() for name, estimate in chosen.estimates.items()},
            "limits": [each.to_dict() | {"binds": each.limit in sized.binding} for each in chosen.verdicts],
            **{
                name: [each.to_dict() for each in getattr(self, name)]
                for name in ("ranking", "mixes", "front")
            },
            "failure_free": ideal,
            "history": [list(step) for step in self.history],
            "warnings": self.warnings,
        }

    def _rows(self) -> list[list[Any]]:
        first, listed = "rank", list[tuple[Any, Design | None]](enumerate(self.front or self.ranking, 1))
        if len(self.cases) > 1:
            first, listed = "case", [(each.case, each.best) for each in self.cases]
        found = [each._sized.chosen.design for each in self.cases] + [each for _, each in listed if each]
        names = list(
            dict.fromkeys(
                [key for each in found for key in each.design]
                + [key for each in found for key in each.measures]
            )
        )
        cells = [
            (label, {**each.design, **each.measures, "years": each.years} if each else {})
            for label, each in listed
        ]
        return [
            [first, *names, "years"],
            *([label, *map(row.get, [*names, "years"])] for label, row in cells),
        ]

    def __repr__(self) -> str:
        sized = self._sized
        title = ", ".join(filter(None, [self._searched.name, self.case, f"seed {self.seed}"]))
        goal = (
            f"Best design for {self.objectives[0]}"
            if sized.feasible
            else "No design keeps the limits. The nearest"
        )
        opening = "\n".join(filter(None, [title, wording.standing(sized), wording.confirmation(sized)]))
        parts = [opening, f"{goal}:\n{columns(wording.chosen_rows(sized))}\n{wording.edges(sized)}".strip()]
        if sized.chosen.verdicts:
            parts.append(columns(wording.limit_rows(sized)))
        if sized.promised and sized.delivered:
            parts.append("\n".join(wording.without_failures(sized, sized.promised, sized.delivered)))
        front = wording.numbered(self.front)
        step = -(-len(front) // _MOST_FRONT_ROWS) or 1
        thinned = {label: front[label] for label in [*list(front)[::step], *list(front)[-1:]]}
        cases = {each.case: each.best for each in self.cases}
        some = f", of which {len(thinned)} are shown; -o saves all" * (step > 1)
        for heading, first, designs in (
            (f"The front has {len(front):,} designs{some}", "point", thinned),
            ("Runners-up", "rank", {} if front else wording.numbered(self.ranking)),
            ("The best found of each mix", "mix", wording.by_mix(self.mixes)),
            ("The best design in each case", "case", cases),
        ):
            if len(designs) > 1 or (designs and first == "point"):
                rows = wording.design_rows(sized, designs, first)
                parts.append(f"{heading}:\n{columns(rows, right=range(1, len(rows[0])))}")
        return "\n\n".join(parts)
