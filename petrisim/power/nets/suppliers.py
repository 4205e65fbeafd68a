"""What the dispatch knows of a component that can be told how much to give."""

from __future__ import annotations

import enum
from collections.abc import Callable
from dataclasses import dataclass

from petrisim.power.parts import Part


class Merit(enum.IntEnum):
    """The places in the fixed order, which also breaks ties between equal costs."""

    BEFORE_STORES = enum.auto()
    """It keeps the stores full, and while it works they do not go before it."""
    STORE = enum.auto()
    """It declares `PREFIX_can_take`, `_stored`, `_full`, `_empty`, `_lasts` and `_intake_total`,
    and both rates and efficiencies."""
    STORED_FUEL = enum.auto()
    GRID = enum.auto()
    FUEL = enum.auto()


@dataclass(eq=False)
class Supplier:
    """The dispatch sets its place `PREFIX_power`, up to the `PREFIX_can_give` that it defines.

    One that `is_started` runs in whole units instead, as `Engine` writes them.
    """

    part: Part
    merit: Merit
    on_dc: bool = False
    price: str = ""
    """The name of its cost for each kWh, if that is not `PREFIX_marginal_cost`."""
    is_started: bool = False
    charges_stores: bool = False
    """Whether cycle charging raises its output."""
    min_load: str = ""
    floor_cost: str = ""
    """The cost of the fuel for one unit's hour at `min_load`."""
    limit: Callable[[str], str] | None = None
    """Gives the most kW that its fuel allows with so many units on."""
    failed_start: Callable[[int], str] | None = None

    @property
    def name(self) -> str:
        return self.part.prefix

    @property
    def cost(self) -> str:
        return self.price or f"{self.name}_marginal_cost"

    @property
    def refills_stores(self) -> bool:
        """Whether it may refill batteries that are held in reserve. What draws on a store may not."""
        return self.charges_stores or not (self.is_started or self.merit == Merit.STORE)

    def floor(self, units: str) -> str:
        """Return its least output in kW with this many units on, or "" if it has none."""
        return f"{units} * ({self.min_load} * {self.name}_rated_kw)" if self.min_load else ""

    def ceiling(self, units: str) -> str:
        if not self.is_started:
            return f"{self.name}_can_give"
        rating = f"{units} * {self.name}_rated_kw"
        return f"min({rating}, {self.limit(units)})" if self.limit else rating

    def headroom(self, units: str) -> str:
        """Return what it can give beyond its floor, in kW on the AC bus."""
        if self.min_load and self.limit:
            return f"max(0, {self.ceiling(units)} - {self.floor(units)})"
        if self.min_load:
            return f"{units} * ((1 - {self.min_load}) * {self.name}_rated_kw)"
        return f"conversion * {self.ceiling(units)}" if self.on_dc else self.ceiling(units)

    def at_its_bus(self, amount: str) -> str:
        """Return what it must give, or be paid for, so that `amount` reaches the AC bus."""
        return f"{amount} * (1 / conversion)" if self.on_dc else amount
