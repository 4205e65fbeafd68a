"""Generators and fuel cells: which units are ready, failed starts, running, and service."""

from __future__ import annotations

from petrisim.power.components import Engine, FuelCell, Generator
from petrisim.power.nets import economics, units
from petrisim.power.nets.writer import TINY, Phase, Writer, minus
from petrisim.power.plant import Part


def engine(writer: Writer, part: Part[Engine]) -> None:
    """The dispatch subnet sets `PREFIX_called` and `PREFIX_power`; this subnet does the rest."""
    name, keys = part.prefix, part.keys
    units.begin(
        writer, part, f"{'Generators' if isinstance(keys, Generator) else 'Fuel cells'} on {keys.fuel}"
    )
    fuel = "kg" if keys.fuel == "hydrogen" else "L"
    if isinstance(keys, Generator):
        writer.part_param(part, "min_load", "", "Least output while running, as a share of the rating")
        writer.part_param(part, "fuel_intercept", "L/h/kW", "Fuel at no load", keys.intercept)
    writer.part_param(part, "fuel_slope", f"{fuel}/kWh", "Fuel for each kWh", keys.slope)
    writer.part_param(part, "fuel_price", f"{writer.plant.project.currency}/{fuel}")
    each, over = f"[u: {name}_Unit]", f"for u in {name}_Unit"
    writer.add(
        f'place {name}_called "Units that the dispatch wants"',
        f'place {name}_running{each} capacity 1 "It ran in the last slot"',
        f'fluid {name}_power {{kW}} "{name}"',
        f"fluid {name}_total {{kWh}}",
        f"place {name}_slots_run",
        f"place {name}_start_count",
    )
    ready = [f"{name}_up[u]" if keys.failure else f"u <= {name}_count", f"{name}_rated_kw > 0"]
    updates = [f"set {name}_running{each} = {name}_chosen[u]"]
    outputs = [
        f"{name}_total({name}_power * slot_h)",
        f"{name}_slots_run({name}_called)",
        f"{name}_start_count(sum({name}_chosen[u] and not {name}_running[u] {over}))",
    ]
    if keys.start_failure or keys.service:
        writer.add(f'fluid {name}_outage_left{each} {{h}} "Service or repair still to come"')
        ready.append(f"{name}_outage_left[u] < {TINY}")
        updates.append(f"set {name}_outage_left{each} = max(0, {name}_outage_left[u] - slot_h)")
    if keys.start_failure:
        chance = writer.part_param(part, "start_failure", "", "Chance that a start fails")
        writer.add(f'place {name}_would_fail{each} capacity 1 "A start in this slot would fail"')
        writer.step(
            Phase.READ, f"{name}_prepare", clauses=[f"set {name}_would_fail{each} = bernoulli({chance})"]
        )
    writer.define(f"{name}_ready{each}", " and ".join(ready))
    writer.define(f"{name}_ready_units", f"sum({name}_ready[u] {over})")
    ahead = f"{name}_running[v] > {name}_running[u] or ({name}_running[v] == {name}_running[u] and v < u)"
    before = f"sum({name}_ready[v] and ({ahead}) for v in {name}_Unit)"
    about = "Running units are chosen first"
    writer.define(f"{name}_chosen{each}", f"{name}_ready[u] and {before} < {name}_called", "", about)
    if keys.service:
        key = f"{part.label}.service.every_h"
        every = writer.param(
            f"{name}_service_h", keys.service.every_h, "h", "Running time between services", key
        )
        writer.add(f'fluid {name}_since_service{each} = floor(uniform(0, {every})) {{h}} "Running time"')
        outputs.append(f"{name}_since_service{each}({name}_chosen[u] * slot_h)")
        due = f"{name}_since_service[u]({every}), {name}_running[u]"
        outage = f"{name}_outage_left[u]({keys.service.duration.written})"
        writer.add(f"transition {name}_service{each}: {due} -> {outage}")
    if keys.fuel == "hydrogen":
        updates.append(_hydrogen(writer, part))
    writer.step(Phase.RUN, f"{name}_run", outputs, updates)
    _measures(writer, part, fuel)
    economics.running_costs(writer, part)


def _hydrogen(writer: Writer, part: Part[Engine]) -> str:
    """Declare the most power that the tank can feed, with earlier cells served first; return the burning."""
    plant, name = writer.plant, part.prefix
    tank = plant.tank(part).prefix
    burning = (each for each in plant.all(FuelCell) if each.keys.fuel == "hydrogen")
    cells = [each.prefix for each in burning if plant.tank(each).prefix == tank]
    earlier = cells[: cells.index(name)]
    claimed = [f"{each}_ready_units * {each}_rated_kw * {each}_fuel_slope * slot_h" for each in earlier]
    left = minus(f"{tank}_stored * ({tank}_working > 0)", claimed)
    limit = f"({left}) * (1 / ({name}_fuel_slope * slot_h)) if {left} > {TINY} else 0"
    writer.define(f"{name}_fuel_limit", limit, "kW", "What the hydrogen in the tank allows")
    return f"set {tank}_stored = max(0, {tank}_stored - {name}_power * {name}_fuel_slope * slot_h)"


def _measures(writer: Writer, part: Part[Engine], fuel: str) -> None:
    name, ledger = part.prefix, writer.ledger
    energy = writer.measure(f"{name}_energy", f"final({name}_total) / years", "kWh/yr", f"Energy from {name}")
    ledger.produced.append(energy)
    ledger.renewable += [energy] * (part.keys.fuel in ("biodiesel", "hydrogen"))
    hours = f"final({name}_slots_run) * slot_h"
    idle = f"{name}_fuel_intercept * {name}_rated_kw * {hours} + " * isinstance(part.keys, Generator)
    burnt = f"({idle}{name}_fuel_slope * final({name}_total)) / years"
    writer.measure(f"{name}_fuel", burnt, f"{fuel}/yr", f"Fuel burnt by {name}")
    writer.measure(
        f"{name}_hours", f"{hours} / years", "h/yr", f"Running hours of {name}, over all its units"
    )
    writer.measure(f"{name}_starts", f"final({name}_start_count) / years", "1/yr", f"Starts of {name}")
    if part.keys.start_failure:
        failed = f"count({name}_fail_to_start) / years"
        writer.measure(f"{name}_failed_starts", failed, "1/yr", f"Failed starts of {name}")


def failed_start(writer: Writer, part: Part[Engine], units_before: int) -> str:
    """Return the transition that takes a called unit out when it will not start, for each attempt.

    The slot of the failure is the first of its repair.
    """
    name, keys, failure = part.prefix, part.keys, part.keys.failure
    repair = keys.start_repair
    if failure and not repair:
        repair = units.duration(writer, part, "mttr_h", failure.time_to_repair, failure.mttr_h)
    repair = repair or (keys.service and keys.service.duration)
    outage = f"max(slot_h, {repair.written})" if repair else "slot_h"
    return (
        f"transition {name}_fail_to_start[a: Attempt, u: {name}_Unit]: -> {name}_outage_left[u]({outage})\n"
        f"    priority <priority> - 3 * a + 3 - ({units_before} + u) / 10000\n"
        f"    guard {name}_chosen[u]\n"
        f"    inhibit {name}_running[u]\n"
        f"    test starting[a], {name}_would_fail[u]\n"
        "    set start_failed = 1\n"
    )
