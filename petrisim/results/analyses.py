"""What `analyse` returns."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from petrisim.records.exact import Analysed
from petrisim.records.exports import Exported, about, json_ready
from petrisim.views.exact_tables import analysis_text

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd


class Analysis(Exported):
    """What a net can and cannot do. Markings are dictionaries that leave out empty places.

    Attributes:
        states: How many markings can be reached.
        vanishing_states: In how many of them an immediate transition is enabled.
        edges: How many firings lead from one to another, or to itself.
        bounds: The most tokens that each place ever holds.
        max_tokens_in_place: The greatest of those.
        max_tokens_per_marking: The most tokens that all places hold together.
        deadlocks: In how many markings nothing can fire, though `stop` does not hold.
        deadlock: The nearest of them, as "marking", "sequence" and the "start" that it leads from; or None.
        dead_transitions: Those that fire in no marking.
        p_invariants: Each minimal one, as "weights" by place and the "total" that they keep, which is None
            if it differs between initial markings. None if there are too many to find.
        t_invariants: Each minimal one, as firing counts by transition. None if there are too many to find.
        notes: What limits these findings.
        params: Every parameter's value.

    Example:
        >>> analysis = ps.analyse("pump")
        >>> analysis.p_invariants
        [{'weights': {'up': 1, 'down': 1}, 'total': 1}]
    """

    def __init__(self, analysed: Analysed) -> None:
        graph = analysed.graph
        self._analysed = analysed
        self.params = analysed.params
        self.states = len(graph.markings)
        self.edges = len(graph.targets)
        self.vanishing_states = int(graph.vanishing.sum())
        self.bounds = graph.bounds
        self.max_tokens_in_place = graph.most_in_place
        self.max_tokens_per_marking = graph.most_in_marking
        self.deadlocks = analysed.deadlocks
        self.deadlock = analysed.deadlock
        self.dead_transitions = analysed.dead_transitions
        self.notes = analysed.notes
        self.p_invariants = analysed.p_invariants
        self.t_invariants = analysed.t_invariants

    def graph(self) -> nx.MultiDiGraph:
        """Build the reachability graph. It takes about 1 kB for each marking and each edge.

        Returns:
            Nodes numbered from 0, the initial ones first, which have "marking", "initial" and "vanishing".
            Edges have "transition", which is also their key.

        Example:
            >>> analysis = ps.analyse("pump")
            >>> list(analysis.graph().edges)
            [(0, 1, 'fail'), (1, 0, 'repair')]
        """
        import networkx as nx

        found = self._analysed.graph
        graph = nx.MultiDiGraph(name=self._analysed.name)
        for state, vanishing in enumerate(found.vanishing.tolist()):
            initial = state < found.initial
            graph.add_node(state, marking=found.marking(state), initial=initial, vanishing=bool(vanishing))
        edges = zip(found.sources.tolist(), found.targets.tolist(), found.fired.tolist(), strict=True)
        for source, target, fired in edges:
            label = found.transitions[fired]
            graph.add_edge(source, target, label, transition=label)
        return graph

    def summary(self) -> pd.DataFrame:
        """Tabulate the bounds.

        Returns:
            A row for each place.

        Example:
            >>> analysis = ps.analyse("pump")
            >>> analysis.summary()["bound"].tolist()
            [1, 1]
        """
        return self._frame().set_index("place")

    def to_dict(self) -> dict[str, Any]:
        """Give the findings as plain data.

        Returns:
            What `--json` prints: every attribute.

        Example:
            >>> analysis = ps.analyse("pump")
            >>> analysis.to_dict()["deadlocks"]
            0
        """
        found = {name: value for name, value in vars(self).items() if not name.startswith("_")}
        return about(self._analysed.name) | json_ready(found)

    def __repr__(self) -> str:
        return analysis_text(self._analysed)

    def _rows(self) -> list[list[Any]]:
        return [["place", "bound"], *map(list, self.bounds.items())]
