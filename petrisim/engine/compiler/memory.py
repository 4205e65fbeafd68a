"""The kernel's arrays. Each is rows of one number for each lane, except that of the fixed tables."""

from __future__ import annotations

import itertools

import numpy as np

from petrisim.engine.compiler.machine import Machine
from petrisim.engine.compiler.values import Operand, Value, Variable
from petrisim.engine.model import Model, Table
from petrisim.engine.ranges import ANYTHING, Range


class TableLayout:
    """Where each table starts: among the fixed entries, or among the rows that each replication fills."""

    def __init__(self, model: Model) -> None:
        fixed = [table for table in model.tables if table.values is not None]
        filled = [table for table in model.tables if table.values is None]
        self.offsets: dict[Table, int] = {}
        for group in (fixed, filled):
            starts = itertools.accumulate((table.size for table in group), initial=0)
            self.offsets.update(zip(group, starts, strict=False))
        self.drawn = [table for table in filled if table.drawing]
        """The tables whose entries follow the model's inputs."""
        self.input_rows = 1 + len(model.inputs) + sum(table.size for table in self.drawn)
        # One spare entry at each end lets even an empty table be read safely.
        self.fixed_entries = np.concatenate([*(np.ravel(table.values) for table in fixed), [0.0]])  # type: ignore[arg-type]
        self.filled_rows = sum(table.size for table in filled) + 1


class Memory:
    def __init__(self, machine: Machine, layout: TableLayout) -> None:
        self._machine, self._code, self.layout = machine, machine.code, layout

    def address(self, array: str, row: Operand) -> str:
        code, position = self._code, self._machine.lift(row)
        index = code.pure(f"fptosi double {position.name} to i64")
        index = code.pure(f"mul i64 {index}, {code.lanes}")
        return code.pure(f"getelementptr double, ptr {array}, i64 {index}")

    def row(self, array: str, row: Operand, known: Range = ANYTHING) -> Variable:
        return Variable(self._machine, known, address=self.address(array, row))

    def store_entry(self, table: Table, position: Operand, value: Value) -> None:
        self.row("%filled", position + self.layout.offsets[table]).set(value)

    def copy_drawn_tables(self, first_row: Value) -> None:
        for table in self.layout.drawn:
            with self._machine.counting(table.size) as position:
                self.store_entry(table, position, self.row("%inputs", first_row + position).get())
            first_row += table.size

    def lookup(self, table: Table, position: Value) -> Value:
        """Return a table's entries. Lanes that are masked off or faulty hold anything, so all are clamped."""
        machine, code = self._machine, self._code
        if table.values is not None and position.constant is not None and 0 <= position.constant < table.size:
            return machine.lift(float(table.values.flat[int(position.constant)]))
        position = machine.max(0.0, Value(machine, position.name, position.uniform, ANYTHING))
        position = machine.min(position, float(max(table.size - 1, 0))) + float(self.layout.offsets[table])
        if position.uniform and table.values is None:
            return self.row("%filled", position, table.range).get()
        if position.uniform:
            index = code.pure(f"fptosi double {position.name} to i64")
            address = code.pure(f"getelementptr double, ptr %fixed, i64 {index}")
            return machine.value(code.pure(f"load double, ptr {address}"), True, table.range)
        array, integers = "%fixed", code.type("i32")
        index = code.pure(f"fptosi {code.type('double')} {position.name} to {integers}")
        if table.values is None:
            lanes = ", ".join(f"i32 {lane}" for lane in range(code.lanes))
            index = code.pure(f"mul {integers} {index}, {code.spread('i32', str(code.lanes))}")
            array, index = "%filled", code.pure(f"add {integers} {index}, <{lanes}>")
        gathered = code.intrinsic(
            f"llvm.masked.gather.v{code.lanes}f64.v{code.lanes}p0",
            code.type("double"),
            (code.type("ptr"), code.pure(f"getelementptr double, ptr {array}, {integers} {index}")),
            ("i32", "8"),
            (code.type("i1"), code.spread("i1", "true")),
            (code.type("double"), "poison"),
        )
        return machine.value(gathered, False, table.range)
