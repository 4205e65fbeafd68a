"""Evaluates nodes on one row of Python floats."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from petrisim.engine import exchange, streams
from petrisim.engine.arithmetic import OPERATIONS
from petrisim.engine.arrays import ArrayEvaluator
from petrisim.engine.model import TICK, Table
from petrisim.engine.nodes import Fault, Node, walk
from petrisim.errors import PetrisimError

Function = Callable[[], float]

# Nodes are shared, so evaluating them as a tree can take exponential time. A result is remembered once
# it stands for this many steps, which bounds the waste and leaves small expressions free of look-ups.
_WORTH_REMEMBERING = 30
_COSTLY = ("log", "power", "draw", "fold", "python", "exchange", "staged")


class Faulted(PetrisimError):
    """A failed check. Whoever knows what was being evaluated adds that with `about`."""

    def __init__(self, fault: Fault, value: float) -> None:
        super().__init__(fault.describe(value), fault.location)

    def about(self, context: str) -> PetrisimError:
        return PetrisimError(f"{context}: {self.problems[0].message}", self.problems[0].location)


class Evaluator:
    """Turns nodes into functions of `cells`, which must change only through `assign` and `load`."""

    def __init__(self, cell_count: int, leaves: Mapping[Node, int] | None = None) -> None:
        self.cells = [0.0] * cell_count
        self.replication_key = 0
        self._leaves = leaves or {}
        self._tables: dict[Table, list[float]] = {}
        self._functions: dict[Node, Function] = {}
        self._steps: dict[Node, int] = {}
        self._indices: dict[int, float] = {}
        self._remembered: dict[Node, float] = {}

    def __call__(self, node: Node) -> float:
        return float(self.function(node)())

    def assign(self, cell: int, value: float) -> None:
        self.cells[cell] = value
        self._remembered.clear()

    def forget(self) -> None:
        self._remembered.clear()

    def load(self, cells: list[float]) -> None:
        # In place, because the functions already made hold this very list.
        self.cells[:] = cells
        self._remembered.clear()

    def fill(self, table: Table) -> list[float]:
        """Work out a table's entries, and keep them for look-ups."""
        values = [self(entry) for entry in table.entries] or self._all_at_once(table)
        for position in range(len(values), table.size):
            self.assign(TICK, float(position))
            values.append(self(table.formula))
        self.keep(table, values)
        return values

    def _all_at_once(self, table: Table) -> list[float]:
        """Return a formula's entries by NumPy, or none if that cannot do it or meets a fault."""
        if any(
            node.operation in ("draw", "redraw", "python") or node.operation.startswith("standard")
            for node in walk(table.formula)
        ):
            return []
        cells = dict(enumerate(map(np.float64, self.cells))) | {TICK: np.arange(float(table.size))}
        filled = {other: np.array(entries) for other, entries in self._tables.items() if other.values is None}
        values, faulty = ArrayEvaluator(cells, filled=filled)(table.formula)
        return [] if np.any(faulty) else np.broadcast_to(values, table.size).tolist()

    def keep(self, table: Table, values: list[float]) -> None:
        self._entries(table)[:] = values

    def function(self, node: Node) -> Function:
        if node not in self._functions:
            function = self._build(node)
            steps = 1 + sum(self._steps.get(operand, 1) for operand in node.operands)
            if steps > _WORTH_REMEMBERING or node.operation in _COSTLY:
                function = self._remembering(node, function)
                steps = 1
            self._functions[node] = function
            self._steps[node] = steps
        return self._functions[node]

    def _remembering(self, node: Node, function: Function) -> Function:
        remembered = self._remembered

        def recall() -> float:
            if node not in remembered:
                remembered[node] = function()
            return remembered[node]

        return recall

    def _fold(self, start: Function, term: Function, operation: str, index: int, size: int) -> float:
        total = start()
        combine = OPERATIONS[operation]
        outer = self._indices.get(index, 0.0)
        for position in range(size):
            self._indices[index] = float(position)
            self._remembered.clear()
            total = combine(total, term())
        self._indices[index] = outer
        self._remembered.clear()
        return total

    def _entries(self, table: Table) -> list[float]:
        if table not in self._tables:
            self._tables[table] = [] if table.values is None else table.values.ravel().tolist()
        return self._tables[table]

    def _build(self, node: Node) -> Function:
        data: Any = self._leaves.get(node, node.data)
        if node.operation == "cell" or node in self._leaves:
            return functools.partial(self.cells.__getitem__, data)
        if node.operation == "constant":
            return data.__float__
        if node.operation == "index":
            return functools.partial(self._indices.__getitem__, data)
        if node.operation == "python":
            arguments = [self.function(operand) for operand in node.operands]
            return lambda: data([argument() for argument in arguments])
        first, *rest = [self.function(operand) for operand in node.operands]
        if node.operation == "exchange":
            return lambda: exchange.trade(exchange.Floats(), data, [each() for each in (first, *rest)])  # type: ignore[return-value]
        match node.operation:
            case "if":
                then, otherwise = rest
                return lambda: then() if first() else otherwise()
            case "and" | "or":
                return _short_circuit([first, *rest], stops_at=node.operation == "or")
            case "pick":
                return lambda: rest[int(first())]()
            case "part":
                return lambda: first()[data]  # type: ignore[index]
            case "lookup":
                entries = self._entries(data)
                return lambda: entries[int(first())]
            case "draw":
                return lambda: streams.draw(self.replication_key, data, first())
            case "fold":
                return functools.partial(self._fold, first, rest[0], *data)
            case "check":
                return _check(first, rest[0], data)
        operation = OPERATIONS[node.operation]
        if len(rest) > 1:
            return lambda: functools.reduce(operation, [operand() for operand in rest], first())
        if rest:
            second = rest[0]
            return lambda: operation(first(), second())
        return lambda: operation(first())


def _short_circuit(operands: list[Function], stops_at: bool) -> Function:
    def join(left: Function, right: Function) -> Function:
        return (lambda: left() or right()) if stops_at else (lambda: left() and right())

    if len(operands) == 1:
        return operands[0]
    # Halving keeps the calls shallow for a condition over thousands of colours.
    middle = len(operands) // 2
    return join(_short_circuit(operands[:middle], stops_at), _short_circuit(operands[middle:], stops_at))


def _check(value: Function, condition: Function, fault: Fault) -> Function:
    def check() -> float:
        result = value()
        if not condition():
            raise Faulted(fault, result)
        return result

    return check
