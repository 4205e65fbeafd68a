"""The plots that a net declares with `plot` statements."""

from __future__ import annotations

import calendar
import math
import warnings
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from petrisim.errors import PetrisimError
from petrisim.net.dependencies import mentioned
from petrisim.net.elements import Measure, Table
from petrisim.net.expressions import Expression, Name
from petrisim.net.printing import indexed, text
from petrisim.records.illustrations import Recording, call_of
from petrisim.records.runs import Run
from petrisim.views import plots
from petrisim.views.style import COLOURS, INK, MUTED, RED, legend_above, new_figure, styled, wrapped
from petrisim.views.text import short_number, with_unit
from petrisim.views.timelines import calendar_axis, thinned

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from petrisim.views.page import Page

_BAND_POINTS = 600
_BLOCKS, _MOST_SWINGS = 73, 80
_MOST_CELLS_ACROSS = 400
_SAMPLES_PER_CURVE = 400


@dataclass(frozen=True)
class Shown:
    """A finished plot."""

    figure: Figure
    title: str
    caption: str
    blank: bool = False
    """Whether all that it shows is zero."""

    @styled()
    def titled(self) -> Figure:
        """Return the figure with its title and caption drawn in."""
        width, height = self.figure.get_size_inches()
        self.figure.set_figheight(height + 0.7)
        self.figure.suptitle(wrapped(self.title, int(10 * width)), x=0.01, ha="left", weight="bold")
        self.figure.supxlabel(
            wrapped(self.caption, int(15 * width)), x=0.01, ha="left", size=8.5, color=MUTED
        )
        return self.figure


def add_plots(page: Page, figures: Iterable[Shown]) -> None:
    """Add the figures, and after them a line for each that is blank."""
    for shown in sorted(figures, key=lambda each: each.blank):
        if shown.blank:
            page.text(f"{shown.title}: zero throughout.")
        else:
            page.figure(shown.figure, shown.title, shown.caption)


def declared_plot(run: Run, recording: Recording) -> Shown:
    with styled(), warnings.catch_warnings():
        # Replications that have stopped leave nothing to average.
        warnings.simplefilter("ignore", RuntimeWarning)
        kind = call_of(recording.plot).function
        return _bars(run, recording) if kind == "bars" else getattr(_Sampled(run, recording), kind)()


def _bars(run: Run, recording: Recording) -> Shown:
    plot = recording.plot
    coloured = {each.name for each in recording.net.all(Measure) if each.binders}
    found = {
        label: estimate
        for name in mentioned(*call_of(plot).arguments)
        for label, estimate in run.estimates.items()
        if label.partition("[")[0] == name
    }
    if not found:
        raise PetrisimError(f"the measures in plot '{plot.name}' have no colours", plot.location)
    units = {each.unit for each in found.values()}
    labels = [
        with_unit(
            label if label.partition("[")[0] in coloured else each.description or label,
            each.unit if len(units) > 1 else "",
        )
        for label, each in found.items()
    ]
    axis = wrapped(plot.unit or (units.pop() if len(units) == 1 else ""), 40)
    figure = plots.intervals(labels, list(found.values()), axis)
    caption = "Means, with their 95% intervals." if run.random else ""
    return Shown(figure, plot.description or plot.name, caption)


def _is_jagged(values: np.ndarray) -> bool:
    """Tell whether a line would cross its own range so often that it would print as a solid block."""
    travelled = np.nansum(np.abs(np.diff(values)))
    return len(values) > 4 * _BLOCKS and bool(
        travelled > _MOST_SWINGS * (np.nanmax(values) - np.nanmin(values))
    )


def _blocks(table: np.ndarray, size: int) -> np.ndarray:
    """Return a column for each block of so many ticks, with the values of all rows at all those ticks."""
    count = table.shape[1] // size
    return table[:, : count * size].reshape(len(table), count, size).transpose(0, 2, 1).reshape(-1, count)


class _Sampled:
    """One method for each kind of plot that is made from records."""

    def __init__(self, run: Run, records: Recording) -> None:
        self._records = records
        self._net = records.net
        self._plot = records.plot
        self._values = call_of(records.plot).arguments
        self._options = dict(call_of(records.plot).keywords)
        self._names = records.net.names()
        self._check_values()
        self._title = records.plot.description or records.plot.name
        self._time_label = wrapped(with_unit("Time", self._net.time_unit), 60)
        self._dated = bool(run.plant)
        count = records.replications
        part = count < run.replications
        self._basis = f"the first {count:,} replications" if part else f"all {count:,} replications"
        self._basis = self._basis if count > 1 else "replication 1"

    def _check_values(self) -> None:
        """A value that cannot be worked out is recorded as undefined, and must not be drawn as zero."""
        for value in self._values:
            if not np.isfinite(self._records.values[value]).any():
                tables = [name for name in mentioned(value) if isinstance(self._names.get(name), Table)]
                hint = f"check the index of table '{tables[0]}'" if tables else "it may divide by zero"
                raise PetrisimError(f"'{text(value)}' never has a value; {hint}", self._plot.location)

    def timeline(self) -> Shown:
        records = self._records
        figure, panels = self._panels(wide=len(self._values) > 1)
        jagged = any(_is_jagged(records.values[value][0]) for value in self._values)
        size = math.ceil(len(records.times) / (_BLOCKS if jagged else _BAND_POINTS))
        banded = jagged or records.replications > 1
        for value, (axes, colour) in panels.items():
            alone = len(self._values) == 1 and banded
            times, table = records.times, records.values[value]
            if jagged:
                times, table = _blocks(times[None], size).mean(0), _blocks(table, size)
            self._line(
                axes, times, np.nanmean(table, 0), color=colour, label="mean" if alone else self._label(value)
            )
            if banded:
                at = np.arange(len(times)) if jagged else np.append(np.arange(0, len(times), size), -1)
                quantile = np.nanquantile if np.isnan(table[:, -1]).any() else np.quantile
                low, high = quantile(table[:, at], (0.05, 0.95), axis=0)
                band = "5% to 95%" if alone else None
                axes.fill_between(times[at], low, high, color=colour, alpha=0.18, linewidth=0, label=band)
            if alone and not jagged:
                self._line(axes, times, table[0], color=INK, linewidth=0.6, label="replication 1")
        self._finish(panels, self._time_label)
        blocks = f", in blocks of {self._span(size)}" if jagged else ""
        caption = f"The mean of {self._basis}{blocks}; nine values in ten lie in the band."
        return Shown(figure, self._title, caption if banded else "", blank=self._is_blank())

    def _is_blank(self) -> bool:
        return not any(np.nan_to_num(self._records.values[value]).any() for value in self._values)

    def _line(self, axes: Axes, times: np.ndarray, values: np.ndarray, **look: Any) -> None:
        kept = thinned(values)
        axes.plot(times[kept], values[kept], **look)

    def _span(self, ticks: int) -> str:
        return f"{short_number(ticks * self._records.period)} {self._net.time_unit}".rstrip()

    def window(self) -> Shown:
        records = self._records
        worst = self._options["worst"]
        assert records.worst
        row = records.worst.row
        first = records.worst.first
        ticks = records.worst.ticks
        figure, panels = self._panels(wide=True)
        # The last value of a stepped line is held for one more tick, so that it can be seen.
        shown = np.arange(first, first + ticks + (not records.flowing))
        times = records.times[0] + shown * records.period
        step: Literal["post"] | None = None if records.flowing else "post"
        for value, (axes, colour) in panels.items():
            series = records.values[value][row, shown.clip(max=first + ticks - 1)]
            kept, label = thinned(series), self._label(value)
            if value == worst and len(panels) > 1:
                axes.fill_between(
                    times[kept], series[kept], step=step, color=RED, alpha=0.55, lw=0, label=label
                )
            else:
                shape = "steps-post" if step else "default"
                axes.plot(times[kept], series[kept], drawstyle=shape, color=colour, lw=1.2, label=label)
        self._finish(panels, self._time_label)
        span = self._span(ticks)
        if records.worst.onset is None:
            caption = (
                f"“{self._label(worst)}” was zero throughout {self._basis}, so this is the first {span}."
            )
            return Shown(figure, self._title, caption)
        caption = (
            f"The {span} with the greatest sum of “{self._label(worst)}” in {self._basis}: "
            f"replication {row + 1}, from time {times[0]:.10g}."
            if records.replications > 1
            else f"The {span} with the greatest sum of “{self._label(worst)}”, from time {times[0]:.10g}."
        )
        return Shown(figure, self._title, caption)

    def heatmap(self) -> Shown:
        (value,) = self._values
        records = self._records
        table, sides = records.values[value], [self._options[side] for side in ("rows", "columns")]
        (rows, down), (columns, across) = (self._cells(side) for side in sides)
        cells = np.broadcast_to(down * len(columns) + across, table.shape)
        valid = np.isfinite(table) & (down >= 0) & (across >= 0)
        sums = np.bincount(cells[valid], table[valid], len(rows) * len(columns)) / len(table)
        sums[np.bincount(cells[valid], minlength=len(sums)) == 0] = np.nan
        figure, axes = new_figure()
        scale = {
            "vmin": min(0.0, np.nanmin(sums)),
            "vmax": max(0.0, np.nanmax(sums)) if np.nansum(sums) else 1,
        }
        grid = sums.reshape(len(rows), len(columns))
        image = axes.imshow(grid, cmap="YlOrRd", aspect="auto", interpolation="none", **scale)
        for axis, keys, side in zip((axes.yaxis, axes.xaxis), (rows, columns), sides, strict=True):
            named = np.arange(len(keys))[:: -(-len(keys) // 12)]
            if text(side) == "month" and set(keys) <= set(range(1, 13)):
                axis.set_ticks(named, [calendar.month_abbr[int(key)] for key in keys[named]])
                continue
            axis.set_ticks(named, [short_number(key) for key in keys[named]])
            axis.set_label_text(wrapped(self._label(side), 40))
        axes.grid(False)
        bar = figure.colorbar(image)
        bar.ax.set_title(wrapped(self._unit(value), 10), loc="center", weight="normal", size=9.5)
        bar.outline.set_visible(False)  # type: ignore[operator]
        mean = f", as a mean over {self._basis}" if records.replications > 1 else ""
        span = records.times[-1] / 8760 if self._dated else 0
        years = f" over all {span:.4g} years" if span > 1 else ""
        caption = f"The sum of “{self._label(value)}” in each cell{years}{mean}."
        return Shown(figure, self._title, caption, blank=not np.nansum(abs(sums)))

    def duration(self) -> Shown:
        figure, panels = self._panels(wide=False)
        for value, (axes, colour) in panels.items():
            table = self._records.values[value]
            falling = np.sort(table[np.isfinite(table)])[::-1]
            ranks = np.unique(np.linspace(0, len(falling) - 1, _SAMPLES_PER_CURVE).round().astype(int))
            ranks = ranks[: len(falling)]
            shares = 100 * (ranks + 1) / (len(falling) + 1)
            axes.plot(shares, falling[ranks], color=colour, label=self._label(value))
            axes.set_xlim(0, 100)
        self._finish(panels, "Share of the time at or above (%)")
        return Shown(figure, self._title, f"All samples of {self._basis}, from the greatest to the least.")

    def _cells(self, side: Expression) -> tuple[np.ndarray, np.ndarray]:
        """Return the values that a heatmap's side takes, and each sample's position among them, or -1."""
        table = self._records.values[side]
        table = table[:1] if (table == table[0]).all() else table
        keys = np.unique(table[np.isfinite(table)])
        if not 0 < len(keys) <= _MOST_CELLS_ACROSS:
            raise PetrisimError(
                f"'{text(side)}' in plot '{self._plot.name}' takes {len(keys):,} values, and a heatmap "
                f"has 1 to {_MOST_CELLS_ACROSS} rows or columns; group them with floor()",
                side.location,
            )
        return keys, np.where(np.isfinite(table), np.searchsorted(keys, table), -1)

    def _panels(self, wide: bool) -> tuple[Figure, dict[Expression, tuple[Axes, str]]]:
        """Return axes and a colour for each value. Values of one unit share their axes."""
        by_unit = defaultdict(list)
        for value in self._values:
            by_unit[self._unit(value)].append(value)
        figure, made = new_figure(wide, len(by_unit), 3.2 if wide and len(by_unit) == 1 else 0)
        palette = [colour for colour in COLOURS if colour != RED or "worst" not in self._options]
        panels: dict[Expression, tuple[Axes, str]] = {}
        for axes, (unit, values) in zip(np.atleast_1d(made), by_unit.items(), strict=True):
            alone = self._label(values[0]) if len(self._values) == 1 else ""
            axes.set_ylabel(wrapped(with_unit(alone, unit), 36))
            panels |= {value: (axes, palette[self._values.index(value) % len(palette)]) for value in values}
        return figure, panels

    def _finish(self, panels: dict[Expression, tuple[Axes, str]], bottom: str) -> None:
        every = list(dict.fromkeys(axes for axes, _ in panels.values()))
        for axes in every:
            axes.margins(x=0)
            if len(panels) > 1 or len(axes.lines) > 1:
                legend_above(axes)
        if self._dated and bottom == self._time_label:
            calendar_axis(every[-1])
        else:
            every[-1].set_xlabel(bottom)

    def _label(self, value: Expression) -> str:
        if isinstance(value, Name) and (element := self._names.get(value.name)) and element.description:
            return f"{element.description} {indexed('', value.indices)}".rstrip()
        return text(value).lstrip("_")

    def _unit(self, value: Expression) -> str:
        element = self._names.get(value.name) if isinstance(value, Name) else None
        own = element.unit if element else ""
        return self._plot.unit or own if len(self._values) == 1 else own or self._plot.unit
