"""What a scheduling study found."""

from __future__ import annotations

from dataclasses import dataclass, field

from petrisim.power.scheduling.day import Day
from petrisim.power.scheduling.planning import Plan
from petrisim.records.command import typed_command
from petrisim.records.estimates import Estimate


@dataclass(frozen=True)
class Scheduled:
    """The fields are described at `petrisim.Schedule`."""

    day: Day
    plan: Plan
    deterministic_cost: float
    fresh_cost: Estimate | None
    fresh_saving: Estimate | None
    replications: int
    seed: int | None
    seconds: float
    interrupted: bool
    warnings: list[str]
    command: tuple[str, ...] = field(default_factory=typed_command)
