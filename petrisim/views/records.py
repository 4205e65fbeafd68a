"""Samples what a net's `plot` statements name, by running a study's first replications again."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from petrisim.engine.batches import make_engine
from petrisim.engine.lowering.build import Watch, build_model
from petrisim.engine.lowering.scope import Scope
from petrisim.engine.lowering.settings import configured
from petrisim.engine.model import tick_time
from petrisim.errors import PetrisimError
from petrisim.net.elements import NetDefinition, Plot
from petrisim.net.expressions import Call, Expression, Number
from petrisim.study.parallel import run_rows
from petrisim.study.runs import Outcome
from petrisim.views.replay import replay

_MOST_REPLICATIONS = 500
_MOST_VALUES = 20_000_000
_MOST_INTERPRETED_TICKS = 40_000
_MOST_TICKS = 2_000_000
_TICKS_WITHOUT_PERIOD = 1000
_FIRINGS_TO_FIND_AN_END = 100_000


@dataclass(frozen=True)
class Records:
    """Each expression's values, replication by tick. They are NaN after a stop."""

    times: np.ndarray
    period: float
    values: dict[Expression, np.ndarray]

    @property
    def replications(self) -> int:
        return len(next(iter(self.values.values())))


def call_of(plot: Plot) -> Call:
    assert isinstance(plot.value, Call)
    return plot.value


def fixed_option(net: NetDefinition, plot: Plot, name: str) -> float:
    """Return a length of time that a plot is given."""
    written, subject = dict(call_of(plot).keywords)[name], f"'{name}' in plot '{plot.name}'"
    return float(Scope(net, {}, {}).span(written, subject))


def recorded(outcome: Outcome, plots: Sequence[Plot]) -> dict[str, Records]:
    """Return the records for each plot by its name. Plots that are sampled alike share one run."""
    groups = defaultdict(list)
    for plot in plots:
        if call_of(plot).function != "bars":
            groups[dict(call_of(plot).keywords).get("every")].append(plot)
    found: dict[str, Records] = {}
    for every, members in groups.items():
        found |= dict.fromkeys((plot.name for plot in members), _records(outcome, members, every))
    return found


def _records(outcome: Outcome, plots: Sequence[Plot], every: Expression | None) -> Records:
    net, options, horizon = outcome.scenario.net, outcome.options, outcome.model.horizon
    files = outcome.scenario.files
    assert options.seed is not None
    if horizon == math.inf:
        whole = build_model(net, files=files, max_firings=options.max_firings)
        horizon = replay(whole, options.seed, 1, limit=_FIRINGS_TO_FIND_AN_END).end or 1.0
        net = configured(net, {}, float(horizon))
    periods = [float(each.period) for each in outcome.model.timed if each.period]
    usual = min(periods, default=horizon / _TICKS_WITHOUT_PERIOD)
    expressions = list(dict.fromkeys(each for plot in plots for each in _sampled(call_of(plot))))
    watch = Watch(expressions, every or Number(min(usual, horizon)))
    model = build_model(net, files=files, watch=watch, max_firings=options.max_firings)
    ticks = model.record_shape[0]
    if not 0 < ticks <= _MOST_TICKS:
        raise PetrisimError(
            f"plot '{plots[0].name}' would have {ticks:,} samples in a replication, and it can have 1 to "
            f"{_MOST_TICKS:,}; choose the time between them with every=",
            plots[0].location,
        )
    engine = make_engine(model, options.engine)
    room = (
        _MOST_VALUES // (ticks * len(expressions))
        if engine.threads(2) > 1
        else _MOST_INTERPRETED_TICKS // ticks
    )
    count = max(1, min(len(outcome.outputs), _MOST_REPLICATIONS, room - room % 50 if room > 50 else room))
    batch = run_rows(engine, options.seed, np.arange(1, count + 1), np.empty((count, 0)), options.workers)
    period = next(each.period for each in model.timed if each.records)
    assert period
    times = np.array([tick_time(period, tick) for tick in range(1, ticks + 1)])
    return Records(
        times, float(period), dict(zip(expressions, np.moveaxis(batch.records, 2, 0), strict=True))
    )


def _sampled(call: Call) -> list[Expression]:
    return [*call.arguments, *(value for name, value in call.keywords if name not in ("every", "length"))]
