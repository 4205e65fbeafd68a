"""The exact mean of each of a net's outputs, without the state space of the whole."""

from __future__ import annotations

import copy
import functools
import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from petrisim.analysis.linear import Terms, linear_terms
from petrisim.analysis.markov.expectations import (
    AS_GOOD_AS_NEVER,
    Expectations,
    Means,
    Undefined,
    never_there,
)
from petrisim.analysis.markov.rewards import Plan
from petrisim.analysis.parts.functions import Unsuitable
from petrisim.analysis.parts.joining import Arrival, Joined, Parts, any_ticks
from petrisim.analysis.parts.quadrature import integrated
from petrisim.engine import nodes
from petrisim.engine.model import Model, Observation
from petrisim.engine.nodes import TRUE, Node
from petrisim.engine.ranges import ANYTHING, NOT_NEGATIVE
from petrisim.errors import Problem


class PartwiseExpectations(Means):
    """A term that no diagram can give is solved on the joint chain of just the parts that it reads."""

    def __init__(self, parts: Parts) -> None:
        self._parts = parts
        # By label, since a model that is rebuilt for another horizon has transitions of its own.
        self._transitions = {each.label: each for each in parts.of_transition}
        self._joined = functools.cache(functools.partial(Joined, parts))
        self._arrival = functools.cache(functools.partial(Arrival, parts))
        self._integrals: dict[object, tuple[float, float]] = {}
        self._chains: dict[tuple[frozenset[int], Node], Expectations] = {}
        self._solve_all(parts.model)
        # A fault in a part that no measure reads would stop a run too.
        cut_short = set().union(*parts.cut_short)
        for number in range(parts.count):
            if number not in cut_short:
                parts.part(number)
        counted = list(parts.explored.values())
        counted += [part for numbers, part in parts.cut_short.items() if not numbers <= parts.explored.keys()]
        self.states = math.prod(map(len, counted))
        self.vanishing_states = sum(part.vanishing_states for part in counted)
        self.parts = parts.count

    def at(self, model: Model) -> PartwiseExpectations:
        other = copy.copy(self)
        other._solve_all(model)
        return other

    def alerts(self) -> Iterator[Problem]:
        return iter(())

    def final_probabilities(self) -> tuple[np.ndarray, np.ndarray]:
        parts = self._parts
        whole = replace(parts.model, outputs=[], measures=[], observations=[])
        return Expectations(whole, parts.max_states, parts.report).final_probabilities()

    def _solve_all(self, model: Model) -> None:
        self._model = model
        self._plan = Plan(model)
        self._solve_columns()

    def _sum(self, terms: Terms) -> float:
        plan = self._plan
        others = [term for term in terms if term is not TRUE]
        if len(others) == 1 and others[0] in plan.observed and plan.kind(others[0]) == "mean":
            # As mean(1 - up), `1 - mean(up)` keeps its digits however small it is.
            value = terms.get(TRUE, 0.0) + terms[others[0]] * plan.observed[others[0]].watched
            return self._over_time("mean", value)
        return sum(factor * self._term(term) for term, factor in terms.items())

    def _term(self, term: Node) -> float:
        plan = self._plan
        leaves = plan.leaves(term)
        kinds = plan.kinds(term)
        if term is TRUE:
            return 1.0
        if leaves == [term] and kinds <= {"mean", "integral"}:
            return self._over_time(plan.kind(term), plan.observed[term].watched)
        if leaves == [term] and kinds == {"count"}:
            return self._count(plan.observed[term])
        try:
            if kinds == {"final"} and not any(node in plan.certain for node in nodes.walk(term)):
                return sum(factor * self._final(part) for part, factor in self._pieces(term).items())
            if kinds == {"ever"} and len(leaves) == 1:
                return self._ever(term, leaves[0])
            if kinds == {"first"} and leaves == [term]:
                return self._first(term)
        except Unsuitable:
            pass
        inside = set(nodes.walk(term))
        return self._on_a_chain(term, [each for each in self._model.observations if each.result in inside])

    def _pieces(self, value: Node) -> Terms:
        """Split a sum over many parts, which a diagram would have to follow through all its values."""

        def whole(node: Node) -> bool:
            varying = [each for each in node.operands if each.value is None]
            few = (
                len(varying) == 1
                and varying[0].range.whole
                and varying[0].range.high - varying[0].range.low <= 1
            )
            return few or len(self._parts.parts_read(node)) <= 1

        return linear_terms(value, whole, lambda node: node.value)

    def _final(self, value: Node) -> float:
        joined = self._joined(value)
        if math.isinf(self._model.horizon) and len(joined.parts) > 1 and any_ticks(joined.parts):
            # Parts that are tested in step are not independent over a cycle.
            raise Unsuitable
        return joined.mean(np.array([self._model.horizon]))[0]

    def _over_time(self, kind: str, value: Node) -> float:
        return sum(
            factor * self._piece_over_time(kind, piece) for piece, factor in self._pieces(value).items()
        )

    def _piece_over_time(self, kind: str, value: Node) -> float:
        model = self._model
        numbers = self._parts.parts_read(value)
        try:
            if len(numbers) == 1 and self._parts.is_markovian(*numbers):
                raise Unsuitable
            if math.isfinite(model.horizon):
                joined = self._joined(value)
                since, total = self._integral_so_far(joined)
                total += integrated(joined.mean, joined.parts, since, model.horizon).total
                self._integrals[joined] = (model.horizon, total)
                return total / (model.horizon - model.warmup) if kind == "mean" else total
            if kind == "mean":
                return self._final(value)
        except Unsuitable:
            pass
        result = nodes.make(kind, (value,), None, ANYTHING)
        return self._on_a_chain(result, [Observation(kind, result, value)])

    def _integral_so_far(self, key: object) -> tuple[float, float]:
        """Return an earlier time and the integral up to it, so that a curve takes one pass."""
        known = self._integrals.get(key)
        return known if known and known[0] <= self._model.horizon else (self._model.warmup, 0.0)

    def _ever(self, term: Node, leaf: Node) -> float:
        arrival = self._arrival(self._plan.observed[leaf].watched)
        chances = np.ravel(arrival.come_and_not(np.array([self._model.horizon])))
        values = np.array([self._plan.value(term, {leaf: seen}) for seen in (1.0, 0.0)])
        if not np.isfinite(values[chances > 0]).all():
            raise Undefined("a run may end where it has no value")
        return chances[chances > 0] @ values[chances > 0]

    def _first(self, term: Node) -> float:
        model = self._model
        arrival = self._arrival(self._plan.observed[term].watched)
        cap = self._plan.caps.get(term, math.inf)
        if cap <= model.warmup:
            return cap
        end = min(cap, model.horizon)
        (come,), (missed,) = arrival.come_and_not(np.array([end]))
        if math.isinf(cap) and missed > (AS_GOOD_AS_NEVER if math.isfinite(end) else 0):
            raise never_there(come, missed, math.isinf(end))
        beyond = (cap - end) * missed if end < cap < math.inf else 0.0
        return model.warmup + arrival.waiting(model.warmup, end) + beyond

    def _count(self, observation: Observation) -> float:
        by_part = defaultdict(list)
        for each in observation.counted:
            own = self._transitions[each.label]
            by_part[self._parts.of_transition[own]].append(own)
        total = 0.0
        for counted in by_part.values():
            result = nodes.make("count", (), tuple(each.label for each in counted), NOT_NEGATIVE)
            total += self._on_a_chain(result, [Observation("count", result, counted=tuple(counted))])
        return total

    def _on_a_chain(self, term: Node, observations: list[Observation]) -> float:
        parts = self._parts
        counted = (self._transitions[each.label] for one in observations for each in one.counted)
        numbers = parts.parts_read(term).union(
            map(parts.of_transition.__getitem__, counted),
            *(parts.parts_read(each.watched) for each in observations),
        )
        model = replace(
            parts.submodel(numbers),
            horizon=self._model.horizon,
            outputs=[term],
            measures=[replace(self._owner, column=0)],
            observations=[
                replace(each, counted=tuple(self._transitions[one.label] for one in each.counted))
                for each in observations
            ],
        )
        key = (numbers, term)
        if key in self._chains:
            solved = self._chains[key].at(model)
        else:
            solved = self._chains[key] = Expectations(model, parts.max_states, parts.report)
        if solved.remarks:
            raise Undefined(solved.remarks[0])
        return solved.means[0]
