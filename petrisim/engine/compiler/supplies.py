"""Draws that the vector kernel makes ahead of need. A draw depends on its count alone, so they are the same.

A run of them in a short loop keeps the processor full. One in the midst of a slot makes it wait.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterator, Mapping

from petrisim.engine import nodes, streams
from petrisim.engine.compiler import integers
from petrisim.engine.compiler.code import Mask
from petrisim.engine.compiler.expressions import Evaluation, variates
from petrisim.engine.compiler.integers import Integer
from petrisim.engine.compiler.machine import Machine
from petrisim.engine.compiler.values import Value, Variable
from petrisim.engine.model import Effects
from petrisim.engine.nodes import TRUE, Node
from petrisim.engine.ranges import ANY_NUMBER, ANYTHING

_SLOTS_AHEAD = 32
_BITS = 64

Evaluating = Callable[[Mapping[Node, Value]], Evaluation]


class SlotSupply:
    """For a firing that comes in every slot: its variates, for a run of slots at once."""

    def __init__(
        self, machine: Machine, evaluating: Evaluating, keys: Mapping[int, str], slot: Value
    ) -> None:
        self._machine = machine
        self._code = machine.code
        self._evaluating = evaluating
        self._keys = keys
        self._slot = slot

    def values(self, effects: Effects, mask: Mask) -> dict[Node, Value]:
        """Return the variates in a firing's effects."""
        for cell, node in effects.items():
            counter = node.operands[0] if node.operation == "add" else node
            counts = counter.operation == "cell" and counter.data == cell and node.operands[1:] == (TRUE,)
            if counts and (parts := variates(effects.values(), counter)):
                return self._supplied(parts, counter, mask)
        return {}

    def _supplied(self, parts: list[Node], counter: Node, mask: Mask) -> dict[Node, Value]:
        code = self._code
        machine = self._machine
        index = (Integer(code, code.pure(f"fptosi double {self._slot.name} to i64")) + -1) & (
            _SLOTS_AHEAD - 1
        )
        first = self._evaluating({})(counter)[0] - self._number(index)
        made_from = Variable(machine, ANY_NUMBER)
        draws = [
            node for node in nodes.walk(*parts) if node.operation == "draw" and node.operands[0] is counter
        ]
        rows = {node: code.variable(f"[{_SLOTS_AHEAD} x {code.type('double')}]") for node in (*draws, *parts)}

        def row(node: Node, position: Integer) -> Variable:
            address = f"getelementptr {code.type('double')}, ptr {rows[node]}, i64 {position.name}"
            return Variable(machine, node.range, address=code.pure(address))

        # The firing may also have come between two slots, and then the run starts from another count.
        with code.when(index.equals(0), rarely=True):
            made_from.set(math.inf)
        with code.when(mask & ~machine.equal(made_from.get(), first), rarely=True):
            made_from.set(first)
            for draw in draws:
                with _draws(machine, self._keys[draw.data], first, _SLOTS_AHEAD) as (position, uniform):
                    row(draw, position).set(uniform)
            # A second loop, because short chains of instructions overlap better than long ones.
            with integers.counting(code, 0, _SLOTS_AHEAD) as position:
                given = {draw: row(draw, position).get() for draw in draws}
                evaluate = self._evaluating(given | {counter: first + self._number(position)})
                for part, value in [(part, evaluate(part)[0]) for part in parts if part not in draws]:
                    row(part, position).set(value)
        return {part: row(part, index).get() for part in parts}

    def _number(self, whole: Integer) -> Value:
        return Value(self._machine, self._code.pure(f"sitofp i64 {whole.name} to double"), True, ANY_NUMBER)


class Tosses:
    """For a contest of two with fixed chances: a bit for each of every lane's next outcomes."""

    def __init__(self, machine: Machine) -> None:
        self._machine = machine
        self._made_from = Variable(machine, ANY_NUMBER)
        self._bits = Variable(machine, ANYTHING)

    def forget(self) -> None:
        self._made_from.set(-float(_BITS))
        self._bits.set(0.0)

    def outcome(self, key: str, count: Value, mask: Mask, toss: Callable[[Value], Mask]) -> Mask:
        """Return what `toss` makes of the draw at `count`, in the lanes of the mask."""
        machine = self._machine
        words = machine.words
        with machine.code.when(mask & (count >= self._made_from.get() + _BITS), rarely=True):
            self._made_from.set(count)
            # Each outcome comes in at the top, so the first ends at the bottom.
            with _draws(machine, key, count, _BITS) as (_, uniform):
                top = words.of(machine.where(toss(uniform), -2.0, 0.0).vector)
                top = words.apply("and", top, 2**63)
                bits = words.apply("or", words.apply("lshr", words.of(self._bits.get().name), 1), top)
                self._bits.set(Value(machine, words.as_number(bits), False, ANYTHING))
        used = words.apply("and", machine.whole_word(count - self._made_from.get()), _BITS - 1)
        bit = words.apply("and", words.apply("lshr", words.of(self._bits.get().name), used), 1)
        return machine.code.mask(words.apply("icmp eq", bit, 1), False)


@contextlib.contextmanager
def _draws(machine: Machine, key: str, first: Value, count: int) -> Iterator[tuple[Integer, Value]]:
    """Repeat the body for successive draws. Stepping along the stream saves a multiplication for each."""
    words = machine.words
    state = Variable(machine, ANYTHING)

    def keep(word: str) -> None:
        state.set(Value(machine, words.as_number(word), False, ANYTHING))

    keep(words.apply("add", key, words.apply("mul", machine.whole_word(first), streams.GOLDEN)))
    with integers.counting(machine.code, 0, count) as position:
        word = words.of(state.get().name)
        keep(words.apply("add", word, streams.GOLDEN))
        yield position, machine.uniform_of(words.mix(word))
