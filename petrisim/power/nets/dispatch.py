"""The dispatch subnet: commit units, try to start them, share out the load, and charge from generators."""

from __future__ import annotations

from petrisim.power.nets import buses, merit, shaving, strategies
from petrisim.power.nets.commitment import Commitment
from petrisim.power.nets.merit import beyond_rounding
from petrisim.power.nets.strategies import may_use, under
from petrisim.power.nets.suppliers import Merit, Supplier
from petrisim.power.nets.writer import TINY, Phase, Writer, minus, total
from petrisim.power.parts import options
from petrisim.power.sections import BATTERY_RESERVE, CYCLE_CHARGING, FIXED_ORDER, PEAK_SHAVING

_LAST = "1e30"


class Dispatch:
    """It holds only the rules of the strategies that the plant may use."""

    def __init__(self, writer: Writer) -> None:
        self._writer = writer
        self._plant = writer.plant
        self._suppliers = merit.suppliers(writer)
        self._engines = [each for each in self._suppliers if each.is_started]
        self._batteries = [each for each in self._suppliers if each.merit == Merit.STORE]
        self._strategies = options(self._plant.dispatch.strategy)
        self._by_cost = self._strategies != (FIXED_ORDER,)
        cycles = CYCLE_CHARGING in self._strategies and bool(self._batteries)
        self._chargers = [each for each in self._engines if cycles and each.charges_stores]
        self._backups = [each for each in self._suppliers if each.merit == Merit.BEFORE_STORES]

    def write(self) -> None:
        writer = self._writer
        keys = self._plant.dispatch
        ledger = self._writer.ledger
        writer.subnet("dispatch", "Which units run, and who serves the load")
        strategies.declare(writer)
        for name, what in (("load", "the load"), ("wind", "the wind power"), ("pv", "the PV power")):
            key = f"reserve_{name}"
            writer.param(
                key, getattr(keys, key), "", f"Operating reserve, as a share of {what}", f"dispatch.{key}"
            )
        writer.add(
            'fluid spare {kW} "Surplus"',
            'fluid lost {kW} "Unserved load"',
            'fluid shortage {kW} "Shortage of load and reserve"',
        )
        writer.define("renewable_ac", total(ledger.renewable_kw["ac"]), "kW")
        if writer.two_buses:
            writer.define("renewable_dc", total(ledger.renewable_kw["dc"]), "kW")
            buses.link(writer)
        writer.define(
            "reserve", total(["reserve_load * load", *ledger.reserve_kw]), "kW", "Operating reserve"
        )
        if self._by_cost:
            self._ranks()
        if self._engines:
            Commitment(writer, self._chargers).write()
        self._dispatch()
        if keys.reserve == "generated":
            self._generate_reserve()
        self._charge()

    def _ranks(self) -> None:
        """A supplier's rank is its cost for each kWh on the AC bus, unless a strategy overrules that."""
        writer = self._writer
        money = f"{writer.money}/kWh"
        if self._chargers:
            writer.param(
                "set_point",
                self._plant.dispatch.set_point,
                "",
                "Cycle charging ends here",
                "dispatch.set_point",
            )
            writer.add(
                'place charging capacity 1 "Generators stay on until the set point"',
                'fluid charging_cost "What the extra fuel for charging has cost"',
            )
            given = total(
                f"{name}_intake_total * ({name}_charge_efficiency * {name}_discharge_efficiency)"
                for name in (each.name for each in self._batteries)
            )
            writer.define("storage_cost", f"charging_cost / max({given}, {TINY})", money)
            running = total(f"{each.name}_called" for each in self._chargers)
            writer.define("cycling", under(writer, CYCLE_CHARGING, f"{running} > 0", "0"))
        listed = merit.as_listed(writer)
        for each in self._suppliers:
            name = each.name
            battery = each in self._batteries
            cost = f"({each.cost} + storage_cost)" if battery and self._chargers else each.cost
            writer.define(f"{name}_ac_cost", each.at_its_bus(cost), money)
            for suffix, held_back in (("trial_rank", "charging"), ("rank", "cycling")):
                rank = self._battery_rank(each, held_back) if battery else f"{name}_ac_cost"
                if suffix == "rank" or self._engines:
                    writer.define(
                        f"{name}_{suffix}", under(writer, FIXED_ORDER, str(listed.index(each)), rank)
                    )

    def _battery_rank(self, battery: Supplier, held_back: str) -> str:
        writer = self._writer
        rank = f"{battery.name}_ac_cost"
        for each in self._backups:
            rank = f"max({rank}, {each.name}_ac_cost if {each.name}_can_give > 0 else 0)"
        if self._chargers:
            rank = f"{_LAST} if {held_back} else {rank}"
        return under(writer, BATTERY_RESERVE, _LAST, under(writer, PEAK_SHAVING, _LAST, rank))

    def _dispatch(self) -> None:
        writer = self._writer

        def called(each: Supplier) -> str:
            return f"{each.name}_called"

        merit.share_out(writer, lambda name: name, called, "rank" if self._by_cost else None)
        clauses = [
            f"let unmet = {minus('rest', (f'{each.name}_offer' for each in self._suppliers))}",
            f"let gap = {merit.shortage(writer, called)}",
            f"set lost = {beyond_rounding('unmet')}",
            f"set shortage = {beyond_rounding('gap')}",
            "set spare = max(0, -net_load)",
        ]
        for each in self._suppliers:
            share = each.at_its_bus(f"{each.name}_share")
            clauses.append(f"set {each.name}_power = {total([each.floor(called(each)), share])}")
        if writer.two_buses:
            through = total(["passed", *(f"{each.name}_share" for each in self._suppliers if each.on_dc)])
            clauses += [f"set inverted = {through}", "flush rectified"]
            clauses.append("set dc_spare = max(0, renewable_dc - passed * (1 / conversion))")
        writer.step(Phase.DISPATCH, "dispatch", clauses=clauses)

    def _generate_reserve(self) -> None:
        """Generators produce the reserve that no surplus or other supplier already stands for."""
        others = [each for each in self._suppliers if not each.min_load]
        idle = {each: f"({each.ceiling(f'{each.name}_called')} - {each.name}_power)" for each in others}
        standing = ["spare", *(idle[each] for each in others if not each.on_dc)]
        if self._writer.two_buses:
            on_dc = total(["dc_spare", *(idle[each] for each in others if each.on_dc)])
            standing.append(f"min(link_kw - inverted, conversion * ({on_dc}))")
        for each in self._engines:
            if each.min_load:
                self._raise(Phase.DISPATCH, each, "hold_reserve", minus("reserve", standing))

    def _charge(self) -> None:
        """Raise the suppliers that the strategy lets charge, by all that the batteries can still take."""
        writer = self._writer
        room = total(f"({each.name}_can_take if {each.name}_power == 0 else 0)" for each in self._batteries)
        others = may_use(writer, BATTERY_RESERVE, PEAK_SHAVING)
        if not self._batteries or not (self._chargers or self._backups or others):
            return
        wanted = f"{room} - spare"
        if writer.two_buses:
            dc = writer.define("dc_wanted", f"max(0, {room} - dc_spare)", "kW")
            beyond = f"clip({dc} - inverted * (1 / conversion), 0, link_kw) * (1 / conversion)"
            wanted = f"min({dc} * conversion, inverted) + {beyond} - spare"
        writer.define("charge_wanted", wanted, "kW", "More power that the batteries could take")

        def need(each: Supplier) -> str:
            return "dc_wanted - min(conversion * spare, link_kw)" if each.on_dc else "charge_wanted"

        for each in self._backups:
            self._raise(Phase.CHARGE, each, "top_up", under(writer, PEAK_SHAVING, "0", "charge_wanted"))
        if may_use(writer, PEAK_SHAVING):
            grid = next(each for each in self._suppliers if each.part.kind == "grid")
            shaving.write(writer, grid, self._batteries)
            self._raise(Phase.CHARGE, grid, "buy", "min(charge_wanted, to_buy)")
        for each in self._suppliers:
            if each.refills_stores and may_use(writer, BATTERY_RESERVE):
                self._raise(Phase.CHARGE, each, "refill", under(writer, BATTERY_RESERVE, need(each), "0"))
        for each in self._chargers:
            spent = f"charging_cost(extra * ({each.cost} * slot_h))"
            self._raise(Phase.CHARGE, each, "charge", f"({need(each)}) * cycling", spent)
        if self._chargers:
            low = " or ".join(
                f"({name}_stored < set_point * {name}_full - {TINY} and {name}_can_take > 0)"
                for name in (each.name for each in self._batteries)
            )
            linked = " and link_kw > 0" if writer.two_buses else ""
            writer.step(
                Phase.REVIEW, "check_set_point", clauses=[f"set charging = cycling and ({low}){linked}"]
            )

    def _raise(self, phase: Phase, supplier: Supplier, action: str, wanted: str, output: str = "") -> None:
        """Raise a supplier's output. On the AC bus that first relieves the converter."""
        name = supplier.name
        headroom = f"{supplier.ceiling(f'{name}_called')} - {name}_power"
        clauses = [f"let extra = max(0, min({wanted}, {headroom}))"]
        outputs = [f"{name}_power(extra)", output]
        if supplier.on_dc or not self._writer.two_buses:
            outputs.append("dc_spare(extra)" if supplier.on_dc else "spare(extra)")
        else:
            clauses += ["let relief = min(inverted, extra)", "set inverted = max(0, inverted - relief)"]
            outputs += ["spare(max(0, extra - relief))", "dc_spare(relief * (1 / conversion))"]
        self._writer.step(phase, f"{name}_{action}", outputs, clauses)
