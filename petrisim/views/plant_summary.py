"""What is said first of a plant, and the groups in which its other measures follow."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Mapping
from dataclasses import replace

from petrisim.net.elements import Measure
from petrisim.records.estimates import Estimate, every_replication
from petrisim.records.limits import verdicts
from petrisim.records.plants import PlantFindings
from petrisim.records.runs import Run
from petrisim.views.answers import (
    Answer,
    Tile,
    Tone,
    amount,
    caution,
    limits_answer,
    measures_answer,
    percent,
    tile,
)
from petrisim.views.style import TECHNOLOGIES

HEADLINES = {
    "lole": "Loss of load (LOLE)",
    "eens": "Energy not supplied (EENS)",
    "coe": "Cost of energy",
    "renewable_share": "Renewable share of output",
}
_RELIABILITY = re.compile(
    r"(\w+_)?(lolp|lole|eens|eiu|eir|lolf|survival)(_\w+)?|system_minutes|outage_duration|longest_outage"
    r"|ens_per_outage|load_curtailed|capacity_shortage|shortage_share"
)
_ENERGY = re.compile(
    r"(\w+_)?demand|\w+_energy|renewable_\w+|converter_loss|capacity_factor|(fuel_)?co2(_\w+)?"
)
_MONEY = re.compile(r"capital|npc|coe|annual_cost|\w+_(bill|charges?)")
_MINOR = re.compile(
    r"(lolp|eiu|lolf)_\w+|lolp|eiu|system_minutes|ens_per_outage|load_curtailed|shortage_share|served_energy"
    r"|converter_loss|capacity_factor|\w+_(charged|eiu|eens_worst_year)"
)
"""These follow from the others, or are seldom wanted."""


def loss_of_load(run: Run) -> str:
    """Say in a sentence how often load is lost."""
    lole = run.estimates["lole"]
    if not lole.mean:
        if lole.exact:
            return "No load is lost."
        return (
            f"No load was lost in {every_replication(run.replications)}, though a rare loss is not ruled out."
        )
    hours = amount(replace(lole, unit="hours a year"))
    lolf = run.estimates.get("lolf")
    if not lolf or not math.isfinite(lolf.mean):
        return f"Load is lost for {hours}."
    if 0 < lolf.mean < 0.5:
        return (
            f"Load is lost for {hours}, in one interruption every {float(f'{1 / lolf.mean:.2g}'):,g} years."
        )
    count = round(lolf.mean)
    return f"Load is lost for {hours}, in about {count:,} interruption{'s' * (count != 1)}."


def plant_answer(run: Run, subject: str = "The plant") -> Answer:
    assert run.plant
    if run.plant.limits:
        answer = limits_answer(verdicts(run.plant.limits, run.estimates), subject)
        return answer.adding(loss_of_load(run))
    lines: list[tuple[Tone, str]] = [
        ("plain", "It has no limits to meet; [limits] in its file would set some.")
    ]
    if own := leading(run):
        return measures_answer(own, loss_of_load(run))
    if doubt := caution(run.estimates["lole"]):
        return Answer("unsure", loss_of_load(run), [("unsure", f"Few cases: {doubt}."), *lines])
    return Answer("plain", loss_of_load(run), lines)


def plant_tiles(found: Mapping[str, Estimate]) -> list[Tile]:
    tiles = [tile(HEADLINES[name], found[name]) for name in ("lole", "eens", "coe") if name in found]
    if "coe" not in found and "lolf" in found:
        tiles.append(tile("Interruptions", found["lolf"]))
    if share := found.get("renewable_share"):
        served = found.get("renewable_load_share")
        aside = f"renewables serve {served.mean:.0%} of the load" if served and served.mean > 0 else ""
        tiles.append(tile(HEADLINES["renewable_share"], percent(share), aside))
    return tiles


def owner(plant: PlantFindings, measure: str) -> str:
    """Return the component or the load that a measure is about, or ""."""
    return max((each for each in plant.prefixes if measure.startswith(f"{each}_")), key=len, default="")


def leading(run: Run) -> dict[str, Estimate]:
    """Return the measures that a model puts before the plant's own, as a desalination does those of water."""
    plant = run.plant
    assert plant
    if "lolp" not in run.listed:
        return {}
    names = list(itertools.takewhile(lambda name: name != "lolp", run.listed))
    return (
        {name: run.listed[name] for name in names} if names and _heading(plant, names[0]) == "Other" else {}
    )


def _asked_for(run: Run) -> set[str]:
    """Return the measures that were added to this study, which have no place in a file."""
    measures = run.net.all(Measure) if run.net else []
    return {each.name for each in measures if each.location.file.startswith("the measure ")}


def groups(run: Run, everything: bool) -> dict[str, dict[str, Estimate]]:
    """Return the measures under their headings. Headlines and what has a limit are first, under ""."""
    plant = run.plant
    assert plant
    first = [
        name
        for name in (*leading(run), *HEADLINES, *(limit.measure for limit in plant.limits))
        if name in run.estimates
    ]
    found = {"": {name: run.estimates[name] for name in first}}
    found |= {heading: {} for heading in ("Reliability", "Energy", "Money", "Components", "Other")}
    asked_for = _asked_for(run)
    for name, estimate in run.listed.items():
        if name in first:
            continue
        if name.partition("[")[0] in asked_for:
            found["Other"][name] = estimate
        elif everything or _is_major(plant, name, run.estimates):
            found[_heading(plant, name)][name] = estimate
    return {heading: members for heading, members in found.items() if members}


def _heading(plant: PlantFindings, name: str) -> str:
    for heading, pattern in (("Reliability", _RELIABILITY), ("Energy", _ENERGY), ("Money", _MONEY)):
        if pattern.fullmatch(name):
            return heading
    return "Components" if owner(plant, name) else "Other"


def _is_major(plant: PlantFindings, name: str, found: Mapping[str, Estimate]) -> bool:
    kind, _, ending = name.rpartition("_")
    if ending == "energy" and kind in TECHNOLOGIES.keys() | {"diesel"} and not owner(plant, name):
        # The total of a kind that has one component says the same twice.
        own = (found.get(f"{each}_energy") for each in plant.prefixes)
        return all(each.mean != found[name].mean for each in own if each)
    return not _MINOR.fullmatch(name)
