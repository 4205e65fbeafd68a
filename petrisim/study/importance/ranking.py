"""A study of importance from start to end."""

from __future__ import annotations

import math
import time
from dataclasses import replace

import numpy as np

from petrisim.analysis.importance.structure import Structure
from petrisim.analysis.limits import LARGEST_WHOLE_BEYOND_FAILURE
from petrisim.analysis.parts.diagrams import DiagramTooLarge
from petrisim.analysis.parts.functions import Unsuitable
from petrisim.analysis.parts.joining import Parts
from petrisim.analysis.solving import independent_parts
from petrisim.errors import PetrisimError
from petrisim.records.importance import CutSet, Ranked, Ranking
from petrisim.study.importance.comparison import Comparison
from petrisim.study.importance.exact import ExactStudy, NoValue
from petrisim.study.importance.question import Question
from petrisim.study.options import Options
from petrisim.study.progress import reporting


def ranked(
    question: Question, options: Options, exact: bool, elasticities: bool, cut_sets: int, max_states: int
) -> Ranking:
    started = time.perf_counter()
    net = question.base.net
    ranking = Ranking(net.name, question.label, math.inf, net.time_unit, question.base.params)
    structure = None
    solved = False
    if not question.stated:
        question.measure(question.model)
        if not question.found.found:
            ranking.notes.append(
                "No failure was found in the net; name them with --component NAME=TRANSITION."
            )
        # A larger part would hold up every study that is then simulated all the same.
        most = min(max_states, 4 * LARGEST_WHOLE_BEYOND_FAILURE)
        parts = independent_parts(question.model, most, question.files)
        structure = _structure(question, parts, exact)
        solved = exact and _solve(question, parts, structure, ranking, options, elasticities, max_states)
    if solved:
        ranking.horizon = question.model.horizon
        at_one_time = all(each.kind == "final" for each in question.model.observations)
        if at_one_time and ranking.elasticities and any(each.period for each in question.model.timed):
            ranking.notes.append(
                f"'{ranking.measure}' is taken at one instant, so a period matters by where its last tick "
                "falls. To weigh test intervals, rank a mean over time, such as --measure unavailability."
            )
    else:
        comparison = Comparison(question, elasticities)
        method = question.base.written.solve if exact and question.stated else None
        if not (method and comparison.solve(ranking, method)):
            comparison.simulate(ranking, options)
    if structure:
        _add_structure(ranking, structure, cut_sets)
    for each in (ranking.components, ranking.causes):
        each.sort(key=lambda one: -_size(one.fall.mean))
    ranking.elasticities = dict(sorted(ranking.elasticities.items(), key=lambda pair: -_size(pair[1].mean)))
    ranking.seconds = {"rank": time.perf_counter() - started}
    return ranking


def _size(value: float) -> float:
    """Equal values keep the order of the net, whatever their rounding. What has no value comes first."""
    return math.inf if math.isnan(value) else float(f"{abs(value):.9g}")


def _structure(question: Question, parts: Parts | None, exact: bool) -> Structure | None:
    try:
        return Structure(parts, question.measure(question.model), question.found.found) if parts else None
    except DiagramTooLarge as error:
        if exact:
            raise PetrisimError(
                f"{error}; to rank it by runs, give --simulate", question.net.location
            ) from None
        return None
    except (Unsuitable, PetrisimError):
        return None


def _solve(
    question: Question,
    parts: Parts | None,
    structure: Structure | None,
    ranking: Ranking,
    options: Options,
    elasticities: bool,
    max_states: int,
) -> bool:
    with reporting(options.progress) as report:
        try:
            ExactStudy(question, parts, structure, max_states, report).fill(ranking, elasticities)
        except NoValue:
            raise
        except PetrisimError as error:
            if math.isinf(question.model.horizon) and question.model.stop.value == 0:
                raise
            # A list of reasons has a heading.
            reason = error.problems[len(error.problems) > 1].message.partition(". ")[0].partition("; ")[0]
            ranking.notes.append(f"It was simulated, and not solved: {reason}.")
            return False
    return True


def _add_structure(ranking: Ranking, structure: Structure, most: int) -> None:
    ranking.cut_set_count = structure.cut_sets.count()
    order = {each.name: at for at, each in enumerate(ranking.components)}
    for members, chance in structure.likeliest_cut_sets(most):
        names = sorted((each.name for each in members), key=order.__getitem__)
        ranking.cut_sets.append(CutSet(tuple(names), None if math.isnan(chance) else chance))
    if not structure.cut_sets.coherent:
        ranking.notes.append(
            "Some failure can undo the system's, so a cut set is enough only if all else works."
        )
    if not structure.has_chances:
        if structure.has_marginals:
            ranking.notes.append(
                "Birnbaum's and the other classical importances need a share of time or a chance at one "
                "time, such as mean() or final() of the failure."
            )
        if structure.has_marginals and structure.over_time:
            ranking.notes.append(
                "A cut set's probability is the share of the time for which all of it is down."
            )
        return
    if not structure.independent:
        ranking.notes.append(
            "The components are not independent. The classical importances count one as failed or working "
            "while the others behave as before; its fall includes what it does to them."
        )
    classical = _classical(structure)
    if (
        missing := sum(each["fussell_vesely"] is None for each in classical.values())
        if structure.chance
        else 0
    ):
        ranking.notes.append(
            f"Fussell-Vesely is left out for {missing:,} components: their diagrams are too large."
        )
    unread = {"birnbaum": 0.0, "criticality": 0.0, "fussell_vesely": 0.0}
    unread |= {"risk_achievement_worth": 1.0, "risk_reduction_worth": 1.0}

    def completed(each: Ranked) -> Ranked:
        return replace(each, **classical.get(each.name, {} if each.fall.mean else unread))  # type: ignore[arg-type]

    ranking.components = list(map(completed, ranking.components))


def _classical(structure: Structure) -> dict[str, dict[str, float | None]]:
    chance = structure.chance
    failed, working, birnbaum, critical = structure.forced()
    in_cut_set = structure.in_a_failed_cut_set(np.argsort(-critical, kind="stable").tolist())
    with np.errstate(all="ignore"):
        columns = {
            "probability": structure.marginals,
            "birnbaum": birnbaum,
            "criticality": critical / chance,
            "fussell_vesely": in_cut_set / chance,
            "risk_achievement_worth": failed / chance,
            "risk_reduction_worth": chance / working,
        }
    return {
        each.name: {
            key: None if math.isnan(values[at]) else float(values[at]) for key, values in columns.items()
        }
        for at, each in enumerate(structure.components)
    }
