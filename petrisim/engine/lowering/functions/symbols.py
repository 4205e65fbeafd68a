"""Numbers that stand for nodes while a Python function runs, and the path that it takes with them."""

from __future__ import annotations

import numbers
import sys
from collections.abc import Callable, Sequence
from types import FrameType
from typing import Any, NoReturn

from petrisim.engine import nodes
from petrisim.engine.nodes import Fault, Node, apply, where
from petrisim.engine.ranges import ANYTHING, TRUTH, Range
from petrisim.errors import Location

_MOST_DECISIONS = 80
# Past this depth a sum takes its next term as one more operand, so that a loop of `+=` stays shallow.
_DEEP = 24


class Untranslatable(Exception):
    """Something that nodes cannot say. The message completes "the function ..."."""

    def __init__(self, reason: str, location: Location | None = None) -> None:
        super().__init__(reason)
        self.location = location


class Path:
    """One run of a function. Its first `decisions` take the `planned` answers, and later ones are true."""

    def __init__(self, planned: Sequence[bool], location: Location) -> None:
        self._planned = planned
        self._location = location
        self.decisions: dict[Node, bool] = {}
        self.checks: list[Node] = []
        self.printed = False
        """Whether a symbol has been turned into text, which is harmless only in an exception's message."""
        self.indexing: tuple[FrameType, int] | None = None
        """If the latest decision tried a whole number from 0 up: the frame and instruction that wanted it."""

    def decide(self, condition: Node) -> bool:
        if condition.operation == "not":
            return not self.decide(condition.operands[0])
        if condition.range.truth is not None:
            return condition.range.truth
        if condition not in self.decisions:
            taken = len(self.decisions)
            if taken >= _MOST_DECISIONS:
                raise Untranslatable(
                    "loops or branches on the net's values more often than can be written out"
                )
            self.decisions[condition] = self._planned[taken] if taken < len(self._planned) else True
            self.indexing = None
        return self.decisions[condition]

    def fault(self, error: str) -> Fault:
        return Fault(f"the Python function failed: {error}", self._location)

    def checked(self, value: Node, condition: Node, error: str, known: Range = ANYTHING) -> Node:
        """Return a value for which Python raises this error unless the condition holds."""
        checked = nodes.checked(value, condition, self.fault(error), known)
        if checked is not value:
            self.checks.append(checked)
        return checked


def node_of(value: Any) -> Node:
    if isinstance(value, Symbol):
        return value.node
    if not isinstance(value, numbers.Real):
        raise Untranslatable("does arithmetic on something that is not a number")
    return nodes.constant(float(value))


def _operator(work: Callable[[Path, Node, Node], Node], reflected: bool = False) -> Any:
    def method(self: Symbol, other: Any) -> Any:
        # So that `[0] * n` asks for a whole number.
        if isinstance(other, list | tuple):
            return NotImplemented
        operands = (node_of(other), self.node) if reflected else (self.node, node_of(other))
        return Symbol(self.path, work(self.path, *operands))

    return method


def _both_ways(work: Callable[[Path, Node, Node], Node]) -> tuple[Any, Any]:
    return _operator(work), _operator(work, reflected=True)


def _add(path: Path, x: Node, y: Node) -> Node:
    return apply("add", *x.operands, y) if x.operation == "add" and x.depth > _DEEP else x + y


def _divisor(path: Path, y: Node) -> Node:
    return path.checked(y, ~y.equals(0), "ZeroDivisionError: division by zero")


def product_error(x: Node, y: Node) -> Node:
    """Return what rounding takes from x * y, exactly (Dekker's method)."""

    def halves(value: Node) -> tuple[Node, Node]:
        spread = value * (2.0**27 + 1)
        high = spread - (spread - value)
        return high, value - high

    x_high, x_low = halves(x)
    y_high, y_low = halves(y)
    return ((x_high * y_high - x * y) + x_high * y_low + x_low * y_high) + x_low * y_low


def _divide_whole(path: Path, x: Node, y: Node) -> tuple[Node, Node]:
    """Python's remainder is exact: 1 // 0.1 is 9, although 1 / 0.1 rounds to 10."""
    y = _divisor(path, y)
    if y.range.whole and x.range.whole:
        return apply("floor", x / y), apply("modulo", x, y)
    quotient = apply("floor", x / y)
    # With a quotient of 0 the divisor may be infinite.
    rest = where(quotient.equals(0), x, (x - quotient * y) - product_error(quotient, y))
    overshot = where(y < 0, rest > 0, rest < 0)
    rest = where(overshot, rest + y, rest)
    if y.range.low > 0:
        rest = apply("min", apply("max", rest, 0), y)
    return quotient - overshot, rest


def power(path: Path, x: Node, y: Node) -> Node:
    x = path.checked(x, nodes.any_of(~x.equals(0), ~(y < 0)), "ZeroDivisionError: 0 to a negative power")
    x = path.checked(x, nodes.any_of(~(x < 0), nodes.is_whole(y)), "a negative number to a fractional power")
    return apply("power", x, y)


def _bitwise(combine: Callable[[Node, Node], Node]) -> Callable[[Path, Node, Node], Node]:
    def work(path: Path, x: Node, y: Node) -> Node:
        if any(each.range.within(TRUTH) != each.range for each in (x, y)):
            raise Untranslatable("uses &, | or ^ on numbers that may be other than 0 and 1")
        return combine(x, y)

    return work


class Symbol:
    """Arithmetic on it makes nodes, and a test of its truth is a decision of the path."""

    __slots__ = ("node", "path")
    # NumPy's own numbers then leave an operation to the symbol.
    __array_ufunc__ = None

    def __init__(self, path: Path, node: Node) -> None:
        self.path = path
        self.node = node

    __add__, __radd__ = _both_ways(_add)
    __sub__, __rsub__ = _both_ways(lambda path, x, y: _add(path, x, -y) if x.depth > _DEEP else x - y)
    __mul__, __rmul__ = _both_ways(lambda path, x, y: x * y)
    __truediv__, __rtruediv__ = _both_ways(lambda path, x, y: x / _divisor(path, y))
    __floordiv__, __rfloordiv__ = _both_ways(lambda path, x, y: _divide_whole(path, x, y)[0])
    __mod__, __rmod__ = _both_ways(lambda path, x, y: _divide_whole(path, x, y)[1])
    __pow__, __rpow__ = _both_ways(power)
    __and__, __rand__ = _both_ways(_bitwise(nodes.all_of))
    __or__, __ror__ = _both_ways(_bitwise(nodes.any_of))
    __xor__, __rxor__ = _both_ways(_bitwise(lambda x, y: ~x.equals(y)))
    __lt__, __gt__ = _both_ways(lambda path, x, y: x < y)
    __le__, __ge__ = _both_ways(lambda path, x, y: x <= y)

    def __eq__(self, other: object) -> Any:
        return (
            False if other is None or isinstance(other, str) else self._with(self.node.equals(node_of(other)))
        )

    def __ne__(self, other: object) -> Any:
        return (
            True if other is None or isinstance(other, str) else self._with(~self.node.equals(node_of(other)))
        )

    def __neg__(self) -> Symbol:
        return self._with(-self.node)

    def __pos__(self) -> Symbol:
        return self

    def __abs__(self) -> Symbol:
        return self._with(apply("abs", self.node))

    def __bool__(self) -> bool:
        return self.path.decide(self.node)

    def __index__(self) -> int:
        """Try each whole number in turn, as a path of its own."""
        known = self.node.range
        if not known.whole or (known.low < -_MOST_DECISIONS and known.constant is None):
            raise Untranslatable("needs a whole number, and gets a value that is not known to be one")
        value = int(known.low)
        while value < known.high:
            is_new = self.node.equals(value) not in self.path.decisions
            if self.path.decide(self.node.equals(value)):
                if is_new and value >= 0:
                    self.path.indexing = sys._getframe(1), sys._getframe(1).f_lasti
                break
            value += 1
        return value

    def __hash__(self) -> int:
        return hash(self.__index__() if self.node.value is None else self.node.value)

    def __float__(self) -> NoReturn:
        raise Untranslatable("hands a value of the net to code that needs a plain number")

    def __format__(self, specification: str) -> str:
        self.path.printed = True
        return "…"

    def __repr__(self) -> str:
        return format(self)

    def __getattr__(self, name: str) -> NoReturn:
        raise Untranslatable(f"asks a number for '{name}'")

    def _with(self, node: Node) -> Symbol:
        return Symbol(self.path, node)
