"""The sparse kernel: one replication at a time, in which a firing costs only what it touches.

A change to a cell wakes the tasks that read it. They wait in a two-level bit set, and the clocks in a
tournament tree. Times are compared as integers, which order as the non-negative floats do.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

from petrisim.engine import nodes
from petrisim.engine.compiler import integers, shapes
from petrisim.engine.compiler.code import Code
from petrisim.engine.compiler.integers import Integer, Integers
from petrisim.engine.compiler.layout import FINISHING, SETTLING, Layout, each_block, module_text
from petrisim.engine.compiler.machine import Machine
from petrisim.engine.compiler.memory import Memory
from petrisim.engine.compiler.shapes import DONE, FAULTED
from petrisim.engine.compiler.tasks import Tasks
from petrisim.engine.compiler.values import Value, Variable, bits
from petrisim.engine.model import FARTHEST_TIME, Model
from petrisim.engine.ranges import ANYTHING

# A round of the vector kernel looks at every transition. With ticks such rounds are rarer, so it bears more.
_MOST_CLOCKS_IN_LANES = 64
_MOST_CLOCKS_BETWEEN_TICKS = 200
_MOST_TRANSITIONS_IN_LANES = 500


def suits_sparse(model: Model) -> bool:
    """Tell whether a net is so large that looking at all of it in every round would cost more."""
    clocks = sum(each.clock is not None for each in model.timed)
    if clocks == len(model.timed):
        return clocks + len(model.immediates) > _MOST_CLOCKS_IN_LANES
    return (
        clocks > _MOST_CLOCKS_BETWEEN_TICKS
        or len(model.timed + model.immediates) > _MOST_TRANSITIONS_IN_LANES
    )


@nodes.collector_paused()
def sparse_kernel_text(model: Model, layout: Layout) -> str:
    """Return an LLVM module with the function `kernel`, for one lane. It adds rows to the layout's state."""
    return _SparseKernel(model, layout).text()


class _Waiting:
    """The tasks that wait: a bit for each, and after those a bit for each word that has any."""

    def __init__(self, words: Integers, count: int) -> None:
        self.words = words
        self._code = words.code
        self.count = count
        self._lower = count // 64 + 1
        self._upper = self._lower // 64 + 1

    @staticmethod
    def size(count: int) -> int:
        return count // 64 + count // 4096 + 3

    def _bit(self, number: Integer) -> Integer:
        return Integer(self._code, "1") << (number & 63)

    def has(self, task: Integer) -> Integer:
        return self.words[task >> 6] & self._bit(task)

    def add(self, task: Integer) -> None:
        self.words[task >> 6] |= self._bit(task)
        self.words[(task >> 12) + self._lower] |= self._bit(task >> 6)

    def remove(self, task: Integer) -> None:
        left = self.words[task >> 6] = self.words[task >> 6] & (self._bit(task) ^ -1)
        # The upper bit goes with the last task of its word. A select spares an unpredictable branch.
        self.words[(task >> 12) + self._lower] &= integers.choose(
            left.equals(0), self._bit(task >> 6) ^ -1, -1
        )

    def first(self, none: str) -> Integer:
        """Return the first waiting task, or leave for the label `none`."""
        code = self._code
        position = Integers.local(self._code)
        position[0] = 0
        with code.loop() as found:
            upper = position[0]
            code.go_on_while(upper < self._upper, none)
            code.go_on_while(self.words[upper + self._lower].equals(0), found)
            position[0] = upper + 1
        word = (upper << 6) + self.words[upper + self._lower].lowest_bit()
        return (word << 6) + self.words[word].lowest_bit()


class _SparseKernel:
    def __init__(self, model: Model, layout: Layout) -> None:
        self.model = model
        self.layout = layout
        self.code = Code(1)
        self.machine = Machine(self.code)
        self.memory = Memory(self.machine, layout)
        self.tasks = Tasks(model, layout)
        self.state = Integers(self.code, "%state")
        self.block = self.machine.lift(0.0)
        count = self.tasks.watching + len(model.timed)
        # A power of two, so that node n of the tree has the children 2n and 2n + 1.
        self.leaves = 1 << max(len(model.timed) - 1, 0).bit_length()
        most_rivals = max(map(len, self.tasks.members), default=0)
        layout.state_rows = len(self.tasks.cells)
        self.waiting = _Waiting(self._scratch(_Waiting.size(count)), count)
        self.times, self.ranks = self._scratch(2 * self.leaves), self._scratch(2 * self.leaves)
        self.rivals = self._scratch(most_rivals)
        self.bounds = self._scratch(most_rivals)

    def _scratch(self, size: int) -> Integers:
        """Return an array beyond the state's cells."""
        self.layout.state_rows += size
        return Integers(self.code, self.state.at(self.layout.state_rows - size))

    def text(self) -> str:
        self._write_tasks()
        code, model, tasks = self.code, self.model, self.tasks
        with each_block(self.machine) as self.block:
            self._start()
            ended = code.fresh("ended")
            with code.loop() as quiet:
                self._settle(stopped=ended)
                self.memory.heed_cancel(self.block)
                # The root of the tree is the earliest clock.
                time, rank = self.times[1], self.ranks[1]
                code.go_on_while(time < bits(min(model.horizon, FARTHEST_TIME)) + 1, quiet)
                self._advance(time)
                if any(each.period for each in model.timed):
                    self._perform((rank << 1) + tasks.turns.start, rank)
                self._perform((rank << 1) + (tasks.turns.start + 1), rank)
            if model.horizon < math.inf:
                self._advance(bits(model.horizon))
            code.begin(ended, fall_through=True)
            with integers.counting(code, tasks.outputs.start, tasks.outputs.stop) as task:
                self._perform(task, FINISHING)
        return module_text(code)

    def _write_tasks(self) -> None:
        """Write `perform`, and `wake`. After the watching tasks, one for each clock updates the tree."""
        tasks = self.tasks
        readers = [list[int]() for _ in self.tasks.cells]
        for number, task in enumerate(tasks.all[: tasks.watching]):
            for cell in nodes.cells_read(task.condition):
                readers[cell].append(number)
        for number, clock in enumerate(tasks.clocks, tasks.watching):
            readers[clock].append(number)
        watched = {cell for cell, found in enumerate(readers) if found}
        shapes.write_performer(self.code.shared, tasks, self.layout, watched)
        code = Code(1, self.code.shared)
        starts, listed = _lists(code, "readers", readers)
        woken = Integer(code, "%cell")
        with integers.counting(code, starts[woken], starts[woken + 1]) as position:
            _Waiting(Integers(code, "%waiting"), self.waiting.count).add(listed[position])
        code.write("ret void")
        code.shared["wake"] = code.function("internal fastcc void @wake(ptr noalias %waiting, i64 %cell)")

    def _number(self, array: Integers, index: Integer | int) -> Variable:
        return Variable(self.machine, ANYTHING, address=array.at(index))

    def _perform(self, task: Integer | int, stage: Integer | int = SETTLING) -> Integer:
        outcome = shapes.perform(self.code, task, self.waiting.words)
        with self.code.when(outcome.equals(FAULTED), rarely=True):
            number = self.code.pure(f"sitofp i64 {integers.name_of(stage)} to double")
            self._number(self.state, len(self.model.cells)).set(Value(self.machine, number, True, ANYTHING))
            self.memory.give_up(self.block)
        return outcome

    def _start(self) -> None:
        code, tasks = self.code, self.tasks
        with integers.counting(code, 0, self.layout.state_rows) as row:
            self.state[row] = 0
        with integers.counting(code, 0, 2 * self.leaves) as position:
            self.times[position] = bits(math.inf)
            self.ranks[position] = position + -self.leaves
        key, inputs = self.memory.read_inputs(self.block)
        given = {
            tasks.block: self.block,
            tasks.key: Value(self.machine, self.machine.words.as_number(key), False, ANYTHING),
        }
        for cell, value in (inputs | given).items():
            self._number(self.state, cell).set(value)
        repeated = Integers.constant(
            code, "repeated", (tasks.all[task].condition is not nodes.TRUE for task in tasks.start)
        )
        with integers.counting(code, 0, len(tasks.start)) as position, code.loop() as done:
            outcome = self._perform(position + tasks.start.start)
            code.go_on_while(outcome.equals(DONE) & repeated[position].equals(1), done)
        # Nothing has been looked at yet, so every task waits.
        with integers.counting(code, 0, self.waiting.count) as task:
            self.waiting.add(task)

    def _advance(self, time: Integer | int) -> None:
        self.state[self.tasks.until] = time
        self._perform(self.tasks.advance)

    def _settle(self, stopped: str) -> None:
        code, tasks = self.code, self.tasks
        with code.loop() as settled:
            task = self.waiting.first(none=settled)
            with code.when(task >= tasks.watching):
                self.waiting.remove(task)
                self._update_tree(task + -tasks.watching)
            with code.when(task < tasks.watching):
                done = self._perform(task).equals(DONE)
                self.waiting.remove(task)
                code.go_on_while(~(done & task.equals(tasks.stop)), stopped)
                if any(tasks.repeating):
                    repeating = Integers.constant(code, "repeating", tasks.repeating)
                    with code.when(done & repeating[task].equals(1)):
                        self.waiting.add(task)
                        self._decide_if_contested(task)

    def _decide_if_contested(self, task: Integer) -> None:
        code, tasks = self.code, self.tasks
        if tasks.members:
            with code.when(task < tasks.immediates.stop):
                conflicts = Integers.constant(code, "conflicts", tasks.conflict_of)
                conflict = conflicts[task + -tasks.immediates.start]
                with code.when(conflict >= 0):
                    self._decide(conflict)

    def _update_tree(self, rank: Integer) -> None:
        """Carry a clock's time up to the root. Of two equal times the left one, of lower rank, wins."""
        time = self.state[Integers.constant(self.code, "clocks", self.tasks.clocks)[rank]]
        node = rank + self.leaves
        self.times[node] = time
        for _ in range(self.leaves.bit_length() - 1):
            other, other_rank = self.times[node ^ 1], self.ranks[node ^ 1]
            # Adding 1 for a right child makes `<` into `<=`, so it loses a tie.
            loses = other < time + (node & 1)
            node = node >> 1
            time = self.times[node] = integers.choose(loses, other, time)
            rank = self.ranks[node] = integers.choose(loses, other_rank, rank)

    def _decide(self, conflict: Integer) -> None:
        """Fire one enabled member of a conflict set. One that does not wait cannot be enabled."""
        code, tasks = self.code, self.tasks
        starts, members = _lists(code, "members", tasks.members)
        count = Integers.local(code)
        chosen = Integers.local(code)
        total = Variable(self.machine, ANYTHING)
        result = self._number(self.state, tasks.result)
        count[0] = 0
        total.set(0.0)
        with integers.counting(code, starts[conflict], starts[conflict + 1]) as position:
            member = members[position]
            with code.when(~self.waiting.has(member).equals(0)):
                self.waiting.remove(member)
                with code.when(self._perform(member).equals(DONE)):
                    self.waiting.add(member)
                    self.rivals[count[0]] = member
                    self._number(self.bounds, count[0]).set(total.get())
                    total.set(total.get() + result.get())
                    count[0] += 1
        first = self.rivals[0]
        contested = count[0] >= 2
        chosen[0] = first
        # With one rival there is no draw, as in the interpreter, so the streams stay in step.
        with code.when(contested):
            self._perform(conflict + tasks.draws.start)
            point = result.get() * total.get()
            with (
                integers.counting(code, 1, count[0]) as position,
                code.when(self._number(self.bounds, position).get() <= point),
            ):
                chosen[0] = self.rivals[position]
        self._perform(chosen[0] + (tasks.chosen.start - tasks.immediates.start))
        with code.when(contested):
            self._perform(conflict + tasks.counts.start)


def _lists(code: Code, name: str, lists: Sequence[Sequence[int]]) -> tuple[Integers, Integers]:
    """Return where each list starts, and all their entries."""
    starts = Integers.constant(code, f"{name}.starts", itertools.accumulate(map(len, lists), initial=0))
    return starts, Integers.constant(code, name, itertools.chain.from_iterable(lists))
