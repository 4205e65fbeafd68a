"""Cuts a model down to what bears on some outputs, and lets a run of it be taken up from a saved state.

A copy of a run must not share its future. So a resumed run has new random streams, forgets its exponential
clocks, and draws every other running delay again, on condition that it lasts as long as it already has.
"""

from __future__ import annotations

import copy
from collections.abc import Iterable
from dataclasses import replace

from petrisim.engine import nodes, streams
from petrisim.engine.influence import Part, influence
from petrisim.engine.lowering.crossings import drifts
from petrisim.engine.lowering.scope import COUNT
from petrisim.engine.model import FARTHEST_TIME, TIME, Conflict, Effects, Loop, Model, Rule, Table, Transition
from petrisim.engine.nodes import FALSE, TRUE, Node, all_of, apply, where
from petrisim.engine.ranges import NOT_NEGATIVE, TRUTH, UNIFORM, Range, hull

SUBJECT = "a copy of a run"
# After so many draws that are all too short the old one stays, which is as good a draw and only less new.
_MOST_DRAWS = 200


class Resumable:
    """`model` is the new model, still without inputs or outputs. A run's state is in the cells `carried`.

    A run starts afresh unless `resumed` is set. `root` is a uniform number that all copies of a run share.
    The whole model must be an `own_copy`.
    """

    def __init__(self, whole: Model, roots: Iterable[Part]) -> None:
        self.kept = self.bearing_on(whole, roots)
        self.model = model = replace(
            whole,
            cells=list(whole.cells),
            outputs=[],
            measures=[],
            alerts=[],
            long_shots=[],
            curve=None,
            tails={},
        )
        self.transitions: dict[Transition, Transition] = {}
        """The new transition for each old one that was kept."""
        self.delays: dict[Transition, Node] = {}
        """For each transition whose delay has a memory, the cell with the length of its first server's."""
        self.hazards: dict[Transition, Node] = {}
        """How fast each transition that has a known hazard fires just now, if it is enabled."""
        self._cut(whole)
        self.time = self.cell(TIME)
        self._added: list[int] = []
        self.resumed = self.new_cell(TRUTH)
        self.root = self.new_cell(UNIFORM, carried=False)
        self._forgotten: set[int] = set()
        self._redrawing: list[Rule] = []
        self._tries = self.new_cell(COUNT, carried=False)
        writers = [*model.immediates, *model.timed, *model.observers, *model.scheduling, *model.looking()]
        self._changing = {TIME, *model.drift}.union(*(each.effects for each in writers))  # type: ignore[attr-defined]
        for transition in model.timed:
            if transition.period:
                transition.ticks = self.new_cell(COUNT).data
            elif transition.timer and transition.timer.start:
                self._remember_delay(transition)
            elif transition.timer:
                self._forget_clock(transition)
        self._share_tables()

    @staticmethod
    def bearing_on(whole: Model, roots: Iterable[Part]) -> set[Part]:
        return influence(whole).behind([whole.stop, *roots])

    def cell(self, cell: int) -> Node:
        return nodes.make("cell", (), cell, self.model.cells[cell])

    def new_cell(self, known: Range, carried: bool = True) -> Node:
        self.model.cells.append(known)
        if carried:
            self._added.append(len(self.model.cells) - 1)
        return self.cell(len(self.model.cells) - 1)

    @property
    def carried(self) -> list[int]:
        own = {TIME, *(part for part in self.kept if isinstance(part, int) and part > 2)}
        unneeded = {*self._forgotten, *self.model.inputs.values()}
        return sorted(own - unneeded) + self._added

    def start_steps(self, carried: Iterable[int]) -> list[Rule | Table]:
        """Return the steps of the start: for a fresh run the model's own, and for a resumed one the draws."""
        fresh = ~self.resumed
        steps: list[Rule | Table] = [Rule(fresh, dict.fromkeys(carried, FALSE), SUBJECT)]
        for step in self.model.start:
            if isinstance(step, Table) or self._forgotten.issuperset(step.effects):
                steps.append(step)
            else:
                steps.append(replace(step, condition=all_of(fresh, step.condition)))
        return steps + self._redrawing

    def _cut(self, whole: Model) -> None:
        model = self.model
        kept = self.kept
        self._rules: dict[int, Rule] = {}

        def needed(effects: Effects) -> Effects:
            return {cell: value for cell, value in effects.items() if cell in kept}

        def rules(steps: Iterable) -> list:
            left: list = []
            for step in steps:
                if isinstance(step, Table):
                    left += [step] if step in kept else []
                elif isinstance(step, Loop):
                    left += [replace(step, steps=inner)] if (inner := rules(step.steps)) else []
                elif effects := needed(step.effects):
                    left.append(replace(step, effects=effects))
                    self._rules[id(step)] = left[-1]
            return left

        model.start = rules(whole.start)
        model.observers = rules(whole.observers)
        model.scheduling = rules(whole.scheduling)
        model.passage = rules(whole.passage)
        model.disturbed = needed(whole.disturbed)
        model.drift = needed(whole.drift)
        model.places = [place for place in whole.places if place.cell in kept]
        # A condition on the time that no event wakes relies on the ticks, whatever else they do.
        conditions = [model.stop, *(rule.condition for rule in model.observers + model.scheduling)]
        conditions += [each.enabled for each in whole.immediates if each in kept]
        watching = any(drifts(each, whole.thresholds) for each in conditions)
        for old in whole.immediates + whole.timed:
            if old in kept:
                self.transitions[old] = replace(old, effects=needed(old.effects), records=())
            elif old.period and watching:
                self.transitions[old] = replace(old, effects={}, enabled=TRUE, records=())
        model.immediates = [self.transitions[each] for each in whole.immediates if each in self.transitions]
        model.timed = [self.transitions[each] for each in whole.timed if each in self.transitions]
        for old_set in dict.fromkeys(each.conflict for each in model.immediates if each.conflict):
            members = [self.transitions[each] for each in old_set.members]
            conflict = Conflict(members, old_set.draw, old_set.counter)
            for member in members:
                member.conflict = conflict

    def _forget_clock(self, transition: Transition) -> None:
        assert transition.clock is not None
        if transition.rate:
            self.hazards[transition] = transition.rate
            self._forgotten.add(transition.clock)
        else:
            assert transition.timer
            # Its hazard is integrated along a plan, which must be made anew.
            self._redrawing.append(
                Rule(self.resumed, transition.timer.forget | self.model.disturbed, SUBJECT)
            )

    def _remember_delay(self, transition: Transition) -> None:
        """Keep each server's delay and the marking that it was drawn from, to draw the rest again."""
        timer = transition.timer
        assert timer and timer.start
        starting = self._rules[id(timer.start)].effects
        without_draws = nodes.walk(
            timer.delay, skipping={n for n in nodes.walk(timer.delay) if n.operation == "draw"}
        )
        read = [node for node in without_draws if node.operation == "cell" and node.data in self._changing]
        random = nodes.is_random(timer.delay)
        remembered = [timer.delay, *(read if random else ())]
        servers = range(len(timer.dues))
        copies = [[self.new_cell(hull([node.range, TRUTH])) for node in remembered] for _ in servers]
        for server, own in enumerate(copies):
            for position, (node, kept) in enumerate(zip(remembered, own, strict=True)):
                starting[kept.data] = where(timer.takes_draw[server], node, kept)
                if server < len(timer.moves_up):
                    following = copies[server + 1][position]
                    transition.effects[kept.data] = where(timer.moves_up[server], following, kept)
            if random:
                self._redraw(transition, server, dict(zip(remembered, own, strict=True)))
        self.delays[transition] = copies[0][0]

    def _redraw(self, transition: Transition, server: int, copies: dict[Node, Node]) -> None:
        assert transition.timer
        timer = transition.timer
        due = timer.dues[server]
        length = copies.pop(timer.delay)
        salt = streams.text_key(f"server {server} again")

        def replacement(node: Node) -> Node | None:
            return nodes.draw(node.data ^ salt, self._tries) if node.operation == "draw" else copies.get(node)

        again = nodes.Rewriter(replacement)(timer.delay)

        def is_running(time: Node) -> Node:
            return all_of(time > self.time, time < FARTHEST_TIME)

        later = due - length + again
        fits = is_running(later)
        drawn = {
            due.data: where(fits, later, due),
            length.data: where(fits, again, length),
            self._tries.data: where(fits, 0, self._tries - 1),
        }
        self._redrawing += [
            Rule(
                all_of(self.resumed, is_running(due)),
                {self._tries.data: nodes.constant(_MOST_DRAWS)},
                SUBJECT,
            ),
            Rule(self._tries > 0, drawn, SUBJECT, repeats=True),
        ]
        if due.data == transition.clock and (hazard := _weibull_hazard(again, length - (due - self.time))):
            self.hazards[transition] = hazard

    def _share_tables(self) -> None:
        """Let the tables that a replication draws depend on `root` alone, so that its copies get the same."""

        def replacement(node: Node) -> Node | None:
            if node.operation == "draw":
                return apply("redraw", apply("redraw", self.root, node.data % 2**50), node.operands[0])
            return FALSE if node is self.time else None

        shared = nodes.Rewriter(replacement)
        for table in self.model.start:
            if isinstance(table, Table):
                table.formula = shared(table.formula)
                table.entries = tuple(map(shared, table.entries))


def own_copy(model: Model) -> Model:
    """Return a model whose tables `Resumable` may change."""
    if not any(isinstance(step, Table) for step in model.start):
        return model
    shared = [model.net, *(table for table in model.tables if table.values is not None)]
    return copy.deepcopy(model, {id(each): each for each in shared})


def _weibull_hazard(delay: Node, age: Node) -> Node | None:
    """Return the hazard at an age, if the delay is scale * (-log u) ** exponent."""
    scale = TRUE
    while delay.operation in ("check", "multiply"):
        if delay.operation == "multiply":
            scale = scale * delay.operands[0]
        delay = delay.operands[delay.operation == "multiply"]
    if delay.operation != "power":
        return None
    variate, exponent = delay.operands
    logarithm = variate.operands[0] if variate.operation == "negate" else FALSE
    if logarithm.operation != "log" or logarithm.operands[0].operation != "draw":
        return None
    if nodes.is_random(scale, exponent):
        return None
    shape = 1 / exponent
    share = apply("max", age / scale, 1e-100)
    hazard = apply("min", shape / scale * apply("power", share, shape - 1), 1e100)
    return nodes.make(hazard.operation, hazard.operands, hazard.data, hazard.range.within(NOT_NEGATIVE))
