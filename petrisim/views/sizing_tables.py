"""A sizing study in words and rows, for the terminal and the report alike."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

from petrisim.records.sizing import Checked, Design, Sized
from petrisim.views.answers import Answer, amount, limits_answer
from petrisim.views.text import columns, estimate_text, figure

Rows = list[list[str]]
_MOST_FRONT_ROWS = 25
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
        return f"{'Proven best' if sized.feasible else 'Proven'}: all {sized.designs:,} designs were tried."
    opening = "Best found, not proven" if sized.feasible else "Not proven"
    if sized.method == "exhaustive":
        return f"{opening}: all {sized.designs:,} designs were tried, but on sampled years."
    return f"{opening}: {sized.method} tried {tried}."


def sizing_answer(sized: Sized) -> Answer:
    chosen = sized.chosen
    name = sized.objectives[0]
    value = chosen.estimates[name]
    answer = limits_answer(chosen.verdicts, "It") if chosen.verdicts else Answer("plain", "")
    if not sized.feasible:
        headline = (
            "No design keeps the limits."
            if sized.proven
            else "No design was found that surely keeps the limits."
        )
        return Answer("unsure" if answer.tone == "unsure" else "missed", headline, answer.lines)
    worth = (
        f"costs {amount(value)}" if name in ("coe", "npc", "annual_cost") else f"has {name} {amount(value)}"
    )
    best = "best design so far" if sized.stopped else "best design" if sized.proven else "best design found"
    return Answer(answer.tone, f"The {best} {worth}. {answer.headline}".strip(), answer.lines)


def confirmation(sized: Sized) -> str:
    if not sized.random:
        return ""
    chosen = sized.chosen
    runs = "runs of the project's years" if sized.horizon > 8760 else "years"
    split = [name for name in chosen.design.measures if chosen.estimates[name].accelerated]
    how = f" Splitting, as with --rare, gave {', '.join(split)}." if split else ""
    return f"Its figures are from {chosen.design.years:,} fresh {runs}, with seed {chosen.seed}.{how}"


def doubts(sized: Sized) -> list[str]:
    """Warn of limits that the winner meets only because nothing tested them, and of an undecided rival."""
    notes = [
        f"{each.limit} rests on {each.estimate.replications:,} years without one case, so a rarer and long "
        "outage could still break it; give more years with -n"
        for each in sized.chosen.verdicts
        if each.untested and sized.can_fail and not each.unreached
    ]
    if rival := sized.not_shown:
        sizes = ", ".join(f"{key} = {setting(value)}" for key, value in rival.design.items())
        notes.append(
            f"a better design ({sizes}) is not shown to keep the limits, nor to break them; give it more "
            "years with -n"
        )
    return notes


def failure(sized: Sized) -> str:
    """Say which limit cannot be kept."""
    opening = "no design keeps the limits" if sized.proven else "no design was found that keeps the limits"
    advice = "Relax a limit, or allow other sizes"
    doubtful = [each for each in sized.chosen.verdicts if not each.met]
    if sized.verdict == "not shown" and doubtful:
        limits = " and ".join(f"{each.limit} ({estimate_text(each.estimate)})" for each in doubtful)
        return (
            f"not shown: the nearest design may keep {limits}, but {sized.chosen.design.years:,} years "
            "cannot tell. Give it more years with -n"
        )
    if sized.unreached:
        about = "about " if sized.random else ""
        causes = [
            f"{limit} fails in all, at best with {about}{figure(best)}"
            for limit, best in sized.unreached.items()
        ]
        return f"{opening}: {'; '.join(causes)}. {advice}"
    missed = [
        f"{each.limit} ({estimate_text(each.estimate)})" for each in sized.chosen.verdicts if not each.met
    ]
    if missed:
        opening += " together" if len(sized.chosen.verdicts) > 1 else ""
        return f"{opening}: the nearest misses {' and '.join(missed)}. {advice}"
    if sized.random and all(map(math.isfinite, _objectives(sized, sized.chosen.design))):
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
        unit = f"export {unit}" if last == "export_kw" else unit
        return last if name == "dispatch" else f"{name} {unit}"

    shorts = [short(key) for key in keys]
    return {key: key if shorts.count(each) > 1 else each for key, each in zip(keys, shorts, strict=True)}


def shown_measures(sized: Sized) -> list[str]:
    usual = ["coe", "npc", "lole"] if sized.random else ["coe", "npc"]
    return [
        name for name in dict.fromkeys([*sized.objectives, *usual]) if name in sized.chosen.design.measures
    ]


def design_rows(
    sized: Sized, designs: Mapping[str, Design | None], first: str, more: Sequence[str] = ()
) -> Rows:
    """Return a heading and a row for each design, under its label."""
    found = [each for each in designs.values() if each]
    keys = headings(list(dict.fromkeys(key for each in found for key in each.design)))
    names = list(dict.fromkeys([*shown_measures(sized), *more]))
    random = sized.random
    rows = [[first, *keys.values(), *names, *(["years"] if random else [])]]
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
        rows.append([label, *sizes, *values, *([f"{each.years:,}"] if random else [])])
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
                f"It {'misses' if each.broken else 'may miss'} {limit}: it promises {hoped} "
                f"and has {estimate_text(each.estimate)}{times}."
            )
    if delivered.met and delivered.verdicts:
        lines.append("It keeps the limits all the same.")
    return lines


def warnings_of(sized: Sized) -> list[str]:
    notes = [f"{sized.stopped}: this is the best design so far"] if sized.stopped else []
    if not sized.feasible:
        return [*notes, failure(sized)]
    return [*notes, *sized.cautions, *doubts(sized)]


def sizing_text(name: str, sized: Sized, cases: Sequence[Sized]) -> str:
    title = ", ".join(filter(None, [name, sized.case, f"seed {sized.seed}"]))
    keeps = "is shown to keep" if sized.verdict == "not shown" else "keeps"
    goal = (
        f"Best design for {sized.objectives[0]}"
        if sized.feasible
        else f"No design {keeps} the limits. The nearest"
    )
    opening = "\n".join(
        filter(None, [title, sizing_answer(sized).headline, standing(sized), confirmation(sized)])
    )
    parts = [opening, f"{goal}:\n{columns(chosen_rows(sized))}\n{edges(sized)}".strip()]
    if sized.chosen.verdicts:
        parts.append(columns(limit_rows(sized)))
    if sized.promised and sized.delivered:
        parts.append("\n".join(without_failures(sized, sized.promised, sized.delivered)))
    front = numbered(sized.front)
    step = math.ceil(len(front) / _MOST_FRONT_ROWS) or 1
    thinned = {label: front[label] for label in [*list(front)[::step], *list(front)[-1:]]}
    some = f", of which {len(thinned)} are shown; -o saves all" if step > 1 else ""
    for heading, first, designs in (
        (f"The front has {len(front):,} designs{some}", "point", thinned),
        ("Runners-up", "rank", {} if front else numbered(sized.ranking)),
        ("The best found of each mix", "mix", by_mix(sized.mixes)),
        ("The best design in each case", "case", {each.case: each.best for each in cases}),
    ):
        if len(designs) > 1 or (designs and first == "point"):
            rows = design_rows(sized, designs, first)
            parts.append(f"{heading}:\n{columns(rows, right=range(1, len(rows[0])))}")
    return "\n\n".join(parts)


def sizing_rows(sized: Sized, cases: Sequence[Sized]) -> list[list[Any]]:
    """Return a row for each case's winner; or, for one case, for each design of the front or ranking."""
    first = "case" if len(cases) > 1 else "rank"
    listed: list[tuple[Any, Design | None]] = [(each.case, each.best) for each in cases]
    if len(cases) == 1:
        listed = list(enumerate(sized.front or sized.ranking, 1))
    found = [each.chosen.design for each in cases] + [each for _, each in listed if each]
    keys = [key for each in found for key in each.design]
    measures = [key for each in found for key in each.measures]
    names = [*dict.fromkeys(keys + measures), "years"]
    rows: list[list[Any]] = [[first, *names]]
    for label, each in listed:
        cells = {**each.design, **each.measures, "years": each.years} if each else {}
        rows.append([label, *map(cells.get, names)])
    return rows
