"""From a model's outputs, one row for each replication, to its measures."""

from __future__ import annotations

import math

import numpy as np

from petrisim.engine import nodes
from petrisim.engine.arrays import ArrayEvaluator
from petrisim.engine.model import Measure, Model
from petrisim.records.estimates import Estimate, Sampled

_RELATIVE_STEP = 1e-6
_CANCELLED = 1e-7
"""What is left of terms that cancel, given the rounding in their derivatives."""


def sampled_measures(model: Model, outputs: np.ndarray) -> dict[str, Sampled]:
    columns = [Sampled.of(outputs[:, column]) for column in range(outputs.shape[1])]
    return {
        measure.label: _derived(measure, columns, len(outputs))
        if measure.column is None
        else columns[measure.column]
        for measure in model.measures
    }


def estimates(model: Model, measures: dict[str, Sampled], exact: bool) -> dict[str, Estimate]:
    return {
        each.label: measures[each.label].estimate(exact, each.declaration.unit, each.declaration.description)
        for each in model.measures
        if each.label in measures
    }


def formula_value(measure: Measure, means: list[float]) -> float:
    """Return a measure that is arithmetic on the means of the outputs, or NaN where it is undefined."""
    return float(formula_values(measure, np.array([means]))[0])


def formula_values(measure: Measure, means: np.ndarray) -> np.ndarray:
    """Return any measure for each row of a matrix of the outputs' means, with NaN where it is undefined."""
    if measure.column is not None:
        return np.where(np.isfinite(means[:, measure.column]), means[:, measure.column], math.nan)
    values, faulty = ArrayEvaluator(dict(enumerate(means.T)), measure.means)(measure.formula)
    return np.broadcast_to(np.where(faulty | ~np.isfinite(values), math.nan, values + 0.0), len(means))


def _derived(measure: Measure, columns: list[Sampled], count: int) -> Sampled:
    means = [column.mean for column in columns]
    mean, influence = formula_value(measure, means), np.zeros(count)
    sizes, rarest = np.zeros(count), count
    used = sorted(set(measure.means.values()))
    for position in used if math.isfinite(mean) else ():
        samples = columns[position].influence
        if not math.isfinite(means[position]) or samples.min() == samples.max():
            continue
        step = _RELATIVE_STEP * float(np.abs(samples).mean())
        above, below = (
            formula_value(measure, [*means[:position], means[position] + change, *means[position + 1 :]])
            for change in (step, -step)
        )
        term = (above - below) / (2 * step) * (samples - means[position])
        influence, sizes = influence + term, sizes + abs(term)
        rarest = min(rarest, int(np.count_nonzero(samples)))
    influence[abs(influence) < _CANCELLED * sizes] = 0
    support = max(int(np.count_nonzero(influence)), rarest)
    leaves = (node for node in nodes.walk(measure.formula) if node.operation == "mean")
    zero = any(columns[leaf.data].zero for leaf in leaves)
    return Sampled(mean, influence, zero, support if support < count else None)
