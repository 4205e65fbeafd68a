"""A run and a sweep as tables: for the terminal, a notebook and CSV."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from petrisim.net.printing import number_text
from petrisim.records.estimates import Estimate, every_replication, remark, rounded
from petrisim.records.runs import Run, Sweep
from petrisim.views.cautions import acceleration_notes, few_cases_notes
from petrisim.views.curves import curves_text
from petrisim.views.plant_summary import groups, plant_answer
from petrisim.views.plant_tables import findings_text, returns_facts
from petrisim.views.system_tables import regions_text, system_answer
from petrisim.views.text import columns, counted, separated

NUMBERS = ("mean", "stderr", "low", "high")
CAVEATS = ("undefined_replications", "nonzero_chance_bound")


class Display(NamedTuple):
    title: str
    rows: Sequence[Sequence[str]]
    """The first is the heading."""
    right: list[int]
    """The columns that are aligned to the right."""
    notes: list[str]
    more: str = ""
    """What is printed after the table."""

    def text(self) -> str:
        table = "\n".join([self.title, "", columns(self.rows, right=self.right), *self.notes])
        return f"{table}\n\n{self.more}" if self.more else table


def run_title(run: Run) -> str:
    length = f" of {number_text(run.horizon)} {run.time_unit}".rstrip() if run.horizon < math.inf else ""
    if run.found_warmup is not None:
        observed, warmup = (
            f"{number_text(each)} {run.time_unit}".rstrip()
            for each in (run.horizon - run.found_warmup, run.found_warmup)
        )
        length = f" of the long run, each for {observed} after a warm-up of {warmup}"
    cut = " (interrupted)" if run.interrupted else ""
    return f"{run.name}: {counted(run.replications, 'replication')}{length}, seed {run.seed}{cut}"


def run_display(run: Run, all_measures: bool = False) -> Display:
    """A plant's and a system's have the answer over the table, and a plant's has its measures in groups."""
    grouped = groups(run, all_measures) if run.plant else {"": run.listed}
    rows: list[tuple[str, ...]] = [("measure", "mean", "", "unit", "95% interval", "")]
    for heading, members in grouped.items():
        rows += [("",) * 6, (heading, *("",) * 5)] if heading else []
        rows += [_row(name, each, bool(run.plant or run.system)) for name, each in members.items()]
    shown = {name: each for members in grouped.values() for name, each in members.items()}
    title = run_title(run)
    more = ""
    if run.plant:
        title += f"\n\n{plant_answer(run).text()}"
        more = "\n\n".join([*findings_text(run.plant, run.estimates), *_offers(run, len(shown))])
    if run.system:
        title += f"\n\n{system_answer(run.estimates).text()}" if "lole" in run.estimates else ""
        more = regions_text(run.system, run.estimates)
    more = "\n\n".join(filter(None, [more, curves_text(run.scenario_curves, list(shown))]))
    return Display(
        title, rows, [1], footnotes(shown.items(), bool(run.rare)) + acceleration_notes([run]), more
    )


def _row(name: str, each: Estimate, with_commas: bool) -> tuple[str, ...]:
    mean, error, interval = map(separated, rounded(each)) if with_commas else rounded(each)
    if with_commas and not error and 1000 <= abs(each.mean) < 1e15:
        mean = f"{each.mean:,.0f}"  # Money and energy need no decimals.
    interval += " !" if interval and each.few_cases else ""
    return name, mean, error and f"± {error}", each.unit, interval or _short_remark(each), each.description


def _offers(run: Run, shown: int) -> list[str]:
    """Say how to get what a plant's table leaves out."""
    lines = []
    if (left := len(run.listed) - shown) > 0:
        lines.append(f"--all shows {counted(left, 'more measure')}.")
    if run.estimates["lole"].mean:
        lines.append("For why load is lost, use --report FILE.html or 'petrisim importance'.")
    return [" ".join(lines)] if lines else []


def run_rows(run: Run) -> list[list[Any]]:
    fields = (*NUMBERS, "unit", "description", *CAVEATS, "few_cases")
    return [["measure", *fields], *([name, *cells(each, fields)] for name, each in run.estimates.items())]


def sweep_display(sweep: Sweep) -> Display:
    found = [run.estimates for run in sweep.runs]
    labels = sweep.labels
    rows = [("measure", "unit", "scenario", "mean", "", "difference", "")]
    for name in dict.fromkeys(name for each in found for name in each):
        if sweep.runs[0].system and name in sweep.runs[0].system.itemised(found[0]):
            continue
        if sweep.runs[0].plant and ("_by_year[" in name or name.startswith("drills_of_")):
            continue
        having = [at for at, each in enumerate(found) if name in each]
        for at in having:
            heading = (name, found[at][name].unit) if at == having[0] else ("", "")
            difference = _mean_and_error(sweep.differences[at].get(name), "+")
            rows.append((*heading, labels[at], *_mean_and_error(found[at][name]), *difference))
    title = f"{run_title(sweep.runs[0])}\n± is the 95% interval. Differences are from the first scenario."
    everything = [named for each in (*found, *sweep.differences) for named in each.items()]
    notes = footnotes(everything, bool(sweep.runs[0].rare)) + acceleration_notes(sweep.runs, labels)
    curves = curves_text(sweep.scenario_curves, list(dict.fromkeys(row[0] for row in rows[1:] if row[0])))
    return Display(title, rows, [3, 5], notes, "\n\n".join(filter(None, [_returns_text(sweep), curves])))


def _returns_text(sweep: Sweep) -> str:
    """Return the payback of each scenario that has a base case, or that invests more than the first."""
    rows = {}
    for label, run in zip(sweep.labels, sweep.runs, strict=True):
        economics = run.plant and run.plant.economics
        if economics and economics.returns and economics.returns.savings[0] < 0:
            rows[label] = returns_facts(economics)
    if not rows:
        return ""
    heading = ["scenario", *next(iter(rows.values()))]
    table = columns(
        [heading, *([label, *facts.values()] for label, facts in rows.items())], right=[1, 2, 3, 4]
    )
    return f"Against the base case, or else the first scenario:\n{table}"


def sweep_rows(sweep: Sweep) -> list[list[Any]]:
    varied = list(dict.fromkeys(name for run in sweep.runs for name in run.settings))
    own = [*NUMBERS, "unit", *CAVEATS]
    fixed = ["measure", *own, "difference", *(f"difference_{name}" for name in NUMBERS[1:]), "few_cases"]
    headings = (f"param_{name}" if name in ("scenario", *fixed) else name for name in varied)
    rows: list[list[Any]] = [["scenario", *headings, *fixed]]
    for number, (run, differences) in enumerate(zip(sweep.runs, sweep.differences, strict=True), 1):
        values = [run.settings.get(name, run.params.get(name)) for name in varied]
        for name, estimate in run.estimates.items():
            rows.append(
                [
                    number,
                    *values,
                    name,
                    *cells(estimate, own),
                    *cells(differences.get(name), NUMBERS),
                    estimate.few_cases,
                ]
            )
    return rows


def cells(estimate: Estimate | None, fields: Sequence[str]) -> list[Any]:
    return [math.nan if (value := getattr(estimate, field, None)) is None else value for field in fields]


def _mean_and_error(estimate: Estimate | None, plus: str = "") -> tuple[str, str]:
    if estimate is None:
        return "", ""
    mean, error, _ = rounded(estimate)
    mean = plus + mean if estimate.mean > 0 else mean
    if error:
        return mean, f"± {error} !" if estimate.few_cases else f"± {error}"
    if estimate.nonzero_chance_bound:
        return mean, "*"
    return mean, remark(estimate) if math.isnan(estimate.stderr) else ""


def _short_remark(estimate: Estimate) -> str:
    if estimate.nonzero_chance_bound:
        return "see *"
    if estimate.undefined_replications:
        return remark(estimate).replace(" replications gave a value", " gave a value")
    if estimate.exact:
        return "exact"
    if math.isfinite(estimate.stderr):
        return "never varied !" if estimate.few_cases else "never varied"
    return remark(estimate)


def footnotes(shown: Iterable[tuple[str, Estimate]], is_rare_run: bool = False) -> list[str]:
    named = list(shown)
    estimates = [each for _, each in named]
    notes = []
    if unseen := next((each for each in estimates if each.nonzero_chance_bound), None):
        notes += [
            "",
            f"* It was zero, or rests on what was zero, in {every_replication(unseen.replications)}.",
            f"  The chance of a nonzero one is below {unseen.nonzero_chance_bound:.2g} (95% bound).",
        ]
        if not is_rare_run:
            notes.append("  If it is rare and not impossible, --rare MEASURE will estimate it.")
    if lines := few_cases_notes(named, is_rare_run):
        notes += ["", f"! {lines[0]}", *(f"  {line}" for line in lines[1:])]
    if any(each.undefined_replications for each in estimates):
        notes += [
            "",
            "A replication gives no value where first() never happens, or where it divides by zero.",
            "For a ratio, make two measures and divide their names.",
        ]
    return notes
