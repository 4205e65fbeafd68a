"""Estimates as the cells and notes of a table."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any

from petrisim.records.estimates import Estimate, every_replication, remark, rounded
from petrisim.study.layout import columns

NUMBERS = ("mean", "stderr", "low", "high")
CAVEATS = ("undefined_replications", "nonzero_chance_bound")

Display = tuple[str, Sequence[Sequence[str]], list[int], list[str]]
"""A title, rows under their heading, the columns that are aligned to the right, and notes."""


def table_text(title: str, rows: Sequence[Sequence[str]], right: list[int], notes: list[str]) -> str:
    return "\n".join([title, "", columns(rows, right=right), *notes])


def cells(estimate: Estimate | None, fields: Sequence[str]) -> list[Any]:
    return [math.nan if (value := getattr(estimate, field, None)) is None else value for field in fields]


def mean_and_error(estimate: Estimate | None, plus: str = "") -> tuple[str, str]:
    if estimate is None:
        return "", ""
    mean, error, _ = rounded(estimate)
    marker = "*" if estimate.nonzero_chance_bound else remark(estimate) * math.isnan(estimate.stderr)
    return plus * (estimate.mean > 0) + mean, f"± {error}" if error else marker


def short_remark(estimate: Estimate) -> str:
    if estimate.nonzero_chance_bound:
        return "see *"
    if estimate.undefined_replications:
        return remark(estimate).replace(" replications gave a value", " gave a value")
    return (
        "exact" if estimate.exact else "never varied" if math.isfinite(estimate.stderr) else remark(estimate)
    )


def footnotes(shown: Iterable[Estimate]) -> list[str]:
    estimates = list(shown)
    advice = [
        "",
        "A replication gives no value where first() never happens, or where it divides by zero. For a ratio,",
        "make two measures and divide their names.",
    ]
    return _zero_note(estimates) + advice * any(each.undefined_replications for each in estimates)


def _zero_note(shown: Iterable[Estimate]) -> list[str]:
    for estimate in shown:
        if estimate.nonzero_chance_bound:
            return [
                "",
                f"* It was zero, or rests on what was zero, in {every_replication(estimate.replications)}.",
                f"  The chance of a nonzero one is below {estimate.nonzero_chance_bound:.2g} (95% bound).",
            ]
    return []
