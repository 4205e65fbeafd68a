"""Converters. With one, a plant has an AC and a DC bus."""

from __future__ import annotations

from petrisim.power.components.base import Component
from petrisim.power.documents import Efficiency
from petrisim.power.nets import units
from petrisim.power.nets.economics import Usage
from petrisim.power.nets.writer import Writer
from petrisim.power.parts import Part
from petrisim.power.sections import (
    Size,
)


class Converter(Component):
    links_buses = True
    counts_energy = False

    rated_kw: Size
    efficiency: Efficiency = 0.9

    def write(self, writer: Writer, part: Part) -> Usage:
        units.begin(writer, part, "Converters between the AC and DC buses")
        writer.part_param(part, "efficiency", "", "In each direction")
        writer.define(f"{part.prefix}_available", f"{part.prefix}_rated_kw * {part.prefix}_working", "kW")
        return Usage()
