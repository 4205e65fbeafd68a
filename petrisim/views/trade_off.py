"""The picture of what reliability costs."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

from petrisim.records.sizing import Checked, Offer, Sized, TradeOff
from petrisim.views.style import BLUE, GREEN, INK, ORANGE, RED, legend_above, new_figure, styled, wrapped
from petrisim.views.text import separated, with_unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def _offer(trade_off: TradeOff, checked: Checked) -> Offer:
    return Offer(checked.design.design, checked.estimates[trade_off.cost], checked.estimates[trade_off.risk])


def cheapest(trade_off: TradeOff, sized: Sized) -> list[Offer]:
    """Return the designs than which none is both cheaper and more reliable, from the most reliable."""
    marked = (each for each in (sized.chosen, sized.delivered) if each)
    # One that misses another limit is no offer.
    own = [
        _offer(trade_off, each)
        for each in marked
        if all(verdict.met or verdict.limit == trade_off.limit for verdict in each.verdicts)
    ]
    front: list[Offer] = []
    for offer in sorted([*own, *trade_off.offers], key=lambda each: (each.risk.mean, each.cost.mean)):
        if offer.cost.mean < (front[-1].cost.mean if front else math.inf):
            front.append(offer)
    return front


@styled()
def trade_off_figure(trade_off: TradeOff, sized: Sized) -> Figure:
    figure, axes = new_figure(height=2.75)
    front = cheapest(trade_off, sized)
    # A step, because between two designs there is nothing to buy but the dearer.
    risks = [each.risk.mean for each in front]
    axes.step(risks, [each.cost.mean for each in front], where="post", color=BLUE, linewidth=1)
    for offer in front:
        _mark(axes, offer, color=BLUE, fmt="o", markersize=3, elinewidth=0.7)
    chosen = _offer(trade_off, sized.chosen)
    look = {"color": GREEN if sized.feasible else INK, "fmt": "o", "markersize": 8}
    handles = {"Chosen" if sized.feasible else "Nearest": _mark(axes, chosen, **look)}
    marked = [chosen]
    if sized.delivered:
        marked.append(_offer(trade_off, sized.delivered))
        handles["If failures were ignored"] = _mark(axes, marked[-1], color=ORANGE, fmt="D", markersize=5.5)
    risks += [each.risk.mean for each in marked]
    if trade_off.limit:
        handles["Limit"] = axes.axvline(trade_off.limit.bound, color=RED, linestyle="--", linewidth=1)
        risks.append(trade_off.limit.bound)
    _risk_axis(axes, risks)
    name = "LOLE" if trade_off.risk == "lole" else chosen.risk.description or trade_off.risk
    axes.set_xlabel(wrapped(with_unit(name, chosen.risk.unit), 60))
    axes.set_ylabel(wrapped(with_unit(chosen.cost.description, chosen.cost.unit), 26))
    legend_above(axes, list(handles), list(handles.values()))
    return figure


def _mark(axes: Axes, offer: Offer, **look: Any) -> Any:
    risk = offer.risk
    errors = [[max(0, each)] for each in (risk.mean - risk.low, risk.high - risk.mean)]
    return axes.errorbar(risk.mean, offer.cost.mean, xerr=errors, **look)[0]


def _risk_axis(axes: Axes, risks: list[float]) -> None:
    """Risks span orders of magnitude, so the axis is logarithmic. Zero gets a place of its own at its end."""
    positive = [each for each in risks if each > 0]
    if not positive or max(positive) < 20 * min(positive):
        most = max(positive, default=1)
        axes.set_xlim(-0.04 * most, 1.2 * most)
        return
    least = 10 ** math.floor(math.log10(min(positive)))
    if len(positive) < len(risks):
        axes.set_xscale("symlog", linthresh=least, linscale=0.5)
        axes.set_xlim(-0.2 * least, 1.6 * max(positive))
    else:
        axes.set_xscale("log")
        axes.set_xlim(min(positive) / 2, 1.6 * max(positive))
    axes.xaxis.set_major_formatter(lambda value, _: separated(f"{value:.10g}"))
    axes.tick_params(axis="x", which="minor", labelbottom=False)
