"""The parameters that can be changed a little, for a measure to have an elasticity to them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any

from petrisim.net import elements
from petrisim.net.dependencies import dependency_graph, mentioned, reachable
from petrisim.net.elements import NetDefinition
from petrisim.net.expressions import COMPARISONS, Call, Chain, Conditional, Expression, Name, Unary, walk
from petrisim.net.vocabulary import DISTRIBUTIONS


def adjustable(net: NetDefinition, values: Mapping[str, Any]) -> dict[str, float]:
    """Return the value of each parameter that is used and is not 0, a count, a choice or a switch."""
    graph = dependency_graph(net)
    fluids = {"time", *(place.name for place in net.all(elements.Place) if place.fluid)}
    real = fluids | {each.name for each in net.all(elements.Define) if fluids & reachable(graph, [each.name])}
    # A place's own start is counted where it is declared, and not again wherever its marking is.
    formulas: dict[str, list[str]] = graph | {place.name: [] for place in net.all(elements.Place)}
    whole = reachable(formulas, (name for each in net.elements for name in _counted(each, real)))
    users = (each for each in net.elements if not isinstance(each, elements.Parameter | elements.Plot))
    used = reachable(graph, (name for each in users for name in mentioned(*each.expressions())))
    found = {}
    for parameter in net.all(elements.Parameter):
        value = values[parameter.name]
        if parameter.choices or not value or not math.isfinite(value) or parameter.name not in used:
            continue
        if value % 1 or parameter.name not in whole:
            found[parameter.name] = float(value)
    return found


def _outside_draws(expression: Expression | None) -> Iterator[str]:
    if expression is None or (
        isinstance(expression, Call) and expression.function in DISTRIBUTIONS.keys() - {"integers"}
    ):
        return
    if isinstance(expression, Name):
        yield expression.name
    for child in expression.children():
        yield from _outside_draws(child)


def _counted(element: elements.Element, real: set[str]) -> Iterator[str]:
    """Yield the names that a statement uses as whole numbers or as truth values."""
    given: list[Expression | None] = []
    if isinstance(element, elements.Colour):
        given += [element.size]
    elif isinstance(element, elements.Place) and not element.fluid:
        given += [element.initial, element.capacity]
    elif isinstance(element, elements.Activity):
        given += [arc.weight for arc in element.arcs() if arc.place.name not in real]
        given += [element.priority, getattr(element, "servers", None)]
        given += [guard for guard in element.guards if isinstance(guard, Name)]
    for part in walk(*element.expressions()) if not isinstance(element, elements.Requirement) else ():
        operator = part.operators[0] if isinstance(part, Chain) else ""
        if isinstance(part, Name):
            given += part.indices
        elif operator in ("==", "!=", "%") or (operator in COMPARISONS and real.isdisjoint(mentioned(part))):
            given.append(part)
        elif operator in ("and", "or") or (isinstance(part, Unary) and part.operator == "not"):
            given += [each for each in part.children() if isinstance(each, Name)]
        elif isinstance(part, Conditional) and isinstance(part.condition, Name):
            given.append(part.condition)
    return (name for each in given for name in _outside_draws(each))
