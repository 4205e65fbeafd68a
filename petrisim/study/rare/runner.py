"""Accelerated replications, as an engine.

A row has the model's own columns. The targets, and the columns that move with them, hold the sum over a
replication and all its copies. The others hold a plain sample. So rows are independent, every column has the
right mean, and all that follows treats them as it treats plain ones.
"""

from __future__ import annotations

import ctypes
import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from petrisim.engine.batches import Batch, Engine, Wrapper, make_engine
from petrisim.engine.compiler.runner import CompiledEngine
from petrisim.engine.influence import influence
from petrisim.engine.model import Model, Transition
from petrisim.engine.timing_warnings import unwatched_time
from petrisim.records.acceleration import NO_GUIDE
from petrisim.records.estimates import effective_cases
from petrisim.study.parallel import run_rows
from petrisim.study.rare.branching import Brancher, Cancelled
from petrisim.study.rare.pilot import Learnt, Pilot
from petrisim.study.rare.segments import Segments
from petrisim.study.rare.targets import columns_of, is_settled_at_once, unserved
from petrisim.study.sampling import seldom_events

_TRIAL_REPLICATIONS = 256
_COMMON = 10.0
"""A column is common if its variance is below so many squares of its mean's distance from its extremes."""
_SOME_CASES = 3
_MOST_FOLLOWERS = 16
_NUMBERS_AT_ONCE = 20_000_000
_MOST_RUNS = 4000
_MOST_WORK = 200
"""A replication is thinned beyond so many times the work that it was expected to take."""


@dataclass(frozen=True)
class Plan:
    """How one row of inputs is run: by splitting if `learnt` has a guide, or else plainly for a `reason`."""

    learnt: Learnt | None = None
    reason: str = ""
    columns: dict[int, str] = field(default_factory=dict)
    """The columns that come from splitting, each with its caution or with ""."""

    def most_replications(self, steps: float) -> float:
        """Return how many replications take about so many steps."""
        return steps / self.learnt.work if self.learnt and self.columns else math.inf

    def plain_replications(self, outputs: np.ndarray) -> float | None:
        """Return about how many plain replications would estimate the first target as precisely as these."""
        if not (self.learnt and self.learnt.guide and len(outputs) > 1):
            return None
        samples = outputs[:, next(iter(self.columns))] - self.learnt.guide.baselines[0]
        mean = float(samples.mean())
        plain_variance = (self.learnt.sizes[0] - mean) * mean
        if plain_variance <= 0 or not samples.var():
            return None
        return float(f"{plain_variance / samples.var(ddof=1) * len(samples):.2g}")


class Shape(NamedTuple):
    """The arguments of `Segments`."""

    scored: list[int]
    targets: int
    inputs: list[float]
    expert: int | None


@dataclass(frozen=True)
class Plans:
    """All that another process needs to run the same accelerated replications."""

    shape: Shape | None
    by_inputs: dict[bytes, Plan]

    def of(self, inputs: np.ndarray) -> Plan:
        return self.by_inputs[np.asarray(inputs, dtype=float).tobytes()]


class Splitter:
    """A model of segments with its kernel."""

    def __init__(self, model: Model, shape: Shape, telling: bool = False) -> None:
        self.shape = shape
        self.segments = Segments(model, *shape, telling=telling)
        self.engine = CompiledEngine(self.segments.model, sparse=True)


def _obstacle(model: Model, targets: Sequence[int]) -> str:
    """Return why splitting cannot help, or ""."""
    if influence(model).random_columns.isdisjoint(targets):
        return "nothing random bears on it"
    if model.calls_python or any(table.drawing for table in model.tables):
        return "a run that calls a Python function cannot be copied"
    if any(unwatched_time(model)):
        return "the model looks at 'time' only when something happens, and copying a run would add looks"
    return ""


class Planner:
    """Plans the acceleration of one model. `expert` is the column of its importance function, if any."""

    def __init__(
        self, model: Model, expert: int | None = None, plain: Engine | None = None, telling: bool = False
    ) -> None:
        self._telling = telling
        self._model = model
        self._expert = expert
        self._plain = plain
        self.splitter: Splitter | None = None
        """That of the latest plans."""
        self.compile_seconds = 0.0

    @property
    def plain(self) -> Engine:
        if not self._plain:
            self._plain = make_engine(self._model)
            self.compile_seconds += self._plain.compile_seconds
        return self._plain

    def plans(
        self,
        targets: Sequence[int],
        seed: int,
        inputs: np.ndarray,
        on_round: Callable[[int], None] = lambda steps: None,
    ) -> Plans:
        """Try the model under each row of inputs, and learn a guide wherever a target is rare."""
        model = self._model
        rows = np.unique(np.asarray(inputs, dtype=float), axis=0) if inputs.size else np.zeros((1, 0))
        if reason := _obstacle(model, targets):
            return Plans(None, {row.tobytes(): Plan(reason=reason) for row in rows})
        numbers = 2**39 + np.arange(_TRIAL_REPLICATIONS)
        trials = [
            run_rows(self.plain, seed, numbers, np.tile(row, (len(numbers), 1))).outputs for row in rows
        ]
        rare = [_rare_columns(model, trial, targets) for trial in trials]
        plans = {row.tobytes(): Plan(reason="it is common enough for plain sampling") for row in rows}
        needy = [at for at, columns in enumerate(rare) if columns]
        if not needy:
            return Plans(None, plans)
        wanted = [column for column in targets if any(column in columns for columns in rare)]
        scored = [*wanted, *_followers(model, wanted, np.concatenate([trials[at] for at in needy]))]
        shape = Shape(scored, len(wanted), rows[needy[0]].tolist(), self._expert)
        if not self.splitter or self.splitter.shape[:2] != shape[:2]:
            self.splitter = Splitter(model, shape, self._telling)
            self.compile_seconds += self.splitter.engine.compile_seconds
        for row, trial in ((rows[at], trials[at]) for at in needy):
            learnt = Pilot(self.splitter.segments, self.splitter.engine, seed, row, on_round).learn()
            steps = f"{learnt.steps:,} steps"
            if learnt.guide is None:
                plans[row.tobytes()] = Plan(learnt, f"it was not reached in a search of {steps}")
                continue
            if not learnt.sure and min(effective_cases(trial[:, column]) for column in wanted) >= _SOME_CASES:
                plans[row.tobytes()] = Plan(reason=NO_GUIDE)
                continue
            caution = learnt.unseen and f"{learnt.unseen} in none of the pilot's {steps}"
            accelerated = [*wanted, *(scored[at] for at in learnt.followers)]
            plans[row.tobytes()] = Plan(learnt, columns=dict.fromkeys(accelerated, caution))
        return Plans(self.splitter.shape, plans)


def _rare_columns(model: Model, trial: np.ndarray, targets: Sequence[int]) -> list[int]:
    related = influence(model)
    doubted = related.first_to_reach(shot.source for _, shot in seldom_events(model, trial))
    rare = []
    for column in related.random_columns.intersection(targets):
        samples = trial[:, column]
        distance = min(samples.mean() - samples.min(), samples.max() - samples.mean())
        # What is the same in all of them is either waiting for its first case, or a total such as the demand.
        unvaried = samples.min() == samples.max() and (samples[0] in (0, 1) or len(targets) == 1)
        if unvaried or samples.var() > _COMMON * distance**2 or (column in doubted and distance):
            rare.append(column)
    return rare


def _followers(model: Model, targets: Sequence[int], trial: np.ndarray) -> list[int]:
    """Return other measures' columns that are mostly zero, and need no transition that the targets do not."""
    related = influence(model)
    known = related.behind([model.stop, *(model.outputs[column] for column in targets)])
    own = {column for each in model.measures for column in columns_of(each)}
    found: list[int] = []
    for column in sorted(own & related.random_columns - {*targets}):
        if len(found) == _MOST_FOLLOWERS or np.count_nonzero(trial[:, column]) > 0.2 * len(trial):
            continue
        parts = related.behind([model.outputs[column]])
        same = all(part in known for part in parts if isinstance(part, Transition))
        if same and not unserved(model, column) and is_settled_at_once(model, column):
            found.append(column)
    return found


class RareEngine(Wrapper):
    """Rows must have inputs for which there is a plan."""

    def __init__(self, plain: Engine, plans: Plans, splitter: Splitter | None = None) -> None:
        super().__init__(plain)
        self.plans = plans
        self._splitter = splitter or (Splitter(plain.model, plans.shape) if plans.shape else None)
        self._branchers: dict[tuple[int, bytes], Brancher] = {}
        self._lock = threading.Lock()
        # Each round of segments costs some calls of NumPy, however few they are.
        self.block_size = -(-256 // plain.block_size) * plain.block_size

    def run(self, seed: int, replications: np.ndarray, inputs: np.ndarray, cancel: ctypes.c_int32) -> Batch:
        batch = self.inner.run(seed, replications, inputs, cancel)
        inputs = np.asarray(inputs, dtype=float)
        try:
            if len(batch.outputs) < len(replications):
                raise Cancelled
            for key, plan in self.plans.by_inputs.items():
                rows = np.flatnonzero((inputs == np.frombuffer(key)).all(axis=1))
                if plan.columns and len(rows):
                    found = self._split(seed, replications[rows], key, cancel)
                    batch.outputs[np.ix_(rows, np.array([*plan.columns]))] = found
        except Cancelled:
            return Batch(batch.outputs[:0], batch.records[:0])
        return batch

    def _split(self, seed: int, replications: np.ndarray, key: bytes, cancel: ctypes.c_int32) -> np.ndarray:
        plan = self.plans.by_inputs[key]
        assert self._splitter and plan.learnt and plan.learnt.guide
        segments = self._splitter.segments
        with self._lock:
            if (seed, key) not in self._branchers:
                self._branchers[seed, key] = Brancher(
                    segments, self._splitter.engine, plan.learnt.guide, seed
                )
        brancher = self._branchers[seed, key]
        width = len(segments.model.outputs)
        at_once = int(np.clip(_NUMBERS_AT_ONCE / width / min(plan.learnt.work, _MOST_RUNS), 1, 4096))
        parts = []
        for first in range(0, len(replications), at_once):
            numbers = replications[first : first + at_once]
            started, natural, _ = brancher.start(numbers, np.frombuffer(key), cancel)
            runs, _ = brancher.first_runs(started, natural, _MOST_RUNS)
            most_work = _MOST_WORK * max(plan.learnt.work, 100)
            gains, _ = brancher.grow(runs, len(numbers), _MOST_RUNS, most_work, cancel)
            parts.append(gains + plan.learnt.guide.baselines)
        return np.concatenate(parts)[:, [segments.scored.index(column) for column in plan.columns]]
