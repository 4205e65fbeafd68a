"""Numbers in generated code, with what is known of each, and variables that hold them."""

from __future__ import annotations

import struct
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from petrisim.engine.compiler.code import Mask
from petrisim.engine.ranges import Range

if TYPE_CHECKING:
    from petrisim.engine.compiler.machine import Machine


def bits(number: float) -> int:
    return int.from_bytes(struct.pack("<d", number), "little")


@dataclass(frozen=True, eq=False)
class Value:
    """A number in each lane. If `uniform`, all lanes share it and it is held as a scalar.

    `cases` remembers that it is `a if mask else b`, so a token that a firing put in a place is still the
    mask of that firing when the next transition looks for it.
    """

    machine: Machine
    name: str
    uniform: bool
    range: Range
    cases: tuple[Mask, Value, Value] | None = None

    @property
    def constant(self) -> float | None:
        return self.range.constant

    @property
    def vector(self) -> str:
        return self.machine.code.spread("double", self.name, self.uniform)

    def under(self, mask: Mask, holds: bool = True) -> Value:
        """Return the simplest value that equals this one in the lanes where the mask holds, or does not."""
        value = self
        logic = self.machine.code.logic
        lanes = mask if holds else replace(mask, function=logic.choose(mask.function, 0, 1))
        while value.cases:
            condition, then, otherwise = value.cases
            if lanes.implies(condition):
                value = then
            elif lanes.excludes(condition):
                value = otherwise
            else:
                break
        return value

    def within(self, known: Range) -> Value:
        """Return this value, taken to lie in a range. That holds only in the lanes for which it is made."""
        # A literal keeps its own value, even outside the range.
        narrowed = self.range.within(known)
        if narrowed == self.range or not self.name.startswith("%"):
            return self
        return self.machine.value(self.name, self.uniform, narrowed, self.cases)

    def __add__(self, other: Operand) -> Value:
        return self.machine.apply("add", self, other)

    def __radd__(self, other: float) -> Value:
        return self.machine.apply("add", other, self)

    def __sub__(self, other: Operand) -> Value:
        return self.machine.apply("subtract", self, other)

    def __rsub__(self, other: float) -> Value:
        return self.machine.apply("subtract", other, self)

    def __mul__(self, other: Operand) -> Value:
        return self.machine.apply("multiply", self, other)

    def __rmul__(self, other: float) -> Value:
        return self.machine.apply("multiply", other, self)

    def __truediv__(self, other: Operand) -> Value:
        return self.machine.apply("divide", self, other)

    def __rtruediv__(self, other: float) -> Value:
        return self.machine.apply("divide", other, self)

    def __neg__(self) -> Value:
        return self.machine.apply("negate", self)

    def __abs__(self) -> Value:
        return self.machine.apply("abs", self)

    def __lt__(self, other: Operand) -> Mask:
        return self.machine.compare("less", self, other)

    def __le__(self, other: Operand) -> Mask:
        return self.machine.compare("at_most", self, other)

    def __gt__(self, other: Operand) -> Mask:
        return self.machine.compare("less", other, self)

    def __ge__(self, other: Operand) -> Mask:
        return self.machine.compare("at_most", other, self)


Operand = Value | float


class Variable:
    """A number that lasts around a loop. LLVM keeps it in a register unless it is given an `address`."""

    def __init__(self, machine: Machine, known: Range, uniform: bool = False, address: str = "") -> None:
        self._machine = machine
        self._range = known
        self._uniform = uniform
        self._type = machine.code.type("double", uniform)
        self._address = address or machine.code.variable(self._type)

    def get(self) -> Value:
        name = self._machine.code.result(f"load {self._type}, ptr {self._address}, align 8")
        return self._machine.value(name, self._uniform, self._range)

    def set(self, given: Operand) -> None:
        value = self._machine.lift(given)
        name = value.name if self._uniform else value.vector
        self._machine.code.write(f"store {self._type} {name}, ptr {self._address}, align 8")
