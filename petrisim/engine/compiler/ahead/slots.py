"""Lanes for slots in which little happens: a large firing is behind a branch, with its cells in memory."""

from __future__ import annotations

from collections.abc import Container

from petrisim.engine.compiler.code import Mask
from petrisim.engine.compiler.lanes import Lanes, Speculation
from petrisim.engine.compiler.layout import SETTLING
from petrisim.engine.compiler.machine import Machine
from petrisim.engine.compiler.memory import Memory
from petrisim.engine.compiler.pilot import usual_slot
from petrisim.engine.compiler.values import Operand
from petrisim.engine.model import FIRINGS, Model, Transition

# With fewer effects, assigning them in no lane costs less than the branch.
_FEWEST_EFFECTS = 6
# Trying slots on the interpreter takes too long for a larger net.
_MOST_CLOCKS_TO_TRY = 100


def seldom_fired(model: Model) -> set[str]:
    """Return the labels of the immediates that no trial slot fired, if all those slots were idle."""
    usual = usual_slot(model) if len(model.timed) <= _MOST_CLOCKS_TO_TRY else None
    return {each.label for each in model.immediates if usual and usual.share == 1 and each not in usual.some}


class BranchingLanes(Lanes):
    def __init__(
        self, model: Model, machine: Machine, memory: Memory, speculation: Speculation, rare: Container[str]
    ) -> None:
        """`rare` has the labels of transitions that seldom fire. Even small ones get a branch."""
        super().__init__(model, machine, memory, speculation)
        self._control = speculation.control
        transitions = model.immediates + model.timed
        self._large = {
            each for each in transitions if len(each.effects) >= _FEWEST_EFFECTS or each.label in rare
        }
        # In registers, each of these cells would be merged after every branch and moved in every slot.
        for cell in {cell for each in self._large for cell in each.effects if cell > FIRINGS} - self._control:
            self._variables[cell] = memory.row("%state", cell, model.cells[cell])

    def set(self, cell: int, given: Operand, mask: Mask | None = None) -> None:
        if self.model.cells[cell].constant is None:
            super().set(cell, given, mask)

    def fire(self, transition: Transition, mask: Mask, stage: int = SETTLING) -> None:
        if transition not in self._large or mask.always or mask.never:
            return super().fire(transition, mask, stage)
        # Tokens of control stay masks, so they are moved outside the branch.
        tokens = {cell: node for cell, node in transition.effects.items() if cell in self._control}
        others = {cell: node for cell, node in transition.effects.items() if cell not in tokens}
        moved = self.values(tokens.values(), mask, stage)
        known = {cell: value for cell, value in self._values.items() if cell not in others}
        trouble = self.trouble
        with self.code.when(mask):
            self.trouble = self.code.none
            evaluate = self.evaluation(mask)
            found = {cell: evaluate(node) for cell, node in others.items()}
            for cell, (value, fault) in found.items():
                self.fail(mask & fault, stage)
                self.set(cell, value, mask)
            self.check_speculation()
        self._values = known
        self.trouble = trouble
        for cell, node in tokens.items():
            self.set(cell, moved[node], mask)
