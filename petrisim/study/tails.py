"""Quantiles of a measure's samples, and their means beyond a quantile."""

from __future__ import annotations

from petrisim.engine.model import Model
from petrisim.errors import PetrisimError


def refuse_tails(model: Model, reason: str, names: object = None) -> None:
    for measure in model.measures:
        if columns := model.tails.keys() & measure.means.values():
            kind = model.tails[min(columns)].kind
            message = f"measure '{measure.label}' takes a {kind}(), and {reason}"
            raise PetrisimError(message, measure.declaration.location)
