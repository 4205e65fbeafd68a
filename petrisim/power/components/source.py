"""Any source that cannot be dispatched, given as a series of its power."""

from __future__ import annotations

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from petrisim.power.components.base import Component
from petrisim.power.documents import Key, Positive, Share
from petrisim.power.nets import buses, units
from petrisim.power.nets.economics import Usage
from petrisim.power.nets.writer import Phase, Writer
from petrisim.power.parts import Part
from petrisim.power.resources import Reader
from petrisim.power.sections import (
    Bus,
    Decline,
    Profile,
    Size,
    exactly_one,
)


class Source(Component, Profile):
    """Its series is one unit's power."""

    rated_kw: Size = None
    series_kw: Positive | None = None
    daily_noise: Annotated[float, Field(ge=0, le=0.57)] = 0
    renewable: bool = True
    reserve: Share = 0
    degradation: Decline = 0
    bus: Bus = "ac"

    @model_validator(mode="after")
    def _complete(self) -> Self:
        exactly_one(self, "file", "values")
        if self.rated_kw is not None and self.series_kw is None:
            raise ValueError("needs series_kw, the rating that its series is for, to scale it to rated_kw")
        return self

    @property
    def is_random(self) -> bool:
        return bool(self.failure or self.daily_noise)

    def want_series(self, reader: Reader, key: Key) -> None:
        reader.want(key, self, "power")

    def write(self, writer: Writer, part: Part) -> Usage:
        name = part.prefix
        values = np.maximum(writer.plant.resources.series[part.key], 0)
        rating = self.series_kw or float(values.max()) or 1.0
        size = rating if self.rated_kw is None else None
        units.begin(writer, part, "A source given as a power series", size)
        share = writer.series(f"{name}_series", values / rating, "kW/kW", "Output for each kW of the rating")
        if self.daily_noise:
            noise = writer.part_param(part, "daily_noise", "", "Standard deviation of a day's factor")
            writer.add(f'fluid {part.stream}_factor "Multiplies this day\'s output"')
            drawn = f"uniform(1 - sqrt(3) * {noise}, 1 + sqrt(3) * {noise})"
            writer.step(
                Phase.READ, f"{part.stream}_vary", clauses=[writer.held(f"{part.stream}_factor", drawn, 24)]
            )
            share += f" * {part.stream}_factor"
        reserve = writer.part_param(part, "reserve", "", "Operating reserve, as a share of this output")
        power = f"{share} * {name}_rated_kw * {name}_working"
        return buses.produce(writer, part, power, self.bus, reserve, self.renewable, values / rating)
