"""`petrisim run` and `petrisim sweep`."""

from __future__ import annotations

import itertools
from pathlib import Path
from typing import Annotated, Any

import typer

import petrisim
from petrisim.cli import options
from petrisim.cli.output import check_outputs, deliver, exit_if_interrupted, typed
from petrisim.errors import PetrisimError
from petrisim.files import csv_text, write_atomically
from petrisim.limits import MAX_FIRINGS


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
    samples: options.Samples = None,
    report: options.Report = None,
    quiet: options.Quiet = False,
) -> None:
    """Run a Monte Carlo study. Print each measure with its unit and 95% interval."""
    arguments = _study_arguments(given := dict(locals()))
    with options.cluster(scheduler) as client:
        results = petrisim.simulate(model, client=client, **arguments)
    _save_samples(results, samples)
    results._command = ["run", model, *_model_options(given)]
    deliver(results, json, output, report)
    exit_if_interrupted(results)


def sweep(
    model: options.Model,
    vary: options.Vary = None,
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
    samples: options.Samples = None,
    report: options.Report = None,
    quiet: options.Quiet = False,
) -> None:
    """Compare scenarios on the same random numbers. Print each one's difference from the first."""
    arguments = _study_arguments(given := dict(locals()))
    if bool(vary) == bool(scenario):
        raise PetrisimError("give either --vary NAME=A,B,C or --scenario NAME=A,NAME=B")
    grid = options.value_lists(vary)
    listed = [options.assignments(options.comma_separated(text), "--scenario") for text in scenario or ()]
    with options.cluster(scheduler) as client:
        results = petrisim.sweep(model, grid or [{}, *listed], client=client, **arguments)
    _save_samples(results, samples)
    results._command = [
        "sweep",
        model,
        *typed({"--vary": vary, "--scenario": scenario}),
        *_model_options(given),
    ]
    deliver(results, json, output, report)
    exit_if_interrupted(results)


def _study_arguments(given: dict[str, Any]) -> dict[str, Any]:
    """Return the shared options as the arguments of `simulate`, and refuse a bad output path early."""
    others = given["samples"], given["checkpoint"]
    check_outputs(*others, output=given["output"], report=given["report"])
    unchanged = ("replications", "seed", "horizon", "measures", "workers", "engine", "max_firings")
    return {name: given[name] for name in unchanged} | {
        "precision": options.precision_targets(given["precision"]),
        "params": options.assignments(given["settings"], "--set"),
        "checkpoint": given["checkpoint"],
        "progress": not given["quiet"],
    }


def _model_options(given: dict[str, Any]) -> list[str]:
    return typed({"--set": given["settings"], "--measure": given["measures"], "--horizon": given["horizon"]})


def _save_samples(results: petrisim.Results | petrisim.SweepResults, path: Path | None) -> None:
    if path:
        table = results.samples.reset_index(allow_duplicates=True)
        write_atomically(path, csv_text(itertools.chain([table.columns], table.itertuples(index=False))))
