"""One part of a net: its markings, and their probabilities at any time."""

from __future__ import annotations

import math

import numpy as np
from scipy import sparse

from petrisim.analysis.limits import MAX_STATES, STATES_PER_OUTCOME
from petrisim.analysis.markov.chains import Chain
from petrisim.analysis.markov.elimination import sources
from petrisim.analysis.markov.tangible import tangible
from petrisim.analysis.markov.ticks import TickingChain
from petrisim.analysis.parts.lifetimes import Lifetime, Lifetimes
from petrisim.analysis.progress import Reporter, silent
from petrisim.analysis.state_spaces.markings import Markings
from petrisim.analysis.state_spaces.obstacles import against_timing
from petrisim.analysis.state_spaces.states import explore
from petrisim.analysis.state_spaces.steps import Stepper
from petrisim.engine import nodes
from petrisim.engine.model import Model


def _is_one_coin(model: Model) -> bool:
    return len(model.places) == 1 and model.places[0].initial.range.high <= 1


class Part:
    """A Markov chain, or else one transition with any `lifetime` that fires at most once.

    If it is neither, it has markings and `links` but no probabilities, and `solvable` is false.
    """

    def __init__(
        self, model: Model, lifetimes: Lifetimes, max_states: int, report: Reporter = silent
    ) -> None:
        self.model = model
        self.markovian = not any(against_timing(model))
        self.lifetime: Lifetime | None = None
        self.solvable = True
        if model.immediates or model.timed or model.stop is not nodes.FALSE or not _is_one_coin(model):
            self._explore(lifetimes, max_states, report)
            return
        # Most parts of a static fault tree are one draw, for which a search would be all overhead.
        rows, chances = Stepper(model, MAX_STATES // STATES_PER_OUTCOME).initial()
        rows, which = np.unique(rows, axis=0, return_inverse=True)
        self.vanishing_states = 0
        self.markings = Markings(model, rows)
        self.stopped = np.zeros(len(rows), dtype=bool)
        self.chain = Chain(sparse.csr_array((len(rows), len(rows))), np.bincount(which.ravel(), chances))

    def _explore(self, lifetimes: Lifetimes, max_states: int, report: Reporter) -> None:
        model = self.model
        space = explore(model, max_states, report)
        self.vanishing_states = int(space.vanishing.sum())
        found = tangible(space)
        self.markings = found.markings
        self.stopped = found.stopped
        self.chain = found.chain(report)
        if not self.markovian and len(model.timed) == 1 and not model.immediates:
            once = not np.isin(space.targets, space.sources).any()
            single = not model.timed[0].declaration or not model.timed[0].declaration.servers
            self.lifetime = lifetimes.of(model.timed[0]) if once and single else None
        self.solvable = self.markovian or self.lifetime is not None

    def __len__(self) -> int:
        return len(self.markings)

    @property
    def links(self) -> tuple[np.ndarray, np.ndarray]:
        """The states at the tail and at the head of each move."""
        return sources(self.chain.links), self.chain.links.indices

    @property
    def ticks(self) -> bool:
        return isinstance(self.chain, TickingChain)

    @property
    def pace(self) -> float:
        """About how often it changes, at most, in a unit of time."""
        return self.lifetime.pace if self.lifetime else float(self.chain.rates.sum(axis=1).max())

    def breaks(self, end: float) -> np.ndarray:
        """Return the times up to `end` at which its probabilities jump or bend."""
        if isinstance(self.chain, TickingChain):
            return self.chain.tick_times(end)
        return np.array(self.lifetime.breaks if self.lifetime else [])

    def at(self, times: np.ndarray) -> np.ndarray:
        """Return the states' probabilities, a row for each rising time. One alone may be infinite."""
        start = self.chain.start
        if self.lifetime:
            moves: sparse.csr_array = self.chain.rates
            enabled = np.diff(moves.indptr) > 0
            over, left = self.lifetime.over_and_left(times)
            return start * ~enabled + np.outer(left, start * enabled) + np.outer(over, start @ moves)
        if not self.chain.links.nnz:
            return np.tile(start, (len(times), 1))
        if math.isinf(times[-1]):
            return self.chain.course(math.inf).final[None]
        return self.chain.distributions(times)
