"""One straight pass over the immediate transitions, in their order of precedence.

When the pass reaches a transition, nothing before it is enabled in any lane that is still in the pass.
A lane in which a firing may have broken that drops out, and needs another pass.
"""

from __future__ import annotations

from collections import defaultdict

from petrisim.engine.compiler.code import Mask
from petrisim.engine.compiler.lanes import Lanes
from petrisim.engine.compiler.supplies import Tosses
from petrisim.engine.model import Conflict, Transition

# With more rivals than this, neighbours share one decision, or the code would grow with their square.
_FEW_RIVALS = 3
# With more transitions to look at again, the lanes simply take another pass.
_MOST_RECHECKS = 40
_MOST_TOSSES = 8


class Sweep:
    def __init__(self, lanes: Lanes) -> None:
        self._lanes = lanes
        self._machine = lanes.machine
        self._none = lanes.code.none
        self.order = [each for each in lanes.model.immediates if each.enabled.value != 0]
        self._positions = {transition: position for position, transition in enumerate(self.order)}
        # Places whose tokens only rise by outputs and fall by inputs.
        self._plain = {
            each.cell for each in lanes.model.places if not (each.declaration.signed or each.speed)
        }
        conflicts = dict.fromkeys(each.conflict for each in self.order if each.conflict)
        meant = [each for each in conflicts if any(map(_has_written_chance, each.members))]
        self.tosses = {each: Tosses(lanes.machine) for each in meant[:_MOST_TOSSES]}
        self._pairs: dict[Conflict, list[Transition]] = {}
        self._watchers: dict[int, list[Transition]] = defaultdict(list)
        for transition in self.order:
            for cell in lanes.cells_read(transition.enabled):
                self._watchers[cell].append(transition)

    def write(self, active: Mask) -> Mask:
        """Write the pass, and return the lanes that need another."""
        lanes = self._lanes
        again = self._none
        position = 0
        while position < len(self.order):
            first = self.order[position]
            position += 1
            if self._still_disabled(first):
                continue
            deciding = lanes.holds(first.enabled, lanes.unfrozen(active))
            if deciding.never:
                continue
            rivals = self._rivals(first, deciding)
            if len(rivals) > _FEW_RIVALS:
                while position < len(self.order) and self.order[position] in rivals:
                    deciding |= lanes.holds(self.order[position].enabled, lanes.unfrozen(active))
                    position += 1
                rivals = self._rivals(first, deciding)
            self._decide([first, *rivals], deciding)
            unsettled = self._unsettled([first, *rivals], position, lanes.unfrozen(deciding))
            again |= unsettled
            # When speculating, such a lane abandons the block, so it need not be masked off.
            if not lanes.speculation:
                active &= ~unsettled
        return lanes.unfrozen(again)

    def _still_disabled(self, transition: Transition) -> bool:
        """With one pass to an instant, what is untouched since the last settled marking is disabled."""
        return bool(self._lanes.speculation) and not self._lanes.may_have_changed(transition.enabled)

    def _possible(self, transition: Transition, mask: Mask) -> Mask:
        if self._still_disabled(transition):
            return self._none
        true, fault = self._lanes.condition(transition.enabled)
        # A lane that would fault counts too, so that the fault is not optimised away.
        return mask & (true | fault)

    def _rivals(self, first: Transition, mask: Mask) -> list[Transition]:
        members = first.conflict.members if first.conflict else []
        later = (member for member in members if self._positions[member] > self._positions[first])
        return [member for member in later if not self._possible(member, mask).never]

    def _decide(self, candidates: list[Transition], mask: Mask) -> None:
        """Fire one enabled candidate in each lane of the mask."""
        lanes = self._lanes
        enabled = [lanes.holds(candidate.enabled, lanes.unfrozen(mask)) for candidate in candidates]
        earlier = [self._none]
        contested = self._none
        for own in enabled:
            contested |= own & earlier[-1]
            earlier.append(own | earlier[-1])
        # Where the logic proves that rivals exclude one another, no draw is written.
        chosen = enabled if contested.never else self._draw(candidates, enabled, earlier, contested)
        for candidate, own in zip(candidates, chosen, strict=True):
            lanes.fire(candidate, lanes.unfrozen(own))
        if not contested.never:
            # Counted last, so that a lane which froze in the firing would make the same choice again.
            assert candidates[0].conflict
            counter = candidates[0].conflict.counter
            lanes.set(counter, lanes.get(counter) + 1, lanes.unfrozen(contested))

    def _draw(
        self, candidates: list[Transition], enabled: list[Mask], earlier: list[Mask], contested: Mask
    ) -> list[Mask]:
        lanes = self._lanes
        machine = self._machine
        conflict = candidates[0].conflict
        assert conflict
        # Read before the branch, so that the values are in reach after it.
        for node in (conflict.draw, *(candidate.chance for candidate in candidates)):
            for cell in lanes.cells_read(node):
                lanes.get(cell)

        def passed() -> list[Mask]:
            evaluate = lanes.evaluation(contested)
            bounds = [machine.lift(0.0)]
            for candidate, own in zip(candidates, enabled, strict=True):
                bounds.append(
                    bounds[-1] + machine.where(own, evaluate(candidate.chance)[0], 0.0).under(contested)
                )
            point = evaluate(conflict.draw)[0] * bounds[-1]
            return [bound <= point for bound in bounds[:-1]]

        # With a written `chance` contests are the rule, and a branch around the draw would not pay.
        if self._is_toss(candidates):
            beyond = [lanes.code.all, self._toss(conflict, candidates, contested)]
        elif any(map(_has_written_chance, candidates)):
            beyond = passed()
        else:
            beyond = machine.lazily(contested, passed)
        chosen: list[Mask] = []
        taken = self._none
        # The winner is the last enabled candidate whose lower bound the draw has reached.
        for own, before, reached in reversed(list(zip(enabled, earlier, beyond, strict=False))):
            chosen.insert(0, own & ~taken & (~before | reached))
            taken |= chosen[0]
        return chosen

    def _is_toss(self, candidates: list[Transition]) -> bool:
        """Tell whether a contest in a slot is between two, at odds that never change."""
        conflict = candidates[0].conflict
        if not (conflict and conflict in self.tosses and self._lanes.slot_supply and len(candidates) == 2):
            return False
        # A conflict's bits serve one pair.
        fixed = all(each.chance.value is not None for each in candidates)
        fixed &= conflict.draw.operation == "draw" and conflict.draw.operands[0].operation == "cell"
        return fixed and self._pairs.setdefault(conflict, candidates) == candidates

    def _toss(self, conflict: Conflict, pair: list[Transition], contested: Mask) -> Mask:
        """Return the lanes in which the second of two enabled rivals wins."""
        first, second = (float(each.chance.data) for each in pair)
        key = self._lanes.stream_keys[conflict.draw.data]
        count = self._lanes.get(conflict.counter)
        return self.tosses[conflict].outcome(
            key, count, contested, lambda draw: draw * (first + second) >= first
        )

    def _unsettled(self, candidates: list[Transition], position: int, mask: Mask) -> Mask:
        """Return the lanes in which a transition before `position` may be enabled after a decision."""
        suspects = dict.fromkeys(candidates)
        for fired in candidates:
            for cell in fired.effects:
                suspects.update(
                    (other, None) for other in self._watchers[cell] if self._may_enable(fired, other, cell)
                )
        behind = [suspect for suspect in suspects if self._positions[suspect] < position]
        if len(behind) > _MOST_RECHECKS:
            return mask
        unsettled = self._none
        for suspect in behind:
            unsettled |= self._possible(suspect, mask)
        return unsettled

    def _may_enable(self, fired: Transition, other: Transition, cell: int) -> bool:
        changes, needs = fired.footprint, other.footprint
        if cell in changes.overwrites or cell in needs.reads or cell not in self._plain:
            return True
        # Arcs are monotonic: more tokens never satisfy an inhibitor, and fewer never an input.
        helped_by_more = cell in needs.consumes or cell in needs.tests
        helped_by_less = cell in needs.inhibits or cell in needs.fills
        return (cell in changes.adds and helped_by_more) or (cell in changes.consumes and helped_by_less)


def _has_written_chance(transition: Transition) -> bool:
    return bool(transition.declaration and transition.declaration.chance)
