"""Chains: what usually follows a timed transition's turn, as one straight piece of code.

A chain holds the tasks that the turn can wake, in the order in which the sparse kernel would take them.
So it needs no queue. Where the unusual happens it *breaks*: all its tasks wait, and the kernel goes on in
the general way from the state that the chain has left.
"""

from __future__ import annotations

import enum
import heapq
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from petrisim.engine import nodes
from petrisim.engine.compiler.tasks import Task, Tasks
from petrisim.engine.nodes import FALSE, TRUE, Node

# A cell with more readers than this wakes them through the queue, and only if it does change.
_MOST_READERS = 24
_MOST_STEPS_AFTER_A_DELAY = 40
_MOST_STEPS_AFTER_A_TICK = 400


class Mode(enum.Enum):
    ALONE = "a task that the kernel calls by its number"
    TURN = "a part of the turn itself, where a fault ends the run"
    FOLLOW = "do the task if it is due"
    TEST = "break the chain if the task's condition holds"


class Step(NamedTuple):
    """`waking` tells of each effect whether a change wakes the cell's readers through the queue."""

    task: Task
    mode: Mode
    waking: tuple[bool, ...] = ()


@dataclass
class Chain:
    steps: list[Step] = field(default_factory=list)
    waiting: set[int] = field(default_factory=set)
    """The tasks that wait if it breaks."""


class Agenda:
    """Tasks by their numbers, each at most once, with the least first."""

    def __init__(self) -> None:
        self._heap: list[int] = []
        self.members: set[int] = set()

    def add(self, numbers: Iterable[int]) -> None:
        for number in numbers:
            if number not in self.members:
                self.members.add(number)
                heapq.heappush(self._heap, number)

    def pop(self) -> int:
        number = heapq.heappop(self._heap)
        self.members.remove(number)
        return number


def waking_step(tasks: Tasks, task: Task, mode: Mode) -> Step:
    """Return a step that leaves all that follows it to the queue."""
    return Step(task, mode, tuple(bool(tasks.readers[cell]) for cell in task.effects))


class Chains:
    def __init__(self, tasks: Tasks) -> None:
        self._tasks = tasks
        self._tests: dict[tuple[Node, Node], Task] = {}
        self._reads: dict[Task, set[int]] = {}

    def bare(self, rank: int) -> Chain:
        """Return a chain of the turn alone."""
        return Chain([waking_step(self._tasks, task, Mode.TURN) for task in self._tasks.turns[rank]])

    def following(self, rank: int) -> Chain:
        tasks = self._tasks
        timed = tasks.model.timed[rank]
        most_steps = _MOST_STEPS_AFTER_A_TICK if timed.period else _MOST_STEPS_AFTER_A_DELAY
        chain = Chain()
        agenda = Agenda()
        written: set[int] = set()
        # Only an immediate that has been handed a control token is likely to fire.
        handed = set(timed.footprint.adds & tasks.control)
        done: set[int] = set()
        tested: set[Task] = set()

        def do(task: Task, mode: Mode, number: int = -1) -> None:
            wide = tuple(len(tasks.readers[cell]) > _MOST_READERS for cell in task.effects)
            chain.steps.append(Step(task, mode, wide))
            written.update(task.effects)
            tested.clear()
            for cell, through_queue in zip(task.effects, wide, strict=True):
                if not through_queue:
                    agenda.add(each for each in tasks.readers[cell] if self._may_wake(number, each))

        for task in tasks.turns[rank]:
            do(task, Mode.TURN)
        while agenda.members:
            if len(chain.steps) >= most_steps:
                chain.steps.append(Step(self._test(TRUE, TRUE), Mode.TEST))
                chain.waiting |= agenda.members
                return chain
            number = agenda.pop()
            task = tasks.all[number]
            chain.waiting.add(number)
            if number in tasks.immediates:
                position = number - tasks.immediates.start
                footprint = tasks.order[position].footprint
                likely = not handed.isdisjoint(footprint.consumes | footprint.tests)
                follows = likely and tasks.decision_of[position] < 0 and number not in done
                handed |= footprint.adds & tasks.control if follows else set()
            else:
                follows = number != tasks.stop and not (tasks.repeating[number] and number in done)
            if follows:
                done.add(number)
                do(task, Mode.FOLLOW, number)
                agenda.add([number] if tasks.repeating[number] else [])
                continue
            # A control place that the chain has not touched is almost surely empty, which is test enough.
            shut = task.gate is not TRUE and task.gate.operands[1].data not in written
            test = self._test(TRUE, task.gate) if shut else self._test(task.gate, task.condition)
            if test not in tested and test.condition is not FALSE:
                tested.add(test)
                chain.steps.append(Step(test, Mode.TEST))
        self._put_own_rules_first(chain, timed.subject)
        return chain

    def _may_wake(self, number: int, reader: int) -> bool:
        """A total or a rule leaves its own condition false, and those of the same clock's earlier rules."""
        tasks = self._tasks
        if number in tasks.scheduling and reader in tasks.scheduling and reader < number:
            return tasks.all[number].subject != tasks.all[reader].subject
        return reader != number

    def _test(self, gate: Node, condition: Node) -> Task:
        if (gate, condition) not in self._tests:
            self._tests[gate, condition] = Task(condition, gate=gate)
        return self._tests[gate, condition]

    def _put_own_rules_first(self, chain: Chain, subject: str) -> None:
        """Then a failure and a repair have chains of one shape, and the CPU need not guess which comes."""
        steps = chain.steps
        own = [at for at, step in enumerate(steps) if step.task.subject == subject]
        if not own:
            return
        start = own[0]
        while steps[start - 1].task.subject.startswith("transition") and not any(steps[start - 1].waking):
            start -= 1
        others = steps[start : own[0]]
        moved = steps[own[0] : own[0] + len(own)]
        together = own[-1] - own[0] + 1 == len(own)
        if together and all(self._commute(one.task, other.task) for one in moved for other in others):
            steps[start : own[-1] + 1] = moved + others

    def _commute(self, one: Task, other: Task) -> bool:
        for task in (one, other):
            if task not in self._reads:
                self._reads[task] = nodes.cells_read(*task.roots()) | task.effects.keys()
        return self._reads[one].isdisjoint(other.effects) and self._reads[other].isdisjoint(one.effects)
