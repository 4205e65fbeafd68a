"""Diesel and biodiesel sets, which have a minimum load and burn fuel even at no load."""

from __future__ import annotations

from typing import Literal

from petrisim.power.components.engine import Engine
from petrisim.power.documents import NotNegative, Share
from petrisim.power.nets import buses, units
from petrisim.power.nets.economics import Usage
from petrisim.power.nets.suppliers import Merit, Supplier
from petrisim.power.nets.writer import Writer
from petrisim.power.parts import Part

_INTERCEPTS = {"diesel": 0.08415, "biodiesel": 0.092565}
"""Litres in a running hour for each kW of the rating."""


class Generator(Engine):
    fuel: Literal["diesel", "biodiesel"] = "diesel"
    fuel_intercept: NotNegative | None = None
    min_load: Share = 0.3

    def write(self, writer: Writer, part: Part) -> Usage:
        name = part.prefix
        units.begin(writer, part, f"Generators on {self.fuel}", numbered=True)
        least = writer.part_param(
            part, "min_load", "", "Least output while running, as a share of the rating"
        )
        intercept = _INTERCEPTS[self.fuel] if self.fuel_intercept is None else self.fuel_intercept
        idle = writer.part_param(part, "fuel_intercept", "L/h/kW", "Fuel at no load", intercept)
        supplier = Supplier(part, Merit.FUEL, is_started=True, charges_stores=True, min_load=least)
        price = self.price_now(part)
        supplier.floor_cost = f"{name}_rated_kw * ({idle} * {price} + {least} * {supplier.cost})"
        return self.write_engine(writer, supplier, f"{idle} * {name}_rated_kw")

    @classmethod
    def write_totals(cls, writer: Writer, parts: list[Part]) -> None:
        buses.group_energy(writer, "diesel", [part for part in parts if part.keys.fuel == "diesel"])
