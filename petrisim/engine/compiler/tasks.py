"""A model as a list of small tasks, for the sparse kernel."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from petrisim.engine import nodes
from petrisim.engine.compiler.control import likely_control_places
from petrisim.engine.compiler.expressions import variates
from petrisim.engine.compiler.layout import COUNT, Layout
from petrisim.engine.compiler.pools import Pools, conjuncts
from petrisim.engine.compiler.servers import Call, Servers
from petrisim.engine.compiler.totals import Totals
from petrisim.engine.model import (
    FIRINGS,
    TICK,
    TIME,
    Conflict,
    Effects,
    Loop,
    Model,
    Rule,
    Table,
    Transition,
    tick_time,
)
from petrisim.engine.nodes import FALSE, TRUE, Fault, Node
from petrisim.engine.ranges import ANYTHING, NOT_NEGATIVE, Range

_MOST_CLOCKS_IN_A_LEAF = 4


@dataclass(frozen=True)
class Leaf:
    """The clocks that share one leaf of the tournament, and their transitions' ranks, which rise."""

    number: int
    clocks: tuple[Node, ...]
    ranks: tuple[int, ...]


@dataclass(eq=False)
class Task:
    """If `condition` holds: assign the effects, and store each value in a row of one of the arrays."""

    condition: Node = TRUE
    effects: Effects = field(default_factory=dict)
    stores: list[tuple[str, Node, Node]] = field(default_factory=list)
    gate: Node = TRUE
    """A cheap test that usually fails, and without which the condition is false."""
    leaf: Leaf | None = None
    """Clocks to enter in the tournament."""
    call: Call | None = None
    """What to do to a row of servers."""
    subject: str = ""
    repeats: bool = False
    """Whether, as a step of the start, it is repeated while its condition holds."""

    def roots(self) -> list[Node]:
        stored = (node for _, *pair in self.stores for node in pair)
        clocks = self.leaf.clocks if self.leaf else ()
        passed = self.call.arguments if self.call else ()
        return [self.gate, self.condition, *self.effects.values(), *stored, *clocks, *passed]


@dataclass(frozen=True)
class Metronome:
    """The periodic transition that ticks most often. Its clock stays out of the tournament."""

    rank: int
    transition: Transition
    clock: Node
    ticks: Node
    """How many ticks have passed."""

    def time(self, slot: Any) -> Any:
        """Return the time of a tick, whose number may be a node or a value in generated code."""
        assert self.transition.period
        return tick_time(self.transition.period, slot, self.transition.offset)


def fastest_periodic(model: Model) -> Transition | None:
    return min((each for each in model.timed if each.period), key=lambda each: each.period or 0, default=None)


def _steps_in(steps: Sequence[Rule | Loop]) -> Iterator[Rule | Loop]:
    for step in steps:
        yield from (step, *_steps_in(step.steps)) if isinstance(step, Loop) else (step,)


class Tasks:
    """`all` starts with the *watching* tasks, which are looked at when a cell that they watch changes.

    Of those that wait, the first is always taken: running totals, then immediates, observers, the stop
    condition, the scheduling rules and the leaves of the tournament. The kernel calls the other tasks by
    their numbers. `turns` has the tasks with which each timed transition takes its turn.
    """

    def __init__(self, model: Model, layout: Layout) -> None:
        self.model = model
        self._layout = layout
        # The cell after the model's holds the stage at a fault.
        self.cells = [*model.cells, ANYTHING]
        self.block, self.key, self.result, self.rival_count = (
            self._new_cell(known).data for known in (COUNT, ANYTHING, ANYTHING, COUNT)
        )
        self.until = self._new_cell(NOT_NEGATIVE).data if model.until is None else model.until
        self._totals = Totals(self._new_cell, unsteady={TIME, TICK, self.until, *model.drift})
        self._rewrite = self._totals.rewrite
        self._starting = [task for step in model.start for task in self._start_tasks(step)]
        self._clocks: dict[int, Node] = {}
        self.control = likely_control_places(model)
        self.metronome: Metronome | None = None
        self._fastest = fastest_periodic(model)
        changers: list[Transition | Rule] = [*model.immediates, *model.timed, *model.observers]
        changers += model.scheduling
        self._writers = Counter(cell for each in changers for cell in each.effects)
        self._servers = Servers(model, self._writers, self._new_cell)
        self._starting += [Task(call=call) for call in self._servers.openings()]

        self.order = order = [each for each in model.immediates if each.enabled.value != 0]
        self.pools = Pools(order, self._totals)
        observers = [self._rule(rule) for rule in model.observers]
        stop = self._task(model.stop, {})
        scheduling = [self._rule(rule) for rule in model.scheduling]
        probes = [self._probe(each) for each in order]
        chosen = [
            self._firing(each, TRUE) if each.conflict or each in self.pools.numbers else Task(FALSE)
            for each in order
        ]
        advancing = self._advancing()
        leading = [*self._before_a_turn(), *advancing]
        self.turns = [[*leading, *self._turn(rank, each)] for rank, each in enumerate(model.timed)]
        columns = len(model.outputs)
        outputs = [
            Task(stores=[("%outputs", self._cell(self.block) * columns + column, self._rewrite(node))])
            for column, node in model.computed_outputs()
        ]

        self.all: list[Task] = []
        self.totals = self._add(Task(*update) for update in self._totals.updates)
        self.immediates = self._add(probes)
        self.observers = self._add(observers)
        (self.stop,) = self._add([stop])
        self.scheduling = self._add(scheduling)
        self.leaves = self._add(Task(leaf=leaf) for leaf in self._leaves())
        self.repeating = [False] * len(self.totals) + [True] * len(probes)
        self.repeating += [rule.repeats for rule in model.observers]
        self.repeating += [False, *(rule.repeats for rule in model.scheduling)]
        self.repeating += [False] * len(self.leaves)
        self.watching = len(self.all)
        self.chosen = self._add(chosen)
        self.outputs = self._add(outputs)
        self.start = self._add([*self._starting, *self._opening()])
        self.advancing = self._add(advancing)
        self.lasting: list[int] = []
        """Cells that the caller sets, and that keep their values from one replication to the next."""
        self._add_decisions()
        steps = _steps_in(model.passage + model.closing)
        self.looking = dict(zip(map(id, steps), self._add(map(self._look, model.looking())), strict=True))
        """The task of each rule of the passage and the closing, and of each loop's condition, by its `id`."""

        self.readers: list[list[int]] = [[] for _ in self.cells]
        """For each cell, the tasks that watch it."""
        for number, task in enumerate(self.all[: self.watching]):
            for cell in nodes.cells_read(task.condition, *(task.leaf.clocks if task.leaf else ())):
                self.readers[cell].append(number)

    def _add_decisions(self) -> None:
        """Number the conflict sets: first the pools, and then those whose members are looked at in turn."""
        pools = self.pools
        numbers = dict(zip(self.order, self.immediates, strict=True))
        scanned = dict.fromkeys(
            each.conflict for each in self.order if each.conflict and each not in pools.numbers
        )
        positions = {conflict: position for position, conflict in enumerate(scanned, len(pools.all))}
        self.decision_of = [
            pools.numbers.get(each, positions.get(each.conflict, -1))  # type: ignore[arg-type]
            for each in self.order
        ]
        self.members = [[numbers[member] for member in conflict.members] for conflict in scanned]
        conflicts = [*(pool.conflict for pool in pools.all), *scanned]
        self.tallies = self._add(
            Task(effects={self.result: pool.total, self.rival_count: pool.count}) for pool in pools.all
        )
        self.draws = self._add(Task(effects={self.result: each.draw} if each else {}) for each in conflicts)
        self.counts = self._add(self._counting(each) if each else Task() for each in conflicts)

    def _counting(self, conflict: Conflict) -> Task:
        return Task(effects={conflict.counter: self._cell(conflict.counter) + 1})

    def _advancing(self) -> list[Task]:
        """Return the tasks that let time pass up to the cell `until`."""
        moving = {TIME: self._cell(self.until), FIRINGS: FALSE, **self.model.drift}
        return [Task(self._cell(TIME) < self._cell(self.until), moving)]

    # A journal adds tasks of its own at these two points.

    def _opening(self) -> list[Task]:
        return []

    def _before_a_turn(self) -> list[Task]:
        return []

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
        condition, effects, call = self._servers.condensed(condition, effects)
        call = call and call._replace(arguments=tuple(map(self._rewrite, call.arguments)))
        rewritten = {cell: self._rewrite(node) for cell, node in effects.items()}
        return Task(self._rewrite(condition), rewritten, call=call)

    def _rule(self, rule: Rule) -> Task:
        task = self._task(rule.condition, rule.effects)
        task.effects = task.effects if task.call else self._drawing_ahead(task.effects)
        task.subject = rule.subject
        return task

    def _look(self, rule: Rule) -> Task:
        """Running totals are of no use here, because they follow the cells only while the net settles."""
        task = Task(rule.condition, rule.effects)
        if rule.stores:
            assert self.model.snapshots
            array, first, rows = self.model.snapshot_rows
            start = self._cell(self.block) * rows + self.model.snapshots.number * len(rule.stores) + first
            task.stores = [(array, start + column, node) for column, node in enumerate(rule.stores)]
        return task

    def _drawing_ahead(self, effects: Effects) -> Effects:
        """Keep a rule's next variate in a cell, so that the next event need not wait for a logarithm."""
        for cell, node in effects.items():
            counter = self._cell(cell)
            if self._writers[cell] == 1 and node.operation == "add" and node.operands == (counter, TRUE):
                stock = {each: self._new_cell(each.range) for each in variates(effects.values(), counter)}
                stocked = nodes.Rewriter(stock.get)
                following = nodes.Rewriter({counter: node}.get)
                self._starting.append(Task(effects={kept.data: each for each, kept in stock.items()}))
                refills = {kept.data: following(each) for each, kept in stock.items()}
                return {target: stocked(value) for target, value in effects.items()} | refills
        return effects

    def _probe(self, immediate: Transition) -> Task:
        """An immediate with no rivals fires at once. One with rivals only reports its chance."""
        if immediate in self.pools.numbers:
            return Task(self.pools.conditions.get(immediate, FALSE))
        if immediate.conflict:
            task = self._task(immediate.enabled, {self.result: immediate.chance})
        else:
            task = self._firing(immediate, immediate.enabled)
        # A condition that may fault must be evaluated whatever the gate would say.
        for part in () if task.condition.can_fault else conjuncts(task.condition):
            tokens = part.operands[-1] if part.operation == "at_most" else FALSE
            if tokens.operation == "cell" and tokens.data in self.control and part.operands[0].value:
                task.gate = part
        return task

    def _firing(self, transition: Transition, condition: Node) -> Task:
        firings = self._cell(FIRINGS)
        allowed = firings < self.model.max_firings
        # The fault needs no words, because the interpreter finds it again and describes it.
        counted = nodes.checked(firings + 1, allowed, Fault("", self.model.net.location))
        return self._task(condition, transition.effects | {FIRINGS: counted})

    def _start_tasks(self, step: Rule | Table) -> list[Task]:
        if isinstance(step, Rule):
            return [Task(step.condition, step.effects, repeats=step.repeats)]
        offset = nodes.constant(self._layout.offsets[step])
        position = self._cell(TICK)
        if step.drawing or step.entries:
            return [
                Task(stores=[("%filled", offset + index, entry)]) for index, entry in enumerate(step.entries)
            ]
        filling = Task(
            position < step.size, {TICK: position + 1}, [("%filled", offset + position, step.formula)]
        )
        filling.repeats = True
        return [Task(effects={TICK: FALSE}), filling]

    def _turn(self, rank: int, transition: Transition) -> list[Task]:
        """Return the task that fires a timed transition, after one that winds its clock if it is periodic."""
        firing = self._firing(transition, transition.enabled if transition.period else TRUE)
        if transition.clock is not None:
            self._clocks[rank] = self._cell(transition.clock)
            return [firing]
        assert transition.period
        clock = self._new_cell(NOT_NEGATIVE)
        ticks = self._new_cell(COUNT) if transition.ticks is None else self._cell(transition.ticks)
        if transition is self._fastest:
            self.metronome = Metronome(rank, transition, clock, ticks)
        else:
            self._clocks[rank] = clock
        number = 1.0 if transition.ticks is None else ticks + 1
        first = tick_time(transition.period, number, transition.offset)  # type: ignore[arg-type]
        self._starting.append(Task(effects={clock.data: nodes.constant(first)}))
        rows, columns = self.model.record_shape
        for column, node in enumerate(transition.records):
            row = (self._cell(self.block) * rows + self._cell(TICK) - 1) * columns + column
            firing.stores.append(("%records", row, self._rewrite(node)))
        following = nodes.constant(tick_time(transition.period, ticks + 2, transition.offset))  # type: ignore[arg-type]
        return [Task(effects={TICK: ticks + 1, ticks.data: ticks + 1, clock.data: following}), firing]

    def _leaves(self) -> list[Leaf]:
        """Put clocks that change together, as a failure's and its repair's do, in one leaf."""
        ranks = {clock.data: rank for rank, clock in self._clocks.items()}
        set_after: dict[int, set[int]] = defaultdict(set)
        for rule in self.model.scheduling:
            if own := [ranks[cell] for cell in rule.effects if cell in ranks]:
                for cell in nodes.cells_read(rule.condition):
                    set_after[cell].update(own)
        left = set(self._clocks)
        leaves: list[Leaf] = []
        for rank in self._clocks:
            if rank in left:
                groups = (set_after[cell] for cell in self.model.timed[rank].effects)
                near = left & set().union(*(each for each in groups if len(each) <= _MOST_CLOCKS_IN_A_LEAF))
                group = sorted({rank, *near}) if len(near) <= _MOST_CLOCKS_IN_A_LEAF else [rank]
                left.difference_update(group)
                leaves.append(Leaf(len(leaves), tuple(self._clocks[each] for each in group), tuple(group)))
        return leaves
