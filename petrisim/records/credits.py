"""What a resource is worth to a system's adequacy."""

from __future__ import annotations

from dataclasses import dataclass, field

from petrisim.records.command import typed_command
from petrisim.records.estimates import Estimate


@dataclass(frozen=True)
class Credited:
    """`base` and `new` are the metric without and with the resource. An exact credit has no `seed`."""

    name: str
    metric: str
    elcc: Estimate
    efc: Estimate
    base: Estimate
    new: Estimate
    shares: dict[str, float]
    """The share of the added load or capacity that each region gets. Empty for one node."""
    added: float | None
    """How much the installed capacity grew, in the unit of the credits, where that is known."""
    replications: int
    seed: int | None
    seconds: dict[str, float]
    warnings: list[str]
    command: tuple[str, ...] = field(default_factory=typed_command)
