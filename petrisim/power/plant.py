"""A plant file, checked: its tables, its components, its design variables and its series."""

from __future__ import annotations

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Generic, TypeVar

import numpy as np

from petrisim.errors import Location, PetrisimError, Problem, suggestion
from petrisim.formats.foreign import heading
from petrisim.power import components, sections
from petrisim.power.components import KINDS, Component
from petrisim.power.documents import Document, dotted, gathering, shown, split_key, unknown_key
from petrisim.power.resources import Cache, Resources, read_resources
from petrisim.power.sections import CYCLE_CHARGING, Choices

Kind = TypeVar("Kind", bound=Component, covariant=True)

_SECTIONS: dict[str, Any] = {
    "project": sections.Project,
    "load": sections.Load,
    "weather": sections.Weather,
    "dispatch": sections.Dispatch,
    "search": sections.Search,
}
_TOP_KEYS = ["name", "description", *_SECTIONS, *KINDS, "limits", "case"]
WANTED_HIGH = ("renewable_share", "eir", "capacity_factor", "served_energy")
_SHARES = ("renewable_share", "eir", "eiu", "lolp", "shortage_share", "capacity_factor")
_OTHER_WORDS = {"storage": "battery", "solar": "pv", "diesel": "generator", "genset": "generator"}
_OTHER_WORDS |= {"turbine": "wind", "inverter": "converter", "demand": "load"}
_NET_WORDS = re.compile(
    r"load|demand|surplus|served|unserved|shortage|renewable|trial|slot|hour|month|project|outage|start|fuel"
    r"|longest|capacity|annual|ac|dc|reserve|charge|discharge|export|import|peak|running|storage|input"
    r"|output|dispatch|weather"
)


@dataclass(frozen=True)
class Part(Generic[Kind]):
    """A component with its key in the file. `prefix` starts its names in the net and its measures."""

    key: tuple[str, ...]
    keys: Kind = field(compare=False)
    prefix: str = ""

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
class Limit:
    measure: str
    bound: float
    is_upper: bool

    def __str__(self) -> str:
        return f"{self.measure} {'<=' if self.is_upper else '>='} {self.bound:.10g}"

    def excess(self, values: Any) -> Any:
        """Return by how much values miss the limit, beyond rounding.

        What is undefined, as the length of outages is without any, keeps a maximum and misses a minimum.
        """
        over = (values - self.bound) if self.is_upper else (self.bound - values)
        over = np.where(np.isnan(over), 0.0 if self.is_upper else math.inf, over)
        return np.where(over <= 1e-12 * abs(self.bound), 0.0, over)


@dataclass(frozen=True)
class PlantFile:
    document: Document
    name: str
    description: str
    project: sections.Project
    load: sections.Load
    weather: sections.Weather
    dispatch: sections.Dispatch
    search: sections.Search
    parts: tuple[Part, ...]
    limits: tuple[Limit, ...]
    cases: dict[str, dict[str, Any]]
    resources: Resources
    cache: Cache = field(repr=False)

    def all(self, kind: type[Kind]) -> list[Part[Kind]]:
        return [part for part in self.parts if isinstance(part.keys, kind)]

    def variables(self) -> list[Variable]:
        found = [
            Variable(name := f"{part.label}.{key}", tuple({name: each} for each in value))
            for part in self.parts
            for key, value in part.keys
            if isinstance(value, Choices)
        ]
        rules: list[dict[str, Any]] = []
        for strategy in options(self.dispatch.strategy):
            points = options(self.dispatch.set_point) if strategy == CYCLE_CHARGING else ()
            rule = {"dispatch.strategy": strategy}
            rules += [rule | {"dispatch.set_point": point} for point in points] or [rule]
        return found + [Variable("dispatch.strategy", tuple(rules), ordered=False)] * (len(rules) > 1)

    def tank(self, part: Part) -> Part[components.Tank]:
        """Return the hydrogen tank that an electrolyser fills or a fuel cell draws on."""
        return next(tank for tank in self.all(components.Tank) if part.keys.tank in (None, tank.key[-1]))

    @property
    def has_costs(self) -> bool:
        return bool(self.project.unserved_price) or any(map(is_priced, self.parts))

    def without_failures(self) -> PlantFile:
        """Return the plant with machines that never fail and are never serviced."""
        sound = {"failure": None, "start_failure": 0, "service": None}
        parts = (
            replace(part, keys=part.keys.model_copy(update={key: sound[key] for key in _failing(part)}))
            for part in self.parts
        )
        return replace(self, parts=tuple(parts))

    @property
    def can_fail(self) -> bool:
        return any(map(_failing, self.parts))


def _failing(part: Part) -> list[str]:
    return [key for key in ("failure", "start_failure", "service") if getattr(part.keys, key, None)]


def is_priced(part: Part) -> bool:
    return any(getattr(part.keys, key, None) for key in ("cost", "fuel_price", "price", "export_price"))


def options(value: Any) -> tuple:
    """Return every value that a key can have."""
    return value if isinstance(value, Choices) else (value,)


def _misplaced(document: Document, name: str, value: Any) -> Iterator[Problem]:
    """A misspelt component must not become a new one."""
    key, parts = split_key(name), list(_component_keys(document.tables))
    known = [dotted((*part, each)) for part in parts for each in KINDS[part[0]].model_fields]
    known += [f"{table}.{each}" for table, kind in _SECTIONS.items() for each in kind.model_fields]
    inside = any(key[: len(part)] == part for part in parts)
    whole = len(key) <= 2 and (isinstance(value, Mapping) or str(value).lstrip().startswith("{"))
    if key[0] not in _TOP_KEYS or (key[0] in KINDS and len(key) > 1 and not inside and not whole):
        ending = [each for each in known if each.endswith(f".{name}")]
        hint = f"; did you mean '{ending[0]}'?" if ending else suggestion(str(name), known)
        hint = hint or "; write a key with its tables, such as project.discount_rate"
        yield Problem(f"cannot set '{name}': the plant has no such key{hint}", Location(document.file))


def read_plant(
    document: Document, settings: Mapping[str, Any] | None = None, cache: Cache | None = None
) -> PlantFile:
    """Check a plant and read its series. One error lists everything that is wrong with both."""
    if wrong := [
        each for name, value in (settings or {}).items() for each in _misplaced(document, name, value)
    ]:
        raise PetrisimError(wrong)
    document = document.with_settings(settings or {})
    tables, problems, cache = document.tables, list[Problem](), Cache() if cache is None else cache
    for key in tables:
        if key not in _TOP_KEYS:
            problems.append(document.problem((key,), unknown_key(_OTHER_WORDS.get(key, key), _TOP_KEYS)))
        elif not isinstance(tables[key], str if key in ("name", "description") else dict):
            wanted = "text in quotes" if key in ("name", "description") else f"a table, under [{key}]"
            wanted += f" or [{key}.NAME] with single brackets" * (key in KINDS)
            problems.append(document.problem((key,), f"must be {wanted}, not {shown(tables[key])}"))
    found: dict[str, Any] = dict.fromkeys(_SECTIONS)
    for key, kind in _SECTIONS.items():
        with gathering(problems):
            found[key] = document.validated(kind, (key,)) if isinstance(tables.get(key, {}), dict) else None
    parts, listed = list[Part](), list(_component_keys(tables))
    for path in listed:
        with gathering(problems):
            parts.append(Part(path, document.validated(KINDS[path[0]], path)))
    if not listed and not problems:
        problems.append(
            document.problem((), "the plant has no component; add one such as [generator.diesel]")
        )
    problems += _hydrogen_faults(document, parts, [path for path in listed if path[0] == "hydrogen_tank"])
    limits = tuple(_limits(document, problems))
    for limit in (each for each in limits if each.measure in _SHARES and each.bound > 1):
        cause = f"is a share, so at most 1; write {limit.bound:g}% as {limit.bound / 100:g}"
        problems.append(document.problem(("limits", limit.measure), cause))
    cases = dict(_cases(document, problems))
    keyed = [(part.key, part.keys) for part in parts]
    resources = read_resources(document, found["load"], found["weather"], keyed, cache, problems)
    if problems:
        raise PetrisimError(sorted(problems, key=lambda problem: problem.location.line))
    name = heading(tables.get("name") or Path(document.file).stem or "plant")
    about: dict[str, Any] = {"limits": limits, "cases": cases, "resources": resources, "cache": cache}
    return PlantFile(document, name, tables.get("description", ""), parts=_prefixed(parts), **found, **about)


def _component_keys(tables: dict[str, Any]) -> Iterator[tuple[str, ...]]:
    """A kind's table holds named components, or the keys of a single one."""
    for kind, table in tables.items():
        if kind in KINDS and isinstance(table, dict):
            named = all(isinstance(each, dict) for each in table.values())
            named &= not table.keys() & {"cost", "failure", "curve", "count", KINDS[kind].size_key}
            yield from ((kind, name) for name in table) if named else [(kind,)]


def _hydrogen_faults(
    document: Document, parts: list[Part], tanks: list[tuple[str, ...]]
) -> Iterator[Problem]:
    names = [key[-1] for key in tanks]
    for part in parts:
        if part.kind == "electrolyser" or getattr(part.keys, "fuel", "") == "hydrogen":
            if not names:
                yield document.problem(part.key, "needs a [hydrogen_tank]")
            elif part.keys.tank not in names and (part.keys.tank or len(names) > 1):
                yield document.problem((*part.key, "tank"), f"must name one of the tanks: {', '.join(names)}")


def _limits(document: Document, problems: list[Problem]) -> Iterator[Limit]:
    table = document.tables.get("limits")
    for name, given in table.items() if isinstance(table, dict) else ():
        if type(given) in (int, float) and abs(given) < 1e300:
            yield Limit(name, given, name not in WANTED_HIGH)
        elif isinstance(given, dict):
            with gathering(problems):
                bounds = document.validated(sections.Bounds, ("limits", name))
                yield from (Limit(name, bound, side == "max") for side, bound in bounds if bound is not None)
        elif given != math.inf:
            fault = f"must be a number, or a table such as {{ min = 0.5 }}, not {shown(given)}"
            problems.append(document.problem(("limits", name), fault))


def _cases(document: Document, problems: list[Problem]) -> Iterator[tuple[str, dict[str, Any]]]:
    def flat(key: tuple[str, ...], value: Any) -> Iterator[tuple[str, Any]]:
        if isinstance(value, dict) and not value.keys() & {"from", "min", "max"}:
            for name, item in value.items():
                yield from flat((*key, *(split_key(name) if not key else [name])), item)
        else:
            yield dotted(key), value

    table = document.tables.get("case")
    for name, given in table.items() if isinstance(table, dict) else ():
        if isinstance(given, dict):
            yield name, dict(flat((), given))
        else:
            problems.append(document.problem(("case", name), f"must be a table of keys, not {shown(given)}"))


def _prefixed(parts: list[Part]) -> tuple[Part, ...]:
    """A component goes by its own name, unless that would be ambiguous."""
    names = (unicodedata.normalize("NFC", part.key[-1]) for part in parts)
    words = ["".join(sign if f"_{sign}".isidentifier() else "_" for sign in name) for name in names]
    shared = Counter(words)
    groups = Counter(group for part in parts for group in (part.kind, getattr(part.keys, "fuel", "")))
    prefixed = []
    for part, word in zip(parts, words, strict=True):
        own = word in (part.kind, getattr(part.keys, "fuel", ""))
        clashes = groups[word] > own or _NET_WORDS.fullmatch(word) or not word.isidentifier()
        prefixed.append(replace(part, prefix=f"{part.kind}_{word}" if clashes or shared[word] > 1 else word))
    return tuple(prefixed)
