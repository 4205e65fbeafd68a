"""Writes the code for nodes: the twin of `evaluation`."""

from __future__ import annotations

import copy
from collections.abc import Callable, Container, Iterable, Mapping

from petrisim.engine import nodes
from petrisim.engine.compiler.code import Mask
from petrisim.engine.compiler.exchange import write_trade
from petrisim.engine.compiler.machine import Machine
from petrisim.engine.compiler.memory import Memory
from petrisim.engine.compiler.values import Value, Variable
from petrisim.engine.nodes import Node
from petrisim.engine.ranges import ANYTHING, TRUTH, Range

_INSTRUCTIONS = {
    **dict.fromkeys(("constant", "cell", "check"), 0),
    **dict.fromkeys(("lookup", "power", "modulo"), 10),
    **dict.fromkeys(("draw", "redraw"), 31),
    **dict.fromkeys(("log", "exp", "sin", "cos"), 45),
    **dict.fromkeys(("standard_normal", "standard_gamma", "fold", "exchange"), 150),
}


def cost(*roots: Node, free: Container[Node] = ()) -> int:
    """Return roughly how many instructions the nodes take."""
    return sum(
        _INSTRUCTIONS.get(node.operation, max(len(node.operands) - 1, 1))
        for node in nodes.walk(*roots, skipping=free)
    )


def variates(roots: Iterable[Node], counter: Node) -> list[Node]:
    """Return the largest parts that rest on nothing but draws at this count, so can be worked out early."""
    alone: dict[Node, bool] = {}

    def rests_on_counter(node: Node) -> bool:
        if node not in alone:
            foreign = node.operation in ("cell", "index", "fold") or node.can_fault
            foreign |= node.operation == "lookup" and node.data.values is None
            alone[node] = node is counter or (not foreign and all(map(rests_on_counter, node.operands)))
        return alone[node]

    roots = list(roots)
    mixed = (node for node in nodes.walk(*roots) if not rests_on_counter(node))
    parts = dict.fromkeys([*roots, *(operand for node in mixed for operand in node.operands)])
    drawn = (part for part in parts if rests_on_counter(part) and nodes.is_random(part))
    return [part for part in drawn if counter.data in nodes.cells_read(part)]


class Evaluation:
    """Evaluates nodes on one state, for the lanes of `mask`.

    Every lane computes both sides of a branch. So with each value comes the mask of the lanes in which
    the interpreter, which short-circuits, would have met a fault.
    """

    def __init__(
        self,
        machine: Machine,
        memory: Memory,
        stream_key: Callable[[int], str],
        mask: Mask,
        given: Mapping[Node, Value],
        read: Callable[[int], Value] | None = None,
        narrowing: bool = True,
    ) -> None:
        """`given` holds values already worked out, and `read` gives the other cells.

        Without `narrowing` the nodes' own ranges are not relied on, so the code serves others of their shape.
        """
        self._machine = machine
        self._memory = memory
        self._stream_key = stream_key
        self._mask = mask
        self._given = given
        self._read = read
        self._narrowing = narrowing
        self._indices: dict[int, Value] = {}
        self._results: dict[Node, tuple[Value, Mask]] = {}
        self._trades: dict[Node, list[Value]] = {}

    def __call__(self, node: Node) -> tuple[Value, Mask]:
        if node not in self._results:
            if node in self._given:
                self._results[node] = self._given[node], self._machine.code.none
            elif node.operation == "if":
                self._results[node] = self._branch(*node.operands)
            elif node.operation == "fold":
                self._results[node] = self._fold(node)
            elif node.operation == "exchange":
                self._results[node] = self._exchange(node)
            elif node.operation in ("and", "or"):
                self._results[node] = self._short_circuit(node)
            else:
                self._results[node] = self._strict(node)
        return self._results[node]

    def _range(self, node: Node) -> Range:
        return node.range if self._narrowing else ANYTHING

    def _look_up(self, node: Node, position: Value) -> Value:
        return self._memory.lookup(node.data, position)

    def _branch(self, condition: Node, then: Node, otherwise: Node) -> tuple[Value, Mask]:
        value, fault = self(condition)
        true = self._machine.truth(value)
        # Where all the lanes that matter go one way, the other side needs no code.
        if self._mask.implies(true) or self._mask.excludes(true):
            value, later_fault = self(then if self._mask.implies(true) else otherwise)
            return value, fault | later_fault
        (first, first_fault), (second, second_fault) = self(then), self(otherwise)
        return self._machine.where(true, first, second), fault | (true & first_fault) | (~true & second_fault)

    def _short_circuit(self, node: Node) -> tuple[Value, Mask]:
        machine = self._machine
        result = machine.lift(0.0)
        fault = machine.code.none
        reached = machine.code.all
        for position, operand in enumerate(node.operands, 1):
            value, faulty = self(operand)
            fault |= reached & faulty
            if position == len(node.operands):
                return machine.where(reached, self._as_indicator(value), result), fault
            true = machine.truth(value)
            if node.operation == "or":
                result = machine.where(reached & true, self._as_indicator(value), result)
            reached &= true if node.operation == "and" else ~true
            if self._mask.excludes(reached):
                break
        return result, fault

    def _fold(self, node: Node) -> tuple[Value, Mask]:
        machine = self._machine
        operation, index, size = node.data
        # Cells are read before the loop, because a value first read inside it is out of reach afterwards.
        for leaf in nodes.walk(node):
            if leaf.operation == "cell":
                self(leaf)
        total = Variable(machine, self._range(node))
        faulty = Variable(machine, TRUTH)
        total.set(self(node.operands[0])[0])
        faulty.set(0.0)
        with machine.counting(size) as position:
            inner = copy.copy(self)
            inner._indices = self._indices | {index: position}
            inner._results = {
                leaf: known for leaf, known in self._results.items() if leaf.operation == "cell"
            }
            value, fault = inner(node.operands[1])
            total.set(machine.apply(operation, total.get(), value))
            faulty.set(machine.where(fault, 1.0, faulty.get()))
        return total.get(), machine.code.none if fault.never else machine.truth(faulty.get())

    def _exchange(self, node: Node) -> tuple[Value, Mask]:
        """Keep what each bid trades for `part`. The node's own value means nothing."""
        fault = self._machine.code.none
        for leaf in nodes.walk(node):
            if leaf.operation == "cell":
                self(leaf)
        for operand in node.operands:
            if operand.can_fault:
                fault |= self(operand)[1]
        # Prices are worked out behind a branch, so they must not be taken for known after it.
        inner = copy.copy(self)
        inner._results = dict(self._results)
        inner._trades = dict(self._trades)
        self._trades[node] = write_trade(
            self._machine, node.data, lambda position: inner(node.operands[position])[0], self._mask & ~fault
        )
        return self._machine.lift(0.0), fault

    def _as_indicator(self, value: Value) -> Value:
        # A 0 or 1 that remembers its mask can be tested later with no comparison.
        known = value.range
        is_truth = known.whole and known.low >= 0 and known.high <= 1 and not known.nan
        return self._machine.indicator(self._machine.truth(value)) if is_truth else value

    def _strict(self, node: Node) -> tuple[Value, Mask]:
        machine = self._machine
        values = []
        fault = self._machine.code.none
        for operand in node.operands:
            value, faulty = self(operand)
            values.append(value)
            fault |= faulty
        match node.operation:
            case "constant":
                return machine.lift(node.data), fault
            case "cell":
                assert self._read
                # In the lanes of a firing, what that firing has just set is known without a select.
                return self._read(node.data).under(self._mask), fault
            case "part":
                return self._trades[node.operands[0]][node.data].within(self._range(node)), fault
            case "index":
                return self._indices[node.data], fault
            case "check":
                return values[0].within(self._range(node)), fault | ~machine.truth(values[1])
            case "lookup":
                return self._look_up(node, values[0]), fault
            case "draw":
                return machine.uniform_from(self._stream_key(node.data), values[0]), fault
            case "pick":
                # Each lane may want another option, so a chain of selects takes the place of a jump.
                position, result, *others = values
                for number, option in enumerate(others, 1):
                    result = machine.where(machine.equal(position, number), option, result)
                return result, fault
        return machine.apply(node.operation, *values), fault
