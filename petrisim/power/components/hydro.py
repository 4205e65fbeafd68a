"""Run-of-river turbines."""

from __future__ import annotations

from typing import Self

from pydantic import model_validator

from petrisim.power.components.base import Component
from petrisim.power.documents import Efficiency, Key, NotNegative, Positive
from petrisim.power.nets import buses, units
from petrisim.power.nets.economics import Usage
from petrisim.power.nets.writer import Writer
from petrisim.power.parts import Part
from petrisim.power.resources import Reader
from petrisim.power.sections import (
    Bus,
    Profile,
    Size,
    exactly_one,
)


class Hydro(Component, Profile):
    """Its series is the river's flow in m3/s."""

    size_key = "nominal_flow"
    size_unit = "m3/s"
    usual_co2 = 0.025

    nominal_flow: Size
    residual_flow: NotNegative = 0
    head_m: Positive
    friction_m: NotNegative = 0
    efficiency: Efficiency = 0.8314
    bus: Bus = "ac"

    @model_validator(mode="after")
    def _complete(self) -> Self:
        exactly_one(self, "file", "values")
        if self.friction_m > 0.2 * self.head_m:
            raise ValueError("has friction_m above 20% of head_m")
        return self

    @property
    def priced_size(self) -> tuple[str, str]:
        return "rated_kw", "kW"

    def want_series(self, reader: Reader, key: Key) -> None:
        reader.want(key, self, "flow")

    def write(self, writer: Writer, part: Part) -> Usage:
        name = part.prefix
        units.begin(writer, part, "Run-of-river turbines")
        values = writer.plant.resources.series[part.key]
        river = writer.series(f"{name}_series", values, "m3/s", "The river's flow")
        residual = writer.part_param(part, "residual_flow", "m3/s", "Flow that stays in the river")
        head = writer.param(f"{name}_net_head_m", self.head_m - self.friction_m, "m", "Head less friction")
        efficiency = writer.part_param(part, "efficiency")
        writer.param(f"{name}_rated_kw", f"{efficiency} * 9.81 * {head} * {name}_nominal_flow", "kW")
        free = writer.define(f"{name}_free_flow", f"max(0, {river} - {residual})", "m3/s")
        # A turbine works from 35% to 115% of its nominal flow.
        used = f"min({free}, 1.15 * {name}_nominal_flow * {name}_working)"
        flow = writer.define(f"{name}_flow", f"{used} if {free} >= 0.35 * {name}_nominal_flow else 0", "m3/s")
        return buses.produce(writer, part, f"{efficiency} * 9.81 * {head} * {flow}", self.bus)
