"""Measures over time: each as it would be if the horizon were that time."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from petrisim.records.estimates import Estimate

NUMBERS = ("mean", "stderr", "low", "high")


@dataclass(frozen=True)
class Curves:
    """`measures` has an estimate for each of the `times`, which rise."""

    times: Sequence[float]
    measures: Mapping[str, Sequence[Estimate]]
    time_unit: str = ""

    def to_dict(self) -> dict[str, Any]:
        """Return the curves as in JSON, with None for what is undefined."""
        return {
            "times": list(self.times),
            "measures": {name: _lists(each) for name, each in self.measures.items()},
        }


def _lists(points: Sequence[Estimate]) -> dict[str, list[Any]]:
    columns = {key: [getattr(point, key) for point in points] for key in NUMBERS}
    lists = {
        key: [value if math.isfinite(value) else None for value in each] for key, each in columns.items()
    }
    return lists | {"few_cases": [point.few_cases for point in points]}
