"""`petrisim optimise`."""

from __future__ import annotations

from typing import Annotated

import typer

import petrisim
from petrisim.cli import options
from petrisim.cli.output import check_outputs, deliver, typed
from petrisim.limits import MAX_FIRINGS


def optimise(
    model: options.Model,
    maximise: Annotated[
        str | None, typer.Option("--maximise", "--maximize", metavar="MEASURE", help="Make this greatest.")
    ] = None,
    minimise: Annotated[
        str | None, typer.Option("--minimise", "--minimize", metavar="MEASURE", help="Make this least.")
    ] = None,
    over: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=LOW..HIGH", help="A parameter to search. Add :1 for whole numbers. Repeatable."
        ),
    ] = None,
    vary: options.Vary = None,
    hindsight: Annotated[
        bool, typer.Option("--hindsight", help="Find each replication's own best values, and average.")
    ] = False,
    points: Annotated[
        int | None, typer.Option(metavar="N", help="Values of each parameter to scan first (101 for one).")
    ] = None,
    replications: Annotated[
        int | None,
        typer.Option("--replications", "-n", metavar="N", help="How many each candidate runs (1000)."),
    ] = None,
    seed: options.Seed = None,
    settings: options.Settings = None,
    horizon: options.Horizon = None,
    measures: options.Measures = None,
    workers: options.Workers = None,
    engine: options.Engine = "compiled",
    max_firings: options.MaxFirings = MAX_FIRINGS,
    scheduler: options.Scheduler = None,
    checkpoint: options.Checkpoint = None,
    json: options.Json = False,
    output: options.Output = None,
    report: options.Report = None,
    quiet: options.Quiet = False,
) -> None:
    """Find the best values of parameters. All candidates meet the same random numbers."""
    check_outputs(checkpoint, output=output, report=report)
    with options.cluster(scheduler) as client:
        found = petrisim.optimise(
            model,
            over=options.assignments(over, "--over"),
            maximise=maximise,
            minimise=minimise,
            vary=options.value_lists(vary) or None,
            hindsight=hindsight,
            points=points,
            replications=replications,
            seed=seed,
            params=options.assignments(settings, "--set"),
            horizon=horizon,
            measures=measures or (),
            workers=workers,
            engine=engine,
            max_firings=max_firings,
            progress=not quiet,
            client=client,
            checkpoint=checkpoint,
        )
    first = found if isinstance(found, petrisim.Optimum) else found[0]
    goal = {"--maximise": maximise, "--minimise": minimise, "--over": over, "--hindsight": hindsight}
    changes = {"--vary": vary, "--set": settings, "--horizon": horizon, "--measure": measures}
    counts = {"--points": points, "-n": replications, "--seed": first.results.seed}
    found._command = ["optimise", model, *typed(goal), *typed(changes), *typed(counts)]
    deliver(found, json, output, report)
