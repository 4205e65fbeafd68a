"""The places and transitions of one basic event. Its own place holds a token while it has failed."""

from __future__ import annotations

from petrisim.formats.foreign import combined
from petrisim.formats.trees.logic import bernoulli, every, exponential, some, unless
from petrisim.formats.trees.statements import Statements
from petrisim.formats.trees.tree import Event, ProofTest
from petrisim.net.elements import Arc
from petrisim.net.expressions import ONE, ZERO, Conditional, Expression, Name, Number
from petrisim.net.vocabulary import FAILED

_JUST_AFTER = Number(1e-12)
"""In periods. At the very time of a test, Open-PSA's tools give the chance just before it."""


class EventNet:
    """Adds an event's place at once, and its transitions when the rest of the tree is known."""

    def __init__(self, event: Event, statements: Statements) -> None:
        self._event = event
        self._add = statements
        self._exposed: Expression = ONE
        if event.share:
            # The group's model scales the probability and not the rate, so a draw decides if it can fail.
            self._exposed = statements.place(event, "exposed", bernoulli(self._value("share", event.share)))
        initial: Expression = ZERO
        if (event.probability and event.probability != ZERO) or not (event.rate or event.lifetime):
            initial = bernoulli(self._value("probability", event.probability or ZERO))
        self.place = statements.place(event, "", every([self._exposed, initial]), FAILED)
        self.unavailable: Expression = self.place
        self._testing: Name | None = None
        if event.test and event.test.duration:
            self._testing = statements.place(event, "testing")
            stopped = every([self._testing, unless(event.test.available or ZERO)])
            if stopped != ZERO:
                self.unavailable = statements.define(event, "out", some([self.place, stopped]), "or")

    def _value(self, role: str, value: Expression) -> Name:
        return self._add.parameter(self._event, role, value)

    def add_transitions(self, active: Expression, allowed: list[Expression]) -> None:
        """`active` is whether it is in use, and `allowed` what the restrictions ask before it may fail."""
        event = self._event
        guards = [self._exposed, *allowed]
        speed = None
        if active != ONE and event.dormancy and event.dormancy not in (ONE, ZERO):
            speed = Conditional(active, ONE, self._value("dormancy", event.dormancy))
        if event.dormancy == ZERO:
            guards.append(active)
        if event.lifetime:
            # A cold spare that goes back to standby keeps its wear.
            memory = "age" if event.dormancy == ZERO and active != ONE else None
            self._add.marks(
                event, "fails", self.place, *guards, delay=event.lifetime, speed=speed, memory=memory
            )
        elif event.rate:
            rate: Expression = self._value("rate", event.rate)
            if speed:
                rate = combined("*", rate, speed)
            if self._testing and event.test and event.test.rate:
                rate = Conditional(self._testing, self._value("rate_in_test", event.test.rate), rate)
            self._fail(exponential(rate), guards)
        repair = event.repair_rate and exponential(self._value("repair_rate", event.repair_rate))
        if event.test:
            self._test(event.test, repair)
        elif repair:
            self._add.transition(event, "repair", inputs=(Arc(self.place),), delay=repair)

    def _fail(self, delay: Expression, guards: list[Expression]) -> None:
        event = self._event
        worn: tuple[Arc, ...] = ()
        if event.phases > 1:
            phase = self._add.place(event, "phase")
            worn = (Arc(phase, Number(event.phases - 1.0)),)
            stopped = (*worn, Arc(self.place))
            self._add.transition(
                event, "wears", *guards, outputs=(Arc(phase),), inhibitors=stopped, delay=delay
            )
        self._add.marks(event, "fails", self.place, *guards, inputs=worn, delay=delay)

    def _test(self, test: ProofTest, repair: Expression | None) -> None:
        event = self._event
        add = self._add
        failed = Arc(self.place)
        period = self._value("test_interval", test.period)
        first = ZERO if test.first == ZERO else self._value("first_test", test.first)
        offset = combined("+", first, combined("*", _JUST_AFTER, period))
        if not repair:
            add.transition(event, "test", inputs=(failed,), period=period, offset=offset)
            return
        found = add.place(event, "in_repair")
        restart = () if test.bad_restart in (None, ZERO) else (self._maybe("bad_restart", test.bad_restart),)
        add.transition(event, "repair", inputs=(failed, Arc(found)), outputs=restart, delay=repair)
        if not (self._testing and test.duration):
            add.marks(event, "test", found, tests=(failed,), period=period, offset=offset)
            return
        harm = self._maybe("test_harm", test.harm or ZERO)
        add.transition(
            event,
            "test",
            self._exposed,
            outputs=(Arc(self._testing), Arc(self.place, every([unless(self.place), harm.weight]))),
            inhibitors=(Arc(found), Arc(self._testing)),
            period=period,
            offset=offset,
        )
        seen = every([self.place, bernoulli(self._value("test_coverage", test.coverage or ONE))])
        add.transition(
            event,
            "test_ends",
            inputs=(Arc(self._testing),),
            outputs=(Arc(found, seen),),
            period=period,
            offset=combined("+", offset, self._value("test_duration", test.duration)),
            # A test that lasts a whole period ends before the next begins.
            priority=Number(2.0),
        )

    def _maybe(self, role: str, chance: Expression | None) -> Arc:
        """Return an arc that leaves the component failed with some chance."""
        return Arc(self.place, bernoulli(self._value(role, chance or ZERO)))
