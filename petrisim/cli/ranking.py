"""`petrisim importance`."""

from __future__ import annotations

from typing import Annotated, Any

import typer

import petrisim
from petrisim.analysis.limits import MAX_STATES_TO_RANK
from petrisim.cli import options
from petrisim.cli.output import Delivery, exit_if_interrupted
from petrisim.cli.sharing import OUTPUTS, sharing


@sharing("rare", "seed", "settings", "horizon", "workers", "engine", "max_firings", *OUTPUTS)
def importance(
    delivery: Delivery,
    model: options.Model,
    measure: Annotated[
        str | None, typer.Option(metavar="NAME", help="The measure to explain, or a new one: 'NAME = ...'.")
    ] = None,
    component: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=T1,T2", help="A component, and the transitions by which it fails. Repeatable."
        ),
    ] = None,
    elasticities: Annotated[bool, typer.Option(help="Also give the elasticity to each parameter.")] = True,
    cut_sets: Annotated[int, typer.Option(metavar="N", help="How many minimal cut sets to list.")] = 10,
    exact: Annotated[bool, typer.Option("--exact/--simulate", help="Solve the net if it can be.")] = True,
    replications: Annotated[
        int | None, typer.Option("--replications", "-n", metavar="N", help="How many to run for each (1000).")
    ] = None,
    max_states: Annotated[
        int, typer.Option(metavar="N", help="Simulate a net with more markings than this.")
    ] = MAX_STATES_TO_RANK,
    **arguments: Any,
) -> None:
    """Rank components by what their failures add to a measure. List the minimal cut sets."""
    given = options.assignments(component, "--component")
    found = petrisim.importance(
        model,
        replications,
        measure=measure,
        components={name: options.comma_separated(text) for name, text in given.items()},
        elasticities=elasticities,
        cut_sets=cut_sets,
        exact=exact,
        max_states=max_states,
        **arguments,
    )
    delivery(found)
    exit_if_interrupted(found)
