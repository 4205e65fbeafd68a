"""The report of a search for an optimum."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from petrisim.records.estimates import margins
from petrisim.records.optima import Optimised, varied_values
from petrisim.views import optimum_tables
from petrisim.views.page import Page
from petrisim.views.style import BLUE, INK, ORANGE, legend_above, new_figure, styled, wrapped
from petrisim.views.text import counted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_LABELLED_CELLS = 400


def optimum_page(answer: Optimised) -> Page:
    page = _start(answer, optimum_tables.notes(answer), optimum_tables.statements(answer))
    page.section("The search")
    for at, axis in enumerate(answer.goal.axes):
        others = ", at the best scanned values of the others" if len(answer.goal.axes) > 1 else ""
        page.figure(
            _curve(answer, at), f"{answer.goal.measure} by {axis.name}", f"Means in the scan{others}."
        )
        if len(answer.values) > 1:
            page.figure(_histogram(answer, at), f"Each replication's best {axis.name}")
    page.section("Measures at the optimum", _run_line(answer))
    page.estimates(answer.run.listed)
    page.table(["parameter", "value"], answer.run.params.items(), right=[1], folded="Parameters")
    return page


def optima_page(answers: Sequence[Optimised]) -> Page:
    first = answers[0]
    page = _start(first, optimum_tables.optima_notes(answers), {})
    settings = varied_values(answers)
    heading, *rows = optimum_tables.by_scenario(answers)
    objectives = [answer.objective for answer in answers]
    plotted = {_with_unit(first.goal.measure, objectives[0].unit): [each.mean for each in objectives]}
    for at, axis in enumerate(first.goal.axes):
        plotted[f"best {_label(first, axis.name)}"] = [float(each.values[:, at].mean()) for each in answers]
    sides = {name: list(dict.fromkeys(str(each[name]) for each in settings)) for name in settings[0]}
    keys = [tuple(map(str, each.values())) for each in settings]
    names = [_label(first, name) for name in sides]
    page.section("Optima", _run_line(first))
    for position, (label, values) in enumerate(plotted.items()):
        if len(sides) == 2 and keys == list(itertools.product(*sides.values())):
            page.figure(_surface(names, list(sides.values()), values), label)
        else:
            errors = None if position else np.array(list(map(margins, objectives))).T
            page.figure(_points(", ".join(names), [", ".join(key) for key in keys], values, errors), label)
    page.table(heading, rows, right=range(1, len(heading)), folded="All scenarios" if len(rows) > 20 else "")
    return page


def _start(answer: Optimised, notes: Sequence[str], facts: Mapping[str, str]) -> Page:
    page = Page(optimum_tables.title(answer), answer.run.net.description if answer.run.net else "")
    if facts:
        page.facts(facts)
    for note in notes:
        page.text(note)
    for warning in answer.run.warnings:
        page.warning(warning)
    return page


def _run_line(answer: Optimised) -> str:
    return f"{counted(answer.run.replications, 'replication')}, seed {answer.run.seed}."


def _with_unit(name: str, unit: str) -> str:
    return wrapped(f"{name} ({unit})" if unit else name, 50)


def _label(answer: Optimised, name: str) -> str:
    return _with_unit(name, answer.unit(name))


@styled()
def _curve(answer: Optimised, at: int) -> Figure:
    goal, axis = answer.goal, answer.goal.axes[at]
    others = tuple(position for position in range(len(goal.axes)) if position != at)
    heights = (np.fmax if goal.maximise else np.fmin).reduce(answer.scan, axis=others)
    figure, axes = new_figure(wide=len(goal.axes) == 1 and len(answer.values) == 1, height=3.2)
    axes.plot(axis.values(axis.scanned()), heights, marker="o" if len(heights) < 30 else "", markersize=3)
    if answer.alike is not None and answer.alike[0, at] < answer.alike[1, at]:
        axes.axvspan(*answer.alike[:, at], color=ORANGE, alpha=0.2, lw=0, label="Within sampling error")
    axes.axvline(answer.values[:, at].mean(), color=ORANGE, label="Mean best" if goal.hindsight else "Best")
    known = heights[np.isfinite(heights)]
    if len(known) > 10:
        # A steep tail would flatten the part that matters.
        best, typical = known.max() if goal.maximise else known.min(), np.median(known)
        if np.ptp(known) > 6 * abs(typical - best) > 0:
            axes.set_ylim(sorted([best - 0.25 * (typical - best), best + 4 * (typical - best)]))
    axes.set(xlabel=_label(answer, axis.name), ylabel=_with_unit(goal.measure, answer.objective.unit))
    legend_above(axes)
    return figure


@styled()
def _histogram(answer: Optimised, at: int) -> Figure:
    figure, axes = new_figure(height=3.2)
    axes.hist(answer.values[:, at], bins="sqrt", color=BLUE, edgecolor="white")
    axes.set(xlabel=_label(answer, answer.goal.axes[at].name), ylabel="Replications")
    return figure


@styled()
def _points(name: str, labels: Sequence[str], values: Sequence[float], errors: np.ndarray | None) -> Figure:
    figure, axes = new_figure()
    axes.errorbar(range(len(values)), values, errors, fmt="o", markersize=4, capsize=3)
    shown = range(0, len(labels), -(-len(labels) // 12))
    slant = {"rotation": 40, "ha": "right"} if sum(len(labels[at]) + 2 for at in shown) > 55 else {}
    axes.set_xticks(shown, [wrapped(labels[at], 24) for at in shown], **slant)
    axes.set(xlabel=name, xlim=(-0.5, len(values) - 0.5))
    return figure


@styled()
def _surface(names: Sequence[str], sides: Sequence[Sequence[str]], values: Sequence[float]) -> Figure:
    down, across = sides
    figure, axes = new_figure(wide=True, height=min(6.0, 1.2 + 0.26 * len(down)))
    grid = np.reshape(values, (len(down), len(across)))
    mesh = axes.pcolormesh(
        np.arange(len(across)), np.arange(len(down)), grid, cmap="Blues", shading="nearest"
    )
    for set_ticks, labels in ((axes.set_xticks, across), (axes.set_yticks, down)):
        shown = range(0, len(labels), -(-len(labels) // 20))
        set_ticks(shown, [wrapped(labels[at], 20) for at in shown])
    if grid.size <= _MOST_LABELLED_CELLS and max(grid.shape) <= 20:
        for (row, column), value in np.ndenumerate(grid):
            colour = "white" if mesh.norm(value) > 0.6 else INK
            axes.text(
                column, row, f"{value:#.4g}".rstrip("."), ha="center", va="center", size=8, color=colour
            )
    axes.set(ylabel=names[0], xlabel=names[1])
    axes.grid(False)
    figure.colorbar(mesh, ax=axes)
    return figure
