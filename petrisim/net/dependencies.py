"""Which names depend on which."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from petrisim.net.elements import (
    Activity,
    Colour,
    Define,
    Horizon,
    Measure,
    NetDefinition,
    Parameter,
    PythonTable,
    Table,
    Tolerance,
    Warmup,
)
from petrisim.net.expressions import Binder, Call, Expression, Name, walk
from petrisim.net.vocabulary import DISTRIBUTIONS, OBSERVATIONS


def mentioned(*expressions: Expression) -> list[str]:
    """Return the names and colour sets that the expressions mention, once each, in reading order."""
    parts = (part for part in walk(*expressions) if isinstance(part, Name | Binder))
    return list(dict.fromkeys(part.colour if isinstance(part, Binder) else part.name for part in parts))


def dependency_graph(net: NetDefinition) -> dict[str, list[str]]:
    """Return, for each name with a value at the start, the names that this value is worked out from."""
    graph = {
        name: mentioned(*element.binders, *element.expressions())
        for name, element in net.names().items()
        if not isinstance(element, Activity)
    }
    graph["horizon"] = mentioned(*(horizon.value for horizon in net.all(Horizon)))
    return graph


def reachable(graph: Mapping[str, Iterable[str]], roots: Iterable[str]) -> set[str]:
    """Return the roots and every name that they depend on."""
    found = set()
    pending = list(roots)
    while pending:
        name = pending.pop()
        if name not in found:
            found.add(name)
            pending.extend(graph.get(name, ()))
    return found


def draws(expression: Expression) -> bool:
    """Tell whether a distribution is written in the expression itself."""
    return any(isinstance(part, Call) and part.function in DISTRIBUTIONS for part in walk(expression))


def random_defines(net: NetDefinition) -> set[str]:
    """Return the named expressions that draw, themselves or through others."""
    users: dict[str, list[str]] = {}
    drawing = []
    for define in net.all(Define):
        for name in mentioned(define.value):
            users.setdefault(name, []).append(define.name)
        if draws(define.value):
            drawing.append(define.name)
    return reachable(users, drawing)


def following_horizon(net: NetDefinition) -> set[str]:
    """Return `horizon`, and the parameters and named expressions that are worked out from it."""
    users: dict[str, list[str]] = {}
    for element in [*net.all(Parameter), *net.all(Define)]:
        for name in mentioned(element.value):
            users.setdefault(name, []).append(element.name)
    return reachable(users, ["horizon"])


def structural_names(net: NetDefinition) -> set[str]:
    """Return the names that shape a net or its clock, and so cannot differ between vector lanes."""
    shaping = [
        expression
        for element in net.elements
        if isinstance(element, Colour | Horizon | Warmup | Tolerance)
        for expression in element.expressions()
    ]
    for table in net.all(Table):
        shaping += table.expressions() if isinstance(table.source, PythonTable) else ()
    for activity in net.all(Activity):
        options = (getattr(activity, name, None) for name in ("period", "offset", "priority", "servers"))
        if fixed := [option for option in options if option]:
            lets = {let.name: mentioned(let.value) for let in activity.lets}
            shaping += map(Name, reachable(lets, mentioned(*fixed)))
    return reachable(dependency_graph(net), mentioned(*shaping))


def measures_used(
    measure: Measure, measures: Mapping[str, Measure], names: Mapping[str, object]
) -> list[str]:
    """Return the measures on whose means `measure` is arithmetic: none if it has samples of its own.

    A measure's name hides the same name in the net, except inside that measure itself.
    """
    if any(isinstance(part, Call) and part.function in OBSERVATIONS for part in walk(measure.value)):
        return []
    own = {part.name for part in walk(*measure.binders, measure.value) if isinstance(part, Binder)}
    if measure.name in names:
        own.add(measure.name)
    used = (part.name for part in walk(measure.value) if isinstance(part, Name))
    return [name for name in dict.fromkeys(used) if name in measures and name not in own]
