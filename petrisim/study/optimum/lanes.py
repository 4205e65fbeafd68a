"""Runs candidates for an optimum as the lanes of as few compiled models as will hold them."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NoReturn

import numpy as np

from petrisim.engine import ranges
from petrisim.engine.batches import Engine, make_engine
from petrisim.engine.lowering.build import build_model
from petrisim.engine.lowering.scope import FileCache
from petrisim.engine.lowering.settings import configured
from petrisim.engine.model import Model
from petrisim.errors import PetrisimError
from petrisim.net.dependencies import mentioned, structural_names
from petrisim.net.elements import NetDefinition, Parameter
from petrisim.study.drawn_tables import share_tables, with_rows
from petrisim.study.optimum.search import Axis
from petrisim.study.options import Options
from petrisim.study.parallel import run_rows
from petrisim.study.runs import check_runnable
from petrisim.study.scenarios import Scenario, make_scenario, naming, settings_label

_ROWS_AT_ONCE = 2**18

Reduce = Callable[[Model, np.ndarray, np.ndarray], None]
"""Takes a model, the positions of some candidates, and their outputs by candidate and replication."""


def plain(value: float) -> int | float:
    return int(value) if value % 1 == 0 and abs(value) < 2**53 else float(value)


@dataclass
class Family:
    """Scenarios that differ only in the numbers in `inputs`, which has a column for each by its name."""

    scenarios: list[Scenario] = field(default_factory=list)
    positions: list[int] = field(default_factory=list)
    inputs: dict[str, np.ndarray] = field(default_factory=dict)


def families(scenarios: Sequence[Scenario]) -> list[Family]:
    found: dict[object, Family] = {}
    for position, scenario in enumerate(scenarios):
        names, structural = scenario.net.names(), structural_names(scenario.net)
        numbers = {
            name: scenario.params[name]
            for name in sorted(scenario.settings)
            if isinstance(names[name], Parameter)
            and name not in structural
            and not mentioned(*names[name].expressions())
        }
        shape = tuple(numbers), tuple(names[name] for name in sorted(scenario.settings.keys() - numbers))
        family = found.setdefault(shape, Family(inputs=dict.fromkeys(numbers, np.empty(0))))
        family.scenarios.append(scenario)
        family.positions.append(position)
    for family in found.values():
        columns = {name: [float(each.params[name]) for each in family.scenarios] for name in family.inputs}
        family.inputs = {name: np.array(each) for name, each in columns.items() if len(set(each)) > 1}
    return list(found.values())


class Lanes:
    """Runs a family's candidates on one seed. A value that shapes the net costs a compilation."""

    def __init__(
        self, net: NetDefinition, family: Family, axes: Sequence[Axis], options: Options, files: FileCache
    ) -> None:
        self._net, self._family, self._axes, self._options, self._files = net, family, axes, options, files
        structural = structural_names(net)
        self._shaping = np.array([axis.name in structural for axis in axes])
        self._varying = {name: ranges.hull(map(ranges.exactly, each)) for name, each in family.inputs.items()}
        for axis in axes:
            if axis.name not in structural:
                self._varying[axis.name] = ranges.Range(axis.low, axis.high, axis.whole)
        self._engines: dict[tuple[float, ...], Engine] = {}
        self._preparing = 0.0
        self.rows = 0

    @property
    def compile_seconds(self) -> float:
        return self._preparing + sum(engine.compile_seconds for engine in self._engines.values())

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
        count = replications.shape[1]
        for kind, shape in enumerate(shapes.tolist()):
            chosen = np.flatnonzero(kinds.ravel() == kind)
            engine = self._engine(tuple(shape))
            for part in np.array_split(chosen, min(len(chosen), -(-len(chosen) * count // _ROWS_AT_ONCE))):
                try:
                    outputs = self._outputs(
                        engine, members[part], values[part], replications[part], on_progress=on_progress
                    )
                except PetrisimError as error:
                    self._blame(error, engine, members[part], values[part], replications[part])
                reduce(engine.model, part, outputs.reshape(len(part), count, -1))

    def settings(self, member: int, values: np.ndarray) -> dict[str, Any]:
        searched = {axis.name: plain(value) for axis, value in zip(self._axes, values, strict=True)}
        return {**self._family.scenarios[member].settings, **searched}

    def _engine(self, shape: tuple[float, ...]) -> Engine:
        if shape not in self._engines:
            options, names = (
                self._options,
                (each.name for each in self._axes if each.name not in self._varying),
            )
            given: Mapping[str, Any] = self._family.scenarios[0].settings
            fixed = dict(zip(names, map(plain, shape), strict=True))
            label = settings_label({name: given[name] for name in given if name not in self._varying} | fixed)
            started = time.perf_counter()
            with naming(label):
                net = configured(self._net, {**given, **fixed})
                model = build_model(net, self._varying, files=self._files, max_firings=options.max_firings)
                check_runnable(model)
                self._preparing += time.perf_counter() - started
                share_tables(model, options.replications or 1, options)
            self._engines[shape] = make_engine(model, options.engine)
        return self._engines[shape]

    def _outputs(
        self,
        engine: Engine,
        members: np.ndarray,
        values: np.ndarray,
        replications: np.ndarray,
        *,
        on_progress: Callable[[int], None] = lambda rows: None,
    ) -> np.ndarray:
        options, numbers = self._options, replications.ravel()
        columns = [*(column[members] for column in self._family.inputs.values()), values[:, ~self._shaping]]
        inputs = np.repeat(np.column_stack(columns), replications.shape[1], axis=0)
        assert options.seed is not None
        batch = run_rows(
            engine,
            options.seed,
            numbers,
            with_rows(engine.model, inputs, numbers),
            options.workers,
            lambda rows: on_progress(self.rows + rows),
        )
        self.rows += len(numbers)
        return batch.outputs

    def _blame(self, error: PetrisimError, engine: Engine, *candidates: np.ndarray) -> NoReturn:
        """Raise a fault again with the values of the first candidate that causes it."""
        while len(candidates[0]) > 1:
            half = len(candidates[0]) // 2
            try:
                self._outputs(engine, *(each[:half] for each in candidates))
                candidates = tuple(each[half:] for each in candidates)
            except PetrisimError:
                candidates = tuple(each[:half] for each in candidates)
        settings = self.settings(candidates[0][0], candidates[1][0])
        make_scenario(self._net, settings, self._files)
        with naming(f"{settings_label(settings)}; seed {self._options.seed}"):
            raise error
