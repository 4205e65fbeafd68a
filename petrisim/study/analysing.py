"""Explores a scenario's markings, finds its invariants, and records both."""

from __future__ import annotations

from typing import Any

from petrisim.analysis.state_spaces import invariants
from petrisim.analysis.state_spaces.markings import marked
from petrisim.analysis.state_spaces.obstacles import against_exploring, refuse
from petrisim.analysis.state_spaces.states import StateSpace, explore
from petrisim.engine.lowering.build import build_model
from petrisim.records.exact import Analysed, Reachability, abridged
from petrisim.study.options import whole_number
from petrisim.study.progress import reporting
from petrisim.study.scenarios import Scenario, without_measures


def analysed(scenario: Scenario, max_states: int, progress: bool) -> Analysed:
    max_states = whole_number("max_states", max_states, 1)
    model = build_model(without_measures(scenario.net), files=scenario.files)
    refuse(against_exploring(model), model, "the markings of this net cannot be listed")
    with reporting(progress) as report:
        space = explore(model, max_states, report, weighted=False, any_order=True)
    changes = invariants.incidence(model)
    by_place = invariants.place_invariants(model, changes)
    by_transition = invariants.transition_invariants(changes)
    labels = [transition.label for transition in changes]

    notes = []
    if any(each.rate is None and each.declaration for each in model.timed):
        notes.append(
            "Any enabled timed transition was allowed to fire next. With the delays as written, some of "
            "these markings may never come."
        )
    for kind, found in (("P", by_place), ("T", by_transition)):
        if found is None:
            notes.append(f"There are too many {kind}-invariants to find.")
    if varying := [transition.label for transition, terms in changes.items() if invariants.varies(terms)]:
        notes.append(
            f"T-invariants leave out the transitions whose effect depends on the marking or on a draw: "
            f"{abridged(varying)}."
        )
    stuck = space.deadlocks()
    cycles = [{labels[at]: count for at, count in each.items()} for each in by_transition or ()]
    return Analysed(
        name=model.net.name,
        graph=_graph(space),
        params=scenario.params,
        deadlocks=len(stuck),
        deadlock=_way_to(space, int(stuck[0])) if len(stuck) else None,
        dead_transitions=space.dead_transitions(),
        p_invariants=None if by_place is None else [_conserved(space, weights) for weights in by_place],
        t_invariants=None if by_transition is None else cycles,
        notes=notes,
    )


def _graph(space: StateSpace) -> Reachability:
    return Reachability(
        places=[place.label for place in space.model.places],
        transitions=[transition.label for transition in space.transitions],
        markings=space.markings,
        vanishing=space.vanishing,
        initial=len(space.start),
        sources=space.sources,
        targets=space.targets,
        fired=space.fired,
    )


def _way_to(space: StateSpace, state: int) -> dict[str, Any]:
    first, sequence = space.sequence(state)
    return {
        "marking": marked(space.model, space.markings[state]),
        "sequence": [transition.label for transition in sequence],
        "start": marked(space.model, space.markings[first]),
    }


def _conserved(space: StateSpace, weights: dict[int, int]) -> dict[str, Any]:
    # Python's own integers cannot overflow, whatever the weights.
    totals = set(space.markings[: len(space.start), list(weights)].astype(object) @ list(weights.values()))
    return {
        "weights": {space.model.places[position].label: weight for position, weight in weights.items()},
        "total": int(totals.pop()) if len(totals) == 1 else None,
    }
