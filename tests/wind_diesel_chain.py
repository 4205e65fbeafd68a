"""Exact expectations of the wind-diesel model, from its Markov chain. It imports nothing of petrisim.

The wind is drawn afresh each hour, so the state between hours is the number of turbines up, the diesel set's
mode, and its running hours since service. `docs/validation.md` describes the model.
"""

from pathlib import Path

import numpy as np
from scipy import linalg, stats

PEAK_LOAD = 20
WIND_SHAPE = 2
SHEAR_TO_HUB = (30 / 10) ** 0.2
CUT_IN = 3
CUT_OUT = 24
CURVE_OF_20_KW = (1.075e-6, -1.205e-4, 5.3639077e-3, -0.12027073, 1.4196163, -8.455, 24.245, -26.362834)
MTTF = 1920
MTTR = 80
MIN_LOAD = 0.3
RESERVE_LOAD = 0.1
RESERVE_WIND = 0.5
SERVICE_INTERVAL = 150
START_FAILURE = 0.04
MARGIN = 1e-9  # A smaller shortfall is no loss of load.

# The diesel set's modes. Those from 1 to 7 are the hours of an outage that are left.
STOPPED = 0
OUT = slice(1, 8)
RUNNING = 8
OUTAGE_LENGTH = np.array([0, 0, 1, 1, 1, 1, 1, 1]) / 6  # The chances of 0 to 7 hours.


def hourly_load():
    shape = np.loadtxt(Path(__file__).parent.parent / "data" / "rts79-load.csv", delimiter=",", skiprows=1)
    year = np.concatenate([shape[:, 1], shape[-168:-144, 1]])  # Day 365 is the last Monday again.
    return PEAK_LOAD * year


class WindPower:
    """The distribution of the wind power, for each number of turbines up.

    It is integrated over narrow bands of speed. Methods take a power for each hour, and return a row for each
    hour with a column for each number of turbines.
    """

    def __init__(self, turbines, turbine_kw, wind_mean):
        edges = np.linspace(CUT_IN, CUT_OUT, 500_001)
        speed = stats.weibull_min(WIND_SHAPE, scale=1.128 * wind_mean * SHEAR_TO_HUB)
        chances = np.diff(speed.cdf(edges))
        powers = np.polyval(CURVE_OF_20_KW, (edges[:-1] + edges[1:]) / 2) * turbine_kw / 20
        # Outside the working speeds a turbine gives nothing.
        chances = np.append(chances, 1 - chances.sum())
        powers = np.append(powers, 0)
        order = powers.argsort()
        self._powers = powers[order]
        self._chance_up_to = np.append(0, chances[order].cumsum())
        self._energy_up_to = np.append(0, (chances * powers)[order].cumsum())
        self._up = np.arange(turbines + 1)
        self.mean = self._up * self._energy_up_to[-1]

    def _bands_below(self, kw):
        return np.column_stack([np.searchsorted(up * self._powers, kw) for up in self._up])

    def below(self, kw):
        """Return the chance that the wind gives less than this."""
        return self._chance_up_to[self._bands_below(kw)]

    def shortfall(self, kw):
        """Return the mean of max(kw - wind, 0)."""
        return kw[:, None] * self.below(kw) - self._up * self._energy_up_to[self._bands_below(kw)]


def turbine_chain(turbines):
    """Return the long-run chances of 0, 1, ... turbines up, and the chances of going between them in 1 h."""
    up = np.arange(turbines + 1)
    rates = np.diag(up[1:] / MTTF, -1) + np.diag((turbines - up[:-1]) / MTTR, 1)
    rates -= np.diag(rates.sum(axis=1))
    return stats.binom.pmf(up, turbines, MTTF / (MTTF + MTTR)), linalg.expm(rates)


def diesel_hour(state, out, rests, fails, runs):
    """Carry chances by [mode, turbines up, hours since service] through one hour of the diesel set.

    The other arguments weigh the four things that the set can do, for each number of turbines up. `rests` is
    the chance that it is not needed. `fails` and `runs` are the chance that it is, in each of those cases.
    """
    after = np.zeros(state.shape)
    after[:7] = out * state[OUT]  # An outage runs down, and leaves the set stopped.
    after[STOPPED] += rests * (state[STOPPED] + state[RUNNING])
    failed = fails * START_FAILURE * state[STOPPED]
    after[:7] += OUTAGE_LENGTH[1:, None, None] * failed  # This hour is the first of the repair.
    ran = runs * ((1 - START_FAILURE) * state[STOPPED] + state[RUNNING])
    after[RUNNING, :, 1:] = ran[:, :-1]
    after[:8, :, 0] += OUTAGE_LENGTH[:, None] * ran[:, -1]  # A service begins with the next hour.
    return after


def able_to_run(state):
    """Return the chances, by turbines up, that the set would run if it were needed, and that it would not."""
    by_mode = state.sum(axis=2)
    able = (1 - START_FAILURE) * by_mode[STOPPED] + by_mode[RUNNING]
    return able, by_mode.sum(axis=0) - able


def expectations(turbines=1, turbine_kw=20, wind_mean=6, diesel_kw=15):
    """Return a year's exact means, by the names of the net's measures."""
    load = hourly_load()
    wind = WindPower(turbines, turbine_kw, wind_mean)
    needed = wind.below(load * (1 + RESERVE_LOAD) / (1 - RESERVE_WIND))
    lost_with_diesel = wind.below(load - diesel_kw - MARGIN)
    lost_without = wind.below(load - MARGIN)

    long_run, turbine_hour = turbine_chain(turbines)
    state = np.zeros((9, turbines + 1, SERVICE_INTERVAL))
    state[STOPPED] = long_run[:, None] / SERVICE_INTERVAL
    just_lost = np.zeros_like(state)  # The part of `state` in which the last hour lost load.
    able = np.zeros_like(needed)
    unable = np.zeros_like(needed)
    continued = 0.0  # Hours of lost load that follow another, and so start no interruption.
    for hour in range(len(load)):
        able[hour], unable[hour] = able_to_run(state)
        still_able, still_unable = able_to_run(just_lost)
        continued += still_able @ lost_with_diesel[hour] + still_unable @ lost_without[hour]
        need, lost, lost_anyway = (each[hour, :, None] for each in (needed, lost_without, lost_with_diesel))
        # A set that rests is not needed, so no load is lost then.
        just_lost = turbine_hour.T @ diesel_hour(state, out=lost, rests=0, fails=lost, runs=lost_anyway)
        state = turbine_hour.T @ diesel_hour(state, out=1, rests=1 - need, fails=need, runs=need)

    least = MIN_LOAD * diesel_kw
    beyond_diesel = wind.shortfall(load - diesel_kw)
    diesel_output = least * needed + wind.shortfall(load - least) - beyond_diesel  # The mean of the clip.
    lole = (able * lost_with_diesel + unable * lost_without).sum()
    eens = (able * beyond_diesel + unable * wind.shortfall(load)).sum()
    wind_energy = len(load) * long_run @ wind.mean
    diesel_energy = (able * diesel_output).sum()
    return {
        "lole": lole,
        "eens": eens,
        "lolf": lole - continued,
        "wind_energy": wind_energy,
        "diesel_energy": diesel_energy,
        "surplus_energy": wind_energy + diesel_energy + eens - load.sum(),
    }
