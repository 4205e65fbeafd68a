"""Where a Markov chain is after a time, and how long it has spent in each state.

Both methods add and multiply only numbers that are not negative, so small probabilities stay accurate.
Stepping costs in proportion to the time, and squaring to its logarithm but to the cube of the states.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from petrisim.analysis.limits import MOST_TRANSIENT_WORK
from petrisim.analysis.progress import Reporter, silent
from petrisim.errors import PetrisimError

_LARGEST_DENSE = 5000
_JUMPS_IN_STRETCH = 2000
_WORK_IN_STEP = 8000
_DENSE_SPEEDUP = 15
_NEGLIGIBLE = 1e-200
_TOLERANCE = 1e-9


class Course(NamedTuple):
    final: np.ndarray
    """The probability of each state at the end."""
    times: np.ndarray
    """The mean time spent in each."""


def evolve(rates: sparse.csr_array, start: np.ndarray, duration: float, report: Reporter = silent) -> Course:
    """Follow a chain from the distribution `start`. `rates` has no diagonal."""
    totals = rates.sum(axis=1)
    count = len(start)
    # The margin gives every state a jump to itself, so that the stepped chain cannot be periodic.
    pace = 1.02 * totals.max()
    if not pace * duration:
        return Course(start, start * duration)
    jumps = sparse.csr_array(rates / pace + sparse.diags_array(1 - totals / pace))
    expected = pace * duration
    squarings = _squarings(pace, duration)
    step_work = jumps.nnz + 3 * count + _WORK_IN_STEP
    stepping = stepping_work(rates, duration)
    squaring = squarings * (count**3 / _DENSE_SPEEDUP + _WORK_IN_STEP) + 20 * count * jumps.nnz
    if count <= _LARGEST_DENSE and squaring < stepping:
        # Stepping may still be done long before its horizon, if the chain soon forgets its start.
        early = _stepped(jumps, pace, start, duration, squaring / 4 / step_work, silent)
        return early or _squared(jumps, pace, start, duration, squarings, report)
    allowed = MOST_TRANSIENT_WORK if stepping <= MOST_TRANSIENT_WORK else MOST_TRANSIENT_WORK / 10
    if course := _stepped(jumps, pace, start, duration, allowed / step_work, report):
        return course
    raise PetrisimError(
        f"to follow {count:,} states to the horizon would take {expected:.2g} steps, because some rates are "
        f"fast and others slow; above {_LARGEST_DENSE:,} states that is too many. Shorten the horizon, make "
        "the fastest transitions immediate, or ask for long-run values with --horizon infinite"
    )


def stepping_work(rates: sparse.csr_array, duration: float) -> float:
    """Return about how many multiplications it takes to step a chain through a time."""
    steps = 1.3 * rates.sum(axis=1).max() * duration + 50
    return steps * (rates.nnz + 4 * rates.shape[0] + _WORK_IN_STEP)


def transfers(rates: sparse.csr_array, durations: np.ndarray) -> Course:
    """Follow a small chain from each of its states, for each of some durations: by duration, start, state."""
    totals = rates.sum(axis=1)
    pace = 1.02 * totals.max()
    power = np.eye(len(totals))
    if not pace * durations.max():
        return Course(power * np.ones_like(durations)[:, None, None], power * durations[:, None, None])
    jumps = rates.toarray() / pace + np.diag(1 - totals / pace)
    squarings = _squarings(pace, durations.max())
    means = np.ldexp(pace * durations, -squarings)
    chances = np.cumprod([np.exp(-means), *(means / count for count in range(1, 16))], axis=0)
    beyond = np.cumsum(chances[:0:-1], axis=0)[::-1]
    moves = np.zeros((len(durations), *jumps.shape))
    times = np.zeros_like(moves)
    for chance, more in zip(chances, beyond, strict=False):
        moves += chance[:, None, None] * power
        times += more[:, None, None] * power / pace
        power = power @ jumps
    for _ in range(squarings):
        times += moves @ times
        moves = _square(moves)
    return Course(moves, times)


def _squarings(pace: float, duration: float) -> int:
    """Return how often to halve a time, for an eighth of a jump at most to be expected in it."""
    return max(6, math.ceil(math.log2(pace) + math.log2(duration)) + 3)


def _square(moves: np.ndarray) -> np.ndarray:
    moves = moves @ moves
    # Rows must add up to 1, or the rounding of each diagonal would double with every squaring.
    moves /= moves.sum(axis=-1, keepdims=True)
    moves[moves < 1e-150] = 0  # Products that underflow are very slow.
    return moves


def _poisson(mean: float, spare: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the chance of each number of jumps, and of more than that number."""
    # Working outwards from the mode avoids exp(-mean), which underflows.
    mode = int(mean)
    last = int(mean + 10 * math.sqrt(mean)) + spare
    below = np.cumprod(np.arange(mode, 0, -1) / mean)[::-1]
    chances = np.concatenate([below, [1.0], np.cumprod(mean / np.arange(mode + 1, last + 1))])
    chances /= chances.sum()
    return chances, np.append(np.cumsum(chances[:0:-1])[::-1], 0.0)


def _stretch(backward: sparse.csr_array, pace: float, start: np.ndarray, duration: float) -> Course:
    """Uniformisation: the chain jumps, often to where it is, at the events of a Poisson process."""
    final = np.zeros_like(start)
    times = np.zeros_like(start)
    for chance, more in zip(*_poisson(pace * duration, 50), strict=True):
        final += chance * start
        times += more * start
        start = backward @ start
    return Course(final, times / pace)


def _stepped(
    jumps: sparse.csr_array,
    pace: float,
    start: np.ndarray,
    duration: float,
    most_steps: float,
    report: Reporter,
) -> Course | None:
    if most_steps < min(pace * duration, _JUMPS_IN_STRETCH):
        return None
    stretches = math.ceil(pace * duration / _JUMPS_IN_STRETCH)
    backward = jumps.T.tocsr()
    length = duration / stretches
    times = np.zeros_like(start)
    moving = np.diff(jumps.indptr) > (jumps.diagonal() > 0)
    for done in range(1, min(stretches, math.ceil(most_steps / (1.25 * _JUMPS_IN_STRETCH)) + 1) + 1):
        before = start
        start, spent = _stretch(backward, pace, start, length)
        times += spent
        if done == stretches:
            return Course(start, times)
        if rest := _decayed(jumps, pace, moving, before, start, length, stretches - done):
            return Course(rest.final, times + rest.times)
        report(done, stretches, "stages")
    return None


def _decayed(
    jumps: sparse.csr_array,
    pace: float,
    moving: np.ndarray,
    before: np.ndarray,
    now: np.ndarray,
    length: float,
    stretches: int,
) -> Course | None:
    """Return the rest of the course, if every state that can be left has shrunk by the same factor.

    They then keep their proportions for ever, and drain into the absorbing states at one rate.
    """
    duration = length * stretches
    alive = moving & (np.maximum(before, now) > _NEGLIGIBLE)
    if not alive.any():
        return Course(now, np.where(moving, 0, now) * duration)
    factors = now[alive] / np.maximum(before[alive], _NEGLIGIBLE)
    if (
        np.ptp(factors) > max(_TOLERANCE / stretches, 1e-14) * factors.max()
        or np.ptp(factors) * stretches > 1e-7
    ):
        return None
    inflow = np.where(moving, 0, pace * (np.where(moving, now, 0) @ jumps))
    decay = inflow.sum() / now[moving].sum() * duration
    # The decay integrated once and twice over time; the series avoids cancellation where it is slight.
    once = duration * (-math.expm1(-decay) / decay if decay else 1.0)
    twice = duration**2 * ((1 + math.expm1(-decay) / decay) / decay if decay > 1e-5 else 0.5 - decay / 6)
    return Course(
        np.where(moving, now * math.exp(-decay), now + inflow * once),
        np.where(moving, now * once, now * duration + inflow * twice),
    )


def _squared(
    jumps: sparse.csr_array, pace: float, start: np.ndarray, duration: float, squarings: int, report: Reporter
) -> Course:
    length = math.ldexp(duration, -squarings)
    power = np.eye(len(start))
    moves = np.zeros(jumps.shape)
    for chance in _poisson(pace * length, 12)[0]:
        moves += chance * power
        power = jumps @ power
    times = _stretch(jumps.T.tocsr(), pace, start, length).times
    for done in range(squarings):
        report(done, squarings, "stages")
        times = times + times @ moves
        moves = _square(moves)
    return Course(start @ moves, times)
