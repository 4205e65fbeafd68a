"""A capacity credit as tables: for the terminal and for CSV."""

from __future__ import annotations

from typing import Any

from petrisim.records.credits import Credited
from petrisim.records.estimates import Estimate, rounded
from petrisim.views.run_tables import NUMBERS, cells
from petrisim.views.text import columns, counted, separated


def _estimates(found: Credited) -> dict[str, Estimate]:
    risks = {f"{found.metric} before": found.base, f"{found.metric} after": found.new}
    return {"elcc": found.elcc, "efc": found.efc} | risks


def credit_text(found: Credited) -> str:
    method = f"{counted(found.replications, 'replication')}, seed {found.seed}"
    method = method if found.replications else "by convolution"
    title = f"{found.name}: capacity credit by {found.metric}, {method}"
    rows = [("", "mean", "", "unit", "95% interval", "")]
    for name, each in _estimates(found).items():
        mean, error, interval = map(separated, rounded(each))
        interval = interval or ("exact" if each.exact else "unknown")
        rows.append((name, mean, error and f"± {error}", each.unit, interval, each.description))
    notes = []
    if found.added:
        share = f"{100 * found.elcc.mean / found.added:.1f}%"
        notes.append(
            f"The ELCC is {share} of the change in capacity, which is {found.added:+,g} {found.elcc.unit}."
        )
    if found.shares:
        places = ", ".join(f"{100 * share:.3g}% in {name}" for name, share in found.shares.items())
        notes.append(f"Load and firm capacity are added {places}.")
    for name in ("elcc", "efc"):
        if caution := getattr(found, name).caution:
            notes.append(f"Do not trust the interval of {name}: {caution}. Run more replications.")
    return "\n\n".join(filter(None, [title, columns(rows, right=[1]), "\n".join(notes)]))


def credit_rows(found: Credited) -> list[list[Any]]:
    fields = (*NUMBERS, "unit", "description")
    return [["measure", *fields], *([name, *cells(each, fields)] for name, each in _estimates(found).items())]
