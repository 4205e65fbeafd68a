"""The text of one LLVM function: instructions, control flow, and masks of lanes."""

from __future__ import annotations

import contextlib
from collections.abc import Hashable, Iterator
from dataclasses import dataclass

from petrisim.engine.compiler.logic import ALWAYS, NEVER, Logic

# Unless the stack is realigned, every spilled vector straddles two cache lines.
_ATTRIBUTES = 'nounwind alignstack(64) "stackrealign" "min-legal-vector-width"="512"'
# Tells LLVM to move a branch's body out of the hot path.
_RARELY = ', !prof !{!"branch_weights", i32 1, i32 200}'


@dataclass(frozen=True, eq=False)
class Mask:
    """A truth value in each lane. If `uniform`, all lanes share it and it is held as a scalar."""

    code: Code
    function: int
    name: str
    uniform: bool

    @property
    def never(self) -> bool:
        return self.function == NEVER

    @property
    def always(self) -> bool:
        return self.function == ALWAYS

    def implies(self, other: Mask) -> bool:
        return self.code.logic.choose(self.function, other.function, ALWAYS) == ALWAYS

    def excludes(self, other: Mask) -> bool:
        return self.code.logic.choose(self.function, other.function, NEVER) == NEVER

    def __and__(self, other: Mask) -> Mask:
        return self._combined("and", other, self.code.logic.choose(self.function, other.function, NEVER))

    def __or__(self, other: Mask) -> Mask:
        return self._combined("or", other, self.code.logic.choose(self.function, ALWAYS, other.function))

    def __invert__(self) -> Mask:
        return self._combined("xor", self.code.all, self.code.logic.choose(self.function, NEVER, ALWAYS))

    def _combined(self, instruction: str, other: Mask, function: int) -> Mask:
        code = self.code
        # A mask with the same Boolean function serves as it is, however differently it was reached.
        for candidate in (self, other, code.known.get(function)):
            if isinstance(candidate, Mask) and candidate.function == function:
                return candidate
        uniform = self.uniform and other.uniform
        left, right = (code.spread("i1", mask.name, mask.uniform and not uniform) for mask in (self, other))
        name = code.pure(f"{instruction} {code.type('i1', uniform)} {left}, {right}")
        if code.wide_masks and not uniform:
            code.wides[name] = code.pure(
                f"{instruction} {code.type('i64')} {code.wide(self)}, {code.wide(other)}"
            )
        mask = code.known[function] = Mask(code, function, name, uniform)
        return mask


class Code:
    """Collects instructions. One that is already there, and in reach, is not written again."""

    def __init__(self, lanes: int, shared: dict[str, str] | None = None, wide_masks: bool = False) -> None:
        """`wide_masks` is for a CPU without mask registers, where a mask is best 64 bits to a lane."""
        self.lanes = lanes
        self.wide_masks = wide_masks
        self.wides: dict[str, str] = {}
        self.logic = Logic()
        self.shared = {} if shared is None else shared
        """The module's declarations and helper functions, by name."""
        self.all, self.none = Mask(self, ALWAYS, "true", True), Mask(self, NEVER, "false", True)
        self.known: dict[Hashable, object] = {ALWAYS: self.all, NEVER: self.none}
        self.block = "entry"
        self._variables: list[str] = []
        self._lines: list[str] = []
        self._count = 0

    def function(self, heading: str) -> str:
        body = "\n".join([*self._variables, *self._lines])
        return f"define {heading} {_ATTRIBUTES if self.lanes > 1 else 'nounwind'} {{\nentry:\n{body}\n}}\n"

    @property
    def length(self) -> int:
        return len(self._lines)

    def type(self, element: str, uniform: bool = False) -> str:
        return element if uniform else f"<{self.lanes} x {element}>"

    def fresh(self, prefix: str) -> str:
        self._count += 1
        return f"{prefix}{self._count}"

    def write(self, line: str) -> None:
        self._lines.append(line)

    def result(self, instruction: str) -> str:
        name = self.fresh("%v")
        self._lines.append(f"{name} = {instruction}")
        return name

    def pure(self, instruction: str) -> str:
        # Removing repeats here keeps the text short, and spares LLVM its slowest passes.
        if instruction not in self.known:
            self.known[instruction] = self.result(instruction)
        return str(self.known[instruction])

    def intrinsic(self, name: str, result: str, *arguments: tuple[str, str]) -> str:
        self.shared[name] = f"declare {result} @{name}({', '.join(kind for kind, _ in arguments)})"
        return self.pure(f"call {result} @{name}({', '.join(map(' '.join, arguments))})")

    def spread(self, element: str, name: str, needed: bool = True) -> str:
        """Return a scalar in every lane."""
        if not needed:
            return name
        if not name.startswith("%"):
            return f"splat ({element} {name})"
        vector = self.type(element)
        first = self.pure(f"insertelement {vector} poison, {element} {name}, i32 0")
        return self.pure(
            f"shufflevector {vector} {first}, {vector} poison, {self.type('i32')} zeroinitializer"
        )

    def variable(self, kind: str) -> str:
        name = self.fresh("%variable")
        # LLVM turns an alloca into a register only if it stands in the entry block.
        self._variables.append(f"{name} = alloca {kind}")
        return name

    def mask(self, name: str, uniform: bool) -> Mask:
        """Return the mask that an instruction gives, of which nothing more is known."""
        if ("mask", name) not in self.known:
            mask = self.known["mask", name] = Mask(self, self.logic.unknown(), name, uniform)
            self.known[mask.function] = mask
            if self.wide_masks and not uniform:
                self._widen(name)
        return self.known["mask", name]  # type: ignore[return-value]

    def _widen(self, name: str) -> None:
        # The fence hides that these bits are a mask, which LLVM would pack and unpack at each use.
        words = self.type("i64")
        numbers = self.type("double")
        extended = self.pure(f"sext {self.type('i1')} {name} to {words}")
        disguised = self.pure(f"bitcast {words} {extended} to {numbers}")
        fenced = self.intrinsic(f"llvm.arithmetic.fence.v{self.lanes}f64", numbers, (numbers, disguised))
        self.wides[name] = self.pure(f"bitcast {numbers} {fenced} to {words}")

    def wide(self, mask: Mask) -> str:
        """Return a mask as integers with all their bits set or clear."""
        if not mask.uniform:
            return self.wides[mask.name]
        word = {"true": "-1", "false": "0"}.get(mask.name) or self.pure(f"sext i1 {mask.name} to i64")
        return self.spread("i64", word)

    def condition(self, mask: Mask) -> str:
        """Return a mask as the operand of a select."""
        if mask.uniform or not self.wide_masks:
            return mask.name
        return self.pure(f"icmp slt {self.type('i64')} {self.wide(mask)}, zeroinitializer")

    def any(self, mask: Mask) -> Mask:
        """Return whether the mask holds in any lane."""
        if mask.uniform:
            return mask
        if self.wide_masks:
            joined = self.intrinsic(
                f"llvm.vector.reduce.or.v{self.lanes}i64", "i64", (self.type("i64"), self.wide(mask))
            )
            return self.mask(self.pure(f"icmp ne i64 {joined}, 0"), True)
        reduction = f"llvm.vector.reduce.or.v{self.lanes}i1"
        return self.mask(self.intrinsic(reduction, "i1", (self.type("i1"), mask.name)), True)

    def branch(self, mask: Mask, then: str, otherwise: str, rarely: bool = False) -> None:
        weights = _RARELY if rarely else ""
        self.write(f"br i1 {self.any(mask).name}, label %{then}, label %{otherwise}{weights}")

    def begin(self, block: str, fall_through: bool = False) -> None:
        if fall_through:
            self.write(f"br label %{block}")
        self.write(f"{block}:")
        self.block = block

    @contextlib.contextmanager
    def out_of_reach_afterwards(self) -> Iterator[None]:
        # A value made inside a branch or a loop does not exist on the paths around it.
        size = len(self.known)
        yield
        while len(self.known) > size:
            self.known.popitem()

    @contextlib.contextmanager
    def when(self, mask: Mask, rarely: bool = False) -> Iterator[None]:
        """Run the body only if the mask holds in some lane."""
        body, after = self.fresh("then"), self.fresh("after")
        self.branch(mask, body, after, rarely)
        self.begin(body)
        with self.out_of_reach_afterwards():
            yield
        self.begin(after, fall_through=True)

    @contextlib.contextmanager
    def loop(self) -> Iterator[str]:
        """Repeat the body until `go_on_while` leaves for the label that this yields."""
        head, after = self.fresh("loop"), self.fresh("after")
        self.begin(head, fall_through=True)
        with self.out_of_reach_afterwards():
            yield after
        self.write(f"br label %{head}")
        self.begin(after)

    def go_on_while(self, mask: Mask, way_out: str, rarely: bool = False) -> None:
        onward = self.fresh("onward")
        self.branch(mask, onward, way_out, rarely)
        self.begin(onward)

    def leave_for(self, block: str) -> None:
        self.write(f"br label %{block}")
        # Whatever the caller writes next needs a block to stand in. LLVM drops it.
        self.begin(self.fresh("unreachable"))

    def give_back(self, value: str) -> None:
        self.write(f"ret {value}")
        self.begin(self.fresh("unreachable"))
