"""From whatever a user gives as a model to the object that stands for it, and to its net."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

from petrisim.bundled import model_path
from petrisim.errors import PetrisimError
from petrisim.files import PathLike
from petrisim.formats.files import read_net
from petrisim.models.expression import several
from petrisim.models.net import Net, as_net
from petrisim.models.toml_model import TomlModel, kind_of, toml_document
from petrisim.net.elements import NetDefinition
from petrisim.study.scenarios import Subject

ModelLike: TypeAlias = Net | TomlModel | PathLike


def resolved(model: ModelLike, params: Mapping[str, Any] | None = None) -> Net | TomlModel:
    """Return the object for a model, with `params` written in."""
    if not isinstance(params, Mapping | None):
        raise PetrisimError(f"params must give values by name, such as {{'mttr': 8}}, not {params!r:.60}")
    if not isinstance(model, Net | TomlModel):
        path = model_path(model)
        if (document := toml_document(path)) is not None:
            # A file that only its settings make valid must open, so they go in before it is checked.
            return kind_of(document)._of(document, params)
        model = as_net(read_net(path))
    return model.with_params(params or {})


def subject(
    model: ModelLike,
    params: Mapping[str, Any] | None = None,
    horizon: float | str | None = None,
    measures: str | Sequence[str] = (),
) -> Subject:
    """Return what a study is about, from the arguments that all verbs share."""
    return Subject(resolved(model, params), horizon, several(measures))


def prepared(
    model: ModelLike,
    params: Mapping[str, Any] | None = None,
    horizon: float | str | None = None,
    measures: str | Sequence[str] = (),
) -> NetDefinition:
    """Return a model's net with a study's settings, horizon and added measures written in."""
    return subject(model, params, horizon, measures).net()
