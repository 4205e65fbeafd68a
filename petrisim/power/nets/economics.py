"""Costs and emissions, as measures over the means of a year that repeats for the life of the project.

Every cost is a present value. A component is replaced whenever its life is used up, at a fraction of a year
if need be, and what is left of its last life is salvaged in proportion.
"""

from __future__ import annotations

from dataclasses import dataclass

from petrisim.power.nets.writer import TINY, Writer, total
from petrisim.power.parts import Part
from petrisim.power.sections import Cost

"""The suffixes of a component's measures of cost."""


@dataclass
class Usage:
    """What a component's costs and emissions go by. Each is an expression over its yearly measures, or ""."""

    energy: str = ""
    """The kWh that its factor of emissions is for."""
    fuel: str = ""
    """Money for fuel or bought energy."""
    om: str = ""
    """Money for upkeep, beyond `cost.om_per_year`."""
    wear: str = ""
    """The lives that its use takes up."""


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


def _cost_param(writer: Writer, part: Part, key: str, value: float, unit: str) -> str:
    return writer.param(f"{part.prefix}_cost_{key}", value, unit, "", f"{part.label}.cost.{key}")


def life(writer: Writer, part: Part, key: str, unit: str) -> str:
    """Declare the parameter for a key of `cost` that gives a life."""
    return _cost_param(writer, part, key, getattr(part.keys.cost, key), unit)


def price(writer: Writer, part: Part, key: str, period: str = "", default: float = 0) -> str:
    """Declare the parameter for a price in `cost`, and return what it comes to for one unit."""
    cost = part.keys.cost or Cost()
    value = getattr(cost, key, None)
    value = default if value is None else value
    if (cost.per or part.keys.default_per) == "unit":
        return _cost_param(writer, part, key, value, writer.money + period)
    size, unit = part.keys.priced_size
    return f"{_cost_param(writer, part, key, value, f'{writer.money}/{unit}{period}')} * {part.prefix}_{size}"


def _unit_prices(writer: Writer, part: Part) -> None:
    name = part.prefix
    cost = part.keys.cost or Cost()
    paid = f"(1 - {_cost_param(writer, part, 'subsidy', cost.subsidy, '')})"
    for key in ("capital", "replacement"):
        amount = price(writer, part, key, default=cost.capital)
        writer.param(f"{name}_unit_{key}", f"{amount} * {paid}", writer.money)
    writer.param(f"{name}_unit_om", price(writer, part, "om_per_year", "/yr"), f"{writer.money}/yr")


def lifetime_costs(writer: Writer, part: Part, usage: Usage) -> None:
    name = part.prefix
    _unit_prices(writer, part)
    wear = usage.wear
    if part.keys.cost and part.keys.cost.life_years:
        # The first life to run out counts.
        ageing = f"1 / {life(writer, part, 'life_years', 'yr')}"
        wear = f"max({ageing}, {wear})" if wear else ageing
    used = f"project_years * ({wear})" if wear else "1"
    lives = writer.measure(f"{name}_lives", used, "", f"Lives of {name} that the project uses up")
    # The replacements are evenly spaced, so their present values make a geometric series.
    times = f"max(ceil({lives} - {TINY}) - 1, 0)"
    step = f"(1 + discount_rate) ** (-project_years / max({lives}, 1))"
    series = f"{step} * (1 - ({step}) ** {times}) / (1 - {step})"
    renewal = f"{name}_count * {name}_unit_replacement"
    replacements = f"{renewal} * ({series} if abs(discount_rate) > {TINY} else {times})"
    upkeep = total([f"{name}_count * {name}_unit_om", usage.om])
    salvage = f"-{renewal} * ({times} + 1 - {lives}) * (1 + discount_rate) ** -project_years"
    items = {
        "capital": (f"{name}_count * {name}_unit_capital", "Capital"),
        "replacement": (replacements, "Replacements"),
        "om": (f"annuity * ({upkeep})", "Operation and maintenance"),
        "fuel_cost": (usage.fuel and f"annuity * {usage.fuel}", "Fuel or energy"),
        "salvage": (salvage, "Salvage"),
    }
    terms = [
        writer.measure(f"{name}_{item}", value, writer.money, f"{about} of {name}, present value")
        for item, (value, about) in items.items()
        if value
    ]
    writer.ledger.npc.append(writer.measure(f"{name}_npc", total(terms), writer.money, name))


def emissions(writer: Writer, part: Part, usage: Usage) -> None:
    if usage.energy:
        given = part.keys.co2_kg_per_kwh
        value = part.keys.co2 if given is None else given
        factor = writer.part_param(part, "co2_kg_per_kwh", "kg/kWh", "Life-cycle emissions", value)
        writer.ledger.co2_kg.append(f"{factor} * {usage.energy}")


def totals(writer: Writer) -> None:
    plant = writer.plant
    ledger = writer.ledger
    money = writer.money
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
    capital = total(f"{part.prefix}_capital" for part in plant.parts if part.keys.is_priced)
    writer.measure("capital", capital, money, "Initial capital")
    writer.measure("npc", total(ledger.npc), money, "Net present cost")
    writer.measure("annual_cost", "npc / annuity", f"{money}/yr", "Annualised cost")
    writer.measure("coe", "annual_cost / served_energy", f"{money}/kWh", "Cost of the energy served")
    writer.add(f'plot costs = bars({", ".join(ledger.npc)}) "Net present cost by component"')
