"""Expressions as text that reads back to the same expression."""

from __future__ import annotations

import math
from collections.abc import Iterable

from petrisim.net import expressions as syntax
from petrisim.net.elements import Arc, DatabaseArc
from petrisim.net.expressions import Expression


def number_text(value: float) -> str:
    """Return the shortest text that reads back as `value`."""
    if math.isinf(value):
        return "infinite" if value > 0 else "-infinite"
    return repr(float(value) + 0.0).removesuffix(".0")


def plain_number(value: float) -> float:
    """Return a number as a user should get it: an int if it is whole."""
    return int(value) if abs(value) < 2**53 and value == int(value) else value


def joined(expressions: Iterable[Expression]) -> str:
    return ", ".join(map(text, expressions))


def indexed(name: str, indices: tuple[Expression, ...]) -> str:
    return f"{name}[{joined(indices)}]" if indices else name


def text(expression: Expression, level: int = 0) -> str:
    """Return an expression's text, in brackets if it binds less tightly than `level`."""
    written, own_level = _written(expression)
    return f"({written})" if own_level < level else written


def _written(expression: Expression) -> tuple[str, int]:
    match expression:
        case syntax.Number(value):
            return number_text(value), syntax.SIGN_LEVEL if value < 0 else syntax.ATOM_LEVEL
        case syntax.Unary("-", operand):
            return "-" + text(operand, syntax.SIGN_LEVEL), syntax.SIGN_LEVEL
        case syntax.Unary("not", operand):
            return "not " + text(operand, syntax.NOT_LEVEL), syntax.NOT_LEVEL
        case syntax.Chain(operators, operands):
            level = syntax.LEVELS[operators[0]]
            parts = [text(operand, level + 1) for operand in operands]
            rest = (f" {operator} {part}" for operator, part in zip(operators, parts[1:], strict=True))
            return parts[0] + "".join(rest), level
        case syntax.Conditional(condition, then, otherwise):
            return f"{text(then, 1)} if {text(condition, 1)} else {text(otherwise)}", syntax.CONDITIONAL_LEVEL
    return _atom(expression), syntax.ATOM_LEVEL


def _atom(expression: Expression) -> str:
    match expression:
        case syntax.Name(name, indices):
            return indexed(name, indices)
        case syntax.Star():
            return "*"
        case syntax.Binder(name, colour):
            return f"{name}: {colour}"
        case syntax.Call(function, arguments, keywords):
            parts = [*map(text, arguments), *(f"{name}={text(value)}" for name, value in keywords)]
            return f"{function}({', '.join(parts)})"
        case syntax.Comprehension(function, body, binders, condition):
            loops = "".join(f" for {binder.name} in {binder.colour}" for binder in binders)
            return f"{function}({text(body)}{loops}{f' if {text(condition, 1)}' if condition else ''})"
        case syntax.PythonCall(python_function, names):
            return f"<Python {getattr(python_function, '__name__', 'function').strip('<>')}({joined(names)})>"
        case syntax.ListLiteral(items):
            return f"[{joined(items)}]"
        case syntax.TupleLiteral(items):
            return f"({joined(items)}{',' if len(items) == 1 else ''})"
        case Arc(place, weight):
            return text(place) if weight == syntax.ONE else f"{text(place)}({text(weight)})"
        case DatabaseArc(table, target):
            return f"{text(table)} -> {text(target)}"
    raise TypeError(expression)
