"""Records what a report shows beside a study's estimates, and gives it to the view of that kind of model."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from petrisim.analysis.limits import MAX_STATES
from petrisim.engine.lowering.build import build_model, parameter_values
from petrisim.errors import PetrisimError, PetrisimWarning
from petrisim.records.exact import Solved
from petrisim.records.illustrations import Illustrations, PlantIllustrations, Source
from petrisim.records.importance import Ranking
from petrisim.records.runs import Run
from petrisim.records.sizing import Sized
from petrisim.study.options import Options
from petrisim.study.replays import unfolded
from petrisim.study.reruns import Rerun
from petrisim.study.scenarios import Scenario, Subject
from petrisim.views.page import Page
from petrisim.views.report_parts import Diagrams

if TYPE_CHECKING:
    from petrisim.models.plant import Plant
    from petrisim.power.documents import Document

Part = TypeVar("Part")

_MONTHLY_YEARS = 200
_CAUSE_YEARS = (500, 20_000)
"""The least and the most that are run again for each cause: the more, the rarer a loss of load is."""
_CAUSE_CASES = 200
_FEW_STATES = 5000
_CUT_SETS = 8


def net_page(run: Run, rerun: Rerun) -> Page:
    """Return the report of a net, a fault tree or a system."""
    from petrisim.views.report import study_page
    from petrisim.views.systems import system_page

    diagrams = Diagrams(rerun.unfolded(), marking={})
    shown = replace(rerun.illustrations([run]), source=source_of(run))
    return system_page(run, shown, diagrams) if run.system else study_page(run, shown, diagrams)


def plant_page(run: Run, rerun: Rerun, plant: Callable[[], Plant]) -> Page:
    from petrisim.views import plant_report

    diagrams = Diagrams(rerun.unfolded(), marking={})
    return plant_report.plant_page(run, *illustrated(run, rerun, plant), diagrams)


def sizing_page(
    searched: Plant, cases: Mapping[str, Sized], winner: Run, options: Options, notes: Sequence[str]
) -> Page:
    from petrisim.power.sizing.trade_off import trade_off
    from petrisim.views import sizing

    sized = next(iter(cases.values()))
    shown, drawn = illustrated(winner, Rerun(winner), lambda: winner.model)
    # Whoever has cut the search short does not want to wait for another.
    found = (
        None
        if sized.stopped
        else _tried(lambda: trade_off(searched._file, searched._extension, sized, options))
    )
    shown = replace(shown, source=source(searched._document))
    return sizing.sizing_page(cases, found, winner, shown, drawn, notes)


def illustrated(
    run: Run, rerun: Rerun, plant: Callable[[], Plant]
) -> tuple[Illustrations, PlantIllustrations]:
    """`plant` gives the model, which loaded results can do only while its data files are there."""
    from petrisim.power import illustrations, readings
    from petrisim.views.plant_report import REPLACED_PLOTS

    values = parameter_values(rerun.net, run.files)
    found = _tried(lambda: illustrations.equipment(plant()._file, rerun.net, values))
    equipment = [] if isinstance(found, PetrisimError) else found
    week = (
        found
        if isinstance(found, PetrisimError)
        else _tried(lambda: illustrations.worst_week(run, equipment))
    )
    years = max(1.0, run.horizon / 8760)
    few = replace(run, replications=min(run.replications, math.ceil(_MONTHLY_YEARS / years)))
    monthly = None
    if equipment and not run.horizon % 8760:
        monthly = _tried(lambda: readings.monthly(few))
    causes = (
        _tried(lambda: _causes(run, plant(), years)) if equipment and run.estimates["eens"].mean else None
    )
    shown = replace(rerun.illustrations([run], REPLACED_PLOTS), source=source_of(run))
    return shown, PlantIllustrations(equipment, week, monthly, causes)


def _causes(run: Run, plant: Plant, years: float) -> Ranking:
    """Run the study's first replications again without each cause."""
    from petrisim.study.importance.question import Question
    from petrisim.study.importance.ranking import ranked

    least, most = (max(2, math.ceil(each / years)) for each in _CAUSE_YEARS)
    losing = np.count_nonzero(run.samples.get("eens", [1])) / run.replications
    count = min(run.replications, int(np.clip(_CAUSE_CASES / years / (losing or 1), least, most)))
    machinery: dict[str, Any] = {"workers": run.workers, "engine": run.engine, "max_firings": run.max_firings}
    options = Options(count, seed=run.seed, progress=False, **machinery)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PetrisimWarning)  # The study itself has given them.
        return ranked(
            Question(Subject(plant, horizon=run.horizon), "eens", None), options, False, False, 0, 1
        )


def solution_page(solved: Solved, scenario: Scenario) -> Page:
    from petrisim.views import solutions

    diagrams = None
    if not solved.convolved:
        diagrams = Diagrams(unfolded(build_model(scenario.net, files=scenario.files)), marking=None)
    document = getattr(scenario.model, "_document", None)
    ranking = _tree_ranking(solved, scenario) if diagrams and diagrams.tree else None
    return solutions.solution_page(solved, scenario.net, diagrams, document and source(document), ranking)


def _tree_ranking(solved: Solved, scenario: Scenario) -> Ranking | None:
    """Rank a tree of independent events, for which that takes little more than its solution."""
    from petrisim.study.importance.question import Question
    from petrisim.study.importance.ranking import ranked

    if scenario.model is None or (solved.parts == 1 and solved.states > _FEW_STATES):
        return None
    subject = Subject(scenario.model, horizon=solved.horizon if solved.horizon < math.inf else "infinite")
    options = Options(progress=False)
    found = _tried(lambda: ranked(Question(subject, None, None), options, True, False, _CUT_SETS, MAX_STATES))
    return None if isinstance(found, PetrisimError) else found


def source_of(run: Run) -> Source | None:
    document = run.plant.document if run.plant else getattr(run.model, "_document", None)
    return document and source(document)


def source(document: Document) -> Source:
    """Return a TOML model as its author wrote it, or else as it would be saved."""
    if not document.text:
        return Source("", document.to_toml(document.folder), {})
    settings = {}
    for key in document.overridden:
        value: Any = document.tables
        for part in key:
            value = value.get(part) if isinstance(value, dict) else None
        settings[".".join(map(str, key))] = value
    return Source(document.file, document.text, settings)


def _tried(record: Callable[[], Part]) -> Part | PetrisimError:
    try:
        return record()
    except PetrisimError as error:
        return error
