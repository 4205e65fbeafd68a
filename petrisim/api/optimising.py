"""`optimise`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, overload

from petrisim.api.models import ModelLike, plant_of, prepared, resolved
from petrisim.api.optimum import Optima, Optimum
from petrisim.errors import PetrisimError, suggestion
from petrisim.files import PathLike
from petrisim.limits import MAX_FIRINGS
from petrisim.models.net import Net
from petrisim.study.optimum.axes import Span, listed, make_axes
from petrisim.study.optimum.optima import Goal, find_optima
from petrisim.study.options import Options
from petrisim.study.scenarios import Variation, expand

if TYPE_CHECKING:
    from petrisim.api.plants import Plant

__all__ = ["Optima", "Optimum", "optimise"]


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
    """Find the values of parameters at which a measure's mean is greatest or least.

    Every candidate meets the same random numbers, and the measure need not be smooth. The measures that
    are reported come from other replications than those that chose the values, so they are not flattered.

    Args:
        over: The range of each parameter to search, by name: `(low, high)`, or `(low, high, step)` or a
            `range` for one that takes only some values, such as whole numbers.
        maximise, minimise: The measure's name. Give one of the two.
        vary: Scenarios as in `sweep`. Each gets a search of its own, and the result is an `Optima`.
        hindsight: Give each replication the values that are best for its own random numbers, as if they
            were known beforehand, and report the mean over replications.
        points: How many values of each parameter to scan before closing in: 101 if there is only one.
        replications: How many each candidate runs: 1,000 by default, and one if nothing is random.

    The other arguments are those of `simulate`.
    """
    if (maximise is None) == (minimise is None):
        raise PetrisimError("name one measure, with either --maximise or --minimise (maximise=, minimise=)")
    options = Options(replications, None, seed, workers, engine, max_firings, progress, client, checkpoint)
    if not isinstance(over, Mapping) or not over:
        raise PetrisimError("give the range to search for a parameter: --over NAME=LOW..HIGH (over={...})")
    if isinstance(vary, Mapping):
        vary = {name: listed(name, values) for name, values in vary.items()}
    scenarios = [{}] if vary is None else expand(vary)
    for name in (*over, *(params or ())):
        varied = [name in scenario for scenario in scenarios]
        uses = {"searched": name in over, "set": name in (params or ())}
        uses["varied"] = any(varied) if name in over else all(varied)
        if len(given := [use for use, holds in uses.items() if holds]) > 1:
            raise PetrisimError(f"'{name}' is both {given[0]} and {given[1]}; give it once")
    found = resolved(model, params)
    if not isinstance(found, Net):
        found = plant_of(found)
        params, (over, *scenarios) = None, _by_parameter(found, [over, *scenarios])
    net = prepared(found, params, horizon, measures)
    label = "".join(str(minimise if maximise is None else maximise).split())
    goal = Goal(label, maximise is not None, make_axes(net, over, points), bool(hindsight))
    optima = [Optimum(answer) for answer in find_optima(net, goal, scenarios, options)]
    return optima[0] if vary is None else Optima(optima)


def _by_parameter(plant: Plant, settings: Sequence[Mapping[str, Any]]) -> list[dict[str, Any]]:
    """Return settings for a plant's keys by the names of the parameters that stand for them in its net."""
    from petrisim.api.plants import check_one_design

    check_one_design(plant)
    keys = plant._net.keys
    for key in (key for each in settings for key in each if key not in keys):
        hint = suggestion(str(key), keys) or "; give other keys with --set"
        raise PetrisimError(f"'{key}' is not among the plant's numbers that can be searched or varied{hint}")
    return [{keys[key]: value for key, value in each.items()} for each in settings]
