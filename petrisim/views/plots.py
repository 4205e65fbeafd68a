"""Plots of a study's measures: histograms, convergence, and means with their intervals."""

from __future__ import annotations

import math
import numbers
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from petrisim.errors import PetrisimError
from petrisim.records.estimates import Estimate, margins, rounded
from petrisim.records.runs import Run, settings_label
from petrisim.views import style
from petrisim.views.style import BLUE, INK, MUTED, figure_of, legend_above, styled, wrapped
from petrisim.views.text import short_number, with_unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_BINS = 45
_MOST_BARS = 40


@styled()
def histogram(run: Run, name: str, bins: Any = None, ax: Axes | None = None) -> Figure:
    from matplotlib.ticker import MaxNLocator

    if name not in run.samples:
        raise PetrisimError(f"'{name}' is arithmetic on other measures' means, and has no samples to plot")
    estimate = run.estimates[name]
    samples = run.samples[name][np.isfinite(run.samples[name])]
    if not len(samples):
        raise PetrisimError(f"no replication gave a value of '{name}'")
    try:
        counts, edges = np.histogram(samples, _edges(samples) if bins is None else bins)
    except (TypeError, ValueError):
        raise PetrisimError(f"bins must be a count or rising edges, not {bins!r:.60}") from None
    figure, axes = figure_of(ax)
    axes.stairs(counts / run.replications, edges, fill=True, color=BLUE, alpha=0.75)
    if math.isfinite(estimate.mean):
        axes.axvline(estimate.mean, color=INK, label=f"mean {rounded(estimate)[0]}")
    low, high = np.quantile(samples, (0.05, 0.95), method="inverted_cdf")
    middle = f"5% to 95%: {short_number(low)} to {short_number(high)}"
    axes.axvline(low, color=MUTED, linestyle=":", label=middle)
    axes.axvline(high, color=MUTED, linestyle=":")
    axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], integer=not (samples % 1).any()))
    axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(lambda share, _: f"{100 * share:.4g}%")
    undefined = run.replications - len(samples)
    missing = f"; {undefined:,} gave no value" if undefined else ""
    axes.set(xlabel=_axis_label(name, estimate) + missing, ylabel="Share of replications")
    axes.grid(axis="x", visible=False)
    legend_above(axes)
    return figure


def _edges(samples: np.ndarray) -> np.ndarray:
    """Return bins that each hold equally many whole numbers, if the samples are whole."""
    low, high = samples.min(), samples.max()
    count = min(_MOST_BINS, math.ceil(2 * len(samples) ** 0.4))
    if not (samples % 1).any() and max(-low, high) < 1e15:
        width = math.ceil((high - low + 1) / count)
        return np.arange(low - 0.5, high + width, width)
    room = 0 if high - low > 1e-9 * abs(high) else abs(high) / 20
    return np.linspace(low - room, high + room, (count | 1) + 1)


@styled()
def convergence(name: str, so_far: Sequence[Estimate], ax: Axes | None = None) -> Figure:
    """Plot a measure's estimates from ever more replications."""
    from matplotlib.ticker import NullFormatter, StrMethodFormatter

    counts = [each.replications for each in so_far]
    mean, low, high = np.array([(each.mean, each.low, each.high) for each in so_far]).T
    figure, axes = figure_of(ax)
    axes.plot(counts, mean, color=BLUE, marker="o" if len(counts) == 1 else "", label="mean so far")
    axes.fill_between(counts, low, high, color=BLUE, alpha=0.18, linewidth=0, label="95% interval")
    axes.axhline(mean[-1], color=MUTED, linewidth=0.8, linestyle="--")
    axes.set(xlabel="Replications", ylabel=_axis_label(name, so_far[-1]))
    if counts[-1] > 200:
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
        axes.xaxis.set_minor_formatter(NullFormatter())
    legend_above(axes)
    return figure


@styled()
def sweep(
    name: str,
    scenarios: Sequence[Mapping[str, Any]],
    found: Sequence[Estimate],
    units: Mapping[str, str],
    ax: Axes | None = None,
) -> Figure:
    """Plot a measure as curves against a numeric parameter if the scenarios allow it, and else as rows."""
    label = _axis_label(name, found[0])
    across, curves = _curves(scenarios, found)
    if not curves:
        rows = [settings_label(each) or "as written" for each in scenarios]
        return intervals(rows, found, label, ax, bars=False)
    figure, axes = figure_of(ax)
    for others, points in curves.items():
        x, mean, *errors = np.array([(x, each.mean, *margins(each)) for x, each in points]).T
        order = x.argsort()
        marks: dict[str, Any] = {"marker": "o", "markersize": 4, "capsize": 3} if len(x) < 30 else {}
        axes.errorbar(x[order], mean[order], np.array(errors)[:, order], label=others, **marks)
    if len(ticks := {settings[across] for settings in scenarios}) <= 6:
        spread = np.diff(sorted(ticks))
        if spread.min() > spread.sum() / 10:
            axes.set_xticks(sorted(ticks))
    axes.set(xlabel=wrapped(with_unit(across, units.get(across, "")), 60), ylabel=label)
    if len(curves) > 1:
        legend_above(axes)
    return figure


def _curves(
    scenarios: Sequence[Mapping[str, Any]], found: Sequence[Estimate]
) -> tuple[str, dict[str, list[tuple[float, Estimate]]]]:
    """Return the numeric parameter with the most values, and a curve for each setting of the others."""
    numeric = [
        name
        for name in scenarios[0]
        if all(isinstance(each.get(name), numbers.Real) and math.isfinite(each[name]) for each in scenarios)
    ]
    if not numeric:
        return "", {}
    across = max(numeric, key=lambda name: len({each[name] for each in scenarios}))
    curves = defaultdict(list)
    for settings, estimate in zip(scenarios, found, strict=True):
        others = settings_label({name: value for name, value in settings.items() if name != across})
        curves[others].append((settings[across], estimate))
    lines = len(curves) <= len(style.COLOURS) and all(len(dict(points)) > 1 for points in curves.values())
    return across, curves if lines else {}


@styled()
def intervals(
    labels: Sequence[str], found: Sequence[Estimate], axis: str, ax: Axes | None = None, bars: bool = True
) -> Figure:
    """Plot a row for each estimate: a bar from zero, or else a dot, with its 95% interval."""
    labels, rows = [wrapped(label, 28) for label in labels], np.arange(len(labels))
    named = rows[:: math.ceil(len(rows) / _MOST_BARS)]
    lines = max(label.count("\n") for label in labels)
    figure, axes = figure_of(ax, height=max(2.0, 0.8 + len(named) * (0.28 + 0.12 * lines)))
    mean, *errors = np.array([(each.mean, *margins(each)) for each in found]).T
    if bars:
        axes.barh(rows, mean, 0.65, color=BLUE, alpha=0.75)
    axes.errorbar(
        mean, rows, xerr=errors, fmt="none" if bars else "o", color=INK if bars else BLUE, capsize=3
    )
    axes.set_yticks(named, [labels[row] for row in named], color=INK)
    axes.set(xlabel=axis, ylim=(len(rows) - 0.4, -0.6))
    axes.locator_params(axis="x", nbins=4)
    axes.grid(axis="y", visible=not bars)
    return figure


def _axis_label(name: str, estimate: Estimate) -> str:
    return wrapped(with_unit(name, estimate.unit), 40)
