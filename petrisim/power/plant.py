"""Reads a plant file: checks its tables and its components, and reads its series."""

from __future__ import annotations

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from petrisim.errors import Location, PetrisimError, Problem, suggestion
from petrisim.formats.foreign import heading
from petrisim.power import sections
from petrisim.power.components import KINDS
from petrisim.power.documents import Document, dotted, gathering, shown, split_key, unknown_key
from petrisim.power.parts import Part, PlantFile, Variable, options
from petrisim.power.resources import Cache, read_resources
from petrisim.records.limits import Limit

__all__ = ["WANTED_HIGH", "Limit", "Part", "PlantFile", "Variable", "is_priced", "options", "read_plant"]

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


def is_priced(part: Part) -> bool:
    return part.keys.is_priced


def _misplaced(document: Document, name: str, value: Any) -> Iterator[Problem]:
    """A misspelt component must not become a new one."""
    key = split_key(name)
    parts = list(_component_keys(document.tables))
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
    settings = settings or {}
    wrong = [each for name, value in settings.items() for each in _misplaced(document, name, value)]
    if wrong:
        raise PetrisimError(wrong)
    document = document.with_settings(settings)
    tables = document.tables
    problems = list[Problem]()
    cache = Cache() if cache is None else cache
    for key in tables:
        if key not in _TOP_KEYS:
            problems.append(document.problem((key,), unknown_key(_OTHER_WORDS.get(key, key), _TOP_KEYS)))
        elif not isinstance(tables[key], str if key in ("name", "description") else dict):
            wanted = "text in quotes" if key in ("name", "description") else f"a table, under [{key}]"
            if key in KINDS:
                wanted += f" or [{key}.NAME] with single brackets"
            problems.append(document.problem((key,), f"must be {wanted}, not {shown(tables[key])}"))
    found: dict[str, Any] = dict.fromkeys(_SECTIONS)
    for key, kind in _SECTIONS.items():
        with gathering(problems):
            found[key] = document.validated(kind, (key,)) if isinstance(tables.get(key, {}), dict) else None
    parts = list[Part]()
    listed = list(_component_keys(tables))
    for path in listed:
        with gathering(problems):
            parts.append(Part(path, document.validated(KINDS[path[0]], path)))
    if not listed and not problems:
        problems.append(
            document.problem((), "the plant has no component; add one such as [generator.diesel]")
        )
    for part in parts:
        problems += [document.problem(*fault) for fault in part.keys.faults(part, listed)]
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
    about |= {"parts": _prefixed(parts), "kinds": tuple(KINDS)}
    return PlantFile(document, name, tables.get("description", ""), **found, **about)


def _component_keys(tables: dict[str, Any]) -> Iterator[tuple[str, ...]]:
    """A kind's table holds named components, or the keys of a single one."""
    for kind, table in tables.items():
        if kind in KINDS and isinstance(table, dict):
            named = all(isinstance(each, dict) for each in table.values())
            named &= not table.keys() & {"cost", "failure", "curve", "count", KINDS[kind].size_key}
            yield from ((kind, name) for name in table) if named else [(kind,)]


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
    groups = Counter(group for part in parts for group in {part.kind, part.keys.group})
    prefixed = []
    for part, word in zip(parts, words, strict=True):
        own = word in (part.kind, part.keys.group)
        clashes = groups[word] > own or _NET_WORDS.fullmatch(word) or not word.isidentifier()
        prefixed.append(replace(part, prefix=f"{part.kind}_{word}" if clashes or shared[word] > 1 else word))
    return tuple(prefixed)
