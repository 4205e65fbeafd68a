"""The stationary distribution of a chain that is too large for elimination.

Gauss-Seidel sweeps alone seem to converge on a stiff chain while its slow parts are still wrong. So each
cycle also solves a smaller chain, in which states are merged along their fastest rates, and so on down
(after Horton and Leutenegger, SIGMETRICS 1994). Slow rates are the fast ones of some lower level.
Nothing is subtracted, and convergence is judged on every state's relative change.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import spsolve_triangular

from petrisim.analysis.limits import MOST_CYCLES
from petrisim.analysis.markov.elimination import (
    TINY,
    dense_stationary,
    out_of_range,
    scaled,
    sources,
    without_diagonal,
)
from petrisim.analysis.progress import Reporter, silent
from petrisim.errors import PetrisimError

_COARSEST = 300
_TOLERANCE = 1e-12
_NEGLIGIBLE = 1e-200
_REGROUPING_CYCLES = 4
_REMEMBERED_CYCLES = 12


def by_aggregation(rates: sparse.csr_array, report: Reporter = silent) -> np.ndarray:
    """Return the stationary distribution of an irreducible chain."""
    top = _Level(rates)
    groupings: list[np.ndarray] = []
    shares = np.full(rates.shape[0], 1 / rates.shape[0])
    iterates: list[np.ndarray] = []
    changes: list[np.ndarray] = []
    for cycle in range(MOST_CYCLES):
        report(cycle, 0, "cycles of the solver")
        # The groups are fixed after a few cycles, since extrapolation needs one and the same map.
        if cycle < _REGROUPING_CYCLES:
            groupings.clear()
        improved = _cycle(top, shares, groupings, 0)
        change = np.where(improved > _NEGLIGIBLE, np.log(improved / shares), 0)
        largest = np.abs(change).max()
        if largest < _TOLERANCE:
            _refuse_islands(rates, improved)
            return improved
        shares = improved
        if cycle < _REGROUPING_CYCLES or largest > 1:
            iterates = []
            changes = []
            continue
        iterates = [*iterates[-_REMEMBERED_CYCLES:], np.log(improved)]
        changes = [*changes[-_REMEMBERED_CYCLES:], change]
        if len(iterates) > 1:
            # Anderson's extrapolation, on logarithms so that every share stays positive.
            weights = np.linalg.lstsq(np.diff(changes, axis=0).T, change, rcond=1e-12)[0]
            shares = _normalised(improved * np.exp(np.clip(-weights @ np.diff(iterates, axis=0), -2, 2)))
    raise PetrisimError(
        f"the solution of these {rates.shape[0]:,} states did not converge in {MOST_CYCLES:,} cycles; "
        "make the net smaller, or estimate its measures with 'run'"
    )


def _refuse_islands(rates: sparse.csr_array, shares: np.ndarray) -> None:
    """Parts that are joined only through shares that have underflowed cannot be weighed."""
    held = shares > 1e10 * TINY
    if not held.all():
        islands = connected_components(rates[held][:, held], connection="weak")[1]
        if np.count_nonzero(np.bincount(islands, shares[held]) > _NEGLIGIBLE) > 1:
            raise out_of_range()


class _Level:
    def __init__(self, rates: sparse.csr_array) -> None:
        self.rates = rates
        self._totals = np.maximum(rates.sum(axis=1), TINY)
        jumps = scaled(1 / self._totals, rates)
        identity = sparse.eye_array(rates.shape[0], format="csr")
        self._forward = sparse.triu(jumps, format="csr")
        self._backward = sparse.tril(jumps, format="csr")
        self._triangles = (identity - self._forward).T, (identity - self._backward).T

    def sweep(self, shares: np.ndarray, forward: bool) -> np.ndarray:
        flows = shares * self._totals
        swept = spsolve_triangular(
            self._triangles[0 if forward else 1],
            flows @ (self._backward if forward else self._forward),
            lower=forward,
            overwrite_A=True,
            unit_diagonal=True,
        )
        return _normalised(swept / self._totals)


def _cycle(level: _Level, shares: np.ndarray, groupings: list[np.ndarray], depth: int) -> np.ndarray:
    count = len(shares)
    if count <= _COARSEST:
        return _normalised(dense_stationary(level.rates.toarray()))
    # The mean of the two keeps a sweep from going round a cycle of states for ever.
    shares = np.sqrt(shares) * np.sqrt(level.sweep(shares, forward=False))
    shares = level.sweep(shares, forward=True)
    if depth == len(groupings):
        groupings.append(_groups(level.rates))
    groups = groupings[depth]
    totals = np.bincount(groups, shares)
    within = shares / totals[groups]
    members = sparse.csr_array((np.ones(count), groups, np.arange(count + 1, dtype=groups.dtype)))
    merged = without_diagonal(scaled(within, members).T.tocsr() @ (level.rates @ members))
    shares = _normalised(within * _cycle(_Level(merged), totals, groupings, depth + 1)[groups])
    return level.sweep(level.sweep(shares, forward=False), forward=True)


def _groups(rates: sparse.csr_array) -> np.ndarray:
    """Number small groups of states, each of which hangs together by its members' fastest rates."""
    count = rates.shape[0]
    tails = sources(rates)
    fastest = np.zeros(count)
    np.maximum.at(fastest, tails, rates.data)
    best = rates.data == fastest[tails]
    states = np.arange(count)
    target = np.roll(states, 1)
    target[tails[best]] = rates.indices[best]
    # Only followers join leaders, which keeps a chain of fastest rates from becoming one group.
    leads = np.random.default_rng(count).random(count) < 0.5
    groups = np.where(~leads & leads[target], target, states)
    alone = np.bincount(groups, minlength=count)[groups] == 1
    groups = np.where(alone & ~alone[target], groups[target], groups)
    return np.unique(groups, return_inverse=True)[1].astype(rates.indices.dtype)


def _normalised(shares: np.ndarray) -> np.ndarray:
    return np.maximum(shares / shares.sum(), TINY)
