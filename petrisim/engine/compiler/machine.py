"""Arithmetic in generated code: the twin of `arithmetic`, and the machine that runs `mathematics` there."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from petrisim.engine import mathematics, ranges
from petrisim.engine.arithmetic import OPERATIONS, ROOT_HALF
from petrisim.engine.compiler.code import Code, Mask
from petrisim.engine.compiler.values import Operand, Value, Variable, bits
from petrisim.engine.compiler.words import Words
from petrisim.engine.ranges import ANYTHING, RESULT_RANGES, Range

_INSTRUCTIONS = {"add": "fadd", "subtract": "fsub", "multiply": "fmul", "divide": "fdiv"}
_INTRINSICS = {"abs": "fabs", "floor": "floor", "ceil": "ceil", "round": "nearbyint", "sqrt": "sqrt"}
_PREDICATES = {"less": "olt", "at_most": "ole", "equal": "oeq"}
_LONG_FUNCTIONS = ("log", "exp", "sin", "cos", "standard_normal", "standard_gamma")


class Machine:
    """Writes the instructions for each operation, unless the ranges already give its result."""

    def __init__(self, code: Code) -> None:
        self.code = code
        self.words = Words(code)
        self.inline_budget = 0
        """How many more long functions are written out in place. Calls compile faster."""

    def lift(self, given: Operand) -> Value:
        if isinstance(given, Value):
            return given
        # Hexadecimal gives LLVM the exact bits. Adding zero turns -0.0 into 0.0.
        return Value(self, f"0x{bits(given + 0.0):016X}", True, ranges.exactly(given + 0.0))

    def value(self, name: str, uniform: bool, known: Range, cases: Any = None) -> Value:
        if known.constant is not None:
            return self.lift(known.constant)
        return Value(self, name, uniform, known, cases)

    def indicator(self, mask: Mask) -> Value:
        """Return 1 where the mask holds and 0 elsewhere."""
        return self._select(mask, self.lift(1.0), self.lift(0.0))

    def truth(self, value: Value) -> Mask:
        return ~self.equal(value, 0.0)

    def where(self, mask: Mask, then: Operand, otherwise: Operand) -> Value:
        if mask.always or mask.never:
            return self.lift(then if mask.always else otherwise)
        then, otherwise = self.lift(then).under(mask), self.lift(otherwise).under(mask, holds=False)
        # A choice between truth values stays in the mask registers, with no select on numbers.
        if _is_indicator(then) and _is_indicator(otherwise):
            return self.indicator((mask & self.truth(then)) | (~mask & self.truth(otherwise)))
        return self._select(mask, then, otherwise)

    def _select(self, mask: Mask, then: Value, otherwise: Value) -> Value:
        if mask.always or mask.never:
            return then if mask.always else otherwise
        known = ranges.hull((then.range, otherwise.range))
        if then.name == otherwise.name:
            return self.value(then.name, then.uniform, known)
        kind, (first, second), uniform = self._operands((then, otherwise), mask.uniform)
        if self.code.wide_masks and not mask.uniform and 0 in (then.constant, otherwise.constant):
            # The mask's own bits clear the other lanes, at less cost than a blend.
            kept, lanes = (first, mask) if otherwise.constant == 0 else (second, ~mask)
            name = self.words.as_number(self.words.apply("and", self.words.of(kept), self.code.wide(lanes)))
        else:
            condition = f"{self.code.type('i1', mask.uniform)} {self.code.condition(mask)}"
            name = self.code.pure(f"select {condition}, {kind} {first}, {kind} {second}")
        return self.value(name, uniform, known, (mask, then, otherwise))

    def _operands(self, values: Sequence[Value], uniform: bool = True) -> tuple[str, list[str], bool]:
        uniform = uniform and all(value.uniform for value in values)
        names = [value.name if uniform else value.vector for value in values]
        return self.code.type("double", uniform), names, uniform

    def compare(self, operation: str, left: Operand, right: Operand) -> Mask:
        left, right = self.lift(left), self.lift(right)
        if (known := self._decided(operation, left, right)) is not None:
            return known
        # Comparing `a if mask else b` with a constant often gives the mask itself, at no cost.
        for side, (value, other) in enumerate(((left, right), (right, left))):
            if value.cases and other.constant is not None:
                mask, *branches = value.cases
                pairs = [(other, branch) if side else (branch, other) for branch in branches]
                then, otherwise = (self._decided(operation, *pair) for pair in pairs)
                if then and otherwise:
                    return (mask & then) | (~mask & otherwise)
        if operation == "at_most" and not (left.range.nan or right.range.nan):
            # One form for both, so that a test arc and an inhibitor arc are seen to be opposites.
            return ~self.compare("less", right, left)
        kind, (first, second), uniform = self._operands((left, right))
        return self.code.mask(
            self.code.pure(f"fcmp {_PREDICATES[operation]} {kind} {first}, {second}"), uniform
        )

    def _decided(self, operation: str, left: Value, right: Value) -> Mask | None:
        known = RESULT_RANGES[operation](left.range, right.range).constant
        known = ranges.same_operand(operation, left.name, right.name, left.range) if known is None else known
        return None if known is None else self.code.all if known else self.code.none

    def apply(self, operation: str, *given: Operand) -> Value:
        """Return one of `arithmetic.OPERATIONS` on these operands."""
        values = [self.lift(operand) for operand in given]
        if len(values) > 2:
            return functools.reduce(functools.partial(self.apply, operation), values)
        # The interpreter's own arithmetic folds constants, so folding cannot change a bit.
        if all(value.constant is not None for value in values):
            return self.lift(OPERATIONS[operation](*(value.constant for value in values)))
        if operation in _PREDICATES:
            return self.indicator(self.compare(operation, *values))
        if operation == "not":
            return self.indicator(~self.truth(values[0]))
        bounds = [value.range for value in values]
        if (kept := ranges.unchanged_operand(operation, *bounds)) is not None:
            return values[kept]
        known = RESULT_RANGES[operation](*bounds)
        if known.constant is not None:
            return self.lift(known.constant)
        if operation in mathematics.FUNCTIONS:
            result = self._function(operation, values)
            return self.value(result.name, result.uniform, known)
        if operation == "redraw":
            return self.uniform_from(self.words.biased(self.words.of(values[0].vector)), values[1])
        name, uniform = self._instruction(operation, values)
        return self.value(name, uniform, known)

    def _instruction(self, operation: str, values: list[Value]) -> tuple[str, bool]:
        code = self.code
        kind, names, uniform = self._operands(values)
        if operation in _INSTRUCTIONS:
            return code.pure(f"{_INSTRUCTIONS[operation]} {kind} {names[0]}, {names[1]}"), uniform
        if operation == "negate":
            return code.pure(f"fneg {kind} {names[0]}"), uniform
        if operation in _INTRINSICS:
            name = f"llvm.{_INTRINSICS[operation]}.{'' if uniform else f'v{code.lanes}'}f64"
            return code.intrinsic(name, kind, (kind, names[0])), uniform
        # A compare and a select treat NaN as the interpreter does, and become one instruction on x86.
        x, y = names
        second = code.pure(f"fcmp olt {kind} {y}, {x}" if operation == "min" else f"fcmp olt {kind} {x}, {y}")
        return code.pure(f"select {code.type('i1', uniform)} {second}, {kind} {y}, {kind} {x}"), uniform

    def _function(self, operation: str, values: list[Value]) -> Value:
        code = self.code
        function = mathematics.FUNCTIONS[operation]
        # A long function of the same operands is written once.
        key = (operation, *((value.name, value.range) for value in values))
        if key not in code.known:
            self.inline_budget -= 1 if operation in _LONG_FUNCTIONS else 0
            inline = operation not in _LONG_FUNCTIONS or self.inline_budget >= 0
            code.known[key] = self.lift(function(self, *values)) if inline else self._call(operation, values)
        return code.known[key]  # type: ignore[return-value]

    def _call(self, operation: str, values: list[Value]) -> Value:
        """Call a helper. One for a uniform draw, the usual case, needs no tests for special values."""
        drawn = all(value.range.within(ranges.UNIFORM) == value.range for value in values)
        kind = self.code.type("double")
        name = f"petrisim.{operation}.{'drawn' if drawn else 'any'}.{self.code.lanes}"
        if name not in self.code.shared:
            helper = Machine(Code(self.code.lanes, self.code.shared))
            arguments = [
                helper.value(f"%x{position}", False, ranges.UNIFORM if drawn else ANYTHING)
                for position in range(len(values))
            ]
            helper.code.write(f"ret {kind} {mathematics.FUNCTIONS[operation](helper, *arguments).vector}")
            signature = ", ".join(f"{kind} {argument.name}" for argument in arguments)
            heading = f"internal fastcc {kind} @{name}({signature}) noinline willreturn memory(none)"
            self.code.shared[name] = helper.code.function(heading)
        passed = ", ".join(f"{kind} {value.vector}" for value in values)
        return self.value(self.code.pure(f"call fastcc {kind} @{name}({passed})"), False, ANYTHING)

    def lazily(self, mask: Mask, work: Callable[[], Sequence[Value | Mask]]) -> list[Any]:
        """Do `work` only if some lane needs it. Its results hold only in the lanes of the mask."""
        if mask.always:
            return list(work())
        code = self.code
        # The test is written first, so that it stays in reach after the branch.
        code.any(mask)
        skipped = code.block
        with code.when(mask):
            results = work()
            worked = code.block
        # The phis must come first in their block. A literal holds on both paths, and needs none.
        phis = {}
        for result in results:
            if result.name.startswith("%"):
                kind = code.type("i1" if isinstance(result, Mask) else "double", result.uniform)
                phis[result] = code.result(
                    f"phi {kind} [{result.name}, %{worked}], [zeroinitializer, %{skipped}]"
                )
        merged: list[Value | Mask] = []
        for result in results:
            if not (name := phis.get(result)):
                merged.append(result)
            elif isinstance(result, Mask):
                merged.append(code.mask(name, result.uniform))
            else:
                merged.append(self.value(name, result.uniform, result.range))
        return merged

    @contextlib.contextmanager
    def counting(self, size: Operand) -> Iterator[Value]:
        """Repeat the body for each position from 0 up to, and without, `size`."""
        most = self.lift(size).range.high
        counter = Variable(self, Range(0.0, max(most, 1.0), whole=True), uniform=True)
        counter.set(0.0)
        with self.code.loop() as done:
            position = counter.get()
            self.code.go_on_while(position < size, done)
            yield position.within(Range(0.0, max(most - 1, 0.0)))
            counter.set(position + 1)

    def uniform_from(self, key: str, count: Value) -> Value:
        """Return the number at position `count` of the stream with this biased key, uniform on (0, 1)."""
        return self.uniform_of(self.words.stream_number(key, self.whole_word(count)))

    def uniform_of(self, word: str) -> Value:
        words = self.words
        # 52 random bits under the exponent of 1.0 are a number from 1 to 2. That needs no conversion from
        # integers, which vectors lack before AVX-512.
        fraction = words.apply("lshr", word, 12)
        one_to_two = self.value(words.as_number(words.apply("or", fraction, bits(1.0))), False, ANYTHING)
        return (one_to_two - (1 - 2.0**-53)).within(ranges.UNIFORM)

    def whole_word(self, count: Value) -> str:
        """Return the bits of a count plus 2**52, for a stream whose key is `words.biased`."""
        moved = count + 2.0**52
        if moved.constant is None:
            return self.words.of(moved.vector)
        return self.words.constant(bits(moved.constant))

    # The primitives of `mathematics`.

    def equal(self, left: Operand, right: Operand) -> Mask:
        return self.compare("equal", left, right)

    # So `machine.floor(x)` and the like work here as they do on floats.
    def __getattr__(self, operation: str) -> Callable[..., Value]:
        if operation not in OPERATIONS:
            raise AttributeError(operation)
        return functools.partial(self.apply, operation)

    def choose(self, mask: Mask, then: Callable[[], Operand], otherwise: Callable[[], Operand]) -> Value:
        if mask.always or mask.never:
            return self.lift(then() if mask.always else otherwise())
        (first,) = self.lazily(mask, lambda: [self.lift(then())])
        (second,) = self.lazily(~mask, lambda: [self.lift(otherwise())])
        return self.where(mask, first, second)

    def split(self, x: Value) -> tuple[Value, Value]:
        words = self.words
        # The shift makes the exponent step at √½ and not at 1, so the mantissa lands in [√½, √2).
        shifted = words.apply("add", words.of(x.vector), bits(1.0) - bits(ROOT_HALF))
        mantissa = words.apply("add", words.apply("and", shifted, 2**52 - 1), bits(ROOT_HALF))
        exponent = words.apply("or", words.apply("lshr", shifted, 52), bits(2.0**52))
        biased = self.value(words.as_number(exponent), False, ANYTHING)
        return self.value(words.as_number(mantissa), False, ANYTHING), biased - (2.0**52 + 1023)

    def power_of_two(self, exponent: Value) -> Value:
        # Adding 2**52 leaves a whole number in the low bits, from where it moves into the exponent.
        biased = self.words.of((exponent + (2.0**52 + 1023)).vector)
        return self.value(self.words.as_number(self.words.apply("shl", biased, 52)), False, ANYTHING)

    def first_accepted(self, attempt: Callable[[Value], tuple[Mask, Value]]) -> Value:
        result = Variable(self, ANYTHING)
        waiting = Variable(self, ranges.TRUTH)
        counter = Variable(self, Range(0, mathematics.GAMMA_ATTEMPTS, whole=True), uniform=True)
        for variable, start in ((result, 0.0), (waiting, 1.0), (counter, 0.0)):
            variable.set(start)
        with self.code.loop() as done:
            count = counter.get()
            open_lanes = self.truth(waiting.get())
            # Lanes that have accepted keep their value while the others try again.
            self.code.go_on_while(open_lanes & (count < mathematics.GAMMA_ATTEMPTS), done)
            accepted, value = attempt(count)
            result.set(self.where(open_lanes & accepted, value, result.get()))
            waiting.set(self.indicator(open_lanes & ~accepted))
            counter.set(count + 1)
        return result.get()


def _is_indicator(value: Value) -> bool:
    if value.cases:
        return value.cases[1].constant == 1 and value.cases[2].constant == 0
    return value.constant in (0, 1)
