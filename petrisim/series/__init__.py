"""Reading data files: tables for nets, time series for plants, and power curves."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from petrisim.series.table import read_table

if TYPE_CHECKING:
    from petrisim.series.curves import PowerCurve, read_power_curve
    from petrisim.series.options import ReadOptions
    from petrisim.series.reader import DataFile, Series, read_series
    from petrisim.series.years import local_utc_offset, whole_years

__all__ = [
    "DataFile",
    "PowerCurve",
    "ReadOptions",
    "Series",
    "local_utc_offset",
    "read_power_curve",
    "read_series",
    "read_table",
    "whole_years",
]


def __getattr__(name: str) -> Any:
    """Load the time-series modules on first use, since a net with a table needs none of them."""
    for module in ("options", "reader", "years", "curves") if name in __all__ else ():
        if found := getattr(import_module(f"{__name__}.{module}"), name, None):
            return found
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
