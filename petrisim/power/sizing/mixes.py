"""The best design of each mix of technologies, and designs that carry something that does nothing."""

from __future__ import annotations

import itertools
from collections.abc import Iterable

import numpy as np

from petrisim.power.sizing.archive import Archive

_MOST_MIXES_TRIED = 64
_HOPELESS = 30
"""A mix whose best start misses a limit by so many times is given up."""


def search_mixes(archive: Archive) -> None:
    """Descend within every mix, from the best designs so far with their technologies added or taken away."""
    space = archive.space
    optional = space.optional_technologies
    leaders = archive.first_of_each_mix(archive.ranked())
    starts = [archive.designs[leaders[:_MOST_MIXES_TRIED]]]
    # With many technologies, only the mixes nearest to the best one are made up.
    best = space.built(archive.designs[leaders[:1]])
    changes = (each for count in range(len(optional) + 1) for each in itertools.combinations(optional, count))
    for changed in itertools.islice(changes, _MOST_MIXES_TRIED):
        mix = {label: best[label][0] != (label in changed) for label in optional}
        starts.append(space.within_mix(archive.designs[leaders[:2]], mix))
    numbers = archive.ranked(np.unique(archive.evaluate(np.concatenate(starts))))
    descend(archive, archive.first_of_each_mix(numbers).tolist())


def descend(archive: Archive, numbers: Iterable[int]) -> None:
    """Move each design to the best near it in its own mix, until there is no better. All move at once."""
    space = archive.space
    surroundings = (space.neighbours, lambda design: space.pairs(design, 1), space.lines)
    # Each walker has the place in `surroundings` of the moves that it tries next.
    walkers = dict.fromkeys(numbers, 0)
    while walkers:
        near = []
        for number, reach in walkers.items():
            designs = np.vstack([archive.designs[number], surroundings[reach](archive.designs[number])])
            mixes = space.mixes(designs)
            near.append(designs[mixes == mixes[0]])
        found = np.split(archive.evaluate(np.concatenate(near)), np.cumsum(list(map(len, near))))
        moved = {}
        for (number, reach), around in zip(walkers.items(), found, strict=False):
            best = int(archive.ranked(around)[0])
            gains = archive.penalties[best] < 0.9 * archive.penalties[number]
            if archive.penalties[best] > _HOPELESS and not gains:
                continue
            if best != number:
                moved[best] = 0
            elif reach + 1 < len(surroundings):
                moved[best] = reach + 1
        walkers = moved


class Passengers:
    """Finds the designs that would serve the load just as well, and cost no more, without some component."""

    def __init__(self, archive: Archive) -> None:
        self._archive = archive
        self._checked: set[int] = set()
        self.carriers: set[int] = set()

    def check(self, years: dict[int, int]) -> bool:
        """Look at these designs, each over so many years. Return whether any was new."""
        archive = self._archive
        new = [number for number in years if number not in self._checked]
        self._checked.update(new)
        lighter = [archive.space.lighter(archive.designs[number]) for number in new]
        owners = np.repeat(np.array(new, dtype=int), list(map(len, lighter)))
        if not len(owners):
            return False
        others = archive.evaluate(np.concatenate(lighter))
        suspect = self._is_no_loss(archive.screened(owners), archive.screened(others))
        for number, other in zip(owners[suspect].tolist(), others[suspect].tolist(), strict=True):
            if years[number] > archive.years:
                # A backup may be idle for years, so it is tried again for as long as its design was.
                designs = archive.designs[[number, other]]
                marks = archive.marks(
                    archive.simulator.run(designs, range(1, years[number] + 1), archive.seed)
                )
                if not self._is_no_loss(marks[:1], marks[1:])[0]:
                    continue
            self.carriers.add(number)
        return True

    def _is_no_loss(self, own: np.ndarray, lighter: np.ndarray) -> np.ndarray:
        """Return, for rows of marks, whether the lighter design serves alike and is no worse in anything."""
        count = len(self._archive.service)
        alike = np.isclose(own[:, :count], lighter[:, :count], rtol=1e-9, atol=1e-9, equal_nan=True)
        no_worse = lighter[:, count:] <= own[:, count:] + 1e-12 * abs(own[:, count:])
        return alike.all(axis=1) & no_worse.all(axis=1)
