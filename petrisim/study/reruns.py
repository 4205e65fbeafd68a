"""Runs parts of a study again from its record alone, so a loaded run gives what a fresh one does."""

from __future__ import annotations

import functools
import math
import warnings
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from petrisim.engine.interpreter import Interpreter
from petrisim.engine.lowering.build import build_model, parameter_values
from petrisim.engine.model import Model
from petrisim.errors import Location, PetrisimError, PetrisimWarning
from petrisim.net.elements import NetDefinition, Plot
from petrisim.records.estimates import Estimate, Sampled
from petrisim.records.illustrations import FIRINGS_PLAYED, FIRINGS_PLOTTED, Illustrations, Recording
from petrisim.records.replay import Replay
from petrisim.records.runs import Run
from petrisim.records.systems import Shortfalls
from petrisim.records.unfolded import UnfoldedNet
from petrisim.study.explaining import rare_ways
from petrisim.study.options import whole_number
from petrisim.study.recordings import recorded
from petrisim.study.replays import replay, traced, unfolded
from petrisim.study.sampling import estimates, sampled_measures
from petrisim.study.shortfalls import shortfalls

_CONVERGENCE_POINTS = 40
# The player starts where a plot found trouble only if the run gets there in this many checks, interpreted
# or compiled.
_FARTHEST_PLAYER_START = {True: 1_500_000, False: 150_000_000}


class Rerun:
    def __init__(self, run: Run) -> None:
        self._run = run

    @property
    def net(self) -> NetDefinition:
        return _net_of(self._run)

    @functools.cached_property
    def model(self) -> Model:
        """The run's own model. In a sweep, several may have shared one."""
        run = self._run
        model = build_model(self.net, files=run.files, max_firings=run.max_firings)
        labels = {each.label for each in model.measures}
        sampled = {each.label for each in model.measures if each.column is not None}
        if run.stored and (sampled != run.samples.keys() or labels != run.estimates.keys()):
            cause = "these saved results are damaged: the net's measures are not the stored ones"
            raise PetrisimError(cause, Location(run.stored.file))
        return model

    @functools.cached_property
    def shortfalls(self) -> Shortfalls:
        """When a system was short, and by how much."""
        return shortfalls(self._run, self.net)

    def unfolded(self) -> UnfoldedNet:
        return unfolded(self.model)

    def trace(self, replication: int, start: float, until: float | None, limit: int | None) -> Replay:
        run = self._run
        if whole_number("the replication", replication, 1) > run.replications:
            raise PetrisimError(f"there is no replication {replication}: the study has {run.replications:,}")
        seen = traced(self.model, run.seed, replication, start, until, limit)
        if run.stored and not all(
            self._has_sample(name, value, seen) for name, value in seen.measures.items()
        ):
            version = run.stored.heading["version"]
            message = f"this replay differs from the samples that petrisim {version} saved"
            warnings.warn(message, PetrisimWarning, stacklevel=3)
        return seen

    def _has_sample(self, name: str, value: float, seen: Replay) -> bool:
        if self._run.estimates[name].accelerated:
            return True
        stored = self._run.samples[name][seen.replication - 1]
        return bool(value == stored) or not (math.isfinite(value) or math.isfinite(stored))

    def recordings(self, plots: Sequence[Plot]) -> dict[str, Recording]:
        return recorded(self._run, self.model, plots)

    def convergence(self, name: str) -> list[Estimate]:
        """Return a measure's estimate from ever more of the replications."""
        run = self._run
        total = run.replications
        spaced = np.geomspace(min(total, 10 if total > 50 else 2), total, _CONVERGENCE_POINTS)
        counts = np.unique(spaced.round()).astype(int).tolist()
        if name in run.samples:
            about = run.estimates[name]
            parts = (Sampled.of(run.samples[name][:count]) for count in counts[:-1])
            return [*(each.estimate(about.exact, about.unit, about.description) for each in parts), about]
        alone = replace(self.model, measures=[each for each in self.model.measures if each.label == name])
        outputs = self._outputs()
        sampled = (sampled_measures(alone, outputs[:count]) for count in counts[:-1])
        return [*(estimates(alone, each, not run.random)[name] for each in sampled), run.estimates[name]]

    def illustrations(self, runs: Sequence[Run], unwanted: Collection[str] = ()) -> Illustrations:
        """Record what a report shows of this run, the first of `runs`, apart from the `unwanted` plots."""
        run = self._run
        plots = self._plots(unwanted)
        replication, start = self._trouble(plots)
        converging = [name for name in run.varying if run.estimates[name].stderr > 0][:2]
        return Illustrations(
            plots=plots,
            convergence={name: self.convergence(name) for name in converging},
            markings=self._replay(1, 0.0, FIRINGS_PLOTTED)
            if self.model.places and not (plots or run.system)
            else None,
            played=self._replay(replication, start, FIRINGS_PLAYED),
            played_from=start,
            ways=rare_ways(self.model, run.rare.measure, run.seed)
            if run.rare and run.rare.accelerated
            else None,
            shortfalls=self._listed_shortfalls() if run.system else None,
            values=[parameter_values(_net_of(each), each.files) for each in runs],
        )

    def _listed_shortfalls(self) -> Shortfalls | PetrisimError:
        try:
            return self.shortfalls
        except PetrisimError as error:
            return error

    def _plots(self, unwanted: Collection[str]) -> dict[str, Recording | PetrisimError]:
        plots = [each for each in self.net.all(Plot) if each.name not in unwanted]
        try:
            return dict(self.recordings(plots))
        except PetrisimError:
            # One at a time is slower, but keeps those that are sound.
            return {plot.name: self._plot(plot) for plot in plots}

    def _plot(self, plot: Plot) -> Recording | PetrisimError:
        try:
            return self.recordings([plot])[plot.name]
        except PetrisimError as error:
            return error

    def _trouble(self, plots: dict[str, Recording | PetrisimError]) -> tuple[int, float]:
        """Return the replication and the time at which the first window's trouble begins, or the start."""
        periods = [float(each.period) for each in self.model.timed if each.period]
        pace = (len(self.model.immediates) + len(self.model.timed)) / min(periods, default=math.inf)
        for each in plots.values():
            worst = each.worst if isinstance(each, Recording) else None
            if (
                worst
                and worst.onset is not None
                and worst.onset * pace < _FARTHEST_PLAYER_START[self.model.calls_python]
            ):
                return worst.row + 1, worst.onset
        return 1, 0.0

    def _replay(self, replication: int, start: float, limit: int) -> Replay | PetrisimError:
        try:
            return replay(self.model, self._run.seed, replication, start, limit=limit)
        except PetrisimError as error:
            return error

    def _outputs(self) -> np.ndarray:
        """Return the samples in the columns that the model has for them."""
        model = self.model
        columns = {each.column: each.label for each in model.measures if each.column is not None}
        outputs = np.full((self._run.replications, len(model.outputs)), np.nan)
        for column, name in columns.items():
            outputs[:, column] = self._run.samples[name]
        # Arithmetic on means may use values drawn at the start. They have no name, so draw them again.
        used = {column for each in model.measures for column in each.means.values()}
        if drawn := sorted(used - columns.keys()):
            interpreter = Interpreter(model)
            for row in range(len(outputs)):
                interpreter.start(self._run.seed, row + 1)
                outputs[row, drawn] = [interpreter.evaluate(model.outputs[column]) for column in drawn]
        return outputs


def _net_of(run: Run) -> NetDefinition:
    if run.net is None:
        location = Location(run.stored.file if run.stored else "")
        raise PetrisimError("this needs the net, and these results were saved without it", location)
    return run.net
