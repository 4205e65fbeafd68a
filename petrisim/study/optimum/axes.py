"""From the ranges that a user gives to the axes of a search."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from petrisim.engine.ranges import Range
from petrisim.errors import PetrisimError
from petrisim.limits import MOST_SCENARIOS
from petrisim.net import elements
from petrisim.net.dependencies import structural_names
from petrisim.records.optima import Axis
from petrisim.study.evaluator import Variable
from petrisim.study.optimum.search import scan_size
from petrisim.study.options import whole_number
from petrisim.study.scenarios import Written
from petrisim.study.settings import Span, span_limits

MOST_AXES = 6
_SCAN_POINTS = (101, 21, 7, 5, 3, 3)
_SCAN_POINTS_IF_COMPILED = (17, 7, 4, 3, 3, 3)


def make_axes(written: Written, over: Mapping[str, Span], points: int | None) -> list[Axis]:
    """Return an axis for each range. One whose every value costs a compilation is searched more coarsely."""
    if not isinstance(over, Mapping) or not over:
        raise PetrisimError("give the range to search for a parameter: --over NAME=LOW..HIGH (over={...})")
    if len(over) > MOST_AXES:
        raise PetrisimError(f"at most {MOST_AXES} parameters can be searched at once, not {len(over)}")
    points = None if points is None else whole_number("the number of points to scan", points, 3)
    declared = written.net.names()
    structural = structural_names(written.net)
    axes = []
    for key, span in over.items():
        name = key if written.keys is None else written.keys.get(key)
        element = declared.get(name or "")
        if isinstance(element, elements.Table) or (
            isinstance(element, elements.Parameter) and element.choices
        ):
            raise PetrisimError(
                f"'{key}' is not a number, so it has no range; compare its values with --vary"
            )
        low, high, step = span_limits(key, span)
        compiled = name is None or name in structural
        share = 1e-3 if compiled else 1e-5 if len(over) == 1 else 1e-4
        step = step or float(f"1e{math.floor(math.log10((high - low) * share) + 1e-9)}")
        usual = (_SCAN_POINTS_IF_COMPILED if compiled else _SCAN_POINTS)[len(over) - 1]
        axes.append(Axis(key, low, high, step, points or usual))
    if scan_size(axes) > MOST_SCENARIOS:
        raise PetrisimError(f"the scan would have more than {MOST_SCENARIOS:,} points; ask for fewer")
    return axes


def variable(axis: Axis) -> Variable:
    """Return an axis as the evaluator takes it, to be probed at its ends and at two points between."""
    scanned = axis.scanned()
    probed = np.unique(scanned[[0, 1, len(scanned) // 2, -1]])
    return Variable(axis.name, Range(axis.low, axis.high, axis.whole), axis.values(probed).tolist())
