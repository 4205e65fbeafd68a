"""The loads: what each asks for in a slot, and which of them go without when power is short."""

from __future__ import annotations

import math

import numpy as np

from petrisim.power.nets.merit import beyond_rounding
from petrisim.power.nets.weather import wandering
from petrisim.power.nets.writer import TINY, Phase, Writer, total
from petrisim.power.parts import Part, critical_loads, rank_of
from petrisim.power.resources import resampled
from petrisim.power.sections import Load


def read(writer: Writer) -> None:
    """Set the place `load`, and with several loads `PREFIX_load` for each."""
    loads = writer.plant.loads
    writer.subnet("load", "The slot's load")
    writer.add('fluid load {kW} "Load"')
    values = [_asked(writer, load) for load in loads]
    _peak(writer)
    clauses = []
    if loads[0].prefix != "load":
        for load, value in zip(loads, values, strict=True):
            writer.add(f'fluid {load.prefix}_load {{kW}} "Load of {load.prefix}"')
            clauses.append(f"set {load.prefix}_load = {value}")
    whole = total(values)
    extra = writer.plant.document.tables["load"].get("extra_kw")
    if extra is not None:
        writer.param("load_extra_kw", extra, "kW", "Added to the load of every slot", "load.extra_kw")
        whole = f"max(0, {whole} + load_extra_kw)"
    if _has_critical_part(writer) or writer.plant.outage_hours:
        shares = dict(critical_loads(loads))
        critical = [
            f"{shares[load]!r} * {value}" for load, value in zip(loads, values, strict=True) if load in shares
        ]
        writer.add('fluid critical_kw {kW} "Critical load"')
        clauses.append(f"set critical_kw = {total(critical) if _has_critical_part(writer) else whole}")
    writer.step(Phase.READ, "read_load", clauses=[f"set load = {whole}", *clauses])


def _asked(writer: Writer, load: Part[Load]) -> str:
    name = load.prefix
    keys = load.keys
    values = writer.plant.resources.series[load.key]
    # Where [load] scales all its loads, this factor is no longer what the load's own key says.
    is_own = name == "load" or "scale" not in writer.plant.document.tables["load"]
    key = f"{load.label}.scale" if is_own else ""
    scale = writer.param(f"{name}_scale", keys.scale, "", "Multiplies the load", key)
    if keys.growth:
        growth = writer.part_param(load, "growth", "1/yr", "Growth of the load")
        scale = f"({scale} * {writer.years.factor(f'{name}_grown', growth)})"
    writer.ledger.forecast_load.append((scale, values))
    value = f"{scale} * {writer.series(f'{name}_series', values, 'kW', 'Load before scaling')}"
    if keys.noise:
        noise = writer.part_param(load, "noise", "", "Standard deviation, as a share of the load")
        key = f"{load.label}.autocorrelation"
        memory = writer.param(f"{name}_memory", keys.autocorrelation, "", "From hour to hour", key)
        writer.step(Phase.READ, f"disturb_{name}", clauses=[wandering(writer, f"{name}_deviation", memory)])
        value += f" * max(0, 1 + {noise} * {name}_deviation)"
    return value


def _peak(writer: Writer) -> None:
    """Declare `peak_load`, which is the average of the years' peaks if the load grows."""
    loads = writer.plant.loads
    series = [writer.plant.resources.series[load.key] for load in loads]
    if len(loads) == 1 and not loads[0].keys.growth:
        writer.param(
            "peak_load", f"{loads[0].prefix}_scale * {float(series[0].max())!r}", "kW", "Peak of the load"
        )
        return
    steps = math.lcm(*(values.shape[1] for values in series))
    most_years = max(map(len, series))
    series = [
        resampled(each if len(each) == most_years else each.max(axis=0)[None], steps) for each in series
    ]
    peaks = []
    for year in writer.years.simulated or (1,):
        factors = [load.keys.scale * (1 + load.keys.growth) ** (year - 1) for load in loads]
        peaks.append(float(np.max(sum(factor * each for factor, each in zip(factors, series, strict=True)))))
    writer.param("peak_load", float(np.mean(peaks)), "kW", "Peak of the load")
    if writer.years:
        writer.years.stand_ins["peak_load"] = f"{writer.table('peak_in_year', peaks, 'kW')}[y]"


def _has_critical_part(writer: Writer) -> bool:
    loads = writer.plant.loads
    return len(loads) > 1 or bool(loads[0].keys.critical_share)


def shed(writer: Writer) -> list[str]:
    """Share out the unserved load, and return the prefixes of the loads that have indices of their own.

    The lowest priority goes first, and the critical load last. Loads of one priority lose equal shares.
    """
    loads = writer.plant.loads
    if loads[0].prefix == "load" and not _has_critical_part(writer):
        return []
    writer.subnet("load")
    shares = dict(critical_loads(loads))
    pieces = []
    for load in loads:
        # A plant's only load has no place of its own, and extra load is never critical.
        asked = f"{load.prefix}_load" if load.prefix != "load" else f"(critical_kw / {shares[load]!r})"
        share = shares.get(load, 0)
        for is_ordinary, amount in ((False, share), (True, 1 - share)):
            if amount:
                pieces.append(((is_ordinary, rank_of(load)), load, f"{amount!r} * {asked}"))
    lets = []
    losses: dict[str, list[str]] = {}
    served = "max(0, load - lost)"
    for number, rank in enumerate(sorted({rank for rank, *_ in pieces}), 1):
        alike = total(asked for other, _, asked in pieces if other == rank)
        up_to_here = total(asked for other, _, asked in pieces if other <= rank)
        short = f"clip({up_to_here} - {served}, 0, min(lost, {alike}))"
        lets.append(f"let short_{number} = {short}")
        lets.append(f"let share_{number} = ({beyond_rounding(f'short_{number}')}) / max({alike}, {TINY})")
        for other, load, asked in pieces:
            names = {load.prefix} if other[0] else {load.prefix, "critical"}
            for name in sorted(names - {"load"}) if other == rank else ():
                losses.setdefault(name, []).append(f"share_{number} * {asked}")
    if not _has_critical_part(writer):
        losses = {loads[0].prefix: losses[loads[0].prefix]}
    outputs = []
    for name, terms in losses.items():
        asked = f"{name}_load" if any(load.prefix == name for load in loads) else "critical_kw"
        lets += [f"let {name}_short = {total(terms)}", f"set {name}_lost = {name}_short"]
        outputs += count_losses(writer, name, asked, f"{name}_short")
    writer.step(Phase.SHED, "shed", outputs, lets)
    return list(losses)


def count_losses(writer: Writer, name: str, asked: str, lost: str) -> list[str]:
    """Declare one load's own indices, and return the arcs that count a slot in which it loses `lost` kW."""
    writer.add(
        f'fluid {name}_lost {{kW}} "Unserved load of {name}"',
        f"fluid {name}_demand_total {{kWh}}",
        f"fluid {name}_unserved {{kWh}}",
        f"place {name}_short_slots",
    )
    hours = f"final({name}_short_slots) * slot_h / years"
    writer.measure(f"{name}_lole", hours, "h/yr", f"Loss-of-load expectation of {name}")
    writer.yearly(f"{name}_eens", f"{name}_unserved", "kWh/yr", f"Energy not supplied to {name}")
    writer.yearly(f"{name}_demand", f"{name}_demand_total", "kWh/yr", f"Energy demanded by {name}")
    writer.measure(f"{name}_eiu", f"{name}_eens / {name}_demand", "fraction", f"Unmet share of {name}")
    return [
        f"{name}_demand_total({asked} * slot_h)",
        f"{name}_unserved({lost} * slot_h)",
        f"{name}_short_slots({lost} > 0)",
    ]
