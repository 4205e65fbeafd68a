"""Decision diagrams, which OxiDD builds, as arrays on which probabilities are worked out."""

from __future__ import annotations

import contextlib
import itertools
import os
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from petrisim.analysis.limits import MOST_DIAGRAM_NODES
from petrisim.errors import PetrisimError

Function = Any
"""One of OxiDD's: a Boolean function, or a family of sets."""

NO = 0
YES = 1
_ENTRIES_AT_ONCE = 2**24


class DiagramTooLarge(PetrisimError):
    def __init__(self) -> None:
        super().__init__(
            f"its decision diagram has grown past the limit of {MOST_DIAGRAM_NODES:,} nodes; simulate it "
            "with 'run', adding --rare if the failure is rare"
        )


@contextlib.contextmanager
def within_the_limit() -> Iterator[None]:
    from oxidd.util import DDMemoryError

    try:
        yield
    except DDMemoryError:
        raise DiagramTooLarge from None


def new_manager(variables: int, of_sets: bool = False) -> Any:
    """Return a store of diagrams whose variables are tested in the order of their numbers."""
    from oxidd.bdd import BDDManager
    from oxidd.zbdd import ZBDDManager

    # Its thread would reserve 1 GB of stack, which a limit on virtual memory counts.
    os.environ.setdefault("OXIDD_STACK_SIZE", str(2**26))
    # The nodes' memory is only reserved, but the cache is filled at once.
    capacity = min(MOST_DIAGRAM_NODES, 2 ** min(variables + 14, 40))
    manager = (ZBDDManager if of_sets else BDDManager)(capacity, 2 ** min(10 + variables // 6, 21), 1)
    manager.add_vars(variables)
    return manager


class Diagram:
    """Node n tests `variables[n]`, and goes on to `high[n]` if that holds and to `low[n]` if not.

    Nodes 0 and 1 are NO and YES, and every other comes after those that it leads to.
    """

    def __init__(self, functions: Sequence[Function]) -> None:
        manager = functions[0].manager
        self.count = manager.num_vars()
        # The library's own writer is some twenty times as fast as a walk over the nodes in Python.
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "diagram")
            manager.export_dddmp(path, functions, ascii=True)
            head, body = path.read_bytes().split(b".nodes\n")
        fields = {key: values for key, *values in map(bytes.split, head.splitlines())}
        body = body.partition(b".end")[0]
        for letters, mark in ((b"FE", b"-2"), (b"TB", b"-1")):
            for letter in letters:
                body = body.replace(bytes([letter]), mark, 1)
        numbers, tested, high, low = np.fromstring(body, dtype=np.int32, sep=" ").reshape(-1, 4).T
        inner = np.flatnonzero(tested >= 0)
        inner = inner[np.argsort(-tested[inner], kind="stable")]
        position = np.zeros(numbers.max() + 1, dtype=np.int32)
        position[numbers[tested == -1]] = YES
        position[numbers[inner]] = np.arange(2, len(inner) + 2)
        support = np.array(fields.get(b".ids", []), dtype=np.int32)
        self.variables = np.concatenate([[self.count] * 2, support[tested[inner]]]).astype(np.int32)
        self.high = np.concatenate([[NO, YES], position[high[inner]]])
        self.low = np.concatenate([[NO, YES], position[low[inner]]])
        self.roots = position[np.array(fields[b".rootids"], dtype=np.int32)]
        edges = [2, *(np.flatnonzero(np.diff(self.variables[2:])) + 3), len(self)]
        self.levels = [(int(self.variables[a]), slice(a, b)) for a, b in itertools.pairwise(edges) if b > a]
        """Each variable that is tested, from the last, with its nodes."""

    def __len__(self) -> int:
        return len(self.variables)

    def nodes(self) -> Iterator[tuple[int, int, int]]:
        """Yield the variable and the two successors of each node from 2 on."""
        return zip(self.variables[2:].tolist(), self.high[2:].tolist(), self.low[2:].tolist(), strict=True)

    def _batches(self, cases: int) -> Iterator[slice]:
        step = max(_ENTRIES_AT_ONCE // len(self), 1)
        return (slice(first, first + step) for first in range(0, cases, step))

    def _upward(self, true: np.ndarray, false: np.ndarray) -> np.ndarray:
        chances = np.empty((len(self), true.shape[1]))
        chances[NO] = 0
        chances[YES] = 1
        for at, level in self.levels:
            chances[level] = true[at] * chances[self.high[level]] + false[at] * chances[self.low[level]]
        return chances

    def chances(self, true: np.ndarray, false: np.ndarray) -> np.ndarray:
        """Return each function's chance, given those of independent variables: by variable, then by case.

        Both chances of a variable are given, so that nothing is subtracted and small ones keep their digits.
        """
        batches = self._batches(true.shape[1])
        return np.hstack([self._upward(true[:, at], false[:, at])[self.roots] for at in batches])

    def given_each(self, true: np.ndarray, false: np.ndarray) -> np.ndarray:
        """Return the first function's chance if a variable holds, if it does not, and their difference.

        Each of the three is by variable and case. One pass down the diagram serves all the variables.
        """
        batches = self._batches(true.shape[1])
        return np.concatenate([self._given_each(true[:, at], false[:, at]) for at in batches], axis=2)

    def _given_each(self, true: np.ndarray, false: np.ndarray) -> np.ndarray:
        chances = self._upward(true, false)
        root = self.roots[0]
        reached = np.zeros_like(chances)
        reached[root] = 1
        # By the variable that they next test: the chance of the paths to YES that are on their way there.
        passing = np.zeros((self.count + 1, true.shape[1]))
        passing[self.variables[root]] = chances[root]
        found = np.zeros((3, *true.shape))
        levels = dict(self.levels)
        for at in range(self.count):
            found[:2, at] = passing[at + 1 :].sum(axis=0)
            if (level := levels.get(at)) is None:
                continue
            here = reached[level]
            for side, (successors, chance) in enumerate(((self.high[level], true), (self.low[level], false))):
                onward = here * chances[successors]
                found[side, at] += onward.sum(axis=0)
                np.add.at(passing, self.variables[successors], onward * chance[at])
                np.add.at(reached, successors, here * chance[at])
            found[2, at] = (here * (chances[self.high[level]] - chances[self.low[level]])).sum(axis=0)
        return found
