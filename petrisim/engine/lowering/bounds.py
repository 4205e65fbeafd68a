"""What a place may hold, and when it holds enough."""

from __future__ import annotations

from petrisim.engine.model import Place
from petrisim.engine.nodes import TRUE, Fault, Node, all_of, apply, checked, constant, is_whole
from petrisim.engine.ranges import ANYTHING, Range
from petrisim.errors import Location
from petrisim.net import elements

# Sums of fractions round: without a margin, ten times 0.1 would not hold 1.
MARGIN = 1e-9
LARGEST_WEIGHT = 1e100
SIZE_RULE = "be finite and not negative, up to the limit of 1e100"
# No run is long enough for such weights to add up to more, so a marking is always finite.
_LARGEST_MARKING = 1e120


def marking_range(declaration: elements.Place, capacity: Node | None) -> Range:
    high = min(capacity.range.high, _LARGEST_MARKING) if capacity else _LARGEST_MARKING
    low = -_LARGEST_MARKING if declaration.signed else 0.0
    # A range of one value would turn the cell into a constant.
    return Range(low, max(high, low + 1), whole=not declaration.fluid)


def near(level: Node, value: Node) -> Node:
    """Tell whether a level is on a value, within the margin. No level is on an infinite one."""
    return apply("abs", level - value) <= apply("min", margin(value), LARGEST_WEIGHT)


def holds(place: Place, weight: Node) -> Node:
    return place.marking >= (weight - margin(weight) if place.declaration.fluid else weight)


def stock(place: Place, weight: Node) -> Node:
    """Return the marking, with the margin by which it may fall short of a multiple of this weight."""
    return place.marking + margin(weight) if place.declaration.fluid else place.marking


def fits(place: Place, marking: Node) -> Node:
    if place.capacity is None:
        return TRUE
    return marking <= (place.capacity + margin(place.capacity) if place.declaration.fluid else place.capacity)


def not_above_capacity(place: Place, marking: Node) -> Node:
    """Clamp a marking that `fits`."""
    return apply("min", marking, place.capacity) if place.capacity and place.declaration.fluid else marking


def clamped(place: Place, level: Node) -> Node:
    """Return a flowing level within its bounds. The event at a bound comes at a rounded time."""
    known = place.marking.range
    return apply("min", apply("max", level, known.low), place.capacity or known.high, known.high)


def amount(place: Place, value: Node, signed: bool, subject: str, location: Location) -> Node:
    """Return a weight or a marking that is finite and, unless it may be `signed`, not negative."""
    if value.value is not None and 0 <= value.value <= LARGEST_WEIGHT:
        return value
    if signed:
        low, rule = -LARGEST_WEIGHT, "be a finite number, within the limit of ±1e100"
    else:
        low, rule = -MARGIN if place.declaration.fluid else 0.0, SIZE_RULE
    fault = Fault(f"{subject} is {{}}, but it must {rule}", location)
    value = checked(value, all_of(value >= low, value <= LARGEST_WEIGHT), fault, Range(low, LARGEST_WEIGHT))
    return value if signed else apply("max", value, 0)


def whole(place: Place, value: Node, subject: str, location: Location) -> Node:
    """Return an amount that is no fraction if the place is discrete."""
    if place.declaration.fluid or (value.range.whole and not value.range.nan):
        return value
    message = (
        f"{subject} is {{}}, a fraction, but the place is discrete; round it, or declare the place fluid"
    )
    return checked(value, is_whole(value), Fault(message, location), ANYTHING._replace(whole=True))


def new_marking(place: Place, value: Node, subject: str, location: Location) -> Node:
    """Return an initial or a set marking that lies within the place's bounds."""
    value = whole(place, amount(place, value, place.declaration.signed, subject, location), subject, location)
    fault = Fault(f"{subject} is {{}}, which is above its capacity", location)
    return not_above_capacity(place, checked(value, fits(place, value), fault))


def margin(size: Node) -> Node:
    return MARGIN * apply("max", constant(1), apply("abs", size))
