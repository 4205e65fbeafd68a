"""`load`, `check` and `load_results`."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from petrisim.bundled import model_path
from petrisim.errors import PetrisimWarning
from petrisim.files import PathLike
from petrisim.limits import MAX_FIRINGS
from petrisim.models.expression import several
from petrisim.models.loading import ModelLike, resolved
from petrisim.study.options import whole_number

if TYPE_CHECKING:
    from petrisim.results.runs import Results
    from petrisim.results.sweeps import SweepResults


def load(model: PathLike) -> Any:
    """Read a model's file, or a bundled model by its name. A file of that name comes first.

    Args:
        model: The file's path, or the name.

    Returns:
        A `Net` for a net's file. For a TOML file a `Plant`, or a `Desalination` or a `Microgrid` if it has a
        [desalination] or a [schedule] table.

    Example:
        >>> ps.load("pump")
        <Net pump: 2 places, 2 transitions>
    """
    return resolved(model_path(model))


def check(
    model: ModelLike,
    *,
    params: Mapping[str, Any] | None = None,
    horizon: float | str | None = None,
    measures: str | Sequence[str] = (),
    max_firings: int = MAX_FIRINGS,
) -> list[str]:
    """Raise one error with all that is wrong with a model, or else list its likely mistakes.

    It ends with a short trial run, so it also finds the faults that come early.

    Args:
        model: A net, a plant, a file's path or a bundled model's name.
        params: Values for the net's parameters and tables, by name; or for a plant's dotted keys.
        horizon: Replaces the net's horizon, in its unit of time.
        measures: More measures, each written "name = expression". One replaces the net's own of its name.
        max_firings: More firings than this at one instant are taken for an endless loop.

    Returns:
        A warning for each likely mistake.

    Example:
        >>> ps.check("pump")
        []
    """
    most = whole_number("max_firings", max_firings, 1)
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always", PetrisimWarning)
        mistakes = resolved(model, params)._check(horizon, several(measures), most)
    own = [str(each.message) for each in heard if issubclass(each.category, PetrisimWarning)]
    return list(dict.fromkeys([*own, *mistakes]))


def load_results(path: PathLike) -> Results | SweepResults:
    """Read the results that `save` or `-o` wrote as JSON. No other file is needed.

    Args:
        path: The file.

    Returns:
        The `Results` or `SweepResults`, as they were when fresh. A damaged file raises an error.

    Example:
        >>> ps.simulate("pump", 10, seed=1).save("pump.json")
        >>> ps.load_results("pump.json").samples.shape
        (10, 2)
    """
    from petrisim.records.runs import Sweep
    from petrisim.results.loading import loaded
    from petrisim.results.runs import results_of
    from petrisim.results.sweeps import SweepResults

    record = loaded(path)
    return SweepResults(record) if isinstance(record, Sweep) else results_of(record)
