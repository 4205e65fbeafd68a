"""The merit order: how the load is shared out, once it is known which units run.

Generators start from their minimum load. Renewables on the AC bus come next, then those on the DC bus, and
then the suppliers by rank. The same formulas price each combination and dispatch the chosen one.
"""

from __future__ import annotations

from collections.abc import Callable

from petrisim.power.nets.suppliers import Merit, Supplier
from petrisim.power.nets.writer import TINY, Writer, minus, total


def suppliers(writer: Writer) -> list[Supplier]:
    """Return them in the order that breaks ties: by their merit, and then as they take turns."""
    turns = writer.plant.in_turn
    return sorted(writer.ledger.suppliers, key=lambda each: (each.merit, turns.index(each.part)))


def as_listed(writer: Writer) -> list[Supplier]:
    """Return them in the fixed order: by their merit, and then as the file lists them."""
    return sorted(writer.ledger.suppliers, key=lambda each: (each.merit, writer.plant.parts.index(each.part)))


def shortage(writer: Writer, units: Callable[[Supplier], str]) -> str:
    """Return the kW by which the load and the reserve exceed all that could be delivered."""
    return shortfall(writer, units, suppliers(writer), "load + reserve")


def shortfall(
    writer: Writer, units: Callable[[Supplier], str], among: list[Supplier], wanted: str, for_stores: str = ""
) -> str:
    """Return the kW by which `wanted` and `for_stores` exceed what renewables and these suppliers have."""
    ac = [each.ceiling(units(each)) for each in among if not each.on_dc]
    if not writer.two_buses:
        return minus(f"{total([wanted, for_stores])} - renewable_ac", ac)
    dc = total(["renewable_dc", *(each.ceiling(units(each)) for each in among if each.on_dc)])
    through = f"min(link_kw, conversion * ({dc}))"
    if for_stores:
        left = f"({dc} - ({for_stores}))"
        through = f"(min(link_kw, conversion * {left}) if {left} > 0 else max({left}, -link_kw) / conversion)"
    return minus(f"{wanted} - renewable_ac", [through, *ac])


def goes_before(writer: Writer, one: Supplier, other: Supplier, rank: str) -> str:
    """Return the condition that `one` gives before `other`. `rank` is the suffix of their ranks' names."""
    everyone = suppliers(writer)
    wins_ties = everyone.index(one) < everyone.index(other)
    ranks = f"{one.name}_{rank}", f"{other.name}_{rank}"
    if one.merit == other.merit == Merit.STORE:
        # Spending the store that lasts longest keeps the power of all of them for longest.
        lasts = f"{one.name}_lasts {'>=' if wins_ties else '>'} {other.name}_lasts"
        return f"({' < '.join(ranks)} or ({' == '.join(ranks)} and {lasts}))"
    return (" <= " if wins_ties else " < ").join(ranks)


def share_out(
    writer: Writer, named: Callable[[str], str], units: Callable[[Supplier], str], rank: str | None
) -> None:
    """Define each supplier's `share` above its floor, and what is `unmet`, in kW on the AC bus.

    `named` gives a definition's name with its index, and `rank` is the suffix of the names of the
    suppliers' ranks, or None for the fixed order.
    """
    everyone = suppliers(writer)

    def define(name: str, value: str) -> str:
        writer.define(named(name).replace("[c]", "[c: Combination]"), value, "kW")
        return named(name)

    def ahead(of: Supplier, among: list[Supplier], amount: Callable[[Supplier], str]) -> list[str]:
        listed = as_listed(writer)
        if rank is None:
            return [amount(each) for each in among if listed.index(each) < listed.index(of)]
        others = (each for each in among if each is not of)
        return [f"({amount(each)} if {goes_before(writer, each, of, rank)} else 0)" for each in others]

    net = define("net_load", minus("load - renewable_ac", (each.floor(units(each)) for each in everyone)))
    rest = f"max(0, {net})"
    if writer.two_buses:
        passed = define("passed", f"min({rest}, conversion * renewable_dc, link_kw)")
        rest = f"{rest} - {passed}"
    rest = define("rest", rest)
    on_dc = [each for each in everyone if each.on_dc]
    for supplier in everyone:
        offer = supplier.headroom(units(supplier))
        if supplier.on_dc:
            room = minus(
                f"link_kw - {passed}", ahead(supplier, on_dc, lambda each: each.headroom(units(each)))
            )
            offer = f"clip({room}, 0, {offer})"
        define(f"{supplier.name}_offer", offer)
    for supplier in everyone:
        wanted = minus(rest, ahead(supplier, everyone, lambda each: named(f"{each.name}_offer")))
        define(f"{supplier.name}_share", f"clip({wanted}, 0, {named(f'{supplier.name}_offer')})")


def beyond_rounding(amount: str) -> str:
    return f"{amount} if {amount} > {TINY} else 0"
