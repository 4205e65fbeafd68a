"""Finding a model, writing a study's settings into it, and checking it."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from petrisim.api.builder import Net, as_net, definition
from petrisim.api.expression import several
from petrisim.bundled import bundled_models
from petrisim.engine.lowering.build import build_model
from petrisim.engine.lowering.settings import configured
from petrisim.errors import Location, PetrisimError, suggestion
from petrisim.files import PathLike
from petrisim.formats.files import read_net
from petrisim.formats.pn_reader import parse_measure
from petrisim.limits import MAX_FIRINGS
from petrisim.net import elements
from petrisim.net.elements import NetDefinition
from petrisim.net.validation import validate
from petrisim.study.options import whole_number

if TYPE_CHECKING:
    from petrisim.api.plants import Plant

ModelLike: TypeAlias = "Net | Plant | PathLike"


def load(model: PathLike) -> Any:
    """Read a model's file, or a bundled model by its name. A file of that name comes first.

    A net's file gives a `Net`. A TOML file gives a `Plant`, or a `Desalination` or a `Microgrid` if it has
    a [desalination] or a [schedule] table.
    """
    return resolved(model_path(model))


def resolved(model: Any, params: Mapping[str, Any] | None = None) -> Any:
    """Return the object for a model. `params` are written into any that is not a `Net`."""
    if isinstance(model, Net):
        return model
    if hasattr(model, "with_params"):
        return model.with_params(params) if params else model
    if (path := model_path(model)).suffix.lower() != ".toml":
        return as_net(read_net(path))
    from petrisim.power.documents import Document

    tables = Document.read(path).tables
    if "schedule" in tables:
        from petrisim.api.scheduling import Microgrid

        return Microgrid.load(path, params)
    if "desalination" in tables:
        from petrisim.api.desalination import Desalination

        return Desalination.load(path, params)
    from petrisim.api.plants import Plant

    return Plant.load(path, params)


def runnable(found: Any) -> Net | Plant:
    """Return the net or the plant that is run for what `resolved` gave."""
    if hasattr(found, "hourly"):
        return found.hourly()
    if not isinstance(found, Net) and not hasattr(found, "to_net"):
        raise PetrisimError(f"{found.name} is a day to be scheduled, not a net; use 'petrisim schedule'")
    return found


def model_path(model: PathLike) -> Path:
    if not isinstance(model, str | os.PathLike):
        raise PetrisimError(
            f"a model is a Net, a Plant, a file's path or a bundled model's name, not {model!r:.60}"
        )
    name, bundled = os.fspath(model), bundled_models()
    if "\n" in name:
        raise PetrisimError("this looks like a net's text, not a path; read it with Net.from_text")
    # These return False for a name that the system refuses, where those of pathlib raise.
    if name in bundled and not os.path.isfile(name):  # noqa: PTH113
        return bundled[name]
    if os.path.exists(name):  # noqa: PTH110
        return Path(name)
    folder = Path(name).parent
    nearby = [str(path) for path in folder.glob("*.*")] if os.path.isdir(folder) else []  # noqa: PTH112
    hint = suggestion(name, [*bundled, *nearby]) or "; 'petrisim examples' lists the bundled ones"
    raise PetrisimError(f"there is no such file or bundled model{hint}", Location(name))


def prepared(
    model: ModelLike,
    params: Mapping[str, Any] | None = None,
    horizon: float | str | None = None,
    measures: str | Sequence[str] = (),
) -> NetDefinition:
    """Return a model's net with a study's parameters, horizon and added measures written in."""
    if not isinstance(params, Mapping | None):
        raise PetrisimError(f"params must give values by name, such as {{'mttr': 8}}, not {params!r:.60}")
    found = runnable(resolved(model, params))
    net, params = (definition(found), params) if isinstance(found, Net) else (found._net.net, {})
    if measures := several(measures):
        added = [parse_measure(str(text), Location(f"the measure '{text}'")) for text in measures]
        names = {measure.name for measure in added}
        kept = [
            each for each in net.elements if not (isinstance(each, elements.Measure) and each.name in names)
        ]
        net = replace(net, elements=(*kept, *added))
        validate(net)
    return configured(net, params or {}, horizon)


def check(
    model: ModelLike,
    *,
    params: Mapping[str, Any] | None = None,
    horizon: float | str | None = None,
    measures: str | Sequence[str] = (),
    max_firings: int = MAX_FIRINGS,
) -> list[str]:
    """Raise one error with all that is wrong with a model, or return warnings of likely mistakes.

    It ends with a short trial run, so it also finds the faults that come early.
    """
    from petrisim.analysis.mistakes import likely_mistakes

    found = resolved(model, params)
    if not isinstance(found, Net):
        if not hasattr(found, "hourly") and not hasattr(found, "to_net"):
            return []
        found, params = runnable(found), None
    net = prepared(found, params, horizon, measures)
    built = build_model(net, max_firings=whole_number("max_firings", max_firings, 1))
    if not isinstance(found, Net):
        from petrisim.api.plants import check_plant

        check_plant(found, net)
        return []
    return [str(problem) for problem in likely_mistakes(built)]
