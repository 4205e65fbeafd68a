"""`solve` and `analyse`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from petrisim.analysis.limits import MAX_STATES
from petrisim.models.loading import ModelLike, subject
from petrisim.results.analyses import Analysis
from petrisim.results.solutions import Solution
from petrisim.study.analysing import analysed
from petrisim.study.curves import Times
from petrisim.study.solving import solved


def solve(
    model: ModelLike,
    *,
    params: Mapping[str, Any] | None = None,
    horizon: float | str | None = None,
    measures: str | Sequence[str] = (),
    at: Times | None = None,
    max_states: int = MAX_STATES,
    progress: bool = True,
) -> Solution:
    """Work out the exact measures of a net with discrete places, and delays that are exponential or periodic.

    With a horizon or a `stop`, they are the means that `simulate` estimates. With neither, `mean` and `count`
    are long-run values for each unit of time. A net that does not qualify raises one error with every reason.
    A net with no measure gives each place's mean and each transition's count.

    Args:
        model: A net, a plant, a file's path or a bundled model's name.
        params: Values for the net's parameters and tables, by name; or for a plant's dotted keys.
        horizon: Replaces the net's horizon. `math.inf` or "infinite" takes it away.
        measures: More measures, each written "name = expression". One replaces the net's own of its name.
        at: Times at which to give each measure too, as if the horizon were then: `[100, 1000]` or
            `"0..1000:100"`.
        max_states: The most markings to explore, vanishing ones included.
        progress: Whether long work shows its progress on standard error.

    Returns:
        The value of each measure.

    Example:
        >>> ps.solve("pump", horizon="infinite")["availability"]
        0.98039216 fraction (exact)
    """
    scenario = subject(model, params, horizon, measures).as_written()
    return Solution(solved(scenario, max_states, progress, at), scenario)


def analyse(
    model: ModelLike,
    *,
    params: Mapping[str, Any] | None = None,
    max_states: int = MAX_STATES,
    progress: bool = True,
) -> Analysis:
    """Find every reachable marking of a net with discrete places, and the net's invariants.

    Any enabled immediate transition of the highest priority may be the next to fire or, if there is none, any
    enabled timed one, whatever its delay. The horizon is left out.

    Args:
        model: A net, a plant, a file's path or a bundled model's name.
        params: Values for the net's parameters and tables, by name; or for a plant's dotted keys.
        max_states: The most markings to explore, vanishing ones included.
        progress: Whether long work shows its progress on standard error.

    Returns:
        Its bounds, deadlocks, dead transitions and invariants.

    Example:
        >>> ps.analyse("pump").bounds
        {'up': 1, 'down': 1}
    """
    return Analysis(analysed(subject(model, params).as_written(), max_states, progress))
