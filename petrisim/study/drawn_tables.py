"""Draws a net's random tables once for each replication, where many lanes would each draw them again."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from fractions import Fraction

import numpy as np

from petrisim.engine import nodes
from petrisim.engine.batches import make_engine
from petrisim.engine.lowering.tables import lookup
from petrisim.engine.model import TICK, Model, Rule, Table, Transition
from petrisim.engine.ranges import Range
from petrisim.limits import MOST_TABLE_ENTRIES
from petrisim.net.dependencies import dependency_graph, mentioned, reachable
from petrisim.study.options import Options
from petrisim.study.parallel import run_rows

_ROW = "table row"

Drawn = dict[str, np.ndarray]
"""Each table's entries, by its name and then by replication."""


def draw_tables(model: Model, names: Sequence[str], count: int, options: Options) -> Drawn:
    """Return these random tables as replications 1 to `count` find them. No input may reach them."""
    unshared = _independent(model)
    tables = [unshared[name] for name in names]
    longest = max(table.size for table in tables)
    tick = nodes.make("cell", (), TICK, model.cells[TICK])
    entries = (
        lookup(each, nodes.apply("max", 0, nodes.apply("min", tick, each.size) - 1)) for each in tables
    )
    reader = Model(
        model.net,
        horizon=float(longest),
        cells=model.cells,
        inputs=model.inputs,
        tables=model.tables,
        start=_needed(model, tables),
        timed=[Transition("a drawn table", None, {}, period=Fraction(1), records=tuple(entries))],
        calls_python=model.calls_python,
        random=True,
    )
    assert options.seed is not None
    inputs = np.tile([model.cells[cell].low for cell in model.inputs.values()], (count, 1))
    engine = make_engine(reader, options.engine)
    records = run_rows(engine, options.seed, np.arange(1, count + 1), inputs, options.workers).records
    return {table.name: records[:, : table.size, at] for at, table in enumerate(tables)}


def share_tables(model: Model, count: int, options: Options) -> None:
    """Change a model so that it copies the random tables that no input reaches, from ones drawn now.

    Its results stay the same to the last bit, for this seed and replications 1 to `count`. Give it the
    inputs from `with_rows`.
    """
    shared = _independent(model)
    others = [each for each in model.net.elements if not (each.kind == "table" and each.name in shared)]
    used = set(mentioned(*(expression for each in others for expression in each.expressions())))
    names = [name for name, table in shared.items() if name in used and table.size]
    if not names or count * len(names) * max(shared[name].size for name in names) > MOST_TABLE_ENTRIES:
        return
    drawn = draw_tables(model, names, count, options)
    model.cells.append(Range(1.0, float(count), whole=True))
    model.inputs[_ROW] = len(model.cells) - 1
    row, position = (nodes.make("cell", (), cell, model.cells[cell]) for cell in (model.inputs[_ROW], TICK))
    unread = [table for name, table in shared.items() if name not in used]
    model.start = [step for step in model.start if not _among(step, unread)]
    model.tables = [table for table in model.tables if not _among(table, unread)]
    for name, values in drawn.items():
        table = shared[name]
        source = Table(name, values.shape, table.range, np.ascontiguousarray(values), drawn=True)
        table.entries, table.drawing = (), None
        table.formula = lookup(source, (row - 1) * table.size + nodes.apply("min", position, table.size - 1))
        model.tables.append(source)


def with_rows(model: Model, inputs: np.ndarray, replications: np.ndarray) -> np.ndarray:
    return np.column_stack([inputs, replications]) if _ROW in model.inputs else inputs


def _independent(model: Model) -> dict[str, Table]:
    """Return the declared tables that are filled in each replication, from nothing that is an input."""
    graph, declared = dependency_graph(model.net), model.net.names()
    filled = [step for step in model.start if isinstance(step, Table)]
    names = [table.name for table in filled]
    return {
        table.name: table
        for table in filled
        if getattr(declared.get(table.name), "kind", "") == "table"
        and names.count(table.name) == 1
        and not reachable(graph, [table.name]) & model.inputs.keys()
    }


def _needed(model: Model, tables: Collection[Table]) -> list[Rule | Table]:
    """Return the steps of the start that these tables rest on, which leaves out those that inputs reach."""
    steps, cells, wanted = list[Rule | Table](), set[int](), list(tables)
    for step in reversed(model.start):
        if isinstance(step, Table):
            roots = (step.formula, *step.entries) if _among(step, wanted) else ()
        else:
            roots = (step.condition, *step.effects.values()) if cells & step.effects.keys() else ()
        if roots:
            steps.insert(0, step)
            cells |= nodes.cells_read(*roots)
            wanted += [node.data for node in nodes.walk(*roots) if node.operation == "lookup"]
    return steps


def _among(step: object, tables: Collection[Table]) -> bool:
    return any(step is table for table in tables)
