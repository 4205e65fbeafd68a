"""Conflict sets: the immediates among which `chance` decides."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

from petrisim.engine.model import Transition


def conflict_sets(immediates: Sequence[Transition]) -> list[list[Transition]]:
    """Return the connected groups of two or more, in which one firing can affect another of its priority."""
    affecting: dict[tuple[float, int, str], list[Transition]] = defaultdict(list)
    affected: dict[tuple[float, int, str], list[Transition]] = defaultdict(list)
    for transition in immediates:
        touched = transition.footprint
        for side, change, cells in (
            (affecting, "removal", touched.consumes | touched.overwrites),
            (affected, "removal", touched.consumes | touched.tests | touched.inhibits | touched.reads),
            (affecting, "addition", touched.adds),
            (affected, "addition", touched.inhibits | touched.reads | touched.fills),
        ):
            for cell in cells:
                side[transition.priority, cell, change].append(transition)

    # Union-find over the places, so that no pair of transitions need be compared.
    leaders = {transition: transition for transition in immediates}

    def leader(transition: Transition) -> Transition:
        while leaders[transition] is not transition:
            leaders[transition] = leaders[leaders[transition]]
            transition = leaders[transition]
        return transition

    for key in affecting.keys() & affected.keys():
        first, *others = affecting[key] + affected[key]
        for other in others:
            leaders[leader(other)] = leader(first)
    groups: dict[Transition, list[Transition]] = defaultdict(list)
    for transition in immediates:
        groups[leader(transition)].append(transition)
    return [group for group in groups.values() if len(group) > 1]
