"""Outage survival: a twin of the plant goes through one grid outage after another, beside the real year.

A drill starts from the real plant's state: its stores, and its machines running, broken or in service. The
twin then obeys the same rules with no grid, no deliveries and only the critical load. It shares the weather,
the calendar and the failures that come with time alone. Drills follow one another from a random first slot,
so an outage is as likely to start in one slot as in another.
"""

from __future__ import annotations

import re

from petrisim.power.nets.writer import Phase, Writer, total

_REHEARSED = (Phase.COMMIT, Phase.DISPATCH, Phase.CHARGE, Phase.RUN, Phase.STORE, Phase.EXPORT, Phase.REVIEW)
_WORD = re.compile(r'"(?:\\.|[^"\\])*"|\{(?:\\.|[^}\\])*\}|(?<![\w.<])[^\W\d]\w*')
"""A label, which is left alone, or a name."""
_DECLARATION = re.compile(r"(define|place|fluid|signed fluid|transition) (\w+)(\[[^\]]*\])?")
_NOT_COPIED = re.compile(r"\w+_due|starting|start_failed|\w+_first_spell|load")
"""What is empty between two slots, or belongs to the twin's own clocks."""


def write(writer: Writer) -> list[str]:
    """Write the twin and the count of drills, and return the measures of survival."""
    steps = [step for step in writer.steps if step.phase in _REHEARSED]
    rules = [*(step.text for step in steps), *writer.operations]
    others = [each for each in writer.statements() if not each.startswith("transition")]
    declared = {found[2]: each for each in others if (found := _DECLARATION.match(each))}
    grids = {f"{part.prefix}_working" for part in writer.plant.parts if part.kind == "grid"}
    places = {"load", *(name for rule in rules for name in _changed(rule))}
    twins = places | grids | {found[2] for rule in rules for found in _DECLARATION.finditer(rule)}
    defines = {name: set(_WORD.findall(each)) for name, each in declared.items() if each.startswith("define")}
    while more := {name for name, words in defines.items() if words & twins} - twins:
        twins |= more

    def twin(text: str) -> str:
        return _WORD.sub(lambda found: f"drill_{found[0]}" if found[0] in twins else found[0], text)

    writer.subnet("drill", "The plant's twin, which goes through one grid outage after another")
    needed = _needed(rules, defines)
    for name, statement in declared.items():
        if name in twins and (name in needed or name in places):
            writer.add(f"define drill_{name} = 0" if name in grids else twin(statement))
    writer.add(*map(twin, writer.operations))
    copied = [each for name, each in declared.items() if name in places and not _NOT_COPIED.fullmatch(name)]
    _begin(writer, copied)
    for step in sorted(steps, key=lambda step: step.phase):
        writer.stage(Phase.DRILL, twin(step.entry), twin(step.text))
    machines = [part for part in writer.plant.in_turn if part.keys.failure and part.kind != "grid"]
    sound = total(
        f"{part.stream}_up"
        if part.keys.fails_as_one
        else f"sum({part.stream}_up[u] for u in {part.prefix}_Unit)"
        for part in machines
    )
    return _judge(writer, twin(sound))


def _changed(rule: str) -> list[str]:
    """Return the places that some transitions take from, add to or set."""
    changed = re.findall(r"^\s+(?:set|flush) (\w+)", rule, re.MULTILINE)
    for arcs in re.findall(r"^transition \w+(?:\[[^\]]*\])?:(.*)", rule, re.MULTILINE):
        # Weights and colours only read.
        while (bare := re.sub(r"\([^()]*\)|\[[^\[\]]*\]|<next>", "", arcs)) != arcs:
            arcs = bare
        changed += re.findall(r"\w+", arcs)
    return changed


def _needed(rules: list[str], defines: dict[str, set[str]]) -> set[str]:
    """Return the names that the rules use, directly or through definitions."""
    needed = {word for rule in rules for word in _WORD.findall(rule)}
    while more := {word for name in needed & defines.keys() for word in defines[name]} - needed:
        needed |= more
    return needed


def _begin(writer: Writer, copied: list[str]) -> None:
    last = max(writer.plant.outage_hours) * writer.slots_per_hour
    writer.add(
        f'place drill_slot = integers(0, {last}) "Slots that this drill has lasted"',
        'place drill_counts capacity 1 "It began within the simulated time"',
        'place drill_failed capacity 1 "It has lost load"',
        'place drill_sound "Machines that were not broken in the last slot"',
    )
    clauses = ["set drill_load = critical_kw", "set drill_counts = drill_counts or drill_slot == 0"]
    for found in filter(None, map(_DECLARATION.match, copied)):
        binders = found[3] or ""
        place = found[2] + re.sub(r": \w+", "", binders)
        clauses.append(f"set drill_{found[2]}{binders} = {place} if drill_slot == 0 else drill_{place}")
    writer.step(Phase.COPY, "begin_drill", clauses=clauses)


def _judge(writer: Writer, sound: str) -> list[str]:
    """An outage of n slots is judged in the slot after them.

    A machine that breaks within a slot is missed only in the next. So load that is lost right after a
    breakdown was lost before the outage ended.
    """
    outputs = []
    measures = []
    for hours in writer.plant.outage_hours:
        tried = f"drills_of_{hours}h"
        writer.add(f"place {tried}", f"place {tried}_lost")
        ends = f"drill_counts and drill_slot == {hours * writer.slots_per_hour}"
        outputs += [f"{tried}({ends})", f"{tried}_lost({ends} and not carried)"]
        about = f"Chance of carrying the critical load through a grid outage of {hours} h"
        # A ratio of means, since the number of drills in a year varies by one.
        lost = writer.yearly(f"{tried}_failed", f"{tried}_lost", "1/yr", "Drills that lost load")
        count = writer.yearly(f"{tried}_held", tried, "1/yr", "Drills of an outage")
        measures.append(writer.measure(f"survival_{hours}h", f"1 - {lost} / {count}", "fraction", about))
    slots = max(writer.plant.outage_hours) * writer.slots_per_hour + 1
    clauses = [
        f"let sound = {sound}",
        "let carried = not (drill_failed or (drill_lost > 0 and sound < drill_sound))",
        "set drill_failed = drill_lost > 0 or (drill_failed and drill_slot > 0)",
        "set drill_sound = sound",
        f"set drill_slot = drill_slot + 1 if drill_slot < {slots - 1} else 0",
    ]
    writer.step(Phase.DRILL, "judge_drill", outputs, clauses)
    return measures
