"""Sizes wind, PV, a battery and a diesel set on one typical day of each month.

Nothing fails, nothing is stored from one day to the next, and nothing is discounted.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from petrisim.water.climate import DAYS, MONTHS
from petrisim.water.sections import design_name
from petrisim.water.site import Site

TYPICAL_DAYS = np.array([17, 47, 75, 105, 135, 162, 198, 228, 258, 288, 318, 344])
"""The day of the year on which the sun takes each month's mean course."""
STEP_HOURS = 0.05
HOURS = np.arange(STEP_HOURS / 2, 24, STEP_HOURS)

_QUANTILES = (np.arange(4000) + 0.5) / 4000
_AUTONOMY_DAYS = 3
_FUEL_SAVED_BY_AUTONOMY = 0.45
_ROUNDING = 1e-9


class Balance(NamedTuple):
    """The battery in kWh, and each month's energies in kWh a day."""

    battery_kwh: float
    collected: np.ndarray
    diesel: np.ndarray


@dataclass(frozen=True)
class Design:
    """Sizes are unrounded, as the energies (kWh a year) and costs (over the whole project) take them."""

    name: str
    rule: str
    wind_share: float
    pv_kw: float
    wind_kw: float
    battery_kwh: float
    diesel_kw: float
    modules: int
    turbines: int
    strings: int
    collected_kwh: float
    delivered_kwh: float
    lost_kwh: float
    diesel_kwh: float
    fuel_litres: float
    renewable_share: float
    used_share: float
    costs: dict[str, float]
    total_cost: float
    energy_cost: float
    water_cost: float


def designs(site: Site) -> list[Design]:
    return [_design(site, rule, share) for rule in ("min", "max") for share in site.tables.method.wind_shares]


def day_lengths(latitude: float, days: np.ndarray = TYPICAL_DAYS) -> np.ndarray:
    """Return the hours from sunrise to sunset on these days of the year."""
    declination = np.radians(23.45 * np.sin(2 * np.pi * (284 + days) / 365))
    return 24 / np.pi * np.arccos(np.clip(-math.tan(math.radians(latitude)) * np.tan(declination), -1, 1))


def weibull_scale(mean: float | np.ndarray, shape: float) -> float | np.ndarray:
    return mean / math.gamma(1 + 1 / shape)


def diurnal_wind(site: Site, hours: np.ndarray) -> np.ndarray:
    """Return the wind speed at these times of day, as a multiple of the day's mean."""
    return 1 + site.tables.wind.diurnal_strength * np.cos(
        2 * np.pi * (hours - site.tables.wind.peak_hour) / 24
    )


def daily_pv_yield(site: Site) -> np.ndarray:
    """Return each month's kWh a day from one kW of modules."""
    return site.tables.pv.derating * site.means.irradiation


def pv_power(site: Site) -> np.ndarray:
    """Return the kW from one kW of modules, by month and by time of day: a triangle with its peak at noon."""
    lengths = np.maximum(day_lengths(site.latitude), 4 * STEP_HOURS)[:, None]
    return 2 * daily_pv_yield(site)[:, None] / lengths * np.maximum(0, 1 - abs(HOURS - 12) / (lengths / 2))


def wind_power(site: Site) -> np.ndarray:
    """Return the kW from one kW of turbines, by month and by time of day."""
    return site.turbine_output(site.hub_speeds[:, None] * diurnal_wind(site, HOURS))


def balance(site: Site, pv_kw: float, wind_kw: float, design_months: list[int]) -> Balance:
    """Return the battery and the energies that go with these ratings."""
    supply = pv_kw * pv_power(site) + wind_kw * wind_power(site)
    surplus, deficit = (
        np.maximum(sign * (supply - site.load_kw), 0).sum(axis=1) * STEP_HOURS for sign in (1, -1)
    )
    needed = (
        surplus
        if site.tables.method.battery == "largest-surplus"
        else np.minimum(surplus, deficit)[design_months]
    )
    battery = float(needed.max())
    diesel = deficit - np.minimum(battery, surplus)
    # The steps of the day leave an error that would show as diesel in a month that is just covered.
    diesel = np.where(diesel > 1e-4 * 24 * site.load_kw, diesel, 0.0)
    return Balance(battery, supply.sum(axis=1) * STEP_HOURS, diesel)


def unit_counts(site: Site, pv_kw: float, wind_kw: float, battery_kwh: float) -> tuple[int, int, int]:
    """Return how many modules, turbines and battery strings give at least these sizes."""
    battery = site.tables.battery
    string = battery.string_kwh * (
        battery.efficiency * battery.depth_of_discharge if site.tables.method.derate_strings else 1
    )
    ratios = (pv_kw / site.tables.pv.module_kw, wind_kw / site.tables.wind.turbine_kw, battery_kwh / string)
    modules, turbines, strings = (math.ceil(ratio - _ROUNDING) for ratio in ratios)
    return modules, turbines, strings


def fuel_litres(site: Site, diesel_kwh: float) -> float:
    return diesel_kwh / (site.tables.diesel.efficiency * site.tables.diesel.fuel_kwh_per_litre)


def costs(
    site: Site, pv_kw: float, wind_kw: float, battery_kwh: float, diesel_kwh: float
) -> dict[str, float]:
    """Return what each part costs over the whole project, with `diesel_kwh` in each year."""
    years = site.tables.project.years
    unit = site.tables.desalination
    batteries = math.ceil(years / site.tables.battery.life_years - _ROUNDING)
    return {
        "wind": site.tables.wind.cost_coefficient * wind_kw**site.tables.wind.cost_exponent,
        "pv": site.tables.pv.capital_per_kw * pv_kw,
        "battery": site.tables.battery.capital_per_kwh * battery_kwh * batteries,
        "diesel": site.tables.diesel.capital_per_kw * site.diesel_kw,
        "fuel": years * fuel_litres(site, diesel_kwh) * site.tables.diesel.fuel_price,
        "desalination": unit.capital * (1 + unit.membrane_share)
        + site.project_water_m3 * unit.chemicals_per_m3,
    }


def _design(site: Site, rule: str, share: float) -> Design:
    """Each source meets its share of the load in its own poorest month ("min") or its best ("max")."""
    pick = np.argmin if rule == "min" else np.argmax
    sun_month = int(pick(site.means.irradiation))
    wind_month = int(pick(site.means.wind_speed))
    pv_kw = _pv_rating(site, sun_month, 1 - share)
    wind_kw = _wind_rating(site, rule, wind_month, share)
    if site.tables.method.energy == "weibull":
        found = _weibull_balance(site, rule, wind_kw)
    else:
        sized_on = [month for month, its_share in ((sun_month, 1 - share), (wind_month, share)) if its_share]
        found = balance(site, pv_kw, wind_kw, sized_on)
    demand = 8760 * site.load_kw
    collected = float(DAYS @ found.collected)
    diesel = float(DAYS @ found.diesel)
    delivered = min(demand - diesel, collected)
    parts = costs(site, pv_kw, wind_kw, found.battery_kwh, diesel)
    total = sum(parts.values())
    return Design(
        design_name(rule, share),
        rule,
        share,
        pv_kw,
        wind_kw,
        found.battery_kwh,
        site.diesel_kw,
        *unit_counts(site, pv_kw, wind_kw, found.battery_kwh),
        collected_kwh=collected,
        delivered_kwh=delivered,
        lost_kwh=collected - delivered,
        diesel_kwh=diesel,
        fuel_litres=fuel_litres(site, diesel),
        renewable_share=delivered / demand,
        used_share=delivered / collected if collected else 0.0,
        costs=parts,
        total_cost=total,
        energy_cost=(total - parts["desalination"]) / (site.tables.project.years * demand),
        water_cost=total / site.project_water_m3,
    )


def _pv_rating(site: Site, month: int, share: float) -> float:
    daily = float(daily_pv_yield(site)[month])
    if share and daily < 1e-6:
        raise site.error("method.wind_shares", f"must be [1]: {MONTHS[month]} has no sun to size PV on")
    return share and share * 24 * site.load_kw / daily


def _wind_rating(site: Site, rule: str, month: int, share: float) -> float:
    if not share:
        return 0.0
    if (given := getattr(site.tables.method.wind_kw, rule)) is not None:
        return share * given
    speed = site.hub_speeds[month]
    weibull = site.tables.method.wind_sizing == "weibull"
    output = float(_weibull_outputs(site)[month].mean() if weibull else site.turbine_output(speed))
    if output < 1e-6:
        fix = "set it to [0]" if weibull else 'set it to [0], or set method.wind_sizing = "weibull"'
        raise site.error(
            "method.wind_shares",
            f"cannot be met: the turbine gives nothing at {MONTHS[month]}'s mean speed, {speed:.3g} m/s at "
            f"the hub; {fix}",
        )
    return share * site.load_kw / output


def _weibull_outputs(site: Site) -> np.ndarray:
    """Return the kW from one kW of turbines, by month, at speeds that are all equally likely."""
    shape = site.tables.wind.weibull_shape
    return site.turbine_output(
        weibull_scale(site.hub_speeds[:, None], shape) * (-np.log(_QUANTILES)) ** (1 / shape)
    )


def _weibull_balance(site: Site, rule: str, wind_kw: float) -> Balance:
    """For wind alone, with no course of the day. Only "min" has a battery; its saving is a rule of thumb."""
    supply = wind_kw * _weibull_outputs(site)
    collected = 24 * supply.mean(axis=1)
    deficit = 24 * np.maximum(site.load_kw - supply, 0).mean(axis=1)
    if rule == "max":
        return Balance(0.0, collected, deficit)
    return Balance(_AUTONOMY_DAYS * 24 * site.load_kw, collected, (1 - _FUEL_SAVED_BY_AUTONOMY) * deficit)
