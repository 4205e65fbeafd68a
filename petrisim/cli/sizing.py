"""`petrisim size`."""

from __future__ import annotations

import sys
import warnings
from pathlib import Path
from typing import Annotated

import typer

import petrisim
from petrisim.cli import options
from petrisim.cli.output import check_outputs, deliver, exit_if_interrupted, typed
from petrisim.errors import Location, PetrisimError


def size(
    plant: Annotated[
        str, typer.Argument(metavar="PLANT", help="A plant's file, or a name from 'petrisim examples'.")
    ],
    method: Annotated[
        str,
        typer.Option(
            metavar="M",
            help="auto, exhaustive, tabu, genetic, annealing, genetic-tabu, annealing-tabu or pareto.",
        ),
    ] = "auto",
    objective: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME[,NAME]", help="What to minimise (coe); two or three give a front."),
    ] = None,
    vary: options.Vary = None,
    replications: Annotated[
        int | None,
        typer.Option("--replications", "-n", metavar="N", help="Years that confirm a random winner (4000)."),
    ] = None,
    effort: Annotated[float, typer.Option(metavar="X", help="Multiply the work of the search.")] = 1,
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Stop each search then, with its best so far.")
    ] = None,
    seed: options.Seed = None,
    settings: options.Settings = None,
    workers: options.Workers = None,
    engine: options.Engine = "compiled",
    scheduler: options.Scheduler = None,
    checkpoint: options.Checkpoint = None,
    json: options.Json = False,
    output: options.Output = None,
    winner: Annotated[
        Path | None, typer.Option(metavar="FILE.toml", help="Save the winner as a plant.")
    ] = None,
    report: options.Report = None,
    quiet: options.Quiet = False,
) -> None:
    """Find a plant's best design within its limits. Several objectives give a front."""
    from petrisim.api.described import check_toml_path

    if winner:
        check_toml_path(winner)
    check_outputs(winner, checkpoint, output=output, report=report)
    cases = options.value_lists(vary)
    with options.cluster(scheduler) as client, warnings.catch_warnings():
        # Without a winner in any case, that is said once, as the error.
        warnings.filterwarnings("ignore", "no design" if not cases else "$^")
        results = petrisim.size(
            plant,
            method,
            objective=[name for text in objective or () for name in options.comma_separated(text)],
            vary=cases or None,
            replications=replications,
            effort=effort,
            time_limit=time_limit,
            seed=seed,
            params=options.assignments(settings, "--set"),
            workers=workers,
            engine=engine,
            progress=not quiet,
            client=client,
            checkpoint=checkpoint,
        )
    results._command = ["size", plant, *typed({"--set": settings})]
    if not isinstance(results, petrisim.SizingResults):
        if winner:
            raise PetrisimError("--winner saves a plant, and this is sized on typical days", Location(plant))
        return deliver(results, json, output, report)
    given = {"--vary": vary, "--objective": objective, "--method": method != "auto" and method}
    counts = {"--effort": effort != 1 and effort, "-n": replications, "--seed": results.seed}
    results._command = [*results._command, *typed(given), *typed(counts)]
    any_winner = any(each.best for each in results.cases)
    if winner and results.best:
        results.plant.save(winner)
    elif winner and any_winner:
        print(f"warning: {winner} is not written, since the first case has no winner", file=sys.stderr)
    deliver(results, json, output, report)
    exit_if_interrupted(results)
    if not any_winner:
        raise PetrisimError(results.warnings[-1], Location(plant))
