"""What generators and fuel cells share: which units are ready, failed starts, running, service and fuel."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated

from pydantic import Field

from petrisim.power.components.base import Component, Fault
from petrisim.power.documents import NotNegative, Section, Share
from petrisim.power.nets import buses, economics, units
from petrisim.power.nets.economics import Usage
from petrisim.power.nets.suppliers import Supplier
from petrisim.power.nets.writer import TINY, Phase, Writer, total
from petrisim.power.parts import Part, PlantFile
from petrisim.power.sections import (
    Cost,
    Failure,
    Hours,
    Size,
)


class EngineFailure(Failure):
    while_running: bool = False


class EngineCost(Cost):
    om_per_hour: NotNegative = 0
    life_hours: Annotated[float, Field(ge=1, le=1e15)] | None = None


class Service(Section):
    every_h: Annotated[float, Field(ge=1, le=1e15)]
    duration: Hours


@dataclass(frozen=True)
class Fuel:
    """`slope` is in `unit` for each kWh, and `co2` is the life cycle's kg for each kWh."""

    slope: float
    co2: float
    renewable: bool = False
    unit: str = "L"


FUELS = {
    "diesel": Fuel(0.246, 0.880),
    "biodiesel": Fuel(0.2706, 0.191, renewable=True),
    "methanol": Fuel(0.541, 0.664),
    "hydrogen": Fuel(0.06, 0.020, renewable=True, unit="kg"),
}


class Engine(Component):
    """What is started and stopped, and burns fuel while it runs."""

    rated_kw: Size
    fuel_price: NotNegative = 0
    fuel_slope: Annotated[float, Field(ge=1e-9, le=10)] | None = None
    start_failure: Share = 0
    start_repair: Hours = None
    service: Service | None = None
    failure: EngineFailure | None = None
    cost: EngineCost | None = None
    fuel: str

    @property
    def is_priced(self) -> bool:
        return bool(self.cost or self.fuel_price)

    @property
    def co2(self) -> float:
        return FUELS[self.fuel].co2

    @property
    def group(self) -> str:
        return self.fuel

    def slips(self, part: Part, plant: PlantFile) -> Iterator[Fault]:
        if self.is_priced and self.fuel != "hydrogen" and "fuel_price" not in self.model_fields_set:
            yield part.key, "has no fuel_price, so its fuel is free; write 0 if it is"

    def write_engine(self, writer: Writer, supplier: Supplier, idle_fuel: str = "", burn: str = "") -> Usage:
        """Write all but `PREFIX_called` and `PREFIX_power`, which the dispatch sets.

        `idle_fuel` is what a running unit burns in an hour at no load. `burn` is a clause for every slot.
        """
        part = supplier.part
        fuel = FUELS[self.fuel]
        slope = self.fuel_slope or fuel.slope
        writer.part_param(part, "fuel_slope", f"{fuel.unit}/kWh", "Fuel for each kWh", slope)
        writer.part_param(part, "fuel_price", f"{writer.money}/{fuel.unit}")
        self._run(writer, part, burn)
        self._measures(writer, part, idle_fuel)
        writer.ledger.suppliers.append(supplier)
        if self.start_failure:
            supplier.failed_start = functools.partial(self._failed_start, writer, part)
        return self._running_costs(writer, supplier)

    def _run(self, writer: Writer, part: Part, burn: str) -> None:
        name = part.prefix
        each = f"[u: {name}_Unit]"
        over = f"for u in {name}_Unit"
        writer.add(
            f'place {name}_called "Units that the dispatch wants"',
            f'place {name}_running{each} capacity 1 "It ran in the last slot"',
            f'fluid {name}_power {{kW}} "{name}"',
            f"fluid {name}_total {{kWh}}",
            f"place {name}_slots_run",
            f"place {name}_start_count",
        )
        ready = [f"{name}_up[u]" if self.failure else f"u <= {name}_count", f"{name}_rated_kw > 0"]
        updates = [f"set {name}_running{each} = {name}_chosen[u]"]
        outputs = [
            f"{name}_total({name}_power * slot_h)",
            f"{name}_slots_run({name}_called)",
            f"{name}_start_count(sum({name}_chosen[u] and not {name}_running[u] {over}))",
        ]
        if self.start_failure or self.service:
            writer.add(f'fluid {name}_outage_left{each} {{h}} "Service or repair still to come"')
            ready.append(f"{name}_outage_left[u] < {TINY}")
            updates.append(f"set {name}_outage_left{each} = max(0, {name}_outage_left[u] - slot_h)")
        if self.start_failure:
            chance = writer.part_param(part, "start_failure", "", "Chance that a start fails")
            writer.add(f'place {name}_would_fail{each} capacity 1 "A start in this slot would fail"')
            writer.step(
                Phase.READ, f"{name}_prepare", clauses=[f"set {name}_would_fail{each} = bernoulli({chance})"]
            )
        writer.define(f"{name}_ready{each}", " and ".join(ready))
        writer.define(f"{name}_ready_units", f"sum({name}_ready[u] {over})")
        ahead = f"{name}_running[v] > {name}_running[u] or ({name}_running[v] == {name}_running[u] and v < u)"
        before = f"sum({name}_ready[v] and ({ahead}) for v in {name}_Unit)"
        about = "Running units are chosen first"
        writer.define(f"{name}_chosen{each}", f"{name}_ready[u] and {before} < {name}_called", "", about)
        if self.service:
            key = f"{part.label}.service.every_h"
            every = writer.param(
                f"{name}_service_h", self.service.every_h, "h", "Running time between services", key
            )
            writer.add(f'fluid {name}_since_service{each} = floor(uniform(0, {every})) {{h}} "Running time"')
            outputs.append(f"{name}_since_service{each}({name}_chosen[u] * slot_h)")
            due = f"{name}_since_service[u]({every}), {name}_running[u]"
            outage = f"{name}_outage_left[u]({self.service.duration.written})"
            writer.add(f"transition {name}_service{each}: {due} -> {outage}")
        writer.step(Phase.RUN, f"{name}_run", outputs, [*updates, burn])

    def _measures(self, writer: Writer, part: Part, idle_fuel: str) -> None:
        name = part.prefix
        fuel = FUELS[self.fuel]
        buses.count_production(writer, part, f"Energy from {name}", fuel.renewable)
        hours = f"final({name}_slots_run) * slot_h"
        burnt = total([idle_fuel and f"{idle_fuel} * {hours}", f"{name}_fuel_slope * final({name}_total)"])
        writer.measure(f"{name}_fuel", f"({burnt}) / years", f"{fuel.unit}/yr", f"Fuel burnt by {name}")
        about = f"Running hours of {name}, over all its units"
        writer.measure(f"{name}_hours", f"{hours} / years", "h/yr", about)
        writer.yearly(f"{name}_starts", f"{name}_start_count", "1/yr", f"Starts of {name}")
        if self.start_failure:
            failed = f"count({name}_fail_to_start) / years"
            writer.measure(f"{name}_failed_starts", failed, "1/yr", f"Failed starts of {name}")

    def _running_costs(self, writer: Writer, supplier: Supplier) -> Usage:
        """Declare what the dispatch compares: the cost of an hour at minimum load, and of a further kWh."""
        name = supplier.name
        usage = Usage(f"{name}_energy", fuel=f"{name}_fuel * {name}_fuel_price")
        writer.param(supplier.cost, f"{name}_fuel_slope * {name}_fuel_price", f"{writer.money}/kWh")
        hourly = []
        if self.is_priced:
            om = economics.price(writer, supplier.part, "om_per_hour", "/h")
            hourly.append(writer.param(f"{name}_unit_om_hourly", om, f"{writer.money}/h"))
            usage.om = f"{name}_hours * {name}_unit_om_hourly"
        if self.cost and self.cost.life_hours:
            life = economics.life(writer, supplier.part, "life_hours", "h")
            hourly.append(f"{name}_unit_replacement / {life}")
            usage.wear = f"{name}_hours / (max({name}_count, 1) * {life})"
        hourly.append(supplier.floor_cost)
        about = "One unit's hour at its minimum load"
        writer.param(f"{name}_hourly_cost", total(hourly), f"{writer.money}/h", about)
        return usage

    def _failed_start(self, writer: Writer, part: Part, units_before: int) -> str:
        """Return the transition that takes a called unit out when it will not start, for each attempt.

        The slot of the failure is the first of its repair.
        """
        name = part.prefix
        repair = self.start_repair
        if self.failure and not repair:
            repair = units.duration(writer, part, "mttr_h", self.failure.time_to_repair, self.failure.mttr_h)
        repair = repair or (self.service and self.service.duration)
        outage = f"max(slot_h, {repair.written})" if repair else "slot_h"
        # Each unit has a priority of its own, so that none is in conflict with another.
        return (
            f"transition {name}_fail_to_start[a: Attempt, u: {name}_Unit]: "
            f"-> {name}_outage_left[u]({outage})\n"
            f"    priority <priority> - 3 * a + 3 - ({units_before} + u) / 10000\n"
            f"    guard {name}_chosen[u]\n"
            f"    inhibit {name}_running[u]\n"
            f"    test starting[a], {name}_would_fail[u]\n"
            "    set start_failed = 1\n"
        )
