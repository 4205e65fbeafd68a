"""What can bear on what in a model. It errs on one side only: what it calls unrelated is unrelated."""

from __future__ import annotations

import functools
import itertools
import math
import weakref
from collections import defaultdict, deque
from collections.abc import Iterable, Mapping

from petrisim.engine.model import TIME, Loop, Model, Rule, Table, Transition
from petrisim.engine.nodes import Node

Part = Node | Transition | Table | int
"""A whole number is a cell. A transition stands for the times at which it fires."""


class Influence:
    def __init__(self, model: Model) -> None:
        self._outputs = list(model.outputs)
        if snapshots := model.snapshots:
            for column, value in zip(snapshots.columns, itertools.cycle(snapshots.rule.stores)):
                self._outputs[column] = value
        self._stop = model.stop
        self._writers: dict[int, list[Part]] = defaultdict(list)
        for steps in (model.start, model.observers, model.scheduling, model.passage, model.closing):
            self._note(steps, [])
        for transition in model.immediates + model.timed:
            for cell, value in transition.effects.items():
                self._writers[cell] += [transition, value]
        for cell, value in model.drift.items():
            self._writers[cell].append(value)
        # What ends the run bears on all that is read at its end: the stop, or else the very last firing.
        self._writers[TIME].append(model.stop)
        if math.isinf(model.horizon):
            self._writers[TIME] += model.timed

    def _note(self, steps: Iterable[Rule | Loop | Table], conditions: list[Node]) -> None:
        for step in steps:
            if isinstance(step, Loop):
                self._note(step.steps, [*conditions, step.condition])
            elif isinstance(step, Rule):
                for cell, value in step.effects.items():
                    self._writers[cell] += [*conditions, step.condition, value]

    def _read_by(self, part: Part) -> Iterable[Part]:
        if isinstance(part, Node):
            return (*part.operands, part.data) if part.operation in ("cell", "lookup") else part.operands
        if isinstance(part, Table):
            return (part.formula, *part.entries)
        if not isinstance(part, Transition):
            return self._writers.get(part, ())
        read: list[Part] = [part.enabled, part.chance, self._stop]
        if part.clock is not None:
            read.append(part.clock)
        if part.conflict:
            # The first member stands for the set, which keeps the links from growing as its square.
            leader = part.conflict.members[0]
            read += [part.conflict.draw, *part.conflict.members] if part is leader else [leader]
        return read

    def behind(self, roots: Iterable[Part]) -> set[Part]:
        """Return the roots, and all that can bear on them."""
        found = set(roots)
        pending = list(found)
        while pending:
            for part in self._read_by(pending.pop()):
                if part not in found:
                    found.add(part)
                    pending.append(part)
        return found

    @functools.cached_property
    def _readers(self) -> dict[Part, list[Part]]:
        readers: dict[Part, list[Part]] = defaultdict(list)
        for reader in self.behind(self._outputs):
            for part in self._read_by(reader):
                readers[part].append(reader)
        return readers

    def first_to_reach(self, sources: Iterable[Part]) -> Mapping[int, Part]:
        """Return, for each output column on which any of the sources bears, the first that does."""
        reached: dict[Part, Part] = {}
        for source in sources:
            pending = deque([] if source in reached else [source])
            reached.setdefault(source, source)
            while pending:
                for reader in self._readers.get(pending.pop(), ()):
                    if reader not in reached:
                        reached[reader] = source
                        pending.append(reader)
        return {column: reached[node] for column, node in enumerate(self._outputs) if node in reached}

    @functools.cached_property
    def random_columns(self) -> frozenset[int]:
        """The outputs that can differ between replications."""
        return frozenset(self.first_to_reach(filter(_draws, [*self._readers, *self._outputs])))


def _draws(part: Part) -> bool:
    if isinstance(part, Table):
        return part.drawn or part.drawing is not None
    # A Python function may draw, for all that we know.
    return isinstance(part, Node) and part.operation in ("draw", "python")


_known: dict[int, Influence] = {}


def influence(model: Model) -> Influence:
    """Return a finished model's `Influence`, which is worked out once."""
    if id(model) not in _known:
        _known[id(model)] = Influence(model)
        weakref.finalize(model, _known.pop, id(model), None)
    return _known[id(model)]
