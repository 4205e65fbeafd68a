"""The kernel: whole replications, a block of lanes at a time. It is the twin of `interpreter`.

Periodic transitions tick in all lanes at once, which keeps the lanes in step. Before each tick, every
lane fires its own delayed transitions that come first, one in each round.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from petrisim.engine.compiler.code import Code, Mask
from petrisim.engine.compiler.lanes import RUNNING, SETTLING, STOPPED, Hope, Lanes
from petrisim.engine.compiler.machine import Machine
from petrisim.engine.compiler.memory import Memory, TableLayout
from petrisim.engine.compiler.sweep import Sweep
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
from petrisim.engine.ranges import ANY_NUMBER, TRUTH, Range

ARRAYS = ("state", "fixed", "filled", "inputs", "outputs", "records")
"""The kernel's first arguments. The others are a cancel flag, the seed's key and the number of blocks.

A block's inputs are its replication numbers, the model's inputs and the drawn tables. The kernel returns
how many blocks it finished. If that is not all, `state` holds the next one's cells, then its stages.
"""

_COUNT = Range(0.0, 2.0**40, whole=True)
_INLINED_IN_A_TICK, _INLINED_IN_AN_EVENT = 12, 4


def kernel_text(model: Model, layout: TableLayout, lane_count: int, hope: Hope | None) -> str:
    """Return an LLVM module with the function `kernel`."""
    code = Code(lane_count)
    _Kernel(model, code, layout, hope).write()
    arrays = ", ".join(f"ptr noalias %{name}" for name in ARRAYS)
    return "\n".join(
        [code.function(f"i32 @kernel({arrays}, ptr %cancel, i64 %seed, i32 %blocks)"), *code.shared.values()]
    )


class _Kernel:
    def __init__(self, model: Model, code: Code, layout: TableLayout, hope: Hope | None) -> None:
        self.model, self.code, self.hope = model, code, hope
        self.machine = machine = Machine(code)
        self.memory = Memory(machine, layout)
        self.lanes = Lanes(model, machine, self.memory, hope)
        self.sweep = Sweep(self.lanes)
        ranked = list(enumerate(model.timed))
        self.periodic = [(rank, each, each.period) for rank, each in ranked if each.period]
        self.delayed = [(rank, each, each.clock) for rank, each in ranked if each.clock is not None]
        self.next_time, self.next_rank = Variable(machine, ANY_NUMBER), Variable(machine, ANY_NUMBER)
        self.streak, self.streak_time = Variable(machine, _COUNT), Variable(machine, ANY_NUMBER)
        self.ticks = [Variable(machine, _COUNT._replace(low=1.0), uniform=True) for _ in self.periodic]
        self.block = machine.lift(0.0)

    def write(self) -> None:
        code = self.code
        blocks = self.machine.value(code.pure("sitofp i32 %blocks to double"), True, _COUNT)
        with self.machine.counting(blocks) as self.block:
            self._start()
            self._run()
            self._finish()
        code.write("ret i32 %blocks")

    def _start(self) -> None:
        model, machine, lanes = self.model, self.machine, self.lanes
        first_row = self.block * self.memory.layout.input_rows
        replication = machine.whole_word(self.memory.row("%inputs", first_row).get())
        lanes.replication_key = machine.words.stream_number(self.code.spread("i64", "%seed"), replication)
        lanes.stage.set(RUNNING)
        for cell in range(len(model.cells)):
            lanes.set(cell, 0.0)
        for row, cell in enumerate(model.inputs.values(), 1):
            lanes.set(cell, self.memory.row("%inputs", first_row + row).get())
        self.memory.copy_drawn_tables(first_row + 1 + len(model.inputs))
        for step in model.start:
            if isinstance(step, Rule):
                lanes.apply(step, self.code.all)
            elif not step.drawing:
                self._fill(step)
        self._check_hope()
        changing = {TIME, TICK, FIRINGS} | {
            each.conflict.counter for each in model.immediates if each.conflict
        }
        for changer in (*model.immediates, *model.timed, *model.observers, *model.scheduling):
            changing.update(changer.effects)  # type: ignore[attr-defined]
        changing.update(model.drift, [model.until or TIME])
        lanes.hold_steady(
            set(range(len(model.cells))) - changing | (self.hope.control if self.hope else set())
        )
        # The first round of events fires nothing: it settles the initial marking.
        for variable in (self.next_time, self.next_rank, self.streak_time):
            variable.set(-1.0)
        self.streak.set(0.0)
        for tick in self.ticks:
            tick.set(1.0)

    def _fill(self, table: Table) -> None:
        code, lanes = self.code, self.lanes
        for index, entry in enumerate(table.entries):
            self.memory.store_entry(table, float(index), lanes.values([entry], code.all)[entry])
        if table.size <= len(table.entries):
            return
        self._check_hope()
        others = range(TICK + 1, len(self.model.cells))
        with self.machine.counting(table.size) as position:
            lanes.set(TICK, position)
            self.memory.store_entry(table, position, lanes.values([table.formula], code.all)[table.formula])
            self._check_hope()
        lanes.forget(keeping=others)

    def _run(self) -> None:
        code, lanes = self.code, self.lanes
        with code.loop() as done:
            time, rank, numbers = self._next_tick()
            with code.loop() as caught_up:
                lanes.forget()
                next_time, running = self.next_time.get(), lanes.running()
                code.go_on_while(running & (next_time <= time), caught_up, rarely=bool(self.periodic))
                due = running & ((next_time < time) | ((next_time <= time) & (self.next_rank.get() < rank)))
                code.go_on_while(due, caught_up)
                self._event(due, next_time)
            lanes.forget()
            running = lanes.running()
            code.go_on_while(running & (rank < math.inf), done)
            if self.periodic:
                self._tick(running, time, rank, numbers)

    def _next_tick(self) -> tuple[Value, Value, list[Value]]:
        """Return the time and rank of the next tick, or the horizon and infinity; and each one's number."""
        machine, end = self.machine, min(self.model.horizon, FARTHEST_TIME)
        numbers = [tick.get() for tick in self.ticks]
        time, rank = machine.lift(end), machine.lift(math.inf)
        for (own_rank, _, period), number in reversed(list(zip(self.periodic, numbers, strict=True))):
            due = tick_time(period, number)  # type: ignore[arg-type]
            time, rank = machine.where(due <= time, due, time), machine.where(due <= time, own_rank, rank)
        return time, rank, numbers

    def _event(self, due: Mask, time: Value) -> None:
        machine, lanes, rank = self.machine, self.lanes, self.next_rank.get()
        machine.inline_budget = 0 if self.periodic else _INLINED_IN_AN_EVENT
        self._advance(machine.max(time, 0.0), due)
        if self.hope:
            streak = machine.where(machine.equal(time, self.streak_time.get()), self.streak.get() + 1, 1.0)
            self.streak.set(machine.where(due, streak, self.streak.get()))
            self.streak_time.set(machine.where(due, time, self.streak_time.get()))
            most_firings = (streak + len(self.periodic)) * (len(self.sweep.order) + 1)
            lanes.fail(due & (most_firings >= self.model.max_firings))
        turns = self._turns(due, rank, [own_rank for own_rank, _, _ in self.delayed])
        for (own_rank, transition, _), turn in zip(self.delayed, turns, strict=True):
            lanes.fire(transition, turn, own_rank)
        self._settle(due, every_rule=True)

    def _tick(self, running: Mask, time: Value, rank: Value, numbers: list[Value]) -> None:
        machine, lanes = self.machine, self.lanes
        machine.inline_budget = _INLINED_IN_A_TICK
        lanes.changed.clear()
        self._advance(time, running)
        turns = self._turns(
            self.code.all, rank, [own_rank for own_rank, _, _ in self.periodic], complete=True
        )
        for (own_rank, transition, period), turn, tick, number in zip(
            self.periodic, turns, self.ticks, numbers, strict=True
        ):
            tick.set(machine.where(turn, number + 1, number))
            if self.model.horizon < FARTHEST_TIME:
                number = number.within(Range(1.0, float(max(tick_count(period, self.model.horizon), 1))))
            lanes.set(TICK, number)
            enabled = lanes.holds(transition.enabled, lanes.unfrozen(running & turn), own_rank)
            if transition.records:
                self._record(transition.records, number, turn, enabled, own_rank)
            lanes.fire(transition, lanes.unfrozen(enabled), own_rank)
        self._settle(running, every_rule=False)

    def _turns(self, mask: Mask, rank: Value, ranks: Sequence[int], complete: bool = False) -> list[Mask]:
        """Return the lanes of each rank, known to exclude one another. If `complete`, one of them holds."""
        turns, logic, left = [], self.code.logic, mask.function
        for own_rank in ranks:
            own = self.machine.equal(Value(self.machine, rank.name, rank.uniform, ANY_NUMBER), own_rank)
            function = left if complete and own_rank == ranks[-1] else logic.choose(own.function, left, 0)
            turn = mask & own
            turns.append(
                mask if function == mask.function else Mask(self.code, function, turn.name, turn.uniform)
            )
            left = logic.choose(own.function, 0, left)
        return turns

    def _record(self, records: Sequence, number: Value, turn: Mask, mask: Mask, stage: int) -> None:
        ticks, columns = self.model.record_shape
        values = self.lanes.values(records, mask, stage)
        with self.code.when(turn):
            for column, node in enumerate(records):
                row = self.memory.row("%records", (self.block * ticks + number - 1) * columns + column)
                row.set(self.machine.where(mask, values[node], math.nan))

    def _advance(self, time: Value, mask: Mask) -> None:
        lanes = self.lanes
        if not self.hope:
            lanes.set(FIRINGS, 0.0, mask & ~self.machine.equal(time, lanes.get(TIME)))
        if self.model.until is not None:
            lanes.set(self.model.until, time)
            lanes.assign(self.model.drift, mask & (lanes.get(TIME) < time))
        lanes.set(TIME, time, mask)

    def _settle(self, mask: Mask, every_rule: bool) -> None:
        lanes, model = self.lanes, self.model

        def apply(rules: list[Rule], where: Mask) -> None:
            for rule in rules:
                if every_rule or lanes.changed.intersection(lanes.cells_read(rule.condition)):
                    lanes.apply(rule, where)

        mask = self._fire_immediates(lanes.unfrozen(mask))
        apply(model.observers, mask)
        stopping = lanes.holds(model.stop, lanes.unfrozen(mask))
        if not stopping.never:
            lanes.stage.set(self.machine.where(stopping, STOPPED, lanes.stage.get()))
        apply(model.scheduling, mask & ~stopping)
        if every_rule or any(clock in lanes.changed for _, _, clock in self.delayed):
            self._find_next_event()
        for cell in self.hope.control if self.hope else ():
            lanes.fail(self.machine.truth(lanes.get(cell)))
        self._check_hope()
        cancelled = self.code.pure(f"icmp ne i32 {self.code.result('load volatile i32, ptr %cancel')}, 0")
        self._give_up(self.code.mask(cancelled, True), ())

    def _fire_immediates(self, mask: Mask) -> Mask:
        """Fire until nothing is enabled, and return the lanes that have come through."""
        lanes = self.lanes
        if self.hope or not self.sweep.order:
            lanes.fail(self.sweep.write(mask))
            return mask
        unsettled = Variable(self.machine, TRUTH)
        unsettled.set(self.machine.indicator(mask))
        with self.code.loop() as settled:
            lanes.forget(keeping=[TIME])
            again = self.sweep.write(self.machine.truth(unsettled.get()))
            unsettled.set(self.machine.indicator(again))
            self.code.go_on_while(again, settled)
        lanes.forget(keeping=[TIME])
        return mask & lanes.running()

    def _find_next_event(self) -> None:
        machine = self.machine

        def earliest(entrants: list[tuple[Value, Value]]) -> tuple[Value, Value]:
            if len(entrants) == 1:
                return entrants[0]
            first, second = earliest(entrants[: len(entrants) // 2]), earliest(entrants[len(entrants) // 2 :])
            return machine.min(first[0], second[0]), machine.where(second[0] < first[0], second[1], first[1])

        clocks = [(self.lanes.get(clock), machine.lift(rank)) for rank, _, clock in self.delayed]
        time, rank = earliest(clocks or [(machine.lift(math.inf), machine.lift(-1.0))])
        self.next_time.set(time)
        self.next_rank.set(rank)

    def _finish(self) -> None:
        model, machine, lanes = self.model, self.machine, self.lanes
        lanes.forget()
        before = {cell: lanes.get(cell) for cell in (TIME, FIRINGS, *model.drift)}
        if model.horizon < math.inf:
            self._advance(machine.lift(model.horizon), lanes.running())
        values = lanes.values(model.outputs, self.code.all if self.hope else lanes.stage.get() < SETTLING)
        for column, node in enumerate(model.outputs):
            self.memory.row("%outputs", self.block * len(model.outputs) + column).set(values[node])
        self._check_hope()
        if not self.hope:
            for cell, value in before.items():
                lanes.set(cell, value)
            stage = lanes.stage.get()
            self.memory.row("%state", len(model.cells)).set(stage)
            self._give_up(machine.compare("at_most", SETTLING, stage), range(len(model.cells)))

    def _check_hope(self) -> None:
        if self.hope:
            self._give_up(self.lanes.trouble, sorted(self.hope.control))
            self.lanes.trouble = self.code.none

    def _give_up(self, mask: Mask, cells: Sequence[int]) -> None:
        if mask.never:
            return
        values = {cell: self.lanes.get(cell) for cell in cells}
        with self.code.when(mask, rarely=True):
            for cell, value in values.items():
                self.memory.row("%state", cell).set(value)
            self.code.give_back(f"i32 {self.code.pure(f'fptosi double {self.block.name} to i32')}")
