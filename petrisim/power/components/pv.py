"""PV arrays, whose output comes from the horizontal irradiance through pvlib."""

from __future__ import annotations

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from petrisim.power import solar
from petrisim.power.components.base import Component
from petrisim.power.documents import Efficiency, Key, Share, dotted
from petrisim.power.nets import buses, units
from petrisim.power.nets.economics import Usage
from petrisim.power.nets.writer import Writer
from petrisim.power.parts import Part
from petrisim.power.resources import HOURS, Reader, months, resampled
from petrisim.power.sections import (
    Bus,
    Decline,
    Size,
    Weather,
)

_LOWEST_SUN = 0.05
"""Below this cosine of the zenith angle, all light counts as diffuse."""
_FINEST_WEATHER = HOURS * 12
_MOST_IMPOSSIBLE_LIGHT = 0.015
_LEAST_MEAN_SUN = 13
"""No site has so few W/m² in its best month, and none has so many kWh/m² in a day."""


class Pv(Component):
    rated_kw: Size
    tracker: Literal["fixed", "horizontal-axis", "vertical-axis", "two-axis"] = "fixed"
    tilt: Annotated[float, Field(ge=0, le=90)] | None = None
    azimuth: Annotated[float, Field(ge=0, le=360)] | None = None
    technology: Literal["monocrystalline", "polycrystalline", "amorphous"] = "monocrystalline"
    derating: Efficiency = 0.8
    noct: Annotated[float, Field(ge=20, le=100)] = 48
    temperature_coefficient: Annotated[float, Field(ge=-0.02, le=0.02)] | None = None
    albedo: Share = 0.2
    degradation: Decline = 0
    bus: Bus = "dc"

    @property
    def co2(self) -> float:
        return {"monocrystalline": 0.045, "polycrystalline": 0.037, "amorphous": 0.030}[self.technology]

    def plane_irradiance(self, site: solar.Site, ghi: np.ndarray) -> np.ndarray:
        """Return the irradiance on the array, for years × equal steps of horizontal irradiance. Both in W/m².

        The sun stands where it is in the middle of each step. Erbs's correlation splits the light, and the
        Hay-Davies-Klucher-Reindl model tilts it.
        """
        from pvlib import irradiance

        day, zenith, azimuth, height, outside = solar.sun(site, ghi.shape[-1])
        ghi = np.maximum(ghi, 0)
        beam = np.minimum(irradiance.erbs(ghi, zenith, day)["dni"], outside)
        beam = np.where(height < _LOWEST_SUN, 0, beam)
        tilt, facing = self._orientation(site, zenith, np.nan_to_num(azimuth, nan=180))
        diffuse = ghi - beam * height
        light = irradiance.get_total_irradiance(
            tilt, facing, zenith, azimuth, beam, ghi, diffuse, outside, albedo=self.albedo, model="reindl"
        )
        return np.nan_to_num(light["poa_global"])

    def _orientation(self, site: solar.Site, zenith: np.ndarray, azimuth: np.ndarray) -> tuple:
        from pvlib import tracking

        tilt = abs(site.latitude) if self.tilt is None else self.tilt
        facing = (180 if site.latitude >= 0 else 0) if self.azimuth is None else self.azimuth
        if self.tracker == "horizontal-axis":
            turned = tracking.singleaxis(zenith, azimuth, axis_azimuth=(facing - 90) % 360, backtrack=False)
            return np.nan_to_num(turned["surface_tilt"]), np.nan_to_num(turned["surface_azimuth"])
        if self.tracker == "two-axis":
            return np.minimum(zenith, 90), azimuth
        return tilt, azimuth if self.tracker == "vertical-axis" else facing

    def output_per_kw(self, irradiance: np.ndarray, air: np.ndarray | None) -> np.ndarray:
        """Return kW for each kW of the rating. Without the air's temperature in °C, cells stay at 25 °C."""
        from pvlib import pvsystem, temperature

        cells = 25.0 if air is None else temperature.ross(irradiance, air, noct=self.noct)
        usual = -0.0011 if self.technology == "amorphous" else -0.004
        coefficient = usual if self.temperature_coefficient is None else self.temperature_coefficient
        return np.maximum(pvsystem.pvwatts_dc(irradiance, cells, self.derating, coefficient), 0)

    def weather_needs(self, weather: Weather) -> list[str]:
        return ["sun", "temperature"]

    def derive_series(self, reader: Reader, key: Key) -> None:
        """Its series is kW for each kW of the rating."""
        if ("weather", "sun") in reader.found.series:
            site = _site(reader, key)
            ghi = _sunlight(reader, site)
            air = reader.air_for(ghi)
            causes = type(self).__name__, self.model_dump(), site, ghi, air
            output = solar.through_pvlib(
                causes, lambda: self.output_per_kw(self.plane_irradiance(site, ghi), air)
            )
            # NumPy's last digits depend on the CPU, and a study's samples and its checkpoint must not.
            reader.found.series[key] = output.round(7)

    def write(self, writer: Writer, part: Part) -> Usage:
        name = part.prefix
        units.begin(writer, part, "PV arrays")
        values = writer.plant.resources.series[part.key]
        share = writer.series(f"{name}_series", values, "kW/kW", "Output for each kW of the rating")
        power = f"{share} * {name}_rated_kw * {name}_working"
        return buses.produce(writer, part, power, self.bus, "reserve_pv", foreseen=values)

    @classmethod
    def write_totals(cls, writer: Writer, parts: list[Part]) -> None:
        buses.group_energy(writer, "PV", parts)


def _site(reader: Reader, key: Key) -> solar.Site:
    latitude = reader.stated("latitude")
    longitude = reader.stated("longitude")
    if latitude is None or longitude is None:
        raise reader.fault(("weather",), f"needs latitude and longitude for {dotted(key)}")
    offset = reader.utc_offset
    if offset is None:
        offset = round(longitude / 15)
        cause = f"is not given, so the clock is taken as UTC{offset:+g}, from the longitude"
        reader.warn(("weather", "utc_offset"), cause)
    return solar.Site(latitude, longitude, offset, reader.weather.declination)


def _sunlight(reader: Reader, site: solar.Site) -> np.ndarray:
    """Return the horizontal irradiance in steps of 5 to 60 minutes, checked against the site."""
    key = ("weather", "sun")
    ghi = reader.found.series[key]
    if ghi.max() < 2 and ghi.any():
        raise reader.fault(key, f"peaks at {ghi.max():g} W/m²; is it in kW/m²?")
    count = len(reader.profiles[key].values or ())
    if count in (1, 12, 365):
        return _from_means(reader, site, resampled(ghi, 365)[0], count)
    ghi = resampled(ghi, min(max(ghi.shape[1], HOURS), _FINEST_WEATHER))
    # One day or week that is repeated cannot follow the seasons, and is not meant to.
    repeated = count in (24, 168)
    share = 0 if repeated else solar.impossible_share(site, ghi)
    if share > _MOST_IMPOSSIBLE_LIGHT:
        where = f"latitude {site.latitude:g}, longitude {site.longitude:g} and utc_offset {site.utc_offset:g}"
        cause = f"does not fit the site: {share:.0%} of its light is more than the sun can give at {where}"
        reader.warn(key, f"{cause}; check these and their signs")
    return ghi


def _from_means(reader: Reader, site: solar.Site, means: np.ndarray, count: int) -> np.ndarray:
    """Return hourly sun from the `count` means of the year, its months or its days, given for each day."""
    key = ("weather", "sun")
    if 0 < means.max() < _LEAST_MEAN_SUN:
        raise reader.fault(key, f"peaks at {means.max():g} W/m²; if that is kWh/m² a day, add scale = 41.667")
    periods = {1: np.zeros(365, dtype=int), 12: months(365), 365: np.arange(365)}[count]
    ghi = solar.hourly_from_means(site, np.maximum(means, 0), periods)
    if solar.impossible_share(site, ghi) > _MOST_IMPOSSIBLE_LIGHT or ghi.mean() < 0.98 * means.mean():
        cause = f"is more than the sun can give at latitude {site.latitude:g}"
        reader.warn(
            key, f"{cause}; each value is a mean over day and night, so check them and the latitude's sign"
        )
    return ghi
