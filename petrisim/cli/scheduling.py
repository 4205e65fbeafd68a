"""`petrisim schedule`."""

from __future__ import annotations

from typing import Annotated

import typer

import petrisim
from petrisim.cli import options
from petrisim.cli.studies import INTERRUPTED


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
    from petrisim.api.results import check_destination
    from petrisim.views.page import check_report_path

    if output:
        check_destination(output)
    if report:
        check_report_path(report)
    result = petrisim.schedule(
        model,
        params=options.assignments(settings, "--set"),
        deterministic=deterministic,
        seed=seed,
        replications=replications,
        progress=not quiet,
    )
    try:
        print(result.to_json().rstrip() if json else result, flush=True)
    finally:
        if output:
            result.save(output)
        if report:
            result.report(report)
    if result.interrupted:
        raise typer.Exit(INTERRUPTED)


COMMANDS = (schedule,)
