"""What a search for a plant's best design found."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from petrisim.records.command import typed_command
from petrisim.records.estimates import Estimate
from petrisim.records.exports import json_ready
from petrisim.records.limits import Limit, Verdict

SCREENING_YEARS = 16
"""Where a plant is random, every design that is tried is first run for this many years."""


@dataclass(frozen=True)
class Design:
    """One design with its main figures.

    Attributes:
        design: The value of each design variable, by its key.
        measures: The means of its objectives, its limited measures and a few more.
        mix: The technologies that it has.
        years: How many simulated years the means rest on.
    """

    design: dict[str, Any]
    measures: dict[str, float]
    mix: tuple[str, ...]
    years: int

    @property
    def coe(self) -> float:
        return self.measures.get("coe", math.nan)

    @property
    def npc(self) -> float:
        return self.measures.get("npc", math.nan)

    def to_dict(self) -> dict[str, Any]:
        """Give the design as plain data.

        Returns:
            What JSON has for it, with None for what is undefined.

        Example:
            >>> sets = {"rated_kw": [4, 6, 8], "fuel_price": 1}
            >>> results = ps.size(ps.Plant(load={"values": 5}, generator=sets, limits={"lole": 0}))
            >>> results.best.to_dict()["mix"]
            ['generator']
        """
        measures = {name: value if math.isfinite(value) else None for name, value in self.measures.items()}
        costs = {name: measures.get(name) for name in ("coe", "npc")}
        return {
            "design": self.design,
            **costs,
            "measures": measures,
            "mix": list(self.mix),
            "years": self.years,
        }


@dataclass(frozen=True)
class Checked:
    """A design with every measure, from a run of its own."""

    design: Design
    seed: int
    samples: dict[str, np.ndarray]
    estimates: dict[str, Estimate]
    verdicts: list[Verdict]

    @property
    def met(self) -> bool:
        return all(each.met for each in self.verdicts)

    @property
    def broken(self) -> bool:
        return any(each.broken for each in self.verdicts)


@dataclass(frozen=True)
class Offer:
    """A design, by its variables' keys, with what it costs and how much load it loses."""

    design: dict[str, Any]
    cost: Estimate
    risk: Estimate


@dataclass(frozen=True)
class TradeOff:
    """Designs around a winner. `cost` and `risk` name two measures, and `limit` is that on the risk."""

    cost: str
    risk: str
    limit: Limit | None
    constrained: bool
    """Whether the plant has limits on other things, which all the offers keep."""
    offers: list[Offer]


@dataclass
class Sized:
    """The search in one case."""

    method: str
    objectives: list[str]
    designs: int
    """How many are possible."""
    random: bool
    chosen: Checked
    """The winner if `feasible`, and else the design that comes nearest."""
    feasible: bool
    stopped: str
    """Why the search ended early, if it did: "interrupted" or "out of time"."""
    evaluations: int
    history: list[tuple[int, float]]
    cloud: np.ndarray
    """The objectives of a sample of the designs within the limits."""
    seed: int
    horizon: float
    """The length of a replication, in hours."""
    case: str = ""
    settings: dict[str, Any] = field(default_factory=dict)
    can_fail: bool = False
    ranking: list[Design] = field(default_factory=list)
    mixes: list[Design] = field(default_factory=list)
    front: list[Design] = field(default_factory=list)
    binding: dict[Limit, Design] = field(default_factory=dict)
    """For each limit that bars a better design, the best such design that was met."""
    unreached: dict[Limit, float] = field(default_factory=dict)
    """The limits that no design kept, each with the nearest value."""
    not_shown: Design | None = None
    """A better design than the winner, which is shown neither to keep the limits nor to break them."""
    at_largest: list[str] = field(default_factory=list)
    promised: Design | None = None
    """The optimum of the plant without failures."""
    delivered: Checked | None = None
    """That design with them."""
    cautions: list[str] = field(default_factory=list)
    """What the chosen design's estimates call for a warning of."""
    years_run: int = 0
    compile_seconds: float = 0.0
    seconds: float = 0.0
    command: tuple[str, ...] = field(default_factory=typed_command)

    @property
    def proven(self) -> bool:
        return self.method == "exhaustive" and not self.stopped and not self.random

    @property
    def verdict(self) -> str:
        """Whether the chosen design's limits are "met", "broken" or "not shown"."""
        if self.chosen.broken or not (self.feasible or self.random):
            return "broken"
        return "met" if self.feasible and self.chosen.met else "not shown"

    @property
    def best(self) -> Design | None:
        return self.chosen.design if self.feasible else None

    @property
    def timings(self) -> dict[str, float]:
        return {"compile": self.compile_seconds, "simulate": self.seconds - self.compile_seconds}

    def to_dict(self) -> dict[str, Any]:
        chosen = self.chosen
        ideal = None
        if self.promised and self.delivered:
            ideal = self.delivered.design.to_dict() | {
                "promised": self.promised.to_dict()["measures"],
                "limits": [each.to_dict() for each in self.delivered.verdicts],
            }
        return {
            "case": self.case,
            "settings": json_ready(self.settings),
            "method": self.method,
            "objectives": self.objectives,
            "proven": self.proven,
            "interrupted": self.stopped == "interrupted",
            "possible_designs": self.designs,
            "evaluations": self.evaluations,
            "years_simulated": self.years_run,
            "seconds": self.timings,
            "best": chosen.design.to_dict() if self.feasible else None,
            "nearest": None if self.feasible else chosen.design.to_dict(),
            "verdict": self.verdict,
            "better_not_shown": self.not_shown.to_dict() if self.not_shown else None,
            "confirmation": {"seed": chosen.seed, "replications": chosen.design.years},
            "measures": {name: estimate.to_dict() for name, estimate in chosen.estimates.items()},
            "limits": [each.to_dict() | {"binds": each.limit in self.binding} for each in chosen.verdicts],
            "ranking": [each.to_dict() for each in self.ranking],
            "mixes": [each.to_dict() for each in self.mixes],
            "front": [each.to_dict() for each in self.front],
            "failure_free": ideal,
            "history": [list(step) for step in self.history],
        }
