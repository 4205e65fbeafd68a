"""A synthetic wind, and the wandering number that it shares with a noisy load."""

from __future__ import annotations

import math

import numpy as np

from petrisim.power.nets.writer import Phase, Writer


def wandering(writer: Writer, place: str, memory: str) -> str:
    """Declare a standard normal number with this correlation from hour to hour, and return its update."""
    writer.add(f"signed fluid {place} = normal(mean=0, sd=1)")
    return writer.held(place, f"{memory} * {place} + normal(mean=0, sd=sqrt(1 - {memory} * {memory}))")


def wind(writer: Writer) -> None:
    keys = writer.plant.weather.wind
    assert keys.weibull_shape
    writer.subnet("weather", "Synthetic wind, with one speed for all turbines")
    writer.param("weather_scale", keys.scale, "", "Multiplies the wind speed", "weather.wind.scale")
    writer.param("weather_shape", keys.weibull_shape, "", "Weibull shape", "weather.wind.weibull_shape")
    if keys.monthly_means:
        mean = f"{writer.table('weather_means', keys.monthly_means, 'm/s', 'Mean wind speed')}[month]"
    else:
        mean = writer.param("weather_mean", keys.mean, "m/s", "Mean wind speed", "weather.wind.mean")
    if keys.diurnal_strength:
        angles = 2 * np.pi * (np.arange(24) + 0.5 - keys.peak_hour) / 24
        cycle = writer.table("weather_cycle", 1 + keys.diurnal_strength * np.cos(angles), "", "By the hour")
        mean += f" * {cycle}[hour_of_day + 1]"
    writer.add('fluid weather_speed {m/s} "Wind speed"')
    if not keys.autocorrelation:
        speed = writer.held("weather_speed", f"weather_scale * {mean} * weibull(shape=weather_shape, mean=1)")
    else:
        memory = _component_correlation(keys.autocorrelation, keys.weibull_shape)
        writer.param(
            "weather_memory", memory, "", "Correlation of each of two normal parts from hour to hour"
        )
        writer.param("weather_gamma", math.gamma(1 + 1 / keys.weibull_shape), "", "Gamma(1 + 1 / shape)")
        parts = [wandering(writer, f"weather_{axis}", "weather_memory") for axis in "xy"]
        writer.step(Phase.READ, "stir_wind", clauses=parts)
        weibull = "((weather_x * weather_x + weather_y * weather_y) / 2) ** (1 / weather_shape)"
        speed = f"set weather_speed = weather_scale * {mean} / weather_gamma * {weibull}"
    writer.step(Phase.READ, "blow", clauses=[speed])


def _component_correlation(wanted: float, shape: float) -> float:
    """Half the sum of two squared normals is exponential, so a power of it is exactly Weibull.

    Return the correlation that each normal needs for the speed to have the wanted one.
    """
    from scipy import optimize, special

    power = 1 / shape
    spread = math.gamma(1 + 2 * power) / math.gamma(1 + power) ** 2 - 1

    def miss(square: float) -> float:
        return (special.hyp2f1(-power, -power, 1, square) - 1) / spread - wanted

    return math.sqrt(optimize.brentq(miss, 0, 1)) if miss(1) > 0 else wanted
