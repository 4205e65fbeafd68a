"""Reads saved results. Their numbers are the stored ones, checked against each other and never replaced."""

from __future__ import annotations

import base64
import json
import math
import os
import tomllib
import zlib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from petrisim.engine.lowering.settings import configured
from petrisim.errors import Location, PetrisimError
from petrisim.files import PathLike, marked_encoding, read_bytes
from petrisim.formats.pn_reader import parse_pn
from petrisim.limits import MOST_SAMPLE_BYTES, MOST_TABLE_ENTRIES
from petrisim.net import elements
from petrisim.net.elements import DataFile, NetDefinition
from petrisim.records.acceleration import Acceleration
from petrisim.records.calendar import HOUR, Calendar
from petrisim.records.curves import Curves
from petrisim.records.estimates import Estimate
from petrisim.records.exports import RESULTS_FORMAT
from petrisim.records.limits import Limit
from petrisim.records.plants import COST_KINDS, CashFlow, Economics, PlantFindings, Returns
from petrisim.records.runs import Run, Stored, Sweep
from petrisim.records.systems import SystemFindings
from petrisim.results import schema

_HEADING = ("format", "version", "model", "replications", "seed", "interrupted", "seconds")
_FLOW = set(schema.StoredCashFlow.model_fields)
_RETURNS = set(schema.StoredReturns.model_fields)
_OTHER_KINDS = {
    "firings": "a trace",
    "elcc": "a capacity credit",
    "deadlocks": "an analysis of a state space",
    "states": "an exact solution",
    "schedule": "a schedule",
    "condition": "an explanation of an event",
    "best": "a search for the best design",
    "cases": "a search for the best design",
}


def loaded(path: PathLike) -> Run | Sweep:
    if not isinstance(path, str | os.PathLike):
        raise PetrisimError(f"load_results takes a file's path, not {path!r:.60}")
    content = _content(path)
    try:
        return _Reader(content, Path(path)).study()
    except PetrisimError as error:
        cause = f"these saved results are damaged: {error.problems[0]}"
        raise PetrisimError(cause, Location(str(path))) from None


def _content(path: PathLike) -> dict[str, Any]:
    """Return the file's JSON, or say what the file is if it does not hold saved results."""
    raw = read_bytes(path, 2 * MOST_SAMPLE_BYTES)
    location = Location(str(path))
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


class _Reader:
    def __init__(self, content: dict[str, Any], path: Path) -> None:
        self._content = content
        self._path = path
        self._file = schema.validated(content)
        self._count = self._file.replications
        self._nets: dict[int, NetDefinition] = {}

    def study(self) -> Run | Sweep:
        file = self._file
        scenarios = file.saved.scenarios
        findings = file.scenarios if isinstance(file, schema.SweepFile) else [file]
        if len(findings) != len(scenarios):
            raise PetrisimError(
                f"{len(findings)} scenarios have estimates, and {len(scenarios)} have samples"
            )
        if 8 * self._count * sum(max(len(each.samples), 1) for each in scenarios) > MOST_SAMPLE_BYTES:
            raise PetrisimError(f"there cannot be {self._count:,} replications")
        if isinstance(file, schema.RunFile):
            own = {key: value for key, value in self._content.items() if key not in (*_HEADING, "saved")}
            return self._run(file, own, scenarios[0])
        runs = list(map(self._run, file.scenarios, self._content["scenarios"], scenarios))
        differences = [self._estimates(each.differences) for each in file.scenarios]
        for run, paired in zip(runs, differences, strict=True):
            _check_differences(paired, run, runs[0])
        return Sweep(runs, differences)

    def _run(
        self, findings: schema.Findings, as_stored: dict[str, Any], scenario: schema.StoredScenario
    ) -> Run:
        file = self._file
        estimates = self._estimates(findings.measures)
        samples = {name: _unpacked(name, packed, self._count) for name, packed in scenario.samples.items()}
        for name, values in samples.items():
            _check_samples(name, values, estimates)
        net = self._net(scenario, estimates)
        heading = {key: self._content[key] for key in _HEADING}
        text = None if scenario.net is None else file.saved.nets[scenario.net]
        return Run(
            name=file.model,
            settings=_values(as_stored.get("settings", {})),
            params=_values(as_stored["params"]),
            estimates=estimates,
            samples=samples,
            replications=self._count,
            seed=file.seed,
            horizon=findings.horizon or math.inf,
            time_unit=file.saved.time_unit,
            max_firings=file.saved.max_firings,
            seconds=file.seconds,
            interrupted=file.interrupted,
            warnings=findings.warnings,
            rare=_acceleration(findings.rare) if findings.rare else None,
            curves=_curves(findings.curves, estimates, file.saved.time_unit) if findings.curves else None,
            found_warmup=findings.long_run.warmup if findings.long_run else None,
            net=net,
            units={each.name: each.unit for each in net.all(elements.Parameter)} if net else {},
            plant=self._plant(scenario.plant, findings, estimates) if scenario.plant else None,
            system=_system(scenario.system, findings) if scenario.system else None,
            command=(),
            stored=Stored(str(self._path), heading, as_stored, text, scenario.values),
        )

    def _estimates(self, stored: Mapping[str, schema.StoredEstimate]) -> dict[str, Estimate]:
        found = {}
        for name, each in stored.items():
            fields = {key: getattr(each, key) for key in schema.StoredEstimate.model_fields}
            fields |= {key: math.nan for key in ("mean", "stderr", "low", "high") if fields[key] is None}
            found[name] = Estimate(replications=self._count, **fields)
        return found

    def _net(
        self, scenario: schema.StoredScenario, estimates: Mapping[str, Estimate]
    ) -> NetDefinition | None:
        number = scenario.net
        if number is None:
            return None
        if number >= len(self._file.saved.nets):
            raise PetrisimError(f"there is no net {number}")
        if number not in self._nets:
            self._nets[number] = parse_pn(self._file.saved.nets[number], "the net", self._path.parent)
        net = self._nets[number]
        if any(isinstance(table.source, DataFile) for table in net.all(elements.Table)):
            raise PetrisimError("a saved net holds its tables itself, and names no file")
        named = {label.partition("[")[0] for label in estimates}
        declared = net.all(elements.Measure)
        # A coloured measure has no estimate if its colour set is empty.
        if (
            not {each.name for each in declared if not each.binders}
            <= named
            <= {each.name for each in declared}
        ):
            raise PetrisimError("the net's measures are not the stored ones")
        return configured(net, scenario.values)

    def _plant(
        self, stored: schema.StoredPlant, findings: schema.Findings, estimates: Mapping[str, Estimate]
    ) -> PlantFindings:
        from petrisim.power.documents import Document

        try:
            tables = tomllib.loads(stored.text)
        except (ValueError, RecursionError):
            raise PetrisimError("the plant is not valid TOML") from None
        document = Document(tables, f"the plant in {self._path}", self._path.resolve().parent)
        economics = None
        if money := findings.economics:
            for name in ("npc", "coe", "annual_cost", "capital"):
                if name not in estimates or getattr(money, name) != estimates[name].to_dict()["mean"]:
                    raise PetrisimError(f"the '{name}' of the economics is not that of the measures")
            costs = {
                label: {kind: getattr(each, kind) for kind in COST_KINDS}
                for label, each in money.components.items()
            }
            flow = CashFlow(**money.cash_flow.model_dump(include=_FLOW)) if money.cash_flow else None
            returns = Returns(**money.returns.model_dump(include=_RETURNS)) if money.returns else None
            economics = Economics(money.currency, money.years, money.discount_rate, costs, flow, returns)
        limits = tuple(_limit(each, estimates) for each in findings.limits)
        return PlantFindings(document.without_format(), tuple(stored.components), limits, economics)


def _curves(stored: schema.StoredCurves, estimates: Mapping[str, Estimate], time_unit: str) -> Curves:
    if stored.measures.keys() != estimates.keys():
        raise PetrisimError("the curves are not those of the measures")
    measures: dict[str, list[Estimate]] = {}
    for name, curve in stored.measures.items():
        about = estimates[name]
        numbers = np.array([curve.mean, curve.stderr, curve.low, curve.high], dtype=float).T.tolist()
        blank = Estimate(0.0, 0.0, 0.0, 0.0, about.unit, about.description, about.replications)
        measures[name] = [
            replace(blank, mean=mean, stderr=stderr, low=low, high=high, caution="few cases" if few else "")
            for (mean, stderr, low, high), few in zip(numbers, curve.few_cases, strict=True)
        ]
    return Curves(tuple(stored.times), measures, time_unit)


def _system(stored: schema.StoredSystem, findings: schema.Findings) -> SystemFindings:
    sound = all(abs(start) < 10**11 and 0 < steps <= MOST_TABLE_ENTRIES for start, steps in stored.stretches)
    hours = sum(steps for _, steps in stored.stretches) * stored.step_seconds / HOUR
    if not sound or not math.isclose(hours, findings.horizon or 0):
        raise PetrisimError("the system's steps do not fill the horizon")
    parts = [Calendar.regular(stored.step_seconds, steps, start).starts for start, steps in stored.stretches]
    calendar = Calendar(stored.step_seconds, np.concatenate(parts), stored.dated)
    return SystemFindings(stored.regions, calendar, tuple(findings.notes))


def _acceleration(stored: schema.StoredAcceleration) -> Acceleration:
    return Acceleration(**{key: getattr(stored, key) for key in schema.StoredAcceleration.model_fields})


def _limit(stored: schema.StoredLimit, estimates: Mapping[str, Estimate]) -> Limit:
    if stored.measure not in estimates:
        raise PetrisimError(f"the limit on '{stored.measure}' has no estimate")
    bound = stored.min if stored.max is None else stored.max
    assert bound is not None
    limit = Limit(stored.measure, bound, is_upper=stored.max is not None)
    # Only a verdict that its own mean contradicts is damage: another release may judge a margin otherwise.
    if stored.met and limit.excess(estimates[stored.measure].mean) > 0:
        raise PetrisimError(f"the limit {limit} is said to be met, but its estimate misses it")
    return limit


def _values(stored: Mapping[str, Any]) -> dict[str, Any]:
    endless = {"infinite": math.inf, "-infinite": -math.inf}
    return {
        name: endless.get(value, value) if isinstance(value, str) else value for name, value in stored.items()
    }


def _unpacked(name: str, packed: str, count: int) -> np.ndarray:
    try:
        stream = zlib.decompressobj()
        content = stream.decompress(base64.b64decode(packed, validate=True), 8 * count + 1)
    except (ValueError, zlib.error):
        raise PetrisimError(f"the samples of '{name}' cannot be unpacked") from None
    if len(content) != 8 * count or not stream.eof:
        raise PetrisimError(f"'{name}' does not have {count:,} samples")
    return np.frombuffer(content, "<f8")


def _check_samples(name: str, samples: np.ndarray, estimates: Mapping[str, Estimate]) -> None:
    if name not in estimates:
        raise PetrisimError(f"'{name}' has samples but no estimate")
    estimate = estimates[name]
    undefined = int((~np.isfinite(samples)).sum())
    if undefined or estimate.undefined_replications:
        agree = undefined == estimate.undefined_replications and math.isnan(estimate.mean)
    else:
        with np.errstate(over="ignore", invalid="ignore"):
            mean = float(samples.mean())
        agree = not math.isfinite(mean) or abs(mean - estimate.mean) <= 1e-9 * np.abs(samples).max()
    if not agree:
        raise PetrisimError(f"the estimate of '{name}' is not the mean of its samples")


def _check_differences(paired: Mapping[str, Estimate], run: Run, first: Run) -> None:
    for name, difference in paired.items():
        if name not in run.estimates or name not in first.estimates:
            raise PetrisimError(f"'{name}' has a difference but no estimate")
        own = run.estimates[name].mean
        base = first.estimates[name].mean
        if abs(own - base - difference.mean) > 1e-9 * max(abs(own), abs(base)):
            raise PetrisimError(f"the difference in '{name}' is not that of its estimates")
