"""What to say of measures that rest on few cases, and of a measure that was accelerated."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

from petrisim.records.estimates import Estimate
from petrisim.records.runs import Run

_MOST_NAMES = 4
_MOST_CAUSES = 3


def few_cases_notes(shown: Iterable[tuple[str, Estimate]], is_rare_run: bool = False) -> list[str]:
    """Return lines that give the causes of the marks and the remedy. Mere zeros have their own note."""
    causes: dict[str, tuple[str, dict[str, None]]] = {}
    marked = [
        (name, each)
        for name, each in shown
        if each.few_cases
        and each.replications > 1
        and not (each.nonzero_chance_bound and each.caution.startswith("it was"))
    ]
    for name, each in marked:
        # Measures that rest on 3 replications and on 4 have one cause.
        causes.setdefault(re.sub(r"about \d+", "", each.caution), (each.caution, {}))[1][name] = None
    if not causes:
        return []
    lines = ["Few cases: the true value may lie far outside the interval."]
    lines += [f"{_some(list(names))}: {cause}." for cause, names in list(causes.values())[:_MOST_CAUSES]]
    if not is_rare_run:
        return [
            *lines,
            f"Run many more replications, or use --rare {marked[0][0]} if that is a mean or a chance.",
        ]
    return [*lines, "Run more replications. For the rare measure itself, --importance may help too."]


def _some(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_NAMES} more" if len(names) > _MOST_NAMES else ""
    return ", ".join(names[:_MOST_NAMES]) + more


def acceleration_notes(runs: Sequence[Run], labels: Sequence[str] = ()) -> list[str]:
    """Return lines that say, for each run with a rare measure, what acceleration did for it."""
    lines = []
    for position, run in enumerate(runs):
        opening = f"{labels[position]}: " if labels else ""
        lines += [opening + line for line in acceleration_text(run)[: 1 if labels else None]]
    return ["", *lines] if lines else []


def acceleration_text(run: Run) -> list[str]:
    rare = run.rare
    if not rare:
        return []
    if not rare.accelerated:
        lines = [f"{rare.measure} was sampled plainly: {rare.reason}."]
        if not rare.reached:
            lines.append(
                "It may be impossible. If not, give --importance an expression that grows toward the failure."
            )
        return lines
    saved = ""
    if count := rare.plain_replications:
        times = count / run.replications
        saved = f", as precise as about {_large(count)} plain replications"
        saved += f" ({_large(times)} times as many)" if times >= 2 else ""
    lines = [f"{rare.measure} is from splitting{saved}."]
    others = [
        name
        for name, each in run.listed.items()
        if each.accelerated and rare.measure not in (name, name.partition("[")[0])
    ]
    plain = any(not each.accelerated and not each.exact for each in run.listed.values())
    if others:
        lines.append(f"So {'are' if len(others) > 1 else 'is'} {_some(others)}, in whole or in part.")
    if plain:
        lines.append("The other measures are from plain replications.")
    return lines


def _large(count: float) -> str:
    return (
        f"{float(f'{count:.2g}'):,.0f}"
        if count < 1e7
        else f"{count:.1e}".replace("e+0", "e").replace("e+", "e")
    )
