"""How a unit fails, from any of the ways in which that can be said."""

from __future__ import annotations

import numpy as np

from petrisim.adequacy.entries import Entry
from petrisim.adequacy.fleet import Derating, Profile, TwoStates, profile

USUAL_REPAIR_HOURS = 24.0
"""Stands in where only the chance of being out is given."""

_HOURS_A_YEAR = 8760
_SHORTEST_HOURS = 0.001
# Published rates are rounded, often to two digits.
_RELATIVE_SLACK = 0.05
_ABSOLUTE_SLACK = 0.0005
# A chain that forgets faster than this in one step is run step by step, as its rates would be high.
_FASTEST_CONTINUOUS = 0.9


def lacks_repair_time(entry: Entry) -> bool:
    """Whether `USUAL_REPAIR_HOURS` stands in for a time that the entry does not give."""
    by_chance = entry.keys.keys() & {"state_chances", "state_odds"} or np.any(
        entry.get("forced_outage_rate", 0)
    )
    return bool(by_chance) and not entry.keys.keys() & {
        "mttr_h",
        "mttf_h",
        "failure_rate",
        "outages_per_year",
    }


def read_outage(entry: Entry, step_hours: float) -> TwoStates | Derating | None:
    """Return how a checked entry fails, or None if it never does."""
    for key in entry.keys.keys() & {"mttf_h", "mttr_h"}:
        if ((entry.get(key) > 0) & (entry.get(key) < _SHORTEST_HOURS)).any():
            raise entry.keys[key].refuse(f"is in hours, and must be 0 or at least {_SHORTEST_HOURS}")
    if entry.keys.keys() & {"states_mw", "state_chances", "state_odds", "state_rates"}:
        return _derating(entry)
    stepwise = bool(entry.keys.keys() & {"failure_chance", "repair_chance"})
    failure, repair = _chances(entry) if stepwise else _rates(entry)
    if not failure.any():
        return None
    both = failure + repair
    if stepwise and both.max() < _FASTEST_CONTINUOUS:
        # In continuous time, these rates give the very same chances from one step to the next.
        scale = np.divide(-np.log1p(-both), both * step_hours, out=np.zeros_like(both), where=both > 0)
        failure = failure * scale
        repair = repair * scale
        stepwise = False
    return TwoStates(profile(failure), profile(repair), stepwise, entry.get("starts_up", False))


def _chances(entry: Entry) -> tuple[Profile, Profile]:
    for key in ("forced_outage_rate", "mttf_h", "mttr_h", "failure_rate", "outages_per_year"):
        if key in entry.keys:
            raise entry.keys[key].refuse(
                "cannot go with failure_chance and repair_chance; remove one or the other"
            )
    if not {"failure_chance", "repair_chance"} <= entry.keys.keys():
        raise entry.refuse("needs both failure_chance and repair_chance")
    return entry.get("failure_chance"), entry.get("repair_chance")


def _inverse(values: Profile) -> Profile:
    """An MTTF of 0 is the usual way to write "never fails"."""
    return np.divide(1.0, values, out=np.zeros_like(values), where=values > 0)


def _rates(entry: Entry) -> tuple[Profile, Profile]:
    ways = [key for key in ("mttf_h", "failure_rate", "outages_per_year") if key in entry.keys]
    if len(ways) > 1:
        raise entry.refuse(f"has both {ways[0]} and {ways[1]}; give one of them")
    failure = None
    if ways:
        given = entry.get(ways[0])
        per_hour = {"mttf_h": _inverse(given), "outages_per_year": given / _HOURS_A_YEAR}
        failure = np.asarray(per_hour.get(ways[0], given))
    unavailable = entry.get("forced_outage_rate")
    repair_hours = entry.get("mttr_h")
    if unavailable is not None and unavailable.max() >= 1:
        cause = "is 1, so it would never work; if that is per cent, write 1% as 0.01"
        raise entry.keys["forced_outage_rate"].refuse(cause)
    if failure is None and unavailable is None:
        if np.any(repair_hours):
            raise entry.refuse(
                "has a repair time, but no forced_outage_rate or mttf_h; 0 means it never fails"
            )
        return np.zeros(()), np.zeros(())
    if failure is not None and unavailable is not None:
        if repair_hours is None:
            repair_hours = np.asarray(unavailable / (1 - unavailable) * _inverse(failure))
        _check_agreement(entry, failure, repair_hours, unavailable)
        if not unavailable.any() and not repair_hours.any():
            return np.zeros(()), np.zeros(())
    elif unavailable is not None and repair_hours is None:
        repair_hours = np.asarray(USUAL_REPAIR_HOURS)
    fails = np.any(unavailable if failure is None else failure)
    if repair_hours is None or (fails and not repair_hours.all()):
        if fails:
            raise entry.refuse("can fail, so it needs an mttr_h above 0")
        return np.zeros(()), np.zeros(())
    repair = _inverse(repair_hours)
    return np.asarray(repair * unavailable / (1 - unavailable)) if failure is None else failure, repair


def _check_agreement(entry: Entry, failure: Profile, repair_hours: Profile, unavailable: Profile) -> None:
    failure, repair_hours, stated = (
        each.ravel() for each in np.broadcast_arrays(failure, repair_hours, unavailable)
    )
    implied = failure * repair_hours / (1 + failure * repair_hours)
    for at in np.flatnonzero(abs(implied - stated) > _RELATIVE_SLACK * stated + _ABSOLUTE_SLACK)[:1]:
        times = f"an MTTF of {_inverse(failure)[at]:g} h and an MTTR of {repair_hours[at]:g} h"
        percent = abs(stated[at] / 100 - implied[at]) <= _RELATIVE_SLACK * implied[at]
        fix = "it looks like per cent" if percent else "correct one of the three, or leave one out"
        cause = f"is {stated[at]:g}, which contradicts {times}: they give {implied[at]:.3g}; {fix}"
        raise entry.keys["forced_outage_rate"].refuse(cause)


def _derating(entry: Entry) -> Derating | None:
    ways = [key for key in ("state_chances", "state_odds", "state_rates") if key in entry.keys]
    if len(ways) != 1 or "states_mw" not in entry.keys:
        raise entry.refuse("needs states_mw, with one of state_chances, state_odds and state_rates")
    outputs = np.ravel(entry.get("states_mw"))
    rating = float(entry.get("mw").max())
    if len(outputs) < 2 or not np.isclose(outputs[0], rating) or outputs.max() > outputs[0] or not rating:
        cause = f"must list two or more outputs, from the unit's full {rating:g} MW downward"
        raise entry.keys["states_mw"].refuse(cause)
    given = entry.keys[ways[0]]
    count = len(outputs)
    if given.value.shape != ((count, count) if ways == ["state_rates"] else (count,)):
        each = "a row and a column" if ways == ["state_rates"] else "one value"
        raise given.refuse(f"needs {each} for each of the {count} states")
    if ways == ["state_rates"]:
        rates = given.value * (1 - np.eye(count))
        balance = np.vstack([(rates - np.diag(rates.sum(axis=1))).T, np.ones(count)])
        chances, _, rank, _ = np.linalg.lstsq(balance, np.eye(count + 1)[-1], rcond=None)
        if rank < count and not entry.get("starts_up"):
            raise given.refuse(
                "do not join all the states, so there is no long run to start in; set starts_up"
            )
        chances = np.maximum(chances, 0)
    else:
        total = given.value.sum()
        if ways == ["state_chances"] and abs(total - 1) > 1e-3:
            raise given.refuse(f"add up to {total:g}, not 1; write them as shares, or call them state_odds")
        if not given.value[0]:
            raise given.refuse("must give the full output some chance")
        repair_hours = np.asarray(entry.get("mttr_h", USUAL_REPAIR_HOURS))
        if repair_hours.ndim or not repair_hours:
            raise entry.keys["mttr_h"].refuse("must be one number above 0 for a unit with derated states")
        # Each lesser state is entered from the full output, and repaired back to it.
        chances = given.value / total
        rates = np.zeros((count, count))
        rates[1:, 0] = 1 / repair_hours
        rates[0, 1:] = chances[1:] / chances[0] / repair_hours
    first = np.eye(count)[0] if entry.get("starts_up") else chances / chances.sum()
    return Derating(outputs / outputs[0], rates, first)
