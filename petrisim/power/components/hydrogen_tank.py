"""A hydrogen tank, which electrolysers fill and fuel cells draw on."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from petrisim.power.components.base import Component, Fault
from petrisim.power.documents import Share
from petrisim.power.nets import units
from petrisim.power.nets.economics import Usage
from petrisim.power.nets.writer import Writer
from petrisim.power.parts import Part, PlantFile
from petrisim.power.sections import (
    Size,
)


class Tank(Component):
    size_key = "capacity_kg"
    size_unit = "kg"
    fails_as_one = True

    capacity_kg: Size
    initial_charge: Share = 0

    def write(self, writer: Writer, part: Part) -> Usage:
        name = part.prefix
        units.begin(writer, part, "A hydrogen tank")
        start = writer.part_param(part, "initial_charge", "", "How full it is as the year begins")
        full = writer.param(f"{name}_full", f"{name}_count * {name}_capacity_kg", "kg")
        writer.add(f'fluid {name}_stored = {start} * {full} capacity {full} {{kg}} "Hydrogen in {name}"')
        writer.define(f"{name}_charge_state", f"100 * {name}_stored / {full} if {full} > 0 else 0", "%", name)
        return Usage()


def used_by(part: Part, plant: PlantFile) -> str:
    """Return the prefix of the tank that a component's key `tank` names, or of the only one."""
    return next(tank.prefix for tank in plant.all(Tank) if part.keys.tank in (None, tank.key[-1]))


def faults_of_user(part: Part, listed: Sequence[tuple[str, ...]]) -> Iterator[Fault]:
    names = [key[-1] for key in listed if key[0] == "hydrogen_tank"]
    if not names:
        yield part.key, "needs a [hydrogen_tank]"
    elif part.keys.tank not in names and (part.keys.tank or len(names) > 1):
        yield (*part.key, "tank"), f"must name one of the tanks: {', '.join(names)}"
