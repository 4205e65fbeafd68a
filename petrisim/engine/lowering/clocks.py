"""The clocks of a transition with a delay, and the rules that start and stop them."""

from __future__ import annotations

import math
from dataclasses import replace

from petrisim.engine import nodes
from petrisim.engine.lowering.bounds import LARGEST_WEIGHT, SIZE_RULE
from petrisim.engine.lowering.distributions import Distribution
from petrisim.engine.lowering.frames import Frame
from petrisim.engine.lowering.integration import Wear
from petrisim.engine.lowering.scope import COUNT, Scope
from petrisim.engine.lowering.taylor import HAIR, polynomial
from petrisim.engine.model import FARTHEST_TIME, Effects, Rule, ServerRow, Timer, Transition
from petrisim.engine.nodes import NEVER, Fault, Node, all_of, any_of, apply, where
from petrisim.engine.ranges import ANYTHING, NOT_NEGATIVE, Range
from petrisim.errors import Location, PetrisimError
from petrisim.limits import FEWEST_SERVERS_FOR_INFINITE, MOST_SERVERS
from petrisim.net.expressions import Call
from petrisim.net.printing import number_text


class Clock:
    """`degree` is how many times over the transition's inputs are there."""

    def __init__(self, scope: Scope, transition: Transition, frame: Frame, degree: Node) -> None:
        declaration = transition.declaration
        assert declaration and declaration.delay
        self._scope = scope
        self._transition = transition
        self._written = declaration.delay
        self._clock = scope.new_cell(NOT_NEGATIVE, initial=math.inf)
        self._now = scope.time
        """What the clocks are compared with: the time, or with a speed the wear so far."""
        self._draws = scope.new_cell(COUNT)
        transition.clock = self._clock.data
        # Firing turns the clock off, and the scheduling rules start it again if it is still enabled.
        transition.effects[self._clock.data] = NEVER
        frame = replace(frame, count=self._draws, reads=set())
        watching = replace(frame, watching=True)

        servers = self._servers(frame)
        # With no input to count, there is nothing for infinitely many servers to share out.
        degree = where(degree < NEVER, degree, 1 if math.isinf(servers) else servers)
        busy = apply("min", apply("max", degree, 1), servers)
        speed = scope.translate.value(declaration.speed, watching) if declaration.speed else nodes.TRUE
        where_written = declaration.speed.location if declaration.speed else declaration.location
        exponential, drawing = self._bare_exponential(watching)
        if exponential and self._varies(speed * busy * exponential.given()):
            rate = self._rate(exponential.plain_rate() * busy, "the rate", self._written.location)
            self._hazard(rate * self._rate(speed, "the speed", where_written), drawing)
            return
        speed = self._rate(speed, "the speed", where_written)
        if exponential:
            self._race(exponential, busy * speed, drawing)
            return
        if scope.crossings.reads_levels(busy):
            raise PetrisimError(
                f"the number of busy servers of '{transition.label}' follows a level that flows; that needs "
                "an exponential delay, or let a transition move the level to a discrete place",
                declaration.location,
            )
        ring = self._wear(speed, f"the wear of {transition.subject}") if speed is not nodes.TRUE else None
        delay = self._delay(frame)
        if servers == 1 and not declaration.memory:
            start = self._single(nodes.FALSE, {self._clock.data: self._due(delay), **self._counted(delay)})
            transition.timer = Timer(delay=delay, start=start, takes_draw=(nodes.TRUE,), dues=(self._clock,))
        else:
            self._pool(busy, servers, delay, bool(declaration.memory))
        if ring:
            scope.model.scheduling.append(ring)
            transition.timer = None

    def _varies(self, rate: Node) -> bool:
        """Tell whether an exponential rate must be integrated between events."""
        crossings = self._scope.crossings
        if crossings.reads_levels(rate) or not crossings.moving(rate):
            return bool(crossings.moving(rate))
        if crossings.is_opaque(rate):
            return False
        # A rate that goes in steps of `time` is looked at in the slots, as a condition is.
        time = self._scope.time
        stepwise = not self._scope.integration.expansion({time: polynomial([time, nodes.TRUE])})(rate).degree
        return not (stepwise and crossings.slotted)

    def _rate(self, value: Node, what: str, location: Location) -> Node:
        if self._varies(value):
            return self._scope.integration.checked_rate(value, self._transition.enabled, what, location)
        fault = Fault(f"{what} is {{}}, but it must {SIZE_RULE}", location)
        return nodes.checked(
            value, all_of(value >= 0, value <= LARGEST_WEIGHT), fault, Range(0.0, LARGEST_WEIGHT)
        )

    def _wear(self, speed: Node, label: str) -> Rule:
        """From here on, keep the clocks in wear and not in time. Return the rule that sets the true clock."""
        scope = self._scope
        transition = self._transition
        time = scope.time
        true_clock = self._clock
        self._clock = scope.new_cell(NOT_NEGATIVE, initial=math.inf)
        transition.effects[self._clock.data] = NEVER
        worn = scope.new_cell(ANYTHING)
        followed = scope.new_cell(speed.range._replace(low=min(speed.range.low, 0.0), high=math.inf))
        wanted = where(transition.enabled, speed, 0)
        effects = {followed.data: wanted}
        if self._varies(speed):
            scope.integration.wear.append(Wear(worn, speed, self._clock, label, transition.location))
            self._now = worn
            effects[followed.data] = wanted = where(scope.goes_on(), wanted, 0)
            due = where(worn >= self._clock * (1 - HAIR), time, NEVER)
        else:
            since = scope.new_cell(time.range)
            self._now = worn + followed * (time - since)
            effects |= {worn.data: self._now, since.data: time}
            # A delay of 0 ends at once, even at a speed of 0.
            wait = where(self._clock > worn, (self._clock - worn) / followed, 0)
            due = where(wait < NEVER, apply("max", since + wait, time), NEVER)
        scope.model.scheduling.append(Rule(~wanted.equals(followed), effects, transition.subject))
        return Rule(~due.equals(true_clock), {true_clock.data: due}, transition.subject)

    def _hazard(self, rate: Node, drawing: Frame) -> None:
        """It fires when the integral of its rate reaches a standard exponential draw."""
        ring = self._wear(rate, f"the rate of {self._transition.subject}")
        delay = -apply("log", drawing.source.uniform(self._draws))
        # The integral starts from 0 each time, so that even a tiny draw keeps its digits.
        self._single(
            nodes.FALSE, {self._clock.data: delay, self._now.data: nodes.FALSE, **self._counted(delay)}
        )
        self._scope.model.scheduling.append(ring)
        self._transition.timer = Timer(forget={self._clock.data: NEVER})

    def _servers(self, frame: Frame) -> float:
        written = getattr(self._transition.declaration, "servers", None)
        servers = self._scope.fixed(written, "'servers'", frame) if written else 1.0
        if written and (servers < 1 or (servers < math.inf and servers % 1)):
            message = (
                f"'servers' is {number_text(servers)}, but it must be a whole number from 1, or infinite"
            )
            raise PetrisimError(message, written.location)
        return servers

    def _bare_exponential(self, frame: Frame) -> tuple[Distribution | None, Frame]:
        """Return the distribution if the delay is one exponential, under any name, and its frame."""
        translate = self._scope.translate
        call, inner = translate.unnamed(self._written, frame.drawing_for("delay"))
        if not (isinstance(call, Call) and call.function == "exponential"):
            return None, frame
        # The arguments get a copy of the source, so that the draw itself has its first stream.
        distribution = translate.distribution(call, replace(inner, source=replace(inner.source)))
        # With a random mean it is a mixture of exponentials, which does have a memory.
        return None if nodes.is_random(distribution.given()) else distribution, inner

    def _delay(self, frame: Frame) -> Node:
        delay = self._scope.translate.value(self._written, frame.drawing_for("delay"))
        fault = Fault("the delay is {}, but it must not be negative", self._written.location)
        return nodes.checked(delay, delay >= 0, fault, NOT_NEGATIVE)

    def _due(self, delay: Node) -> Node:
        # An infinite delay must not look like a clock that is off, or it would be started for ever.
        return apply("min", self._now + delay, 2 * FARTHEST_TIME)

    def _counted(self, delay: Node, drawn: Node = nodes.TRUE) -> Effects:
        return {self._draws.data: self._draws + drawn} if nodes.is_random(delay) else {}

    def _race(self, exponential: Distribution, busy: Node, frame: Frame) -> None:
        """An exponential delay has no memory. So servers add their rates, and a new rate takes a new draw."""
        scope = self._scope
        mean = exponential.exponential_mean()
        rate = exponential.exponential_rate()
        # The first of n exponential servers to finish does so n times as fast.
        mean = mean / busy if busy.range.low > 0 else where(busy > 0, mean / busy, NEVER)
        self._transition.rate = 1 / mean
        delay = -apply("log", frame.source.uniform(self._draws)) * mean
        effects = {self._clock.data: self._due(delay), **self._counted(delay)}
        stale = nodes.FALSE
        # Only a rate that can change needs a cell, to remember what the clock was drawn for.
        follows_marking = frame.reads or busy is not nodes.TRUE or scope.model.calls_python
        if follows_marking or scope.time in nodes.walk(mean):
            drawn_for = scope.new_cell(NOT_NEGATIVE)
            pace = rate * busy if rate else mean
            effects[drawn_for.data] = pace
            stale = ~pace.equals(drawn_for)
        self._single(stale, effects)
        self._transition.timer = Timer(forget={self._clock.data: NEVER})

    def _single(self, stale: Node, starting: Effects) -> Rule:
        """Add the rules that start and stop one clock, and return the first."""
        transition = self._transition
        idle = self._clock.equals(NEVER)
        start = Rule(all_of(transition.enabled, any_of(idle, stale)), starting, transition.subject)
        stop = Rule(all_of(~idle, ~transition.enabled), {self._clock.data: NEVER}, transition.subject)
        self._scope.model.scheduling += [start, stop]
        return start

    def _pool(self, busy: Node, servers: float, delay: Node, ages: bool) -> None:
        """Keep a clock for each server, in the order of starting. The latest is the first to stop."""
        scope = self._scope
        transition = self._transition
        # The state has a fixed size, so `infinite` must guess how many clocks are enough.
        tokens = sum(
            min(place.initial.range.high, MOST_SERVERS)
            for place in scope.model.places
            if not place.declaration.fluid
        )
        size = int(
            min(servers if servers < math.inf else max(tokens, FEWEST_SERVERS_FOR_INFINITE), MOST_SERVERS)
        )
        message = f"{{}} servers are busy at once, but it has clocks for {size}; "
        message += f"write 'servers N', up to {MOST_SERVERS:,}"
        busy = nodes.checked(busy, busy <= size, Fault(message, transition.location), Range(1.0, size))
        # The ranges often prove that fewer clocks are enough.
        size = int(min(size, busy.range.high))
        wanted = where(transition.enabled, busy, 0)
        running = scope.new_cell(Range(0.0, size, whole=True))
        dues = [scope.new_cell(NOT_NEGATIVE, initial=math.inf) for _ in range(size)]
        paused = [scope.new_cell(NOT_NEGATIVE, initial=math.inf) for _ in dues] if ages else []

        # A server that was paused goes on with its remaining time, and uses up no draw.
        left = nodes.pick(apply("min", running, size - 1), paused) if ages else NEVER
        due = self._due(where(left < NEVER, left, delay))
        start = {running.data: running + 1, **self._counted(delay, left.equals(NEVER))}
        stop = {running.data: wanted}
        for position, clock in enumerate(dues):
            start[clock.data] = where(running.equals(position), due, clock)
            stop[clock.data] = where(wanted <= position, NEVER, clock)
        for position, (clock, rest) in enumerate(zip(dues, paused, strict=False)):
            start[rest.data] = where(running.equals(position), NEVER, rest)
            stop[rest.data] = where(all_of(wanted <= position, running > position), clock - self._now, rest)
        # The engine sees one clock for the transition, which follows the earliest server.
        earliest = apply("min", NEVER, *dues)
        starting = Rule(running < wanted, start, transition.subject, repeats=size > 1)
        scope.model.scheduling += [
            starting,
            Rule(running > wanted, stop, transition.subject),
            Rule(~earliest.equals(self._clock), {self._clock.data: earliest}, transition.subject),
        ]

        ringing = (where(clock.equals(self._clock), position, size) for position, clock in enumerate(dues))
        fired = apply("min", size, *ringing)
        transition.effects[running.data] = running - 1
        # The later servers move up, which keeps the clocks in the order of starting.
        for queue in (dues, paused):
            for position, (cell, following) in enumerate(zip(queue, [*queue[1:], NEVER], strict=False)):
                transition.effects[cell.data] = where(fired <= position, following, cell)
        transition.timer = Timer(
            delay=delay,
            start=starting,
            takes_draw=tuple(all_of(running.equals(at), left.equals(NEVER)) for at in range(size)),
            dues=tuple(dues),
            moves_up=tuple(fired <= at for at in range(size - 1)),
            row=ServerRow(tuple(dues), tuple(paused), running, due, self._clock, earliest),
        )
