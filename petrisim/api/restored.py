"""Results that were read from a file. Their numbers are the stored ones, and never worked out again."""

from __future__ import annotations

import copy
import functools
import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from petrisim.api.display import NUMBERS
from petrisim.api.results import Results
from petrisim.api.sweeps import SweepResults
from petrisim.engine.interpreter import Interpreter
from petrisim.engine.lowering.build import build_model, parameter_values
from petrisim.engine.lowering.settings import configured
from petrisim.engine.model import Measure, Model
from petrisim.errors import Location, PetrisimError, PetrisimWarning
from petrisim.formats.pn_reader import parse_pn
from petrisim.net import elements
from petrisim.net.elements import DataFile, NetDefinition
from petrisim.net.expressions import ZERO
from petrisim.records.estimates import Estimate
from petrisim.study.options import Options
from petrisim.study.runs import Outcome
from petrisim.study.scenarios import Scenario

if TYPE_CHECKING:
    from petrisim.api.tracing import Trace

NUMBER, NUMBER_OR_NULL = (int, float), (int, float, type(None))


@dataclass(frozen=True)
class Record:
    """One scenario as it was saved. `values` are the parameters in which it differs from the text `net`."""

    path: Path
    about: dict[str, Any]
    findings: dict[str, Any]
    samples: dict[str, np.ndarray]
    net: str | None
    values: dict[str, str]
    time_unit: str
    max_firings: int


def checked(table: Any, key: str, *kinds: type) -> Any:
    """Return a value from JSON, or raise ValueError if it is missing or of another kind."""
    if not isinstance(table, dict) or key not in table:
        raise ValueError(f"'{key}' is missing")
    if type(table[key]) not in kinds:
        raise ValueError(f"'{key}' cannot be {table[key]!r:.40}")
    return table[key]


def restored(record: Record, plant: dict[str, Any] | None) -> RestoredResults:
    if plant is None:
        return RestoredResults(record)
    from petrisim.api.restored_plants import RestoredPlantResults

    return RestoredPlantResults(record, plant)


class RestoredResults(Results):
    """Its `_outcome` has the samples under a model of names alone. `_whole` reads and builds the net."""

    def __init__(self, record: Record) -> None:
        self._record, about, findings = record, record.about, record.findings
        self.replications, self.seed = about["replications"], checked(about, "seed", int)
        self.interrupted, self.seconds = checked(about, "interrupted", bool), checked(about, "seconds", dict)
        self.params = _values(checked(findings, "params", dict))
        self.warnings = [str(each) for each in checked(findings, "warnings", list)]
        self._estimates = _estimates(checked(findings, "measures", dict), self.replications)
        if strays := record.samples.keys() - self._estimates.keys():
            raise ValueError(f"'{min(strays)}' has samples but no estimate")
        if self.seed < 0 or record.max_firings < 1:
            raise ValueError("the seed or max_firings is out of range")

        columns = {name: column for column, name in enumerate(record.samples)}
        net = NetDefinition(
            checked(about, "model", str), elements=(elements.Horizon(value=ZERO, unit=record.time_unit),)
        )
        model = Model(net, horizon=checked(findings, "horizon", *NUMBER_OR_NULL) or math.inf)
        model.random = not all(each.exact for each in self.values())
        for name, each in self.items():
            declaration = elements.Measure(
                name=name, value=ZERO, unit=each.unit, description=each.description
            )
            model.measures.append(Measure(name, declaration, columns.get(name)))
        outputs = np.column_stack([np.empty((self.replications, 0)), *record.samples.values()])
        settings = _values(checked(findings, "settings", dict)) if "settings" in findings else {}
        options = Options(self.replications, seed=self.seed, max_firings=record.max_firings)
        scenario, notes = Scenario(settings, net, self.params), tuple(self.warnings)
        self._outcome = Outcome(scenario, model, outputs, options, self.seconds, self.interrupted, notes)
        self._built: Outcome | None = None

    def trace(
        self, replication: int = 1, *, start: float = 0, until: float | None = None, limit: int | None = None
    ) -> Trace:
        seen = super().trace(replication, start=start, until=until, limit=limit)
        stored = self.samples.loc[seen.replication]
        if any(
            not np.array_equal(value, stored[name], equal_nan=True) for name, value in seen.measures.items()
        ):
            message = (
                f"this replay differs from the samples that petrisim {self._record.about['version']} saved"
            )
            warnings.warn(message, PetrisimWarning, stacklevel=2)
        return seen

    def _about(self) -> dict[str, Any]:
        return copy.deepcopy(self._record.about)

    def _findings(self) -> dict[str, Any]:
        own = self._record.findings.items()
        return copy.deepcopy({key: value for key, value in own if key not in ("settings", "differences")})

    def _parameter_units(self) -> dict[str, str]:
        return {} if self._record.net is None else super()._parameter_units()

    def _whole(self) -> Outcome:
        self._built = self._built or _rebuilt(self._record, self._outcome)
        return self._built


class RestoredSweep(SweepResults):
    def __init__(self, results: Sequence[RestoredResults]) -> None:
        self._results, first = list(results), results[0]
        self.scenarios = [_values(checked(each._record.findings, "settings", dict)) for each in results]
        self.replications, self.seed = first.replications, first.seed
        self.seconds, self.interrupted = first.seconds, first.interrupted
        self.differences = [
            _estimates(checked(each._record.findings, "differences", dict), self.replications)
            for each in results
        ]


def _values(stored: dict[str, Any]) -> dict[str, Any]:
    endless = {"infinite": math.inf, "-infinite": -math.inf}
    return {
        name: endless.get(value, value) if isinstance(value, str) else value for name, value in stored.items()
    }


def _estimates(stored: dict[str, Any], replications: int) -> dict[str, Estimate]:
    found = {}
    for name, each in stored.items():
        try:
            numbers = (checked(each, key, *NUMBER_OR_NULL) for key in NUMBERS)
            mean, stderr, low, high = (math.nan if number is None else float(number) for number in numbers)
            found[name] = Estimate(
                mean,
                stderr,
                low,
                high,
                checked(each, "unit", str),
                checked(each, "description", str),
                replications,
                checked(each, "undefined_replications", int),
                checked(each, "nonzero_chance_bound", *NUMBER_OR_NULL),
                checked(each, "exact", bool),
            )
        except ValueError as error:
            raise ValueError(f"in the estimate of '{name}', {error}") from None
    return found


@functools.lru_cache(maxsize=1)
def _parsed(source: str, path: Path) -> NetDefinition:
    """The scenarios of a sweep mostly share one text."""
    net = parse_pn(source, f"the net in {path}", path.parent)
    for table in net.all(elements.Table):
        if isinstance(table.source, DataFile):
            raise PetrisimError("a saved net holds its tables itself, and names no file", table.location)
    return net


def _rebuilt(record: Record, outline: Outcome) -> Outcome:
    """Return the outcome with the real model, and the samples in the columns that this model has for them."""
    location = Location(str(record.path))
    if record.net is None:
        raise PetrisimError("this needs the net, and these results were saved without it", location)
    net = configured(_parsed(record.net, record.path), record.values)
    model = build_model(net, max_firings=record.max_firings)
    columns = {each.label: each.column for each in model.measures if each.column is not None}
    labels = {each.label for each in model.measures}
    if columns.keys() != record.samples.keys() or labels != record.findings["measures"].keys():
        raise PetrisimError(
            "these saved results are damaged: the net's measures are not the stored ones", location
        )
    outputs = np.full((len(outline.outputs), len(model.outputs)), np.nan)
    for name, column in columns.items():
        outputs[:, column] = record.samples[name]
    # Arithmetic on means may use values drawn at the start. They have no name, so draw them again.
    if drawn := sorted(
        {column for each in model.measures for column in each.means.values()} - {*columns.values()}
    ):
        interpreter = Interpreter(model)
        for row in range(len(outputs)):
            interpreter.start(record.about["seed"], row + 1)
            outputs[row, drawn] = [interpreter.evaluate(model.outputs[column]) for column in drawn]
    scenario = Scenario(outline.scenario.settings, net, parameter_values(net))
    return replace(outline, scenario=scenario, model=model, outputs=outputs)
