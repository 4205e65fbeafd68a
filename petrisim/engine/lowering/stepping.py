"""How far series may be followed: while their errors are within the tolerance, and each is in its band.

From the gap to a bound, the speed and a limit on the curvature comes a time in which the bound cannot be
reached. Advancing by that time again and again closes in on the first crossing, and never jumps over one.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from petrisim.engine import nodes
from petrisim.engine.lowering.taylor import SMALLEST_SCALE, Band, Series, derivative, horner
from petrisim.engine.model import Effects, Rule
from petrisim.engine.nodes import FALSE, NEVER, TRUE, Node, all_of, any_of, apply, where
from petrisim.engine.ranges import ANYTHING, Range

if TYPE_CHECKING:
    from petrisim.engine.lowering.scope import Scope

_IDLE, _SEARCHING, _VERIFYING = 0, 1, 2
_MOST_ADVANCES = 40
_CLOSE_ENOUGH = 1e-7
"""The search converges quadratically, so after an advance this small, what is left is rounding."""
_PROBE = 0.98
"""Errors are measured a little before the end of a step, which may lie just beyond where a root exists."""
_ALLOWED_DEFECT = 4.0
_ONE_PLACE = 2.0**-52
_HIGHEST_ORDER = 14


def order_for(tolerance: float) -> int:
    """Return the degree of the polynomials that makes the least work, by Jorba and Zou's rule."""
    return min(max(math.ceil(-math.log(tolerance) / 2), 4), _HIGHEST_ORDER)


def longest_step(scope: Scope) -> Node:
    horizon = scope.model.horizon
    return nodes.constant(horizon) if horizon < math.inf else 1e3 * (1 + scope.time)


def after(time: Node, step: Node) -> Node:
    """Return a time that is later by a step, and truly later however short that is."""
    return apply("max", time * (1 + _ONE_PLACE) + 1e-150, time + step)


@dataclass(frozen=True)
class Followed:
    """A polynomial that stands for the value `true`, or if `integrated` for its integral.

    Its error may be the tolerance times `scale`, while it is `active`.
    """

    terms: Sequence[Node]
    true: Series
    scale: Node
    integrated: bool = False
    active: Node = TRUE

    def roughness(self) -> Node:
        """Return the last term, against the size of the value."""
        relative = apply("abs", self.terms[-1]) / apply("max", self.scale, SMALLEST_SCALE)
        return where(self.active, relative, 0)


def accurate_step(scope: Scope, followed: Sequence[Followed]) -> Node:
    """Return the time in which the last term of some polynomial grows to the tolerance."""
    if not followed:
        return longest_step(scope)
    roughness = apply("max", 1e-300, *(each.roughness() for each in followed))
    exponent = apply("log", scope.tolerance() / roughness) * (1 / order_for(scope.tolerance()))
    return apply("min", longest_step(scope), apply("exp", exponent))


@dataclass
class _Track:
    terms: list[Node]
    low: Node
    high: Node

    def advance(self, at: Node, reach: Node) -> list[Node]:
        """Return times from `at` in which it cannot get to its bounds, as long as they end before `reach`."""
        slopes = derivative(self.terms)
        value, slope = (each[0] if at is FALSE else horner(each, at) for each in (self.terms, slopes))
        bend = horner([apply("abs", term) for term in derivative(slopes)], reach)
        sides = [(value - self.low, -slope)] if self.low is not -NEVER else []
        sides += [(self.high - value, slope)] if self.high is not NEVER else []
        return [_time_to_close(apply("max", gap, 0), speed, bend) for gap, speed in sides]


def time_within(band: Band, order: int) -> Node:
    """Return roughly when a series leaves its band, from its terms up to this order."""
    return apply(
        "min", NEVER, NEVER, *_Track(band.series.terms(order), band.low, band.high).advance(FALSE, FALSE)
    )


def _time_to_close(gap: Node, speed: Node, bend: Node) -> Node:
    """Solve gap = speed·t + bend·t²/2, in the form that does not cancel. NaN stands for never."""
    if bend is FALSE:
        return where(speed > 0, gap / speed, NEVER)
    root = apply("sqrt", speed * speed + 2 * bend * gap)
    return where(speed > 0, 2 * gap, root - speed) / where(speed > 0, speed + root, bend)


@dataclass
class Stepper:
    """Makes the rules that find the length of a step."""

    scope: Scope
    subject: str
    effects: Effects = field(default_factory=dict)
    """What the first rule assigns."""
    longest: Node | None = None
    """A cell to hold the longest step that the errors allow."""
    _kept: dict[Node, Node] = field(default_factory=dict)
    _followed: list[Followed] = field(default_factory=list)
    _bands: dict[Series, list[Band]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.order = order_for(self.scope.tolerance())

    def keep(self, value: Node) -> Node:
        """Return a cell to which the first rule assigns this value."""
        if value.value is not None:
            return value
        if value not in self._kept:
            self._kept[value] = self.scope.new_cell(ANYTHING)
            self.effects[self._kept[value].data] = value
        return self._kept[value]

    def at_hand(self, value: Node) -> Node:
        return value if value.operation == "cell" else self.keep(value)

    def follow(self, *followed: Followed) -> None:
        self._followed += followed

    def follow_series(self, series: Series, active: Node = TRUE) -> None:
        if series.degree > self.order:
            self.follow(Followed(series.terms(self.order), series, series.size(), active=active))

    def confine(self, *bands: Band) -> None:
        for band in bands:
            if band.series.degree and not (band.low is -NEVER and band.high is NEVER):
                self._bands.setdefault(band.series, []).append(band)

    def rules(
        self, trigger: Node, start: Node, finish: Callable[[Node, Node], Effects], limit: Node = NEVER
    ) -> list[Rule]:
        """Return the rules for a step from the time `start`, no longer than `limit`.

        `finish` gives the last assignments, from the step's length and whether a band ended it.
        """
        tracks = []
        for series, bands in self._bands.items():
            low = apply("max", -NEVER, *dict.fromkeys(band.low for band in bands))
            high = apply("min", NEVER, *dict.fromkeys(band.high for band in bands))
            tracks.append(_Track(series.terms(self.order), low, high))
            if precise := [any_of(each.low > -NEVER, each.high < NEVER) for each in bands if each.precise]:
                self.follow_series(series, any_of(*dict.fromkeys(precise)))
        curved = any(len(track.terms) > 2 for track in tracks)
        longest = limit
        if curved or self._followed:
            longest = apply("min", accurate_step(self.scope, self._followed), limit)
        first = apply(
            "min", longest, longest, *(t for track in tracks for t in track.advance(FALSE, longest))
        )
        if not curved and not self._followed:
            return [Rule(trigger, self.effects | finish(first, first < longest), self.subject)]

        stage = self.scope.new_cell(Range(_IDLE, _VERIFYING, whole=True))
        step, last, count = (self.scope.new_cell(ANYTHING) for _ in range(3))
        most = self.longest or self.scope.new_cell(ANYTHING)
        opening = where(first < longest, _SEARCHING, _VERIFYING) if curved else nodes.constant(_VERIFYING)
        self.effects |= {stage.data: opening, step.data: first, last.data: first, count.data: FALSE}
        self.effects[most.data] = longest
        longest = most
        rules = []
        if curved:
            kept = [
                _Track([*map(self.at_hand, t.terms)], self.keep(t.low), self.keep(t.high)) for t in tracks
            ]
            # The curvature is bounded only a little way ahead, where that bound is tight.
            reach = apply("min", longest, step + 4 * last)
            advance = apply("min", reach - step, *(t for each in kept for t in each.advance(step, reach)))
            ended = advance >= longest - step
            done = any_of(ended, ~(advance > _CLOSE_ENOUGH * step), count >= _MOST_ADVANCES)
            closer = {
                stage.data: where(done, _VERIFYING, _SEARCHING),
                step.data: where(ended, longest, step + advance),
                last.data: advance,
                count.data: count + 1,
            }
            rules.append(Rule(stage.equals(_SEARCHING), closer, self.subject, repeats=True))
        rules.append(self._verifying(stage, step, longest, start, finish))
        return [Rule(trigger, self.effects, self.subject), *rules]

    def _verifying(
        self, stage: Node, step: Node, longest: Node, start: Node, finish: Callable[[Node, Node], Effects]
    ) -> Rule:
        """Halve the step until the values at its end are what the polynomials say.

        The last terms alone can mislead: those of exp(-time ** 4) are 0 at the start.
        """
        at = _PROBE * step
        allowed = _ALLOWED_DEFECT * self.scope.tolerance()
        sound = []
        for each in self._followed:
            terms = [*map(self.at_hand, each.terms)]
            scale = apply("max", self.at_hand(each.scale), SMALLEST_SCALE)
            if each.integrated:
                slope = horner(derivative(terms), at)
                error = apply("abs", slope - each.true.later(at)) * at * (1 / len(terms))
                scale = apply("max", scale, apply("abs", slope) * at)
            else:
                value = horner(terms, at)
                error = apply("abs", value - each.true.later(at))
                scale = apply("max", scale, apply("abs", value))
            # What has no value even now is for a check to report, and no shorter step would mend it.
            undefined = ~(apply("abs", terms[0] + terms[-1]) < NEVER)
            sound.append(any_of(~self.at_hand(each.active), error <= allowed * scale, undefined))
        passes = nodes.truth(any_of(all_of(*sound), ~(step > start * _ONE_PLACE + 1e-150)))
        crosses = step < longest
        length = step
        if any(not each.integrated for each in self._followed):
            # Late in a step a crossing is only as good as the tolerance, so a short step finds it again.
            late = all_of(crosses, step > longest / 4)
            length = where(late, step - longest / 64, step)
            crosses = all_of(crosses, ~late)
        effects = {
            stage.data: where(passes, _IDLE, _VERIFYING),
            step.data: where(passes, step, step / 2),
            longest.data: where(passes, longest, step / 2),
        }
        for cell, value in finish(length, crosses).items():
            effects[cell] = where(passes, value, self.scope.cell(cell))
        return Rule(stage.equals(_VERIFYING), effects, self.subject, repeats=True)
