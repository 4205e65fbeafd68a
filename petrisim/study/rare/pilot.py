"""Learns a guide from trial runs, none of which enters an estimate.

First it *explores*: it spreads its runs evenly over all the cells that it has met, however rare, until the
unknown ones are too rare to matter. It needs no hint of where the failure lies, and finds a second route as
well as the first. Then it *aims*, and rehearses that guide to improve it.
"""

from __future__ import annotations

import ctypes
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from petrisim.engine.compiler.runner import CompiledEngine
from petrisim.engine.model import LongShot
from petrisim.study.rare.axes import Axes
from petrisim.study.rare.branching import Brancher, Runs
from petrisim.study.rare.chain import Chain, Round, Steering
from petrisim.study.rare.guide import PERIODS, Grid, Guide
from petrisim.study.rare.log import Log
from petrisim.study.rare.seasons import agreed_profile, season_factors
from petrisim.study.rare.segments import Halt, Segments

_PLAIN_RUNS = 32
_FEWEST_RUNS = 4
_STARTS = 256
"""How many replications' starts a round tries, if they can be tilted."""
_ROUND = 10_000
"""Segments in a round, at first."""
_FOR_A_CELL = 60
_LARGEST_ROUND = 300_000
_BUDGET = 1_500_000
_USUAL_WIDTH = 300
"""The numbers of segments are for rows of up to this many numbers, and shrink for wider ones."""
_MOST_ROUNDS = 60
_MOST_STALLS = 4
_ROUNDS_KEPT = 4
_MOST_CELLS_SEEN = 1000
_NEGLIGIBLE = 0.03
_ENOUGH_CASES = 40
_REHEARSALS = 2


@dataclass(frozen=True)
class Learnt:
    """What the pilot found. With no `guide`, it never reached the failure.

    `followers` are the positions among the scored columns of those that gain only when a target does.
    `sizes` is, for each target, the mean square of a plain sample over its mean, both from the baseline.
    """

    guide: Guide | None
    steps: int
    work: float = 0.0
    followers: tuple[int, ...] = ()
    sizes: tuple[float, ...] = ()
    unseen: str = ""
    """A long shot that was possible and never happened."""
    sure: bool = True
    """Whether its last rounds saw the failure often enough for the guide to be good."""


class Pilot:
    def __init__(
        self,
        segments: Segments,
        engine: CompiledEngine,
        seed: int,
        inputs: np.ndarray,
        on_round: Callable[[int], None],
    ) -> None:
        """`on_round` is told the steps taken so far. It may raise, to end the pilot."""
        self._on_round = on_round
        self._segments = segments
        self._engine = engine
        self._seed = seed
        self._inputs = inputs
        self._at = segments.layout.at
        self._spans = segments.layout.spans
        self._cancel = ctypes.c_int32()
        self._thrift = min(1.0, max(_USUAL_WIDTH / len(segments.model.outputs), 0.02))
        # In segments. A slot that is skipped costs next to nothing.
        slot_cost = 0.002 if engine.skips_slots else 0.2
        self._time_cost = sum(slot_cost / float(each.period) for each in segments.model.timed if each.period)
        names = [each.declaration.name if each.declaration else "" for each in segments.forced]
        self._families = np.unique(names, return_inverse=True)[1].astype(np.intp)
        self._spent = 0
        self._begun = 0
        self._rounds: list[Round] = []
        self._statuses = np.zeros(len(segments.long_shots))
        self._follows = np.zeros((2, len(segments.scored)))
        self._squares = np.zeros((2, segments.targets))
        self._replications = _PLAIN_RUNS
        self._size = _ROUND * self._thrift
        features, observed = len(segments.features), len(segments.observations)
        grid = Grid(
            np.zeros((segments.axes, features)),
            np.zeros(segments.axes),
            np.ones(segments.axes, int),
            np.zeros(features),
        )
        self._guide = Guide(
            grid,
            importance=np.zeros(2),
            rows=np.zeros(2, dtype=np.intp),
            forcing=np.zeros((1, len(segments.forced))),
            seasons=np.ones(PERIODS),
            usual=np.zeros(observed),
            gradual=np.zeros(observed),
            baselines=np.zeros(len(segments.scored)),
            stepping=True,
        )

    def learn(self) -> Learnt:
        self._survey()
        chain = self._explore()
        if not chain.mean:
            return Learnt(None, self._spent)
        # The weights on a shared axis come from the failures, in which a minor route must show too.
        wanted = _ENOUGH_CASES * (4 if self._axes.are_shared else 1)
        for number in range(1, _MOST_ROUNDS):
            if self._axes.are_shared:
                self._weigh_axes()
                chain = self._chain()
            steering = self._aim(chain)
            # Copies of one path share its luck, so more paths come first, and more copies only after that.
            count = self._size / (self._own_work + steering.trial_work)
            more = max(count / _PLAIN_RUNS, 1.0)
            self._try(steering.scaled(more), int(np.clip(count, 2 * _FEWEST_RUNS, _PLAIN_RUNS)))
            chain = self._chain()
            cases = sum(each.cases for each in self._rounds[-number:])
            # The chain's mean is in units of what the rounds themselves found, so the two must agree on 1.
            settled = (
                number >= _REHEARSALS
                and cases >= wanted
                and abs(math.log(chain.mean / sum(map(bool, self._scales())))) < 1
            )
            if settled or self._spent > _BUDGET * self._thrift:
                break
            if self._rounds[-1].cases < wanted / _REHEARSALS:
                self._size = min(1.5 * self._size, _LARGEST_ROUND * self._thrift)
        steering = self._aim(chain)
        alone, together = self._follows
        return Learnt(
            replace(self._steered(steering), stepping=False),
            self._spent,
            steering.work,
            tuple(np.flatnonzero((together > 0) & (alone <= 0.01 * together)).tolist()),
            tuple((self._squares[1] / np.where(self._squares[0] != 0, self._squares[0], math.inf)).tolist()),
            self._unseen(),
            cases >= wanted / 4,
        )

    def _unseen(self) -> str:
        pairs = zip(self._segments.long_shots, self._statuses, strict=True)
        return next((shot.words for shot, status in pairs if status == LongShot.POSSIBLE), "")

    def _brancher(self) -> Brancher:
        return Brancher(self._segments, self._engine, self._guide, self._seed)

    def _numbers(self, count: int) -> np.ndarray:
        """Return the numbers of new replications, far beyond those of any study."""
        self._begun += count
        return 2**40 + np.arange(self._begun - count, self._begun)

    def _survey(self) -> None:
        """Follow a few plain runs, to learn what is usual and to save a state from each period."""
        at, spans = self._at, self._spans
        brancher = self._brancher()
        started, natural, _ = brancher.start(self._numbers(_PLAIN_RUNS), self._inputs, self._cancel)
        first = started.rows[natural]
        halts = [(first, np.arange(_PLAIN_RUNS))]
        runs, _ = brancher.first_runs(started, natural, 1)
        brancher.grow(
            runs,
            _PLAIN_RUNS,
            1,
            math.inf,
            self._cancel,
            lambda runs, _, out: halts.append((out, runs.owners)),
        )
        rows, owners = map(np.concatenate, zip(*halts, strict=True))
        saved = (rows[:, at["halt"]] == Halt.MOVED) & (rows[:, at["fired"]] < 0)
        self._saved = Runs(rows[saved], owners[saved], np.ones(saved.sum()))
        ended = rows[:, at["halt"]] == Halt.ENDED
        during = rows[~ended]
        is_final = np.array([each.kind == "final" for each in self._segments.observations], dtype=bool)
        usual = np.where(is_final, *(_middle(part[:, spans["watched"]]) for part in (rows[ended], during)))
        gradual = usual == _middle(first[:, spans["watched"]])
        self._guide = replace(self._guide, usual=usual, gradual=gradual.astype(float))
        self._find_baselines()
        seen = during[:, spans["features"]]
        self._axes = Axes(self._segments.features, self._segments.axes, _middle(seen), seen)
        grid = self._axes.grid(seen, _MOST_CELLS_SEEN)
        regions = math.prod(grid.sizes) + 1
        self._guide = replace(self._guide, grid=grid)
        self._try(
            Steering(np.zeros(regions), np.zeros(regions, dtype=np.intp), self._guide.forcing),
            _FEWEST_RUNS,
        )
        # A replication's own path may be long. Then a round takes fewer, and spends its work on the copies.
        self._own_work = max(len(self._rounds[0].mass) / _FEWEST_RUNS, 1)
        self._replications = int(np.clip(0.3 * self._size / self._own_work, _FEWEST_RUNS, _PLAIN_RUNS))

    def _find_baselines(self) -> None:
        self._guide = replace(self._guide, baselines=np.zeros(len(self._segments.scored)))
        started, natural, _ = self._brancher().start(self._numbers(_PLAIN_RUNS), self._inputs, self._cancel)
        self._guide = replace(self._guide, baselines=_middle(started.rows[natural, self._spans["running"]]))

    def _explore(self) -> Chain:
        chain = self._chain()
        depth = math.inf
        stalls = 0
        for number in range(_MOST_ROUNDS):
            # Of several targets, some may be impossible, as the start of a curve is.
            found = any(self._scales())
            covered = number and (chain.unknown_share < _NEGLIGIBLE or chain.is_closed)
            # Where every draw can be forced, more runs would find nothing that fewer have not.
            hopeless = stalls > (_MOST_STALLS if self._segments.has_other_draws else 1) and not found
            if hopeless or (found and covered and not self._unseen()) or self._spent > _BUDGET * self._thrift:
                break
            # What cannot be forced takes more runs to be seen at all.
            stalled = covered and chain.depth > depth / 10
            stalls += bool(stalled)
            depth = min(depth, chain.depth)
            wanted = max(self._size * (3 if stalled else 1), _FOR_A_CELL * len(chain.cells) * self._thrift)
            self._size = min(wanted, _LARGEST_ROUND * self._thrift)
            self._try(chain.exploring(self._size / self._replications))
            chain = self._chain()
        return chain

    def _scales(self) -> np.ndarray:
        """Return 1 over each target's mean, or 0 if it was not reached, so that all count alike."""
        means = np.array([each.gains.sum(axis=0) + each.last_gains.sum(axis=0) for each in self._rounds])
        weights = np.array([[each.cases] for each in self._rounds]) * (means > 0)
        return weights.sum(axis=0) / (weights * means).sum(axis=0).clip(1e-200)

    def _rewards(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """Return each round's rewards, scaled to add up to its cases, so that no lucky run rules."""
        scaled = []
        for each in self._rounds:
            on_the_way, at_once = each.rewards(self._scales())
            scale = each.cases / max(on_the_way.sum() + at_once.sum(), 1e-300)
            scaled.append((on_the_way * scale, at_once * scale))
        return scaled

    def _chain(self) -> Chain:
        seen = np.concatenate(
            [part for each in self._rounds for part in (each.before, each.after, each.starts)]
        )
        grid = self._axes.grid(seen, min(_MOST_CELLS_SEEN, self._segments.most_rows // 2))
        self._guide = replace(self._guide, grid=grid)
        return Chain(grid, self._rounds, self._scales(), self._families)

    def _weigh_axes(self) -> None:
        times = np.concatenate([each.mass * each.durations for each in self._rounds])
        on_the_way, at_once = map(np.concatenate, zip(*self._rewards(), strict=True))
        before = np.concatenate([each.before for each in self._rounds])
        after = np.concatenate([each.after for each in self._rounds])
        failing = np.concatenate([before[on_the_way > 0], after[at_once > 0]])
        rewards = np.concatenate([on_the_way[on_the_way > 0], at_once[at_once > 0]])
        usual = (before, times)
        if not times.any() or self._segments.coins:
            # What the start draws may never change again, so only the starts show how rare it is.
            starts, masses = zip(*((each.starts, each.start_mass) for each in self._rounds), strict=True)
            share = times.sum() / len(self._rounds) or 1.0
            usual = (
                np.concatenate([before, *starts]),
                np.concatenate([times, *(share * each for each in masses)]),
            )
        self._axes.weigh(usual, (failing, rewards))

    def _aim(self, chain: Chain) -> Steering:
        model = self._segments.model
        pairs = zip(self._rounds, self._rewards(), strict=True)
        profile = agreed_profile(
            np.array([np.bincount(each.periods, sum(rewards), PERIODS) for each, rewards in pairs])
        )
        profile = profile if model.horizon < math.inf else np.ones(PERIODS)
        seasons = season_factors(profile, chain.lead_time / model.horizon * PERIODS)
        self._guide = replace(self._guide, seasons=seasons)
        return chain.aiming(self._time_cost, float(np.average(seasons, weights=profile)))

    def _steered(self, steering: Steering) -> Guide:
        return replace(
            self._guide, importance=steering.importance, rows=steering.rows, forcing=steering.forcing
        )

    def _try(self, steering: Steering, replications: int | None = None) -> None:
        """Run a round. Its replications are cut into periods, which run side by side from saved states."""
        spans = self._spans
        count = replications or self._replications
        self._guide = self._steered(steering)
        brancher = self._brancher()
        tried = max(count, _STARTS) if self._segments.coins else count
        started, natural, chances = brancher.start(self._numbers(tried), self._inputs, self._cancel)
        started.owners[:] = 0
        started.shares /= tried
        # A guide may be far too eager for cells that it has not seen. Only then is a round thinned.
        most_runs = int(2 * self._size)
        runs, parents = brancher.first_runs(started, natural, most_runs)
        resumed = self._resumed(brancher, count)
        runs = Runs(
            np.concatenate([runs.rows, resumed[:, : runs.rows.shape[1]]]),
            np.zeros(len(runs) + len(resumed), dtype=np.intp),
            np.concatenate([runs.shares, np.full(len(resumed), 1 / count)]),
        )
        log = Log(self._segments, self._guide, np.concatenate([started.rows[parents], resumed]))
        _, work = brancher.grow(runs, 1, most_runs, 3 * most_runs, self._cancel, log.note)
        self._spent += int(work[0] + self._time_cost * log.time)
        self._on_round(self._spent)
        if (returning := log.returning & (self._guide.gradual > 0)).any():
            # What can go wrong and come right again counts only by how it ends.
            self._guide = replace(self._guide, gradual=self._guide.gradual * ~returning)
            for each in self._rounds:
                each.gains[:] = each.last_gains[:] = each.cases = 0
            return self._try(steering, replications)
        self._keep(log, log.round(started.rows[:, spans["features"]], chances / tried))

    def _resumed(self, brancher: Brancher, count: int) -> np.ndarray:
        """Return the saved states of some plain runs, placed on the present grid."""
        at, spans = self._at, self._spans
        chosen = (self._saved.owners - self._begun // count * count) % _PLAIN_RUNS < count
        rows = self._saved.rows[chosen, : self._segments.layout.width]
        rows[:, at["region"]] = -1
        rows[:, 0] = 2**41 + self._numbers(len(rows))
        placed = brancher.segment(rows, self._cancel)
        placed[:, 0] = rows[:, 0] + 2**42
        placed[:, spans["scored_up_to"]] = placed[:, spans["running"]]
        return placed

    def _keep(self, log: Log, latest: Round) -> None:
        self._statuses = np.maximum(self._statuses, log.statuses)
        self._follows += log.follows
        gains = latest.gains + latest.last_gains
        lineages = np.bincount(
            np.concatenate(log.lineages), (gains / gains.sum(axis=0).clip(1e-300)).sum(axis=1)
        )
        latest.cases = float(lineages.sum()) ** 2 / max(float(lineages @ lineages), 1e-300)
        self._rounds.append(latest)
        if len(self._rounds) > _ROUNDS_KEPT:
            # The oldest goes, unless it alone has seen the failure.
            del self._rounds[bool(self._rounds[0].cases) and not any(each.cases for each in self._rounds[1:])]
        self._squares += latest.cases * log.squares / np.abs(log.squares[0]).clip(1e-300)


def _middle(rows: np.ndarray) -> np.ndarray:
    """Return the median of each column, as a value that occurs in it."""
    return np.nan_to_num(np.sort(rows, axis=0)[len(rows) // 2], posinf=0.0, neginf=0.0)
