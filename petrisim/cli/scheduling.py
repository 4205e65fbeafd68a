"""`petrisim schedule`."""

from __future__ import annotations

from typing import Annotated, Any

import typer

import petrisim
from petrisim.cli import options
from petrisim.cli.output import Delivery, exit_if_interrupted
from petrisim.cli.sharing import OUTPUTS, sharing


@sharing("seed", "settings", *OUTPUTS)
def schedule(
    delivery: Delivery,
    model: options.Model,
    deterministic: Annotated[
        bool, typer.Option("--deterministic", help="Plan on the forecast alone, without scenarios.")
    ] = False,
    replications: Annotated[
        int | None,
        typer.Option("--replications", "-n", metavar="N", help="Also try the plan on N fresh days."),
    ] = None,
    **arguments: Any,
) -> None:
    """Plan a microgrid's day. Print the schedule, its expected cost and the solver's gap."""
    result = petrisim.schedule(model, deterministic=deterministic, replications=replications, **arguments)
    delivery(result)
    exit_if_interrupted(result)
