"""A hydrogen tank, which electrolysers fill and fuel cells draw on."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from petrisim.power.components.base import Component, Fault
from petrisim.power.documents import Share
from petrisim.power.nets import units
from petrisim.power.nets.economics import Usage
from petrisim.power.nets.writer import Writer
from petrisim.power.parts import Part, PlantFile, options
from petrisim.power.sections import (
    Size,
)

_KWH_PER_KG = 17
"""About what a fuel cell makes of it."""


class Tank(Component):
    size_key = "capacity_kg"
    size_unit = "kg"
    fails_as_one = True
    counts_energy = False

    capacity_kg: Size
    initial_charge: Share = 0

    @property
    def initial_kwh(self) -> float:
        return _KWH_PER_KG * self.initial_charge * max(options(self.count)) * max(options(self.capacity_kg))

    def slips(self, part: Part, plant: PlantFile) -> Iterator[Fault]:
        if not any(
            each.kind == "electrolyser" and used_by(each, plant) == part.prefix for each in plant.parts
        ):
            yield part.key, "can never be filled; add an [electrolyser] for it"

    def write(self, writer: Writer, part: Part) -> Usage:
        name = part.prefix
        units.begin(writer, part, "A hydrogen tank")
        start = writer.part_param(part, "initial_charge", "", "How full it is at first")
        full = writer.param(f"{name}_full", f"{name}_count * {name}_capacity_kg", "kg")
        writer.add(f'fluid {name}_stored = {start} * {full} capacity {full} {{kg}} "Hydrogen in {name}"')
        writer.define(f"{name}_charge_state", f"100 * {name}_stored / {full} if {full} > 0 else 0", "%", name)
        return Usage()


def used_by(part: Part, plant: PlantFile) -> str:
    """Return the prefix of the tank that a component's key `tank` names, or of the only one."""
    return next(tank.prefix for tank in plant.all(Tank) if part.keys.tank in (None, tank.key[-1]))


def faults_of_user(part: Part, parts: Sequence[Part]) -> Iterator[Fault]:
    names = [each.key[-1] for each in parts if isinstance(each.keys, Tank)]
    if not names:
        yield part.key, "needs a [hydrogen_tank]"
    elif part.keys.tank not in names and (part.keys.tank or len(names) > 1):
        yield (*part.key, "tank"), f"must name one of the tanks: {', '.join(names)}"
