"""The interpreter: one replication at a time, as a SimPy process. It defines what the compiler must do."""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Callable, Generator, Iterator, Sequence
from typing import TYPE_CHECKING, NoReturn, cast

from petrisim.engine import streams
from petrisim.engine.evaluation import Evaluator, Faulted
from petrisim.engine.model import (
    FARTHEST_TIME,
    FIRINGS,
    TICK,
    TIME,
    Effects,
    Loop,
    Model,
    Rule,
    Table,
    Transition,
    tick_count,
    tick_time,
)
from petrisim.errors import PetrisimError
from petrisim.net.printing import number_text

if TYPE_CHECKING:
    import simpy

# How many firings past the limit are watched, to learn which transitions make up a loop.
_LOOP_SAMPLE = 1000
_LOOP_ADVICE = (
    "Give one of them a delay, or an input that runs out; if so many are meant, raise max_firings "
    "(--max-firings)"
)


def moment(time: float, replication: int) -> str:
    return f"at time {number_text(round(time, 9))} in replication {replication}"


class Interpreter:
    """Runs replications of a model. `on_firing` and `on_settled` let a caller follow one."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.evaluate = Evaluator(len(model.cells))
        self.cells = self.evaluate.cells
        self.on_firing: Callable[[Transition], None] = lambda transition: None
        self.on_settled: Callable[[], None] = lambda: None
        self.records: list[list[float]] = []
        self.stopped = False
        self._immediates = [
            (transition, self.evaluate.function(transition.enabled))
            for transition in model.immediates
            if transition.enabled.value != 0
        ]
        self._replication = 0
        self._ticks: dict[Transition, float] = {}
        self._looping: list[Transition] = []
        self._busy_with: Transition | Rule | str = ""

    def run(self, seed: int, replication: int, inputs: Sequence[float] = ()) -> list[float]:
        """Run one replication and return the model's outputs."""
        import simpy

        environment = simpy.Environment()
        process = environment.process(self.process(environment, seed, replication, inputs))
        return cast(list[float], environment.run(process))

    def process(
        self, environment: simpy.Environment, seed: int, replication: int, inputs: Sequence[float] = ()
    ) -> Generator[simpy.Event, None, list[float]]:
        """Be one replication, as a SimPy process whose value is the model's outputs."""
        with self.explaining():
            self.start(seed, replication, inputs)
            self.settle()
            while event := self.next_event():
                yield environment.timeout(event[0] - self.cells[TIME])
                self.take_turn(*event)
                self.settle()
            return self.finish()

    def resume(
        self,
        seed: int,
        replication: int,
        inputs: Sequence[float],
        cells: list[float],
        turn: Transition | None,
        finishing: bool,
    ) -> NoReturn:
        """Raise the fault that stopped a compiled lane, from the state in which the lane froze.

        `turn` is the timed transition whose turn it was, if the lane was not settling or finishing.
        """
        with self.explaining():
            self.start(seed, replication, inputs)
            self.evaluate.load(cells)
            for transition in self._ticks:
                assert transition.period
                latest = tick_count(transition.period, cells[TIME], transition.offset)
                self._ticks[transition] = latest if transition is turn else latest + 1
            if finishing:
                self.stopped = True
                self.finish()
            if turn:
                self.take_turn(cells[TIME], turn)
            self.settle()
            while self._looping and (event := self.next_event()):
                self.take_turn(*event)
                self.settle()
            self.finish()
        raise AssertionError("the compiled engine found a fault that the interpreter does not find")

    def start(self, seed: int, replication: int, inputs: Sequence[float] = ()) -> None:
        """Set the initial marking, which is not yet settled."""
        self._replication = replication
        self.stopped = False
        self._looping = []
        self.records = []
        self._ticks = {transition: 1.0 for transition in self.model.timed if transition.period}
        self.evaluate.replication_key = streams.replication_key(seed, replication)
        self.evaluate.load([0.0] * len(self.cells))
        for cell, value in zip(self.model.inputs.values(), inputs, strict=True):
            self.evaluate.assign(cell, float(value))
        for step in self.model.start:
            if isinstance(step, Table) and step.drawing:
                self.evaluate.keep(step, step.drawing.entries(seed, replication, step.shape).ravel().tolist())
            elif isinstance(step, Table):
                self._busy_with = f"table '{step.name}'"
                self.evaluate.fill(step)
            else:
                self._apply(step)

    def settle(self) -> None:
        """Fire immediates until none is enabled; then observe the marking and set the clocks."""
        while first := self.first_enabled():
            self.fire(self.choose(first))
        for rule in self.model.observers:
            self._apply(rule)
        self._busy_with = "the stop condition"
        self.stopped = bool(self.evaluate(self.model.stop))
        if not self.stopped:
            for rule in self.model.scheduling:
                self._apply(rule)
        self.on_settled()

    def first_enabled(self) -> Transition | None:
        for transition, enabled in self._immediates:
            self._busy_with = transition
            if enabled():
                return transition
        return None

    def is_enabled(self, transition: Transition) -> bool:
        self._busy_with = transition
        return bool(self.evaluate(transition.enabled))

    def fire(self, transition: Transition) -> None:
        self._busy_with = transition
        # Past the limit it goes on a little, so that the error can name the whole loop.
        if self.cells[FIRINGS] >= self.model.max_firings:
            self._looping.append(transition)
            if len(self._looping) >= _LOOP_SAMPLE:
                self._refuse_loop()
        self.assign(transition.effects)
        self.evaluate.assign(FIRINGS, self.cells[FIRINGS] + 1)
        self.on_firing(transition)

    def next_event(self) -> tuple[float, Transition] | None:
        """Return when the next timed transition has its turn, and which it is; None at the end."""
        time, winner = math.inf, None
        for transition in self.model.timed:
            if transition.period:
                due = tick_time(transition.period, self._ticks[transition], transition.offset)
            else:
                assert transition.clock is not None
                due = self.cells[transition.clock]
            # Strictly earlier, so that the first in precedence wins a tie.
            if due < time:
                time, winner = due, transition
        in_time = time <= min(self.model.horizon, FARTHEST_TIME)
        return (time, winner) if winner and in_time and not self.stopped else None

    def take_turn(self, time: float, transition: Transition) -> None:
        """Move to `time` and fire a timed transition; a periodic one only if it is enabled."""
        self.advance(time)
        if transition.period:
            self.evaluate.assign(TICK, float(self._ticks[transition]))
            self._ticks[transition] += 1
            if not self.is_enabled(transition):
                return
        if transition.records:
            self.records.append([self.evaluate(node) for node in transition.records])
        self.fire(transition)

    def finish(self) -> list[float]:
        if self._looping:
            self._refuse_loop()
        if not self.stopped and self.model.horizon < math.inf:
            self.advance(self.model.horizon)
        outputs = self.outputs()
        if snapshots := self.model.snapshots:
            assert self.model.until is not None
            endless = math.isinf(self.model.horizon) and not self.stopped
            self.evaluate.assign(self.model.until, FARTHEST_TIME if endless else self.cells[TIME])
            self._take(self.model.closing)
            for column, value in zip(snapshots.columns, itertools.chain(*self.records), strict=False):
                outputs[column] = value
            if snapshots.columns:
                self.records = []
        return outputs

    def outputs(self) -> list[float]:
        self._busy_with = "a measure"
        return [self.evaluate(output) for output in self.model.outputs]

    @contextlib.contextmanager
    def explaining(self) -> Iterator[None]:
        """Turn a failed check into an error that says what was being done, and when."""
        try:
            yield
        except Faulted as fault:
            raise self.explained(fault) from None

    def explained(self, fault: Faulted) -> PetrisimError:
        """Return a failed check as an error that says what was being done, and when."""
        if self._looping:
            self._refuse_loop()
        subject = self._busy_with if isinstance(self._busy_with, str) else self._busy_with.subject
        return fault.about(f"{subject} {self._moment()}")

    def choose(self, first: Transition) -> Transition:
        """Return one of the enabled members of the conflict set of `first`, by their chances."""
        if not first.conflict:
            return first
        rivals = [member for member in first.conflict.members if self.is_enabled(member)]
        # No draw is used up, so the stream does not depend on rivals that cannot fire.
        if len(rivals) == 1:
            return first
        bounds = [0.0]
        for rival in rivals:
            bounds.append(bounds[-1] + self.evaluate(rival.chance))
        point = self.evaluate(first.conflict.draw) * bounds[-1]
        self.evaluate.assign(first.conflict.counter, self.cells[first.conflict.counter] + 1)
        return [rival for rival, bound in zip(rivals, bounds, strict=False) if bound <= point][-1]

    def _apply(self, rule: Rule) -> None:
        self._busy_with = rule
        while self.evaluate(rule.condition):
            if rule.stores:
                self.records.append([self.evaluate(node) for node in rule.stores])
            self.assign(rule.effects)
            if not rule.repeats:
                break

    def _take(self, steps: Sequence[Rule | Loop]) -> None:
        for step in steps:
            if isinstance(step, Rule):
                self._apply(step)
                continue
            while self.evaluate(step.condition):
                self._take(step.steps)

    def assign(self, effects: Effects) -> None:
        # All values come before any is set, because the assignments are simultaneous.
        for cell, value in [(cell, self.evaluate(node)) for cell, node in effects.items()]:
            self.evaluate.assign(cell, value)

    def advance(self, time: float) -> None:
        """Let time pass, up to the next event at most."""
        if time != self.cells[TIME]:
            if self._looping:
                self._refuse_loop()
            if self.model.until is not None:
                self.evaluate.assign(self.model.until, time)
                self._take(self.model.passage)
                self.assign(self.model.drift)
            self.evaluate.assign(TIME, time)
            self.evaluate.assign(FIRINGS, 0.0)

    def _moment(self) -> str:
        inputs = ", ".join(
            f"{name}={number_text(self.cells[cell])}" for name, cell in self.model.inputs.items()
        )
        return moment(self.cells[TIME], self._replication) + (f" with {inputs}" if inputs else "")

    def _refuse_loop(self) -> NoReturn:
        members = list(dict.fromkeys(self._looping))
        names = ", ".join(member.subject for member in members[:8])
        more = f" and {len(members) - 8} more" if len(members) > 8 else ""
        advice = next((member.advice for member in members if member.advice), _LOOP_ADVICE)
        raise PetrisimError(
            f"more than {self.model.max_firings:,} firings {self._moment()}, in a loop of "
            f"{names}{more}. {advice}",
            members[0].location if members[0].location.file else self.model.net.location,
        )
