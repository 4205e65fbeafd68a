"""The dispatch subnet: commit units, try to start them, share out the load, and charge from generators."""

from __future__ import annotations

import itertools
import math

from petrisim.errors import PetrisimError
from petrisim.power.nets import buses, merit
from petrisim.power.nets.merit import beyond_rounding
from petrisim.power.nets.suppliers import Merit, Supplier
from petrisim.power.nets.writer import TINY, Phase, Writer, minus, total
from petrisim.power.parts import options
from petrisim.power.sections import CYCLE_CHARGING, FIXED_ORDER

MOST_COMBINATIONS = 256
_UNROLLED_ATTEMPTS = 3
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
        if len(self._strategies) > 1:
            names = [strategy.replace("-", "_") for strategy in self._strategies]
            writer.add(f"colour Strategy = ({', '.join(names)})", f"param strategy: Strategy = {names[0]}")
            writer.keys["dispatch.strategy"] = "strategy"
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
            self._commit()
        self._dispatch()
        if keys.reserve == "generated":
            self._generate_reserve()
        self._charge()

    def _under(self, strategy: str, then: str, otherwise: str) -> str:
        """Return the expression that is `then` under this strategy."""
        if len(self._strategies) == 1 or strategy not in self._strategies:
            return then if strategy in self._strategies else otherwise
        return f"({then}) if strategy == {strategy.replace('-', '_')} else ({otherwise})"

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
            writer.define("cycling", self._under(CYCLE_CHARGING, f"{running} > 0", "0"))
        for position, each in enumerate(self._suppliers):
            name = each.name
            battery = each in self._batteries
            cost = f"({each.cost} + storage_cost)" if battery and self._chargers else each.cost
            writer.define(f"{name}_ac_cost", each.at_its_bus(cost), money)
            for suffix, held_back in (("trial_rank", "charging"), ("rank", "cycling")):
                rank = f"-{_LAST}" if each in self._backups else f"{name}_ac_cost"
                rank = f"{_LAST} if {held_back} else {rank}" if battery and self._chargers else rank
                if suffix == "rank" or self._engines:
                    writer.define(f"{name}_{suffix}", self._under(FIXED_ORDER, str(position), rank))

    def _commit(self) -> None:
        writer = self._writer
        if self._by_cost:
            self._combinations()
        for position in range(len(self._engines)) if FIXED_ORDER in self._strategies else ():
            self._in_order(position)
        calls = [
            f"set {name}_called = {self._under(FIXED_ORDER, f'{name}_in_order', f'{name}_on[cheapest]')}"
            for name in (each.name for each in self._engines)
        ]
        writer.step(Phase.COMMIT, "commit", clauses=calls)
        self._attempts(calls)

    def _in_order(self, position: int) -> None:
        earlier = self._engines[:position]
        own = self._engines[position]

        def shortage(units: str) -> str:
            on = {each: f"{each.name}_in_order" for each in earlier} | {own: units}
            return merit.shortage(self._writer, lambda each: on.get(each, "0"))

        helps = f"u <= {own.name}_ready_units and {shortage('(u - 1)')} > max({shortage('u')}, 0) + {TINY}"
        about = "Each unit in turn, while it lessens the shortage"
        self._writer.define(f"{own.name}_in_order", f"sum({helps} for u in {own.name}_Unit)", "", about)

    def _combinations(self) -> None:
        writer = self._writer
        counts = [max(options(each.part.keys.count)) for each in self._engines]
        size = math.prod(count + 1 for count in counts)
        if size > MOST_COMBINATIONS:
            cause = (
                f"must compare {size:,} combinations of running units, and the limit is {MOST_COMBINATIONS}"
            )
            fix = f'give alike units as one table with a count, or use "{FIXED_ORDER}"'
            raise PetrisimError([self._plant.document.problem(("dispatch", "strategy"), f"{cause}; {fix}")])
        rows = [row[::-1] for row in itertools.product(*(range(count + 1) for count in counts[::-1]))]
        writer.add(f'colour Combination = 1..{size} "The ways to have units on"')
        for each, column in zip(self._engines, zip(*rows, strict=True), strict=True):
            writer.table(f"{each.name}_on", column, "", "Units on in each combination")

        def on(each: Supplier) -> str:
            return f"{each.name}_on[c]"

        merit.share_out(writer, lambda name: f"trial_{name}[c]", on, "trial_rank")
        writer.define("trial_gap[c: Combination]", merit.shortage(writer, on), "kW")
        fixed = [f"{on(each)} * {each.name}_hourly_cost" for each in self._engines]
        costs = [*fixed, *(f"trial_{each.name}_share[c] * {each.name}_ac_cost" for each in self._suppliers)]
        writer.define("trial_cost[c: Combination]", total(costs), f"{writer.money}/h")
        allowed = [f"{on(each)} <= {each.name}_ready_units" for each in self._engines]
        for each in self._chargers:
            kept = f"sum({each.name}_ready[u] and {each.name}_running[u] for u in {each.name}_Unit)"
            allowed.append(f"(not charging or {on(each)} >= {kept})")
        writer.define("trial_allowed[c: Combination]", " and ".join(allowed))
        key = f"(max(trial_gap[c], {TINY}), trial_cost[c], {total(map(on, self._engines))})"
        about = "The least shortage, then the least cost, then the fewest units"
        writer.define("cheapest", f"argmin({key} for c in Combination if trial_allowed[c])", "", about)

    def _attempts(self, calls: list[str]) -> None:
        """After a failed start the units are committed again, in the same slot. The last attempt repeats."""
        text = ""
        doubtful = 0
        for each in self._engines:
            if each.failed_start:
                text += each.failed_start(doubtful)
                doubtful += max(options(each.part.keys.count))
        if not text:
            return
        attempts = max(1, min(doubtful, _UNROLLED_ATTEMPTS))
        arrow = f"starting[a], start_failed -> starting[min(a + 1, {attempts})]"
        again = f"transition commit_again[a: Attempt]: {arrow}"
        text = f"colour Attempt = 1..{attempts}\nplace starting[a: Attempt]\nplace start_failed\n{text}"
        text += "\n    ".join([again, "priority <priority> - 3 * a + 2", *calls])
        text += "\ntransition started[a: Attempt]: starting[a] -> <next>\n    priority <priority> - 3 * a + 1"
        self._writer.stage(Phase.COMMIT, "starting[1]", text)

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
                self._raise(each, "hold_reserve", minus("reserve", standing), [])

    def _charge(self) -> None:
        """Under cycle charging, running units give all that the batteries can still take."""
        writer = self._writer
        room = total(f"({each.name}_can_take if {each.name}_power == 0 else 0)" for each in self._batteries)
        if not self._batteries or not (self._chargers or self._backups):
            return
        wanted = f"{room} - spare"
        if writer.two_buses:
            dc = writer.define("dc_wanted", f"max(0, {room} - dc_spare)", "kW")
            beyond = f"clip({dc} - inverted * (1 / conversion), 0, link_kw) * (1 / conversion)"
            wanted = f"min({dc} * conversion, inverted) + {beyond} - spare"
        writer.define("charge_wanted", wanted, "kW", "More power that the batteries could take")
        for each in self._backups:
            self._raise(each, "top_up", "charge_wanted", [])
        for each in self._chargers:
            need = "dc_wanted - min(conversion * spare, link_kw)" if each.on_dc else "charge_wanted"
            self._raise(
                each,
                "charge",
                f"({need}) * cycling",
                [f"charging_cost(extra * ({each.cost} * slot_h))"],
            )
        if self._chargers:
            low = " or ".join(
                f"({name}_stored < set_point * {name}_full - {TINY} and {name}_can_take > 0)"
                for name in (each.name for each in self._batteries)
            )
            linked = " and link_kw > 0" if writer.two_buses else ""
            writer.step(
                Phase.ACCOUNT, "check_set_point", clauses=[f"set charging = cycling and ({low}){linked}"]
            )

    def _raise(self, supplier: Supplier, action: str, wanted: str, outputs: list[str]) -> None:
        """Raise a supplier's output. On the AC bus that first relieves the converter."""
        name = supplier.name
        headroom = f"{supplier.ceiling(f'{name}_called')} - {name}_power"
        clauses = [f"let extra = max(0, min({wanted}, {headroom}))"]
        outputs = [f"{name}_power(extra)", *outputs]
        if supplier.on_dc or not self._writer.two_buses:
            outputs.append("dc_spare(extra)" if supplier.on_dc else "spare(extra)")
        else:
            clauses += ["let relief = min(inverted, extra)", "set inverted = max(0, inverted - relief)"]
            outputs += ["spare(max(0, extra - relief))", "dc_spare(relief * (1 / conversion))"]
        self._writer.step(Phase.DISPATCH, f"{name}_{action}", outputs, clauses)
