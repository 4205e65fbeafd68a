"""The vector kernel's code for a model's `passage` and `closing`: loops of rules, and snapshots."""

from __future__ import annotations

from collections.abc import Sequence

from petrisim.engine.compiler.code import Mask
from petrisim.engine.compiler.lanes import Lanes
from petrisim.engine.model import Loop, Rule, rules_in


def write_steps(lanes: Lanes, steps: Sequence[Rule | Loop], mask: Mask) -> None:
    """Take these steps in the lanes of the mask. None of them can fault."""
    for step in steps:
        if isinstance(step, Loop) or step.repeats:
            _write_loop(lanes, step, mask)
        else:
            _write_rule(lanes, step, lanes.holds(step.condition, mask))


def _write_loop(lanes: Lanes, step: Rule | Loop, mask: Mask) -> None:
    written = {cell for rule in rules_in([step]) for cell in rule.effects}
    untouched = set(range(len(lanes.model.cells))) - written
    trouble = lanes.trouble
    # What is first read inside the loop is out of reach after it.
    known = untouched & lanes.known_cells()
    with lanes.code.loop() as done:
        lanes.forget(keeping=known)
        due = lanes.holds(step.condition, mask)
        lanes.code.go_on_while(due, done)
        if isinstance(step, Loop):
            write_steps(lanes, step.steps, due)
        else:
            _write_rule(lanes, step, due)
    lanes.forget(keeping=known)
    lanes.trouble = trouble


def _write_rule(lanes: Lanes, rule: Rule, mask: Mask) -> None:
    if rule.stores and not mask.never:
        _write_snapshot(lanes, rule, mask)
    lanes.assign(rule.effects, mask)


def _write_snapshot(lanes: Lanes, rule: Rule, mask: Mask) -> None:
    """Each lane is at its own time, so each stores in its own row."""
    code = lanes.code
    snapshots = lanes.model.snapshots
    assert snapshots
    array, first, rows = lanes.model.snapshot_rows
    values = lanes.values(rule.stores, mask)
    integers = code.type("i32")
    pointers = code.type("ptr")
    offset = lanes.get(snapshots.number.data) * float(len(rule.stores) * code.lanes)
    index = code.pure(f"fptosi {code.type('double')} {offset.vector} to {integers}")
    index = code.pure(f"add {integers} {index}, <{', '.join(f'i32 {lane}' for lane in range(code.lanes))}>")
    # The other lanes store in a spare place, because a masked store costs a branch for each lane.
    spare = code.spread("ptr", code.variable("double"))
    taking = f"{code.type('i1')} {code.spread('i1', mask.name, mask.uniform)}"
    scatter = f"llvm.masked.scatter.v{code.lanes}f64.v{code.lanes}p0"
    code.shared[scatter] = (
        f"declare void @{scatter}({code.type('double')}, {pointers}, i32, {code.type('i1')})"
    )
    for column, node in enumerate(rule.stores):
        start = lanes.memory.address(array, lanes.block * rows + (first + column))
        own = code.pure(f"getelementptr double, ptr {start}, {integers} {index}")
        target = code.pure(f"select {taking}, {pointers} {own}, {pointers} {spare}")
        everywhere = f"{code.type('i1')} {code.spread('i1', 'true')}"
        stored = f"{code.type('double')} {values[node].vector}, {pointers} {target}"
        code.write(f"call void @{scatter}({stored}, i32 8, {everywhere})")
