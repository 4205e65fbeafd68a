"""Removes the vanishing markings from a state space, which leaves a Markov chain on the tangible ones."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from petrisim.analysis.markov.chains import Chain, closed_classes
from petrisim.analysis.markov.elimination import (
    TINY,
    bypass,
    out_of_range,
    scaled,
    unconnected,
    without_diagonal,
)
from petrisim.analysis.markov.ticks import Tick, TickingChain
from petrisim.analysis.progress import Reporter, silent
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
    ticks: list[Tick]

    def chain(self, report: Reporter = silent) -> Chain:
        if self.ticks:
            return TickingChain(self.rates, self.ticks, self.start, report)
        return Chain(self.rates, self.start, report)


def tangible(space: StateSpace, counted: Sequence[Sequence[Transition]] = ()) -> Tangible:
    _refuse_infinite_rates(space)
    count = len(space.markings)
    numbers = {each: number for number, each in enumerate(space.transitions)}
    membership = sparse.lil_array((len(numbers), len(counted)))
    for column, group in enumerate(counted):
        membership[[numbers[transition] for transition in group], column] = 1
    periodic = {number: each for number, each in enumerate(space.transitions) if each.period}
    # A tick's firings leave from copies of the tangible states, to which nothing leads.
    staying = np.flatnonzero(~space.vanishing)
    tails = space.sources.copy() if periodic else space.sources
    for copy, number in enumerate(periodic):
        own = space.fired == number
        tails[own] = count + copy * len(staying) + staying.searchsorted(tails[own])
    size = count + len(periodic) * len(staying)
    # One more state, the last, leads to the initial ones.
    start = sparse.csr_array(
        (space.start, np.arange(len(space.start), dtype=np.int32), [0, len(space.start)]),
        shape=(1, size + 1),
    )
    moves = sparse.csr_array((space.weights, (tails, space.targets)), shape=(size, size + 1))
    rates = without_diagonal(sparse.vstack([moves, start], format="csr"))
    del moves
    firings = sparse.csr_array((space.weights, (tails, space.fired)), shape=(size + 1, len(numbers)))
    firings = firings @ membership.tocsr()
    vanishing = np.append(space.vanishing, np.zeros(size + 1 - count, dtype=bool))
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
    kept = len(staying)
    ticks = []
    for copy, each in enumerate(periodic.values(), 1):
        assert each.period
        rows = slice(copy * kept, (copy + 1) * kept)
        first = each.period if each.offset is None else each.offset
        ticks.append(Tick(each.period, first, rates[rows, :kept], firings[rows].toarray()))
    return Tangible(
        Markings(space.model, space.markings[~space.vanishing]),
        rates[:kept, :kept],
        rates[-1:, :kept].toarray().ravel(),
        space.stopped[~space.vanishing],
        np.isin(staying, space.deadlocks()),
        firings[:kept].tocsc(),
        firings[-1:].toarray().ravel(),
        ticks,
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
    classes = closed_classes(rates)[: len(space.markings)]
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
