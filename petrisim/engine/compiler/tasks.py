"""A model as a list of small tasks, for the sparse kernel."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field

from petrisim.engine import nodes
from petrisim.engine.compiler.layout import COUNT, Layout
from petrisim.engine.model import FIRINGS, TICK, TIME, Effects, Model, Rule, Table, Transition, tick_time
from petrisim.engine.nodes import FALSE, GROUP, LONGEST_ROW, TRUE, Fault, Node
from petrisim.engine.ranges import ANY_NUMBER, ANYTHING, NOT_NEGATIVE, TRUTH, Range


@dataclass
class Task:
    """If `condition` holds: assign the effects, and store each value in a row of one of the arrays."""

    condition: Node = TRUE
    effects: Effects = field(default_factory=dict)
    stores: list[tuple[str, Node, Node]] = field(default_factory=list)

    def roots(self) -> list[Node]:
        return [self.condition, *self.effects.values(), *(node for _, *pair in self.stores for node in pair)]


class Tasks:
    """`all` starts with the *watching* tasks, which are looked at when a cell of their condition changes.

    Of those that wait, the first is always taken: running totals, then immediates, observers, the stop
    condition and the scheduling rules. The kernel calls the other tasks by their numbers.
    """

    def __init__(self, model: Model, layout: Layout) -> None:
        self._model = model
        self._layout = layout
        # The cell after the model's holds the stage at a fault.
        self.cells = [*model.cells, ANYTHING]
        self.block, self.key, self.result = (
            self._new_cell(known).data for known in (COUNT, ANYTHING, ANYTHING)
        )
        self.until = self._new_cell(NOT_NEGATIVE).data if model.until is None else model.until
        self._unsteady = {TIME, TICK, self.until, *model.drift}
        self._rewritten: dict[Node, Node] = {}
        self._totals: list[Task] = []
        self._starting = [task for step in model.start for task in self._start_tasks(step)]
        self.clocks: list[int] = []

        order = [each for each in model.immediates if each.enabled.value != 0]
        rules = [self._task(rule.condition, rule.effects) for rule in (*model.observers, *model.scheduling)]
        rules.insert(len(model.observers), self._task(model.stop, {}))
        # An immediate with no rivals fires at once. One with rivals only reports its chance.
        probes = [
            self._task(each.enabled, {self.result: each.chance} if each.conflict else self._firing(each))
            for each in order
        ]
        chosen = [self._task(TRUE, self._firing(each)) if each.conflict else Task(FALSE) for each in order]
        turns = [task for each in model.timed for task in self._turn(each)]
        columns = len(model.outputs)
        outputs = [
            Task(stores=[("%outputs", self._cell(self.block) * columns + column, self._rewrite(node))])
            for column, node in enumerate(model.outputs)
        ]

        self.all: list[Task] = []
        self._add(self._totals)
        self.immediates = self._add(probes)
        self.stop = self._add(rules)[len(model.observers)]
        self.repeating = [False] * len(self._totals) + [True] * len(probes)
        self.repeating += [rule.repeats for rule in model.observers]
        self.repeating += [False, *(rule.repeats for rule in model.scheduling)]
        self.watching = len(self.all)
        self.chosen = self._add(chosen)
        self.turns = self._add(turns)
        self.outputs = self._add(outputs)
        self.start = self._add(self._starting)
        moving = {TIME: self._cell(self.until), FIRINGS: FALSE, **model.drift}
        (self.advance,) = self._add([Task(self._cell(TIME) < self._cell(self.until), moving)])

        numbers = dict(zip(order, self.immediates, strict=True))
        conflicts = list(dict.fromkeys(each.conflict for each in order if each.conflict))
        positions = {conflict: position for position, conflict in enumerate(conflicts)}
        self.conflict_of = [positions[each.conflict] if each.conflict else -1 for each in order]
        self.members = [[numbers[member] for member in conflict.members] for conflict in conflicts]
        self.draws = self._add(Task(effects={self.result: each.draw}) for each in conflicts)
        self.counts = self._add(
            Task(effects={each.counter: self._cell(each.counter) + 1}) for each in conflicts
        )

    def _add(self, tasks: Iterable[Task]) -> range:
        start = len(self.all)
        self.all += tasks
        return range(start, len(self.all))

    def _new_cell(self, known: Range) -> Node:
        self.cells.append(known)
        return self._cell(len(self.cells) - 1)

    def _cell(self, cell: int) -> Node:
        return nodes.make("cell", (), cell, self.cells[cell])

    def _task(self, condition: Node, effects: Effects) -> Task:
        return Task(self._rewrite(condition), {cell: self._rewrite(node) for cell, node in effects.items()})

    def _firing(self, transition: Transition) -> Effects:
        firings = self._cell(FIRINGS)
        allowed = firings < self._model.max_firings
        # The fault needs no words, because the interpreter finds it again and describes it.
        return transition.effects | {
            FIRINGS: nodes.checked(firings + 1, allowed, Fault("", self._model.net.location))
        }

    def _start_tasks(self, step: Rule | Table) -> list[Task]:
        """A start task with a condition is repeated while it holds."""
        if isinstance(step, Rule):
            return [Task(effects=step.effects)]
        offset = nodes.constant(self._layout.offsets[step])
        position = self._cell(TICK)
        if step.drawing or step.entries:
            return [
                Task(stores=[("%filled", offset + index, entry)]) for index, entry in enumerate(step.entries)
            ]
        filling = Task(
            position < step.size, {TICK: position + 1}, [("%filled", offset + position, step.formula)]
        )
        return [Task(effects={TICK: FALSE}), filling]

    def _turn(self, transition: Transition) -> list[Task]:
        """Return two tasks for a timed transition: one winds a periodic clock, and the other fires."""
        firing = self._task(transition.enabled if transition.period else TRUE, self._firing(transition))
        if transition.clock is not None:
            self.clocks.append(transition.clock)
            return [Task(FALSE), firing]
        assert transition.period
        clock = self._new_cell(NOT_NEGATIVE)
        ticks = self._new_cell(COUNT)
        self.clocks.append(clock.data)
        first = tick_time(transition.period, 1.0, transition.offset)
        self._starting.append(Task(effects={clock.data: nodes.constant(first)}))
        rows, columns = self._model.record_shape
        for column, node in enumerate(transition.records):
            row = (self._cell(self.block) * rows + self._cell(TICK) - 1) * columns + column
            firing.stores.append(("%records", row, self._rewrite(node)))
        following = nodes.constant(tick_time(transition.period, ticks + 2, transition.offset))  # type: ignore[arg-type]
        return [Task(effects={TICK: ticks + 1, ticks.data: ticks + 1, clock.data: following}), firing]

    def _rewrite(self, node: Node) -> Node:
        """Replace each long sum of whole numbers, `any` and `all` by a total that follows its terms.

        Each group of another long reduction gets a cell that is worked out again when a term changes.
        """
        if node not in self._rewritten:
            operands = [self._rewrite(operand) for operand in node.operands]
            if self._is_long_count(node):
                terms = operands if node.operation == "add" else list(map(nodes.truth, operands))
                total = self._running_total(terms)
                from_total = {"add": total, "or": total > 0, "and": total >= len(terms)}
                self._rewritten[node] = from_total[node.operation]
            elif all(new is old for new, old in zip(operands, node.operands, strict=True)):
                self._rewritten[node] = node
            else:
                self._rewritten[node] = nodes.make(node.operation, operands, node.data, node.range)
            if self._is_group(node):
                self._rewritten[node] = self._kept(self._rewritten[node])
        return self._rewritten[node]

    def _is_group(self, node: Node) -> bool:
        long = node.operation in ("add", "min", "max") and GROUP <= len(node.operands) <= GROUP + 1
        return long and not node.range.nan and self._is_steady(node)

    def _is_steady(self, node: Node) -> bool:
        """Whether it changes only when a cell is assigned, and may be worked out at any time."""
        plain = not node.can_fault and all(
            part.operation not in ("draw", "index") for part in nodes.walk(node)
        )
        return plain and self._unsteady.isdisjoint(nodes.cells_read(node))

    def _kept(self, node: Node) -> Node:
        last = self._new_cell(ANY_NUMBER)
        self._totals.append(Task(~node.equals(last), {last.data: node}))
        return last

    def _is_long_count(self, node: Node) -> bool:
        if len(node.operands) <= LONGEST_ROW:
            return False
        logical = node.operation in ("and", "or") and node.range.within(TRUTH) == node.range
        # Only whole numbers can be added and taken away again with no rounding.
        exact = node.operation == "add" and node.range.whole and node.range.finite
        return (logical or exact) and self._is_steady(node)

    def _running_total(self, terms: list[Node]) -> Node:
        whole = Range(-1e200, 1e200, whole=True)
        total = self._new_cell(whole)
        for term in terms:
            last = self._new_cell(whole)
            self._totals.append(
                Task(~term.equals(last), {last.data: term, total.data: total + (term - last)})
            )
        return total
