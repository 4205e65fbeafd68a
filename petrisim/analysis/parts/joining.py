"""Values over several parts at any time: a mean, and the chance that a condition has ever held."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Collection
from typing import TypeVar

import numpy as np

from petrisim.analysis.limits import LARGEST_WHOLE
from petrisim.analysis.parts.diagrams import Diagram, DiagramTooLarge, new_manager, within_the_limit
from petrisim.analysis.parts.functions import Encoding, Translator, Unsuitable, atoms
from petrisim.analysis.parts.lifetimes import Lifetimes
from petrisim.analysis.parts.part import Part
from petrisim.analysis.parts.quadrature import integrated, time_to_die_out
from petrisim.analysis.parts.splitting import Splitting, connected
from petrisim.analysis.progress import Reporter, silent
from petrisim.analysis.state_spaces.obstacles import against_exploring, against_timing, refuse
from petrisim.engine import nodes
from petrisim.engine.lowering.scope import FileCache
from petrisim.engine.model import Model
from petrisim.engine.nodes import Node

Built = TypeVar("Built")


def in_either_order(build: Callable[[bool], Built]) -> Built:
    """Build diagrams with their variables in the order of the text, or failing that in another."""
    try:
        with within_the_limit():
            return build(False)
    except DiagramTooLarge:
        pass
    with within_the_limit():
        return build(True)


class Parts(Splitting):
    """Explores each part when it is first needed."""

    def __init__(self, model: Model, max_states: int, files: FileCache, report: Reporter = silent) -> None:
        super().__init__(model)
        self.max_states = max_states
        self._report = report
        self.explored: dict[int, Part] = {}
        self.cut_short: dict[frozenset[int], Part] = {}
        """Those that were explored only up to a condition."""
        self._lifetimes = Lifetimes(model, files)

    def report(self, done: int, total: int, things: str) -> None:
        """Pass on the progress of a large part alone, since hundreds of small ones may flash by."""
        if total or done > LARGEST_WHOLE:
            self._report(done, total, things)

    def part(self, number: int, max_states: int | None = None) -> Part:
        if number not in self.explored:
            model = self.submodel([number])
            self.explored[number] = Part(model, self._lifetimes, max_states or self.max_states, self.report)
        return self.explored[number]

    def up_to(self, numbers: frozenset[int], condition: Node) -> Part:
        """Return some parts as one, which goes no further once a condition holds."""
        model = self.submodel(numbers, condition)
        self.refuse_if_not_markovian(model)
        self.cut_short[numbers] = Part(model, self._lifetimes, self.max_states, self.report)
        return self.cut_short[numbers]

    def refuse_if_not_markovian(self, model: Model) -> None:
        refuse(
            [*against_exploring(model), *against_timing(model)], model, "this net cannot be solved exactly"
        )

    def is_markovian(self, number: int) -> bool:
        return not any(against_timing(self.submodel([number])))

    def seen(self, atom: Node) -> tuple[Part, np.ndarray]:
        """Return the one part that a value reads, and the value in each of its states."""
        (number,) = self.parts_read(atom)
        part = self.part(number)
        values, faulty = part.markings.evaluate(atom)
        if np.any(faulty) or not np.isfinite(values).all():
            raise Unsuitable
        return part, np.broadcast_to(values, len(part))


class Joined:
    """A value over the markings of any parts. Of a value `as_condition`, only its truth matters.

    It keeps arrays alone, since each of the library's stores has threads and reserves much memory.
    """

    def __init__(self, parts: Parts, value: Node, as_condition: bool = False) -> None:
        self._as_condition = as_condition
        in_either_order(functools.partial(self._build, parts, value))

    def _build(self, parts: Parts, value: Node, largest_first: bool) -> None:
        found = atoms(value, lambda node: len(parts.parts_read(node)) == 1, largest_first)
        seen = {atom: parts.seen(atom) for atom in found}
        views: dict[Part, list[np.ndarray]] = {}
        for part, values in seen.values():
            views.setdefault(part, []).append(values)
        if not all(part.solvable for part in views):
            raise Unsuitable
        self.parts = list(views)
        self._encoding = Encoding(views)
        manager = new_manager(self._encoding.end)
        translator = Translator(
            manager, {atom: self._encoding.cases(manager, *seen[atom]) for atom in seen}, value
        )
        if self._as_condition:
            holds = translator.holds(value)
            self.never_undone = self._encoding.never_undone(manager, holds)
            self._diagram = Diagram([holds, ~holds] if self.never_undone else [manager.false()])
            return
        cases = {number: when for number, when in translator.cases(value).items() if number}
        self._values = np.array(list(cases) or [0.0])
        self._diagram = Diagram(list(cases.values()) or [manager.false()])

    def chances(self, times: np.ndarray) -> np.ndarray:
        """Return the chance of each value by time; for a condition, that it holds and that it does not."""
        return self._diagram.chances(*self._encoding.chances(times))

    def mean(self, times: np.ndarray) -> np.ndarray:
        return self._values @ self.chances(times)


class Arrival:
    """When a condition first holds.

    Its alternatives that share no part come about independently. One that is never undone has come about
    if it holds. For any other, its parts are explored together, up to the moment at which it does.
    """

    def __init__(self, parts: Parts, condition: Node) -> None:
        self.parts: list[Part] = []
        self._chances: list[Callable[[np.ndarray], np.ndarray]] = []
        self._alone: Part | None = None
        condition = nodes.truth(condition)
        while condition.operation == "not" and condition.operands[0].operation == "not":
            condition = condition.operands[0].operands[0]
        alternatives = condition.operands if condition.operation == "or" else (condition,)
        labels = connected([parts.parts_read(each) for each in alternatives], parts.count)
        groups: dict[int, list[Node]] = {}
        for each in alternatives:
            groups.setdefault(next((labels[part] for part in parts.parts_read(each)), -1), []).append(each)
        for group in groups.values():
            self._add(parts, nodes.any_of(*group))
        if len(groups) > 1:
            self._alone = None

    def _add(self, parts: Parts, condition: Node) -> None:
        numbers = parts.parts_read(condition)
        # A single part is not explored in whole, since most of its markings may lie beyond the condition.
        if len(numbers) != 1 or parts.model.warmup or not parts.is_markovian(*numbers):
            joined = Joined(parts, condition, as_condition=True)
            if joined.never_undone:
                self.parts += joined.parts
                self._chances.append(joined.chances)
                return
        if parts.model.warmup:
            raise Unsuitable
        part = self._alone = parts.up_to(numbers, condition)
        self.parts.append(part)
        self._chances.append(
            lambda times: (part.at(times) @ np.column_stack([part.stopped, ~part.stopped])).T
        )

    def come_and_not(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the chances that it has and has not held by each time."""
        come = np.zeros(len(times))
        waiting = np.ones(len(times))
        for chances in self._chances:
            own, not_yet = chances(times)
            come += waiting * own
            waiting *= not_yet
        return come, waiting

    def waiting(self, start: float, end: float) -> float:
        """Return the mean time between two times for which it has not yet held."""
        if self._alone and not start:
            return self._alone.chain.course(end).times[~self._alone.stopped].sum()

        def curve(times: np.ndarray) -> np.ndarray:
            return self.come_and_not(times)[1]

        if math.isinf(end):
            end = time_to_die_out(curve, self.parts)
        return integrated(curve, self.parts, start, end).total


def any_ticks(parts: Collection[Part]) -> bool:
    return any(part.ticks for part in parts)
