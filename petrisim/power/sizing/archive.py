"""Every design that a search has evaluated, with its score. No design is simulated twice."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence

import numpy as np

from petrisim.power.sizing.simulator import Simulator
from petrisim.power.sizing.space import Space
from petrisim.records.limits import Limit, is_wanted_high
from petrisim.records.sizing import SCREENING_YEARS

SHOWN = ("coe", "npc", "capital", "co2", "lole", "eens", "renewable_share")
"""The measures that are kept for each design, beside its objectives and limits."""
_SERVICE = re.compile(r"eens|capacity_shortage|survival_\d+h|\w+_(fuel|bill|exported)")
"""The measures in which the loss of a useful component would show."""
_WORST_PENALTY = 1e6
_KEPT = 4000


class Archive:
    """Row `k` of `designs`, `values`, `scores` and `misses` is the design with the number `k`.

    `values` has the measures in `names`. `scores` has the objectives, each to be minimised. `misses` says
    how far each limit is missed: in plain terms for a share, and else as a share of the limit. Its last
    column marks a design whose objective is undefined. Where the plant is random, all are means over the
    first `years` years.
    """

    def __init__(
        self,
        space: Space,
        simulator: Simulator,
        objectives: Sequence[str],
        limits: Sequence[Limit],
        seed: int,
    ) -> None:
        self.space, self.simulator, self.seed = space, simulator, seed
        self.objectives, self.limits = list(objectives), list(limits)
        wanted = dict.fromkeys([*objectives, *SHOWN, *(limit.measure for limit in limits)])
        self.names = [name for name in wanted if name in simulator.measures]
        self.signs = np.array([-1.0 if is_wanted_high(name) else 1.0 for name in objectives])
        self.years = SCREENING_YEARS if simulator.model.random else 1
        self.evaluations = 0
        self.history: list[tuple[int, float]] = []
        """The count of evaluations at each new best design within the limits, and its first objective."""
        self.on_round: Callable[[], None] = lambda: None
        self._numbers: dict[bytes, int] = {}
        self._designs = np.empty((0, len(space.counts)), dtype=np.int32)
        self._figures = np.empty((0, len(self.names) + len(objectives) + len(limits) + 2))
        self.service = [name for name in simulator.measures if _SERVICE.fullmatch(name)]
        self._marks = np.empty((0, len(self.service) + len(objectives) + len(limits) + 2))

    def __len__(self) -> int:
        return len(self._numbers)

    @property
    def designs(self) -> np.ndarray:
        return self._designs[: len(self)]

    @property
    def values(self) -> np.ndarray:
        return self._figures[: len(self), : len(self.names)]

    @property
    def scores(self) -> np.ndarray:
        return self._figures[: len(self), len(self.names) : len(self.names) + len(self.objectives)]

    @property
    def misses(self) -> np.ndarray:
        return self._figures[: len(self), len(self.names) + len(self.objectives) : -1]

    @property
    def penalties(self) -> np.ndarray:
        """The sum of the misses, which is zero within the limits."""
        return self._figures[: len(self), -1]

    def evaluate(self, designs: np.ndarray) -> np.ndarray:
        """Return the number of each design, after simulating those that are new."""
        designs = self.space.canonical(designs)
        keys = [design.tobytes() for design in designs]
        new = {key: row for row, key in enumerate(keys) if key not in self._numbers}
        if new:
            fresh = designs[list(new.values())]
            outputs = self.simulator.run(fresh, range(1, self.years + 1), self.seed)
            figures = self._scored(self.simulator.means(outputs, self.names))
            self._add(list(new), fresh, figures, self.marks(outputs, figures))
        self.on_round()
        return np.array([self._numbers[key] for key in keys], dtype=np.intp)

    def revise(self, numbers: list[int], outputs: np.ndarray, simulator: Simulator | None = None) -> None:
        """Replace designs' figures with those from more years, which another simulator may have run."""
        self._figures[numbers] = self._scored((simulator or self.simulator).means(outputs, self.names))

    def marks(self, outputs: np.ndarray, figures: np.ndarray | None = None) -> np.ndarray:
        """Return the measures in `service`, the scores and the misses of designs with these outputs."""
        figures = self._scored(self.simulator.means(outputs, self.names)) if figures is None else figures
        return np.column_stack([self.simulator.means(outputs, self.service), figures[:, len(self.names) :]])

    def screened(self, numbers: np.ndarray) -> np.ndarray:
        """Return the `marks` of designs over the first `years` years, which no revision changes."""
        return self._marks[numbers]

    def _scored(self, values: np.ndarray) -> np.ndarray:
        scores = values[:, : len(self.objectives)] * self.signs
        misses = []
        for limit in self.limits:
            share = self.simulator.measures[limit.measure].declaration.unit == "fraction"
            excess = limit.excess(values[:, self.names.index(limit.measure)])
            misses.append(np.minimum(excess / (1 if share else abs(limit.bound) or 1), _WORST_PENALTY))
        misses.append(np.isnan(scores).any(axis=1) * _WORST_PENALTY)
        return np.column_stack([values, np.nan_to_num(scores, nan=1e300), *misses, sum(misses)])

    def _add(self, keys: list[bytes], designs: np.ndarray, figures: np.ndarray, marks: np.ndarray) -> None:
        start, stop = len(self), len(self) + len(keys)
        if stop > len(self._designs):
            self._designs = np.resize(self._designs, (2 * stop, self._designs.shape[1]))
            self._figures = np.resize(self._figures, (2 * stop, self._figures.shape[1]))
            self._marks = np.resize(self._marks, (2 * stop, self._marks.shape[1]))
        self._marks[start:stop] = marks
        self._designs[start:stop], self._figures[start:stop] = designs, figures
        self._numbers.update(zip(keys, range(start, stop), strict=True))
        scores = np.where(self.penalties[start:] == 0, self.scores[start:, 0], np.inf)
        best = np.minimum.accumulate(
            [self.history[-1][1] * self.signs[0] if self.history else np.inf, *scores]
        )
        for row in np.flatnonzero(best[1:] < best[:-1]).tolist():
            self.history.append((self.evaluations + row + 1, float(scores[row] * self.signs[0])))
        self.evaluations += len(keys)

    def ranked(self, numbers: np.ndarray | None = None) -> np.ndarray:
        """Return designs from the best: those within the limits by objective, then the rest by penalty."""
        numbers = np.arange(len(self)) if numbers is None else numbers
        return numbers[np.lexsort((*self.scores[numbers].T[::-1], self.penalties[numbers]))]

    def feasible(self) -> np.ndarray:
        return self.ranked(np.flatnonzero(self.penalties == 0))

    def front(self, numbers: np.ndarray | None = None) -> np.ndarray:
        """Return the designs within the limits that no other beats, by their first objective."""
        left, front = self.feasible() if numbers is None else self.ranked(numbers), []
        while len(left):
            front.append(left[0])
            left = left[(self.scores[left] < self.scores[left[0]]).any(axis=1)]
        return np.array(front, dtype=np.intp)

    def first_of_each_mix(self, numbers: np.ndarray) -> np.ndarray:
        return numbers[np.sort(np.unique(self.space.mixes(self.designs[numbers]), return_index=True)[1])]

    def barred_only_by(self, position: int) -> np.ndarray:
        """Return the designs that miss this limit and no other, by their first objective."""
        misses = self.misses[:, position]
        numbers = np.flatnonzero((misses > 0) & (misses == self.penalties))
        return numbers[np.argsort(self.scores[numbers, 0], kind="stable")]

    def thin_out(self) -> None:
        """Forget the designs that no result can need, so that an enumeration takes little memory."""
        if len(self) < 50 * _KEPT:
            return
        ranked, feasible = self.ranked(), self.feasible()
        groups = [
            ranked[:_KEPT],
            ranked[len(feasible) :][:_KEPT],
            self.first_of_each_mix(feasible),
            self.front(),
        ]
        for position in range(len(self.limits)):
            groups += [
                self.barred_only_by(position)[:1],
                self.misses[:, position].argmin(axis=0, keepdims=True),
            ]
        cheaper = ranked[self.scores[ranked, 0] < self.scores[ranked[0], 0]]
        kept = np.unique(np.concatenate([*groups, cheaper[:_KEPT]]))
        self._designs, self._figures = self.designs[kept], self._figures[kept]
        self._marks = self._marks[kept]
        self._numbers = {design.tobytes(): number for number, design in enumerate(self._designs)}
