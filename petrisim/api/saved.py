"""Saved results: the JSON of `to_dict()`, with the model and the samples under the key "saved"."""

from __future__ import annotations

import base64
import json
import os
import warnings
import zlib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from petrisim.api.exports import RESULTS_FORMAT
from petrisim.api.restored import Record, RestoredResults, RestoredSweep, checked, restored
from petrisim.api.results import Results
from petrisim.api.sweeps import SweepResults
from petrisim.engine.lowering.scope import FileCache
from petrisim.errors import Location, PetrisimError, PetrisimWarning
from petrisim.files import PathLike, marked_encoding, read_bytes
from petrisim.formats.pn_writer import pn_text
from petrisim.limits import MOST_SAMPLE_BYTES
from petrisim.net import elements
from petrisim.net.elements import DataFile, NetDefinition
from petrisim.net.expressions import literal
from petrisim.net.printing import text
from petrisim.series import read_table
from petrisim.study.scenarios import Scenario

_ABOUT = ("format", "version", "model", "replications", "seed", "interrupted", "seconds")
_OTHER_KINDS = {
    "firings": "a trace",
    "deadlocks": "an analysis of a state space",
    "states": "an exact solution",
    "schedule": "a schedule",
    "condition": "an explanation of an event",
    "best": "a search for the best design",
    "cases": "a search for the best design",
}


def load_results(path: PathLike) -> Results | SweepResults:
    """Read the `Results` or `SweepResults` that `save` or `-o` wrote as JSON. No other file is needed."""
    if not isinstance(path, str | os.PathLike):
        raise PetrisimError(f"load_results takes a file's path, not {path!r:.60}")
    content, location = _content(path), Location(str(path))
    try:
        return _results(content, Path(path))
    except (ValueError, OverflowError) as error:
        raise PetrisimError(f"these saved results are damaged: {error}", location) from None


def saved_text(summary: dict[str, Any], each_scenario: Sequence[Results], folder: Path) -> str:
    """Return the file for results, as it is to lie in `folder`."""
    nets, known, scenarios = dict[str, int](), dict[object, tuple[NetDefinition, str]](), []
    for each in each_scenario:
        outcome = each._outcome
        if isinstance(each, RestoredResults):
            source, values = each._record.net, each._record.values
        else:
            source, values = _net(outcome.scenario, known)
        samples = {
            measure.label: _packed(outcome.outputs[:, measure.column])
            for measure in outcome.model.measures
            if measure.column is not None
        }
        number = None if source is None else nets.setdefault(source, len(nets))
        scenarios.append({"net": number, "values": values, "samples": samples} | each._plant_record(folder))
    first = each_scenario[0]._outcome
    saved = {
        "max_firings": first.options.max_firings,
        "time_unit": first.model.net.time_unit,
        "nets": list(nets),
        "scenarios": scenarios,
    }
    return json.dumps(summary | {"saved": saved}, indent=2, allow_nan=False) + "\n"


def _net(
    scenario: Scenario, known: dict[object, tuple[NetDefinition, str]]
) -> tuple[str | None, dict[str, str]]:
    """Return a net's text, or that of one seen before with the parameters in which this one differs."""
    net = scenario.net
    shape = tuple(each.name if isinstance(each, elements.Parameter) else each for each in net.elements)
    try:
        if shape not in known:
            inlined = tuple(_inlined(each, scenario.files) for each in net.elements)
            known[shape] = net, pn_text(replace(net, elements=inlined), Path())
    except PetrisimError as error:
        message = (
            f"the results are saved without their net, so they cannot be traced or reported later: {error}"
        )
        warnings.warn(message, PetrisimWarning, stacklevel=4)
        return None, {}
    written, source = known[shape]
    pairs = zip(net.all(elements.Parameter), written.all(elements.Parameter), strict=True)
    return source, {own.name: text(own.value) for own, other in pairs if own.value != other.value}


def _inlined(element: elements.Element, files: FileCache) -> elements.Element:
    if isinstance(element, elements.Table) and isinstance(file := element.source, DataFile):
        values = files[file] if file in files else read_table(file.path, file.column)
        return replace(element, source=literal(values, element.location))
    return element


def _packed(samples: np.ndarray) -> str:
    return base64.b64encode(zlib.compress(samples.astype("<f8").tobytes(), 1)).decode()


def _unpacked(name: str, packed: str, count: int) -> np.ndarray:
    try:
        stream = zlib.decompressobj()
        content = stream.decompress(base64.b64decode(packed, validate=True), 8 * count + 1)
    except (ValueError, zlib.error):
        raise ValueError(f"the samples of '{name}' cannot be unpacked") from None
    if len(content) != 8 * count or not stream.eof:
        raise ValueError(f"'{name}' does not have {count:,} samples")
    return np.frombuffer(content, "<f8")


def _content(path: PathLike) -> dict[str, Any]:
    """Return the file's JSON, or say what the file is if it does not hold saved results."""
    raw, location = read_bytes(path, 2 * MOST_SAMPLE_BYTES), Location(str(path))
    advice = "save a run or a sweep with -o FILE.json, or results.save('FILE.json')"
    try:
        source = raw.decode(marked_encoding(raw))
        content = json.loads(source) if source.lstrip().startswith("{") else None
    except UnicodeDecodeError:
        raise PetrisimError(f"this is not UTF-8 text, as saved results are; {advice}", location) from None
    except (ValueError, RecursionError) as error:
        where = Location(str(path), getattr(error, "lineno", 0), getattr(error, "colno", 0))
        raise PetrisimError("this JSON is damaged or cut short", where) from None
    if content is None:
        kind = (
            "a CSV summary, without samples" if Path(path).suffix.lower() == ".csv" else "not saved results"
        )
        raise PetrisimError(f"this file is {kind if raw.strip() else 'empty'}; {advice}", location)
    if type(version := content.get("format")) is not int or version < 1 or "version" not in content:
        raise PetrisimError(f"this JSON does not hold petrisim's results; {advice}", location)
    if version > RESULTS_FORMAT:
        raise PetrisimError(
            f"these results have format {version}, from petrisim {content['version']!s:.20}, and this "
            f"version reads format {RESULTS_FORMAT}; install a later petrisim",
            location,
        )
    if "saved" not in content:
        first = content["scenarios"][:1] if isinstance(content.get("scenarios"), list) else []
        keys = {*content, *(key for each in first if isinstance(each, dict) for key in each)}
        kind = next((kind for key, kind in _OTHER_KINDS.items() if key in keys), "")
        kind = kind or (
            "a summary, as --json prints it, without samples" if "measures" in keys else "other results"
        )
        raise PetrisimError(
            f"this file holds {kind}, and only a run or a sweep loads again; {advice}", location
        )
    return dict(content)


def _results(content: dict[str, Any], path: Path) -> Results | SweepResults:
    saved = checked(content, "saved", dict)
    summary = {key: value for key, value in content.items() if key != "saved"}
    about = {key: summary.pop(key, None) for key in _ABOUT}
    found = checked(summary, "scenarios", list) if "scenarios" in summary else [summary]
    nets, scenarios = checked(saved, "nets", list), checked(saved, "scenarios", list)
    if not found or len(found) != len(scenarios):
        raise ValueError(f"{len(found)} scenarios have estimates, and {len(scenarios)} have samples")
    count, room, every = checked(about, "replications", int), MOST_SAMPLE_BYTES, []
    for findings, scenario in zip(found, scenarios, strict=True):
        packed, number = checked(scenario, "samples", dict), checked(scenario, "net", int, type(None))
        if count < 1 or (room := room - 8 * count * max(len(packed), 1)) < 0:
            raise ValueError(f"there cannot be {count:,} replications")
        if number is not None and (number not in range(len(nets)) or not isinstance(nets[number], str)):
            raise ValueError(f"there is no net {number}")
        values = checked(scenario, "values", dict)
        record = Record(
            path,
            about,
            findings,
            {name: _unpacked(name, checked(packed, name, str), count) for name in packed},
            None if number is None else nets[number],
            {name: checked(values, name, str) for name in values},
            checked(saved, "time_unit", str),
            checked(saved, "max_firings", int),
        )
        every.append(restored(record, checked(scenario, "plant", dict) if "plant" in scenario else None))
    return RestoredSweep(every) if "scenarios" in summary else every[0]
