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
_NO_EXPONENT = -(2**40)

Wide = tuple[np.ndarray, np.ndarray]
"""Mantissas and exponents. A share far too small for a float may still lead on to one that matters."""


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
    # A seeded shuffle breaks ties: in order of number, a long path would lose one state a round.
    rank = fill(rates) + np.random.default_rng(count).permutation(count) / count
    tails = sources(rates)
    heads = rates.indices
    chosen = np.zeros(count, dtype=bool)
    free = candidates.copy()
    for _ in range(3):
        contested = free[tails] & free[heads]
        tails = tails[contested]
        heads = heads[contested]
        free[np.where(rank[tails] > rank[heads], tails, heads)] = False
        chosen |= free
        free = candidates & ~chosen & (rates @ chosen == 0) & (chosen @ rates == 0)
    return chosen


def bypass(
    rates: sparse.csr_array, gone: np.ndarray
) -> tuple[sparse.csr_array, sparse.csr_array, np.ndarray]:
    """Remove unconnected states. Return the rates among the rest, the rates into those, and their totals."""
    kept = rates[~gone]
    leaving = rates[gone][:, ~gone]
    entering = kept[:, gone]
    totals = leaving.sum(axis=1)
    onward = scaled(1 / np.maximum(totals, TINY), leaving)
    return without_diagonal(kept[:, ~gone] + entering @ onward), entering, totals


def by_elimination(rates: sparse.csr_array) -> np.ndarray | None:
    """Return the stationary distribution of an irreducible chain, or None if it would fill in too much."""
    rounds = []
    work = 0
    most_entries = max(_MOST_ENTRIES, rates.nnz)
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
    mantissas, exponents = _dense(rates.toarray())
    # Put the removed states back, last first, each with the share that balances its inflow.
    for gone, entering, totals in reversed(rounds):
        tails = sources(entering)
        found = _balanced(
            mantissas[tails], exponents[tails] - exponents.max(), entering.data, entering.indices, totals
        )
        kept = (mantissas, exponents - exponents.max())
        mantissas = np.empty(len(gone))
        exponents = np.empty(len(gone), dtype=np.int64)
        mantissas[~gone], exponents[~gone] = kept
        mantissas[gone], exponents[gone] = found
    return _distribution(mantissas, exponents)


def dense_stationary(rates: np.ndarray) -> np.ndarray:
    """Return the stationary distribution of an irreducible chain. `rates` is overwritten."""
    return _distribution(*_dense(rates))


def _dense(rates: np.ndarray) -> Wide:
    count = len(rates)
    totals = np.empty(count)
    # Panels turn most of the work into one matrix product each.
    for first in range(0, count - 1, _PANEL):
        end = min(first + _PANEL, count - 1)
        for state in range(first, end):
            done = slice(first, state)
            rest = slice(state + 1, count)
            rates[state, rest] += rates[state, done] @ rates[done, rest]
            rates[rest, state] += rates[rest, done] @ rates[done, state]
            totals[state] = rates[state, rest].sum()
            rates[state, rest] /= max(totals[state], TINY)
        rates[end:, end:] += rates[end:, first:end] @ rates[first:end, end:]
    mantissas = np.ones(count)
    exponents = np.zeros(count, dtype=np.int64)
    for state in range(count - 2, -1, -1):
        tails = state + 1 + rates[state + 1 :, state].nonzero()[0]
        top = exponents[state + 1 :].max()
        mantissa, exponent = _balanced(
            mantissas[tails], exponents[tails] - top, rates[tails, state], 0 * tails, totals[[state]]
        )
        mantissas[state] = mantissa[0]
        exponents[state] = exponent[0] + top
    return mantissas, exponents


def _balanced(
    mantissas: np.ndarray, exponents: np.ndarray, rates: np.ndarray, heads: np.ndarray, totals: np.ndarray
) -> Wide:
    """Return the shares at which states' outflows meet their inflows, from shares of which the most is 1."""
    flows, scales = np.frexp(mantissas * rates)
    scales = scales + exponents
    tops = np.full(len(totals), _NO_EXPONENT)
    np.maximum.at(tops, heads, scales)
    inflows = np.bincount(heads, _floats(flows, scales - tops[heads]), len(totals))
    # A total that has underflowed is harmless only if that one state then outweighs all the others.
    lost = totals < TINY
    if lost.any() and (lost.sum() > 1 or _floats(inflows, tops)[lost] < 1e100 * TINY):
        raise out_of_range()
    shares, scales = np.frexp(inflows / np.maximum(totals, TINY))
    return shares, scales + tops


def _floats(mantissas: np.ndarray, exponents: np.ndarray) -> np.ndarray:
    return np.ldexp(mantissas, np.maximum(exponents, -2000).astype(np.int32))


def _distribution(mantissas: np.ndarray, exponents: np.ndarray) -> np.ndarray:
    shares = _floats(mantissas, exponents - exponents.max())
    return shares / shares.sum()
