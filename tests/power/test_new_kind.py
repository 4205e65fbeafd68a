"""A new kind of component needs only its class and its line in the registry."""

import pytest

import petrisim as ps
from petrisim.power.components import KINDS, Component
from petrisim.power.documents import NotNegative
from petrisim.power.nets import buses, units
from petrisim.power.nets.economics import Usage
from petrisim.power.nets.suppliers import Merit, Supplier
from petrisim.power.nets.writer import Phase
from petrisim.power.sections import Size


class Geothermal(Component):
    """Gives any power up to its rating, at a price for its steam."""

    usual_co2 = 0.038

    rated_kw: Size
    steam_price: NotNegative = 0

    def write(self, writer, part):
        name = part.prefix
        units.begin(writer, part, "Geothermal turbines")
        price = writer.part_param(part, "steam_price", f"{writer.money}/kWh")
        writer.add(f"fluid {name}_power {{kW}}", f"fluid {name}_total {{kWh}}")
        writer.define(f"{name}_can_give", f"{name}_rated_kw * {name}_working", "kW")
        writer.ledger.suppliers.append(Supplier(part, Merit.FUEL, price=price))
        writer.step(Phase.RUN, f"{name}_run", [f"{name}_total({name}_power * slot_h)"])
        energy = buses.count_production(writer, part, f"Energy from {name}", renewable=True)
        return Usage(energy, fuel=f"{energy} * {price}")


def test_a_new_kind_is_dispatched_priced_and_sized(monkeypatch):
    monkeypatch.setitem(KINDS, "geothermal", Geothermal)
    plant = ps.Plant(
        project={"years": 10, "discount_rate": 0},
        load={"values": 10},
        limits={"eens": 0},
        geothermal={"well": {"rated_kw": 6, "steam_price": 0.05, "cost": {"capital": 4000}}},
        grid={"import_kw": 20, "price": 0.2},
    )
    results = ps.simulate(plant)
    assert results["renewable_share"].mean == pytest.approx(0.6)
    assert results["npc"].mean == pytest.approx(6 * 4000 + 87_600 * (6 * 0.05 + 4 * 0.2))
    assert results["co2"].mean == pytest.approx(87_600 * 6 * 0.038 / 1000)
    sized = ps.size(plant.with_params({"geothermal.well.rated_kw": [0, 5, 10, 15]}))
    assert sized.best.design == {"geothermal.well.rated_kw": 10}
