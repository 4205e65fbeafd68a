"""The clocks of many servers as a row that loops work on, so that the code does not grow with their number.

The cells hold just what the model's own assignments would put there, so the interpreter can take them up.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from petrisim.engine import nodes
from petrisim.engine.compiler import integers
from petrisim.engine.compiler.code import Code
from petrisim.engine.compiler.integers import Integer, Integers
from petrisim.engine.compiler.machine import Machine
from petrisim.engine.compiler.values import Value, Variable
from petrisim.engine.model import TIME, Effects, Model, ServerRow
from petrisim.engine.nodes import FALSE, Node
from petrisim.engine.ranges import ANYTHING, NOT_NEGATIVE, TRUTH, Range

_FEWEST_SERVERS = 6


class Call(NamedTuple):
    """One of this module's routines, with the cells of a row, how many servers run, and two more numbers."""

    routine: str
    arguments: tuple[Node, ...]


def _long_rows(model: Model) -> list[ServerRow]:
    rows = (each.timer.row for each in model.timed if each.timer and each.timer.row)
    return [row for row in rows if len(row.dues) >= _FEWEST_SERVERS]


def server_count(model: Model) -> int:
    return sum(len(row.dues) for row in _long_rows(model))


class Servers:
    """`least` has a cell for each row, which follows its earliest clock and stands for that node."""

    def __init__(self, model: Model, writers: Counter[int], new_cell: Callable[[Range], Node]) -> None:
        self._time = nodes.make("cell", (), TIME, model.cells[TIME])
        # A row that something else changes, besides starting, stopping and firing, is left as it is written.
        self._rows = [row for row in _long_rows(model) if writers[row.dues[-1].data] == 3]
        self.least = {row.earliest: new_cell(NOT_NEGATIVE) for row in self._rows}

    def openings(self) -> list[Call]:
        """Return the calls that find the earliest clocks at the start: each stops no server."""
        return [self._call("stop", row, row.running, self._time) for row in self._rows]

    def condensed(self, condition: Node, effects: Effects) -> tuple[Node, Effects, Call | None]:
        """Replace what a rule or a firing assigns to a row by a call."""
        for row in self._rows:
            least = self.least[row.earliest]
            if row.earliest in effects.values():
                # A routine changes `least` unseen, so the rule also watches the number that run.
                differs = ~least.equals(row.clock)
                return (
                    nodes.make("if", (row.running, differs, differs), None, TRUTH),
                    {row.clock.data: least},
                    None,
                )
            if row.dues[-1].data not in effects:
                continue
            cells = {each.data for each in (*row.dues, *row.paused)}
            others = {cell: node for cell, node in effects.items() if cell not in cells}
            running = effects[row.running.data]
            if running is row.running + 1:
                others[least.data] = nodes.apply("min", least, row.due)
                return condition, others, self._call("start", row, row.due, FALSE)
            if running is row.running - 1:
                return condition, others, self._call("retire", row, row.clock, FALSE)
            return condition, others, self._call("stop", row, running, self._time)
        return condition, effects, None

    def _call(self, routine: str, row: ServerRow, first: Node, second: Node) -> Call:
        cells = (row.dues[0].data, row.paused[0].data if row.paused else 0, self.least[row.earliest].data)
        return Call(routine, (*map(nodes.constant, (*cells, len(row.paused))), row.running, first, second))


def write_call(code: Code, routine: str, arguments: list[str]) -> None:
    if routine not in code.shared:
        _Routine(code.shared, routine)
    passed = ", ".join(f"double {name}" for name in arguments)
    code.write(f"call fastcc void @{routine}(ptr %state, {passed})")


class _Routine:
    def __init__(self, shared: dict[str, str], name: str) -> None:
        self._code = Code(1, shared)
        self._machine = Machine(self._code)
        names = ("dues", "paused", "least", "ageing", "running", "first", "second")
        self._dues, self._paused, self._least, self._ageing, self._running = map(self._whole, names[:5])
        getattr(self, f"_{name}")(*(Value(self._machine, f"%{each}", True, ANYTHING) for each in names[5:]))
        self._code.write("ret void")
        parameters = ", ".join(f"double %{each}" for each in names)
        shared[name] = self._code.function(f"internal fastcc void @{name}(ptr %state, {parameters})")

    def _whole(self, name: str) -> Integer:
        return Integer(self._code, self._code.pure(f"fptosi double %{name} to i64"))

    def _cell(self, number: Integer) -> Variable:
        return Variable(self._machine, ANYTHING, True, Integers(self._code, "%state").at(number))

    def _start(self, due: Value, unused: Value) -> None:
        self._cell(self._dues + self._running).set(due)
        with self._code.when(self._ageing >= 1):
            self._cell(self._paused + self._running).set(math.inf)

    def _stop(self, wanted: Value, time: Value) -> None:
        left = self._whole("first")
        with integers.counting(self._code, left, self._running) as server:
            with self._code.when(self._ageing >= 1):
                self._cell(self._paused + server).set(self._cell(self._dues + server).get() - time)
            self._cell(self._dues + server).set(math.inf)
        self._find_least(left)

    def _retire(self, clock: Value, unused: Value) -> None:
        code = self._code
        position = Integers.local(code)
        position[0] = 0
        with code.loop() as found:
            server = position[0]
            code.go_on_while(
                (server + 1 < self._running) & (clock < self._cell(self._dues + server).get()), found
            )
            position[0] = server + 1
        self._close_gap(self._dues, server, self._running)
        with code.when(self._ageing >= 1):
            self._close_gap(self._paused, server, self._ageing)
        self._find_least(self._running + -1)

    def _close_gap(self, row: Integer, gap: Integer, length: Integer) -> None:
        with integers.counting(self._code, row + gap, row + length + -1) as cell:
            self._cell(cell).set(self._cell(cell + 1).get())
        self._cell(row + length + -1).set(math.inf)

    def _find_least(self, count: Integer) -> None:
        least = Variable(self._machine, ANYTHING, uniform=True)
        least.set(math.inf)
        with integers.counting(self._code, self._dues, self._dues + count) as cell:
            least.set(self._machine.min(least.get(), self._cell(cell).get()))
        self._cell(self._least).set(least.get())
