"""Reading from tables and from coloured things: checked indices, look-ups and interpolation."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from petrisim.engine import nodes
from petrisim.engine.model import Table
from petrisim.engine.nodes import Fault, Node
from petrisim.engine.ranges import Range
from petrisim.errors import Location, PetrisimError
from petrisim.net.elements import DataFile


def fixed_table(name: str, values: np.ndarray) -> Table:
    known = Range(0.0, 0.0, True)
    if values.size:
        known = Range(float(values.min()), float(values.max()), bool((np.floor(values) == values).all()))
    return Table(name, values.shape, known, values)


def checked_index(index: Node, size: int, subject: str, location: Location) -> Node:
    """Return an index that stops the run unless it is a whole number from 1 to `size`."""
    if index.value is not None and 1 <= index.value <= size and index.range.whole:
        return index
    allowed = f"which takes whole numbers from 1 to {size}" if size else "which is empty"
    fault = Fault(f"the index {{}} is outside {subject}, {allowed}", location)
    condition = nodes.all_of(index >= 1, index <= size, nodes.is_whole(index))
    return nodes.checked(index, condition, fault, Range(1.0, float(max(size, 1)), whole=True))


def column_hint(declaration: object) -> str:
    """Return advice for a table that is a whole file, where one column was probably meant."""
    source = getattr(declaration, "source", None)
    whole_file = isinstance(source, DataFile) and source.column is None
    return '; choose one column with "FILE" column "NAME"' if whole_file else ""


def always_faults(node: Node) -> bool:
    return node.operation == "check" and node.operands[1].range.truth is False


def flat_position(indices: Sequence[Node], shape: Sequence[int]) -> Node:
    """Return the position, from 0 and row by row, of checked indices that count from 1."""
    position = nodes.FALSE
    for index, size in zip(indices, shape, strict=True):
        position = position * size + (index - 1)
    return position


def colours_at(position: Node, shape: Sequence[int]) -> list[Node]:
    """Return the indices that a flat position stands for."""
    colours: list[Node] = []
    for size in reversed(shape[1:]):
        colours.insert(0, nodes.apply("modulo", position, max(size, 1)) + 1)
        position = nodes.apply("floor", position / max(size, 1))
    return [position + 1, *colours][: len(shape)]


def lookup(table: Table, position: Node) -> Node:
    if table.values is not None and table.size and position.value is not None:
        return nodes.constant(float(table.values.flat[int(position.value)]))
    return nodes.make("lookup", (position,), table, table.range)


def interpolate(x: Node, xs: Table, ys: Table, location: Location) -> Node:
    """Return the straight-line value at `x`, and the nearer end's value outside `xs`."""
    if len(xs.shape) != 1 or xs.shape != ys.shape or xs.size < 2:
        raise PetrisimError(
            f"interp needs two lists of one length, 2 or more, but has sizes {xs.shape} and {ys.shape}",
            location,
        )
    last = xs.size - 1
    x = nodes.apply("min", nodes.apply("max", x, lookup(xs, nodes.FALSE)), lookup(xs, nodes.constant(last)))
    segment = nodes.FALSE
    remaining = last
    # A binary search with a fixed number of steps, so that all lanes take the same path.
    while remaining > 1:
        step = remaining // 2
        segment = nodes.where(lookup(xs, segment + step) <= x, segment + step, segment)
        remaining -= step
    left, right = lookup(xs, segment), lookup(xs, segment + 1)
    share = (x - left) / (right - left)
    share = nodes.apply("min", 1, nodes.apply("max", 0, share))
    # In this form both ends give the table's own values exactly.
    return lookup(ys, segment) * (1 - share) + lookup(ys, segment + 1) * share


def rising_checks(xs: Table, location: Location) -> list[Node]:
    """Return checks that each entry is finite and above the one before, as `interpolate` needs."""
    entries = [lookup(xs, nodes.constant(position)) for position in range(xs.size)]
    fault = Fault("the x values of interp must be finite and rise, but {} does not", location)
    return [
        nodes.checked(entry, nodes.all_of(entry > before, entry < nodes.NEVER), fault)
        for before, entry in zip([-nodes.NEVER, *entries], entries, strict=False)
    ]
