"""Peak shaving: the batteries buy when the grid is cheap, spend when it is dear, and hold down its peak.

The rule looks ahead. It knows the tariff, and the load, wind and sun that the plant's series give, but not
their noise nor any failure. Energy is counted as it would reach the AC bus.
"""

from __future__ import annotations

import itertools

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from petrisim.power.dates import HOURS
from petrisim.power.nets.strategies import under
from petrisim.power.nets.suppliers import Supplier
from petrisim.power.nets.writer import TINY, Phase, Writer, minus, total
from petrisim.power.resources import resampled
from petrisim.power.sections import PEAK_SHAVING

_HOURS_AHEAD = (*range(1, 19), 21, 24, 30, 36)
"""The stretches of time over which the coming load is added up."""


def write(writer: Writer, grid: Supplier, batteries: list[Supplier]) -> None:
    """Move load from the grid to the batteries, and set `to_buy`: the kW to charge them with."""
    _bank(writer, batteries)
    _prices_ahead(writer, grid)
    lengths = _load_ahead(writer, grid, batteries)
    name = grid.name
    target = f"{name}_paid_kw"
    charged = writer.plant.resources.series.get((*grid.part.key, "demand_hours"))
    if charged is not None:
        # No lower import can be held over a stretch than its energy less the batteries', over its length.
        lowest = [f"(load_ahead_{slots} - storage_kwh) / ({slots} * slot_h)" for slots in lengths]
        target = f"max({target}, load_ahead_1 / slot_h - storage_out_kw, {', '.join(lowest)})"
    needs = [f"load_ahead_{slots} - load_ahead_1 - target * ({slots - 1} * slot_h)" for slots in lengths[1:]]
    # Until the price next falls, what is spent could be bought back only at a loss.
    excesses = [
        f"max(0, load_ahead_{last} - load_ahead_{first} - target * ({last - first} * slot_h)) "
        f"* ({first} * slot_h <= refill_h)"
        for first, last in itertools.pairwise(lengths)
        if last <= 24 * writer.slots_per_hour
    ]
    price = grid.cost
    is_on = f"({under(writer, PEAK_SHAVING, '1', '0')})"
    clauses = [
        f"let target = min({target}, {name}_can_give)",
        f"let for_peaks = max(0, {', '.join(needs)})",
        f"let for_dearer = max(min(dearer_kwh, dearer_h * storage_out_kw), {total(excesses)})",
        f"let is_cheap = {price} / storage_efficiency + storage_wear < dearest_ahead",
        f"let is_dear = {price} > cheapest_ahead / storage_efficiency + storage_wear",
        f"let stores_sun = {price} > {name}_export_price / storage_efficiency + storage_wear",
        "let sun_kwh = stores_sun * surplus_ahead * storage_efficiency",
        "let beside_sun = max(for_dearer, storage_full_kwh - sun_kwh)",
        "let kept = max(for_peaks, min(storage_full_kwh, for_dearer if is_dear else beside_sun))",
        f"let spent = max({name}_power - target, min({name}_power, (storage_kwh - kept) / slot_h))",
        f"let buys = is_cheap or ({int(charged is not None)} and not is_dear)",
        "let wanted = max(for_peaks, buys * (kept - cheaper_h * storage_in_kw * storage_efficiency))",
        "let lacking = (wanted - storage_kwh) / (storage_efficiency * slot_h) - spare",
        f"let bought = min(lacking, target - {name}_power)",
        f"set to_spend = {is_on} * max(0, min(spent, storage_kwh / slot_h))",
        f"set to_buy = {is_on} * max(0, bought) * (spent <= {TINY} or storage_kwh <= 0)",
    ]
    writer.add(
        'fluid to_spend {kW} "Load to move to the batteries"', 'fluid to_buy {kW} "Power to buy for them"'
    )
    writer.step(Phase.SHAVE, "plan_batteries", clauses=clauses)
    for each in batteries:
        _discharge(writer, grid, each)


def _bank(writer: Writer, batteries: list[Supplier]) -> None:
    """Define the batteries as one bank. What `backup_charge` holds back for outages is not part of it."""
    keys = writer.plant.dispatch
    about = "Share of the usable charge that is kept for outages"
    writer.param("backup_charge", keys.backup_charge, "", about, "dispatch.backup_charge")
    link = "conversion * " if writer.two_buses else ""
    terms: dict[str, list[str]] = {"kwh": [], "full_kwh": [], "out_kw": [], "in_kw": []}
    for name in (each.name for each in batteries):
        working = f"({name}_working > 0)"
        usable = f"({name}_full - {name}_empty)"
        out = f"{link}{name}_discharge_efficiency * {working}"
        terms["kwh"].append(f"({name}_stored - {name}_empty - backup_charge * {usable}) * {out}")
        terms["full_kwh"].append(f"(1 - backup_charge) * {usable} * {out}")
        terms["out_kw"].append(f"{link}{name}_discharge_rate * {name}_full * {working}")
        terms["in_kw"].append(f"{name}_charge_rate * {name}_full * {working}")
    for key, each in terms.items():
        is_capped = writer.two_buses and key.endswith("_kw")
        writer.define(f"storage_{key}", f"min(link_kw, {total(each)})" if is_capped else total(each))
    trips = [f"{each.name}_charge_efficiency * {each.name}_discharge_efficiency" for each in batteries]
    writer.define("storage_efficiency", f"{link}{link}min(1, {', '.join(trips)})", "", "Of the round trip")
    wear = ", ".join(each.at_its_bus(each.cost) for each in batteries)
    writer.define("storage_wear", f"max(0, {wear})", f"{writer.money}/kWh")


def _prices_ahead(writer: Writer, grid: Supplier) -> None:
    """Define what the next 24 hours hold: their extreme prices, and the hours that come before those."""
    prices = writer.plant.resources.series.get((*grid.part.key, "price"), np.zeros((1, 1)))
    per_hour = 1 if prices.shape[1] <= HOURS else min(4, writer.slots_per_hour)
    steps = HOURS * per_hour
    # Averaging may leave equal prices a rounding error apart.
    prices = resampled(prices, steps).round(12)

    def ahead(values: np.ndarray) -> np.ndarray:
        wrapped = np.concatenate([values[:, 1:], values[:, : 24 * per_hour]], axis=1)
        return sliding_window_view(wrapped, 24 * per_hour, axis=1)

    coming = ahead(prices)
    position = np.arange(24 * per_hour)
    cheaper = (coming < prices[..., None]) & (position < coming.argmax(axis=2)[..., None])
    dearer = (coming > prices[..., None]) & (position < coming.argmin(axis=2)[..., None])
    per_kwh = f"{writer.money}/kWh"
    risen = f" * {grid.name}_risen" if writer.declares(f"{grid.name}_risen") else ""
    for name, values, unit, about in (
        ("dearest_ahead", coming.max(axis=2), per_kwh, "The highest price of the next 24 hours"),
        ("cheapest_ahead", coming.min(axis=2), per_kwh, "The lowest"),
        ("cheaper_h", cheaper.sum(axis=2) / per_hour, "h", "Cheaper time before the highest price"),
        ("refill_h", coming.argmin(axis=2) / per_hour, "h", "Time until the lowest price"),
        ("dearer_h", dearer.sum(axis=2) / per_hour, "h", "Dearer time before the lowest price"),
    ):
        value = writer.series(f"{name}_series", values, unit, "")
        writer.define(name, value + risen if unit == per_kwh else value, unit, about)
    terms = []
    for number, (factor, values) in enumerate(writer.ledger.forecast_load, 1):
        load = ahead(resampled(values, steps).mean(axis=0, keepdims=True))
        energy = (dearer * load).sum(axis=2) / per_hour
        terms.append(f"{factor} * {writer.series(f'dearer_load_{number}', energy.round(9), 'kWh', '')}")
    writer.define("dearer_kwh", total(terms), "kWh", "The load in that dearer time")


def _load_ahead(writer: Writer, grid: Supplier, batteries: list[Supplier]) -> list[int]:
    """Define the energy to be drawn from now on, over stretches of time, and return their slots."""
    lengths = sorted({1, 2, *(hours * writer.slots_per_hour for hours in _HOURS_AHEAD)})
    charged = writer.plant.resources.series.get((*grid.part.key, "demand_hours"), np.ones((1, 1)))
    charged = resampled(charged, writer.slots).max(axis=0) > 0
    signed = [
        *writer.ledger.forecast_load,
        *((f"-{factor}", each) for factor, each in writer.ledger.forecast_supply),
    ]

    def sums(name: str, counted: np.ndarray) -> list[tuple[str, str]]:
        """Return each series' factor, and the look-up of its running sum with <at> for the slot."""
        found = []
        for number, (factor, values) in enumerate(signed, 1):
            values = resampled(values, writer.slots) * counted / writer.slots_per_hour
            running = np.concatenate([values, values[:, : lengths[-1]]], axis=1).cumsum(axis=1)
            found.append((factor, writer.rows(f"{name}_{number}", running, "<at>", "kWh", "Running sum")))
        return found

    def between(series: list[tuple[str, str]], first: int, last: int) -> str:
        """Return the energy in the slots after the `first` from now, up to the `last`."""
        ends = [f"slot_of_year + {slots - 1}" for slots in (last, first)]
        return total(
            f"{factor} * ({each.replace('<at>', ends[0])} - {each.replace('<at>', ends[1])})"
            for factor, each in series
        )

    whole = sums("net_load_sum", np.ones(1))
    at_peak = whole if charged.all() else sums("peak_load_sum", charged)
    drawn = [f"conversion * {each.name}_power" if each.on_dc else f"{each.name}_power" for each in batteries]
    now = minus(total([f"{grid.name}_power", *drawn]), ["spare"])
    if not charged.all():
        now = f"({now}) * {grid.name}_is_metered"
    writer.define("load_ahead_1", f"({now}) * slot_h", "kWh")
    for slots in lengths[1:]:
        writer.define(f"load_ahead_{slots}", f"load_ahead_1 + {between(at_peak, 1, slots)}", "kWh")
    day = [slots for slots in lengths if slots <= 24 * writer.slots_per_hour]
    surpluses = [f"max(0, -({between(whole, first, last)}))" for first, last in itertools.pairwise(day)]
    surplus = total(surpluses) if writer.ledger.forecast_supply else "0"
    writer.define("surplus_ahead", surplus, "kWh", "The surplus of the next 24 hours")
    return lengths


def _discharge(writer: Writer, grid: Supplier, battery: Supplier) -> None:
    name = battery.name
    most = f"{name}_can_give - {name}_power"
    outputs = [f"{name}_power({battery.at_its_bus('moved')})"]
    if battery.on_dc:
        most = f"min(conversion * ({most}), link_kw - inverted)"
        outputs.append("inverted(moved)")
    clauses = [
        f"let moved = max(0, min(to_spend, {most}))",
        "set to_spend = max(0, to_spend - moved)",
        f"set {grid.name}_power = max(0, {grid.name}_power - moved)",
    ]
    writer.step(Phase.SHAVE, f"{name}_shave", outputs, clauses)
