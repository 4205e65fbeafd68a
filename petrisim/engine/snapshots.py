"""A curve's snapshots kept in cells, for a caller that copies runs and so needs all their state there."""

from __future__ import annotations

from dataclasses import replace

from petrisim.engine import nodes
from petrisim.engine.model import TIME, Loop, Model, Rule
from petrisim.engine.ranges import ANYTHING


def in_cells(model: Model) -> Model:
    """Return a model with the same outputs, whose snapshots are ordinary assignments. It runs slower.

    It has no closing rules: an output whose snapshot has not been taken gives the value at the end.
    """
    snapshots = model.snapshots
    if not snapshots or snapshots.column is None:
        return model
    cells = list(model.cells)
    outputs = list(model.outputs)
    effects = dict(snapshots.rule.effects)
    columns = iter(snapshots.columns)
    assert model.until is not None
    until = nodes.make("cell", (), model.until, model.cells[model.until])
    time = nodes.make("cell", (), TIME, model.cells[TIME])
    for number, moment in enumerate(snapshots.times):
        at_the_end = nodes.Rewriter({until: time, snapshots.due: nodes.constant(moment)}.get)
        for value in snapshots.rule.stores:
            cell = nodes.make("cell", (), len(cells), ANYTHING)
            cells.append(ANYTHING)
            effects[cell.data] = nodes.where(snapshots.number.equals(number), value, cell)
            outputs[next(columns)] = nodes.where(snapshots.number > number, cell, at_the_end(value))

    def assigning(step: Rule | Loop) -> Rule | Loop:
        if isinstance(step, Loop):
            return replace(step, steps=[*map(assigning, step.steps)])
        return replace(step, effects=effects, stores=()) if step.stores else step

    passage = [*map(assigning, model.passage)]
    return replace(model, cells=cells, outputs=outputs, passage=passage, closing=[], snapshots=None)
