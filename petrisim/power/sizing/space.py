"""The designs of a plant. A design is a row of whole numbers: the option, from 0, of each variable."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from petrisim.power.plant import PlantFile, options

_LARGEST_BOX = 3000


class Space:
    def __init__(self, plant: PlantFile) -> None:
        self.plant, self.variables = plant, plant.variables()
        self.counts = np.array([len(each.options) for each in self.variables], dtype=np.int32)
        self.size = math.prod(self.counts.tolist())
        self._ordered = np.array([each.ordered for each in self.variables], dtype=bool)
        names = [each.name for each in self.variables]
        self._sizes: dict[str, list[int]] = {}
        """For each component that can be built: its variables whose first option leaves it out."""
        self._owned: dict[str, list[int]] = {}
        for part in plant.parts:
            keys = ("count", part.keys.size_key)
            if all(max(options(getattr(part.keys, key))) != 0 for key in keys):
                zero = [f"{part.label}.{key}" for key in keys if options(getattr(part.keys, key))[0] == 0]
                self._sizes[part.label] = [names.index(name) for name in zero]
                self._owned[part.label] = [
                    at for at, name in enumerate(names) if name.rpartition(".")[0] == part.label
                ]

    def settings(self, design: np.ndarray) -> dict[str, Any]:
        chosen = (each.options[option] for each, option in zip(self.variables, design.tolist(), strict=True))
        return {key: value for option in chosen for key, value in option.items()}

    def at_largest(self, design: np.ndarray) -> list[str]:
        """Return the sizes, of three options or more, that are at their largest."""
        topmost = (design == self.counts - 1) & self._ordered & (self.counts > 2)
        return [each.name for each, top in zip(self.variables, topmost, strict=True) if top]

    def built(self, designs: np.ndarray) -> dict[str, np.ndarray]:
        """Return, for each component, which of the designs have it."""
        return {label: np.all(designs[:, at] > 0, axis=1) for label, at in self._sizes.items()}

    def mixes(self, designs: np.ndarray) -> np.ndarray:
        """Number the designs so that those with the same technologies are equal."""
        built = [has for label, has in self.built(designs).items() if is_technology(label)]
        return np.unique(np.column_stack([np.zeros(len(designs)), *built]), axis=0, return_inverse=True)[
            1
        ].ravel()

    @property
    def optional_technologies(self) -> list[str]:
        return [label for label, sizes in self._sizes.items() if sizes and is_technology(label)]

    def within_mix(self, designs: np.ndarray, mix: dict[str, bool]) -> np.ndarray:
        """Return the designs without the technologies that a mix lacks, and with all the rest."""
        designs = designs.copy()
        for label, has in self.built(designs).items():
            if not mix.get(label, True):
                designs[:, self._sizes[label]] = 0
            else:
                owned = self._owned[label]
                designs[np.ix_(~has, np.array(owned, dtype=int))] = self.counts[owned] // 2
        return designs

    def lighter(self, design: np.ndarray) -> np.ndarray:
        """Return the designs that lack one of this design's components."""
        built = (label for label, has in self.built(design[None]).items() if has[0] and self._sizes[label])
        return self.canonical(self._moved(design, [[(self._sizes[label][0], 0)] for label in built]))

    def canonical(self, designs: np.ndarray) -> np.ndarray:
        """No turbines of one size are the same as none of another."""
        designs = np.array(designs, dtype=np.int32)
        for label, has in self.built(designs).items():
            designs[:, self._owned[label]] *= has[:, None]
        return designs

    def everything(self, chunk: int) -> Iterator[np.ndarray]:
        """Yield each distinct design once."""
        for start in range(0, self.size, chunk):
            numbers = np.arange(start, min(start + chunk, self.size))
            designs = np.column_stack(np.unravel_index(numbers, (1, *self.counts)))[:, 1:]
            yield designs[(self.canonical(designs) == designs).all(axis=1)]

    def random(self, generator: np.random.Generator, count: int) -> np.ndarray:
        return generator.integers(0, self.counts, (count, len(self.counts)), dtype=np.int32)

    def neighbours(self, design: np.ndarray) -> np.ndarray:
        """Return the designs with one size a step up or down, or with another strategy."""
        return self._moved(design, [[move] for move in self._moves(design, 1)])

    def pairs(self, design: np.ndarray, reach: int) -> np.ndarray:
        """Return the designs that differ in one or two variables, each by up to `reach` steps."""
        moves = self._moves(design, reach)
        both = [
            [first, second] for first, second in itertools.combinations(moves, 2) if first[0] != second[0]
        ]
        return self._moved(design, [[move] for move in moves] + both)

    def lines(self, design: np.ndarray) -> np.ndarray:
        """Return the designs that differ in one variable, by any of up to 64 steps, or that leave it out."""
        moves = self._moves(design, 64) + [(at, 0) for at, option in enumerate(design) if option > 64]
        return self._moved(design, [[move] for move in moves])

    def box(self, design: np.ndarray, generator: np.random.Generator) -> np.ndarray:
        """Return the designs within a step in every size, or a sample of them if they are many."""
        axes = [
            range(max(option - 1, 0), min(option + 2, count)) if ordered else range(option, option + 1)
            for option, count, ordered in zip(
                design.tolist(), self.counts.tolist(), self._ordered, strict=True
            )
        ]
        if math.prod(map(len, axes)) <= _LARGEST_BOX:
            return np.array(list(itertools.product(*axes)), dtype=np.int32)
        return np.column_stack([generator.integers(axis.start, axis.stop, _LARGEST_BOX) for axis in axes])

    def _moves(self, design: np.ndarray, reach: int) -> list[tuple[int, int]]:
        moves = []
        for at, (option, count) in enumerate(zip(design.tolist(), self.counts.tolist(), strict=True)):
            near = range(max(option - reach, 0), min(option + reach + 1, count))
            moves += [
                (at, other) for other in (near if self._ordered[at] else range(count)) if other != option
            ]
        return moves

    def _moved(self, design: np.ndarray, changes: list[list[tuple[int, int]]]) -> np.ndarray:
        designs = np.tile(design, (len(changes), 1))
        for row, moves in enumerate(changes):
            for at, option in moves:
                designs[row, at] = option
        return designs


def is_technology(label: str) -> bool:
    return not label.startswith(("converter", "hydrogen_tank", "fuel_tank", "deferrable"))
