"""Electrolysers, which turn the surplus that batteries leave into hydrogen."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from petrisim.power.components import hydrogen_tank
from petrisim.power.components.base import Component, Fault
from petrisim.power.documents import Efficiency
from petrisim.power.nets import buses, units
from petrisim.power.nets.economics import Usage
from petrisim.power.nets.writer import Phase, Writer
from petrisim.power.parts import Part
from petrisim.power.sections import (
    Size,
)


class Electrolyser(Component):
    usual_co2 = 0.011

    rated_kw: Size
    efficiency: Efficiency = 0.65
    tank: str | None = None

    def faults(self, part: Part, parts: Sequence[Part]) -> Iterator[Fault]:
        return hydrogen_tank.faults_of_user(part, parts)

    def write(self, writer: Writer, part: Part) -> Usage:
        name = part.prefix
        tank = hydrogen_tank.used_by(part, writer.plant)
        units.begin(writer, part, "Electrolysers")
        about = "On the higher heating value, with compression"
        efficiency = writer.part_param(part, "efficiency", "", about)
        made = writer.param(f"{name}_yield", f"{efficiency} / 39.4", "kg/kWh")
        writer.add(f'fluid {name}_intake {{kW}} "{name}"', f"fluid {name}_total {{kWh}}")
        room = f"({tank}_full - {tank}_stored) * ({tank}_working > 0) * (1 / ({made} * slot_h))"
        most = writer.define(f"{name}_can_take", f"clip({room}, 0, {name}_rated_kw * {name}_working)", "kW")
        filling = f"set {tank}_stored = min({tank}_stored + taken * ({made} * slot_h), {tank}_full)"
        clauses = [*buses.absorb(writer, part, most), filling]
        writer.step(Phase.STORE, f"{name}_fill", [f"{name}_total(taken * slot_h)"], clauses)
        energy = writer.yearly(f"{name}_energy", f"{name}_total", "kWh/yr", f"Energy into {name}")
        writer.measure(f"{name}_hydrogen", f"{energy} * {made}", "kg/yr", f"Hydrogen made by {name}")
        return Usage(energy)
