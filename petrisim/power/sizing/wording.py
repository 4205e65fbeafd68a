"""A sizing study in words and rows, for the terminal and the report alike."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

from petrisim.power.listing import estimate_text, figure
from petrisim.power.sizing.study import Checked, Design, Sized

Rows = list[list[str]]
_NOISY = ("lole", "lolp", "lolf", "eens", "eiu")


def setting(value: Any) -> str:
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def standing(sized: Sized) -> str:
    """Say how much the answer can be trusted."""
    tried = f"{sized.evaluations:,} of {sized.designs:,} designs"
    if sized.stopped:
        return (
            f"{'Best so far' if sized.feasible else 'Nearest so far'} ({sized.stopped}): {tried} were tried."
        )
    if sized.proven:
        return f"Proven{' best' * sized.feasible}: all {sized.designs:,} designs were tried."
    opening = "Best found, not proven" if sized.feasible else "Not proven"
    if sized.method == "exhaustive":
        return f"{opening}: all {sized.designs:,} designs were tried, but on sampled years."
    return f"{opening}: {sized.method} tried {tried}."


def confirmation(sized: Sized) -> str:
    if not sized.simulator.model.random:
        return ""
    chosen = sized.chosen
    return f"Its figures are from {len(chosen.outputs):,} fresh years, with seed {chosen.seed}."


def untested(sized: Sized) -> list[str]:
    """Warn of limits that the winner meets only because no year happened to test them."""
    return [
        f"{each.limit} rests on {each.estimate.replications:,} years without one case, so a rarer and long "
        "outage could still break it; give more years with -n"
        for each in sized.chosen.verdicts
        if each.untested
    ]


def failure(sized: Sized) -> str:
    """Say which limit cannot be kept."""
    opening = "no design keeps the limits" if sized.proven else "no design was found that keeps the limits"
    advice = "Relax a limit, or allow other sizes"
    if sized.unreached:
        about = "about " * sized.simulator.model.random
        causes = [
            f"{limit} fails in all, at best with {about}{figure(best)}"
            for limit, best in sized.unreached.items()
        ]
        return f"{opening}: {'; '.join(causes)}. {advice}"
    missed = [
        f"{each.limit} ({estimate_text(each.estimate)})" for each in sized.chosen.verdicts if not each.met
    ]
    if missed:
        opening += " together" * (len(sized.chosen.verdicts) > 1)
        return f"{opening}: the nearest misses {' and '.join(missed)}. {advice}"
    if sized.simulator.model.random and all(map(math.isfinite, _objectives(sized, sized.chosen.design))):
        return f"{opening} with 95% confidence; allow more years with -n, or relax a limit"
    return f"{' or '.join(sized.objectives)} is undefined for every design, as when no energy is served"


def _objectives(sized: Sized, design: Design) -> list[float]:
    return [design.measures[name] for name in sized.objectives]


def chosen_rows(sized: Sized) -> Rows:
    rows = [[key, setting(value)] for key, value in sized.chosen.design.design.items()]
    return rows + [
        [name, estimate_text(sized.chosen.estimates[name])] for name in sized.chosen.design.measures
    ]


def edges(sized: Sized) -> str:
    """Warn that a larger size, which was not on offer, may be better."""
    keys = " and ".join(sized.at_largest)
    return keys and f"At the top of the range given: {keys}. A larger value may be better."


def limit_rows(sized: Sized) -> Rows:
    rows, name = [["limit", "value", "", ""]], sized.objectives[0]
    for each in sized.chosen.verdicts:
        barred = sized.binding.get(each.limit)
        note = f"binds: without it, {name} could be {figure(barred.measures[name])}" if barred else ""
        rows.append([str(each.limit), estimate_text(each.estimate), each.words, note])
    return rows


def headings(keys: Sequence[str]) -> dict[str, str]:
    """Return a short heading for each key: its component's name, where that tells it apart."""

    def short(key: str) -> str:
        *_, name, last = key.split(".")
        unit = {"count": "n", "nominal_flow": "m3/s"}.get(last, last.rpartition("_")[2].replace("kw", "kW"))
        return last if name == "dispatch" else f"{name} {'export ' * (last == 'export_kw')}{unit}"

    shorts = [short(key) for key in keys]
    return {key: key if shorts.count(each) > 1 else each for key, each in zip(keys, shorts, strict=True)}


def shown_measures(sized: Sized) -> list[str]:
    usual = ["coe", "npc", "lole"] if sized.simulator.model.random else ["coe", "npc"]
    return [
        name for name in dict.fromkeys([*sized.objectives, *usual]) if name in sized.chosen.design.measures
    ]


def design_rows(
    sized: Sized, designs: Mapping[str, Design | None], first: str, more: Sequence[str] = ()
) -> Rows:
    """Return a heading and a row for each design, under its label."""
    found = [each for each in designs.values() if each]
    keys = headings(list(dict.fromkeys(key for each in found for key in each.design)))
    names, random = list(dict.fromkeys([*shown_measures(sized), *more])), sized.simulator.model.random
    rows = [[first, *keys.values(), *names, *["years"] * random]]
    for label, each in designs.items():
        if each is None:
            rows.append([f"{label} (none feasible)", *[""] * (len(rows[0]) - 1)])
            continue
        means = {
            name: float(f"{mean:.3g}") if random and name in _NOISY else mean
            for name, mean in each.measures.items()
        }
        values = (figure(means[name]) if name in means else "" for name in names)
        sizes = (setting(each.design.get(key, "")) for key in keys)
        rows.append([label, *sizes, *values, *[f"{each.years:,}"] * random])
    return rows


def numbered(designs: Sequence[Design]) -> dict[str, Design | None]:
    return {str(number): design for number, design in enumerate(designs, 1)}


def by_mix(designs: Sequence[Design]) -> dict[str, Design | None]:
    labels = sorted({label for design in designs for label in design.mix})
    names = [label.rpartition(".")[2] for label in labels]
    short = {
        label: label if names.count(name) > 1 else name for label, name in zip(labels, names, strict=True)
    }
    return {" + ".join(short[label] for label in design.mix) or "nothing": design for design in designs}


def without_failures(sized: Sized, promised: Design, delivered: Checked) -> list[str]:
    """Say what a tool that ignores failures would have chosen, and what would have come of it."""
    name = sized.objectives[0]
    sizes = ", ".join(f"{key} = {setting(value)}" for key, value in promised.design.items())
    same = promised.design == sized.chosen.design.design
    lines = [
        f"If nothing ever failed, the best design would be {'the same' if same else sizes}.",
        f"It promises {name} {figure(promised.measures[name])}; with failures it has "
        f"{estimate_text(delivered.estimates[name])}.",
    ]
    for each in delivered.verdicts:
        if not each.met:
            limit, mean = each.limit, each.estimate.mean
            times = (
                f", {float(f'{mean / limit.bound:.3g}'):,g} times the limit"
                if limit.is_upper and limit.bound > 0
                else ""
            )
            hoped = figure(promised.measures[limit.measure])
            lines.append(
                f"It misses {limit}: it promises {hoped} and has {estimate_text(each.estimate)}{times}."
            )
    return lines + ["It keeps the limits all the same."] * (delivered.met and bool(delivered.verdicts))
