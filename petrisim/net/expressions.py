"""Expressions as they are written, before any name is resolved."""

from __future__ import annotations

import functools
import numbers
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from petrisim.errors import Location, PetrisimError

if TYPE_CHECKING:
    import numpy as np

COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
CONDITIONAL_LEVEL, NOT_LEVEL, COMPARISON_LEVEL, SIGN_LEVEL, POWER_LEVEL, ATOM_LEVEL = 0, 3, 4, 7, 8, 9
LEVELS = {
    "or": 1,
    "and": 2,
    **dict.fromkeys(COMPARISONS, COMPARISON_LEVEL),
    **dict.fromkeys(("+", "-"), 5),
    **dict.fromkeys(("*", "/", "//", "%"), 6),
    "**": POWER_LEVEL,
}
"""How tightly each operator binds, as in Python."""


@dataclass(frozen=True)
class Expression:
    """Any expression. Two are equal when they read the same, wherever they were written."""

    location: Location = field(default=Location(), compare=False, repr=False, kw_only=True)

    def children(self) -> tuple[Expression, ...]:
        return ()


@dataclass(frozen=True)
class Number(Expression):
    value: float


@dataclass(frozen=True)
class Name(Expression):
    """A reference to something declared, or to `time`, `slot` or `horizon`."""

    name: str
    indices: tuple[Expression, ...] = ()
    binder: Binder | None = field(default=None, compare=False, repr=False, kw_only=True)
    """The binder that this stands for, where the Python builder knows it."""

    def children(self) -> tuple[Expression, ...]:
        return self.indices


@dataclass(frozen=True)
class Star(Expression):
    """The index `*`: every colour."""


@dataclass(frozen=True)
class Binder(Expression):
    """`name: Colour`. As the index of an arc it means every colour, known by that name."""

    name: str
    colour: str


@dataclass(frozen=True)
class Unary(Expression):
    operator: str
    operand: Expression

    def children(self) -> tuple[Expression, ...]:
        return (self.operand,)


@dataclass(frozen=True)
class Chain(Expression):
    """Operands joined by operators of one level. Flat, so that a long sum is not deep."""

    operators: tuple[str, ...]
    operands: tuple[Expression, ...]

    def children(self) -> tuple[Expression, ...]:
        return self.operands


@dataclass(frozen=True)
class Conditional(Expression):
    condition: Expression
    then: Expression
    otherwise: Expression

    def children(self) -> tuple[Expression, ...]:
        return (self.condition, self.then, self.otherwise)


@dataclass(frozen=True)
class Call(Expression):
    function: str
    arguments: tuple[Expression, ...] = ()
    keywords: tuple[tuple[str, Expression], ...] = ()

    def children(self) -> tuple[Expression, ...]:
        return self.arguments + tuple(value for _, value in self.keywords)


@dataclass(frozen=True)
class Comprehension(Expression):
    """`function(body for binder in Colour ... if condition)`."""

    function: str
    body: Expression
    binders: tuple[Binder, ...]
    condition: Expression | None = None

    def children(self) -> tuple[Expression, ...]:
        return (*self.binders, self.body, *([self.condition] if self.condition else []))


@dataclass(frozen=True)
class PythonCall(Expression):
    """A Python function of the names that its parameters have. Only the interpreter can run it."""

    function: Callable[..., Any]
    arguments: tuple[Name, ...] = ()

    def children(self) -> tuple[Expression, ...]:
        return self.arguments


@dataclass(frozen=True)
class ListLiteral(Expression):
    items: tuple[Expression, ...]

    def children(self) -> tuple[Expression, ...]:
        return self.items

    def __hash__(self) -> int:
        # The ends alone, so that a `NumberList` can give the same without an object for each entry.
        return hash((len(self.items), *self.items[:1], *self.items[-1:]))


class NumberList(ListLiteral):
    """A list of plain numbers, kept as an array: years of data would be slow as an object for each entry."""

    values: np.ndarray

    def __init__(self, values: np.ndarray, location: Location) -> None:
        vars(self).update(values=values, location=location)

    @functools.cached_property
    def items(self) -> tuple[Expression, ...]:  # type: ignore[override]
        return tuple(literal(item, self.location) for item in self.values)

    def children(self) -> tuple[Expression, ...]:
        return ()

    def __eq__(self, other: object) -> bool:
        if isinstance(other, NumberList):
            return self.values.shape == other.values.shape and bool((self.values == other.values).all())
        return isinstance(other, ListLiteral) and self.items == other.items

    def __hash__(self) -> int:
        return hash((len(self.values), *(literal(self.values[end], self.location) for end in (0, -1))))


@dataclass(frozen=True)
class TupleLiteral(Expression):
    items: tuple[Expression, ...]

    def children(self) -> tuple[Expression, ...]:
        return self.items


ZERO, ONE = Number(0.0), Number(1.0)


def literal(value: Any, location: Location) -> Expression:
    """Return a Python number, or nested sequences of numbers and expressions, as an expression."""
    floats = getattr(value, "dtype", None) == "float64" and type(value).__name__ == "ndarray"
    if floats and value.ndim and value.size and (value == value).all():
        return NumberList(value.copy(), location)
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, Expression):
        return value
    if isinstance(value, list | tuple | range):
        return ListLiteral(tuple(literal(item, location) for item in value), location=location)
    if not isinstance(value, numbers.Real) or value != value:
        raise PetrisimError(f"a number is needed, not {value!r:.60}", location)
    return Number(float(value), location=location)


def negated(operand: Expression, location: Location) -> Expression:
    """Return `-operand`, as one number where the operand is one."""
    if isinstance(operand, Number):
        return Number(-operand.value, location=location)
    return Unary("-", operand, location=location)


def chained(operators: tuple[str, ...], operands: tuple[Expression, ...], location: Location) -> Chain:
    """Return a chain in its one canonical form, where `(a + b) + c` is `a + b + c`."""
    first = operands[0]
    level = LEVELS[operators[0]]
    # `(a < b) < c` is not `a < b < c`, and powers group to the right.
    groups_leftward = level not in (COMPARISON_LEVEL, POWER_LEVEL)
    if groups_leftward and isinstance(first, Chain) and LEVELS[first.operators[0]] == level:
        operators, operands = first.operators + operators, first.operands + operands[1:]
    return Chain(operators, operands, location=location)


def walk(*roots: Expression) -> Iterator[Expression]:
    """Yield the expressions and everything inside them, in reading order."""
    # No recursion, since this also walks expressions that are about to be refused as too deep.
    pending = list(reversed(roots))
    while pending:
        expression = pending.pop()
        yield expression
        pending.extend(reversed(expression.children()))


def depth(root: Expression) -> int:
    """Return how deeply an expression nests."""
    levels = 0
    layer = [root]
    while layer:
        levels = levels + 1
        layer = [child for parent in layer for child in parent.children()]
    return levels


def list_shape(expression: Expression) -> tuple[int, ...] | None:
    """Return the size of a nested list in each dimension, or None if its rows differ."""
    if not isinstance(expression, ListLiteral):
        return ()
    if isinstance(expression, NumberList):
        return expression.values.shape
    shapes = {list_shape(item) for item in expression.items} or {()}
    inner = shapes.pop()
    return None if shapes or inner is None else (len(expression.items), *inner)


def list_entries(expression: Expression) -> list[Expression]:
    """Return the entries of a nested list, row by row."""
    if not isinstance(expression, ListLiteral):
        return [expression]
    return [entry for item in expression.items for entry in list_entries(item)]
