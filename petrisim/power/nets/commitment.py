"""Which units run in a slot: the best of all combinations, a priority list, or the fixed order."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable

from petrisim.errors import PetrisimError
from petrisim.power.nets import merit
from petrisim.power.nets.strategies import may_use, under
from petrisim.power.nets.suppliers import Merit, Supplier
from petrisim.power.nets.writer import TINY, Phase, Writer, minus, total
from petrisim.power.parts import Part, options
from petrisim.power.sections import BATTERY_RESERVE, FIXED_ORDER, PEAK_SHAVING

MOST_COMBINATIONS = 256
_MOST_UNITS = 255
_UNROLLED_ATTEMPTS = 3

Units = Callable[[Supplier], str]
"""Gives the expression for how many units of a supplier run."""


def combinations(engines: list[Part]) -> int:
    """Return in how many ways these components can have units running."""
    return math.prod(max(options(part.keys.count)) + 1 for part in engines)


class Commitment:
    """Sets `PREFIX_called` for each supplier that is started. `chargers` stay on during cycle charging."""

    def __init__(self, writer: Writer, chargers: list[Supplier]) -> None:
        self._writer = writer
        self._suppliers = merit.suppliers(writer)
        self._engines = [each for each in self._suppliers if each.is_started]
        self._batteries = [each for each in self._suppliers if each.merit == Merit.STORE]
        self._chargers = chargers
        self._is_many = combinations([each.part for each in self._engines]) > MOST_COMBINATIONS
        self._holds_back = bool(self._batteries) and may_use(writer, BATTERY_RESERVE, PEAK_SHAVING)

    def write(self) -> None:
        writer = self._writer
        if options(writer.plant.dispatch.strategy) != (FIXED_ORDER,):
            if self._is_many:
                self._priority_list()
            else:
                self._all_combinations()
        if may_use(writer, FIXED_ORDER):
            listed = [each for each in merit.as_listed(writer) if each.is_started]
            for position, each in enumerate(listed):
                self._in_order(each, listed[:position])
        calls = [
            f"set {name}_called = {under(writer, FIXED_ORDER, f'{name}_in_order', f'{name}_on[cheapest]')}"
            for name in (each.name for each in self._engines)
        ]
        writer.step(Phase.COMMIT, "commit", clauses=calls)
        self._attempts(calls)

    def _in_order(self, own: Supplier, earlier: list[Supplier]) -> None:
        def shortage(units: str) -> str:
            # An earlier unit that stays off would not have lessened the shortage, so it may count as on.
            on = {each: f"{each.name}_ready_units" for each in earlier} | {own: units}
            return merit.shortage(self._writer, lambda each: on.get(each, "0"))

        helps = f"u <= {own.name}_ready_units and {shortage('(u - 1)')} > max({shortage('u')}, 0) + {TINY}"
        about = "Each unit in turn, while it lessens the shortage"
        self._writer.define(f"{own.name}_in_order", f"sum({helps} for u in {own.name}_Unit)", "", about)

    def _all_combinations(self) -> None:
        writer = self._writer
        counts = [max(options(each.part.keys.count)) for each in self._engines]
        rows = [row[::-1] for row in itertools.product(*(range(count + 1) for count in counts[::-1]))]
        writer.add(f'colour Combination = 1..{len(rows)} "The ways to have units on"')
        for each, column in zip(self._engines, zip(*rows, strict=True), strict=True):
            writer.table(f"{each.name}_on", column, "", "Units on in each combination")
        merit.share_out(writer, lambda name: f"trial_{name}[c]", _on, "trial_rank")
        fixed = [f"{_on(each)} * {each.name}_hourly_cost" for each in self._engines]
        costs = [*fixed, *(f"trial_{each.name}_share[c] * {each.name}_ac_cost" for each in self._suppliers)]
        allowed = [f"{_on(each)} <= {each.name}_ready_units" for each in self._engines]
        allowed += [f"(not charging or {_on(each)} >= {_kept(each)})" for each in self._chargers]
        ties = [total(map(_on, self._engines))]
        if len(self._engines) > 1:
            ties.append(total(f"{_on(each)} * {each.name}_rated_kw" for each in self._engines))
        self._choose(merit.shortage(writer, _on), total(costs), " and ".join(allowed), ties)

    def _choose(self, gap: str, cost: str, allowed: str, ties: list[str]) -> None:
        """Define `cheapest`, the combination that runs."""
        writer = self._writer
        writer.define("trial_gap[c: Combination]", gap, "kW")
        writer.define("trial_cost[c: Combination]", cost, f"{writer.money}/h")
        writer.define("trial_allowed[c: Combination]", allowed)
        keys = [f"max(trial_gap[c], {TINY})"]
        if self._holds_back:
            keys += [f"max({each}, {TINY})" for each in self._strain(_on)]
        keys += ["trial_cost[c]", *ties]
        about = "The least shortage, then the least cost, then the fewest and smallest units"
        choice = f"argmin(({', '.join(keys)}) for c in Combination if trial_allowed[c])"
        writer.define("cheapest", choice, "", about)

    def _strain(self, units: Units) -> list[str]:
        """Return the kW that batteries held in reserve would have to give, and to go without."""
        writer = self._writer
        others = [each for each in self._suppliers if each not in self._batteries]
        drawn = merit.shortfall(writer, units, others, "load")
        strain = [under(writer, BATTERY_RESERVE, drawn, under(writer, PEAK_SHAVING, drawn, "0"))]
        if may_use(writer, BATTERY_RESERVE):
            room = total(f"{each.name}_can_take" for each in self._batteries)
            refilling = [each for each in others if each.refills_stores]
            unmet = f"{merit.shortfall(writer, units, refilling, 'load', room)} if {room} > {TINY} else 0"
            strain.append(under(writer, BATTERY_RESERVE, unmet, "0"))
        return strain

    def _priority_list(self) -> None:
        """Units run in the order of their cost at full load, as far as they would be fully loaded.

        What is left is given to the one further unit, or to none, that does it most cheaply. A second plan
        passes over the units that are larger than the whole need. All units at once are the last resort.
        """
        writer = self._writer
        engines = self._engines
        count = sum(max(options(each.part.keys.count)) for each in engines)
        if count > _MOST_UNITS:
            cause = f"must choose among {count:,} units, and the limit is {_MOST_UNITS}"
            raise PetrisimError([writer.plant.document.problem(("dispatch", "strategy"), cause)])
        others = [each for each in self._suppliers if not each.is_started]
        renewable = (
            "renewable_ac + min(link_kw, conversion * renewable_dc)" if writer.two_buses else "renewable_ac"
        )
        writer.define("list_load", f"load - ({renewable})", "kW", "The load that renewables leave")
        needs = [merit.shortage(writer, _none), *(self._strain(_none) if self._holds_back else ())]
        writer.define("list_need", f"max(0, {', '.join(needs)})", "kW", "What only running units can cover")
        for each in engines:
            name = each.name
            size = f"conversion * {name}_rated_kw" if each.on_dc else f"{name}_rated_kw"
            writer.define(f"{name}_unit_kw", f"max({size}, {TINY})", "kW")
            beyond_floor = f"(1 - {each.min_load}) * " if each.min_load else ""
            cost = f"{name}_hourly_cost / {name}_unit_kw + {beyond_floor}{name}_ac_cost"
            writer.define(f"{name}_full_cost", cost, f"{writer.money}/kWh", "At full load")
        writer.add('colour Plan = 1..2 "With all units, or without those that are too large"')
        for each in engines:
            self._base_units(each, others)
        running = total(f"{each.name}_base[p] * {each.name}_unit_kw" for each in engines)
        writer.define("list_rest[p: Plan]", f"max(0, list_load - ({running}))", "kW")
        cost = total(f"{each.name}_base[p] * {each.name}_unit_kw * {each.name}_full_cost" for each in engines)
        writer.define("list_cost[p: Plan]", cost, f"{writer.money}/h")
        last = 2 * len(engines) + 3
        writer.add(f'colour Combination = 1..{last} "A plan with one further unit, or with none"')
        writer.table("trial_plan", [1 + number % 2 for number in range(last)])
        writer.table("trial_further", [number // 2 for number in range(last)], "", "Whose unit is added")
        added = []
        outputs = []
        allowed = []
        for number, each in enumerate(engines, 1):
            name = each.name
            is_added = f"trial_further[c] == {number}"
            on = f"{name}_ready_units if c == {last} else {name}_base[trial_plan[c]] + ({is_added})"
            writer.define(f"{name}_on[c: Combination]", on)
            floor = each.floor("1") or "0"
            cheaper = [_offer_if(other, f"{other.name}_trial_rank <= {name}_ac_cost") for other in others]
            output = f"clip({minus('list_rest[p]', cheaper)}, {floor}, {name}_unit_kw)"
            writer.define(f"{name}_further_kw[p: Plan]", output, "kW")
            output = f"{name}_further_kw[trial_plan[c]]"
            outputs.append(f"({output} if {is_added} else 0)")
            added.append(f"({name}_hourly_cost + ({output} - {floor}) * {name}_ac_cost if {is_added} else 0)")
            allowed.append(f"({_on(each)} > {name}_ready_units if {is_added} else 0)")
        writer.define("trial_rest[c: Combination]", minus("list_rest[trial_plan[c]]", outputs), "kW")
        for each in others:
            ahead = [
                _offer_if(other, merit.goes_before(writer, other, each, "trial_rank"))
                for other in others
                if other is not each
            ]
            added.append(
                f"clip({minus('trial_rest[c]', ahead)}, 0, {each.headroom('')}) * {each.name}_ac_cost"
            )
        cost = f"infinite if c == {last} else {total(['list_cost[trial_plan[c]]', *added])}"
        self._choose(self._listed_gap(last), cost, f"{total(allowed)} == 0", ["-trial_rest[c]"])

    def _listed_gap(self, last: int) -> str:
        """Return a combination's shortage. Most further units just take their rating off their plan's."""
        writer = self._writer
        of_plan = merit.shortage(writer, lambda each: f"{each.name}_base[p]")
        writer.define("list_gap[p: Plan]", of_plan, "kW")
        ratings = []
        is_bounded = [f"(c == {last})"]
        for number, each in enumerate(self._engines, 1):
            if each.on_dc or each.limit:
                is_bounded.append(f"(trial_further[c] == {number})")
            else:
                ratings.append(f"({each.name}_rated_kw if trial_further[c] == {number} else 0)")
        plain = minus("list_gap[trial_plan[c]]", ratings)
        return f"{merit.shortage(writer, _on)} if {total(is_bounded)} else {plain}"

    def _base_units(self, own: Supplier, others: list[Supplier]) -> None:
        """Define `PREFIX_base`: how many of its units each plan runs at full load."""
        writer = self._writer
        name = own.name
        cheaper = [_offer_if(each, f"{each.name}_trial_rank <= {name}_full_cost") for each in others]
        wanted = f"max(list_need, {minus('list_load', cheaper)})"
        writer.define(f"{name}_wanted", wanted, "kW", "What is left for units that are this cheap")
        usable = f"{name}_ready_units * (p == 1 or {name}_unit_kw <= {name}_wanted + {TINY})"
        writer.define(f"{name}_usable[p: Plan]", usable)
        position = self._engines.index(own)
        ahead = [
            f"({each.name}_usable[p] * {each.name}_unit_kw "
            f"if {each.name}_full_cost {'<=' if at < position else '<'} {name}_full_cost else 0)"
            for at, each in enumerate(self._engines)
            if each is not own
        ]
        units = f"floor(({minus(f'{name}_wanted + {TINY}', ahead)}) / {name}_unit_kw)"
        units = f"clip({units}, 0, {name}_usable[p])"
        if own in self._chargers:
            units = f"max({units}, charging * {_kept(own)})"
        writer.define(f"{name}_base[p: Plan]", units)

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
        # Each attempt has its own copy of the choice, which for many units takes long to compile.
        attempts = 1 if self._is_many else max(1, min(doubtful, _UNROLLED_ATTEMPTS))
        self._writer.add(
            f"colour Attempt = 1..{attempts}", "place starting[a: Attempt]", "place start_failed"
        )
        arrow = f"starting[a], start_failed -> starting[min(a + 1, {attempts})]"
        again = f"transition commit_again[a: Attempt]: {arrow}"
        text += "\n    ".join([again, "priority <priority> - 3 * a + 2", *calls])
        text += "\ntransition started[a: Attempt]: starting[a] -> <next>\n    priority <priority> - 3 * a + 1"
        self._writer.stage(Phase.COMMIT, "starting[1]", text)


def _on(supplier: Supplier) -> str:
    return f"{supplier.name}_on[c]"


def _none(supplier: Supplier) -> str:
    return "0"


def _kept(supplier: Supplier) -> str:
    """Return how many units ran in the last slot and can go on."""
    name = supplier.name
    kept = f"sum({name}_ready[u] and {name}_running[u] for u in {name}_Unit)"
    return f"min({kept}, {name}_ready_units)" if supplier.limit else kept


def _offer_if(supplier: Supplier, condition: str) -> str:
    return f"({supplier.headroom('')} if {condition} else 0)"
