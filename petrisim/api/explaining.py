"""`explain`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from petrisim.errors import PetrisimError
from petrisim.limits import MAX_FIRINGS
from petrisim.models.expression import Expression
from petrisim.models.loading import ModelLike, subject
from petrisim.results.explanations import Explanation
from petrisim.study.explaining import explained
from petrisim.study.options import Options


def explain(
    model: ModelLike,
    condition: str | Expression,
    replications: int | None = None,
    *,
    top: int = 10,
    colours: bool = True,
    seed: int | None = None,
    params: Mapping[str, Any] | None = None,
    horizon: float | str | None = None,
    workers: int | None = None,
    engine: str = "compiled",
    max_firings: int = MAX_FIRINGS,
    progress: bool = True,
) -> Explanation:
    """Find the most frequent sequences of random events that lead to a condition, with their shares.

    Each replication is followed until the condition first holds. Events that have been undone by then, such
    as a failure that was repaired, are left out. If too few replications reach the condition, it turns to
    splitting, as `simulate` does with `rare`. On Ctrl-C it warns and returns what has finished.

    Args:
        model: A net, a plant, a file's path or a bundled model's name.
        condition: An expression on the marking, such as "up == 0".
        replications: How many to run: 1,000 by default.
        top: How many sequences to give.
        colours: Whether `fail[1]` and `fail[2]` are different events.
        seed: Fixes the random numbers. Without it one is drawn, which the result gives.
        params: Values for the net's parameters and tables, by name; or for a plant's dotted keys.
        horizon: Replaces the net's horizon, in its unit of time.
        workers: Threads to use: one for each core by default. It does not change the results.
        engine: "compiled" or "interpreter". It does not change the results.
        max_firings: More firings than this at one instant are taken for an endless loop.
        progress: Whether long work shows its progress on standard error.

    Returns:
        The chance of the condition, and the share of each sequence.

    Example:
        >>> ps.explain("pump", "up == 0", 10, seed=1).reached
        10
    """
    if not isinstance(condition, str | Expression):
        raise PetrisimError(f"the condition must be an expression, such as 'up == 0', not {condition!r:.60}")
    options = Options(replications, None, seed, workers, engine, max_firings, progress)
    scenario = subject(model, params, horizon).as_written()
    return Explanation(explained(scenario, str(condition).strip(), top, colours, options))
