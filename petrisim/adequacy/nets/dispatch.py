"""One step's balance: regions help one another, stores and demand response step in, and the rest is short.

Every choice is a bid in one `traded`. Its prices are only ranks: the bands below, and within each band
the order in which its members take their turn.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from petrisim.adequacy.fleet import TINY, Asset, DemandResponse, Store, profile
from petrisim.adequacy.nets.writer import Writer, joined

# The top of each band, which is 1 deep. An offer serves only demands of a higher band, so no store is
# charged from another, and nothing is repaid from a store.
_CHARGE, _PAYBACK, _DISCHARGE, _BORROW, _SHARED_LOAD, _OWN_LOAD = range(2, 14, 2)
_LONGEST_HOURS = 1e6


class _Bids(NamedTuple):
    """One kind of bid. The expressions have `{}` for the index of a member."""

    name: str
    nodes: Sequence[int]
    amount: str
    low: str
    high: str


@dataclass
class _Step:
    """What stores and demand response add to a step. `at_hand` and `lapsed` are terms for region `r`."""

    bids: list[_Bids] = field(default_factory=list)
    busy: list[str] = field(default_factory=list)
    clauses: list[str] = field(default_factory=list)
    at_hand: list[str] = field(default_factory=list)
    lapsed: str = ""


def write_dispatch(writer: Writer, parts: Mapping[Asset, int]) -> None:
    """Write the periodic transition, which sets `short[r]` and puts a token in `due` unless all is well."""
    fleet = writer.fleet
    step = _Step()
    if fleet.stores:
        _stores(writer, parts, step)
    if fleet.demand_responses:
        _demand_responses(writer, parts, step)
    writer.subnet("balance", "Each step's load, against what can serve it")
    writer.add("""
        define margin[r: Region] = in_service[r] - demand[r] {MW}
        define lack[r: Region] = max(-margin[r], 0) {MW}
    """)
    unmet = _trade(writer, step) if step.bids or fleet.interfaces else "lack[r]"
    writer.add(f"""
        define unmet[r: Region] = {unmet}{step.lapsed} {{MW}}
        place due
        place step "The latest step in which anything had to be done"
        fluid short[r: Region] {{MW}} "Load not served in that step"
    """)
    clauses = [
        "every step_h",
        "guard " + " or ".join([f"min(margin[r] for r in Region) < -{TINY}", *step.busy]),
        "set step = slot",
        f"set short[r: Region] = unmet[r] if unmet[r] > {TINY} else 0",
        *step.clauses,
    ]
    writer.add("\n    ".join(["transition dispatch: -> due", *clauses]))


def _trade(writer: Writer, step: _Step) -> str:
    """Write the market, and return the expression for the load of region `r` that it leaves unmet."""
    fleet = writer.fleet
    regions = len(fleet.regions)
    bids = step.bids
    unmet = "lack[r] + shared_trade[r]"
    shared = "-lack[{}]"
    if bids and regions > 1:
        # What a region's own stores could cover ranks first, so it never exports into its own shortage.
        writer.add(f"define covered[r: Region] = min(lack[r], {' + '.join(step.at_hand)}) {{MW}}")
        holders = sorted(
            {each.region for each in fleet.stores} | {each.region for each in fleet.demand_responses}
        )
        writer.table("holder", np.add(holders, 1))
        writer.table("holding", [holders.index(at) + 1 if at in holders else 0 for at in range(regions)])
        bids = [*bids, _Bids("own", holders, "-covered[holder[{}]]", f"{_OWN_LOAD - 1}", f"{_OWN_LOAD}")]
        shared = "covered[{}] - lack[{}]"
        unmet += " + (own_trade[max(holding[r], 1)] if holding[r] else 0)"
    bids = [_Bids("shared", range(regions), shared, f"{_SHARED_LOAD - 1}", f"{_SHARED_LOAD}"), *bids]

    # A store with an inflow is a node of its own, and its grid limits are a link to its region.
    fed = [(at, store) for at, store in enumerate(fleet.stores, 1) if store.inflow_mw is not None]
    links = [(each.tail, each.head) for each in fleet.interfaces]
    links += [(regions + at, store.region) for at, (_, store) in enumerate(fed)]
    if fed:
        writer.table("fed_store", [at for at, _ in fed])
    spare = joined([("max(margin[{}], 0)", regions), ("inflow[fed_store[{}]]", len(fed))], "n")
    writer.add(f"colour Node = 1..{regions + len(fed)}", f"define spare[n: Node] = {spare} {{MW}}")
    arguments = "amount=bid_amount, at=bid_node, low=bid_low, high=bid_high, spare=spare"
    if links:
        writer.add(f"colour Link = 1..{len(links)}")
        writer.table("link_tail", [tail + 1 for tail, _ in links])
        writer.table("link_head", [head + 1 for _, head in links])
        for way, limit in (("forward", "injection"), ("backward", "withdrawal")):
            kinds = [(way + "[{}]", len(fleet.interfaces)), (limit + "[fed_store[{}]]", len(fed))]
            writer.add(f"define link_{way}[k: Link] = {joined(kinds, 'k')} {{MW}}")
        arguments += ", tail=link_tail, head=link_head, forward=link_forward, backward=link_backward"
    writer.add(f"colour Bid = 1..{sum(len(each.nodes) for each in bids)}")
    writer.table("bid_node", [node + 1 for each in bids for node in each.nodes])
    for part in ("amount", "low", "high"):
        kinds = [(f"({getattr(each, part)})", len(each.nodes)) for each in bids]
        writer.add(f"define bid_{part}[b: Bid] = {joined(kinds, 'b')}")
    writer.add(f"define trade[b: Bid] = traded(b, {arguments}) {{MW}}")
    before = 0
    for each in bids:
        colour = f"{each.name.title()}Bid"
        writer.add(
            f"colour {colour} = 1..{len(each.nodes)}",
            f"define {each.name}_trade[b: {colour}] = trade[{before} + b] {{MW}}",
        )
        before += len(each.nodes)
    return unmet


def _usable(
    writer: Writer, name: str, assets: Sequence[Asset], parts: Mapping[Asset, int], index: str
) -> str:
    """Return the expression that is 1 while an asset is neither failed nor in maintenance."""
    present = writer.by_step(f"{name}_present", [asset.present for asset in assets], index)
    if not any(asset in parts for asset in assets):
        return present
    part = writer.table(f"{name}_part", [parts.get(asset, 0) for asset in assets])
    return f"{present} * (min(working[max({part}[{index}], 1)], 1) if {part}[{index}] else 1)"


def _stores(writer: Writer, parts: Mapping[Asset, int], step: _Step) -> None:
    stores: Sequence[Store] = writer.fleet.stores
    writer.subnet("stores", "Stores, held in reserve")
    writer.add(f"colour Store = 1..{len(stores)}")

    def each(key: str, unit: str = "") -> str:
        return writer.by_step(f"store_{key}", [getattr(store, key) for store in stores], "s", unit)

    # How many hours at full power a MWh in the store lasts.
    lasting = [
        profile(store.discharge_efficiency / np.maximum(store.mw, TINY) * (store.mw > 0)) for store in stores
    ]
    longest = min(
        max(float((store.mwh * hours).max()) for store, hours in zip(stores, lasting, strict=True)),
        _LONGEST_HOURS,
    )
    rank = writer.by_step("store_rank", [hours / (longest + 1) for hours in lasting], "s", "1/MWh")
    energy = each("mwh", "MWh")
    inward = each("charge_efficiency")
    outward = each("discharge_efficiency")
    rain = each("reservoir_inflow_mw", "MW")
    power = each("mw", "MW")
    usable = _usable(writer, "store", stores, parts, "s")
    writer.table("store_region", [store.region + 1 for store in stores])
    writer.table("store_first_mwh", [store.initial_mwh for store in stores], "MWh")
    writer.add(f"""
        fluid stored[s: Store] = store_first_mwh[s] {{MWh}}
        define store_usable[s: Store] = {usable}
        define in_reach[s: Store] = min(stored[s] * {each("kept")}, {energy}) + {rain} * step_h {{MWh}}
        define level[s: Store] = min(in_reach[s], {energy}) {{MWh}} "What it holds if it is left alone"
        define stock[s: Store] = in_reach[s] * {outward} / step_h {{MW}}
        define can_give[s: Store] = store_usable[s] * min({power}, stock[s]) {{MW}}
        define room[s: Store] = max({energy} - level[s], 0) / {inward} / step_h {{MW}}
        define can_take[s: Store] = store_usable[s] * min({each("charge_mw", "MW")}, room[s]) {{MW}}
        define lasts[s: Store] = clip(in_reach[s] * {rank}, 0, 1) "Its time to go, as a share of the longest"
        define if_drawn[s: Store] = in_reach[s] - can_give[s] * step_h / {outward} {{MWh}}
        define if_charged[s: Store] = in_reach[s] + can_take[s] * step_h * {inward} {{MWh}}
        define lasts_if_drawn[s: Store] = clip(if_drawn[s] * {rank}, 0, 1)
        define lasts_if_charged[s: Store] = clip(if_charged[s] * {rank}, 0, 1)
        define gain[s: Store] = -charge_trade[s] * {inward} - discharge_trade[s] / {outward} {{MW}}
    """)
    gives = "can_give[s]"
    nodes = [store.region for store in stores]
    fed = [at for at, store in enumerate(stores) if store.inflow_mw is not None]
    if fed:
        inflows = [np.zeros(()) if store.inflow_mw is None else store.inflow_mw for store in stores]
        inflow = writer.by_step("store_inflow", inflows, "s", "MW")
        writer.add(f"""
            define inflow[s: Store] = store_usable[s] * {inflow} {{MW}}
            define injection[s: Store] = {each("injection_mw", "MW")} {{MW}}
            define withdrawal[s: Store] = {each("withdrawal_mw", "MW")} {{MW}}
        """)
        gives = "min(can_give[s] + inflow[s], injection[s])"
        for number, at in enumerate(fed):
            nodes[at] = len(writer.fleet.regions) + number
    # A price that moves with the time to go levels those times within a step.
    step.bids += [
        _Bids(
            "discharge",
            nodes,
            "can_give[{}]",
            f"{_DISCHARGE} - lasts[{{}}]",
            f"{_DISCHARGE} - lasts_if_drawn[{{}}]",
        ),
        _Bids(
            "charge",
            nodes,
            "-can_take[{}]",
            f"{_CHARGE} - lasts_if_charged[{{}}]",
            f"{_CHARGE} - lasts[{{}}]",
        ),
    ]
    step.at_hand.append(f"sum({gives} for s in Store if store_region[s] == r)")
    step.busy.append(f"max(can_take[s] for s in Store) > {TINY}")
    step.busy.append("max(abs(level[s] - stored[s]) for s in Store) > 0")
    step.clauses.append(f"set stored[s: Store] = clip(in_reach[s] + gain[s] * step_h, 0, {energy})")


def _demand_responses(writer: Writer, parts: Mapping[Asset, int], step: _Step) -> None:
    responses: Sequence[DemandResponse] = writer.fleet.demand_responses
    writer.subnet("demand_response", "Load that is put off, and served later or lost")
    writer.add(f"colour Response = 1..{len(responses)}")

    def each(key: str, unit: str = "") -> str:
        return writer.by_step(f"response_{key}", [getattr(one, key) for one in responses], "d", unit)

    energy = each("mwh", "MWh")
    window = each("window")
    borrowing = each("borrow_efficiency")
    repaying = each("payback_efficiency")
    usable = _usable(writer, "response", responses, parts, "d")
    longest = max(float(response.window.max()) for response in responses) + 1
    writer.table("response_region", [response.region + 1 for response in responses])
    writer.add(f"""
        fluid debt[d: Response] {{MWh}}
        fluid deadline[d: Response] "The last step in which the debt can be repaid"
        define response_usable[d: Response] = {usable}
        define grown[d: Response] = debt[d] * {each("growth")} {{MWh}}
        define owed[d: Response] = min(grown[d], {energy}) {{MWh}}
        define credit[d: Response] = ({window} > 0) * max({energy} - owed[d], 0) * {borrowing} / step_h
        define can_borrow[d: Response] = response_usable[d] * min({each("mw", "MW")}, credit[d]) {{MW}}
        define bill[d: Response] = owed[d] * {repaying} / step_h {{MW}}
        define can_repay[d: Response] = response_usable[d] * min({each("payback_mw", "MW")}, bill[d]) {{MW}}
        define due_by[d: Response] = deadline[d] if debt[d] > 0 else slot + {window}
        define patience[d: Response] = clip((due_by[d] - slot) / {longest}, 0, 1)
        define borrowed[d: Response] = borrow_trade[d] * {borrowing} + payback_trade[d] / {repaying} {{MW}}
        define balance[d: Response] = owed[d] + borrowed[d] * step_h {{MWh}}
        define left_owing[d: Response] = balance[d] if balance[d] > {TINY} * step_h else 0 {{MWh}}
        define expires[d: Response] = slot >= min(due_by[d], {writer.steps})
        define lapsed[d: Response] = grown[d] - owed[d] + (left_owing[d] if expires[d] else 0) {{MWh}}
    """)
    nodes = [response.region for response in responses]
    for name, amount, top in (("borrow", "can_borrow[{}]", _BORROW), ("payback", "-can_repay[{}]", _PAYBACK)):
        price = f"{top} - patience[{{}}]"
        step.bids.append(_Bids(name, nodes, amount, price, price))
    step.at_hand.append("sum(can_borrow[d] for d in Response if response_region[d] == r)")
    step.lapsed = " + sum(lapsed[d] for d in Response if response_region[d] == r) / step_h"
    step.busy.append("max(debt[d] for d in Response) > 0")
    step.clauses += [
        "set debt[d: Response] = 0 if expires[d] else left_owing[d]",
        "set deadline[d: Response] = due_by[d]",
    ]
