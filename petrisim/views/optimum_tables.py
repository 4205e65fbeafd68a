"""A search for an optimum in words and rows, for the terminal and the report alike."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from petrisim.net.printing import plain_number
from petrisim.records.estimates import Estimate, rounded
from petrisim.records.optima import Optimised, varied_values
from petrisim.records.runs import settings_label
from petrisim.views.run_tables import NUMBERS, cells, run_display
from petrisim.views.text import columns, counted, with_unit


def title(found: Optimised) -> str:
    goal = found.goal
    ranges = ", ".join(
        f"{axis.name} = {plain_number(axis.low)}..{plain_number(axis.high)}" for axis in goal.axes
    )
    extreme = "greatest" if goal.maximise else "least"
    hindsight = ", with hindsight" if goal.hindsight else ""
    return f"{found.run.name}: the {extreme} {goal.measure} over {ranges}{hindsight}"


def statements(found: Optimised) -> dict[str, str]:
    """Return each best value and the objective as text, by name."""
    best = {found.column(name): f"{_chosen(found, name)} {found.unit(name)}".strip() for name in found.best}
    return best | {found.goal.measure: repr(found.objective)}


def notes(found: Optimised) -> list[str]:
    lines = [_method(found)]
    count = len(found.values)
    if found.has_spread:
        spreads = {**found.choices, found.goal.measure: found.objective}
        listed = ", ".join(f"{name} {_deviation(each)}" for name, each in spreads.items())
        lines.append(f"Standard deviation between replications: {listed}.")
    for at, name in enumerate(found.best):
        if (found.scan == found.scan.take([0], axis=at)).all():
            lines.append(f"{found.goal.measure} was the same at every {name} that was scanned.")
            continue
        low, high = found.alike_spans.get(name, (0, 0))
        if low < high:
            lines.append(
                f"Values of {name} from {low:.4g} to {high:.4g} were within sampling error of the best."
            )
        for end in ("low", "high"):
            if ends := found.at_ends.get((name, end)):
                extent = f" in {ends:,} of {count:,} replications" if found.has_spread else ""
                lines.append(
                    f"The best {name} is the {end} end of its range{extent}; a better one may lie beyond."
                )
    return lines


def optimum_text(found: Optimised) -> str:
    best = columns(list(statements(found).items()))
    return "\n".join([title(found), "", best, *notes(found), "", run_display(found.run).text()])


def optimum_rows(found: Optimised) -> list[list[Any]]:
    best = found.best
    rows = [
        [*best.values(), name, *cells(each, NUMBERS), each.unit] for name, each in found.run.estimates.items()
    ]
    return [[*map(found.column, best), "measure", *NUMBERS, "unit"], *rows]


def optima_notes(optima: Sequence[Optimised]) -> list[str]:
    lines = [f"{_method(optima[0])} The seed is {optima[0].run.seed}."]
    if any(each.at_ends for each in optima):
        lines.append("* marks a best value at an end of its range; a better one may lie beyond.")
    return lines


def optima_text(optima: Sequence[Optimised]) -> str:
    blocks = _grids(optima) or [columns(by_scenario(optima))]
    return "\n\n".join(["\n".join([title(optima[0]), *optima_notes(optima)]), *blocks])


def by_scenario(optima: Sequence[Optimised]) -> list[list[str]]:
    first = optima[0]
    measure = first.goal.measure
    spreads = [f"sd of {name}" for name in (*first.best, measure)] if first.has_spread else []
    rows = [["scenario", *(f"best {name}" for name in first.best), measure, *spreads]]
    for each in optima:
        best = [_chosen(each, name) + _mark(each, name) for name in each.best]
        spreads = list(map(_deviation, (*each.choices.values(), each.objective))) if first.has_spread else []
        rows.append(
            [settings_label(each.settings) or "as written", *best, _with_error(each.objective), *spreads]
        )
    return rows


def optima_rows(optima: Sequence[Optimised]) -> list[list[Any]]:
    first = optima[0]
    varied = varied_values(optima)
    measures = dict.fromkeys(name for each in optima for name in each.run.estimates)
    others = [name for name in measures if name != first.goal.measure]
    settings = map(first.column, (*varied[0], *first.best))
    rows: list[list[Any]] = [[*settings, first.goal.measure, *NUMBERS[1:], "on_bound", *others]]
    for each, values in zip(optima, varied, strict=True):
        means = (cells(each.run.estimates.get(name), ["mean"])[0] for name in others)
        objective = cells(each.objective, NUMBERS)
        rows.append([*values.values(), *each.best.values(), *objective, bool(each.on_bound), *means])
    return rows


def _grids(optima: Sequence[Optimised]) -> list[str]:
    """Return the objective and each best value by row and column, if the scenarios form such a grid."""
    varied = varied_values(optima)
    names = list(varied[0])
    if len(names) != 2:
        return []
    by_cell = {tuple(map(str, values.values())): each for values, each in zip(varied, optima, strict=True)}
    down, across = (list(dict.fromkeys(side)) for side in zip(*by_cell, strict=True))
    if not len(down) * len(across) == len(by_cell) == len(optima):
        return []

    def grid(heading: str, values: dict[Any, float], name: str = "") -> str:
        size = max(map(abs, values.values()))
        whole = not any(value % 1 for value in values.values()) or not math.isfinite(size)
        form = ".15g" if whole else f".{max(0, 3 - math.floor(math.log10(size)))}f"
        rows = [["", *across]]
        for row in down:
            rows.append([row, *(f"{values[row, at]:{form}}{_mark(by_cell[row, at], name)}" for at in across)])
        return (
            f"{heading}, by {names[0]} down and {names[1]} across\n{columns(rows, right=range(len(rows[0])))}"
        )

    first = optima[0]
    widest = max((each.objective.high - each.objective.low) / 2 for each in optima)
    error = f"\nEach 95% interval is within ± {widest:.2g}." if widest > 0 else ""
    means = {cell: each.objective.mean for cell, each in by_cell.items()}
    blocks = [grid(with_unit(first.goal.measure, first.objective.unit), means) + error]
    for name in first.best:
        best = {cell: each.best[name] for cell, each in by_cell.items()}
        blocks.append(grid(with_unit(f"best {name}", first.unit(name)), best, name))
    return blocks


def _method(found: Optimised) -> str:
    count = found.run.replications
    if not found.run.random:
        return "Nothing is random, so each candidate ran once."
    if found.goal.hindsight and count == 1:
        return "The values are the best for this one replication, and the measures are its own."
    if found.goal.hindsight:
        return f"Each of {count:,} replications has its own best values. These are means over them."
    return f"The search used {counted(count, 'replication')}, and the measures come from others."


def _chosen(found: Optimised, name: str) -> str:
    return _with_error(found.choices[name]) if found.has_spread else str(found.best[name])


def _deviation(estimate: Estimate) -> str:
    return f"{estimate.stderr * math.sqrt(estimate.replications):.3g}"


def _with_error(estimate: Estimate) -> str:
    mean, error, _ = rounded(estimate)
    return f"{mean} ± {error}" if error else mean


def _mark(found: Optimised, name: str) -> str:
    return "*" if any(each == name for each, _ in found.at_ends) else ""
