"""Evaluates nodes on many states at once with NumPy, to the same bits as `evaluation`. It cannot draw."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from petrisim.engine import exchange, mathematics
from petrisim.engine.arithmetic import ROOT_HALF
from petrisim.engine.model import Table
from petrisim.engine.nodes import Node

Array = Any
"""An array, or one number that stands for a whole array of it."""


class _Arrays:
    """The machine on which `mathematics` runs here."""

    where = staticmethod(np.where)
    equal = staticmethod(np.equal)
    divide = staticmethod(np.divide)
    floor = staticmethod(np.floor)
    round = staticmethod(np.rint)
    sqrt = staticmethod(np.sqrt)
    log = mathematics.log
    exp = mathematics.exp

    def choose(self, condition: Array, then: Callable[[], Array], otherwise: Callable[[], Array]) -> Array:
        # Usually all states go one way, and the other side need not be worked out.
        if np.all(condition) or not np.any(condition):
            return then() if np.all(condition) else otherwise()
        return np.where(condition, then(), otherwise())

    def split(self, x: Array) -> tuple[Array, Array]:
        mantissa, exponent = np.frexp(x)
        return np.where(mantissa < ROOT_HALF, 2 * mantissa, mantissa), exponent - 1.0 * (mantissa < ROOT_HALF)

    def power_of_two(self, exponent: Array) -> Array:
        return np.ldexp(1.0, np.asarray(exponent).astype(np.int32))


_OPERATIONS: dict[str, Callable[..., Array]] = {
    **{
        name: getattr(np, name)
        for name in ("add", "subtract", "multiply", "divide", "abs", "floor", "ceil", "sqrt")
    },
    "negate": np.negative,
    "round": np.rint,
    "min": lambda x, y: np.where(y < x, y, x),
    "max": lambda x, y: np.where(x < y, y, x),
    "less": np.less,
    "at_most": np.less_equal,
    "equal": np.equal,
    "not": np.logical_not,
    **{name: functools.partial(function, _Arrays()) for name, function in mathematics.FUNCTIONS.items()},
}


class ArrayEvaluator:
    """`cells` gives an array for each cell that is read, and `leaves` the cell that stands for a node.
    `filled` gives the entries of tables that are not fixed.

    A call returns the values, and where evaluating them faults. Either may be one number for all states.
    """

    def __init__(
        self,
        cells: Mapping[int, Array],
        leaves: Mapping[Node, int] | None = None,
        filled: Mapping[Table, Array] | None = None,
    ) -> None:
        self._cells = cells
        self._leaves = leaves or {}
        self._filled = filled or {}
        self._indices: dict[int, float] = {}
        self._results: dict[Node, tuple[Array, Array]] = {}

    def __call__(self, node: Node) -> tuple[Array, Array]:
        with np.errstate(all="ignore"):
            return self._evaluate(node)

    def _evaluate(self, node: Node) -> tuple[Array, Array]:
        if node not in self._results:
            value, faulty = self._compute(node)
            self._results[node] = np.asarray(value, dtype=float), faulty if node.can_fault else np.False_
        return self._results[node]

    def _compute(self, node: Node) -> tuple[Array, Array]:
        if node in self._leaves or node.operation == "cell":
            return self._cells[self._leaves.get(node, node.data)], np.False_
        if node.operation in ("constant", "index"):
            return node.data if node.operation == "constant" else self._indices[node.data], np.False_
        if node.operation == "fold":
            return self._fold(node)
        values, faults = zip(*map(self._evaluate, node.operands), strict=True)
        if node.operation == "if":
            # Both sides are worked out, but a fault counts only on the side that is taken.
            true = values[0] != 0
            return np.where(true, *values[1:]), node.can_fault and faults[0] | np.where(true, *faults[1:])
        if node.operation in ("and", "or"):
            value, faulty = values[0], faults[0]
            for following, fault in zip(values[1:], faults[1:], strict=True):
                reached = value != 0 if node.operation == "and" else value == 0
                value = np.where(reached, following, value)
                faulty = node.can_fault and faulty | (reached & fault)
            return value, faulty
        faulty = node.can_fault and functools.reduce(np.logical_or, faults)
        if node.operation == "check":
            return values[0], faulty | (values[1] == 0)
        if node.operation == "lookup":
            entries = (
                np.ravel(self._filled.get(node.data, node.data.values)) if node.data.size else np.zeros(1)
            )
            # A state whose index is faulty holds anything, so positions are clipped.
            return entries.take(values[0].astype(np.intp), mode="clip"), faulty
        if node.operation == "exchange":
            # A faulty state holds anything, which could keep the loops from ending.
            sound = [np.where(faulty, 0.0, value) for value in values]
            return np.broadcast_arrays(*exchange.trade(exchange.Arrays(), node.data, sound)), faulty
        if node.operation == "part":
            return values[0][node.data], faulty
        if node.operation == "pick":
            return np.select([values[0] == at for at in range(len(values) - 1)], values[1:]), faulty
        operation = _OPERATIONS[node.operation]
        return functools.reduce(operation, values) if len(values) > 1 else operation(*values), faulty

    def _fold(self, node: Node) -> tuple[Array, Array]:
        total, faulty = self._evaluate(node.operands[0])
        operation, index, size = node.data
        for position in range(size):
            inner = ArrayEvaluator(self._cells, self._leaves, self._filled)
            inner._indices = self._indices | {index: float(position)}
            value, fault = inner._evaluate(node.operands[1])
            total = _OPERATIONS[operation](total, value)
            faulty = faulty | fault
        return total, faulty
