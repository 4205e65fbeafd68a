"""The minimal cut sets of a Boolean function of failures, kept as a diagram however many they are."""

from __future__ import annotations

import heapq
from collections.abc import Iterator

import numpy as np

from petrisim.analysis.parts.diagrams import NO, YES, Diagram, Function, new_manager


class CutSets:
    """The smallest sets of failures under which the function holds, if all else works.

    It is `coherent` if no further failure can make it false again, which the caller may know already.
    """

    def __init__(self, function: Function, diagram: Diagram, coherent: bool = False) -> None:
        self._manager = manager = function.manager
        self._variables = [manager.var(at) for at in range(diagram.count)]
        closed = function if coherent else self._closure(diagram)
        self.coherent = closed == function
        if not self.coherent:
            diagram = Diagram([closed])
        sets = new_manager(diagram.count, of_sets=True)
        singles = [sets.singleton(at) for at in range(diagram.count)]
        minimal = [sets.empty(), sets.base()]
        for at, high, low in diagram.nodes():
            # A set needs this failure unless the rest of it is a minimal cut set already.
            needing = minimal[low].imp_strict(minimal[high])
            minimal.append(singles[at].make_node(needing, minimal[low]))
        self._sets = Diagram([minimal[diagram.roots[0]]])
        self._root = int(self._sets.roots[0])
        self._nodes = [(diagram.count, NO, NO), (diagram.count, YES, YES), *self._sets.nodes()]
        self._supersets: list[Function] = []

    def _closure(self, diagram: Diagram) -> Function:
        """Return what holds wherever the function does for fewer failures. It has the same minimal sets."""
        closed = [self._manager.false(), self._manager.true()]
        for at, high, low in diagram.nodes():
            closed.append(self._variables[at].ite(closed[high] | closed[low], closed[low]))
        return closed[diagram.roots[0]]

    def __len__(self) -> int:
        """How many nodes their diagram has."""
        return len(self._nodes)

    def count(self) -> int:
        counts = [0, 1]
        for _, high, low in self._nodes[2:]:
            counts.append(counts[high] + counts[low])
        return counts[self._root]

    def likeliest(self, chances: np.ndarray) -> Iterator[tuple[int, ...]]:
        """Yield the sets by the falling product of their members' chances."""
        costs = (-np.log(np.maximum(chances, 1e-300))).tolist()
        least = [np.inf, 0.0]
        for at, high, low in self._nodes[2:]:
            least.append(min(costs[at] + least[high], least[low]))
        # Each entry is a path so far, under the cost of its cheapest ending.
        waiting: list[tuple[float, tuple[int, ...], float, int]] = [(least[self._root], (), 0.0, self._root)]
        while waiting and waiting[0][0] < np.inf:
            _, members, spent, node = heapq.heappop(waiting)
            while node != YES:
                at, high, low = self._nodes[node]
                taken = (spent + costs[at] + least[high], (*members, at), spent + costs[at], high)
                left = (spent + least[low], members, spent, low)
                better, worse = (taken, left) if taken[0] <= left[0] else (left, taken)
                heapq.heappush(waiting, worse)
                _, members, spent, node = better
            yield members

    def any_with(self, member: int) -> Function:
        """Return when some minimal cut set that has this member has failed."""
        variables = self._variables
        false = self._manager.false()
        if not self._supersets:
            self._supersets = [false, self._manager.true()]
            for at, high, low in self._nodes[2:]:
                self._supersets.append(variables[at] & self._supersets[high] | self._supersets[low])
        found: dict[int, Function] = {}
        for node in np.flatnonzero(self._sets.variables <= member).tolist():
            at, high, low = self._nodes[node]
            if at == member:
                found[node] = variables[at] & self._supersets[high]
            elif high in found:
                found[node] = variables[at] & found[high] | found.get(low, false)
            elif low in found:
                found[node] = found[low]
        return found.get(self._root, false)
