"""What every kind of component has, and the hooks through which a kind adds its own."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, ClassVar, Self

from pydantic import Field, model_validator

from petrisim.power.dates import PlannedOutage
from petrisim.power.documents import Key, NotNegative, Section
from petrisim.power.nets.economics import Usage
from petrisim.power.nets.writer import Writer
from petrisim.power.parts import Part, PlantFile, options
from petrisim.power.resources import Reader
from petrisim.power.sections import (
    Cost,
    Count,
    Failure,
    Weather,
)

Fault = tuple[Key, str]
"""A key, and the rest of a sentence that begins with it."""


class Component(Section):
    """`count` alike units. A kind's fields are the keys of its table, and it must give `write`."""

    size_key: ClassVar[str] = "rated_kw"
    size_unit: ClassVar[str] = "kW"
    default_per: ClassVar[str] = "size"
    """What prices are for unless `cost.per` says: a "unit", or each kW or the like of its "size"."""
    fails_as_one: ClassVar[bool] = False
    """Whether all its units fail together, as a bank of batteries does."""
    links_buses: ClassVar[bool] = False
    counts_energy: ClassVar[bool] = True
    """Whether it has the measure `PREFIX_energy`."""
    usual_co2: ClassVar[float] = 0.0

    count: Count = 1
    failure: Failure | None = None
    planned_outages: list[PlannedOutage] = Field(default_factory=list)
    cost: Cost | None = None
    co2_kg_per_kwh: NotNegative | None = None

    @model_validator(mode="after")
    def _priced_by_its_size(self) -> Self:
        per = self.priced_size[1].lower()
        if self.cost and self.cost.per not in (None, "unit", per):
            raise ValueError(f'needs cost.per to be "unit" or "{per}", not "{self.cost.per}"')
        if self.cost and self.cost.om_per_kwh and not self.counts_energy:
            raise ValueError("has cost.om_per_kwh, but no energy is counted for it; use om_per_year")
        return self

    @model_validator(mode="after")
    def _outages_of_its_units(self) -> Self:
        for unit in filter(None, (outage.unit for outage in self.planned_outages)):
            if self.fails_as_one:
                raise ValueError(
                    "has planned_outages of one unit, but it goes out as a whole; leave out unit"
                )
            if unit > (count := max(options(self.count))):
                raise ValueError(f"has planned_outages of unit {unit}, but its count is {count}")
        return self

    @property
    def priced_size(self) -> tuple[str, str]:
        """The parameter that prices go by, without the prefix, and its unit."""
        return self.size_key, self.size_unit

    @property
    def is_priced(self) -> bool:
        return self.cost is not None

    @property
    def is_random(self) -> bool:
        """Whether its subnet draws random numbers."""
        return self.failure is not None

    @property
    def is_a_load(self) -> bool:
        return False

    @property
    def burns(self) -> str:
        """The fuel that it runs on, if any."""
        return ""

    @property
    def initial_kwh(self) -> float:
        """About how much energy it can give from what it holds at the start, at its largest size."""
        return 0.0

    @property
    def co2(self) -> float:
        """Life-cycle kg of CO2 equivalent for each kWh produced or stored, unless the file gives them."""
        return self.usual_co2

    @property
    def group(self) -> str:
        """A word besides its kind that it shares with others, and that none may take as a prefix."""
        return ""

    @classmethod
    def implied(cls, table: dict[str, Any], settings: set[str]) -> dict[str, Any]:
        """Return the keys of its table that must change because these were set. None removes a key."""
        return {}

    def faults(self, part: Part, parts: Sequence[Part]) -> Iterator[Fault]:
        """Yield what is wrong with it among the plant's components."""
        return iter(())

    def slips(self, part: Part, plant: PlantFile) -> Iterator[Fault]:
        """Yield what is valid but seldom meant. Each becomes a warning."""
        return iter(())

    def weather_needs(self, weather: Weather) -> list[str]:
        """Return those of the series "wind", "sun" and "temperature" that it uses."""
        return []

    def want_series(self, reader: Reader, key: Key) -> None:
        """Ask for its own series with `reader.want`."""

    def derive_series(self, reader: Reader, key: Key) -> None:
        """Add to `reader.found` what it works out from the aligned series."""

    def write(self, writer: Writer, part: Part) -> Usage:
        """Write its subnet and its measures, and return what its costs and emissions go by."""
        raise NotImplementedError

    @classmethod
    def write_totals(cls, writer: Writer, parts: list[Part]) -> None:
        """Write the measures that cover all the components of this kind."""
