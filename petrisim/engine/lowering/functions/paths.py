"""Runs a function once along each path through its branches, and joins what the paths return."""

from __future__ import annotations

import dis
import traceback
from collections.abc import Callable, Iterator, Sequence
from types import FrameType
from typing import Any

from petrisim.engine import nodes
from petrisim.engine.callbacks import Callback
from petrisim.engine.lowering.functions.surroundings import Row, Surroundings, instructions, rebinds
from petrisim.engine.lowering.functions.symbols import Path, Symbol, Untranslatable, node_of
from petrisim.engine.nodes import FALSE, Node
from petrisim.errors import Location
from petrisim.net import elements

_MOST_PATHS = 1100
# This leaves room for the expression around the call.
_DEEPEST = nodes.DEEPEST_NODE - 60
# A symbol causes none of these, so the function would raise them on numbers too.
_TRUE_ERRORS = (ArithmeticError, LookupError, UnboundLocalError, ValueError)


class Functions:
    """Translates the functions of one net. Those that draw its tables stay in Python."""

    def __init__(self, net: elements.NetDefinition) -> None:
        sources = (table.source for table in net.all(elements.Table))
        self._drawings = [each.function for each in sources if isinstance(each, elements.PythonTable)]
        self._surroundings = Surroundings(lasting=not self._drawings)

    def translate(self, callback: Callback, operands: Sequence[Node]) -> Node:
        """Return a node with the function's value, which faults where the function raises.

        Raises:
            Untranslatable: With the line that cannot be translated.
        """
        try:
            self._refuse_rebinding()
            copy = self._surroundings.seen(callback.function, "the function")
            value = _Tree(copy, callback, operands).below([])
            if value.depth > _DEEPEST:
                raise Untranslatable("is too long to be written out")
            return value
        except Exception as error:
            reason = str(error) if isinstance(error, Untranslatable) else f"cannot be followed ({error})"
            raise Untranslatable(reason, _line(error, callback)) from None

    def _refuse_rebinding(self) -> None:
        for code in filter(None, (getattr(drawing, "__code__", None) for drawing in self._drawings)):
            if any(rebinds(code, instruction) for instruction in instructions(code)):
                location = Location(code.co_filename, code.co_firstlineno)
                raise Untranslatable("changes a variable that other functions might read", location)


def _line(error: Exception, callback: Callback) -> Location:
    """Return the innermost line of the user's own that led to an error."""
    code = getattr(callback.function, "__code__", None)
    own_files = (callback.location.file, code and code.co_filename)
    frames = traceback.walk_tb(error.__traceback__)
    lines = [Location(frame.f_code.co_filename, line) for frame, line in frames]
    lines += filter(None, [getattr(error, "location", None)])
    heading = Location(code.co_filename, code.co_firstlineno) if code else callback.location
    return next((line for line in reversed(lines) if line.file in own_files), heading)


class _Tree:
    def __init__(self, function: Callable[..., Any], callback: Callback, operands: Sequence[Node]) -> None:
        self._function = function
        self._callback = callback
        self._operands = operands
        self._paths = 0

    def below(self, planned: list[bool]) -> Node:
        """Return the value on all the paths that begin with these answers."""
        self._paths += 1
        if self._paths > _MOST_PATHS:
            raise Untranslatable(
                f"has more than {_MOST_PATHS:,} ways through its branches; "
                "a sum such as sum(size * (x > 0) for ...) needs no branch"
            )
        path = Path(planned, self._callback.location)
        value, beyond_the_end = self._run(path)
        answers = list(path.decisions.values())
        for position, condition in reversed(list(enumerate(path.decisions))[len(planned) :]):
            # A list that is too short for one position is too short for all the later ones.
            if not (beyond_the_end and position == len(answers) - 1):
                value = nodes.where(condition, value, self.below([*answers[:position], False]))
        return value

    def _run(self, path: Path) -> tuple[Node, bool]:
        """Return the value on one path, and whether it ended with an index out of range."""
        left = (Symbol(path, operand) for operand in self._operands)
        arguments = [_argument(left, shape) for shape in self._callback.shapes]
        beyond_the_end = False
        try:
            result = self._function(*arguments)
            if path.printed:
                raise Untranslatable("turns a value of the net into text")
            value = _failing(path, "it returned None") if result is None else node_of(result)
        except Exception as error:
            frame, instruction = _origin(error)
            own = frame.f_globals.get("__package__") == __package__
            meant = dis.opname[frame.f_code.co_code[instruction]] == "RAISE_VARARGS" and not own
            if not (meant or (isinstance(error, _TRUE_ERRORS) and not path.printed)):
                raise
            value = _failing(path, f"{type(error).__name__}: {error}")
            beyond_the_end = isinstance(error, IndexError) and path.indexing == (frame, instruction)
        if path.checks:
            # Python raises even where it goes on to use nothing of the result.
            value = nodes.where(nodes.total(path.checks), value, value)
        return value, beyond_the_end


def _origin(error: Exception) -> tuple[FrameType, int]:
    """Return the frame and the instruction that raised an error."""
    entry = error.__traceback__
    assert entry
    while entry.tb_next:
        entry = entry.tb_next
    return entry.tb_frame, entry.tb_lasti


def _argument(left: Iterator[Symbol], shape: tuple[int, ...]) -> Any:
    return Row(_argument(left, shape[1:]) for _ in range(shape[0])) if shape else next(left)


def _failing(path: Path, error: str) -> Node:
    return nodes.checked(FALSE, FALSE, path.fault(error))
