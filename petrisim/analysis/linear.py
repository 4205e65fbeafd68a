"""Writes an expression as a weighted sum of its parts."""

from __future__ import annotations

from collections.abc import Callable, Iterable

from petrisim.engine.nodes import TRUE, Node

Terms = dict[Node, float]
"""Each part's factor. The constant term is that of `TRUE`."""


def linear_terms(node: Node, whole: Callable[[Node], bool], number: Callable[[Node], float | None]) -> Terms:
    """Split sums and multiples, down to the nodes that are to be kept `whole`.

    `number` gives the value of a node that is known to have only one.
    """
    if (value := number(node)) is not None:
        return {TRUE: value}
    if whole(node):
        return {node: 1.0}
    parts: Iterable[tuple[float, Node]]
    match node.operation, node.operands:
        case "add", operands:
            parts = [(1.0, operand) for operand in operands]
        case "subtract", (left, right):
            parts = [(1.0, left), (-1.0, right)]
        case "negate", (operand,):
            parts = [(-1.0, operand)]
        case "multiply", (left, right) if (value := number(left)) is not None:
            parts = [(value, right)]
        case "multiply", (left, right) if (value := number(right)) is not None:
            parts = [(value, left)]
        case "divide", (left, right) if value := number(right):
            parts = [(1 / value, left)]
        case "if", (condition, then, otherwise) if (value := number(condition)) is not None:
            parts = [(1.0, then if value else otherwise)]
        case _:
            return {node: 1.0}
    terms: Terms = {}
    for factor, part in parts:
        for term, inner in linear_terms(part, whole, number).items():
            terms[term] = terms.get(term, 0.0) + factor * inner
    return terms
