"""`trace`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from petrisim.engine.lowering.build import build_model
from petrisim.limits import MAX_FIRINGS
from petrisim.models.loading import ModelLike, prepared
from petrisim.results.traces import Trace
from petrisim.study.options import Options
from petrisim.study.replays import traced


def trace(
    model: ModelLike,
    replication: int = 1,
    *,
    seed: int | None = None,
    start: float = 0,
    until: float | None = None,
    limit: int | None = None,
    params: Mapping[str, Any] | None = None,
    horizon: float | str | None = None,
    measures: str | Sequence[str] = (),
    max_firings: int = MAX_FIRINGS,
) -> Trace:
    """Follow one replication. With a study's seed and settings, it is that study's replication, exactly.

    Args:
        model: A net, a plant, a file's path or a bundled model's name.
        replication: Its number, from 1.
        seed: Fixes the random numbers. Without it one is drawn, which the result gives.
        start: Keep only what happens from this time on, in the net's unit.
        until: Stop after what happens at this time.
        limit: Stop after so many firings from `start`.
        params: Values for the net's parameters and tables, by name; or for a plant's dotted keys.
        horizon: Replaces the net's horizon, in its unit of time.
        measures: More measures, each written "name = expression". One replaces the net's own of its name.
        max_firings: More firings than this at one instant are taken for an endless loop.

    Returns:
        Its firings and markings.

    Example:
        >>> len(ps.trace("pump", seed=1, limit=4).firings)
        4
    """
    options = Options(seed=seed, max_firings=max_firings)
    built = build_model(prepared(model, params, horizon, measures), max_firings=options.max_firings)
    return Trace(traced(built, options.fixed_seed, replication, start, until, limit))
