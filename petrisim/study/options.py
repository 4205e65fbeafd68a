"""How a study is to be run, checked once for Python and the command line alike."""

from __future__ import annotations

import numbers
import secrets
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from petrisim.errors import PetrisimError
from petrisim.limits import MAX_FIRINGS

Precision = float | str | Mapping[str, float | str]


@dataclass
class Options:
    """After construction `seed` is a number, and `targets` holds `precision` by measure ("" for all)."""

    replications: int | None = None
    precision: Precision | None = None
    seed: int | None = None
    workers: int | None = None
    engine: str = "compiled"
    max_firings: int = MAX_FIRINGS
    progress: bool = True

    def __post_init__(self) -> None:
        self.seed = secrets.randbelow(10**9) if self.seed is None else whole_number("the seed", self.seed, 0)
        self.max_firings = whole_number("max_firings", self.max_firings, 1)
        if self.replications is not None:
            self.replications = whole_number("the number of replications", self.replications, 1)
        if self.workers is not None:
            self.workers = whole_number("the number of workers", self.workers, 1)
        given = {} if self.precision is None else self.precision
        wanted = given if isinstance(given, Mapping) else {"": given}
        self.targets = {name: _share(value) for name, value in wanted.items()}


def whole_number(subject: str, value: Any, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or value % 1 or value < least:
        raise PetrisimError(f"{subject} must be a whole number, {least} or more, not {value!r}")
    return int(value)  # type: ignore[call-overload]


def _share(value: Any) -> float:
    try:
        percent = isinstance(value, str) and value.strip().endswith("%")
        share = float(value.strip()[:-1]) / 100 if percent else float(value)
    except (TypeError, ValueError):
        share = 0.0
    if not 0 < share < 1:
        raise PetrisimError(f"the precision must be a share of the mean, such as 1% or 0.01, not {value!r}")
    return share
