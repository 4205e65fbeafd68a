"""The report of a desalination plant's designs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from petrisim.views.page import Page
from petrisim.views.style import (
    BLUE,
    COLOURS,
    GREEN,
    INK,
    MUTED,
    ORANGE,
    RED,
    legend_above,
    new_figure,
    styled,
)
from petrisim.water import listing, typical_day
from petrisim.water.climate import MONTHS
from petrisim.water.site import Site
from petrisim.water.typical_day import Design

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PARTS = {
    "desalination": ("Reverse osmosis", MUTED),
    "wind": ("Wind", BLUE),
    "pv": ("PV", ORANGE),
    "battery": ("Battery", GREEN),
    "diesel": ("Diesel set", COLOURS[4]),
    "fuel": ("Fuel", RED),
}
_SHORT_MONTHS = [month[:3] for month in MONTHS]


def desalination_page(name: str, site: Site, designs: Sequence[Design]) -> Page:
    money, page = site.tables.project.currency, Page(name, listing.subject(site))
    leaders = [listing.cheapest(each for each in designs if each.rule == rule) for rule in ("min", "max")]
    page.facts(
        {f"Cheapest under {each.rule}: {each.name}": f"{each.water_cost:,.2f} {money}/m³" for each in leaders}
    )
    page.text(listing.RULES)
    page.text(listing.verdict(site, designs)[-1])
    page.section(
        "Designs", "Energies and costs are for the sizes as they stand, before rounding up to whole units."
    )
    for heading, *rows in (listing.size_rows(designs), listing.result_rows(site, designs)):
        page.table(heading, rows, right=range(1, len(heading)))
    page.section("Costs and energy")
    costs = {
        look: [each.costs[part] / site.project_water_m3 for each in designs] for part, look in _PARTS.items()
    }
    page.figure(_stacks(designs, costs, f"{money}/m³"), "Cost of water")
    energies = {
        ("Renewable, used", GREEN): [each.delivered_kwh for each in designs],
        ("Diesel", RED): [each.diesel_kwh for each in designs],
        ("Renewable, lost", "#c5ccd4"): [each.lost_kwh for each in designs],
    }
    page.figure(_stacks(designs, energies, "kWh a year"), "Energy")
    if site.tables.method.energy == "typical-day":
        page.section(
            "Typical days", "The battery takes what lies above the load, and fills the gaps below it."
        )
        for design in leaders:
            page.figure(_days(site, design), f"{design.name}: one day of each month")
    page.section("Climate")
    rows = [
        [f"Wind at {site.wind_height_m:g} m, m/s", *(f"{each:.2f}" for each in site.means.wind_speed)],
        ["Sun on the modules, kWh/m² a day", *(f"{each:.2f}" for each in site.means.irradiation)],
    ]
    page.table(["", *_SHORT_MONTHS], rows, right=range(1, 13))
    return page


@styled()
def _stacks(
    designs: Sequence[Design], layers: Mapping[tuple[str, str], Sequence[float]], unit: str
) -> Figure:
    figure, axes = new_figure(height=3.6)
    bottom = np.zeros(len(designs))
    for (label, colour), heights in layers.items():
        axes.bar(range(len(designs)), heights, bottom=bottom, color=colour, label=label)
        bottom += heights
    shown = range(0, len(designs), -(-len(designs) // 14))
    axes.set_xticks(
        shown, [designs[at].name for at in shown], rotation=45, ha="right", rotation_mode="anchor"
    )
    axes.set(ylabel=unit, ylim=(0, 1.04 * bottom.max() or 1))
    axes.grid(False, axis="x")
    legend_above(axes)
    return figure


@styled()
def _days(site: Site, design: Design) -> Figure:
    figure, axes = new_figure(wide=True, height=2.6)
    hours = (24 * np.arange(12)[:, None] + typical_day.HOURS).ravel()[::5]
    sources = design.wind_kw * typical_day.wind_power(site), design.pv_kw * typical_day.pv_power(site)
    axes.stackplot(
        hours, *(each.ravel()[::5] for each in sources), colors=(BLUE, ORANGE), labels=("Wind", "PV")
    )
    axes.axhline(site.load_kw, color=INK, linewidth=1, label="Load")
    axes.set_xticks(24 * np.arange(12) + 12, _SHORT_MONTHS)
    axes.set(ylabel="kW", xlim=(0, 288))
    axes.grid(False, axis="x")
    legend_above(axes)
    return figure
