"""`petrisim convert`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from petrisim.cli import options
from petrisim.cli.output import check_outputs


def convert(
    model: Annotated[
        str,
        typer.Argument(metavar="IN", help="A .pn, .pnml, .pnpro or plant file, or a bundled model's name."),
    ],
    output: Annotated[Path, typer.Argument(metavar="OUT", help="The .pn or .pnml file to write.")],
    settings: options.Settings = None,
    horizon: options.Horizon = None,
    measures: options.Measures = None,
    net: Annotated[
        str | None, typer.Option(metavar="NAME", help="Which net to take from a file that holds several.")
    ] = None,
) -> None:
    """Write a model as .pn or PNML. Whatever that format cannot carry is named."""
    from petrisim.api.models import prepared
    from petrisim.bundled import model_path
    from petrisim.formats.files import read_net, write_net
    from petrisim.models.net import as_net

    check_outputs(output)
    source = model if net is None else as_net(read_net(model_path(model), net))
    write_net(prepared(source, options.assignments(settings, "--set"), horizon, measures or ()), output)
    print(output)
