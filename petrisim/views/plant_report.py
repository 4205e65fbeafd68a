"""The report of a plant: the answer, then reliability, energy, money and components."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from petrisim.records.estimates import Estimate, rounded
from petrisim.records.illustrations import Equipment, Illustrations, PlantIllustrations, Week
from petrisim.records.importance import Ranking
from petrisim.records.runs import Run
from petrisim.views import plant_figures, plant_tables, report_parts
from petrisim.views.answers import amount, caution, mean_text, measure_tiles, percent
from petrisim.views.curves import add_curves
from petrisim.views.inputs import add_inputs
from petrisim.views.page import Bar, Page
from petrisim.views.plant_summary import groups, leading, owner, plant_answer, plant_tiles
from petrisim.views.report_parts import Diagrams, optional, recorded
from petrisim.views.single_line import colours, single_line_svg
from petrisim.views.style import MUTED, RED
from petrisim.views.text import counted, separated, short_number

REPLACED_PLOTS = ("energy_mix", "unserved_energy", "worst_week", "costs")
"""A plant's net declares these, and its report has better ones in their place."""
_CAUSES_SHOWN = 5


def plant_page(run: Run, shown: Illustrations, drawn: PlantIllustrations, diagrams: Diagrams) -> Page:
    page = Page(run.name, diagrams.net.description)
    answer = plant_answer(run)
    page.answer(
        answer.adding(report_parts.basis(run)), measure_tiles(leading(run)) or plant_tiles(run.estimates)
    )
    add_single_line(page, drawn, "The plant")
    add_causes(page, drawn)
    report_parts.add_warnings(page, [run])
    report_parts.add_ways(page, run, shown)
    add_service(page, run, shown, drawn)
    report_parts.add_spread(page, run, shown, most=4)
    report_parts.add_net(page, shown, diagrams, folded=True)
    add_inputs(page, [run], [diagrams.net], shown, swept=False)
    return page


def add_single_line(page: Page, drawn: PlantIllustrations, title: str) -> None:
    if drawn.equipment:
        page.block("single_line", title, half=True, svg=single_line_svg(drawn.equipment))


def add_causes(page: Page, drawn: PlantIllustrations) -> None:
    if drawn.causes is not None:
        with optional(page, "the causes of lost load"):
            _add_causes(page, recorded(drawn.causes), drawn.equipment)


def _add_causes(page: Page, ranking: Ranking, equipment: Sequence[Equipment]) -> None:
    by_name = colours(equipment)
    shades = {each.label: by_name[each.name] for each in equipment}
    names = {each.label: f"{each.name} failures" for each in equipment}
    every = [*ranking.components, *ranking.causes, *filter(None, [ranking.remainder])]
    shares = [(each.name, percent(each.share)) for each in every if each.share and each.share.mean >= 0.005]
    shares.sort(key=lambda pair: -pair[1].mean)
    bars = [
        Bar(
            names.get(name, name),
            replace(share, low=max(share.low, 0)),
            shades.get(name, MUTED),
            _share_text(share),
        )
        for name, share in shares[:_CAUSES_SHOWN]
    ]
    basis = (
        f", from {counted(ranking.replications or 1, 'paired replication')}" if ranking.value.stderr else ""
    )
    caption = f"Shares of the energy not supplied{basis}."
    if rest := shares[_CAUSES_SHOWN:]:
        caption += f" Other causes have {sum(share.mean for _, share in rest):.0f}%."
    if caution(ranking.value):
        caption += " They rest on few cases, so their order is not sure."
    if bars:
        page.bars(bars, title="Why load is lost", caption=caption, half=True)
    else:
        page.block("text", "Why load is lost", half=True, text="Too little was lost to tell its causes.")


def _share_text(share: Estimate) -> str:
    margin = (share.high - share.low) / 2
    return f"{share.mean:.0f} ± {max(margin, 1):.0f}%" if margin > 0 else f"{share.mean:.0f}%"


def add_service(page: Page, run: Run, shown: Illustrations, drawn: PlantIllustrations) -> None:
    """Add the sections that show a plant at work, and all its measures in a folded one."""
    main = groups(run, everything=False)
    if others := [name for name in shown.plots if name not in ("loss_of_load", "state_of_charge")]:
        page.section("Plots")
        report_parts.add_declared(page, run, shown, others)
    if own := leading(run):
        _add_figures(page, "Its measures", own)
    page.section("Reliability")
    with optional(page, "the worst week"):
        week = recorded(drawn.week)
        title = "The worst week" if week.lost_kwh else "The week of the highest load"
        page.figure(plant_figures.week_figure(week, drawn.equipment), title, _week_caption(run, week))
    if run.estimates["lole"].mean:
        report_parts.add_declared(page, run, shown, ["loss_of_load"])
    _add_years(page, run)
    listed = {
        name: each for name, each in main.get("Reliability", {}).items() if not name.startswith("survival_")
    }
    _add_figures(page, "Reliability indices", _named(run, "lole", "eens") | listed)

    page.section("Energy")
    assert run.plant
    totals = {name: each for name, each in main.get("Energy", {}).items() if not owner(run.plant, name)}
    if drawn.monthly is not None:
        with optional(page, "the energy by month"):
            figure = plant_figures.months_figure(recorded(drawn.monthly), drawn.equipment)
            page.figure(
                figure, "Energy by month", "What lies above the load is dumped, sold or lost on the way."
            )
    _add_figures(page, "Energy in a year", _named(run, "demand", "renewable_share") | totals)
    _add_money(page, run, drawn.equipment, main.get("Money", {}))
    _add_components(page, run, drawn.equipment)
    if "Other" in main:
        page.section("Other measures")
        page.estimates(main["Other"])

    add_curves(page, run.scenario_curves, list(main[""]))
    page.section("All measures", report_parts.how_to_read(run), folded="Each with its name and its interval")
    for heading, members in groups(run, everything=True).items():
        page.estimates(members, heading or "Headlines")
    if "state_of_charge" in shown.plots:
        page.section("Storage through the year", folded="The state of charge")
        report_parts.add_declared(page, run, shown, ["state_of_charge"])


def _named(run: Run, *names: str) -> dict[str, Estimate]:
    return {name: run.estimates[name] for name in names if name in run.estimates}


def _add_figures(
    page: Page, title: str, estimates: Mapping[str, Estimate], more: Iterable[Sequence[str]] = ()
) -> None:
    """Add a short table in words, for a reader who does not know the measures' names."""
    rows = [[each.description or name, _figure(each)] for name, each in estimates.items()]
    doubt = "* It rests on few cases, so its margin is not sure." * any(map(caution, estimates.values()))
    page.table((), [*rows, *more], right=[1], title=title, caption=doubt, half=True)


def _figure(estimate: Estimate) -> str:
    shown = percent(estimate) if estimate.unit == "fraction" else estimate
    return amount(shown).replace(" 1/yr", " a year") + " *" * bool(caution(estimate))


def _week_caption(run: Run, week: Week) -> str:
    columns = week.slots.columns
    span = f"{plant_figures.date_text(week.slots, 0)} to {plant_figures.date_text(week.slots, -1)}"
    span += f" of year {columns['year'][0]}" if "year" in columns else ""
    if week.lost_kwh:
        hours = short_number(np.count_nonzero(columns["unserved_kw"]) * week.slot_hours)
        span += (
            f", in the worst of {run.replications:,} replications (number {week.replication})" * run.random
        )
        span += f": {separated(short_number(week.lost_kwh, 3))} kWh unserved in {hours} h"
    notes = [f"{span}."]
    if any(values.any() for name, values in columns.items() if name.endswith("_intake_kw")):
        notes.append("Below zero is what is stored, used up or sold.")
    if any(each.any() for each in week.out.values()):
        notes.append("An outage's bar is thicker the more units are out.")
    return " ".join(notes)


def _add_years(page: Page, run: Run) -> None:
    assert run.plant
    if years := run.plant.by_year(run.estimates).get("lole"):
        bounds = (each.bound for each in run.plant.limits if re.fullmatch(r"lole(_\w+)?", each.measure))
        figure = plant_figures.curve_figure(
            range(1, len(years) + 1), years, ("Year", "LOLE"), next(bounds, None)
        )
        page.figure(figure, "Loss of load by year", "The other figures are averages over these years.")
    named = (re.fullmatch(r"survival_(\d+)h", name) for name in run.estimates)
    if survival := {int(found[1]): percent(run.estimates[found[0]]) for found in named if found}:
        bars = [Bar(f"{hours:,} h", survival[hours]) for hours in sorted(survival)]
        caption = "The chance of carrying the critical load through a grid outage of each length."
        page.bars(bars, title="Surviving an outage", caption=caption, half=True)


def _add_money(page: Page, run: Run, equipment: Sequence[Equipment], totals: Mapping[str, Estimate]) -> None:
    if not (economics := run.plant and run.plant.economics):
        return
    page.section("Money")
    if economics.cash_flow:
        figure = plant_figures.cash_flow_figure(economics, equipment)
        page.figure(
            figure,
            "Cash flow by year",
            "Costs as they are paid, not discounted. Salvage counts against them.",
        )
    returns = plant_tables.returns_facts(economics).items() if economics.returns else ()
    against = [[f"{name}, against the base case", value] for name, value in returns]
    _add_figures(page, "Totals", _named(run, "coe") | dict(totals), against)
    heading, *rows = plant_tables.cost_rows(economics)
    page.table(heading, rows, range(1, len(heading)), title=plant_tables.cost_title(economics))


def _add_components(page: Page, run: Run, equipment: Sequence[Equipment]) -> None:
    assert run.plant
    machines = [each for each in equipment if each.kind != "load"]
    if not machines:
        return
    shades = colours(equipment)
    page.section("Components")
    energies = {each: run.estimates.get(f"{each.name}_energy") for each in machines}
    bars = [
        Bar(each.title, energy, shades[each.name], mean_text(energy))
        for each, energy in energies.items()
        if energy
    ]
    lost = run.estimates["eens"]
    bars.append(Bar("Unserved", lost, RED, mean_text(lost)))
    page.bars(bars, title="Energy from each, in kWh a year", half=True)
    rows = []
    for each in machines:
        own = [name for name in run.listed if owner(run.plant, name) == each.name]
        duty = filter(None, (_duty(name.removeprefix(f"{each.name}_"), run.estimates[name]) for name in own))
        if words := ", ".join(duty):
            rows.append([each.name, words])
    if rows:
        page.table((), rows, title="Their duty in a year", half=True)


def _duty(what: str, estimate: Estimate) -> str:
    """Return a yearly amount in a few words, as "487 starts", unless it is nothing or has its own bar."""
    if what in ("energy", "charged") or not estimate.mean or not math.isfinite(estimate.mean):
        return ""
    unit = estimate.unit.removesuffix("/yr")
    words = {"hours": "running hours", "fuel": f"{unit} of fuel", "loss": f"{unit} lost"}.get(what)
    words = words or f"{unit if unit not in ('1', 'fraction') else ''} {what.replace('_', ' ')}".strip()
    number = mean_text(estimate) if rounded(estimate)[1] else separated(short_number(estimate.mean))
    return f"{number} {words}"
