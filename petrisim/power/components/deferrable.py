"""A load that can wait, such as a pump with a tank. It runs on surplus power, and on other if it must."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Self

import numpy as np
from pydantic import model_validator

from petrisim.power.components.base import Component, Fault
from petrisim.power.documents import Key, Positive, Share
from petrisim.power.nets import buses, loads, units
from petrisim.power.nets.economics import Usage
from petrisim.power.nets.merit import beyond_rounding
from petrisim.power.nets.writer import Phase, Writer
from petrisim.power.parts import Part, PlantFile, options
from petrisim.power.resources import Reader
from petrisim.power.sections import Growth, Profile, Size, exactly_one


class Deferrable(Component, Profile):
    """Its series is what is drawn from its store, as the kW that it takes to put that there."""

    rated_kw: Size
    storage_kwh: Size
    daily_kwh: Positive | None = None
    min_charge: Share = 0
    initial_charge: Share = 1
    growth: Growth = 0

    @model_validator(mode="after")
    def _complete(self) -> Self:
        exactly_one(self, "daily_kwh", "file", "values")
        return self

    @property
    def is_a_load(self) -> bool:
        return True

    @property
    def initial_kwh(self) -> float:
        return self.initial_charge * max(options(self.storage_kwh))

    def want_series(self, reader: Reader, key: Key) -> None:
        if self.daily_kwh is None:
            reader.want(key, self, "load")

    def derive_series(self, reader: Reader, key: Key) -> None:
        if self.daily_kwh:
            reader.found.series[key] = np.full((1, 1), self.scale * self.daily_kwh / 24)
        elif key in reader.found.series and reader.found.series[key].min() < 0:
            raise reader.fault(
                key, f"falls to {reader.found.series[key].min():g} kW, and must not be negative"
            )

    def slips(self, part: Part, plant: PlantFile) -> Iterator[Fault]:
        drawn = plant.resources.series[part.key]
        most = max(options(self.count)) * max(options(self.rated_kw))
        if drawn.mean() > most:
            yield (*part.key, "rated_kw"), f"cannot keep up with a mean draw of {drawn.mean():.4g} kW"
        elif drawn.max() > most and not self.min_charge:
            cause = (
                f"draws up to {drawn.max():.4g} kW, above its rating, and may wait until its store is empty"
            )
            yield part.key, f"{cause}; give min_charge to keep some for those hours"

    def write(self, writer: Writer, part: Part) -> Usage:
        name = part.prefix
        units.begin(writer, part, "A load that can wait")
        full = writer.part_param(part, "storage_kwh", "kWh", "What it can do ahead of the need")
        least = writer.part_param(part, "min_charge", "", "Below this share it cannot wait")
        start = writer.part_param(part, "initial_charge", "", "How full its store is at first")
        drawn = writer.series(f"{name}_series", writer.plant.resources.series[part.key], "kW", "The draw")
        if self.growth:
            growth = writer.part_param(part, "growth", "1/yr", "Growth of the draw")
            drawn += f" * {writer.years.factor(f'{name}_grown', growth)}"
        drawn = writer.define(f"{name}_drawn", drawn, "kW")
        most = writer.define(f"{name}_most", f"{name}_rated_kw * {name}_working", "kW")
        stored = f"{name}_stored"
        writer.add(
            f'fluid {stored} = {start} * {full} capacity {full} {{kWh}} "The store of {name}"',
            f'fluid {name}_urgent {{kW}} "What cannot wait"',
            f'fluid {name}_ahead {{kW}} "Surplus that it takes"',
            f'fluid {name}_load {{kW}} "{name}"',
            f"fluid {name}_total {{kWh}}",
        )
        writer.define(f"{name}_charge_state", f"100 * {stored} / {full} if {full} > 0 else 0", "%", name)
        urgent = f"let urgent = clip({drawn} + ({least} * {full} - {stored}) / slot_h, 0, {most})"
        writer.step(Phase.DEMAND, f"{name}_ask", ["load(urgent)"], [urgent, f"set {name}_urgent = urgent"])
        room = f"max(0, min({most}, {drawn} + ({full} - {stored}) / slot_h) - {name}_urgent)"
        writer.step(
            Phase.DEFER, f"{name}_work_ahead", clauses=buses.absorb(writer, part, room, "ac", "ahead")
        )
        # It is the first load to be shed, and that is a loss only as far as its store cannot make up for it.
        clauses = [
            f"let put_off = min(lost, {name}_urgent)",
            f"let power = max(0, {name}_urgent - put_off) + {name}_ahead",
            f"let left = {stored} + (power - {drawn}) * slot_h",
            "let missed = -left / slot_h",
            f"let short = {beyond_rounding('missed')}",
            f"set {stored} = clip(left, 0, {full})",
            f"set {name}_load = power + short",
            f"set {name}_lost = short",
            f"set load = max(0, load - put_off) + {name}_ahead",
            f"set lost = {beyond_rounding('lost - put_off')}",
            f"set shortage = {beyond_rounding('shortage - put_off')}",
        ]
        outputs = [f"{name}_total(power * slot_h)", *loads.count_losses(writer, name, drawn, "short")]
        writer.step(Phase.SHED, f"{name}_work", outputs, clauses)
        missed = [f"{place}({name}_lost)" for place in ("load", "lost", "shortage")]
        writer.step(Phase.SETTLE, f"{name}_report", missed)
        return Usage(writer.yearly(f"{name}_energy", f"{name}_total", "kWh/yr", f"Energy into {name}"))
