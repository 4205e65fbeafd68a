"""The sun's course over a site, through pvlib."""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np


class Site(NamedTuple):
    """Degrees north and east, and the standard time in hours east of UTC."""

    latitude: float
    longitude: float
    utc_offset: float


def impossible_share(site: Site, ghi: np.ndarray) -> float:
    """Return the share of the light that exceeds what reaches the top of the atmosphere there and then."""
    *_, height, outside = sun(site, ghi.shape[-1])
    return float(np.maximum(ghi - outside * np.maximum(height, 0), 0).sum() / max(ghi.sum(), 1))


@functools.lru_cache(maxsize=1)
def sun(site: Site, steps: int) -> tuple[np.ndarray, ...]:
    """Return each step's day, zenith and azimuth in degrees, the zenith's cosine, and W/m² in space."""
    from pvlib import irradiance, solarposition

    hours = (np.arange(steps) + 0.5) * 8760 / steps
    day = hours // 24 + 1
    latitude = np.radians(site.latitude)
    ahead = (site.longitude / 15 - site.utc_offset) + solarposition.equation_of_time_spencer71(day) / 60
    hour_angle = np.radians(15 * ((hours + ahead) % 24 - 12))
    declination = solarposition.declination_cooper69(day)
    zenith = solarposition.solar_zenith_analytical(latitude, hour_angle, declination)
    azimuth = np.degrees(solarposition.solar_azimuth_analytical(latitude, hour_angle, declination, zenith))
    height = np.cos(zenith)
    zenith = np.degrees(zenith)
    outside = irradiance.get_extra_radiation(day, solar_constant=1367, method="asce")
    return day, zenith, azimuth, height, outside
