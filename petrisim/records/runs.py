"""What a Monte Carlo study found. A record is the same whether it is fresh or was read from a file."""

from __future__ import annotations

import copy
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from petrisim.net.elements import DataFile, NetDefinition
from petrisim.records.acceleration import Acceleration
from petrisim.records.command import typed_command
from petrisim.records.curves import Curves
from petrisim.records.estimates import Estimate
from petrisim.records.exports import about, json_ready
from petrisim.records.plants import PlantFindings
from petrisim.records.systems import SystemFindings


def settings_label(settings: Mapping[str, Any]) -> str:
    return ", ".join(f"{name}={value}" for name, value in settings.items())


@dataclass(frozen=True)
class Stored:
    """A run as its file has it. It is given back unchanged, since another release may have written it."""

    file: str
    heading: dict[str, Any]
    findings: dict[str, Any]
    net_text: str | None
    values: dict[str, str]
    """The parameters in which this run's net differs from `net_text`."""


@dataclass(frozen=True)
class Run:
    """One scenario's estimates and samples, with all that is needed to run it again."""

    name: str
    settings: dict[str, Any]
    """What sets its scenario apart from the others of a study."""
    params: dict[str, Any]
    """Every setting's value, by the name that `--set` takes."""
    estimates: dict[str, Estimate]
    samples: dict[str, np.ndarray]
    """A value for each replication, for the measures that are not arithmetic on means."""
    replications: int
    seed: int
    horizon: float
    time_unit: str
    max_firings: int
    seconds: dict[str, float]
    interrupted: bool
    warnings: list[str]
    net: NetDefinition | None
    """With the settings written in. None if the run was saved without it."""
    files: dict[DataFile, np.ndarray] = field(default_factory=dict, repr=False)
    """The net's tables as they were first read, so that a replay is true even if a file has changed."""
    units: dict[str, str] = field(default_factory=dict)
    """The unit of each of `params`."""
    plant: PlantFindings | None = None
    system: SystemFindings | None = None
    rare: Acceleration | None = None
    curves: Curves | None = None
    found_warmup: float | None = None
    """If these are long-run values: the warm-up that was found, and that the horizon includes."""
    model: Any = None
    """The object that was run, with its settings written in. A file does not keep it."""
    engine: str = "compiled"
    workers: int | None = None
    command: tuple[str, ...] = field(default_factory=typed_command)
    stored: Stored | None = None

    @property
    def random(self) -> bool:
        return not all(each.exact for each in self.estimates.values())

    @property
    def listed(self) -> dict[str, Estimate]:
        """The estimates that have a row in the table of measures."""
        itemised = set(filter(self.plant.is_itemised, self.estimates)) if self.plant else set()
        itemised |= self.system.itemised(self.estimates) if self.system else set()
        return {name: each for name, each in self.estimates.items() if name not in itemised}

    @property
    def varying(self) -> list[str]:
        """The listed measures whose plain samples differ by more than rounding. Of equal ones, the first."""
        distinct: dict[int, str] = {}
        for name in filter(self.samples.__contains__, self.listed):
            if self.estimates[name].accelerated:
                continue
            finite = self.samples[name][np.isfinite(self.samples[name])]
            if len(finite) and np.ptp(finite) > 1e-9 * np.abs(finite).max():
                distinct.setdefault(hash(self.samples[name].tobytes()), name)
        return list(distinct.values())

    @property
    def scenario_curves(self) -> dict[str, Curves]:
        return {"": self.curves} if self.curves else {}

    def heading(self) -> dict[str, Any]:
        """Return the part of the JSON that all scenarios of a study share."""
        if self.stored:
            return copy.deepcopy(self.stored.heading)
        return about(self.name) | {
            "replications": self.replications,
            "seed": self.seed,
            "interrupted": self.interrupted,
            "seconds": dict(self.seconds),
        }

    def findings(self) -> dict[str, Any]:
        """Return the part of the JSON that is this scenario's own."""
        if self.stored:
            return _without(self.stored.findings, "settings", "differences")
        found = {
            "horizon": self.horizon if self.horizon < math.inf else None,
            "params": json_ready(self.params),
            "measures": {name: estimate.to_dict() for name, estimate in self.estimates.items()},
            "warnings": self.warnings,
        }
        if self.curves:
            found["curves"] = self.curves.to_dict()
        if self.found_warmup is not None:
            found["long_run"] = {"warmup": self.found_warmup}
        if self.rare:
            found["rare"] = self.rare.to_dict()
        found |= self.system.to_dict(self.estimates) if self.system else {}
        return found | self.plant.to_dict(self.estimates) if self.plant else found


@dataclass(frozen=True)
class Sweep:
    """`differences` has each run's measures minus those of the first, paired by replication."""

    runs: Sequence[Run]
    differences: Sequence[dict[str, Estimate]]

    @property
    def labels(self) -> list[str]:
        return [settings_label(run.settings) or "as written" for run in self.runs]

    @property
    def scenario_curves(self) -> dict[str, Curves]:
        """The curves of each scenario, by its number and label."""
        labelled = enumerate(zip(self.labels, self.runs, strict=True), 1)
        return {f"{number}: {label}": run.curves for number, (label, run) in labelled if run.curves}

    def to_dict(self) -> dict[str, Any]:
        scenarios = []
        for run, differences in zip(self.runs, self.differences, strict=True):
            paired = {name: estimate.to_dict() for name, estimate in differences.items()}
            if run.stored:
                paired = copy.deepcopy(run.stored.findings["differences"])
            scenarios.append({"settings": json_ready(run.settings), **run.findings(), "differences": paired})
        return self.runs[0].heading() | {"scenarios": scenarios}


def _without(table: Mapping[str, Any], *keys: str) -> dict[str, Any]:
    return copy.deepcopy({key: value for key, value in table.items() if key not in keys})
