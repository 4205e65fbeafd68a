"""Finding a model, writing a study's settings into it, and checking it."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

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

ModelLike = Net | PathLike


def load(model: PathLike) -> Net:
    """Read a `.pn` file, or a bundled model by its name. A file of that name comes first."""
    return as_net(read_net(model_path(model)))


def model_path(model: PathLike) -> Path:
    if not isinstance(model, str | os.PathLike):
        raise PetrisimError(f"a model is a Net, a file's path or a bundled model's name, not {model!r:.60}")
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
    net = definition(model if isinstance(model, Net) else load(model))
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

    net = prepared(model, params, horizon, measures)
    built = build_model(net, max_firings=whole_number("max_firings", max_firings, 1))
    return [str(problem) for problem in likely_mistakes(built)]
