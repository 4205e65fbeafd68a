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
from petrisim.power import sections, years
from petrisim.power.components import KINDS
from petrisim.power.documents import Document, dotted, gathering, shown, split_key, unknown_key
from petrisim.power.parts import Part, PlantFile, Variable, critical_loads, options
from petrisim.power.resources import Cache, read_resources
from petrisim.records.limits import Limit, is_wanted_high

__all__ = ["Limit", "Part", "PlantFile", "Variable", "is_priced", "options", "read_plant"]

SECTIONS: dict[str, Any] = {
    "project": sections.Project,
    "weather": sections.Weather,
    "dispatch": sections.Dispatch,
    "search": sections.Search,
    "resilience": sections.Resilience,
}
_SHARES = re.compile(r"renewable(_load)?_share|eir|eiu|lolp|shortage_share|capacity_factor|survival_\d+h")
_SHARED_BY_LOADS = ("scale", "growth", "extra_kw")
_OTHER_WORDS = {"storage": "battery", "solar": "pv", "diesel": "generator", "genset": "generator"}
_OTHER_WORDS |= {"turbine": "wind", "inverter": "converter", "demand": "load"}
_NET_WORDS = re.compile(
    r"load|demand|surplus|served|unserved|shortage|renewable|trial|slot|hour|month|project|outage|start|fuel"
    r"|longest|capacity|annual|ac|dc|reserve|charge|discharge|export|import|peak|running|storage|input"
    r"|output|dispatch|weather|drill|year"
)


def _top_keys() -> list[str]:
    return ["name", "description", "load", *SECTIONS, *KINDS, "limits", "case", "base_case"]


def is_priced(part: Part) -> bool:
    return part.keys.is_priced


def _misplaced(document: Document, name: str, value: Any) -> Iterator[Problem]:
    """A misspelt component must not become a new one."""
    key = split_key(name)
    parts = list(_component_keys(document.tables))
    known = [dotted((*part, each)) for part in parts for each in KINDS[part[0]].model_fields]
    known += [f"{table}.{each}" for table, kind in SECTIONS.items() for each in kind.model_fields]
    known += [
        dotted((*load, each)) for load in _load_keys(document.tables) for each in sections.Load.model_fields
    ]
    inside = any(key[: len(part)] == part for part in parts)
    whole = len(key) <= 2 and (isinstance(value, Mapping) or str(value).lstrip().startswith("{"))
    if key[0] not in _top_keys() or (key[0] in KINDS and len(key) > 1 and not inside and not whole):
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
    document = document.with_settings(dict(_implied(document, settings)))
    tables = document.tables
    problems = list[Problem]()
    cache = Cache() if cache is None else cache
    for key in tables:
        if key not in _top_keys():
            problems.append(document.problem((key,), unknown_key(_OTHER_WORDS.get(key, key), _top_keys())))
        elif not isinstance(tables[key], str if key in ("name", "description") else dict):
            wanted = "text in quotes" if key in ("name", "description") else f"a table, under [{key}]"
            if key in KINDS:
                wanted += f" or [{key}.NAME] with single brackets"
            problems.append(document.problem((key,), f"must be {wanted}, not {shown(tables[key])}"))
    found: dict[str, Any] = dict.fromkeys(SECTIONS)
    for key, kind in SECTIONS.items():
        with gathering(problems):
            found[key] = document.validated(kind, (key,)) if isinstance(tables.get(key, {}), dict) else None
    loads = _loads(document, problems)
    parts = list[Part]()
    listed = list(_component_keys(tables))
    for path in listed:
        with gathering(problems):
            parts.append(Part(path, document.validated(KINDS[path[0]], path)))
    if not listed and not problems:
        problems.append(
            document.problem((), "the plant has no component; add one such as [generator.diesel]")
        )
    # A component that could not be read would seem to be missing.
    for part in parts if len(parts) == len(listed) else ():
        problems += [document.problem(*fault) for fault in part.keys.faults(part, parts)]
    limits = tuple(_limits(document, problems))
    for limit in (each for each in limits if _SHARES.fullmatch(each.measure) and each.bound > 1):
        cause = f"is a share, so at most 1; write {limit.bound:g}% as {limit.bound / 100:g}"
        problems.append(document.problem(("limits", limit.measure), cause))
    cases = dict(_cases(document, problems))
    keyed = [(part.key, part.keys) for part in parts]
    problems += _strategy_faults(document, found["dispatch"], listed)
    outage_hours = _outage_hours(document, found.pop("resilience"), limits, listed, problems)
    keyed_loads = [(load.key, load.keys) for load in loads]
    resources = read_resources(
        document, found["project"], keyed_loads, found["weather"], keyed, cache, problems
    )
    if problems:
        raise PetrisimError(sorted(problems, key=lambda problem: problem.location.line))
    name = heading(tables.get("name") or Path(document.file).stem or "plant")
    about: dict[str, Any] = {"limits": limits, "cases": cases, "resources": resources, "cache": cache}
    named = _prefixed([*parts, *loads])
    about |= {"parts": named[: len(parts)], "loads": named[len(parts) :], "kinds": tuple(KINDS)}
    about["outage_hours"] = outage_hours
    about["base_case"] = dict(_flat((), tables["base_case"])) if "base_case" in tables else None
    plant = PlantFile(document, name, tables.get("description", ""), **found, **about)
    if plant.project.every_year is False and (changing := years.changing_keys(plant)):
        cause = f"is false, but {changing[0]} makes the years differ"
        raise PetrisimError([document.problem(("project", "every_year"), cause)])
    return plant


def _implied(document: Document, settings: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """Yield the settings that follow from those given."""
    given = [split_key(name) for name in settings]
    for part in _component_keys(document.tables):
        table = document.tables[part[0]]
        table = table[part[1]] if len(part) > 1 else table
        own = {key[-1] for key in given if key[:-1] == part}
        for key, value in KINDS[part[0]].implied(table, own).items():
            yield dotted((*part, key)), value


def _load_keys(tables: dict[str, Any]) -> list[tuple[str, ...]]:
    """[load] holds named loads, or the keys of the only one."""
    table = tables.get("load", {})
    if not isinstance(table, dict):
        return []
    names = [name for name, each in table.items() if isinstance(each, dict)]
    return [("load", name) for name in sorted(names) if name not in _SHARED_BY_LOADS] or [("load",)]


def _loads(document: Document, problems: list[Problem]) -> list[Part]:
    keys = _load_keys(document.tables)
    shared: dict[str, Any] = {}
    if keys and keys != [("load",)]:
        shared = {name: each for name, each in document.tables["load"].items() if ("load", name) not in keys}
        if stray := [name for name in shared if name not in _SHARED_BY_LOADS]:
            cause = (
                f"stands beside [{dotted(keys[0])}]; give each load a table of its own, such as [load.main]"
            )
            problems.append(document.problem(("load", stray[0]), cause))
            return []
        try:
            replace(document, tables={"load": {"values": 1, **shared}}).validated(sections.Load, ("load",))
        except PetrisimError as error:
            problems += error.problems
            return []
    loads = []
    for key in keys:
        with gathering(problems):
            load = document.validated(sections.Load, key)
            inherited = {"scale": load.scale * shared.get("scale", 1)}
            if "growth" not in load.model_fields_set:
                inherited["growth"] = shared.get("growth", 0)
            loads.append(Part(key, load.model_copy(update=inherited)))
            if len(key) > 1 and load.extra_kw is not None:
                problems.append(document.problem((*key, "extra_kw"), "belongs under [load], for all loads"))
    return loads


def _strategy_faults(
    document: Document, dispatch: sections.Dispatch | None, listed: list[tuple[str, ...]]
) -> Iterator[Problem]:
    grids = sum(key[0] == "grid" for key in listed)
    if dispatch and sections.PEAK_SHAVING in options(dispatch.strategy) and grids != 1:
        cause = f'"{sections.PEAK_SHAVING}" needs one [grid], and the plant has {grids or "none"}'
        yield document.problem(("dispatch", "strategy"), cause)


def _outage_hours(
    document: Document,
    resilience: sections.Resilience | None,
    limits: tuple[Limit, ...],
    listed: list[tuple[str, ...]],
    problems: list[Problem],
) -> tuple[int, ...]:
    """Return the lengths of outage that [resilience] lists, and those that a limit names."""
    asked: dict[int, tuple[str, ...]] = {}
    for limit in limits:
        found = re.fullmatch(r"survival_([1-9]\d{0,3})h", limit.measure)
        if found and int(found[1]) <= sections.MOST_OUTAGE_HOURS:
            asked[int(found[1])] = ("limits", limit.measure)
    if resilience and "resilience" in document.tables:
        asked |= dict.fromkeys(resilience.outage_hours, ("resilience",))
    if asked and not any(key[0] == "grid" for key in listed):
        cause = "is about outages of a grid, and the plant has no [grid]; without one, look at lole and eens"
        problems.append(document.problem(asked[min(asked)], cause))
    return tuple(sorted(asked))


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
            yield Limit(name, given, not is_wanted_high(name))
        elif isinstance(given, dict):
            with gathering(problems):
                bounds = document.validated(sections.Bounds, ("limits", name))
                yield from (Limit(name, bound, side == "max") for side, bound in bounds if bound is not None)
        elif given != math.inf:
            fault = f"must be a number, or a table such as {{ min = 0.5 }}, not {shown(given)}"
            problems.append(document.problem(("limits", name), fault))


def _flat(key: tuple[str, ...], value: Any) -> Iterator[tuple[str, Any]]:
    """Yield the dotted keys of nested tables, with their values."""
    if isinstance(value, dict) and not value.keys() & {"from", "min", "max"}:
        for name, item in value.items():
            yield from _flat((*key, *(split_key(name) if not key else [name])), item)
    else:
        yield dotted(key), value


def _cases(document: Document, problems: list[Problem]) -> Iterator[tuple[str, dict[str, Any]]]:
    table = document.tables.get("case")
    for name, given in table.items() if isinstance(table, dict) else ():
        if isinstance(given, dict):
            yield name, dict(_flat((), given))
        else:
            problems.append(document.problem(("case", name), f"must be a table of keys, not {shown(given)}"))


def _prefixed(parts: list[Part]) -> tuple[Part, ...]:
    """A component goes by its own name, unless that would be ambiguous."""
    names = (unicodedata.normalize("NFC", part.key[-1]) for part in parts)
    words = ["".join(sign if f"_{sign}".isidentifier() else "_" for sign in name) for name in names]
    shared = Counter(words)
    groups = Counter(group for part in parts for group in {part.kind, _group(part)})
    streams = set[str]()
    prefixed = {}
    for part, word in sorted(zip(parts, words, strict=True), key=lambda pair: _seniority(pair[0])):
        long = f"{part.kind}_{word}"
        unusable = _NET_WORDS.fullmatch(word) or not word.isidentifier()
        own = word in (part.kind, _group(part))
        clashes = groups[word] > own or unusable or shared[word] > 1
        # Only a load named critical may stand for all of the critical load.
        clashes = clashes or (word == "critical" and not _is_all_that_is_critical(part, parts))
        prefix = "load" if part.key == ("load",) else long if clashes else word
        stream = prefix if unusable or word in streams or part.kind == "load" else word
        if getattr(part.keys, "is_random", False):
            streams.add(stream)
        prefixed[part.key] = replace(part, prefix=prefix, own_stream=stream)
    return tuple(prefixed[part.key] for part in parts)


def _group(part: Part) -> str:
    return getattr(part.keys, "group", "")


def _seniority(part: Part) -> tuple[bool, int, tuple[str, ...]]:
    """Of two random components of one name, the first in this order keeps its random numbers."""
    return part.kind != "generator", [*KINDS, "load"].index(part.kind), part.key


def _is_all_that_is_critical(part: Part, parts: list[Part]) -> bool:
    loads = [each for each in parts if each.kind == "load"]
    return [each for each, _ in critical_loads(loads)] == [part] and not part.keys.critical_share
