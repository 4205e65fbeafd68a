"""`petrisim schedule`."""

from __future__ import annotations

from typing import Annotated

import typer

import petrisim
from petrisim.cli import options
from petrisim.cli.output import check_outputs, deliver, exit_if_interrupted, typed


def schedule(
    model: options.Model,
    deterministic: Annotated[
        bool, typer.Option("--deterministic", help="Plan on the forecast alone, without scenarios.")
    ] = False,
    replications: Annotated[
        int | None,
        typer.Option("--replications", "-n", metavar="N", help="Also try the plan on N fresh days."),
    ] = None,
    seed: options.Seed = None,
    settings: options.Settings = None,
    json: options.Json = False,
    output: options.Output = None,
    report: options.Report = None,
    quiet: options.Quiet = False,
) -> None:
    """Plan a microgrid's day. Print the schedule, its expected cost and the solver's gap."""
    check_outputs(output=output, report=report)
    result = petrisim.schedule(
        model,
        params=options.assignments(settings, "--set"),
        deterministic=deterministic,
        seed=seed,
        replications=replications,
        progress=not quiet,
    )
    given = {"--set": settings, "--deterministic": deterministic, "-n": replications, "--seed": result.seed}
    result._command = ["schedule", model, *typed(given)]
    deliver(result, json, output, report)
    exit_if_interrupted(result)
