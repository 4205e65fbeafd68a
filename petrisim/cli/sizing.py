"""`petrisim size`."""

from __future__ import annotations

import sys
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

import petrisim
from petrisim.cli import options
from petrisim.cli.output import Delivery, check_outputs, exit_if_interrupted
from petrisim.cli.sharing import MACHINERY, OUTPUTS, sharing
from petrisim.errors import Location, PetrisimError


@sharing("seed", "settings", *MACHINERY, *OUTPUTS, unrepeated=["time_limit"])
def size(
    delivery: Delivery,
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
    winner: Annotated[
        Path | None, typer.Option(metavar="FILE.toml", help="Save the winner as a plant.")
    ] = None,
    **arguments: Any,
) -> None:
    """Find a plant's best design within its limits. Several objectives give a front."""
    from petrisim.models.toml_model import check_toml_path

    if winner:
        check_toml_path(winner)
    check_outputs(winner)
    with warnings.catch_warnings():
        if not vary:
            # Without a winner, that is said once, as the error.
            warnings.filterwarnings("ignore", "no design")
        results = petrisim.size(
            plant,
            method,
            objective=[name for text in objective or () for name in options.comma_separated(text)],
            vary=options.value_lists(vary) or None,
            replications=replications,
            effort=effort,
            time_limit=time_limit,
            **arguments,
        )
    if not isinstance(results, petrisim.SizingResults):
        if winner:
            raise PetrisimError("--winner saves a plant, and this is sized on typical days", Location(plant))
        return delivery(results)
    any_winner = any(each.best for each in results.cases)
    if winner and results.best:
        results.plant.save(winner)
    elif winner and any_winner:
        print(f"warning: {winner} is not written, since the first case has no winner", file=sys.stderr)
    delivery(results)
    exit_if_interrupted(results)
    if not any_winner:
        raise PetrisimError(results.warnings[-1], Location(plant))
