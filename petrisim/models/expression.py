"""Expressions written with Python's operators."""

from __future__ import annotations

import contextlib
import numbers
import os
import sys
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, NoReturn, Union

from petrisim.errors import Location, PetrisimError, suggestion
from petrisim.formats import pn_parser
from petrisim.net import expressions as syntax
from petrisim.net.elements import Arc
from petrisim.net.printing import text
from petrisim.net.python import python_call

Value = Union["Expression", float, str, Callable[..., Any]]
Binders = Union["Expression", str, Iterable["Expression"]]

_PACKAGE = str(Path(__file__).parent.parent) + os.sep


def caller() -> Location:
    """Return the line of the user's program that is running, for messages about what it builds."""
    frame = sys._getframe()
    # contextlib's frames lie between the user's `with net.subnet(...)` and ours.
    while frame.f_back and frame.f_code.co_filename.startswith((_PACKAGE, contextlib.__file__)):
        frame = frame.f_back
    return Location(frame.f_code.co_filename, frame.f_lineno)


def written(value: Any) -> syntax.Expression:
    """Return a number, a list, text in the net language or an `Expression` as the net stores it."""
    if isinstance(value, Expression):
        if isinstance(value._syntax, Arc):
            raise PetrisimError(
                f"'{value}' is an arc with a weight, not a value; an index goes in [ ]", caller()
            )
        if isinstance(value._syntax, syntax.Binder):
            return syntax.Name(value._syntax.name, binder=value._syntax, location=caller())
        return value._syntax
    if isinstance(value, str):
        return pn_parser.parse_expression(value, caller())
    if is_function(value):
        return python_call(value, caller())
    if isinstance(value, list | tuple):
        return syntax.ListLiteral(tuple(map(written, value)), location=caller())
    return syntax.literal(value, caller())


def is_function(value: Any) -> bool:
    return callable(value) and not isinstance(value, Expression)


def binders(over: Binders) -> tuple[syntax.Binder, ...]:
    if isinstance(over, str):
        return pn_parser.parse(pn_parser.PLACE, f"_[{over}]", caller(), "NAME: COLOUR, ...")["binders"]
    parts = [getattr(binder, "_syntax", None) for binder in several(over)]
    found = tuple(part for part in parts if isinstance(part, syntax.Binder))
    if len(found) != len(parts):
        raise PetrisimError("'over' takes binders, made with Colour.binder(\"name\")", caller())
    return found


def several(given: Any) -> list[Any]:
    """Return one thing, or a collection of them, as a list."""
    # An expression and a colour set define __iter__ only to refuse it.
    if isinstance(given, Iterable) and not isinstance(given, Expression | ColourSet | str):
        return list(given)
    return [] if given is None else [given]


def normalised(name: Any) -> str:
    """Return a name in Unicode's composed form, so that names which look the same are the same."""
    if not isinstance(name, str) or not name:
        raise PetrisimError(f"a name must be text, not {name!r}", caller())
    return unicodedata.normalize("NFC", name)


def _operator(sign: str, reflected: bool = False) -> Callable[[Expression, Value], Expression]:
    def method(self: Expression, other: Value) -> Expression:
        # Python reads `a > 1 & b` as `a > (1 & b)`, so a number here means that brackets are missing.
        if sign in ("and", "or") and isinstance(other, numbers.Real) and not isinstance(other, bool):
            cause = f"{other} is joined to '{self}' with {'&' if sign == 'and' else '|'}, which binds first"
            raise PetrisimError(f"{cause}; put brackets around each comparison", caller())
        operands = written(self), written(other)
        return wrap(syntax.chained((sign,), operands[::-1] if reflected else operands, caller()))

    return method


class Expression:
    """A formula in a net. Arithmetic and comparisons make new ones; `&`, `|` and `~` are and, or and not.

    `x[i]` indexes a coloured element or a table, `x[:]` is every colour, and `place(weight)` is an arc.

    Args:
        value: A number, or text in the net language.

    Example:
        >>> level = ps.Expression("level")
        >>> (level > 10) & (2 * level < 50)
        level > 10 and 2 * level < 50
    """

    __array_ufunc__ = None  # A NumPy number on the left defers to this class.

    def __init__(self, value: Value) -> None:
        self._syntax: syntax.Expression = written(value)

    # Each operator with its reflection, which Python calls when the number is on the left.
    __add__, __radd__ = _operator("+"), _operator("+", reflected=True)
    __sub__, __rsub__ = _operator("-"), _operator("-", reflected=True)
    __mul__, __rmul__ = _operator("*"), _operator("*", reflected=True)
    __truediv__, __rtruediv__ = _operator("/"), _operator("/", reflected=True)
    __floordiv__, __rfloordiv__ = _operator("//"), _operator("//", reflected=True)
    __mod__, __rmod__ = _operator("%"), _operator("%", reflected=True)
    __pow__, __rpow__ = _operator("**"), _operator("**", reflected=True)
    __and__, __rand__ = _operator("and"), _operator("and", reflected=True)
    __or__, __ror__ = _operator("or"), _operator("or", reflected=True)
    __lt__, __le__, __gt__, __ge__ = map(_operator, ("<", "<=", ">", ">="))
    __eq__, __ne__ = _operator("=="), _operator("!=")  # type: ignore[assignment]
    __hash__ = object.__hash__  # Defining == drops the hash, and `set={place: value}` needs one.

    def __neg__(self) -> Expression:
        return wrap(syntax.negated(written(self), caller()))

    def __pos__(self) -> Expression:
        return self

    def __invert__(self) -> Expression:
        return wrap(syntax.Unary("not", written(self), location=caller()))

    def __abs__(self) -> Expression:
        return wrap(syntax.Call("abs", (written(self),), location=caller()))

    def __getitem__(self, index: Any) -> Expression:
        reference = self._reference("indexed")
        indices = tuple(map(_index, index if isinstance(index, tuple) else (index,)))
        return wrap(syntax.Name(reference.name, reference.indices + indices, location=caller()))

    def __call__(self, weight: Value) -> Expression:
        return wrap(Arc(self._reference("given a weight"), written(weight), location=caller()))

    def __bool__(self) -> NoReturn:
        raise PetrisimError(
            f"'{self}' has no truth value until the net runs; use & | ~ with brackets for and, or and not, "
            "and fn.where, fn.min and fn.max for Python's if, min and max",
            caller(),
        )

    def __iter__(self) -> NoReturn:
        raise PetrisimError(f"Python cannot loop over '{self}'; use fn.sum(..., over=binder)", caller())

    def __repr__(self) -> str:
        return text(self._syntax)

    def _reference(self, verb: str) -> syntax.Name:
        if not isinstance(self._syntax, syntax.Name):
            raise PetrisimError(f"only a name can be {verb}, not '{self}'", caller())
        return self._syntax


def wrap(expression: syntax.Expression) -> Expression:
    """Return syntax as an `Expression` without reading it, so that it may also be an arc or a binder."""
    wrapped = object.__new__(Expression)
    wrapped._syntax = expression
    return wrapped


def _index(index: Any) -> syntax.Expression:
    if not isinstance(index, slice):
        return written(index)
    if index.start is not None or index.stop is not None or index.step is not None:
        raise PetrisimError("only the whole slice [:] works as an index: it means every colour", caller())
    return syntax.Star(location=caller())


class ColourSet:
    """A colour set of a net, as `Net.colour` returns it.

    Args:
        name: The name of the set.
        members: The names of its colours, if they have names.

    Example:
        >>> Season = ps.Net().colour("Season", ["summer", "winter"])
        >>> Season["winter"]
        winter
    """

    def __init__(self, name: str, members: Sequence[str] = ()) -> None:
        self.name = name
        self.members = tuple(members)

    def binder(self, name: str) -> Expression:
        """Make a variable that runs over this set.

        Args:
            name: The variable's name, which must not be that of anything else in the net.

        Returns:
            The binder, to pass as `over=` and to use in expressions.

        Example:
            >>> p = ps.Net().colour("Pump", 3).binder("p")
            >>> fn.sum(2 * p, over=p)
            sum(2 * p for p in Pump)
        """
        return wrap(syntax.Binder(normalised(name), self.name, location=caller()))

    def __getitem__(self, member: str) -> Expression:
        if member not in self.members:
            hint = suggestion(str(member), self.members)
            raise PetrisimError(f"colour set '{self.name}' has no colour {member!r}{hint}", caller())
        return wrap(syntax.Name(member, location=caller()))

    def __iter__(self) -> NoReturn:
        raise PetrisimError(f"Python cannot loop over '{self.name}'; use its binder() with over=", caller())

    def __repr__(self) -> str:
        return f"<colour set {self.name}>"
