"""Splits each sampled measure into terms whose expectations a Markov chain can give.

The mean of a sum is the sum of the means, but the mean of a ratio is not their ratio. So a measure must be
a weighted sum of observations, apart from what depends only on how a run ends.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from petrisim.analysis.linear import Terms, linear_terms
from petrisim.analysis.state_spaces.markings import Markings
from petrisim.analysis.state_spaces.obstacles import beyond_the_marking
from petrisim.engine import nodes
from petrisim.engine.model import TIME, Model, Observation
from petrisim.engine.nodes import Node
from petrisim.errors import Problem

AT_THE_END = frozenset({"final", "ever", "peak"})
_AVERAGES = frozenset({"mean", "count"})


class Plan:
    """`columns` holds the terms of each output that a measure needs."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.stops = model.stop is not nodes.FALSE
        self.long_run = math.isinf(model.horizon) and not self.stops
        self.observed: dict[Node, Observation] = {
            each.result: each
            for each in model.observations
            if each.kind != "final" and each.result.value is None
        }
        self.caps = dict(self._capped())
        """For each `min(first(c), T)`, its T. It counts as one observation."""
        self._leaves: dict[Node, list[Node]] = {}
        self.certain = dict(self._certain())
        self._nowhere = Markings(model, np.zeros((1, len(model.places)))).assuming(self.certain)
        self.owners = {
            column: measure
            for measure in reversed(model.measures)
            for column in (measure.means.values() if measure.column is None else ())
        } | {measure.column: measure for measure in model.measures if measure.column is not None}
        self.columns: dict[int, Terms] = {
            column: linear_terms(model.outputs[column], self._is_whole, self._number)
            for column in sorted(self.owners)
        }

    def _capped(self) -> Iterator[tuple[Node, float]]:
        for node in list(nodes.walk(*self.model.outputs, skipping=self.observed)):
            if node.operation != "min" or len(node.operands) != 2:
                continue
            for first, cap in (node.operands, node.operands[::-1]):
                if first in self.observed and self.kind(first) == "first" and cap.value is not None:
                    self.observed[node] = replace(self.observed[first], result=node)
                    yield node, cap.value

    def _certain(self) -> Iterator[tuple[Node, float]]:
        """Yield what is the same in every run, because every run lasts to the horizon."""
        model = self.model
        if self.stops or self.long_run:
            return
        for node in nodes.walk(*model.outputs, skipping=self.observed):
            if node.operation == "cell" and node.data == TIME:
                yield node, model.horizon
        for node, observation in self.observed.items():
            if observation.kind in ("mean", "integral") and (value := observation.watched.value) is not None:
                yield node, value * (1 if observation.kind == "mean" else model.horizon - model.warmup)

    def leaves(self, root: Node) -> list[Node]:
        """Return the observations and the cells on which a node's value rests, apart from the certain."""
        if root not in self._leaves:
            inner = list(nodes.walk(root, skipping=self.observed))
            found = [root, *(operand for node in inner for operand in node.operands)]
            self._leaves[root] = [
                node
                for node in dict.fromkeys(found)
                if (node in self.observed or node.operation == "cell") and node not in self.certain
            ]
        return self._leaves[root]

    def kind(self, leaf: Node) -> str:
        return self.observed[leaf].kind if leaf in self.observed else "time" if leaf.data == TIME else "final"

    def kinds(self, node: Node) -> set[str]:
        return set(map(self.kind, self.leaves(node)))

    def _is_whole(self, node: Node) -> bool:
        """Keep `1 - ever(x)` whole, since 1 less its mean would lose the digits of a small result."""
        kinds = self.kinds(node)
        return (
            node in self.observed
            or kinds == {"final"}
            or (kinds <= AT_THE_END and len(self.leaves(node)) == 1)
        )

    def _number(self, node: Node) -> float | None:
        if node.value is not None or self.leaves(node) or self._is_opaque(node):
            return node.value
        value, faulty = self._nowhere.evaluate(node)
        return None if faulty else float(value)

    def value(self, node: Node, assumed: Mapping[Node, float]) -> float:
        """Return a node's value where all its leaves have the given ones; NaN if it has none."""
        value, faulty = self._nowhere.assuming(assumed).evaluate(node)
        return math.nan if faulty else float(value)

    def _is_opaque(self, node: Node) -> bool:
        parts = nodes.walk(node, skipping=self.observed)
        return self._calls_python(node) or any(
            part.operation == "lookup" and part.data.values is None for part in parts
        )

    def _calls_python(self, node: Node) -> bool:
        return any(part.operation == "python" for part in nodes.walk(node, skipping=self.observed))

    def reasons(self) -> Iterator[Problem]:
        for column, terms in self.columns.items():
            measure = self.owners[column].declaration
            faults: list[str] = []
            for term in terms:
                leaves = self.leaves(term)
                kinds = self.kinds(term)
                faults += beyond_the_marking(
                    *(self.observed[leaf].watched for leaf in leaves if leaf in self.observed)
                )
                if self._calls_python(term):
                    faults.append("calls a Python function")
                if not (leaves == [term] or kinds <= AT_THE_END or (self.long_run and kinds <= _AVERAGES)):
                    names = ", ".join(
                        f"{kind}()" if kind != "time" else "final(time)" for kind in sorted(kinds)
                    )
                    hint = "; a time may be cut off, as in min(first(c), horizon)"
                    faults.append(
                        f"is not linear in {names}, so its mean over runs does not follow from theirs; "
                        "give each its own measure, and write this one over their names"
                        + (hint if "first" in kinds else "")
                    )
            yield from (Problem(f"measure '{measure.name}' {fault}", measure.location) for fault in faults)
