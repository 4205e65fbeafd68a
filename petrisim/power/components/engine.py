"""What generators and fuel cells share: which units are ready, failed starts, running, service and fuel."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Annotated

from pydantic import Field

from petrisim.power.components import fuel_tank
from petrisim.power.components.base import Component, Fault
from petrisim.power.documents import NotNegative, Section, Share
from petrisim.power.nets import buses, economics, units
from petrisim.power.nets.economics import Usage
from petrisim.power.nets.suppliers import Supplier
from petrisim.power.nets.writer import TINY, Phase, Writer, minus, total
from petrisim.power.parts import Part, PlantFile
from petrisim.power.sections import (
    Cost,
    Failure,
    Growth,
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
    """`slope` is in `unit` for each kWh, and `co2` is the life cycle's kg for each kWh.

    `burnt_co2` is the kg that burning one `unit` gives off, whether the carbon is fossil or not.
    """

    slope: float
    co2: float
    burnt_co2: float
    renewable: bool = False
    unit: str = "L"


FUELS = {
    "diesel": Fuel(0.246, 0.880, 2.68),
    "biodiesel": Fuel(0.2706, 0.191, 2.50, renewable=True),
    "methanol": Fuel(0.541, 0.664, 1.09),
    "hydrogen": Fuel(0.06, 0.020, 0, renewable=True, unit="kg"),
}


class Engine(Component):
    """What is started and stopped, and burns fuel while it runs."""

    rated_kw: Size
    fuel_price: NotNegative = 0
    fuel_escalation: Growth = 0
    co2_kg_per_l: NotNegative | None = None
    tank: str | None = None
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

    @property
    def is_random(self) -> bool:
        return bool(self.failure or self.start_failure or self.service)

    @property
    def burns(self) -> str:
        return self.fuel

    def price_now(self, part: Part) -> str:
        """Return the price of its fuel in the year that is being simulated."""
        price = f"{part.prefix}_fuel_price"
        return f"({price} * {part.prefix}_fuel_risen)" if self.fuel_escalation else price

    def faults(self, part: Part, parts: Sequence[Part]) -> Iterator[Fault]:
        return fuel_tank.faults_of_user(part, parts)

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
        most_units = ""
        if tank := fuel_tank.used_by(part, writer.plant):
            most_units, burn = _draw_on(writer, supplier, tank, idle_fuel or "0")
        self._run(writer, part, burn, most_units)
        self._measures(writer, part, idle_fuel)
        writer.ledger.suppliers.append(supplier)
        if self.start_failure:
            supplier.failed_start = functools.partial(self._failed_start, writer, part)
        return self._running_costs(writer, supplier)

    def _run(self, writer: Writer, part: Part, burn: str, most_units: str) -> None:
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
        ready = [units.unit_works(part), f"{name}_rated_kw > 0"]
        updates = [f"set {name}_running{each} = {name}_chosen[u]"]
        outputs = [
            f"{name}_total({name}_power * slot_h)",
            f"{name}_slots_run({name}_called)",
            f"{name}_start_count(sum({name}_chosen[u] and not {name}_running[u] {over}))",
        ]
        if self.start_failure or self.service:
            writer.add(f'fluid {part.stream}_outage_left{each} {{h}} "Service or repair still to come"')
            ready.append(f"{part.stream}_outage_left[u] < {TINY}")
            updates.append(
                f"set {part.stream}_outage_left{each} = max(0, {part.stream}_outage_left[u] - slot_h)"
            )
        if self.start_failure:
            chance = writer.part_param(part, "start_failure", "", "Chance that a start fails")
            writer.add(f'place {part.stream}_would_fail{each} capacity 1 "A start in this slot would fail"')
            writer.step(
                Phase.READ,
                f"{part.stream}_prepare",
                clauses=[f"set {part.stream}_would_fail{each} = bernoulli({chance})"],
            )
        writer.define(f"{name}_ready{each}", " and ".join(ready))
        ready_units = f"sum({name}_ready[u] {over})"
        writer.define(
            f"{name}_ready_units", f"min({ready_units}, {most_units})" if most_units else ready_units
        )
        ahead = f"{name}_running[v] > {name}_running[u] or ({name}_running[v] == {name}_running[u] and v < u)"
        before = f"sum({name}_ready[v] and ({ahead}) for v in {name}_Unit)"
        about = "Running units are chosen first"
        writer.define(f"{name}_chosen{each}", f"{name}_ready[u] and {before} < {name}_called", "", about)
        if self.service:
            key = f"{part.label}.service.every_h"
            every = writer.param(
                f"{name}_service_h", self.service.every_h, "h", "Running time between services", key
            )
            since = f"{part.stream}_since_service"
            writer.add(f'fluid {since}{each} = floor(uniform(0, {every})) {{h}} "Running time"')
            outputs.append(f"{since}{each}({name}_chosen[u] * slot_h)")
            due = f"{since}[u]({every}), {name}_running[u]"
            outage = f"{part.stream}_outage_left[u]({self.service.duration.written})"
            writer.add_operation(f"transition {part.stream}_service{each}: {due} -> {outage}")
        writer.step(Phase.RUN, f"{name}_run", outputs, [*updates, burn])

    def _measures(self, writer: Writer, part: Part, idle_fuel: str) -> None:
        name = part.prefix
        fuel = FUELS[self.fuel]
        buses.count_production(writer, part, f"Energy from {name}", fuel.renewable)
        hours = f"final({name}_slots_run) * slot_h"
        burnt = total([idle_fuel and f"{idle_fuel} * {hours}", f"{name}_fuel_slope * final({name}_total)"])
        writer.measure(f"{name}_fuel", f"({burnt}) / years", f"{fuel.unit}/yr", f"Fuel burnt by {name}")
        if fuel.burnt_co2:
            given = fuel.burnt_co2 if self.co2_kg_per_l is None else self.co2_kg_per_l
            factor = writer.part_param(part, "co2_kg_per_l", "kg/L", "CO2 from burning its fuel", given)
            writer.ledger.burnt_co2_kg.append(f"{factor} * {name}_fuel")
        about = f"Running hours of {name}, over all its units"
        writer.measure(f"{name}_hours", f"{hours} / years", "h/yr", about)
        writer.yearly(f"{name}_starts", f"{name}_start_count", "1/yr", f"Starts of {name}")
        if self.start_failure:
            writer.add(f"place {name}_failed_start_count")
            writer.yearly(
                f"{name}_failed_starts", f"{name}_failed_start_count", "1/yr", f"Failed starts of {name}"
            )

    def _running_costs(self, writer: Writer, supplier: Supplier) -> Usage:
        """Declare what the dispatch compares: the cost of an hour at minimum load, and of a further kWh."""
        name = supplier.name
        usage = Usage(f"{name}_energy", fuel=f"{name}_fuel * {name}_fuel_price")
        # Costs that change with the years cannot be parameters.
        declare = writer.define if self.fuel_escalation else writer.param
        if self.fuel_escalation:
            usage.escalation = writer.part_param(
                supplier.part, "fuel_escalation", "1/yr", "Rise of that price"
            )
            writer.years.factor(f"{name}_fuel_risen", usage.escalation)
        fuel = f"{name}_fuel_slope * {self.price_now(supplier.part)}"
        upkeep = economics.upkeep_per_kwh(writer, supplier.part)
        declare(supplier.cost, total([fuel, upkeep]), f"{writer.money}/kWh")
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
        declare(f"{name}_hourly_cost", total(hourly), f"{writer.money}/h", about)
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
            f"transition {part.stream}_fail_to_start[a: Attempt, u: {name}_Unit]: "
            f"-> {part.stream}_outage_left[u]({outage}), {name}_failed_start_count{units.repair_arc(part)}\n"
            f"    priority <priority> - 3 * a + 3 - ({units_before} + u) / 10000\n"
            f"    guard {name}_chosen[u]\n"
            f"    inhibit {name}_running[u]\n"
            f"    test starting[a], {part.stream}_would_fail[u]\n"
            "    set start_failed = 1\n"
        )


def _draw_on(writer: Writer, supplier: Supplier, tank: Part, idle_fuel: str) -> tuple[str, str]:
    """Limit an engine to the fuel in its tank. Return how many units can run, and a clause to burn it."""
    name = supplier.name
    stored = f"{tank.prefix}_stored"
    idle = writer.param(f"{name}_idle_fuel", idle_fuel, "L/h", "One unit at no load")
    # Engines on one tank take turns: each may count on what the earlier ones cannot burn.
    users = [
        each.prefix for each in writer.plant.all(Engine) if fuel_tank.used_by(each, writer.plant) == tank
    ]
    claimed = [
        f"sum({each}_ready[v] for v in {each}_Unit) "
        f"* ({each}_idle_fuel + {each}_fuel_slope * {each}_rated_kw)"
        for each in users[: users.index(name)]
    ]
    left = minus(f"{stored} * ({tank.prefix}_working > 0) / slot_h", claimed)
    left = writer.define(f"{name}_fuel_left", f"max(0, {left})", "L/h", "What it may burn in this slot")
    supplier.limit = lambda running: f"max(0, {left} - {running} * {idle}) / {name}_fuel_slope"
    least = total([idle, supplier.min_load and f"{name}_fuel_slope * {supplier.floor('1')}"])
    burnt = f"({name}_called * {idle} + {name}_power * {name}_fuel_slope) * slot_h"
    return f"floor({left} / max({least}, {TINY}) + {TINY})", f"set {stored} = max(0, {stored} - {burnt})"
