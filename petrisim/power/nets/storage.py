"""What takes the surplus or moves power: batteries, electrolysers, tanks, converters and the grid."""

from __future__ import annotations

from petrisim.power import components
from petrisim.power.nets import economics, units
from petrisim.power.nets.writer import Phase, Writer, total
from petrisim.power.plant import Part


def converter(writer: Writer, part: Part[components.Converter]) -> None:
    units.begin(writer, part, "Converters between the AC and DC buses")
    writer.part_param(part, "efficiency", "", "In each direction")
    writer.define(f"{part.prefix}_available", f"{part.prefix}_rated_kw * {part.prefix}_working", "kW")


def link(writer: Writer) -> None:
    """Declare `link_kw`, the most that the converters deliver, and `conversion`, their efficiency."""
    names = [part.prefix for part in writer.plant.all(components.Converter)]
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


def _absorb(writer: Writer, most: str) -> list[str]:
    """Return clauses that take up to `most` kW of the surplus to the DC bus, as `taken`. DC goes first."""
    if not writer.two_buses:
        return [f"let taken = min({most}, spare)", "set spare = max(0, spare - taken)"]
    return [
        f"let direct = min({most}, dc_spare)",
        f"let converted = max(0, min({most} - direct, conversion * spare, link_kw - rectified))",
        "let taken = direct + converted",
        "set dc_spare = max(0, dc_spare - direct)",
        "set spare = max(0, spare - converted * (1 / conversion))",
        "set rectified = rectified + converted",
    ]


def battery(writer: Writer, part: Part[components.Battery]) -> None:
    name, (charging, discharging) = part.prefix, part.keys.efficiencies
    units.begin(writer, part, "A battery bank")
    writer.part_param(part, "min_charge", "", "Least state of charge")
    writer.part_param(part, "initial_charge", "", "State of charge as the year begins")
    into = writer.part_param(part, "charge_efficiency", value=charging)
    out = writer.part_param(part, "discharge_efficiency", value=discharging)
    writer.part_param(part, "charge_rate", "1/h", "Most power in, for each kWh of capacity")
    writer.part_param(part, "discharge_rate", "1/h", "Most power out, for each kWh of capacity")
    full = writer.param(f"{name}_full", f"{name}_count * {name}_capacity_kwh", "kWh", "Capacity of the bank")
    empty = writer.param(f"{name}_empty", f"{name}_min_charge * {full}", "kWh", "What must stay in it")
    stored, up = f"{name}_stored", f" * {name}_up" * bool(part.keys.failure)
    writer.add(
        f'fluid {stored} = {name}_initial_charge * {full} capacity {full} {{kWh}} "Energy in {name}"',
        f'fluid {name}_power {{kW}} "{name}, discharging"',
        f'fluid {name}_intake {{kW}} "{name}, charging"',
        f"fluid {name}_total {{kWh}}",
        f"fluid {name}_intake_total {{kWh}}",
    )
    can_give = f"clip(({stored} - {empty}) * ({out} / slot_h), 0, {name}_discharge_rate * {full})"
    can_take = f"clip(({full} - {stored}) * (1 / ({into} * slot_h)), 0, {name}_charge_rate * {full})"
    writer.define(f"{name}_can_give", can_give + up, "kW")
    writer.define(f"{name}_can_take", can_take + up, "kW")
    writer.define(f"{name}_charge_state", f"100 * {stored} / {full} if {full} > 0 else 0", "%", name)
    # Only a generated reserve makes a surplus while a battery discharges.
    room = f"{name}_can_take" + f" * ({name}_power == 0)" * (writer.plant.dispatch.reserve == "generated")
    change = f"taken * ({into} * slot_h) - {name}_power * (slot_h / {out})"
    writer.step(
        Phase.STORE,
        f"{name}_exchange",
        [f"{name}_total({name}_power * slot_h)", f"{name}_intake_total(taken * slot_h)"],
        [
            *_absorb(writer, room),
            f"set {name}_intake = taken",
            f"set {stored} = clip({stored} + {change}, {empty}, {full})",
        ],
    )
    writer.measure(f"{name}_energy", f"final({name}_total) / years", "kWh/yr", f"Energy out of {name}")
    writer.measure(f"{name}_charged", f"final({name}_intake_total) / years", "kWh/yr", f"Energy into {name}")
    cycles = f"{name}_charged * {into} / {full} if {full} > 0 else 0"
    writer.measure(f"{name}_cycles", cycles, "1/yr", f"Full cycles of {name}")
    economics.battery_wear(writer, part)


def tank(writer: Writer, part: Part[components.Tank]) -> None:
    name = part.prefix
    units.begin(writer, part, "A hydrogen tank")
    start = writer.part_param(part, "initial_charge", "", "How full it is as the year begins")
    full = writer.param(f"{name}_full", f"{name}_count * {name}_capacity_kg", "kg")
    writer.add(f'fluid {name}_stored = {start} * {full} capacity {full} {{kg}} "Hydrogen in {name}"')
    writer.define(f"{name}_charge_state", f"100 * {name}_stored / {full} if {full} > 0 else 0", "%", name)


def electrolyser(writer: Writer, part: Part[components.Electrolyser]) -> None:
    name, store = part.prefix, writer.plant.tank(part).prefix
    units.begin(writer, part, "Electrolysers")
    efficiency = writer.part_param(part, "efficiency", "", "On the higher heating value, with compression")
    made = writer.param(f"{name}_yield", f"{efficiency} / 39.4", "kg/kWh")
    writer.add(f'fluid {name}_intake {{kW}} "{name}"', f"fluid {name}_total {{kWh}}")
    room = f"({store}_full - {store}_stored) * ({store}_working > 0) * (1 / ({made} * slot_h))"
    most = writer.define(f"{name}_can_take", f"clip({room}, 0, {name}_rated_kw * {name}_working)", "kW")
    filling = f"set {store}_stored = min({store}_stored + taken * ({made} * slot_h), {store}_full)"
    clauses = [*_absorb(writer, most), f"set {name}_intake = taken", filling]
    writer.step(Phase.STORE, f"{name}_fill", [f"{name}_total(taken * slot_h)"], clauses)
    writer.measure(f"{name}_energy", f"final({name}_total) / years", "kWh/yr", f"Energy into {name}")
    writer.measure(f"{name}_hydrogen", f"{name}_energy * {made}", "kg/yr", f"Hydrogen made by {name}")


def grid(writer: Writer, part: Part[components.Grid]) -> None:
    name, money, found = part.prefix, writer.plant.project.currency, writer.plant.resources.series
    units.begin(writer, part, "A connection to a grid")
    writer.part_param(part, "export_kw", "kW", "Most power sold through each connection")
    for key in ("price", "export_price"):
        values = found.get((*part.key, key))
        price = "0" if values is None else writer.series(f"{name}_{key}s", values, f"{money}/kWh", "")
        writer.define(f"{name}_{key}", price, f"{money}/kWh")
    writer.add(
        f'fluid {name}_power {{kW}} "{name}, import"',
        f'fluid {name}_intake {{kW}} "{name}, export"',
        f"fluid {name}_total {{kWh}}",
        f"fluid {name}_intake_total {{kWh}}",
        f"signed fluid {name}_bill_total",
    )
    writer.define(f"{name}_can_give", f"{name}_import_kw * {name}_working", "kW")
    selling = f"({name}_export_price >= 0 and {name}_power == 0)"
    most = writer.define(f"{name}_can_take", f"{name}_export_kw * {name}_working * {selling}", "kW")
    clauses = [f"let direct = min({most}, spare)", "set spare = max(0, spare - direct)"]
    if writer.two_buses:
        clauses += [
            f"let converted = max(0, min({most} - direct, conversion * dc_spare, link_kw - inverted))",
            "set dc_spare = max(0, dc_spare - converted * (1 / conversion))",
            "set inverted = inverted + converted",
        ]
    clauses += [f"let taken = direct{' + converted' * writer.two_buses}", f"set {name}_intake = taken"]
    bill = f"{name}_bill_total(({name}_power * {name}_price - taken * {name}_export_price) * slot_h)"
    outputs = [f"{name}_total({name}_power * slot_h)", f"{name}_intake_total(taken * slot_h)", bill]
    writer.step(Phase.EXPORT, f"{name}_trade", outputs, clauses)
    energy = writer.measure(
        f"{name}_energy", f"final({name}_total) / years", "kWh/yr", f"Energy bought from {name}"
    )
    writer.ledger.produced.append(energy)
    writer.measure(
        f"{name}_exported", f"final({name}_intake_total) / years", "kWh/yr", f"Energy sold to {name}"
    )
    writer.measure(f"{name}_bill", f"final({name}_bill_total) / years", f"{money}/yr", "Purchases less sales")
