"""Splits a model into parts that run by themselves, and a rest that sees them only through sums."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from petrisim.engine import nodes, ranges
from petrisim.engine.compiler.control import likely_control_places
from petrisim.engine.compiler.idle import Substitution
from petrisim.engine.model import FIRINGS, TICK, TIME, Conflict, Effects, Model, Rule, Transition
from petrisim.engine.nodes import FALSE, Node

# With fewer clocks, the other kernels lose little to them.
_FEWEST_CLOCKS = 8
_MOST_CLOCKS_IN_A_PART = 8
# A term may tie this many parts into one, as a unit's outages and its maintenance.
_MOST_PARTS_IN_A_TERM = 3


@dataclass
class Part:
    """Transitions with delays, the rules that start and time them, and what they add to each of the sums."""

    start: list[Rule] = field(default_factory=list)
    timed: list[Transition] = field(default_factory=list)
    scheduling: list[Rule] = field(default_factory=list)
    terms: list[tuple[int, Node]] = field(default_factory=list)

    @property
    def steps(self) -> list[Rule | Transition]:
        return [*self.start, *self.timed, *self.scheduling]


@dataclass
class Split:
    """`rest` has no delays and no outputs. It reads the `sums` from cells, and none of the `own` cells."""

    parts: list[Part]
    rest: Model
    sums: list[int]
    own: set[int]
    control: frozenset[int]


class _Tangled(Exception):
    """The parts cannot run ahead."""


def split(model: Model) -> Split | None:
    """Return the parts and the rest, if every transition with a delay belongs to such a part."""
    clocks = sum(each.clock is not None for each in model.timed)
    ticks = {(each.period, each.offset) for each in model.timed[clocks:]}
    # At one instant the parts must come before the slot, since they will already have happened.
    in_order = all(each.clock is not None for each in model.timed[:clocks])
    plain = model.until is None and model.stop is FALSE and model.horizon < math.inf
    if clocks < _FEWEST_CLOCKS or len(ticks) != 1 or not (in_order and plain):
        return None
    if any(table.drawing for table in model.tables) or TIME in model.inputs.values():
        return None
    # A rule that looks at the time is looked at whenever anything happens, in any part.
    if TIME in nodes.cells_read(*(rule.condition for rule in (*model.scheduling, *model.observers))):
        return None
    try:
        with nodes.collector_paused():
            return _Splitter(model, clocks).split()
    except _Tangled:
        return None


class _Splitter:
    def __init__(self, model: Model, clocks: int) -> None:
        self._model = model
        self._delayed = model.timed[:clocks]
        self._periodic = model.timed[clocks:]
        self._leaders: dict[int, int] = {}
        self._reads: dict[Node, frozenset[int] | None] = {}
        self._cells = list(model.cells)
        self._terms: list[tuple[int, Node]] = []
        self._sums: list[int] = []
        self._starts = [step for step in model.start if isinstance(step, Rule)]
        changing = {cell for each in (*model.timed, *model.immediates) for cell in each.effects}
        changing |= {cell for rule in (*model.observers, *model.scheduling) for cell in rule.effects}
        # What the inputs alone decide is the same for every part, and each works it out for itself.
        self._shared = set(model.inputs.values())
        for rule in self._starts:
            values = rule.effects.values()
            if (
                changing.isdisjoint(rule.effects)
                and _is_fixed(*values)
                and nodes.cells_read(*values) <= self._shared
            ):
                self._shared.update(rule.effects)

    def _leader(self, cell: int) -> int:
        """Return the cell that stands for all those of its part."""
        while (above := self._leaders.setdefault(cell, cell)) != cell:
            self._leaders[cell] = self._leaders[above]
            cell = above
        return cell

    def _touched(self, step: Rule | Transition) -> set[int]:
        return set(step.effects) | nodes.cells_read(*_roots(step)) - self._shared - {TIME}

    def _join(self, cells: set[int] | frozenset[int]) -> None:
        first, *others = map(self._leader, cells)
        self._leaders.update(dict.fromkeys(others, first))

    def split(self) -> Split:
        model = self._model
        step: Rule | Transition
        for step in itertools.chain[Rule | Transition](self._delayed, model.scheduling):
            self._join(self._touched(step))
        # Backwards, because a start rule reads only what earlier ones have set.
        for rule in reversed(self._starts):
            if not self._leaders.keys().isdisjoint(rule.effects):
                self._join(self._touched(rule))
        own = set(self._leaders)
        if own & {TICK, FIRINGS}:
            raise _Tangled
        control = likely_control_places(model) - own
        rest = self._rest(own, control)
        for _, term in self._terms:
            self._join(self._own_reads(term) or set())

        parts: dict[int, Part] = defaultdict(Part)
        for name, steps in (
            ("start", self._starts),
            ("timed", self._delayed),
            ("scheduling", model.scheduling),
        ):
            for step in steps:
                if cells := own.intersection(step.effects):
                    getattr(parts[self._leader(cells.pop())], name).append(step)
        for number, term in self._terms:
            parts[self._leader(min(self._own_reads(term) or ()))].terms.append((number, term))
        shared_rules = [rule for rule in self._starts if self._shared.issuperset(rule.effects)]
        for part in parts.values():
            roots = [root for step in part.steps for root in _roots(step)]
            looks_up = (node.data for node in nodes.walk(*roots) if node.operation == "lookup")
            if len(part.timed) > _MOST_CLOCKS_IN_A_PART or any(table.values is None for table in looks_up):
                raise _Tangled
            needed = nodes.cells_read(*roots, *(term for _, term in part.terms))
            for rule in reversed(shared_rules):
                if not needed.isdisjoint(rule.effects):
                    part.start.insert(0, rule)
                    needed |= nodes.cells_read(*_roots(rule))
        return Split(list(parts.values()), rest, self._sums, own, control)

    def _rest(self, own: set[int], control: frozenset[int]) -> Model:
        model = self._model
        start = [
            step for step in model.start if not (isinstance(step, Rule) and own.intersection(step.effects))
        ]
        for step in (*start, *model.observers):
            # These would see the parts between two slots, or before them.
            roots = _roots(step) if isinstance(step, Rule) else (step.formula, *step.entries)
            if not own.isdisjoint(nodes.cells_read(*roots)):
                raise _Tangled
        # An event of a part enables no immediate that waits for a slot's token.
        between_slots = Substitution(
            lambda node: FALSE if node.operation == "cell" and node.data in control else None
        )
        for each in model.immediates:
            if not (own | {TIME}).isdisjoint(nodes.cells_read(each.enabled)):
                waiting = between_slots(each.enabled)
                if waiting.can_fault or waiting.range.truth is not False:
                    raise _Tangled
        written = [each.effects for each in (*model.immediates, *self._periodic)]
        if any(own.intersection(effects) for effects in written + [rule.effects for rule in model.observers]):
            raise _Tangled

        rewrite = nodes.Rewriter(self._as_sum)

        def rewritten(each: Transition) -> Transition:
            effects: Effects = {cell: rewrite(node) for cell, node in each.effects.items()}
            records = tuple(map(rewrite, each.records))
            return replace(
                each,
                enabled=rewrite(each.enabled),
                chance=rewrite(each.chance),
                effects=effects,
                records=records,
            )

        copies = {each: rewritten(each) for each in (*model.immediates, *self._periodic)}
        for conflict in {each.conflict for each in model.immediates if each.conflict}:
            copy = Conflict([copies[member] for member in conflict.members], conflict.draw, conflict.counter)
            for member in copy.members:
                member.conflict = copy
        # The kernel sets the sums itself. This rule, which never applies, tells it that they change.
        changing = Rule(FALSE, dict.fromkeys(self._sums, FALSE), "the sums")
        rest = replace(
            model,
            start=start,
            immediates=[copies[each] for each in model.immediates],
            timed=[copies[each] for each in self._periodic],
            observers=[*model.observers, changing],
            scheduling=[],
            outputs=[],
        )
        used = nodes.cells_read(*rest.roots(), *model.outputs) - own | {TIME, TICK, FIRINGS}
        used |= {
            cell for step in (*start, *rest.observers) if isinstance(step, Rule) for cell in step.effects
        }
        for each in copies.values():
            used.update(each.effects, [each.conflict.counter] if each.conflict else [])
        # A cell that can only be 0 takes no code.
        rest.cells = [
            known if cell in used else ranges.exactly(0.0) for cell, known in enumerate(self._cells)
        ]
        return rest

    def _own_reads(self, node: Node) -> frozenset[int] | None:
        """Return the parts' cells that a node reads, or None unless it changes with those alone."""
        if node not in self._reads:
            inner = [self._own_reads(operand) for operand in node.operands]
            found = None if None in inner else frozenset[int]().union(*filter(None, inner))
            if node.operation == "cell":
                found = frozenset([node.data]) if node.data in self._leaders else None
                found = frozenset() if node.data in self._shared else found
            filled = node.operation == "lookup" and node.data.values is None
            self._reads[node] = None if filled or node.operation in ("draw", "index", "exchange") else found
        return self._reads[node]

    def _as_sum(self, node: Node) -> Node | None:
        """Return a new cell for a node that is a sum of terms of few parts each."""
        if not self._own_reads(node):
            return None
        terms = list(_addends(node))
        # Only whole numbers can be added and taken away again with no rounding.
        exact = not node.can_fault and all(term.range.whole and term.range.finite for term in terms)
        touched = [{self._leader(cell) for cell in self._own_reads(term) or ()} for term in terms]
        if not exact and node.operation == "cell":
            raise _Tangled
        if not exact:
            return None
        if not all(1 <= len(parts) <= _MOST_PARTS_IN_A_TERM for parts in touched):
            return self._with_constants(terms, touched)
        self._terms += [(len(self._sums), term) for term in terms]
        self._sums.append(len(self._cells))
        self._cells.append(node.range)
        return nodes.make("cell", (), self._sums[-1], node.range)

    def _with_constants(self, terms: list[Node], touched: list[set[int]]) -> Node | None:
        """Return a sum that also has terms of no part, as those terms and one new cell."""
        steady = [term for term, parts in zip(terms, touched, strict=True) if not parts]
        if not steady or max(map(len, touched)) > _MOST_PARTS_IN_A_TERM:
            return None
        moving = self._as_sum(nodes.total([term for term in terms if term not in steady]))
        return moving and nodes.total([*steady, moving])


def _addends(node: Node) -> Iterator[Node]:
    if node.operation != "add":
        yield node
        return
    for operand in node.operands:
        if operand is not FALSE:
            yield from _addends(operand)


def _roots(step: Rule | Transition) -> list[Node]:
    return [step.condition if isinstance(step, Rule) else step.enabled, *step.effects.values()]


def _is_fixed(*roots: Node) -> bool:
    return not any(
        node.operation == "draw" or (node.operation == "lookup" and node.data.values is None)
        for node in nodes.walk(*roots)
    )
