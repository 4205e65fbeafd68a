"""Writes saved results: the JSON of `to_dict()`, with the model and the samples under the key "saved"."""

from __future__ import annotations

import base64
import warnings
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from petrisim.errors import PetrisimError, PetrisimWarning
from petrisim.formats.pn_writer import pn_text
from petrisim.net import elements
from petrisim.net.elements import DataFile, NetDefinition
from petrisim.net.expressions import literal
from petrisim.net.printing import text
from petrisim.records.exports import json_text
from petrisim.records.runs import Run
from petrisim.series import read_table


def saved_text(summary: dict[str, Any], runs: Sequence[Run], folder: Path) -> str:
    """Return the file for results, as it is to lie in `folder`."""
    nets: dict[str, int] = {}
    known: dict[object, tuple[NetDefinition, str]] = {}
    scenarios = []
    for run in runs:
        source, values = (run.stored.net_text, run.stored.values) if run.stored else _net(run, known)
        scenario: dict[str, Any] = {
            "net": None if source is None else nets.setdefault(source, len(nets)),
            "values": values,
            "samples": {name: _packed(samples) for name, samples in run.samples.items()},
        }
        if run.plant:
            scenario["plant"] = {"text": run.plant.document.to_toml(folder), "components": run.plant.prefixes}
        if run.system:
            scenario["system"] = {"regions": run.system.regions, **run.system.calendar.to_dict()}
        scenarios.append(scenario)
    saved = {
        "max_firings": runs[0].max_firings,
        "time_unit": runs[0].time_unit,
        "nets": list(nets),
        "scenarios": scenarios,
    }
    return json_text(summary | {"saved": saved})


def _net(run: Run, known: dict[object, tuple[NetDefinition, str]]) -> tuple[str | None, dict[str, str]]:
    """Return a net's text, or that of one seen before with the parameters in which this one differs."""
    net = run.net
    assert net
    shape = tuple(each.name if isinstance(each, elements.Parameter) else each for each in net.elements)
    try:
        if shape not in known:
            inlined = tuple(_inlined(each, run.files) for each in net.elements)
            known[shape] = net, pn_text(replace(net, elements=inlined), Path())
    except PetrisimError as error:
        message = (
            f"the results are saved without their net, so they cannot be traced or reported later: {error}"
        )
        warnings.warn(message, PetrisimWarning, stacklevel=5)
        return None, {}
    written, source = known[shape]
    pairs = zip(net.all(elements.Parameter), written.all(elements.Parameter), strict=True)
    return source, {own.name: text(own.value) for own, other in pairs if own.value != other.value}


def _inlined(element: elements.Element, files: Mapping[DataFile, np.ndarray]) -> elements.Element:
    if isinstance(element, elements.Table) and isinstance(file := element.source, DataFile):
        values = files[file] if file in files else read_table(file.path, file.column)
        return replace(element, source=literal(values, element.location))
    return element


def _packed(samples: np.ndarray) -> str:
    return base64.b64encode(zlib.compress(samples.astype("<f8").tobytes(), 1)).decode()
