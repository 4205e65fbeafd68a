"""Runs segments, and makes the copies that they ask for.

Every choice comes from the run's own random numbers. So a replication's result does not depend on which
others are run with it.
"""

from __future__ import annotations

import ctypes
import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from petrisim.engine import streams
from petrisim.engine.compiler.runner import CompiledEngine
from petrisim.errors import PetrisimError
from petrisim.study.rare.guide import Guide
from petrisim.study.rare.segments import Halt, Segments

_TILTED_STARTS = (1, 2, 4, 8)
"""A replication tries one more start for each of these: about so many of its unlikely outcomes then come."""
_MOST_TILT = 0.6
_FIRST_KEY = 2**50
"""Streams of segments are numbered from here, far beyond those of plain replications."""


class Cancelled(Exception):
    pass


@dataclass
class Runs:
    """Runs that wait for their next segment: the inputs of each, its replication, and a factor on its gains.

    The factor is 1 unless there were too many runs, and some were left out at random.
    """

    rows: np.ndarray
    owners: np.ndarray
    shares: np.ndarray

    def __len__(self) -> int:
        return len(self.owners)


Watcher = Callable[[Runs, np.ndarray, np.ndarray], np.ndarray | None]
"""Is shown the runs, the position of each one's parent in the last round, and their outputs. It may return
which of them are to go no further."""


class Brancher:
    """Follows replications under one guide."""

    def __init__(self, segments: Segments, engine: CompiledEngine, guide: Guide, seed: int) -> None:
        self._segments = segments
        self._engine = engine
        self._guide = guide
        self._seed = seed
        self._at = segments.layout.at
        self._spans = segments.layout.spans
        self._width = segments.layout.width
        self._fixed = engine.fixed_entries(segments.table_values(guide))
        totals = guide.forcing.sum(axis=1, keepdims=True)
        bounds = np.cumsum(guide.forcing, axis=1) / np.where(totals > 0, totals, 1)
        # Each row's bounds follow the last row's, so that one search serves runs in any region.
        self._bounds = (bounds.clip(max=1) + np.arange(len(bounds))[:, None]).ravel()

    def segment(self, rows: np.ndarray, cancel: ctypes.c_int32) -> np.ndarray:
        try:
            outputs, _ = self._engine.run_blocks(self._seed, rows[:, :, None], cancel, self._fixed)
        except PetrisimError as fault:
            problem = fault.problems[0]
            # The number of a segment and its saved state would mean nothing to the reader.
            place = r" in replication \d+ with (#\d+=[^ ,:]+(, (?=#))?)+"
            raise PetrisimError(
                re.sub(place, " in an accelerated run", problem.message), problem.location
            ) from None
        if len(outputs) < len(rows):
            raise Cancelled
        return outputs[:, :, 0]

    def start(
        self, replications: np.ndarray, inputs: np.ndarray, cancel: ctypes.c_int32
    ) -> tuple[Runs, np.ndarray, np.ndarray]:
        """Return the runs with which replications begin; and each start that was tried, with its chance."""
        at = self._at
        coins = len(self._segments.coins)
        tilts = np.array([0.0, *(min(count / coins, _MOST_TILT) for count in _TILTED_STARTS if coins)])
        rows = np.zeros((len(replications), len(tilts), self._width))
        numbers = replications.astype(np.uint64)[:, None]
        own = _words(np.uint64(streams.text_key(f"{self._seed}/copies")), numbers)
        rows[:, :, 0] = _keys(_words(own, np.arange(1, len(tilts) + 1)))
        rows[:, :, 1 : 1 + len(inputs)] = inputs
        rows[:, :, at["root"]] = _uniforms(own)
        rows[:, :, at["tilt"]] = tilts
        outputs = self.segment(rows.reshape(-1, self._width), cancel)
        # Each start stands for its chance over the sum of its chances under all the tilts (Veach's balance).
        chances, came = outputs[:, self._spans["chances"]], outputs[:, self._spans["came"]] > 0
        odds = np.zeros(len(outputs))
        for tilt in tilts:
            raised = np.where(chances > 0, np.maximum(chances, tilt), 0)
            with np.errstate(over="ignore"):
                odds += np.where(
                    came, raised / np.maximum(chances, 1e-300), (1 - raised) / (1 - chances)
                ).prod(axis=1)
        natural = outputs[:, at["tilt"]] == 0
        luck = outputs[:, at["luck"]].copy().view(np.uint64)
        outputs[:, at["copies"]] = np.floor(
            (outputs[:, at["standing"]] - 1) / odds + _uniforms(_words(luck, 0))
        )
        outputs[:, at["before"]] = 1
        owners = np.repeat(np.arange(len(replications)), len(tilts))
        started = Runs(outputs, owners, np.ones(len(outputs)))
        return started, natural, 1 / odds

    def first_runs(self, started: Runs, natural: np.ndarray, most_runs: int) -> tuple[Runs, np.ndarray]:
        """Return the runs that starts give, and each one's start. A tilted start gives only copies."""
        copies = started.rows[:, self._at["copies"]]
        limits = np.full(started.owners.max() + 1, float(most_runs))
        return self._offspring(started, started.rows, natural + copies, ~natural, limits)

    def grow(
        self,
        runs: Runs,
        count: int,
        most_runs: int,
        most_work: float,
        cancel: ctypes.c_int32,
        watcher: Watcher | None = None,
        parents: np.ndarray | None = None,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Follow runs to their ends. Return what each of `count` replications has gained, and its segments.

        One with more than `most_runs` at once is thinned at random, and ever more so beyond `most_work`.
        """
        at = self._at
        gains = np.zeros((count, len(self._segments.scored)))
        work = np.zeros(count)
        parents = np.arange(len(runs)) if parents is None else parents
        while len(runs):
            outputs = self.segment(runs.rows, cancel)
            for column, gained in enumerate(outputs[:, self._spans["gains"]].T):
                if gained.any():
                    gains[:, column] += np.bincount(runs.owners, gained * runs.shares, count)
            work += np.bincount(runs.owners, minlength=count)
            halts = outputs[:, at["halt"]]
            copies = np.where(halts == Halt.MOVED, outputs[:, at["copies"]], halts == Halt.FORCING)
            wanted = copies + (halts >= Halt.FORCING)
            if watcher and (dropped := watcher(runs, parents, outputs)) is not None:
                wanted[dropped] = 0
            limits = np.maximum(most_runs * np.minimum(1, most_work / np.maximum(work, 1)) ** 8, 8)
            runs, parents = self._offspring(runs, outputs, wanted, None, limits)
        return gains, work

    def _offspring(
        self,
        runs: Runs,
        outputs: np.ndarray,
        wanted: np.ndarray,
        only_copies: np.ndarray | None,
        limits: np.ndarray,
    ) -> tuple[Runs, np.ndarray]:
        """Return `wanted` runs for each one that has halted: itself and then its copies."""
        at = self._at
        luck = outputs[:, at["luck"]].copy().view(np.uint64)
        kept = np.minimum(1, limits / np.maximum(np.bincount(runs.owners, wanted, len(limits)), 1))[
            runs.owners
        ]
        # A run is thinned only between regions, so that the pilot sees each of its visits whole.
        kept[outputs[:, at["halt"]] == Halt.FORCING] = 1
        # Systematic sampling, so that each is kept with that chance. If all are, the shift changes nothing.
        shift = _uniforms(_words(luck, 1)) if kept.min() < 1 else np.zeros(len(kept))
        shift[kept == 1] = 0
        counts = np.ceil(wanted * kept - shift).clip(min=0).astype(np.intp)
        parents = np.repeat(np.arange(len(counts)), counts)
        numbers = np.arange(len(parents)) - (np.cumsum(counts) - counts)[parents]
        is_copy = numbers + shift[parents] >= kept[parents]
        if only_copies is not None:
            is_copy |= only_copies[parents]
        rows = outputs[:, : self._width][parents]
        words = _words(luck[parents], numbers + 2)
        rows[:, 0] = _keys(words)
        forcing = outputs[parents, at["halt"]] == Halt.FORCING
        rows[:, at["forcings"]] += forcing & ~is_copy
        if (split := np.flatnonzero(is_copy & ~forcing)).size:
            before = outputs[parents[split], at["before"]]
            rise = rows[split, at["standing"]] - before
            rows[split, at["label"]] = before + rise * _uniforms(_words(words[split], 1))
        if (forced := np.flatnonzero(is_copy & forcing)).size:
            row = self._guide.rows[rows[forced, at["region"]].astype(np.intp)]
            found = np.searchsorted(self._bounds, row + _uniforms(_words(words[forced], 1)))
            count = self._guide.forcing.shape[1]
            rows[forced, at["chosen"]] = (found - row * count).clip(0, count - 1) + 1
        return Runs(rows, runs.owners[parents], (runs.shares / kept)[parents]), parents


def _words(keys: np.ndarray | np.uint64, counts: np.ndarray | int) -> np.ndarray:
    """`streams.number`, for arrays."""
    with np.errstate(over="ignore"):
        words = keys + np.asarray(counts).astype(np.uint64) * np.uint64(streams.GOLDEN)
    for shift, factor in streams.MIXING_STEPS:
        words = (words ^ words >> np.uint64(shift)) * np.uint64(factor)
    return words


def _uniforms(words: np.ndarray) -> np.ndarray:
    return ((words >> np.uint64(12)) + 0.5) * 2.0**-52


def _keys(words: np.ndarray) -> np.ndarray:
    return (words >> np.uint64(13)) + float(_FIRST_KEY)
