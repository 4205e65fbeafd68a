"""Removes the vanishing markings from a state space, which leaves a Markov chain on the tangible ones."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from petrisim.analysis.markov.chains import closed_classes
from petrisim.analysis.markov.elimination import (
    TINY,
    bypass,
    out_of_range,
    scaled,
    unconnected,
    without_diagonal,
)
from petrisim.analysis.state_spaces.markings import Markings, marked, marking_text
from petrisim.analysis.state_spaces.states import StateSpace
from petrisim.engine.model import Transition
from petrisim.errors import PetrisimError


@dataclass
class Tangible:
    markings: Markings
    rates: sparse.csr_array
    start: np.ndarray
    stopped: np.ndarray
    deadlocked: np.ndarray
    throughputs: sparse.csc_array
    """By state and group of counted transitions: how often they fire, for each unit of time spent there."""
    first_firings: np.ndarray
    """How often each group fires, on average, while the initial marking settles."""


def tangible(space: StateSpace, counted: Sequence[Sequence[Transition]] = ()) -> Tangible:
    _refuse_infinite_rates(space)
    count = len(space.markings)
    numbers = {each: number for number, each in enumerate(space.transitions)}
    membership = sparse.lil_array((len(numbers), len(counted)))
    for column, group in enumerate(counted):
        membership[[numbers[transition] for transition in group], column] = 1
    # One more state, the last, leads to the initial ones.
    start = sparse.csr_array(
        (space.start, np.arange(len(space.start), dtype=np.int32), [0, len(space.start)]),
        shape=(1, count + 1),
    )
    moves = sparse.csr_array((space.weights, (space.sources, space.targets)), shape=(count, count + 1))
    rates = without_diagonal(sparse.vstack([moves, start], format="csr"))
    del moves
    firings = sparse.csr_array((space.weights, (space.sources, space.fired)), shape=(count + 1, len(numbers)))
    firings = firings @ membership.tocsr()
    vanishing = np.append(space.vanishing, False)
    if vanishing.any():
        _refuse_traps(space, rates)
    # Whatever a removed marking would have fired is credited to the states that lead to it.
    while vanishing.any():
        gone = unconnected(rates, vanishing)
        rates, entering, totals = bypass(rates, gone)
        if totals.min() < TINY:
            raise out_of_range()
        firings = firings[~gone] + entering @ scaled(1 / totals, firings[gone])
        vanishing = vanishing[~gone]
    return Tangible(
        Markings(space.model, space.markings[~space.vanishing]),
        rates[:-1, :-1],
        rates[-1:, :-1].toarray().ravel(),
        space.stopped[~space.vanishing],
        np.isin(np.flatnonzero(~space.vanishing), space.deadlocks()),
        firings[:-1].tocsc(),
        firings[-1:].toarray().ravel(),
    )


def _shown(space: StateSpace, state: int) -> str:
    return marking_text(marked(space.model, space.markings[state]))


def _refuse_infinite_rates(space: StateSpace) -> None:
    for edge in np.flatnonzero(space.weights > 1e100)[:1]:
        transition = space.transitions[space.fired[edge]]
        raise PetrisimError(
            f"{transition.subject} has a mean delay of 0 in the marking "
            f"({_shown(space, space.sources[edge])}), so its rate is infinite; leave out its delay",
            transition.location,
        )


def _refuse_traps(space: StateSpace, rates: sparse.csr_array) -> None:
    classes = closed_classes(rates)[:-1]
    trapped = (classes >= 0) & ~np.isin(classes, classes[~space.vanishing])
    for state in np.flatnonzero(trapped)[:1]:
        loop = [
            space.transitions[each]
            for each in np.unique(space.fired[classes[space.sources] == classes[state]])
        ]
        names = ", ".join(transition.subject for transition in loop[:8]) + (", ..." if len(loop) > 8 else "")
        raise PetrisimError(
            f"from the marking ({_shown(space, state)}) immediate transitions fire for ever and time never "
            f"passes, in a loop of {names}. Give one of them a delay, or an input that runs out",
            loop[0].location,
        )
