"""What the vector kernel does after a timed transition: settle, observe, and set the clocks."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

from petrisim.engine import nodes
from petrisim.engine.compiler.code import Mask
from petrisim.engine.compiler.lanes import Lanes
from petrisim.engine.compiler.layout import STOPPED
from petrisim.engine.compiler.sweep import Sweep
from petrisim.engine.compiler.values import Value, Variable
from petrisim.engine.model import TIME, Rule
from petrisim.engine.nodes import Node
from petrisim.engine.ranges import ANY_NUMBER, ANYTHING, TRUTH

# With fewer clocks, choosing each lane's stream costs more than the draws that it saves.
_FEWEST_WORTH_POOLING = 3


class Settling:
    """`next_time` and `next_rank` hold each lane's earliest clock, and the rank of its transition."""

    def __init__(self, lanes: Lanes, fewest_pooled: int = _FEWEST_WORTH_POOLING) -> None:
        self._fewest_pooled = fewest_pooled
        self._lanes = lanes
        self._machine = lanes.machine
        self._code = lanes.code
        self._model = lanes.model
        self.sweep = Sweep(lanes)
        self.clocks = {
            rank: each.clock for rank, each in enumerate(lanes.model.timed) if each.clock is not None
        }
        self.next_time, self.next_rank = (Variable(lanes.machine, ANY_NUMBER) for _ in range(2))
        self._stock: dict[Node, tuple[Variable, Variable]] = {}
        self._variates: dict[int, Node] = {}
        clocks = set(self.clocks.values())
        for rule in self._model.scheduling:
            if rule.repeats or clocks.isdisjoint(rule.effects):
                continue
            for node in nodes.walk(*rule.effects.values()):
                if node.operation in ("log", "standard_normal") and node.operands[0].operation == "draw":
                    self._variates[id(rule)] = node

    def settle(self, mask: Mask, pooling: bool = False) -> None:
        """Look only at what `lanes.changed` may have affected."""
        lanes, model = self._lanes, self._model
        mask = self._fire_immediates(lanes.unfrozen(mask))
        self._apply(model.observers, mask)
        # Observers come first, so measures see the marking in which a run stops.
        stopping = lanes.holds(model.stop, lanes.unfrozen(mask))
        if not stopping.never:
            lanes.stage.set(self._machine.where(stopping, STOPPED, lanes.stage.get()))
        # A token left in a control place breaks the speculation.
        for cell in lanes.speculation.control if lanes.speculation else ():
            lanes.fail(self._machine.truth(lanes.get(cell)))
        pools = self._pools() if pooling and lanes.speculation else []
        pooled = {id(rule) for pool in pools for rule, _ in pool}
        self._apply([rule for rule in model.scheduling if id(rule) not in pooled], mask & ~stopping)
        lanes.check_speculation()
        for pool in pools:
            self._start_clocks(pool, mask & ~stopping)

    def find_next_event(self) -> None:
        machine = self._machine

        def earliest(entrants: list[tuple[Value, Value]]) -> tuple[Value, Value]:
            if len(entrants) == 1:
                return entrants[0]
            # Halving gives a tree of comparisons, which the CPU overlaps. The first wins a tie.
            first, second = earliest(entrants[: len(entrants) // 2]), earliest(entrants[len(entrants) // 2 :])
            return machine.min(first[0], second[0]), machine.where(second[0] < first[0], second[1], first[1])

        clocks = [(self._lanes.get(clock), machine.lift(rank)) for rank, clock in self.clocks.items()]
        time, rank = earliest(clocks or [(machine.lift(math.inf), machine.lift(-1.0))])
        self.next_time.set(time)
        self.next_rank.set(rank)

    def _apply(self, rules: Sequence[Rule], mask: Mask) -> None:
        for rule in rules:
            # Every rule leaves its condition false, so only a change can make it due.
            if not self._lanes.may_have_changed(rule.condition):
                continue
            if (node := self._variates.get(id(rule))) and node in self._stock:
                self._start_from_stock(rule, node, mask)
            else:
                self._lanes.apply(rule, mask)

    def _fire_immediates(self, mask: Mask) -> Mask:
        """Fire until nothing is enabled, and return the lanes that have come through."""
        lanes = self._lanes
        # One pass with no loop around it, so that tokens can stay in masks from step to step.
        if lanes.speculation or not self.sweep.order:
            lanes.fail(self.sweep.write(mask))
            return mask
        unsettled = Variable(self._machine, TRUTH)
        unsettled.set(self._machine.indicator(mask))
        with self._code.loop() as settled:
            lanes.forget(keeping=[TIME])
            again = self.sweep.write(self._machine.truth(unsettled.get()))
            unsettled.set(self._machine.indicator(again))
            self._code.go_on_while(again, settled)
        lanes.forget(keeping=[TIME])
        return mask & lanes.running()

    def _pools(self) -> list[list[tuple[Rule, Node]]]:
        """Group the rules that start a clock by the costly function that they apply to their draw."""
        groups: dict[str, list[tuple[Rule, Node]]] = {}
        for rule in self._model.scheduling:
            if node := self._variates.get(id(rule)):
                groups.setdefault(node.operation, []).append((rule, node))
        return [group for group in groups.values() if len(group) >= self._fewest_pooled]

    def keep_stock(self) -> None:
        """From here on, a variate is worked out for all lanes when one needs it, and kept for the others."""
        memory = self._lanes.memory
        rows = itertools.count(memory.layout.first_spare_row)
        for node in self._variates.values():
            self._stock[node] = memory.row("%state", next(rows)), memory.row("%state", next(rows), node.range)
            # No count is -1, so the stock starts out as stale.
            self._stock[node][0].set(-1.0)

    def _start_from_stock(self, rule: Rule, node: Node, mask: Mask) -> None:
        lanes = self._lanes
        drawn_for, stock = self._stock[node]
        due = lanes.holds(rule.condition, mask)
        if not due.never:
            evaluate = lanes.evaluation(self._code.all)
            count = evaluate(node.operands[0].operands[0])[0]
            # A draw depends on its count alone, so one made early is the one that would be made now.
            with self._code.when(due & ~self._machine.equal(count, drawn_for.get())):
                stock.set(evaluate(node)[0])
                drawn_for.set(count)
            lanes.assign(rule.effects, due, given={node: stock.get()})

    def _start_clocks(self, pool: list[tuple[Rule, Node]], mask: Mask) -> None:
        """Lanes start different clocks, but seldom two at once. So one draw a round serves them all."""
        lanes, machine = self._lanes, self._machine
        written = {cell for rule, _ in pool for cell in rule.effects}
        kept = [cell for cell in range(len(self._model.cells)) if cell not in written]
        with self._code.loop() as done:
            lanes.forget(keeping=kept)
            key, count, chosen = (machine.lift(start) for start in (0.0, 0.0, -1.0))
            once = twice = self._code.none
            for position, (rule, node) in enumerate(pool):
                due = lanes.holds(rule.condition, mask)
                draw = node.operands[0]
                # The key's bits pose as a number, so that `where` can choose among keys.
                own_key = machine.value(
                    machine.words.as_number(lanes.stream_keys[draw.data]), False, ANYTHING
                )
                key = machine.where(due, own_key, key)
                chosen = machine.where(due, position, chosen)
                count = machine.where(due, lanes.evaluation(mask)(draw.operands[0])[0], count)
                once, twice = once | due, twice | (once & due)
            chosen = machine.value(chosen.name, chosen.uniform, ANY_NUMBER)
            value = machine.apply(
                pool[0][1].operation, machine.uniform_from(machine.words.of(key.vector), count)
            )
            for position, (rule, node) in enumerate(pool):
                lanes.assign(rule.effects, machine.equal(chosen, position), given={node: value})
            lanes.check_speculation()
            # Another round is needed only if some lane had two clocks to start.
            self._code.go_on_while(twice, done)
        lanes.forget(keeping=kept)
