"""Puts a system's net together."""

from __future__ import annotations

from petrisim.adequacy.fleet import LOAD_LEVEL_CHANCES, LOAD_LEVELS, Fleet
from petrisim.adequacy.nets.capacity import write_capacity
from petrisim.adequacy.nets.dispatch import write_dispatch
from petrisim.adequacy.nets.indices import write_indices
from petrisim.adequacy.nets.outages import write_outages
from petrisim.adequacy.nets.writer import Writer, member_name
from petrisim.net.elements import NetDefinition


def region_colour(name: str) -> str:
    """Return the colour that stands for a region in the net and its measures."""
    return member_name("r_", name)


def fleet_net(fleet: Fleet) -> NetDefinition:
    writer = Writer(fleet)
    _write_load(writer)
    parts = write_outages(writer)
    write_capacity(writer, parts)
    write_dispatch(writer, parts)
    write_indices(writer)
    return writer.finish()


def _write_load(writer: Writer) -> None:
    fleet = writer.fleet
    writer.subnet("load", "Each region's load")
    colours = [region_colour(region.name) for region in fleet.regions]
    writer.add(f"colour Region = ({', '.join(colours)})")
    # These are parameters, so that a sweep or a search over them shares one kernel.
    writer.param("scale", fleet.scale, about="Multiplies the load")
    writer.param("peak_factor", fleet.peak_factor, about="Gives the load its peak")
    writer.add("define load_scale = scale * peak_factor")
    for key, about in (
        ("extra_mw", "Load added in every step"),
        ("firm_mw", "Added capacity that never fails"),
    ):
        names = [
            writer.param(f"{key}_{colour}", getattr(region, key), "MW", about)
            for colour, region in zip(colours, fleet.regions, strict=True)
        ]
        writer.add(f"table {key} = [{', '.join(names)}] {{MW}}")
    factor = "load_scale"
    if fleet.load_uncertainty:
        writer.param("load_uncertainty", fleet.load_uncertainty, about="Standard deviation of the forecast")
        writer.table("level_bound", LOAD_LEVEL_CHANCES.cumsum()[:-1])
        writer.add("""
            colour Level = 1..size(level_bound)
            fluid level_draw = uniform(0, 1)
            place load_level = sum(level_draw > level_bound[j] for j in Level) "One for the whole replication"
        """)
        factor += (
            f" * (1 + load_uncertainty * (min(load_level, {len(LOAD_LEVELS) - 1}) - {LOAD_LEVELS[-1]:g}))"
        )
    load = writer.by_step("load", [region.load for region in fleet.regions], "r", "MW")
    writer.add(f"define demand[r: Region] = {factor} * {load} + extra_mw[r] {{MW}}")
