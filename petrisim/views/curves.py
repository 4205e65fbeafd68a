"""Curves as a table for the terminal, as plots, and as a section of a report."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from petrisim.net.printing import number_text
from petrisim.records.curves import Curves
from petrisim.records.estimates import Estimate, rounded
from petrisim.views.style import figure_of, legend_above, new_figure, styled, wrapped
from petrisim.views.text import columns, with_unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from petrisim.views.page import Page

_MEASURES_SIDE_BY_SIDE = 4
_MOST_MARKED_POINTS = 15
_MOST_FIGURES = 12

Scenarios = Mapping[str, Curves]
"""The curves of each scenario by its label, which is empty for a single run."""


def curves_text(scenarios: Scenarios, names: Sequence[str]) -> str:
    """Return a row for each time, in tables of a few measures each."""
    tables = []
    for label, curves in scenarios.items():
        having = [name for name in names if name in curves.measures]
        for start in range(0, len(having), _MEASURES_SIDE_BY_SIDE):
            shown = having[start : start + _MEASURES_SIDE_BY_SIDE]
            rows = [[with_unit("time", curves.time_unit), *(cell for name in shown for cell in (name, ""))]]
            for at, time in enumerate(curves.times):
                rows.append(
                    [
                        number_text(time),
                        *(cell for name in shown for cell in _cells(curves.measures[name][at])),
                    ]
                )
            table = columns(rows, right=[0, *range(1, 2 * len(shown), 2)])
            tables.append(f"{label}\n{table}" if label and not start else table)
    points = (point for name in names for point in _points(scenarios, name))
    marked = (
        ["! It rests on too few cases for its interval to be trusted."]
        if any(each.few_cases for each in points)
        else []
    )
    return "\n\n".join(["Each measure as if the horizon were that time:", *tables, *marked]) if tables else ""


def _cells(estimate: Estimate) -> tuple[str, str]:
    mean, error, _ = rounded(estimate)
    mark = "!" if estimate.few_cases else ""
    return mean, " ".join(filter(None, [error and f"± {error}", mark]))


@styled()
def curve_plot(scenarios: Scenarios, names: Sequence[str], ax: Axes | None = None) -> Figure:
    """Plot measures with their 95% bands. Those of one unit and of like size share their axes."""
    groups = [list(names)] if ax else _grouped(scenarios, names)
    figure, axes = (
        figure_of(ax) if len(groups) == 1 else new_figure(rows=len(groups), height=2.3 * len(groups))
    )
    panels = [axes] if len(groups) == 1 else figure.axes
    for group, panel in zip(groups, panels, strict=True):
        _draw(panel, scenarios, group)
    panels[-1].set_xlabel(with_unit("Time", next(iter(scenarios.values())).time_unit))
    return figure


def _points(scenarios: Scenarios, name: str) -> list[Estimate]:
    return [point for curves in scenarios.values() for point in curves.measures.get(name, ())]


def _grouped(scenarios: Scenarios, names: Sequence[str]) -> list[list[str]]:
    if len(scenarios) > 1:
        return [[name] for name in names]
    groups: list[tuple[str, float, list[str]]] = []
    for name in names:
        points = _points(scenarios, name)
        size = max((abs(point.mean) for point in points if np.isfinite(point.mean)), default=0.0)
        # A curve far smaller than another would lie flat on the axis beside it.
        alike = (each for each in groups if each[0] == points[0].unit and each[1] / 8 <= size <= each[1] * 8)
        group = next((each for each in alike if len(each[2]) < _MEASURES_SIDE_BY_SIDE), None)
        if group:
            group[2].append(name)
        else:
            groups.append((points[0].unit, size, [name]))
    return [members for _, _, members in groups]


def _draw(axes: Axes, scenarios: Scenarios, names: Sequence[str]) -> None:
    lines = []
    labels = []
    for name in names:
        for label, curves in scenarios.items():
            if points := curves.measures.get(name):
                mean, low, high = np.array([(each.mean, each.low, each.high) for each in points]).T
                few = len(points) <= _MOST_MARKED_POINTS
                (line,) = axes.plot(curves.times, mean, marker="o" if few else "", markersize=3.5)
                axes.fill_between(curves.times, low, high, color=line.get_color(), alpha=0.2, linewidth=0)
                if few:
                    axes.vlines(curves.times, low, high, color=line.get_color(), linewidth=0.9)
                lines.append(line)
                labels.append(", ".join(filter(None, [name if len(names) > 1 else "", label])))
    units = {_points(scenarios, name)[0].unit for name in names}
    unit = units.pop() if len(units) == 1 else ""
    axes.set_ylabel(wrapped(with_unit(names[0], unit) if len(names) == 1 else unit, 32))
    if len(lines) > 1:
        legend_above(axes, labels, lines)


def add_curves(page: Page, scenarios: Scenarios, names: Sequence[str]) -> None:
    if not scenarios:
        return
    exact = all(point.exact for name in names for point in _points(scenarios, name))
    bands = "" if exact else " A band is the 95% interval at each time."
    page.section("Curves", f"Each measure as it would be if the horizon were that time.{bands}")
    for name in names[:_MOST_FIGURES]:
        page.figure(curve_plot(scenarios, [name]), name, _points(scenarios, name)[0].description)
    page.code(curves_text(scenarios, names), folded="The numbers")
