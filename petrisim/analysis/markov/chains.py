"""A continuous-time Markov chain, and what becomes of it in a given time or in the end."""

from __future__ import annotations

import functools
import math

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from petrisim.analysis.markov.elimination import TINY, by_elimination, out_of_range, sources
from petrisim.analysis.markov.multilevel import by_aggregation
from petrisim.analysis.markov.transient import Course, evolve, transfers
from petrisim.analysis.progress import Reporter, silent

_COURSES_KEPT = 6
_FEW_STATES = 48


def reachable(rates: sparse.csr_array, seeds: np.ndarray) -> np.ndarray:
    """Return which states can be reached from those where `seeds` is true."""
    count = len(seeds)
    # The search takes one root, so one more state leads to all the seeds.
    indices = np.concatenate([rates.indices, np.flatnonzero(seeds).astype(rates.indices.dtype)])
    graph = sparse.csr_array(
        (np.ones(len(indices)), indices, np.append(rates.indptr, len(indices))), shape=(count + 1, count + 1)
    )
    found = np.zeros(count + 1, dtype=bool)
    found[csgraph.breadth_first_order(graph, count, return_predecessors=False)] = True
    return found[:count]


def closed_classes(rates: sparse.csr_array) -> np.ndarray:
    """Number each state by the class that the chain never leaves once it is there; -1 if it is in none."""
    count, classes = csgraph.connected_components(rates, connection="strong")
    tails = classes[sources(rates)]
    left = np.zeros(count, dtype=bool)
    left[tails[tails != classes[rates.indices]]] = True
    return np.where(left[classes], -1, classes)


class Chain:
    """`rates` has no diagonal, and `start` is the distribution at time 0.

    `possible` tells where the chain may start, which a probability that has underflowed would not.
    """

    def __init__(
        self,
        rates: sparse.csr_array,
        start: np.ndarray,
        report: Reporter = silent,
        possible: np.ndarray | None = None,
    ) -> None:
        self.rates = rates
        self.start = start
        self.report = report
        self.possible = start > 0 if possible is None else possible
        self._courses: dict[float, Course] = {}

    @functools.cached_property
    def links(self) -> sparse.csr_array:
        """Has an entry wherever one state can follow another."""
        return self.rates

    @functools.cached_property
    def classes(self) -> np.ndarray:
        return closed_classes(self.rates)

    @functools.cached_property
    def lasting(self) -> np.ndarray:
        """Which states the chain may keep coming back to for ever."""
        return (self.classes >= 0) & reachable(self.rates, self.possible)

    def course(self, duration: float) -> Course:
        """Follow the chain. If that is for ever, `times` leaves out the states that last."""
        if duration == math.inf and duration not in self._courses:
            self._courses[duration] = self._settled()
        elif duration not in self._courses:
            # Going on from the latest earlier answer makes a curve one pass.
            since = max((each for each in self._courses if each < duration), default=0.0)
            start, before = self._courses.get(since, (self.start, 0.0))
            final, times = evolve(self.rates, start, duration - since, self.report)
            self._courses[duration] = Course(final, before + times)
            if len(self._courses) > _COURSES_KEPT:
                del self._courses[next(iter(self._courses))]
        return self._courses[duration]

    def distributions(self, times: np.ndarray) -> np.ndarray:
        """Return each state's probability, in a row for each of some rising times."""
        if not self._few_states(len(times)):
            return np.array([self.course(time).final for time in times.tolist()])
        return self._waited_from(np.tile(self.start, (len(times), 1)), times)

    def _few_states(self, times: int) -> bool:
        """Whether a matrix for each of many times costs less than going from one time to the next."""
        return len(self.start) <= (_FEW_STATES if times > 1 else 8)

    def _waited_from(self, starts: np.ndarray, durations: np.ndarray) -> np.ndarray:
        step = 2**21 // len(self.start) ** 2
        batches = (slice(first, first + step) for first in range(0, len(durations), step))
        return np.concatenate(
            [
                np.einsum("ts,tse->te", starts[at], transfers(self.rates, durations[at]).final)
                for at in batches
            ]
        )

    def may_end_in(self, duration: float) -> np.ndarray:
        """Return which states the chain may be in after a time, however unlikely that is."""
        return self.lasting if duration == math.inf else reachable(self.rates, self.possible)

    def after(self, duration: float) -> Chain:
        """Return the chain that starts where this one is after a time."""
        if not duration:
            return self
        return Chain(
            self.rates, self.course(duration).final, self.report, reachable(self.rates, self.possible)
        )

    def _settled(self) -> Course:
        times = np.zeros(len(self.start))
        final = np.zeros(len(self.start))
        if self.classes.min() == self.classes.max():
            return Course(self._stationary(self.rates), times)
        passing = (self.classes < 0) & reachable(self.rates, (self.start > 0) & (self.classes < 0))
        if passing.any():
            times[passing] = self._times_in(passing)
        # Each closed class shares out what enters it by its own stationary distribution.
        entered = self.start + times @ self.rates
        lasting = np.flatnonzero(self.classes >= 0)
        final[lasting] = entered[lasting]
        shared = lasting[np.bincount(self.classes[lasting])[self.classes[lasting]] > 1]
        shared = shared[np.argsort(self.classes[shared], kind="stable")]
        for members in np.split(shared, np.flatnonzero(np.diff(self.classes[shared])) + 1):
            if share := entered[members].sum():
                final[members] = share * self._stationary(self.rates[members][:, members])
        return Course(final / final.sum(), times)

    def _times_in(self, passing: np.ndarray) -> np.ndarray:
        """Send the chain back to its start, by way of one more state, whenever it leaves these states."""
        rows = self.rates[passing]
        start = self.start[passing]
        leaving = sparse.csr_array((rows @ ~passing)[:, None])
        again = sparse.csr_array(start[None, :] / start.sum())
        shares = self._stationary(
            sparse.block_array([[None, again], [leaving, rows[:, passing]]], format="csr")
        )
        if shares[0] <= TINY:
            raise out_of_range()
        return shares[1:] / shares[0] * start.sum()

    def _stationary(self, rates: sparse.csr_array) -> np.ndarray:
        shares = by_elimination(rates)
        return by_aggregation(rates, self.report) if shares is None else shares
