"""What became of a request to accelerate a rare measure."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

NO_GUIDE = "the pilot found nothing in the state that leads to it"


@dataclass(frozen=True)
class Acceleration:
    measure: str
    importance: str = ""
    """The importance function that was given, if any."""
    reason: str = ""
    """Why the measure was sampled plainly after all, if it was."""
    reached: bool = True
    """False if a search for the failure found no way to it."""
    pilot_steps: int = 0
    plain_replications: float | None = None
    """About how many plain replications would give the same precision."""

    @property
    def accelerated(self) -> bool:
        return not self.reason

    def to_dict(self) -> dict[str, Any]:
        return {**vars(self), "accelerated": self.accelerated}
