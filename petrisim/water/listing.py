"""The designs as rows and sentences, for the terminal and the report alike."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from petrisim.water.site import Site
from petrisim.water.typical_day import Design

RULES = (
    "min: sized on the poorest month, for the least diesel. max: on the best month, with the most.\n"
    "The number is the wind's share in percent."
)


def cheapest(designs: Iterable[Design]) -> Design:
    return min(designs, key=lambda design: design.water_cost)


def subject(site: Site) -> str:
    return (
        f"{site.tables.desalination.water_m3_per_day:g} m³ a day from a steady {site.load_kw:.4g} kW, "
        f"for {site.tables.project.years:g} years, undiscounted"
    )


def size_rows(designs: Sequence[Design]) -> list[list[str]]:
    heading = ["design", "PV kW", "wind kW", "battery kWh", "diesel kW", "modules", "turbines", "strings"]
    return [heading] + [
        [
            each.name,
            *(f"{size:,.2f}" for size in (each.pv_kw, each.wind_kw, each.battery_kwh, each.diesel_kw)),
            *(f"{count:,}" for count in (each.modules, each.turbines, each.strings)),
        ]
        for each in designs
    ]


def result_rows(site: Site, designs: Sequence[Design]) -> list[list[str]]:
    money = site.tables.project.currency
    heading = ["design", "collected kWh/yr", "used", "diesel kWh/yr", "fuel L/yr", "renewable"]
    return [[*heading, f"cost {money}", f"water {money}/m³"]] + [
        [
            each.name,
            f"{each.collected_kwh:,.0f}",
            f"{each.used_share:.0%}",
            f"{each.diesel_kwh:,.0f}",
            f"{each.fuel_litres:,.0f}",
            f"{each.renewable_share:.0%}",
            f"{each.total_cost:,.0f}",
            f"{each.water_cost:,.3f}",
        ]
        for each in designs
    ]


def verdict(site: Site, designs: Sequence[Design]) -> list[str]:
    leaders = (cheapest(each for each in designs if each.rule == rule) for rule in ("min", "max"))
    money = site.tables.project.currency
    named = " and ".join(f"{each.name} at {each.water_cost:,.3f} {money}/m³" for each in leaders)
    return [
        f"The cheapest water under each rule: {named}.",
        "Typical days have no calms, clouds or failures: for those, 'run' with --set hourly.design=NAME.",
    ]
