"""Pools: many immediates that wait for one thing, as a thousand broken units wait for a crew.

Each member's condition is split into a *gate*, which its neighbours share, and a part of its own. Its
weight is its chance while its own part holds, and running totals follow the weights, a block at a time.
So neither the gate's opening nor the choice of a member has to look at them all.
"""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from petrisim.engine import nodes
from petrisim.engine.compiler.totals import Totals
from petrisim.engine.model import Conflict, Transition
from petrisim.engine.nodes import TRUE, Node
from petrisim.engine.ranges import ANY_NUMBER

_FEWEST_MEMBERS = 12
# The whole pool's tally is written out with a term for each run.
_MOST_RUNS = 16
# Multiples of this that are not too large add up with no rounding, and so in any order.
_GRAIN = 2.0**-10
_LARGEST_EXACT = 2.0**20


@dataclass(frozen=True)
class Block:
    """Neighbours with one gate. All are cells, and `members` has each one's position among the immediates."""

    gate: int
    total: int
    weights: list[int]
    members: list[int]


@dataclass(frozen=True)
class Pool:
    """With no `conflict` the first enabled member fires. Unless `exact`, totals only count the members."""

    conflict: Conflict | None
    exact: bool
    blocks: list[Block]
    total: Node
    count: Node


@dataclass(frozen=True)
class _Run:
    """Members that follow one another in the order of precedence, and share a gate."""

    gate: tuple[Node, ...]
    members: list[Transition]


def conjuncts(condition: Node) -> tuple[Node, ...]:
    """Return parts that all hold just when the condition does."""
    if condition.operation == "not" and condition.operands[0].operation == "not":
        return conjuncts(condition.operands[0].operands[0])
    return condition.operands if condition.operation == "and" else (condition,)


class Pools:
    """`numbers` gives each member's pool. The first member of a run has the run's `conditions`."""

    def __init__(self, order: Sequence[Transition], totals: Totals) -> None:
        self.all: list[Pool] = []
        self.numbers: dict[Transition, int] = {}
        self.conditions: dict[Transition, Node] = {}
        self._totals = totals
        self._positions = {each: position for position, each in enumerate(order)}
        uses = Counter(part for each in order for part in conjuncts(each.enabled) if part.value is None)

        def kind(immediate: Transition) -> tuple[Conflict | None, tuple[Node, ...]]:
            shared = (part for part in conjuncts(immediate.enabled) if uses[part] >= _FEWEST_MEMBERS)
            return immediate.conflict, tuple(shared)

        by_conflict: dict[Conflict, list[_Run]] = {}
        for (conflict, gate), members in itertools.groupby(order, kind):
            run = _Run(gate, list(members))
            if conflict:
                by_conflict.setdefault(conflict, []).append(run)
            elif gate:
                self._add(None, [run])
        for conflict, runs in by_conflict.items():
            self._add(conflict, runs)

    def _add(self, conflict: Conflict | None, runs: list[_Run]) -> None:
        totals = self._totals
        members = [member for run in runs for member in run.members]
        if len(members) < _FEWEST_MEMBERS or len(runs) > _MOST_RUNS:
            return
        if not all(totals.is_steady(node) for each in members for node in (each.enabled, each.chance)):
            return
        exact = not conflict or all(_adds_exactly(each.chance) for each in members)
        size = math.isqrt(len(members))
        blocks: list[Block] = []
        sums: list[Node] = []
        counts: list[Node] = []
        for run in runs:
            gate = totals.kept(totals.rewrite(nodes.truth(nodes.all_of(*run.gate))))
            run_total = totals.new_cell(ANY_NUMBER)
            run_count = totals.new_cell(ANY_NUMBER)
            for start in range(0, len(run.members), size):
                own = run.members[start : start + size]
                total = totals.new_cell(ANY_NUMBER)
                weights = [self._weight(each, run, exact, run_count, [total, run_total]) for each in own]
                blocks.append(Block(gate.data, total.data, weights, [self._positions[each] for each in own]))
            sums.append(gate * run_total)
            counts.append(gate * run_count)
            self.conditions[run.members[0]] = counts[-1] > 0
        self.numbers.update(dict.fromkeys(members, len(self.all)))
        self.all.append(
            Pool(conflict, exact, blocks, nodes.total(sums), nodes.total(counts) if conflict else TRUE)
        )

    def _weight(self, member: Transition, run: _Run, exact: bool, count: Node, sums: list[Node]) -> int:
        """Return the cell that follows a member's weight, and keep the count and the sums in step with it."""
        own = nodes.all_of(*(part for part in conjuncts(member.enabled) if part not in run.gate))
        weight = self._totals.rewrite(nodes.where(own, member.chance if member.conflict else 1, 0))
        last = self._totals.new_cell(ANY_NUMBER)
        joining = (weight > 0) - (last > 0)
        effects = {each.data: each + (weight - last if exact else joining) for each in sums}
        effects |= {last.data: weight, count.data: count + joining}
        self._totals.updates.append((~weight.equals(last), effects))
        return last.data


def _adds_exactly(chance: Node) -> bool:
    fine = chance.range.whole or (chance.value is not None and chance.value % _GRAIN == 0)
    return fine and chance.range.high <= _LARGEST_EXACT
