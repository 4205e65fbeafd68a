"""Counts the shortfalls of the system and of each region, and declares the indices."""

from __future__ import annotations

import numpy as np

from petrisim.adequacy.nets.writer import Writer
from petrisim.net.printing import number_text
from petrisim.power.nets.writer import labels
from petrisim.records.calendar import Calendar
from petrisim.records.systems import LONG_EVENTS, ONE_YEAR, REGIONAL

_MOST_REGIONS_IN_FULL = 60
_LONG_HOURS = (2, 4, 8, 12, 24)


def index_labels(calendar: Calendar) -> dict[str, tuple[str, str]]:
    """Return each index's unit and meaning. Data that is not whole years counts as one period."""
    per = "/yr" if calendar.whole_years else f" in {calendar.hours:,.6g} h"
    period = "a year" if calendar.whole_years else "the period"
    return {
        "lole": (f"h{per}", "Loss-of-load hours (LOLH)"),
        "eens": (f"MWh{per}", "Expected energy not supplied (EUE)"),
        "event_days": (f"days{per}", "Days with any shortfall: the LOLE of '0.1 day a year'"),
        "daily_peak_lole": (f"days{per}", "Days with a shortfall at the day's peak load"),
        "lolf": (f"events{per}", "Events: unbroken runs of short steps"),
        "neue": ("ppm", "Energy not supplied, in millionths of the demand"),
        "lolp": ("fraction", "Share of the hours with a shortfall"),
        "annual_lolp": ("fraction", f"Chance of any shortfall in {period}"),
        "outage_duration": ("h", "Mean length of an event"),
        "ens_per_outage": ("MWh", "Mean energy not supplied in an event"),
    }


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
        writer.add("place drawn_year = integers(1, years)")
    arc, clause = _long_events(writer)
    outputs.append(arc)
    clauses.append(clause)
    heading = f"transition fall_short: due -> {', '.join(outputs)}"
    writer.add(
        "\n    ".join([heading, "priority 2", "guard shortfall > 0", *clauses]),
        'transition supply: due -> "Its lower priority makes this the other case"',
    )

    _measures(writer, "", "", hours, "sum(yearly_demand[r] for r in Region)")
    lasting = labels(index_labels(calendar)["lolf"][0], "Events that last so long")
    writer.add(f"measure {LONG_EVENTS}[n: Length] = final(long_events[n]) / years{lasting}")
    if len(fleet.regions) > 1:
        _measures(writer, REGIONAL, "[r]", hours, "yearly_demand[r]")


def _is_brief(writer: Writer, index: str) -> bool:
    """Whether these are the regions of a large network, which get only their hours and energy."""
    return bool(index) and len(writer.fleet.regions) > _MOST_REGIONS_IN_FULL


def _counters(writer: Writer, prefix: str, index: str, short: str, peak: str) -> tuple[list[str], list[str]]:
    """Declare the places of the system or the regions. Return the arcs and clauses that fill them."""
    binder = index.replace("r", "r: Region")
    is_short = f"{short} > 0 and " if index else ""
    # A run of short steps, days or years is known by the latest that was short, so calm steps need no work.
    latest = {"next_step": "now + 1", "last_day": "day_of[now]", "last_year": "year_of[now]"}
    counted = {
        "short_steps": f"{is_short}1",
        "events": f"{is_short}{prefix}next_step{index} != step",
        "short_days": f"{is_short}{prefix}last_day{index} != day_of[now]",
        "short_peaks": f"{is_short}{peak}",
        "short_years": f"{is_short}{prefix}last_year{index} != year_of[now]",
    }
    if _is_brief(writer, index):
        counted = {"short_steps": counted["short_steps"]}
        latest = {}
    writer.add(
        f"fluid {prefix}unserved{binder} {{MWh}}",
        *(f"place {prefix}{name}{binder}" for name in (*counted, *latest)),
    )
    # The bounds change nothing, but spare a check for each region.
    lost = f"min({short}, 1e30) * step_h"
    outputs = [f"{prefix}unserved{binder}({lost})"]
    outputs += [f"{prefix}{name}{binder}({weight})" for name, weight in counted.items()]
    if writer.fleet.calendar.years > 1 and latest:
        writer.add(f"fluid {prefix}in_drawn_year{binder} {{MWh}}")
        outputs.append(f"{prefix}in_drawn_year{binder}({lost} * (year_of[now] == drawn_year))")
    clauses = []
    for name, value in latest.items():
        otherwise = f" if {short} > 0 else min({prefix}{name}{index}, {writer.steps + 1})" if index else ""
        clauses.append(f"set {prefix}{name}{binder} = {value}{otherwise}")
    return outputs, clauses


def _long_events(writer: Writer) -> tuple[str, str]:
    """Count events as they reach each of a few lengths. Return the arc and the clause that do it."""
    calendar = writer.fleet.calendar
    writer.table("long_steps", np.ceil(np.divide(_LONG_HOURS, calendar.step_hours) - 1e-9))
    writer.add(f"""
        colour Length = ({", ".join(f"at_least_{hours}_h" for hours in _LONG_HOURS)})
        place event_steps "Of the latest event"
        place long_events[n: Length]
        define event_so_far = 1 + event_steps * (next_step == step)
    """)
    return "long_events[n: Length](event_so_far == long_steps[n])", "set event_steps = event_so_far"


def _measures(writer: Writer, prefix: str, index: str, hours: str, demand: str) -> None:
    def yearly(place: str) -> str:
        return f"final({prefix}{place}{index}) / years"

    lole, eens, lolf = (f"{prefix}{name}{index}" for name in ("lole", "eens", "lolf"))
    values = {
        "lole": f"{yearly('short_steps')} * step_h",
        "eens": yearly("unserved"),
        "event_days": yearly("short_days"),
        "daily_peak_lole": yearly("short_peaks"),
        "lolf": yearly("events"),
        # A region with no load loses none.
        "neue": f"1e6 * {yearly('unserved')} / max({demand}, 1e-9)",
        "lolp": f"{lole} / {hours}",
        "annual_lolp": yearly("short_years"),
        "outage_duration": f"{lole} / {lolf}",
        "ens_per_outage": f"{eens} / {lolf}",
    }
    binder = index.replace("r", "r: Region")
    brief = _is_brief(writer, index)
    for name, labelled in index_labels(writer.fleet.calendar).items():
        if name in ("lole", "eens", "neue") or not brief:
            writer.add(f"measure {prefix}{name}{binder} = {values[name]}{labels(*labelled)}")
    if brief:
        return
    level = writer.fleet.tail_level
    period = "year" if writer.fleet.calendar.whole_years else "period"
    yearly_energy = eens
    if writer.fleet.calendar.years > 1:
        yearly_energy = f"{prefix}{ONE_YEAR}{index}"
        about = labels("MWh", "Energy not supplied in one of the years, drawn evenly")
        writer.add(f"measure {prefix}{ONE_YEAR}{binder} = final({prefix}in_drawn_year{index}){about}")
    worst = f"{100 * (1 - level):.6g}% of {period}s"
    for name, function, about in (
        ("var", "quantile", f"Value at risk: energy not supplied that only {worst} exceed"),
        ("cvar", "cvar", f"Mean energy not supplied in the worst {worst}"),
    ):
        writer.add(
            f"measure {prefix}{name}{binder} = {function}({yearly_energy}, {level!r}){labels('MWh', about)}"
        )
