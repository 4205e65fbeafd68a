"""How components meet the buses: giving what cannot be dispatched, and taking the surplus."""

from __future__ import annotations

import numpy as np

from petrisim.power.nets import units
from petrisim.power.nets.economics import Usage
from petrisim.power.nets.writer import Phase, Writer, total
from petrisim.power.parts import Part
from petrisim.power.sections import (
    Bus,
)


def produce(
    writer: Writer,
    part: Part,
    power: str,
    bus: Bus,
    reserve: str = "",
    renewable: bool = True,
    foreseen: np.ndarray | None = None,
) -> Usage:
    """Feed `power` kW to a bus in every slot. The share `reserve` of it is held as operating reserve.

    `foreseen` is its output for each kW of its rating, where a strategy can know that ahead.
    """
    name = part.prefix
    aged = ""
    if getattr(part.keys, "degradation", 0):
        aged = f" * {units.health(writer, part, 'degradation')[0]}"
    power += aged
    if foreseen is not None:
        writer.ledger.forecast_supply.append((f"({name}_rated_kw * {name}_working{aged})", foreseen))
    bus = bus if writer.two_buses else "ac"
    writer.add(f'fluid {name}_power {{kW}} "{name}"', f"fluid {name}_total {{kWh}}")
    clauses = [f"let power = {power}", f"set {name}_power = power"]
    writer.step(Phase.READ, f"{name}_generate", [f"{name}_total(power * slot_h)"], clauses)
    writer.ledger.renewable_kw[bus].append(f"{name}_power")
    if reserve:
        share = f"{reserve} * conversion" if bus == "dc" else reserve
        writer.ledger.reserve_kw.append(f"{share} * {name}_power")
    return Usage(count_production(writer, part, f"Energy from {name}", renewable))


def count_production(writer: Writer, part: Part, about: str, renewable: bool) -> str:
    """Declare the measure `PREFIX_energy` of the place `PREFIX_total`, and count it in the energy mix."""
    energy = writer.yearly(f"{part.prefix}_energy", f"{part.prefix}_total", "kWh/yr", about)
    writer.ledger.produced.append(energy)
    if renewable:
        writer.ledger.renewable.append(energy)
    return energy


def group_energy(writer: Writer, group: str, parts: list[Part]) -> None:
    """Declare the measure `GROUP_energy`, unless the only one of these components goes by that name."""
    names = [part.prefix for part in parts]
    if names and group.lower() not in names:
        energy = total(f"final({name}_total)" for name in names)
        about = f"Energy from all {group} units"
        writer.measure(f"{group.lower()}_energy", f"({energy}) / years", "kWh/yr", about)


def absorb(writer: Writer, part: Part, most: str, bus: Bus = "dc", into: str = "intake") -> list[str]:
    """Return clauses that take up to `most` kW of the surplus, as `taken` and into the place `PREFIX_{into}`.

    The surplus on its own bus goes first, and then the other's, through the converters.
    """
    intake = f"set {part.prefix}_{into} = taken"
    if not writer.two_buses:
        return [f"let taken = min({most}, spare)", "set spare = max(0, spare - taken)", intake]
    near, far, through = (
        ("dc_spare", "spare", "rectified") if bus == "dc" else ("spare", "dc_spare", "inverted")
    )
    return [
        f"let direct = min({most}, {near})",
        f"let converted = max(0, min({most} - direct, conversion * {far}, link_kw - {through}))",
        "let taken = direct + converted",
        f"set {near} = max(0, {near} - direct)",
        f"set {far} = max(0, {far} - converted * (1 / conversion))",
        f"set {through} = {through} + converted",
        intake,
    ]


def link(writer: Writer) -> None:
    """Declare `link_kw`, the most that the converters deliver, and `conversion`, their efficiency."""
    names = [part.prefix for part in writer.plant.in_turn if part.keys.links_buses]
    writer.define(
        "link_kw", total(f"{name}_available" for name in names), "kW", "What the converters can deliver"
    )
    taken = total(f"{name}_available / {name}_efficiency" for name in names)
    shared = f"clip(link_kw / ({taken}), 1e-9, 1) if link_kw > 0 else 1"
    writer.define("conversion", shared if names[1:] else f"{names[0]}_efficiency", "", "Their efficiency")
    writer.add(
        'fluid inverted {kW} "Delivered from the DC bus to the AC bus"',
        'fluid rectified {kW} "Delivered from the AC bus to the DC bus"',
        'fluid dc_spare {kW} "Surplus on the DC bus"',
    )
