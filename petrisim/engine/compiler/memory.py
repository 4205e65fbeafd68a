"""A kernel's use of its arguments: the inputs, the tables and the cancel flag."""

from __future__ import annotations

from petrisim.engine.compiler.layout import Layout
from petrisim.engine.compiler.machine import Machine
from petrisim.engine.compiler.values import Operand, Value, Variable
from petrisim.engine.model import Table
from petrisim.engine.ranges import ANYTHING, Range


class Memory:
    def __init__(self, machine: Machine, layout: Layout) -> None:
        self.machine = machine
        self._code = machine.code
        self.layout = layout

    def address(self, array: str, row: Operand) -> str:
        code = self._code
        position = self.machine.lift(row)
        index = code.pure(f"fptosi double {self.scalar(position)} to i64")
        index = code.pure(f"mul i64 {index}, {code.lanes}")
        return code.pure(f"getelementptr double, ptr {array}, i64 {index}")

    def scalar(self, value: Value) -> str:
        """Return a value that all lanes share."""
        if value.uniform:
            return value.name
        return self._code.pure(f"extractelement {self._code.type('double')} {value.name}, i32 0")

    def row(self, array: str, row: Operand, known: Range = ANYTHING) -> Variable:
        return Variable(self.machine, known, address=self.address(array, row))

    def store_entry(self, table: Table, position: Operand, value: Value) -> None:
        self.row("%filled", position + self.layout.offsets[table]).set(value)

    def read_inputs(self, block: Value) -> tuple[str, dict[int, Value]]:
        """Copy in a block's drawn tables. Return its replications' keys, and its inputs by their cells."""
        machine = self.machine
        row = block * self.layout.input_rows
        replication = machine.whole_word(self.row("%inputs", row).get())
        key = machine.words.stream_number(
            machine.words.biased(self._code.spread("i64", "%seed")), replication
        )
        inputs = {
            cell: self.row("%inputs", row + at).get() for at, cell in enumerate(self.layout.input_cells, 1)
        }
        row += 1 + len(inputs)
        for table in self.layout.drawn:
            with machine.counting(table.size) as position:
                self.store_entry(table, position, self.row("%inputs", row + position).get())
            row += table.size
        return key, inputs

    def give_up(self, block: Value) -> None:
        self._code.give_back(f"i32 {self._code.pure(f'fptosi double {block.name} to i32')}")

    def heed_cancel(self, block: Value) -> None:
        code = self._code
        # Volatile, or LLVM would read the flag once, before the loop.
        flag = code.result("load volatile i32, ptr %cancel")
        with code.when(code.mask(code.pure(f"icmp ne i32 {flag}, 0"), True), rarely=True):
            self.give_up(block)

    def lookup(self, table: Table, position: Value) -> Value:
        """Return a table's entries."""
        code = self._code
        if table.values is not None:
            return self.shared_entries("%fixed", table, position)
        # Each lane has its own copy of such a table, interleaved with the others.
        position = self._clamped(table, position)
        if position.uniform:
            return self.row("%filled", position, table.range).get()
        integers = code.type("i32")
        lanes = ", ".join(f"i32 {lane}" for lane in range(code.lanes))
        index = code.pure(f"fptosi {code.type('double')} {position.name} to {integers}")
        index = code.pure(f"mul {integers} {index}, {code.spread('i32', str(code.lanes))}")
        return self._gather("%filled", table, code.pure(f"add {integers} {index}, <{lanes}>"))

    def shared_entries(self, array: str, table: Table, position: Value) -> Value:
        """Return the entries of a table of which all lanes share one copy."""
        code = self._code
        if table.values is not None and position.constant is not None and 0 <= position.constant < table.size:
            return self.machine.lift(float(table.values.flat[int(position.constant)]))
        position = self._clamped(table, position)
        # Where all lanes want one entry, as with `slot`, a plain load replaces the slow gather.
        if position.uniform:
            index = code.pure(f"fptosi double {position.name} to i64")
            address = code.pure(f"getelementptr double, ptr {array}, i64 {index}")
            return self.machine.value(code.pure(f"load double, ptr {address}"), True, table.range)
        index = code.pure(f"fptosi {code.type('double')} {position.name} to {code.type('i32')}")
        return self._gather(array, table, index)

    def _clamped(self, table: Table, position: Value) -> Value:
        """Return a position in the table's array. Lanes that are masked off or faulty may hold anything."""
        machine = self.machine
        # The known range is dropped, or the clamp would be optimised away.
        position = machine.max(0.0, Value(machine, position.name, position.uniform, ANYTHING))
        return machine.min(position, float(max(table.size - 1, 0))) + float(self.layout.offsets[table])

    def _gather(self, array: str, table: Table, index: str) -> Value:
        code = self._code
        integers = code.type("i32")
        gathered = code.intrinsic(
            f"llvm.masked.gather.v{code.lanes}f64.v{code.lanes}p0",
            code.type("double"),
            (code.type("ptr"), code.pure(f"getelementptr double, ptr {array}, {integers} {index}")),
            ("i32", "8"),
            (code.type("i1"), code.spread("i1", "true")),
            (code.type("double"), "poison"),
        )
        return self.machine.value(gathered, False, table.range)
