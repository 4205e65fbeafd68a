"""What a study says first, in the terminal and on a page alike: a verdict and a few figures."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

from petrisim.records.estimates import Estimate, remark, rounded
from petrisim.records.limits import Verdict
from petrisim.views.text import counted, is_vague, separated, short_number

Tone = Literal["met", "missed", "unsure", "plain"]
_LINE = 100  # Characters.
_EXACT_DIGITS = 5


@dataclass(frozen=True)
class Tile:
    """One headline figure. `note` has its interval, and `caution` says why that cannot be trusted."""

    title: str
    value: str
    unit: str = ""
    note: str = ""
    caution: str = ""


@dataclass(frozen=True)
class Answer:
    """`lines` follow the `headline`, each with a tone of its own."""

    tone: Tone
    headline: str
    lines: Sequence[tuple[Tone, str]] = field(default_factory=list)

    def adding(self, line: str) -> Answer:
        return replace(self, lines=[*self.lines, ("plain", line)])

    def text(self) -> str:
        lines = [
            textwrap.fill(line, _LINE, initial_indent="  ", subsequent_indent="  ") for _, line in self.lines
        ]
        return "\n".join([textwrap.fill(self.headline, _LINE), *lines])


def caution(estimate: Estimate) -> str:
    """Return why an interval cannot be trusted, unless even a far wider one would be of no account."""
    return estimate.caution if is_vague(estimate) or not estimate.stderr > 0 else ""


def scaled(estimate: Estimate, factor: float, unit: str | None = None) -> Estimate:
    low, high = sorted((estimate.low * factor, estimate.high * factor))
    return replace(
        estimate,
        mean=estimate.mean * factor + 0.0,
        stderr=estimate.stderr * abs(factor),
        low=low,
        high=high,
        unit=estimate.unit if unit is None else unit,
    )


def percent(estimate: Estimate) -> Estimate:
    return scaled(estimate, 100, "%")


def mean_text(estimate: Estimate) -> str:
    """Return a mean alone, with the digits that its error allows, or a few if it has none."""
    mean, error, _ = rounded(estimate)
    if error or not math.isfinite(estimate.stderr):
        return separated(mean)
    digits = _EXACT_DIGITS
    # An availability of 0.9999996 must not read as 1, nor as 100%.
    for whole in (1, 100):
        if 0 < (gap := 1 - estimate.mean / whole) < 1e-3:
            digits = min(15, 2 - math.floor(math.log10(gap)))
    return separated(short_number(estimate.mean, digits))


def amount(estimate: Estimate) -> str:
    """Return a mean with its margin and its unit, to stand in a sentence."""
    error = rounded(estimate)[1]
    unit = "" if estimate.unit == "fraction" or not math.isfinite(estimate.mean) else estimate.unit
    words = " ".join(filter(None, [mean_text(estimate), error and f"± {separated(error)}", unit]))
    return words.replace(" %", "%")


def tile(title: str, estimate: Estimate, aside: str = "") -> Tile:
    interval = rounded(estimate)[2]
    note = f"95% interval {separated(interval)}" if interval else remark(estimate)
    unit = "" if estimate.unit == "fraction" or not math.isfinite(estimate.mean) else estimate.unit
    doubt = caution(estimate) and f"Few cases: {caution(estimate)}."
    return Tile(title, mean_text(estimate), unit, "; ".join(filter(None, [note, aside])), doubt)


def measure_tiles(estimates: Mapping[str, Estimate], most: int = 4) -> list[Tile]:
    """Return the first few measures, which are those that the model's author put first."""
    if len(estimates) < 2:
        return []  # The verdict has it.
    return [tile(name, each) for name, each in list(estimates.items())[:most]]


def tone_of(verdict: Verdict) -> Tone:
    if verdict.met:
        return "unsure" if verdict.untested else "met"
    return "missed" if verdict.broken else "unsure"


def limits_answer(found: Sequence[Verdict], subject: str) -> Answer:
    """Say whether the limits are met. What is in doubt is never called met."""
    tones = [tone_of(each) for each in found]
    lines = [
        (tone, f"{each.limit}: {each.words}, with {amount(each.estimate)}")
        for tone, each in sorted(zip(tones, found, strict=True), key=lambda pair: pair[0] == "met")
    ]

    def some(tone: Tone) -> str:
        if len(found) == 1:
            return "its limit"
        count = tones.count(tone)
        if count < len(found):
            return f"{count} of its {counted(len(found), 'limit')}"
        return "both of its limits" if count == 2 else f"all {count} of its limits"

    if "missed" in tones:
        return Answer("missed", f"{subject} misses {some('missed')}.", lines)
    if "unsure" in tones:
        return Answer("unsure", f"It is not sure that {subject.lower()} meets {some('unsure')}.", lines)
    return Answer("met", f"{subject} meets {some('met')}.", lines)


def measures_answer(estimates: Mapping[str, Estimate], how: str) -> Answer:
    """Answer for a model that sets no limits: its first measure, and how far the figures can be trusted."""
    if not estimates:
        return Answer("plain", "The net has no measures.", [("plain", how)])
    name, first = next(iter(estimates.items()))
    headline = f"{name} is {amount(first)}."
    if first.nonzero_chance_bound and not first.mean:
        headline = f"{name} was zero in every replication, which does not show that it is zero."
    lines: list[tuple[Tone, str]] = (
        [("plain", f"{first.description.rstrip('.')}.")] if first.description else []
    )
    doubtful = [name for name, each in estimates.items() if caution(each)]
    if doubtful:
        names = ", ".join(doubtful[:6]) + (f" and {len(doubtful) - 6} more" if len(doubtful) > 6 else "")
        lines.append(
            ("unsure", f"Too few cases for a sure interval: {names}. Run more replications, or --rare.")
        )
    tone: Tone = "unsure" if name in doubtful or not math.isfinite(first.mean) else "plain"
    return Answer(tone, headline, [*lines, ("plain", how)])
