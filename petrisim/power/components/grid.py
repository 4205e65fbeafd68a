"""A connection to a grid, which sells at its price and buys what is left of the surplus."""

from __future__ import annotations

from typing import Annotated, Any

from pydantic import BeforeValidator, field_validator

from petrisim.power.components.base import Component
from petrisim.power.documents import Key
from petrisim.power.nets import buses, units
from petrisim.power.nets.economics import Usage
from petrisim.power.nets.suppliers import Merit, Supplier
from petrisim.power.nets.writer import Phase, Writer
from petrisim.power.parts import Part
from petrisim.power.resources import Reader
from petrisim.power.sections import (
    Profile,
    Size,
    exactly_one,
)


def _price_table(given: Any) -> Any:
    return given if isinstance(given, dict) else {"values": given}


class Grid(Component):
    size_key = "import_kw"
    default_per = "unit"

    import_kw: Size
    export_kw: Size = 0
    price: Annotated[Profile | None, BeforeValidator(_price_table)] = None
    export_price: Annotated[Profile | None, BeforeValidator(_price_table)] = None
    keep_battery_full: bool = False

    @field_validator("price", "export_price")
    @classmethod
    def _has_values(cls, price: Profile) -> Profile:
        exactly_one(price, "file", "values")
        return price

    @property
    def is_priced(self) -> bool:
        return bool(self.cost or self.price or self.export_price)

    def want_series(self, reader: Reader, key: Key) -> None:
        for name in ("price", "export_price"):
            if price := getattr(self, name):
                reader.want((*key, name), price, None)

    def write(self, writer: Writer, part: Part) -> Usage:
        name = part.prefix
        units.begin(writer, part, "A connection to a grid")
        writer.part_param(part, "export_kw", "kW", "Most power sold through each connection")
        per_kwh = f"{writer.money}/kWh"
        for key in ("price", "export_price"):
            values = writer.plant.resources.series.get((*part.key, key))
            price = "0" if values is None else writer.series(f"{name}_{key}s", values, per_kwh, "")
            writer.define(f"{name}_{key}", price, per_kwh)
        writer.add(
            f'fluid {name}_power {{kW}} "{name}, import"',
            f'fluid {name}_intake {{kW}} "{name}, export"',
            f"fluid {name}_total {{kWh}}",
            f"fluid {name}_intake_total {{kWh}}",
            f"signed fluid {name}_bill_total",
        )
        writer.define(f"{name}_can_give", f"{name}_import_kw * {name}_working", "kW")
        selling = f"({name}_export_price >= 0 and {name}_power == 0)"
        most = writer.define(f"{name}_can_take", f"{name}_export_kw * {name}_working * {selling}", "kW")
        bill = f"{name}_bill_total(({name}_power * {name}_price - taken * {name}_export_price) * slot_h)"
        outputs = [f"{name}_total({name}_power * slot_h)", f"{name}_intake_total(taken * slot_h)", bill]
        writer.step(Phase.EXPORT, f"{name}_trade", outputs, buses.absorb(writer, part, most, "ac"))
        energy = buses.count_production(writer, part, f"Energy bought from {name}", renewable=False)
        writer.yearly(f"{name}_exported", f"{name}_intake_total", "kWh/yr", f"Energy sold to {name}")
        writer.yearly(f"{name}_bill", f"{name}_bill_total", f"{writer.money}/yr", "Purchases less sales")
        merit = Merit.BEFORE_STORES if self.keep_battery_full else Merit.GRID
        writer.ledger.suppliers.append(Supplier(part, merit, price=f"{name}_price"))
        return Usage(energy, fuel=f"{name}_bill")
