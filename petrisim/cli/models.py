"""`petrisim check` and `petrisim examples`."""

from __future__ import annotations

import json as json_format
import re
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

import petrisim
from petrisim.bundled import DATA_FOLDER, DATA_PREFIX, bundled_models
from petrisim.cli import options
from petrisim.cli.sharing import MODEL, sharing
from petrisim.errors import Location, PetrisimError, suggestion
from petrisim.files import read_bytes, read_source, write_atomically


@sharing(*MODEL, "max_firings")
def check(
    model: options.Model,
    json: options.Json = False,
    **arguments: Any,
) -> None:
    """Find a model's errors and likely mistakes. All are reported at once."""
    found = petrisim.check(model, **arguments)
    for warning in found:
        print(f"warning: {warning}", file=sys.stderr)
    verdict = f"{model}: no errors, {len(found) or 'no'} {'warning' if len(found) == 1 else 'warnings'}"
    print(json_format.dumps({"warnings": found}, indent=2) if json else verdict)


def examples(
    name: Annotated[str | None, typer.Argument(help="Print this model, or copy it.")] = None,
    copy: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Copy the model, or all of them, here with its data.")
    ] = None,
) -> None:
    """List the bundled models, print one, or copy it to edit."""
    from petrisim.views.text import columns

    models = bundled_models()
    if name is not None and name not in models:
        hint = suggestion(name, models) or f"; there are {', '.join(models)}"
        raise PetrisimError(f"there is no bundled model '{name}'{hint}")
    if copy:
        _copy([models[name]] if name else list(models.values()), copy)
    elif name:
        print(read_source(models[name]), end="")
    else:
        print(columns([(each, _description(path)) for each, path in models.items()]))


def _description(path: Path) -> str:
    found = re.search(r'^(?:net \S+|description =) "(.*)"', read_source(path), re.MULTILINE)
    return found[1] if found else ""


def _copy(sources: list[Path], folder: Path) -> None:
    """Copy models with their data beside them. A file that has been edited is never replaced."""
    files: dict[Path, bytes] = {}
    for source in sources:
        text = read_source(source)
        files[folder / source.name] = text.replace(f'"{DATA_PREFIX}', '"').encode()
        for data in re.findall(f'"{DATA_PREFIX}([^"]+)"', text):
            files[folder / data] = read_bytes(DATA_FOLDER / data)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise PetrisimError(f"cannot make this folder: {error.strerror}", Location(str(folder))) from None
    for path, content in files.items():
        if path.exists() and read_bytes(path) != content:
            raise PetrisimError(
                "this file exists and differs; move it, or copy elsewhere", Location(str(path))
            )
    for path, content in files.items():
        write_atomically(path, content)
        print(path)
