"""Users' text and numbers, made fit to show."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Sequence

from petrisim.records.estimates import Estimate, rounded

_THOUSANDS = re.compile(r"(?<![\d.,])\d{4,}")
_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f\ud800-\udfff\ufffe\uffff]")


def printable(text: object) -> str:
    """Return text with U+FFFD in place of each character that XML cannot hold."""
    return _UNPRINTABLE.sub("\ufffd", str(text))


def short_number(value: float, digits: int = 4) -> str:
    """Return a number to a few significant digits, but never with its whole part rounded."""
    if not math.isfinite(value):
        return "undefined" if math.isnan(value) else "∞" if value > 0 else "-∞"
    return f"{value:.0f}" if 10 ** (digits - 1) <= abs(value) < 1e12 else f"{value + 0.0:.{digits}g}"


def separated(numbers: str) -> str:
    """Put commas between the thousands of each number in some text that holds nothing else."""
    return _THOUSANDS.sub(lambda found: f"{int(found[0]):,}", numbers)


def with_unit(text: str, unit: str) -> str:
    """Return an axis label or a heading, such as "Load (kW)"."""
    return f"{text} ({unit})" if text and unit else text or unit


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}" if count == 1 else f"{count:,} {thing}s"


def columns(rows: Sequence[Sequence[str]], right: Collection[int] = ()) -> str:
    """Align the cells, to the right at the positions in `right`. A column with only a heading is dropped."""
    used = [position for position in range(len(rows[0])) if any(row[position] for row in rows[1:] or rows)]
    widths = {position: max(len(row[position]) for row in rows) for position in used}
    return "\n".join(
        "  ".join(f"{row[at]:{'>' if at in right else '<'}{width}}" for at, width in widths.items()).rstrip()
        for row in rows
    )


def figure(value: float) -> str:
    if not math.isfinite(value):
        return "undefined"
    return f"{value:,.0f}" if abs(value) >= 1e4 else f"{value:.5g}"


def estimate_text(estimate: Estimate) -> str:
    """Return an estimate in short: with its margin if it has one, and never with a remark."""
    mean, error, _ = rounded(estimate)
    numbers = [figure(estimate.mean)]
    if error:
        numbers = [
            f"{int(each):,}" if each.isdigit() and estimate.mean >= 1e4 else each for each in (mean, error)
        ]
    mark = " (few cases)" if estimate.few_cases and error and is_vague(estimate) else ""
    return f"{' ± '.join(numbers)} {estimate.unit}".strip() + mark


def is_vague(estimate: Estimate) -> bool:
    """A cost that a few outages move in its sixth digit needs no mark in a line of prose."""
    return estimate.unit == "fraction" or estimate.stderr > 1e-4 * abs(estimate.mean)
