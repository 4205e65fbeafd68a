"""The long run by simulation: a pilot finds the warm-up, and independent replications then run beyond it.

Their means are independent, so the usual interval holds as long as the start has left no trace in them.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from petrisim.engine import nodes
from petrisim.engine.lowering.build import build_model
from petrisim.engine.model import FARTHEST_TIME
from petrisim.errors import PetrisimError
from petrisim.net.long_run import FIRINGS, long_run_net, without_long_run_value
from petrisim.net.printing import number_text
from petrisim.study.evaluator import Kernel
from petrisim.study.options import Options
from petrisim.study.scenarios import Scenario
from petrisim.study.settings import Settings

_REPLICATIONS = 64
_BATCHES = 100
_WINDOWS = (0, 1, 2, 4, 8, 16, 32, 50)
"""The edges, in batches, of the stretches that are compared with the second half of the pilot."""
_LATEST_END = 16
_SIGNIFICANT = 4.0
_MEMORIES_IN_A_PILOT = 30
_MEMORIES_IN_A_WARMUP = 10
_WARMUPS_IN_A_RUN = 10
_MOST_FIRINGS = 3e8
"""In the longest pilot. A count, and not a time, so that the result is the same on any machine."""
_MOST_PILOTS = 14
_LONGEST_CYCLE = 1000
"""In the longest period. Periods that meet more seldom than this are taken never to meet."""

Write = Callable[[Settings], Scenario]


@dataclass(frozen=True)
class Plan:
    """How long to warm up, how long to observe after that, and what to tell the user."""

    warmup: float
    length: float
    notes: tuple[str, ...]

    def applied(self, write: Write) -> Write:
        def written(settings: Settings) -> Scenario:
            scenario = write(settings)
            return replace(scenario, net=long_run_net(scenario.net, self.warmup, self.warmup + self.length))

        return written


def planned(scenarios: Sequence[Scenario], options: Options) -> Plan:
    """Return one plan that serves all the scenarios, so that they can be compared."""
    pilots = [_Pilot(scenario, options) for scenario in scenarios]
    cycle = _cycle([each for pilot in pilots for each in pilot.periods])
    warmup = _rounded_up(max(pilot.warmup() for pilot in pilots), cycle)
    length = _rounded_up(max(_WARMUPS_IN_A_RUN * warmup, *(pilot.horizon for pilot in pilots)), cycle)
    return Plan(warmup, length, tuple(dict.fromkeys(note for pilot in pilots for note in pilot.notes)))


class _Pilot:
    """Runs a scenario for ever longer, until its start is forgotten within a small part of the run."""

    def __init__(self, scenario: Scenario, options: Options) -> None:
        self._scenario = scenario
        self._options = options
        self._label = ", ".join(filter(None, [scenario.label, "in the pilot of the long run"]))
        self.notes = [str(problem) for problem in without_long_run_value(scenario.net)]
        model = build_model(scenario.net, files=scenario.files)
        if not model.random:
            raise PetrisimError(
                "nothing here is random, so the long run has no interval; give a horizon and a warmup",
                model.net.location,
            )
        self.periods = [each.period for each in model.timed if each.period]
        self.horizon = model.horizon - model.warmup if model.horizon < math.inf else 0.0
        self._least = model.warmup

    def warmup(self) -> float:
        cycle = _cycle(self.periods)
        batch = _rounded_up((self.horizon or 100.0) / _BATCHES, cycle)
        for count in range(1, _MOST_PILOTS + 1):
            length = _BATCHES * batch
            series, firings, (wait, slow) = self._run(batch)
            found = {name: _memory(batches) for name, batches in series.items()}
            unsettled = [name for name, each in found.items() if each is None]
            needed = max(4 * length if unsettled else 0.0, _MEMORIES_IN_A_PILOT * wait)
            # The next pilot is no longer than can be afforded.
            affordable = length * _MOST_FIRINGS / max(firings, 1.0)
            if needed <= length or affordable < 4 * length or count == _MOST_PILOTS:
                break
            batch = _rounded_up(min(max(needed, 2 * length), affordable) / _BATCHES, cycle)
        span = f"{number_text(length)} {self._scenario.net.time_unit}".strip()
        if unsettled:
            label = f" (scenario {self._scenario.label})" if self._scenario.label else ""
            raise PetrisimError(
                f"{unsettled[0]} has not settled in {span}: it may grow for ever, as a queue does that "
                f"is loaded beyond its servers, or the net forgets its start too slowly{label}",
                self._scenario.net.location,
            )
        if needed > length:
            self.notes.append(
                f"{slow} takes about {wait:.2g} to fire, too long for the pilot of {span} to show its "
                "effect; the long run may differ, so give a longer --horizon"
            )
        batches = max(
            2 * end + _MEMORIES_IN_A_WARMUP * memory for end, memory in filter(None, found.values())
        )
        return max(batches * batch, self._least)

    def _run(self, batch: float) -> tuple[dict[str, np.ndarray], float, tuple[float, str]]:
        """Return what is watched, by replication and batch; the count of firings; and the slowest clock."""
        times = batch * np.arange(1.0, _BATCHES + 1)
        net = long_run_net(self._scenario.net, 0.0, float(times[-1]), counting=True)
        # Its own random numbers, so that the choice of the warm-up cannot bias the study.
        options = Options(
            seed=self._options.fixed_seed + 2**40,
            workers=self._options.workers,
            engine=self._options.engine,
            max_firings=self._options.max_firings,
            at=times.tolist(),
        )
        kernel = Kernel(replace(self._scenario, net=net), {}, self._label, options)
        model = kernel.model
        assert model.curve
        delayed = [each for each in model.timed if each.declaration and each.clock is not None]
        first_clock = len(model.outputs)
        model.outputs += [
            nodes.make("cell", (), each.clock, model.cells[each.clock or 0]) for each in delayed
        ]
        numbers = np.arange(1, _REPLICATIONS + 1)[np.newaxis]
        outputs = kernel.run(options.fixed_seed, np.empty((1, 0)), numbers)[:, 0]

        series = {}
        firings = 0.0
        for position, measure in enumerate(model.measures):
            if measure.column is not None:
                columns = np.array([each[position].column for each in model.curve.measures])
                totals = outputs[:, columns] * times
                counted = measure.label.removeprefix(FIRINGS)
                name = f"'{counted}'" if counted == measure.label else f"the rate at which '{counted}' fires"
                series[name] = np.diff(totals, prepend=0.0) / batch
                firings += totals[:, -1].sum() if counted != measure.label else 0.0
        # A clock that is still running far ahead in many replications has not had its say.
        waits = outputs[:, first_clock:] - times[-1]
        usual = np.quantile(np.where(waits < FARTHEST_TIME / 2, waits, 0.0), 0.75, axis=0).tolist()
        slowest = max(zip(usual, (each.subject for each in delayed), strict=True), default=(0.0, ""))
        return series, firings, slowest


def _memory(batches: np.ndarray) -> tuple[int, float] | None:
    """Return, in batches, when the start stops showing and how long a departure lasts. None if too long."""
    batches = batches[np.isfinite(batches[:, _WINDOWS[-1] :]).all(axis=1)]
    if len(batches) < 2:
        return 0, 0.5
    late = batches[:, _WINDOWS[-1] :]
    # A ratio has no value before its first case, and says nothing until then.
    batches = np.where(np.isfinite(batches), batches, late.mean(axis=1, keepdims=True))
    middle = late.shape[1] // 2
    stretches = itertools.pairwise(_WINDOWS)
    end = max((last for first, last in stretches if _differs(batches[:, first:last], late)), default=0)
    if end > _LATEST_END or _differs(late[:, :middle], late[:, middle:]):
        return None
    deviations = batches[:, 2 * end :] - batches[:, 2 * end :].mean(axis=1, keepdims=True)
    variance = float(np.mean(deviations**2))
    memory = 0.5
    # The integrated autocorrelation time, summed while the correlations stay positive.
    for lag in range(1, _BATCHES // 4) if variance > (1e-9 * np.abs(late).max()) ** 2 else ():
        correlation = float(np.mean(deviations[:, lag:] * deviations[:, :-lag])) / variance
        if correlation <= 0:
            break
        memory += correlation
    return (end, memory) if memory <= _BATCHES / _MEMORIES_IN_A_PILOT else None


def _differs(stretch: np.ndarray, later: np.ndarray) -> bool:
    """Tell whether the mean of a stretch differs from that of a later one by more than chance."""
    differences = stretch.mean(axis=1) - later.mean(axis=1)
    # A stretch without a rare event has no spread of its own, and borrows that of the later one.
    spread = max(differences.std(ddof=1), later.std() / math.sqrt(stretch.shape[1]))
    allowed = _SIGNIFICANT * spread / math.sqrt(len(differences)) + 1e-7 * np.abs(later).mean()
    return bool(abs(differences.mean()) > allowed + 1e-12 * np.abs(stretch).max())


def _cycle(periods: Sequence[Fraction]) -> float:
    """Return the time after which all periods start over together, or 0 if there are none."""
    if not periods:
        return 0.0
    common = Fraction(
        math.lcm(*(each.numerator for each in periods)), math.gcd(*(each.denominator for each in periods))
    )
    return float(common if common <= _LONGEST_CYCLE * max(periods) else max(periods))


def _rounded_up(time: float, cycle: float) -> float:
    """Return a round number of cycles, or of units of time, that is at least this time."""
    count = max(time / cycle, 1.0) if cycle else time
    power = 10.0 ** math.floor(math.log10(count))
    rounded = next(step * power for step in (1, 2, 3, 5, 7, 10) if step * power >= count * (1 - 1e-9))
    return float(f"{rounded * (cycle or 1.0):.15g}")
