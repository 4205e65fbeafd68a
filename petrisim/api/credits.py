"""`credit`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from petrisim.errors import PetrisimError
from petrisim.models.loading import ModelLike, resolved
from petrisim.results.credits import Credit
from petrisim.study.credit import credited
from petrisim.study.options import Options, Precision


def credit(
    base: ModelLike,
    new: ModelLike | None = None,
    *,
    metric: str = "eens",
    params: Mapping[str, Any] | None = None,
    regions: str | Mapping[str, float] | None = None,
    replications: int | None = None,
    precision: Precision | None = None,
    seed: int | None = None,
    exact: bool = True,
    workers: int | None = None,
    engine: str = "compiled",
    progress: bool = True,
    client: Any = None,
) -> Credit:
    """Find what a resource is worth to adequacy: its ELCC and its EFC, on common random numbers.

    Args:
        base: The system or the plant without the resource, or its file's path or bundled name.
        new: The same with the resource. Without it, `params` make the change.
        metric: The index that stands for the risk, such as "eens", "lole" or "event_days".
        params: Values by dotted key. They are the change if there is no `new`, and otherwise hold for both.
        regions: Where load or firm capacity is added: a region's name, or shares by name. By default that
            is where the capacity changed.
        replications: How many to run for each amount that is tried: 2,000 by default. With `precision`, the
            most to run: a million by default.
        precision: Run until half of each credit's 95% interval is at most this share of it: 0.01 or "1%".
        seed: Fixes the random numbers. Without it one is drawn, which the result gives.
        exact: Whether to use convolution, where it can take both systems and the metric.
        workers: Threads to use: one for each core by default. It does not change the results.
        engine: "compiled" or "interpreter". It does not change the results.
        progress: Whether long work shows its progress on standard error.
        client: A Dask client, whose workers run the replications. It does not change the results.

    Returns:
        Both credits with their intervals: in MW for systems, and in kW for plants.

    Example:
        >>> unit = {"mw": 100, "forced_outage_rate": 0.04, "mttr_h": 50}
        >>> round(ps.credit("rts79-system", params={"unit.new": unit}).elcc.mean, 3)
        94.237
    """
    options = Options(replications, precision, seed, workers, engine, progress=progress, client=client)
    if new is None and not params:
        raise PetrisimError("a credit needs a second model, or settings for the change, as with --set")
    before = resolved(base, None if new is None else params)
    after = before.with_params(params or {}) if new is None else resolved(new, params)
    levers = [getattr(model, "_levers", None) for model in (before, after)]
    if not levers[0] or not levers[1] or type(before) is not type(after):
        kinds = " and a ".join(dict.fromkeys(type(model).__name__ for model in (before, after)))
        raise PetrisimError(f"a credit compares two systems or two plants, not a {kinds}")
    shares = (
        {regions: 1.0}
        if isinstance(regions, str)
        else {str(name): share for name, share in (regions or {}).items()}
    )
    return Credit(credited(after.name, levers[0](), levers[1](), metric, shares, options, exact))
