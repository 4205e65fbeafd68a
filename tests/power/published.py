"""The optima that the wind-diesel sizing thesis found with GAMS and HOMER, beside petrisim's."""

from pathlib import Path

import pandas as pd

import petrisim as ps

TABLE = pd.read_csv(Path(__file__).with_name("wind-diesel-published.csv"))
SPEEDS = (3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 14, 16, 20, 24)
POWERS = (0, 0.4, 0.7, 1.9, 3.7, 6.7, 10.4, 14.1, 17, 18.9, 20, 19, 15, 14)
STAND_IN_CURVE = {f"wind.turbine.{key}": None for key in ("polynomial", "cut_in", "cut_out")}
STAND_IN_CURVE["wind.turbine.curve"] = list(zip(SPEEDS, POWERS, strict=True))


def disagreements(rows):
    """Size each row's case, and return those that differ by more than the stand-in year can explain."""
    found = []
    for (key, value), group in rows.groupby(["key", "value"]):
        cases = ps.size("wind-diesel-sizing", params=STAND_IN_CURVE | {key: value}, progress=False).cases
        best = {each.case: each.best for each in cases}
        for row in group.itertuples():
            (turbines, rating), change = best[row.case].design.values(), best[row.case].coe / row.coe - 1
            if row.case.startswith("shortage"):
                near = -0.05 <= change <= 0 and turbines == row.turbines and abs(rating - row.rated_kw) <= 1.5
            else:
                near = (
                    abs(change) <= 0.025
                    and abs(turbines - row.turbines) <= 1
                    and abs(rating - row.rated_kw) <= 0.5
                )
            found += [] if near else [(row, best[row.case])]
    return found
