"""How the sparse kernel chooses among immediates: in a pool, or in a conflict set that it looks through."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable

from petrisim.engine.compiler import integers
from petrisim.engine.compiler.integers import Integer, Integers
from petrisim.engine.compiler.machine import Machine
from petrisim.engine.compiler.queues import Waiting
from petrisim.engine.compiler.shapes import DONE
from petrisim.engine.compiler.tasks import Tasks
from petrisim.engine.compiler.values import Operand, Variable
from petrisim.engine.ranges import ANYTHING


class Decisions:
    """`perform` calls a task, and `scratch` gives a new array of some size."""

    def __init__(
        self,
        machine: Machine,
        tasks: Tasks,
        waiting: Waiting,
        perform: Callable[[Integer], Integer],
        scratch: Callable[[int], Integers],
    ) -> None:
        self._machine = machine
        self._code = machine.code
        self._tasks = tasks
        self._waiting = waiting
        self._perform = perform
        self._state = Integers(machine.code, "%state")
        most_rivals = max(map(len, tasks.members), default=0)
        self._rivals = scratch(most_rivals)
        self._bounds = scratch(most_rivals)
        self._chosen = Integers.local(machine.code)
        self._contested = Integers.local(machine.code)

    def fire_one_if_contested(self, task: Integer) -> None:
        """After a task has found its condition true: if it stands for several immediates, fire one."""
        code = self._code
        tasks = self._tasks
        pools = len(tasks.pools.all)
        if not (pools or tasks.members):
            return
        with code.when(task < tasks.immediates.stop):
            decision = Integers.constant(code, "decisions", tasks.decision_of)[task + -tasks.immediates.start]
            with code.when(decision >= 0):
                if pools:
                    with code.when(decision < pools):
                        self._choose_in_pool(decision)
                if tasks.members:
                    with code.when(decision >= pools):
                        self._choose_by_looking(decision)
                self._perform(self._chosen[0] + tasks.chosen.start)
                # Counted last, so that after a fault in the firing the interpreter makes the same choice.
                with code.when(self._contested[0].equals(1)):
                    self._perform(decision + tasks.counts.start)

    def _number(self, array: Integers, index: Integer | int) -> Variable:
        return Variable(self._machine, ANYTHING, uniform=True, address=array.at(index))

    def _choose_in_pool(self, pool: Integer) -> None:
        code = self._code
        tasks = self._tasks
        result = self._number(self._state, tasks.result)
        point = Variable(self._machine, ANYTHING, uniform=True)
        self._perform(pool + tasks.tallies.start)
        point.set(0.0)
        self._contested[0] = 0
        # With one rival there is no draw, as in the interpreter, so the streams stay in step.
        with code.when(self._number(self._state, tasks.rival_count).get() >= 2.0):
            self._contested[0] = 1
            point.set(result.get())
            if not all(each.exact for each in tasks.pools.all):
                with code.when(self._is_exact(pool).equals(0)):
                    point.set(self._walk(pool, math.inf).get())
            self._perform(pool + tasks.draws.start)
            point.set(result.get() * point.get())
        self._walk(pool, point.get())

    def _is_exact(self, pool: Integer) -> Integer:
        return Integers.constant(self._code, "exact", (each.exact for each in self._tasks.pools.all))[pool]

    def _walk(self, pool: Integer, point: Operand) -> Variable:
        """Choose the member whose weight takes the running sum past a point, and return that sum."""
        code = self._code
        machine = self._machine
        pools = self._tasks.pools.all
        blocks = [block for each in pools for block in each.blocks]
        counts = (len(each.blocks) for each in pools)
        first_block = Integers.constant(code, "blocks", itertools.accumulate(counts, initial=0))
        gates = Integers.constant(code, "gates", (block.gate for block in blocks))
        totals = Integers.constant(code, "totals", (block.total for block in blocks))
        starts, weights = integers.lists(code, "weights", [block.weights for block in blocks])
        _, members = integers.lists(code, "pooled", [block.members for block in blocks])
        exact = self._is_exact(pool).equals(1)
        running = Variable(machine, ANYTHING, uniform=True)
        running.set(0.0)
        found = code.fresh("found")
        with integers.counting(code, first_block[pool], first_block[pool + 1]) as block:
            mass = (
                self._number(self._state, gates[block]).get() * self._number(self._state, totals[block]).get()
            )
            before = running.get()
            running.set(before + mass)
            # Chances that round must be added one by one, in the interpreter's order.
            with code.when((exact & (before + mass > point)) | (~exact & (mass > 0.0))):
                running.set(before)
                with integers.counting(code, starts[block], starts[block + 1]) as position:
                    weight = self._number(self._state, weights[position]).get()
                    self._chosen[0] = integers.choose(weight > 0.0, members[position], self._chosen[0])
                    running.set(running.get() + weight)
                    code.go_on_while(running.get() <= point, found)
        code.begin(found, fall_through=True)
        return running

    def _choose_by_looking(self, decision: Integer) -> None:
        """A member that does not wait cannot be enabled, and the others are asked for their chances."""
        code = self._code
        tasks = self._tasks
        waiting = self._waiting
        starts, members = integers.lists(code, "members", tasks.members)
        conflict = decision + -len(tasks.pools.all)
        count = Integers.local(code)
        total = Variable(self._machine, ANYTHING, uniform=True)
        result = self._number(self._state, tasks.result)
        count[0] = 0
        total.set(0.0)
        with integers.counting(code, starts[conflict], starts[conflict + 1]) as position:
            member = members[position]
            with code.when(~waiting.has(member).equals(0)):
                waiting.remove(member)
                with code.when(self._perform(member).equals(DONE)):
                    waiting.add(member)
                    self._rivals[count[0]] = member + -tasks.immediates.start
                    self._number(self._bounds, count[0]).set(total.get())
                    total.set(total.get() + result.get())
                    count[0] += 1
        self._chosen[0] = self._rivals[0]
        self._contested[0] = 0
        with code.when(count[0] >= 2):
            self._contested[0] = 1
            self._perform(decision + tasks.draws.start)
            point = result.get() * total.get()
            with (
                integers.counting(code, 1, count[0]) as position,
                code.when(self._number(self._bounds, position).get() <= point),
            ):
                self._chosen[0] = self._rivals[position]
