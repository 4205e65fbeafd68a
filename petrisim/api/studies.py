"""`simulate` and `sweep`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from petrisim.files import PathLike
from petrisim.limits import MAX_FIRINGS
from petrisim.models.base_case import with_returns, with_returns_of_each
from petrisim.models.loading import ModelLike, subject
from petrisim.results.runs import Results, results_of
from petrisim.results.sweeps import SweepResults
from petrisim.study.curves import Times
from petrisim.study.options import Options, Precision
from petrisim.study.outcomes import sweep_record
from petrisim.study.runs import run_scenarios
from petrisim.study.settings import Variation, check_given_once, expand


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
    rare: str | None = None,
    importance: str | None = None,
    at: Times | None = None,
    long_run: bool = False,
) -> Results:
    """Run a Monte Carlo study. On Ctrl-C it warns and returns what has finished.

    Args:
        model: A net, a plant, a file's path or a bundled model's name.
        replications: How many to run: 1,000 by default, and one if nothing is random. With `precision`, the
            most to run: a million by default.
        precision: Run until half of each 95% interval is at most this share of its mean: 0.01 or "1%", or
            such shares by the measures' names.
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
        rare: A measure to estimate by splitting, because plain replications would seldom see it. With neither
            `replications` nor `precision`, the study runs until that measure is known to 10%.
        importance: With `rare`: an expression on the marking that tells how near the failure is. Without it
            that is worked out from the net.
        at: Times at which to give each measure as if the horizon were that time, for `curves`: a list, or
            text such as `"0..1000:100"`.
        long_run: Find a warm-up and a horizon that give long-run values. Counts and integrals are then per
            unit of time, and 100 replications are run by default.

    Returns:
        The estimate of each measure.

    Example:
        >>> results = ps.simulate("pump", 100, seed=1)
        >>> round(results["availability"].mean, 2)
        0.98
    """
    options = Options(
        replications,
        precision,
        seed,
        workers,
        engine,
        max_firings,
        progress,
        client,
        checkpoint,
        rare,
        importance,
        at,
        long_run,
    )
    (outcome,) = run_scenarios(subject(model, params, horizon, measures).scenario, [{}], options)
    return results_of(with_returns(outcome.record(), options))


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
    rare: str | None = None,
    importance: str | None = None,
    at: Times | None = None,
    long_run: bool = False,
) -> SweepResults:
    """Run scenarios on the same random numbers, and compare each with the first.

    Args:
        model: A net, a plant, a file's path or a bundled model's name.
        vary: Values by name, for all their combinations: a list, or `"LOW..HIGH:STEP"`. Or a list of
            scenarios, each with values by name.
        replications: How many to run: 1,000 by default, and one if nothing is random. With `precision`, the
            most to run: a million by default.
        precision: Run until half of each 95% interval is at most this share of its mean: 0.01 or "1%", or
            such shares by the measures' names.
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
        rare: A measure to estimate by splitting, because plain replications would seldom see it. With neither
            `replications` nor `precision`, the study runs until that measure is known to 10%.
        importance: With `rare`: an expression on the marking that tells how near the failure is. Without it
            that is worked out from the net.
        at: Times at which to give each measure as if the horizon were that time, for `curves`: a list, or
            text such as `"0..1000:100"`.
        long_run: Find a warm-up and a horizon that give long-run values. Counts and integrals are then per
            unit of time, and 100 replications are run by default.

    Returns:
        The results of each scenario, and the paired differences.

    Example:
        >>> ps.sweep("k-out-of-n", {"mttr": "4..12:4"}, 10, seed=1).scenarios
        [{'mttr': 4}, {'mttr': 8}, {'mttr': 12}]
    """
    options = Options(
        replications,
        precision,
        seed,
        workers,
        engine,
        max_firings,
        progress,
        client,
        checkpoint,
        rare,
        importance,
        at,
        long_run,
    )
    rows = expand(vary)
    studied = subject(model, params, horizon, measures)
    check_given_once(params, rows)
    return SweepResults(
        with_returns_of_each(sweep_record(run_scenarios(studied.scenario, rows, options)), options)
    )
