"""The part of a report that lets a reader repeat the study."""

from __future__ import annotations

import hashlib
import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from petrisim.bundled import DATA_FOLDER, DATA_PREFIX
from petrisim.errors import PetrisimError
from petrisim.files import read_bytes
from petrisim.formats.pn_writer import pn_text
from petrisim.limits import MAX_FIRINGS
from petrisim.net import elements
from petrisim.net.elements import DataFile, NetDefinition
from petrisim.net.printing import joined, number_text
from petrisim.records.exact import Solved
from petrisim.records.exports import json_ready
from petrisim.records.illustrations import Illustrations, Source
from petrisim.records.runs import Run
from petrisim.views.page import Page

_LONGEST_NET = 400_000


Values = Sequence[Mapping[str, Any]]
"""Values by name, for each scenario."""


def add_inputs(
    page: Page, runs: Sequence[Run], nets: Sequence[NetDefinition], shown: Illustrations, swept: bool
) -> None:
    values = shown.values
    source = shown.source
    first = runs[0]
    net = nets[0]
    command = first.command
    scenarios = [json_ready(run.settings) for run in runs] if swept else []
    page.section(
        "Repeat this study",
        "The same inputs and seed give the same numbers, on any machine.",
        folded="The command, with its seed",
    )
    settings: dict[str, Any] = {"replications": first.replications, "seed": first.seed}
    settings |= {"max_firings": first.max_firings} if first.max_firings != MAX_FIRINGS else {}
    flags = [word for name, value in settings.items() for word in (f"--{name.replace('_', '-')}", str(value))]
    if command:
        page.command([*command, *flags])
    try:
        text = pn_text(net, Path())
    except PetrisimError:
        text = ""
        page.text(f"The net uses Python functions, so run its own script with {_arguments(settings)}.")
    if text and len(text) < _LONGEST_NET:
        name = re.sub(r"[^\w.-]|^[.-]", "_", net.name) + ".pn"
        if not command and all(each.keys() <= net.names().keys() for each in scenarios):
            page.code(_python(name, nets, values, scenarios, settings))
        elif not command:
            page.code(f"ps.sweep(model, {list(scenarios)!r}, {_arguments(settings)})")
        page.block("download", name=name, text=text)
        scope = ", in the first scenario" if swept else ""
        page.code(text, folded=f"The net as it was run{scope}", language="pn")
    elif text and not command:
        page.text(f"The net is too long to print here. Run it with {_arguments(settings)}.")

    lengths = [each.horizon for each in runs]
    if source:
        add_source(page, source)
    else:
        _add_parameters(page, net, values, lengths)
    if files := dict.fromkeys(row for each in nets for row in _files(each)):
        page.table(("Data file", "SHA-256 begins"), [(_file_name(path), _digest(path)) for path in files])


def add_solved_inputs(page: Page, solved: Solved, net: NetDefinition, source: Source | None) -> None:
    if solved.command:
        page.section("Repeat this study", folded="The command")
        page.command(solved.command)
    if source:
        add_source(page, source)
    else:
        _add_parameters(page, net, [solved.params], [solved.horizon])


def add_source(page: Page, source: Source) -> None:
    """Add the model's own file, and what was set otherwise."""
    page.section("Inputs", folded=Path(source.file).name or "The model, as a file")
    if source.settings:
        rows = [
            (key, "removed" if value is None else str(value)[:200]) for key, value in source.settings.items()
        ]
        page.table(("Set for this study", "Value"), rows)
    cut = "\n# The rest is left out." * (len(source.text) > _LONGEST_NET)
    page.code(source.text[:_LONGEST_NET] + cut, language="toml")


def _add_parameters(page: Page, net: NetDefinition, values: Values, horizons: Sequence[float]) -> None:
    rows = [
        (each.name, _value(each.name, values), each.unit, each.description)
        for each in net.all(elements.Parameter)
    ]
    if horizons[0] < math.inf:
        lengths = dict.fromkeys(map(number_text, horizons))
        rows.append(("horizon", ", ".join(lengths), net.time_unit, "Length of a replication"))
    if rows or _files(net):
        page.section("Inputs", folded="The parameters and data files")
    if rows:
        page.table(("Input", "Value", "Unit", "Meaning"), rows, right=[1])


def _value(name: str, by_scenario: Values) -> str:
    values = list(dict.fromkeys(each.get(name, "") for each in by_scenario))
    shown = [value if isinstance(value, str) else f"{value:.12g}" for value in values]
    return ", ".join(shown if len(shown) <= 5 else [*shown[:2], "…", shown[-1]])


def _python(
    name: str,
    nets: Sequence[NetDefinition],
    values: Values,
    scenarios: Values,
    settings: Mapping[str, Any],
) -> str:
    if not scenarios:
        return f"import petrisim as ps\nps.simulate({name!r}, {_arguments(settings)})"
    # The saved net has the first scenario's values in it, so the others must each give their own.
    listed = [
        {name: params[name] for name in scenarios[0] if name in params} | dict(own)
        for params, own in zip(values, scenarios, strict=True)
    ]
    for net, own in zip(nets, listed, strict=True):
        tables = (each for each in net.all(elements.Table) if each.name in scenarios[0])
        own |= {each.name: _table_text(each) for each in tables if each.name not in own}
    return f"import petrisim as ps\nps.sweep({name!r}, {listed!r}, {_arguments(settings)})".replace(
        ": inf", ": 'infinite'"
    )


def _table_text(table: elements.Table) -> str:
    return str(table.source.path) if isinstance(table.source, DataFile) else joined(table.expressions())


def _arguments(settings: Mapping[str, Any]) -> str:
    return ", ".join(f"{name}={value}" for name, value in settings.items())


def _files(net: NetDefinition) -> list[Path]:
    return [table.source.path for table in net.all(elements.Table) if isinstance(table.source, DataFile)]


def _file_name(path: Path) -> str:
    return DATA_PREFIX + path.name if path.parent == DATA_FOLDER else path.name


def _digest(path: Path) -> str:
    try:
        return hashlib.sha256(read_bytes(path)).hexdigest()[:16]
    except PetrisimError:
        return "the file is gone"
