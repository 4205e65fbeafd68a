"""From the ranges that a user gives to the axes of a search."""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from petrisim.engine.lowering.settings import settable
from petrisim.engine.nodes import python_number
from petrisim.errors import PetrisimError
from petrisim.limits import MOST_SCENARIOS
from petrisim.net.dependencies import structural_names
from petrisim.net.elements import NetDefinition, Parameter
from petrisim.study.optimum.search import Axis, scan_size
from petrisim.study.options import whole_number

Span = str | range | Sequence[float]
"""`"low..high"`, `"low..high:step"`, the same as a tuple, or a range."""

MOST_AXES = 6
_SCAN_POINTS = (101, 21, 7, 5, 3, 3)
_SCAN_POINTS_IF_COMPILED = (17, 7, 4, 3, 3, 3)


def make_axes(net: NetDefinition, over: Mapping[str, Span], points: int | None) -> list[Axis]:
    if len(over) > MOST_AXES:
        raise PetrisimError(f"at most {MOST_AXES} parameters can be searched at once, not {len(over)}")
    points = None if points is None else whole_number("the number of points to scan", points, 3)
    axes, structural = [], structural_names(net)
    for name, span in over.items():
        parameter = settable(net, net.names(), name)
        if not isinstance(parameter, Parameter) or parameter.choices:
            raise PetrisimError(
                f"'{name}' is not a number, so it has no range; compare its values with --vary"
            )
        low, high, step = _limits(name, span)
        compiled = name in structural
        share = 1e-3 if compiled else 1e-5 if len(over) == 1 else 1e-4
        step = step or float(f"1e{math.floor(math.log10((high - low) * share) + 1e-9)}")
        usual = (_SCAN_POINTS_IF_COMPILED if compiled else _SCAN_POINTS)[len(over) - 1]
        axes.append(Axis(name, low, high, step, points or usual))
    if scan_size(axes) > MOST_SCENARIOS:
        raise PetrisimError(f"the scan would have more than {MOST_SCENARIOS:,} points; ask for fewer")
    return axes


def listed(name: str, values: Any) -> Any:
    """Return the values that `"low..high:step"` stands for, and anything else as it is."""
    single = values[0] if isinstance(values, list) and len(values) == 1 else values
    if not isinstance(single, str) or ".." not in single or "/" in single or "\\" in single:
        return values
    low, high, step = _limits(name, single)
    if not step:
        raise PetrisimError(f"to vary '{name}' over a range, give its step too: {name}={single}:STEP")
    axis = Axis(name, low, high, step, 0)
    if axis.last >= MOST_SCENARIOS:
        raise PetrisimError(f"these values make more than {MOST_SCENARIOS:,} scenarios")
    return [python_number(value) for value in axis.values(np.arange(axis.last + 1)).tolist()]


def _limits(name: str, span: Span) -> tuple[float, float, float]:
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
