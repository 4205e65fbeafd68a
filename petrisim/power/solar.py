"""The output of a PV array from horizontal irradiance, through pvlib."""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np

from petrisim.power.components import Pv

_LOWEST_SUN = 0.05
"""Below this cosine of the zenith angle, all light counts as diffuse."""


class Site(NamedTuple):
    """Degrees north and east, and the standard time in hours east of UTC."""

    latitude: float
    longitude: float
    utc_offset: float


def plane_irradiance(array: Pv, site: Site, ghi: np.ndarray) -> np.ndarray:
    """Return the irradiance on the array, for years × equal steps of horizontal irradiance. Both in W/m².

    The sun stands where it is in the middle of each step. Erbs's correlation splits the light, and the
    Hay-Davies-Klucher-Reindl model tilts it.
    """
    from pvlib import irradiance

    day, zenith, azimuth, height, outside = _sun(site, ghi.shape[-1])

    ghi = np.maximum(ghi, 0)
    beam = np.where(height < _LOWEST_SUN, 0, np.minimum(irradiance.erbs(ghi, zenith, day)["dni"], outside))
    tilt, facing = _orientation(array, site, zenith, np.nan_to_num(azimuth, nan=180))
    light = irradiance.get_total_irradiance(
        tilt,
        facing,
        zenith,
        azimuth,
        beam,
        ghi,
        ghi - beam * height,
        outside,
        albedo=array.albedo,
        model="reindl",
    )
    return np.nan_to_num(light["poa_global"])


def impossible_share(site: Site, ghi: np.ndarray) -> float:
    """Return the share of the light that exceeds what reaches the top of the atmosphere there and then."""
    *_, height, outside = _sun(site, ghi.shape[-1])
    return float(np.maximum(ghi - outside * np.maximum(height, 0), 0).sum() / max(ghi.sum(), 1))


@functools.lru_cache(maxsize=1)
def _sun(site: Site, steps: int) -> tuple[np.ndarray, ...]:
    """Return each step's day, zenith and azimuth in degrees, the zenith's cosine, and W/m² in space."""
    from pvlib import irradiance, solarposition

    hours = (np.arange(steps) + 0.5) * 8760 / steps
    day, latitude = hours // 24 + 1, np.radians(site.latitude)
    ahead = (site.longitude / 15 - site.utc_offset) + solarposition.equation_of_time_spencer71(day) / 60
    hour_angle = np.radians(15 * ((hours + ahead) % 24 - 12))
    declination = solarposition.declination_cooper69(day)
    zenith = solarposition.solar_zenith_analytical(latitude, hour_angle, declination)
    azimuth = np.degrees(solarposition.solar_azimuth_analytical(latitude, hour_angle, declination, zenith))
    height, zenith = np.cos(zenith), np.degrees(zenith)
    outside = irradiance.get_extra_radiation(day, solar_constant=1367, method="asce")
    return day, zenith, azimuth, height, outside


def _orientation(array: Pv, site: Site, zenith: np.ndarray, azimuth: np.ndarray) -> tuple:
    from pvlib import tracking

    tilt = abs(site.latitude) if array.tilt is None else array.tilt
    facing = (180 if site.latitude >= 0 else 0) if array.azimuth is None else array.azimuth
    if array.tracker == "horizontal-axis":
        turned = tracking.singleaxis(zenith, azimuth, axis_azimuth=(facing - 90) % 360, backtrack=False)
        return np.nan_to_num(turned["surface_tilt"]), np.nan_to_num(turned["surface_azimuth"])
    if array.tracker == "two-axis":
        return np.minimum(zenith, 90), azimuth
    return tilt, azimuth if array.tracker == "vertical-axis" else facing


def output_per_kw(array: Pv, irradiance: np.ndarray, air: np.ndarray | None) -> np.ndarray:
    """Return kW for each kW of the rating. Without the air's temperature in °C, the cells stay at 25 °C."""
    from pvlib import pvsystem, temperature

    cells = 25.0 if air is None else temperature.ross(irradiance, air, noct=array.noct)
    usual = -0.0011 if array.technology == "amorphous" else -0.004
    coefficient = usual if array.temperature_coefficient is None else array.temperature_coefficient
    return np.maximum(pvsystem.pvwatts_dc(irradiance, cells, array.derating, coefficient), 0)
