"""The vector kernel of a split model: the parts run through a window of slots, and then the slots do.

Rows of the state beyond the rest's own hold each part's cells, and then the table of changes. That has a
row for each sum at the start, at each slot of the window, and for changes that no slot will see.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from petrisim.engine.compiler import integers
from petrisim.engine.compiler.ahead.parts import Split
from petrisim.engine.compiler.ahead.slots import BranchingLanes, seldom_fired
from petrisim.engine.compiler.ahead.templates import Template, templates
from petrisim.engine.compiler.code import Code, Mask
from petrisim.engine.compiler.expressions import Evaluation
from petrisim.engine.compiler.integers import Integer, Integers
from petrisim.engine.compiler.kernel import Kernel
from petrisim.engine.compiler.lanes import Lanes, Speculation
from petrisim.engine.compiler.layout import ARRAY_PARAMETERS, ARRAYS, COUNT, Layout
from petrisim.engine.compiler.machine import Machine
from petrisim.engine.compiler.memory import Memory
from petrisim.engine.compiler.settling import Settling
from petrisim.engine.compiler.values import Operand, Value, Variable
from petrisim.engine.model import FIRINGS, TIME, Model, tick_count, tick_time
from petrisim.engine.ranges import ANY_NUMBER, ANYTHING

# A longer window keeps more lanes busy, and a shorter one keeps the table in the cache.
_TABLE_BYTES = 2**22
_FEWEST_SLOTS = 256
# While the terms' sizes add up to no more than this, their sums and differences are exact.
_EXACT = 2.0**51
_NUMBERS = ("block", "first", "last", "until")


class AheadKernel(Kernel):
    """It is optimistic. Whatever makes it give up, such as a fault, is left to the other kernels."""

    def __init__(
        self, model: Model, split: Split, layout: Layout, lanes: int, wide_masks: bool = False
    ) -> None:
        super().__init__(
            split.rest,
            Code(lanes, wide_masks=wide_masks),
            layout,
            Speculation(split.control),
            specialised=True,
        )
        self.lanes = BranchingLanes(
            split.rest, self.machine, self.memory, Speculation(split.control), seldom_fired(model)
        )
        self.settling = Settling(self.lanes)
        self.whole = model
        self.split = split
        self.period = self.periodic[0][2]
        self.offset = self.periodic[0][1].offset
        self.slots = tick_count(self.period, model.horizon, self.offset)
        most = max(_TABLE_BYTES // (8 * lanes * max(len(split.sums), 1)), _FEWEST_SLOTS)
        # Windows of equal length, rounded up.
        self.window = -(-self.slots // -(-self.slots // most)) if self.slots else 1
        self._templates = templates(model, split.parts)
        self._rows: dict[int, int] = {}
        self._first_rows = []
        for template in self._templates:
            self._first_rows.append(layout.state_rows)
            for cells in template.cells:
                self._rows.update(zip(cells, itertools.count(layout.state_rows)))
                layout.state_rows += len(cells)
        self.table_row = layout.state_rows
        layout.state_rows += (self.window + 2) * len(split.sums)
        self._window_end = Variable(self.machine, COUNT, uniform=True)

    def text(self) -> str:
        for number, (template, row) in enumerate(zip(self._templates, self._first_rows, strict=True)):
            _Parts(self, template, number, row, "start").write_start()
            _Parts(self, template, number, row, "advance").write_advance()
        return super().text()

    def _call(self, task: str, first: Operand, last: Operand, until: Operand) -> None:
        code = self.code
        arrays = ", ".join(f"ptr %{name}" for name in ARRAYS)
        numbers = ", ".join(
            f"double {self.machine.lift(each).name}" for each in (self.lanes.block, first, last, until)
        )
        for number in range(len(self._templates)):
            done = code.result(f"call fastcc i32 @{task}{number}({arrays}, i64 %seed, {numbers})")
            with code.when(code.mask(code.pure(f"icmp eq i32 {done}, 0"), True), rarely=True):
                self.memory.give_up(self.lanes.block)

    def _changes(self, position: Operand) -> Iterator[tuple[int, Value]]:
        """Yield each sum's cell and its change at a position of the table, which is left empty."""
        first = self.memory.address(
            "%state", self.machine.lift(position) * len(self.split.sums) + self.table_row
        )
        for number, cell in enumerate(self.split.sums):
            address = self.code.pure(f"getelementptr {self.code.type('double')}, ptr {first}, i64 {number}")
            row = Variable(self.machine, ANY_NUMBER, address=address)
            yield cell, row.get()
            row.set(0.0)

    def _first_values(self) -> tuple[str, dict[int, Value]]:
        key, inputs = super()._first_values()
        self._call("start", 0.0, 0.0, 0.0)
        self._window_end.set(0.0)
        return key, inputs | dict(self._changes(0.0))

    def _before_tick(self, numbers: Sequence[Value]) -> None:
        machine = self.machine
        # The periodic transitions tick together, and one that has had its turn is a slot further.
        slot = machine.min(numbers[0], numbers[-1])
        with self.code.when(slot > self._window_end.get(), rarely=True):
            last = slot + (self.window - 1)
            self._window_end.set(last)
            last = machine.min(last, float(self.slots))
            self._call("advance", slot, last, tick_time(self.period, last, self.offset))  # type: ignore[arg-type]
        for cell, change in self._changes(slot - self._window_end.get() + self.window):
            self.lanes.set(cell, self.lanes.get(cell) + change)

    def _finish(self) -> None:
        self._call("advance", self.slots + 1.0, float(self.slots), self.whole.horizon)
        super()._finish()
        lanes = self.lanes

        def read(cell: int) -> Value:
            if cell not in self.split.own:
                return lanes.get(cell)
            return self.memory.row("%state", self._rows[cell], self.whole.cells[cell]).get()

        evaluate = Evaluation(
            self.machine, self.memory, lanes.stream_keys.__getitem__, self.code.all, {}, read
        )
        for column, node in enumerate(self.whole.outputs):
            value, fault = evaluate(node)
            lanes.fail(fault)
            self.memory.row("%outputs", lanes.block * len(self.whole.outputs) + column).set(value)
        lanes.check_speculation()


class _Parts:
    """A function that goes through the members of one template. It returns 0 if it gives up."""

    def __init__(
        self, kernel: AheadKernel, template: Template, number: int, first_row: int, task: str
    ) -> None:
        self._kernel = kernel
        self._template = template
        self._number = number
        self._first_row = first_row
        self._name = f"{task}{number}"
        self._code = Code(kernel.code.lanes, kernel.code.shared, kernel.code.wide_masks)
        self._machine = machine = Machine(self._code)
        self._memory = Memory(machine, kernel.memory.layout)
        self._lanes = Lanes(template.model, machine, self._memory, Speculation(frozenset()))
        # A unit is either failing or being repaired, so one draw serves the lanes of both.
        self._settling = Settling(self._lanes, fewest_pooled=2)
        self._block, self._first, self._last, self._until = (
            machine.value(f"%{name}", True, ANY_NUMBER) for name in _NUMBERS
        )
        self._sums: list[Integer] = []

    @contextmanager
    def _each_member(self, starting: bool) -> Iterator[None]:
        """Load a member's cells and operands for the body, and store its cells afterwards."""
        code, machine, lanes, template = self._code, self._machine, self._lanes, self._template
        key, inputs = self._memory.read_inputs(self._block)
        size = len(template.cells[0])
        width = len(template.operands[0])
        table = Integers.constant(code, f"operands{self._number}", itertools.chain(*template.operands))
        with integers.counting(code, 0, len(template.cells)) as member:
            operands = (table[member * width + at] for at in range(width))
            first = member * size + self._first_row
            kind = code.type("double")
            rows = [
                Variable(
                    machine,
                    known,
                    address=code.pure(f"getelementptr {kind}, ptr %state, i64 {(first + at).name}"),
                )
                for at, known in enumerate(template.model.cells[:size])
            ]
            for cell, row in enumerate(rows):
                lanes.set(
                    cell,
                    inputs.get(template.cells[0][cell], 0.0) if starting or cell <= FIRINGS else row.get(),
                )
            for cell in range(size, len(template.model.cells)):
                lanes.set(
                    cell,
                    machine.value(code.pure(f"bitcast i64 {next(operands).name} to double"), True, ANYTHING),
                )
            for stream in range(template.streams):
                lanes.stream_keys[stream] = machine.words.stream_key(
                    key, code.spread("i64", next(operands).name)
                )
            self._sums = list(operands)
            yield
            for cell in range(FIRINGS + 1, size):
                rows[cell].set(lanes.get(cell))
        code.write("ret i32 1")
        numbers = ", ".join(f"double %{name}" for name in _NUMBERS)
        heading = f"internal fastcc i32 @{self._name}({ARRAY_PARAMETERS}, i64 %seed, {numbers}) noinline"
        code.shared[self._name] = code.function(heading)

    def _terms(self) -> list[Value]:
        evaluate = self._lanes.evaluation(self._code.all)
        terms = [evaluate(node)[0] for node in self._template.model.outputs]
        largest = _EXACT / sum(len(part.terms) for part in self._kernel.split.parts) if terms else 0.0
        for term in terms:
            self._lanes.fail(abs(term) > largest)
        return terms

    def write_start(self) -> None:
        lanes = self._lanes
        with self._each_member(starting=True):
            for rule in self._template.model.start:
                lanes.apply(rule, self._code.all)  # type: ignore[arg-type]
            lanes.check_speculation()
            self._settling.settle(self._code.all, pooling=True)
            for number, term in zip(self._sums, self._terms(), strict=True):
                self._add(number, self._machine.lift(0.0), term)
            lanes.check_speculation()

    def write_advance(self) -> None:
        code, machine, lanes, settling = self._code, self._machine, self._lanes, self._settling
        model = self._template.model
        machine.inline_budget = 2
        with self._each_member(starting=False):
            lanes.hold_steady()
            streak = Variable(machine, COUNT)
            streak.set(0.0)
            with code.loop() as done:
                lanes.forget()
                settling.find_next_event()
                time = settling.next_time.get()
                due = time <= self._until
                code.go_on_while(due, done)
                self._limit_streak(streak, due & machine.equal(time, lanes.get(TIME)))
                before = self._terms()
                lanes.set(TIME, time, due)
                waiting = due
                for each in model.timed:
                    assert each.clock is not None
                    turn = (
                        waiting
                        if each is model.timed[-1]
                        else waiting & machine.equal(lanes.get(each.clock), time)
                    )
                    lanes.fire(each, turn)
                    waiting &= ~turn
                settling.settle(due, pooling=True)
                position = self._position(time, due)
                for number, old, new in zip(self._sums, before, self._terms(), strict=True):
                    self._add(number, position, new - old)
                lanes.check_speculation()
            lanes.forget()

    def _limit_streak(self, streak: Variable, again: Mask) -> None:
        """Give up before all parts together could have made too many firings at one instant."""
        whole = self._kernel.whole
        count = self._machine.where(again, streak.get() + 1, 0.0)
        streak.set(count)
        share = (whole.max_firings / 2 - len(whole.immediates)) / len(self._kernel.split.parts)
        self._lanes.fail(count >= share - 1)

    def _position(self, time: Value, due: Mask) -> Value:
        """Return the place in the table of the first slot that comes at or after a time."""
        machine = self._machine
        kernel = self._kernel
        if kernel.period == 1 and kernel.offset is None:
            slot = machine.ceil(time)
        else:
            # The nearest tick, and then an exact comparison with its time.
            first_time = tick_time(kernel.period, 1.0, kernel.offset)
            slot = machine.round((time - first_time) * float(1 / kernel.period)) + 1
            slot = machine.where(time > tick_time(kernel.period, slot, kernel.offset), slot + 1, slot)  # type: ignore[arg-type]
        slot = machine.max(slot, self._first)
        return machine.where(due & (slot <= self._last), slot - self._first + 1, kernel.window + 1.0)

    def _add(self, number: Integer, position: Value, change: Value) -> None:
        """Add each lane's change to one sum, at the lane's own position of the table."""
        code = self._code
        kernel = self._kernel
        first = code.pure(
            f"getelementptr {code.type('double')}, ptr %state, i64 {(number + kernel.table_row).name}"
        )
        rows = position * float(len(kernel.split.sums) * code.lanes)
        indices = code.pure(f"fptosi {code.type('double')} {rows.vector} to {code.type('i32')}")
        # Through memory, since taking lanes out of a register one by one is slower.
        places, amounts = (code.variable(code.type(kind)) for kind in ("i32", "double"))
        code.write(f"store volatile {code.type('i32')} {indices}, ptr {places}")
        code.write(f"store volatile {code.type('double')} {change.vector}, ptr {amounts}")
        for lane in range(code.lanes):
            index = Integers(code, places, "i32")[lane] + lane
            address = code.pure(f"getelementptr double, ptr {first}, i64 {index.name}")
            amount = code.result(f"load double, ptr {Integers(code, amounts).at(lane)}")
            total = code.result(f"fadd double {code.result(f'load double, ptr {address}')}, {amount}")
            code.write(f"store double {total}, ptr {address}")
