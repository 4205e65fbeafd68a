"""`analyse`, and what it returns."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from petrisim.analysis.limits import MAX_STATES
from petrisim.analysis.state_spaces import invariants
from petrisim.analysis.state_spaces.markings import marked, marking_text
from petrisim.analysis.state_spaces.obstacles import against_exploring, refuse
from petrisim.analysis.state_spaces.states import StateSpace, explore
from petrisim.api.exports import Exported, about, json_ready
from petrisim.api.models import ModelLike, prepared
from petrisim.api.solving import reporting
from petrisim.engine.lowering.build import build_model, parameter_values
from petrisim.engine.lowering.scope import FileCache
from petrisim.net import elements
from petrisim.study.layout import columns
from petrisim.study.options import whole_number

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd

_MOST_SHOWN = 20
_LONGEST_SHOWN = 40


def analyse(
    model: ModelLike,
    *,
    params: Mapping[str, Any] | None = None,
    max_states: int = MAX_STATES,
    progress: bool = True,
) -> Analysis:
    """Find every reachable marking of a net with discrete places, and the net's invariants.

    Any enabled immediate transition of the highest priority may be the next to fire or, if there is none,
    any enabled timed one, whatever its delay. The horizon is left out.

    Args:
        model: A net, a file's path or a bundled model's name.
        params: Values for the net's parameters and tables, by name.
        max_states: The most markings to explore, vanishing ones included.
        progress: Whether long work shows its progress on standard error.
    """
    max_states, files = whole_number("max_states", max_states, 1), FileCache()
    net = prepared(model, params)
    behaviour = (each for each in net.elements if not isinstance(each, elements.Measure | elements.Plot))
    built = build_model(replace(net, elements=tuple(behaviour)), files=files)
    refuse(against_exploring(built), built, "the markings of this net cannot be listed")
    with reporting(progress) as report:
        space = explore(built, max_states, report, weighted=False, any_order=True)
    return Analysis(space, parameter_values(net, files))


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
    """

    def __init__(self, space: StateSpace, params: dict[str, Any]) -> None:
        self._space, self.params = space, params
        model, markings = space.model, space.markings
        self.states, self.edges = len(markings), len(space.targets)
        self.vanishing_states = int(space.vanishing.sum())
        self.bounds = {
            place.label: int(most) for place, most in zip(model.places, markings.max(axis=0), strict=False)
        }
        self.max_tokens_in_place = int(markings.max())
        self.max_tokens_per_marking = int(markings.sum(axis=1).max())
        stuck = space.deadlocks()
        self.deadlocks = len(stuck)
        self.deadlock = self._way_to(int(stuck[0])) if len(stuck) else None
        self.dead_transitions = space.dead_transitions()
        self.notes: list[str] = []
        if any(each.rate is None and each.declaration for each in model.timed):
            self.notes.append(
                "Any enabled timed transition was allowed to fire next. With the delays as written, some of "
                "these markings may never come."
            )
        self._find_invariants()

    def _way_to(self, state: int) -> dict[str, Any]:
        space = self._space
        first, sequence = space.sequence(state)
        return {
            "marking": marked(space.model, space.markings[state]),
            "sequence": [transition.label for transition in sequence],
            "start": marked(space.model, space.markings[first]),
        }

    def _find_invariants(self) -> None:
        space, model = self._space, self._space.model
        changes = invariants.incidence(model)
        by_place, by_transition = (
            invariants.place_invariants(model, changes),
            invariants.transition_invariants(changes),
        )
        self.p_invariants: list[dict[str, Any]] | None = None if by_place is None else []
        for weights in by_place or ():
            totals = set(
                space.markings[: len(space.start), list(weights)].astype(object) @ list(weights.values())
            )
            assert self.p_invariants is not None
            self.p_invariants.append(
                {
                    "weights": {model.places[position].label: weight for position, weight in weights.items()},
                    "total": int(totals.pop()) if len(totals) == 1 else None,
                }
            )
        self.t_invariants: list[dict[str, int]] | None = None
        if by_transition is not None:
            labels = [transition.label for transition in changes]
            self.t_invariants = [{labels[at]: count for at, count in each.items()} for each in by_transition]
        for kind, found in (("P", by_place), ("T", by_transition)):
            if found is None:
                self.notes.append(f"There are too many {kind}-invariants to find.")
        if varying := [transition.label for transition, terms in changes.items() if invariants.varies(terms)]:
            self.notes.append(
                f"T-invariants leave out the transitions whose effect depends on the marking or on a draw: "
                f"{_listed(varying)}."
            )

    def graph(self) -> nx.MultiDiGraph:
        """Return the reachability graph. It takes about 1 kB for each marking and each edge.

        Nodes are numbered from 0, the initial ones first, and have "marking", "initial" and "vanishing".
        Edges have "transition", which is also their key.
        """
        import networkx as nx

        space, graph = self._space, nx.MultiDiGraph(name=self._space.model.net.name)
        for state, row in enumerate(space.markings.tolist()):
            vanishing = bool(space.vanishing[state])
            graph.add_node(
                state, marking=marked(space.model, row), initial=state < len(space.start), vanishing=vanishing
            )
        for source, target, fired in zip(
            space.sources.tolist(), space.targets.tolist(), space.fired.tolist(), strict=True
        ):
            label = space.transitions[fired].label
            graph.add_edge(source, target, label, transition=label)
        return graph

    def summary(self) -> pd.DataFrame:
        """Return a row for each place, with its bound."""
        return self._frame().set_index("place")

    def to_dict(self) -> dict[str, Any]:
        """Return every attribute as plain data."""
        found = {name: value for name, value in vars(self).items() if not name.startswith("_")}
        return about(self._space.model.net.name) | json_ready(found)

    def __repr__(self) -> str:
        vanishing = f", {self.vanishing_states:,} of them vanishing" * bool(self.vanishing_states)
        rows = [
            ("states", f"{self.states:,}{vanishing}"),
            ("edges", f"{self.edges:,}"),
            (
                "most tokens",
                f"{self.max_tokens_in_place:,} in a place, {self.max_tokens_per_marking:,} in a marking",
            ),
            ("bounds", _listed([f"{label} ≤ {most}" for label, most in self.bounds.items()])),
            ("dead transitions", _listed(self.dead_transitions)),
            ("deadlocks", f"{self.deadlocks:,}" if self.deadlocks else "none"),
        ]
        if self.deadlock:
            sequence = (
                _listed(self.deadlock["sequence"], _LONGEST_SHOWN)
                if self.deadlock["sequence"]
                else "no firing"
            )
            rows += [("  the nearest", marking_text(self.deadlock["marking"])), ("  reached by", sequence)]
            rows += [("  from", marking_text(self.deadlock["start"]))] * (len(self._space.start) > 1)
        conserved = [
            f"{_sum(each['weights'])} {'is constant' if each['total'] is None else '= ' + str(each['total'])}"
            for each in self.p_invariants or ()
        ]
        for heading, found, lines in (
            ("P-invariants", self.p_invariants, conserved),
            ("T-invariants", self.t_invariants, [_sum(each) for each in self.t_invariants or ()]),
        ):
            lines[_MOST_SHOWN:] = [f"and {len(lines) - _MOST_SHOWN:,} more"] * (len(lines) > _MOST_SHOWN)
            lines = lines or ["too many" if found is None else "none"]
            rows += [(heading * (not position), line) for position, line in enumerate(lines)]
        return "\n".join(
            [self._space.model.net.name, "", columns(rows), *[""] * bool(self.notes), *self.notes]
        )

    def _rows(self) -> list[list[Any]]:
        return [["place", "bound"], *map(list, self.bounds.items())]


def _listed(items: Sequence[str], most: int = _MOST_SHOWN) -> str:
    return ", ".join(items[:most]) + f" and {len(items) - most:,} more" * (len(items) > most) or "none"


def _sum(weights: Mapping[str, int]) -> str:
    terms = [label if weight == 1 else f"{weight} {label}" for label, weight in weights.items()]
    return " + ".join(terms[:_MOST_SHOWN]) + f" + {len(terms) - _MOST_SHOWN:,} more" * (
        len(terms) > _MOST_SHOWN
    )
