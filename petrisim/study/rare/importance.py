"""An expert's importance function, which is lowered with the net as an output that no measure shows."""

from __future__ import annotations

from dataclasses import replace

from petrisim.engine import nodes
from petrisim.engine.model import Model
from petrisim.errors import Location, PetrisimError
from petrisim.formats.pn_parser import parse_expression
from petrisim.net import elements
from petrisim.net.elements import NetDefinition
from petrisim.net.expressions import Call
from petrisim.net.validation import validate

_NAME = "_importance_function"


def with_importance(net: NetDefinition, text: str) -> NetDefinition:
    location = Location(f"the importance '{text}'")
    value = Call("final", (parse_expression(text, location),), location=location)
    net = replace(net, elements=(*net.elements, elements.Measure(name=_NAME, value=value, location=location)))
    validate(net)
    return net


def hide_importance(model: Model, net: NetDefinition) -> int:
    """Make a model of a net `with_importance` into one of the net itself. Return the function's column."""
    (measure,) = (each for each in model.measures if each.label == _NAME)
    assert measure.column is not None
    marked = {place.cell for place in model.places}
    if marked.isdisjoint(nodes.cells_read(model.outputs[measure.column])):
        cause = "it reads no place, so it cannot tell how near a run is to the failure"
        raise PetrisimError(cause, measure.declaration.location)
    model.measures.remove(measure)
    model.net = net
    return measure.column
