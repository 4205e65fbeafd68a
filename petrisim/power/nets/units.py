"""What every component's subnet begins with: its count, its size, and its failures and repairs."""

from __future__ import annotations

import math

import numpy as np

from petrisim.power.durations import Duration
from petrisim.power.nets.writer import TINY, Writer, total
from petrisim.power.parts import Part, options
from petrisim.power.sections import Choices, Failure


def begin(writer: Writer, part: Part, about: str, size: float | None = None, numbered: bool = False) -> None:
    """Declare `PREFIX_count`, the size, and `PREFIX_working`: how many units are not broken.

    `size` stands in where the file gives none. Units that fail on their own, or are `numbered`, get the
    colour `PREFIX_Unit`.
    """
    name = part.prefix
    keys = part.keys
    writer.subnet(name, f"{about} ({part.label})")
    count = writer.part_param(part, "count", "", "Number of units")
    writer.part_param(part, keys.size_key, keys.size_unit, "Size of each unit", size)
    is_coloured = bool(keys.failure) and not keys.fails_as_one
    one_at_a_time = any(outage.unit for outage in keys.planned_outages)
    if numbered or is_coloured or one_at_a_time:
        most = max(options(keys.count))
        if numbered or isinstance(keys.count, Choices):
            # A colour set of fixed size lets designs with different counts share one kernel.
            writer.add(f"colour {name}_Unit = 1..{most}", f"require {count} <= {most}")
        else:
            writer.add(f"colour {name}_Unit = 1..{count}")
    if keys.cost and keys.cost.per_repair:
        writer.add(f"place {name}_repair_count")
        writer.yearly(f"{name}_repairs", f"{name}_repair_count", "1/yr", f"Repairs of {name}")
    if keys.failure:
        _failures(writer, part, keys.failure, is_coloured)
    if keys.planned_outages:
        _planned_outages(writer, part, numbered or is_coloured or one_at_a_time)
    if numbered or is_coloured or one_at_a_time:
        working = (
            f"sum({unit_works(part)} for u in {name}_Unit)" if is_coloured or keys.planned_outages else count
        )
    else:
        working = count + while_working(part)
    writer.define(f"{name}_working", working, "", f"Working units of {name}")


def unit_works(part: Part) -> str:
    """Return the condition that unit `u` is there, is not broken, and is not out by plan."""
    works = f"{part.stream}_up[u]" if part.keys.failure else f"u <= {part.prefix}_count"
    return f"({works} and not {part.prefix}_planned_out[u])" if part.keys.planned_outages else works


def while_working(part: Part) -> str:
    """Return the factors, each after a *, that are 0 while a component that works as a whole does not."""
    factors = f" * {part.stream}_up" if part.keys.failure else ""
    return f"{factors} * (1 - {part.prefix}_planned_out)" if part.keys.planned_outages else factors


def repair_arc(part: Part) -> str:
    """Return the arc, after a comma, that counts a repair where repairs have a price."""
    return f", {part.prefix}_repair_count" if part.keys.cost and part.keys.cost.per_repair else ""


def _planned_outages(writer: Writer, part: Part, coloured: bool) -> None:
    """A slot that an outage touches is out as a whole."""
    name = part.prefix
    slots: dict[int, np.ndarray] = {}
    for outage in part.keys.planned_outages:
        out = slots.setdefault(outage.unit or 0, np.zeros((1, writer.slots)))
        first, last = (round(hour * writer.slots_per_hour, 6) for hour in (outage.start, outage.end))
        out[0, math.floor(first) : math.ceil(last)] = 1
    terms = []
    for unit, out in sorted(slots.items()):
        value = writer.series(f"{name}_calendar_{unit or 'all'}", out, "", "1 during a planned outage")
        terms.append(f"(u == {unit}) * {value}" if unit else value)
    each = f"[u: {name}_Unit]" if coloured else ""
    writer.define(f"{name}_planned_out{each}", f"{total(terms)} > 0")


def health(writer: Writer, part: Part, key: str, used: str = "") -> tuple[str, str]:
    """Declare the share of its first output or capacity that a part has left. It loses `key` every year.

    A replacement makes it new from the next New Year on. `used` counts the lives that its use has taken.
    Returns the place, and what it holds in the next year.
    """
    name = part.prefix
    rate = writer.part_param(part, key, "1/yr", "Share that is lost in each year")
    life = f"{name}_cost_life_years" if part.keys.cost and part.keys.cost.life_years else ""
    age = f"floor((year_next - 1) % {life} + {TINY})" if life else "(year_next - 1)"
    if used:
        writer.add(
            f"place {name}_age", f'fluid {name}_worn "Share of its life that is gone"', f"fluid {name}_used"
        )
        worn = f"{name}_worn + max({f'1 / {life}' if life else 0}, {used} - {name}_used)"
        worn = writer.define(f"{name}_worn_by_now", worn)
        age = f"(0 if {worn} > 1 - {TINY} else {name}_age + 1)"
        writer.years.clauses += [
            f"set {name}_age = {age}",
            f"set {name}_worn = max(0, {worn} - floor({worn} + {TINY}))",
            f"set {name}_used = {used}",
        ]
    writer.add(f'fluid {name}_health = 1 "As a share of what it was when new"')
    following = writer.define(f"{name}_next_health", f"(1 - {rate}) ** {age}")
    writer.years.clauses.append(f"set {name}_health = {following}")
    return f"{name}_health", following


def duration(writer: Writer, part: Part, key: str, given: Duration | None, mean: float | None) -> Duration:
    """Return a time that is given as a distribution, or as the mean of an exponential one."""
    if given:
        return given
    about = "Mean time to failure" if key == "mttf_h" else "Mean time to repair"
    name = f"{part.prefix}_{key}"
    if f"{part.label}.failure.{key}" not in writer.keys:
        writer.param(name, mean, "h", about, f"{part.label}.failure.{key}")
    return Duration(f"exponential(mean={name})", "exponential", {"mean": mean})


def _failures(writer: Writer, part: Part, failure: Failure, coloured: bool) -> None:
    """A year starts as any moment of a long life would: part of the way through a spell, up or down."""
    name = part.prefix
    stream = part.stream
    each, u = (f"[u: {name}_Unit]", "[u]") if coloured else ("", "")
    life = duration(writer, part, "mttf_h", failure.time_to_failure, failure.mttf_h)
    repair = duration(writer, part, "mttr_h", failure.time_to_repair, failure.mttr_h)
    up_h = life.mean() if failure.time_to_failure else f"{name}_mttf_h"
    down_h = repair.mean() if failure.time_to_repair else f"{name}_mttr_h"
    running = getattr(failure, "while_running", False)
    exists = f"(u <= {name}_count)" if coloured else "1"
    initial = exists if running else f"{exists} * bernoulli({up_h} / ({up_h} + {down_h}))"
    writer.add(
        f"place {stream}_up{each} = {initial.removeprefix('1 * ')}",
        f"place {stream}_down{each} = {exists} - {stream}_up{u}",
    )
    ages = life.function != "exponential" or repair.function != "exponential"
    if ages:
        writer.add(f'place {name}_first_spell{each} = 1 "The spell that the year began in has not ended"')
    for event, source, target, spell in (("fail", "up", "down", life), ("repair", "down", "up", repair)):
        delay = spell.written
        if spell.function != "exponential":
            chances, times = spell.remaining()
            lists = [
                writer.table(f"{name}_{source}_chance", chances),
                writer.table(f"{name}_{source}_left", times, "h"),
            ]
            delay = f"interp(uniform(0, 1), {', '.join(lists)}) if {name}_first_spell{u} else {delay}"
        clauses = [f"delay {delay}"]
        if ages:
            clauses.append(f"flush {name}_first_spell{u}")
        if running and event == "fail":
            clauses += [f"test {name}_running{u}", "memory age"]
        heading = f"transition {stream}_{event}{each}: {stream}_{source}{u} -> {stream}_{target}{u}"
        if event == "fail":
            heading += repair_arc(part)
        add = writer.add_operation if running else writer.add
        add("\n    ".join([heading, *clauses]))
