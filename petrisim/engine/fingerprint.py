"""A digest of all that decides a model's outputs. Comments, labels and line numbers are not in it."""

from __future__ import annotations

import hashlib

from petrisim.engine.model import Effects, Model, Table
from petrisim.engine.nodes import Node


def fingerprint(model: Model) -> str:
    """The model must not call Python, whose behaviour no digest can tell."""
    digest = hashlib.sha256()
    numbers: dict[Node, int] = {}
    tables = {table: position for position, table in enumerate(model.tables)}

    def note(*parts: object) -> None:
        digest.update(repr(parts).encode())

    def number(node: Node) -> int:
        if node not in numbers:
            data = tables[node.data] if node.operation == "lookup" else node.data
            if node.operation == "check":
                data = None  # A fault's message and line do not change a result.
            note(node.operation, data, *map(number, node.operands))
            numbers[node] = len(numbers)
        return numbers[node]

    def assigned(effects: Effects) -> list[tuple[int, int]]:
        return [(cell, number(node)) for cell, node in effects.items()]

    note(
        model.horizon,
        model.max_firings,
        model.inputs,
        number(model.stop),
        [*map(number, model.outputs)],
        assigned(model.drift),
    )
    for table in model.tables:
        note(table.shape, number(table.formula), *map(number, table.entries))
        digest.update(b"" if table.values is None else table.values.tobytes())
    for step in (*model.start, *model.observers, *model.scheduling):
        note(tables[step] if isinstance(step, Table) else (number(step.condition), assigned(step.effects)))
    for rule in model.looking():
        note(number(rule.condition), assigned(rule.effects), *map(number, rule.stores))
    for each in model.immediates + model.timed:
        conflict = each.conflict and number(each.conflict.draw)
        firing = number(each.enabled), number(each.chance), assigned(each.effects)
        note(*firing, each.period, each.clock, conflict)
        if each.offset is not None:
            note(each.offset)
    return digest.hexdigest()
