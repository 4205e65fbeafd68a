"""`petrisim run` and `petrisim sweep`."""

from __future__ import annotations

import itertools
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import petrisim
from petrisim.cli import options
from petrisim.errors import PetrisimError
from petrisim.files import csv_text, write_atomically
from petrisim.limits import MAX_FIRINGS

if TYPE_CHECKING:
    from petrisim.api.results import Results, SweepResults

INTERRUPTED = 130


def run(
    model: options.Model,
    replications: options.Replications = None,
    precision: options.Precision = None,
    seed: options.Seed = None,
    settings: options.Settings = None,
    horizon: options.Horizon = None,
    measures: options.Measures = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    checkpoint: options.Checkpoint = None,
    engine: options.Engine = "compiled",
    max_firings: options.MaxFirings = MAX_FIRINGS,
    json: options.Json = False,
    output: options.Output = None,
    samples: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save each replication's measures as CSV.")
    ] = None,
    report: options.Report = None,
    quiet: options.Quiet = False,
) -> None:
    """Run a Monte Carlo study. Print each measure with its unit and 95% interval."""
    arguments = _study_arguments(given := dict(locals()))
    with options.cluster(scheduler) as client:
        results = petrisim.simulate(model, client=client, **arguments)
    _show(results, json, output)
    if samples:
        table = results.samples
        write_atomically(
            samples, csv_text(itertools.chain([[table.index.name, *table.columns]], table.itertuples()))
        )
    _report(results, "run", given)
    _exit_if_interrupted(results)


def sweep(
    model: options.Model,
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=A,B,C", help="Values to try. Repeat it for all combinations."),
    ] = None,
    scenario: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=A,NAME=B", help="One scenario, to compare with the model as it is. Repeatable."
        ),
    ] = None,
    replications: options.Replications = None,
    precision: options.Precision = None,
    seed: options.Seed = None,
    settings: options.Settings = None,
    horizon: options.Horizon = None,
    measures: options.Measures = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    checkpoint: options.Checkpoint = None,
    engine: options.Engine = "compiled",
    max_firings: options.MaxFirings = MAX_FIRINGS,
    json: options.Json = False,
    output: options.Output = None,
    report: options.Report = None,
    quiet: options.Quiet = False,
) -> None:
    """Compare scenarios on the same random numbers. Print each one's difference from the first."""
    arguments = _study_arguments(given := dict(locals()))
    if bool(vary) == bool(scenario):
        raise PetrisimError("give either --vary NAME=A,B,C or --scenario NAME=A,NAME=B")
    grid = {
        name: options.comma_separated(values) for name, values in options.assignments(vary, "--vary").items()
    }
    listed = [options.assignments(options.comma_separated(text), "--scenario") for text in scenario or ()]
    with options.cluster(scheduler) as client:
        results = petrisim.sweep(model, grid or [{}, *listed], client=client, **arguments)
    _show(results, json, output)
    _report(results, "sweep", given)
    _exit_if_interrupted(results)


def _study_arguments(given: dict[str, Any]) -> dict[str, Any]:
    """Return the shared options as the arguments of `simulate`, and refuse a bad output path early."""
    from petrisim.api.exports import check_destination

    if given["output"]:
        check_destination(given["output"])
    if given["report"]:
        from petrisim.views.page import check_report_path

        check_report_path(given["report"])
    options.check_outputs(given["model"], *map(given.get, ("output", "report", "samples", "checkpoint")))
    unchanged = ("replications", "seed", "horizon", "measures", "workers", "engine", "max_firings")
    return {name: given[name] for name in unchanged} | {
        "precision": options.precision_targets(given["precision"]),
        "params": options.assignments(given["settings"], "--set"),
        "checkpoint": given["checkpoint"],
        "progress": not given["quiet"],
    }


def _show(results: Results | SweepResults, json: bool, output: Path | None) -> None:
    try:
        print(results.to_json().rstrip() if json else results, flush=True)
    finally:
        if output:
            results.save(output)


def _report(results: Results | SweepResults, command: str, given: dict[str, Any]) -> None:
    if not given["report"]:
        return
    flags = {"--vary": "vary", "--scenario": "scenario", "--set": "settings", "--measure": "measures"}
    repeated = [
        word for flag, name in flags.items() for each in given.get(name) or () for word in (flag, each)
    ]
    horizon = ["--horizon", given["horizon"]] if given["horizon"] else []
    results._command = [command, given["model"], *repeated, *horizon]
    results.report(given["report"])


def _exit_if_interrupted(results: Results | SweepResults) -> None:
    if results.interrupted:
        raise typer.Exit(INTERRUPTED)


COMMANDS = (run, sweep)
