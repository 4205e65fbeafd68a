"""Removes states from a Markov chain without ever subtracting, which keeps small probabilities accurate.

This is the method of Grassmann, Taksar and Heyman (Operations Research 33, 1985): a state's total rate
is always the sum of its rates to other states. Matrices hold those rates, and have no diagonal.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from petrisim.errors import PetrisimError

TINY = 1e-290
"""Below this a number may have lost digits to underflow."""

_LARGEST_DENSE = 5000
_SMALLEST_SPARSE = 200
_MOST_ENTRIES = 4_000_000
_MOST_WORK = 60_000_000
_PANEL = 96


def out_of_range() -> PetrisimError:
    return PetrisimError(
        "the answer rests on probabilities below 1e-290, which floating-point numbers cannot hold"
    )


def sources(matrix: sparse.csr_array) -> np.ndarray:
    """Return the row of each stored entry."""
    return np.repeat(np.arange(matrix.shape[0], dtype=matrix.indices.dtype), np.diff(matrix.indptr))


def without_diagonal(matrix: sparse.sparray) -> sparse.csr_array:
    matrix = sparse.csr_array(matrix)
    matrix.data[sources(matrix) == matrix.indices] = 0
    matrix.eliminate_zeros()
    return matrix


def scaled(factors: np.ndarray, matrix: sparse.csr_array) -> sparse.csr_array:
    """Return the matrix with each row multiplied by its factor."""
    data = matrix.data * np.repeat(factors, np.diff(matrix.indptr))
    return sparse.csr_array((data, matrix.indices, matrix.indptr), shape=matrix.shape)


def fill(rates: sparse.csr_array) -> np.ndarray:
    """Return how many rates the removal of each state would add, at most."""
    return np.diff(rates.indptr) * np.bincount(rates.indices, minlength=rates.shape[0])


def unconnected(rates: sparse.csr_array, candidates: np.ndarray) -> np.ndarray:
    """Choose candidates with no rate between them, which can be removed at once. Cheap ones go first."""
    count = rates.shape[0]
    rank = fill(rates) + np.random.default_rng(count).permutation(count) / count
    tails, heads = sources(rates), rates.indices
    chosen, free = np.zeros(count, dtype=bool), candidates.copy()
    for _ in range(3):
        contested = free[tails] & free[heads]
        tails, heads = tails[contested], heads[contested]
        free[np.where(rank[tails] > rank[heads], tails, heads)] = False
        chosen |= free
        free = candidates & ~chosen & (rates @ chosen == 0) & (chosen @ rates == 0)
    return chosen


def bypass(
    rates: sparse.csr_array, gone: np.ndarray
) -> tuple[sparse.csr_array, sparse.csr_array, np.ndarray]:
    """Remove unconnected states. Return the rates among the rest, the rates into those, and their totals."""
    kept, leaving = rates[~gone], rates[gone][:, ~gone]
    entering, totals = kept[:, gone], leaving.sum(axis=1)
    onward = scaled(1 / np.maximum(totals, TINY), leaving)
    return without_diagonal(kept[:, ~gone] + entering @ onward), entering, totals


def by_elimination(rates: sparse.csr_array) -> np.ndarray | None:
    """Return the stationary distribution of an irreducible chain, or None if it would fill in too much."""
    rounds, work, most_entries = [], 0, max(_MOST_ENTRIES, rates.nnz)
    while (count := rates.shape[0]) > _SMALLEST_SPARSE:
        if count <= _LARGEST_DENSE and rates.nnz > 0.03 * count**2:
            break
        added = fill(rates)
        gone = unconnected(rates, added <= np.median(added))
        work += rates.nnz
        if rates.nnz + added[gone].sum() > most_entries or work > _MOST_WORK + most_entries:
            if count > _LARGEST_DENSE:
                return None
            break
        if gone.all():
            raise out_of_range()
        rates, entering, totals = bypass(rates, gone)
        rounds.append((gone, entering, totals))
    shares = dense_stationary(rates.toarray())
    for gone, entering, totals in reversed(rounds):
        kept, shares = shares, np.empty(len(gone))
        shares[~gone], shares[gone] = kept, _balanced(kept @ entering, totals)
        shares /= shares.sum()
    return shares


def dense_stationary(rates: np.ndarray) -> np.ndarray:
    """Return the stationary distribution of an irreducible chain. `rates` is overwritten."""
    count = len(rates)
    totals = np.empty(count)
    for first in range(0, count - 1, _PANEL):
        end = min(first + _PANEL, count - 1)
        for state in range(first, end):
            done, rest = slice(first, state), slice(state + 1, count)
            rates[state, rest] += rates[state, done] @ rates[done, rest]
            rates[rest, state] += rates[rest, done] @ rates[done, state]
            totals[state] = rates[state, rest].sum()
            rates[state, rest] /= max(totals[state], TINY)
        rates[end:, end:] += rates[end:, first:end] @ rates[first:end, end:]
    shares = np.ones(count)
    for state in range(count - 2, -1, -1):
        shares[state] = _balanced(shares[state + 1 :] @ rates[state + 1 :, state], totals[state])
        if shares[state] > 1:
            shares[state:] /= shares[state]
    return shares / shares.sum()


def _balanced(inflow: np.ndarray, total: np.ndarray) -> np.ndarray:
    """Return the share at which a state's outflow meets its inflow.

    A total that has underflowed is harmless if the state then outweighs all the others.
    """
    if np.any((total < TINY) & (inflow < 1e100 * TINY)):
        raise out_of_range()
    return inflow / np.maximum(total, TINY)
