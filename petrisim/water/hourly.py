"""One of the designs as a plant, with a reverse-osmosis unit and a water tank added to its net."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np

from petrisim.errors import suggestion
from petrisim.power.components import Component
from petrisim.power.components.pv import Pv
from petrisim.power.documents import Document
from petrisim.power.nets import units
from petrisim.power.nets.build import Extension
from petrisim.power.nets.writer import TINY, Phase, Writer, labels
from petrisim.power.plant import Part, PlantFile, read_plant
from petrisim.water import listing, typical_day
from petrisim.water.climate import DAYS
from petrisim.water.site import Site
from petrisim.water.typical_day import Design

_CURVE_POINTS = 31
_BATTERY_RATE = 1
"""A battery can fill or empty in one hour, since the typical days set no limit on its power."""


class _Unit(Component):
    rated_kw: float


def hourly_plant(site: Site, name: str) -> tuple[PlantFile, Extension]:
    """Return the power plant, and what writes the water's subnets into its net."""
    design = chosen_design(site)
    tables = site.tables
    plant: dict[str, Any] = {
        "name": f"{name}-{design.name}",
        "description": f"Design {design.name}, hour by hour, for {listing.subject(site)}",
        "project": {"years": tables.project.years, "discount_rate": 0, "currency": tables.project.currency},
        "load": {"values": site.load_kw},
        "dispatch": {"strategy": "fixed-order"},
        "weather": site.document.tables.get("weather") or _synthetic_wind(site),
        "generator": {"diesel": _diesel(site, design)},
    }
    installed = tables.hourly.sizes == "installed"
    if design.turbines:
        plant["wind"] = _wind(
            site, design.turbines, tables.wind.turbine_kw if installed else design.wind_kw / design.turbines
        )
    if design.modules:
        plant |= _pv(site, design.modules * tables.pv.module_kw if installed else design.pv_kw)
    if design.strings:
        plant["battery"] = _battery(
            site, design.strings * tables.battery.string_kwh if installed else design.battery_kwh
        )
    document = Document(plant, site.document.file, site.document.folder)
    return read_plant(document, cache=site.cache), functools.partial(_water, site)


def chosen_design(site: Site) -> Design:
    designs = {design.name: design for design in typical_day.designs(site)}
    name = site.tables.hourly.design
    if name is not None and name not in designs:
        hint = suggestion(name, designs)
        raise site.error("hourly.design", f"must be one of {', '.join(designs)}, not {name!r}{hint}")
    return listing.cheapest(designs.values()) if name is None else designs[name]


def _as_written(site: Site, table: str, *keys: str) -> dict[str, Any]:
    written = site.document.tables.get(table, {})
    return {key: written[key] for key in keys if key in written}


def _synthetic_wind(site: Site) -> dict[str, Any]:
    wind = site.tables.wind
    speed = {
        "monthly_means": site.means.wind_speed.tolist(),
        "height_m": site.wind_height_m,
        "weibull_shape": wind.weibull_shape,
        "autocorrelation": site.tables.hourly.wind_autocorrelation,
        "diurnal_strength": wind.diurnal_strength,
        "peak_hour": wind.peak_hour,
    }
    return {"wind": speed}


def _wind(site: Site, count: int, rated_kw: float) -> dict[str, Any]:
    wind = site.tables.wind
    curve = site.curve
    keys = _as_written(site, "wind", "curve", "cut_in", "cut_out", "failure")
    if curve.rated_speed:
        speeds = np.unique([*np.linspace(curve.cut_in, curve.rated_speed, _CURVE_POINTS), curve.cut_out])
        powers = wind.turbine_kw * curve(np.minimum(speeds, np.nextafter(curve.cut_out, 0)))
        keys["curve"] = np.column_stack([speeds, powers]).tolist()
    return keys | {
        "count": count,
        "rated_kw": rated_kw,
        "curve_kw": wind.turbine_kw,
        "hub_height_m": wind.hub_height_m,
        "shear": wind.shear,
        "losses": wind.losses,
        "air_density": False,
        "cost": {"capital": typical_day.costs(site, 0, count * rated_kw, 0, 0)["wind"] / count},
    }


def _pv(site: Site, rated_kw: float) -> dict[str, Any]:
    pv = site.tables.pv
    keys = _as_written(site, "pv", "failure", "tilt") | {
        "rated_kw": rated_kw,
        "cost": {"capital": pv.capital_per_kw},
    }
    if site.tables.weather:
        return {"pv": keys | {"derating": min(1.0, pv.derating), "temperature_coefficient": 0}}
    days = typical_day.pv_power(site).reshape(12, 24, -1).mean(axis=2)
    series = {"values": np.repeat(days, DAYS, axis=0).ravel().tolist(), "series_kw": 1}
    return {
        "source": {
            "pv": keys
            | series
            | {"daily_noise": site.tables.hourly.sun_variability, "co2_kg_per_kwh": Pv(rated_kw=1).co2}
        }
    }


def _battery(site: Site, capacity_kwh: float) -> dict[str, Any]:
    battery = site.tables.battery
    return _as_written(site, "battery", "failure") | {
        "capacity_kwh": capacity_kwh,
        "min_charge": 1 - battery.depth_of_discharge,
        "efficiency": battery.efficiency,
        "charge_rate": _BATTERY_RATE,
        "discharge_rate": _BATTERY_RATE,
        "cost": {"per": "kwh", "capital": battery.capital_per_kwh, "life_years": battery.life_years},
    }


def _diesel(site: Site, design: Design) -> dict[str, Any]:
    diesel = site.tables.diesel
    rating = site.tables.hourly.diesel_kw
    return _as_written(site, "diesel", "failure", "start_failure", "start_repair", "service") | {
        "rated_kw": design.diesel_kw if rating is None else rating,
        "min_load": 0,
        "fuel_intercept": 0,
        "fuel_slope": typical_day.fuel_litres(site, 1),
        "fuel_price": diesel.fuel_price,
        "cost": {"capital": diesel.capital_per_kw},
    }


def _water(site: Site, writer: Writer) -> None:
    _unit(site, writer)
    _tank(site, writer)
    # The first subnet's measures and plots are shown first.
    writer.subnet("input")
    _measures(site, writer)


def _unit(site: Site, writer: Writer) -> None:
    keys = site.tables.desalination
    part = Part(("desalination",), _Unit(rated_kw=site.unit_kw, failure=keys.failure), "osmosis")
    units.begin(writer, part, "The reverse-osmosis unit")
    # Its size follows from the water that is wanted, so no setting stands for it.
    del writer.keys["desalination.count"], writer.keys["desalination.rated_kw"]
    writer.param("osmosis_energy", keys.energy_kwh_per_m3, "kWh/m3", "Energy for a cubic metre")
    about = "How much faster it can run on spare renewable power"
    writer.param("spare_capacity", site.tables.hourly.spare_capacity, "", about, "hourly.spare_capacity")
    writer.param("other_load", keys.other_load_kw, "kW", "Load that comes before the unit")
    writer.add('fluid osmosis_power {kW} "Power that the unit asks for"')
    most = "clip(renewable_ac - other_load, osmosis_rated_kw, osmosis_rated_kw * (1 + spare_capacity))"
    writer.step(
        Phase.DEMAND,
        "ask_for_power",
        clauses=[
            "let useful = osmosis_energy * (tank_m3 - tank + water_wanted)",
            f"let power = osmosis_working * min(useful, {most})",
            "set osmosis_power = power",
            "set load = other_load + power",
        ],
    )


def _tank(site: Site, writer: Writer) -> None:
    keys = site.tables.hourly
    daily = site.tables.desalination.water_m3_per_day
    writer.subnet("water", "The tank, and the water that is drawn from it")
    writer.param(
        "tank_m3", daily if keys.tank_m3 is None else keys.tank_m3, "m3", "Size of the tank", "hourly.tank_m3"
    )
    shape = np.array(keys.demand or [1.0] * 24)
    writer.table("water_by_hour", daily * shape / shape.sum(), "m3", "Water wanted in each hour of the day")
    writer.define("water_wanted", "water_by_hour[hour_of_day + 1]", "m3", "Water wanted")
    writer.add(
        'fluid tank = tank_m3 capacity tank_m3 {m3} "Water in the tank"',
        'fluid water_made {m3} "Water made"',
        'fluid water_short {m3} "Water not supplied"',
        "fluid water_wanted_total {m3}",
        'fluid water_short_total {m3} "Water not supplied"',
        'place dry_today capacity 1 "Some of this day\'s water was not supplied"',
        "place dry_day_count",
        "place dry_hour_count",
    )
    writer.step(
        Phase.ACCOUNT,
        "desalinate",
        clauses=["set water_made = max(0, osmosis_power - lost) / osmosis_energy"],
    )
    writer.step(
        Phase.ACCOUNT,
        "draw_water",
        [
            "water_wanted_total(water_wanted)",
            "water_short_total(short)",
            "dry_hour_count(short > 0)",
            "dry_day_count(short > 0 and not counted)",
        ],
        [
            "let left = tank + water_made - water_wanted",
            f"let short = -left if left < -{TINY} * max(1, water_wanted) else 0",
            "let counted = dry_today and hour_of_day > 0",
            "set tank = clip(left, 0, tank_m3)",
            "set water_short = short",
            "set dry_today = counted or short > 0",
        ],
    )


def _measures(site: Site, writer: Writer) -> None:
    keys = site.tables.desalination
    money = site.tables.project.currency
    unit_cost = writer.param(
        "osmosis_cost", keys.capital * (1 + keys.membrane_share), money, "With its membranes"
    )
    chemicals = writer.param(
        "chemicals_price", keys.chemicals_per_m3, f"{money}/m3", "", "desalination.chemicals_per_m3"
    )
    cost = f"(npc + {unit_cost}) / (project_years * water_supplied) + {chemicals}"
    for name, value, unit, about in (
        ("days_short", "final(dry_day_count) / years", "days/yr", "Days on which some water is not supplied"),
        ("hours_short", "final(dry_hour_count) / years", "h/yr", "Hours in which some water is not supplied"),
        ("water_not_supplied", "final(water_short_total) / years", "m3/yr", "Water not supplied"),
        (
            "water_supplied",
            "final(water_wanted_total - water_short_total) / years",
            "m3/yr",
            "Water supplied",
        ),
        ("water_cost", cost, f"{money}/m3", "Cost of the water supplied, undiscounted"),
    ):
        writer.add(f"measure {name} = {value}{labels(unit, about)}")
    writer.add(
        'plot tank_level = timeline(tank) {m3} "Water in the tank through the year"',
        "plot driest_weeks = window(tank, water_made, water_short, length=672, "
        'worst=water_short) {m3} "Water in the four driest weeks"',
        "plot water_shortage = heatmap(water_short, rows=month, columns=hour_of_day) {m3} "
        '"Water not supplied, by month and hour"',
    )
