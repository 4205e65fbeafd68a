"""A plant's costs year by year, and what it returns against another plant."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from petrisim.records.estimates import Estimate
from petrisim.records.plants import CashFlow, Economics, Returns

_TINY = 1e-9


def cash_flow(economics: Economics, prefixes: Mapping[str, str], found: Mapping[str, Estimate]) -> CashFlow:
    """Spread each present value over the years in which it is paid.

    Args:
        economics: The present values.
        prefixes: The word with which the measures of each of its components begin.
        found: The run's measures.
    """
    rate = economics.discount_rate
    length = economics.years
    # Year 0 is the start. The last year may be a part of one.
    ends = np.minimum(np.arange(math.ceil(length) + 1), length)
    shares = np.diff(ends)
    worth = -np.diff((1 + rate) ** -ends) / rate if abs(rate) > _TINY else shares

    def by_year(name: str, usual: float) -> np.ndarray:
        years = range(1, len(ends))
        if f"{name}_by_year[1]" not in found:
            return np.full(len(shares), usual)
        return np.array([found[f"{name}_by_year[{year}]"].mean for year in years])

    amounts = {}
    present = np.zeros(len(ends))
    for label, values in economics.components.items():
        name = prefixes.get(label, "")
        own = {kind: np.zeros(len(ends)) for kind in ("capital", "replacement", "om", "fuel", "salvage")}
        own["capital"][0] = values["capital"]
        present[0] += values["capital"]
        # Unserved energy, and whatever else has only a total, is paid for every year.
        upkeep = values["om"] if any(values[kind] for kind in own) else values["npc"]
        for kind, item, value in (("om", "om", upkeep), ("fuel", "fuel_cost", values["fuel"])):
            yearly = by_year(f"{name}_{item}", value / worth.sum())
            own[kind][1:] = yearly * shares
            present[1:] += yearly * worth
        if values["replacement"] > 0:
            lives = found[f"{name}_lives"].mean
            used = np.append(0, np.cumsum(by_year(f"{name}_lives", lives / length) * shares))
            times = _replacement_times(used, ends)
            years = np.ceil(times - _TINY).astype(int)
            factors = (1 + rate) ** -times
            np.add.at(own["replacement"], years, values["replacement"] / factors.sum())
            np.add.at(present, years, values["replacement"] * factors / factors.sum())
        own["salvage"][-1] = values["salvage"] * (1 + rate) ** length
        present[-1] += values["salvage"]
        amounts[label] = {kind: (each + 0.0).tolist() for kind, each in own.items()}
    return CashFlow(amounts, present.tolist())


def _replacement_times(used: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Return when the count of lives, which is `used` at the years' `ends`, passes each whole number."""
    wanted = np.arange(1, math.ceil(used[-1] - _TINY))
    # A part that has just worn out is replaced only when it is used again.
    year = np.searchsorted(used, wanted + _TINY)
    return ends[year - 1] + (wanted - used[year - 1]) / np.diff(used)[year - 1] * np.diff(ends)[year - 1]


def returns(own: Economics, base: Economics) -> Returns | None:
    """Return what a plant saves against a base case, or None if their costs cannot be compared."""
    if not own.cash_flow or not base.cash_flow:
        return None
    if (own.years, own.discount_rate, own.currency) != (base.years, base.discount_rate, base.currency):
        return None
    savings = np.subtract(base.cash_flow.totals, own.cash_flow.totals)
    present = np.subtract(base.cash_flow.present_values, own.cash_flow.present_values)
    return Returns(
        base_npc=sum(base.cash_flow.present_values),
        npv=float(present.sum()),
        irr=internal_rate(savings),
        payback_years=_payback(savings),
        discounted_payback_years=_payback(present),
        savings=savings.tolist(),
    )


def internal_rate(flows: np.ndarray) -> float | None:
    """Return the rate at which yearly flows are worth nothing: the one nearest to 0, if there are several."""
    roots = np.roots(flows[::-1])
    factors = roots.real[(abs(roots.imag) < _TINY) & (roots.real > 0)]
    return float(min(1 / factors - 1, key=abs)) if len(factors) else None


def _payback(savings: np.ndarray) -> float | None:
    """Return when the sum of the savings first reaches zero. A year's saving comes evenly over it."""
    running = savings.cumsum()
    if running[0] >= 0:
        return 0.0 if running[-1] >= 0 else None
    paid = np.flatnonzero(running >= 0)
    return float(paid[0] - running[paid[0]] / savings[paid[0]]) if len(paid) else None
