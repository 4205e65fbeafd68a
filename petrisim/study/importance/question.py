"""What a study of importance asks: of which measure, and under which rows of settings."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from dataclasses import replace

from petrisim.analysis.importance.components import Component, Components
from petrisim.analysis.importance.parameters import adjustable
from petrisim.analysis.importance.sparing import Sparing
from petrisim.engine.lowering.build import build_model, parameter_values
from petrisim.engine.lowering.settings import configured
from petrisim.engine.model import Measure, Model
from petrisim.errors import PetrisimError, suggestion
from petrisim.net import elements
from petrisim.net.dependencies import measures_used, reachable
from petrisim.net.elements import NetDefinition
from petrisim.study.causes import Cause, Causes
from petrisim.study.scenarios import Scenario, Subject, Written
from petrisim.study.settings import Settings

_USUAL_MEASURES = ("eens", "unreliability", "unavailability", "pfd", "lole")


class Question:
    """A plant says what its `causes` are. Those of any other net are found in it, and get a switch."""

    def __init__(
        self, subject: Subject, measure: str | None, chosen: Mapping[str, Sequence[str]] | None
    ) -> None:
        self._subject = subject
        self.files = subject.files
        self.base = subject.scenario({})
        self.label = _label(self.base.net, measure)
        self.net = _measuring(self.base.net, self.label)
        self._scenarios: dict[str, Scenario] = {}
        self._chosen = chosen
        self.stated = None if chosen else self.base.written.causes()

    @functools.cached_property
    def model(self) -> Model:
        """The net with no other measure, and no switch."""
        return build_model(self.net, files=self.files)

    def measure(self, model: Model) -> Measure:
        labels = {each.label: each for each in model.measures}
        if self.label not in labels:
            raise PetrisimError(
                f"there is no measure '{self.label}'; name one colour, as in {list(labels)[-1]!r}"
            )
        return labels[self.label]

    @functools.cached_property
    def found(self) -> Components:
        return Components(self.model, self._chosen)

    @functools.cached_property
    def _sparing(self) -> Sparing:
        return Sparing(self.net, self.found.found, self.found.causes, self.files)

    @functools.cached_property
    def causes(self) -> Causes:
        if self.stated:
            return self.stated
        every: list[Component] = [*self.found.found, *self.found.causes]
        causes = [
            Cause(each.name, {self._sparing.switch: at}, each.failures) for at, each in enumerate(every, 1)
        ]
        return Causes(causes[: len(self.found.found)], causes[len(self.found.found) :])

    def scenario(self, settings: Settings) -> Scenario:
        """Return the model under some settings, among which may be the switch."""
        key = repr(settings)
        if key not in self._scenarios:
            self._scenarios[key] = (
                self._subject.scenario(settings) if self.stated else self._switched(settings)
            )
        return self._scenarios[key]

    def _switched(self, settings: Settings) -> Scenario:
        if self.base.written.keys is None:
            net = configured(self._sparing.net, settings, None)
        else:
            own = {key: value for key, value in settings.items() if key != self._sparing.switch}
            net = _measuring(self._subject.scenario(own).net, self.label)
            net = Sparing(net, self.found.found, self.found.causes, self.files).net
            net = configured(net, {key: settings[key] for key in settings.keys() - own.keys()}, None)
        return Scenario(settings, net, parameter_values(net, self.files), Written(net), self.files)

    @functools.cached_property
    def parameters(self) -> dict[str, float]:
        """The value of each setting to which the measure can have an elasticity."""
        found = adjustable(self.net, self.base.values)
        return {key: found[name] for key, name in self.base.keys.items() if name in found}


def _label(net: NetDefinition, wanted: str | None) -> str:
    measures = net.all(elements.Measure)
    names = [each.name for each in measures]
    if not names:
        raise PetrisimError(
            "the net has no measure to explain: give one, as in --measure 'm = mean(PLACE)'", net.location
        )
    if wanted is None:
        single = [each.name for each in measures if not each.binders] or names
        return next((name for name in _USUAL_MEASURES if name in single), single[0])
    label = wanted.replace(" ", "")
    if label.partition("[")[0] not in names:
        raise PetrisimError(f"there is no measure '{wanted}'{suggestion(wanted, names)}")
    return label


def _measuring(net: NetDefinition, label: str) -> NetDefinition:
    """Return a net with only this measure and those that it uses, so that no other can stand in the way."""
    measures = {each.name: each for each in net.all(elements.Measure)}
    names = net.names()
    graph = {name: measures_used(each, measures, names) for name, each in measures.items()}
    needed = reachable(graph, [label.partition("[")[0]])
    kept = (each for each in net.elements if not isinstance(each, elements.Plot))
    return replace(
        net, elements=tuple(each for each in kept if each.kind != "measure" or each.name in needed)
    )
