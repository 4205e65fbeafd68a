"""Parts that differ only in their cells, constants and streams share one small model, and so its code."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace

from petrisim.engine import nodes, ranges
from petrisim.engine.compiler.ahead.parts import Part
from petrisim.engine.compiler.values import bits
from petrisim.engine.model import FIRINGS, Effects, Model, Rule, Transition
from petrisim.engine.nodes import Node

_VARIABLE_PARTS = ("cell", "constant", "draw", "check")


@dataclass
class Template:
    """A `model` whose outputs are a part's terms, and what each member brings to it.

    `cells` has each member's own cell for each of the model's first ones. A row of `operands` has the bits
    of the later cells, which stand for constants; then each stream's key; and then each term's sum.
    """

    model: Model
    cells: list[list[int]] = field(default_factory=list)
    operands: list[list[int]] = field(default_factory=list)
    streams: int = 0


class _Member:
    def __init__(self, part: Part) -> None:
        self.part = part
        steps = part.steps
        roots = [step.condition for step in steps if isinstance(step, Rule)]
        roots += [node for step in steps for node in step.effects.values()]
        roots += [term for _, term in part.terms]
        self.nodes = list(nodes.walk(*roots))
        written = [cell for step in steps for cell in step.effects]
        read = [node.data for node in self.nodes if node.operation == "cell"]
        # The engine's own cells keep their numbers.
        self.cells = list(dict.fromkeys([*range(FIRINGS + 1), *written, *read]))
        self.sources = list(dict.fromkeys(node.data for node in self.nodes if node.operation == "draw"))
        local = {cell: number for number, cell in enumerate(self.cells)}
        numbers = {node: number for number, node in enumerate(self.nodes)}
        self.signature: Hashable = (
            tuple(
                (
                    node.operation,
                    None if node.operation in _VARIABLE_PARTS else node.data,
                    *map(numbers.get, node.operands),
                )
                for node in self.nodes
            ),
            tuple(map(numbers.get, roots)),
            tuple(map(local.get, written + read)),
            tuple(self.sources.index(node.data) for node in self.nodes if node.operation == "draw"),
            tuple((len(step.effects), getattr(step, "repeats", None)) for step in steps),
            tuple(local[each.clock] for each in part.timed if each.clock is not None),
            len(part.start),
        )


def templates(model: Model, parts: Sequence[Part]) -> list[Template]:
    inputs = set(model.inputs.values())
    alike: dict[Hashable, list[_Member]] = {}
    for member in map(_Member, parts):
        given = tuple(cell if cell in inputs else None for cell in member.cells)
        alike.setdefault((member.signature, given), []).append(member)
    return [_template(model, members) for members in alike.values()]


def _template(model: Model, members: Sequence[_Member]) -> Template:
    first = members[0]
    local = {cell: number for number, cell in enumerate(first.cells)}
    cells = [
        ranges.hull(model.cells[cell] for cell in same)
        for same in zip(*(each.cells for each in members), strict=True)
    ]
    peers = dict(zip(first.nodes, zip(*(each.nodes for each in members), strict=True), strict=True))
    constants: list[Sequence[Node]] = []
    made: dict[Node, Node] = {}

    def general(node: Node) -> Node:
        """Return a node that serves all members, so its range holds for each of theirs."""
        if node not in made:
            known = ranges.hull(each.range for each in peers[node])
            operation = node.operation
            data = node.data
            if operation == "cell":
                data = local[data]
            elif operation == "draw":
                data = first.sources.index(data)
            elif operation == "constant" and len(set(peers[node])) > 1:
                operation = "cell"
                data = len(cells)
                cells.append(known)
                constants.append(peers[node])
            made[node] = nodes.make(operation, [*map(general, node.operands)], data, known)
        return made[node]

    def effects(step: Rule | Transition) -> Effects:
        return {local[cell]: general(node) for cell, node in step.effects.items()}

    def rule(step: Rule) -> Rule:
        return replace(step, condition=general(step.condition), effects=effects(step))

    part = first.part
    small = Model(model.net, cells=cells, max_firings=model.max_firings)
    small.start = [*map(rule, part.start)]
    small.timed = [
        Transition(each.label, None, effects(each), clock=local[each.clock or 0]) for each in part.timed
    ]
    small.scheduling = [*map(rule, part.scheduling)]
    small.outputs = [general(term) for _, term in part.terms]
    operands = [
        [
            *(bits(column[at].data) for column in constants),
            *each.sources,
            *(number for number, _ in each.part.terms),
        ]
        for at, each in enumerate(members)
    ]
    return Template(small, [each.cells for each in members], operands, len(first.sources))
