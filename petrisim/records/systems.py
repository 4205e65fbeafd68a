"""What a run of a power system finds beside its measures: its regions' indices, and its shortfalls."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from petrisim.records.calendar import Calendar
from petrisim.records.estimates import Estimate

REGIONAL = "regional_"
"""Starts the name of a measure that has a colour for each region."""
LONG_EVENTS = "events_lasting"
ONE_YEAR = "ens_of_one_year"
QUANTILES = {"median": 0.5, "q90": 0.9, "q99": 0.99}
SIZES = ("hours", "mwh", "peak_mw")
_WORST_EVENTS = 10


@dataclass(frozen=True)
class SystemFindings:
    """`regions` gives each region's colour in the net, by its name. `notes` are doubts about the inputs."""

    regions: dict[str, str]
    calendar: Calendar
    notes: tuple[str, ...] = ()

    def regional(self, estimates: Mapping[str, Estimate]) -> dict[str, dict[str, Estimate]]:
        """Return each region's indices under the names that the system's have. One node has none."""
        by_colour: dict[str, dict[str, Estimate]] = {}
        for label, estimate in estimates.items():
            if found := re.fullmatch(rf"{REGIONAL}(\w+)\[(\w+)\]", label):
                by_colour.setdefault(found[2], {})[found[1]] = estimate
        return {name: by_colour[colour] for name, colour in self.regions.items() if colour in by_colour}

    def itemised(self, estimates: Mapping[str, Estimate]) -> set[str]:
        """Return the measures that the tables of regions and of events stand for."""
        return {label for label in estimates if label.startswith((REGIONAL, LONG_EVENTS, ONE_YEAR))}

    def to_dict(self, estimates: Mapping[str, Estimate]) -> dict[str, Any]:
        regions = {
            name: {index: estimate.to_dict() for index, estimate in indices.items()}
            for name, indices in self.regional(estimates).items()
        }
        steps = {"years": self.calendar.years, "step_hours": self.calendar.step_hours}
        return steps | {"regions": regions, "notes": list(self.notes)}


def lists_events(estimates: Mapping[str, Estimate], samples: Mapping[str, np.ndarray]) -> bool:
    """Whether a run's samples tell which of its replications lost load. Those from splitting do not."""
    return "eens" in samples and not any(each.accelerated for each in estimates.values())


@dataclass(frozen=True)
class Events:
    """Unbroken runs of short steps, with an entry in each array for each. Steps count from 0."""

    replication: np.ndarray
    step: np.ndarray
    hours: np.ndarray
    mwh: np.ndarray
    peak_mw: np.ndarray

    def spread(self) -> dict[str, dict[str, float]]:
        """Return the mean, the quantiles and the maximum of each size, pooled over all events."""
        found = {}
        for size in SIZES if len(self.step) else ():
            values = getattr(self, size)
            quantiles = np.quantile(values, list(QUANTILES.values()), method="inverted_cdf").tolist()
            found[size] = {"mean": float(values.mean()), **dict(zip(QUANTILES, quantiles, strict=True))}
            found[size]["max"] = float(values.max())
        return found

    def worst(self, calendar: Calendar) -> list[dict[str, Any]]:
        """Return those that lost the most energy."""
        return [
            {
                "replication": int(self.replication[at]),
                "start": calendar.moment(self.step[at]),
                **{size: float(getattr(self, size)[at]) for size in SIZES},
            }
            for at in np.argsort(-self.mwh, kind="stable")[:_WORST_EVENTS]
        ]


@dataclass(frozen=True)
class Risk:
    """The shortfalls of the system or of a region. The arrays are a year's, by month and hour of the day."""

    events: Events
    lole: np.ndarray
    eens: np.ndarray


@dataclass(frozen=True)
class Shortfalls:
    """Every shortfall of a study's first `replications`."""

    replications: int
    system: Risk
    regions: dict[str, Risk]

    def to_dict(self, calendar: Calendar) -> dict[str, Any]:
        events = self.system.events
        sums = {
            by: {index: getattr(self.system, index).sum(axis=axis).tolist() for index in ("lole", "eens")}
            for by, axis in (("by_month", 1), ("by_hour", 0))
        }
        counts = {"replications": self.replications, "count": len(events.step)}
        return {"events": counts | events.spread() | {"worst": events.worst(calendar)}, "risk": sums}
