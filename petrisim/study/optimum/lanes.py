"""Runs candidates for an optimum as the lanes of as few compiled models as will hold them."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from petrisim.engine import ranges
from petrisim.engine.batches import Engine
from petrisim.engine.lowering.build import build_model
from petrisim.engine.lowering.scope import FileCache
from petrisim.engine.lowering.settings import configured
from petrisim.engine.model import Model
from petrisim.engine.nodes import python_number
from petrisim.net.dependencies import structural_names
from petrisim.net.elements import NetDefinition
from petrisim.net.expressions import Number
from petrisim.study.drawn_tables import share_tables, with_rows
from petrisim.study.optimum.search import Axis
from petrisim.study.options import Options
from petrisim.study.parallel import run_rows
from petrisim.study.runs import check_runnable
from petrisim.study.scenarios import naming, settings_label

_ROWS_AT_ONCE = 2**18

Reduce = Callable[[Model, np.ndarray, np.ndarray], None]
"""Takes a model, the positions of some candidates, and their outputs by candidate and replication."""


@dataclass
class Family:
    """Scenarios that differ only in the numbers in `inputs`, which has a column for each by its name.

    `net` is the first one's, and `positions` are theirs in the study.
    """

    net: NetDefinition
    settings: list[Mapping[str, Any]] = field(default_factory=list)
    positions: list[int] = field(default_factory=list)
    inputs: dict[str, np.ndarray] = field(default_factory=dict)


def families(net: NetDefinition, scenarios: Sequence[Mapping[str, Any]]) -> list[Family]:
    found, rows = dict[object, Family](), dict[object, list[dict[str, float]]]()
    usual = structural_names(net)
    for position, settings in enumerate(scenarios):
        with naming(settings_label(settings)):
            changed = configured(net, settings)
        names = changed.names()
        written = {name: getattr(names[name], "value", None) for name in sorted(settings)}
        numbers = {name: value.value for name, value in written.items() if isinstance(value, Number)}
        structural = usual if len(numbers) == len(written) else structural_names(changed)
        numbers = {name: value for name, value in numbers.items() if name not in structural}
        shape = tuple(numbers), tuple(names[name] for name in written if name not in numbers)
        family = found.setdefault(shape, Family(changed))
        family.settings.append(settings)
        family.positions.append(position)
        rows.setdefault(shape, []).append(numbers)
    for key, family in found.items():
        columns = {name: [float(row[name]) for row in rows[key]] for name in rows[key][0]}
        family.inputs = {name: np.array(each) for name, each in columns.items() if len(set(each)) > 1}
    return list(found.values())


class Lanes:
    """Runs a family's candidates on one seed. A value that shapes the net costs a compilation."""

    def __init__(
        self, net: NetDefinition, family: Family, axes: Sequence[Axis], options: Options, files: FileCache
    ) -> None:
        self._net, self._family, self._axes, self._options, self._files = net, family, axes, options, files
        structural = structural_names(family.net)
        self._shaping = np.array([axis.name in structural for axis in axes])
        self._varying = {name: ranges.hull(map(ranges.exactly, each)) for name, each in family.inputs.items()}
        for axis in axes:
            if axis.name not in structural:
                self._varying[axis.name] = ranges.Range(axis.low, axis.high, axis.whole)
        self._engines: dict[tuple[float, ...], tuple[Engine, str]] = {}
        self._preparing = 0.0
        self.rows = 0

    @property
    def compile_seconds(self) -> float:
        return self._preparing + sum(engine.compile_seconds for engine, _ in self._engines.values())

    def run(
        self,
        members: np.ndarray,
        values: np.ndarray,
        replications: np.ndarray,
        reduce: Reduce,
        on_progress: Callable[[int], None] = lambda rows: None,
    ) -> None:
        """Run each candidate: a member of the family, a row of values and a row of replications."""
        shapes, kinds = np.zeros((1, 0)), np.zeros(len(values), dtype=int)
        if self._shaping.any():
            shapes, kinds = np.unique(values[:, self._shaping], axis=0, return_inverse=True)
        count, seed, workers = replications.shape[1], self._options.seed or 0, self._options.workers

        def show(rows: int) -> None:
            on_progress(self.rows + rows)

        for kind, shape in enumerate(shapes.tolist()):
            chosen = np.flatnonzero(kinds.ravel() == kind)
            engine, label = self._engine(tuple(shape))
            for part in np.array_split(chosen, min(len(chosen), -(-len(chosen) * count // _ROWS_AT_ONCE))):
                columns = [each[members[part]] for each in self._family.inputs.values()]
                inputs = np.column_stack([*columns, values[part][:, ~self._shaping]]).repeat(count, axis=0)
                numbers = replications[part].ravel()
                with naming(f"{label}{label and ', '}seed {seed}"):
                    batch = run_rows(
                        engine, seed, numbers, with_rows(engine.model, inputs, numbers), workers, show
                    )
                self.rows += len(numbers)
                reduce(engine.model, part, batch.outputs.reshape(len(part), count, -1))

    def settings(self, member: int, values: np.ndarray) -> dict[str, Any]:
        searched = {
            axis.name: python_number(value) for axis, value in zip(self._axes, values.tolist(), strict=True)
        }
        return {**self._family.settings[member], **searched}

    def _engine(self, shape: tuple[float, ...]) -> tuple[Engine, str]:
        """Return the engine for these values of the parameters that shape the net, and its label."""
        if shape not in self._engines:
            options = self._options
            names = (axis.name for axis in self._axes if axis.name not in self._varying)
            given: Mapping[str, Any] = self._family.settings[0]
            fixed = dict(zip(names, map(python_number, shape), strict=True))
            label = settings_label({name: given[name] for name in given if name not in self._varying} | fixed)
            started = time.perf_counter()
            with naming(label):
                net = configured(self._net, {**given, **fixed})
                model = build_model(net, self._varying, files=self._files, max_firings=options.max_firings)
                check_runnable(model)
                self._preparing += time.perf_counter() - started
                share_tables(model, options.replications or 1, options)
            self._engines[shape] = options.engine_for(model), label
        return self._engines[shape]
