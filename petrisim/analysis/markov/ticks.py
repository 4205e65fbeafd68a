"""A Markov chain whose states are also mapped at fixed times, as by a proof test."""

from __future__ import annotations

import functools
import heapq
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy import sparse

from petrisim.analysis.limits import LARGEST_DENSE_WITH_TICKS, MOST_TICKS, MOST_TICKS_IN_CYCLE
from petrisim.analysis.markov.chains import Chain
from petrisim.analysis.markov.elimination import without_diagonal
from petrisim.analysis.markov.transient import Course, evolve, stepping_work, transfers
from petrisim.analysis.progress import Reporter, silent
from petrisim.engine.model import meant_fraction
from petrisim.errors import PetrisimError

_ALWAYS_DENSE = 200
_CYCLES_WORTH_SQUARING = 16


@dataclass(frozen=True)
class Tick:
    """One `every` transition. It has its turn at `first`, and then once in each `period`."""

    period: Fraction
    first: Fraction
    moves: sparse.csr_array
    """Where its firing leads, with what chance. The row of a state in which it is disabled is empty."""
    firings: np.ndarray
    """By state and group of counted transitions: how often they fire at one turn."""

    @functools.cached_property
    def disabled(self) -> np.ndarray:
        return np.diff(self.moves.indptr) == 0

    def after(self, before: np.ndarray) -> np.ndarray:
        """Return what one turn makes of a distribution, or of each in a matrix's rows."""
        return before * self.disabled + before @ self._maps

    @functools.cached_property
    def _maps(self) -> np.ndarray | sparse.csr_array:
        # A product with a small sparse matrix is all overhead.
        return self.moves.toarray() if len(self.disabled) <= _ALWAYS_DENSE else self.moves

    def turns_by(self, time: Fraction | None) -> int:
        """Return how many turns it has had up to and at a time. None is before the start."""
        return 0 if time is None else max((time - self.first) // self.period + 1, 0)


class Passage(NamedTuple):
    """What a stretch of time leads to, from one distribution or, in rows, from each state."""

    final: np.ndarray
    times: np.ndarray
    firings: np.ndarray
    """Only those that the ticks bring about."""

    def then(self, later: Passage) -> Passage:
        final = self.final @ later.final
        # Chances must add up to 1, or their rounding would double with every squaring.
        final /= final.sum(axis=-1, keepdims=True)
        return Passage(
            final, self.times + self.final @ later.times, self.firings + self.final @ later.firings
        )


class TickingChain(Chain):
    """`ticks` are in the order in which they fire at one instant.

    The chain starts just after the ticks of the time `began`, or with None before those of time 0.
    """

    def __init__(
        self,
        rates: sparse.csr_array,
        ticks: Sequence[Tick],
        start: np.ndarray,
        report: Reporter = silent,
        possible: np.ndarray | None = None,
        began: Fraction | None = None,
    ) -> None:
        super().__init__(rates, start, report, possible)
        self.ticks = ticks
        self._began = began
        self._passed = (began, self._unmoved(start))
        self._waits: dict[Fraction, tuple[np.ndarray, np.ndarray]] = {}
        periods = [tick.period for tick in ticks]
        self._cycle = Fraction(
            math.lcm(*(each.numerator for each in periods)), math.gcd(*(each.denominator for each in periods))
        )
        self._ticks_in_cycle = sum(self._cycle / each for each in periods)
        # From this time on, every cycle has the same ticks.
        self._regular = max(began or Fraction(0), *(tick.first for tick in ticks))

    @functools.cached_property
    def links(self) -> sparse.csr_array:
        return without_diagonal(sum((tick.moves for tick in self.ticks), self.rates))

    def course(self, duration: float) -> Course:
        """Follow the chain. It never settles, so for ever `final` is the mean over a cycle of the ticks."""
        if duration < math.inf:
            return Course(*self._passage(duration)[:2])
        return Course(self._long_run[1].times, self._long_run[0].times)

    def ticked(self, duration: float) -> np.ndarray:
        """Return the counted firings at ticks. For ever, that leaves out the states that last."""
        return (self._passage(duration) if duration < math.inf else self._long_run[0]).firings

    def ticked_in_the_long_run(self) -> np.ndarray:
        """Return the counted firings at ticks, for each unit of time."""
        return self._long_run[1].firings

    def tick_times(self, end: float) -> np.ndarray:
        return np.array([float(time) for time, _ in self._turns(self._began, self._end(end))])

    def distributions(self, times: np.ndarray) -> np.ndarray:
        if len(times) < _CYCLES_WORTH_SQUARING or not self._few_states(len(times)):
            return np.array([self.course(time).final for time in times.tolist()])
        moments = [Fraction(0)]
        starts = [self.start]
        for time, number in self._turns(self._began, self._end(times[-1])):
            gap = time - moments[-1]
            before = self._waited(starts[-1], gap, dense=True)[0] if gap else starts[-1]
            starts.append(self.ticks[number].after(before))
            moments.append(time)
        since = np.array(moments, dtype=float)
        latest = since.searchsorted(times, side="right") - 1
        return self._waited_from(np.array(starts)[latest], times - since[latest])

    def may_end_in(self, duration: float) -> np.ndarray:
        # The links would not tell, since they let any tick come at any time.
        return self.course(duration).final > 0

    @functools.cached_property
    def lasting(self) -> np.ndarray:
        return self._cycles.lasting @ (self._one_cycle.times > 0)

    @functools.cached_property
    def classes(self) -> np.ndarray:
        if len(np.unique(self._cycles.classes[self._cycles.lasting])) > 1:
            raise PetrisimError(
                "with 'every', a long-run value must be linear in mean() and count() if runs can end in "
                "different sets of markings; give each its own measure"
            )
        return np.where(self.lasting, 0, -1)

    def after(self, duration: float) -> Chain:
        if not duration:
            return self
        start = self.course(duration).final
        return TickingChain(self.rates, self.ticks, start, self.report, began=self._end(duration))

    def alike(
        self, rates: sparse.csr_array, ticks: Sequence[Tick], start: np.ndarray, possible: np.ndarray
    ) -> TickingChain:
        """Return a chain over other states that starts at the same time."""
        return TickingChain(rates, ticks, start, self.report, possible, self._began)

    def _end(self, duration: float) -> Fraction:
        return meant_fraction(float(self._began or 0) + duration)

    def _unmoved(self, start: np.ndarray) -> Passage:
        counted = self.ticks[0].firings.shape[1]
        return Passage(start, np.zeros_like(start), np.zeros((*start.shape[:-1], counted)))

    def _passage(self, duration: float) -> Passage:
        """Go on from the latest answer if that is earlier, so that a curve takes one pass."""
        end = self._end(duration)
        since, passage = self._passed
        if since is not None and since > end:
            since = self._began
            passage = self._unmoved(self.start)
        regular = max(self._regular, since or 0)
        cycles = (end - regular) // self._cycle
        dense = self._is_dense(since, end)
        if dense and cycles >= _CYCLES_WORTH_SQUARING and self._ticks_in_cycle <= MOST_TICKS_IN_CYCLE:
            # Whole cycles start a whole number of cycles after `_regular`.
            skipped = -((self._regular - regular) // self._cycle)
            aligned = self._regular + skipped * self._cycle
            cycles = (end - aligned) // self._cycle
            passage = _repeated(self._follow(passage, since, aligned, dense), self._one_cycle, cycles)
            since = aligned + cycles * self._cycle
        self._passed = (end, self._follow(passage, since, end, dense))
        return self._passed[1]

    def _is_dense(self, since: Fraction | None, end: Fraction) -> bool:
        """Whether a matrix for each gap between ticks is cheaper than stepping through every gap."""
        count = len(self.start)
        turns = sum(tick.turns_by(end) - tick.turns_by(since) for tick in self.ticks)
        work = stepping_work(self.rates, float(end - (since or 0))) + turns * stepping_work(self.rates, 0)
        return count <= _ALWAYS_DENSE or (count <= LARGEST_DENSE_WITH_TICKS and work > 10 * count**3)

    def _turns(self, since: Fraction | None, end: Fraction) -> Iterator[tuple[Fraction, int]]:
        """Yield the time and the number of each tick after `since`, up to and at `end`."""
        spans = [range(tick.turns_by(since), tick.turns_by(end)) for tick in self.ticks]
        if (turns := sum(span.stop - span.start for span in spans)) > MOST_TICKS:
            raise PetrisimError(
                f"its 'every' transitions have {turns:,} turns that would be followed one by one, and the "
                f"limit is {MOST_TICKS:,}; shorten the horizon, or use 'run'"
            )

        def own(number: int) -> Iterator[tuple[Fraction, int]]:
            tick = self.ticks[number]
            return ((tick.first + turn * tick.period, number) for turn in spans[number])

        for done, turn in enumerate(heapq.merge(*map(own, range(len(spans))))):
            self.report(done, turns, "ticks")
            yield turn

    def _follow(self, passage: Passage, since: Fraction | None, end: Fraction, dense: bool) -> Passage:
        final, times, firings = passage
        now = since or Fraction(0)
        for time, number in itertools.chain(self._turns(since, end), [(end, None)]):
            if time > now:
                final, spent = self._waited(final, time - now, dense)
                times = times + spent
                now = time
            if number is not None:
                tick = self.ticks[number]
                firings = firings + final @ tick.firings
                final = tick.after(final)
        return Passage(final, times, firings)

    def _waited(self, start: np.ndarray, gap: Fraction, dense: bool) -> tuple[np.ndarray, np.ndarray]:
        if not dense:
            return evolve(self.rates, start, float(gap))
        if gap not in self._waits:
            if len(self._waits) * len(self.start) ** 2 > 2e7:
                self._waits.clear()
            moves, spent = transfers(self.rates, np.array([float(gap)]))
            self._waits[gap] = (moves[0], spent[0])
        return start @ self._waits[gap][0], start @ self._waits[gap][1]

    @functools.cached_property
    def _one_cycle(self) -> Passage:
        count = len(self.start)
        if count > LARGEST_DENSE_WITH_TICKS or self._ticks_in_cycle > MOST_TICKS_IN_CYCLE:
            raise PetrisimError(
                f"the long run with 'every' is solved for up to {LARGEST_DENSE_WITH_TICKS:,} states and "
                f"{MOST_TICKS_IN_CYCLE:,} turns before the periods repeat, and this net has {count:,} and "
                f"{int(self._ticks_in_cycle):,}; give it a horizon"
            )
        return self._follow(self._unmoved(np.eye(count)), self._regular, self._regular + self._cycle, True)

    @functools.cached_property
    def _lead_in(self) -> Passage:
        return self._follow(self._unmoved(self.start), self._began, self._regular, True)

    @functools.cached_property
    def _cycles(self) -> Chain:
        """The states from cycle to cycle. With chances for its rates, its times count cycles."""
        return Chain(without_diagonal(self._one_cycle.final), self._lead_in.final)

    @functools.cached_property
    def _long_run(self) -> tuple[Passage, Passage]:
        """All that happens before the cycles settle, and what then happens in each unit of time."""
        cycle = self._one_cycle
        settled, passing = self._cycles.course(math.inf)
        times = np.where(self.lasting, 0, self._lead_in.times + passing @ cycle.times)
        shares = settled / float(self._cycle)
        return (
            Passage(settled, times, self._lead_in.firings + passing @ cycle.firings),
            Passage(settled, shares @ cycle.times, shares @ cycle.firings),
        )


def _repeated(passage: Passage, cycle: Passage, count: int) -> Passage:
    """Return the passage that goes on for `count` cycles, by repeated squaring."""
    while count:
        if count % 2:
            passage = passage.then(cycle)
        count //= 2
        if count:
            cycle = cycle.then(cycle)
    return passage
