"""A system's regions and events as tables."""

from __future__ import annotations

from collections.abc import Mapping

from petrisim.records.calendar import Calendar
from petrisim.records.estimates import Estimate, rounded
from petrisim.records.systems import Events, SystemFindings
from petrisim.views.text import columns

_SHOWN = ("lole", "eens", "event_days", "daily_peak_lole", "neue")
_SIZES = {"hours": "Length (h)", "mwh": "Energy lost (MWh)", "peak_mw": "Greatest shortfall (MW)"}


def with_error(estimate: Estimate) -> str:
    mean, error, _ = rounded(estimate)
    return (f"{mean} ± {error}" if error else mean) + (" *" if getattr(estimate, "caution", "") else "")


def region_rows(system: SystemFindings, estimates: Mapping[str, Estimate]) -> list[list[str]]:
    """Return a heading and a row for each region, or nothing for one node."""
    regions = system.regional(estimates)
    if not regions:
        return []
    first = next(iter(regions.values()))
    shown = [index for index in _SHOWN if index in first]
    rows = [[name, *(with_error(indices[index]) for index in shown)] for name, indices in regions.items()]
    return [["region", *(f"{index} ({first[index].unit})" for index in shown)], *rows]


def regions_text(system: SystemFindings, estimates: Mapping[str, Estimate]) -> str:
    rows = region_rows(system, estimates)
    if not rows:
        return ""
    marked = any(cell.endswith("*") for row in rows[1:] for cell in row[1:])
    note = "\n\n* It rests on too few cases for its interval to be trusted." if marked else ""
    return columns(rows, right=range(1, len(rows[0]))) + note


def _number(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def spread_rows(events: Events) -> list[list[str]]:
    rows = [[_SIZES[size], *map(_number, values.values())] for size, values in events.spread().items()]
    return [["", "Mean", "Median", "90%", "99%", "Greatest"], *rows]


def worst_rows(events: Events, calendar: Calendar) -> list[list[str]]:
    rows = [
        [each["start"], str(each["replication"]), *(_number(each[size]) for size in _SIZES)]
        for each in events.worst(calendar)
    ]
    return [["Start", "Replication", *_SIZES.values()], *rows]
