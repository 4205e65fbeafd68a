"""The expressions that the engines run: pure, free of names and colours, with every check spelt out.

Equal nodes are one object. Constants fold as nodes are made, with the arithmetic of a run, so a parameter
gives the same bits whether it is folded in or read from a lane.
"""

from __future__ import annotations

import contextlib
import functools
import gc
import math
import weakref
from collections.abc import Callable, Container, Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from petrisim.engine import ranges
from petrisim.engine.arithmetic import OPERATIONS
from petrisim.engine.ranges import Range
from petrisim.errors import Location
from petrisim.net.printing import number_text

# Nodes are evaluated and compiled by recursion, which must stay within Python's limit.
DEEPEST_NODE = 200
LONGEST_ROW = 32
GROUP = 8
"""A reduction over more colours than the first is not worked out afresh, but followed or taken in groups."""


@dataclass(frozen=True)
class Fault:
    """What to say when a check fails. `{}` in the message stands for the value."""

    message: str
    location: Location

    def describe(self, value: float) -> str:
        shown = "NaN (not a number)" if value != value else number_text(value)
        return self.message.replace("{}", shown)


class Node:
    """An operation on other nodes.

    Besides `arithmetic.OPERATIONS` there are: `constant`; `cell`, one number of the state; `if`, `and` and
    `or`, which short-circuit; `pick`, the operand that the first one numbers; `lookup` in a table; `draw`
    from a stream; `check`, its first operand or a fault if its second is false;
    `fold`, a loop that combines its first operand with its second at each `index`; `python`, a user's
    function; `mean`, of a measure; and `exchange`, which has a value for each bid, of which `part` takes one.
    """

    __slots__ = ("__weakref__", "can_fault", "data", "depth", "operands", "operation", "range")

    def __init__(self, operation: str, operands: tuple[Node, ...], data: Any, known: Range) -> None:
        self.operation = operation
        self.operands = operands
        self.data = data
        self.range = known
        self.can_fault: bool = operation in ("check", "python") or any(
            operand.can_fault for operand in operands
        )
        self.depth: int = 1 + max((operand.depth for operand in operands), default=0)
        if operation == "staged":
            self.depth = 1
        if self.depth > DEEPEST_NODE:
            raise RecursionError

    def __reduce__(self) -> tuple[Any, ...]:
        # Unpickling goes through `make`, so that equal nodes are still one object.
        return make, (self.operation, self.operands, self.data, self.range)

    @property
    def value(self) -> float | None:
        """The number, if this is a constant."""
        return self.data if self.operation == "constant" else None

    def __add__(self, other: Operand) -> Node:
        return apply("add", self, other)

    def __radd__(self, other: float) -> Node:
        return apply("add", other, self)

    def __sub__(self, other: Operand) -> Node:
        return apply("subtract", self, other)

    def __rsub__(self, other: float) -> Node:
        return apply("subtract", other, self)

    def __mul__(self, other: Operand) -> Node:
        return apply("multiply", self, other)

    def __rmul__(self, other: float) -> Node:
        return apply("multiply", other, self)

    def __truediv__(self, other: Operand) -> Node:
        return apply("divide", self, other)

    def __rtruediv__(self, other: float) -> Node:
        return apply("divide", other, self)

    def __neg__(self) -> Node:
        return apply("negate", self)

    def __invert__(self) -> Node:
        return apply("not", self)

    def __lt__(self, other: Operand) -> Node:
        return apply("less", self, other)

    def __le__(self, other: Operand) -> Node:
        return apply("at_most", self, other)

    def __gt__(self, other: Operand) -> Node:
        return apply("less", other, self)

    def __ge__(self, other: Operand) -> Node:
        return apply("at_most", other, self)

    def equals(self, other: Operand) -> Node:
        return apply("equal", self, other)


Operand = Node | float

_existing: weakref.WeakValueDictionary[Hashable, Node] = weakref.WeakValueDictionary()


def make(operation: str, operands: Sequence[Node], data: Hashable, known: Range) -> Node:
    """Return the one node with these parts, or a constant if its range leaves no other value."""
    # Operands are unique already, so their identities are key enough.
    key = (operation, tuple(map(id, operands)), data, known)
    node = _existing.get(key)
    if node is None:
        node = _existing[key] = Node(operation, tuple(operands), data, known)
    if operation != "constant" and known.constant is not None and not node.can_fault:
        return constant(known.constant)
    return node


def constant(value: Operand) -> Node:
    return value if isinstance(value, Node) else _constant(math.nan if value != value else float(value) + 0.0)


@functools.lru_cache(maxsize=4096)
def _constant(value: float) -> Node:
    return make("constant", (), value, ranges.exactly(value))


FALSE, TRUE, NEVER = constant(0), constant(1), constant(math.inf)


def apply(operation: str, *given: Operand) -> Node:
    """Return one of `arithmetic.OPERATIONS` on these operands."""
    operands = [constant(operand) for operand in given]
    if operation == "staged":
        return staged(operands[0])
    if len(operands) > 2:
        return _left_fold(operation, operands)
    if all(operand.operation == "constant" for operand in operands):
        return constant(OPERATIONS[operation](*(operand.data for operand in operands)))
    known = [operand.range for operand in operands]
    kept = ranges.unchanged_operand(operation, *known)
    # x + 0 is x, but an operand that may fault must still be evaluated.
    if kept is not None and (len(operands) == 1 or not operands[1 - kept].can_fault):
        return operands[kept]
    same = ranges.same_operand(operation, operands[0], operands[-1], known[0])
    result = ranges.RESULT_RANGES[operation](*known) if same is None else ranges.exactly(same)
    return make(operation, operands, None, result)


def _left_fold(operation: str, operands: list[Node]) -> Node:
    first = operands[0]
    # Only leading constants fold: moving a later one forward would change the rounding.
    position = 1
    while position < len(operands) and first.value is not None and operands[position].value is not None:
        first = apply(operation, first, operands[position])
        position = position + 1
    rest = [operand for operand in operands[position:] if operation != "add" or operand is not FALSE]
    if len(rest) < 2:
        return functools.reduce(functools.partial(apply, operation), rest, first)
    known = functools.reduce(ranges.RESULT_RANGES[operation], (operand.range for operand in (first, *rest)))
    return make(operation, [first, *rest], None, known)


def total(terms: Sequence[Operand]) -> Node:
    return apply("add", 0.0, *terms) if terms else FALSE


def where(condition: Node, then: Operand, otherwise: Operand) -> Node:
    then, otherwise = constant(then), constant(otherwise)
    if not condition.can_fault and (condition.range.truth is not None or then is otherwise):
        return then if condition.range.truth else otherwise
    return make("if", (condition, then, otherwise), None, ranges.hull((then.range, otherwise.range)))


def all_of(*operands: Node) -> Node:
    """Python's `and`: the first false operand, or else the last."""
    return _short_circuit("and", operands or (TRUE,), stops_at=False)


def any_of(*operands: Node) -> Node:
    """Python's `or`: the first true operand, or else the last."""
    return _short_circuit("or", operands or (FALSE,), stops_at=True)


def _short_circuit(operation: str, operands: Sequence[Node], stops_at: bool) -> Node:
    kept: list[Node] = []
    for position, operand in enumerate(operands, 1):
        passes = operand.range.truth is (not stops_at) and not operand.can_fault
        if not passes or position == len(operands):
            kept += operand.operands if operand.operation == operation else (operand,)
        if operand.range.truth is stops_at:
            break
    if len(kept) == 1:
        return kept[0]
    # An operand that has passed once passes again. Without this, shared gates would double at each level.
    kept = [*dict.fromkeys(kept[:-1]), kept[-1]]
    early = [operand.range for operand in kept[:-1]] if stops_at else [FALSE.range]
    return make(operation, kept, None, ranges.hull([*early, kept[-1].range]))


def truth(value: Node) -> Node:
    """Return 1 where the value counts as true, and 0 elsewhere."""
    return value if value.range.within(ranges.TRUTH) == value.range else ~~value


def pick(position: Node, options: Sequence[Node]) -> Node:
    """Return the option at a position that counts from 0 and has been checked. Options must not fault."""
    if position.value is not None:
        return options[int(position.value)]
    options = options or [FALSE]
    return make("pick", (position, *options), None, ranges.hull(option.range for option in options))


def checked(value: Node, condition: Node, fault: Fault, known: Range = ranges.ANY_NUMBER) -> Node:
    """Return `value`, which stops the run unless `condition` holds, and which then lies in `known`."""
    if condition.range.truth:
        return value
    return make("check", (value, condition), fault, value.range.within(known))


def staged(value: Node) -> Node:
    """Return a value that is evaluated before whatever reads it, so that its depth does not count there."""
    return make("staged", (value,), None, value.range) if value.operands else value


def is_whole(value: Node) -> Node:
    return apply("floor", value).equals(value)


def draw(source_key: int, count: Node) -> Node:
    return make("draw", (count,), source_key, ranges.UNIFORM)


def fold(operation: str, start: float, index: Node, size: int, term: Node) -> Node:
    """Return `add`, `min` or `max` over a term at each index from 0 to `size` - 1."""
    known = ranges.hull((term.range, ranges.exactly(start)))
    if operation == "add":
        known = ranges.RESULT_RANGES["multiply"](known, ranges.exactly(2.0 * size))
        known = known._replace(nan=known.nan or not known.finite)
    return make("fold", (constant(start), term), (operation, index.data, size), known)


def python_number(value: float) -> float:
    """Return a number as a user's function should get it: an int if it is whole."""
    return int(value) if abs(value) < 2**53 and value == int(value) else value


def walk(*roots: Node, skipping: Container[Node] = ()) -> Iterator[Node]:
    """Yield each node under the roots once."""
    seen = set()
    pending = list(roots)
    while pending:
        node = pending.pop()
        if node not in seen and node not in skipping:
            seen.add(node)
            pending.extend(node.operands)
            yield node


class Rewriter:
    """Rebuilds nodes with some parts replaced.

    `replacement` gives what stands for a part, within that part's range, or None to look inside it.
    """

    def __init__(self, replacement: Callable[[Node], Node | None]) -> None:
        self._replacement = replacement
        self._done: dict[Node, Node] = {}

    def __call__(self, node: Node) -> Node:
        if node not in self._done:
            self._done[node] = self._replacement(node) or self._rebuilt(node)
        return self._done[node]

    def _rebuilt(self, node: Node) -> Node:
        operands = tuple(map(self, node.operands))
        if operands == node.operands:
            return node
        if node.operation in OPERATIONS:
            return apply(node.operation, *operands)
        if node.operation == "if":
            return where(*operands)
        return make(node.operation, operands, node.data, node.range)


def cells_read(*roots: Node) -> set[int]:
    return {node.data for node in walk(*roots) if node.operation == "cell"}


def is_random(*roots: Node) -> bool:
    return any(node.operation == "draw" for node in walk(*roots))


@contextlib.contextmanager
def collector_paused() -> Iterator[None]:
    """Make many nodes without Python's cycle collector, which would look through them all again and again."""
    running = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if running:
            gc.enable()
