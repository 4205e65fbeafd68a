"""`petrisim optimise`."""

from __future__ import annotations

from typing import Annotated, Any

import typer

import petrisim
from petrisim.cli import options
from petrisim.cli.output import Delivery
from petrisim.cli.sharing import MACHINERY, MODEL, OUTPUTS, sharing


@sharing("seed", *MODEL, *MACHINERY, "max_firings", *OUTPUTS)
def optimise(
    delivery: Delivery,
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
    **arguments: Any,
) -> None:
    """Find the best values of parameters. All candidates meet the same random numbers."""
    found = petrisim.optimise(
        model,
        over=options.assignments(over, "--over"),
        maximise=maximise,
        minimise=minimise,
        vary=options.value_lists(vary) or None,
        hindsight=hindsight,
        points=points,
        replications=replications,
        **arguments,
    )
    delivery(found)
