"""`Microgrid`: a day to be scheduled."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from petrisim.errors import PetrisimError
from petrisim.models.toml_model import TomlModel
from petrisim.power.documents import Document
from petrisim.power.scheduling.day import Day
from petrisim.power.scheduling.reading import read_day, with_params
from petrisim.study.scenarios import Written


class Microgrid(TomlModel):
    """A microgrid and its day, checked when it is made. It is made, changed and saved as a `Plant` is.

    Args:
        tables: The tables of its file, as one mapping.
        **more: The same, as keywords.

    Attributes:
        name: As its key gives it, or else the file's name.
        description: As its key gives it.
        params: The keys that were overridden.

    Example:
        >>> ps.load("microgrid-day")
        <Microgrid microgrid-day, 24 slots of 60 minutes, ...>
    """

    _KIND = (
        "a microgrid to schedule, which is a TOML file with a [schedule] table; "
        "see 'petrisim examples microgrid-day'"
    )

    def __repr__(self) -> str:
        day = self._day
        units = {"generators": day.generators, "batteries": day.batteries, "renewables": day.renewables}
        counts = ", ".join(f"{kind}: {len(each)}" for kind, each in units.items())
        return f"<Microgrid {self.name}, {day.slots} slots of {day.slot_minutes} minutes, {counts}>"

    def _read(self, document: Document, params: Mapping[str, Any]) -> Document:
        self._day: Day = read_day(changed := with_params(document, params))
        return changed

    def _write(self) -> Written:
        raise PetrisimError(f"{self.name} is a day to be scheduled, not a net; use 'petrisim schedule'")

    def _check(self, horizon: float | str | None, measures: Sequence[str], max_firings: int) -> list[str]:
        return []
