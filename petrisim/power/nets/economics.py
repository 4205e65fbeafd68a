"""Costs and emissions, as measures over the means of a year that repeats for the life of the project.

Every cost is a present value. A component is replaced whenever its life is used up, at a fraction of a year
if need be, and what is left of its last life is salvaged in proportion.
"""

from __future__ import annotations

from petrisim.power import components
from petrisim.power.components import Battery, BatteryCost, Cost, Engine, EngineCost, Generator, Grid
from petrisim.power.nets.writer import TINY, Writer, total
from petrisim.power.plant import Part, is_priced

COST_ITEMS = ("capital", "replacement", "om", "fuel_cost", "salvage", "npc")
"""The suffixes of a component's measures of cost."""


def project(writer: Writer) -> None:
    keys = writer.plant.project
    writer.param("project_years", keys.years, "yr", "Life of the project", "project.years")
    if writer.plant.has_costs:
        writer.param(
            "discount_rate", keys.discount_rate, "1/yr", "Real discount rate", "project.discount_rate"
        )
        annuity = "(1 - (1 + discount_rate) ** -project_years) / discount_rate"
        about = "Present value of 1 in each year"
        writer.param("annuity", f"{annuity} if abs(discount_rate) > {TINY} else project_years", "yr", about)


def _prices(writer: Writer, part: Part) -> None:
    """Declare the prices of one unit."""
    name, cost, money = part.prefix, part.keys.cost or Cost(), writer.plant.project.currency
    per = cost.per or part.keys.default_per
    size = f"{name}_rated_kw" if part.kind == "hydro" else f"{name}_{part.keys.size_key}"
    basis, each = (
        ("", "") if per == "unit" else (f" * {size}", {"kw": "/kW", "kwh": "/kWh", "kg": "/kg"}[per])
    )

    def param(key: str, value: float, unit: str) -> str:
        return writer.param(f"{name}_cost_{key}", value, unit, "", f"{part.label}.cost.{key}")

    paid = f" * (1 - {param('subsidy', cost.subsidy, '')})"
    replacement = cost.capital if cost.replacement is None else cost.replacement
    for key, value in (("capital", cost.capital), ("replacement", replacement)):
        writer.param(f"{name}_unit_{key}", param(key, value, money + each) + basis + paid, money)
    writer.param(
        f"{name}_unit_om", param("om_per_year", cost.om_per_year, f"{money}{each}/yr") + basis, f"{money}/yr"
    )
    if isinstance(part.keys, Engine):
        hourly = param("om_per_hour", getattr(cost, "om_per_hour", 0), f"{money}{each}/h")
        writer.param(f"{name}_unit_om_hourly", hourly + basis, f"{money}/h")
    for key, unit in (("life_years", "yr"), ("life_hours", "h"), ("life_cycles", ""), ("life_kwh", "kWh")):
        if life := getattr(cost, key, None):
            param(key, life, unit)


def running_costs(writer: Writer, part: Part[Engine]) -> None:
    """Declare what the dispatch compares: the cost of an hour at minimum load, and of each further kWh."""
    name, money = part.prefix, writer.plant.project.currency
    marginal = writer.param(f"{name}_marginal_cost", f"{name}_fuel_slope * {name}_fuel_price", f"{money}/kWh")
    terms = []
    if is_priced(part):
        _prices(writer, part)
        terms.append(f"{name}_unit_om_hourly")
    if isinstance(part.keys.cost, EngineCost) and part.keys.cost.life_hours:
        terms.append(f"{name}_unit_replacement / {name}_cost_life_hours")
    if isinstance(part.keys, Generator):
        terms.append(
            f"{name}_rated_kw * ({name}_fuel_intercept * {name}_fuel_price + {name}_min_load * {marginal})"
        )
    writer.param(f"{name}_hourly_cost", total(terms), f"{money}/h", "One unit's hour at its minimum load")


def battery_wear(writer: Writer, part: Part[Battery]) -> None:
    name, wear = part.prefix, "0"
    if is_priced(part):
        _prices(writer, part)
    if throughput := _throughput(part):
        wear = f"{name}_unit_replacement / max({throughput} * {name}_discharge_efficiency, {TINY})"
    writer.param(
        f"{name}_marginal_cost", wear, f"{writer.plant.project.currency}/kWh", "Wear for each kWh given"
    )


def _throughput(part: Part) -> str:
    """Return the kWh that one battery can store over its life, or "" if use does not wear it."""
    name, cost = part.prefix, part.keys.cost
    if not isinstance(cost, BatteryCost):
        return ""
    cycles = f"{name}_cost_life_cycles * {name}_capacity_kwh" if cost.life_cycles else ""
    return f"{name}_cost_life_kwh" if cost.life_kwh else cycles


def lifetime_costs(writer: Writer, part: Part) -> None:
    name, keys, money = part.prefix, part.keys, writer.plant.project.currency
    if not isinstance(keys, Engine | Battery):
        _prices(writer, part)
    wear = [f"1 / {name}_cost_life_years"] if keys.cost and keys.cost.life_years else []
    if getattr(keys.cost, "life_hours", None):
        wear.append(f"{name}_hours / (max({name}_count, 1) * {name}_cost_life_hours)")
    if throughput := _throughput(part):
        wear.append(f"{name}_charged * {name}_charge_efficiency / max({name}_count * {throughput}, {TINY})")
    used = f"project_years * {'max' * (len(wear) > 1)}({', '.join(wear)})" if wear else "1"
    lives = writer.measure(f"{name}_lives", used, "", f"Lives of {name} that the project uses up")
    times = f"max(ceil({lives} - {TINY}) - 1, 0)"
    step = f"(1 + discount_rate) ** (-project_years / max({lives}, 1))"
    discounted = (
        f"{step} * (1 - ({step}) ** {times}) / (1 - {step}) if abs(discount_rate) > {TINY} else {times}"
    )
    renewal = f"{name}_count * {name}_unit_replacement"
    hourly = f" + {name}_hours * {name}_unit_om_hourly" * isinstance(keys, Engine)
    fuel = (
        f"{name}_fuel * {name}_fuel_price"
        if isinstance(keys, Engine)
        else f"{name}_bill" * isinstance(keys, Grid)
    )
    items = {
        "capital": (f"{name}_count * {name}_unit_capital", "Capital"),
        "replacement": (f"{renewal} * ({discounted})", "Replacements"),
        "om": (f"annuity * ({name}_count * {name}_unit_om{hourly})", "Operation and maintenance"),
        "fuel_cost": (fuel and f"annuity * {fuel}", "Fuel or energy"),
        "salvage": (
            f"-{renewal} * ({times} + 1 - {lives}) * (1 + discount_rate) ** -project_years",
            "Salvage",
        ),
    }
    terms = [
        writer.measure(f"{name}_{item}", value, money, f"{about} of {name}, present value")
        for item, (value, about) in items.items()
        if value
    ]
    writer.ledger.npc.append(writer.measure(f"{name}_npc", total(terms), money, name))


def emissions(writer: Writer, part: Part) -> None:
    name = part.prefix
    if not isinstance(part.keys, components.Converter | components.Tank):
        factor = writer.part_param(part, "co2_kg_per_kwh", "kg/kWh", "Life-cycle emissions", part.keys.co2)
        energy = f"{name}_charged * {name}_charge_efficiency" if part.kind == "battery" else f"{name}_energy"
        writer.ledger.co2_kg.append(f"{factor} * {energy}")


def totals(writer: Writer) -> None:
    plant, ledger, money = writer.plant, writer.ledger, writer.plant.project.currency
    co2 = f"project_years * ({total(ledger.co2_kg)}) / 1000"
    writer.measure("co2", co2, "t", "Life-cycle CO2 equivalent over the project")
    if not plant.has_costs:
        return
    if plant.project.unserved_price:
        writer.param(
            "unserved_price", plant.project.unserved_price, f"{money}/kWh", "", "project.unserved_price"
        )
        ledger.npc.append(
            writer.measure("unserved_npc", "annuity * unserved_price * eens", money, "unserved energy")
        )
    capital = total(f"{part.prefix}_capital" for part in plant.parts if is_priced(part))
    writer.measure("capital", capital, money, "Initial capital")
    writer.measure("npc", total(ledger.npc), money, "Net present cost")
    writer.measure("annual_cost", "npc / annuity", f"{money}/yr", "Annualised cost")
    writer.measure("coe", "annual_cost / served_energy", f"{money}/kWh", "Cost of the energy served")
    writer.add(f'plot costs = bars({", ".join(ledger.npc)}) "Net present cost by component"')
