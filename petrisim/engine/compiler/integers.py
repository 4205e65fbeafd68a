"""Scalar integers and arrays of them in generated code, for the bookkeeping of the sparse kernel."""

from __future__ import annotations

import contextlib
import functools
import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from petrisim.engine.compiler.code import Code, Mask


@dataclass(frozen=True, eq=False)
class Integer:
    code: Code
    name: str

    def _apply(self, instruction: str, other: Integer | int) -> Integer:
        return Integer(self.code, self.code.pure(f"{instruction} i64 {self.name}, {name_of(other)}"))

    def _compare(self, predicate: str, other: Integer | int) -> Mask:
        return self.code.mask(self._apply(f"icmp {predicate}", other).name, True)

    __add__ = functools.partialmethod(_apply, "add")
    __mul__ = functools.partialmethod(_apply, "mul")
    __and__ = functools.partialmethod(_apply, "and")
    __or__ = functools.partialmethod(_apply, "or")
    __xor__ = functools.partialmethod(_apply, "xor")
    __lshift__ = functools.partialmethod(_apply, "shl")
    __rshift__ = functools.partialmethod(_apply, "lshr")
    __lt__ = functools.partialmethod(_compare, "slt")
    __ge__ = functools.partialmethod(_compare, "sge")
    equals = functools.partialmethod(_compare, "eq")

    def lowest_bit(self) -> Integer:
        return Integer(
            self.code, self.code.intrinsic("llvm.cttz.i64", "i64", ("i64", self.name), ("i1", "false"))
        )


def name_of(value: Integer | int) -> str:
    # LLVM reads a 64-bit literal as signed.
    return value.name if isinstance(value, Integer) else str(int(value) - 2**64 * (value >= 2**63))


def choose(mask: Mask, then: Integer | int, otherwise: Integer | int) -> Integer:
    """Choose without a branch."""
    # Marked unpredictable, or LLVM would turn it back into a branch that the CPU misses half the time.
    choice = f"select i1 {mask.name}, i64 {name_of(then)}, i64 {name_of(otherwise)}, !unpredictable !{{}}"
    return Integer(mask.code, mask.code.pure(choice))


@dataclass(frozen=True)
class Integers:
    """An array at `address`. Only a constant one may be narrower than 64 bits, to spare the cache."""

    code: Code
    address: str
    kind: str = "i64"

    @classmethod
    def constant(cls, code: Code, name: str, values: Iterable[int]) -> Integers:
        # The spare entry keeps the array from being empty.
        numbers = [*values, 0]
        kind = next((f"i{size}" for size in (16, 32) if max(map(abs, numbers)) < 2 ** (size - 1)), "i64")
        words = ", ".join(f"{kind} {name_of(number)}" for number in numbers)
        code.shared[name] = f"@{name} = private constant [{len(numbers)} x {kind}] [{words}]"
        return cls(code, f"@{name}", kind)

    @classmethod
    def local(cls, code: Code, size: int = 1) -> Integers:
        return cls(code, code.variable(f"[{size} x i64]"))

    def at(self, index: Integer | int) -> str:
        return self.code.pure(f"getelementptr {self.kind}, ptr {self.address}, i64 {name_of(index)}")

    def prefetch(self, index: Integer) -> None:
        self.code.shared["prefetch"] = "declare void @llvm.prefetch.p0(ptr, i32, i32, i32)"
        self.code.write(f"call void @llvm.prefetch.p0(ptr {self.at(index)}, i32 0, i32 3, i32 1)")

    def __getitem__(self, index: Integer | int) -> Integer:
        word = self.code.result(f"load {self.kind}, ptr {self.at(index)}")
        return Integer(
            self.code, word if self.kind == "i64" else self.code.pure(f"sext {self.kind} {word} to i64")
        )

    def __setitem__(self, index: Integer | int, value: Integer | int) -> None:
        self.code.write(f"store i64 {name_of(value)}, ptr {self.at(index)}")


@contextlib.contextmanager
def counting(code: Code, start: Integer | int, stop: Integer | int) -> Iterator[Integer]:
    counter = Integers.local(code)
    counter[0] = start
    with code.loop() as done:
        position = counter[0]
        code.go_on_while(position < stop, done)
        yield position
        counter[0] = position + 1


def lists(code: Code, name: str, members: Sequence[Sequence[int]]) -> tuple[Integers, Integers]:
    """Return where each list starts, and all their entries."""
    starts = Integers.constant(code, f"{name}.starts", itertools.accumulate(map(len, members), initial=0))
    return starts, Integers.constant(code, name, itertools.chain.from_iterable(members))
