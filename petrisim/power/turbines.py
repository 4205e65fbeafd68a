"""A wind turbine's power curve, and the density of the air."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from petrisim.power.documents import Section
from petrisim.power.sections import exactly_one


class CurveTable(Section):
    file: str | None = None
    points: list[Annotated[list[float], Field(min_length=2, max_length=2)]] | None = None
    column: Any = None
    speed_column: Any = None
    unit: str | None = None
    speed_unit: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    sheet: Any = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        exactly_one(self, "file", "points")
        speeds = [speed for speed, _ in self.points or ()]
        if self.points is not None and (len(speeds) < 2 or speeds != sorted(set(speeds))):
            raise ValueError("needs two or more pairs [m/s, kW], with rising speeds")
        if self.points and not 0 < max(power for _, power in self.points) < 1e12:
            raise ValueError("gives no power at any speed")
        return self


def curve_table(given: Any) -> Any:
    """A path or a list of points is short for the table that holds it."""
    if isinstance(given, str):
        return {"file": given}
    return {"points": given} if isinstance(given, list) else given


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

    def in_air(self, speed: np.ndarray, density: np.ndarray) -> np.ndarray:
        """Return a pitch-controlled turbine's power in air of this density, as a share of the standard.

        Density shifts the speed by its cube root (IEC 61400-12-1). The turbine stops by the true speed.
        """
        # NumPy's last digits depend on the CPU.
        shifted = speed * np.cbrt(density).round(9)
        return np.where(speed < self.cut_out, self(np.minimum(shifted, np.nextafter(self.cut_out, 0))), 0)

    @property
    def peak_kw(self) -> float:
        return float(self(np.append(np.linspace(self.cut_in, self.cut_out, 2001), self.speeds)).max())


def density_ratio(altitude_m: float | None, air: np.ndarray | None) -> np.ndarray:
    """Return the air's density as a share of the standard one. Without °C it is the standard atmosphere's."""
    height = altitude_m or 0.0
    pressure = 101.325 if altitude_m is None else 101.29 - 0.011837 * height + 4.793e-7 * height**2
    air = np.array([[15 - 0.0065 * height]]) if air is None else air
    return pressure / 101.325 * 288.15 / (air + 273.15)
