"""`petrisim credit`."""

from __future__ import annotations

from typing import Annotated, Any

import typer

import petrisim
from petrisim.cli.output import Delivery
from petrisim.cli.sharing import sharing
from petrisim.errors import PetrisimError


@sharing("precision", "seed", "settings", "workers", "scheduler", "engine", "json", "output", "quiet")
def credit(
    delivery: Delivery,
    base: Annotated[str, typer.Argument(metavar="BASE", help="The system or plant without the resource.")],
    new: Annotated[
        str | None,
        typer.Argument(metavar="[NEW]", help="The same with it. Without this, --set is the change."),
    ] = None,
    metric: Annotated[
        str, typer.Option(metavar="INDEX", help="The index that stands for the risk.")
    ] = "eens",
    region: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME[=SHARE]", help="Where load is added (where the capacity changed). Repeatable."
        ),
    ] = None,
    replications: Annotated[
        int | None,
        typer.Option(
            "--replications", "-n", metavar="N", help="How many for each amount that is tried (2000)."
        ),
    ] = None,
    exact: Annotated[bool, typer.Option(help="Use convolution where it applies.")] = True,
    **arguments: Any,
) -> None:
    """Find a resource's capacity credit. Print its ELCC and its equivalent firm capacity."""
    shares = {}
    for text in region or ():
        name, _, share = text.partition("=")
        try:
            shares[name.strip()] = float(share or 1)
        except ValueError:
            raise PetrisimError(
                f"--region takes NAME or NAME=SHARE, such as north=0.6, not {text!r}"
            ) from None
    arguments |= {"metric": metric, "regions": shares, "replications": replications, "exact": exact}
    delivery(petrisim.credit(base, new, **arguments))
