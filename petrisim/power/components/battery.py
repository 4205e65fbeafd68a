"""A bank of batteries: the first to take a surplus, and a supplier at the cost of its wear."""

from __future__ import annotations

import math
from typing import Self

from pydantic import model_validator

from petrisim.power.components.base import Component
from petrisim.power.documents import Efficiency, NotNegative, Positive, Share
from petrisim.power.nets import buses, economics, units
from petrisim.power.nets.economics import Usage
from petrisim.power.nets.suppliers import Merit, Supplier
from petrisim.power.nets.writer import TINY, Phase, Writer
from petrisim.power.parts import Part
from petrisim.power.sections import (
    Cost,
    Size,
    at_most_one,
)


class BatteryCost(Cost):
    life_cycles: Positive | None = None
    life_kwh: Positive | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        at_most_one(self, "life_cycles", "life_kwh")
        if self.per is None:
            raise ValueError('needs per = "kwh" or per = "unit", to say what its prices are for')
        return self


class Battery(Component):
    size_key = "capacity_kwh"
    size_unit = "kWh"
    fails_as_one = True
    usual_co2 = 0.028

    capacity_kwh: Size
    min_charge: Share = 0.2
    initial_charge: Share = 1
    efficiency: Efficiency = 0.8
    charge_efficiency: Efficiency | None = None
    discharge_efficiency: Efficiency | None = None
    charge_rate: NotNegative = 0.2
    discharge_rate: NotNegative = 0.2
    cost: BatteryCost | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.initial_charge < self.min_charge:
            raise ValueError(f"has initial_charge below min_charge, which is {self.min_charge:g}")
        one_way = self.model_fields_set & {"charge_efficiency", "discharge_efficiency"}
        if len(one_way) == 1 or (one_way and "efficiency" in self.model_fields_set):
            raise ValueError("needs either efficiency, or both charge_efficiency and discharge_efficiency")
        return self

    def write(self, writer: Writer, part: Part) -> Usage:
        name = part.prefix
        units.begin(writer, part, "A battery bank")
        writer.part_param(part, "min_charge", "", "Least state of charge")
        writer.part_param(part, "initial_charge", "", "State of charge as the year begins")
        each_way = math.sqrt(self.efficiency)
        into = writer.part_param(part, "charge_efficiency", value=self.charge_efficiency or each_way)
        out = writer.part_param(part, "discharge_efficiency", value=self.discharge_efficiency or each_way)
        writer.part_param(part, "charge_rate", "1/h", "Most power in, for each kWh of capacity")
        writer.part_param(part, "discharge_rate", "1/h", "Most power out, for each kWh of capacity")
        full = f"{name}_full"
        writer.param(full, f"{name}_count * {name}_capacity_kwh", "kWh", "Capacity of the bank")
        empty = writer.param(f"{name}_empty", f"{name}_min_charge * {full}", "kWh", "What must stay in it")
        stored = f"{name}_stored"
        writer.add(
            f'fluid {stored} = {name}_initial_charge * {full} capacity {full} {{kWh}} "Energy in {name}"',
            f'fluid {name}_power {{kW}} "{name}, discharging"',
            f'fluid {name}_intake {{kW}} "{name}, charging"',
            f"fluid {name}_total {{kWh}}",
            f"fluid {name}_intake_total {{kWh}}",
        )
        while_working = f" * {name}_up" if self.failure else ""
        can_give = f"clip(({stored} - {empty}) * ({out} / slot_h), 0, {name}_discharge_rate * {full})"
        can_take = f"clip(({full} - {stored}) * (1 / ({into} * slot_h)), 0, {name}_charge_rate * {full})"
        writer.define(f"{name}_can_give", can_give + while_working, "kW")
        room = writer.define(f"{name}_can_take", can_take + while_working, "kW")
        writer.define(f"{name}_charge_state", f"100 * {stored} / {full} if {full} > 0 else 0", "%", name)
        # Only a generated reserve makes a surplus while a battery discharges.
        if writer.plant.dispatch.reserve == "generated":
            room += f" * ({name}_power == 0)"
        change = f"taken * ({into} * slot_h) - {name}_power * (slot_h / {out})"
        outputs = [f"{name}_total({name}_power * slot_h)", f"{name}_intake_total(taken * slot_h)"]
        level = f"set {stored} = clip({stored} + {change}, {empty}, {full})"
        writer.step(Phase.STORE, f"{name}_exchange", outputs, [*buses.absorb(writer, part, room), level])
        writer.yearly(f"{name}_energy", f"{name}_total", "kWh/yr", f"Energy out of {name}")
        writer.yearly(f"{name}_charged", f"{name}_intake_total", "kWh/yr", f"Energy into {name}")
        cycles = f"{name}_charged * {into} / {full} if {full} > 0 else 0"
        writer.measure(f"{name}_cycles", cycles, "1/yr", f"Full cycles of {name}")
        writer.ledger.suppliers.append(Supplier(part, Merit.STORE, writer.two_buses))
        return self._wear(writer, part)

    def _wear(self, writer: Writer, part: Part) -> Usage:
        name = part.prefix
        usage = Usage(f"{name}_charged * {name}_charge_efficiency")
        # The kWh that one battery can store over its life.
        throughput = ""
        if self.cost and self.cost.life_kwh:
            throughput = economics.life(writer, part, "life_kwh", "kWh")
        elif self.cost and self.cost.life_cycles:
            throughput = f"{economics.life(writer, part, 'life_cycles', '')} * {name}_capacity_kwh"
        cost = "0"
        if throughput:
            cost = f"{name}_unit_replacement / max({throughput} * {name}_discharge_efficiency, {TINY})"
            usage.wear = f"{usage.energy} / max({name}_count * {throughput}, {TINY})"
        writer.param(f"{name}_marginal_cost", cost, f"{writer.money}/kWh", "Wear for each kWh given")
        return usage
