"""Finds the parts of a net between which nothing passes, and makes a model of any of them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from petrisim.analysis.state_spaces.steps import marking_effects
from petrisim.engine import nodes
from petrisim.engine.model import Model, Rule, Transition
from petrisim.engine.nodes import Node


def connected(groups: list[Collection[int]], count: int) -> np.ndarray:
    """Label the numbers up to `count` so that those in one group, or in overlapping ones, are alike."""
    pairs = [(first, other) for group in groups for first in list(group)[:1] for other in group]
    tails, heads = np.array(pairs, dtype=np.int32).reshape(-1, 2).T
    links = sparse.csr_array((np.ones(len(pairs)), (tails, heads)), shape=(count, count))
    return csgraph.connected_components(links, directed=False)[1]


class Splitting:
    """Parts are numbered from 0. Two transitions are in one part if either can affect the other."""

    def __init__(self, model: Model) -> None:
        self.model = model
        effects = marking_effects(model)
        starts = {
            cell: (position, value)
            for position, rule in enumerate(model.start)
            if isinstance(rule, Rule)
            for cell, value in rule.effects.items()
        }
        self._starts = {cell: position for cell, (position, _) in starts.items()}
        self._places = {place.cell: position for position, place in enumerate(model.places)}
        drawn = {cell: value for cell, (_, value) in starts.items() if value.value is None}
        # A place that never changes joins nothing, though each part that reads it needs it.
        varying = drawn.keys() | {cell for changes in effects.values() for cell in changes}
        first_transition = len(model.cells)
        self._order = {each: number for number, each in enumerate(effects)}
        read = {each: self._cells_read(each, changes.values()) for each, changes in effects.items()}
        groups: list[Collection[int]] = [{cell} | nodes.cells_read(value) for cell, value in drawn.items()]
        for each, changes in effects.items():
            rivals = each.conflict.members if each.conflict else [each]
            joined = [first_transition + self._order[one] for one in (each, rivals[0])]
            groups.append([*joined, *changes, *(read[each] & varying)])
        labels = connected(groups, first_transition + len(effects)).tolist()
        numbers: dict[int, int] = {}
        self.of_cell = {
            cell: numbers.setdefault(labels[cell], len(numbers)) for cell in (*self._places, *drawn)
        }
        self.of_transition = {
            each: numbers.setdefault(labels[first_transition + at], len(numbers))
            for each, at in self._order.items()
        }
        self.count = len(numbers)
        self._cells: dict[int, set[int]] = defaultdict(set)
        self._transitions: dict[int, list[Transition]] = defaultdict(list)
        for cell, part in self.of_cell.items():
            self._cells[part].add(cell)
        for each, part in self.of_transition.items():
            self._transitions[part].append(each)
            self._cells[part] |= read[each] & self._places.keys()
        self._parts_read: dict[Node, frozenset[int]] = {}

    def _cells_read(self, transition: Transition, values: Iterable[Node]) -> set[int]:
        rate = transition.rate or nodes.TRUE
        delay = transition.timer.delay if transition.timer else nodes.TRUE
        return nodes.cells_read(transition.enabled, transition.chance, rate, delay, *values)

    def parts_read(self, node: Node) -> frozenset[int]:
        """Return the parts on whose markings a value depends."""
        if node not in self._parts_read:
            own = node.operation == "cell" and node.data in self.of_cell
            found = frozenset([self.of_cell[node.data]] if own else [])
            self._parts_read[node] = found.union(*map(self.parts_read, node.operands))
        return self._parts_read[node]

    def submodel(self, parts: Collection[int], stop: Node = nodes.FALSE) -> Model:
        """Return the model of some parts together. It has no measures."""
        model = self.model
        cells = set().union(*(self._cells[part] for part in parts))
        transitions = sorted(
            (each for part in parts for each in self._transitions[part]), key=self._order.__getitem__
        )
        immediate = [each for each in transitions if each.declaration and each.declaration.immediate]
        return replace(
            model,
            places=[
                model.places[at] for at in sorted(self._places[cell] for cell in cells & self._places.keys())
            ],
            start=[
                model.start[at] for at in sorted({self._starts[cell] for cell in cells & self._starts.keys()})
            ],
            immediates=immediate,
            timed=transitions[len(immediate) :],
            stop=stop,
            outputs=[],
            measures=[],
            observations=[],
            alerts=[],
        )
