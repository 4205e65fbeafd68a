"""What the pilot writes down of a round."""

from __future__ import annotations

import math

import numpy as np

from petrisim.study.rare.branching import Runs
from petrisim.study.rare.chain import Round
from petrisim.study.rare.guide import DONE, PERIODS, Guide
from petrisim.study.rare.segments import Halt, Segments


class Log:
    """Writes down the segments of a round, and ends each replication's own run with its period."""

    def __init__(self, segments: Segments, guide: Guide, outputs: np.ndarray) -> None:
        self._segments = segments
        self._guide = guide
        self._last = outputs
        self._parts: list[tuple[np.ndarray, ...]] = []
        self._lineage = np.arange(len(outputs))
        self._numbered = len(outputs)
        self.time = 0.0
        self.lineages: list[np.ndarray] = []
        """For each segment, a number for the excursion from a replication's own path that it belongs to."""
        self.statuses = np.zeros(len(segments.long_shots))
        self.returning = np.zeros(len(segments.observations), dtype=bool)
        self.follows = np.zeros((2, len(segments.scored)))
        self.squares = np.zeros((2, segments.targets))
        self._is_final = np.array([each.kind == "final" for each in segments.observations], dtype=bool)
        self._late = self._is_final & (guide.gradual == 0) & (segments.model.horizon < math.inf)

    def note(self, runs: Runs, parents: np.ndarray, outputs: np.ndarray) -> np.ndarray:
        segments = self._segments
        at, spans, targets = segments.layout.at, segments.layout.spans, segments.targets
        halts, fired = outputs[:, at["halt"]], outputs[:, at["fired"]]
        mass = runs.shares / runs.rows[:, at["standing"]]
        stepped = (halts != Halt.FORCING) & (outputs[:, at["before"]] > 0)
        last_mass = stepped * runs.shares / outputs[:, at["before"]].clip(1)
        durations = outputs[:, at["time"]] - runs.rows[:, at["time"]]
        self.time += float(durations.sum())
        # Rounding is no gain, as where a mean that is usually 1 is worked out afresh.
        noise = 1e-13 * np.abs(self._guide.baselines) * mass[:, None]
        signed = outputs[:, spans["gains"]] * runs.shares[:, None]
        gains = np.abs(signed) * (np.abs(signed) > noise)
        last_gains = np.minimum(
            np.abs(outputs[:, spans["last_gains"]]) * (runs.shares * stepped)[:, None], gains[:, :targets]
        )
        on_the_way = gains[:, :targets] - last_gains
        periods = (
            (outputs[:, at["time"]] / segments.model.horizon * PERIODS).clip(max=PERIODS - 1).astype(np.intp)
        )
        was, now = (
            np.abs(rows - self._guide.usual)
            for rows in (self._last[:, spans["watched"]][parents], outputs[:, spans["watched"]])
        )
        self.returning |= self._is_final & (now < was * (1 - 1e-9)).any(axis=0)
        if self._late.any():
            # Few runs end while they are failed. The time for which they are shows the way just as well.
            amiss = was[:, self._late].sum(axis=1) * mass * durations / segments.model.horizon
            on_the_way += amiss[:, None]
            periods[(amiss > 0) & (not segments.has_curve)] = PERIODS - 1
        gaining = gains[:, :targets].any(axis=1)
        self.follows += gains[~gaining].sum(axis=0), gains[gaining].sum(axis=0)
        reached = runs.rows[:, spans["scored_up_to"]] + outputs[:, spans["scored_up_to"]]
        self.squares += signed[:, :targets].sum(axis=0), (signed * reached)[:, :targets].sum(axis=0)
        self.statuses = np.maximum(self.statuses, outputs[:, spans["statuses"]].max(axis=0))
        done = outputs[:, at["region"]] == DONE
        part = (
            self._last[:, spans["features"]][parents],
            outputs[:, spans["features"]],
            (halts == Halt.ENDED) | done,
            runs.shares,
            mass,
            last_mass,
            fired.clip(min=0).astype(np.intp),
            durations,
            periods,
            on_the_way,
            last_gains,
        )
        # A forced copy whose transition was not enabled tells nothing.
        told = (stepped | (halts == Halt.FORCING)) & ((runs.rows[:, at["region"]] != DONE) | gaining)
        self._parts.append(tuple(each[told] for each in part))
        from_own = self._last[:, at["label"]][parents] <= 1
        self._lineage = np.where(from_own, self._numbered + np.arange(len(runs)), self._lineage[parents])
        self._numbered += len(runs)
        self.lineages.append(self._lineage[told])
        self._last = outputs
        return (fired < 0) & (outputs[:, at["label"]] <= 1)

    def round(self, starts: np.ndarray, start_mass: np.ndarray) -> Round:
        columns = list(map(np.concatenate, zip(*self._parts, strict=True)))
        return Round(*columns, starts, start_mass, 0.01 ** self._guide.grid.edges(columns[0]))  # type: ignore[call-arg, arg-type]
