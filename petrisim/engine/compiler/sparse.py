"""The sparse kernel: one replication at a time, in which a firing costs only what it touches.

The earliest clock comes from a tournament tree, and its transition's chain does what usually follows. For
all else, a change to a cell wakes the tasks that read it, and they wait in a queue. Idle slots are skipped.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import replace

from petrisim.engine import nodes
from petrisim.engine.compiler import integers, queues, shapes, skipping
from petrisim.engine.compiler.chains import Chain, Chains, Mode, waking_step
from petrisim.engine.compiler.code import Code
from petrisim.engine.compiler.decisions import Decisions
from petrisim.engine.compiler.idle import idle_slot
from petrisim.engine.compiler.integers import Integer, Integers, name_of
from petrisim.engine.compiler.layout import (
    ARRAY_PARAMETERS,
    ARRAYS,
    FINISHING,
    SETTLING,
    Layout,
    each_block,
    module_text,
)
from petrisim.engine.compiler.machine import Machine
from petrisim.engine.compiler.memory import Memory
from petrisim.engine.compiler.pilot import UsualSlot
from petrisim.engine.compiler.queues import Tournament, Waiting
from petrisim.engine.compiler.servers import server_count
from petrisim.engine.compiler.shapes import DONE, FAULTED, NOT_DUE, Exits, Forms, Writer
from petrisim.engine.compiler.tasks import Tasks
from petrisim.engine.compiler.values import Value, Variable, bits
from petrisim.engine.model import FARTHEST_TIME, TIME, Loop, Model, Rule
from petrisim.engine.ranges import ANYTHING

# A round of the vector kernel looks at every transition. With ticks such rounds are rarer, so it bears more.
_MOST_CLOCKS_FOR_A_LANE = 4
_MOST_WITH_IMMEDIATES_FOR_A_LANE = 12
_MOST_CLOCKS_BETWEEN_TICKS = 200
_MOST_TRANSITIONS_IN_LANES = 500
_MOST_SERVERS_IN_LANES = 12
# In nodes, over all shapes. Beyond this, chains take longer to compile than they save.
_MOST_CHAIN_CODE = 6000
_MANY_CLOCKS = 100
_LEAST_SHARE_OF_COLOURS = 0.1
_INLINED_IN_CHAINS = 12
_MOST_TASKS_IN_CACHE = 5000


def suits_sparse(model: Model, register_width: int) -> bool:
    """Tell whether a net is so large that looking at all of it in every round would cost more."""
    clocks = sum(each.clock is not None for each in model.timed)
    servers = server_count(model)
    if clocks == len(model.timed):
        # Immediates go through the queue, which costs the sparse kernel three times what a chain does.
        most = _MOST_WITH_IMMEDIATES_FOR_A_LANE if model.immediates else _MOST_CLOCKS_FOR_A_LANE
        return clocks + len(model.immediates) > most * register_width or servers > _MOST_SERVERS_IN_LANES
    return (
        clocks + servers > _MOST_CLOCKS_BETWEEN_TICKS
        or len(model.timed + model.immediates) > _MOST_TRANSITIONS_IN_LANES
    )


@nodes.collector_paused()
def sparse_kernel_text(model: Model, layout: Layout, usual: UsualSlot | None = None) -> str:
    """Return an LLVM module with the function `kernel`, for one lane. It skips slots like the `usual` one.

    It adds rows to the layout's state. The last two count, as integers, the slots passed and those run.
    """
    return tasks_kernel_text(Tasks(model, layout), layout, usual)


@nodes.collector_paused()
def tasks_kernel_text(tasks: Tasks, layout: Layout, usual: UsualSlot | None) -> str:
    return _SparseKernel(tasks, layout, usual).text()


class _SparseKernel:
    def __init__(self, tasks: Tasks, layout: Layout, usual: UsualSlot | None) -> None:
        self.model = tasks.model
        self.tasks = tasks
        self.layout = layout
        self.code = Code(1)
        self.machine = Machine(self.code)
        self.memory = Memory(self.machine, layout)
        self.state = Integers(self.code, "%state")
        self.block = self.machine.lift(0.0)
        self.forms = Forms()
        self.chains = self._chains(skips=bool(usual))
        self.idle = idle_slot(tasks, usual) if usual else None
        # The tree starts on a cache line, so that a node and its sibling share one.
        layout.state_rows = self._tree_row = -(-len(tasks.cells) // 8) * 8
        self.tree = self._scratch(Tournament.size(len(tasks.leaves)))
        self.tournament = Tournament(self.tree, len(tasks.leaves))
        self._waiting_row = layout.state_rows
        self.waiting = Waiting(self._scratch(Waiting.size(tasks.watching)), tasks.watching)
        self.decisions = Decisions(self.machine, tasks, self.waiting, self._perform, self._scratch)
        self._replication_rows = layout.state_rows
        groups = [*tasks.readers, *(sorted(chain.waiting) for chain in self.chains)]
        self._woken = integers.lists(self.code, "readers", groups)
        self.slot_counts = self._scratch(2)

    def _scratch(self, size: int) -> Integers:
        """Return an array beyond the state's cells."""
        self.layout.state_rows += size
        return Integers(self.code, self.state.at(self.layout.state_rows - size))

    def _chains(self, skips: bool) -> list[Chain]:
        """Give chains to the transitions whose code serves the most turns, as far as the budget goes."""
        timed = self.model.timed
        maker = Chains(self.tasks)
        chains = [
            maker.bare(rank) if self.model.brief and (skips or not each.period) else maker.following(rank)
            for rank, each in enumerate(self.model.timed)
        ]
        alike: dict[Hashable, list[int]] = {}
        for rank, chain in enumerate(chains):
            alike.setdefault(self.forms.signature(chain.steps), []).append(rank)
        colours = Counter(id(each.declaration or each) for each in self.model.timed)
        spent = 0
        for ranks in sorted(
            alike.values(), key=lambda ranks: (not self.model.timed[ranks[0]].period, -len(ranks))
        ):
            size = sum(self.forms[step.task].size for step in chains[ranks[0]].steps)
            # A few colours often differ from the rest, as where multiplying by 1 has dropped out.
            share = sum(1 / colours[id(timed[rank].declaration or timed[rank])] for rank in ranks)
            if spent + size <= _MOST_CHAIN_CODE and (
                share >= _LEAST_SHARE_OF_COLOURS or len(timed) < _MANY_CLOCKS
            ):
                spent += size
            else:
                for rank in ranks:
                    chains[rank] = maker.bare(rank)
        return chains

    def text(self) -> str:
        code = self.code
        tasks = self.tasks
        self.tournament.write_entering()
        self._write_waking(*self._write_performing())
        self.machine.inline_budget = _INLINED_IN_CHAINS
        with each_block(self.machine) as self.block:
            self._start()
            quiet = code.fresh("quiet")
            ended = code.fresh("ended")
            with code.loop():
                self._settle(stopped=ended)
                self._take_turns(quiet)
            code.leave_for(quiet)
            code.begin(quiet, fall_through=True)
            if self.model.horizon < math.inf:
                self.state[tasks.until] = bits(self.model.horizon)
                self._look_while_time_passes()
                for advancing in tasks.advancing:
                    self._perform(advancing)
            elif self.model.closing:
                self.state[tasks.until] = bits(FARTHEST_TIME)
            code.begin(ended, fall_through=True)
            with integers.counting(code, tasks.outputs.start, tasks.outputs.stop) as task:
                self._perform(task, FINISHING)
            self._take(self.model.closing)
            if tasks.metronome:
                ticks = self._number(tasks.metronome.ticks.data, uniform=True).get()
                self.slot_counts[0] += Integer(code, code.pure(f"fptosi double {ticks.name} to i64"))
        return module_text(code)

    def _write_waking(self, row_starts: Integers, rows: Integers) -> None:
        code = Code(1, self.code.shared)
        starts, listed = (replace(table, code=code) for table in self._woken)
        group = Integer(code, "%group")
        with integers.counting(code, starts[group], starts[group + 1]) as position:
            task = listed[position]
            Waiting(Integers(code, "%waiting"), self.waiting.count).add(task)
            if len(self.tasks.all) > _MOST_TASKS_IN_CACHE:
                # Asked for now, the rows of all the woken tasks come from memory together.
                replace(rows, code=code).prefetch(replace(row_starts, code=code)[task])
        code.write("ret void")
        code.shared["wake"] = code.function("internal fastcc void @wake(ptr noalias %waiting, i64 %group)")

    def _write_performing(self) -> tuple[Integers, Integers]:
        """Add the function `perform`, and return where each task's row starts, and the rows."""
        code = Code(1, self.code.shared)
        machine = Machine(code)
        machine.inline_budget = 4
        state = Integers(code, "%state")
        waiting, tree = (Integers(code, state.at(row)) for row in (self._waiting_row, self._tree_row))
        writer = Writer(Memory(machine, self.layout), self.forms, self.tasks.key, waiting, tree)
        programs = [[waking_step(self.tasks, task, Mode.ALONE)] for task in self.tasks.all]
        tables = writer.write("tasks", programs, Integer(code, "%task"), Exits("done", "faulted", "not_due"))
        for label, outcome in (("done", DONE), ("faulted", FAULTED), ("not_due", NOT_DUE)):
            code.begin(label)
            code.write(f"ret i64 {outcome}")
        code.shared["perform"] = code.function(f"internal fastcc i64 @perform({ARRAY_PARAMETERS}, i64 %task)")
        return tables

    def _number(self, cell: int, uniform: bool = False) -> Variable:
        return Variable(self.machine, ANYTHING, uniform, address=self.state.at(cell))

    def _perform(self, task: Integer | int, stage: int = SETTLING) -> Integer:
        arrays = ", ".join(f"ptr %{name}" for name in ARRAYS)
        outcome = Integer(
            self.code, self.code.result(f"call fastcc i64 @perform({arrays}, i64 {name_of(task)})")
        )
        with self.code.when(outcome.equals(FAULTED), rarely=True):
            self._give_up(stage)
        return outcome

    def _give_up(self, stage: Integer | int) -> None:
        number = self.code.pure(f"sitofp i64 {name_of(stage)} to double")
        self._number(len(self.model.cells)).set(Value(self.machine, number, True, ANYTHING))
        self.memory.give_up(self.block)

    def _start(self) -> None:
        code = self.code
        tasks = self.tasks
        lasting = {cell: self.state[cell] for cell in tasks.lasting}
        with integers.counting(code, 0, self._replication_rows) as row:
            self.state[row] = 0
        for cell, word in lasting.items():
            self.state[cell] = word
        self.tournament.clear()
        key, inputs = self.memory.read_inputs(self.block)
        given = {
            tasks.block: self.block,
            tasks.key: Value(self.machine, self.machine.words.as_number(key), False, ANYTHING),
        }
        for cell, value in (inputs | given).items():
            self._number(cell).set(value)
        repeated = Integers.constant(code, "repeated", (tasks.all[task].repeats for task in tasks.start))
        with integers.counting(code, 0, len(tasks.start)) as position, code.loop() as done:
            outcome = self._perform(position + tasks.start.start)
            code.go_on_while(outcome.equals(DONE) & repeated[position].equals(1), done)
        # Nothing has been looked at yet, so every task waits.
        with integers.counting(code, 0, self.waiting.count) as task:
            self.waiting.add(task)

    def _settle(self, stopped: str) -> None:
        code = self.code
        tasks = self.tasks
        with code.loop() as settled:
            task = self.waiting.first(none=settled)
            done = self._perform(task).equals(DONE)
            self.waiting.remove(task)
            code.go_on_while(~(done & task.equals(tasks.stop)), stopped)
            if any(tasks.repeating):
                repeats = (task >= tasks.immediates.start) & (task < tasks.immediates.stop)
                if any(tasks.repeating[tasks.immediates.stop :]):
                    repeats = Integers.constant(code, "repeating", tasks.repeating)[task].equals(1)
                with code.when(done & repeats):
                    self.waiting.add(task)
                    self.decisions.fire_one_if_contested(task)

    def _take_turns(self, quiet: str) -> None:
        """Fire timed transitions until a chain breaks. Leave for `quiet` when none is left to fire."""
        code = self.code
        if not self.chains:
            return code.leave_for(quiet)
        with code.loop() as broken:
            self.memory.heed_cancel(self.block)
            time, rank = self._next_turn()
            code.go_on_while(time < bits(min(self.model.horizon, FARTHEST_TIME)) + 1, quiet)
            self.state[self.tasks.until] = time
            self._look_while_time_passes()
            if self.model.immediates and len(self.tasks.all) > _MOST_TASKS_IN_CACHE:
                # The chain may break, and its list of tasks can be on its way meanwhile.
                starts, listed = self._woken
                listed.prefetch(starts[rank + len(self.tasks.cells)])
            exits = Exits(*map(code.fresh, ("done", "faulted", "breaking")))
            writer = Writer(self.memory, self.forms, self.tasks.key, self.waiting.words, self.tree)
            writer.write("chains", [chain.steps for chain in self.chains], rank, exits)
            code.begin(exits.faulted)
            with code.out_of_reach_afterwards():
                self._give_up(rank)
            code.begin(exits.otherwise, fall_through=True)
            shapes.wake(self.waiting.words, rank + len(self.tasks.cells))
            code.leave_for(broken)
            code.begin(exits.done, fall_through=True)

    def _look_while_time_passes(self) -> None:
        model = self.model
        if model.passage:
            # With snapshots alone, most turns have nothing to look at, and cost only this test.
            since = model.snapshots.due.data if model.snapshots and len(model.passage) == 1 else TIME
            with self.code.when(self.state[since] < self.state[self.tasks.until]):
                self._take(model.passage)

    def _take(self, steps: Sequence[Rule | Loop]) -> None:
        for step in steps:
            task = self.tasks.looking[id(step)]
            if isinstance(step, Rule) and not step.repeats:
                self._perform(task)
                continue
            with self.code.loop() as done:
                self.code.go_on_while(self._perform(task).equals(DONE), done)
                self._take(step.steps if isinstance(step, Loop) else ())

    def _next_turn(self) -> tuple[Integer, Integer]:
        code = self.code
        time, rank = self.tournament.earliest()
        metronome = self.tasks.metronome
        if not metronome:
            return time, rank
        if self.idle:
            with code.when(self.state[metronome.clock.data] < time):
                limit = time
                if self.model.snapshots:
                    snapshot = self.state[self.model.snapshots.due.data]
                    limit = integers.choose(snapshot < time, snapshot, time)
                skipping.write_skip(self.memory, self.tasks, self.idle, limit)
        turn = Integers.local(code, 2)
        turn[0] = time
        turn[1] = rank
        tick = self.state[metronome.clock.data]
        # A branch, and no select, so that the next event need not wait for the skipping to end.
        with code.when(queues.comes_before(tick, metronome.rank, time, rank)):
            turn[0] = tick
            turn[1] = metronome.rank
            self.slot_counts[1] += 1
        return turn[0], turn[1]
