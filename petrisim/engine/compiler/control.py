"""Control places: those whose tokens only pass control from one immediate transition to the next."""

from __future__ import annotations

from petrisim.engine import nodes
from petrisim.engine.model import Model


def likely_control_places(model: Model) -> frozenset[int]:
    """Guess the places whose tokens only pass control between immediates, and so never outlast an instant."""
    consumed: set[int] = set()
    lasting = nodes.cells_read(model.stop, *model.outputs)
    for transition in model.immediates:
        consumed |= transition.footprint.consumes
        lasting |= transition.footprint.inhibits | transition.footprint.reads - transition.footprint.consumes
    for transition in model.timed:
        lasting |= nodes.cells_read(transition.enabled)
    return frozenset(
        place.cell
        for place in model.places
        if place.cell in consumed - lasting
        and place.initial is nodes.FALSE
        and not place.declaration.fluid
        and not _stocked(model, place.cell)
    )


def _stocked(model: Model, cell: int) -> bool:
    """Tell whether a place gets a random number of tokens, as a countdown does."""
    return any(cell in each.effects and nodes.is_random(each.effects[cell]) for each in model.immediates)
