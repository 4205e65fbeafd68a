"""Groups scenarios so that each group needs one model, whose lanes carry the parameters that differ."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from petrisim.engine import ranges
from petrisim.engine.lowering.build import build_model, parameter_values
from petrisim.engine.lowering.scope import FileCache
from petrisim.engine.lowering.settings import configured
from petrisim.engine.model import Model
from petrisim.errors import PetrisimError
from petrisim.limits import MOST_SCENARIOS
from petrisim.net import elements
from petrisim.net.dependencies import structural_names
from petrisim.net.elements import NetDefinition

Variation = Mapping[str, Iterable[Any]] | Sequence[Mapping[str, Any]]


@dataclass(frozen=True)
class Scenario:
    """`settings` is what sets it apart, `net` has those written in, and `params` gives every value.

    `files` holds its tables as they were first read, so that a replay is true even if a file has changed.
    """

    settings: Mapping[str, Any]
    net: NetDefinition
    params: dict[str, Any]
    files: FileCache = field(default_factory=FileCache, compare=False, repr=False)

    @property
    def label(self) -> str:
        return settings_label(self.settings)


@dataclass(frozen=True)
class Group:
    """`members` are positions in the study's scenarios, and `inputs` has a row for each."""

    model: Model
    members: list[int]
    inputs: np.ndarray
    label: str


def settings_label(settings: Mapping[str, Any]) -> str:
    return ", ".join(f"{name}={value}" for name, value in settings.items())


def expand(vary: Variation) -> list[dict[str, Any]]:
    """Return a list of scenarios as it is, and lists of values by name as all their combinations."""
    if not isinstance(vary, Mapping):
        if not isinstance(vary, Sequence) or not vary or not all(isinstance(each, Mapping) for each in vary):
            raise PetrisimError(
                "give lists of values by name, such as {'mttr': [4, 8]}, or a list of scenarios"
            )
        return [dict(scenario) for scenario in vary]
    lists = {}
    for name, values in vary.items():
        lists[name] = list(values) if isinstance(values, Iterable) and not isinstance(values, str) else []
        if not lists[name]:
            raise PetrisimError(f"'{name}' needs a list of values to vary over, not {values!r}")
    if not lists:
        raise PetrisimError("a sweep needs at least one parameter to vary")
    if np.prod([float(len(values)) for values in lists.values()]) > MOST_SCENARIOS:
        raise PetrisimError(f"these values make more than {MOST_SCENARIOS:,} scenarios")
    return [dict(zip(lists, values, strict=True)) for values in itertools.product(*lists.values())]


def check_given_once(params: Mapping[str, Any] | None, scenarios: Sequence[Mapping[str, Any]]) -> None:
    """Refuse a setting that every scenario overrides."""
    for name in params or ():
        if all(name in scenario for scenario in scenarios):
            raise PetrisimError(f"'{name}' is both set and varied; give it once")


def make_scenario(net: NetDefinition, settings: Mapping[str, Any], files: FileCache) -> Scenario:
    with naming(settings_label(settings)):
        changed = configured(net, settings)
        return Scenario(settings, changed, parameter_values(changed, files), files)


def grouped(scenarios: Sequence[Scenario], files: FileCache, max_firings: int) -> list[Group]:
    """Return one group for each shape of net among the scenarios."""
    shapes: dict[object, list[int]] = {}
    for position, scenario in enumerate(scenarios):
        shapes.setdefault(_shape(scenario) if len(scenarios) > 1 else None, []).append(position)
    groups = []
    for members in shapes.values():
        first = scenarios[members[0]]
        values = {name: [_number(scenarios[member], name) for member in members] for name in first.params}
        varying = {name: column for name, column in values.items() if len(set(column)) > 1}
        label = settings_label({name: value for name, value in first.settings.items() if name not in varying})
        with naming(label):
            known = {name: ranges.hull(map(ranges.exactly, column)) for name, column in varying.items()}
            model = build_model(first.net, known, files=files, max_firings=max_firings)
        inputs = np.array(list(varying.values()), dtype=float).reshape(len(varying), len(members)).T
        groups.append(Group(model, members, inputs, label))
    return groups


@contextlib.contextmanager
def naming(label: str) -> Iterator[None]:
    """Add a scenario's label to the errors that it causes."""
    try:
        yield
    except PetrisimError as error:
        if not label:
            raise
        problems = (replace(each, message=f"{each.message} (scenario {label})") for each in error.problems)
        raise PetrisimError(problems) from None


def _shape(scenario: Scenario) -> object:
    structural = sorted(structural_names(scenario.net) & scenario.params.keys())
    others = tuple(each for each in scenario.net.elements if not isinstance(each, elements.Parameter))
    return others, tuple((name, scenario.params[name]) for name in structural)


def _number(scenario: Scenario, name: str) -> float:
    value = scenario.params[name]
    if isinstance(value, str):
        choices = next(colour for colour in scenario.net.all(elements.Colour) if value in colour.members)
        return choices.members.index(value) + 1.0
    return float(value)
