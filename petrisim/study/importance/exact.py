"""Importance with no sampling error, where a net can be solved."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from petrisim.analysis.importance.components import Component
from petrisim.analysis.importance.structure import Structure, parts_of
from petrisim.analysis.parts.joining import Parts
from petrisim.analysis.progress import Reporter
from petrisim.analysis.solving import exact_means
from petrisim.engine import nodes
from petrisim.engine.lowering.build import build_model
from petrisim.engine.lowering.settings import configured
from petrisim.engine.model import Model
from petrisim.errors import PetrisimError
from petrisim.net import elements
from petrisim.net.dependencies import dependency_graph, mentioned, reachable
from petrisim.records.estimates import Estimate
from petrisim.records.importance import Ranked, Ranking
from petrisim.study.importance.question import Question
from petrisim.study.settings import Settings
from petrisim.study.solving import exact_value, why_undefined
from petrisim.study.tails import refuse_tails

_STEP = 1e-4
_SHORT_STEP = 1e-7
"""Where only one part's chances change, which keep all their digits."""


class NoValue(PetrisimError):
    """The measure is known not to exist, so a run would not help."""


def _exactly(value: float, unit: str = "") -> Estimate:
    value = float(value) + 0.0
    return Estimate(value, 0 * abs(value), value, value, unit, exact=True)


class ExactStudy:
    """Raises what `solve` would if the net cannot be solved."""

    def __init__(
        self,
        question: Question,
        parts: Parts | None,
        structure: Structure | None,
        max_states: int,
        report: Reporter,
    ) -> None:
        refuse_tails(question.model, "solve gives means alone")
        self._question = question
        self._parts = parts
        self._structure = structure if structure and structure.has_chances else None
        self._max_states = max_states
        self._report = report
        if self._structure:
            value = self._structure.offset + self._structure.slope * self._structure.chance
            written = question.measure(question.model).declaration
            self._value = replace(_exactly(value, written.unit), description=written.description)
            return
        means = exact_means(question.model, max_states, question.files, report)
        measure = question.measure(question.model)
        self._value = exact_value(measure, means)
        if math.isnan(self._value.mean):
            raise NoValue(
                f"'{measure.label}' is undefined: {why_undefined(measure, means)}",
                measure.declaration.location,
            )

    def _solved(self, model: Model) -> float:
        means = exact_means(model, self._max_states, self._question.files)
        return exact_value(self._question.measure(model), means).mean

    def _changed(self, settings: Settings) -> Model:
        return build_model(configured(self._question.net, settings, None), files=self._question.files)

    def fill(self, ranking: Ranking, elasticities: bool) -> None:
        found = self._question.found
        ranking.value = value = self._value
        ranked = []
        every = [*found.found, *found.causes]
        for at, (each, fall) in enumerate(zip(every, self._falls(every), strict=True)):
            self._report(at, len(every), "components")
            relative = fall / value.mean if value.mean else math.nan
            ranked.append(Ranked(each.name, each.failures, _exactly(fall, value.unit), _exactly(relative)))
        ranking.components = ranked[: len(found.found)]
        ranking.causes = ranked[len(found.found) :]
        if undefined := [each.name for each in ranked if math.isnan(each.fall.mean)]:
            ranking.notes.append(
                f"'{ranking.measure}' has no value if {' or '.join(undefined[:6])} never fails."
            )
        if elasticities and value.mean:
            ranking.elasticities = {
                name: _exactly(float(f"{each:.6g}")) for name, each in self._elasticities()
            }

    def _falls(self, components: list[Component]) -> Iterator[float]:
        question = self._question
        structure = self._structure
        read = self._parts_measured()
        if structure:
            falls = dict(zip(structure.components, structure.slope * structure.forced()[3], strict=True))
        for at, each in enumerate(components):
            if self._parts and read is not None and read.isdisjoint(parts_of(self._parts, each)):
                yield 0.0
            elif structure and each in falls and structure.stands_alone(each):
                yield falls[each]
            else:
                settings = [*question.causes.components, *question.causes.others][at].settings
                spared = self._solved(build_model(question.scenario(settings).net, files=question.files))
                # What is left of two equal values is the solver's rounding.
                yield (
                    0.0
                    if math.isclose(spared, self._value.mean, rel_tol=1e-12)
                    else self._value.mean - spared
                )

    def _parts_measured(self) -> set[int] | None:
        if not (parts := self._parts):
            return None
        observations = parts.model.observations
        counted = {parts.of_transition[each] for one in observations for each in one.counted}
        return counted.union(
            *(
                parts.parts_read(each)
                for each in (*parts.model.outputs, *(one.watched for one in observations))
            )
        )

    def _elasticities(self) -> Iterator[tuple[str, float]]:
        values = self._question.parameters
        local = self._local_elasticities(values) if self._structure and self._structure.independent else {}
        for at, (name, value) in enumerate(values.items()):
            self._report(at, len(values), "parameters")
            if (found := local[name] if name in local else self._elasticity(name, value)) is not None:
                yield name, found

    def _elasticity(self, name: str, value: float) -> float | None:
        """Return None if the measure jumps or bends at this value, or the value cannot be changed."""
        slopes = []
        for step in (_STEP, -_STEP):
            try:
                changed = self._solved(self._changed({name: value * (1 + step)}))
            except PetrisimError:
                continue
            slopes.append((changed / self._value.mean - 1) / step)
        if (
            not slopes
            or not np.isfinite(slopes).all()
            or np.ptp(slopes) > 0.05 * max(np.abs(slopes).max(), 0.1)
        ):
            return None
        return round(float(np.mean(slopes)), 7)

    def _local_elasticities(self, values: Mapping[str, float]) -> dict[str, float]:
        """A parameter that only some parts' chances follow needs only those parts solved again.

        Parameters that share no part are changed together, so a tree takes one more lowering in all.
        """
        structure = self._structure
        assert structure and self._parts
        batches: list[tuple[dict[str, set[int]], set[int]]] = []
        for name, numbers in self._reach(values).items():
            batch = next((each for each in batches if each[1].isdisjoint(numbers)), None)
            if batch is None:
                batches.append(batch := ({}, set()))
            batch[0][name] = numbers
            batch[1].update(numbers)
        found = {}
        for names, _ in batches:
            try:
                model = self._changed({name: values[name] * (1 - _SHORT_STEP) for name in names})
                changed = Parts(replace(model, stop=nodes.FALSE), self._max_states, self._question.files)
                if changed.of_cell != self._parts.of_cell:
                    continue
                for name, numbers in names.items():
                    response = sum(structure.response(changed, number) for number in numbers)
                    found[name] = -response / _SHORT_STEP / self._value.mean
            except PetrisimError:
                continue
        return found

    def _reach(self, values: Mapping[str, float]) -> dict[str, set[int]]:
        """Return the parts that each parameter bears on, unless it bears on the measure or a time too."""
        net = self._question.net
        parts = self._parts
        assert parts
        graph: dict[str, list[str]] = dependency_graph(net) | {
            each.name: [] for each in net.all(elements.Place)
        }
        homes = defaultdict(set)
        for transition, number in parts.of_transition.items():
            assert transition.declaration
            homes[transition.declaration.name].add(number)
        for place in parts.model.places:
            homes[place.declaration.name].add(parts.of_cell[place.cell])
        reach: dict[str, set[int]] = defaultdict(set)
        general = set()
        for each in net.elements:
            if isinstance(each, elements.Place | elements.Transition):
                for name in reachable(graph, mentioned(*each.expressions())):
                    reach[name] |= homes[each.name]
                times = filter(None, (getattr(each, "period", None), getattr(each, "offset", None)))
                general |= reachable(graph, mentioned(*times))
            elif isinstance(each, elements.Measure | elements.Horizon | elements.Warmup | elements.Stop):
                general |= reachable(graph, mentioned(each.value))
        return {name: reach[name] for name in values if name not in general}
