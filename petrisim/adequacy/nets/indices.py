"""Counts the shortfalls of the system and of each region, and declares the indices."""

from __future__ import annotations

import numpy as np

from petrisim.adequacy.nets.writer import Writer
from petrisim.net.printing import number_text
from petrisim.power.nets.writer import labels

REGIONAL = "regional_"
"""Starts the name of a measure that has a colour for each region."""


def units_of_time(writer: Writer) -> str:
    """Return what follows the unit of an index: "/yr", or the length of data that is not whole years."""
    calendar = writer.fleet.calendar
    return "/yr" if calendar.whole_years else f" in {calendar.hours:,.6g} h"


def write_indices(writer: Writer) -> None:
    fleet = writer.fleet
    calendar = fleet.calendar
    writer.subnet("indices", "What is counted when load is lost")
    writer.table("day_of", calendar.day + 1)
    writer.table("year_of", calendar.year + 1)
    writer.add(f"""
        define years = {calendar.years}
        define now = clip(step, 1, {writer.steps})
        define shortfall = sum(short[r] for r in Region) {{MW}}
    """)
    loads = [region.load for region in fleet.regions]
    mwh = [float(load.sum()) * calendar.step_hours / calendar.years for load in loads]
    writer.table("yearly_load", mwh, "MWh")
    hours = number_text(calendar.hours / calendar.years)
    writer.add(
        f"define yearly_demand[r: Region] = load_scale * yearly_load[r] + {hours} * extra_mw[r] {{MWh}}"
    )

    writer.table("is_peak", calendar.daily_peaks(fleet.total_load))
    outputs, clauses = _counters(writer, "", "", "shortfall", "is_peak[now]")
    if len(fleet.regions) > 1:
        writer.table("is_regional_peak", np.column_stack([calendar.daily_peaks(load) for load in loads]))
        more = _counters(writer, REGIONAL, "[r]", "short[r]", "is_regional_peak[now, r]")
        outputs += more[0]
        clauses += more[1]
    if calendar.years > 1:
        # Tails are those of one year's energy, so each replication reports one of its years, drawn evenly.
        writer.add("place drawn_year = integers(1, years)", "fluid unserved_in_drawn_year {MWh}")
        outputs.append("unserved_in_drawn_year(shortfall * step_h * (year_of[now] == drawn_year))")
    heading = f"transition fall_short: due -> {', '.join(outputs)}"
    writer.add(
        "\n    ".join([heading, "priority 2", "guard shortfall > 0", *clauses]),
        'transition supply: due -> "Its lower priority makes this the other case"',
    )

    _measures(writer, "", "", hours, "sum(yearly_demand[r] for r in Region)")
    if len(fleet.regions) > 1:
        _measures(writer, REGIONAL, "[r]", hours, "yearly_demand[r]")


def _counters(writer: Writer, prefix: str, index: str, short: str, peak: str) -> tuple[list[str], list[str]]:
    """Declare the places of the system or the regions. Return the arcs and clauses that fill them."""
    binder = index.replace("r", "r: Region")
    is_short = f"{short} > 0 and " if index else ""
    # A run of short steps, days or years is known by the latest that was short, so calm steps need no work.
    latest = {"next_step": "step + 1", "last_day": "day_of[now]", "last_year": "year_of[now]"}
    counted = {
        "short_steps": f"{is_short}1",
        "events": f"{is_short}{prefix}next_step{index} != step",
        "short_days": f"{is_short}{prefix}last_day{index} != day_of[now]",
        "short_peaks": f"{is_short}{peak}",
        "short_years": f"{is_short}{prefix}last_year{index} != year_of[now]",
    }
    writer.add(
        f"fluid {prefix}unserved{binder} {{MWh}}",
        *(f"place {prefix}{name}{binder}" for name in (*counted, *latest)),
    )
    outputs = [f"{prefix}unserved{binder}({short} * step_h)"]
    outputs += [f"{prefix}{name}{binder}({weight})" for name, weight in counted.items()]
    clauses = []
    for name, value in latest.items():
        otherwise = f" if {short} > 0 else {prefix}{name}{index}" if index else ""
        clauses.append(f"set {prefix}{name}{binder} = {value}{otherwise}")
    return outputs, clauses


def _measures(writer: Writer, prefix: str, index: str, hours: str, demand: str) -> None:
    per = units_of_time(writer)
    whole = "a year" if per == "/yr" else "the period"

    def yearly(place: str, factor: str = "") -> str:
        return f"final({prefix}{place}{index}){factor} / years"

    lole, eens, lolf = (f"{prefix}{name}{index}" for name in ("lole", "eens", "lolf"))
    indices = [
        (
            "lole",
            yearly("short_steps", " * step_h"),
            f"h{per}",
            "Loss-of-load hours (LOLH): hours with a shortfall",
        ),
        ("eens", yearly("unserved"), f"MWh{per}", "Expected energy not supplied (EUE)"),
        ("event_days", yearly("short_days"), f"days{per}", "Days with any shortfall, as in '0.1 day a year'"),
        ("daily_peak_lole", yearly("short_peaks"), f"days{per}", "Days with a shortfall at the peak load"),
        ("lolf", yearly("events"), f"events{per}", "Loss-of-load events: unbroken runs of short steps"),
        (
            "neue",
            f"1e6 * {yearly('unserved')} / {demand}",
            "ppm",
            "Unserved energy, in millionths of the demand",
        ),
        (
            "lolp",
            f"{lole} / {hours}",
            "fraction",
            "Loss-of-load probability: share of hours with a shortfall",
        ),
        ("annual_lolp", yearly("short_years"), "fraction", f"Chance of any shortfall in {whole}"),
        ("outage_duration", f"{lole} / {lolf}", "h", "Mean length of an event"),
        ("ens_per_outage", f"{eens} / {lolf}", "MWh", "Mean energy not supplied in an event"),
    ]
    binder = index.replace("r", "r: Region")
    writer.add(
        *(
            f"measure {prefix}{name}{binder} = {value}{labels(unit, about)}"
            for name, value, unit, about in indices
        )
    )
