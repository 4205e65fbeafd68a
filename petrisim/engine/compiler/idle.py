"""Idle slots: those that only overwrite cells and count, so that of many in a row the last alone matters.

A slot is followed symbolically, from any settled state, along the paths that idle slots usually take. That
gives conditions on the state and on the slot's number under which it is idle. They are exact expressions,
and hold for any net: a slot that only seems idle fails one of them, and is run.
"""

from __future__ import annotations

from dataclasses import dataclass

from petrisim.engine import nodes
from petrisim.engine.arithmetic import OPERATIONS
from petrisim.engine.compiler.chains import Agenda
from petrisim.engine.compiler.pilot import UsualSlot
from petrisim.engine.compiler.tasks import Task, Tasks
from petrisim.engine.model import FIRINGS, TICK, TIME, Effects, tick_count
from petrisim.engine.nodes import FALSE, TRUE, Node
from petrisim.engine.ranges import Range

# In nodes. Longer conditions cost more to compile and to test than skipping saves.
_LONGEST_CONDITIONS = 4000
# A counter that steps by no more than this stays exact over any horizon that is skipped.
_LARGEST_STEP = 1024


@dataclass(frozen=True)
class IdleSlot:
    """Expressions of `slot`, and of the state in which the run of idle slots began.

    A slot is idle if those before it were, none of `busy` holds, and neither they nor `risky` fault.
    `effects` give the state after it.
    """

    slot: Node
    busy: list[Node]
    risky: list[Node]
    effects: Effects


class Substitution(nodes.Rewriter):
    """Also drops the branches and checks that the new parts decide."""

    def _rebuilt(self, node: Node) -> Node:
        operands = tuple(map(self, node.operands))
        if operands == node.operands or node.operation in OPERATIONS:
            return super()._rebuilt(node)
        match node.operation:
            case "and":
                return nodes.all_of(*operands)
            case "or":
                return nodes.any_of(*operands)
            case "check" if not operands[1].can_fault:
                return nodes.checked(operands[0], operands[1], node.data, node.range)
        return super()._rebuilt(node)


def idle_slot(tasks: Tasks, usual: UsualSlot) -> IdleSlot | None:
    """Return when a slot is idle, or None if none can be, or if that takes too much to say."""
    try:
        idle = _Slot(tasks, usual).idle()
    except RecursionError:
        return None
    length = sum(1 for _ in nodes.walk(*idle.busy, *idle.risky, *idle.effects.values()))
    return None if length > _LONGEST_CONDITIONS or any(each.range.truth for each in idle.busy) else idle


class _Slot:
    def __init__(self, tasks: Tasks, usual: UsualSlot) -> None:
        assert tasks.metronome and tasks.metronome.transition.period
        self._tasks = tasks
        self._usual = usual
        self._metronome = tasks.metronome
        tick = tasks.metronome.transition
        last = float(tick_count(tasks.metronome.transition.period, tasks.model.horizon, tick.offset))
        self._slot = nodes.make("cell", (), TICK, Range(1.0, last, whole=True))
        self._agenda = Agenda()
        # Taking the control places as empty lets the conditions on their tokens fold away.
        passing = (self._metronome.transition, *usual.some)
        self._empty = {cell for each in passing for cell in each.effects if cell in tasks.control}
        self._state: Effects = dict.fromkeys(sorted(self._empty), FALSE)
        self._busy = [self._before(cell) for cell in self._state]
        self._risky: list[Node] = []
        self._now = self._substitution()

    def _before(self, cell: int) -> Node:
        return nodes.make("cell", (), cell, self._tasks.cells[cell])

    def _substitution(self) -> Substitution:
        return Substitution(lambda node: self._state.get(node.data) if node.operation == "cell" else None)

    def _set(self, values: Effects, total: int = -1) -> None:
        """Change cells and wake their readers, apart from the total that is itself being updated."""
        for cell, value in values.items():
            if value is not self._state.get(cell, self._before(cell)):
                self._state[cell] = value
                self._agenda.add(each for each in self._tasks.readers[cell] if each != total)
        self._now = self._substitution()

    def _do(self, task: Task, condition: Node, total: int = -1) -> None:
        values = {
            cell: nodes.where(condition, self._now(node), self._now(self._before(cell)))
            for cell, node in task.effects.items()
            if cell != FIRINGS
        }
        # A value that a later step overwrites must still not fault.
        self._risky += [node for node in (condition, *values.values()) if node.can_fault]
        self._set(values, total)

    def _follow(self) -> int:
        """Take the slot, and return how many firings it may have."""
        tasks = self._tasks
        self._set({TIME: self._metronome.time(self._slot), TICK: self._slot})
        firing = tasks.turns[self._metronome.rank][-1]
        self._do(firing, self._now(firing.condition))
        done: set[int] = set()
        while self._agenda.members:
            number = self._agenda.pop()
            task = tasks.all[number]
            if number in tasks.totals:
                self._do(task, TRUE, number)
            elif number in tasks.immediates and number not in done:
                if self._try_immediate(number):
                    done.add(number)
                    self._agenda.add([number])
            else:
                # For a leaf of the tournament this is always true, so a slot that sets a clock is busy.
                self._busy.append(self._now(task.condition))
        return len(done) + 1

    def _try_immediate(self, number: int) -> bool:
        """Fire an immediate if it is a usual one and is enabled, and tell whether it may have fired."""
        tasks = self._tasks
        position = number - tasks.immediates.start
        immediate = tasks.order[position]
        task = tasks.all[number]
        enabled = self._now(task.condition)
        if enabled is FALSE or immediate not in self._usual.some or immediate in tasks.pools.numbers:
            self._busy.append(enabled)
            return False
        if immediate.conflict:
            members = tasks.members[tasks.decision_of[position] - len(tasks.pools.all)]
            rivals = (self._now(tasks.all[each].condition) for each in members if each != number)
            self._busy += [nodes.all_of(enabled, rival) for rival in rivals]
            task = tasks.all[tasks.chosen[position]]
        if immediate in self._usual.all:
            self._busy.append(~enabled)
            enabled = TRUE
        self._do(task, enabled)
        return True

    def idle(self) -> IdleSlot:
        firings = self._follow()
        busy = self._busy
        busy.append(self._before(FIRINGS) + firings >= self._tasks.model.max_firings)
        after = {cell: node for cell, node in self._state.items() if cell not in (TIME, TICK)}
        busy += [after.pop(cell) for cell in sorted(self._empty)]
        ticks = self._metronome.ticks
        counted = {
            self._before(cell): self._before(cell) + step * (self._slot - 1 - ticks)
            for cell, node in after.items()
            if (step := self._step(cell, node))
        }
        # A cell whose old value no part of a slot reads may change freely. Any other must stay as it is.
        read = nodes.cells_read(*busy, *self._risky, *after.values())
        kept = [cell for cell in after if cell in read and self._before(cell) not in counted]
        busy += [~after.pop(cell).equals(self._before(cell)) for cell in kept]
        clock = self._metronome.time(self._slot + 1)
        after |= {TICK: self._slot, ticks.data: self._slot, self._metronome.clock.data: clock}
        at_slot = Substitution(counted.get)
        return IdleSlot(
            self._slot,
            [node for node in dict.fromkeys(map(at_slot, busy)) if node is not FALSE],
            list(dict.fromkeys(map(at_slot, self._risky))),
            {cell: at_slot(node) for cell, node in after.items()},
        )

    def _step(self, cell: int, after: Node) -> float:
        """Return the whole number that each slot adds to a cell, or 0 if it does something else."""
        before = self._before(cell)
        if after.operation not in ("add", "subtract") or len(after.operands) != 2:
            return 0.0
        step = after.operands[1].value if after.operands[0] is before and before.range.whole else None
        if step is None or abs(step) > _LARGEST_STEP or step % 1:
            return 0.0
        # Above 2**53, adding many steps at once would not round as adding them one by one does.
        self._busy.append(nodes.apply("abs", before) > 2.0**52)
        return step if after.operation == "add" else -step
