"""What every component's subnet begins with: its count, its size, and its failures and repairs."""

from __future__ import annotations

from petrisim.power.durations import Duration
from petrisim.power.nets.writer import Writer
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
    if numbered or (keys.failure and not keys.fails_as_one):
        most = max(options(keys.count))
        if numbered or isinstance(keys.count, Choices):
            # A colour set of fixed size lets designs with different counts share one kernel.
            writer.add(f"colour {name}_Unit = 1..{most}", f"require {count} <= {most}")
        else:
            writer.add(f"colour {name}_Unit = 1..{count}")
    if not keys.failure:
        working = count
    elif keys.fails_as_one:
        _failures(writer, part, keys.failure, coloured=False)
        working = f"{count} * {name}_up"
    else:
        _failures(writer, part, keys.failure, coloured=True)
        working = f"sum({name}_up[u] for u in {name}_Unit)"
    writer.define(f"{name}_working", working, "", f"Working units of {name}")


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
    each, u = (f"[u: {name}_Unit]", "[u]") if coloured else ("", "")
    life = duration(writer, part, "mttf_h", failure.time_to_failure, failure.mttf_h)
    repair = duration(writer, part, "mttr_h", failure.time_to_repair, failure.mttr_h)
    up_h = life.mean() if failure.time_to_failure else f"{name}_mttf_h"
    down_h = repair.mean() if failure.time_to_repair else f"{name}_mttr_h"
    running = getattr(failure, "while_running", False)
    exists = f"(u <= {name}_count)" if coloured else "1"
    initial = exists if running else f"{exists} * bernoulli({up_h} / ({up_h} + {down_h}))"
    writer.add(
        f"place {name}_up{each} = {initial.removeprefix('1 * ')}",
        f"place {name}_down{each} = {exists} - {name}_up{u}",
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
        heading = f"transition {name}_{event}{each}: {name}_{source}{u} -> {name}_{target}{u}"
        writer.add("\n    ".join([heading, *clauses]))
