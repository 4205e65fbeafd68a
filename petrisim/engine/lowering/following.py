"""Measures of what moves between events, taken without any event of their own.

While time passes, the value is cut into pieces, each a polynomial that ends at a threshold, at a corner, or
where its error would grow too large. Nothing here is read by what fires, so a measure cannot change a run.
"""

from __future__ import annotations

import math

from petrisim.engine import nodes
from petrisim.engine.lowering import bounds
from petrisim.engine.lowering.scope import Scope
from petrisim.engine.lowering.stepping import Stepper, after, longest_step
from petrisim.engine.lowering.taylor import (
    HAIR,
    SMALLEST_SCALE,
    Band,
    Expansion,
    derivative,
    horner,
    polynomial,
    shifted,
)
from petrisim.engine.model import Effects, Rule
from petrisim.engine.nodes import FALSE, NEVER, Fault, Node, all_of, any_of, apply, where
from petrisim.engine.ranges import ANYTHING, NOT_NEGATIVE
from petrisim.errors import Location
from petrisim.limits import STEPS_FOR_A_FIRING


class Following:
    """`due` is the time at which the next piece begins. `restart` is assigned after the warm-up."""

    def __init__(self, scope: Scope, restart: Effects) -> None:
        self._scope = scope
        self._restart = restart
        self.due = scope.new_cell(NOT_NEGATIVE)
        self._since = scope.new_cell(NOT_NEGATIVE)
        self._pieces = scope.new_cell(NOT_NEGATIVE)
        self._most_pieces = STEPS_FOR_A_FIRING * scope.model.max_firings
        effects = {self._since.data: self.due, self._pieces.data: self._pieces + 1}
        self._stepper = Stepper(scope, "a measure", effects)
        self._effects = self._stepper.effects
        movers = {scope.time: polynomial([self.due, nodes.TRUE])}
        for value, terms in scope.integration.movers().items():
            if (level := scope.crossings.levels.get(value)) and level.place:
                now, *others = shifted(terms, self.due - scope.time)
                movers[value] = polynomial([bounds.clamped(level.place, now), *others])
        order = self._stepper.order
        # What is still on its threshold at the next event has not passed it.
        ahead = apply("min", scope.integration.foresight(), scope.until() - self.due)
        self._after = Expansion(scope.crossings, movers, order, ahead)
        # With no time in which to go anywhere, whatever is on a threshold counts as on it.
        self._upon = Expansion(scope.crossings, movers, order, FALSE)

    def completed(self, result: Node, location: Location) -> Node:
        """Return a result that stops the run if there were too many pieces to follow."""
        message = (
            f"its value changes too fast to follow in {self._most_pieces:,} steps, which --max-firings raises"
        )
        return nodes.checked(result, self._pieces <= self._most_pieces, Fault(message, location))

    def first(self, condition: Node, first: Node) -> None:
        """Set the cell `first` where a condition first holds between events."""
        waiting = first.equals(NEVER)
        holds = any_of(self._upon(condition)[0], self._after(condition)[0])
        self._effects[first.data] = where(all_of(waiting, holds), self.due, first)
        self._stepper.confine(*self._after.bands(all_of(waiting, condition)))

    def integral(self, value: Node) -> Node:
        series = self._after(value)
        self._stepper.confine(*self._after.bands(value))
        self._stepper.follow_series(series)
        time = self._scope.time
        area = self._scope.new_cell(ANYTHING)
        if not series.degree:
            # The area grows only when the value jumps, and so is rounded as that of a steady value is.
            level, since = self._scope.new_cell(ANYTHING), self._scope.new_cell(time.range)
            same = series[0].equals(level)
            self._effects[area.data] = where(same, area, area + level * (self.due - since))
            self._effects |= {level.data: series[0], since.data: where(same, since, self.due)}
            self._restart |= {area.data: FALSE, since.data: time}
            return area + level * (time - since)
        kept = map(self._stepper.keep, series.terms(self._stepper.order))
        terms = [FALSE, *(term / power for power, term in enumerate(kept, 1))]
        self._effects[area.data] = area + horner(terms, self.due - self._since)
        self._restart[area.data] = -horner(terms, time - self._since)
        return area + horner(terms, time - self._since)

    def peak(self, value: Node, peak: Node) -> Node:
        """Return the highest value so far, given the cell with the highest at an event."""
        series = self._after(value)
        self._stepper.confine(*self._after.bands(value))
        self._stepper.follow_series(series)
        terms = series.terms(self._stepper.order)
        # A piece ends where it turns, so it is highest at one of its ends.
        slope = polynomial(derivative(terms))
        size = apply("max", series.size(), SMALLEST_SCALE) / longest_step(self._scope)
        hair = HAIR * (size + apply("abs", slope[0]))
        rising = slope[0] > 0
        self._stepper.confine(Band(slope, where(rising, -hair, -NEVER), where(rising, NEVER, hair)))
        start = self._scope.new_cell(ANYTHING, initial=-math.inf)
        kept = [start, *map(self._stepper.keep, terms[1:])]
        self._effects[start.data] = terms[0]
        ended = horner(kept, self.due - self._since)
        self._effects[peak.data] = apply("max", peak, ended, terms[0], self._upon(value)[0])
        self._restart[start.data] = -NEVER
        return apply("max", peak, horner(kept, self._scope.time - self._since))

    def rules(self, condition: Node) -> list[Rule]:
        """Return the rules that begin a piece at `due` if a condition holds, and move `due` to its end."""
        until = self._scope.until()
        left = until - self.due

        def finish(step: Node, crosses: Node) -> Effects:
            goes_on = all_of(step < left, self._pieces < self._most_pieces + 1)
            return {self.due.data: where(goes_on, after(self.due, step), until)}

        return self._stepper.rules(condition, self.due, finish, left)
