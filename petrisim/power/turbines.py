"""A wind turbine's power curve, with wind shear and air density."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from petrisim.power.components import Wind


@dataclass(frozen=True)
class Curve:
    """Power in kW at a hub speed in m/s, from `cut_in` up to `cut_out`, and never below zero.

    It is a table of `speeds` and `powers`, or else `polynomial` (highest power first), which gives way to
    1 from `rated_speed` on. `rated_kw` is the rating that it is for.
    """

    cut_in: float
    cut_out: float
    rated_kw: float = 1.0
    speeds: tuple[float, ...] = ()
    powers: tuple[float, ...] = ()
    polynomial: tuple[float, ...] = ()
    rated_speed: float | None = None

    def __call__(self, speed: np.ndarray) -> np.ndarray:
        # What overflows lies beyond the cut-out, or makes a peak for which the curve is refused.
        with np.errstate(over="ignore", invalid="ignore"):
            power = (
                np.interp(speed, self.speeds, self.powers)
                if self.speeds
                else np.polyval(self.polynomial, speed)
            )
        if self.rated_speed:
            power = np.where(speed < self.rated_speed, np.minimum(power, 1), 1)
        return np.where((self.cut_in <= speed) & (speed < self.cut_out), np.maximum(power, 0), 0)

    @property
    def peak_kw(self) -> float:
        return float(self(np.append(np.linspace(self.cut_in, self.cut_out, 2001), self.speeds)).max())


def power_curve(turbine: Wind, points: np.ndarray | None) -> Curve:
    """Return a turbine's curve. `points` are its table's rows of speed and power, if it has one."""
    cut_in, cut_out = turbine.cut_in or 0.0, turbine.cut_out or np.inf
    if turbine.rated_speed:
        middle = (cut_in + turbine.rated_speed) / 2
        through = [cut_in, middle, turbine.rated_speed], [0, (middle / turbine.rated_speed) ** 3, 1]
        parabola = tuple(np.linalg.solve(np.vander(through[0]), through[1]).tolist())
        return Curve(cut_in, cut_out, polynomial=parabola, rated_speed=turbine.rated_speed)
    if points is None:
        shape: dict = {"polynomial": tuple(turbine.polynomial or ())}
    else:
        speeds, powers = map(tuple, points.T.tolist())
        shape = {"speeds": speeds, "powers": powers}
        cut_in, cut_out = max(cut_in, speeds[0]), turbine.cut_out or float(np.nextafter(speeds[-1], np.inf))
    rating = turbine.curve_kw or turbine.rated_kw or Curve(cut_in, cut_out, **shape).peak_kw
    return Curve(cut_in, cut_out, rating, **shape)


def speed_up(turbine: Wind, measured_at_m: float) -> float:
    """Return the hub's wind speed for each m/s that is measured."""
    return ((turbine.hub_height_m or measured_at_m) / measured_at_m) ** turbine.shear


def density_ratio(altitude_m: float | None, air: np.ndarray | None) -> np.ndarray:
    """Return the air's density as a share of the standard one. Without °C it is the standard atmosphere's."""
    height = altitude_m or 0.0
    pressure = 101.325 if altitude_m is None else 101.29 - 0.011837 * height + 4.793e-7 * height**2
    air = np.array([[15 - 0.0065 * height]]) if air is None else air
    return pressure / 101.325 * 288.15 / (air + 273.15)
