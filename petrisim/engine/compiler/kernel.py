"""The vector kernel: whole replications, a block of lanes at a time. It is the twin of `interpreter`.

Periodic transitions tick in all lanes at once, which keeps the lanes in step. Before each tick, every
lane fires its own delayed transitions that come first, one in each round.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from petrisim.engine.compiler.code import Code, Mask
from petrisim.engine.compiler.expressions import cost
from petrisim.engine.compiler.lanes import Lanes, Speculation
from petrisim.engine.compiler.layout import COUNT, FINISHING, RUNNING, Layout, each_block, module_text
from petrisim.engine.compiler.machine import Machine
from petrisim.engine.compiler.memory import Memory
from petrisim.engine.compiler.passage import write_steps
from petrisim.engine.compiler.settling import Settling
from petrisim.engine.compiler.values import Value, Variable
from petrisim.engine.model import (
    FARTHEST_TIME,
    FIRINGS,
    TICK,
    TIME,
    Model,
    Rule,
    Table,
    tick_count,
    tick_time,
)
from petrisim.engine.nodes import Node
from petrisim.engine.ranges import ANY_NUMBER, Range

# How many long functions, such as log, are written in place. That runs faster and compiles slower.
_INLINED_IN_A_TICK = 12
_INLINED_IN_AN_EVENT = 4
# In instructions. Beyond this, code for each event takes longer to compile than it saves.
_LONGEST_SPECIALISED = 12_000
# Work is in instructions, as `cost` counts them.
_FEW_CLOCKS = 6
_WORK_WORTH_A_CLOCK = 15
_LITTLE_WORK = 1000
_LONGEST_STRAIGHT_DRIFT = 8
_LITTLE_WORK_FOR_FEW_REGISTERS = 600


def lane_count(model: Model, register_width: int) -> int:
    """Return the lanes of a block. With several registers' worth, one works while another waits.

    That does not pay where most of the work is on many clocks, or is too much to keep in registers.
    """
    clocks = sum(each.clock is not None for each in model.timed)
    steps = model.immediates + [each for each in model.timed if each.period]
    work = cost(*(node for each in steps for node in (each.enabled, *each.effects.values())))
    # Lanes that integrate differ widely in their rounds, and a block takes as many as its slowest lane.
    if cost(*model.drift.values()) > _LONGEST_STRAIGHT_DRIFT * len(model.drift):
        return register_width
    if clocks > _FEW_CLOCKS and work < _WORK_WORTH_A_CLOCK * clocks:
        return register_width
    little = _LITTLE_WORK_FOR_FEW_REGISTERS if register_width == 4 else _LITTLE_WORK
    return min(4 * register_width, 16) if work < little else 2 * register_width


def kernel_text(
    model: Model, layout: Layout, lanes: int, speculation: Speculation | None, wide_masks: bool = False
) -> str:
    """Return an LLVM module with the function `kernel`."""
    # Without ticks every round has events of many kinds, and one masked piece of code serves them best.
    specialised = bool(speculation) and any(each.period for each in model.timed)
    try:
        return Kernel(model, Code(lanes, None, wide_masks), layout, speculation, specialised).text()
    except _TooLong:
        return Kernel(model, Code(lanes, None, wide_masks), layout, speculation, specialised=False).text()


class _TooLong(Exception):
    pass


class Kernel:
    """Between two ticks few lanes have an event. If `specialised`, each such event has its own short code."""

    def __init__(
        self, model: Model, code: Code, layout: Layout, speculation: Speculation | None, specialised: bool
    ) -> None:
        self.model = model
        self.code = code
        self.speculation = speculation
        self.specialised = specialised
        self.machine = machine = Machine(code)
        self.memory = Memory(machine, layout)
        self.lanes = Lanes(model, machine, self.memory, speculation)
        self.settling = Settling(self.lanes)
        self.periodic = [(rank, each, each.period) for rank, each in enumerate(model.timed) if each.period]
        self.streak = Variable(machine, COUNT)
        self.streak_time = Variable(machine, ANY_NUMBER)
        self.rounds = Variable(machine, COUNT, uniform=True)
        self.ticks = [Variable(machine, COUNT._replace(low=1.0), uniform=True) for _ in self.periodic]

    def text(self) -> str:
        with each_block(self.machine) as self.lanes.block:
            self._start()
            self._run()
            self._finish()
        return module_text(self.code)

    def _first_values(self) -> tuple[str, dict[int, Value]]:
        """Return the replications' keys, and the cells that do not start at 0."""
        return self.memory.read_inputs(self.lanes.block)

    def _before_tick(self, numbers: Sequence[Value]) -> None:
        """A kernel whose events have run ahead takes in their changes here."""

    def _start(self) -> None:
        model, lanes = self.model, self.lanes
        replication_key, inputs = self._first_values()
        lanes.make_stream_keys(replication_key)
        lanes.stage.set(RUNNING)
        for tosses in self.settling.sweep.tosses.values():
            tosses.forget()
        for cell in range(len(model.cells)):
            lanes.set(cell, inputs.get(cell, 0.0))
        for step in model.start:
            if isinstance(step, Rule):
                lanes.apply(step, self.code.all)
            elif not step.drawing:
                self._fill(step)
        lanes.check_speculation()
        # What only the inputs decide is worked out once here, and not in every round.
        lanes.hold_steady()
        # Unless they are settled here, the first round of events fires nothing and settles the lanes.
        self.settling.next_time.set(lanes.get(TIME))
        for variable in (self.settling.next_rank, self.streak_time):
            variable.set(-1.0)
        if self.specialised:
            lanes.changed = None
            self.settling.settle(self.code.all)
            self.settling.find_next_event()
            self.settling.keep_stock()
        self.streak.set(0.0)
        for tick in self.ticks:
            tick.set(1.0)

    def _fill(self, table: Table) -> None:
        code, lanes = self.code, self.lanes
        for index, entry in enumerate(table.entries):
            self.memory.store_entry(table, float(index), lanes.values([entry], code.all)[entry])
        # Listed entries are written out, and a formula becomes a loop.
        if table.size <= len(table.entries):
            return
        lanes.check_speculation()
        with self.machine.counting(table.size) as position:
            lanes.set(TICK, position)
            self.memory.store_entry(table, position, lanes.values([table.formula], code.all)[table.formula])
            lanes.check_speculation()
        # The loop changed TICK alone.
        lanes.forget(keeping=range(TICK + 1, len(self.model.cells)))

    def _run(self) -> None:
        code, lanes = self.code, self.lanes
        with code.loop() as done:
            time, rank, numbers = self._next_tick()
            if self.settling.clocks or not self.specialised:
                self._catch_up(time, rank)
            lanes.forget()
            running = lanes.running()
            code.go_on_while(running & (rank < math.inf), done)
            if self.periodic:
                self._tick(running, time, rank, numbers)
                self.memory.heed_cancel(lanes.block)

    def _catch_up(self, time: Value, rank: Value) -> None:
        """Fire the delayed transitions that come before the tick with this time and rank."""
        code, lanes, settling = self.code, self.lanes, self.settling
        self.rounds.set(0.0)
        with code.loop() as caught_up:
            lanes.forget()
            next_time = settling.next_time.get()
            running = lanes.running()
            # With ticks, most slots hold no other event in any lane, and cost only this test.
            code.go_on_while(running & (next_time <= time), caught_up, rarely=bool(self.periodic))
            if self.specialised:
                self._one_event(running, next_time, time, rank, caught_up)
            else:
                # At the time of a tick, only transitions of an earlier rank go before it.
                tied_and_first = (next_time <= time) & (settling.next_rank.get() < rank)
                due = running & ((next_time < time) | tied_and_first)
                code.go_on_while(due, caught_up)
                self._events(due, next_time)
            settling.find_next_event()
            self.memory.heed_cancel(lanes.block)

    def _next_tick(self) -> tuple[Value, Value, list[Value]]:
        """Return the time and rank of the next tick, or the horizon and infinity; and each one's number."""
        machine = self.machine
        end = min(self.model.horizon, FARTHEST_TIME)
        numbers = [tick.get() for tick in self.ticks]
        time, rank = machine.lift(end), machine.lift(math.inf)
        # Backwards, so that of ticks at one time the first in rank wins.
        for (own_rank, each, period), number in reversed(list(zip(self.periodic, numbers, strict=True))):
            due = machine.lift(tick_time(period, number, each.offset))  # type: ignore[arg-type]
            first = due <= time
            time = machine.where(first, due, time)
            rank = machine.where(first, own_rank, rank)
        return time, rank, numbers

    def _events(self, due: Mask, time: Value) -> None:
        """Fire each lane's earliest delayed transition, whichever that is."""
        machine, lanes, settling = self.machine, self.lanes, self.settling
        machine.inline_budget = 0 if self.periodic else _INLINED_IN_AN_EVENT
        lanes.changed = None
        # The first round comes at the time of the start, and only settles the initial marking.
        self._advance(machine.max(time, 0.0), due)
        if self.speculation:
            self._limit_streak(due, time)
        ranks = list(settling.clocks)
        for rank, turn in zip(ranks, self._turns(due, settling.next_rank.get(), ranks), strict=True):
            lanes.fire(self.model.timed[rank], turn, rank)
        settling.settle(due, pooling=not self.periodic)

    def _one_event(self, running: Mask, time: Value, limit: Value, limit_rank: Value, caught_up: str) -> None:
        """Fire the first delayed transition that is the earliest in some lane, by code of its own."""
        code = self.code
        machine = self.machine
        lanes = self.lanes
        first_line = self.code.length
        machine.inline_budget = 0
        advanced: set[int] = set()
        lanes.changed = advanced
        self._advance(time, running & (time <= limit))
        # No lane can have had more events at one instant than there have been rounds around that tick.
        rounds = self.rounds.get() + 1
        self.rounds.set(rounds)
        most_firings = (rounds + 1) * float((len(self.periodic) + 1) * (len(self.settling.sweep.order) + 1))
        lanes.fail(most_firings >= self.model.max_firings)
        lanes.check_speculation()
        fired = code.fresh("fired")
        for rank, clock in self.settling.clocks.items():
            next_periodic = min(
                (each for each, _, _ in self.periodic if each > rank), default=len(self.model.timed)
            )
            due = running & ((time < limit) | ((time <= limit) & (limit_rank >= next_periodic)))
            lanes.forget(keeping=[TIME])
            turn = due & machine.equal(lanes.get(clock), time)
            with code.when(turn):
                # Knowing what this one event changes, settling skips all that it cannot affect.
                lanes.changed = set(advanced)
                lanes.fire(self.model.timed[rank], turn, rank)
                self.settling.settle(turn)
                code.leave_for(fired)
            if code.length - first_line > _LONGEST_SPECIALISED:
                raise _TooLong
        code.leave_for(caught_up)
        code.begin(fired, fall_through=True)
        lanes.forget()

    def _limit_streak(self, due: Mask, time: Value) -> None:
        """Abandon the speculation before the events of one instant could have made too many firings."""
        machine = self.machine
        # Counting rounds is cheaper than counting firings, and a round fires each immediate at most once.
        streak = machine.where(machine.equal(time, self.streak_time.get()), self.streak.get() + 1, 1.0)
        self.streak.set(machine.where(due, streak, self.streak.get()))
        self.streak_time.set(machine.where(due, time, self.streak_time.get()))
        most_firings = (streak + len(self.periodic) + 1) * (len(self.settling.sweep.order) + 1)
        self.lanes.fail(due & (most_firings >= self.model.max_firings))

    def _tick(self, running: Mask, time: Value, rank: Value, numbers: list[Value]) -> None:
        machine, lanes = self.machine, self.lanes
        machine.inline_budget = _INLINED_IN_A_TICK
        changed = lanes.changed = set[int]()
        self._advance(time, running)
        self._before_tick(numbers)
        turns = self._turns(
            self.code.all, rank, [own_rank for own_rank, _, _ in self.periodic], complete=True
        )
        for (own_rank, transition, period), turn, tick, number in zip(
            self.periodic, turns, self.ticks, numbers, strict=True
        ):
            tick.set(machine.where(turn, number + 1, number))
            if self.model.horizon < FARTHEST_TIME:
                # Knowing the last slot removes the range checks from tables that `slot` indexes.
                last = tick_count(period, self.model.horizon, transition.offset)
                number = number.within(Range(1.0, float(max(last, 1))))
            lanes.set(TICK, number)
            if self.specialised and len(self.periodic) == 1:
                lanes.supply_slots(running, number)
            enabled = lanes.holds(transition.enabled, lanes.unfrozen(running & turn), own_rank)
            if transition.records:
                self._record(transition.records, number, turn, enabled, own_rank)
            lanes.fire(transition, lanes.unfrozen(enabled), own_rank)
        self.settling.settle(running)
        lanes.slot_supply = None
        # Most ticks touch no clock, and the earliest event then stays as it was.
        if not changed.isdisjoint(self.settling.clocks.values()):
            self.settling.find_next_event()

    def _turns(self, mask: Mask, rank: Value, ranks: Sequence[int], complete: bool = False) -> list[Mask]:
        """Return the lanes of each rank, known to exclude one another. If `complete`, one of them holds."""
        turns = []
        logic = self.code.logic
        left = mask.function
        for own_rank in ranks:
            # The rank is stripped of what is known of it, so that each test is one new unknown in the logic.
            own = self.machine.equal(Value(self.machine, rank.name, rank.uniform, ANY_NUMBER), own_rank)
            function = left if complete and own_rank == ranks[-1] else logic.choose(own.function, left, 0)
            turn = mask & own
            turns.append(
                mask if function == mask.function else Mask(self.code, function, turn.name, turn.uniform)
            )
            left = logic.choose(own.function, 0, left)
        return turns

    def _record(self, records: Sequence[Node], number: Value, turn: Mask, mask: Mask, stage: int) -> None:
        ticks, columns = self.model.record_shape
        values = self.lanes.values(records, mask, stage)
        with self.code.when(turn):
            for column, node in enumerate(records):
                row = self.memory.row("%records", (self.lanes.block * ticks + number - 1) * columns + column)
                row.set(self.machine.where(mask, values[node], math.nan))

    def _advance(self, time: Value, mask: Mask) -> None:
        lanes = self.lanes
        if not self.speculation:
            # Only the careful kernel counts firings. The optimistic one bounds them by its rounds.
            lanes.set(FIRINGS, 0.0, mask & ~self.machine.equal(time, lanes.get(TIME)))
        # Flows move before the time does, because they read both ends of the interval.
        if self.model.until is not None:
            lanes.set(self.model.until, time)
            passing = mask & (lanes.get(TIME) < time)
            write_steps(lanes, self.model.passage, passing)
            lanes.assign(self.model.drift, passing)
        lanes.set(TIME, time, mask)

    def _finish(self) -> None:
        model, lanes = self.model, self.lanes
        lanes.forget()
        if model.horizon < math.inf:
            self._advance(self.machine.lift(model.horizon), lanes.running())
        sound = self.code.all if self.speculation else lanes.stage.get() < FINISHING
        outputs = model.computed_outputs()
        values = lanes.values([node for _, node in outputs], sound, FINISHING)
        for column, node in outputs:
            self.memory.row("%outputs", lanes.block * len(model.outputs) + column).set(values[node])
        lanes.check_speculation()
        if not self.speculation:
            stage = lanes.stage.get()
            # From these rows the interpreter takes up a frozen lane, to put its fault into words.
            self.memory.row("%state", len(model.cells)).set(stage)
            lanes.give_up(stage >= FINISHING, range(len(model.cells)))
        if model.closing:
            assert model.until is not None
            deadlocked = lanes.running() if math.isinf(model.horizon) else self.code.none
            lanes.set(model.until, self.machine.where(deadlocked, FARTHEST_TIME, lanes.get(TIME)))
            write_steps(lanes, model.closing, self.code.all)
