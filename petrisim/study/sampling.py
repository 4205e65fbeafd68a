"""From a model's outputs, one row for each replication, to its measures."""

from __future__ import annotations

import itertools
import math
from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from petrisim.engine import nodes
from petrisim.engine.arrays import ArrayEvaluator
from petrisim.engine.influence import influence
from petrisim.engine.model import FARTHEST_TIME, LongShot, Measure, Model
from petrisim.engine.nodes import Node
from petrisim.engine.ranges import Range
from petrisim.records.estimates import FEW_CASES, Estimate, Sampled
from petrisim.study.tails import sampled_tail

_LARGE = 1e100
_LOST = 1e-13
_WIDE_STEP = 0.1
_RELATIVE_STEP = 1e-6
_CANCELLED = 1e-7
"""What is left of terms that cancel, given the rounding in their derivatives."""


def sampled_measures(
    model: Model,
    outputs: np.ndarray,
    names: Collection[str] | None = None,
    accelerated: Mapping[int, str] | None = None,
) -> dict[str, Sampled]:
    """Return the named measures, or all.

    `accelerated` has the columns that come from splitting, each with its caution or with "".
    """
    columns = _Columns(model, outputs, accelerated or {})
    return {
        measure.label: _derived(measure, columns) if measure.column is None else columns[measure.column]
        for measure in model.measures
        if names is None or measure.label in names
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


def seldom_events(model: Model, outputs: np.ndarray) -> list[tuple[int, LongShot]]:
    """Return the long shots that were possible but seldom happened, with how often, the rarest first."""
    found = []
    for column, shots in itertools.groupby(model.long_shots, lambda shot: shot.column):
        packed, counts = np.unique(np.nan_to_num(outputs[:, column]).astype(np.int64), return_counts=True)
        for shot in shots:
            status = packed >> 2 * shot.digit & 3
            happened = int(counts[status == LongShot.HAPPENED].sum())
            # One that happens whenever it can is not the cause: something before it is.
            if happened < FEW_CASES and counts[status == LongShot.POSSIBLE].sum() > happened:
                found.append((happened, shot))
    return sorted(found, key=lambda each: each[0])


class _Columns(dict[int, Sampled]):
    """Each output column with what the model tells of it, worked out on first use."""

    def __init__(self, model: Model, outputs: np.ndarray, accelerated: Mapping[int, str]) -> None:
        self.outputs = outputs
        self._model = model
        self._accelerated = accelerated
        self._bounded = nodes.Rewriter(_observation_bounds(model).get)
        seldom = {shot.source: (count, shot) for count, shot in seldom_events(model, outputs)}
        reached = influence(model).first_to_reach(seldom) if seldom else {}
        self._seldom = {column: seldom[source] for column, source in reached.items()}  # type: ignore[index]

    def __missing__(self, column: int) -> Sampled:
        samples = self.outputs[:, column]
        if tail := self._model.tails.get(column):
            self[column] = found = sampled_tail(samples, tail)
            return found
        known = self._bounded(self._model.outputs[column]).range
        # The ranges keep markings below 1e120 and the like, which is no bound worth the name.
        low, high = (bound if abs(bound) < 1e15 else math.copysign(math.inf, bound) for bound in known[:2])
        found = Sampled.of(samples, (low, high))
        if column in self._accelerated:
            # Splitting may give a sample above 1 for a chance. Only the mean is bounded.
            found = replace(found, accelerated=True, unseen=self._accelerated[column])
        elif samples.min() == samples.max() and column not in influence(self._model).random_columns:
            found = replace(found, exact=True, zero=False)
        elif column in self._seldom:
            seen, shot = self._seldom[column]
            found = replace(found, unseen=shot.words, seen=seen)
        self[column] = found
        return found


def _observation_bounds(model: Model) -> dict[Node, Node]:
    """Return a stand-in for each observation, with the range that its result must lie in."""
    stand_ins = {}
    for number, observation in enumerate(model.observations):
        low, high = observation.watched.range[:2]
        if observation.kind == "integral":
            duration = min(model.horizon - model.warmup, FARTHEST_TIME)
            low, high = min(low, 0.0) * duration, max(high, 0.0) * duration
        elif observation.kind == "count":
            low, high = 0.0, math.inf
        elif observation.kind not in ("mean", "peak"):
            continue
        stand_ins[observation.result] = nodes.make("mean", (), -1 - number, Range(low, high))
    return stand_ins


def _derived(measure: Measure, columns: _Columns) -> Sampled:
    if measure.formula.operation == "mean":
        return columns[measure.means[measure.formula]]
    count = len(columns.outputs)
    used = {position: columns[position] for position in sorted(set(measure.means.values()))}
    varied = [
        position
        for position, column in used.items()
        if math.isfinite(column.mean) and column.influence.min() < column.influence.max()
    ]
    # Row 0 has the means. In each later pair of rows, one mean is a step higher and a step lower.
    points = np.zeros((1 + 2 * len(varied), columns.outputs.shape[1]))
    points[:, list(used)] = [column.mean for column in used.values()]
    steps = [_RELATIVE_STEP * float(np.abs(used[position].influence).mean()) for position in varied]
    for pair, (position, step) in enumerate(zip(varied, steps, strict=True)):
        points[1 + 2 * pair : 3 + 2 * pair, position] += step, -step
    values = formula_values(measure, points)
    mean = float(values[0])
    slopes = _slopes(measure, points, values, varied, steps) if math.isfinite(mean) else {}
    linearised = np.zeros(count)
    sizes = np.zeros(count)
    rarest = count
    for position, slope in slopes.items():
        samples = used[position].influence
        term = slope * (samples - used[position].mean)
        linearised += term
        sizes += abs(term)
        rarest = min(rarest, int(np.count_nonzero(samples)))
    linearised[abs(linearised) < _CANCELLED * sizes] = 0
    support = max(int(np.count_nonzero(linearised)), rarest)
    doubtful = min(used.values(), key=lambda each: (not each.unseen, each.seen), default=None)
    unseen = doubtful.unseen if doubtful else ""
    accelerated = any(each.accelerated for each in used.values())
    # The accelerated part varies in every replication, and would hide that the plain part hardly does.
    if accelerated and any(each.estimate().few_cases for each in used.values() if not each.accelerated):
        unseen = "a part of it is from plain replications, with few cases"
    bounds = _formula_bounds(measure, used)
    return Sampled(
        mean,
        linearised,
        zero=any(used[column].zero for leaf, column in measure.means.items() if leaf.operation == "mean"),
        support=support if support < count else None,
        bounds=bounds,
        exact=bounds[0] == bounds[1] == mean or all(each.exact for each in used.values()),
        unseen=unseen,
        seen=doubtful.seen if doubtful else 0,
        accelerated=accelerated,
    )


def _slopes(
    measure: Measure, points: np.ndarray, values: np.ndarray, varied: list[int], steps: list[float]
) -> dict[int, float]:
    """Return the formula's derivative by each varied mean."""
    slopes = {}
    for position, step, above, below in zip(varied, steps, values[1::2], values[2::2], strict=True):
        # In 1 - 1e-12, a step of a millionth of the small part is lost in rounding, and a wide one is not.
        wide = _WIDE_STEP / _RELATIVE_STEP
        if abs(above - below) < _LOST * abs(values[0]):
            wider = np.repeat(points[:1], 2, axis=0)
            wider[:, position] += step * wide, -step * wide
            far_above, far_below = formula_values(measure, wider)
            # A larger change than that would be a jump, as of a ceil(), and no slope.
            if abs(far_above - far_below) < _LOST * abs(values[0]) * wide:
                step, above, below = step * wide, far_above, far_below
        slopes[position] = float(above - below) / (2 * step)
    return slopes


def _formula_bounds(measure: Measure, used: Mapping[int, Sampled]) -> tuple[float, float]:
    """Return the range of a formula. A mean that is far from 0 keeps its sign, and so may divide."""
    stand_ins = {}
    for leaf, position in measure.means.items():
        column = used[position]
        if not math.isfinite(column.mean):
            return -math.inf, math.inf
        low, high = (column.mean, column.mean) if column.exact else column.bounds
        if low <= 0 < column.mean and column.influence.min() >= 0:
            low = math.ulp(0.0) if low == 0 else low
        stand_ins[leaf] = nodes.make("mean", (), position, Range(max(low, -_LARGE), min(high, _LARGE)))

    def replacement(node: Node) -> Node | None:
        return bounded(node.operands[0]) if node.operation == "check" else stand_ins.get(node)

    bounded = nodes.Rewriter(replacement)
    low, high = bounded(measure.formula).range[:2]
    return -math.inf if low < -1e15 else 0.0 if abs(low) < 1e-100 else low, math.inf if high > 1e15 else high
