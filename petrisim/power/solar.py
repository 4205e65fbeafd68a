"""The sun's course over a site, through pvlib."""

from __future__ import annotations

import functools
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import numpy as np

from petrisim.cache import remembered_array


class Site(NamedTuple):
    """Degrees north and east, and the standard time in hours east of UTC."""

    latitude: float
    longitude: float
    utc_offset: float
    declination: str = "spencer"
    """Whose formula gives the sun's declination: "spencer" or "cooper"."""


def impossible_share(site: Site, ghi: np.ndarray) -> float:
    """Return the share of the light that exceeds what reaches the top of the atmosphere there and then."""
    *_, height, outside = sun(site, ghi.shape[-1])
    return float(np.maximum(ghi - outside * np.maximum(height, 0), 0).sum() / max(ghi.sum(), 1))


def hourly_from_means(site: Site, means: np.ndarray, periods: np.ndarray) -> np.ndarray:
    """Return a year's hourly horizontal irradiance that has the given mean over each period.

    A period's days differ in clearness by the distribution of Bendt, Collares-Pereira and Rabl (1981), in a
    fixed order. A day's light is spread over its hours by the rule of Collares-Pereira and Rabl (1979).

    Args:
        site: Where the sun is seen from.
        means: W/m² on each of the 365 days, alike within a period.
        periods: The number, from 0, of the period that each day belongs to.
    """
    *_, height, outside = sun(site, 8760)
    top = (outside * np.maximum(height, 0)).reshape(365, 24)
    daily = np.zeros(365)
    # Three waves that never repeat together make short spells of dull and bright days.
    order = np.sin(np.outer(np.arange(365), (0.47, 1.1, 2.3))).sum(axis=1)
    for period in range(periods.max() + 1):
        days = periods == period
        possible = top[days].mean(axis=1)
        if possible.any():
            mean = means[days][0]
            light = (
                possible * _clearness(mean / possible.mean(), len(possible))[order[days].argsort().argsort()]
            )
            daily[days] = light * mean / light.mean()
    # The air is thinnest at noon, so the hours around it get more than their share of the light in space.
    sunset = np.pi * (top > 0).mean(axis=1, keepdims=True)
    turn = np.sin(sunset - np.pi / 3)
    noon = top.max(axis=1, keepdims=True)
    cosine = np.cos(sunset) + (1 - np.cos(sunset)) * top / np.maximum(noon, 1e-9)
    shape = top * np.maximum(0.409 + 0.5016 * turn + (0.6609 - 0.4767 * turn) * cosine, 0.1)
    return (shape * (daily / np.maximum(shape.mean(axis=1), 1e-9))[:, None]).reshape(1, -1)


def _clearness(mean: float, days: int) -> np.ndarray:
    """Return the clearness indices of so many days, rising, with about this mean."""
    from scipy import optimize

    highest = 0.6313 + 0.267 * mean - 11.9 * (mean - 0.75) ** 8
    if days == 1 or not 0.2 < mean < highest - 0.02:
        return np.ones(days)
    chances = (np.arange(days) + 0.5) / days

    def spread(slope: float) -> np.ndarray:
        return 0.05 + np.log1p(chances * np.expm1(slope * (highest - 0.05))) / slope

    return spread(optimize.brentq(lambda slope: spread(slope or 1e-9).mean() - mean, -200, 201) or 1e-9)


@functools.lru_cache(maxsize=1)
def sun(site: Site, steps: int) -> tuple[np.ndarray, ...]:
    """Return each step's day, zenith and azimuth in degrees, the zenith's cosine, and W/m² in space."""
    return tuple(through_pvlib((site, steps), lambda: np.array(_course(site, steps))))


def through_pvlib(causes: object, work: Callable[[], np.ndarray]) -> np.ndarray:
    """Return what pvlib makes of some causes, from the cache if it can: importing pvlib takes a second."""
    found = find_spec("pvlib")
    installed = found and found.origin and (found.origin, Path(found.origin).stat().st_mtime_ns)
    return remembered_array((causes, installed, np.__version__), work)


def _course(site: Site, steps: int) -> tuple[np.ndarray, ...]:
    from pvlib import irradiance, solarposition

    hours = (np.arange(steps) + 0.5) * 8760 / steps
    day = hours // 24 + 1
    latitude = np.radians(site.latitude)
    ahead = (site.longitude / 15 - site.utc_offset) + solarposition.equation_of_time_spencer71(day) / 60
    hour_angle = np.radians(15 * ((hours + ahead) % 24 - 12))
    if site.declination == "cooper":
        declination = solarposition.declination_cooper69(day)
    else:
        declination = solarposition.declination_spencer71(hours / 24 + 1)
    zenith = solarposition.solar_zenith_analytical(latitude, hour_angle, declination)
    azimuth = np.degrees(solarposition.solar_azimuth_analytical(latitude, hour_angle, declination, zenith))
    height = np.cos(zenith)
    zenith = np.degrees(zenith)
    outside = irradiance.get_extra_radiation(day, solar_constant=1367, method="asce")
    return day, zenith, azimuth, height, outside
