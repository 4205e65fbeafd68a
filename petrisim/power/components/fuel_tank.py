"""A tank of bought fuel, with deliveries that can be late."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Annotated, Literal

from pydantic import Field

from petrisim.power.components.base import Component, Fault
from petrisim.power.dates import HOURS
from petrisim.power.documents import Share
from petrisim.power.nets import units
from petrisim.power.nets.economics import Usage
from petrisim.power.nets.writer import Writer
from petrisim.power.parts import Part, PlantFile, options
from petrisim.power.sections import Hours, Size

_KWH_PER_LITRE = 3
"""About what a generator makes of it."""


class FuelTank(Component):
    size_key = "capacity_l"
    size_unit = "L"
    fails_as_one = True
    counts_energy = False

    capacity_l: Size
    fuel: Literal["diesel", "biodiesel", "methanol"] = "diesel"
    initial_charge: Share = 1
    delivery_every_h: Annotated[float, Field(ge=1, le=1e6)] = HOURS
    delivery_l: Size = None
    delay: Hours = None
    delay_chance: Share = 1

    @property
    def is_random(self) -> bool:
        return bool(self.failure or self.delay)

    @property
    def initial_kwh(self) -> float:
        full = max(options(self.count)) * max(options(self.capacity_l))
        # A tank that every delivery fills begins its year as it would after any of them.
        refilled = self.delivery_l is None and self.delivery_every_h <= HOURS
        return 0 if refilled else _KWH_PER_LITRE * self.initial_charge * full

    def slips(self, part: Part, plant: PlantFile) -> Iterator[Fault]:
        if not any(used_by(each, plant) == part for each in plant.parts if each.keys.burns):
            yield part.key, f"feeds nothing: no generator or fuel cell draws {self.fuel} from it"
        if "delay_chance" in self.model_fields_set and not self.delay:
            yield (*part.key, "delay_chance"), "does nothing without delay, which says how late"

    def write(self, writer: Writer, part: Part) -> Usage:
        name = part.prefix
        units.begin(writer, part, f"A tank of {self.fuel}")
        start = writer.part_param(part, "initial_charge", "", "How full it is at first")
        every = writer.part_param(part, "delivery_every_h", "h", "Planned time between deliveries")
        full = writer.param(f"{name}_full", f"{name}_count * {name}_capacity_l", "L")
        writer.add(
            f'fluid {name}_stored = {start} * {full} capacity {full} {{L}} "Fuel in {name}"',
            f"fluid {name}_total {{L}}",
            f'fluid {name}_planned = {every} {{h}} "When the next delivery should come"',
        )
        amount = f"{full} - {name}_stored"
        if self.delivery_l is not None:
            amount = f"min({amount}, {writer.part_param(part, 'delivery_l', 'L', 'Most in one delivery')})"
        late = ""
        if self.delay:
            chance = writer.part_param(part, "delay_chance", "", "Chance that a delivery is late")
            late = f" + bernoulli({chance}) * {self.delay.written}"
        # A late delivery does not move the next. One that comes as a slot ends follows that slot.
        clauses = [
            f"transition {part.stream}_deliver: -> {name}_planned({every}), {name}_total(amount)",
            f"delay max(0, {name}_planned{late} - time)",
            "priority 0",
            f"let amount = max(0, {amount})",
            f"set {name}_stored = min({name}_stored + amount, {full})",
        ]
        writer.add("\n    ".join(clauses))
        writer.define(f"{name}_charge_state", f"100 * {name}_stored / {full} if {full} > 0 else 0", "%", name)
        writer.yearly(f"{name}_delivered", f"{name}_total", "L/yr", f"Fuel delivered to {name}")
        return Usage()


def used_by(part: Part, plant: PlantFile) -> Part | None:
    """Return the tank that an engine's key `tank` names, or the only one with its fuel, if there is any."""
    tanks = (each for each in plant.all(FuelTank) if each.keys.fuel == part.keys.burns)
    return next((each for each in tanks if part.keys.tank in (None, each.key[-1])), None)


def faults_of_user(part: Part, parts: Sequence[Part]) -> Iterator[Fault]:
    fuel = part.keys.burns
    names = [each.key[-1] for each in parts if isinstance(each.keys, FuelTank) and each.keys.fuel == fuel]
    if part.keys.tank and not names:
        yield (*part.key, "tank"), f"is given, but no [fuel_tank] holds {fuel}"
    elif part.keys.tank not in names and (part.keys.tank or len(names) > 1):
        yield (*part.key, "tank"), f"must name one of the tanks of {fuel}: {', '.join(names)}"
