"""`petrisim solve`, `petrisim analyse` and `petrisim explain`."""

from __future__ import annotations

from typing import Annotated, Any

import typer

import petrisim
from petrisim.cli import options
from petrisim.cli.output import Delivery, check_curves, exit_if_interrupted
from petrisim.cli.sharing import sharing


@sharing("settings", "measures", "at", "max_states", "json", "output", "report", "quiet")
def solve(
    delivery: Delivery,
    model: options.Model,
    horizon: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="Replace the model's horizon; 'infinite' for the long run."),
    ] = None,
    curves: options.CurvesFile = None,
    **arguments: Any,
) -> None:
    """Work out exact measures. The net needs discrete places, and exponential or periodic delays."""
    from petrisim.records.exports import frame_rows

    check_curves(curves, arguments)
    solution = petrisim.solve(model, horizon=horizon, **arguments)
    delivery(solution, {curves: lambda: frame_rows(solution.curves)})


@sharing("settings", "max_states", "json", "output", "quiet")
def analyse(
    delivery: Delivery,
    model: options.Model,
    **arguments: Any,
) -> None:
    """Explore the state space. Find its bounds, deadlocks, dead transitions and invariants."""
    delivery(petrisim.analyse(model, **arguments))


@sharing("seed", "settings", "horizon", "workers", "engine", "max_firings", "json", "output", "quiet")
def explain(
    delivery: Delivery,
    model: options.Model,
    condition: Annotated[
        str, typer.Argument(metavar="CONDITION", help="What went wrong, such as 'up == 0'.")
    ],
    replications: Annotated[
        int | None, typer.Option("--replications", "-n", metavar="N", help="How many to run (1000).")
    ] = None,
    top: Annotated[int, typer.Option(metavar="N", help="How many sequences to show.")] = 10,
    colours: Annotated[bool, typer.Option(help="Tell fail[1] from fail[2].")] = True,
    **arguments: Any,
) -> None:
    """Show what leads to a condition. List the most frequent sequences of random events."""
    found = petrisim.explain(model, condition, replications, top=top, colours=colours, **arguments)
    delivery(found)
    exit_if_interrupted(found)
