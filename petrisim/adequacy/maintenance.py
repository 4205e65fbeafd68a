"""Planned maintenance: in the weeks that are given, or placed so as to level the reserve."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from petrisim.adequacy.entries import Given
from petrisim.adequacy.fleet import Profile, Unit, profile
from petrisim.records.calendar import Calendar

_WEEK_HOURS = 168


def outside_weeks(given: Given, calendar: Calendar) -> Profile:
    """Return 0 in the weeks of each year that a list such as [3, "10-12"] names, and 1 elsewhere."""
    away = np.zeros(calendar.steps, dtype=bool)
    week = calendar.hours_into_year // _WEEK_HOURS + 1
    for item in given.value if isinstance(given.value, list) else [given.value]:
        found = re.fullmatch(r"(\d\d?)(?:\.0)?(?: ?- ?(\d\d?))?", str(item))
        first, last = (int(found[1]), int(found[2] or found[1])) if found else (0, 0)
        if not 1 <= first <= last <= 53:
            raise given.refuse(f'holds {item!r}, but it must list weeks from 1 to 53, as in [3, "10-12"]')
        away |= (first <= week) & (week <= last)
    return profile(~away)


def levelled(
    units: Sequence[Unit], weeks: Mapping[str, float], loads: Sequence[np.ndarray], calendar: Calendar
) -> list[Unit]:
    """Return the units, with each that has `weeks` away for that long in one piece every year.

    The largest go first, each to where the least reserve of its region is greatest. All years get the
    same plan, made for the worst of them on each day, since a planner does not know the weather.
    """
    day = (calendar.hours_into_year // 24).astype(np.intp)
    reserves = []
    for region, load in enumerate(loads):
        margin = sum((unit.mw * unit.present for unit in units if unit.region == region), -load)
        reserves.append(np.full(day.max() + 1, np.inf))
        np.minimum.at(reserves[-1], day, margin)
    placed = {}
    waiting = [unit for unit in units if weeks.get(unit.name)]
    for unit in sorted(waiting, key=lambda unit: (-unit.mw.mean(), -weeks[unit.name], unit.name)):
        hours = weeks[unit.name] * _WEEK_HOURS
        reserve = reserves[unit.region]
        days = min(math.ceil(hours / 24), len(reserve))
        daily_mw = np.bincount(day, np.broadcast_to(unit.mw, day.shape)) / np.bincount(day)
        windows = sliding_window_view(reserve - daily_mw, days)
        first = int(np.lexsort((-windows.sum(axis=1), -windows.min(axis=1)))[0])
        reserve[first : first + days] -= daily_mw[first : first + days]
        since = calendar.hours_into_year - 24 * first
        placed[unit.name] = replace(unit, present=profile((since < 0) | (since >= hours)))
    return [placed.get(unit.name, unit) for unit in units]
