"""Answers that depend on a chain's whole path. Each comes from a larger chain that remembers enough."""

from __future__ import annotations

import bisect
import math
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from petrisim.analysis.markov.chains import Chain, reachable
from petrisim.analysis.markov.elimination import scaled, sources
from petrisim.analysis.markov.ticks import TickingChain
from petrisim.analysis.markov.transient import evolve
from petrisim.errors import PetrisimError

_RARELY = 1e-40


class Augmented(NamedTuple):
    chain: Chain
    states: np.ndarray
    """The state of the original chain that each stands for."""
    peaks: list[np.ndarray]
    """The highest that each value has been; NaN where it was never seen."""


def with_peaks(
    chain: Chain, values: Sequence[np.ndarray], unseen: np.ndarray, peaks_only: bool, max_states: int
) -> Augmented:
    """Return the chain whose states also hold the peak so far of each of some values of the state.

    Runs that start in an `unseen` state stay there and see nothing. With `peaks_only`, a run ends once
    every peak is as high as it can be.
    """
    count = len(chain.start)
    levels, ranks = zip(*(np.unique(each, return_inverse=True) for each in values), strict=True)
    shape = tuple(map(len, levels))
    own = np.array(ranks)
    # A state's key is its memory's code times `count`, plus the state. One more code means "never seen".
    memories = math.prod(shape)
    too_large = PetrisimError(
        f"to remember its ever() and peak() takes more than the limit of {max_states:,} states; use fewer of "
        "them in one measure, or raise max_states (--max-states)"
    )
    if memories * count > 2**62 or len(shape) > 60:
        raise too_large

    def keys(memory: np.ndarray, states: np.ndarray) -> np.ndarray:
        codes = np.ravel_multi_index(tuple(np.maximum(memory.reshape(len(shape), -1), own[:, states])), shape)
        return codes * count + np.where(peaks_only & (codes == memories - 1), 0, states)

    starts = np.flatnonzero(chain.possible)
    first = np.where(unseen[starts], memories * count + starts, keys(np.zeros(len(shape), int), starts))
    found = [first]
    remembered = [first[:0]]
    waiting = np.unique(first)
    size = 0
    # A memory only ever rises, so all the ways into the lowest are known by the time that it is taken.
    while len(waiting) and waiting[0] // count < (memories - 1 if peaks_only else memories):
        code = waiting[0] // count
        memory = np.array(np.unravel_index(code, shape))
        seeds = np.zeros(count, dtype=bool)
        seeds[waiting[waiting // count == code] % count] = True
        inside = np.logical_and.reduce(own <= memory[:, None])
        moves = scaled(inside, chain.links).copy()
        moves.eliminate_zeros()
        members = np.flatnonzero(reachable(moves, seeds) & inside)
        size += len(members)
        if size > max_states:
            raise too_large
        remembered.append(code * count + members)
        found.append(np.unique(keys(memory, np.unique(moves[members].indices))))
        waiting = np.union1d(waiting, found[-1])
        waiting = waiting[waiting // count > code]
    known = np.unique(np.concatenate(found))
    moving = np.concatenate(remembered)

    def lifted(moves: sparse.csr_array) -> sparse.csr_array:
        """Return moves between the chain's states as moves between those with a memory."""
        moves = moves[moving % count]
        tails = moving[sources(moves)]
        heads = keys(np.array(np.unravel_index(tails // count, shape)), moves.indices)
        ends = (known.searchsorted(each).astype(np.int32) for each in (tails, heads))
        return sparse.csr_array((moves.data, tuple(ends)), shape=(len(known), len(known)))

    start = np.bincount(known.searchsorted(first), chain.start[starts], len(known))
    codes, states = np.divmod(known, count)
    digits = np.unravel_index(codes % memories, shape)
    peaks = [np.where(codes == memories, np.nan, level[at]) for level, at in zip(levels, digits, strict=True)]
    possible = np.isin(known, first)
    if isinstance(chain, TickingChain):
        uncounted = np.zeros((len(known), 0))
        ticks = [replace(tick, moves=lifted(tick.moves), firings=uncounted) for tick in chain.ticks]
        return Augmented(chain.alike(lifted(chain.rates), ticks, start, possible), states, peaks)
    return Augmented(Chain(lifted(chain.rates), start, chain.report, possible), states, peaks)


def mean_until_stopped(chain: Chain, values: np.ndarray, ended: np.ndarray, duration: float) -> float:
    """Return the mean, over runs, of a value's mean over time up to the moment at which that run ends.

    That is no ratio of two means. A second copy of the chain is entered very rarely, at a rate in proportion
    to the value, and so holds each run weighted by its integral. What ends there at t counts 1/t.
    """
    from scipy.integrate import IntegrationWarning, quad

    count = len(values)
    low = min(values[~ended].min(), 0.0)
    above = np.where(ended, 0, values - low)
    if not above.any():
        return low
    weight = _RARELY / above.max()
    ending = chain.rates @ ended
    both = sparse.block_array(
        [[chain.rates, sparse.diags_array(weight * above)], [None, chain.rates]], format="csr"
    )
    # Distributions are kept at times that triple, so each point of the quadrature starts from a near one.
    times = [0.0]
    known = [np.append(chain.start, np.zeros(count))]

    def shares(time: float) -> np.ndarray:
        before = bisect.bisect_right(times, time) - 1
        return evolve(both, known[before], time - times[before]).final

    passing = chain.classes < 0
    step = 1 / chain.rates.sum(axis=1).max()
    while times[-1] < duration and known[-1][:count][passing].sum() > 1e-30:
        time = min(max(3 * times[-1], step), duration)
        known.append(shares(time))
        times.append(time)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", IntegrationWarning)
        total, error = quad(
            lambda time: shares(time)[count:] @ ending / time / weight,
            0,
            times[-1],
            points=times[1:-1] or None,
            epsabs=0,
            epsrel=1e-10,
            limit=len(times) + 200,
        )
    if error > 1e-7 * total:
        raise PetrisimError("its mean up to the stop could not be integrated accurately; use integral()")
    if duration < math.inf:
        return low + total + shares(duration)[count:][~ended].sum() / weight / duration
    return low + total + chain.course(duration).final @ above
