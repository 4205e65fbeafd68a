"""The numbers that a net's expressions give before it runs, which is all that unfolding needs."""

from __future__ import annotations

import functools
import itertools
import math
import operator
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from petrisim.limits import MOST_COLOURS
from petrisim.net import elements
from petrisim.net import expressions as syntax
from petrisim.net.elements import NetDefinition
from petrisim.net.expressions import Binder, Expression, Name
from petrisim.net.printing import number_text, text
from petrisim.net.vocabulary import DISTRIBUTIONS
from petrisim.series import read_table

MOST_STEPS = 1_000_000
"""To work out one value."""
Locals = Mapping[str, float | elements.Let]

_OPERATORS: dict[str, Callable[[float, float], Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "//": operator.floordiv,
    "%": operator.mod,
    "**": math.pow,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "abs": abs,
    "min": min,
    "max": max,
    "floor": math.floor,
    "ceil": math.ceil,
    "sqrt": math.sqrt,
    "round": lambda value, digits=0: round(value * 10.0**digits) / 10.0**digits,
    "clip": lambda value, low, high: min(max(value, low), high),
}
_REDUCTIONS: dict[str, Callable[..., Any]] = {"sum": sum, "min": min, "max": max, "any": any, "all": all}


class NotFixedError(Exception):
    """Says why an expression has no one value, in words that follow its subject."""


class Constants:
    def __init__(self, net: NetDefinition) -> None:
        self.names = net.names()
        self._steps = 0
        self._sizes: dict[str, int] = {}
        self._file = functools.cache(lambda source: read_table(source.path, source.column))
        self._known: dict[tuple[str, tuple[int, ...], bool], float] = {}

    def value(self, expression: Expression, scope: Locals, at_start: bool = False) -> float:
        """Return an expression's value. `at_start`, a place's name means its initial marking."""
        self._steps = 0
        try:
            return float(self._value(expression, scope, at_start))
        except (ArithmeticError, ValueError):
            raise NotFixedError(f"has no value: {text(expression):.80}") from None
        except RecursionError:
            raise NotFixedError("nests too deeply") from None

    def count(self, expression: Expression, scope: Locals, at_start: bool = False) -> int:
        value = self.value(expression, scope, at_start)
        if not 0 <= value <= 2**53 or value != int(value):
            raise NotFixedError(f"is {number_text(value)}, not a whole number from 0 to 2^53")
        return int(value)

    def size(self, colour: str) -> int:
        declaration = self.names[colour]
        assert isinstance(declaration, elements.Colour)
        if colour not in self._sizes:
            self._sizes[colour] = (
                self.count(declaration.size, {}, True) if declaration.size else len(declaration.members)
            )
        return self._sizes[colour]

    def colourings(self, binders: Sequence[Binder]) -> Iterator[tuple[int, ...]]:
        sizes = [self.size(binder.colour) for binder in binders]
        if math.prod(max(size, 1) for size in sizes) > MOST_COLOURS:
            raise NotFixedError(f"has more than {MOST_COLOURS:,} colours")
        return itertools.product(*(range(1, size + 1) for size in sizes))

    def colours(self, reference: Name, indices: Sequence[float], sizes: Sequence[int]) -> tuple[int, ...]:
        if len(indices) != len(sizes) or any(
            index % 1 or not 1 <= index <= size for index, size in zip(indices, sizes, strict=True)
        ):
            raise NotFixedError(f"has an index outside '{reference.name}'")
        return tuple(map(int, indices))

    def _value(self, expression: Expression, scope: Locals, at_start: bool) -> float:
        def value(part: Expression, inner: Locals = scope) -> float:
            return float(self._value(part, inner, at_start))

        self._steps += 1
        if self._steps > MOST_STEPS:
            raise NotFixedError(f"takes more than {MOST_STEPS:,} steps to work out")
        match expression:
            case syntax.Number(number):
                return number
            case Name(indices=indices):
                return self._named(expression, [value(index) for index in indices], scope, at_start)
            case syntax.Unary(sign, operand):
                return -value(operand) if sign == "-" else not value(operand)
            case syntax.Conditional(condition, then, otherwise):
                return value(then if value(condition) else otherwise)
            case syntax.Chain(operators, operands):
                return _chain(operators, map(value, operands))
            case syntax.Call("size", (Name(name) as sized, *rest)):
                shape = self._shape(self.names[name])
                (dimension,) = self.colours(sized, [*map(value, rest)] or [1], [len(shape)])
                return shape[dimension - 1]
            case syntax.Call(function, arguments) if function in _FUNCTIONS:
                return _FUNCTIONS[function](*map(value, arguments))
            case syntax.Comprehension(function, body, binders, condition) if function in _REDUCTIONS:
                scopes = (bound(scope, binders, colours) for colours in self.colourings(binders))
                chosen = (inner for inner in scopes if not condition or value(condition, inner))
                return _REDUCTIONS[function](value(body, inner) for inner in chosen)
            case syntax.Call(function) if function in DISTRIBUTIONS:
                raise NotFixedError(f"is random ({function})")
        raise NotFixedError(f"uses {text(expression):.60}")

    def _shape(self, element: elements.Element) -> tuple[int, ...]:
        match getattr(element, "source", None):
            case syntax.ListLiteral() as source:
                return syntax.list_shape(source) or ()
            case elements.DataFile() as source:
                return self._file(source).shape
        sets = (
            [element.name]
            if isinstance(element, elements.Colour)
            else [each.colour for each in element.binders]
        )
        return tuple(map(self.size, sets))

    def _named(self, reference: Name, indices: list[float], scope: Locals, at_start: bool) -> float:
        name = reference.name
        target = scope[name] if name in scope else self.names.get(name)
        if isinstance(target, float):
            return target
        if isinstance(target, elements.Colour):
            return target.members.index(name) + 1
        if target is None or (isinstance(target, elements.Place) and not at_start):
            raise NotFixedError(f"depends on the marking ('{name}')" if target else f"depends on '{name}'")
        source = getattr(target, "source", None)
        if isinstance(source, elements.PythonTable):
            raise NotFixedError(f"depends on the table '{name}', which Python draws")
        colours = self.colours(reference, indices, self._shape(target))
        if isinstance(source, elements.DataFile):
            return self._file(source)[tuple(colour - 1 for colour in colours)]
        formula = target.expressions()[0]
        if isinstance(target, elements.Let):
            return self._value(formula, bound(scope, target.binders, colours), at_start)
        key = (name, colours, at_start or not isinstance(target, elements.Define))
        if key not in self._known:
            if isinstance(source, syntax.ListLiteral):
                formula = functools.reduce(lambda rows, colour: rows.children()[colour - 1], colours, formula)
            self._known[key] = self._value(formula, bound({}, target.binders, colours), key[2])
        return self._known[key]


def bound(scope: Locals, binders: Sequence[Binder], colours: Sequence[int]) -> Locals:
    return {**scope, **{binder.name: float(colour) for binder, colour in zip(binders, colours, strict=False)}}


def _chain(operators: tuple[str, ...], values: Iterator[float]) -> float:
    result = next(values)
    for sign in operators:
        if sign in ("and", "or"):
            if bool(result) == (sign == "or"):
                return result
            result = next(values)
        elif sign not in syntax.COMPARISONS:
            result = _OPERATORS[sign](result, next(values))
        else:
            left = result
            result = next(values)
            if not _OPERATORS[sign](left, result):
                return False
    return True if operators[0] in syntax.COMPARISONS else result
