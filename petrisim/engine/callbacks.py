"""Calls users' Python functions: in expressions, and to draw a table for each replication."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from petrisim.engine import streams
from petrisim.engine.nodes import python_number
from petrisim.errors import Location, PetrisimError


@dataclass(frozen=True)
class Callback:
    """A function in an expression. `shapes` says how the numbers group into its arguments."""

    function: Callable[..., Any]
    shapes: tuple[tuple[int, ...], ...]
    location: Location

    def __call__(self, numbers: list[float]) -> float:
        left = map(python_number, numbers)

        def argument(shape: tuple[int, ...]) -> Any:
            return [argument(shape[1:]) for _ in range(shape[0])] if shape else next(left)

        with _blaming("the Python function", self.location):
            return float(self.function(*map(argument, self.shapes)))


@dataclass(frozen=True)
class Drawing:
    """The function gets a generator of its own, keyed like any other source, and then `arguments`."""

    name: str
    function: Callable[..., Any]
    arguments: tuple[float, ...]
    location: Location

    def entries(self, seed: int, replication: int, shape: tuple[int, ...] | None) -> np.ndarray:
        key = streams.mix(streams.replication_key(seed, replication) ^ streams.text_key(self.name))
        subject = f"the function for table '{self.name}'"
        generator = np.random.Generator(np.random.Philox(key=key))
        with _blaming(subject, self.location):
            drawn = np.asarray(self.function(generator, *self.arguments), float)
        if shape is not None and drawn.shape != shape:
            raise PetrisimError(
                f"{subject} gave the shape {drawn.shape}, but {shape} is needed", self.location
            )
        if np.isnan(drawn).any():
            raise PetrisimError(f"{subject} gave a NaN in replication {replication}", self.location)
        return drawn


@contextlib.contextmanager
def _blaming(subject: str, location: Location) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        raise PetrisimError(f"{subject} failed: {type(error).__name__}: {error}", location) from error
