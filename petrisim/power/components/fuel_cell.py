"""Fuel cells, on bought methanol or on hydrogen from the plant's own tank."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Literal, Self

from pydantic import model_validator

from petrisim.power.components import fuel_tank, hydrogen_tank
from petrisim.power.components.base import Fault
from petrisim.power.components.engine import Engine
from petrisim.power.nets import units
from petrisim.power.nets.economics import Usage
from petrisim.power.nets.suppliers import Merit, Supplier
from petrisim.power.nets.writer import TINY, Writer, minus
from petrisim.power.parts import Part


class FuelCell(Engine):
    fuel: Literal["methanol", "hydrogen"]

    @model_validator(mode="after")
    def _one_supply(self) -> Self:
        if self.fuel == "hydrogen" and (self.fuel_price or self.fuel_escalation):
            raise ValueError(
                "has a fuel_price or its escalation, but its hydrogen comes from the plant's own tank"
            )
        return self

    def faults(self, part: Part, parts: Sequence[Part]) -> Iterator[Fault]:
        tanks = hydrogen_tank if self.fuel == "hydrogen" else fuel_tank
        return tanks.faults_of_user(part, parts)

    def write(self, writer: Writer, part: Part) -> Usage:
        units.begin(writer, part, f"Fuel cells on {self.fuel}", numbered=True)
        if self.fuel != "hydrogen":
            supplier = Supplier(part, Merit.FUEL, writer.two_buses, is_started=True, charges_stores=True)
            return self.write_engine(writer, supplier)
        name = part.prefix
        tank = hydrogen_tank.used_by(part, writer.plant)
        # Cells on one tank take turns: each may count on what the earlier ones cannot burn.
        burning = (each for each in writer.plant.all(FuelCell) if each.keys.fuel == "hydrogen")
        cells = [each.prefix for each in burning if hydrogen_tank.used_by(each, writer.plant) == tank]
        earlier = cells[: cells.index(name)]
        claimed = [f"{each}_ready_units * {each}_rated_kw * {each}_fuel_slope * slot_h" for each in earlier]
        left = minus(f"{tank}_stored * ({tank}_working > 0)", claimed)
        limit = f"({left}) * (1 / ({name}_fuel_slope * slot_h)) if {left} > {TINY} else 0"
        limit = writer.define(f"{name}_fuel_limit", limit, "kW", "What the hydrogen in the tank allows")
        supplier = Supplier(part, Merit.STORED_FUEL, writer.two_buses, is_started=True, limit=lambda _: limit)
        burn = f"set {tank}_stored = max(0, {tank}_stored - {name}_power * {name}_fuel_slope * slot_h)"
        return self.write_engine(writer, supplier, burn=burn)
