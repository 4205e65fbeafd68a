"""The output columns behind the measure that is to be accelerated, and whether the method can serve it."""

from __future__ import annotations

from petrisim.engine import nodes
from petrisim.engine.model import Measure, Model, Observation
from petrisim.engine.nodes import Node
from petrisim.errors import PetrisimError, suggestion

SERVED = ("ever", "count", "integral", "mean", "final")
_MOST_ON_A_CURVE = 250
_INSTEAD = {
    "peak": "for the chance of a high peak, write ever(x >= level)",
    "first": "for its chance within a horizon, write ever(); solve gives the mean time of a Markovian net",
}


def named_measures(model: Model, name: str) -> list[Measure]:
    """Return the measure with this label, or every colour of the one with this name."""
    found = [each for each in model.measures if name in (each.label, each.declaration.name)]
    if not found:
        labels = [each.label for each in model.measures]
        raise PetrisimError(
            f"the rare measure '{name}' is no measure of this model{suggestion(name, labels)}"
        )
    return found


def columns_of(measure: Measure) -> list[int]:
    return sorted(set(measure.means.values())) if measure.column is None else [measure.column]


def target_columns(model: Model, name: str) -> list[int]:
    """Return the columns on which a measure and its curve rest, or refuse it with the reason."""
    columns: dict[int, None] = {}
    for measure in named_measures(model, name):
        for column in columns_of(measure):
            if kind := unserved(model, column):
                served = ", ".join(f"{each}()" for each in SERVED)
                instead = f"; {_INSTEAD[kind]}" if kind in _INSTEAD else ""
                cause = f"'{measure.label}' rests on {kind}(), and acceleration serves only {served}{instead}"
                raise PetrisimError(cause, measure.declaration.location)
            columns[column] = None
    on_curve = [column for column, (own, _) in curve_columns(model).items() if own in columns]
    if len(on_curve) > _MOST_ON_A_CURVE:
        cause = (
            f"the curve of '{name}' has {len(on_curve):,} values, and acceleration serves {_MOST_ON_A_CURVE}"
        )
        raise PetrisimError(f"{cause}; give fewer times")
    return [*columns, *on_curve]


def unserved(model: Model, column: int) -> str:
    """Return what in a column the method cannot serve, or ""."""
    if column in model.tails:
        return model.tails[column].kind
    return next((each.kind for each in observations(model, column) if each.kind not in SERVED), "")


def is_settled_at_once(model: Model, column: int) -> bool:
    """Tell whether what a failure adds to a column is known as it happens, whatever comes after.

    It is not in `count(a) / count(b)`, nor in a `mean` over a run that may stop. Then the copies that have
    failed must be followed to the end.
    """
    seen = observations(model, column)
    if model.stop is not nodes.FALSE and any(each.kind == "mean" for each in seen):
        return False
    results = {each.result for each in seen}

    def is_fixed(node: Node) -> bool:
        return results.isdisjoint(nodes.walk(node))

    def is_linear(node: Node) -> bool:
        if node in results or is_fixed(node):
            return True
        varying = [position for position, operand in enumerate(node.operands) if not is_fixed(operand)]
        scaled = (node.operation, varying) in (("multiply", [0]), ("multiply", [1]), ("divide", [0]))
        summed = node.operation in ("add", "subtract", "negate") or (node.operation == "if" and varying[0])
        return bool(scaled or summed) and all(map(is_linear, node.operands))

    return is_linear(model.outputs[curve_columns(model).get(column, (column,))[0]])


def curve_columns(model: Model) -> dict[int, tuple[int, float]]:
    """Return, for each column of the curve, the column that has the same at the horizon, and its time."""
    found = {}
    for time, measures in zip(model.curve.times, model.curve.measures, strict=True) if model.curve else ():
        for own, later in zip(model.measures, measures, strict=True):
            if own.column is not None and later.column is not None:
                found[later.column] = own.column, time
    return found


def observations(model: Model, column: int) -> list[Observation]:
    """Return the observations that a column is made of, and not those that are only parts of these."""
    by_result = {each.result: each for each in model.observations}
    output = model.outputs[curve_columns(model).get(column, (column,))[0]]
    outer = nodes.walk(output, skipping=by_result)
    reached = dict.fromkeys([output, *(operand for node in outer for operand in node.operands)])
    return [by_result[node] for node in reached if node in by_result]
