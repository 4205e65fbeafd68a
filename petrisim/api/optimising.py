"""`optimise`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, overload

from petrisim.errors import PetrisimError
from petrisim.files import PathLike
from petrisim.limits import MAX_FIRINGS
from petrisim.models.loading import ModelLike, subject
from petrisim.records.optima import Goal
from petrisim.results.optima import Optima, Optimum
from petrisim.study.optimum.axes import make_axes
from petrisim.study.optimum.optima import find_optima
from petrisim.study.options import Options
from petrisim.study.settings import Span, Variation, check_given_once, expand


@overload
def optimise(model: ModelLike, *, over: Mapping[str, Span], vary: None = None, **options: Any) -> Optimum: ...
@overload
def optimise(model: ModelLike, *, over: Mapping[str, Span], vary: Variation, **options: Any) -> Optima: ...
def optimise(  # type: ignore[misc]
    model: ModelLike,
    *,
    over: Mapping[str, Span],
    maximise: str | None = None,
    minimise: str | None = None,
    vary: Variation | None = None,
    hindsight: bool = False,
    points: int | None = None,
    replications: int | None = None,
    seed: int | None = None,
    params: Mapping[str, Any] | None = None,
    horizon: float | str | None = None,
    measures: str | Sequence[str] = (),
    workers: int | None = None,
    engine: str = "compiled",
    max_firings: int = MAX_FIRINGS,
    progress: bool = True,
    client: Any = None,
    checkpoint: PathLike | None = None,
) -> Optimum | Optima:
    """Find the values of settings at which a measure's mean is greatest or least.

    Every candidate meets the same random numbers, and the measure need not be smooth. The measures that are
    reported come from other replications than those that chose the values, so they are not flattered.

    Args:
        model: A net, a plant, a file's path or a bundled model's name.
        over: The range of each setting to search, by name: `(low, high)`, or `(low, high, step)` or a `range`
            for one that takes only some values, such as whole numbers.
        maximise: The measure to make greatest.
        minimise: Or else the measure to make least.
        vary: Scenarios as in `sweep`. Each gets a search of its own.
        hindsight: Give each replication the values that are best for its own random numbers, as if they were
            known beforehand, and report the mean over replications.
        points: How many values of each setting to scan before closing in: 101 if there is only one.
        replications: How many each candidate runs: 1,000 by default, and one if nothing is random.
        seed: Fixes the random numbers. Without it one is drawn, which the result gives.
        params: Values for the net's parameters and tables, by name; or for a plant's dotted keys.
        horizon: Replaces the net's horizon, in its unit of time.
        measures: More measures, each written "name = expression". One replaces the net's own of its name.
        workers: Threads to use: one for each core by default. It does not change the results.
        engine: "compiled" or "interpreter". It does not change the results.
        max_firings: More firings than this at one instant are taken for an endless loop.
        progress: Whether long work shows its progress on standard error.
        client: A Dask client, whose workers run the replications. It does not change the results.
        checkpoint: A file that keeps finished replications. Run the same study again with it to resume.

    Returns:
        An `Optimum`, or with `vary` an `Optima`.

    Example:
        >>> hill = ps.Net.from_text("horizon 1\\nparam x = 0\\nmeasure height = x * (5 - x)")
        >>> ps.optimise(hill, over={"x": (0, 10)}, maximise="height").best
        {'x': 2.5}
    """
    if (maximise is None) == (minimise is None):
        raise PetrisimError("name one measure, with either --maximise or --minimise (maximise=, minimise=)")
    options = Options(replications, None, seed, workers, engine, max_firings, progress, client, checkpoint)
    rows = [{}] if vary is None else expand(vary)
    studied = subject(model, params, horizon, measures)
    axes = make_axes(studied.model._write(), over, points)
    check_given_once(params, rows, over)
    label = "".join(str(minimise if maximise is None else maximise).split())
    found = find_optima(studied, Goal(label, maximise is not None, axes, bool(hindsight)), rows, options)
    return Optimum(found[0]) if vary is None else Optima(found)
