"""Runs `engine.exchange` in generated code: its first try in line, and the rest as a function with loops."""

from __future__ import annotations

import hashlib
import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from petrisim.engine.compiler import integers
from petrisim.engine.compiler.code import Code, Mask
from petrisim.engine.compiler.integers import Integer, Integers, name_of
from petrisim.engine.compiler.machine import Machine
from petrisim.engine.compiler.values import Operand, Value, Variable
from petrisim.engine.exchange import Market, Network, first_try
from petrisim.engine.ranges import ANYTHING


@dataclass(frozen=True)
class _Array:
    """A number for each lane at each position. All lanes use the same position."""

    machine: Machine
    address: str

    def at(self, index: Integer | int) -> str:
        code = self.machine.code
        return code.pure(f"getelementptr {code.type('double')}, ptr {self.address}, i64 {name_of(index)}")

    def __getitem__(self, index: Integer | int) -> Value:
        return Variable(self.machine, ANYTHING, address=self.at(index)).get()

    def __setitem__(self, index: Integer | int, value: Operand) -> None:
        Variable(self.machine, ANYTHING, address=self.at(index)).set(value)


class _Loops(Machine):
    """A machine with arrays and loops. Python goes through each loop once, to write its body."""

    def __init__(self, code: Code, name: str) -> None:
        super().__init__(code)
        self._name = name

    def array(self, size: int) -> _Array:
        kind = self.code.type("double")
        if size == 1:
            # With no index in its address, LLVM keeps it in a register.
            array = _Array(self, self.code.variable(kind))
            array[0] = 0.0
            return array
        return _Array(self, self.code.variable(f"[{size} x {kind}]"))

    def indices(self, values: Sequence[int]) -> Integers:
        return Integers.constant(self.code, self.code.fresh(f"{self._name}.nodes"), values)

    def each(self, count: int) -> Iterator[Integer]:
        with integers.counting(self.code, 0, count) as position:
            yield position

    def if_any(self, condition: Mask) -> Iterator[None]:
        with self.code.when(condition):
            yield

    def while_any(self, condition: Callable[[], Mask]) -> Iterator[None]:
        with self.code.loop() as done:
            self.code.go_on_while(condition(), done)
            yield


def write_trade(
    machine: Machine, network: Network, evaluate: Callable[[int], Value], wanted: Mask
) -> list[Value]:
    """Return what each bid trades in the `wanted` lanes. `evaluate` gives the operand at a position.

    The prices are evaluated only behind the branch that needs them.
    """
    code = machine.code
    sizes = [network.node_count, *[len(network.bids)] * 3, *[len(network.tails)] * 2]
    positions = network.parts(range(sum(sizes)))
    spare, amounts, forward, backward = ([*map(evaluate, positions[part])] for part in (0, 1, 4, 5))
    excess, room, lacking = first_try(machine, network, spare, amounts, [forward, backward])
    hard = wanted & lacking
    in_full = [machine.min(amount, 0.0) for amount in amounts]
    if hard.never:
        return in_full

    def cleared() -> list[Value]:
        memory = _Array(machine, code.variable(f"[{sum(sizes) + len(amounts)} x {code.type('double')}]"))
        prices = [*map(evaluate, positions[2] + positions[3])]
        for position, value in enumerate([*excess, *amounts, *prices, *room[0], *room[1]]):
            # Other lanes may hold anything. With no excess and no bids they cannot keep a loop going.
            is_amount = position < len(excess) + len(amounts)
            memory[position] = machine.where(hard, value, 0.0) if is_amount else value
        code.write(f"call fastcc void @{_market(code, network, sizes)}(ptr {memory.address})")
        return [memory[sum(sizes) + bid] for bid in range(len(amounts))]

    found = machine.lazily(hard, cleared)
    return [machine.where(hard, *pair) for pair in zip(found, in_full, strict=True)]


def _market(caller: Code, network: Network, sizes: Sequence[int]) -> str:
    """Return the name of the function that clears this network, which is written on first use."""
    name = f"market.{caller.lanes}.{hashlib.sha256(repr(network).encode()).hexdigest()[:12]}"
    if name not in caller.shared:
        machine = _Loops(Code(caller.lanes, caller.shared), name)
        memory = _Array(machine, "%memory")
        *given, traded = (_Array(machine, memory.at(at)) for at in itertools.accumulate(sizes, initial=0))
        Market(machine, network, given, traded).clear()
        machine.code.write("ret void")
        heading = f"internal fastcc void @{name}(ptr noalias %memory) noinline"
        caller.shared[name] = machine.code.function(heading)
    return name
