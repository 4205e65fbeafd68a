"""What is looked at while time passes: the pieces of measures, and snapshots for curves and plots."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from petrisim.engine import nodes
from petrisim.engine.lowering import tables
from petrisim.engine.lowering.following import Following
from petrisim.engine.lowering.scope import Scope
from petrisim.engine.lowering.taylor import Unchecked
from petrisim.engine.model import Loop, Rule, Snapshots
from petrisim.engine.nodes import TRUE, Node, all_of, any_of, apply, where
from petrisim.engine.ranges import NOT_NEGATIVE, Range


def add_snapshots(
    scope: Scope, times: Sequence[float], values: Sequence[Node], horizon: Node | None, column: int | None
) -> None:
    """Write down values at these times, as they would be if the run ended then.

    `horizon` is a cell in them that stands for that time.
    They become outputs from `column` on. With none they are records, which are NaN after a stop.
    """
    model = scope.model
    table = tables.fixed_table("the times of the snapshots", np.array([*times, math.inf]))
    number = scope.new_cell(Range(0.0, len(times), whole=True))
    due = scope.new_cell(NOT_NEGATIVE, initial=times[0])
    # In a run that has stopped, `until` is the time of the stop.
    now = apply("min", due, scope.until())
    drifted = nodes.Rewriter({scope.until(): now}.get)
    then = {place.marking: drifted(model.drift[place.cell]) for place in model.places if place.speed}
    # A fault must not end the run, for then looking would change it.
    unchecked = Unchecked()
    then |= {scope.time: now, scope.tick: number + 1} | ({horizon: due} if horizon else {})
    at_that_time = nodes.Rewriter(then.get)
    values = [unchecked(at_that_time(value)) for value in values]
    if column is None:
        values = [where(due <= scope.until(), value, math.nan) for value in values]
    following = apply("min", number + 1, len(times))
    effects = {number.data: following, due.data: tables.lookup(table, following)}
    rule = Rule(TRUE, effects, "a snapshot", stores=tuple(values))
    model.snapshots = Snapshots(tuple(times), rule, number, due, column)


def add_passage(scope: Scope, following: Following | None) -> None:
    model = scope.model
    snapshots = model.snapshots
    if not (following or snapshots):
        return
    until = scope.until()
    due = snapshots.due if snapshots else nodes.NEVER
    # Events at the time of a snapshot come before it, so it is taken when the run moves on from there.
    pending = due < until
    unfinished = due < nodes.NEVER
    if snapshots:
        model.passage = [replace(snapshots.rule, condition=pending, repeats=True)]
        model.closing = [replace(snapshots.rule, condition=unfinished, repeats=True)]
    if not following:
        return
    begin = Rule(TRUE, {following.due.data: scope.time}, "a measure")
    pieces = following.rules(all_of(following.due < until, following.due < due))
    taking = []
    if snapshots:
        taking = [replace(snapshots.rule, condition=all_of(pending, due <= following.due), repeats=True)]
    model.passage = [begin, Loop(any_of(following.due < until, pending), [*taking, *pieces])]
    if snapshots and math.isinf(model.horizon):
        # A run that has come to a deadlock goes on for the curve, as it would up to a horizon.
        ready = all_of(unfinished, any_of(due <= following.due, following.due >= until))
        model.closing = [begin, Loop(unfinished, [replace(snapshots.rule, condition=ready), *pieces])]
