"""The capacity in service in each region, and on each interface in each direction."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from petrisim.adequacy.fleet import WATTS, Asset, Profile, profile
from petrisim.adequacy.nets.writer import Writer

# A capacity that holds for this many steps on average changes by events. Others are looked up in every step.
_LONG_SPELL = 48


class _Term(NamedTuple):
    """What one asset that can fail adds to a sum: its watts, times its `schedule` if it has one."""

    part: int
    watts: int
    schedule: Profile


def write_capacity(writer: Writer, parts: Mapping[Asset, int]) -> None:
    """Define `in_service[r]`, and if there are lines `forward[k]` and `backward[k]`."""
    fleet = writer.fleet
    regions = len(fleet.regions)
    links = len(fleet.interfaces)
    # Regions, and then each direction of the interfaces, are numbered together as targets.
    given: list[tuple[int, Asset, Profile]] = [(unit.region, unit, unit.mw) for unit in fleet.units]
    given += [(regions + line.interface, line, line.forward_mw) for line in fleet.lines]
    given += [(regions + links + line.interface, line, line.backward_mw) for line in fleet.lines]
    firm: list[Profile] = [np.zeros(())] * (regions + 2 * links)
    groups: dict[tuple[int, bytes], list[_Term]] = {}
    shapes: dict[bytes, Profile] = {}
    for target, asset, mw in given:
        watts = round(mw.max() * WATTS)
        if asset not in parts or not watts:
            firm[target] = firm[target] + mw * asset.present
            continue
        shape = np.asarray(mw / mw.max())
        schedule = asset.present
        if _LONG_SPELL * np.count_nonzero(np.diff(np.ravel(shape))) < writer.steps:
            schedule = profile(schedule * shape)
            shape = np.ones(())
        # Units with one profile at different sizes differ in its last bits.
        key = np.round(shape, 13).tobytes()
        shapes.setdefault(key, shape)
        groups.setdefault((target, key), []).append(_Term(parts[asset], watts, schedule))

    writer.subnet("capacity", "Capacity in service")
    sure = writer.by_step("firm", [profile(each) for each in firm[:regions]], "r", "MW")
    at_risk = ""
    if groups:
        ordered = sorted(groups, key=lambda key: key[0])
        _write_groups(writer, [groups[key] for key in ordered])
        counts = np.bincount([target for target, _ in ordered], minlength=len(firm))
        numbers = {key: number for number, key in enumerate(shapes, 1)}
        writer.table("group_shape", [numbers[key] for _, key in ordered])
        shape_now = writer.by_step("shape", list(shapes.values()), "group_shape[g]")
        # The bound changes nothing, but tells the compiler that no check on a sum can fail.
        most = writer.table(
            "group_most", [sum(term.watts for term in groups[key]) / WATTS for key in ordered], "MW"
        )
        writer.add(
            f"define group_mw[g: Group] = {shape_now} * min(group_watts[g] / {WATTS:.0f}, {most}[g]) {{MW}}"
        )
        _write_sums(writer, "at_risk", "Target", "group_mw", counts)
        at_risk = " + at_risk[{}]"
    writer.add(f"define in_service[r: Region] = {sure} + firm_mw[r]{at_risk.format('r')} {{MW}}")
    if links:
        writer.add(f"colour Interface = 1..{links}")
    for way, first in (("forward", regions), ("backward", regions + links)) if links else ():
        sure = writer.by_step(
            f"firm_{way}", [profile(each) for each in firm[first : first + links]], "k", "MW"
        )
        limit = writer.by_step(
            f"{way}_limit", [getattr(each, f"{way}_mw") for each in fleet.interfaces], "k", "MW"
        )
        writer.add(
            f"define {way}[k: Interface] = min({limit}, {sure}{at_risk.format(f'{first} + k')}) {{MW}}"
        )


def _write_sums(writer: Writer, name: str, colour: str, terms: str, counts: np.ndarray) -> None:
    """Define the sums of runs of `terms` that follow one another, with these lengths."""
    writer.table(f"{name}_before", np.cumsum(counts) - counts)
    writer.table(f"{name}_count", counts)
    # A run that is shorter than the longest repeats its last term, which the condition leaves out.
    index = f"max({name}_before[c] + min(j, {name}_count[c]), 1)"
    writer.add(
        f"colour {colour} = 1..{len(counts)}",
        f"colour In{colour} = 1..{counts.max()}",
        f"define {name}[c: {colour}] = sum({terms}[{index}] for j in In{colour} if j <= {name}_count[c])",
    )


def _write_groups(writer: Writer, groups: list[list[_Term]]) -> None:
    """Define `group_watts[g]`, the capacity of a group's assets that are working and not in maintenance."""
    terms = [term for group in groups for term in group]
    writer.add(f"colour Term = 1..{len(terms)}")
    writer.table("term_part", [term.part for term in terms])
    writer.table("term_rating", [term.watts for term in terms], "W")
    watts = "term_rating[t] * working[term_part[t]]"
    scheduled = [term for term in terms if term.schedule.ndim]
    if scheduled:
        _write_schedules(writer, [term.schedule for term in scheduled])
        writer.table("term_schedule", np.cumsum([term.schedule.ndim for term in terms]).clip(1))
        writer.table("term_scheduled", [term.schedule.ndim for term in terms])
        watts += " * (planned_share[term_schedule[t]] if term_scheduled[t] else 1)"
    # One that is away for the whole study has a constant schedule of 0.
    if any(not term.schedule.any() for term in terms):
        watts += f" * {writer.table('term_present', [term.schedule.max() for term in terms])}[t]"
    writer.add(f"define term_watts[t: Term] = round({watts}) {{W}}")
    _write_sums(writer, "group_watts", "Group", "term_watts", np.array([len(group) for group in groups]))


def _write_schedules(writer: Writer, schedules: list[Profile]) -> None:
    """Each schedule is a row of spells, in each of which a share of the capacity is planned to be there."""
    starts = [np.flatnonzero(np.diff(schedule, prepend=np.nan)) for schedule in schedules]
    most = max(map(len, starts))
    shares = np.zeros((len(schedules), most))
    # The last spell outlasts the study.
    lengths = np.full(shares.shape, 2.0 * writer.steps)
    for row, (schedule, first_steps) in enumerate(zip(schedules, starts, strict=True)):
        shares[row, : len(first_steps)] = schedule[first_steps]
        # A spell begins in the middle of its first step, so rounding cannot move it past the step's end.
        lengths[row, : len(first_steps) - 1] = np.diff([0, *(first_steps[1:] + 0.5)])
    writer.table("spell_share", shares)
    writer.table("spell_steps", lengths)
    writer.add(f"""
        colour Schedule = 1..{len(schedules)}
        place spells_past[m: Schedule]
        define spell[m: Schedule] = 1 + min(spells_past[m], {most - 1})
        define planned_share[m: Schedule] = spell_share[m, spell[m]]
        transition next_spell[m: Schedule]: -> spells_past[m] "The planned capacity changes"
            delay spell_steps[m, spell[m]] * step_h
    """)
