"""Finding a model, writing a study's settings into it, and checking it."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeAlias

from petrisim.api.described import Described, kind_of, toml_document
from petrisim.bundled import model_path
from petrisim.engine.lowering.build import build_model
from petrisim.engine.lowering.settings import configured
from petrisim.errors import Location, PetrisimError, PetrisimWarning
from petrisim.files import PathLike
from petrisim.formats.files import read_net
from petrisim.formats.pn_reader import parse_measure
from petrisim.limits import MAX_FIRINGS
from petrisim.models.expression import several
from petrisim.models.net import Net, as_net, definition
from petrisim.net import elements
from petrisim.net.elements import NetDefinition
from petrisim.net.validation import validate
from petrisim.study.options import whole_number

if TYPE_CHECKING:
    from petrisim.api.plants import Plant

ModelLike: TypeAlias = Net | Described | PathLike


def load(model: PathLike) -> Any:
    """Read a model's file, or a bundled model by its name. A file of that name comes first.

    A net's file gives a `Net`. A TOML file gives a `Plant`, or a `Desalination` or a `Microgrid` if it has
    a [desalination] or a [schedule] table.
    """
    return resolved(model_path(model))


def resolved(model: ModelLike, params: Mapping[str, Any] | None = None) -> Net | Described:
    """Return the object for a model. `params` are written into any that is not a `Net`."""
    if isinstance(model, Net):
        return model
    if isinstance(model, Described):
        return model.with_params(params) if params else model
    document = toml_document(path := model_path(model))
    return as_net(read_net(path)) if document is None else kind_of(document)._of(document, params)


def plant_of(found: Described) -> Plant:
    """Return the plant that is run for a model that is no net."""
    if (plant := found._plant()) is None:
        raise PetrisimError(f"{found.name} is a day to be scheduled, not a net; use 'petrisim schedule'")
    return plant


def prepared(
    model: ModelLike,
    params: Mapping[str, Any] | None = None,
    horizon: float | str | None = None,
    measures: str | Sequence[str] = (),
) -> NetDefinition:
    """Return a model's net with a study's parameters, horizon and added measures written in."""
    if not isinstance(params, Mapping | None):
        raise PetrisimError(f"params must give values by name, such as {{'mttr': 8}}, not {params!r:.60}")
    found = resolved(model, params)
    net, params = (definition(found), params) if isinstance(found, Net) else (plant_of(found)._net.net, {})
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
    from petrisim.analysis.checks.mistakes import likely_mistakes

    most, mistakes = whole_number("max_firings", max_firings, 1), []
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always", PetrisimWarning)
        if isinstance(found := resolved(model, params), Net):
            mistakes = likely_mistakes(
                build_model(prepared(found, params, horizon, measures), max_firings=most)
            )
        elif plant := found._plant():
            build_model(net := prepared(plant, None, horizon, measures), max_firings=most)
            plant._check(net)
    own = [each.message for each in heard if issubclass(each.category, PetrisimWarning)]
    return list(dict.fromkeys(map(str, [*own, *mistakes])))
