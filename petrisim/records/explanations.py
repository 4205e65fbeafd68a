"""The sequences of events that led to a condition."""

from __future__ import annotations

from dataclasses import dataclass

from petrisim.records.estimates import Estimate
from petrisim.records.runs import Run

Events = tuple[str, ...]


@dataclass(frozen=True)
class Explained:
    condition: str
    run: Run
    """Its measure "ever" is the chance of the condition."""
    reached: int
    sequences: dict[Events, Estimate]
    """The share of each of the most frequent, the greatest first."""
    examples: dict[Events, int]
    others: Estimate
    other_sequences: int
