"""`petrisim new`."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Annotated

import typer

from petrisim.cli import options
from petrisim.errors import Location, PetrisimError, suggestion
from petrisim.files import check_writable, write_atomically

_KINDS = ("plant", "net", "system", "schema", "grammar")


def new(
    kind: Annotated[
        str,
        typer.Argument(
            metavar="KIND",
            help="plant, net or system. For editors: schema (for TOML) or grammar (for .pn).",
        ),
    ],
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The file to write. It must not exist yet.")],
    load: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Your load, which gives first sizes.")
    ] = None,
    weather: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Your wind and sun, for a plant.")
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="KEY=VALUE", help="How to read those, such as load.unit=kW. Repeatable."
        ),
    ] = None,
) -> None:
    """Start a model. Write a short commented file that runs as it is."""
    if kind not in _KINDS:
        raise PetrisimError(
            f"the kind must be one of {', '.join(_KINDS)}, not {kind!r}{suggestion(kind, _KINDS)}"
        )
    if os.path.lexists(file):
        raise PetrisimError(
            "this file exists, and 'new' never replaces one; give another name", Location(str(file))
        )
    check_writable(file)
    if kind in ("schema", "grammar"):
        if load or weather or settings:
            raise PetrisimError(f"a {kind} takes no option")
        text = _for_editors(kind)
    else:
        from petrisim.starting.first_files import first_file

        text = first_file(kind, file, load, weather, options.assignments(settings, "--set"))
    write_atomically(file, text)
    print(file)


def _for_editors(kind: str) -> str:
    from petrisim.formats.highlighting import textmate_grammar
    from petrisim.records.exports import json_text
    from petrisim.starting.schema import toml_schema

    return json_text(toml_schema() if kind == "schema" else textmate_grammar())
