"""The sparse kernel with a journal: the twin of `engine.journal`'s interpreter."""

from __future__ import annotations

import ctypes
import functools
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from petrisim.engine import nodes
from petrisim.engine.compiler.calling import Arrays, given_rows, raise_fault
from petrisim.engine.compiler.layout import Layout
from petrisim.engine.compiler.native import host_target, written_kernel
from petrisim.engine.compiler.pilot import usual_slot
from petrisim.engine.compiler.sparse import tasks_kernel_text
from petrisim.engine.compiler.tasks import Task, Tasks
from petrisim.engine.model import TIME, Conflict, Model, Transition
from petrisim.engine.nodes import FALSE, TRUE, Fault, Node
from petrisim.engine.notes import SETTLED, STARTED, Ending, Journal, Note, Notes, Stretch
from petrisim.engine.ranges import ANY_NUMBER, NOT_NEGATIVE
from petrisim.errors import Location, PetrisimError

# The kernel halts as it does at a fault, and the state then tells which it was.
_HALT = Fault("", Location())


class CompiledJournal:
    def __init__(self, model: Model, notes: Notes) -> None:
        self._model = model
        self._layout = Layout(model)
        with nodes.collector_paused():
            self._tasks = _JournalTasks(model, self._layout, notes)

        def write() -> str:
            # A note after each advance, or a halt at a time, needs every slot.
            return tasks_kernel_text(self._tasks, self._layout, None if notes.advanced else usual_slot(model))

        self._kernel = written_kernel((model, notes), self._layout, host_target(), write)

    def journal(self, seed: int, replications: Sequence[int], stretch: Stretch) -> Journal:
        tasks = self._tasks
        given = given_rows(self._layout, seed, np.array(replications), np.empty((len(replications), 0)), 1)
        arrays = Arrays.of(self._model, self._layout, given)
        arrays = arrays._replace(records=np.empty((stretch.room + tasks.longest_note, 2)))
        state = arrays.state[:, 0]
        state[[cell.data for cell in tasks.stretch]] = 2 * stretch.room, *stretch[1:]
        cancel = ctypes.c_int32()
        # In a thread of its own, so that this one can hear an interrupt.
        with ThreadPoolExecutor(1) as pool:
            try:
                done = pool.submit(arrays.call, self._kernel, seed, cancel, 0, len(given)).result()
            finally:
                cancel.value = 1
        written = int(state[tasks.position.data])
        cells = state[: len(self._model.cells)].tolist()
        journal = Journal(arrays.records[: written // 2], Ending.FINISHED, cells)
        if done == len(given):
            return journal._replace(outputs=arrays.outputs[-1, :, 0].tolist())
        if written >= 2 * stretch.room:
            return journal._replace(ending=Ending.FULL)
        if cells[TIME] > stretch.until or state[tasks.until] >= stretch.pause:
            return journal._replace(ending=Ending.LATE)
        try:
            raise_fault(self._model, seed, given[done], arrays.state)
        except PetrisimError as error:
            return journal._replace(ending=Ending.FAULTED, fault=error)


class _JournalTasks(Tasks):
    """The array of records holds the journal. `position` counts its numbers, two for each entry."""

    def __init__(self, model: Model, layout: Layout, notes: Notes) -> None:
        self._notes = notes
        self.longest_note = 0
        super().__init__(model, layout)
        self.lasting = [cell.data for cell in (self.position, *self.stretch)]

    @functools.cached_property
    def position(self) -> Node:
        # Not marked as whole, or idle slots that write would be taken for mere counting.
        return self._new_cell(NOT_NEGATIVE)

    @functools.cached_property
    def stretch(self) -> list[Node]:
        return [self._new_cell(ANY_NUMBER) for _ in Stretch._fields]

    @functools.cached_property
    def _settled_at(self) -> Node:
        return self._new_cell(NOT_NEGATIVE)

    def _noting(self, task: Task, note: Note | None, always: bool = False) -> Task:
        """Entries are stored whatever the condition, and count only if the position then moves past them."""
        if not note or not note.entries:
            return task
        room, begin, _, _ = self.stretch
        self.longest_note = max(self.longest_note, len(note.entries))
        numbers = [each for code, node in note.entries for each in (nodes.constant(code), node)]
        stores = [("%records", self.position + at, self._rewrite(node)) for at, node in enumerate(numbers)]
        wanted = TRUE if always or not self._notes.advanced else self._cell(TIME) >= begin
        moved = self.position + nodes.where(
            nodes.all_of(wanted, self._rewrite(note.condition)), len(numbers), 0
        )
        effects = task.effects | {self.position.data: nodes.checked(moved, self.position < room, _HALT)}
        return replace(task, effects=effects, stores=task.stores + stores)

    def _halting(self, condition: Node) -> Task:
        return Task(effects={self.result: nodes.checked(FALSE, ~condition, _HALT)})

    def _opening(self) -> list[Task]:
        started = self._noting(Task(), Note([(STARTED, FALSE)]), always=True)
        return [started, *(self._noting(Task(), note) for note in self._notes.opening)]

    def _before_a_turn(self) -> list[Task]:
        if not self._notes.settled:
            return []
        # A separate task, whose condition is seldom true, costs less than storing the entries each time.
        settled = Task(self._rewrite(self._notes.settled.condition))
        marking = Task(~self.position.equals(self._settled_at), {self._settled_at.data: self.position + 2})
        return [
            self._noting(settled, Note(self._notes.settled.entries)),
            self._noting(marking, Note([(SETTLED, FALSE)])),
        ]

    def _advancing(self) -> list[Task]:
        moving = super()._advancing()
        if not self._notes.advanced:
            return moving
        _, _, until, pause = self.stretch
        return [
            self._halting(self._cell(self.until) >= pause),
            *moving,
            self._noting(Task(), self._notes.advanced),
            self._halting(self._cell(TIME) > until),
        ]

    def _firing(self, transition: Transition, condition: Node) -> Task:
        return self._noting(super()._firing(transition, condition), self._notes.firings.get(transition))

    def _counting(self, conflict: Conflict) -> Task:
        return self._noting(super()._counting(conflict), self._notes.draws.get(conflict))
