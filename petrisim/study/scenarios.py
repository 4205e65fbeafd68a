"""From a model and settings to the net that is run. Every verb takes this one way."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Protocol, Self

from petrisim.engine.lowering.build import parameter_values
from petrisim.engine.lowering.scope import FileCache
from petrisim.engine.lowering.settings import configured
from petrisim.errors import Location, PetrisimError
from petrisim.formats.pn_reader import parse_measure
from petrisim.net import elements
from petrisim.net.elements import NetDefinition
from petrisim.net.validation import validate
from petrisim.records.estimates import Estimate
from petrisim.records.exact import Solved
from petrisim.records.runs import settings_label
from petrisim.study.causes import Causes
from petrisim.study.settings import Settings, naming


class Runnable(Protocol):
    """All that a kind of model must do to get every verb."""

    @property
    def name(self) -> str: ...

    def with_params(self, params: Settings) -> Self:
        """Return a copy with these settings written in."""

    def _write(self) -> Written:
        """Return the model's net."""


@dataclass(frozen=True)
class Written:
    """A model's net, and what a study must know of the model behind it. A plain net needs only `net`."""

    net: NetDefinition
    keys: Mapping[str, str] | None = None
    """The parameter that stands for each setting, unless settings go by the parameters' own names."""
    stated: Settings = field(default_factory=dict)
    """Settings that a result lists though no parameter holds them."""
    given: Settings = field(default_factory=dict)
    """The settings that were written in, each text read as the value that it stands for."""
    variables: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    """The design variables: settings left open, with their options. The net serves for all of them."""
    check: Callable[[NetDefinition], None] = lambda net: None
    """Raises or warns of what can be known only once a study has added its measures."""
    cautions: Callable[[Mapping[str, Estimate]], list[str]] = lambda estimates: []
    """Gives the warnings that only its estimates can call for."""
    findings: Callable[[Mapping[str, Estimate]], dict[str, Any]] = lambda estimates: {}
    """Gives the fields of a `Run` that only this kind of model has."""
    causes: Callable[[], Causes | None] = lambda: None
    """Gives what can go wrong, if the model knows better than its net shows."""
    solve: Callable[[Scenario], Solved] | None = None
    """An exact method of the model's own, which takes the place of the net's Markov chain."""


@dataclass(frozen=True)
class Scenario:
    """A model under one row of settings."""

    settings: Settings
    """What sets it apart from the others of its study, as it was given."""
    net: NetDefinition
    values: dict[str, Any]
    """The value of each of the net's parameters."""
    written: Written = field(compare=False, repr=False)
    files: FileCache = field(default_factory=FileCache, compare=False, repr=False)
    model: Runnable | None = field(default=None, compare=False, repr=False)

    @property
    def label(self) -> str:
        return settings_label(self.settings)

    @property
    def keys(self) -> Mapping[str, str]:
        """The parameter that stands for each setting."""
        own = self.written.keys
        return {name: name for name in self.values} if own is None else own

    @property
    def params(self) -> dict[str, Any]:
        """Every setting's value, by the name that `--set` takes."""
        return {key: self.values[name] for key, name in self.keys.items()} | dict(self.written.stated)

    @property
    def shown_settings(self) -> dict[str, Any]:
        """`settings` with each text read as the value that it stands for."""
        known = {**self.written.given, **self.params}
        return {key: known.get(key, value) for key, value in self.settings.items()}


class Subject:
    """What a study is about: a model, with the study's own horizon and measures."""

    def __init__(
        self, model: Runnable, horizon: float | str | None = None, measures: Sequence[str] = ()
    ) -> None:
        self.model = model
        self.files = FileCache()
        """Each data file is read once, so that all scenarios see the same values."""
        self._horizon = horizon
        self._measures = [parse_measure(str(text), Location(f"the measure '{text}'")) for text in measures]
        self._validated: set[tuple[str, ...]] = set()

    def net(self) -> NetDefinition:
        """Return the net as it stands, with any design variable at its largest."""
        return self._completed(self.model._write().net)

    def as_written(self) -> Scenario:
        """Return the model under no further settings, with any design variable at its largest."""
        written = self.model._write()
        net = self._completed(written.net)
        return Scenario({}, net, parameter_values(net, self.files), written, self.files, self.model)

    def scenario(self, settings: Settings) -> Scenario:
        """Return the one design that these settings give, checked."""
        with naming(settings_label(settings)):
            model = self.model.with_params(settings)
            written = model._write()
            _check_one_design(written)
            net = self._completed(written.net)
            written.check(net)
            return Scenario(settings, net, parameter_values(net, self.files), written, self.files, model)

    def _completed(self, net: NetDefinition) -> NetDefinition:
        if self._measures:
            replaced = {measure.name for measure in self._measures}
            kept = (each for each in net.elements if not (each.kind == "measure" and each.name in replaced))
            net = replace(net, elements=(*kept, *self._measures))
            # A sweep has thousands of nets that declare the same names, and one check serves them all.
            if (names := tuple(each.name for each in net.elements)) not in self._validated:
                validate(net)
                self._validated.add(names)
        return net if self._horizon is None else configured(net, {}, self._horizon)


def scenario_of(written: Written) -> Scenario:
    """Return a net as it was written, where no model stands behind it."""
    files = FileCache()
    return Scenario({}, written.net, parameter_values(written.net, files), written, files)


def without_measures(net: NetDefinition) -> NetDefinition:
    """Return a net's behaviour alone, with no measure and no plot."""
    kept = (each for each in net.elements if not isinstance(each, elements.Measure | elements.Plot))
    return replace(net, elements=tuple(kept))


def _check_one_design(written: Written) -> None:
    if variables := written.variables:
        key, values = next(iter(variables.items()))
        cause = f"{', '.join(variables)} {'has' if len(variables) == 1 else 'have'} several values"
        fix = f"search them with 'petrisim size', or fix each, as with --set {key}={values[-1]}"
        raise PetrisimError(f"{cause}; {fix}", written.net.location)
