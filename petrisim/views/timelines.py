"""Plots against time."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from petrisim.errors import PetrisimError, suggestion
from petrisim.records.replay import Replay
from petrisim.views.style import COLOURS, figure_of, legend_above, new_figure, styled, wrapped
from petrisim.views.text import with_unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_PLACES_SHOWN = 6
_MOST_POINTS = 3000


@styled()
def markings_figure(seen: Replay, names: Sequence[str] = (), ax: Axes | None = None) -> Figure:
    """Plot each place on axes of its own, with a line for each colour."""
    from matplotlib.ticker import MaxNLocator

    steps, places = seen.settled_steps(), seen.net.places
    panels = {name: _positions(seen, name) for name in names} or _changing(seen, steps)
    if not panels:
        raise PetrisimError("the net has no place to plot")
    if ax is None:
        figure, made = new_figure(wide=True, rows=len(panels), height=0.9 + 1.15 * max(len(panels), 2))
        every = list(np.atleast_1d(made))
    else:
        figure, every = figure_of(ax)[0], [ax] * len(panels)
    for axes, (name, positions) in zip(every, panels.items(), strict=True):
        for position, values in zip(positions, seen.markings(steps, positions).T, strict=True):
            place, kept = places[position], thinned(values)
            shape = "default" if place.flowing else "steps-post"
            axes.plot(
                seen.times[steps][kept], values[kept], drawstyle=shape, linewidth=1.1, label=place.label
            )
        declaration = places[positions[0]].declaration
        if ax is None:
            axes.set_ylabel(wrapped(with_unit(name, declaration.unit), 16))
            axes.yaxis.set_major_locator(MaxNLocator(4, integer=not declaration.fluid, min_n_ticks=1))
        if 1 < len(axes.lines) <= len(COLOURS):
            legend_above(axes, [str(line.get_label()) for line in axes.lines], list(axes.lines))
        axes.margins(x=0)
    every[-1].set_xlabel(wrapped(with_unit("Time", seen.net.net.time_unit), 60))
    return figure


def calendar_axis(axes: Axes) -> None:
    """Label an axis of hours from New Year with dates, months or years of 365 days, as its length suits."""
    low, high = axes.get_xlim()
    days = np.arange(math.ceil(low / 24 - 0.1), math.floor(high / 24) + 1)
    dates = np.datetime64("2001-01-01") + days % 365
    if len(days) > 2 * 365:
        ticks = {day: f"Year {day // 365 + 1}" for day in days[days % 365 == 0][:-1]}
    elif len(days) > 90:
        ticks = {
            day: f"{date:%b}" for day, date in zip(days[:-1], dates.tolist(), strict=False) if date.day == 1
        }
    else:
        ticks = {day: f"{date.day} {date:%b}" for day, date in zip(days, dates.tolist(), strict=True)}
    shown = list(ticks)[:: max(1, math.ceil(len(ticks) / 6))]
    axes.set_xticks([24 * day for day in shown], [ticks[day] for day in shown], ha="left")


def thinned(values: np.ndarray) -> np.ndarray:
    """Return the positions that keep a long line's look: the ends and extremes of many short stretches."""
    if len(values) <= _MOST_POINTS:
        return np.arange(len(values))
    size = -(-4 * len(values) // _MOST_POINTS)
    starts = np.arange(0, len(values), size)
    blocks = np.pad(values, (0, -len(values) % size), "edge").reshape(-1, size)
    kept = np.concatenate([starts, starts + size - 1, starts + blocks.argmin(1), starts + blocks.argmax(1)])
    return np.unique(kept.clip(0, len(values) - 1))


def _positions(seen: Replay, name: str) -> list[int]:
    places, wanted = seen.net.places, str(name).replace(" ", "")
    found = [at for at, place in enumerate(places) if wanted in (place.label, place.declaration.name)]
    if not found:
        known = [each for place in places for each in (place.label, place.declaration.name)]
        raise PetrisimError(f"there is no place {name!r}{suggestion(wanted, known)}")
    return found


def _changing(seen: Replay, steps: np.ndarray) -> dict[str, list[int]]:
    """Return the first few places whose settled marking changes, or the first few if none does."""
    colours, changing = defaultdict(list), dict[str, list[int]]()
    for position, place in enumerate(seen.net.places):
        colours[place.declaration.name].append(position)
    for name, positions in colours.items():
        shown = positions[: len(COLOURS)]
        if len(changing) < _PLACES_SHOWN and np.ptp(seen.markings(steps, shown), axis=0).any():
            changing[name] = shown
    return changing or {name: colours[name][: len(COLOURS)] for name in list(colours)[:_PLACES_SHOWN]}
