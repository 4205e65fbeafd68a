"""A checked plant, as plain data: its components, design variables and limits."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Generic, TypeVar

from petrisim.power import sections
from petrisim.power.documents import Document, Section, dotted
from petrisim.power.resources import Cache, Resources
from petrisim.power.sections import CYCLE_CHARGING, Choices
from petrisim.records.limits import Limit

Kind = TypeVar("Kind", bound=Section, covariant=True)
_SOUND = {"failure": None, "start_failure": 0, "service": None, "delay": None}


@dataclass(frozen=True)
class Part(Generic[Kind]):
    """A component with its key in the file. `prefix` starts its names in the net and its measures.

    Random numbers go by the name of what draws them. So the places and transitions that draw begin with
    `stream`, which stays as it is when another component makes the prefix longer.
    """

    key: tuple[str, ...]
    keys: Kind = field(compare=False)
    prefix: str = ""
    own_stream: str = ""

    @property
    def stream(self) -> str:
        return self.own_stream or self.prefix

    @property
    def kind(self) -> str:
        return self.key[0]

    @property
    def label(self) -> str:
        return dotted(self.key)


@dataclass(frozen=True)
class Variable:
    """A design variable. Each option gives values by dotted key; neighbours in `ordered` ones are alike."""

    name: str
    options: tuple[dict[str, Any], ...]
    ordered: bool = True


@dataclass(frozen=True)
class PlantFile:
    document: Document
    name: str
    description: str
    project: sections.Project
    loads: tuple[Part[sections.Load], ...]
    weather: sections.Weather
    dispatch: sections.Dispatch
    search: sections.Search
    parts: tuple[Part, ...]
    kinds: tuple[str, ...]
    """All kinds of component, in the order in which they are written."""
    limits: tuple[Limit, ...]
    cases: dict[str, dict[str, Any]]
    resources: Resources
    cache: Cache = field(repr=False)
    outage_hours: tuple[int, ...] = ()
    """The lengths of the grid outages whose survival is measured."""
    base_case: dict[str, Any] | None = None
    """The settings that turn it into the plant against which its payback is counted."""

    @property
    def in_turn(self) -> list[Part]:
        """The components by name, so that the order in which the file lists them changes nothing."""
        return sorted(self.parts, key=lambda part: part.key)

    def all(self, kind: type[Kind]) -> list[Part[Kind]]:
        return [part for part in self.in_turn if isinstance(part.keys, kind)]

    def by_kind(self) -> list[list[Part]]:
        """Return the components of each kind that the plant has."""
        groups = ([part for part in self.in_turn if part.kind == kind] for kind in self.kinds)
        return [parts for parts in groups if parts]

    def variables(self) -> list[Variable]:
        found = []
        for part in self.parts:
            for key, value in part.keys:
                if isinstance(value, Choices):
                    name = f"{part.label}.{key}"
                    found.append(Variable(name, tuple({name: each} for each in value)))
        # Only cycle charging has a set point, so the two keys make one variable.
        rules: list[dict[str, Any]] = []
        for strategy in options(self.dispatch.strategy):
            points = options(self.dispatch.set_point) if strategy == CYCLE_CHARGING else ()
            rule = {"dispatch.strategy": strategy}
            rules += [rule | {"dispatch.set_point": point} for point in points] or [rule]
        if len(rules) > 1:
            found.append(Variable("dispatch.strategy", tuple(rules), ordered=False))
        return found

    @property
    def has_costs(self) -> bool:
        project = self.project
        return bool(project.unserved_price or project.cost) or any(part.keys.is_priced for part in self.parts)

    def without_failures(self) -> PlantFile:
        """Return the plant with machines that never fail and are never serviced, and fuel that is on time."""
        parts = (
            replace(part, keys=part.keys.model_copy(update={key: _SOUND[key] for key in _failing(part)}))
            for part in self.parts
        )
        return replace(self, parts=tuple(parts))

    @property
    def can_fail(self) -> bool:
        return any(map(_failing, self.parts))


def _failing(part: Part) -> list[str]:
    return [key for key in _SOUND if getattr(part.keys, key, None)]


def options(value: Any) -> tuple:
    """Return every value that a key can have."""
    return value if isinstance(value, Choices) else (value,)


def rank_of(load: Part[sections.Load]) -> float:
    """Priority 1 is served first, and a load without a priority last."""
    return load.keys.priority or math.inf


def critical_loads(loads: Sequence[Part[sections.Load]]) -> list[tuple[Part[sections.Load], float]]:
    """Return the loads that are shed last, each with the share of it that is.

    These are the critical shares if any load has one, and else the loads of the first priority.
    """
    shares = [(load, load.keys.critical_share) for load in loads if load.keys.critical_share]
    first = min(map(rank_of, loads), default=0)
    return shares or [(load, 1.0) for load in loads if rank_of(load) == first]
