"""Samples what a net's `plot` statements name, by running a study's first replications again."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from petrisim.engine.batches import make_engine
from petrisim.engine.lowering.build import Watch, build_model
from petrisim.engine.lowering.scope import Scope
from petrisim.engine.lowering.settings import configured
from petrisim.engine.model import Model
from petrisim.net.elements import Plot
from petrisim.net.expressions import Call, Expression, Number
from petrisim.records.illustrations import Recording, Stretch, call_of
from petrisim.records.runs import Run
from petrisim.study.parallel import run_rows
from petrisim.study.replays import replay

_MOST_REPLICATIONS = 500
_MOST_VALUES = 20_000_000
_MOST_INTERPRETED_TICKS = 40_000
_TICKS_WITHOUT_PERIOD = 1000
_FIRINGS_TO_FIND_AN_END = 100_000


def recorded(run: Run, model: Model, plots: Sequence[Plot]) -> dict[str, Recording]:
    """Return the recording for each plot by its name. Plots that are sampled alike share one run."""
    found = {plot.name: Recording(model.net, plot) for plot in plots}
    groups = defaultdict(list)
    for plot in plots:
        if call_of(plot).function != "bars":
            groups[dict(call_of(plot).keywords).get("every")].append(plot)
    for every, members in groups.items():
        shared = _recording(run, model, members, every)
        for plot in members:
            own = replace(shared, plot=plot)
            found[plot.name] = replace(own, worst=_worst(own)) if call_of(plot).function == "window" else own
    return found


def _recording(run: Run, whole: Model, plots: Sequence[Plot], every: Expression | None) -> Recording:
    net = whole.net
    horizon = whole.horizon
    if horizon == math.inf:
        horizon = replay(whole, run.seed, 1, limit=_FIRINGS_TO_FIND_AN_END).end or 1.0
        net = configured(net, {}, float(horizon))
    periods = [float(each.period) for each in whole.timed if each.period]
    usual = min(periods, default=horizon / _TICKS_WITHOUT_PERIOD)
    expressions = list(dict.fromkeys(each for plot in plots for each in _sampled(call_of(plot))))
    watch = Watch(expressions, every or Number(min(usual, horizon)), plots[0])
    model = build_model(net, files=run.files, watch=watch, max_firings=run.max_firings)
    ticks = model.record_shape[0]
    engine = make_engine(model, run.engine)
    compiled = engine.threads(2) > 1
    room = _MOST_VALUES // (ticks * len(expressions)) if compiled else _MOST_INTERPRETED_TICKS // ticks
    # A round number reads better in the caption.
    count = max(1, min(run.replications, _MOST_REPLICATIONS, room - room % 50 if room > 50 else room))
    batch = run_rows(engine, run.seed, np.arange(1, count + 1), np.empty((count, 0)), run.workers)
    assert model.snapshots
    return Recording(
        whole.net,
        plots[0],
        times=np.array(model.snapshots.times),
        period=model.snapshots.times[0],
        values=dict(zip(expressions, np.moveaxis(batch.records, 2, 0), strict=True)),
        flowing=any(place.speed is not None for place in whole.places),
    )


def _sampled(call: Call) -> list[Expression]:
    return [*call.arguments, *(value for name, value in call.keywords if name not in ("every", "length"))]


def _worst(recording: Recording) -> Stretch:
    """Return the stretch of a window's length with the greatest sum of its `worst` value."""
    options = dict(call_of(recording.plot).keywords)
    subject = f"'length' in plot '{recording.plot.name}'"
    length = float(Scope(recording.net, {}, {}).span(options["length"], subject))
    ticks = min(max(round(length / recording.period), 1), len(recording.times))
    badness = np.nan_to_num(recording.values[options["worst"]], posinf=0, neginf=0)
    running = np.pad(badness.cumsum(1), ((0, 0), (1, 0)))
    sums = running[:, ticks:] - running[:, :-ticks]
    row, first = divmod(int(sums.argmax()), sums.shape[1])
    if badness[row].any():
        # Where the trouble is brief, many stretches tie. The middle one shows before and after.
        ties = np.append(sums[row, first:] == sums[row, first], False)
        first += int(ties.argmin()) // 2
    if not badness.any():
        return Stretch(row, first, ticks, None)
    peak = first + int(badness[row, first : first + ticks].argmax())
    calm = np.flatnonzero(badness[row, first:peak] <= 0)
    onset = first + (calm[-1] if len(calm) else 0)
    return Stretch(row, first, ticks, float(recording.times[onset]))
