"""`hurst_inflows`."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from petrisim.bundled import bundled_models
from petrisim.engine.lowering.build import build_model
from petrisim.engine.lowering.settings import configured
from petrisim.formats.files import read_net
from petrisim.study.drawn_tables import draw_tables
from petrisim.study.options import Options


def hurst_inflows(
    years: int = 1000,
    hurst: float = 0.5,
    *,
    season_mean: Sequence[float] = (1000, 100),
    season_sd: Sequence[float] = (300, 30),
    replications: int | None = None,
    seed: int | None = None,
) -> np.ndarray:
    """Draw synthetic inflows with long droughts: the very series that `hydro-reservoir` draws.

    Args:
        years: The length of the series.
        hurst: The Hurst coefficient, from 0.5 (independent steps) to below 1.
        season_mean: The mean inflow in each step of a year, in hm³.
        season_sd: Its standard deviation in each step, in hm³. What would be negative is zero.
        replications: How many series to draw.
        seed: Fixes the random numbers, as in `simulate`.

    Returns:
        The inflow in each step, in hm³: a row for each replication or, without `replications`, the first
        one's.

    Example:
        >>> ps.hurst_inflows(50, 0.8, seed=1).shape
        (100,)
    """
    options = Options(replications, seed=seed)
    settings = {"series_years": years, "hurst": hurst, "season_mean": season_mean, "season_sd": season_sd}
    model = build_model(configured(read_net(bundled_models()["hydro-reservoir"]), settings))
    series = draw_tables(model, ["inflow"], options.replications or 1, options)["inflow"]
    return series[0] if replications is None else series
