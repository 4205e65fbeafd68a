"""Puts a plant's subnets together, with the clock before them and the year's accounts after."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from petrisim.power.nets import drills, economics, loads
from petrisim.power.nets.dispatch import Dispatch
from petrisim.power.nets.writer import Phase, PlantNet, Writer, total
from petrisim.power.parts import PlantFile
from petrisim.power.resources import months
from petrisim.power.years import all_years
from petrisim.records.limits import Limit

_BY_YEAR = (
    "lolp",
    "lole",
    "eens",
    "eiu",
    "lolf",
    "demand",
    "served_energy",
    "surplus_energy",
    "renewable_load_share",
)
_WORST_YEAR = ("lolp", "lole", "eens", "eiu", "lolf")

Extension = Callable[[Writer], None]
"""Adds a subnet of its own, such as a load that can wait. It is called after the components are written."""


def plant_net(
    plant: PlantFile, extension: Extension | None = None, years: tuple[int, ...] | None = None
) -> PlantNet:
    """Return a plant's net. Each design variable is a parameter, at its largest value.

    If the plant's years differ, a replication plays all of them, or else `years`. The costs of the others
    are then interpolated.
    """
    writer = Writer(plant, all_years(plant) if years is None else years)
    _clock(writer)
    loads.read(writer)
    for parts in plant.by_kind():
        for part in parts:
            usage = part.keys.write(writer, part)
            economics.emissions(writer, part, usage)
            if part.keys.is_priced:
                economics.lifetime_costs(writer, part, usage)
    if extension:
        extension(writer)
    Dispatch(writer).write()
    own_indices = [f"{name}_{index}" for name in loads.shed(writer) for index in ("lole", "eens")]
    survivals = drills.write(writer) if plant.outage_hours else []
    writer.subnet("output", "The year's totals, indices and costs")
    _accounts(writer)
    _indices(writer)
    _energy(writer)
    writer.list_measures()
    _plots(writer)
    economics.totals(writer)
    if writer.years:
        for measure in (*_WORST_YEAR, *own_indices, *survivals[-1:]):
            writer.years.extreme(measure)
        for measure in (*_BY_YEAR, *writer.ledger.produced):
            writer.years.of(measure)
    limits = tuple(_in_every_year(writer, limit) for limit in plant.limits)
    return PlantNet(writer.finish(), writer.keys, limits, writer.years.simulated)


def _in_every_year(writer: Writer, limit: Limit) -> Limit:
    if not writer.years.is_yearly(limit.measure):
        return limit
    return replace(limit, measure=writer.years.extreme(limit.measure, limit.is_upper))


def _clock(writer: Writer) -> None:
    writer.subnet("input", "The project and the clock")
    if writer.years:
        writer.years.begin()
    economics.project(writer)
    per_hour = writer.slots_per_hour
    writer.define("slot_h", f"1 / {per_hour}" if per_hour > 1 else "1", "h", "Length of a slot")
    writer.define("years", "horizon / 8760")
    writer.add("place slot_of_year = 1")
    writer.table("month_of_day", months(365) + 1)
    writer.define("month", f"month_of_day[ceil(slot_of_year / {24 * per_hour})]", "", "Month")
    writer.define("hour_of_day", f"floor((slot_of_year - 1) / {per_hour}) % 24", "", "Hour of the day")


def _accounts(writer: Writer) -> None:
    totals = {"demand_total": "load", "unserved": "lost", "shortage_total": "shortage"}
    totals["surplus_total"] = writer.define(
        "surplus", "spare + dc_spare" if writer.two_buses else "spare", "kW", "Surplus"
    )
    if writer.two_buses:
        totals["conversion_total"] = "(inverted + rectified) * (1 / conversion - 1)"
    writer.add(
        'fluid unserved {kWh} "Unserved energy"',
        *(f"fluid {name} {{kWh}}" for name in totals if name != "unserved"),
        "place short_slots",
        "place interruptions",
        'place short_streak "Slots since the load was last met"',
        "place longest_streak",
    )
    outputs = [f"{name}({power} * slot_h)" for name, power in totals.items()]
    outputs += ["short_slots(lost > 0)", "interruptions(streak == 1)"]
    this_year = "streak"
    if writer.years:
        this_year = "min(streak, slot_of_year)"
        writer.add('place longest_total "The sum of the longest streak of each year"')
        outputs.append(f"longest_total(max(0, {this_year} - longest_streak))")
        writer.years.clauses.append("flush longest_streak")
    clauses = ["let streak = short_streak + 1 if lost > 0 else 0", "set short_streak = streak"]
    writer.step(
        Phase.ACCOUNT,
        "account",
        outputs,
        [*clauses, f"set longest_streak = max(longest_streak, {this_year})"],
    )


def _indices(writer: Writer) -> None:
    longest = ("final(longest_streak) * slot_h", "h", "Longest interruption in a replication")
    if writer.years:
        longest = ("slot_h * final(longest_total) / years", "h", "Longest interruption in a year")
    for measure in (
        ("lolp", "lole / 8760", "fraction", "Loss-of-load probability"),
        ("lole", "final(short_slots) * slot_h / years", "h/yr", "Loss-of-load expectation"),
        ("eens", "final(unserved) / years", "kWh/yr", "Expected energy not supplied"),
        ("eiu", "eens / demand", "fraction", "Energy index of unreliability: the unmet share"),
        ("eir", "1 - eiu", "fraction", "Energy index of reliability"),
        ("system_minutes", "60 * eens / peak_load", "min/yr", "Unserved energy as minutes of peak load"),
        ("lolf", "final(interruptions) / years", "1/yr", "Loss-of-load frequency"),
        ("outage_duration", "lole / lolf", "h", "Mean length of an interruption"),
        ("longest_outage", *longest),
        ("ens_per_outage", "eens / lolf", "kWh", "Energy not supplied in an interruption"),
        ("load_curtailed", "eens / lole", "kW", "Mean shortfall while load is lost"),
        ("capacity_shortage", "final(shortage_total) / years", "kWh/yr", "Shortage of load and reserve"),
        ("shortage_share", "capacity_shortage / demand", "fraction", "That shortage as a share of demand"),
        ("demand", "final(demand_total) / years", "kWh/yr", "Energy demanded"),
        ("served_energy", "demand - eens", "kWh/yr", "Energy served"),
        ("surplus_energy", "final(surplus_total) / years", "kWh/yr", "Energy made but not used"),
    ):
        writer.measure(*measure)


def _energy(writer: Writer) -> None:
    if writer.two_buses:
        writer.yearly("converter_loss", "conversion_total", "kWh/yr", "Energy lost in conversion")
    for parts in writer.plant.by_kind():
        parts[0].keys.write_totals(writer, parts)
    share = f"({total(writer.ledger.renewable)}) / ({total(writer.ledger.produced)})"
    writer.measure("renewable_share", share, "fraction", "Renewable share of the energy produced")
    others = total(each for each in writer.ledger.produced if each not in writer.ledger.renewable)
    share = f"max(0, 1 - ({others}) / served_energy)" if writer.ledger.renewable else "0 * served_energy"
    writer.measure("renewable_load_share", share, "fraction", "Share of the load that renewables serve")


def _plots(writer: Writer) -> None:
    def declared(suffix: str) -> list[str]:
        return list(filter(writer.declares, (f"{part.prefix}_{suffix}" for part in writer.plant.parts)))

    powers = ", ".join(["load", *declared("power"), "lost"])
    states = ", ".join(declared("charge_state"))
    mix = ", ".join([*writer.ledger.produced, "served_energy", "surplus_energy", "eens"])
    writer.define("short_hours", "(lost > 0) * slot_h", "h", "Loss of load")
    writer.add(
        f'plot energy_mix = bars({mix}) {{kWh/yr}} "Energy mix"',
        'plot unserved_energy = timeline(unserved) {kWh} "Unserved energy through the year"',
        f'plot worst_week = window({powers}, length=168, worst=lost) {{kW}} "The worst week"',
        "plot loss_of_load = heatmap(short_hours, rows=month, columns=hour_of_day) "
        '{h} "Loss of load by month and hour of day"',
        f'plot state_of_charge = timeline({states}) {{%}} "State of charge"' if states else "",
    )
