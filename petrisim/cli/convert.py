"""`petrisim convert`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

import typer

from petrisim.cli.output import check_outputs
from petrisim.cli.sharing import MODEL, sharing


@sharing(*MODEL)
def convert(
    model: Annotated[
        str,
        typer.Argument(metavar="IN", help="A net, a fault tree, a plant file or a bundled model's name."),
    ],
    output: Annotated[Path, typer.Argument(metavar="OUT", help="The .pn or .pnml file to write.")],
    net: Annotated[
        str | None, typer.Option(metavar="NAME", help="Which net, or top gate, to take from the file.")
    ] = None,
    **arguments: Any,
) -> None:
    """Write a model as .pn or PNML. Whatever that format cannot carry is named."""
    from petrisim.bundled import model_path
    from petrisim.formats.files import read_net, write_net
    from petrisim.models.loading import prepared
    from petrisim.models.net import as_net

    check_outputs(output)
    source = model if net is None else as_net(read_net(model_path(model), net))
    write_net(prepared(source, **arguments), output)
    print(output)
