"""Costs and emissions, as measures over the means of each year, or of one year that repeats.

Every cost is a present value. A component is replaced whenever its life is used up, at a fraction of a year
if need be, and what is left of its last life is salvaged in proportion.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from petrisim.power.nets.writer import TINY, Writer, total
from petrisim.power.parts import Part
from petrisim.power.sections import Cost, ProjectCost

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
    escalation: str = ""
    """The share by which `fuel` grows dearer every year."""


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
    if writer.plant.has_costs and writer.years:
        # Costs fall at each year's end. A last part of a year is worth what it adds to the annuity.
        share = "min(project_years - (n - 1), 1)"
        part = f"(1 - (1 + discount_rate) ** -{share}) / discount_rate"
        part += f" if abs(discount_rate) > {TINY} else {share}"
        worth = f"year_blend[n, y] * (1 + discount_rate) ** (1 - n) * ({part})"
        writer.add(
            f'table year_worth[y: Year] = sum({worth} for n in ProjectYear) "Present value of 1 in it"'
        )


def _present_value(writer: Writer, name: str, yearly: str, about: str, escalation: str = "") -> str:
    """Return the present value of an amount that is paid every year."""
    if not writer.years:
        return f"annuity * {yearly}"
    if escalation:
        yearly += f" * (1 + {escalation}) ** (year_number[y] - 1)"
    amounts = writer.years.by_year(name, yearly, f"{writer.money}/yr", about)
    return f"sum(year_worth[y] * {amounts}[y] for y in Year)"


def _cost_param(writer: Writer, part: Part, key: str, value: float, unit: str) -> str:
    return writer.param(f"{part.prefix}_cost_{key}", value, unit, "", f"{part.label}.cost.{key}")


def life(writer: Writer, part: Part, key: str, unit: str) -> str:
    """Declare the parameter for a key of `cost` that gives a life."""
    return _cost_param(writer, part, key, getattr(part.keys.cost, key), unit)


def price(writer: Writer, part: Part, key: str, period: str = "", default: Any = 0) -> str:
    """Declare the parameter for a price in `cost`, and return what it comes to for one unit."""
    cost = part.keys.cost or Cost()
    value = getattr(cost, key, None)
    value = default if value is None else value
    if isinstance(value, tuple):
        return _along_curve(writer, part, key, value)
    if (cost.per or part.keys.default_per) == "unit":
        return _cost_param(writer, part, key, value, writer.money + period)
    size, unit = part.keys.priced_size
    return f"{_cost_param(writer, part, key, value, f'{writer.money}/{unit}{period}')} * {part.prefix}_{size}"


def _along_curve(writer: Writer, part: Part, key: str, points: tuple[tuple[float, float], ...]) -> str:
    """Return the price of a unit by its size. The curve starts from nothing, and its last stretch goes on."""
    points = points if points[0][0] == 0 else ((0, 0), *points)
    (near, low), (far, high) = points[-2:]
    beyond = 2 * max(far, 1e12)
    sizes, prices = zip(
        *points, (beyond, high + max(high - low, 0) / (far - near) * (beyond - far)), strict=True
    )
    size = f"{part.prefix}_{part.keys.priced_size[0]}"
    tables = [
        writer.table(f"{part.prefix}_cost_{key}_sizes", sizes, part.keys.priced_size[1]),
        writer.table(f"{part.prefix}_cost_{key}_prices", prices, writer.money),
    ]
    return f"interp({size}, {', '.join(tables)}) * ({size} > 0)"


def upkeep_per_kwh(writer: Writer, part: Part) -> str:
    """Return the parameter for `cost.om_per_kwh`, or "" if there is none."""
    cost = part.keys.cost
    if not cost or not cost.om_per_kwh:
        return ""
    if f"{part.label}.cost.om_per_kwh" not in writer.keys:
        _cost_param(writer, part, "om_per_kwh", cost.om_per_kwh, f"{writer.money}/kWh")
    return f"{part.prefix}_cost_om_per_kwh"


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
    if usage.wear and writer.years:
        lives, replacements = _uneven_replacements(writer, part, wear)
    else:
        lives, replacements = _even_replacements(writer, part, wear)
    renewal = f"{name}_count * {name}_unit_replacement"
    upkeep = [f"{name}_count * {name}_unit_om", usage.om]
    if per_kwh := upkeep_per_kwh(writer, part):
        upkeep.append(f"{per_kwh} * {name}_energy")
    if part.keys.cost and part.keys.cost.per_repair:
        each = _cost_param(writer, part, "per_repair", part.keys.cost.per_repair, writer.money)
        upkeep.append(f"{each} * {name}_repairs")
    om = _present_value(writer, f"{name}_om", f"({total(upkeep)})", f"Upkeep of {name}")
    about = f"Fuel or energy of {name}"
    fuel = usage.fuel and _present_value(writer, f"{name}_fuel_cost", usage.fuel, about, usage.escalation)
    salvage = f"-{renewal} * ({_times(lives)} + 1 - {lives}) * (1 + discount_rate) ** -project_years"
    items = {
        "capital": (f"{name}_count * {name}_unit_capital", "Capital"),
        "replacement": (f"{renewal} * ({replacements})", "Replacements"),
        "om": (om, "Operation and maintenance"),
        "fuel_cost": (fuel, "Fuel or energy"),
        "salvage": (salvage, "Salvage"),
    }
    terms = [
        writer.project_measure(f"{name}_{item}", value, writer.money, f"{about} of {name}, present value")
        for item, (value, about) in items.items()
        if value
    ]
    writer.ledger.npc.append(writer.project_measure(f"{name}_npc", total(terms), writer.money, name))


def _times(lives: str) -> str:
    """Return how many replacements it takes to have so many lives."""
    return f"max(ceil({lives} - {TINY}) - 1, 0)"


def _lives(writer: Writer, part: Part, used: str) -> str:
    about = f"Lives of {part.prefix} that the project uses up"
    return writer.project_measure(f"{part.prefix}_lives", used, "", about)


def _even_replacements(writer: Writer, part: Part, wear: str) -> tuple[str, str]:
    """Return the measure of the lives used, and the present value of 1 at each replacement."""
    lives = _lives(writer, part, f"project_years * ({wear})" if wear else "1")
    # The replacements are evenly spaced, so their present values make a geometric series.
    times = _times(lives)
    step = f"(1 + discount_rate) ** (-project_years / max({lives}, 1))"
    series = f"{step} * (1 - ({step}) ** {times}) / (1 - {step})"
    return lives, f"{series} if abs(discount_rate) > {TINY} else {times}"


def _uneven_replacements(writer: Writer, part: Part, wear: str) -> tuple[str, str]:
    """The same where the wear differs from year to year. Within a stretch of time it is steady."""
    name = part.prefix
    yearly = writer.years.by_year(f"{name}_lives", wear, "1/yr", f"Lives of {name} that are used up")
    used = f"{name}_lives_so_far_by_year"
    so_far = f"sum(year_sum[n, y] * {yearly}[y] for y in Year if year_sum[n, y] != 0)"
    writer.project_measure(f"{used}[n: Stretch]", so_far, "", f"Lives of {name} used up so far")
    lives = _lives(writer, part, f"{used}[size(Stretch)]")
    before = f"({used}[max(n - 1, 1)] * (n > 1))"
    length = "(year_edges[n + 1] - year_edges[n])"
    rate = f"max(({used}[n] - {before}) / {length}, {TINY})"
    times = f"max({_times(f'{used}[n]')} - {_times(before)}, 0)"
    # A geometric series again. An exponential is much quicker to work out than a power.
    force = "log(1 + discount_rate)"
    first = f"year_edges[n] + min(({_times(before)} + 1 - {before}) / {rate}, {length})"
    apart = f"-{force} / max({rate}, 1 / {length})"
    within = f"exp(-{force} * ({first})) * (1 - exp({apart} * {times})) / (1 - exp({apart}))"
    return lives, f"sum({within} for n in Stretch) if abs(discount_rate) > {TINY} else {_times(lives)}"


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
    writer.project_measure("co2", co2, "t", "Life-cycle CO2 equivalent over the project")
    if ledger.burnt_co2_kg:
        co2 = f"project_years * ({total(ledger.burnt_co2_kg)}) / 1000"
        writer.project_measure("fuel_co2", co2, "t", "CO2 from the fuel burnt over the project")
    if not plant.has_costs:
        return
    capital = [f"{part.prefix}_capital" for part in plant.in_turn if part.keys.is_priced]
    if plant.project.cost:
        capital.append(_project_costs(writer, plant.project.cost))
    if plant.project.unserved_price:
        price = plant.project.unserved_price
        writer.param("unserved_price", price, f"{money}/kWh", "", "project.unserved_price")
        value = _present_value(writer, "unserved_om", "unserved_price * eens", "Cost of unserved energy")
        ledger.npc.append(writer.project_measure("unserved_npc", value, money, "unserved energy"))
    writer.project_measure("capital", total(capital), money, "Initial capital")
    writer.project_measure("npc", total(ledger.npc), money, "Net present cost")
    writer.project_measure("annual_cost", "npc / annuity", f"{money}/yr", "Annualised cost")
    served = "served_energy"
    if writer.years:
        # Energy is discounted as money is, so that selling it at this price would just pay for the plant.
        served = f"(sum(year_worth[y] * {writer.years.of(served)} for y in Year) / annuity)"
    writer.project_measure("coe", f"annual_cost / {served}", f"{money}/kWh", "Cost of the energy served")
    writer.add(f'plot costs = bars({", ".join(ledger.npc)}) "Net present cost by component"')


def _project_costs(writer: Writer, cost: ProjectCost) -> str:
    """Declare the costs that belong to no component, and return the measure of their capital."""
    money = writer.money
    writer.param("project_cost_capital", cost.capital, money, "", "project.cost.capital")
    writer.param("project_cost_om", cost.om_per_year, f"{money}/yr", "", "project.cost.om_per_year")
    writer.project_measure(
        "project_capital", "project_cost_capital", money, "Capital of the project as a whole"
    )
    writer.project_measure("project_om", "annuity * project_cost_om", money, "Its upkeep, present value")
    writer.ledger.npc.append(
        writer.project_measure("project_npc", "project_capital + project_om", money, "project")
    )
    return "project_capital"
