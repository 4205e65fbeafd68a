"""A bank of batteries: the first to take a surplus, and a supplier at the cost of its wear."""

from __future__ import annotations

import math
from typing import Any, Self

from pydantic import model_validator

from petrisim.power.components.base import Component
from petrisim.power.documents import Efficiency, NotNegative, Positive, Share
from petrisim.power.nets import buses, economics, units
from petrisim.power.nets.economics import Usage
from petrisim.power.nets.strategies import under
from petrisim.power.nets.suppliers import Merit, Supplier
from petrisim.power.nets.writer import TINY, Phase, Writer, minus, total
from petrisim.power.parts import Part, options
from petrisim.power.sections import (
    FIXED_ORDER,
    Cost,
    Decline,
    Size,
    at_most_one,
)


class BatteryCost(Cost):
    life_cycles: Positive | None = None
    life_kwh: Positive | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        at_most_one(self, "life_cycles", "life_kwh")
        amounts = (self.capital, self.replacement, self.om_per_year)
        # A curve gives whole prices, so it needs no `per`.
        has_curves_only = any(amounts) and all(not each or isinstance(each, tuple) for each in amounts)
        if self.per is None and not has_curves_only:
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
    fade: Decline = 0
    cost: BatteryCost | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.initial_charge < self.min_charge:
            raise ValueError(f"has initial_charge below min_charge, which is {self.min_charge:g}")
        one_way = self.model_fields_set & {"charge_efficiency", "discharge_efficiency"}
        if len(one_way) == 1 or (one_way and "efficiency" in self.model_fields_set):
            raise ValueError("needs either efficiency, or both charge_efficiency and discharge_efficiency")
        return self

    @classmethod
    def implied(cls, table: dict[str, Any], settings: set[str]) -> dict[str, Any]:
        """Setting the efficiency of one way leaves the other way's as the round trip's made it."""
        ways = {"charge_efficiency", "discharge_efficiency"}
        trip = table.get("efficiency", cls.model_fields["efficiency"].default)
        is_usable = type(trip) in (int, float) and 0 < trip <= 1 and "efficiency" not in settings
        if not ways & settings & table.keys() or not is_usable:
            return {}
        other = dict.fromkeys(sorted(ways - table.keys()), math.sqrt(trip))
        return other | ({"efficiency": None} if "efficiency" in table else {})

    @property
    def initial_kwh(self) -> float:
        return (
            (self.initial_charge - self.min_charge)
            * max(options(self.count))
            * max(options(self.capacity_kwh))
        )

    def write(self, writer: Writer, part: Part) -> Usage:
        name = part.prefix
        units.begin(writer, part, "A battery bank")
        writer.part_param(part, "min_charge", "", "Least state of charge")
        writer.part_param(part, "initial_charge", "", "State of charge at first")
        each_way = math.sqrt(self.efficiency)
        into = writer.part_param(part, "charge_efficiency", value=self.charge_efficiency or each_way)
        out = writer.part_param(part, "discharge_efficiency", value=self.discharge_efficiency or each_way)
        writer.part_param(part, "charge_rate", "1/h", "Most power in, for each kWh of capacity")
        writer.part_param(part, "discharge_rate", "1/h", "Most power out, for each kWh of capacity")
        stored = f"{name}_stored"
        full = f"{name}_full"
        empty = f"{name}_empty"
        throughput = self._throughput(writer, part)
        new = self._capacity(writer, part, throughput)
        writer.add(
            f'fluid {stored} = {name}_initial_charge * {new} capacity {new} {{kWh}} "Energy in {name}"',
            f'fluid {name}_power {{kW}} "{name}, discharging"',
            f'fluid {name}_intake {{kW}} "{name}, charging"',
            f"fluid {name}_total {{kWh}}",
            f"fluid {name}_intake_total {{kWh}}",
        )
        while_working = units.while_working(part)
        can_give = f"clip(({stored} - {empty}) * ({out} / slot_h), 0, {name}_discharge_rate * {new})"
        can_take = f"clip(({full} - {stored}) * (1 / ({into} * slot_h)), 0, {name}_charge_rate * {new})"
        writer.define(f"{name}_can_give", can_give + while_working, "kW")
        writer.define(f"{name}_can_take", can_take + while_working, "kW")
        writer.define(f"{name}_charge_state", f"100 * {stored} / {full} if {full} > 0 else 0", "%", name)
        room = _room(writer, part)
        if len(writer.plant.all(Battery)) > 1:
            lasts = f"({stored} - {empty}) * {out} / max({name}_discharge_rate * {new}, {TINY})"
            writer.define(f"{name}_lasts", lasts, "h", "How long it could give its full power")
            room = _allotted(writer, part)
        change = f"taken * ({into} * slot_h) - {name}_power * (slot_h / {out})"
        outputs = [f"{name}_total({name}_power * slot_h)", f"{name}_intake_total(taken * slot_h)"]
        level = f"set {stored} = clip({stored} + {change}, {empty}, {full})"
        writer.step(Phase.STORE, f"{name}_exchange", outputs, [*buses.absorb(writer, part, room), level])
        writer.yearly(f"{name}_energy", f"{name}_total", "kWh/yr", f"Energy out of {name}")
        writer.yearly(f"{name}_charged", f"{name}_intake_total", "kWh/yr", f"Energy into {name}")
        cycles = f"{name}_charged * {into} / {new} if {new} > 0 else 0"
        writer.measure(f"{name}_cycles", cycles, "1/yr", f"Full cycles of {name}")
        writer.ledger.suppliers.append(Supplier(part, Merit.STORE, writer.two_buses))
        return self._wear(writer, part, throughput)

    def _throughput(self, writer: Writer, part: Part) -> str:
        """Return the kWh that one battery can store over its life, or "" if there is no such limit."""
        if self.cost and self.cost.life_kwh:
            return economics.life(writer, part, "life_kwh", "kWh")
        if self.cost and self.cost.life_cycles:
            return f"{economics.life(writer, part, 'life_cycles', '')} * {part.prefix}_capacity_kwh"
        return ""

    def _capacity(self, writer: Writer, part: Part, throughput: str) -> str:
        """Declare `PREFIX_full` and `PREFIX_empty`, and return the capacity of a new bank."""
        name = part.prefix
        new = f"{name}_new" if self.fade else f"{name}_full"
        writer.param(new, f"{name}_count * {name}_capacity_kwh", "kWh", "Capacity of the bank")
        if self.fade:
            used = (
                f"{name}_intake_total * {name}_charge_efficiency / max({name}_count * {throughput}, {TINY})"
            )
            health, following = units.health(writer, part, "fade", used if throughput else "")
            writer.define(f"{name}_full", f"{new} * {health}", "kWh", "What is left of that capacity")
            # The state of charge stays as it is while the capacity changes.
            kept = f"{name}_stored * {following} / max({health}, {TINY})"
            writer.years.clauses.append(f"set {name}_stored = clip({kept}, 0, {new})")
        declare = writer.define if self.fade else writer.param
        declare(f"{name}_empty", f"{name}_min_charge * {name}_full", "kWh", "What must stay in it")
        return new

    def _wear(self, writer: Writer, part: Part, throughput: str) -> Usage:
        name = part.prefix
        usage = Usage(f"{name}_charged * {name}_charge_efficiency")
        costs = [economics.upkeep_per_kwh(writer, part)]
        if throughput:
            costs.append(f"{name}_unit_replacement / max({throughput} * {name}_discharge_efficiency, {TINY})")
            usage.wear = f"{usage.energy} / max({name}_count * {throughput}, {TINY})"
        writer.param(f"{name}_marginal_cost", total(costs), f"{writer.money}/kWh", "Wear for each kWh given")
        return usage


def _room(writer: Writer, part: Part) -> str:
    # Only a generated reserve makes a surplus while a battery discharges.
    if writer.plant.dispatch.reserve == "generated":
        return f"{part.prefix}_can_take * ({part.prefix}_power == 0)"
    return f"{part.prefix}_can_take"


def _allotted(writer: Writer, part: Part) -> str:
    """Return a battery's share of the surplus, which goes first to the battery that would last least long.

    The first battery writes the step that shares it out.
    """
    batteries = writer.plant.all(Battery)
    writer.add(f'fluid {part.prefix}_allotted {{kW}} "Its share of the surplus"')
    if part == batteries[0]:
        listed = writer.plant.parts
        free = (
            "dc_spare + max(0, min(conversion * spare, link_kw - rectified))" if writer.two_buses else "spare"
        )
        clauses = []
        for own in batteries:
            ahead = []
            for other in (each for each in batteries if each != own):
                sign = "<=" if batteries.index(other) < batteries.index(own) else "<"
                is_listed_first = str(int(listed.index(other) < listed.index(own)))
                is_first = under(
                    writer, FIXED_ORDER, is_listed_first, f"{other.prefix}_lasts {sign} {own.prefix}_lasts"
                )
                ahead.append(f"({_room(writer, other)} if ({is_first}) else 0)")
            clauses.append(f"set {own.prefix}_allotted = clip({minus(free, ahead)}, 0, {_room(writer, own)})")
        writer.step(Phase.STORE, "share_surplus", clauses=clauses)
    return f"{part.prefix}_allotted"
