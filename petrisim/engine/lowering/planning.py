"""The rules that give all that curves its polynomial after each event, and the event that ends the step."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from petrisim.engine import nodes
from petrisim.engine.lowering import bounds
from petrisim.engine.lowering.crossings import Gauge
from petrisim.engine.lowering.integration import Curved, Wear
from petrisim.engine.lowering.passing import Passing
from petrisim.engine.lowering.scope import Scope
from petrisim.engine.lowering.stepping import (
    Followed,
    Stepper,
    accurate_step,
    after,
    longest_step,
    time_within,
)
from petrisim.engine.lowering.taylor import (
    HAIR,
    Band,
    Expansion,
    Series,
    Unchecked,
    heading,
    horner,
    polynomial,
    threshold_band,
)
from petrisim.engine.model import Effects, Rule, Transition
from petrisim.engine.nodes import FALSE, NEVER, TRUE, Fault, Node, all_of, any_of, apply, where
from petrisim.engine.ranges import ANYTHING, NOT_NEGATIVE, TRUTH, Range
from petrisim.errors import Location
from petrisim.limits import STEPS_FOR_A_FIRING

_SUBJECT = "the integration"
_IDLE, _PLANNING, _SHARING, _PLANNED, _HEADED, _LIMITED = range(6)
_MOST_SHARE_ROUNDS = 200


@dataclass(frozen=True)
class _Part:
    """Something that may end a step, with its name for messages."""

    label: str
    location: Location
    followed: Followed | None
    bands: list[Band]


def add_planning(scope: Scope, passing: Passing) -> Effects:
    """Add the rules and the event, if anything curves. Return what each timed transition must assign."""
    gauges = [gauge for gauge in passing.gauges if not gauge.straight]
    return _Planning(scope, passing, gauges).add() if gauges or scope.integration.wear else {}


class _Planning:
    """The rules follow one another through the cell `stage`, which every event sets going."""

    def __init__(self, scope: Scope, passing: Passing, gauges: Sequence[Gauge]) -> None:
        self._scope = scope
        self._model = scope.model
        self._integration = scope.integration
        self._passing = passing
        self._gauges = gauges
        self._order = scope.integration.order
        self._unchecked = Unchecked()
        self._stage = scope.new_cell(Range(_IDLE, _LIMITED, whole=True), initial=_PLANNING)
        self._share_terms = {
            share: [share, *(scope.new_cell(ANYTHING) for _ in range(self._order - 1))]
            for share in self._integration.shares
        }
        self._shares = {share: polynomial(terms) for share, terms in self._share_terms.items()}
        self._movers = {value: polynomial(terms) for value, terms in self._integration.movers().items()}
        self._expand = self._integration.expansion(self._movers)
        self._is_cut = any_of(FALSE, *(share < 1 for share in self._shares))
        self._uncut = nodes.Rewriter(dict.fromkeys(self._shares, TRUE).get)

    def add(self) -> Effects:
        self._plan_levels()
        self._find_headings()
        self._end_step()
        scope = self._scope
        again = self._go_to(where(scope.goes_on(), _PLANNING, _IDLE))
        self._model.drift |= self._go_to(where(scope.goes_on(scope.until()), _PLANNING, _IDLE))
        self._model.disturbed |= again
        for transition in self._model.timed:
            if transition.timer and transition.timer.forget:
                transition.timer.forget.update(again)
        return again

    def _go_to(self, stage: Node | int) -> Effects:
        return {self._stage.data: nodes.constant(stage)}

    def _level_terms(self, cutting: bool) -> tuple[Effects, Expansion]:
        """Return the assignments of the levels' terms. Each term follows from the speed's term before it."""
        levels = self._integration.levels

        def term(curved: Curved, k: int) -> Node:
            if k < 2:
                return self._unchecked(curved.first) if k else curved.level.value
            if cutting:
                return nodes.staged(where(curved.pinned, 0, expand(curved.speed)[k - 1] * (1 / k)))
            return nodes.staged(expand(self._uncut(curved.speed))[k - 1] * (1 / k))

        unknown = {
            each.level.value: Series(math.inf, functools.partial(term, each), lambda at: FALSE)
            for each in levels
        }
        expand = self._integration.expansion(self._movers | self._shares | unknown)
        cells = self._integration.terms
        powers = range(1, self._order + 1)
        return {cells[level][k].data: series[k] for k in powers for level, series in unknown.items()}, expand

    def _plan_levels(self) -> None:
        observers = self._model.observers
        free, _ = self._level_terms(cutting=False)
        free |= {term.data: FALSE for terms in self._share_terms.values() for term in terms[1:]}
        free |= self._go_to(where(self._is_cut, _SHARING, _PLANNED))
        observers.append(Rule(self._stage.equals(_PLANNING), free, _SUBJECT))
        if not self._shares:
            return
        # The terms of the shares depend on one another as the shares do, so they too are found in rounds.
        cut, expand = self._level_terms(cutting=True)
        rounds = self._scope.new_cell(Range(0.0, _MOST_SHARE_ROUNDS, whole=True))
        better = {
            terms[k]: where(share < 1, expand(self._integration.shares[share])[k], 0)
            for k in range(1, self._order)
            for share, terms in self._share_terms.items()
        }
        changed = any_of(*(apply("abs", new - old) > 0 for old, new in better.items()))
        going_on = all_of(changed, rounds < _MOST_SHARE_ROUNDS)
        cut |= {old.data: new for old, new in better.items()}
        cut |= {rounds.data: where(going_on, rounds + 1, 0)} | self._go_to(
            where(going_on, _SHARING, _PLANNED)
        )
        observers.append(Rule(self._stage.equals(_SHARING), cut, _SUBJECT, repeats=True))

    def _thresholds(self, gauge: Gauge) -> dict[tuple[Node, Node], Node]:
        """Return the value and margin of each threshold that can change what is enabled, with when it can."""
        found: dict[tuple[Node, Node], list[Node]] = {}
        for each, consulted in self._passing.deciding.get(gauge, ()):
            key = self._unchecked(each.value), self._unchecked(each.margin)
            found.setdefault(key, []).append(self._unchecked(consulted))
        return {key: any_of(*dict.fromkeys(conditions)) for key, conditions in found.items()}

    def _near(self, gauge: Gauge, value: Node, margin: Node) -> Node:
        return apply("abs", self._unchecked(gauge.value) - value) <= margin

    def _find_headings(self) -> None:
        """Tell the way in which each gauge that is on a threshold is going."""
        effects: Effects = {}
        needed = []
        for gauge in filter(self._thresholds, self._gauges):
            nears = [(self._near(gauge, value, margin), margin) for value, margin in self._thresholds(gauge)]
            near = any_of(*(near for near, _ in nears))
            margin = apply("max", 0, *(where(near, margin, 0) for near, margin in nears))
            series = self._expand(gauge.value)
            terms = series.terms(self._order)
            own = [Followed(terms, series, series.size())] if series.degree > self._order else []
            step = accurate_step(self._scope, [*self._integration.followed_levels(), *own])
            effects[gauge.speed.data] = where(near, heading(terms, step, margin), 0)
            needed += [near, ~gauge.speed.equals(0)]
        if effects:
            due = all_of(self._stage.equals(_PLANNED), any_of(*needed))
            self._model.observers.append(Rule(due, effects | self._go_to(_HEADED), _SUBJECT))

    def _limit_of_cuts(self) -> Node:
        """Add the rules that find how long the cuts at bounds stay as they are, and return that time."""
        if not self._shares:
            return NEVER
        limit = self._scope.new_cell(ANYTHING)
        integration = self._integration
        expand = integration.expansion(self._movers | self._shares)
        stepper = Stepper(self._scope, _SUBJECT, self._go_to(_LIMITED))
        stepper.confine(*expand.bands(*integration.shares.values()))
        stepper.follow(*integration.followed_levels(lambda each: expand(where(each.pinned, 0, each.speed))))
        at_bound = any_of(*(any_of(each.level.empty, each.level.full) for each in integration.levels))
        due = all_of(self._stage >= _PLANNED, self._stage < _LIMITED, at_bound)
        self._model.scheduling += stepper.rules(due, self._scope.time, lambda step, _: {limit.data: step})
        return where(self._stage.equals(_LIMITED), limit, NEVER)

    def _end_step(self) -> None:
        scope = self._scope
        limit = self._limit_of_cuts()
        stepper = Stepper(scope, _SUBJECT, longest=self._integration.step)
        parts = [*self._level_parts(), *(self._wear_part(wear, stepper) for wear in self._integration.wear)]
        stepper.follow(*(part.followed for part in parts if part.followed))
        stepper.effects |= self._go_to(where(self._bounded(parts), _IDLE, _IDLE))
        parts += [self._gauge_part(gauge, stepper) for gauge in self._gauges]
        stepper.confine(*(band for part in parts for band in part.bands))
        for rate, used in self._integration.rates:
            series = self._expand(rate)
            band = Band(series, low=2 * self._integration.lowest(series), precise=False)
            stepper.confine(band.only_if(self._unchecked(used)))

        clock = scope.new_cell(NOT_NEGATIVE, initial=math.inf)
        crossed = scope.new_cell(TRUTH)
        moving = TRUE if self._model.horizon < math.inf else self._anything_moves(parts)

        def finish(step: Node, crosses: Node) -> Effects:
            goes_on = any_of(moving, step < longest_step(scope))
            return {clock.data: where(goes_on, after(scope.time, step), NEVER), crossed.data: crosses}

        self._model.scheduling += stepper.rules(self._stage >= _PLANNED, scope.time, finish, limit)
        event = Transition(
            _SUBJECT, None, {clock.data: NEVER}, clock=clock.data, location=self._model.net.location
        )
        for gauge in self._gauges:
            if gauge.place and self._thresholds(gauge):
                # The level is set to the threshold itself, so rounding cannot leave it a hair beyond.
                level = gauge.value
                for (value, margin), consulted in self._thresholds(gauge).items():
                    level = where(all_of(crossed, consulted, self._near(gauge, value, margin)), value, level)
                event.effects[gauge.place.cell] = bounds.clamped(gauge.place, level)
        self._limit_steps(event, parts, crossed)
        self._model.timed.append(event)

    def _level_parts(self) -> list[_Part]:
        integration = self._integration
        parts = []
        followed = integration.followed_levels(lambda each: self._expand(self._uncut(each.speed)))
        for curved, own in zip(integration.levels, followed, strict=True):
            level = curved.level
            assert level.place
            capacity = level.place.capacity
            low = -NEVER if level.place.declaration.signed else where(level.empty, -HAIR, 0)
            high = capacity + where(level.full, HAIR * (1 + apply("abs", capacity)), 0) if capacity else NEVER
            bands = [
                Band(self._movers[level.value], low, high),
                *self._expand.bands(self._uncut(curved.speed)),
            ]
            # While a flow is cut back, the rules for the cuts look at the errors.
            parts.append(_Part(level.label, level.location, replace(own, active=~self._is_cut), bands))
        return parts

    def _wear_part(self, wear: Wear, stepper: Stepper) -> _Part:
        running = where(wear.due < NEVER, wear.speed, 0)
        speed = self._expand(running)
        terms = [wear.cell, *(term * (1 / k) for k, term in enumerate(speed.terms(self._order - 1), 1))]
        kept = [wear.cell, *map(stepper.keep, terms[1:])]
        self._model.drift[wear.cell.data] = horner(kept, self._scope.elapsed())
        # An error that is small beside what is left keeps the chance of firing right, however small that is.
        followed = Followed(terms, speed, wear.due - wear.cell, integrated=True)
        bands = [Band(polynomial(terms), high=wear.due), *self._expand.bands(running)]
        return _Part(wear.label, wear.location, followed if len(terms) > self._order else None, bands)

    def _gauge_part(self, gauge: Gauge, stepper: Stepper) -> _Part:
        series = self._expand(gauge.value)
        thresholds = self._thresholds(gauge)
        bands = [threshold_band(series, *key, gauge.speed).only_if(on) for key, on in thresholds.items()]
        if not gauge.place:
            bands += self._expand.bands(where(any_of(*thresholds.values()), gauge.value, 0))
        if self._passing.forgetting(gauge, FALSE):
            sizes = [apply("abs", stepper.at_hand(series[k])) for k in (1, 2)]
            stays = horner([FALSE, *sizes], self._scope.elapsed()) <= bounds.MARGIN
            self._model.drift |= self._passing.forgetting(gauge, stays)
        own = (
            Followed(series.terms(self._order), series, series.size())
            if series.degree > self._order
            else None
        )
        return _Part(gauge.label, gauge.location, own, bands)

    def _bounded(self, parts: Sequence[_Part]) -> Node:
        checks = []
        for part in parts:
            if part.followed:
                now, *_, last = part.followed.terms
                fault = Fault(f"{part.label} runs away: it is {{}}, and changes without bound", part.location)
                bounded = all_of(apply("abs", now) <= bounds.LARGEST_WEIGHT, apply("abs", last) < NEVER)
                checks.append(nodes.checked(now, bounded, fault))
        return nodes.total(checks)

    def _anything_moves(self, parts: Sequence[_Part]) -> Node:
        """With no horizon, a run in which nothing moves any more must come to its deadlock."""
        moving = [term for terms in self._integration.terms.values() for term in terms[1:]]
        for band in (band for part in parts for band in part.bands):
            terms = band.series.terms(self._order)[1:]
            moving.append(all_of(any_of(band.low > -NEVER, band.high < NEVER), any_of(FALSE, *terms)))
        return any_of(FALSE, *moving)

    def _limit_steps(self, event: Transition, parts: Sequence[_Part], crossed: Node) -> None:
        """Stop a run that takes steps so fast that it would need too many, as soon as that shows."""
        scope = self._scope
        model = self._model
        most = STEPS_FOR_A_FIRING * model.max_firings
        debt, since = scope.new_cell(NOT_NEGATIVE), scope.new_cell(scope.time.range)
        repaid = (scope.time - since) * (most / model.horizon)
        event.effects |= {debt.data: apply("max", debt - repaid, 0) + 1, since.data: scope.time}
        limit = f"the limit of {most:,} steps in a run, which --max-firings raises"
        if math.isinf(model.horizon):
            limit = f"the limit of {model.max_firings:,} steps between two firings in a run with no horizon"
            for transition in model.timed:
                transition.effects |= {debt.data: FALSE} if transition.declaration else {}
        roughness = {part.label: part.followed.roughness() for part in parts if part.followed}
        roughest = apply("max", 0, 0, *roughness.values())
        waits = [apply("min", NEVER, NEVER, *(time_within(each, 2) for each in part.bands)) for part in parts]
        soonest = apply("min", NEVER, NEVER, *waits)
        checks = []
        for part, wait in zip(parts, waits, strict=True):
            switching = f"{part.label} switches back and forth without end, and would pass {limit}"
            stiff = (
                f"{part.label} changes too fast for {limit}: the system is too stiff; leave out what "
                "settles almost at once, or shorten the horizon"
            )
            if part.label in roughness:
                innocent = any_of(crossed, roughness[part.label] < roughest)
                checks.append(nodes.checked(debt, innocent, Fault(stiff, part.location)))
            innocent = any_of(~crossed, wait > soonest)
            checks.append(nodes.checked(debt, innocent, Fault(switching, part.location)))
        checks.append(nodes.checked(debt, debt < 0, Fault(f"it would pass {limit}", event.location)))
        model.scheduling.append(Rule(debt > model.max_firings, {debt.data: nodes.total(checks)}, _SUBJECT))
