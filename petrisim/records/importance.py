"""What a study of importance found."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from petrisim.records.command import typed_command
from petrisim.records.estimates import Estimate

CLASSICAL = ("birnbaum", "criticality", "fussell_vesely", "risk_achievement_worth", "risk_reduction_worth")


@dataclass(frozen=True)
class Ranked:
    """A component, or a cause of failure. What does not apply is None.

    Attributes:
        name: What it is called.
        failures: The transitions, draws or settings by which it fails.
        fall: How much lower the measure would be if it never failed.
        relative_fall: The same, as a fraction of the measure.
        share: For a plant, its part of the measure. The parts add up to 1.
        worth: For a plant with costs, how much less a year would cost without it.
        probability: The chance that it has failed.
        birnbaum: The chance of the system's failure with it failed, less that with it working.
        criticality: The chance that it has failed and makes the difference, given the system's failure.
        fussell_vesely: The chance that a minimal cut set with it has failed, given the same.
        risk_achievement_worth: How many times likelier the system's failure is with it failed.
        risk_reduction_worth: How many times less likely that is with it working.

    Example:
        >>> ps.importance("k-out-of-n", measure="unavailability")["fail"].relative_fall
        1 (exact)
    """

    name: str
    failures: list[str]
    fall: Estimate
    relative_fall: Estimate
    share: Estimate | None = None
    worth: Estimate | None = None
    probability: float | None = None
    birnbaum: float | None = None
    criticality: float | None = None
    fussell_vesely: float | None = None
    risk_achievement_worth: float | None = None
    risk_reduction_worth: float | None = None


class CutSet(NamedTuple):
    components: tuple[str, ...]
    probability: float | None
    """That all of them have failed."""


@dataclass
class Ranking:
    """The fields are described at `petrisim.Importance`. It is filled in as the study goes."""

    name: str
    measure: str
    horizon: float
    time_unit: str
    params: dict[str, Any]
    value: Estimate = field(init=False)
    components: list[Ranked] = field(default_factory=list)
    causes: list[Ranked] = field(default_factory=list)
    remainder: Ranked | None = None
    elasticities: dict[str, Estimate] = field(default_factory=dict)
    cut_sets: list[CutSet] = field(default_factory=list)
    cut_set_count: int | None = None
    replications: int | None = None
    seed: int | None = None
    interrupted: bool = False
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    seconds: dict[str, float] = field(default_factory=dict)
    command: tuple[str, ...] = field(default_factory=typed_command)
