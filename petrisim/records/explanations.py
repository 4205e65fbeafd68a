"""The sequences of events that led to a condition."""

from __future__ import annotations

from dataclasses import dataclass

from petrisim.records.estimates import Estimate
from petrisim.records.runs import Run

Events = tuple[str, ...]


@dataclass(frozen=True)
class Ways:
    """The sequences of events behind a rare measure, from splitting, each with its share of the measure."""

    sequences: dict[Events, Estimate]
    others: Estimate
    other_sequences: int


@dataclass(frozen=True)
class Explained:
    condition: str
    run: Run
    """Its measure "ever" is the chance of the condition."""
    reached: int
    sequences: dict[Events, Estimate]
    """The share of each of the most frequent, the greatest first."""
    examples: dict[Events, int | None]
    """None where the sequences come from splitting, so that no replication shows them."""
    others: Estimate
    other_sequences: int
