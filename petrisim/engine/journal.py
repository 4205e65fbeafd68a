"""Keeps the journal of some replications, on whichever engine is quicker. Both write the same."""

from __future__ import annotations

import contextlib
import math
from array import array
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from petrisim.engine.interpreter import Interpreter
from petrisim.engine.model import TIME, Model, Transition
from petrisim.engine.notes import SETTLED, STARTED, Ending, Journal, Note, Notes, Stretch
from petrisim.errors import PetrisimError

if TYPE_CHECKING:
    from petrisim.engine.compiler.journal import CompiledJournal


# The interpreter's work is counted in conditions looked at. This many, and this many more for each
# transition, take less time than compiling does.
_WORK_WORTH_COMPILING = 30_000
_WORK_FOR_A_TRANSITION = 500


class Journalist:
    """Keeps journals of one model: on the interpreter at first, and compiled once that pays."""

    def __init__(self, model: Model, notes: Notes, engine: str = "compiled") -> None:
        self._model = model
        self._notes = notes
        may_compile = engine == "compiled" and not model.calls_python
        most_work = _WORK_WORTH_COMPILING + _WORK_FOR_A_TRANSITION * len(model.immediates + model.timed)
        self._scribe = _Scribe(model, notes, most_work if may_compile else math.inf)
        self._compiled: CompiledJournal | None = None

    def run(self, seed: int, replications: Sequence[int], stretch: Stretch) -> Journal:
        if not self._compiled:
            with contextlib.suppress(_WorthCompiling):
                return self._scribe.journal(seed, replications, stretch)
            from petrisim.engine.compiler.journal import CompiledJournal

            self._compiled = CompiledJournal(self._model, self._notes)
        return self._compiled.journal(seed, replications, stretch)


class _WorthCompiling(Exception):
    pass


class _Halted(Exception):
    pass


class _Scribe(Interpreter):
    def __init__(self, model: Model, notes: Notes, most_work: float) -> None:
        super().__init__(model)
        self._notes = notes
        self._work_left = most_work
        self._stretch = Stretch(0)
        self._written = array("d")
        self._settled_at = 0
        self._drew = False

    def journal(self, seed: int, replications: Sequence[int], stretch: Stretch) -> Journal:
        # A stretch that begins after many ticks is known to be far off.
        ticks = sum(stretch.begin / each.period for each in self.model.timed if each.period)
        self._spend(ticks * len(self.model.immediates + self.model.timed))
        self._stretch = stretch
        self._written = array("d")
        ending = Ending.FINISHED
        outputs = fault = None
        try:
            for replication in replications:
                outputs = self.run(seed, replication)
        except _Halted as halted:
            ending = halted.args[0]
        except PetrisimError as error:
            ending = Ending.FAULTED
            fault = error
        outputs = outputs if ending is Ending.FINISHED else None
        return Journal(np.array(self._written).reshape(-1, 2), ending, list(self.cells), outputs, fault)

    def _spend(self, work: float) -> None:
        self._work_left -= work
        if self._work_left < 0:
            raise _WorthCompiling

    def _values(self, note: Note | None) -> list[float]:
        if not note or self.cells[TIME] < self._stretch.begin or not self.evaluate(note.condition):
            return []
        return [number for code, node in note.entries for number in (code, self.evaluate(node))]

    def _write(self, values: Sequence[float]) -> None:
        if values and len(self._written) >= 2 * self._stretch.room:
            raise _Halted(Ending.FULL)
        self._written.extend(values)

    def start(self, seed: int, replication: int, inputs: Sequence[float] = ()) -> None:
        super().start(seed, replication, inputs)
        self._settled_at = -1
        self._write([STARTED, 0.0])
        for note in self._notes.opening:
            self._write(self._values(note))

    def take_turn(self, time: float, transition: Transition) -> None:
        self._spend(len(self.model.timed) + len(self.model.scheduling) + len(self.model.observers))
        if self._notes.settled:
            self._write(self._values(self._notes.settled))
            if len(self._written) != self._settled_at:
                self._write([SETTLED, 0.0])
                self._settled_at = len(self._written)
        super().take_turn(time, transition)

    def advance(self, time: float) -> None:
        if time >= self._stretch.pause:
            raise _Halted(Ending.LATE)
        super().advance(time)
        self._write(self._values(self._notes.advanced))
        if time > self._stretch.until:
            raise _Halted(Ending.LATE)

    def fire(self, transition: Transition) -> None:
        self._spend(len(self.model.immediates) + len(transition.effects))
        self._busy_with = transition
        values = self._values(self._notes.firings.get(transition))
        super().fire(transition)
        self._write(values)
        conflict = transition.conflict
        if conflict and conflict in self._notes.draws and self._drew:
            self._write(self._values(self._notes.draws[conflict]))

    def choose(self, first: Transition) -> Transition:
        draws = first.conflict and self.cells[first.conflict.counter]
        chosen = super().choose(first)
        self._drew = draws != (first.conflict and self.cells[first.conflict.counter])
        return chosen
