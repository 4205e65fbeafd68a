"""`simulate` and `sweep`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from petrisim.api.models import ModelLike, prepared, resolved
from petrisim.api.results import Results
from petrisim.api.sweeps import SweepResults
from petrisim.engine.lowering.scope import FileCache
from petrisim.files import PathLike
from petrisim.limits import MAX_FIRINGS
from petrisim.models.net import Net
from petrisim.study.options import Options, Precision
from petrisim.study.runs import run_scenarios
from petrisim.study.scenarios import Variation, check_given_once, expand, make_scenario


def simulate(
    model: ModelLike,
    replications: int | None = None,
    *,
    precision: Precision | None = None,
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
) -> Results:
    """Run a Monte Carlo study.

    Args:
        model: A net, a plant, a file's path or a bundled model's name.
        replications: How many to run: 1,000 by default, and one if nothing is random. With `precision`,
            the most to run: a million by default.
        precision: Run until half of each 95% interval is at most this share of its mean: 0.01 or "1%",
            or such shares by the measures' names.
        seed: Fixes the random numbers. Without it one is drawn, which the results give.
        params: Values for the net's parameters and tables, by name; or for a plant's dotted keys.
        horizon: Replaces the net's horizon, in its unit of time.
        measures: More measures, each written "name = expression". One replaces the net's own of its name.
        workers: Threads to use: one for each core by default. It does not change the results.
        engine: "compiled" or "interpreter". It does not change the results.
        max_firings: More firings than this at one instant are taken for an endless loop.
        progress: Whether a long run shows its progress on standard error.
        client: A Dask client, whose workers run the replications. It does not change the results.
        checkpoint: A file that keeps finished replications. Run the same study again with it to resume.

    On Ctrl-C it warns and returns what has finished.
    """
    options = Options(
        replications, precision, seed, workers, engine, max_firings, progress, client, checkpoint
    )
    return _run(model, params, horizon, measures, [{}], options)[0]


def sweep(
    model: ModelLike,
    vary: Variation,
    replications: int | None = None,
    *,
    precision: Precision | None = None,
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
) -> SweepResults:
    """Run scenarios on the same random numbers, and compare each with the first.

    `vary` gives lists of values by name, for all their combinations; or it is a list of scenarios, each
    with values by name. The other arguments are those of `simulate`, and hold for every scenario.
    """
    options = Options(
        replications, precision, seed, workers, engine, max_firings, progress, client, checkpoint
    )
    scenarios = expand(vary)
    check_given_once(params, scenarios)
    return SweepResults(_run(model, params, horizon, measures, scenarios, options))


def _run(
    model: ModelLike,
    params: Mapping[str, Any] | None,
    horizon: float | str | None,
    measures: str | Sequence[str],
    settings: Sequence[Mapping[str, Any]],
    options: Options,
) -> Sequence[Results]:
    found = resolved(model, params)
    if not isinstance(found, Net):
        from petrisim.api.plants import run_plants

        return run_plants(found, settings, horizon, measures, options)
    net, files = prepared(found, params, horizon, measures), FileCache()
    scenarios = [make_scenario(net, each, files) for each in settings]
    return [Results(outcome) for outcome in run_scenarios(scenarios, options, files)]
