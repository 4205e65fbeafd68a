"""The changes to a marking that still stand: those that together leave it as it was are struck out."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from petrisim.engine import streams

_LONGEST_CYCLE = 1000
_NOTHING = 1e-9


@dataclass(eq=False)
class Change:
    """What a firing added to each place that is followed, and the random events that it stands for."""

    events: list[str]
    amounts: dict[int, float]


class History:
    """The changes that no later ones have undone, in order."""

    def __init__(self) -> None:
        self.standing: dict[Change, None] = {}
        self._by_effect: dict[tuple[int, bool], dict[Change, None]] = defaultdict(dict)

    def add(self, change: Change) -> None:
        if (cycle := self._undone_by(change)) is None:
            self.standing[change] = None
            for cell, amount in change.amounts.items():
                self._by_effect[cell, amount > 0][change] = None
        for undone in cycle or ():
            del self.standing[undone]
            for cell, amount in undone.amounts.items():
                del self._by_effect[cell, amount > 0][undone]

    def _undone_by(self, change: Change) -> list[Change] | None:
        """Trace the tokens that a change takes back to where they were made, until the sum is nothing."""
        left = dict(change.amounts)
        cycle: list[Change] = []
        earlier: dict[tuple[int, bool], Iterable[Change]] = {}
        while left and len(cycle) < _LONGEST_CYCLE:
            cell = min(left, key=lambda each: left[each] > 0)
            effect = cell, left[cell] < 0
            candidates = earlier.setdefault(effect, reversed(self._by_effect[effect]))
            if not (cause := next((each for each in candidates if each not in cycle), None)):
                return None
            cycle.append(cause)
            for cell, amount in cause.amounts.items():
                left[cell] = left.get(cell, 0) + amount
                if abs(left[cell]) <= _NOTHING * abs(amount):
                    del left[cell]
        return None if left else cycle


def may_stand(kinds: Sequence[Change], numbers: np.ndarray, replications: np.ndarray) -> np.ndarray:
    """Tell, for many histories at once, which changes are worth following one by one.

    Places that change together form a group. What came before a group was last back at its start has been
    undone, and a group in which no random event ever happens tells nothing.

    Args:
        kinds: The distinct changes.
        numbers: The kind of each change, history after history.
        replications: The history to which each belongs.
    """
    groups = _groups(kinds)
    telling = np.isin(groups, groups[[bool(kind.events) for kind in kinds]])
    (candidates,) = np.nonzero(telling[numbers])
    # Small integers sort in linear time.
    own_groups = groups.astype(np.min_scalar_type(len(kinds)))[numbers[candidates]]
    by_group = np.argsort(own_groups, kind="stable")
    order = candidates[by_group]
    opens = np.ones(len(order), bool)
    opens[1:] = (np.diff(own_groups[by_group]) != 0) | (np.diff(replications[order]) != 0)
    digests = np.array([_digest(kind) for kind in kinds], np.uint64)[numbers[order]]
    sums = np.cumsum(digests)
    stretch = np.cumsum(opens) - 1
    (back,) = np.nonzero(sums == (sums - digests)[opens][stretch])
    last_back = np.full(np.count_nonzero(opens), -1)
    np.maximum.at(last_back, stretch[back], back)
    standing = np.zeros(len(numbers), bool)
    standing[order] = np.arange(len(order)) > last_back[stretch]
    return standing


def _groups(kinds: Sequence[Change]) -> np.ndarray:
    """Number the kinds so that those which share a place, even through others, have one number."""
    leaders = list(range(len(kinds)))

    def leader(kind: int) -> int:
        while leaders[kind] != kind:
            leaders[kind] = leaders[leaders[kind]]
            kind = leaders[kind]
        return kind

    first_at: dict[int, int] = {}
    for number, kind in enumerate(kinds):
        for cell in kind.amounts:
            leaders[leader(number)] = leader(first_at.setdefault(cell, number))
    return np.array([leader(number) for number in range(len(kinds))], int)


def _digest(change: Change) -> int:
    """Return 64 bits that add up as the changes do, so that a sum of 0 means that nothing is left."""
    digest = 0
    for cell, amount in change.amounts.items():
        if amount % 1 == 0:
            digest += int(amount) * streams.mix(cell)
        else:
            # Fractions do not add up exactly, so only the very opposite takes one away.
            digest += (1 if amount > 0 else -1) * streams.text_key(f"{cell} {abs(amount)!r}")
    return digest % 2**64
