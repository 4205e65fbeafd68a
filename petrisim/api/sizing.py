"""`size`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from petrisim.errors import PetrisimError
from petrisim.files import PathLike
from petrisim.limits import MAX_FIRINGS
from petrisim.models.cases import size_cases, sizing_cases
from petrisim.models.desalination import Desalination
from petrisim.models.expression import several
from petrisim.models.loading import ModelLike, resolved
from petrisim.models.plant import Plant
from petrisim.power.sizing.study import Request
from petrisim.results.sizing import sizing_results
from petrisim.study.options import Options
from petrisim.study.settings import Variation


def size(
    plant: ModelLike,
    method: str = "auto",
    *,
    objective: str | Sequence[str] = (),
    vary: Variation | None = None,
    replications: int | None = None,
    effort: float = 1,
    time_limit: float | None = None,
    seed: int | None = None,
    params: Mapping[str, Any] | None = None,
    workers: int | None = None,
    engine: str = "compiled",
    progress: bool = True,
    client: Any = None,
    checkpoint: PathLike | None = None,
) -> Any:
    """Search a plant's design variables for the best design within its limits.

    On Ctrl-C it warns and returns the best design so far. If no design keeps the limits it warns, and the
    results have `nearest` in place of `best`.

    Args:
        plant: A plant, its file's path or a bundled plant's name.
        method: "auto", "exhaustive", "tabu", "genetic", "annealing", "genetic-tabu", "annealing-tabu" or
            "pareto".
        objective: The measure to minimise, or two or three for a front. By default it is the plant's
            `search.objective`, or else "coe".
        vary: Sensitivity cases, as in `sweep`. The search is repeated for each.
        replications: For a random plant, the fresh years that confirm the winner, and the most that any
            design gets in the search: 4,000 by default.
        effort: Multiplies the number of independent runs that a method makes.
        time_limit: Seconds after which each search stops and gives its best design so far.
        seed: Fixes the random numbers. Without it one is drawn, which the result gives.
        params: Values for the plant's dotted keys.
        workers: Threads to use: one for each core by default. It does not change the results.
        engine: "compiled" or "interpreter". It does not change the results.
        progress: Whether long work shows its progress on standard error.
        client: A Dask client, whose workers run the replications. It does not change the results.
        checkpoint: A file that keeps finished replications. Run the same study again with it to resume.

    Returns:
        `SizingResults`. For a `Desalination`, the result of its own `size`.

    Example:
        >>> sets = {"rated_kw": [4, 6, 8], "fuel_price": 1}
        >>> ps.size(ps.Plant(load={"values": 5}, generator=sets, limits={"lole": 0})).best.design
        {'generator.rated_kw': 6}
    """
    options = Options(replications, None, seed, workers, engine, MAX_FIRINGS, progress, client, checkpoint)
    request = Request(method, tuple(map(str, several(objective))), effort, time_limit, options)
    found = resolved(plant, params)
    if isinstance(found, Desalination):
        if vary or not request.is_default:
            raise PetrisimError(
                f"{found.name} is sized on typical days, so it takes no option of a search, such as "
                "--vary or --method; change a key with --set, or compare hourly runs with 'petrisim sweep'"
            )
        return found.size()
    if not isinstance(found, Plant):
        other = "schedule" if type(found).__name__ == "Microgrid" else "optimise"
        raise PetrisimError(f"{found.name} is not a plant, so it has no sizes; use 'petrisim {other}'")
    cases = sizing_cases(found, vary, params)
    return sizing_results(cases, *size_cases(cases, request), options)
