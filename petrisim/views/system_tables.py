"""A system's regions and events as tables."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from petrisim.records.calendar import Calendar
from petrisim.records.estimates import Estimate, every_replication, rounded
from petrisim.records.systems import Events, SystemFindings
from petrisim.views.answers import Answer, Tile, Tone, amount, caution, tile
from petrisim.views.text import columns, separated

_SHOWN = ("lole", "eens", "event_days", "daily_peak_lole", "neue")
_SIZES = {"hours": "Length (h)", "mwh": "Energy lost (MWh)", "peak_mw": "Greatest shortfall (MW)"}
HEADLINES = {
    "lole": "Loss-of-load hours (LOLH)",
    "event_days": "Days with a shortfall",
    "daily_peak_lole": "Days short at their peak",
    "eens": "Energy not supplied (EUE)",
    "neue": "Share of demand (NEUE)",
}
FEW_CASES = "* It rests on too few cases for its interval to be trusted."
_USUAL_DAYS = 0.1


def system_answer(estimates: Mapping[str, Estimate]) -> Answer:
    """A system sets no limit, so its days are only held against the standard that is most often used."""
    lole = estimates["lole"]
    if not lole.mean and not lole.exact:
        seen = f"No load was lost in {every_replication(lole.replications)}"
        return Answer("unsure", f"{seen}, though a rare loss is not ruled out.")
    # Data that is not whole years has its own length in the unit, as in "h in 36 h".
    yearly = lole.unit.endswith("/yr")
    period = "a year" if yearly else lole.unit.removeprefix("h ")
    headline = f"Load is lost for {amount(replace(lole, unit=f'hours {period}'))}"
    lines: list[tuple[Tone, str]] = []
    if days := estimates.get("event_days"):
        headline += f", on {amount(replace(days, unit=f'days {period}'))}"
    if yearly and (days := days or estimates.get("daily_peak_lole")):
        side = "above" if days.low > _USUAL_DAYS else "within" if days.high <= _USUAL_DAYS else ""
        side = side if side and not caution(days) else "not surely on either side of"
        counting = "any shortfall" if "event_days" in estimates else "a shortfall at the peak"
        lines.append(
            ("plain", f"In days with {counting}, that is {side} the common standard of 0.1 day a year.")
        )
    if doubt := caution(lole):
        lines.append(("unsure", f"Few cases: {doubt}."))
    return Answer("unsure" if doubt else "plain", f"{headline}.", lines)


def system_tiles(estimates: Mapping[str, Estimate]) -> list[Tile]:
    unwanted = "daily_peak_lole" if "event_days" in estimates else ""
    return [
        tile(title, estimates[name])
        for name, title in HEADLINES.items()
        if name in estimates and name != unwanted
    ]


def with_error(estimate: Estimate) -> str:
    mean, error, _ = map(separated, rounded(estimate))
    return (f"{mean} ± {error}" if error else mean) + (" *" if estimate.few_cases else "")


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
    note = f"\n\n{FEW_CASES}" if marked else ""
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
