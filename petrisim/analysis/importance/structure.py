"""A measure's failure as a Boolean function of components: the classical importances, and the cut sets."""

from __future__ import annotations

import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from petrisim.analysis.importance.components import Component
from petrisim.analysis.importance.cut_sets import CutSets
from petrisim.analysis.limits import MOST_FUSSELL_VESELY_WORK
from petrisim.analysis.markov.rewards import Plan
from petrisim.analysis.parts.diagrams import Diagram, DiagramTooLarge, Function, new_manager, within_the_limit
from petrisim.analysis.parts.functions import Cases, Encoding, Translator, Unsuitable, atoms
from petrisim.analysis.parts.joining import Parts, any_ticks, in_either_order
from petrisim.analysis.parts.part import Part
from petrisim.analysis.parts.quadrature import integrated
from petrisim.engine import nodes
from petrisim.engine.model import Measure
from petrisim.engine.nodes import Node

_CANDIDATES = 200
"""How many more cut sets are weighed than are listed, where a product only comes near to their chance."""


def failed_states(part: Part, component: Component) -> np.ndarray:
    assert component.place
    return (part.markings.values(component.place.marking, component.name) > 0) == component.marked_when_failed


class Structure:
    """Raises `Unsuitable` unless the measure is a chance, or a share of time, of such a function.

    The measure is `offset` plus `slope` times the `chance` of the failure. That and all that follows from
    it are there only if `has_chances`. A chance is at the horizon, or for a share of time its mean.
    """

    def __init__(self, parts: Parts, measure: Measure, components: Sequence[Component]) -> None:
        self._parts = parts
        self.kind, self._condition, self.offset, self.slope = _asked(parts, measure)
        self._by_part: dict[int, list[Component]] = defaultdict(list)
        for each in components:
            for number in parts_of(parts, each):
                self._by_part[number].append(each)
        in_either_order(self._build)
        solvable = all(part.solvable for part in self._views)
        endless = math.isinf(parts.model.horizon)
        self.has_marginals = solvable and not (endless and any_ticks(self._views))
        self.has_chances = self.has_marginals and self.kind != "first"
        if self.kind == "ever" or (self.kind == "integral" and endless):
            self.has_chances &= self.kind == "ever" and self.cut_sets.coherent and self._never_mended()
        if self.has_marginals:
            self._choose_times()

    def _shown(self, node: Node) -> tuple[Component, dict[bool, float]] | None:
        """Return the component whose state alone decides a value, and the value if it has failed or not."""
        if len(numbers := self._parts.parts_read(node)) != 1:
            return None
        part, values = self._parts.seen(node)
        cells = nodes.cells_read(node)
        inside = self._by_part[min(numbers)]
        candidates = [each for each in inside if each.place]
        own = [each for each in candidates if each.place and each.place.cell in cells]
        if len(inside) > 1:
            fed = (each for each in candidates if any(cells & one.footprint.adds for one in each.transitions))
            candidates = list(fed)
        # That two components' states go together in all reachable markings does not make them one.
        for each in (own if len(own) == 1 else []) if own else candidates:
            assert each.place
            failed = failed_states(part, each)
            sides = {side: np.unique(values[failed == side]) for side in (False, True)}
            single = part.markings.values(each.place.marking, each.name).max() <= 1
            if single and all(len(seen) <= 1 for seen in sides.values()):
                return each, {side: float(seen[0]) for side, seen in sides.items() if len(seen)}
        return None

    def _build(self, largest_first: bool) -> None:
        parts = self._parts
        shows = functools.cache(self._shown)
        found = atoms(
            self._condition, lambda node: node.operation == "cell" or bool(shows(node)), largest_first
        )
        steady = {}
        shown = {}
        for atom in found:
            if not parts.parts_read(atom):
                raise Unsuitable
            values = parts.seen(atom)[1]
            if values.min() == values.max():
                steady[atom] = float(values[0])
            elif (found_in := shows(atom)) is None:
                raise Unsuitable
            else:
                shown[atom] = found_in
        self.components = list(dict.fromkeys(component for component, _ in shown.values()))
        """In the order of their variables."""
        if not self.components:
            raise Unsuitable
        self._homes = [parts.part(min(parts_of(parts, each))) for each in self.components]
        self._failed = [failed_states(*pair) for pair in zip(self._homes, self.components, strict=True)]
        self._views: dict[Part, list[np.ndarray]] = {}
        for part, failed in zip(self._homes, self._failed, strict=True):
            self._views.setdefault(part, []).append(failed)
        count = len(self.components)
        self.independent = len(self._views) == count
        # Components that share a part are written in further variables, which are independent.
        self._encoding = Encoding({} if self.independent else self._views, count)
        self._manager = manager = new_manager(self._encoding.end)
        numbers = {each: at for at, each in enumerate(self.components)}
        known: dict[Node, Cases] = {atom: {value: manager.true()} for atom, value in steady.items()}
        for atom, (each, sides) in shown.items():
            known[atom] = {
                sides[True]: manager.var(numbers[each]),
                sides[False]: manager.not_var(numbers[each]),
            }
        translator = Translator(manager, known, self._condition)
        if self.kind not in ("ever", "first") and not translator.is_truth(self._condition):
            raise Unsuitable
        self._function = translator.holds(self._condition)
        del translator
        manager.gc()
        rising = {atom for atom, (_, sides) in shown.items() if (sides[False], sides[True]) == (0, 1)}
        self._find_cut_sets(_rises(self._condition, rising))

    def _find_cut_sets(self, rises: bool) -> None:
        function = self._function
        # What holds while nothing has failed, and which no failure brings back, is success.
        if function.eval([(at, False) for at in range(self._encoding.end)]) and self.kind not in (
            "ever",
            "first",
        ):
            diagram = Diagram([~function])
            if (opposite := CutSets(~function, diagram)).coherent:
                self._function = ~function
                self._diagram = diagram
                self.cut_sets = opposite
                self.offset += self.slope
                self.slope = -self.slope
                return
        self._diagram = Diagram([function])
        self.cut_sets = CutSets(function, self._diagram, rises)

    def _never_mended(self) -> bool:
        moves = (
            (failed[part.links[0]], failed[part.links[1]])
            for part, failed in zip(self._homes, self._failed, strict=True)
        )
        return not any((before & ~after).any() for before, after in moves)

    def _choose_times(self) -> None:
        model = self._parts.model
        self.times = np.array([model.horizon])
        self.weights = np.ones(1)
        self.over_time = self.kind in ("mean", "integral") or not (self.has_chances or self._never_mended())
        if self.over_time and math.isfinite(model.horizon):
            diagram = self._encoded([self._function])
            rule = integrated(
                lambda at: diagram.chances(*self._inputs(at))[0], self._views, model.warmup, model.horizon
            )
            self.times = rule.times
            self.weights = rule.weights / (model.horizon - model.warmup)
        self._given = self._inputs(self.times)

    def _inputs(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        true, false = self._encoding.chances(times)
        for at, (part, failed) in enumerate(zip(self._homes, self._failed, strict=True)):
            chances = part.at(times)
            true[at] = chances @ failed
            false[at] = chances @ ~failed
        return true, false

    def _encoded(self, functions: Sequence[Function]) -> Diagram:
        if self.independent:
            return self._diagram if list(functions) == [self._function] else Diagram(functions)
        states = (
            self._encoding.among(self._manager, *pair) for pair in zip(self._homes, self._failed, strict=True)
        )
        substitution = self._function.make_substitution(list(enumerate(states)))
        with within_the_limit():
            return Diagram([each.substitute(substitution) for each in functions])

    def _chances(self, functions: Sequence[Function]) -> np.ndarray:
        return self._encoded(functions).chances(*self._given) @ self.weights

    @functools.cached_property
    def chance(self) -> float:
        return float(self._chances([self._function])[0])

    @property
    def marginals(self) -> np.ndarray:
        """The chance that each component has failed."""
        return self._given[0][: len(self.components)] @ self.weights

    @functools.cached_property
    def _given_each(self) -> np.ndarray:
        return self._diagram.given_each(*self._given)

    def forced(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Return four chances for each component.

        They are of the failure if it counts as failed, and as working; their difference; and that it has
        failed while it makes that difference.
        """
        if self.independent:
            failed, working, difference = self._given_each
            critical = difference * self._given[0]
            return (
                failed @ self.weights,
                working @ self.weights,
                difference @ self.weights,
                critical @ self.weights,
            )
        functions = []
        with within_the_limit():
            for at in range(len(self.components)):
                sides = (self._manager.true(), self._manager.false())
                high, low = (
                    self._function.substitute(self._function.make_substitution([(at, side)]))
                    for side in sides
                )
                own = self._manager.var(at)
                functions += [high, low, high & ~low, low & ~high, own & high & ~low, own & low & ~high]
        chances = self._chances(functions).reshape(-1, 6).T
        return chances[0], chances[1], chances[2] - chances[3], chances[4] - chances[5]

    def in_a_failed_cut_set(self, order: Sequence[int]) -> np.ndarray:
        """Return each component's chance of that, in this order until the work runs out; NaN after."""
        chances = np.full(len(self.components), np.nan)
        work = 0
        try:
            with within_the_limit():
                for at in order:
                    work += 2 * len(self.cut_sets)
                    if work > MOST_FUSSELL_VESELY_WORK:
                        break
                    diagram = self._encoded([self.cut_sets.any_with(at)])
                    chances[at] = (diagram.chances(*self._given) @ self.weights)[0]
                    work += len(diagram) * (1 + len(self.times) // 100)
        except DiagramTooLarge:
            pass
        return chances

    def likeliest_cut_sets(self, most: int) -> list[tuple[list[Component], float]]:
        """Return cut sets with the chance that all of each has failed. With no chances, the smallest."""
        if not self.has_marginals:
            found = itertools.islice(self.cut_sets.likeliest(np.full(len(self.components), 0.5)), most)
            return [([self.components[at] for at in members], math.nan) for members in found]
        products_serve = self.independent and len(self.times) == 1
        sets = list(
            itertools.islice(
                self.cut_sets.likeliest(self.marginals), most + _CANDIDATES * (not products_serve)
            )
        )
        if self.independent or not sets:
            chances = np.array(
                [self._given[0][list(members)].prod(axis=0) @ self.weights for members in sets]
            )
        else:
            true = self._manager.true()
            chances = self._chances(
                [functools.reduce(lambda a, at: a & self._manager.var(at), each, true) for each in sets]
            )
        order = np.argsort(-chances, kind="stable")[:most]
        return [([self.components[at] for at in sets[rank]], float(chances[rank])) for rank in order]

    def stands_alone(self, component: Component) -> bool:
        """Whether sparing a component just counts it as working, so that nothing need be solved again."""
        number = min(parts_of(self._parts, component))
        if not (self.independent and self.has_chances and self._by_part[number] == [component]):
            return False
        assert component.place
        part = self._parts.part(number)
        failed = failed_states(part, component)
        if not component.starts and part.chain.start[failed].any():
            return False
        cell = component.place.cell
        for each in (*part.model.immediates, *part.model.timed):
            touched = each.footprint
            harmed = touched.adds if component.marked_when_failed else touched.consumes
            if each not in component.transitions and cell in harmed | touched.overwrites:
                return False
        return True

    def response(self, changed: Parts, number: int) -> float:
        """Return the measure, to first order, if one part is as in a model that differs a little."""
        part = self._parts.explored.get(number)
        if part not in self._views:
            return 0.0
        at = self._homes.index(part)
        other = changed.part(number)
        failed = other.at(self.times) @ failed_states(other, self.components[at])
        return self.slope * float((self._given_each[2, at] * (failed - self._given[0][at])) @ self.weights)


def _rises(condition: Node, rising: set[Node]) -> bool:
    """Whether a condition is built only of `and`, `or` and votes over values that a failure cannot lower."""

    @functools.cache
    def rises(node: Node) -> bool:
        inner = node.operands
        if node in rising or node.value in (0, 1):
            return True
        if node.operation in ("less", "at_most"):
            added = inner[1].operands if inner[1].operation == "add" else inner[1:]
            return inner[0].value is not None and all(rises(each) for each in added)
        return node.operation in ("and", "or") and all(map(rises, inner))

    return rises(condition)


def parts_of(parts: Parts, component: Component) -> set[int]:
    own = {parts.of_transition[each] for each in component.transitions}
    return own | {parts.of_cell[place.cell] for place, _ in component.starts}


def _asked(parts: Parts, measure: Measure) -> tuple[str, Node, float, float]:
    """Return the kind of observation, its condition, and the measure's value at a chance of 0 and slope."""
    if measure.column is None:
        raise Unsuitable
    model = parts.model
    plan = Plan(model)
    output = model.outputs[measure.column]
    leaves = plan.leaves(output)
    if plan.kinds(output) == {"final"} and not any(node in plan.certain for node in nodes.walk(output)):
        return "final", output, 0.0, 1.0
    if len(leaves) != 1 or leaves[0] not in plan.observed:
        raise Unsuitable
    kind = plan.kind(leaves[0])
    linear = plan.columns[measure.column].keys() <= {nodes.TRUE, leaves[0]}
    if kind not in ("ever", "first") and not (kind in ("mean", "integral") and linear):
        raise Unsuitable
    at_none, at_one = (plan.value(output, {leaves[0]: value}) for value in (0.0, 1.0))
    span = model.horizon - model.warmup if kind == "integral" else 1.0
    return kind, plan.observed[leaves[0]].watched, at_none, (at_one - at_none) * span
