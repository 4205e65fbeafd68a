"""`schedule`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from petrisim.errors import Location
from petrisim.files import PathLike
from petrisim.models.microgrid import Microgrid
from petrisim.power.scheduling.study import scheduled
from petrisim.results.schedules import Schedule
from petrisim.study.options import Options


def schedule(
    model: Microgrid | PathLike,
    *,
    params: Mapping[str, Any] | None = None,
    deterministic: bool = False,
    seed: int | None = None,
    replications: int | None = None,
    progress: bool = True,
) -> Schedule:
    """Find the day's plan of least expected cost.

    Args:
        model: A `Microgrid`, its file, or a bundled name.
        params: Values for any keys, by paths such as "battery.store.power_mw".
        deterministic: Plan on the forecast alone, even if the microgrid has scenarios.
        seed: Fixes the days that are drawn. Without it, one is drawn and kept in the result.
        replications: Also try the plan on this many fresh days, which gives its cost with an error bar.
        progress: Whether long work shows its progress on standard error.

    Returns:
        The plan, its cost, and how it is adjusted in each scenario.

    Example:
        >>> ps.schedule("microgrid-day", deterministic=True).status
        'optimal'
    """
    options = Options(replications, seed=seed, progress=progress)
    microgrid = (
        model.with_params(params or {}) if isinstance(model, Microgrid) else Microgrid.load(model, params)
    )
    found = scheduled(microgrid._day, deterministic, options, Location(microgrid._document.file))
    return Schedule(microgrid, found)
