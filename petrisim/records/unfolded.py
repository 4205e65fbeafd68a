"""A net with its colours unfolded, as far as a picture or a trace needs it."""

from __future__ import annotations

from dataclasses import dataclass

from petrisim.net import elements


@dataclass(frozen=True)
class UnfoldedPlace:
    """One colour of a place, such as "up[2]"."""

    label: str
    declaration: elements.Place
    initial: float | None
    """Its marking at the start, or None if that is drawn."""
    flowing: bool
    """Whether a flow changes its level between events."""


@dataclass(frozen=True)
class UnfoldedNet:
    """`priorities` has the priority of each immediate transition, by its name."""

    net: elements.NetDefinition
    places: tuple[UnfoldedPlace, ...]
    priorities: dict[str, float]
