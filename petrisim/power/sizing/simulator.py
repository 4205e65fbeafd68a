"""Hands a search's designs and years to the evaluator, and keeps count of them and of the time."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from petrisim.engine import ranges
from petrisim.power.plant import options
from petrisim.power.sizing.space import Space
from petrisim.records.estimates import Sampled
from petrisim.study.evaluator import Evaluator, Variable
from petrisim.study.options import Options
from petrisim.study.sampling import formula_values, sampled_measures
from petrisim.study.scenarios import Written, scenario_of
from petrisim.study.tails import refuse_tails

if TYPE_CHECKING:
    from petrisim.study.rare.runner import Plan

_ROWS_AT_ONCE = 16_384


class OutOfTime(Exception):
    """The search has used the time that it was allowed."""


class Simulator:
    """A plant's net, compiled once with each design variable as an input of its lane."""

    def __init__(self, space: Space, written: Written, settings: Options) -> None:
        strategies = options(space.plant.dispatch.strategy)
        self._columns: dict[str, tuple[int, np.ndarray]] = {}
        """For each key: the position of its design variable, and its number under each option."""
        for at, variable in enumerate(space.variables):
            given = {key: value for option in variable.options for key, value in option.items()}
            for key in given:
                values = [option.get(key, given[key]) for option in variable.options]
                numbers = [strategies.index(each) + 1 if isinstance(each, str) else each for each in values]
                self._columns[key] = at, np.array(numbers, dtype=float)
        scenario = scenario_of(written)
        self._columns = {key: column for key, column in self._columns.items() if key in scenario.keys}
        variables = [
            Variable(key, ranges.hull(map(ranges.exactly, values.tolist())))
            for key, (_, values) in self._columns.items()
        ]
        self._evaluator = Evaluator(lambda _: scenario, [{}], settings, variables)
        (group,) = self._evaluator.groups(np.zeros(1, dtype=int), np.zeros((1, len(variables))))
        self.model = group.model
        self.measures = {measure.label: measure for measure in self.model.measures}
        self.years_run = 0
        self.deadline = float("inf")

    @property
    def compile_seconds(self) -> float:
        return self._evaluator.compile_seconds

    def run(self, designs: np.ndarray, years: range, seed: int) -> np.ndarray:
        """Return outputs by design, year and column. Year k is replication k, for every design alike."""
        inputs = self._inputs(designs)
        # Lanes that share a year meet its failures together, which is faster.
        replications = np.repeat(np.array(years), len(designs))
        inputs = np.tile(inputs, (len(years), 1))
        outputs = np.empty((len(inputs), len(self.model.outputs)))
        for start in range(0, len(inputs), _ROWS_AT_ONCE):
            if time.monotonic() > self.deadline and self.years_run:
                raise OutOfTime
            rows = slice(start, start + _ROWS_AT_ONCE)
            outputs[rows] = self._simulate(seed, replications[rows], inputs[rows])
            self.years_run += len(inputs[rows])
        return outputs.reshape(len(years), len(designs), outputs.shape[1]).swapaxes(0, 1)

    def _inputs(self, designs: np.ndarray) -> np.ndarray:
        columns = [values[designs[:, at]] for at, values in self._columns.values()]
        return np.column_stack([np.empty((len(designs), 0)), *columns])

    def accelerated(
        self, design: np.ndarray, columns: Sequence[int], seed: int
    ) -> tuple[Plan, Callable[[range], np.ndarray]]:
        """Learn to accelerate some columns of one design. Return the plan, and what runs years under it."""
        ((kernel, _, inputs),) = self._evaluator.groups(np.zeros(1, dtype=int), self._inputs(design[None]))
        engine, plans = kernel.accelerated(columns, seed, inputs, lambda steps: self._check_time())

        def run(years: range) -> np.ndarray:
            self._check_time()
            self.years_run += len(years)
            return kernel.run(seed, inputs, np.array([years]), engine=engine)[:, 0]

        return plans.of(inputs[0]), run

    def _check_time(self) -> None:
        if time.monotonic() > self.deadline:
            raise OutOfTime

    def _simulate(self, seed: int, replications: np.ndarray, inputs: np.ndarray) -> np.ndarray:
        parts = self._evaluator.run(seed, np.zeros(len(inputs), dtype=int), inputs, replications[:, None])
        return np.concatenate([outputs[:, 0] for _, _, outputs in parts])

    def means(self, outputs: np.ndarray, names: Sequence[str]) -> np.ndarray:
        """Return the named measures of each design."""
        alike = (outputs == outputs[:, :1]).all(axis=1)
        means = np.where(alike, outputs[:, 0], outputs.mean(axis=1))
        refuse_tails(self.model, "a search compares means alone", names)
        return np.column_stack([formula_values(self.measures[name], means) for name in names])

    def sampled(self, outputs: np.ndarray, names: Sequence[str]) -> dict[str, Sampled]:
        """Return the named measures of one design, ready for their error bars."""
        return sampled_measures(self.model, outputs, names)
