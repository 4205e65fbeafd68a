"""The rows of settings that a study runs: lists, ranges and all their combinations."""

from __future__ import annotations

import contextlib
import itertools
import math
import numbers
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from petrisim.errors import PetrisimError
from petrisim.limits import MOST_SCENARIOS
from petrisim.net.printing import plain_number
from petrisim.records.optima import Axis

Settings = Mapping[str, Any]
"""Values by the names that `--set` takes."""
Variation = Mapping[str, Iterable[Any]] | Sequence[Settings]
Span = str | range | Sequence[float]
"""`"low..high"`, `"low..high:step"`, the same as a tuple, or a range."""


def expand(vary: Variation) -> list[dict[str, Any]]:
    """Return a list of scenarios as it is, and values by name as all their combinations."""
    if not isinstance(vary, Mapping):
        if not isinstance(vary, Sequence) or not vary or not all(isinstance(each, Mapping) for each in vary):
            raise PetrisimError(
                "give lists of values by name, such as {'mttr': [4, 8]}, or a list of scenarios"
            )
        return [dict(scenario) for scenario in vary]
    lists = {name: listed(name, values) for name, values in vary.items()}
    if not lists:
        raise PetrisimError("a sweep needs at least one parameter to vary")
    if math.prod(map(len, lists.values())) > MOST_SCENARIOS:
        raise PetrisimError(f"these values make more than {MOST_SCENARIOS:,} scenarios")
    return [dict(zip(lists, values, strict=True)) for values in itertools.product(*lists.values())]


def listed(name: str, values: Any) -> list[Any]:
    """Return the values to try for one setting, which may be written `"low..high:step"`."""
    single = values[0] if isinstance(values, list) and len(values) == 1 else values
    # A path may have two dots in it too.
    if isinstance(single, str) and ".." in single and not {"/", "\\"} & set(single):
        return _stepped(name, single)
    found = list(values) if isinstance(values, Iterable) and not isinstance(values, str) else []
    if not found:
        raise PetrisimError(f"'{name}' needs a list of values to vary over, not {values!r}")
    return found


def _stepped(name: str, span: str) -> list[float]:
    low, high, step = span_limits(name, span)
    if not step:
        raise PetrisimError(f"to vary '{name}' over a range, give its step too: {name}={span}:STEP")
    axis = Axis(name, low, high, step, 0)
    if axis.last >= MOST_SCENARIOS:
        raise PetrisimError(f"these values make more than {MOST_SCENARIOS:,} scenarios")
    return [plain_number(value) for value in axis.values(np.arange(axis.last + 1)).tolist()]


def span_limits(name: str, span: Span) -> tuple[float, float, float]:
    """Return the ends and the step, which is 0 if none is given. The last step ends at or below `high`."""
    parts = _numbers(span)
    if len(parts) not in (2, 3) or not all(abs(each) < 1e100 for each in parts):
        form = "LOW..HIGH or LOW..HIGH:STEP" if isinstance(span, str) else "(low, high) or (low, high, step)"
        raise PetrisimError(f"the range of '{name}' must be {form} in finite numbers, not {span!r:.60}")
    low, high, *step = parts
    if not high - low > max(1e-9 * abs(high), 1e-100):
        raise PetrisimError(f"the range of '{name}' must rise, but goes from {low:g} to {high:g}")
    if not step:
        return low, high, 0.0
    steps = (high - low) / step[0] if step[0] > 0 else 0
    if not 1 - 1e-9 <= steps <= 1e9:
        raise PetrisimError(
            f"the step of '{name}' is {step[0]:g}, but it must lie between {(high - low) / 1e9:g} and the "
            f"range's width, {high - low:g}"
        )
    return low, min(high, float(f"{low + math.floor(steps + 1e-6) * step[0]:.15g}")), step[0]


def _numbers(span: Any) -> list[float]:
    if isinstance(span, range):
        return [float(min(span)), float(max(span)), float(abs(span.step))] if span else []
    if isinstance(span, str):
        low, _, rest = span.partition("..")
        try:
            return [] if rest.startswith(".") else [float(each) for each in (low, *rest.split(":"))]
        except ValueError:
            return []
    parts = list(span) if isinstance(span, Sequence | np.ndarray) else []
    return [float(each) for each in parts] if all(isinstance(each, numbers.Real) for each in parts) else []


def check_given_once(params: Settings | None, rows: Sequence[Settings], searched: Iterable[str] = ()) -> None:
    """Refuse a setting that could have no effect, because another use of its name overrides it."""
    for name in searched:
        if name in (params or ()):
            raise PetrisimError(f"'{name}' is both searched and set; give it once")
        if any(name in row for row in rows):
            raise PetrisimError(f"'{name}' is both searched and varied; give it once")
    for name in params or ():
        if all(name in row for row in rows):
            raise PetrisimError(f"'{name}' is both set and varied; give it once")


@contextlib.contextmanager
def naming(label: str) -> Iterator[None]:
    """Add a scenario's label to the errors that it causes."""
    try:
        yield
    except PetrisimError as error:
        if not label:
            raise
        raise PetrisimError(
            replace(each, message=_labelled(each.message, label)) for each in error.problems
        ) from None


def _labelled(message: str, label: str) -> str:
    if " (scenario " in message and message.endswith(")"):
        return f"{message[:-1]}, {label})"
    return f"{message} (scenario {label})"
