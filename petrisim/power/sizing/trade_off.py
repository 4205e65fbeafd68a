"""What reliability costs: the cheapest design that can be found for each level of it.

A sizing looks closely only near its limit. So this searches outward from what it found, and then measures the
designs on fresh years, since those that look best on a few years are partly lucky.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from petrisim.power.findings import plant_written
from petrisim.power.nets.build import Extension, plant_net
from petrisim.power.plant import PlantFile
from petrisim.power.sizing.archive import Archive
from petrisim.power.sizing.simulator import Simulator
from petrisim.power.sizing.space import Space
from petrisim.power.years import key_years
from petrisim.records.limits import verdicts
from petrisim.records.sizing import Design, Offer, Sized, TradeOff
from petrisim.study.options import Options
from petrisim.study.sampling import estimates, sampled_measures

_RISKS = re.compile(r"(lole|lolp|eens|eiu|shortage_share|capacity_shortage|lolf)(_worst_year)?")
_COSTS = ("coe", "npc", "annual_cost")
_DESIGNS = (300, 1500)
"""The least and the most that are screened: a quarter of what the sizing tried."""
_STEPS = 14
_FRESH_YEARS = 400
_SPAN = 100
"""How many times the winner's risk is still of interest."""


def trade_off(
    plant: PlantFile, extension: Extension | None, sized: Sized, options: Options
) -> TradeOff | None:
    """Return None where there are no costs, or nothing to choose."""
    cost = next((name for name in (*sized.objectives, "coe") if name in _COSTS), "coe")
    if cost not in sized.chosen.estimates or sized.designs < 2:
        return None
    limits = [each.limit for each in sized.chosen.verdicts]
    on_risk = [each for each in limits if each.is_upper and _RISKS.fullmatch(each.measure)]
    limit = min(on_risk, key=lambda each: not each.measure.startswith("lole"), default=None)
    risk = limit.measure if limit else "lole"
    space = Space(plant)
    written = plant_written(plant, plant_net(plant, extension, key_years(plant)))
    simulator = Simulator(space, written, replace(options, checkpoint=None, client=None))
    others = [each for each in limits if each not in on_risk]
    archive = Archive(space, simulator, [cost, risk], others, sized.seed)
    marked = [sized.chosen, *filter(None, [sized.delivered])]
    widest = max(
        _SPAN * sized.chosen.estimates[risk].mean, *(3 * each.estimates[risk].mean for each in marked)
    )
    widest = max(widest, _SPAN * limit.bound if limit else 0) or np.inf
    known = [*(each.design for each in marked), *sized.mixes, *sized.ranking, *sized.binding.values()]
    starts = archive.evaluate(np.array([_row(space, each) for each in known]))
    _search(archive, widest, int(np.clip(sized.evaluations // 4, *_DESIGNS)))

    # A few years cannot tell the winner from what is more reliable still, so its neighbours are measured too.
    safer = archive.evaluate(space.neighbours(archive.designs[starts[0]]))
    numbers = sorted(
        {*_steps(archive, widest).tolist(), *safer.tolist()} - set(starts[: len(marked)].tolist())
    )
    offers = [each for each in _measured(archive, numbers, sized, cost, risk) if each.risk.mean <= widest]
    return TradeOff(cost, risk, limit, bool(others), offers)


def _row(space: Space, design: Design) -> list[int]:
    return [
        next(at for at, option in enumerate(each.options) if option.items() <= design.design.items())
        for each in space.variables
    ]


def _steps(archive: Archive, widest: float) -> np.ndarray:
    """Return a few designs of the front, spread evenly over the orders of magnitude of their risk."""
    front = archive.front()
    front = front[archive.scores[front, 1] <= widest]
    risks = archive.scores[front, 1]
    if len(front) <= _STEPS:
        return front
    levels = np.append(risks.min(), np.geomspace(risks[risks > 0].min(), risks.max(), _STEPS - 1))
    return np.unique(front[np.abs(risks - levels[:, None]).argmin(axis=1)])


def _search(archive: Archive, widest: float, budget: int) -> None:
    """Try the designs next to those of the front, until it stops moving. Steps of two sizes come last."""
    space = archive.space
    visited: set[tuple[int, bool]] = set()
    while archive.evaluations < budget:
        steps = _steps(archive, widest).tolist()
        waiting = [(each, False) for each in steps if (each, False) not in visited]
        waiting = waiting or [(each, True) for each in steps if (each, True) not in visited][::3]
        if not waiting:
            return
        visited.update(waiting)
        designs = archive.designs
        near = [
            space.pairs(designs[each], 1) if wide else space.neighbours(designs[each])
            for each, wide in waiting
        ]
        archive.evaluate(np.vstack(near)[:budget])


def _measured(archive: Archive, numbers: list[int], sized: Sized, cost: str, risk: str) -> Iterator[Offer]:
    """Yield those of the designs that keep the other limits, on the years that confirmed the winner."""
    if not numbers:
        return
    model = archive.simulator.model
    years = min(sized.chosen.design.years, max(32, round(_FRESH_YEARS * 8760 / model.horizon)))
    designs = archive.designs[numbers]
    outputs = archive.simulator.run(designs, range(1, years + 1), sized.chosen.seed)
    for design, own in zip(designs, outputs, strict=True):
        found = estimates(model, sampled_measures(model, own), not model.random)
        if np.isfinite(found[cost].mean) and all(each.met for each in verdicts(archive.limits, found)):
            yield Offer(archive.space.settings(design), found[cost], found[risk])
