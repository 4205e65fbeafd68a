"""Searches that move from design to design. Several walk side by side, so that the lanes are full."""

from __future__ import annotations

from collections import deque

import numpy as np

from petrisim.power.sizing.archive import Archive

TABU_LENGTH = 4
MOVES_PER_LEVEL = 30
LEVELS = 18
_FIRST_TEMPERATURE = 2.0
_IDLE_LEVELS = 3


def random_starts(archive: Archive, generator: np.random.Generator, count: int) -> np.ndarray:
    """Return the best of a random sample. Where they miss the limits, a walk first lessens the penalty."""
    return archive.ranked(np.unique(archive.evaluate(archive.space.random(generator, 32 * count))))[:count]


def tabu(archive: Archive, starts: np.ndarray, iterations: int) -> None:
    """Move to the best neighbour, even if it is worse, but never straight back to a value just left."""
    walkers = [_TabuWalker(archive, number) for number in dict.fromkeys(starts.tolist())]
    for _ in range(iterations):
        around = [archive.space.neighbours(walker.design) for walker in walkers]
        numbers = np.split(
            archive.evaluate(np.concatenate(around)), np.cumsum([len(each) for each in around])
        )
        walkers = [
            walker for walker, *near in zip(walkers, around, numbers, strict=False) if walker.move(*near)
        ]
        if not walkers:
            return


class _TabuWalker:
    def __init__(self, archive: Archive, number: int) -> None:
        self._archive, self.design = archive, archive.designs[number].copy()
        self._here = self._best = self._merit(number)
        self._left: deque[tuple[int, int]] = deque(maxlen=TABU_LENGTH)

    def _merit(self, number: int) -> tuple[float, float]:
        return self._archive.penalties[number], self._archive.scores[number, 0]

    def move(self, designs: np.ndarray, numbers: np.ndarray) -> bool:
        """Return False when no neighbour is within the limits, although this design is."""
        changed = (designs != self.design).argmax(axis=1).tolist() if len(designs) else []
        moves = sorted(
            (self._merit(number), (at, int(design[at])))
            for number, design, at in zip(numbers, designs, changed, strict=True)
        )
        moves = [move for move in moves if self._here[0] > 0 or move[0][0] == 0]
        if not moves:
            return False
        while not (allowed := [move for move in moves if move[1] not in self._left or move[0] < self._best]):
            self._left.popleft()
        self._here, (at, option) = allowed[0]
        self._left.append((at, int(self.design[at])))
        self.design[at], self._best = option, min(self._best, self._here)
        return True


def annealing(archive: Archive, generator: np.random.Generator, chains: int) -> np.ndarray:
    """Give one variable another value at random, at a halving temperature. Return each chain's best."""
    space, rows = archive.space, np.arange(chains)
    designs = space.random(generator, chains)
    best = archive.evaluate(designs)
    # A design outside the limits has an energy above 1, so the objective is scaled to stay well below that.
    scale = 4 * float(np.median(np.abs(archive.scores[best, 0]).clip(max=1e100))) or 1.0

    def energy(numbers: np.ndarray) -> np.ndarray:
        penalty = archive.penalties[numbers]
        return np.where(penalty > 0, 1 + penalty, np.minimum(archive.scores[numbers, 0] / scale, 1))

    present, idle = energy(best), 0
    for level in range(LEVELS):
        idle += 1
        for _ in range(MOVES_PER_LEVEL):
            tried, at = designs.copy(), generator.integers(0, len(space.counts), chains)
            tried[rows, at] = (tried[rows, at] + generator.integers(1, space.counts[at])) % space.counts[at]
            numbers = archive.evaluate(tried)
            found = energy(numbers)
            taken = found - present <= _FIRST_TEMPERATURE / 2**level * generator.exponential(size=chains)
            designs[taken], present[taken] = tried[taken], found[taken]
            best = np.where(found < energy(best), numbers, best)
            idle *= not taken.any()
        if idle >= _IDLE_LEVELS:
            break
    return best


def polish(archive: Archive, generator: np.random.Generator, starts: np.ndarray, wide: bool) -> None:
    """Descend by moves of several variables at once, which can follow a limit where single steps cannot."""
    space, seen = archive.space, set[int]()
    surroundings = [lambda design: space.pairs(design, 1)]
    if wide:
        surroundings += [
            lambda design: np.concatenate([space.lines(design), space.pairs(design, 3)]),
            lambda design: space.box(design, generator),
        ]
    for number in starts.tolist():
        while number not in seen:
            seen.add(number)
            for around in surroundings:
                best = int(
                    archive.ranked(np.append(number, archive.evaluate(around(archive.designs[number]))))[0]
                )
                if best != number:
                    number = best
                    break


def extend_front(archive: Archive, wide: bool) -> None:
    """Evaluate the neighbours of each design on the front, until no newcomer joins it."""
    space, seen = archive.space, set[int]()
    while newcomers := [number for number in archive.front().tolist() if number not in seen]:
        seen.update(newcomers)
        designs = archive.designs[newcomers]
        archive.evaluate(
            np.concatenate([space.pairs(each, 1) if wide else space.neighbours(each) for each in designs])
        )
