"""Turns a value that depends on several parts into decision diagrams."""

from __future__ import annotations

import functools
import operator
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from petrisim.analysis.parts.diagrams import Function
from petrisim.analysis.parts.part import Part
from petrisim.engine import nodes
from petrisim.engine.arithmetic import OPERATIONS
from petrisim.engine.nodes import Node

Cases = dict[float, Function]
"""Each number that a value can have, and when it has it."""

_MOST_PAIRS = 100_000
_MOST_CASES = 5000
_NODES_BEFORE_A_SWEEP = 2_000_000


class Unsuitable(Exception):
    """This value cannot be worked out part by part."""


def atoms(root: Node, is_atom: Callable[[Node], bool], largest_first: bool = False) -> list[Node]:
    """Return the largest pieces of a value that `is_atom` accepts, depth first.

    What is near in the text is then near in the diagram, which mostly keeps that small.
    """
    seen = set()
    found = []

    @functools.cache
    def size(node: Node) -> int:
        return 1 if is_atom(node) else sum(map(size, node.operands))

    def visit(node: Node) -> None:
        if node in seen or node.value is not None:
            return
        seen.add(node)
        if is_atom(node):
            found.append(node)
            return
        for operand in sorted(node.operands, key=size, reverse=True) if largest_first else node.operands:
            visit(operand)

    visit(root)
    return found


class Translator:
    """Gives the cases of a `root`, and of any value in it, from those of the `known` ones."""

    def __init__(self, manager: Any, known: Mapping[Node, Cases], root: Node) -> None:
        self._manager = manager
        self._known = dict(known)
        self._holding: dict[Node, Function] = {}
        self._users = Counter(each for node in nodes.walk(root, skipping=known) for each in node.operands)
        self._sweep_at = _NODES_BEFORE_A_SWEEP
        self._truths: dict[Node, bool] = {}

    def holds(self, node: Node) -> Function:
        """Return when a value counts as true."""
        if node not in self._holding:
            if node in self._known or node.operation not in ("and", "or", "not"):
                true = (when for value, when in self.cases(node).items() if value)
                self._holding[node] = functools.reduce(operator.or_, true, self._manager.false())
            else:
                self._holding[node] = self._gate(node)
        return self._holding[node]

    def _gate(self, node: Node) -> Function:
        # From the last, whose variables lie deepest, so that each step only adds on top.
        inputs = [self.holds(each) for each in node.operands][::-1]
        for each in node.operands:
            self._users[each] -= 1
            if not self._users[each]:
                self._holding.pop(each, None)
        if self._manager.approx_num_inner_nodes() > self._sweep_at:
            self._manager.gc()
            self._sweep_at = self._manager.num_inner_nodes() + _NODES_BEFORE_A_SWEEP
        if node.operation == "not":
            return ~inputs[0]
        return functools.reduce(operator.and_ if node.operation == "and" else operator.or_, inputs)

    def _is_truth(self, node: Node) -> bool:
        """Whether it is always 0 or 1."""
        if node in self._known or node.operation not in ("and", "or", "not"):
            return self.cases(node).keys() <= {0, 1}
        if node not in self._truths:
            self._truths[node] = node.operation == "not" or all(map(self._is_truth, node.operands))
        return self._truths[node]

    def is_truth(self, node: Node) -> bool:
        return self._is_truth(node) or self.cases(node).keys() <= {0, 1}

    def cases(self, node: Node) -> Cases:
        if node not in self._known:
            cases = {node.data: self._manager.true()} if node.value is not None else self._cases(node)
            if any(value != value for value in cases):
                raise Unsuitable
            self._known[node] = cases
        return self._known[node]

    def _cases(self, node: Node) -> Cases:
        operation = node.operation
        operands = node.operands
        if operation in ("and", "or", "not") and self._is_truth(node):
            return _merged([(1.0, self.holds(node)), (0.0, ~self.holds(node))])
        if operation in ("and", "or"):
            return self._short_circuit(operation, operands)
        if operation == "if":
            holds = self.holds(operands[0])
            return _merged(
                [*_within(self.cases(operands[1]), holds), *_within(self.cases(operands[2]), ~holds)]
            )
        if operation == "check" and self.holds(operands[1]).valid():
            return self.cases(operands[0])
        if operation not in OPERATIONS:
            raise Unsuitable
        if len(operands) == 1:
            return _merged((OPERATIONS[operation](at), when) for at, when in self.cases(operands[0]).items())
        if operation in ("less", "at_most", "equal"):
            return _combined(
                OPERATIONS[operation],
                *(self._compared(one, other) for one, other in (operands, operands[::-1])),
            )
        return functools.reduce(
            functools.partial(_combined, OPERATIONS[operation]), map(self.cases, operands)
        )

    def _short_circuit(self, operation: str, operands: Sequence[Node]) -> Cases:
        cases = self.cases(operands[-1])
        for each in reversed(operands[:-1]):
            step = (lambda a, b: a and b) if operation == "and" else (lambda a, b: a or b)
            cases = _combined(step, self.cases(each), cases)
        return cases

    def _compared(self, node: Node, other: Node) -> Cases:
        """A count that is compared with a number need not be followed once it is past that number."""
        counts = all(each.range.low >= 0 and each.range.whole for each in node.operands)
        if node in self._known or node.operation != "add" or other.value is None or not counts:
            return self.cases(node)
        past = max(np.floor(other.value) + 1, 0)
        add = functools.partial(_combined, lambda a, b: min(a + b, past))
        return functools.reduce(add, map(self.cases, reversed(node.operands)))


def _within(cases: Cases, condition: Function) -> Iterable[tuple[float, Function]]:
    return ((value, when & condition) for value, when in cases.items())


def _merged(pairs: Iterable[tuple[float, Function]]) -> Cases:
    cases: Cases = {}
    for value, when in pairs:
        if when.satisfiable():
            cases[float(value)] = cases[value] | when if value in cases else when
    if len(cases) > _MOST_CASES:
        raise Unsuitable
    return cases


def _combined(operation: Callable[[float, float], float], left: Cases, right: Cases) -> Cases:
    if len(left) * len(right) > _MOST_PAIRS:
        raise Unsuitable
    return _merged((operation(a, b), one & other) for a, one in left.items() for b, other in right.items())


class Encoding:
    """Stands for the states of some parts by independent yes-or-no variables.

    States that look alike in all of a part's `views` are one class. A part's first variable tells whether it
    is in its first class, the next whether it is otherwise in its second, and so on.
    """

    def __init__(self, views: Mapping[Part, Sequence[np.ndarray]], first_variable: int = 0) -> None:
        self.classes: dict[Part, np.ndarray] = {}
        self.variables: dict[Part, range] = {}
        self.end = first_variable
        for part, seen in views.items():
            classes = np.unique(np.column_stack(seen), axis=0, return_inverse=True)[1].ravel()
            if classes.max() >= _MOST_CASES:
                raise Unsuitable
            self.classes[part] = classes
            self.variables[part] = range(self.end, self.end + int(classes.max()))
            self.end = self.variables[part].stop

    def among(self, manager: Any, part: Part, states: np.ndarray) -> Function:
        """Return when a part is in one of some states, which must be whole classes."""
        variables = self.variables[part]
        chosen = np.bincount(self.classes[part], states, len(variables) + 1) > 0
        function = manager.true() if chosen[-1] else manager.false()
        for variable, inside in zip(reversed(variables), chosen[-2::-1], strict=True):
            function = manager.var(variable) | function if inside else manager.not_var(variable) & function
        return function

    def cases(self, manager: Any, part: Part, values: np.ndarray) -> Cases:
        return {float(value): self.among(manager, part, values == value) for value in np.unique(values)}

    def chances(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the chances that each variable holds and that it does not, by variable and time."""
        true = np.zeros((self.end, len(times)))
        false = np.zeros_like(true)
        for part, variables in self.variables.items():
            if not variables:
                continue
            shares = np.zeros((len(variables) + 1, len(times)))
            np.add.at(shares, self.classes[part], part.at(times).T)
            rest = np.cumsum(shares[::-1], axis=0)[::-1]
            whole = np.where(rest[:-1] > 0, rest[:-1], 1)
            true[variables.start : variables.stop] = shares[:-1] / whole
            false[variables.start : variables.stop] = rest[1:] / whole
        return true, false

    def never_undone(self, manager: Any, function: Function) -> bool:
        """Whether no move of any part can make a function false once it holds."""
        from oxidd.util import BooleanOperator

        for part, classes in self.classes.items():
            tails, heads = (classes[ends] for ends in part.links)
            own = functools.reduce(lambda a, b: a & b, map(manager.var, self.variables[part]), manager.true())

            @functools.cache
            def given(number: int, part: Part = part, own: Function = own) -> Function:
                inside = self.among(manager, part, self.classes[part] == number)
                return function.apply_exists(BooleanOperator.AND, inside, own)

            moves = {
                (tail, head)
                for tail, head in zip(tails.tolist(), heads.tolist(), strict=True)
                if tail != head
            }
            if not all(given(tail).imp(given(head)).valid() for tail, head in moves):
                return False
        return True
