"""The island of Ouessant as the `microgrids` package models it, written as a plant."""

from pathlib import Path

import numpy as np

import petrisim as ps
from petrisim.series import read_series

SERIES = Path(__file__).parents[3] / "shared" / "public" / "series" / "ouessant-2016.csv"


def wind_share(measured):
    """Return the turbine's output, as a share of its rating, at the wind speeds that are measured."""
    speed = 1.059 * measured
    ideal = 0.5 * 0.521 * 1.225 * np.pi * 26**2 / 900e3 * speed**3
    return np.maximum(0, -np.log(np.exp(-3.1) + np.exp(-3.1 * ideal)) / 3.1) * (speed <= 25)


def plant(generator_kw):
    speeds = np.unique(read_series(SERIES, "Wind").values)
    return ps.Plant(
        project={"years": 25, "discount_rate": 0.05, "currency": "$"},
        load={"file": SERIES, "column": "Load", "unit": "kW"},
        weather={"file": SERIES, "column": "Wind", "unit": "m/s"},
        wind={
            "curve": np.column_stack([speeds, 900 * wind_share(speeds)]),
            "rated_kw": 900,
            "air_density": False,
            "cost": {"per": "kw", "capital": 3500, "om_per_year": 100, "life_years": 25},
        },
        source={
            "solar": {
                "file": SERIES,
                "column": "Ppv1k",
                "unit": "W",
                "series_kw": 1,
                "rated_kw": 3000,
                "cost": {"capital": 1200, "om_per_year": 20, "life_years": 25},
            }
        },
        generator={
            "rated_kw": generator_kw,
            "min_load": 0,
            "fuel_intercept": 0,
            "fuel_slope": 0.24,
            "fuel_price": 1,
            "cost": {"capital": 400, "om_per_hour": 0.02, "life_hours": 15_000},
        },
        battery={
            "capacity_kwh": 5000,
            "min_charge": 0,
            "initial_charge": 0,
            "charge_efficiency": 0.95,
            "discharge_efficiency": 1 / 1.05,
            "charge_rate": 1,
            "discharge_rate": 1,
            "cost": {"per": "kwh", "capital": 350, "om_per_year": 10, "life_years": 15, "life_cycles": 3000},
        },
        dispatch={"strategy": "fixed-order"},
    )
