"""The kinds of component, one to a file. Power is in kW, energy in kWh and time in hours."""

from petrisim.power.components import (
    battery,
    converter,
    deferrable,
    electrolyser,
    fuel_cell,
    fuel_tank,
    generator,
    grid,
    hydro,
    hydrogen_tank,
    pv,
    source,
    wind,
)
from petrisim.power.components.base import Component
from petrisim.power.components.engine import Engine

__all__ = ["KINDS", "Component", "Engine"]

KINDS: dict[str, type[Component]] = {
    "wind": wind.Wind,
    "pv": pv.Pv,
    "hydro": hydro.Hydro,
    "source": source.Source,
    "generator": generator.Generator,
    "fuel_cell": fuel_cell.FuelCell,
    "battery": battery.Battery,
    "electrolyser": electrolyser.Electrolyser,
    "hydrogen_tank": hydrogen_tank.Tank,
    "converter": converter.Converter,
    "grid": grid.Grid,
    "fuel_tank": fuel_tank.FuelTank,
    "deferrable": deferrable.Deferrable,
}
"""Each kind by the name of its table. Within a phase of the slot, kinds take turns in this order."""
