"""The picture of a data file's series: the year, every hour of it, and the mean day."""

from __future__ import annotations

import io
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from petrisim.errors import Location, PetrisimError
from petrisim.files import PathLike, write_atomically
from petrisim.views.style import BLUE, INK, MUTED, ORANGE, legend_above, styled, wrapped

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from petrisim.series.overview import Overview

_FORMATS = ("png", "svg", "pdf")
_FEW_DAYS = 21


def plot_format(path: PathLike) -> str:
    """Return the format that a picture's name asks for."""
    if (suffix := Path(path).suffix.lower()[1:]) not in _FORMATS:
        message = "a plot is saved as .png, .svg or .pdf; end the name with one of them"
        raise PetrisimError(message, Location(str(path)))
    return suffix


@styled()
def save_series_plot(overview: Overview, path: PathLike) -> None:
    """Draw a series, and write the picture to a file."""
    drawn = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        series_figure(overview).savefig(drawn, format=plot_format(path), dpi=130)
    write_atomically(path, drawn.getvalue())


@styled()
def series_figure(overview: Overview) -> Figure:
    """Return the figure of a series. Without times of day it has only the first panel."""
    from matplotlib.figure import Figure

    has_hours = overview.days is not None and overview.values.shape[1] > 1
    figure = Figure(figsize=(9.6, 6.2 if has_hours else 3.4), layout="constrained")
    figure.suptitle(wrapped(overview.title, 100), x=0.01, ha="left", fontweight="bold")
    mosaic: Any = [["year", "year"], ["hours", "day"]] if has_hours else [["year"]]
    panels = figure.subplot_mosaic(mosaic, width_ratios=[3, 2] if has_hours else None)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # a day without values has no mean
        _draw_year(panels["year"], overview)
        if has_hours:
            _draw_hours(panels["hours"], overview)
            _draw_mean_day(panels["day"], overview)
    return figure


def _draw_year(axes: Axes, overview: Overview) -> None:
    values = overview.values
    days = overview.days
    axes.set_ylabel(wrapped(overview.unit, 30))
    if days is None:
        axes.plot(np.arange(1, len(values) + 1), values, marker="." if len(values) < 100 else "")
        axes.set_xlabel("row")
        return
    if len(days) <= _FEW_DAYS or values.shape[1] == 1:
        seconds = np.arange(values.size) * (86400 // values.shape[1])
        marker = "." if np.isfinite(values).sum() < 100 else ""
        axes.plot(days[0] + seconds.astype("timedelta64[s]"), values.ravel(), marker=marker, linewidth=1)
    else:
        low = np.nanmin(values, axis=1)
        high = np.nanmax(values, axis=1)
        axes.plot(days, np.nanmean(values, axis=1), color=BLUE, linewidth=1, label="mean of each day")
        axes.fill_between(days, low, high, color=BLUE, alpha=0.2, linewidth=0, label="lowest to highest hour")
        legend_above(axes)
    axes.margins(x=0.005)
    _label_dates(axes, overview)


def _draw_hours(axes: Axes, overview: Overview) -> None:
    """Draw every hour, where daylight saving shows as a step and a gap as a blank."""
    from matplotlib.dates import date2num

    assert overview.days is not None
    first = float(date2num(overview.days[0]))
    extent = (first, first + len(overview.days), 0, 24)
    image = axes.imshow(
        overview.values.T, origin="lower", aspect="auto", extent=extent, interpolation="nearest"
    )
    axes.figure.colorbar(image, ax=axes, pad=0.01)
    axes.set(title="Every hour", yticks=range(0, 25, 6), ylabel="hour of the day")
    axes.grid(False)
    _label_dates(axes, overview)


def _draw_mean_day(axes: Axes, overview: Overview) -> None:
    assert overview.days is not None
    values = overview.values
    hours = (np.arange(values.shape[1]) + 0.5) * 24 / values.shape[1]
    months = overview.days.astype("datetime64[M]").astype(int) % 12 + 1
    axes.plot(hours, np.nanmean(values, axis=0), color=INK, marker=".", label="all days", zorder=3)
    seasons = {
        "Jun–Aug": (np.isin(months, (6, 7, 8)), ORANGE),
        "Dec–Feb": (np.isin(months, (12, 1, 2)), BLUE),
    }
    if all(chosen.any() for chosen, _ in seasons.values()):
        for label, (chosen, colour) in seasons.items():
            axes.plot(hours, np.nanmean(values[chosen], axis=0), color=colour, linewidth=1, label=label)
    if overview.noon is not None:
        axes.axvline(overview.noon, color=MUTED, linestyle=":", linewidth=1, label="solar noon")
    axes.set(xlim=(0, 24), xticks=range(0, 25, 6), xlabel=overview.clock, ylabel=wrapped(overview.unit, 30))
    axes.set_title("The mean day")
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=4, columnspacing=0.9, handlelength=1.1)


def _label_dates(axes: Axes, overview: Overview) -> None:
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    locator = AutoDateLocator(minticks=3, maxticks=13)
    formatter = ConciseDateFormatter(locator, show_offset=overview.has_years)
    if not overview.has_years:
        formatter.zero_formats[1] = "%b"  # the year is only a stand-in
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(formatter)
