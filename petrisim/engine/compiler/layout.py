"""How a kernel and its caller exchange numbers.

A kernel takes `ARRAYS`, a cancel flag, the seed's key and a number of blocks. Every array but `fixed` is
rows of one number for each lane. A block's inputs are its replication numbers, the model's inputs and the
drawn tables. The kernel returns how many blocks it finished. If that is not all, `state` holds the next
one's cells, and then its lanes' stages.
"""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Iterator

import numpy as np

from petrisim.engine.compiler.code import Code
from petrisim.engine.compiler.machine import Machine
from petrisim.engine.compiler.values import Value
from petrisim.engine.model import Model, Table
from petrisim.engine.ranges import Range

ARRAYS = ("state", "fixed", "filled", "inputs", "outputs", "records")
ARRAY_PARAMETERS = ", ".join(f"ptr noalias %{name}" for name in ARRAYS)

RUNNING, STOPPED, FINISHING, SETTLING = -4, -3, -2, -1
"""A lane's stage. From FINISHING upward it has frozen at a fault: 0 and above number a timed transition."""

COUNT = Range(0.0, 2.0**40, whole=True)


class Layout:
    """Where each table starts: among the fixed entries, or among the rows that each replication fills."""

    def __init__(self, model: Model) -> None:
        fixed = [table for table in model.tables if table.values is not None]
        filled = [table for table in model.tables if table.values is None]
        self.offsets: dict[Table, int] = {}
        for group in (fixed, filled):
            starts = itertools.accumulate((table.size for table in group), initial=0)
            self.offsets.update(zip(group, starts, strict=False))
        self.input_cells = list(model.inputs.values())
        self.drawn = [table for table in filled if table.drawing]
        self.input_rows = 1 + len(model.inputs) + sum(table.size for table in self.drawn)
        self.first_spare_row = len(model.cells) + 1
        self.state_rows = self.first_spare_row + 2 * len(model.scheduling)
        # One spare entry at each end lets even an empty table be read safely.
        self.fixed_entries = np.concatenate([*(np.ravel(table.values) for table in fixed), [0.0]])  # type: ignore[arg-type]
        self.filled_rows = sum(table.size for table in filled) + 1

    def add_fixed(self, table: Table) -> None:
        """Make room for a table that a kernel has worked out for itself."""
        assert table.values is not None
        self.offsets[table] = len(self.fixed_entries)
        self.fixed_entries = np.concatenate([self.fixed_entries, table.values, [0.0]])


@contextlib.contextmanager
def each_block(machine: Machine) -> Iterator[Value]:
    blocks = machine.value(machine.code.pure("sitofp i32 %blocks to double"), True, COUNT)
    with machine.counting(blocks) as block:
        yield block
    machine.code.write("ret i32 %blocks")


def module_text(code: Code) -> str:
    heading = f"i32 @kernel({ARRAY_PARAMETERS}, ptr %cancel, i64 %seed, i32 %blocks)"
    return "\n".join([code.function(heading), *code.shared.values()])
