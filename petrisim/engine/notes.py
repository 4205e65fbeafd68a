"""What a journal is asked to hold, and what it holds: numbers written down in a run, each under a code."""

from __future__ import annotations

import enum
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from petrisim.engine.model import Conflict, Transition
from petrisim.engine.nodes import TRUE, Node
from petrisim.errors import PetrisimError

STARTED, SETTLED = -1.0, -2.0
"""The codes of an engine's own entries, whose values are 0."""


class Note(NamedTuple):
    """Entries, each a code and a value, that are written if the condition holds."""

    entries: Sequence[tuple[float, Node]]
    condition: Node = TRUE


@dataclass(frozen=True)
class Notes:
    """What to write down. Every replication begins with the entry STARTED."""

    opening: Sequence[Note] = ()
    """On the initial marking."""
    firings: Mapping[Transition, Note] = field(default_factory=dict)
    """On the state before a firing."""
    draws: Mapping[Conflict, Note] = field(default_factory=dict)
    """After a firing that the conflict's draw chose."""
    settled: Note | None = None
    """Before each turn. If there is such a note, SETTLED then follows whatever else has been written."""
    advanced: Note | None = None
    """After time has moved. Without such a note, a journal takes no account of its stretch's times."""


class Ending(enum.Enum):
    FINISHED = "every replication has ended"
    FULL = "the journal has no more room"
    LATE = "time has passed `until`, or was about to reach `pause`"
    FAULTED = "a replication has met a fault"


class Stretch(NamedTuple):
    """Entries are written from the time `begin` on, until there are about `room`."""

    room: int
    begin: float = 0.0
    until: float = math.inf
    pause: float = math.inf


class Journal(NamedTuple):
    """`entries` has rows of a code and a value. `cells` and `outputs` are those of the last replication."""

    entries: np.ndarray
    ending: Ending
    cells: list[float]
    outputs: list[float] | None = None
    fault: PetrisimError | None = None
