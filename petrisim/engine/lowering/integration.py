"""What does not go in a straight line between events: curved levels, wear, and expressions in thresholds.

After each event, all of them get a polynomial in the time from then, which the drift follows. An event of
the engine's own ends the step: where the error would grow beyond the tolerance, or at a crossing.
`planning.py` has the rules.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from petrisim.engine import nodes
from petrisim.engine.lowering import bounds
from petrisim.engine.lowering.crossings import Gauge
from petrisim.engine.lowering.stepping import Followed, longest_step, order_for
from petrisim.engine.lowering.taylor import HAIR, Expansion, Series, horner, polynomial, steady
from petrisim.engine.nodes import FALSE, NEVER, TRUE, Fault, Node, all_of, apply, where
from petrisim.engine.ranges import ANY_NUMBER, ANYTHING, Range
from petrisim.errors import Location

if TYPE_CHECKING:
    from petrisim.engine.lowering.scope import Scope

MOVING_RATE = Range(-bounds.LARGEST_WEIGHT, bounds.LARGEST_WEIGHT)

_SLACK = 100.0
"""By so many tolerances of the size of its parts, a rate that tends to 0 may fall below it."""
_SNAP = 1e-11


@dataclass(frozen=True)
class Curved:
    """A level with its `speed` as an expression, in which shares stand for the cuts at bounds."""

    level: Gauge
    speed: Node
    first: Node
    """The speed now, which is 0 if the flows balance but for rounding."""
    pinned: Node
    """Whether its flows are cut back, so that it stays on a bound."""


@dataclass(frozen=True)
class Wear:
    """A cell that grows at a `speed`, while there is a time `due` on it that it has not reached."""

    cell: Node
    speed: Node
    due: Node
    label: str
    location: Location


@dataclass
class Integration:
    """Gathers all that must be integrated."""

    scope: Scope
    levels: list[Curved] = field(default_factory=list)
    shares: dict[Node, Node] = field(default_factory=dict)
    """For each cell with the share of its rate that a curved flow gets, the expression that it satisfies."""
    wear: list[Wear] = field(default_factory=list)
    rates: list[tuple[Node, Node]] = field(default_factory=list)
    """The rates that must not turn negative, each with the condition under which it is used."""
    terms: dict[Node, list[Node]] = field(default_factory=dict)
    """The polynomial that each level follows from the last event."""

    step: Node | None = None
    """If levels curve: the cell with the longest step that the errors allow."""

    @property
    def order(self) -> int:
        return order_for(self.scope.tolerance())

    def checked_rate(self, rate: Node, used: Node, what: str, location: Location) -> Node:
        """Return a moving rate that stops the run if it is, or turns, negative while it is `used`."""
        self.scope.crossings.refuse_opaque(rate, what, location)
        if not rate.range.low >= 0:
            self.rates.append((rate, used))
        moving = [self.scope.time, *self.scope.crossings.levels]
        leaves = {each: polynomial([each, TRUE]) for each in moving}
        lowest = FALSE if rate.range.low >= 0 else self.lowest(self.expansion(leaves)(rate))
        fault = Fault(f"{what} is {{}}, but it must be finite and not negative", location)
        runaway = Fault(f"{what} is {{}}, beyond the limit of 1e100: it runs away", location)
        rate = nodes.checked(rate, rate >= lowest, fault, ANY_NUMBER)
        return nodes.checked(rate, rate <= MOVING_RATE.high, runaway, MOVING_RATE)

    def lowest(self, rate: Series) -> Node:
        return -_SLACK * self.scope.tolerance() * rate.size() - HAIR

    def expansion(self, leaves: Mapping[Node, Series]) -> Expansion:
        return Expansion(self.scope.crossings, leaves, self.order)

    def movers(self) -> dict[Node, list[Node]]:
        """Return the polynomials of `time` and of every level, about the last event."""
        straight = {value: [value, each.speed] for value, each in self.scope.crossings.levels.items()}
        return {self.scope.time: [self.scope.time, TRUE]} | straight | self.terms

    def foresight(self) -> Node:
        """Return a time for which the levels' polynomials hold."""
        return self.step or longest_step(self.scope)

    def followed_levels(
        self, speed: Callable[[Curved], Series] = lambda each: steady(FALSE)
    ) -> list[Followed]:
        return [
            Followed(
                self.terms[each.level.value], speed(each), apply("abs", each.level.value), integrated=True
            )
            for each in self.levels
        ]

    def move_levels(self) -> None:
        """Give each curved level the cells for its polynomial, and the drift along it."""
        new_cell = self.scope.new_cell
        self.step = new_cell(ANYTHING) if self.levels else None
        for each in self.levels:
            level = each.level
            assert level.place
            self.terms[level.value] = terms = [level.value, *(new_cell(ANYTHING) for _ in range(self.order))]
            moved = horner(terms, self.scope.elapsed())
            for bound in (None if level.place.declaration.signed else FALSE, level.place.capacity):
                if bound:
                    arrived = apply("abs", moved - bound) < _SNAP * apply("abs", level.value - bound)
                    moved = where(all_of(bound < NEVER, arrived), bound, moved)
            self.scope.model.drift[level.place.cell] = bounds.clamped(level.place, moved)
